"""Weights that interpolate between grids, shots and offsets."""

import numpy as np

from pegleg._core.checks import Array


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

    Beyond the ends the nearest node stands. Across a gap the interpolation is linear, so that it cannot overshoot.
    """
    order = np.argsort(nodes)
    ordered = nodes[order].astype(float)
    places = np.clip(places, ordered[0], ordered[-1])
    below = np.clip(np.searchsorted(ordered, places, "right") - 1, 0, max(len(nodes) - 2, 0))
    indices = np.clip(below[..., None] + np.arange(-1, 3), 0, len(nodes) - 1)
    steps = np.diff(ordered[indices], axis=-1)
    u = (places - ordered[below]) / np.maximum(steps[..., 1], 1e-30)
    cubic = (
        np.stack([-u * (u - 1) * (u - 2), 3 * (u * u - 1) * (u - 2), -3 * u * (u + 1) * (u - 2), u * (u * u - 1)], -1)
        / 6
    )
    even = np.ptp(steps, axis=-1) <= 0.1 * steps[..., 1]
    return order[indices], np.where(even[..., None], cubic, np.stack([0 * u, 1 - u, u, 0 * u], -1))
