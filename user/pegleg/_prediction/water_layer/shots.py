"""One side of a shot under the water layer G, by frequency.

The water bottom's reflection is B = W G, for a wavelet W. With its own multiples it is W G / (1 + G), which is fitted
to the near traces and fills the gap before them. The data D then lose the reverberation on the receivers' side in

    (1 + G) D - B

Taking out B keeps the source's side from predicting the water bottom's multiples a second time. A side is mirrored
about its source, so its transform is a sum of cosines. Times are in samples, and offsets in stations.
"""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._prediction.regularization.extrapolation import continued
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.near_primaries import extrapolate_primaries
from pegleg._prediction.water_layer.layer import PlaneWaves, WaterLayer

#: The lengths of the transforms: in time as a multiple of the record's, and along the cable of the side's. Guided
#: waves hardly fade, and would else wrap round.
_LONGER, _WIDER = 1.4, 2.5
#: The nepers by which traces are damped over the first.
_DAMPING = 3.0
#: The share of the band, and of the wavenumbers, from which they fade out.
_UNTAPERED = 0.85
#: Stations that are predicted past the far end, and fade there.
_BEYOND = 24
#: The wavelengths of offset over which the wavelet is fitted.
_NEAR = 10.0
#: Periods after the water bottom's first multiple between which that fit fades out.
_FIT_ENDS = (4.0, 10.0)
#: Periods after its arrival between which a wavelet fades out.
_WAVELET_ENDS = (6.0, 12.0)
#: The power of the offset by which a direct wave fades, with its ghost and a line source's gain.
_DIRECT_DECAY = -1.5
#: The gap is rebuilt from at most so many traces, out to this multiple of the nearest offset.
_GAP_TRACES, _GAP_SPAN = 8, 1.8
#: Periods by which a wavelet is usually late.
_USUAL_DELAY = 0.5
#: The cosine of the angle within which most reflections arrive.
_STEEP = 0.8
#: The depths at which G is applied, for each period by which the trip changes along the cable.
_DEPTHS = 8


def along_the_cable(waves: Array, width: int) -> Array:
    """Sum plane waves of the wavenumbers pi k / `width`, to the stations from the source outward."""
    from scipy import fft

    return np.asarray(fft.idct(np.ascontiguousarray(waves).view(np.float32), 1, width + 1, axis=0).view(np.complex64))


def plane_waves(layer: WaterLayer, line: RegularLine, omega: Array, width: int, passed: Array) -> PlaneWaves:
    """The waves that a transform of `width` stations holds. Only so much of each frequency is `passed` by the floor."""
    kx = np.pi * np.arange(width + 1) / width
    kx = kx[kx <= 1.1 * line.crossing * omega[-1].real]
    waves = PlaneWaves.of(layer, kx / line.crossing, omega, line.spread.time.d)
    unaliased = ramp(kx, np.pi, _UNTAPERED * np.pi)[:, None]
    return replace(waves, reflection=waves.reflection * np.asarray(unaliased * passed, np.float32))


@dataclass(frozen=True)
class Wavelets:
    """The spectra of the wavelet and of what is left of the direct wave, and the share of the energy that they
    explain."""

    reflected: Array
    direct: Array
    explained: Array


