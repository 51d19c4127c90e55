"""V = U†·Q·U in gates, where U is Algorithm 3 made reversible (Tang, Theorems II.43 and IV.7)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate

from qme._errors import CapacityError
from qme._lattice import lattice_points
from qme._requests import Arctan
from qme._types import Floats
from qme._variables import RandomVariable
from qme.circuits._blueprints import Blueprint, blueprint
from qme.circuits._boxes import Box, add_box
from qme.circuits._grover import GroverPowers
from qme.circuits._lattice import estimate_on_lattice
from qme.circuits._lattice_grover import MAX_TABLE_QUBITS
from qme.circuits._multiplexers import Diagonal, walsh
from qme.circuits._phase_estimation import estimate_grover_phase
from qme.circuits._rotation import Rot
from qme.papers._meticulous.request import MeticulousEstimation, ancillas, comparators, estimates
from qme.papers._univariate import Refinement


@blueprint.register
def _blueprint(request: MeticulousEstimation) -> Blueprint:
    def values() -> Floats:
        return request.oracle.tangents(request.x.values, lattice_points(request.x.shape[0], request.window.num_qubits))

    def build(_: Sequence[float]) -> QuantumCircuit:
        v = phase_unitary(request.x, request.num_bits, values, request.refinements, 2 * request.power)
        return estimate_on_lattice(v, 1, request.window, request.offsets, names=("V", ""))

    return Blueprint(replace(request, shots=1), np.zeros(0), build)


def phase_unitary(
    x: RandomVariable, lattice: int, values: Callable[[], Floats], refinements: tuple[Refinement, ...], power: float
) -> QuantumCircuit:
    """V, which multiplies |u⟩|0⟩ by about e^(i·power·E[y]). Its first ``lattice`` qubits hold u.

    ``values()`` is y, with a row for each u and a column for each outcome.
    """
    system = x._source.num_qubits
    width = lattice + ancillas(refinements, system)
    free, carry = iter(range(lattice, width)), width - 1
    steps: list[tuple[Box, list[int]]] = []  # U
    medians: list[int] = []
    q = QuantumCircuit(width)
    for index, refinement in enumerate(refinements):
        bits = refinement.window.num_qubits
        rot = _ShiftedRot(x, lattice + len(medians), partial(_angles, values, refinements[: index + 1]))
        estimation, exchange = Box("phase_estimation", _estimation(x, rot, refinement)), Box("sort", _exchange(bits))
        registers = [[next(free) for _ in range(bits)] for _ in range(refinement.shots)]
        for register in registers:
            steps.append((estimation, [*register, *(next(free) for _ in range(system)), *range(lattice), *medians]))
        for low, high in comparators(refinement.shots):
            steps.append((exchange, [*registers[low], *registers[high], next(free), carry]))
        middle = registers[refinement.shots // 2]
        medians += middle
        # ŷ is linear in the medians' bits, so Q is one phase gate for each.
        least, unit = estimates(refinement)
        q.global_phase += power * least
        for place, qubit in enumerate(middle):
            q.p(math.remainder(power * unit * 2**place, 2 * math.pi), qubit)

    u, undo = QuantumCircuit(q.qubits), QuantumCircuit(q.qubits)
    boxes = {id(box): box for box, _ in steps}
    inverses, wires = {key: box.inverse() for key, box in boxes.items()}, list(u.qubits)
    placed = [(box, tuple(wires[qubit] for qubit in qubits)) for box, qubits in steps]
    # There can be 10⁵ of these, and ``append`` spends ten times as long on its checks.
    for box, on in placed:
        u._append(CircuitInstruction(box, on))
    for box, on in reversed(placed):
        undo._append(CircuitInstruction(inverses[id(box)], on))
    v = QuantumCircuit(width, name="V")
    for name, body in (("U", u), ("Q", q), ("U_dg", undo)):
        add_box(v, name, body, v.qubits)
    return v


def _angles(values: Callable[[], Floats], refinements: tuple[Refinement, ...]) -> Floats:
    """The last refinement's θ, for each value of the earlier medians, of u and of the outcome, which runs fastest."""
    shifts = np.zeros(1)
    for earlier in refinements[:-1]:
        least, unit = estimates(earlier)
        shifts = np.add.outer(least + unit * np.arange(earlier.window.length), shifts).ravel()
    oracle = Arctan(0.0, refinements[-1].scale, clip=refinements[-1].clip)
    return oracle.angles(values().ravel() - shifts[:, None]).ravel()


