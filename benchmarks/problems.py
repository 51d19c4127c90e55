"""The real variables that the benchmarks run on."""

import json
from pathlib import Path

import numpy as np

import qme

_STANDARD = json.loads((Path(__file__).parent / "problems.json").read_text())


def _tables():
    tables = {name: (entry["values"], entry["probabilities"]) for name, entry in _STANDARD.items()}
    ladder = 4.0 ** np.arange(8)
    grid = np.linspace(-4, 8, 64)
    tables |= {
        "rare coin": ([0, 1], [1 - 1e-4, 1e-4]),
        # No pilot sample sees either value, yet they hold most of the variance.
        "two needles": ([-3000, -1, 1, 500], [1e-6, 0.5, 0.5 - 4.1e-5, 4e-5]),
        # Each value holds the same share of the variance, so some value is near resonance in every round.
        "ladder": (ladder, ladder**-2),
        "far ghost": ([-1, 0.5, 2, 1e7], [0.3, 0.5, 0.2, 1e-18]),
        "lognormal": (np.exp(grid), np.exp(-(grid**2) / 2)),
        "offset": (1e6 + np.array([-30, -1, 0, 1, 2.0]), [1e-3, 0.3, 0.4, 0.2, 0.099]),
        "spike": ([-50, 0, 80], [2e-4, 1 - 3e-4, 1e-4]),
    }
    return {name: (np.asarray(v, dtype=float), np.divide(p, np.sum(p))) for name, (v, p) in tables.items()}


TABLES = _tables()
STANDARD = list(_STANDARD)
NASTY = [name for name in TABLES if name not in _STANDARD]


def problem(name):
    """The variable, its mean and its standard deviation."""
    values, probabilities = TABLES[name]
    mean = probabilities @ values
    return (
        qme.RandomVariable.from_table(values, probabilities),
        mean,
        np.sqrt(probabilities @ (values - mean) ** 2),
    )


VECTOR_KINDS = ["independent", "correlated", "one-hot", "unequal", "heavy-tailed"]
NASTY_VECTORS = ["needles", "ladder", "skewed", "duplicates"]


def vector_problem(kind, dimension, outcomes=None):
    """A vector variable, its mean and √(tr Σ). Its coordinates have random offsets."""
    rng = np.random.default_rng([(VECTOR_KINDS + NASTY_VECTORS).index(kind), dimension])
    outcomes = outcomes or max(16, 2 * dimension)
    values, law = rng.normal(size=(outcomes, dimension)), np.full(outcomes, 1 / outcomes)
    if kind == "independent":
        # Orthogonal columns, so that the covariance is exactly the identity where there are outcomes enough.
        values = np.linalg.qr(values - values.mean(axis=0))[0] * np.sqrt(outcomes) if outcomes > dimension else values
    elif kind == "correlated":
        values = values[:, :1] + 0.1 * values
    elif kind == "one-hot":
        values, law = np.eye(dimension), rng.dirichlet(np.full(dimension, 4.0))
    elif kind == "unequal":
        values = values * np.geomspace(1, 1e-3, dimension)
    elif kind == "needles":
        # Two outcomes that no pilot sees hold most of the variance.
        values[:2] *= [[300], [3000]]
        law[:2] = 3e-5, 4e-7
    elif kind == "ladder":
        radii = 2.0 ** (np.arange(outcomes) % 14)
        values, law = np.abs(values) * radii[:, None], radii**-2
    elif kind == "skewed":
        values, law = np.zeros((2, dimension)), np.array([0.999, 0.001])
        values[1] = 1
    elif kind == "duplicates":
        values = np.repeat(np.exp(2 * values[:, :1]), dimension, axis=1)
    else:
        # Radii up to 100 whose chances fall as radius^−3, as in a t-distribution with three degrees of freedom.
        radii = np.geomspace(1, 100, outcomes)
        values, law = values * radii[:, None], radii**-3
    values, law = values + rng.normal(size=dimension), law / law.sum()
    mean = law @ values
    return qme.RandomVariable.from_table(values, law), mean, np.sqrt(np.sum(law @ (values - mean) ** 2))
