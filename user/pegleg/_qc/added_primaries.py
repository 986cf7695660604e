"""The harm that Pegleg's own stages do, measured on known primaries that are added to a sample of the data.

They are the result, at other times, and so have the wavelet, the dips and the strength of the true ones. The wavelet is
fitted again with them, the model is adapted again, and what is then removed in addition is their loss.

A subtraction that is bolder than the usual one takes nearly all that lies on a multiple, so copies that are shifted
onto multiples overstate its harm. What it takes from the usual result overstates it too, where that result still has
multiples. The smaller of the two losses is taken, but never less than the usual subtraction's.
"""

from collections.abc import Callable

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._methods.alignment import shifted
from pegleg._prediction.inverse_source import refitted_with
from pegleg._prediction.multiple_model import MultipleModel
from pegleg._qc.zones import kept
from pegleg._subtraction.controls import Subtraction
from pegleg._velocity.nmo import Nmo

#: Gives the multiples that it finds in some data, with some model and under some controls.
Subtractor = Callable[[Array, MultipleModel, Subtraction], Array]
#: Periods by which the copies are delayed. With several, one that chances to fall on a multiple does not rule.
_DELAYS = (2.3, -3.4, 5.2)
#: The most stretch of the NMO under which they are delayed for the Radon transform.
_STRETCH = 2.0


def _delayed(result: Array, period_samples: float) -> Array:
    copies = [shifted(result, -round(delay * period_samples)) for delay in _DELAYS]
    return np.asarray(np.sum(copies, axis=0) / np.float32(len(copies) ** 0.5))


def _share_kept(sums: Array) -> float:
    return float(kept(sums.sum(axis=(0, 1, 2))))


def harm_of_subtraction(
    data: Array,
    model: MultipleModel,
    active: Array,
    period_samples: float,
    controls: Subtraction,
    subtract: Subtractor,
    measured: Callable[[Array, Array], Array],
) -> Array:
    """Return the sums that are `measured` from known primaries on the `active` samples and what is taken of them."""
    usual = controls.no_bolder_than_usual()
    removed = subtract(data, model, usual)
    primaries = (data - removed) * active
    added = _delayed(primaries, period_samples) * active
    with_added = data + added, model.changed(refitted_with(added, data, model.multiples, active, period_samples))
    harm = measured(added, subtract(*with_added, usual) - removed)
    if usual is controls:
        return harm
    bolder = subtract(data, model, controls)
    estimates = measured(added, subtract(*with_added, controls) - bolder), measured(primaries, bolder - removed)
    return min(harm, max(estimates, key=_share_kept), key=_share_kept)


def taken_by_radon(
    rest: Array, offsets: Array, velocity: Array, time: Axis, period_samples: float, slow: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Measure that loss in a CMP gather. These primaries are flat under the stacking `velocity`, as true ones are."""
    nmo, removed = Nmo(time, offsets, velocity, _STRETCH), slow(rest)
    added = nmo.undone(_delayed(nmo.applied(rest - removed), period_samples), period_samples)
    added = np.asarray(added * np.logical_or.accumulate(removed != 0, axis=-1), np.float32)
    return added, slow(rest + added) - removed
