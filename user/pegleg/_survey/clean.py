"""A clean copy of a line, from which everything is estimated. The line itself is never changed."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis
from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, notify, require
from pegleg._core.medians import running_median
from pegleg._core.moveout import measure_slowness
from pegleg._core.noise.protection import SAMPLE, Swell
from pegleg._core.resampling import coarsening
from pegleg._core.statistics import dominant_period, signal_edge
from pegleg._core.workspace import Store
from pegleg._prediction.line import Line
from pegleg._prediction.spread import Spread
from pegleg._prediction.surface import Surface
from pegleg._survey.arrivals import SeaFloor, without_jumps
from pegleg._survey.channels import uneven_strengths
from pegleg._survey.costs import Costs
from pegleg._survey.direct import DirectWave, find_direct, pick_floor, water_slowness
from pegleg._survey.direct_waveform import with_waveform
from pegleg._survey.mending import Mended, mend, screened
from pegleg._survey.overrides import Overrides
from pegleg._survey.recording import Recording

#: Places along the line at which it is sampled.
_PLACES = 5
#: The nearest traces, on which the band is measured. They have the widest.
_NEAR = 48
#: Shots that are mended together.
_BLOCK = 24
#: Shots, and channels, against which the strength of each is measured.
_SHOTS, _CHANNELS = 31, 9
#: A shot below this share of its neighbours' strength did not fire.
_MISFIRE = 0.15


@dataclass(frozen=True)
class CleanLine:
    """Mended shots that are balanced, freed of the direct wave and gained by time ** `tpow` as they are read.

    The tables are (shots, rows). A mended trace is divided by its `strength`, and a recorded one holds
    `share` times its signal; `bad` ones were mended. `stand_in` is each shot's own number, or a neighbour's if
    it did not fire. `time` may be coarser than the recording's, and `period` is in its samples.
    """

    time: Axis
    offsets: Array
    mended: Store
    strength: Array
    share: Array
    stand_in: Array
    period: float
    floor: SeaFloor
    bad: Array
    direct: DirectWave | None = None
    tpow: float = 0.0
    surface: Surface = Surface(0.0)

    def __len__(self) -> int:
        return len(self.offsets)

    def gain(self, tpow: float) -> Array:
        """It is 1 where the data are strongest: near the start, or if they were gained, at the end."""
        times = np.maximum(np.abs(self.time.values()), self.period * self.time.d)
        return np.asarray((times / ((0.1 if tpow > 0 else 1) * times.max())) ** tpow, np.float32)

    def shot_at(self, t0: float) -> "CleanLine":
        """With time counted from `t0`, when the source fired."""
        floor = replace(self.floor, peak=np.maximum(self.floor.peak - t0, 0) * (self.floor.peak > 0))
        direct = self.direct and replace(self.direct, start=self.direct.start - t0)
        return replace(self, time=replace(self.time, o=self.time.o - t0), floor=floor, direct=direct)

    def part(self, shots: slice) -> "CleanLine":
        """Some shots, in memory, as a line that can be sent to a worker."""
        own = self.stand_in[shots]
        return replace(
            self,
            offsets=self.offsets[shots],
            mended=np.concatenate([self.mended[shot : shot + 1] for shot in own]),
            strength=self.strength[own],
            share=self.share[shots],
            bad=self.bad[shots],
            stand_in=np.arange(len(own)),
            floor=self.floor.part(shots),
        )

    def balanced(self, shot: int) -> Array:
        own = int(self.stand_in[shot])
        return np.asarray(self.mended[own : own + 1][0] / self.strength[own, :, None], np.float32)

    def __getitem__(self, shots: slice) -> Array:
        gain = self.gain(self.tpow)

        def one(shot: int) -> Array:
            gather = self.balanced(shot)
            if self.direct:
                gather -= self.direct.traces(self.offsets[shot], self.time) * (gather != 0)
            gather *= self.floor.mute(slice(shot, shot + 1), self.offsets[shot], self.time)[0] * gain
            return gather

        return np.stack(parallel_map(one, range(len(self))[shots]))

    @property
    def wavelength(self) -> float:
        """The dominant one in the water; infinite if its velocity is not known."""
        return self.period * self.time.d / self.surface.slowness if self.surface.slowness else np.inf

    def as_line(self, shots: slice, data: Store, nodes: Array, spread: Spread) -> Line:
        """`data` holds these shots on the nodes of `spread`, which may be sampled more coarsely."""
        time = replace(spread.time, o=self.time.o)
        first = self.floor.first_multiple(shots, spread.offsets * spread.dx, time)
        period = self.period * self.time.d / time.d
        floor, reach = self.floor.vertical(shots) / time.d, self.floor.reach(shots, time)
        return Line(data, nodes, replace(spread, time=time), self.surface, first, floor, period, reach)

    def restored(self, shots: slice, estimate: Array) -> Array:
        """Part of the clean copy, as the recorded shots hold it."""
        return np.asarray(estimate / self.gain(self.tpow) * (self.strength * self.share)[shots, :, None], np.float32)


def _runs(count: int) -> list[slice]:
    starts = [max(0, middle - SAMPLE // 2) for middle in evenly(count, min(_PLACES, -(-count // SAMPLE)))]
    return [slice(start, start + SAMPLE) for start in starts]


def needed_rate(recording: Recording, overrides: Overrides) -> tuple[int, float]:
    """One in how many samples the signal needs, and its edge in cycles to such a sample."""
    runs, time = _runs(len(recording)), recording.time
    require(not overrides.flo or overrides.flo * time.d < 0.25, f"flo={overrides.flo} is too high for d1={time.d:g}")
    edges = []
    for run in runs[::2]:
        near = np.sort(np.argsort(np.abs(recording.geometry.offsets[run]).min(axis=0), kind="stable")[:_NEAR])
        sample = screened(recording.cube(run)[:, near], recording.channel_table(run)[:, near], overrides).cube
        if sample.any():
            edges.append(signal_edge(Swell.found_in([sample]).removed_from(sample) if overrides.deswell else sample))
    edge = max(*edges or [0.5], 1.2 * (overrides.flo or 0) * time.d)
    every = coarsening(edge, time.n)
    return every, edge * every


def _inspect(recording: Recording, time: Axis, every: int, overrides: Overrides) -> tuple[Swell, float]:
    """The swell, and the slowness of the near traces' moveout, from a few runs of shots."""
    runs = _runs(len(recording))
    samples = [screened(recording.cube(run), recording.channel_table(run), overrides, every).cube for run in runs]
    corner = None if overrides.flo is None else overrides.flo * time.d
    if overrides.deswell:
        swell = Swell.found_in(samples, corner)
    else:
        swell = Swell(dominant_period(np.concatenate(samples)), corner or 0.0, corner or 0.0)
    if overrides.v0:
        return swell, 1 / overrides.v0
    middles = [swell.removed_from(sample[len(sample) // 2 :][:1]) for sample in samples]
    offsets = [recording.geometry.offsets[run][len(sample) // 2] for run, sample in zip(runs, samples, strict=True)]
    slownesses = [measure_slowness(gather, own, time) for gather, own in zip(middles, offsets, strict=True)]
    return swell, float(np.median([slowness for slowness in slownesses if slowness] or [0]))


def _say_noise(recording: Recording, time: Axis, swell: Swell, bad: Array, spiky: int, biased: int) -> None:
    found = [f"spikes on {spiky} traces (despike=n)"] if spiky else []
    # Slow swell passes for a bias on some traces.
    low = [f"a bias on {biased} traces"] * bool(biased and not swell.corner) + ["bursts of swell"] * swell.bursts
    low += [f"noise below {swell.corner / time.d:.2g} Hz"] * bool(swell.corner)
    found += [f"{', '.join(low)} (deswell=n, flo=)"] if low else []
    if bad.any():
        names, counts = np.unique(recording.channel_table(slice(None))[bad], return_counts=True)
        steady = counts > 0.1 * len(recording)
        listed = ",".join(map(str, names[steady][:12])) + ",..." * int(steady.sum() > 12)
        kinds = [f"bad channels {listed}"] * bool(listed) + [f"{counts[~steady].sum()} bad traces"] * (not steady.all())
        found.append(f"{' and '.join(kinds)} (bad=)")
    if found:
        notify(f"left out of the estimate: {'; '.join(found)}")


def _strengths(amplitude: Array) -> tuple[Array, Array]:
    """Of each shot, 0 for one that did not fire; and of each row."""
    shots = uneven_strengths(amplitude, _SHOTS)
    misfired = (shots < _MISFIRE) & (shots > 0)
    shots[misfired] = 0
    rows = uneven_strengths(amplitude[shots > 0].T, _CHANNELS)
    rows[rows == 0] = 1
    found = [f"{misfired.sum()} shots did not fire, and pass unchanged"] * bool(misfired.any())
    for name, strengths in (("shots", shots[shots > 0]), ("channels", rows)):
        found += [f"{name} of strength {strengths.min():.2f} to {strengths.max():.2f} are balanced"] * bool(
            np.ptp(strengths)
        )
    if found:
        notify(f"{'; '.join(found)} (balance=n)")
    return shots, rows


def _with_arrivals(line: CleanLine, overrides: Overrides, recording: Recording) -> CleanLine:
    """With its direct wave and its sea floor. Gathers that are taken alone do not vouch for each other's picks."""
    time, period, some = line.time, line.period, evenly(len(line), _PLACES)
    gathers, wave = np.stack([line.balanced(shot) for shot in some]), None
    if overrides.direct is not False:
        wave = find_direct(gathers, line.offsets[some], time, period, overrides.v0, bool(overrides.direct))
        require(
            wave or not overrides.direct,
            "direct=y, but no first arrival comes near the time of a direct wave; give v0=",
        )
    slowness = wave.slowness if wave and not overrides.v0 else line.floor.slowness
    if overrides.floor is None:
        picks = np.array([pick_floor(line.balanced(k), line.offsets[k], time, period, wave) for k in range(len(line))])
        if (positions := recording.geometry.positions) is not None:
            picks[:, 0] = without_jumps(picks[:, 0], positions * slowness, period * time.d)
            picks = running_median(picks, 5)
        peak, offset = picks.T
    else:
        peak, offset = (
            np.full(len(line), overrides.floor),
            np.where(line.share != 0, np.abs(line.offsets), np.inf).min(axis=1),
        )
    floor = SeaFloor(peak, np.nan_to_num(offset, posinf=0), slowness, period * time.d)
    found = []
    if wave:
        wave = with_waveform(wave, gathers, line.offsets[some], time, period, floor.part(some))
        found.append(f"a direct wave at velocity {1 / wave.slowness:.4g} (direct=n)")
    if overrides.floor is None and peak.any():
        times = dict.fromkeys(f"{value:.2f}" for value in (peak[peak > 0].min(), peak.max()))
        found.append(f"the first reflection at {' to '.join(times)} s near the source (floor=)")
    if found:
        notify(f"found {' and '.join(found)}")
    slowness = floor.slowness if wave or overrides.v0 else water_slowness(floor.slowness)
    surface = Surface(slowness, overrides.depths() or recording.depths, settled=bool(overrides.depths()))
    return replace(line, floor=floor, direct=wave, surface=surface)


def clean_copy(recording: Recording, overrides: Overrides, costs: Costs) -> CleanLine:
    """Says what it finds."""
    count, offsets, every, workspace = len(recording), recording.geometry.offsets, costs.every, costs.workspace
    time = replace(recording.time, n=-(-recording.time.n // every), d=recording.time.d * every)
    swell, slowness = _inspect(recording, time, every, overrides)
    blocks, stage = costs.plan("cleaning", _BLOCK, 2 * SAMPLE)

    def tasks() -> Iterator[Callable[[], Mended]]:
        for shots in blocks:
            arrays = recording.cube(shots), offsets[shots], recording.channel_table(shots)
            velocity = 1 / slowness if slowness else math.inf
            yield functools.partial(mend, *arrays, time, every, velocity, swell, overrides)

    store, spiky, biased = workspace.store((*offsets.shape, time.n)), 0, 0
    share, amplitude, bad = np.zeros(offsets.shape), np.zeros(offsets.shape), np.zeros(offsets.shape, bool)
    for shots, part in zip(blocks, workspace.run(tasks(), len(blocks), stage), strict=True):
        store[shots], share[shots], amplitude[shots], bad[shots] = part.cube, part.share, part.amplitude, part.bad
        spiky, biased = spiky + part.spiky, biased + part.biased
    _say_noise(recording, time, swell, bad, spiky, biased)

    alone, stand_in = recording.geometry.positions is None, np.arange(count)
    shot, row = np.sign(amplitude.max(axis=1)), np.ones(offsets.shape[1])
    if alone:
        shot = amplitude.max(axis=1) / (amplitude.max() or 1)
    elif overrides.balance:
        shot, row = _strengths(amplitude)
    fired = np.flatnonzero(shot)
    if len(fired) and not alone:
        stand_in = fired[np.rint(np.interp(stand_in, fired, np.arange(len(fired)))).astype(int)]
    strength = np.outer(np.where(shot > 0, shot, 1), row)
    strength *= 8 * (amplitude / strength).max() or 1
    unknown = SeaFloor(np.zeros(count), np.zeros(count), slowness, swell.period * time.d)
    line = CleanLine(time, offsets, store, strength, share * (shot > 0)[:, None], stand_in, swell.period, unknown, bad)
    return _with_arrivals(line, overrides, recording)
