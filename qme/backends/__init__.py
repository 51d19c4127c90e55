"""The adapter layer: transpile, run, return counts."""

from qme.backends._aer import AerBackend
from qme.backends._base import Backend
from qme.backends._sampler import SamplerBackend
from qme.backends._spectral import SpectralBackend

__all__ = ["AerBackend", "Backend", "SamplerBackend", "SpectralBackend"]
