"""The front door."""

import math
from typing import Literal

from numpy.typing import ArrayLike

from qme._accuracy import checked_accuracy
from qme._driver import drive
from qme._methods import Job
from qme._result import MeanResult
from qme._types import Seed
from qme._variables import RandomVariable, require_variable
from qme.backends._resolve import BackendLike


def estimate_mean(
    x: RandomVariable,
    *,
    epsilon: ArrayLike | None = None,
    relative_error: float | None = None,
    n: float | None = None,
    confidence_level: float = 0.95,
    norm: float = math.inf,
    sigma_bound: float | None = None,
    method: str = "auto",
    constants: Literal["tuned", "paper"] = "tuned",
    backend: BackendLike = "aer",
    rng: Seed = None,
    progress: bool | None = None,
) -> MeanResult:
    """Estimate E[X], with a confidence interval. Give one of ``epsilon``, ``relative_error`` and ``n``.

    Args:
        x: The random variable.
        epsilon: The absolute error, and so the most that the interval's half-width may be. For a vector it
            holds for all coordinates at once, and may be one number for each.
        relative_error: The error as a fraction of the mean's size, coordinate by coordinate.
        n: Asks for an error of at most σ/n, or √(tr Σ)/n for a vector, as the papers do.
        confidence_level: The least probability that the interval holds the mean.
        norm: The p of the ℓᵖ norm in which ``epsilon`` or ``n`` bounds a vector's error.
        sigma_bound: A promise that σ, or √(tr Σ), is no larger. It is never needed, and saves measuring σ.
            With ``n`` it stands in for σ. The guarantee then rests on it.
        method: "auto", or one of the methods in docs/methods.md.
        constants: For a paper's method, "paper" runs it as printed and "tuned" with tighter constants.
        backend: "aer", "spectral", a ``BackendV2``, a ``BaseSamplerV2`` or a ``qme.backends`` adapter.
        rng: A seed or generator. On a simulator, the same one gives the same result.
        progress: Whether to show progress. By default, long runs do on a terminal or in a notebook.

    Raises:
        ValueError, TypeError: The input is bad.
        CapacityError: The job is too large for the backend.
        QMEError: The run cannot go on.

    >>> x = RandomVariable.from_table([-1.0, 0.0, 40.0], [0.5, 0.49, 0.01])
    >>> result = estimate_mean(x, epsilon=0.01, rng=0)
    >>> round(result.mean, 1), result.guarantee
    (-0.1, 'proved')
    """
    require_variable(x)
    accuracy = checked_accuracy(
        x,
        confidence_level=confidence_level,
        epsilon=epsilon,
        relative_error=relative_error,
        n=n,
        norm=norm,
        sigma_bound=sigma_bound,
    )
    job = Job(x, accuracy, method, constants)
    return drive(
        job.start,
        confidence_level=confidence_level,
        backend=backend,
        rng=rng,
        labels=x.labels,
        progress=progress,
    )
