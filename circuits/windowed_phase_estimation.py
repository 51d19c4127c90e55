"""Phase estimation of G from a Kaiser window: the circuit behind the default estimator."""

from qiskit import qasm3

import qme

x = qme.RandomVariable.from_table([-1.0, 0.0, 0.5, 3.0], [0.3, 0.4, 0.2, 0.1])
circuit = qme.circuits.grover_phase_estimation(x, 4, shift=-0.3, scale=0.5, beta=2.5)

if __name__ == "__main__":
    print(qasm3.dumps(circuit), end="")
