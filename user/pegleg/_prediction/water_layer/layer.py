"""The water layer: what a round trip from the sea surface to the sea floor and back does to a plane wave.

With the two-way time T straight down, and the vertical wavenumber kz, the trip is the operator

    G = r(angle) exp(-i kz T)

where r is the reflection coefficient of an elastic floor. G holds no wavelet and no ghost, and is known at the steep
angles that a streamer does not record. Wavenumbers are in radians to the time in which sound crosses the water.
"""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.complex_functions import exponential, sine, square_root

#: Data with less `ghosts` than this have none.
_DEGHOSTED = 0.4
#: The share that a layer must have `explained` to tell that.
_TELLING = 0.8


@dataclass(frozen=True)
class WaterLayer:
    """The floor's properties are relative to the water's. The defaults, those of sand, are where a fit starts."""

    #: T in seconds, where the layer was fitted.
    trip: float = 0.0
    #: The seconds by which a pick follows the water bottom's reflection, since the wavelet is late.
    delay: float = 0.0
    #: The rise of T along the cable, for each unit of the time in which sound goes along it.
    slope: float = 0.0
    velocity: float = 1.17
    density: float = 1.85
    #: The square of the shear velocity.
    shear: float = 0.04
    #: The cosine of the angle below which a wave loses its trip, as it does to a rough sea or to a dip filter.
    grazing: float = 0.27
    #: The water's slowness, as a multiple of that which was known before.
    slowness: float = 1.0
    #: The ghosts weaken a wave by this power of its cosine, which is about 1 for each.
    ghosts: float = 2.0
    #: The seconds between the receivers and the surface, which set the notch of their ghost.
    towing: float = 0.0
    #: As `grazing`, for the waves that the source sends and the cable hears.
    heard: float = 0.2
    #: The power of time that the data lacked to decay as from a line source.
    gain: float = 0.0
    #: The share of the near traces' early energy that the layer explained.
    explained: float = 0.0

    @property
    def is_deghosted(self) -> bool:
        """Whether the water bottom's reflection clearly keeps its strength at wide angles."""
        return self.ghosts < _DEGHOSTED and self.explained > _TELLING


@dataclass(frozen=True)
class PlaneWaves:
    """For each (wavenumber, frequency): `kz`, the floor's `reflection`, and the `source`'s strength but for its
    wavelet."""

    kz: Array
    reflection: Array
    source: Array

    @classmethod
    def of(cls, layer: WaterLayer, kx: Array, omega: Array, interval: float) -> "PlaneWaves":
        """`omega` is complex, and in radians to a sample of so many seconds."""
        across, omega = np.float32(kx[:, None] / layer.slowness) ** 2, omega.astype(np.complex64)
        kz, in_the_floor = (-1j * square_root(across - (omega / np.float32(v)) ** 2) for v in (1, layer.velocity))
        shear = np.float32(layer.shear) * across / omega**2
        converted = 4 * shear * square_root(1 - shear) * np.float32(layer.shear**0.5) * in_the_floor / omega
        impedance = np.float32(layer.density) * kz * ((1 - 2 * shear) ** 2 + converted)
        cosine = np.sqrt(np.maximum(1 - across / np.maximum(omega.real, 1e-4) ** 2, 0))
        survives, heard = (-np.expm1(-((cosine / np.float32(each)) ** 3)) for each in (layer.grazing, layer.heard))
        phase = kz * np.float32(max(layer.towing / interval, 1e-3))
        source = (kz / omega) ** np.float32(layer.ghosts - 1) * sine(phase) / phase * heard
        return cls(kz, (impedance - in_the_floor) / (impedance + in_the_floor) * survives, source)

    def delay(self, trip: float) -> Array:
        """The factor by which a `trip` of so many samples delays each wave."""
        return exponential(np.complex64(-1j * trip) * self.kz)

    def round_trip(self, trip: float) -> Array:
        """G"""
        return np.asarray(self.reflection * self.delay(trip))
