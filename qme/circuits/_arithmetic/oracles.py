"""Phase oracles by arithmetic, and the choice between them and tables."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate

from qme._lattice import Projection
from qme._requests import Arctan
from qme._types import Floats
from qme._variables import RandomVariable
from qme._variables.readouts import Readout, ValueMap
from qme._variables.tables import MAX_OUTCOME_QUBITS
from qme.circuits._arithmetic.polynomials import Turns, add_curve
from qme.circuits._arithmetic.program import Program
from qme.circuits._arithmetic.values import NoArithmeticError, add_axes, add_projection, add_value
from qme.circuits._counting import Tally, tally_of

#: Angles are floats, so no oracle is asked for less error than this.
LEAST_TOLERANCE = 2.0**-46
#: On up to so many qubits a table has fewer gates than a comparison, or than any projection.
_SMALL_TABLE, _SMALL_LATTICE = 7, 14


class Computed(Gate):
    """Compute into workspace, apply the diagonal gates of ``middle``, and uncompute.

    Its qubits are those of ``middle`` that the program lacks, then the program's inputs, then the workspace.
    """

    def __init__(self, name: str, program: Program, middle: QuantumCircuit) -> None:
        super().__init__(name, middle.num_qubits, [], name)
        self.program, self.middle = program, middle
        #: The qubits that are not workspace.
        self.inputs = middle.num_qubits - program.width + program.inputs
        self.size = 2 * program.counts.total() + len(middle)
        #: Holds the diagonal once a simulator has worked it out. Copies of the gate share it.
        self.simulated: list[Floats] = []

    @property
    def tally(self) -> Tally:
        counts = self.program.counts
        return tally_of(self.middle) + Counter(pairs=2 * (counts["cx"] + 6 * counts["ccx"]), toffolis=2 * counts["ccx"])

    def inverse(self, annotated: bool = False) -> "Computed":
        return Computed(self.name, self.program, self.middle.inverse())

    def _define(self) -> None:
        self.definition = circuit = QuantumCircuit(self.num_qubits)
        on = circuit.qubits[self.num_qubits - self.program.width :]
        circuit.append(self.program.box(), on, copy=False)
        circuit.compose(self.middle, inplace=True)
        circuit.append(self.program.box(backwards=True), on, copy=False)


class Angles:
    """A program after which some qubits of its workspace spell out an angle θ."""

    def __init__(self, program: Program, turns: Turns) -> None:
        self.program, self._turns = program, turns
        self.workspace = program.width - program.inputs
        self._gates: dict[tuple[bool, float], Computed] = {}

    def gate(self, signed: bool = False, power: float = 1.0) -> Computed:
        """The phase e^(i·power·θ). If ``signed``, a first qubit turns that round where it is 0."""
        if (signed, power) not in self._gates:
            middle = QuantumCircuit(signed + self.program.width)
            for qubit, angle in self._turns:
                if signed:
                    middle.cx(0, qubit + 1)
                    middle.p(-power * angle, qubit + 1)
                    middle.cx(0, qubit + 1)
                else:
                    middle.p(power * angle, qubit)
            if signed:
                middle.p(power * math.fsum(angle for _, angle in self._turns), 0)
            self._gates[signed, power] = Computed("arithmetic", self.program, middle)
        return self._gates[signed, power]

    @cached_property
    def pairs(self) -> int:
        return self.gate(True).tally["pairs"]


@lru_cache(maxsize=64)
def value_angles(x: RandomVariable, function: ValueMap, tolerance: float) -> Angles | None:
    """θ = function(X) on the outcome's qubits, or None if a table is to be used."""

    def make() -> Angles:
        program, error = Program("angle", len(x.qubits)), max(tolerance, LEAST_TOLERANCE)
        register, curve = add_value(program, x._readout, error / 4)
        return Angles(
            program, add_curve(program, register, replace(curve, stages=(*curve.stages, function)), error / 2)
        )

    root = x._readout.root
    return _unless_table(root, len(x.qubits), _SMALL_TABLE, make) if root.linear(0) else None


@lru_cache(maxsize=16)
def projection_angles(
    x: RandomVariable,
    projection: Projection,
    bits: int,
    tolerance: float,
    oracle: Arctan | None = None,
    weights: Sequence[float] = (),
) -> Angles | None:
    """The angle of ``projection`` on the outcome's qubits and the lattice's, or None if a table is to be used.

    With an ``oracle``, it is that one's angle of y plus the ``weights`` of those further qubits that are 1.
    """
    outcome = len(x.qubits)
    lattice = range(outcome, outcome + len(projection.shift) * bits)
    last = oracle or Arctan(truncate=projection.truncate)

    def make() -> Angles:
        program, error = Program("angle", lattice.stop + len(weights)), max(tolerance, LEAST_TOLERANCE)
        axes, terms = add_axes(program, x._readout, error), list(enumerate(weights, lattice.stop))
        register, curve = add_projection(
            program, axes, projection.shift, projection.scale, lattice, error / (4 * abs(last.scale)), terms
        )
        return Angles(program, add_curve(program, register, replace(curve, stages=[last]), error / 2))

    return _unless_table(x._readout.root, lattice.stop + len(weights), _SMALL_LATTICE, make)


def _unless_table(root: Readout, qubits: int, small: int, make: Callable[[], Angles]) -> Angles | None:
    """Arithmetic, if it takes fewer CX gates than a table on so many qubits, or if the user asked for it."""
    if root.oracles == "table" or (root.oracles == "auto" and qubits <= small):
        return None
    try:
        with np.errstate(over="ignore"):
            angles = make()
    except NoArithmeticError:
        return None
    return None if root.oracles == "auto" and qubits <= MAX_OUTCOME_QUBITS and 2**qubits <= angles.pairs else angles
