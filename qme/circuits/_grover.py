"""The Grover gate G = REFL·ROT, its powers under a control qubit, and the Hadamard test."""

import math
from collections.abc import Sequence
from functools import cached_property

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Qubit

from qme._checks import whole
from qme._variables import RandomVariable
from qme.circuits._boxes import Angle, add_box
from qme.circuits._reflection import reflection_body
from qme.circuits._rotation import ArctanRot, Rot


def grover_gate(
    x: RandomVariable,
    shift: Angle = 0.0,
    scale: Angle = 1.0,
    *,
    truncate: float | None = None,
    clip: float | None = None,
) -> QuantumCircuit:
    """G = REFL·ROT, with θ = 2·arctan(scale·(X − shift)) and its exact global phase.

    The arguments are those of :func:`rotation`.

    >>> x = RandomVariable.from_table([-1.0, 2.0], [0.5, 0.5])
    >>> [item.name for item in grover_gate(x, shift=0.5).data]
    ['ROT', 'REFL']
    """
    circuit = ArctanRot(x, shift, scale, truncate, clip).plain()
    circuit.name = "G"
    add_box(circuit, "REFL", reflection_body(x._source), circuit.qubits)
    return circuit


def hadamard_test(
    x: RandomVariable,
    power: int,
    shift: Angle = 0.0,
    scale: Angle = 1.0,
    *,
    imaginary: bool = False,
    truncate: float | None = None,
    clip: float | None = None,
) -> QuantumCircuit:
    """A measured circuit of ``power`` Grover steps, whose bit is 0 with probability (1 + Re z)/2.

    Here z = ⟨1|G^(2·power)|1⟩: the control's two branches run G forwards and backwards at once, which
    doubles the phase for the same cost. With ``imaginary`` the probability is (1 + Im z)/2. The other
    arguments are those of :func:`rotation`.
    """
    powers = GroverPowers(x, ArctanRot(x, shift, scale, truncate, clip))
    return powers.hadamard_test(whole("power", power), math.pi / 2 if imaginary else 0.0)


class GroverPowers:
    """Powers of one Grover gate under a control qubit. Only ROT and the middle of REFL are controlled."""

    def __init__(self, x: RandomVariable, rot: Rot) -> None:
        self._source = x._source
        self._rot = rot
        self._width = rot.width

    def start(self, controls: QuantumRegister) -> tuple[QuantumCircuit, QuantumRegister]:
        """A circuit with |1⟩ prepared beside ``controls``, and a classical bit for each control."""
        system = QuantumRegister(self._width, "system")
        circuit = QuantumCircuit(controls, system, ClassicalRegister(controls.size, "outcome"))
        add_box(circuit, "P", self._source.circuit, system[: self._source.num_qubits])
        return circuit, system

    def hadamard_test(self, power: int, offset: Angle) -> QuantumCircuit:
        """The circuit of a ``HadamardTest`` request."""
        circuit, _ = self.start(QuantumRegister(1, "control"))
        circuit.name = "hadamard_test"
        circuit.h(0)
        if power:
            self._add_both_ways(circuit, circuit.qubits, power)  # REFL fixes |1⟩, so none comes first
        circuit.rz(-offset, 0)
        circuit.h(0)
        circuit.measure(0, 0)
        return circuit

    def add_span(self, circuit: QuantumCircuit, control: Qubit, system: Sequence[Qubit], span: int) -> None:
        """Put the control's branch 1 ahead of its branch 0 by G^span."""
        body = QuantumCircuit(self._width + 1)
        if span % 2:
            add_box(body, "c_ROT", self._rot.controlled(), body.qubits)
            self._add_controlled_reflection(body)
        if span > 1:
            body.x(0)
            self._add_controlled_reflection(body)
            body.x(0)
            self._add_both_ways(body, body.qubits, span // 2)
        add_box(circuit, "c_G", body, [control, *system])

    def _add_controlled_reflection(self, circuit: QuantumCircuit) -> None:
        body = reflection_body(self._source, True)
        add_box(circuit, "c_REFL", body, circuit.qubits[: body.num_qubits])

    def _add_both_ways(self, circuit: QuantumCircuit, qubits: Sequence[Qubit], power: int) -> None:
        """G^power on branch 1, and G^(−power)·REFL on branch 0."""
        add_box(circuit, "signed_G", self._step, qubits, power - 1)
        add_box(circuit, "signed_ROT", self._signed, qubits)
        self._add_controlled_reflection(circuit)

    @cached_property
    def _signed(self) -> QuantumCircuit:
        return self._rot.signed()

    @cached_property
    def _step(self) -> QuantumCircuit:
        step = QuantumCircuit(self._width + 1)
        add_box(step, "signed_ROT", self._signed, step.qubits)
        add_box(step, "REFL", reflection_body(self._source), step.qubits[1 : 1 + self._source.num_qubits])
        return step
