"""Trial predictions on a piece of a line, at its nearest offsets and the coarsest sampling that holds its band."""

from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.filtering import filtered, ramp
from pegleg._core.workspace import Workspace
from pegleg._methods.evidence import agc_weight, attenuation_db
from pegleg._prediction.regularization.extrapolation import with_near_velocity
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.stations import (
    group_interval,
    regular_spread,
    regularize,
    shot_stations,
    through_the_cable,
)
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.iteration import LinePasses, convolve_once
from pegleg._prediction.water_layer.fit import fitted_water_layer
from pegleg._prediction.water_layer.layer import WaterLayer
from pegleg._preprocessing.clean_copy import CleanCopy
from pegleg._preprocessing.tracking import decay

#: The latest that a source is sought, in seconds.
LATEST = 0.35
#: The same, as a share of the water bottom's time.
_LATEST_SHARE = 0.6
#: Periods across the water within which it is shallow.
_SHALLOW = 4.5
#: The length of a piece, as a multiple of that of its spread.
_LENGTH = 1.25
#: The offsets of a piece, counted from the nearest. On fewer, a primary that lies along a multiple would decide.
_TRACES = 80
#: The length of spread, in depths of the water, at which its first multiple arrives 50 degrees from the vertical.
_WIDE_ANGLES = 5.0
#: The traces of a piece, beyond which it skips shots.
_MOST_TRACES = 14000
#: The offsets on which the decay of the reflections is measured.
_NEAR_TRACES = 40
#: The share of the data's mean power below which a trial earns nothing for making a place quieter.
_QUIETEST = 0.003
#: The offsets of a piece if the cable may be slanted, which shows little near its head.
_ALONG_A_SLANT = 120
#: The wavelengths within which shots are averaged.
_AVERAGED = 0.7
#: Samples to the dominant period in a trial.
_SAMPLES = 4.0
#: Slopes toward the source, as shares of the steepest that a wave in the water has, between which events fade out.
_INWARD = (0.1, 0.3)
#: A piece may always have so many shots.
_SHOTS = 48
#: The passes of a trial. Fewer would predict the later orders too strong, and so ask for too little gain.
_PASSES = 4


def is_shallow(clean: CleanCopy) -> bool:
    """Whether the water is a few periods deep, or less deep than the nearest trace is far."""
    picked = clean.water_bottom.peak > 0
    gaps = 2 * clean.water_slowness * clean.live_distances.min(axis=1)
    margins = np.maximum(gaps, _SHALLOW * clean.period_seconds) - clean.water_bottom.vertical(slice(None))
    return bool(picked.any() and np.median(margins[picked]) > 0)


@dataclass(frozen=True)
class Choice:
    """One guess at the recording."""

    surface: SeaSurface
    mirrored: bool = False
    t0: float = 0.0
    tpow: float = 0.0
    #: Whether the depths that were found for each channel are used.
    slanted: bool = False

    def applied(self, clean: CleanCopy) -> CleanCopy:
        geometry = clean.geometry.mirrored() if self.mirrored else clean.geometry
        return replace(
            clean.shot_at(self.t0), tpow=self.tpow, geometry=geometry, cable=clean.cable if self.slanted else None
        )

    def towed(self, clean: CleanCopy) -> SeaSurface:
        return self.surface.over_a_levelled_cable(clean.cable.level) if self.slanted and clean.cable else self.surface


