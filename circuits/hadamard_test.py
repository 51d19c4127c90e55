"""A Hadamard test of three Grover steps in the imaginary quadrature, bound from its template."""

from qiskit import qasm3
from qiskit.circuit import Parameter

import qme

x = qme.RandomVariable.from_table([-1.0, 3.0], [0.8, 0.2])
template = qme.circuits.hadamard_test(x, 3, Parameter("shift"), Parameter("scale"), imaginary=True)
circuit = template.assign_parameters({"shift": 0.0, "scale": 0.3})

if __name__ == "__main__":
    print(qasm3.dumps(circuit), end="")
