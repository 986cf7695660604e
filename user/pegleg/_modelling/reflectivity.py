"""The waves of a stack of acoustic layers under the sea, as a sum of plane waves.

Over flat layers, a point source is the same sum with Bessel functions. If the stack dips across the line, it needs
wavenumbers across the line too, which are taken by their angle. Each trip through the water turns a plane wave by
twice the dip, so one table of the stack's reflections by angle serves every order of multiple.
"""

import math
from dataclasses import dataclass

import numpy as np

from pegleg._backend.threads import parallel_map
from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require_size
from pegleg._core.complex_functions import exponential, sine, square_root
from pegleg._modelling.signature import BAND, Signature

#: The multiple of `freq` up to which each signature is modelled; it is 70 dB down there.
_REACH = {"ricker": 1.5 * BAND, "airgun": 2 * BAND}
#: Degrees from the vertical, across the line, at which plane waves have faded to 1/e.
_FADED = 55.0
#: The angle at which they end.
_WIDEST = 85.0
#: The least dip in degrees, other than none. The table of angles is no coarser than twice the dip.
LEAST_DIP = 0.2


@dataclass(frozen=True)
class Earth:
    """Layers of this `thickness` over a half-space. The first is the water.

    Below it waves are absorbed with the quality factor `q`. All interfaces `dip` across the line by so many degrees.
    """

    velocity: Array
    density: Array
    thickness: Array
    q: float | None = None
    dip: float = 0.0
    internal: bool = True

    def reflection(self, omega: Array, normal: Array, reference_hz: float) -> Array:
        """Return the layers' reflection as seen from the line, for plane waves of this wavenumber `normal` to them.

        Absorption has a constant Q, and the velocities hold at `reference_hz`.
        """
        slower = (1j * omega / (2 * np.pi * reference_hz)) ** (-1 / (np.pi * self.q)) if self.q else 1
        along_squared = np.asarray((omega / self.velocity[0]) ** 2 - normal**2, normal.dtype)

        def across(layer: int) -> Array:
            squared = np.asarray((omega * slower / self.velocity[layer]) ** 2, normal.dtype)
            return np.asarray(-1j * square_root(along_squared - squared)) if layer else normal

        response, below = np.zeros(1, normal.dtype), across(-1)
        for layer in range(len(self.thickness) - 1, -1, -1):
            above = across(layer)
            upper, lower = above / float(self.density[layer]), below / float(self.density[layer + 1])
            step = (upper - lower) / (upper + lower)
            response = (step + response) / (1 + step * response) if self.internal else step + (1 - step**2) * response
            thickness = float(self.thickness[layer] * math.cos(math.radians(self.dip)))
            response, below = response * exponential(-2j * thickness * above), above
        return response


def _ghost(vertical: Array, depth: float) -> Array | float:
    return 2j * sine(vertical * depth) if depth else 1.0


def _line_source(earth: Earth, omega: Array, kx: Array, freq: float, depths: tuple[float, float]) -> Array:
    """(with and without a free surface, frequencies, wavenumbers)"""
    vertical = -1j * np.sqrt(kx**2 - (omega / earth.velocity[0]) ** 2)
    primaries = earth.reflection(omega, vertical, freq)
    source = _ghost(vertical, depths[0]) * _ghost(vertical, depths[1]) / (2j * vertical)
    return np.stack([source * primaries / (1 + primaries), source * primaries])


def _over_a_dip(
    earth: Earth, omega: complex, kx: Array, freq: float, depths: tuple[float, float], seconds: float
) -> Array:
    """Return the response over dipping layers to a point source, at one frequency and for so many `seconds`."""
    water, dip = float(earth.velocity[0]), math.radians(abs(earth.dip))
    heard = np.flatnonzero(kx < omega.real / water + 4 / (earth.thickness[0] - max(depths)))
    in_plane = (-1j * np.sqrt(kx[heard] ** 2 - (omega / water) ** 2)).astype(np.complex64)[:, None]
    # Steps of angle repeat the source across the line. No copy may be heard, even through the fastest layer.
    step = min(2 * np.pi * water / (abs(omega) * seconds * float(earth.velocity.max())), 0.05)
    turn = math.ceil(2 * dip / step)
    step = 2 * dip / turn
    count = int(math.radians(_WIDEST) / step)
    angles = (step * np.arange(-count, count + 1)).astype(np.float32)
    fade, vertical = np.exp(-((np.degrees(angles) / _FADED) ** 4)), in_plane * np.cos(angles)
    half_steps, mirrored = np.unique(np.abs(2 * np.arange(-count, count + 1) + turn), return_inverse=True)
    trip = earth.reflection(np.array(omega), in_plane * np.float32(np.cos(step / 2 * half_steps)), freq)[:, mirrored]
    receiver = fade * _ghost(vertical, depths[1]) * np.ones_like(vertical)
    field, orders = fade * _ghost(vertical, depths[0]) * np.ones_like(vertical), []
    for _ in range(int(seconds * water / (1.4 * earth.thickness[0])) + 1):
        field = np.pad(field * trip, ((0, 0), (turn, 0)))[:, : len(angles)]
        orders.append((field * receiver).sum(axis=1))
        field = -field
    out = np.zeros((2, len(kx)), complex)
    out[:, heard] = np.sum(orders, axis=0), orders[0]
    return np.asarray(out * step / (4j * np.pi))


