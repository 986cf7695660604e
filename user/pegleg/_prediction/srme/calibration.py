"""Calibration finds what only a prediction can tell: the side of the streamer, when the source fired, the gain that
suits SRME, whether the cable is slanted, and the towing depths.

One scan settles them all, on a piece of the line. Each of its trials fits the wavelet anew. It maximises

    the dB by which a trial prediction attenuates the data - a penalty for each unusual thing that the choice assumes

Trials alone would not do, since a wrong choice can also gain a little by taking primaries. The towing depths come
last, under the choice that won; see `acquisition`.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pegleg._core.checks import log
from pegleg._core.estimates import Estimate, Value
from pegleg._prediction.sea_surface import UNUSUAL_DB, SeaSurface
from pegleg._prediction.single_channel.offset_scan import at_offset, fitted_offset
from pegleg._prediction.srme.trials import Choice, Piece, is_shallow, places_of
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.overrides import Overrides

#: Powers of time: 0.5 for a point source, 0 for a line source, and less by any gain that the data have had.
_POWERS = (0.5, 0.0, -0.5, -1.0, -1.5, -2.0)
#: The latest that a source is sought, in seconds.
_LATEST = 0.35
#: The same, as a share of the water bottom's time.
_LATEST_SHARE = 0.6
#: Periods within which the inverse source filter finds the source's time by itself.
_REACH = 1.2
#: The dB by which two trials clearly differ.
_CLEAR = 0.15
#: The dB by which the best trial must attenuate the data to tell anything.
_LEAST = 0.25
#: In shallow water, an operator with fewer ghosts also gains by making less of what the model lacks. These are the
#: penalties in dB by the number of ghosts, for each unit of the share of power that the trial leaves.
_DEGHOSTED_PENALTIES_DB = {2: 0.0, 1: 3.0, 0: 4.2}
#: The penalty in dB for a line source, which only modelled data have.
_LINE_SOURCE_PENALTY_DB = 0.1
#: With the right gain, reflections usually fade as this power of time. The scan starts there.
_USUAL_DECAY = -1.6
#: They seldom fade faster than this power, although a trial that lacks dip across the line prefers too little gain.
_FASTEST_DECAY = -2.2
#: The penalty in dB for each unit by which they would.
_FAST_DECAY_PENALTY_DB = 4.0
#: The penalty for the square of the power by which they would fade more slowly than usual.
_SLOW_DECAY_PENALTY_DB = 0.3
#: How often the depths are fitted, if the number of ghosts keeps changing.
_MOST_DEPTH_FITS = 3


@dataclass(frozen=True)
class Calibration:
    """`surface` has the towing depths. Only a line has a `side`."""

    side: Estimate[str] | None
    t0: Estimate[float]
    tpow: Estimate[float]
    surface: SeaSurface
    #: That of a section whose input gives none.
    offset: Estimate[float] | None = None
    #: Whether the streamer lies on the other side than the input says, and whether it is slanted.
    mirrored: bool = False
    slanted: bool = False

    def applied_to(self, clean: CleanCopy) -> CleanCopy:
        tpow = 0.0 if clean.geometry.is_section else self.tpow.value  # a section's predictor applies its own gain
        calibrated = Choice(self.surface, self.mirrored, self.t0.value, tpow, self.slanted).applied(clean)
        return at_offset(calibrated, self.offset.value) if self.offset else calibrated

    @property
    def side_is_ambiguous(self) -> bool:
        """Whether the other side fits as well, as it does over a flat earth."""
        return bool(self.side and self.side.origin == "fitted" and abs(self.side.margin_db or 0) < _CLEAR)


def _gain_penalty_db(tpow: float, decay: float) -> float:
    """Return the penalty for a gain of time to the power `tpow`, where reflections fade as the power `decay`."""
    was_gained, is_a_line_source = tpow < 0, tpow % 1 == 0
    too_fast, slower = max(_FASTEST_DECAY - decay - tpow, 0), max(decay + tpow - _USUAL_DECAY, 0)
    of_the_decay = _FAST_DECAY_PENALTY_DB * too_fast + _SLOW_DECAY_PENALTY_DB * slower**2
    return UNUSUAL_DB * was_gained + _LINE_SOURCE_PENALTY_DB * is_a_line_source + of_the_decay


class _Scan:
    """The trials on some pieces of a line. `first` is the choice that the headers and the user make."""

    def __init__(self, clean: CleanCopy, pieces: list[Piece], first: Choice) -> None:
        self._clean, self._pieces, self._first = clean, pieces, first
        self._tried: dict[Choice, float] = {}
        self._decay = functools.cache(lambda t0: float(np.median([piece.decay(t0) for piece in pieces])))

    def _attenuation_db(self, choice: Choice) -> float:
        if choice not in self._tried:
            self._tried[choice] = float(np.mean([piece.attenuation_db(choice) for piece in self._pieces]))
            log.info("a trial with %s attenuates the data by %.2f dB", choice, self._tried[choice])
        return self._tried[choice]

    def _merit(self, choice: Choice, open_values: dict[str, Sequence[Any]]) -> float:
        attenuation_db, first = self._attenuation_db(choice), self._first
        penalty_db = UNUSUAL_DB * (choice.t0 != first.t0)
        penalty_db += _CLEAR * (choice.mirrored != first.mirrored)
        if "surface" in open_values:
            penalty_db += _DEGHOSTED_PENALTIES_DB[choice.surface.ghosts] * 10 ** (-attenuation_db / 10)
        if "tpow" in open_values:
            penalties = {tpow: _gain_penalty_db(tpow, self._decay(choice.t0)) for tpow in _POWERS}
            penalty_db += penalties[choice.tpow] - min(penalties.values())
        return attenuation_db - penalty_db

    def delays(self) -> list[float]:
        """No delay; and that at which one convolution fits best, if the inverse source filter cannot reach it."""
        clean = self._clean
        latest = int(min(_LATEST, _LATEST_SHARE * np.median(clean.water_bottom.peak)) / clean.time.d)
        late = int(np.sum([piece.lateness(self._first) for piece in self._pieces], axis=0)[: latest + 1].argmax())
        return [0.0, late * clean.time.d] if late > _REACH * clean.period_samples else [0.0]

    def _along(self, choice: Choice, name: str, values: Sequence[Any]) -> list[Choice]:
        """The `choice`, and those that step away from it through the `values` of one field while the trials gain."""
        here, reached = values.index(getattr(choice, name)), [choice]
        for steps in (values[:here][::-1], values[here + 1 :]):
            last = choice
            for value in steps:
                reached.append(step := replace(choice, **{name: value}))
                if self._attenuation_db(step) <= self._attenuation_db(last):
                    break
                last = step
        return reached

    def best(self, open_values: dict[str, Sequence[Any]]) -> Choice:
        """Give each open field in turn its best value, until none changes. They start at the most usual values."""
        choice, before = replace(self._first, **{name: values[0] for name, values in open_values.items()}), None
        if gain_is_open := "tpow" in open_values:
            log.info("the reflections fade as t^%.1f", self._decay(choice.t0))
            usual = _USUAL_DECAY - self._decay(choice.t0)
            choice = replace(choice, tpow=min(_POWERS, key=lambda tpow: abs(tpow - usual)))
        while choice != before:
            before = choice
            for name, values in open_values.items():
                reached = self._along(choice, name, values)
                if name == "surface" and gain_is_open and choice.tpow < _POWERS[0]:
                    # Too little gain makes up for a ghost too many, so neither would change alone.
                    reached += [replace(each, tpow=each.tpow + 0.5) for each in reached[1:2]]
                choice = max(reached, key=lambda each: self._merit(each, open_values))
        return choice if self._attenuation_db(choice) > _LEAST else self._first

    def margin_db(self, choice: Choice, name: str) -> float | None:
        """Return by how much the choice beats the trials that differ from it in this field alone."""
        own = {name: getattr(choice, name)}
        rivals = [found for trial, found in self._tried.items() if trial != choice == replace(trial, **own)]
        return self._tried[choice] - max(rivals) if rivals and choice in self._tried else None


def _fitted_depths(piece: Piece, choice: Choice, keeps_its_ghosts: bool) -> SeaSurface:
    """Fit the towing depths. If that changes the number of ghosts, fit them again from better primaries."""
    for _ in range(_MOST_DEPTH_FITS):
        found = piece.passes(choice).fitted_surface(keeps_its_ghosts)
        if found.ghosts == choice.surface.ghosts:
            break
        choice = replace(choice, surface=found)
    return found


def holds_no_multiple(clean: CleanCopy, overrides: Overrides) -> bool:
    """Whether the record lies so far from the shot, at any time zero, that its multiples come after its end."""
    time = clean.time
    return abs(time.o - (overrides.t0 or 0)) > time.n * time.d + _LATEST


def calibrate(clean: CleanCopy, overrides: Overrides, offset_is_given: bool = False) -> Calibration:
    """Find the side, the time zero, the gain and the depths that predict best. Of a section, find only the offset."""
    geometry = clean.geometry
    surface = SeaSurface(clean.water_slowness, geometry.towing_depths, origin="headers")
    if depths := overrides.depths():
        surface = replace(surface, depths=depths, origin="given")
    surface, depths_are_open = surface.guessed(clean.period_seconds), bool(surface.slowness and not depths)
    # In shallow water, only whole trials can count the ghosts.
    counted = [surface.having(n, clean.period_seconds) for n in (2, 1, 0) if depths_are_open and is_shallow(clean)]
    mirrored = overrides.side not in (None, geometry.side)
    choice = Choice(surface, mirrored, overrides.t0 or 0.0, overrides.tpow or 0.0)
    side_is_open = geometry.is_line and not (overrides.side or geometry.side_is_known)
    open_values: dict[str, Sequence[Any]] = {
        name: values
        for name, values, is_open in (
            ("t0", [0.0], overrides.t0 is None),
            ("mirrored", [False, True], side_is_open),
            ("tpow", _POWERS, overrides.tpow is None),
            ("slanted", [False, True], clean.cable is not None),
            ("surface", counted, counted),
        )
        if is_open
    }
    places = places_of(clean) if open_values or depths_are_open else []
    pieces = [Piece(clean, surface, *place, overrides.v0) for place in places]
    scan = _Scan(clean, pieces, choice)
    if pieces:
        choice = scan.best(open_values | ({"t0": scan.delays()} if "t0" in open_values else {}))
    surface = choice.towed(clean)
    if pieces and depths_are_open and not choice.slanted:
        place = places_of(clean, for_the_depths=True)[middle := len(places) // 2]
        piece = pieces[middle] if place == places[middle] else Piece(clean, surface, *place, overrides.v0)
        surface = _fitted_depths(piece, choice, keeps_its_ghosts=bool(counted))

    def estimate(name: str, value: Value) -> Estimate[Value]:
        margin = scan.margin_db(choice, name)
        return Estimate(value, "usual" if name == "tpow" and (margin or 0) < _CLEAR else "fitted", margin)

    calibrated, side = choice.applied(clean), None
    if geometry.is_line:
        known = Estimate(calibrated.geometry.side, "given" if overrides.side else "headers")
        side = estimate("mirrored", known.value) if side_is_open else known
    t0 = estimate("t0", choice.t0) if overrides.t0 is None else Estimate(overrides.t0, "given")
    tpow = estimate("tpow", choice.tpow) if overrides.tpow is None else Estimate(overrides.tpow, "given")
    offset = None
    if geometry.is_section and not (offset_is_given or overrides.envelope or geometry.offsets.any()):
        offset = fitted_offset(replace(calibrated, tpow=0.0), overrides.tpow)
    return Calibration(side, t0, tpow, surface, offset, choice.mirrored, choice.slanted)
