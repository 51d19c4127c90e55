"""ROT, the phase oracle of the Grover gate, in its plain, signed and controlled forms."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterExpression

from qme._checks import finite, positive
from qme._requests import Arctan, Oracle
from qme._types import Floats
from qme._variables import RandomVariable, require_real
from qme.circuits._boxes import Angle, LateBox, is_symbolic
from qme.circuits._multiplexers import add_diagonal, add_multiplexed, walsh

#: Each of a symbolic ROT's angles is a sum over the distinct values, so its size is their product.
MAX_SYMBOLIC_TERMS = 2**16


class Rot(ABC):
    """ROT on a synthesizer's qubits. Where there is a control, it is qubit 0."""

    width: int

    @abstractmethod
    def plain(self, power: float = 1.0) -> QuantumCircuit:
        """ROT^power."""

    @abstractmethod
    def signed(self, power: float = 1.0) -> QuantumCircuit:
        """ROT^power where the control is 1, and its inverse where it is 0."""

    def controlled(self) -> QuantumCircuit:
        """ROT where the control is 1."""
        return self.signed(0.5).compose(self.plain(0.5), range(1, self.width + 1))


class TableRot(Rot):
    """ROT from the Walsh coefficients of its angles, as numbers or as parameters."""

    def __init__(self, x: RandomVariable, coefficients: Sequence[Angle]) -> None:
        self.width = x._source.num_qubits
        self._qubits = x.qubits
        self._coefficients = coefficients

    def plain(self, power: float = 1.0) -> QuantumCircuit:
        circuit = QuantumCircuit(self.width)
        add_diagonal(circuit, [power * term for term in self._coefficients], self._qubits)
        return circuit

    def signed(self, power: float = 1.0) -> QuantumCircuit:
        circuit = QuantumCircuit(self.width + 1)
        terms = [2 * power * term for term in self._coefficients]
        add_multiplexed(circuit, "z", terms, [qubit + 1 for qubit in self._qubits], 0)
        return circuit


class ArctanRot(Rot):
    """ROT as a box whose two parameters are the shift and the scale."""

    def __init__(
        self, x: RandomVariable, shift: Angle, scale: Angle, truncate: float | None, clip: float | None
    ) -> None:
        require_real(x, "ROT")
        self.width = x._source.num_qubits
        self._x = x
        self._params = [_setting("shift", shift), _setting("scale", scale)]
        self._truncate = None if truncate is None else positive("truncate", truncate)
        self._clip = None if clip is None else positive("clip", clip)

    def plain(self, power: float = 1.0) -> QuantumCircuit:
        return self._boxed(False, power)

    def signed(self, power: float = 1.0) -> QuantumCircuit:
        return self._boxed(True, power)

    def _boxed(self, signed: bool, power: float) -> QuantumCircuit:
        circuit = QuantumCircuit(self.width + signed)
        name = "signed_ROT" if signed else "ROT"
        box = LateBox(name, circuit.num_qubits, partial(self._body, signed, power), self._params)
        circuit.append(box, circuit.qubits)
        return circuit

    def _body(self, signed: bool, power: float, shift: Angle, scale: Angle) -> QuantumCircuit:
        if is_symbolic(shift) or is_symbolic(scale):
            coefficients = self._symbolic_coefficients(shift, scale)
        else:
            coefficients = list(rot_angles(self._x, Arctan(shift, scale, self._truncate, self._clip)))
        table = TableRot(self._x, coefficients)
        return table.signed(power) if signed else table.plain(power)

    def _symbolic_coefficients(self, shift: Angle, scale: Angle) -> list[Angle]:
        distinct, rows = np.unique(self._x.values, return_inverse=True)
        if len(rows) * len(distinct) > MAX_SYMBOLIC_TERMS:
            raise ValueError(
                f"ROT on {len(rows)} outcomes is too large to expand with a free shift or scale "
                f"(the limit is {MAX_SYMBOLIC_TERMS} terms); assign them before transpiling"
            )
        angles = [self._symbolic_angle(float(value) - shift, scale) for value in distinct]
        weights = walsh(np.eye(len(distinct))[rows])
        return [_total([float(w) * angle for w, angle in zip(row, angles, strict=True) if w]) for row in weights]

    def _symbolic_angle(self, centred: Angle, scale: Angle) -> Angle:
        if not is_symbolic(centred):
            centred = float(Arctan(0.0, 1.0, self._truncate, self._clip).tangents(np.array(centred)))
        else:
            if self._truncate is not None:
                centred = centred * ((self._truncate - abs(centred)).sign() + 1).sign()
            if self._clip is not None:
                centred = (abs(centred + self._clip) - abs(centred - self._clip)) / 2
        return 2 * (scale * centred).arctan()


def rotation(
    x: RandomVariable,
    shift: Angle = 0.0,
    scale: Angle = 1.0,
    *,
    truncate: float | None = None,
    clip: float | None = None,
) -> QuantumCircuit:
    """ROT, which multiplies each outcome by e^(iθ), with θ = 2·arctan(scale·(X − shift)).

    ``shift`` and ``scale`` may be ``Parameter`` objects. Where |X − shift| exceeds ``truncate`` it is set
    to 0. Where it exceeds ``clip`` it is held at ±``clip``.
    """
    return ArctanRot(x, shift, scale, truncate, clip).plain()


def rot_angles(x: RandomVariable, oracle: Oracle) -> Floats:
    """The numbers that a ``TableRot`` takes for this oracle. None exceeds π in size."""
    return walsh(oracle.angles(x.values))


def _setting(name: str, value: Angle) -> Angle:
    return value if isinstance(value, ParameterExpression) else finite(name, value)


def _total(terms: list[Angle]) -> Angle:
    """A sum taken in halves, which keeps symbolic expressions shallow."""
    if len(terms) <= 1:
        return terms[0] if terms else 0.0
    return _total(terms[: len(terms) // 2]) + _total(terms[len(terms) // 2 :])
