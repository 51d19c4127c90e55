"""Quantum mean estimation on Qiskit."""

from qme import applications, backends, circuits, papers, plots, studies
from qme._errors import CapacityError, QMEError, QMEWarning
from qme._estimate import estimate_mean
from qme._result import ConfidenceInterval, Cost, MeanResult, Round
from qme._variables import RandomVariable
from qme.papers.hamoudi import estimate_quantile

__all__ = [
    "CapacityError",
    "ConfidenceInterval",
    "Cost",
    "MeanResult",
    "QMEError",
    "QMEWarning",
    "RandomVariable",
    "Round",
    "applications",
    "backends",
    "circuits",
    "estimate_mean",
    "estimate_quantile",
    "papers",
    "plots",
    "studies",
]
