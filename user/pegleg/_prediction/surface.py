"""What the sea surface does to a plane wave between one recorded path and the next.

Both paths carry a ghost at the bounce that the multiple does not have, and the sum over the surface needs the
obliquity. For a vertical wavenumber kz, and towing depths zs and zr, that makes the operator

    kz / (sin(kz zs) sin(kz zr))

Data that lack a ghost lack its sine. A factor that depends on frequency alone is left to the wavelet filter.
With shallow towing the operator is then 1 / cos, 1 or cos of the angle, for two ghosts, one or none. Where the depths
are not known, those three are the terms of the prediction, and the fit of the wavelet mixes them.
"""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.filtering import ramp

#: The imaginary part of the wavenumber, as a share of it and in radians across the spread. It keeps the operator
#: finite at grazing angles.
_DAMPING, _DAMPING_ACROSS = 0.01, 1.0
#: The share of a ghost's amplitude below which it is not undone, at its notches.
_NOTCH = 0.1
#: Multiples of the water's wavenumber between which the operator fades out. What lies beyond is no wave.
_EVANESCENT = (1.1, 1.5)


@dataclass(frozen=True)
class Surface:
    """The water's `slowness`, and the `depths` of source and receivers, 0 for no ghost; in the units of the axes."""

    slowness: float
    depths: tuple[float, float] | None = None

    @property
    def terms(self) -> int:
        return 3 if self.slowness and not self.depths else 1

    def operator(self, frequency: Array, wavenumber: Array, length: float) -> Array:
        """(terms, wavenumbers, frequencies), for a spread of this `length`. Both are in cycles per unit."""
        if not self.slowness:
            return np.ones((1, len(wavenumber), len(frequency)), np.complex64)
        kx, real = 2 * np.pi * np.abs(wavenumber)[:, None], 2 * np.pi * frequency * self.slowness
        k = real - 1j * (_DAMPING * real + _DAMPING_ACROSS / length)
        kz = -1j * np.sqrt(kx**2 - k**2)
        cosine, waves = kz / k, ramp(kx / (real + 2 * np.pi / length), *_EVANESCENT[::-1])
        if not self.depths:
            return np.stack([waves / cosine, waves, waves * cosine]).astype(np.complex64)
        operator = waves * cosine
        for depth in filter(None, self.depths):
            # Where the operator has faded out, an evanescent wave's sine would overflow.
            ghost = np.sinc(np.where(waves > 0, kz, 0) * depth / np.pi)
            least = _NOTCH / np.maximum(real * depth, 1)
            operator *= ghost.conjugate() / (np.abs(ghost) ** 2 + least**2) / cosine
        return np.asarray(operator[None], np.complex64)
