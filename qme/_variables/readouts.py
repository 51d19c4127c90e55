"""Read-outs: the value that each outcome stands for."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from qme._types import Floats, Value

#: A function of a variable, applied to a whole array of values of shape (K,) or (K, d).
ValueMap = Callable[[Floats], Floats]


class Readout(ABC):
    """A function from outcomes to values."""

    @property
    @abstractmethod
    def table(self) -> Floats:
        """Every outcome's value, of shape (2^m,) or (2^m, d)."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one value: () or (d,)."""
        return self.table.shape[1:]

    @cached_property
    def bounds(self) -> tuple[Value, Value]:
        """The least and greatest value, coordinate by coordinate."""
        return self.table.min(axis=0), self.table.max(axis=0)

    @cached_property
    def two_valued(self) -> bool:
        """Whether every value of a real variable is known to be one of its bounds."""
        return bool(np.isin(self.table, self.bounds).all())

    def radius(self, centre: Floats, units: Floats) -> float:
        """A bound on ‖(X − centre)/units‖₂ for a vector."""
        return float(np.linalg.norm((self.table - centre) / units, axis=1).max())

    def read(self, outcomes: Sequence[int]) -> Floats:
        """The values of measured outcomes."""
        return self.table[list(outcomes)]


class TableReadout(Readout):
    """Values listed outcome by outcome."""

    def __init__(self, table: Floats) -> None:
        self._table = np.array(table, dtype=float)
        self._table.flags.writeable = False

    @property
    def table(self) -> Floats:
        return self._table


class MappedReadout(Readout):
    """A function of another read-out."""

    def __init__(self, parent: Readout, function: ValueMap) -> None:
        self.parent = parent
        self.function = function

    @cached_property
    def table(self) -> Floats:
        return np.asarray(self.function(self.parent.table), dtype=float)

    def read(self, outcomes: Sequence[int]) -> Floats:
        return np.asarray(self.function(self.parent.read(outcomes)), dtype=float)
