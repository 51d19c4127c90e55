"""Quantum mean estimation on Qiskit."""

from qme import applications, backends, circuits, papers, plots, studies
from qme._errors import CapacityError, QMEError, QMEWarning
from qme._estimate import estimate_mean
from qme._journal import JournalError
from qme._plan import Plan, plan
from qme._result import ConfidenceInterval, Cost, MeanResult, Round
from qme._variables import RandomVariable
from qme.backends._ibm_jobs import JobError
from qme.papers.hamoudi import estimate_quantile

__all__ = [
    "CapacityError",
    "ConfidenceInterval",
    "Cost",
    "JobError",
    "JournalError",
    "MeanResult",
    "Plan",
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
    "plan",
    "plots",
    "studies",
]
