"""A brute stack of a line and its velocity spectra, each before and after."""

from collections.abc import Iterator

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array
from pegleg._core.medians import running_median
from pegleg._figures import page, plots
from pegleg._figures.drawing import COLOURS
from pegleg._job.radon import water_under
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._qc import grey
from pegleg._qc.measures import STATES
from pegleg._qc.shown_line import ShownLine
from pegleg._velocity.nmo import Nmo
from pegleg._velocity.semblance import RATIOS, WaterColumn, picked, semblance

#: The most midpoints in the stack.
_MIDPOINTS = 320
#: The most traces in each.
_FOLD = 24
#: Midpoints at which velocities are picked.
_PICKED = 5
#: Those of them whose spectra are shown.
_SHOWN = 3
#: Midpoints that are read at once.
_BATCH = 32
_STRETCH = 1.6
_BLACKEST_SEMBLANCE = 0.8


class Stack:
    """Velocities are picked on the result, unless the line has some."""

    def __init__(self, line: ShownLine, clean: CleanCopy) -> None:
        self._line, self._clean, recording = line, clean, line.recording
        self._distance = np.abs(recording.geometry.offsets).ravel()
        gathers = recording.geometry.cmp_gathers(recording.trace_index.traces >= 0)
        chosen = np.array(evenly(len(gathers), _MIDPOINTS))
        self._gathers = [gathers[k][evenly(len(gathers[k]), _FOLD)] for k in chosen]
        self._name, self._numbers = "CMP", chosen + 1
        if line.cdps:
            firsts = recording.trace_index.traces.ravel()[[cells[0] for cells in self._gathers]]
            if np.ptp(cdps := line.cdps(recording.numbers[firsts])) or len(cdps) == 1 and cdps[0]:
                self._name, self._numbers = "CDP", cdps

        reach = np.array([np.ptp(self._distance[cells]) for cells in self._gathers])
        # At the ends of a line a gather may have far offsets only, of which NMO leaves nothing.
        nearest = np.array([self._distance[cells].min() for cells in self._gathers])
        full = np.flatnonzero(reach >= 0.7 * reach.max())
        full = full[nearest[full] <= nearest[full].min() + max(reach.max(), np.ptp(nearest) / 4)]
        count = min(_PICKED, len(full))
        self._picked = full[((np.arange(count) + 0.5) * len(full) / count).astype(int)]
        self._shown = self._picked[evenly(count, _SHOWN)]
        pairs = {k: grey.with_removed(line.read(self._gathers[k])) for k in self._picked}

        def spectrum(job: tuple[int, int]) -> Array:
            distance = self._distance[self._gathers[job[0]]]
            return semblance(pairs[job[0]][job[1]], distance, line.time, self._water(job[0]), line.period_samples)

        jobs = [(k, state) for k in self._picked for state in (range(3) if k in self._shown else [1])]
        self._spectra = dict(zip(jobs, parallel_map(spectrum, jobs), strict=True))
        picks = [picked(self._spectra[k, 1], line.time, self._water(k), line.period_samples) for k in self._picked]
        self._picks = running_median(np.array(picks), 3)

    def _water(self, gather: int) -> WaterColumn:
        return water_under(self._clean, self._gathers[gather][0] // self._clean.offsets.shape[1])

    def _velocity(self, gather: int) -> Array:
        if self._line.velocities:
            return self._line.velocities.at(self._gathers[gather], self._line.time)
        return np.asarray([np.interp(gather, self._picked, unit) for unit in np.eye(len(self._picked))] @ self._picks)

    def _stacked(self, gather: int, pair: Array) -> Array:
        nmo = Nmo(self._line.time, self._distance[self._gathers[gather]], self._velocity(gather), _STRETCH)
        peaks = np.abs(pair[0]).max(axis=1)
        weight = (peaks > 0) * np.minimum(2 * np.median(peaks) / (peaks + 1e-30), 1)  # so that spikes count little
        return np.array([nmo.stacked(traces, weight) for traces in pair])

    def _stacked_batch(self, batch: Array) -> list[Array]:
        cells = [self._gathers[k] for k in batch]
        pairs = np.split(self._line.read(np.concatenate(cells)), np.cumsum([len(each) for each in cells[:-1]]), 1)
        return parallel_map(lambda job: self._stacked(*job), list(zip(batch, pairs, strict=True)))

    def _section(self) -> str:
        count, line = len(self._gathers), self._line
        batches = np.array_split(np.arange(count), -(-count // _BATCH))
        section = np.stack([pair for batch in batches for pair in self._stacked_batch(batch)], 1).astype(np.float32)
        scales = plots.numbered(self._numbers, self._name), plots.scale_of(line.time)
        vertical = np.array([self._water(k).across or np.inf for k in range(count)])
        fired = line.time.o - self._clean.time.o
        drawn = grey.horizons([fired + order * vertical for order in range(1, 5)], *scales)
        return grey.traces(section, line.period_samples, scales, "", drawn)

    def _corrected(self, gather: int) -> str:
        cells, line = self._gathers[gather], self._line
        nmo = Nmo(line.time, self._distance[cells], self._velocity(gather), _STRETCH)
        scales = line.offset_scale(np.rint(self._distance[cells])), plots.scale_of(line.time)
        pair = np.array([nmo.applied(traces) for traces in line.read(cells)], np.float32)
        return grey.traces(pair, line.period_samples, scales, f"{self._name} {self._numbers[gather]}")

    def _semblance(self, gather: int) -> str:
        metres = self._line.unit.metres
        speeds, time = self._water(gather).velocity * RATIOS / metres, self._line.time
        across, down = plots.Scale(speeds[0], speeds[-1], f"Velocity ({self._line.unit}/s)"), plots.scale_of(time)
        even = np.searchsorted(speeds, across.centres(200))
        picks = plots.curve(self._velocity(gather) / metres, time.values(), across, down, COLOURS[1])
        bar, frames = plots.colour_bar("0", f"{_BLACKEST_SEMBLANCE}", plots.HEAT), []
        for k, state in enumerate(STATES):
            image = plots.image(self._spectra[gather, k][even], 0, _BLACKEST_SEMBLANCE, state, plots.HEAT)
            title = f"{state}: {self._name} {self._numbers[gather]}"
            frames.append(plots.frame(image + picks, across, down, 26, title, bar))
        return plots.states(frames)

    def parts(self) -> Iterator[str]:
        if len(self._gathers) > 1:
            whose = "the velocities of velocity=" if self._line.velocities else "velocities picked on the result"
            yield page.element("h2", "Brute stack")
            yield page.element("p", f"Up to {_FOLD} traces at each midpoint, with {whose}.")
            yield self._section()
        yield page.element("h2", "NMO-corrected gathers")
        yield page.element("p", "Primaries are flat, and multiples curve downward.")
        yield plots.row([self._corrected(gather) for gather in self._shown])
        yield page.element("h2", "Semblance")
        yield page.element("p", "Multiples lie to the left of the blue line, which is the velocity of the stack.")
        yield plots.row([self._semblance(gather) for gather in self._shown])
