"""Calibration finds what only a prediction can tell, by trials on a piece of the line. Each fits its own wavelet.

The time of the shot, the side of the streamer, a slant of the cable and the gain in turn maximise

    the dB by which a trial attenuates the data - a penalty for each unusual thing that it assumes

Trials alone would not do, since a wrong choice can also gain a little by taking primaries. Nor would a fit to the
first-order multiples, which is enough for the towing depths, but can miss the gain of a line source.
"""

from dataclasses import dataclass, replace

from pegleg._core.checks import log
from pegleg._core.estimates import Estimate, Origin
from pegleg._prediction.sea_surface import UNUSUAL_DB, SeaSurface
from pegleg._prediction.single_channel.offset_scan import at_offset, fitted_offset
from pegleg._prediction.srme.trials import LATEST, Choice, Piece, is_shallow, place_of
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.overrides import Overrides

#: Powers of time: 0.5 for a point source, 0 for a line source, and less by any gain that the data have had.
_POWERS = (0.5, 0.0, -0.5, -1.0, -1.5, -2.0)
#: The penalty in dB for a line source, which only modelled data have.
_LINE_SOURCE_PENALTY_DB = 0.1
#: With the right gain, reflections usually fade as this power of time.
_USUAL_DECAY = -1.6
#: They seldom fade faster than this power, although a sum that lacks dip across the line prefers too little gain.
_FASTEST_DECAY = -2.2
#: The penalty in dB for each unit by which they would.
_FAST_DECAY_PENALTY_DB = 4.0
#: The penalty for the square of the power by which they would fade more slowly than usual.
_SLOW_DECAY_PENALTY_DB = 0.3
#: Periods within which the inverse source filter finds the source's time by itself.
_REACH = 1.2
#: The dB by which two choices clearly differ.
_CLEAR = 0.15
#: The dB by which a prediction must attenuate the data to tell anything.
_LEAST = 0.25
#: How often the depths are fitted, if the number of ghosts keeps changing.
_MOST_DEPTH_FITS = 3
#: The dB that it costs for the square of the power by which a gain misses the one that suits the water layer.
_WRONG_GAIN_DB = 1.5
#: The share by which a water layer must raise the attenuation. A real floor is rougher than its model, so where SRME
#: does well alone, it does better.
_LAYER_MARGIN = 0.08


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


def _fired_at(piece: Piece, choice: Choice, t0: float, overrides: Overrides) -> Choice:
    """Return the choice with this time zero, and with the likeliest gain for how the reflections then fade."""
    likeliest = min(_POWERS, key=lambda tpow: _gain_penalty_db(tpow, piece.decay(t0)))
    return replace(choice, t0=t0, tpow=likeliest if overrides.tpow is None else overrides.tpow)


def _in_shallow_water(piece: Piece, choice: Choice, overrides: Overrides) -> Choice:
    """Add a water layer, if the water is shallow and one fits. Its fit also finds the gain, and shows deghosting."""
    if not (is_shallow(piece.clean.shot_at(choice.t0)) and (layer := piece.water_layer(choice))):
        return choice
    decay, wanted = piece.decay(choice.t0), choice.tpow + layer.gain
    # The fit is sure of a whole power of time, but hardly of the half that a line source lacks.
    costs_db = {each: _WRONG_GAIN_DB * (each - wanted) ** 2 + _CLEAR * (each % 1 == 0) for each in _POWERS}
    tpow = min(_POWERS, key=lambda each: _gain_penalty_db(each, decay) + costs_db[each])
    if overrides.tpow is None and tpow != choice.tpow:
        layer = piece.water_layer(choice := replace(choice, tpow=tpow))
    if layer and layer.is_deghosted and choice.surface.origin != "given":
        choice = replace(choice, surface=replace(choice.surface, depths=(0.0, 0.0), origin="fitted"))
    return replace(choice, surface=replace(choice.surface, water_layer=layer))


def _first_choice(piece: Piece, choice: Choice, overrides: Overrides) -> Choice:
    """Settle the time zero and the water layer. One convolution cannot tell a delay in water that is shallow anyway."""
    choice = _in_shallow_water(piece, _fired_at(piece, choice, choice.t0, overrides), overrides)
    if choice.surface.water_layer or overrides.t0 is not None:
        return choice
    late = _fired_at(piece, choice, choice.t0 + piece.delay(choice), overrides)
    # The early arrivals show a delay only to within a period, so then the convolution's is preferred.
    margin_db = -UNUSUAL_DB if choice.t0 else UNUSUAL_DB
    if late.t0 <= _REACH * piece.clean.period_seconds or _better_of(piece, choice, late, margin_db)[0] == choice:
        return choice
    return _in_shallow_water(piece, late, overrides)


