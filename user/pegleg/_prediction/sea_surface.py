"""What the sea surface does to a plane wave between one recorded path and the next.

Both paths carry a ghost at the bounce that the multiple does not have, and the sum over the surface needs the
obliquity. For a vertical wavenumber kz, and towing depths zs and zr, that makes the operator

    kz / (sin(kz zs) sin(kz zr))

Data that lack a ghost lack its sine. A factor that depends on frequency alone is left to the inverse source filter.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.complex_functions import sine, square_root
from pegleg._core.estimates import Estimate, Origin
from pegleg._core.filtering import ramp
from pegleg._prediction.water_layer.layer import WaterLayer

#: The share of a ghost's amplitude below which it is not undone, at its notches.
_NOTCH = 0.1
#: The dB by which a fit must be better for each unusual thing that it assumes. Chance and the errors of a prediction
#: seldom gain as much.
UNUSUAL_DB = 0.3
#: Multiples of the water's wavenumber between which the operator fades out. What lies beyond is no wave.
_EVANESCENT = (1.1, 1.5)
#: The share of its length over which the operator keeps its full strength along the surface.
_UNTAPERED = 0.3
#: The towing depths that are taken unless others fit clearly better, in dominant wavelengths.
_USUAL = (0.1, 0.15)
_TRIED = (
    *((0, depth) for depth in (0, 0.08, 0.16, 0.25, 0.35)),
    *((0.04, 0.06), (0.07, 0.1), _USUAL, (0.13, 0.2), (0.13, 0.25), (0.13, 0.3), (0.13, 0.36), (0.13, 0.43)),
)
#: The factors by which the depths that fit best are then refined: those of the source, and those of the receivers.
_NEARBY = (0.7, 1.0, 1.4), (0.9, 0.95, 1.0, 1.05, 1.1)
#: Depths from headers are wrong if they pass this many wavelengths.
_DEEPEST = 0.7


@dataclass(frozen=True)
class SeaSurface:
    """The water's `slowness`, and the `depths` of source and receivers, 0 for deghosted data; in the axes' units."""

    slowness: float
    depths: tuple[float, float] | None = None
    origin: Origin = "usual"
    #: In shallow water, what lies beneath the surface too.
    water_layer: WaterLayer | None = None

    def response(self, omega: Array, kx: Array) -> Array:
        """(frequencies, wavenumbers), for complex frequencies. Both are in radians to the unit."""
        k = np.broadcast_to((omega * self.slowness)[:, None], (len(omega), len(kx)))
        if not self.slowness:
            return np.ones(k.shape, np.complex64)
        waves = ramp(np.abs(kx) / (k.real - 2 * k.imag), *_EVANESCENT[::-1])
        inside, response = waves > 0, np.zeros(k.shape, np.complex64)
        k = k[inside].astype(np.complex64)
        kz = -1j * square_root(np.broadcast_to(np.float32(kx**2), waves.shape)[inside] - k**2)
        obliquity = kz / k
        propagating = waves[inside] * obliquity
        for depth in filter(None, self.depths or ()):
            phase = kz * np.float32(depth)
            ghost, least = sine(phase) / phase, _NOTCH / np.maximum(k.real * np.float32(depth), 1)
            propagating *= ghost.conjugate() / ((ghost.real**2 + ghost.imag**2 + least**2) * obliquity)
        response[inside] = propagating
        return response

    def operator(self, omega: Array, dx: float, width: int, length: int) -> Array:
        """The response for a transform of `width` stations, cut to `length` stations on each side.

        Waves near grazing would else run round the transform, and come back as false events.
        """
        from scipy import fft

        along = fft.idct(self.response(omega, np.pi * np.arange(width + 1) / (width * dx)), 1)
        distance = np.minimum(np.arange(width), width - np.arange(width))
        return np.asarray(fft.fft(along[:, distance] * ramp(distance, length, _UNTAPERED * length)), np.complex64)

    @property
    def ghosts(self) -> int:
        return int(np.count_nonzero(self.depths or ()))

    def _towed(self, depths: tuple[float, float], period_seconds: float, origin: Origin = "fitted") -> "SeaSurface":
        wavelength = period_seconds / self.slowness
        return replace(self, depths=(depths[0] * wavelength, depths[1] * wavelength), origin=origin)

    def guessed(self, period_seconds: float) -> "SeaSurface":
        """Return this surface, with the usual depths for this dominant period if it has none."""
        known = self.depths and (self.origin == "given" or max(self.depths) * self.slowness < _DEEPEST * period_seconds)
        return self if known or not self.slowness else self._towed(_USUAL, period_seconds, "usual")

    def over_a_levelled_cable(self, depth: float) -> "SeaSurface":
        """Return the surface with the receivers at this shallow `depth`. The source's own then matters little."""
        return replace(self, depths=((self.depths or (0.0,))[0], depth))

    @property
    def estimate(self) -> Estimate[tuple[float, float]] | None:
        """The towing depths with their origin, if it has any."""
        return Estimate(self.depths, self.origin) if self.depths else None

    @property
    def improbability(self) -> int:
        """The unusual things that it assumes: that the data were deghosted, and that this was done on one side only."""
        return (self.ghosts < 2) + (self.ghosts == 1)

    def nearby(self) -> list["SeaSurface"]:
        """Return surfaces of slightly other depths. A notch within the band must be placed to a few percent."""
        source, receivers = self.depths or (0.0, 0.0)
        others = dict.fromkeys((source * one, receivers * other) for one, other in itertools.product(*_NEARBY))
        return [replace(self, depths=depths, origin="fitted") for depths in others if depths != self.depths]

    def others(self, period_seconds: float) -> list["SeaSurface"]:
        """Return surfaces of other depths, which span all ways of towing."""
        return [other for depths in _TRIED if (other := self._towed(depths, period_seconds)).depths != self.depths]
