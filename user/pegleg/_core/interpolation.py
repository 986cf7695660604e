"""Interpolation between samples, and between uneven points."""

import itertools

import numpy as np

from pegleg._backend.calls import Kernels
from pegleg._core.checks import Array
from pegleg._core.filtering import sinc_table

_kernels = Kernels("pegleg._core.interpolation_kernels")
_TAPS = 16
_SINC = sinc_table(256, _TAPS)


def sinc_weights(places: Array, count: int, taps: int = 8) -> Array:
    """(places, count): the matrix that interpolates samples 0 to count - 1 at fractional `places`."""
    distance = np.arange(count) - np.asarray(places, float)[:, None]
    inside = np.abs(distance) < taps / 2
    weights = np.zeros(distance.shape, np.float32)
    near = distance[inside]
    weights[inside] = np.sinc(near) * np.i0(4.5 * np.sqrt(1 - (2 * near / taps) ** 2)) / np.i0(4.5)
    return weights


def cubic_taps(nodes: Array, places: Array) -> tuple[Array, Array]:
    """Indices and weights, each (..., 4), of cubic interpolation between `nodes`, which may be uneven.

    Beyond the ends the nearest node stands. Across a gap, or beside two nodes that nearly coincide, the
    interpolation is linear, so that it cannot overshoot.
    """
    order = np.argsort(nodes)
    ordered = nodes[order].astype(float)
    places = np.clip(places, ordered[0], ordered[-1])
    below = np.clip(np.searchsorted(ordered, places, "right") - 1, 0, max(len(nodes) - 2, 0))
    indices = np.clip(below[..., None] + np.arange(-1, 3), 0, len(nodes) - 1)
    steps = np.diff(ordered[indices], axis=-1)
    u = (places - ordered[below]) / np.maximum(steps[..., 1], 1e-30)
    even = (steps.min(axis=-1) > 0.55 * steps.max(axis=-1))[..., None]
    # Lagrange's weights, with the four nodes measured in units of the middle step.
    at = np.where(even, ordered[indices] - ordered[below][..., None], np.arange(-1, 3))
    at = at / at[..., 2:3]
    cubic = np.ones(at.shape)
    for tap, other in itertools.permutations(range(4), 2):
        cubic[..., tap] *= (u - at[..., other]) / (at[..., tap] - at[..., other])
    return order[indices], np.where(even, cubic, np.stack([0 * u, 1 - u, u, 0 * u], -1))


def kriging_taps(nodes: Array, places: Array, reach: float, count: int, noise: float) -> tuple[Array, Array]:
    """Indices and weights, each (places, count), of the best linear estimate from the nearest of the rising `nodes`.

    Values a distance d apart are taken to correlate as exp(-(d / `reach`)^2) about an unknown mean, and to hold a
    share `noise` of uncorrelated power. Unlike a polynomial, this bridges a missing node without losing the band.
    """
    count = min(count, len(nodes))
    first = np.clip(np.searchsorted(nodes, places) - count // 2, 0, len(nodes) - count)
    indices = first[:, None] + np.arange(count)
    away = (nodes[indices] - places[:, None]) / reach
    system, known = np.ones((len(places), count + 1, count + 1)), np.ones((len(places), count + 1, 1))
    system[:, :-1, :-1] = np.exp(-np.square(away[:, :, None] - away[:, None])) + noise * np.eye(count)
    system[:, -1, -1], known[:, :-1, 0] = 0, np.exp(-np.square(away))
    return indices, np.linalg.solve(system, known)[:, :-1, 0]


def read_at(traces: Array, places: Array) -> Array:
    """Read each trace at its row of fractional sample numbers, by sinc; 0 outside it. One row may serve all traces."""
    out = np.empty((len(traces), places.shape[1]), np.float32)
    padded = np.zeros((len(traces), traces.shape[1] + _TAPS + _TAPS // 2), np.float32)
    padded[:, _TAPS // 2 : -_TAPS] = traces
    _kernels.read_at(padded, np.ascontiguousarray(places, np.float32), _SINC, out)
    return out