def reflections(
    earth: Earth, time: Axis, x: Array, signature: Signature, depths: tuple[float, float], point: bool
) -> list[Array]:
    """The pressure of a line source or a `point` source at offsets `x`, with and without a free surface.

    Complex frequencies damp what would wrap round in time; the periodic copies of the source are too far away to be
    heard.
    """
    from scipy import fft, special

    freq, seconds = signature.freq, time.n * time.d + 2 / signature.freq
    require_size(16 * (time.n + 2 / (freq * time.d)) * len(x), "the spectra", "lower nt= or nx=, or raise dt= or freq=")
    size = fft.next_fast_len(2 * time.n + int(4 / (freq * time.d)), real=True)
    decay = np.log(300) / (size * time.d)
    frequencies = fft.rfftfreq(size, time.d)
    omega = (2 * np.pi * frequencies[frequencies < _REACH[signature.kind] * freq] - 1j * decay)[:, None]
    step = 2 * np.pi / (np.abs(x).max() + 1.2 * earth.velocity.max() * seconds)
    reach = omega[-1, 0].real / earth.velocity[0] + 8 / (earth.thickness[0] - max(depths))
    require_size(24 * reach / step * (len(omega) + len(x)), "the plane waves", "lower nt=, freq=, ox= or dx=")
    kx = np.arange(0, reach, step)
    if point and earth.dip:
        with np.errstate(under="ignore"):
            each = parallel_map(lambda one: _over_a_dip(earth, one, kx, freq, depths, seconds), omega[:, 0].tolist())
        responses = np.stack(each, axis=1)
    else:
        responses = _line_source(earth, omega, kx, freq, depths)
    responses *= signature.spectrum(omega / (2 * np.pi))
    waves = np.cos(np.outer(kx, x)) * np.where(kx == 0, 0.5, 1)[:, None] * step / np.pi
    if point and not earth.dip:
        # The sum at zero wavenumber is the trapezoid rule's end correction. Without it a flat event would remain.
        waves = special.j0(np.outer(kx, x)) * np.where(kx == 0, step / 12, kx)[:, None] * step / (2 * np.pi)
    growth = np.exp(decay * time.values()) / time.d
    return [fft.irfft((response @ waves).T, size)[:, : time.n] * growth for response in responses]


def direct_wave(
    time: Axis, x: Array, signature: Signature, depths: tuple[float, float], water: float, point: bool
) -> Array:
    """Model the direct wave of a line or `point` source, less its ghost if source and receivers both have one."""
    from scipy import fft, special

    size = fft.next_fast_len(4 * time.n + int((30 / signature.freq + np.abs(x).max() / water) / time.d), real=True)
    require_size(4.0 * size * len(x), "the direct wave", "use shorter offsets")
    frequency = fft.rfftfreq(size, time.d)[1:]

    def wave(height: float) -> Array:
        distance = np.maximum(np.hypot(x, height), 0.01 * water / signature.freq)[:, None]
        phase = 2 * np.pi * frequency * distance / water
        return np.asarray(np.exp(-1j * phase) / (4 * np.pi * distance) if point else -0.25j * special.hankel2(0, phase))

    spectrum = (wave(depths[0] - depths[1]) - all(depths) * wave(sum(depths))) * signature.spectrum(frequency)
    return np.asarray(fft.irfft(np.pad(spectrum, ((0, 0), (1, 0))), size)[:, : time.n] / time.d)
