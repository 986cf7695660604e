"""The flaws of a real recording, for modelled shots.

They depend on the seed and on the shot's position, never on its samples. Two runs that differ in their multiples
therefore get the same noise, and their difference is still the multiples.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require_at_least, require_choice
from pegleg._modelling.signature import Signature

FLAWS = ("spreading", "swell", "bias", "spikes", "channels", "shots")

#: Noise is measured against the echo of a reflector this strong, at half the record's length.
_REFLECTOR = 0.02
#: The ambient noise, in those units.
_AMBIENT = 0.03
#: Steady swell.
_STEADY = 0.15
#: A burst of swell.
_BURST = 4.0
#: A bias.
_BIAS = 0.5
#: A noisy channel.
_NOISY = 3.0
#: A spike.
_SPIKE = 300.0
#: Swell's highest frequencies, as a share of the source's `freq`.
_SWELL_BAND = 0.2
#: One channel in this many is dead, one is noisy, and one is wired backward.
_CHANNELS_TO_A_FAULT = 60
#: The chance that a shot has a spike.
_SPIKY = 0.25
#: The chance that it is missed.
_MISSED = 0.03
#: The r.m.s. change in the shots' strength.
_UNEVEN = 0.07


def _smooth_noise(random: np.random.Generator, shape: tuple[int, ...], traces: float, cycles: float) -> Array:
    """Make noise of r.m.s. 1 that is alike over about so many `traces`, and weak above so many `cycles` a sample."""
    across, down = np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])
    taper = np.exp(-((np.pi * traces * across) ** 2)) * np.exp(-((down / cycles) ** 2))
    noise = np.fft.irfft2(np.fft.rfft2(random.standard_normal(shape)) * taper, shape)
    return np.asarray(noise / np.sqrt(np.mean(noise**2)))


@dataclass(frozen=True)
class Recorder:
    """`period_samples` is the source's dominant one, and `level` the amplitude against which noise is measured."""

    flaws: frozenset[str]
    seed: int
    period_samples: float
    level: float

    @classmethod
    def of(
        cls,
        flaws: str | Sequence[str],
        seed: int,
        time: Axis,
        source: Signature,
        water: float,
        depths: tuple[float, float],
        point: bool = False,
    ) -> "Recorder":
        """Make a recorder for the shots of a line source, or of a `point` source, which have their spreading
        already."""
        names = set(flaws.split(",") if isinstance(flaws, str) else flaws)
        for name in names:
            require_choice("flaws", name, (*FLAWS, "all", "none"))
        require_at_least(0, seed=seed)
        level = _REFLECTOR * source.echo(0.5 * time.n * time.d, water, depths, point)
        return cls(
            frozenset(FLAWS if "all" in names else names) - {"spreading" * point},
            seed,
            1 / (source.freq * time.d),
            level,
        )

    def _random(self, flaw: str, position: float = 0.0) -> np.random.Generator:
        return np.random.default_rng([self.seed, FLAWS.index(flaw), round(1000 * position) % 2**62])

    def _swell(self, shape: tuple[int, ...], random: np.random.Generator) -> Array:
        bursts = np.clip(_smooth_noise(random, shape, 3, 0.02 / self.period_samples) - 1, 0, 2)
        swell = _smooth_noise(random, shape, 1, _SWELL_BAND / self.period_samples) * (_STEADY + _BURST * bursts)
        return np.asarray(swell + _AMBIENT * _smooth_noise(random, shape, 0, 3 / self.period_samples))

    def recorded(self, gather: Array, position: float = 0.0, lone: bool = False) -> Array:
        """The shot at `position`, as (channels, samples) from time 0. A `lone` shot is never missed."""
        out, (channels, samples) = gather.astype(np.float32), gather.shape
        if "spreading" in self.flaws:  # that of a point source; it is 1 at half the record's length
            out *= np.sqrt(0.5 * samples / np.maximum(np.arange(samples), self.period_samples))
        if "shots" in self.flaws:
            random = self._random("shots", position)
            if random.random() < _MISSED and not lone:
                return np.zeros_like(out)
            out *= np.exp(_UNEVEN * random.standard_normal())
        if "swell" in self.flaws:
            out += self.level * self._swell(gather.shape, self._random("swell", position))
        if "bias" in self.flaws:
            out += self.level * _BIAS * self._random("bias").standard_normal((channels, 1))
        if "spikes" in self.flaws and (random := self._random("spikes", position)).random() < _SPIKY:
            out[random.integers(channels), random.integers(samples)] += self.level * _SPIKE * random.choice([-1, 1])
        if "channels" in self.flaws and channels >= 3:
            count = -(-channels // _CHANNELS_TO_A_FAULT)
            dead, noisy, backward = self._random("channels").choice(channels, (3, count), replace=False)
            out[noisy] += self.level * _NOISY * self._random("channels", position).standard_normal((count, samples))
            out[backward] *= -1
            out[dead] = 0
        return out
