"""Discretised distributions, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import qme
from qme.applications import discretize

COVARIANCE = np.array([[2.0, 0.6, 0.0], [0.6, 1.0, -0.3], [0.0, -0.3, 0.5]])


@pytest.mark.parametrize(
    ("distribution", "payoff", "qubits", "exact", "tolerance"),
    [
        (stats.norm(1, 2), lambda v: v**2, 6, 5.0, 1e-4),
        (stats.norm(), lambda v: max(v - 0.3, 0), 5, stats.norm.pdf(0.3) - 0.3 * stats.norm.sf(0.3), 2e-3),
        (stats.lognorm(1.0), None, 6, np.exp(0.5), 1e-3),
        (stats.t(3), abs, 8, 2 * np.sqrt(3) / np.pi, 1e-3),
        (stats.beta(2, 5), lambda v: [v, v * v], 5, [2 / 7, 3 / 28], 1e-4),
        (stats.Normal(mu=2, sigma=0.5), np.exp, 6, np.exp(2.125), 1e-3),
        (stats.poisson(3.5, loc=-1), lambda k: k * k, 4, 3.5 + 2.5**2, 1e-3),
        (stats.binom(10_000, 0.3), None, 6, 3000, 0.1),
        (stats.rv_discrete(values=([0.5, 2.25], [0.2, 0.8])), None, 3, 1.9, 1e-12),
        ([stats.expon(), stats.uniform(0, 3)], lambda v: v[0] * v[1], 8, 1.5, 0.01),
        (stats.multivariate_normal([1, 2, 3], COVARIANCE), lambda v: v[0] * v[1], 9, 2.6, 1e-3),
        (stats.multivariate_t([0, 1], COVARIANCE[:2, :2], df=8), lambda v: v[0] * v[1], 10, 0.8, 0.01),
        (stats.dirichlet([1, 2, 5]), None, 10, [1 / 8, 2 / 8, 5 / 8], 0.02),
    ],
)
def test_the_table_is_near_the_model_and_says_how_near(distribution, payoff, qubits, exact, tolerance):
    x = discretize(distribution, payoff, qubits=qubits)
    error = np.abs(x.exact_mean() - np.array(exact))
    assert len(x.qubits) <= qubits
    assert np.all(error <= tolerance)
    assert x.discretization_error == pytest.approx(error, rel=0.2, abs=tolerance / 2)


def test_a_coarse_grid_reports_its_error_apart_from_the_interval():
    x = discretize(stats.lognorm(1.0), np.square, qubits=3, vectorized=True)
    assert x.discretization_error == pytest.approx(np.exp(2) - x.exact_mean(), rel=1e-3)
    result = qme.estimate_mean(x, epsilon=1e-3, rng=0)
    assert result.confidence_interval.high < np.exp(2)
    assert f"discretisation error is about {x.discretization_error:.2g}" in str(result)


@pytest.mark.parametrize(
    ("arguments", "options", "error", "cause"),
    [
        ([[1, 2]], {}, TypeError, "univariate"),
        (["norm"], {}, TypeError, "str"),
        ([stats.norm(), 3], {}, TypeError, "payoff"),
        ([stats.norm(0, -1)], {}, ValueError, "NaN"),
        ([stats.norm([0, 1])], {}, ValueError, "list of distributions"),
        ([stats.norm(), lambda v: np.inf], {}, ValueError, "infinite"),
        ([stats.norm()], {"qubits": 40}, ValueError, "at most"),
    ],
)
def test_bad_input_names_its_fault(arguments, options, error, cause):
    with pytest.raises(error, match=cause):
        discretize(*arguments, **options)
