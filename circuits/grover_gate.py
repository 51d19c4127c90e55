"""G = REFL·ROT on four outcomes."""

from qiskit import qasm3

import qme

x = qme.RandomVariable.from_table([-1.0, 0.0, 0.5, 3.0], [0.3, 0.4, 0.2, 0.1])
circuit = qme.circuits.grover_gate(x, shift=0.1, scale=0.5)

if __name__ == "__main__":
    print(qasm3.dumps(circuit), end="")
