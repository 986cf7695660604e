"""Keep a subtraction from making any part of the data much louder than it was."""

import numpy as np

from pegleg._core.checks import Array

#: Periods and traces in a cell. A cell is too large for a multiple to cancel the primaries all over it.
_PERIODS, _TRACES = 6, 8
#: The ratio of the output's energy to the data's from which the multiples are taken to be wrong.
_LOUDER = 2.0


def _hats(count: int, width: int) -> Array:
    """(count, cells): weights that add up to 1 at each place, and interpolate between the cells' middles."""
    cells = -(-count // width)
    places = np.clip((np.arange(count) + 0.5) / width - 0.5, 0, cells - 1)
    return np.maximum(1 - np.abs(places[:, None] - np.arange(cells)), 0).astype(np.float32)


def limit_loudness(data: Array, multiples: Array, period_samples: float) -> None:
    """Where subtracting `multiples` would add much energy, scale them in place to what leaves the least."""
    across, down = _hats(data.shape[1], _TRACES), _hats(data.shape[2], round(_PERIODS * period_samples))
    for gather, removed in zip(data, multiples, strict=True):
        energy, shared, other = (
            across.T @ (a * b) @ down for a, b in ((gather, gather), (gather, removed), (removed, removed))
        )
        louder = energy - 2 * shared + other > _LOUDER * energy + 1e-6 * energy.max()
        if louder.any():
            removed *= across @ np.where(louder, np.clip(shared / (other + 1e-30), 0, 1), 1) @ down.T
