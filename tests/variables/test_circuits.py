"""Users' circuits, as they come."""

import io

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3, qpy, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import StatePreparation, UCGate
from qiskit.quantum_info import Statevector, random_unitary

import qme
from tests.support import covers

Circuit = qme.RandomVariable.from_circuit
AMPLITUDES = np.array([0.1, 0.5, 0.7, 0.5])
VALUES = np.array([-3.0, 0.5, 2.0, 10.0])


def holding(operation):
    circuit = QuantumCircuit(2)
    circuit.append(operation, [0, 1])
    return circuit


def initialized():
    circuit = QuantumCircuit(2)
    circuit.initialize(AMPLITUDES)
    circuit.barrier()
    circuit.measure_all()
    return circuit


def lowered():
    return transpile(initialized(), basis_gates=["rz", "sx", "cz"])


def through_qpy():
    file = io.BytesIO()
    qpy.dump(initialized(), file)
    return qpy.load(io.BytesIO(file.getvalue()))[0]


@pytest.mark.parametrize(
    "make",
    [
        lambda: holding(StatePreparation(AMPLITUDES)),  # its inverse crashes Aer unless it is lowered first
        lambda: holding(StatePreparation(10 * AMPLITUDES, normalize=True)),
        lambda: holding(StatePreparation(AMPLITUDES * [1, 1j, -1, -1j])),
        initialized,
        lowered,
        through_qpy,
        lambda: qasm2.loads(qasm2.dumps(lowered()), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS),
        lambda: qasm3.loads(qasm3.dumps(lowered())),
    ],
)
def test_ways_to_prepare_a_state_all_run_on_aer(make):
    circuit = make()
    before = circuit.copy()
    result = qme.estimate_mean(Circuit(circuit, VALUES), epsilon=0.01, confidence_level=0.9999, rng=0)
    assert covers(result, AMPLITUDES**2 @ VALUES)
    assert circuit == before


def test_a_multiplexer_up_to_a_diagonal_means_what_statevector_says():
    circuit = QuantumCircuit(2)
    circuit.h([0, 1])
    circuit.append(UCGate([random_unitary(2, seed=s).data for s in (1, 2)], up_to_diagonal=True), [0, 1])
    circuit.h([0, 1])
    result = qme.estimate_mean(Circuit(circuit, VALUES), epsilon=0.01, confidence_level=0.9999, rng=0)
    assert covers(result, Statevector(circuit).probabilities() @ VALUES)


def test_qubits_are_read_in_the_order_given_and_the_rest_are_garbage():
    junk, data = QuantumRegister(1, "junk"), QuantumRegister(2, "data")
    circuit = QuantumCircuit(junk, data)
    circuit.x(data[0])
    circuit.h(junk)
    circuit.cry(1.0, junk, data[1])
    chance = np.sin(0.5) ** 2 / 2
    assert Circuit(circuit, lambda i: i, qubits=data).exact_mean() == pytest.approx(1 + 2 * chance)
    assert Circuit(circuit, lambda i: i, qubits=[2, data[0]]).exact_mean() == pytest.approx(2 + chance)
    result = qme.estimate_mean(Circuit(circuit, lambda i: [i, -i * i], data), epsilon=0.01, rng=0)
    assert covers(result, np.array([1 + 2 * chance, -1 - 8 * chance]))


def test_final_measurements_name_the_qubits_by_default():
    circuit = QuantumCircuit(QuantumRegister(3), ClassicalRegister(2))
    circuit.x(2)
    circuit.measure([2, 0], [0, 1])
    assert Circuit(circuit, VALUES).exact_mean() == VALUES[1]


def broken(fault):
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    if fault == "unbound":
        circuit.ry(Parameter("θ"), 1)
    elif fault == "mid-circuit measurement":
        circuit.measure(0, 0)
    elif fault == "mid-circuit reset":
        circuit.reset(0)
    elif fault == "initialize":
        circuit.initialize([0, 1], 0)
    elif fault == "control flow":
        with circuit.if_test((0, 1)):
            circuit.x(1)
    else:
        circuit.append(Gate("opaque", 1, []), [0])
    circuit.cx(0, 1)
    return circuit


@pytest.mark.parametrize(
    "fault", ["unbound", "mid-circuit measurement", "mid-circuit reset", "initialize", "control flow", "definition"]
)
def test_a_circuit_that_is_not_a_unitary_names_its_fault(fault):
    with pytest.raises(ValueError, match=fault):
        Circuit(broken(fault), VALUES)


@pytest.mark.parametrize(
    ("values", "qubits", "cause"),
    [
        ([1, 2, 3], None, "mismatched"),
        (VALUES, [0, 0], "twice"),
        (VALUES, [0, 2], "qubit 2"),
        (VALUES, [], "empty"),
        (lambda i: np.nan, None, "NaN"),
        (lambda i: [1] * (i + 1), None, "ragged"),
    ],
)
def test_bad_values_and_qubits_name_their_fault(values, qubits, cause):
    with pytest.raises(ValueError, match=cause):
        Circuit(initialized(), values, qubits)


def test_a_function_of_too_many_qubits_is_never_called():
    with pytest.raises(ValueError, match="too large"):
        Circuit(QuantumCircuit(40), lambda i: pytest.fail("called"))