def _estimation(x: RandomVariable, rot: Rot, refinement: Refinement) -> QuantumCircuit:
    """Phase estimation with no measurement. The top bit is flipped, so that read-outs sort as their phases do."""
    measured = estimate_grover_phase(GroverPowers(x, rot), refinement.window, refinement.stride, 0.0)
    circuit = QuantumCircuit(measured.qubits)
    for item in measured.data:
        if item.name != "measure":
            circuit.append(item, copy=False)
    circuit.x(refinement.window.num_qubits - 1)
    return circuit


@cache
def _exchange(bits: int) -> QuantumCircuit:
    """Set a flag if register a exceeds register b, and then swap them. The last qubit is a carry, left at 0."""
    a, b, flag, carry = range(bits), range(bits, 2 * bits), 2 * bits, 2 * bits + 1
    carries = QuantumCircuit(2 * bits + 2)  # of the sum of a and the complement of b, in place
    carries.x(b)
    for below, mine, other in zip([carry, *a[:-1]], a, b, strict=True):
        carries.cx(mine, other)
        carries.cx(mine, below)
        carries.ccx(below, other, mine)
    circuit = carries.copy()
    circuit.cx(a[-1], flag)
    circuit.compose(carries.inverse(), inplace=True)
    for mine, other in zip(a, b, strict=True):
        circuit.cx(other, mine)
        circuit.ccx(flag, mine, other)
        circuit.cx(other, mine)
    return circuit


class _ShiftedRot(Rot):
    """ROT as a table over the outcome and ``controls`` more qubits, which follow the synthesizer's."""

    def __init__(self, x: RandomVariable, controls: int, angles: Callable[[], Floats]) -> None:
        self.width = x._source.num_qubits + controls
        self._qubits = [*x.qubits, *range(x._source.num_qubits, self.width)]
        self._coefficients = cache(lambda: walsh(angles()))

    def plain(self, power: float = 1.0) -> QuantumCircuit:
        circuit = QuantumCircuit(self.width)
        circuit.append(LateTable(len(self._qubits), lambda: power * self._coefficients()), self._qubits, copy=False)
        return circuit

    def signed(self, power: float = 1.0) -> QuantumCircuit:
        def coefficients() -> Floats:  # the control is the table's top qubit
            return np.concatenate([np.zeros_like(self._coefficients()), -power * self._coefficients()])

        circuit = QuantumCircuit(self.width + 1)
        qubits = [*(qubit + 1 for qubit in self._qubits), 0]
        circuit.append(LateTable(len(qubits), coefficients), qubits, copy=False)
        return circuit


class LateTable(Diagonal):
    """A diagonal whose entries are worked out only if it is run, so that a circuit of any size can be counted."""

    def __init__(self, num_qubits: int, coefficients: Callable[[], Floats]) -> None:
        Gate.__init__(self, "ROT", num_qubits, [], "ROT")
        self._late = coefficients
        self.size = 2 ** (num_qubits + 1) - 3

    @property
    def coefficients(self) -> Floats:
        if self.num_qubits > MAX_TABLE_QUBITS:
            raise CapacityError(
                f"ROT is a table on {self.num_qubits} qubits, and the limit is {MAX_TABLE_QUBITS}: "
                "this circuit can be counted, but not run"
            )
        return self._late()

    def inverse(self, annotated: bool = False) -> "LateTable":
        return LateTable(self.num_qubits, lambda: -self._late())
