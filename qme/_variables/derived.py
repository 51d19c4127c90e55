"""Variables made from other variables, which is how estimators reduce one problem to another."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from qiskit import QuantumCircuit

from qme._types import Counts, Floats
from qme._variables.readouts import MappedReadout, Readout, TableReadout, ValueMap
from qme._variables.sources import Source
from qme._variables.variable import RandomVariable

#: The error in an arithmetic oracle's angle, where no request sets it.
TOLERANCE = 1e-9


def mapped(x: RandomVariable, function: ValueMap) -> RandomVariable:
    """The variable ``function(X)``, on the same synthesizer."""
    return RandomVariable(x._source, MappedReadout(x._readout, function))


def coin(x: RandomVariable) -> RandomVariable:
    """A 0/1 variable with the mean of ``x``, whose values must lie in [0, 1]. It takes one more qubit."""
    return RandomVariable(CoinSource(x), TableReadout(np.array([0.0, 1.0])))


def observed(x: RandomVariable, counts: Counts) -> tuple[Floats, Floats]:
    """The values that a ``Sample`` request saw, and how often it saw each."""
    return x._readout.read(list(counts)), np.array(list(counts.values()), dtype=float)


def describe(x: RandomVariable) -> str:
    """How ``x`` was derived from the user's variable, for the record of a round."""
    inner = f"coin({describe(x._source.bias)})" if isinstance(x._source, CoinSource) else "X"
    return _describe(x._readout, inner)


def _describe(readout: Readout, inner: str) -> str:
    if not isinstance(readout, MappedReadout):
        return inner
    name = getattr(readout.function, "__name__", None) or repr(readout.function)
    return f"{name}({_describe(readout.parent, inner)})"


class CoinSource(Source):
    """P, then a rotation that sets a last qubit to 1 with probability ``bias``."""

    def __init__(self, bias: RandomVariable, tolerance: float = TOLERANCE) -> None:
        self.bias = bias
        self._tolerance = tolerance
        self.num_qubits = bias._source.num_qubits + 1
        self.qubits = (self.num_qubits - 1,)
        self.uses = bias._source.uses

    def within(self, tolerance: float) -> Source:
        return _coin_within(self.bias, tolerance) if self.bias._readout.root.linear(0) else self

    def rebuilt(self, convert: Callable[[RandomVariable], RandomVariable]) -> Source:
        return CoinSource(convert(self.bias))

    def _build(self) -> QuantumCircuit:
        from qme.circuits._preparation import prepare_coin  # builders import variables

        return prepare_coin(self.bias, self._tolerance)

    def _law(self) -> Floats:
        law, bias = self.bias._source.probabilities, self.bias.values
        return np.array([law @ (1 - bias), law @ bias])


_coin_within = lru_cache(maxsize=32)(CoinSource)
