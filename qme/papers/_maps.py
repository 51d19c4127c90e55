"""The functions of a variable that the papers' reductions need, besides those of ``qme._variables.maps``."""

from dataclasses import dataclass

import numpy as np

from qme._types import Floats


@dataclass(frozen=True)
class Between:
    """1 where low < X ≤ high, else 0."""

    low: float
    high: float

    def __call__(self, values: Floats) -> Floats:
        return ((self.low < values) & (values <= self.high)).astype(float)


@dataclass(frozen=True)
class Slice:
    """X/high where low < X ≤ high, else 0."""

    low: float
    high: float

    def __call__(self, values: Floats) -> Floats:
        return np.where((self.low < values) & (values <= self.high), values, 0.0) / self.high


@dataclass(frozen=True)
class Distance:
    """|X − centre|, or ‖X − centre‖₂ for a vector."""

    centre: float | tuple[float, ...]

    def __call__(self, values: Floats) -> Floats:
        gaps = np.abs(values - np.array(self.centre))
        return np.hypot.reduce(gaps.reshape(len(gaps), -1), axis=1)  # squares could overflow


@dataclass(frozen=True)
class Truncated:
    """A vector X where it lies within ``radius`` of ``centre``, else ``centre`` (Tang, Definition II.19)."""

    centre: tuple[float, ...]
    radius: float

    def __call__(self, values: Floats) -> Floats:
        return np.where((Distance(self.centre)(values) <= self.radius)[:, None], values, np.array(self.centre))
