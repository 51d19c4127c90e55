"""Exact answers from a variable's whole law, for studies and plots. No estimator may use them."""

import math

import numpy as np

from qme._variables.variable import RandomVariable


def exact_sigma(x: RandomVariable) -> float:
    """σ, or √(tr Σ) for a vector."""
    return math.hypot(*((x.values - x.exact_mean()).T * np.sqrt(x._source.probabilities)).ravel())
