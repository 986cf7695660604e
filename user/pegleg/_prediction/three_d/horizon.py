"""The water bottom as a smooth surface, by whose times a recorded trace is moved to stand for a missing one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.places import xy_pairs

#: Picks to which a plane is fitted round each of them.
_FITTED = 160
#: Planes that are blended at any point.
_BLENDED = 4
#: The share of the picks' spread that is added across it, so that picks in one row give no dip across the row.
_DAMPING = 1e-3
#: The sine of the steepest dip that is believed.
_STEEPEST = 0.6
_BATCH = 4096


@dataclass(frozen=True)
class Horizon:
    """The water bottom's two-way `times` at zero offset, and their `gradients` as x + iy, at `places` on the map."""

    places: Array
    times: Array
    gradients: Array
    tree: Any

    @classmethod
    def through(cls, places: Array, picks: Array, slowness: float, period_seconds: float) -> "Horizon":
        """Picks that lie a good part of a period off the planes have little say."""
        from scipy.spatial import KDTree

        tree, count = KDTree(xy_pairs(places)), min(_FITTED, len(places))
        times, gradients, trust = picks.astype(float), np.zeros(len(places), complex), np.ones(len(places))
        for _ in range(3):
            for batch in np.array_split(np.arange(len(places)), -(-len(places) // _BATCH)):
                distances, near = tree.query(xy_pairs(places[batch]), range(1, count + 1))
                radius = distances[:, -1:] + 1e-9
                weights, away = (
                    np.exp(-3 * (distances / radius) ** 2) * trust[near],
                    (places[near] - places[batch, None]),
                )
                terms = np.stack([np.ones(near.shape), away.real / radius, away.imag / radius], axis=-1)
                weighted = terms.swapaxes(1, 2) * (weights / weights.sum(axis=1, keepdims=True))[:, None]
                normal = weighted @ terms + np.diag([0, _DAMPING, _DAMPING]) / 10
                level, east, north = np.linalg.solve(normal, weighted @ picks[near, None])[..., 0].T
                times[batch], gradients[batch] = level, (east + 1j * north) / radius[:, 0]
            trust = 1 / (1 + ((picks - times) / (0.25 * period_seconds)) ** 2) ** 2
        most = 2 * slowness * _STEEPEST
        return cls(places, times, gradients * most / np.maximum(np.abs(gradients), most), tree)

    def at(self, points: Array) -> tuple[Array, Array]:
        """The times and the gradients."""
        distances, near = self.tree.query(xy_pairs(points.ravel()), range(1, min(_BLENDED, len(self.places)) + 1))
        weights = 1 / (distances + distances[:, -1:] + 1e-9)
        weights /= weights.sum(axis=1, keepdims=True)
        planes = self.times[near] + ((points.reshape(-1, 1) - self.places[near]) * self.gradients[near].conj()).real
        times, gradients = (weights * planes).sum(axis=1), (weights * self.gradients[near]).sum(axis=1)
        return np.maximum(times, 0).reshape(points.shape), gradients.reshape(points.shape)


def arrival(vertical: Array, gradient: Array, reach: Array, slowness: float, trips: float) -> Array:
    """The time of so many `trips` to a plane water bottom, for a receiver at `reach` from its source."""
    down_dip = (reach * gradient.conj()).real * trips / 2
    return np.sqrt(np.maximum((trips * vertical) ** 2 + np.abs(slowness * reach) ** 2 - down_dip**2, 0))
