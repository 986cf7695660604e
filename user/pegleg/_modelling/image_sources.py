"""Exact point-source data over plane beds that differ only in density.

Sound has one velocity, so a plane reflects every ray alike, and each path is a straight line from an image source.
Losses in transmission and internal multiples are left out.
"""

from dataclasses import dataclass

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._core.units import WATER_VELOCITY
from pegleg._modelling.signature import Signature

#: Arrivals are placed on this many times the samples.
_OVERSAMPLING = 16
#: Those weaker than this share of the strongest are left out.
_FAINTEST = 1e-3


@dataclass(frozen=True)
class Bed:
    """A plane that lies `depth` below the origin, deepens by `slope` (x + iy) a metre, and reflects by `strength`."""

    depth: float
    slope: complex
    strength: float

    def mirrored(self, points: Array) -> Array:
        """Mirror points of the shape (..., 3) in this bed, with z down."""
        normal = np.array([-self.slope.real, -self.slope.imag, 1.0]) / np.hypot(1, abs(self.slope))
        return np.asarray(points - 2 * (points @ normal - self.depth * normal[2])[..., None] * normal)


def _with_ghosts(places: Array, depth: float) -> tuple[Array, Array]:
    """(places, 1 or 2, 3), and the sign of each."""
    depths = np.array([depth, -depth] if depth else [0.0])
    return np.stack(np.broadcast_arrays(places.real[:, None], places.imag[:, None], depths), -1), np.array([1, -1])[
        : len(depths)
    ]


def _images(beds: list[Bed], points: Array, signs: Array, farthest: float, free: bool) -> tuple[Array, Array]:
    """Return the images of the source `points` for all paths that end on a bed, and their strengths."""
    images, strengths, faintest = [], [], _FAINTEST * max(abs(bed.strength) for bed in beds)
    while len(points):
        points = np.concatenate([bed.mirrored(points) for bed in beds])
        signs = np.concatenate([bed.strength * signs for bed in beds])
        heard = (points[:, 2] < farthest) & (points[:, 2] > 0) & (np.abs(signs) > faintest)
        images.append(points[heard])
        strengths.append(signs[heard])
        points, signs = (images[-1] * [1, 1, -1], -strengths[-1]) if free else (points[:0], signs[:0])
    return np.concatenate(images), np.concatenate(strengths)


def shot(
    beds: list[Bed],
    source: complex,
    receivers: Array,
    depths: tuple[float, float],
    time: Axis,
    signature: Signature,
    free: bool,
    direct: bool = False,
) -> Array:
    """(receivers, samples) from time 0. Without a `free` surface it holds the primaries, which keep their ghosts."""
    from scipy import fft

    (points,), signs = _with_ghosts(np.array([source]), depths[0])
    images, strengths = _images(beds, points, signs, WATER_VELOCITY * time.n * time.d, free)
    ears, ear_signs = _with_ghosts(receivers, depths[1])
    distances = np.linalg.norm(ears[:, :, None] - images, axis=-1).reshape(len(receivers), -1)
    sizes = np.outer(ear_signs, strengths).ravel()
    if direct:
        distances, sizes = (
            np.hstack([distances, np.linalg.norm(ears[:, :1] - points, axis=-1)]),
            np.append(sizes, signs),
        )
    size = fft.next_fast_len(2 * time.n, real=True)
    places = distances * _OVERSAMPLING / (WATER_VELOCITY * time.d)
    sizes = sizes / (4 * np.pi * np.maximum(distances, 1)) * (places < 1.1 * _OVERSAMPLING * time.n)
    whole = np.minimum(places, _OVERSAMPLING * size - 2).astype(int)
    cells = (whole + _OVERSAMPLING * size * np.arange(len(receivers))[:, None]).ravel()
    later, count = (sizes * (places - whole)).ravel(), _OVERSAMPLING * size * len(receivers)
    spikes = np.bincount(cells, sizes.ravel() - later, count) + np.bincount(cells + 1, later, count)
    spectra = fft.rfft(spikes.astype(np.float32).reshape(len(receivers), -1))[:, : size // 2 + 1]
    traces = fft.irfft(spectra * signature.spectrum(np.fft.rfftfreq(size, time.d)), size)
    return np.asarray(traces[:, : time.n] / time.d, np.float32)
