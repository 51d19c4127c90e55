"""From requests to gates."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import singledispatch

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import ParameterVector

from qme._requests import HadamardTest, PhaseEstimation, Request, Sample
from qme._types import Floats
from qme.circuits._boxes import Angle, add_box
from qme.circuits._grover import GroverPowers
from qme.circuits._phase_estimation import estimate_grover_phase
from qme.circuits._rotation import TableRot, rot_angles


@dataclass(frozen=True)
class Blueprint:
    """A request's circuit, split into a structure and the angles that go into it.

    Blueprints with equal keys share one template, which a backend transpiles once. Every circuit has one
    classical register, named "outcome", and measures only at its end.
    """

    key: Hashable
    angles: Floats
    build: Callable[[Sequence[Angle]], QuantumCircuit]

    def circuit(self) -> QuantumCircuit:
        """The circuit with its angles in place."""
        return self.build(self.angles.tolist())

    def template(self) -> tuple[QuantumCircuit, ParameterVector]:
        """The circuit with a parameter for each angle."""
        parameters = ParameterVector("angle", len(self.angles))
        return self.build(list(parameters)), parameters


@singledispatch
def blueprint(request: Request) -> Blueprint:
    """The gates of a request."""
    raise TypeError(f"no builder is registered for {type(request).__name__}")


@blueprint.register
def _sample(request: Sample) -> Blueprint:
    source = request.x._source

    def build(_: Sequence[Angle]) -> QuantumCircuit:
        system = QuantumRegister(source.num_qubits, "system")
        circuit = QuantumCircuit(system, ClassicalRegister(request.num_bits, "outcome"), name="sample")
        add_box(circuit, "P", source.circuit, system)
        circuit.measure(source.qubits, circuit.clbits)
        return circuit

    return Blueprint((Sample, source), np.zeros(0), build)


@blueprint.register
def _hadamard_test(request: HadamardTest) -> Blueprint:
    def finish(powers: GroverPowers, offset: Angle) -> QuantumCircuit:
        return powers.hadamard_test(request.power, offset)

    return _on_grover_gate(request, request.power, finish)


@blueprint.register
def _phase_estimation(request: PhaseEstimation) -> Blueprint:
    def finish(powers: GroverPowers, offset: Angle) -> QuantumCircuit:
        return estimate_grover_phase(powers, request.window, request.stride, offset)

    return _on_grover_gate(request, (request.window, request.stride), finish)


def _on_grover_gate(
    request: HadamardTest | PhaseEstimation,
    structure: Hashable,
    finish: Callable[[GroverPowers, Angle], QuantumCircuit],
) -> Blueprint:
    x = request.x

    def build(angles: Sequence[Angle]) -> QuantumCircuit:
        return finish(GroverPowers(x, TableRot(x, angles[:-1])), angles[-1])

    angles = np.append(rot_angles(x, request.oracle), request.offset)
    return Blueprint((type(request), x._source, structure), angles, build)
