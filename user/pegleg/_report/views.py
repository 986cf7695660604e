"""The views by which processors judge a demultiple, each before and after. They read a bounded sample of the line."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array
from pegleg._core.filtering import filtered, low_pass
from pegleg._core.medians import running_median
from pegleg._core.resampling import decimated
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import odd
from pegleg._report import page, plots
from pegleg._report.drawing import COLOURS, percentile_clip
from pegleg._report.measures import STATES
from pegleg._survey.recording import Reader, Recording
from pegleg._velocity.nmo import Nmo
from pegleg._velocity.semblance import RATIOS, WaterColumn, picked, semblance
from pegleg._velocity.velocities import CmpVelocities

#: The most traces in a section, midpoints in the stack, and traces in each of those.
_SECTION, _MIDPOINTS, _FOLD = 640, 320, 24
#: Midpoints at which velocities are picked, and those of them whose spectra are shown.
_PICKED, _SHOWN = 5, 3
#: The pictures lose what lies below this share of the dominant frequency, since swell would hide the deep part.
_LOW_CUT = 0.4
_STRETCH = 1.6


def _with_removed(pair: Array) -> Array:
    return np.stack([*pair, pair[0] - pair[1]])


def _gained(pair: Array, period_samples: float) -> Array:
    """One slow gain for both, from the data's usual level at each time."""
    power = local_mean(
        np.median(local_mean(pair[0], (odd(4 * period_samples),), 2), axis=0), (odd(12 * period_samples),)
    )
    return np.asarray(pair / np.sqrt(np.maximum.accumulate(power[::-1])[::-1] + 1e-8 * power.max() + 1e-30))


def without_swell(traces: Array, period_samples: float) -> Array:
    level = traces - np.median(traces, axis=-1, keepdims=True)
    return filtered(level, lambda f: 1 - low_pass(f * period_samples, _LOW_CUT))


def grey_frames(pair: Array, period_samples: float, across: plots.Extent, time: Axis, title: str = "") -> list[str]:
    """One for each of the `STATES`, at one gain and clip."""
    three = _with_removed(_gained(pair / (np.abs(pair[0]).max() or 1), period_samples))
    clip = percentile_clip(three[0], 97)
    images = (plots.image(panel, -clip, clip, state) for panel, state in zip(three, STATES, strict=True))
    return [plots.frame(image, across, plots.extent(time), 30, title) for image in images]


def flipping(name: str, columns: list[list[str]]) -> str:
    return plots.flipped(name, dict(zip(STATES, map(plots.row, zip(*columns, strict=True)), strict=True)))


