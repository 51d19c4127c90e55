"""Functions of a variable, as data, so that they can be recorded and built from gates."""

from dataclasses import dataclass

import numpy as np

from qme._types import Floats


@dataclass(frozen=True)
class Scale:
    """factor·X."""

    factor: float

    def __call__(self, values: Floats) -> Floats:
        return self.factor * values


@dataclass(frozen=True)
class Clip:
    """X, held between ``low`` and ``high``."""

    low: float
    high: float

    def __call__(self, values: Floats) -> Floats:
        return np.clip(values, self.low, self.high)


@dataclass(frozen=True)
class Ramp:
    """0 at ``zero``, 1 at ``one``, linear between them and flat beyond. ``one`` may be the lower."""

    zero: float
    one: float

    def __call__(self, values: Floats) -> Floats:
        return np.clip((values - self.zero) / (self.one - self.zero), 0, 1)


@dataclass(frozen=True)
class SquaredDistance:
    """((X − centre) / radius)², capped at 1."""

    centre: float
    radius: float

    def __call__(self, values: Floats) -> Floats:
        return np.minimum(np.abs(values - self.centre) / self.radius, 1) ** 2


@dataclass(frozen=True)
class Above:
    """1 where X > threshold, else 0."""

    threshold: float

    def __call__(self, values: Floats) -> Floats:
        return (values > self.threshold).astype(float)


@dataclass(frozen=True)
class Differs:
    """1 where X ≠ value, else 0."""

    value: float

    def __call__(self, values: Floats) -> Floats:
        return (values != self.value).astype(float)


@dataclass(frozen=True)
class SquaredNorm:
    """Σ_j ((X_j − centre_j) / radii_j)² for a vector, capped at 1."""

    centre: tuple[float, ...]
    radii: tuple[float, ...]

    def __call__(self, values: Floats) -> Floats:
        return np.minimum((((values - np.array(self.centre)) / np.array(self.radii)) ** 2).sum(axis=1), 1)


@dataclass(frozen=True)
class Coordinates:
    """Some coordinates of a vector, as a vector. A real variable counts as a vector of one."""

    indices: tuple[int, ...]

    def __call__(self, values: Floats) -> Floats:
        return values.reshape(len(values), -1)[:, self.indices]


@dataclass(frozen=True)
class Coordinate:
    """One coordinate of a vector."""

    index: int

    def __call__(self, values: Floats) -> Floats:
        return values[:, self.index]
