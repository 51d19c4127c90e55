"""Observables, gradients, distinguishing and search, each against an independent exact answer."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp
from scipy.special import logsumexp, softmax

import qme
from qme import applications
from tests.support import covers


def numerical_gradient(function, point):
    return np.array([(function(point + step) - function(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))])


@pytest.mark.parametrize(
    "observables",
    [
        ["ZZI", "XXI", "IIY"],
        {"energy": SparsePauliOp(["ZZI", "IZZ", "XII", "IYX", "III"], [1, 1, -0.7, 0.2, 3]), "spin": "IYI", "z": "ZZI"},
    ],
)
def test_expectation_values_match_qiskits_estimator(observables):
    ansatz = efficient_su2(3, reps=1)
    parameters = np.random.default_rng(1).uniform(0, 6, ansatz.num_parameters)
    operators = [SparsePauliOp(o) for o in (observables.values() if isinstance(observables, dict) else observables)]
    exact = StatevectorEstimator().run([(ansatz, operators, parameters)]).result()[0].data.evs
    x = applications.expectation_values(ansatz, observables, parameters)
    np.testing.assert_allclose(x.exact_mean(), exact, atol=1e-10)
    result = qme.estimate_mean(x, epsilon=0.05, confidence_level=0.999, rng=0)
    assert covers(result, exact)
    assert result.labels == tuple(observables)


def test_a_boltzmann_update_is_the_gradient_of_the_likelihood():
    data, point = np.array([[1, 0, 1], [0, 0, 1], [1, 1, 1]]), np.random.default_rng(0).normal(size=11)

    def likelihood(point):
        def free(v):
            return v @ point[6:9] + np.logaddexp(0, v @ point[:6].reshape(3, 2) + point[9:]).sum(axis=1)

        return free(data).mean() - logsumexp(free(np.array(list(itertools.product([0, 1], repeat=3)))))

    x = applications.boltzmann_update(point[:6].reshape(3, 2), point[6:9], point[9:], data)
    np.testing.assert_allclose(x.exact_mean(), numerical_gradient(likelihood, point), atol=1e-8)
    assert (x.labels[1], x.labels[-1]) == ("weights[0,1]", "hidden_bias[1]")


def test_a_policy_gradient_is_the_gradient_of_the_value():
    rng = np.random.default_rng(0)
    moves, rewards, start = rng.dirichlet(np.ones(3), (3, 2)), rng.normal(size=(3, 2)), np.array([0.7, 0.3, 0])

    def value(logits):
        to_go = np.zeros(3)
        for _ in range(4):
            to_go = (softmax(logits.reshape(3, 2), axis=1) * (rewards + 0.9 * moves @ to_go)).sum(axis=1)
        return start @ to_go

    logits = rng.normal(size=6)
    process = {"transitions": moves, "rewards": rewards, "start": start, "discount": 0.9}
    x = applications.policy_gradient(logits.reshape(3, 2), horizon=4, **process)
    np.testing.assert_allclose(x.exact_mean(), numerical_gradient(value, logits), atol=1e-8)
    with pytest.raises(ValueError, match="shorter horizon"):
        applications.policy_gradient(logits.reshape(3, 2), horizon=50, **process)
    with pytest.raises(ValueError, match=r"transitions\[0, 0\].*sum to 2"):
        applications.policy_gradient(logits.reshape(3, 2), horizon=2, **{**process, "transitions": 2 * moves})


def test_close_distributions_are_told_apart_in_far_fewer_uses_than_samples():
    first = np.array([0.2, 0.3, 0.5])
    second = first + np.array([1e-4, -2e-4, 1e-4])
    samples = 1 / np.sum((np.sqrt(first) - np.sqrt(second)) ** 2)
    for law, sign in ((first, 1), (second, -1)):
        for source in (law, qme.RandomVariable.from_table([0, 1, 2], law).synthesizer):
            x = applications.distinguishing_score(source, first, second)
            assert x.exact_mean() == pytest.approx(sign, abs=1e-6)
        result = qme.estimate_mean(x, epsilon=0.99, confidence_level=0.999, backend="spectral", rng=0)
        assert np.sign(result.mean) == sign
        assert result.cost.experiments < samples / 50


def test_solutions_are_counted_in_about_root_n_steps():
    oracle = QuantumCircuit(5)
    oracle.mcx([0, 1, 3], 4)
    assert round(qme.estimate_mean(applications.solution_count(oracle, 4), epsilon=0.49, rng=0).mean) == 2
    for marked in ([], [12345]):
        result = qme.estimate_mean(applications.solution_count(marked, 16), epsilon=0.49, backend="spectral", rng=0)
        assert round(result.mean) == len(marked)
        assert result.cost.experiments < 50 * 2**8
