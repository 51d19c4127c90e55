"""Variables with known moments, and a check of an estimator's error over seeds."""

import numpy as np

import qme
from tests.support import assert_rarely, covers

CONSTANTS = ("tuned", "paper")
SPECTRAL = {"backend": "spectral"}


def table(values, weights):
    """The variable, its mean, and σ or √(tr Σ)."""
    values, law = np.asarray(values, dtype=float), np.divide(weights, np.sum(weights))
    mean = law @ values
    return qme.RandomVariable.from_table(values, law), mean, float(np.sqrt(np.sum(law @ (values - mean) ** 2)))


def needle(mean, sigma, mass):
    """Two values with this mean and deviation, the greater of which has probability ``mass``."""
    odds = np.sqrt((1 - mass) / mass)
    return table([mean - sigma / odds, mean + sigma * odds], [1 - mass, mass])[0]


def assert_accurate(function, mean, error, constants, runs=30, half_width=None, **options):
    """Errors above ``error``, and intervals that miss, are no commoner than δ = 0.002 allows.

    Printed constants fail far less than that and are slow, so they get one run, which must succeed.
    """
    options |= {"constants": constants, "confidence_level": 0.998, **SPECTRAL}
    results = [function(rng=seed, **options) for seed in range(runs if constants == "tuned" else 1)]
    failures = sum(np.abs(result.mean - mean).max() > error or not covers(result, mean) for result in results)
    assert_rarely(failures, len(results), 0.002 if constants == "tuned" else 0)
    for low, high in (result.confidence_interval for result in results):
        assert half_width is None or np.max(high - low) / 2 <= half_width * (1 + 1e-9)
    return results
