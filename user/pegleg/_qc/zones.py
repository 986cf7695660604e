"""The sums from which both measurements follow, in zones of a gather: along the spread, and down the record."""

from enum import IntEnum

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.mutes import onset_taper
from pegleg._qc.cells import Cells

#: Zones along the spread.
ACROSS = 8
#: Bands of time below the first multiple. One more, the first, holds what lies above it.
LATE_BANDS = 3


class Sum(IntEnum):
    """The last axis of a table of sums. All are powers, after a gain that evens out the data."""

    #: Of the multiples in the input.
    MULTIPLES = 0
    #: Of those that were left.
    LEFT = 1
    #: Of what was wrongly removed.
    LOST = 2
    #: Of the result.
    RESULT = 3
    #: Of the primaries on which their loss was measured.
    PRIMARIES = 4
    #: Of those primaries, times the share of their amplitude that was lost.
    LOSS = 5


def errors(sums: Array) -> Array:
    return np.asarray(sums[..., Sum.LEFT] + sums[..., Sum.LOST])


def attenuation_db(sums: Array) -> Array:
    """How far the multiples fell: from their power to that of the result's errors."""
    multiples = sums[..., Sum.MULTIPLES]
    return np.asarray(10 * np.log10((multiples + 1e-30) / (errors(sums) + 1e-4 * multiples + 1e-30)))


def kept(sums: Array) -> Array:
    """The share of the primaries' amplitude that survives."""
    return np.asarray(np.clip(1 - sums[..., Sum.LOSS] / (sums[..., Sum.PRIMARIES] + 1e-30), 0, 1))


def first_multiples(model: Array, period_samples: float, otherwise: Array | int = 0) -> Array:
    """(gathers, traces): the sample at which a `model` begins, and `otherwise` where it is empty."""
    return np.where(model.any(axis=2), (onset_taper(model, period_samples) > 0.99).argmax(axis=2), otherwise)


def band_edges(first: float, samples: int) -> Array:
    """Return the edges of the late bands in samples, for a record whose multiples usually start at the `first`."""
    return np.linspace(first, samples, LATE_BANDS + 1)


def in_zones(cells: Cells, windows: Array, first: Array, edges: Array) -> Array:
    """(gathers, ACROSS, bands, sums) from `windows`, which is (sums, gathers, windows across, windows down).

    `first` has each trace's first sample that may be a multiple.
    """
    middles, places = cells.sample_centres, (np.arange(ACROSS * cells.traces) + 0.5) / ACROSS - 0.5
    band = 1 + np.searchsorted(edges[1:-1], middles)
    band = band * (middles + cells.hop_samples / 2 >= first[:, cells.trace_centres, None])
    shares = np.array([np.interp(places, cells.trace_centres, unit) for unit in np.eye(len(cells.trace_centres))])
    shares = shares.reshape(len(shares), ACROSS, -1).sum(axis=2) / (shares.sum(axis=1, keepdims=True) + 1e-30)
    bands = np.stack([(windows * (band == k)).sum(axis=-1, dtype=float) for k in range(LATE_BANDS + 1)], axis=-1)
    return np.asarray(np.einsum("sgwb,wz->gzbs", bands, shares))
