"""The loop between an estimator and a backend: checks, seeds, records and progress, once for all methods."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from qme._errors import QMEError, QMEWarning
from qme._estimators.protocol import Context, Estimate, Steps
from qme._progress import Progress
from qme._requests import Request
from qme._result import ConfidenceInterval, MeanResult, Round
from qme._types import Counts, Seed
from qme.backends._resolve import BackendLike, resolve


def drive(
    start: Callable[[Context], Steps[Estimate]],
    *,
    confidence_level: float,
    backend: BackendLike,
    rng: Seed,
    labels: Sequence[str] | None = None,
    progress: bool | None = None,
) -> MeanResult:
    """Run the estimator that ``start`` makes, to its end."""
    run = _Run(backend, rng, progress)
    try:
        estimate = run.finish(start(run.context))
    finally:
        run.progress.close()
    for message in estimate.warnings:
        warnings.warn(message, QMEWarning, stacklevel=3)
    return MeanResult(
        mean=estimate.mean,
        confidence_interval=ConfidenceInterval(estimate.low, estimate.high),
        confidence_level=float(confidence_level),
        guarantee=estimate.guarantee,
        method=estimate.method,
        backend=run.backend.name,
        rounds=tuple(run.rounds),
        labels=None if labels is None else tuple(labels),
        notes=(*estimate.warnings, *estimate.notes, *run.notes),
    )


class _Run:
    def __init__(self, backend: BackendLike, rng: Seed, progress: bool | None) -> None:
        self.backend = resolve(backend)
        # Separate streams, so that the estimator's choices do not depend on how the backend uses its seeds.
        choices, self._seeds = map(np.random.default_rng, np.random.default_rng(rng).integers(2**63, size=2))
        self.context = Context(choices, self.backend._check, self.backend._target)
        self.progress = Progress(progress)
        self.rounds: list[Round] = []
        self.notes: dict[str, None] = {}
        self._experiments = 0
        self._half_width = np.inf

    def finish(self, steps: Steps[Estimate]) -> Estimate:
        reply = None
        while True:
            try:
                message = steps.send(reply)
            except StopIteration as stop:
                self._report(stop.value)
                return stop.value
            if isinstance(message, Estimate):
                self._report(message)
                reply = None
            else:
                reply = self._measure(message)

    def _report(self, estimate: Estimate) -> None:
        self._half_width = np.max(estimate.high - estimate.low) / 2
        if self.rounds:
            self.rounds[-1] = replace(self.rounds[-1], interval=ConfidenceInterval(estimate.low, estimate.high))

    def _measure(self, requests: Sequence[Request]) -> list[Counts]:
        for request in requests:
            self.backend._check(request)
        cost = sum(request.experiments for request in requests)
        self.progress.show(
            f"qme: round {len(self.rounds) + 1}, ±{self._half_width:.2g} after {self._experiments:,} "
            f"experiments, running {cost:,} more",
            urgent=cost > self._experiments,
        )
        results = self.backend._run(requests, int(self._seeds.integers(2**63)))
        return [self._record(request, counts) for request, counts in zip(requests, results, strict=True)]

    def _record(self, request: Request, counts: Counts) -> Counts:
        shots = sum(counts.values())
        if shots < request.shots or max(counts) >> request.num_bits:
            raise QMEError(
                f"{self.backend.name} returned {shots} shots of up to {max(counts, default=0).bit_length()} "
                f"bits, for a request of {request.shots} shots of {request.num_bits} bits"
            )
        ran = replace(request, shots=shots)  # a device may round the shots up, and every one counts
        entry = Round(
            type(ran).__name__,
            ran.settings(),
            ran.steps,
            shots,
            ran.experiments,
            counts,
            None,
            ran.phase_queries,
        )
        self.rounds.append(entry)
        self._experiments += entry.experiments
        self.notes.update(dict.fromkeys(self.backend._notes(request)))
        return entry.counts