@dataclass(frozen=True)
class Views:
    """Of a `recording` and its `primaries`, at one sample in `decimation`. `period_samples` is in such samples."""

    recording: Recording
    primaries: Reader
    decimation: int
    period_samples: float

    @property
    def _time(self) -> Axis:
        time = self.recording.time
        return replace(time, n=-(-time.n // self.decimation), d=time.d * self.decimation, label="Time", unit="s")

    def _read(self, cells: Array) -> Array:
        """(before and after, cells, samples)"""
        pair = np.stack([self.recording.cells(cells, read) for read in (None, self.primaries)])
        return without_swell(decimated(pair, self.decimation), self.period_samples)

    def _near_traces(self) -> Array:
        """Of the three nearest channels, the one that is most often live, and least unlike the others in level."""
        table, offsets = self.recording.trace_index.traces, self.recording.geometry.offsets
        shots = np.array(evenly(len(table), _SECTION))
        rows = np.argsort(np.where(table >= 0, np.abs(offsets), np.inf)[shots], axis=1, kind="stable")[:, :3]
        cells = shots[:, None] * table.shape[1] + rows
        levels = np.median(
            [np.abs(self._read(nearest)[0]).mean(axis=1) for nearest in cells[evenly(len(cells), 5)]], axis=0
        )
        return self._read(cells[:, int(np.argmax(np.abs(levels - np.median(levels)) <= 0.5 * np.median(levels)))])

    def sections(self, water_bottom_seconds: float) -> Iterator[str]:
        """What precedes the water bottom is muted, since the direct wave would ring in the autocorrelations."""
        pair, time = self._near_traces(), self._time
        across = (
            0.5,
            len(self.recording) + 0.5,
            "Trace" if self.recording.geometry.is_section else "Gather along the line",
        )
        yield page.element("h2", "Near-trace section")
        yield flipping("near", [grey_frames(pair, self.period_samples, across, time)])
        three, lags = (
            _with_removed(_gained(pair / (np.abs(pair[0]).max() or 1), self.period_samples)),
            max(time.n // 2, 1),
        )
        three *= time.values() > water_bottom_seconds - 2 * self.period_samples * time.d
        echoes = np.fft.irfft(np.abs(np.fft.rfft(three, 2 * time.n)) ** 2)[..., :lags]
        echoes /= echoes[..., :1] + 1e-3 * echoes[0, :, :1] + 1e-30
        down = plots.extent(Axis(lags, 0, time.d, "Lag", "s"))
        yield page.element("h2", "Autocorrelations of the near traces")
        yield page.element("p", "Multiples show as bands at the time across the water, and at multiples of that.")
        images = (plots.image(panel, -0.3, 0.3, state) for panel, state in zip(echoes, STATES, strict=True))
        yield flipping("echoes", [[plots.frame(image, across, down, 18) for image in images]])

    def _spectrum_frames(self, spectra: list[Array], velocity: Array, water: WaterColumn, title: str) -> list[str]:
        speeds, time = water.velocity * RATIOS, self._time
        across, down = (speeds[0], speeds[-1], "Velocity"), plots.extent(time)
        even = np.searchsorted(speeds, np.linspace(speeds[0], speeds[-1], 200)[:-1])
        picks = plots.curve(velocity, time.values(), across, down, COLOURS[1])
        images = (
            plots.image(spectrum[even], 0, 0.8, state, plots.HEAT)
            for spectrum, state in zip(spectra, STATES, strict=True)
        )
        return [plots.frame(image + picks, across, down, 26, title) for image in images]

    def stack(self, waters: list[WaterColumn], known: CmpVelocities | None) -> Iterator[str]:
        """`waters` has one for each shot. Velocities are picked unless some are `known`."""
        recording, time, period_samples = self.recording, self._time, self.period_samples
        table, distance = recording.trace_index.traces, np.abs(recording.geometry.offsets).ravel()
        gathers = recording.geometry.cmp_gathers(table >= 0)
        gathers = [gathers[k][evenly(len(gathers[k]), _FOLD)] for k in evenly(len(gathers), _MIDPOINTS)]
        reach = np.array([np.ptp(distance[cells]) for cells in gathers])
        full = np.flatnonzero(reach >= 0.7 * reach.max())
        some = full[((np.arange(min(_PICKED, len(full))) + 0.5) * len(full) / min(_PICKED, len(full))).astype(int)]
        pairs = {int(k): self._read(gathers[k]) for k in some}

        def water(gather: int) -> WaterColumn:
            return waters[gathers[gather][0] // table.shape[1]]

        def spectrum(job: tuple[int, int]) -> Array:
            gather, state = job
            return semblance(
                _with_removed(pairs[gather])[state], distance[gathers[gather]], time, water(gather), period_samples
            )

        shown = some[evenly(len(some), _SHOWN)]
        jobs = [(k, state) for k in some for state in (range(3) if k in shown else [1])]
        spectra = dict(zip(jobs, parallel_map(spectrum, jobs), strict=True))
        picks = running_median(np.array([picked(spectra[k, 1], time, water(k), period_samples) for k in some]), 3)

        def velocity(gather: int) -> Array:
            if known:
                return known.at(gathers[gather], time)
            return np.asarray([np.interp(gather, some, unit) for unit in np.eye(len(some))] @ picks)

        def stacked(gather: int, pair: Array) -> Array:
            nmo, power = Nmo(time, distance[gathers[gather]], velocity(gather), _STRETCH), np.abs(pair[0]).max(axis=1)
            weight = (power > 0) * np.minimum(2 * np.median(power) / (power + 1e-30), 1)  # spikes have little say
            return np.array([weight @ nmo.applied(traces) for traces in pair]) / np.maximum(weight @ nmo.live, 1)

        if len(gathers) > 1:
            section = np.zeros((2, len(gathers), time.n), np.float32)
            for batch in np.array_split(np.arange(len(gathers)), -(-len(gathers) // 32)):
                read = self._read(np.concatenate([gathers[k] for k in batch]))
                for k, pair in zip(
                    batch, np.split(read, np.cumsum([len(gathers[k]) for k in batch[:-1]]), 1), strict=True
                ):
                    section[:, k] = stacked(k, pair)
            yield page.element("h2", "Brute stack")
            whose = "the velocities of velocity=" if known else "velocities picked on the result"
            yield page.element("p", f"Up to {_FOLD} traces at each CMP, with {whose}.")
            yield flipping(
                "stack", [grey_frames(section, period_samples, (0.5, len(gathers) + 0.5, "Stacked trace"), time)]
            )
        yield page.element("h2", "Semblance")
        yield page.element("p", "Multiples lie to the left of the blue line, which is the velocity of the stack.")
        frames = (
            self._spectrum_frames([spectra[k, s] for s in range(3)], velocity(k), water(k), f"Stacked trace {k + 1}")
            for k in shown
        )
        yield flipping("semblance", list(frames))
