"""Rotations and phases that depend on a register's value, from Walsh coefficients and CX gates.

Qiskit's own multiplexers and diagonals take no ``Parameter``. These do.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate

from qme.circuits._boxes import Angle, is_symbolic, number_if_bound


def walsh(angles: Any) -> Any:
    """The coefficients a with angles[k] = Σ_s (−1)^popcount(k & s)·a[s], along the first axis."""
    table = np.array(angles)
    size = len(table)
    for bit in range(size.bit_length() - 1):
        pairs = table.reshape(-1, 2, 1 << bit, *table.shape[1:])
        table = np.stack([pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]], axis=1).reshape(table.shape)
    return table / size


def add_multiplexed(
    circuit: QuantumCircuit, axis: str, coefficients: Sequence[Angle], controls: Sequence[int], target: int
) -> None:
    """Rotate ``target`` about "y" or "z" by the angle that the Walsh ``coefficients`` give the controls."""
    rotate = circuit.ry if axis == "y" else circuit.rz
    for index in range(len(coefficients)):
        rotate(coefficients[index ^ (index >> 1)], target)
        if controls:
            changed = ((index + 1) & -(index + 1)).bit_length() - 1  # the next step of the Gray code
            circuit.cx(controls[min(changed, len(controls) - 1)], target)


def add_diagonal(circuit: QuantumCircuit, coefficients: Sequence[Angle], qubits: Sequence[int]) -> None:
    """Multiply |k⟩ by e^(i·angles[k]), global phase included, for the angles with these coefficients."""
    circuit.global_phase += coefficients[0]
    for top, target in enumerate(qubits):
        terms = [-2 * term for term in coefficients[1 << top : 2 << top]]
        add_multiplexed(circuit, "z", terms, qubits[:top], target)


class Diagonal(Gate):
    """``add_diagonal`` as a box. Its gates are written out only if needed: a simulator takes it whole."""

    def __init__(self, name: str, coefficients: Sequence[Angle]) -> None:
        symbolic = any(map(is_symbolic, coefficients))
        super().__init__(name, len(coefficients).bit_length() - 1, list(coefficients) if symbolic else [], name)
        self._numbers = None if symbolic else np.array(coefficients, dtype=float)
        #: The plain gates in the definition, which ``gate_count`` reads without building it.
        self.size = 2 * len(coefficients) - 3

    @property
    def coefficients(self) -> Any:
        return list(map(number_if_bound, self.params)) if self._numbers is None else self._numbers

    def inverse(self, annotated: bool = False) -> "Diagonal":
        return Diagonal(self.name, [-term for term in self.coefficients])

    def _define(self) -> None:
        self.definition = QuantumCircuit(self.num_qubits)
        add_diagonal(self.definition, self.coefficients, range(self.num_qubits))
