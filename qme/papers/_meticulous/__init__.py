"""The circuit of Tang's meticulous estimator: its request, its gates and its law."""

from qme.papers._meticulous import gates as gates  # registers the gates
from qme.papers._meticulous import law as law  # registers the law
