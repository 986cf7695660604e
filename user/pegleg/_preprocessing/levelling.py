"""Level a slanted cable before the prediction, and slant the multiples again after it.

SRME joins a path that was recorded on one channel to a path from another, so all channels must have the same ghost.
A wave of vertical wavenumber kz is recorded at the depth z as

    sin(kz z) / sin(kz z0)

times what a level cable at the depth z0 records. At each frequency that is a short filter G along the cable, with one
row for each channel. The level record u of the slanted one d minimises |G u - d|^2 + damping |u|^2.
"""

from dataclasses import dataclass

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp

#: The greatest depth of the level cable, in dominant wavelengths. Its ghost then has no notch within the band.
_DEEPEST_LEVEL = 0.16
#: The filters reach this multiple of the cable's greatest depth to each side, which holds angles of 70 degrees.
_REACH = 3.0
#: The share of its amplitude below which the level cable's own ghost is not divided out.
_LEVEL_NOTCH = 0.1
#: The damping, which keeps a channel's notch from being filled with noise.
_DAMPING = 0.05


@dataclass(frozen=True)
class SlantedCable:
    """The receivers' `depths` at rising `distances` from the source, the water's `slowness`, and the `level` depth."""

    distances: Array
    depths: Array
    slowness: float
    level: float

    @classmethod
    def of(cls, offsets: Array, depths: Array, slowness: float, wavelength: float) -> "SlantedCable":
        """Describe a cable by the usual offset and the depth of each channel."""
        order = np.argsort(np.abs(offsets))
        level = min(float(depths.min()), _DEEPEST_LEVEL * wavelength)
        return cls(np.abs(offsets)[order], depths[order], slowness, level)

    def _filters(self, offsets: Array, frequencies: Array) -> Array:
        """G for evenly spaced `offsets`, as (frequencies, channels, lags)."""
        step, depths = abs(offsets[1] - offsets[0]), np.interp(np.abs(offsets), self.distances, self.depths)
        half = min(int(np.ceil(_REACH * depths.max() / step)) + 2, len(offsets) - 1)
        kx, lags = np.pi * (np.arange(2 * half) + 0.5) / (2 * half * step), np.arange(-half, half + 1)
        kz = np.sqrt(np.maximum(np.square(2 * np.pi * self.slowness * frequencies[:, None]) - kx**2, 1e-30))
        kz, column = kz.astype(np.float32)[:, None], depths.astype(np.float32)[:, None]
        own, level = np.sin(kz * column) / kz, np.sin(kz * np.float32(self.level)) / kz
        ratio = own * level / (level**2 + np.square(_LEVEL_NOTCH * np.float32(self.level)))
        waves = np.cos(np.outer(kx, lags * step)) * ramp(np.abs(lags), half + 1, half / 2) / len(kx)
        return np.asarray(ratio @ waves.astype(np.float32))

    def applied(self, cube: Array, offsets: Array, time: Axis, *, levelling: bool) -> Array:
        """Level or slant shots (shots, channels, samples) of one side of a spread. Dead traces stay dead."""
        from scipy import fft, linalg, sparse

        size, count = fft.next_fast_len(time.n * 5 // 4, real=True), len(offsets)
        spectra = np.ascontiguousarray(fft.rfft(cube, size).T)
        filters = self._filters(offsets, fft.rfftfreq(size, time.d))
        width = filters.shape[2]
        # The filters reach past the ends. There the level record is solved for too, or else the last channel stands.
        columns, inside = (np.arange(count)[:, None] + np.arange(width)).ravel(), slice(width // 2, width // 2 + count)
        nearest = np.clip(np.arange(count + width - 1) - width // 2, 0, count - 1)
        for spectrum, taps in zip(spectra.view(np.float32), filters, strict=True):
            matrix = sparse.csr_array((taps.ravel(), columns, np.arange(count + 1) * width))
            if levelling:
                bands = np.zeros((min(width, count), count))
                for lag, band in enumerate(bands):
                    band[: count - lag] = np.einsum("ck,ck->c", taps[: count - lag, lag:], taps[lag:, : width - lag])
                bands[0] += _DAMPING
                spectrum[:] = (matrix.T @ linalg.solveh_banded(bands, spectrum, lower=True, check_finite=False))[inside]
            else:
                spectrum[:] = matrix @ spectrum[nearest]
        return np.asarray(fft.irfft(spectra.T, size)[..., : time.n] * cube.any(axis=2, keepdims=True), np.float32)
