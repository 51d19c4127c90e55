"""The exceptions and the warning that qme raises."""


class QMEError(Exception):
    """A run cannot go on."""


class CapacityError(QMEError, ValueError):
    """A job is too large for its backend. The job was not submitted."""


class QMEWarning(UserWarning):
    """A result is weaker than what was asked for. Its ``notes`` say the same."""
