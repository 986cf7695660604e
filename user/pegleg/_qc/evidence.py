"""How much of the multiples a result has left, and how much of the primaries it has lost, with no true answer.

A prediction X of the multiples in the data D says in which cells of place, time, dip and frequency they lie. How wrong
X can be is measured on D - X, by how quiet that is where the multiples are strongest. For a result R:

- The multiples that are left are a share of that error, and whatever R has beyond D - X that the error cannot explain.
- The share of the primaries that is kept is the regression of R on D - X, in the cells where D - X stands far above
  the error, and so must be primaries.
"""

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.smoothing import local_mean
from pegleg._methods.evidence import agc_weight
from pegleg._prediction.multiple_model import MultipleModel
from pegleg._qc.cells import Cells
from pegleg._qc.zones import in_zones

#: Windows down and across in which a level is measured.
_LEVEL_BOX = 3, 3
#: The share of that level which is the prediction's error. The rest is primaries. It was fitted on modelled lines.
_ERROR_SHARE = 0.25
#: A cell counts half as a primary if it has this multiple of the level that the multiples leave there.
_TRUSTED = 16.0
#: The share of the spread across which an error must keep its phase, to be told from a primary on the multiple.
_COHERENT_SPAN = 0.4
#: The power by which a difference must exceed the prediction's error, as a multiple of that.
_SLACK = 1.3
#: The least share of power that a level can show.
_FLOOR = 1e-4
_TINY = np.float32(1e-30)


def _product(one: Array, other: Array) -> Array:
    """Summed over the frequencies."""
    return np.asarray(np.einsum("...f,...f->...", one.view(np.float32), other.view(np.float32)))


def _power(spectra: Array) -> Array:
    return _product(spectra, spectra)


def _pooled(cells: Array, box: tuple[int, int]) -> Array:
    """(windows across, windows down): over all gathers and dips, and the windows round each."""
    return local_mean(cells.sum(axis=(0, 2)), box)


def _level(power: Array, data: Array, multiples: Array) -> Array:
    """The share of the data's power that stays in the cells of the multiples, as a geometric mean. 1 without any."""
    weight = _pooled(multiples, _LEVEL_BOX)
    weight += 0.03 * weight.mean(axis=1, keepdims=True) * _LEVEL_BOX[0] / weight.shape[1] + 1e-9 * weight.mean() + _TINY
    logarithm = _pooled(multiples * np.log((power + _TINY) / (data + _TINY) + np.float32(_FLOOR)), _LEVEL_BOX) / weight
    return np.asarray(np.exp(np.minimum(logarithm, 10)))


def _coherent_error(remainder: Array, predicted: Array, multiples: Array) -> Array:
    """(windows down): the share of the multiples' power that the remainder holds with their own moveout."""
    apart = max(int(_COHERENT_SPAN * predicted.shape[1]), 2)

    def down(sums: Array) -> Array:
        padded = np.pad(sums.astype(complex), ((0, 0), (1, 1), (0, 0)))
        return np.asarray(padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]) / 3

    def far_pairs(sums: Array) -> Array:
        return np.asarray((sums[apart:] * np.cumsum(sums, axis=0)[:-apart].conj()).real.sum(axis=0))

    conjugate = predicted.conj()
    cross, energy = (down((each * conjugate).sum(axis=(0, 2))) for each in (remainder, predicted))
    error = (far_pairs(cross) / (far_pairs(energy) + 1e-300) * energy.real.sum(axis=0)).sum(axis=-1)
    total = local_mean(multiples.sum(axis=(0, 1, 2)), (3,))
    return np.asarray(np.maximum(error, 0) / (total + 1e-9 * total.mean() + _TINY), np.float32)


def _prediction_error(remainder: Array, predicted: Array, data: Array, multiples: Array) -> Array:
    """Return the prediction's error, as a share of the multiples' power.

    The level of the remainder bounds it, but rises on primaries too. Errors grow with the order of a multiple, so the
    least level from each time on serves, unless the remainder shows an error by its moveout.
    """
    level = _level(_power(remainder), data, multiples)
    least_later = np.minimum.accumulate(level[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(np.maximum(least_later, 2 * np.minimum(_coherent_error(remainder, predicted, multiples), level)))


def _widened(power: Array) -> Array:
    """The greatest of each cell and its neighbours in dip and time, where a mistimed multiple may be."""
    power = np.maximum(power, np.maximum(np.roll(power, 1, axis=2), np.roll(power, -1, axis=2)))
    padded = np.pad(power, ((0, 0), (0, 0), (0, 0), (1, 1)))
    return np.asarray(np.maximum(power, np.maximum(padded[..., :-2], padded[..., 2:])))


def evident_sums(
    data: Array,
    removed: Array,
    predicted: MultipleModel,
    first: Array,
    edges: Array,
    period: float,
    corridor: Array | None = None,
) -> Array:
    """The sums of `in_zones` for a few successive gathers, which share their statistics. `period` is in samples.

    The `corridor` is 1 where the water bottom's multiples must lie, whatever was predicted.
    """
    cells, weight = Cells(data.shape[1], data.shape[2], period), agc_weight(data, data != 0, period)
    recorded, taken, model = (cells.spectra(cube * weight) for cube in (data, removed, predicted.multiples))
    before, after, remainder = _power(recorded), _power(recorded - taken), recorded - model
    known = 0 if corridor is None else _power(cells.spectra(data * weight * corridor))
    multiples = np.minimum(np.maximum(_power(model), known), before)
    error = _prediction_error(remainder, model, before, multiples)[:, None]
    primaries, nearby = _power(remainder), error * _widened(multiples)
    is_louder = after > primaries
    difference = np.minimum(_power(model - taken), np.where(is_louder, after, _power(taken)))
    certain = np.maximum(difference - _SLACK * np.where(is_louder, error * multiples, nearby), 0)
    trust = np.square(primaries / (primaries + _TRUSTED * nearby + _TINY))
    loss = _product(taken - model, remainder)
    left = _ERROR_SHARE * error * multiples + certain * is_louder
    if predicted.error is not None and not predicted.adaptable:
        # The multiples that a section's model lacks are taken to fall as the cells do in which they lie.
        lacking = np.minimum(_power(cells.spectra(predicted.error * weight)), primaries)
        multiples, left = multiples + lacking, left + lacking * after / (primaries + _TINY)
    sums = multiples, left, certain * ~is_louder, after
    return in_zones(
        cells, np.array([each.sum(axis=2) for each in (*sums, trust * primaries, trust * loss)]), first, edges
    )


def harm_sums(data: Array, first: Array, edges: Array, period: float, known: Array, taken: Array) -> Array:
    """Return the sums of `in_zones` for `known` primaries among the data, from what was `taken` of them."""
    cells, weight = Cells(data.shape[1], data.shape[2], period), agc_weight(data, data != 0, period)
    primaries, lost = (cells.spectra(cube * weight) for cube in (known, taken))
    own, loss = _power(primaries), _product(primaries, lost)
    return in_zones(cells, np.array([0 * own, 0 * own, _power(lost), own, own, loss]).sum(axis=3), first, edges)
