"""State preparation."""

import numpy as np
from qiskit import QuantumCircuit

from qme._types import Floats
from qme._variables import RandomVariable
from qme.circuits._arithmetic.oracles import value_angles
from qme.circuits._boxes import add_box, add_with_workspace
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


def prepare_coin(bias: RandomVariable, tolerance: float) -> QuantumCircuit:
    """P, then a rotation of one more qubit to √(1 − X)|0⟩ + √X|1⟩. Any workspace follows that qubit."""
    width, synthesizer = bias._source.num_qubits, bias._source.circuit
    angles = value_angles(bias, _coin_angles, tolerance)
    rotation = QuantumCircuit(width + 1 + (angles.workspace if angles else 0))
    if angles:
        rotation.sx(width)  # which turns RZ into RY
        rotation.append(
            angles.gate(True, 0.5), [width, *bias.qubits, *range(width + 1, rotation.num_qubits)], copy=False
        )
        rotation.sxdg(width)
    else:
        add_multiplexed(rotation, "y", walsh(_coin_angles(bias.values)), bias.qubits, width)
    circuit = QuantumCircuit(max(rotation.num_qubits, synthesizer.num_qubits + 1))
    add_with_workspace(circuit, "P", synthesizer, range(width), width + 1)
    add_box(circuit, "COIN", rotation, range(rotation.num_qubits))
    return circuit


def _coin_angles(chances: Floats) -> Floats:
    chances = np.clip(chances, 0, 1)
    return 2 * np.arctan2(np.sqrt(chances), np.sqrt(1 - chances))
