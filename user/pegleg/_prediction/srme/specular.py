"""The part of a shot that can be interpolated to the shots that were not fired.

Over flat layers, an event at offset h and time t slopes away from the source, by at most h / (v^2 t) for the water's
velocity v. An event whose wavenumber across the shot lies outside that range by k changes from shot to shot with a
wavenumber of about 2 k. Where the shot interval aliases that, as it does for diffractions, interpolation would turn
the event into a false one, so it is better left out.
"""

from dataclasses import dataclass

import numpy as np

from pegleg._backend.calls import Kernels
from pegleg._backend.memory import LANES, aligned_empty
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.fourier import POINT, fast_length, plan
from pegleg._core.statistics import as_floats
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.srme.spectra import Band, as_cells, by_chunk

_kernels = Kernels("pegleg._prediction.srme.spectra_kernels")
#: Sines of the steepest angle that each of a few dip filters passes.
_PASSED = 0.25, 0.55, 1.0
#: Sines of the angles at which each of them is used alone. All that may be specular is spared.
_USED = 0.08, 0.3, 0.6
#: Shares of the shots' Nyquist wavenumber between which an event fades out.
_ALIASED = (0.5, 1.1)
#: Columns that are mirrored at each end of a shot, so that the filters do not wrap round.
_MIRRORED = 16


@dataclass(frozen=True)
class SpecularFilter:
    """Dip filters, the `fans`, and the `shares` of each by column and time, as `spectra_kernels` takes them."""

    fans: Array
    shares: Array
    used: Array

    @classmethod
    def of(cls, line: RegularLine, band: Band, dip: float) -> "SpecularFilter":
        """A `dip` of so many samples to the station is followed between shots, so it aliases nothing."""
        columns, time, crossing = line.spread.columns, line.spread.time, line.crossing
        signs = [sign for sign in np.sign(columns[[0, -1]]) if sign]
        sines, used = (np.sort(np.outer(signs, sine), axis=None) for sine in (_PASSED, _USED))
        frequency, k = (
            band.omega.real / (2 * np.pi),
            np.fft.fftfreq(fast_length(len(columns) + 2 * _MIRRORED))[:, None],
        )
        middle = -sines[:, None, None] * crossing * frequency / 2
        outside = np.abs((k - middle + 0.5) % 1 - 0.5) - np.abs(middle) - dip * frequency / 2
        fans = ramp(4 * line.interval * outside, *_ALIASED[::-1])
        times = time.o / time.d + band.skip + np.linspace(0, band.size, fast_length(2 * band.count), False)
        steepest = crossing * columns[:, None] / np.maximum(times, 1)
        shares = [np.interp(steepest, used, unit) for unit in np.eye(len(sines))]
        groups = np.pad(np.array(shares, np.float32), ((0, 0), (0, -len(columns) % POINT), (0, 0)))
        groups = groups.reshape(len(shares), -1, POINT, len(times)).swapaxes(2, 3)
        chunks = by_chunk(fans[:, np.argsort(plan(len(k)).places)] / len(k)).swapaxes(0, 1)
        return cls(as_floats(chunks), as_floats(groups), np.asarray(groups.any(axis=(2, 3))))

    def __call__(self, spectra: Array) -> Array:
        """Filter completed shots, which are given as (chunks, shots, columns, LANES)."""
        cells, (chunks, shots, columns, _) = as_cells(spectra), spectra.shape
        across, in_time = plan(self.fans.shape[2]), plan(samples := self.shares.shape[2])
        mirrored = np.pad(np.arange(columns), _MIRRORED, "reflect")
        passed, out = aligned_empty(len(self.fans), chunks, 1, columns, 2 * LANES), aligned_empty(*cells.shape)
        points = aligned_empty(2, (max(samples, len(across.places)) + LANES) * POINT)
        mixing = self.shares, self.used, as_cells(np.full(chunks * LANES, 1 / samples))
        for shot in range(shots):
            _kernels.through_fans(cells, shot, mirrored, _MIRRORED, self.fans, across.tables, points, passed)
            _kernels.mix_in_time(passed, *mixing, in_time.tables, in_time.places * POINT, points, out, shot)
        return out.view(np.complex64)
