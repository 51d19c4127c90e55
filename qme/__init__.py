"""Quantum mean estimation on Qiskit."""

from qme import backends, circuits, papers, studies
from qme._errors import CapacityError, QMEError, QMEWarning
from qme._estimate import estimate_mean
from qme._result import ConfidenceInterval, Cost, MeanResult, Round
from qme._variables import RandomVariable

__all__ = [
    "CapacityError",
    "ConfidenceInterval",
    "Cost",
    "MeanResult",
    "QMEError",
    "QMEWarning",
    "RandomVariable",
    "Round",
    "backends",
    "circuits",
    "estimate_mean",
    "papers",
    "studies",
]