def _better_of(piece: Piece, choice: Choice, other: Choice, margin_db: float) -> tuple[Choice, float]:
    """Return the `other` if its trial wins by the margin, or else the `choice`; and by how much that one won."""
    own_db, other_db = piece.attenuation_db(choice), piece.attenuation_db(other)
    log.info("two trials attenuate the data by %.2f and %.2f dB", own_db, other_db)
    return (other, other_db - own_db) if other_db > max(own_db + margin_db, _LEAST) else (choice, own_db - other_db)


def _gained(piece: Piece, choice: Choice) -> tuple[Choice, float]:
    """Step through the gains while the trials improve. Return the best, and the dB by which it beats the others."""
    here, decay, tried = _POWERS.index(choice.tpow), piece.decay(choice.t0), {choice: piece.attenuation_db(choice)}
    for powers in (_POWERS[:here][::-1], _POWERS[here + 1 :]):
        last_db = tried[choice]
        for step in (replace(choice, tpow=tpow) for tpow in powers):
            tried[step] = piece.attenuation_db(step)
            if tried[step] <= last_db:
                break
            last_db = tried[step]
    log.info("the gains attenuate the data by %s dB", {each.tpow: round(db, 2) for each, db in tried.items()})
    best = max(tried, key=lambda each: tried[each] - _gain_penalty_db(each.tpow, decay))
    return (best, tried.pop(best) - max(tried.values())) if tried[best] > _LEAST else (choice, 0.0)


def _towed(piece: Piece, choice: Choice) -> Choice:
    """Fit the towing depths. If that changes the number of ghosts, fit them again from better primaries."""
    for _ in range(_MOST_DEPTH_FITS):
        ghosts, choice = choice.surface.ghosts, replace(choice, surface=piece.passes(choice).fitted_surface())
        if choice.surface.ghosts == ghosts:
            break
    return choice


def holds_no_multiple(clean: CleanCopy, overrides: Overrides) -> bool:
    """Whether the record lies so far from the shot, at any time zero, that its multiples come after its end."""
    time = clean.time
    return abs(time.o - (overrides.t0 or 0)) > time.n * time.d + LATEST


def calibrate(clean: CleanCopy, overrides: Overrides, offset_is_given: bool = False) -> Calibration:
    """Find the side, the time zero, the gain and the depths that predict best. Of a section, find only the offset."""
    geometry = clean.geometry
    surface = SeaSurface(clean.water_slowness, geometry.towing_depths, origin="headers")
    if depths := overrides.depths():
        surface = replace(surface, depths=depths, origin="given")
    surface, depths_are_open = surface.guessed(clean.period_seconds), bool(surface.slowness and not depths)
    choice = Choice(
        surface, overrides.side not in (None, geometry.side), overrides.t0 or clean.t0, overrides.tpow or 0.0
    )
    side_is_open = geometry.is_line and not (overrides.side or geometry.side_is_known)
    side_margin_db = gain_margin_db = None
    if place := place_of(clean):
        piece = Piece(clean, surface, *place, overrides.v0)
        layered = _first_choice(piece, choice, overrides)
        choice = replace(layered, surface=replace(layered.surface, water_layer=None))
        choice = _fired_at(piece, choice, choice.t0, overrides)
        if side_is_open:
            choice, side_margin_db = _better_of(piece, choice, replace(choice, mirrored=True), _CLEAR)
        if clean.cable:
            choice = _better_of(piece, choice, replace(choice, slanted=True), _CLEAR)[0]
        if overrides.tpow is None:
            choice, gain_margin_db = _gained(piece, choice)
        if layered.surface.water_layer:
            layered = replace(layered, mirrored=choice.mirrored)
            choice = _better_of(piece, choice, layered, _LAYER_MARGIN * abs(piece.attenuation_db(choice)))[0]
        if choice.surface.water_layer:
            gain_margin_db = None
        elif depths_are_open and not choice.slanted and choice.surface.origin != "fitted":
            choice = _towed(piece, choice)
    calibrated, side, surface = choice.applied(clean), None, choice.towed(clean)
    if geometry.is_line:
        origin: Origin = "fitted" if side_is_open else "given" if overrides.side else "headers"
        side = Estimate(calibrated.geometry.side, origin, side_margin_db)
    t0 = Estimate(choice.t0, "fitted" if overrides.t0 is None else "given")
    origin = "given" if overrides.tpow is not None else "usual" if (gain_margin_db or 0) < _CLEAR else "fitted"
    tpow = Estimate(choice.tpow, origin, gain_margin_db)
    offset = None
    if geometry.is_section and not (offset_is_given or overrides.envelope or geometry.offsets.any()):
        offset = fitted_offset(replace(calibrated, tpow=0.0), overrides.tpow)
    return Calibration(side, t0, tpow, surface, offset, choice.mirrored, choice.slanted)
