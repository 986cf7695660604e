"""What only a prediction can tell: the side of the streamer, when the source fired, the gain that suits it,
and in shallow water the number of ghosts.

Each choice is tried on a short piece of the line, at its nearest offsets and the coarsest sampling that holds its band.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, log, notify
from pegleg._core.filtering import filtered, ramp
from pegleg._core.workspace import Workspace
from pegleg._prediction.completion import with_near_velocity
from pegleg._prediction.line import Line
from pegleg._prediction.nodes import group_interval, onto_nodes, regular_spread, shot_nodes
from pegleg._prediction.srme import convolve_once, predict
from pegleg._prediction.towing import SHALLOW
from pegleg._separation.evidence import even_weight, quietening
from pegleg._survey.clean import CleanLine
from pegleg._survey.direct import DirectWave
from pegleg._survey.geometry import Geometry
from pegleg._survey.overrides import Overrides

#: The offsets of a piece, counted from the nearest; its most shots; and the gathers tried if each is taken alone.
_TRACES, _SHOTS, _GATHERS = 40, 48, 3
#: Samples to the dominant period in a trial.
_SAMPLES = 4.0
#: Passes of a trial. One would predict the later orders too strong, and so ask for too little gain.
_PASSES = 3
#: Data that fade faster than this power of time have had no gain worth undoing.
_UNGAINED = -0.9
#: Data that fade faster than this one may well have had none. A gain must then quieten them by this factor
#: more, since less gain also lets the filter fit early primaries that lie on multiples.
_FADING, _PROOF_OF_GAIN = -0.25, 1.25
#: For the same reason, a line source must lead a point source by this share of what it gains beyond so many dB. In
#: deep water little else tells them apart.
_LEAD, _LEAD_IF_STEEP = (0.06, 5.0), (0.1, 0.0)
#: With its ghost, a line source's direct wave fades as the offset to the power -1.5, and a point source's to -2.
_STEEP = -1.72
#: dB by which a choice must quieten the data more than the first guess does.
_GAIN = 0.15
#: dB by which it must quieten them at all. The best of many delays does more by chance than that of a few others.
_LEAST, _LEAST_FOR_DELAY = 0.25, 0.7
#: The latest that a source is sought, in seconds and as a share of the first reflection's time.
_LATEST, _LATEST_SHARE = 0.35, 0.6
#: Periods within which the wavelet filter finds the source's time by itself.
_REACH = 1.2
#: In shallow water, passes with a ghost too many mislead the search for the depths, so a trial is made without one.
#: It must do better by this factor, since a short piece favours it by up to 8%.
_PROOF_OF_DEGHOSTING = 1.1


@dataclass(frozen=True)
class Choice:
    mirrored: bool = False
    t0: float = 0.0
    tpow: float = 0.0
    #: None leaves them to the search for the towing depths.
    ghosts: int | None = None

    def applied(self, clean: CleanLine) -> CleanLine:
        surface = clean.surface
        if self.ghosts is not None:
            surface = surface.having(self.ghosts, clean.period * clean.time.d)
        offsets = -clean.offsets if self.mirrored else clean.offsets
        return replace(clean.shot_at(self.t0), tpow=self.tpow, offsets=offsets, surface=surface)


class _Piece:
    """Successive shots of a line, or with no `positions` one gather."""

    def __init__(self, clean: CleanLine, shots: slice, positions: Array | None, velocity: float | None) -> None:
        surface = replace(clean.surface.guessed(clean.period * clean.time.d), settled=True)
        self._clean, self._shots = replace(clean, surface=surface), shots
        self._every = every = max(1, int(clean.period / _SAMPLES))
        cube = np.concatenate([clean[shot : shot + 1] for shot in range(len(clean))[shots]])
        offsets = clean.offsets[shots]
        distances = np.where(cube.any(axis=2), np.abs(offsets), np.nan)
        reach = np.nanmin(distances) + _TRACES * group_interval(offsets[0])
        rows = np.flatnonzero((distances <= reach).any(axis=0))
        cube, offsets = cube[:, rows], offsets[:, rows]
        if every > 1:
            cube = (filtered(cube, lambda f: ramp(f * every, 0.5, 0.4)) * (cube != 0))[..., ::every]
        time = replace(clean.time, n=cube.shape[2], d=clean.time.d * every)
        self._spread = regular_spread(np.where(cube.any(axis=2), offsets, np.nan), time, velocity, clean.wavelength)
        self._nodes = np.zeros(1) if positions is None else shot_nodes(positions[shots], self._spread)
        self._data = onto_nodes(cube, offsets, self._spread)
        self._middle = slice(len(cube) // 4, len(cube) - len(cube) // 4)
        self._spread = with_near_velocity(self._spread, self._data, self._nodes)
        plain = self._line(Choice())
        allowed = np.arange(time.n) >= plain.first[self._middle, :, None]
        self._weight = even_weight(self._data[self._middle], allowed, plain.period)

    def _line(self, choice: Choice) -> Line:
        spread = replace(self._spread, offsets=-self._spread.offsets) if choice.mirrored else self._spread
        return choice.applied(self._clean).as_line(self._shots, self._data * self._gain(choice), self._nodes, spread)

    def _gain(self, choice: Choice) -> Array:
        return self._clean.shot_at(choice.t0).gain(choice.tpow)[:: self._every]

    def quietening(self, choice: Choice) -> float:
        multiples = predict(self._line(choice), _PASSES, Workspace(), trial=True)[0][self._middle] / self._gain(choice)
        return quietening(self._data[self._middle], multiples, self._weight, self._clean.period / self._every)

    @functools.cached_property
    def decay(self) -> float:
        """The power of time that the amplitudes follow, from the first reflection on."""
        time, power = self._spread.time, np.square(self._data, dtype=float).mean(axis=(0, 1))
        first = (0.9 * np.median(self._clean.floor.peak[self._shots]) - time.o) / time.d
        edges = np.unique(np.geomspace(np.clip(first, 1, time.n), time.n, 7).astype(int))
        times = np.abs(time.values()[(edges[:-1] + edges[1:]) // 2]) + time.d
        levels = np.array([power[start:end].mean() for start, end in itertools.pairwise(edges)])
        heard = levels > 0
        return float(np.polyfit(np.log(times[heard]), np.log(levels[heard]), 1)[0] / 2) if heard.sum() > 2 else 0.0

    def lateness(self, choice: Choice) -> Array:
        """For each delay in samples of the line, how well one convolution that much too late fits the data."""
        raw = convolve_once(self._line(choice), Workspace())[self._middle] / self._gain(choice)
        size = 2 * raw.shape[2]
        data, model = (np.fft.rfft(part, size) for part in (self._data[self._middle] * self._weight**2, raw))
        cross = (model * data.conjugate()).sum(axis=(0, 1))
        return np.abs(np.fft.ifft(cross, size * self._every))[: self._clean.time.n]


def _pieces(clean: CleanLine, geometry: Geometry, velocity: float | None) -> list[_Piece]:
    """A line is tried where its sea floor changes most, since a flat earth looks the same from either side."""
    usable = np.flatnonzero(np.count_nonzero(clean.share, axis=1) > 4)
    if geometry.positions is None:
        return (
            [_Piece(clean, slice(k, k + 1), None, velocity) for k in usable[evenly(len(usable), _GATHERS)]]
            if len(usable)
            else []
        )
    positions, peak = geometry.positions, clean.floor.peak
    length = 2.5 * _TRACES * group_interval(geometry.offsets[len(clean) // 2])
    count = int(np.clip(length / max(np.median(np.diff(positions)), 1e-30), min(16, len(clean)), len(clean)))
    starts = np.arange(len(clean) - count + 1)
    relief = np.abs(peak[starts + count - 1] - peak[starts]) / (clean.period * clean.time.d)
    fired = np.cumsum(np.isin(np.arange(len(clean)), usable))
    merit = (1 + np.minimum(relief, 1) - 0.1 * np.abs(starts / len(starts) - 0.5)) * (
        fired[starts + count - 1] - fired[starts]
    )
    start = int(merit.argmax())
    return [_Piece(clean, slice(start, start + count, -(-count // _SHOTS)), positions, velocity)] if merit.any() else []


def _best_power(score: Callable[[float], float], decay: float, direct: DirectWave | None, shallow: bool) -> float:
    """To a half: 0.5 for a point source, 0 for a line source, and less by any gain that the data have had.

    In `shallow` water a point source shows plainly, so there it must prove itself, unless the direct wave does.
    """
    steep = direct and direct.decay < _STEEP
    lead, beyond = _LEAD_IF_STEEP if steep else _LEAD
    if score(0.5) > score(0.0) + (_GAIN if shallow and not steep else -lead * max(score(0.0) - beyond, 0)):
        return 0.5
    if decay < _UNGAINED:
        return 0.0
    best = max(-2.0, -1.0, key=score)
    best = max(best - 0.5, best, best + 0.5, key=lambda tpow: score(tpow) - _GAIN * (tpow % 1 > 0))
    return best if score(best) > score(0.0) * (_PROOF_OF_GAIN if decay < _FADING else 1) + _GAIN else 0.0


def choose(clean: CleanLine, geometry: Geometry, overrides: Overrides) -> Choice:
    """Says what it finds."""
    choice = Choice(overrides.side not in (None, geometry.side), overrides.t0 or 0.0, overrides.tpow or 0.0)
    shallow = bool(0 < np.median(clean.floor.vertical(slice(None))) < SHALLOW * clean.period * clean.time.d)
    counting = bool(shallow and clean.surface.slowness and not clean.surface.settled)
    side_is_open = not (overrides.side or geometry.side_is_known or geometry.positions is None)
    searching = side_is_open or counting or overrides.t0 is None or overrides.tpow is None
    pieces, scores = _pieces(clean, geometry, overrides.v0) if searching else [], dict[Choice, float]()

    def score(trial: Choice) -> float:
        if trial not in scores:
            scores[trial] = float(np.mean([piece.quietening(trial) for piece in pieces]))
            log.info("a trial with %s quietens the data by %.2f dB", trial, scores[trial])
        return scores[trial]

    def better(trial: Choice, least: float = _LEAST) -> Choice:
        return trial if score(trial) > max(score(choice) + _GAIN, least) else choice

    def best_gained(start: Choice) -> Choice:
        if not pieces or overrides.tpow is not None:
            return start
        decay = float(np.median([piece.decay for piece in pieces]))
        power = _best_power(lambda tpow: score(replace(start, tpow=tpow)), decay, clean.direct, shallow)
        gained = replace(start, tpow=power)
        return gained if score(gained) > _LEAST else start

    if pieces and overrides.t0 is None:
        latest = int(min(_LATEST, _LATEST_SHARE * np.median(clean.floor.peak)) / clean.time.d)
        late = int(np.sum([piece.lateness(choice) for piece in pieces], axis=0)[: latest + 1].argmax())
        if late > _REACH * clean.period:
            choice = better(replace(choice, t0=late * clean.time.d), _LEAST_FOR_DELAY)
    if pieces and side_is_open:
        choice = better(replace(choice, mirrored=True))
    choice = best_gained(choice)
    fewer = replace(choice, ghosts=1)
    if pieces and counting and score(fewer) > max(_PROOF_OF_DEGHOSTING * score(choice), _LEAST):
        choice = best_gained(replace(fewer, tpow=overrides.tpow or 0.0))
        choice = max(choice, replace(choice, ghosts=0), key=score)

    side, found = (geometry.mirrored() if choice.mirrored else geometry).side, []
    if not overrides.side and geometry.positions is not None:
        how = "by the coordinates" if geometry.side_is_known else "by the fit"
        if side_is_open and (
            not pieces or abs(score(replace(choice, mirrored=not choice.mirrored)) - score(choice)) < _GAIN
        ):
            how = "although the other side fits as well"
        found.append(f"the streamer lies {side.replace('ahead', 'ahead of')} the boat, {how} (side=)")
    if choice.t0 and overrides.t0 is None:
        found.append(f"the source fires at {choice.t0:.3g} s (t0=)")
    if choice.tpow and overrides.tpow is None:
        found.append(f"the prediction fits best with the data times t^{choice.tpow:g} (tpow=)")
    if found:
        notify("; ".join(found))
    return choice
