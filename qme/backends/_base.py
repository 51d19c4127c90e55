"""What every backend offers to the rest of qme."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from qiskit.transpiler import Target

from qme._errors import CapacityError
from qme._requests import Request
from qme._types import Counts


class Backend(ABC):
    """An adapter that runs qme's circuits and returns their counts.

    Pass an instance as ``backend=``. Its methods are internal and may change between releases.
    """

    name: str
    #: The device's gates and error rates, if it is or imitates a device.
    _target: Target | None = None

    @abstractmethod
    def _check(self, request: Request) -> None:
        """Raise ``CapacityError`` if the request is too large. This is quick, and submits nothing."""

    @abstractmethod
    def _run(self, requests: Sequence[Request], seed: int) -> list[Counts]:
        """Run one batch. A simulator's counts depend on the requests and the seed alone."""

    def _notes(self, request: Request) -> tuple[str, ...]:
        """What a result must say about how this request was run."""
        return ()

    def _refuse_above(self, what: str, needed: float, limit: float, remedy: str) -> None:
        if needed > limit:
            raise CapacityError(
                f"the job is too large for {self.name}: it needs {_size(needed)} {what}, "
                f"and the limit is {_size(limit)}; {remedy}"
            )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.name}>"


def _size(number: float) -> str:
    return f"{number:,.0f}" if number < 1e9 else f"{number:.3g}"
