"""Calibration finds what only a prediction can tell: the side of the streamer, when the source fired, the gain that
suits SRME, and in shallow water the number of ghosts.

Each choice is tried on a short piece of the line, at its nearest offsets and the coarsest sampling that holds its band.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, log
from pegleg._core.estimates import Estimate, Value
from pegleg._core.filtering import filtered, ramp
from pegleg._core.workspace import Workspace
from pegleg._prediction.regularization.extrapolation import with_near_velocity
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.stations import group_interval, regular_spread, regularize, shot_stations
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.single_channel.offset_scan import at_offset, fitted_offset
from pegleg._prediction.srme.iteration import convolve_once, predict
from pegleg._prediction.srme.towing import SHALLOW
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.direct_wave import DirectWave
from pegleg._preprocessing.overrides import Overrides
from pegleg._separation.evidence import agc_weight, attenuation_db

#: The offsets of a piece, counted from the nearest; its most shots; and the gathers tried if each is taken alone.
_TRACES, _SHOTS, _GATHERS = 40, 48, 3
#: Samples to the dominant period in a trial.
_SAMPLES = 4.0
#: Passes of a trial. One would predict the later orders too strong, and so ask for too little gain.
#: Shallow water has more orders, and its wide gap must be fitted too.
_PASSES, _SHALLOW_PASSES = 3, 6
#: Data that fade faster than this power of time have had no gain worth undoing.
_UNGAINED = -0.9
#: Data that fade faster than this one may well have had none. A gain must then attenuate them by this factor
#: more, since less gain also lets the filter fit early primaries that lie on multiples.
_FADING, _PROOF_OF_GAIN = -0.25, 1.25
#: For the same reason, a line source must lead a point source by this share of what it gains beyond so many dB. In
#: deep water little else tells them apart.
_LEAD, _LEAD_IF_STEEP = (0.06, 5.0), (0.1, 0.0)
#: With its ghost, a line source's direct wave fades as the offset to the power -1.5, and a point source's to -2.
#: Without one, reflections that fade faster than the second power come from a point source, or from a weak earth.
_STEEP, _STEEP_REFLECTIONS = -1.72, -2.3
#: dB by which a choice must attenuate the data more than the first guess does.
_GAIN = 0.15
#: dB by which it must attenuate them at all. The best of many delays does more by chance than that of a few others.
_LEAST, _LEAST_FOR_DELAY = 0.25, 0.7
#: The latest that a source is sought, in seconds and as a share of the water bottom's time.
_LATEST, _LATEST_SHARE = 0.35, 0.6
#: Periods within which the inverse source filter finds the source's time by itself.
_REACH = 1.2
#: In shallow water, passes with a ghost too many mislead the search for the depths, so a trial is made without one.
#: It must gain so many dB for each unit of the share of power that is left with both: a weaker operator also gains by
#: making less of what the model lacks.
_PROOF_OF_DEGHOSTING = 3.0
#: The towing depths of a trial, in dominant wavelengths. Too shallow a pair would pass for too little gain.
_TRIAL_DEPTHS = (0.13, 0.25)


@dataclass(frozen=True)
class Calibration:
    """`surface` is where the search for the towing depths starts. Only a line has a `side`."""

    side: Estimate[str] | None
    t0: Estimate[float]
    tpow: Estimate[float]
    surface: SeaSurface
    #: That of a section whose input gives none.
    offset: Estimate[float] | None = None

    @property
    def side_is_ambiguous(self) -> bool:
        """Whether the other side fits as well, as it does over a flat earth."""
        return bool(self.side and self.side.origin == "fitted" and abs(self.side.margin_db or 0) < _GAIN)


@dataclass(frozen=True)
class _Choice:
    mirrored: bool = False
    t0: float = 0.0
    tpow: float = 0.0
    #: None leaves them to the search for the towing depths.
    ghosts: int | None = None

    def applied(self, clean: CleanCopy) -> CleanCopy:
        geometry = clean.geometry.mirrored() if self.mirrored else clean.geometry
        return replace(clean.shot_at(self.t0), tpow=self.tpow, geometry=geometry)

    def towed(self, surface: SeaSurface, period_seconds: float) -> SeaSurface:
        return surface if self.ghosts is None else surface.having(self.ghosts, period_seconds)


class _Piece:
    """Successive shots of a line, or with no `positions` one gather."""

    def __init__(
        self, clean: CleanCopy, surface: SeaSurface, shots: slice, positions: Array | None, velocity: float | None
    ) -> None:
        self._clean, self._shots = clean, shots
        self._surface = replace(surface.guessed(clean.period_seconds, _TRIAL_DEPTHS), settled=True)
        self._decimation = decimation = max(1, int(clean.period_samples / _SAMPLES))
        cube = np.concatenate([clean[shot : shot + 1] for shot in range(len(clean))[shots]])
        offsets = clean.offsets[shots]
        distances = np.where(cube.any(axis=2), np.abs(offsets), np.nan)
        reach = np.nanmin(distances) + _TRACES * group_interval(offsets[0])
        rows = np.flatnonzero((distances <= reach).any(axis=0))
        cube, offsets = cube[:, rows], offsets[:, rows]
        if decimation > 1:
            cube = (filtered(cube, lambda f: ramp(f * decimation, 0.5, 0.4)) * (cube != 0))[..., ::decimation]
        time = replace(clean.time, n=cube.shape[2], d=clean.time.d * decimation)
        self._spread = regular_spread(np.where(cube.any(axis=2), offsets, np.nan), time, velocity, clean.wavelength)
        self._stations = np.zeros(1) if positions is None else shot_stations(positions[shots], self._spread)
        self._data = regularize(cube, offsets, self._spread)
        self._middle = slice(len(cube) // 4, len(cube) - len(cube) // 4)
        self._spread = with_near_velocity(self._spread, self._data, self._stations)
        plain = self._line(_Choice())
        allowed = np.arange(time.n) >= plain.first[self._middle, :, None]
        self._weight = agc_weight(self._data[self._middle], allowed, plain.period_samples)

    def _line(self, choice: _Choice) -> RegularLine:
        spread = replace(self._spread, offsets=-self._spread.offsets) if choice.mirrored else self._spread
        surface, data = choice.towed(self._surface, self._clean.period_seconds), self._data * self._gain(choice)
        return RegularLine.of(choice.applied(self._clean), self._shots, data, self._stations, spread, surface)

    def _gain(self, choice: _Choice) -> Array:
        return choice.applied(self._clean).gain()[:: self._decimation]

    def attenuation_db(self, choice: _Choice, shallow: bool) -> float:
        passes = _SHALLOW_PASSES if shallow else _PASSES
        prediction = predict(self._line(choice), passes, Workspace(), trial=not shallow)[0]
        multiples = prediction[self._middle] / self._gain(choice)
        return attenuation_db(
            self._data[self._middle], multiples, self._weight, self._clean.period_samples / self._decimation
        )

    @functools.cached_property
    def decay(self) -> float:
        """The power of time that the amplitudes follow, from the water bottom on."""
        time, power = self._spread.time, np.square(self._data, dtype=float).mean(axis=(0, 1))
        first = (0.9 * np.median(self._clean.water_bottom.peak[self._shots]) - time.o) / time.d
        edges = np.unique(np.geomspace(np.clip(first, 1, time.n), time.n, 7).astype(int))
        times = np.abs(time.values()[(edges[:-1] + edges[1:]) // 2]) + time.d
        levels = np.array([power[start:end].mean() for start, end in itertools.pairwise(edges)])
        heard = levels > 0
        return float(np.polyfit(np.log(times[heard]), np.log(levels[heard]), 1)[0] / 2) if heard.sum() > 2 else 0.0

    def lateness(self, choice: _Choice) -> Array:
        """For each delay in samples of the line, how well one convolution that much too late fits the data."""
        raw = convolve_once(self._line(choice), Workspace())[self._middle] / self._gain(choice)
        size = 2 * raw.shape[2]
        data, model = (np.fft.rfft(part, size) for part in (self._data[self._middle] * self._weight**2, raw))
        cross = (model * data.conjugate()).sum(axis=(0, 1))
        return np.abs(np.fft.ifft(cross, size * self._decimation))[: self._clean.time.n]


def _pieces(clean: CleanCopy, surface: SeaSurface, velocity: float | None) -> list[_Piece]:
    """A line is tried where its water bottom changes most, since a flat earth looks the same from either side."""
    geometry, usable = clean.geometry, np.flatnonzero(np.count_nonzero(clean.share, axis=1) > 4)
    if geometry.positions is None:
        return (
            [_Piece(clean, surface, slice(k, k + 1), None, velocity) for k in usable[evenly(len(usable), _GATHERS)]]
            if len(usable)
            else []
        )
    positions, peak = geometry.positions, clean.water_bottom.peak
    length = 2.5 * _TRACES * group_interval(geometry.offsets[len(clean) // 2])
    count = int(np.clip(length / max(np.median(np.diff(positions)), 1e-30), min(16, len(clean)), len(clean)))
    starts = np.arange(len(clean) - count + 1)
    relief = np.abs(peak[starts + count - 1] - peak[starts]) / (clean.period_samples * clean.time.d)
    fired = np.cumsum(np.isin(np.arange(len(clean)), usable))
    merit = (1 + np.minimum(relief, 1) - 0.1 * np.abs(starts / len(starts) - 0.5)) * (
        fired[starts + count - 1] - fired[starts]
    )
    start = int(merit.argmax())
    return (
        [_Piece(clean, surface, slice(start, start + count, -(-count // _SHOTS)), positions, velocity)]
        if merit.any()
        else []
    )


def _best_power(score: Callable[[float], float], decay: float, direct: DirectWave | None, shallow: bool) -> float:
    """To a half: 0.5 for a point source, 0 for a line source, and less by any gain that the data have had.

    In `shallow` water a point source shows plainly, so there it must prove itself, unless the fading does.
    """
    steep = direct.decay < _STEEP if direct else decay < _STEEP_REFLECTIONS
    lead, beyond = _LEAD_IF_STEEP if steep else _LEAD
    if score(0.5) > score(0.0) + (_GAIN if shallow and not steep else -lead * max(score(0.0) - beyond, 0)):
        return 0.5
    if decay < _UNGAINED:
        return 0.0
    best = max(-2.0, -1.0, key=score)
    best = max(best - 0.5, best, best + 0.5, key=lambda tpow: score(tpow) - _GAIN * (tpow % 1 > 0))
    return best if score(best) > score(0.0) * (_PROOF_OF_GAIN if decay < _FADING else 1) + _GAIN else 0.0


def holds_no_multiple(clean: CleanCopy, overrides: Overrides) -> bool:
    """Whether the record lies so far from the shot, at any time zero, that its multiples come after its end."""
    time = clean.time
    return abs(time.o - (overrides.t0 or 0)) > time.n * time.d + _LATEST


def calibrate(clean: CleanCopy, overrides: Overrides, offset_is_given: bool = False) -> tuple[CleanCopy, Calibration]:
    """The copy with the side, the time zero and the gain that predict best; and those.

    Of a section only the offset is sought.
    """
    geometry = clean.geometry
    surface = SeaSurface(clean.water_slowness, geometry.towing_depths, origin="headers")
    if depths := overrides.depths():
        surface = replace(surface, depths=depths, settled=True, origin="given")
    mirrored = overrides.side not in (None, geometry.side)
    choice = _Choice(mirrored, overrides.t0 or 0.0, 0.0 if geometry.is_section else overrides.tpow or 0.0)
    shallow = bool(0 < np.median(clean.water_bottom.vertical(slice(None))) < SHALLOW * clean.period_seconds)
    counting = bool(shallow and surface.slowness and not surface.settled)
    side_is_open = geometry.is_line and not (overrides.side or geometry.side_is_known)
    searching = side_is_open or counting or overrides.t0 is None or overrides.tpow is None
    pieces, scores = _pieces(clean, surface, overrides.v0) if searching else [], dict[_Choice, float]()

    def score(trial: _Choice) -> float:
        if trial not in scores:
            scores[trial] = float(np.mean([piece.attenuation_db(trial, shallow) for piece in pieces]))
            log.info("a trial with %s attenuates the data by %.2f dB", trial, scores[trial])
        return scores[trial]

    def better(trial: _Choice, least: float = _LEAST) -> _Choice:
        return trial if score(trial) > max(score(choice) + _GAIN, least) else choice

    def best_gained(start: _Choice) -> _Choice:
        if not pieces or overrides.tpow is not None:
            return start
        decay = float(np.median([piece.decay for piece in pieces]))
        log.info("the reflections fade as t^%.1f", decay)
        power = _best_power(lambda tpow: score(replace(start, tpow=tpow)), decay, clean.direct_wave, shallow)
        gained = replace(start, tpow=power)
        return gained if score(gained) > _LEAST else start

    if pieces and overrides.t0 is None:
        latest = int(min(_LATEST, _LATEST_SHARE * np.median(clean.water_bottom.peak)) / clean.time.d)
        late = int(np.sum([piece.lateness(choice) for piece in pieces], axis=0)[: latest + 1].argmax())
        if late > _REACH * clean.period_samples:
            choice = better(replace(choice, t0=late * clean.time.d), _LEAST_FOR_DELAY)
    if pieces and side_is_open:
        choice = better(replace(choice, mirrored=True))
    choice = best_gained(choice)
    fewer = replace(choice, ghosts=1)
    if pieces and counting and score(fewer) > score(choice) + _PROOF_OF_DEGHOSTING * 10 ** (-score(choice) / 10):
        choice = best_gained(replace(fewer, tpow=overrides.tpow or 0.0))
        choice = max(choice, replace(choice, ghosts=0), key=score)
    if pieces and side_is_open:
        score(replace(choice, mirrored=not choice.mirrored))

    def estimate(name: str, value: Value) -> Estimate[Value]:
        """Its margin is over the trials that differ in this field alone."""
        chosen = getattr(choice, name)
        rivals = [score for trial, score in scores.items() if trial != choice == replace(trial, **{name: chosen})]
        margin = scores[choice] - max(rivals) if rivals and choice in scores else None
        undetermined = name == "tpow" and (margin or 0) < _GAIN
        return Estimate(value, "usual" if undetermined else "fitted", margin)

    calibrated, side = choice.applied(clean), None
    if geometry.is_line:
        known = Estimate(calibrated.geometry.side, "given" if overrides.side else "headers")
        side = estimate("mirrored", known.value) if side_is_open else known
    t0 = estimate("t0", choice.t0) if overrides.t0 is None else Estimate(overrides.t0, "given")
    tpow = estimate("tpow", choice.tpow) if overrides.tpow is None else Estimate(overrides.tpow, "given")
    offset = None
    if geometry.is_section and not (offset_is_given or overrides.envelope or geometry.offsets.any()):
        offset = fitted_offset(calibrated, overrides.tpow)
        calibrated = at_offset(calibrated, offset.value)
    return calibrated, Calibration(side, t0, tpow, choice.towed(surface, clean.period_seconds), offset)
