"""The Fourier transform of a centred lattice with two axes of two qubits."""

from qiskit import qasm3

import qme

circuit = qme.circuits.lattice_fourier(2, 2)

if __name__ == "__main__":
    print(qasm3.dumps(circuit), end="")
