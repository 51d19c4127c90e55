"""Ready-made problems. Each builder returns a ``RandomVariable``; the risk measures run their own search."""

from qme.applications._distributions import discretize
from qme.applications._grids import DiscretizedVariable
from qme.applications._learning import boltzmann_update, policy_gradient
from qme.applications._options import asian_option, basket_option, european_greeks, european_option
from qme.applications._risk import expected_shortfall, value_at_risk
from qme.applications._search import distinguishing_score, solution_count
from qme.applications._tree import tree_asian_option
from qme.applications._variational import expectation_values

__all__ = [
    "DiscretizedVariable",
    "asian_option",
    "basket_option",
    "boltzmann_update",
    "discretize",
    "distinguishing_score",
    "european_greeks",
    "european_option",
    "expectation_values",
    "expected_shortfall",
    "policy_gradient",
    "solution_count",
    "tree_asian_option",
    "value_at_risk",
]
