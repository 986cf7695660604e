"""From raw shots to primaries."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from pegleg._core.axis import Axis
from pegleg._core.blocks import MACRO_GATHER, MACRO_OVERLAP
from pegleg._core.checks import as_samples, optional_samples, require_at_least
from pegleg._core.statistics import normalised
from pegleg._prediction.srme import srme
from pegleg._separation.combined.subtraction import combined_multiples
from pegleg._separation.frame import Separation, separate


def demultiple(
    data: ArrayLike,
    noise: ArrayLike | None = None,
    axes: Sequence[Axis] | None = None,
    *,
    strength: float = 1.0,
    mask: ArrayLike | None = None,
    flat: bool = False,
    niter: int = 5,
    v0: float | None = None,
    offset: ArrayLike | None = None,
    block: int = MACRO_GATHER,
    overlap: int = MACRO_OVERLAP,
) -> Separation:
    """Remove multiples, starting from the model `noise`, or else from `srme` with `axes` and the settings after `mask`.

    `strength` runs from 0, which only subtracts the matched model, through 1 to about 3, which is aggressive.
    """
    samples = as_samples(data, "data")
    model, taper = optional_samples(samples, noise=noise, mask=mask)
    require_at_least(0, strength=strength)
    if model is None:
        scaled = normalised(samples)[0]
        model = srme(scaled, axes, flat=flat, niter=niter, v0=v0, offset=offset)
    return Separation(
        **separate(
            lambda ready: {"removed": combined_multiples(ready, strength)},
            samples,
            [model],
            None,
            taper,
            block,
            overlap,
        )
    )
