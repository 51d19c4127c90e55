"""Median of means."""

import numpy as np
import pytest
from scipy import stats

import qme
from benchmarks.problems import problem
from qme._estimators.classical import median_design
from tests.support import assert_rarely, covers


def runs(x, **goal):
    return [qme.estimate_mean(x, method="classical", backend="spectral", rng=seed, **goal) for seed in range(40)]


@pytest.mark.parametrize("name", ["coin", "t3", "needle", "two needles"])
def test_it_covers_with_plain_samples_alone(name):
    x, mean, sigma = problem(name)
    results = runs(x, epsilon=sigma / 30)
    assert_rarely(sum(not covers(result, mean) for result in results), 40, 0.05)
    for result in results:
        assert np.ptp(tuple(result.confidence_interval)) <= 2 * sigma / 30
        assert (result.cost.max_power, result.cost.experiments) == (0, result.cost.shots)


def test_the_other_goals():
    x, mean, sigma = problem("call")
    assert_rarely(sum(abs(result.mean - mean) > sigma / 50 for result in runs(x, n=50)), 40, 0.05)
    assert_rarely(sum(abs(result.mean / mean - 1) > 0.02 for result in runs(x, relative_error=0.02)), 40, 0.05)


@pytest.mark.parametrize("failure", [0.2, 0.01, 1e-6])
def test_the_median_design_meets_its_failure_rate(failure):
    groups, factor = median_design(failure)
    assert 2 * stats.binom.sf(groups // 2, groups, 1 / (1 + factor)) == pytest.approx(failure)


def test_more_samples_than_aer_can_draw_are_refused():
    with pytest.raises(qme.CapacityError, match="shots"):
        qme.estimate_mean(problem("coin")[0], epsilon=1e-9, method="classical")
