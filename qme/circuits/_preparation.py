"""State preparation."""

import numpy as np
from qiskit import QuantumCircuit

from qme._types import Floats
from qme._variables import RandomVariable
from qme.circuits._boxes import add_box
from qme.circuits._multiplexers import add_multiplexed, add_splitting, walsh
from qme.circuits._schmidt import MAX_SCHMIDT_QUBITS, add_real_state


def prepare_amplitudes(amplitudes: Floats) -> QuantumCircuit:
    """A circuit from |0⟩ to non-negative ``amplitudes``, whose number is a power of two.

    Zero and subnormal amplitudes, which break Qiskit's ``StatePreparation``, need no special care here.
    """
    width = len(amplitudes).bit_length() - 1
    circuit = QuantumCircuit(width)
    rest = max(width - MAX_SCHMIDT_QUBITS, 0)
    add_real_state(circuit, np.linalg.norm(amplitudes.reshape(-1, 1 << rest), axis=1), range(rest, width))
    for target in reversed(range(rest)):
        zeros, ones = np.linalg.norm(amplitudes.reshape(-1, 2, 1 << target), axis=2).T
        add_splitting(circuit, zeros, ones, range(target + 1, width), target)
    return circuit


def prepare_coin(bias: RandomVariable) -> QuantumCircuit:
    """P, then a rotation of one more qubit to √(1 − X)|0⟩ + √X|1⟩."""
    width = bias._source.num_qubits
    rotation = QuantumCircuit(width + 1)
    angles = 2 * np.arctan2(np.sqrt(bias.values), np.sqrt(1 - bias.values))
    add_multiplexed(rotation, "y", walsh(angles), bias.qubits, width)
    circuit = QuantumCircuit(width + 1)
    add_box(circuit, "P", bias._source.circuit, range(width))
    add_box(circuit, "COIN", rotation, range(width + 1))
    return circuit
