"""The public builders, against their definitions."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PhaseGate
from qiskit.quantum_info import Operator, Statevector
from qiskit_aer import AerSimulator

import qme
from qme import circuits
from tests.support import assert_follows, outcome_law

VALUES = np.array([-2.0, 0.3, 1.0, 5.0])
X = qme.RandomVariable.from_table(VALUES, [0.2, 0.4, 0.3, 0.1])
START = Statevector(X.synthesizer).data
REFL = 2 * np.outer(START, START.conj()) - np.eye(4)


def grover(tangents):
    return REFL @ np.diag(np.exp(2j * np.arctan(tangents)))


def assert_matrix(circuit, matrix):
    np.testing.assert_allclose(Operator(circuit).data, matrix, atol=1e-10)


def test_the_parts_and_the_gate_have_their_exact_phases():
    np.testing.assert_allclose(Statevector(circuits.synthesizer(X)).probabilities(), [0.2, 0.4, 0.3, 0.1])
    assert_matrix(circuits.reflection(X), REFL)
    assert_matrix(circuits.rotation(X, 0.5, 2.0), REFL @ grover(2 * (VALUES - 0.5)))
    assert_matrix(circuits.grover_gate(X, 0.5, 2.0), grover(2 * (VALUES - 0.5)))


@pytest.mark.parametrize(
    ("limit", "centred"), [({"truncate": 2.0}, [0, -0.2, 0.5, 0]), ({"clip": 2.0}, [-2, -0.2, 0.5, 2])]
)
def test_truncation_and_clipping_with_numbers_and_with_parameters(limit, centred):
    expected = grover(0.7 * np.array(centred))
    assert_matrix(circuits.grover_gate(X, 0.5, 0.7, **limit), expected)
    shift, scale = Parameter("shift"), Parameter("scale")
    gate = circuits.grover_gate(X, shift, scale, **limit)
    template = transpile(gate, basis_gates=["rz", "sx", "x", "cz"], optimization_level=1, qubits_initially_zero=False)
    for circuit in (gate, template):
        assert_matrix(circuit.assign_parameters({shift: 0.5, scale: 0.7}), expected)


@pytest.mark.parametrize("power", [0, 1, 2, 5])
@pytest.mark.parametrize("imaginary", [False, True])
def test_the_hadamard_test_measures_both_quadratures(power, imaginary):
    overlap = START.conj() @ np.linalg.matrix_power(grover(0.4 * (VALUES - 0.1)), 2 * power) @ START
    law = outcome_law(circuits.hadamard_test(X, power, 0.1, 0.4, imaginary=imaginary))
    assert law @ [1, -1] == pytest.approx(overlap.imag if imaginary else overlap.real, abs=1e-10)


@pytest.mark.parametrize(
    "build",
    [
        lambda shift, scale: circuits.hadamard_test(X, 3, shift, scale, imaginary=True),
        lambda shift, scale: circuits.grover_phase_estimation(X, 3, shift, scale, beta=2.0),
    ],
)
def test_one_transpiled_template_serves_every_shift_and_scale(build):
    shift, scale = Parameter("shift"), Parameter("scale")
    simulator = AerSimulator()
    template = transpile(build(shift, scale), simulator, optimization_level=1)
    assert set(template.parameters) == {shift, scale}
    # Aer binds here, which it does wrongly for controlled rotations.
    job = simulator.run(template, parameter_binds=[{shift: [0.1, -1], scale: [0.4, 2]}], shots=4000, seed_simulator=1)
    for counts, settings in zip(job.result().get_counts(), [(0.1, 0.4), (-1, 2)], strict=True):
        assert_follows(counts.int_outcomes(), outcome_law(build(*settings)))


def test_a_deep_circuit_is_a_few_named_boxes():
    drawing = str(circuits.hadamard_test(X, 10**9, Parameter("shift")).draw(fold=-1))
    assert len(drawing) < 3000
    assert "999999999" in drawing
    assert all(name in str(circuits.grover_gate(X).draw()).upper() for name in ("ROT", "REFL"))


def test_textbook_phase_estimation_reads_an_exact_phase_in_qiskit_order():
    excited = QuantumCircuit(1)
    excited.x(0)
    assert outcome_law(circuits.phase_estimation(PhaseGate(2 * np.pi * 3 / 16), 4, state=excited))[3] == pytest.approx(
        1
    )
    angle = Parameter("angle")
    unitary = QuantumCircuit(1, global_phase=angle)
    unitary.rz(angle, 0)
    template = circuits.phase_estimation(unitary, 3, state=excited)
    assert outcome_law(template.assign_parameters([np.pi / 2]))[3] == pytest.approx(1)


def test_a_window_cuts_the_tails():
    unitary = QuantumCircuit(1, global_phase=2 * np.pi * 10.5 / 32)
    far = np.abs(np.arange(32) - 10.5) > 3
    assert outcome_law(circuits.phase_estimation(unitary, 5))[far].sum() > 0.05
    assert outcome_law(circuits.phase_estimation(unitary, 5, beta=7.0))[far].sum() < 1e-4


@pytest.mark.parametrize("beta", [0.0, 3.0])
def test_grover_phase_estimation_is_phase_estimation_of_the_gate(beta):
    general = circuits.phase_estimation(
        circuits.grover_gate(X, 0.2, 0.6), 3, state=X.synthesizer, beta=beta, offset=0.3
    )
    special = circuits.grover_phase_estimation(X, 3, 0.2, 0.6, beta=beta, offset=0.3)
    np.testing.assert_allclose(outcome_law(special), outcome_law(general), atol=1e-10)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: circuits.hadamard_test(X, -1), ValueError, "power"),
        (lambda: circuits.hadamard_test(X, 1.5), TypeError, "power"),
        (lambda: circuits.grover_gate(X, np.nan), ValueError, "shift"),
        (lambda: circuits.grover_gate([1, 2]), TypeError, "RandomVariable"),
        (lambda: circuits.grover_gate(qme.RandomVariable.from_samples(np.eye(2))), ValueError, "vector"),
        (lambda: circuits.phase_estimation(np.eye(2), 3), TypeError, "unitary"),
        (lambda: circuits.phase_estimation(PhaseGate(1), 0), ValueError, "num_bits"),
    ],
)
def test_bad_settings_name_their_fault(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
