"""A model of the water layer, for a gap in which most of the water bottom's reflection lies.

The reflection is cut from the nearest trace, as its *echo*, and shifted unstretched to its time at each offset. Its
waveform changes with the angle, by the ghosts, the spreading and the reflection coefficient. A short filter gives that
change, in proportion to the squared sine. Times are in samples from the shot.
"""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.checks import Array
from pegleg._core.filtering import ramp
from pegleg._core.interpolation import cubic_taps, read_at
from pegleg._prediction.regularization.extrapolation import around
from pegleg._prediction.regularization.horizon import smoothed
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.near_primaries import extrapolate_primaries
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._prediction.sea_surface import SeaSurface

#: A gap is wide if it is more than the water's depth on this share of the line.
_SHALLOWEST = 0.1
#: Periods after its peak between which the echo gives way to the buried primaries.
_ECHO_ENDS = (0.85, 1.85)
#: Those are read out to this multiple of the nearest offset.
_SPAN = 1.8
#: The most traces on which they are read.
_TRACES = 8
#: The filter reaches this many periods to each side. A longer one would learn to take primaries.
_REACH = 0.25
#: By how much a ghost at a usual depth is stronger, for each unit by which the squared sine is less.
_GHOST = 0.35
#: The least cosine of the angle at the nearest trace that is believed.
_GRAZING = 0.3