class Piece:
    """Some shots of a line, or one lone gather, with the traces within `reach` of the nearest."""

    def __init__(
        self, clean: CleanCopy, surface: SeaSurface, shots: slice, reach: float, velocity: float | None
    ) -> None:
        self.clean, self._shots = clean, shots
        self._kept: dict[Choice, LinePasses] = {}
        self._attenuations_db: dict[Choice, float] = {}
        self._decimation = decimation = max(1, int(clean.period_samples / _SAMPLES))
        cube = np.concatenate([clean[shot : shot + 1] for shot in range(len(clean))[shots]])
        offsets, positions = clean.offsets[shots], clean.geometry.positions
        distances = np.where(cube.any(axis=2), np.abs(offsets), np.nan)
        rows = np.flatnonzero((distances <= np.nanmin(distances) + reach).any(axis=0))
        cube, offsets = cube[:, rows], offsets[:, rows]
        if decimation > 1:
            cube = (filtered(cube, lambda f: ramp(f * decimation, 0.5, 0.4)) * (cube != 0))[..., ::decimation]
        time = replace(clean.time, n=cube.shape[2], d=clean.time.d * decimation)
        self._spread = regular_spread(np.where(cube.any(axis=2), offsets, np.nan), time, velocity, clean.wavelength)
        self._stations = np.zeros(1) if positions is None else shot_stations(positions[shots], self._spread)
        self._data = regularize(cube, offsets, replace(self._spread, velocity=velocity or clean.water_bottom.velocity))
        self._middle = slice(len(cube) // 4, len(cube) - len(cube) // 4)
        self._spread = with_near_velocity(self._spread, self._data, self._stations)
        plain = self.line(Choice(surface))
        self._crossing = plain.crossing
        allowed = np.arange(time.n) >= plain.first[self._middle, :, None]
        self._weight = agc_weight(self._data[self._middle], allowed, plain.period_samples)
        lengths = np.abs(self._spread.offsets)
        near = lengths <= lengths.min() + _NEAR_TRACES * self._spread.split
        self._near_power = np.square(self._data[:, near], dtype=float).mean(axis=(0, 1))

    def line(self, choice: Choice) -> RegularLine:
        spread = replace(self._spread, offsets=-self._spread.offsets) if choice.mirrored else self._spread
        clean, surface = choice.applied(self.clean), choice.towed(self.clean)
        spread = replace(spread, cable=clean.cable)
        data = through_the_cable(self._data * self.gain(choice), spread, levelling=True)
        return RegularLine.of(clean, self._shots, data, self._stations, spread, surface)

    def passes(self, choice: Choice) -> LinePasses:
        """Run a trial. The last three are kept, since the one that wins is used again."""
        if choice not in self._kept:
            self._kept = dict(list(self._kept.items())[-2:])
            self._kept[choice] = LinePasses(self.line(choice), _PASSES, Workspace())
        return self._kept[choice]

    def gain(self, choice: Choice) -> Array:
        return choice.applied(self.clean).gain()[:: self._decimation]

    def _outward(self, cube: Array) -> Array:
        """Weighted gathers without the events that dip toward the source.

        The end of the spread diffracts those into a prediction. They would count against every choice that is strong
        at wide angles.
        """
        from scipy import fft

        out = cube * self._weight
        for side in self._spread.sides if self._crossing else ():
            shape = [fft.next_fast_len(size + 32, real=True) for size in (len(side), cube.shape[2])]
            inward = fft.fftfreq(shape[0])[:, None] / (self._crossing * fft.rfftfreq(shape[1]) + 1e-9)
            waves = fft.rfft2(out[:, side], shape) * ramp(inward, *_INWARD[::-1]).astype(np.float32)
            out[:, side] = fft.irfft2(waves, shape)[:, : len(side), : cube.shape[2]]
        return np.asarray(out)

    def attenuation_db(self, choice: Choice) -> float:
        """The mean fall of the local level, when the multiples that this choice predicts are subtracted."""
        if choice not in self._attenuations_db:
            passes, data = self.passes(choice), self._data[self._middle]
            line, prediction = passes.line, passes.multiples[self._middle]
            multiples = through_the_cable(prediction, line.spread, levelling=False) / self.gain(choice)
            outward = self._outward(data), self._outward(multiples)
            self._attenuations_db[choice] = attenuation_db(*outward, self._weight > 0, line.period_samples, _QUIETEST)
        return self._attenuations_db[choice]

    def water_layer(self, choice: Choice) -> WaterLayer | None:
        """Fit the water layer to the middle shot, which is averaged with its neighbours against noise."""
        line, middle = self.line(choice), len(self._stations) // 2
        near = np.abs(self._stations - self._stations[middle]) * self._spread.dx <= _AVERAGED * self.clean.wavelength
        mean = line.shots[:][near].mean(axis=0, keepdims=True)
        return fitted_water_layer(replace(line.part(slice(middle, middle + 1)), shots=mean))

    def decay(self, t0: float) -> float:
        """The power of the time since `t0` that the amplitudes follow on the near traces, from the water bottom on."""
        return decay(self._near_power, self._spread.time, np.median(self.clean.water_bottom.peak[self._shots]), t0)

    def delay(self, choice: Choice) -> float:
        """Return the seconds by which one convolution is too late, as it is by the source's delay."""
        raw = convolve_once(self.line(choice), Workspace())[self._middle] / self.gain(choice)
        size, clean = 2 * raw.shape[2], self.clean
        data, model = (np.fft.rfft(part, size) for part in (self._data[self._middle] * self._weight**2, raw))
        lateness = np.abs(np.fft.ifft((model * data.conjugate()).sum(axis=(0, 1)), size * self._decimation))
        latest = int(min(LATEST, _LATEST_SHARE * np.median(clean.water_bottom.peak)) / clean.time.d)
        return float(lateness[: min(latest + 1, clean.time.n)].argmax() * clean.time.d)


def place_of(clean: CleanCopy) -> tuple[slice, float] | None:
    """Return the shots and the reach of the piece, or None if no shot has enough traces.

    The towing depths show only at wide angles. A line is tried where its water bottom changes most, since a flat earth
    looks the same from either side.
    """
    positions, usable = clean.geometry.positions, np.flatnonzero(np.count_nonzero(clean.share, axis=1) > 4)
    if not len(usable):
        return None
    distances = np.abs(clean.offsets[len(clean) // 2])
    reach = (_ALONG_A_SLANT if clean.cable else _TRACES) * group_interval(clean.offsets[len(clean) // 2])
    water_depth = np.median(clean.water_bottom.vertical(slice(None))) / (2 * clean.water_slowness or np.inf)
    reach = max(reach, float(min(_WIDE_ANGLES * water_depth, np.ptp(distances))))
    if positions is None:
        return slice(middle := int(usable[len(usable) // 2]), middle + 1), reach
    most_shots = max(_SHOTS, _MOST_TRACES // int(np.count_nonzero(distances <= distances.min() + reach)))
    length, peak = _LENGTH * reach, clean.water_bottom.peak
    count = int(np.clip(length / max(np.median(np.diff(positions)), 1e-30), min(16, len(clean)), len(clean)))
    starts = np.arange(len(clean) - count + 1)
    relief = np.abs(peak[starts + count - 1] - peak[starts]) / (clean.period_samples * clean.time.d)
    fired = np.cumsum(np.isin(np.arange(len(clean)), usable))
    merit = (1 + np.minimum(relief, 1) - 0.1 * np.abs(starts / len(starts) - 0.5)) * (
        fired[starts + count - 1] - fired[starts]
    )
    return (slice(start := int(merit.argmax()), start + count, -(-count // most_shots)), reach) if merit.any() else None
