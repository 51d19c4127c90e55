"""A cheap check that a backend's outcomes depend on its circuits at all."""

import math

from qme._errors import QMEError
from qme._estimators.protocol import Steps
from qme._requests import Arctan, HadamardTest
from qme._variables import RandomVariable


def check_backend(x: RandomVariable, power: int, shots: int = 8, allowed: float = 0.0) -> Steps[None]:
    """Run two circuits whose outcomes are certain, and stop if over a fraction ``allowed`` come out wrong.

    With scale 0, G is REFL and fixes |1⟩. A sampler that returns noise passes 16 shots once in 65,536 runs.
    """
    zeros, ones = yield [
        HadamardTest(x=x, oracle=Arctan(scale=0.0), power=power, offset=offset, shots=shots)
        for offset in (0.0, math.pi)
    ]
    wrong, total = zeros.get(1, 0) + ones.get(0, 0), sum(zeros.values()) + sum(ones.values())
    if wrong > allowed * total:
        raise QMEError(
            f"the backend returns noise: {wrong} of {total} shots of circuits with a certain outcome were "
            "wrong. For a noisy device, pass its BackendV2, so that qme can see its error rates"
        )
