"""Random variables: a source of outcomes, and a read-out that gives each outcome its value."""

from qme._variables.variable import RandomVariable, require_real, require_values, require_variable

__all__ = ["RandomVariable", "require_real", "require_values", "require_variable"]
