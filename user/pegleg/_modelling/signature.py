"""What a modelled source sends out."""

from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array, require_choice, require_positive

#: Either signature is 35 dB down at this multiple of `freq`, which is the Ricker wavelet's peak frequency.
BAND = 2.6
#: An air gun's low-cut filter: its Butterworth corner as a multiple of `freq`, and its order.
_LOW_CUT = (0.3, 3)
#: The same for the high-cut filter.
_HIGH_CUT = (1.45, 7)
#: Each pulse of the bubble has this share of the one before, at the lowest frequencies.
_BUBBLE_DECAY = 0.4
#: The bubble's period, in periods of `freq`. At 20 Hz it is 110 ms, as for a gun of a few litres.
_BUBBLE_PERIOD = 2.2


def ricker(time: Array, freq: float) -> Array:
    """Zero-phase, with a peak of 1 at time 0."""
    square = (np.pi * freq * time) ** 2
    return np.asarray((1 - 2 * square) * np.exp(-np.minimum(square, 700)))


def ricker_spectrum(frequency: Array, freq: float) -> Array:
    square = (frequency / freq) ** 2
    return np.asarray(2 / (np.sqrt(np.pi) * freq) * square * np.exp(-square))


def _butterworth(s: Array, order: int) -> Array:
    """The causal low-pass filter, at s = i frequency / corner."""
    poles = np.exp(1j * np.pi * (0.5 + (np.arange(order) + 0.5) / order))
    return np.asarray(1 / np.prod(s[..., None] - poles, axis=-1))


@dataclass(frozen=True)
class Signature:
    """A zero-phase Ricker wavelet that peaks at time 0, or an air gun that fires then. `freq` is in Hz."""

    kind: str
    freq: float

    def __post_init__(self) -> None:
        require_choice("source", self.kind, ("ricker", "airgun"))
        require_positive(freq=self.freq)

    def spectrum(self, frequency: Array) -> Array:
        """The Fourier transform, which holds for complex frequencies too."""
        if self.kind == "ricker":
            return ricker_spectrum(frequency, self.freq)
        s = 1j * frequency / self.freq + 1e-12
        band = _butterworth(_LOW_CUT[0] / s, _LOW_CUT[1]) * _butterworth(s / _HIGH_CUT[0], _HIGH_CUT[1])
        bubble = _BUBBLE_DECAY * np.exp(-2 * np.pi * _BUBBLE_PERIOD * s) / (1 + s) ** 2
        return np.asarray(band / (1 - bubble) / (1 + s) / (2 * self.freq))

    def samples(self, count: int, step: float, lead: int) -> Array:
        """`count` samples, `step` apart, of which number `lead` is at time 0."""
        if self.kind == "ricker":
            return ricker((np.arange(count) - lead) * step, self.freq)
        size = count + round(10 * _BUBBLE_PERIOD / (self.freq * step))
        return np.roll(np.fft.irfft(self.spectrum(np.fft.rfftfreq(size, step)), size), lead)[:count] / step

    def echo(self, time: float, velocity: float, depths: tuple[float, float], point: bool = False) -> float:
        """Return the size of a line or `point` source's wave after `time` straight down, with these `depths`'
        ghosts."""
        step = self.freq / 50
        frequency = np.arange(step, 2 * BAND * self.freq, step)
        size = np.abs(self.spectrum(frequency)) / (
            4 * np.pi * (velocity * time if point else np.sqrt(frequency * time))
        )
        for depth in filter(None, depths):
            size *= 2 * np.abs(np.sin(2 * np.pi * frequency * depth / velocity))
        return float(2 * size.sum() * step)
