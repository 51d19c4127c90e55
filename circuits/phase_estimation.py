"""Textbook phase estimation of a T gate, which always reads 1: an eighth of a turn."""

from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.library import TGate

import qme

excited = QuantumCircuit(1)
excited.x(0)
circuit = qme.circuits.phase_estimation(TGate(), 3, state=excited)

if __name__ == "__main__":
    print(qasm3.dumps(circuit), end="")