def usual_filter(taps: int, surface: SeaSurface) -> Array:
    """Toward the vertical, the shorter path about makes up for the weaker reflection. The ghosts remain."""
    return np.asarray(_GHOST * surface.ghosts * (np.arange(taps) == taps // 2))


def _side(spread: RegularSpread) -> Array:
    """The traces of the side with the wider gap, nearest first, without those that were interpolated."""
    return max(spread.sides, key=lambda side: abs(spread.offsets[side[0]]))[:: spread.split]


def _times(spread: RegularSpread) -> Array:
    return np.asarray(spread.time.values() / spread.time.d, np.float32)


@dataclass(frozen=True)
class WaterLayer:
    """The water layer under shots at `stations`. The times are the nearest echo's `peak` and its energy's `centre`.

    The wavelet makes it late by `delay`. `filters` is (shots, lags).
    """

    spread: RegularSpread
    stations: Array
    crossing: float
    period_samples: float
    peak: Array
    centre: Array
    filters: Array
    delay: float = 0.0

    @classmethod
    def of(cls, line: RegularLine) -> "tuple[WaterLayer, Array] | None":
        """Return the water layer with the echoes in the data; or None if the near-offset gap is not wide."""
        spread, picked = line.spread, line.water_bottom_samples > 0
        gap = min(abs(spread.offsets[side[0]]) for side in spread.sides) * line.crossing
        if (
            not picked.any()
            or 2 * gap <= np.quantile(line.water_bottom_samples[picked], _SHALLOWEST)
            or len(_side(spread)) < 2
        ):
            return None
        count, nearest = len(line.stations), _side(spread)[0]
        water_bottom_samples = np.interp(np.arange(count), np.flatnonzero(picked), line.water_bottom_samples[picked])
        peak = np.hypot(smoothed(water_bottom_samples), spread.gap * line.crossing)
        filters = np.tile(usual_filter(2 * max(round(_REACH * line.period_samples), 1) + 1, line.surface), (count, 1))
        layer = cls(spread, line.stations, line.crossing, line.period_samples, peak, peak, filters)
        echoes = layer.echoes(np.stack([line.shots[shot : shot + 1][0, nearest].copy() for shot in range(count)]))
        energy = np.square(echoes, dtype=float)
        heard = np.flatnonzero(energy.any(axis=1))
        if not len(heard):
            return None
        later = (energy[heard] * _times(spread)).sum(axis=1) / energy[heard].sum(axis=1)
        return replace(layer, centre=smoothed(np.interp(np.arange(count), heard, later))), echoes

    def part(self, shots: slice) -> "WaterLayer":
        tables = {name: getattr(self, name)[shots] for name in ("stations", "peak", "centre", "filters")}
        return replace(self, **tables)

    @property
    def side(self) -> Array:
        return _side(self.spread)

    @property
    def traces(self) -> Array:
        """The traces that `primaries` needs."""
        side = self.side
        count = max(int(np.count_nonzero(np.abs(self.spread.offsets[side]) <= _SPAN * self.spread.gap)), _TRACES // 2)
        return np.asarray(side[np.unique(np.rint(np.linspace(0, min(count, len(side)) - 1, _TRACES)).astype(int))])

    @property
    def missing(self) -> Array:
        """The offsets in the gap, in stations."""
        spread = self.spread
        return np.setdiff1d(spread.columns[np.abs(spread.columns) < spread.gap], spread.offsets)

    @property
    def midpoints(self) -> Array:
        """The midpoints of the nearest traces."""
        return np.asarray(self.stations + self.spread.offsets[self.side[0]] / 2)

    @property
    def lags(self) -> Array:
        return np.arange(self.filters.shape[1]) - self.filters.shape[1] // 2

    def _serving(self, wanted: Array) -> slice:
        """The midpoints that the gaps of shots at the stations `wanted` draw on."""
        return around(self.midpoints, wanted[0] + self.missing[0] / 2, wanted[-1] + self.missing[-1] / 2)

    def window(self, shots: slice) -> slice:
        """The shots that the gaps of these need, themselves among them."""
        serving, reach = (
            self.stations[self._serving(self.stations[shots])],
            np.ptp(self.spread.offsets[self.traces]) / 2,
        )
        window = around(self.stations, serving[0] - reach, serving[-1] + reach)
        return slice(min(window.start, shots.start), max(window.stop, shots.stop))

    def _share_of_the_echo(self, peak: Array) -> Array:
        since = (_times(self.spread) - peak[..., None].astype(np.float32)) / np.float32(self.period_samples)
        return ramp(since, *_ECHO_ENDS[::-1])

    def echoes(self, nearest: Array) -> Array:
        return np.asarray(nearest * self._share_of_the_echo(self.peak), np.float32)

    def rays(self, lengths: Array) -> tuple[Array, Array]:
        """(shots, lengths): for offsets of so many stations, how much earlier the reflection is than on the nearest
        trace, and by how much less the squared sine of its angle."""
        across, arrival = self.spread.gap * self.crossing, np.maximum(self.centre - self.delay, 1)[:, None]
        vertical = np.sqrt(np.maximum(arrival**2 - across**2, (_GRAZING * arrival) ** 2))
        nearest, times = np.hypot(vertical, across), np.hypot(vertical, lengths * self.crossing)
        return nearest - times, (across / nearest) ** 2 - (lengths * self.crossing / times) ** 2

    def filtered(self, echoes: Array) -> Array:
        half, samples = len(self.lags) // 2, echoes.shape[1]
        padded, taps = np.pad(echoes, ((0, 0), (half, half))), self.filters.astype(np.float32).T[..., None]
        return np.sum([tap * padded[:, half - lag :][:, :samples] for tap, lag in zip(taps, self.lags, strict=True)], 0)

    def primaries(self, near: Array, wanted: Array) -> Array:
        """(wanted, missing, samples), for shots at the stations `wanted`. `near` holds the `traces` of all its
        shots."""
        offsets, lengths, times = self.spread.offsets[self.traces], np.arange(self.spread.gap), _times(self.spread)
        across, midpoints = np.abs(offsets) * self.crossing, self.midpoints
        echoes, (earlier, steeper) = self.echoes(near[:, 0]), self.rays(lengths)
        changes = self.filtered(echoes)
        arrivals = np.sqrt(self.peak[:, None] ** 2 + across**2 - across[0] ** 2)
        buried, serving = near * (1 - self._share_of_the_echo(arrivals)), self._serving(wanted)

        def at_the_midpoint(k: int) -> Array:
            gather = _interpolated(buried, self.stations, midpoints[k] - offsets / 2, np.arange(len(offsets)))
            echo = echoes[k] + steeper[k, :, None].astype(np.float32) * changes[k]
            reflection = read_at(echo, np.arange(len(times)) + earlier[k, :, None])
            return np.asarray(
                reflection
                + extrapolate_primaries(
                    gather, across, lengths * self.crossing, times - self.delay, self.period_samples
                )
            )

        gathers = np.stack(parallel_map(at_the_midpoint, range(len(near))[serving]))
        return _interpolated(gathers, midpoints[serving], wanted[:, None] + self.missing / 2, np.abs(self.missing))


def _interpolated(gathers: Array, stations: Array, places: Array, traces: Array) -> Array:
    """Interpolate each of the `traces` between the `gathers`, at its own place. The last axis of `places` is theirs."""
    index, weight = cubic_taps(stations, places)
    out = np.zeros((*places.shape, gathers.shape[-1]), np.float32)
    for k in range(index.shape[-1]):
        out += weight[..., k, None].astype(np.float32) * gathers[index[..., k], traces]
    return out