class Side:
    """These `traces` of a line's spread, nearest first. `passed` is as for `plane_waves`, and ends with the band."""

    def __init__(self, line: RegularLine, traces: Array, layer: WaterLayer, passed: Array) -> None:
        from scipy import fft

        # A trace at the source belongs to both sides, but may lie across the gap of one.
        traces = traces[int(np.ptp(line.spread.offsets[traces]) >= len(traces)) :]
        time, offsets = line.spread.time, line.spread.offsets[traces]
        self.traces, self.sign, self.gap = traces, int(np.sign(offsets[-1])), abs(int(offsets[0]))
        self.period_samples, self.across = line.period_samples, line.crossing * np.arange(abs(offsets[-1]) + 1)
        self.times = np.asarray(time.values() / time.d, np.float32)
        self._size = fft.next_fast_len(int(_LONGER * time.n + abs(self.times[0])), real=True)
        self._width = fft.next_fast_len(int(_WIDER * (len(self.across) + _BEYOND)), real=True)
        self.frequencies = np.fft.rfftfreq(self._size)[: max(int(len(passed) * self._size / time.n), 2)]
        omega = 2 * np.pi * self.frequencies - 1j * _DAMPING / self._size
        self._damping = np.exp(-_DAMPING / self._size * np.arange(time.n), dtype=np.float32)
        self._taper = np.float32(ramp(self.frequencies, self.frequencies[-1], _UNTAPERED * self.frequencies[-1]))
        passed = np.interp(self.frequencies * time.n, np.arange(len(passed)), passed)
        self._waves = plane_waves(layer, line, omega, self._width, passed)
        start = np.exp(1j * omega * self.times[0])
        self._source = self._waves.source * start.astype(np.complex64)
        self.near = min(len(traces), int(_NEAR * line.period_samples / line.crossing) + 2)
        fading = (np.maximum(np.abs(offsets), 1) / max(self.gap, 1))[:, None] ** _DIRECT_DECAY
        crossed = np.exp(-1j * omega * layer.slowness * self.across[self.gap :, None])
        self._direct = np.asarray(start * fading * crossed, np.complex64)

    @property
    def near_midpoint(self) -> float:
        """The offset at which the near traces see the floor."""
        return self.sign * (0.4 * self.gap + self.near / 4)

    def spectra(self, traces: Array) -> Array:
        from scipy import fft

        return np.ascontiguousarray(fft.rfft(traces * self._damping, self._size)[..., : len(self.frequencies)])

    def in_time(self, spectra: Array, taper: float | None = None) -> Array:
        from scipy import fft

        return np.asarray(
            fft.irfft(spectra * (taper or self._taper), self._size)[..., : len(self.times)] / self._damping
        )

    def _as_waves(self, spectra: Array) -> Array:
        from scipy import fft

        waves = fft.dct(spectra.view(np.float32), 1, self._width + 1, axis=0)
        return np.asarray(waves[: len(self._source)].view(np.complex64))

    def window(self, trip: float) -> Array:
        """The weight of the near traces' samples in the fit of the wavelet."""
        first_multiple = np.hypot(2 * trip, self.across[self.gap : self.gap + self.near, None]).astype(np.float32)
        return ramp((self.times - first_multiple) / np.float32(self.period_samples), *_FIT_ENDS[::-1])

    def series(self, trip: float) -> Array:
        """The water bottom's reflection and its own multiples without a wavelet, from the source through the near
        traces."""
        once = self._waves.round_trip(trip)
        return along_the_cable(self._source * once / (1 + once), self._width)[: self.gap + self.near]

    def wavelets(self, early: Array, series: Array, window: Array) -> Wavelets:
        """Fit a `series` and a direct wave at each frequency to the spectra of shots' near traces under a `window`."""
        reflected, direct = self.spectra(self.in_time(series[self.gap :]) * window), self._direct[: self.near]
        own, other = (np.square(np.abs(each), dtype=float).sum(axis=0) for each in (reflected, direct))
        own, other, shared = own + 1e-6 * own.max() + 1e-100, 1.01 * other, (reflected.conj() * direct).sum(axis=0)
        first, second = (np.einsum("xf,...xf->...f", each.conj(), early) for each in (reflected, direct))
        determinant = own * other - np.abs(shared) ** 2
        found = (first * other - shared * second) / determinant, (own * second - shared.conj() * first) / determinant
        energy = np.square(np.abs(early), dtype=float).sum(axis=(-2, -1)) + 1e-100
        explained = (found[0].conj() * first + found[1].conj() * second).real.sum(axis=-1) / energy
        return Wavelets(found[0].astype(np.complex64), found[1].astype(np.complex64), explained)

    def _arriving(self, spectra: Array, arrivals: Array) -> Array:
        """Cut a modelled event off after its wavelet, since the transforms wrap some of it round."""
        since = (self.times - np.float32(arrivals[:, None])) / np.float32(self.period_samples)
        return self.spectra(self.in_time(spectra, 1) * ramp(since, *_WAVELET_ENDS[::-1]))

    def _in_the_gap(self, rest: Array) -> Array:
        """Rebuild the gap from the near traces of the `rest`, which has no water bottom and none of its multiples."""
        last = min(max((_GAP_SPAN - 1) * self.gap, _GAP_TRACES / 2), len(rest) - 1)
        used = np.unique(np.rint(np.linspace(0, last, _GAP_TRACES)).astype(int))
        times, offsets = self.times - np.float32(_USUAL_DELAY * self.period_samples), self.across[self.gap + used]
        return extrapolate_primaries(rest[used], offsets, self.across[: self.gap], times, self.period_samples)

    def _under_the_receivers(self, spectra: Array, trips: Array) -> Array:
        """Apply G with each station's own trip, between those of a few level floors."""
        levels = np.linspace(trips.min(), trips.max(), 1 + int(np.ceil(_DEPTHS * np.ptp(trips) / self.period_samples)))
        waves, out = self._as_waves(spectra) * self._waves.round_trip(levels[0]), np.zeros_like(spectra)
        deeper = self._waves.delay(np.ptp(levels[:2]))
        for unit in np.eye(len(levels)):
            out += np.float32(np.interp(trips, levels, unit)[:, None]) * along_the_cable(waves, self._width)[: len(out)]
            waves *= deeper
        return out

    def cleared(self, traces: Array, places: Array, trips: Array) -> tuple[Array, Array]:
        """Return (1 + G) D - B from the source to past the far end, and B with any direct wave on the `traces`.

        Both are spectra. The `trips` are known at rising `places`, which count from the source.
        """
        trip = float(np.interp(self.near_midpoint, places, trips))
        series, window = self.series(trip), self.window(trip)
        found = self.wavelets(self.spectra(traces[: self.near] * window), series, window)
        direct = self._arriving(self._direct * found.direct, self.across[self.gap :])
        data, series = self.spectra(traces) - direct, series * found.reflected
        gap = series[: self.gap]
        if self.gap:
            gap = gap + self.spectra(self._in_the_gap(self.in_time(data[: self.near] - series[self.gap :])))
        data = np.vstack([gap, data, continued(data[-_BEYOND:], _BEYOND)])
        stations = np.arange(len(data))
        bounces = self.sign * np.maximum(stations - 0.5 * trip / self.across[1], 0.75 * stations)
        reflection = along_the_cable(self._source * self._waves.round_trip(trip), self._width)[: len(data)]
        reflection = self._arriving(reflection * found.reflected, np.hypot(trip, stations * self.across[1]))
        data += self._under_the_receivers(data, np.interp(bounces, places, trips)) - reflection
        data[-_BEYOND:] *= ramp(np.arange(_BEYOND, dtype=np.float32), _BEYOND, 0)[:, None]
        return data, reflection[self.gap : len(self.across)] + direct

    def log_gain(self, trip: float) -> Array:
        """Return for each frequency the mean logarithm of |1 + G|, over the angles at which most reflections arrive."""
        waves = self._waves
        is_steep = waves.kz.real >= _STEEP * waves.kz[0].real
        return np.asarray((np.log(np.abs(1 + waves.round_trip(trip))) * is_steep).sum(axis=0) / is_steep.sum(axis=0))

    def under_the_source(self, spectra: Array, trip: float) -> Array:
        """Apply G as over a flat earth, where a wave leaves the source at the angle at which it arrives."""
        return along_the_cable(self._as_waves(spectra) * self._waves.round_trip(trip), self._width)[: len(spectra)]
