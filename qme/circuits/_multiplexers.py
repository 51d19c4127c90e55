"""Rotations and phases that depend on a register's value, from Walsh coefficients and CX gates.

Qiskit's own multiplexers and diagonals take no ``Parameter``. These do.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate

from qme._types import Floats
from qme.circuits._boxes import Angle, is_symbolic, number_if_bound

#: A table of numbers with more entries than this is a box, whose gates are written out only if they are needed.
_WRITTEN_OUT = 32


def walsh(angles: Any) -> Any:
    """The coefficients a with angles[k] = Σ_s (−1)^popcount(k & s)·a[s], along the first axis."""
    table = np.array(angles)
    size = len(table)
    for bit in range(size.bit_length() - 1):
        pairs = table.reshape(-1, 2, 1 << bit, *table.shape[1:])
        table = np.stack([pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]], axis=1).reshape(table.shape)
    return table / size


def add_multiplexed(
    circuit: QuantumCircuit,
    axis: str,
    coefficients: Sequence[Angle],
    controls: Sequence[int],
    target: int,
    closed: bool = True,
) -> None:
    """Rotate ``target`` about "y" or "z" by the angle that the Walsh ``coefficients`` give the controls.

    Unless it is ``closed``, the last CX is left out, so ``target`` is then flipped where the last control is 1.
    """
    if len(coefficients) > _WRITTEN_OUT and not any(map(is_symbolic, _unless_numbers(coefficients))):
        gate = Multiplexer(axis, np.array(coefficients, dtype=float), closed)
        circuit.append(gate, [*controls, target], copy=False)
    else:
        _write_multiplexed(circuit, axis, coefficients, controls, target, closed)


def add_splitting(circuit: QuantumCircuit, zeros: Floats, ones: Floats, controls: Sequence[int], target: int) -> None:
    """Take ``target`` from |0⟩ to the direction of zeros[k]·|0⟩ + ones[k]·|1⟩, where the controls hold k."""
    angles = 2 * np.arctan2(ones, zeros)
    if controls:  # swapping the two amplitudes makes up for the last CX
        angles[len(angles) // 2 :] = math.pi - angles[len(angles) // 2 :]
    add_multiplexed(circuit, "y", walsh(angles), controls, target, closed=False)


def add_diagonal(circuit: QuantumCircuit, coefficients: Sequence[Angle], qubits: Sequence[int]) -> None:
    """Multiply |k⟩ by e^(i·angles[k]), global phase included, for the angles with these coefficients."""
    circuit.global_phase += coefficients[0]
    for top, target in enumerate(qubits):
        add_multiplexed(circuit, "z", times(-2, coefficients[1 << top : 2 << top]), qubits[:top], target)


def times(factor: float, coefficients: Sequence[Angle]) -> Any:
    """Numbers or parameters, each multiplied by ``factor``."""
    return factor * coefficients if isinstance(coefficients, np.ndarray) else [factor * term for term in coefficients]


def _write_multiplexed(
    circuit: QuantumCircuit, axis: str, coefficients: Any, controls: Sequence[int], target: int, closed: bool
) -> None:
    rotate = circuit.ry if axis == "y" else circuit.rz
    for index in range(len(coefficients)):
        rotate(coefficients[index ^ (index >> 1)], target)
        if controls and (closed or index < len(coefficients) - 1):
            changed = ((index + 1) & -(index + 1)).bit_length() - 1  # the next step of the Gray code
            circuit.cx(controls[min(changed, len(controls) - 1)], target)


def _unless_numbers(coefficients: Any) -> Any:
    return () if isinstance(coefficients, np.ndarray) and coefficients.dtype == float else coefficients


class Multiplexer(Gate):
    """``add_multiplexed`` as a box, on the controls and then the target."""

    def __init__(self, axis: str, coefficients: Floats, closed: bool) -> None:
        super().__init__(f"multiplexed_r{axis}", len(coefficients).bit_length(), [])
        self.axis, self.coefficients, self.closed = axis, coefficients, closed
        #: The plain gates in the definition, which ``gate_count`` reads without building it.
        self.size = 2 * len(coefficients) - (not closed)

    def inverse(self, annotated: bool = False) -> "Multiplexer":
        inverse = -self.coefficients
        if not self.closed:  # moving the flip across the rotations turns them round where the last control is 1
            inverse = np.roll(inverse, len(inverse) // 2)
        return Multiplexer(self.axis, inverse, self.closed)

    def _define(self) -> None:
        *controls, target = range(self.num_qubits)
        self.definition = QuantumCircuit(self.num_qubits)
        _write_multiplexed(self.definition, self.axis, self.coefficients, controls, target, self.closed)


class Diagonal(Gate):
    """``add_diagonal`` as a box. Its gates are written out only if needed: a simulator takes it whole."""

    def __init__(self, name: str, coefficients: Sequence[Angle]) -> None:
        symbolic = any(map(is_symbolic, _unless_numbers(coefficients)))
        super().__init__(name, len(coefficients).bit_length() - 1, list(coefficients) if symbolic else [], name)
        self._numbers = None if symbolic else np.array(coefficients, dtype=float)
        #: The plain gates in the definition, which ``gate_count`` reads without building it.
        self.size = 2 * len(coefficients) - 3

    @property
    def coefficients(self) -> Any:
        return list(map(number_if_bound, self.params)) if self._numbers is None else self._numbers

    def inverse(self, annotated: bool = False) -> "Diagonal":
        return Diagonal(self.name, times(-1, self.coefficients))

    def _define(self) -> None:
        self.definition = QuantumCircuit(self.num_qubits)
        add_diagonal(self.definition, self.coefficients, range(self.num_qubits))
