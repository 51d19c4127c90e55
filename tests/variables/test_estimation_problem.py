"""qiskit-algorithms' problems."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_algorithms import EstimationProblem

import qme
from tests.support import covers

CIRCUIT = QuantumCircuit(3)
CIRCUIT.ry(0.8, 0)
CIRCUIT.ry(2.0, 2)
FIRST, LAST = np.sin(0.4) ** 2, np.sin(1.0) ** 2


@pytest.mark.parametrize(
    ("options", "answer"),
    [
        ({"objective_qubits": 2}, LAST),
        ({"objective_qubits": [0, 2]}, FIRST * LAST),
        ({"objective_qubits": [0, 2], "is_good_state": lambda bits: bits == "01"}, FIRST * (1 - LAST)),
        ({"objective_qubits": 0, "post_processing": lambda a: 3 - 40 * a}, 3 - 40 * FIRST),
    ],
)
def test_a_problem_is_estimated_as_it_is(options, answer):
    problem = EstimationProblem(CIRCUIT, **options)
    assert qme.RandomVariable.from_estimation_problem(problem).exact_mean() == pytest.approx(answer)
    assert covers(qme.estimate_mean(problem, epsilon=1e-3, confidence_level=0.999, rng=0), answer)


@pytest.mark.parametrize("function", [np.sqrt, np.log, lambda a: 1 / a])
def test_post_processing_that_is_not_affine_is_refused_with_the_way_out(function):
    problem = EstimationProblem(CIRCUIT, 0, post_processing=function)
    with pytest.raises(ValueError, match="post_process=False"):
        qme.estimate_mean(problem, epsilon=0.1)
    assert qme.RandomVariable.from_estimation_problem(problem, post_process=False).exact_mean() == pytest.approx(FIRST)
