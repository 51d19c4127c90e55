"""The Grover gate on ⟨u, X⟩, with u read from the lattice."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterExpression

from qme._checks import finite, positive, whole
from qme._errors import CapacityError
from qme._lattice import LatticeEstimation, Projection, lattice_points
from qme._types import Floats
from qme._variables import RandomVariable, require_variable
from qme.circuits._blueprints import Blueprint, blueprint
from qme.circuits._boxes import Angle, LateBox, add_box, is_symbolic
from qme.circuits._lattice import estimate_on_lattice
from qme.circuits._multiplexers import Diagonal, walsh
from qme.circuits._reflection import reflection_body

#: ROT is a table over the lattice and the outcomes, of 2^qubits entries.
MAX_TABLE_QUBITS = 22
MAX_SYMBOLIC_QUBITS = 8


def lattice_grover_gate(
    x: RandomVariable, bits: int, shift: Any = 0.0, scale: Any = 1.0, *, truncate: float | None = None
) -> QuantumCircuit:
    """G_u = REFL·ROT, with θ = 2·arctan(y) and y = Σ_j u_j·scale_j·(X_j − shift_j).

    The circuit's first qubits hold u, as in :func:`lattice_state`, and the rest are the synthesizer's.
    ``shift`` and ``scale`` are each one number or ``Parameter``, or one for each coordinate. Where |y|
    exceeds ``truncate`` it is set to 0.
    """
    require_variable(x)
    if not x.shape:
        raise ValueError("lattice_grover_gate needs a vector variable; for a real one use grover_gate")
    width = x.shape[0] * whole("bits", bits, 1)
    _require_table(width + len(x.qubits))
    settings = [*_per_coordinate("shift", shift, x.shape[0]), *_per_coordinate("scale", scale, x.shape[0])]
    limit = None if truncate is None else positive("truncate", truncate)
    return _step(x, width, LateBox("ROT", width + len(x.qubits), partial(_rot_body, x, bits, limit), settings))


@blueprint.register
def _lattice_estimation(request: LatticeEstimation) -> Blueprint:
    x, dimension = request.x, len(request.offsets)

    def build(angles: Sequence[Angle]) -> QuantumCircuit:
        step = _step(x, request.num_bits, Diagonal("ROT", angles[:-dimension]))
        offsets = angles[-dimension:]
        return estimate_on_lattice(step, request.power, request.window, offsets, x._source.circuit, ("G", "P"))

    _require_table(request.num_bits + len(x.qubits))
    angles = np.append(_coefficients(x, request.window.num_qubits, request.oracle), request.offsets)
    return Blueprint((LatticeEstimation, x._source, dimension, request.window, request.power), angles, build)


def _step(x: RandomVariable, width: int, rot: Any) -> QuantumCircuit:
    circuit = QuantumCircuit(width + x._source.num_qubits, name="G")
    circuit.append(rot, [*range(width), *(width + qubit for qubit in x.qubits)], copy=False)
    add_box(circuit, "REFL", reflection_body(x._source), circuit.qubits[width:])
    return circuit


def _coefficients(x: RandomVariable, bits: int, oracle: Projection) -> Floats:
    return walsh(2 * np.arctan(oracle.tangents(x.values, lattice_points(x.shape[0], bits))).T.ravel())


def _rot_body(x: RandomVariable, bits: int, truncate: float | None, *settings: Angle) -> QuantumCircuit:
    oracle = Projection(settings[: x.shape[0]], settings[x.shape[0] :], truncate)
    if not any(map(is_symbolic, settings)):
        return Diagonal("ROT", _coefficients(x, bits, oracle).tolist()).definition
    if (qubits := x.shape[0] * bits + len(x.qubits)) > MAX_SYMBOLIC_QUBITS:
        raise ValueError(
            f"ROT on {qubits} qubits is too large to expand with a free shift or scale "
            f"(the limit is {MAX_SYMBOLIC_QUBITS}); assign them before transpiling"
        )
    sums = (oracle.terms(x.values.astype(object)) @ lattice_points(x.shape[0], bits).T.astype(object)).ravel()
    if truncate is not None:
        sums = [y * ((truncate - abs(y)).sign() + 1).sign() for y in sums]
    return Diagonal("ROT", list(walsh([2 * y.arctan() for y in sums]))).definition


def _per_coordinate(name: str, setting: Any, dimension: int) -> list[Angle]:
    entries = list(setting) if hasattr(setting, "__len__") else [setting] * dimension
    if len(entries) != dimension:
        raise ValueError(f"{name} must be one number, or one for each of {dimension} coordinates")
    return [entry if isinstance(entry, ParameterExpression) else finite(name, entry) for entry in entries]


def _require_table(qubits: int) -> None:
    if qubits > MAX_TABLE_QUBITS:
        raise CapacityError(
            f"ROT over the lattice and the outcomes is a table on {qubits} qubits, and the limit is "
            f"{MAX_TABLE_QUBITS}; use fewer coordinates or fewer bits"
        )
