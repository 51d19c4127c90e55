"""From whatever a user passes as ``backend=`` to an adapter."""

from typing import TypeAlias

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from qme.backends._aer import AerBackend
from qme.backends._base import Backend
from qme.backends._sampler import SamplerBackend
from qme.backends._spectral import SpectralBackend

BackendLike: TypeAlias = str | Backend | BackendV2 | BaseSamplerV2


def resolve(backend: BackendLike) -> Backend:
    """The adapter for a name, a Qiskit backend, a sampler or an adapter."""
    if isinstance(backend, Backend):
        return backend
    if isinstance(backend, BackendV2 | BaseSamplerV2):
        return SamplerBackend(backend)
    choices = 'backend must be "aer", "spectral", a BackendV2, a BaseSamplerV2 or a qme.backends adapter'
    if not isinstance(backend, str):
        raise TypeError(f"{choices}, not {type(backend).__name__}")
    if backend not in ("aer", "spectral"):
        raise ValueError(f"{choices}, not {backend!r}")
    return AerBackend() if backend == "aer" else SpectralBackend()
