"""Subtraction by dip and average absolute value, section by section."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pegleg._backend.memory import TINY
from pegleg._backend.threads import parallel_map
from pegleg._core.checks import (
    Array,
    as_samples,
    log,
    optional_samples,
    require,
    require_at_least,
    require_choice,
    require_positive,
)
from pegleg._core.filtering import ramp
from pegleg._core.local_spectra import power
from pegleg._core.smoothing import local_mean
from pegleg._core.statistics import dominant_period, normalised, odd, rescaled
from pegleg._methods.dipaav import tuning
from pegleg._methods.dipaav.equations import ATTRIBUTES, Settings, two_steps
from pegleg._methods.dipaav.section import SectionSeparator
from pegleg._methods.frame import Block, Separation, separate
from pegleg._methods.matching.cautious import match_cautiously
from pegleg._methods.restraint import Restraint, follows_the_model


@dataclass(frozen=True, kw_only=True)
class AttributeSeparation(Separation):
    """A separation. With `attributes`, it also has the dips (samples a trace), the AAVs (in the data's units), and a
    classification that is 1 where the primaries came out stronger than the multiples and 0 elsewhere."""

    data_dip: Array | None = None
    model_dip: Array | None = None
    data_aav: Array | None = None
    model_aav: Array | None = None
    classification: Array | None = None


def _band_share(matched: Array, rebuilt: Array, period_samples: float) -> float:
    """The share of the rebuilt multiples' band that the matched model covers, whatever its strength."""
    width = odd(tuning.SPECTRUM_WIDTH * matched.shape[-1] / period_samples)
    has, needs = (local_mean(power(np.fft.rfft(cube)).sum(axis=(0, 1)), (width,)) + TINY for cube in (matched, rebuilt))
    covered = has / (needs + tuning.SPECTRUM_FLOOR * needs.max())
    return float(covered @ needs / (covered.max() * needs.sum()))


def _restrained(data: Array, model: Array, active: Array, removed: Array) -> Array:
    """Where dips cannot tell primaries from multiples, the matched model takes the place of what was rebuilt.

    A model that lacks much of the multiples' band cannot do that, and it is the case that the method is for.
    """
    data, model, active = map(np.ascontiguousarray, (data, model, active))
    period_samples = dominant_period(data)
    matched = match_cautiously(data, [model], None, active, period_samples, with_error=False).multiples
    lacks_the_band = float(ramp(np.array(_band_share(matched, removed, period_samples)), *tuning.LACKS_THE_BAND))
    remainder = (data - matched) * active
    has_other_dips = Restraint.of(remainder, matched, period_samples).has_other_dips()
    is_error = follows_the_model(remainder, matched, active, period_samples)
    trusted = np.maximum(np.maximum(has_other_dips, is_error), np.float32(lacks_the_band))
    return np.asarray(matched + trusted * (removed - matched))


def dipaav(
    data: ArrayLike,
    noise: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    method: Literal["families", "paper"] = "families",
    axis: int = 2,
    pmax: float | None = None,
    nshort: int = 13,
    nlong: int = 51,
    ptol: float | None = None,
    ratio: float = 0.3,
    nouter: int = 3,
    attributes: bool = False,
    block: int = 100,
    overlap: int = 20,
    despike: bool = True,
    deswell: bool = True,
) -> AttributeSeparation:
    """Rebuild the multiples from the data, along the dips of `noise`.

    The default method uses the model's waveform only where primaries have the multiples' dips. The paper's never does.

    Args:
        method: families, which parts crossing events; or paper, with one dip a sample and no nlong= or nouter=
        axis: 2 follows events within each gather; 3 across gathers, on common-offset sections
        pmax: steepest dip scanned, in samples a trace; by default 0.6 periods a trace, which is past aliasing
        nshort: traces in the short scan, which follows curves
        nlong: traces in the long scan, which tells a straight event from an apex
        ptol: dips closer than this, in samples a trace, are the same; by default 0.02 periods a trace
        ratio: a model weaker than this fraction of the data marks a primary
        nouter: times to repeat the two steps
        attributes: also return the dips, the average absolute values and the classification
        block: with axis=3, gathers in one block
        overlap: with axis=3, gathers that successive blocks share, and blend

    Returns:
        `primaries` and `removed`, float32 arrays that add up to the data, and any `attributes`.

    References:
        Guo, Kim, Sen, Xu, Xie and Wang, Removing surface-related multiples just got better.
    """
    samples = as_samples(data, "data")
    model, taper = optional_samples(samples, noise=noise, mask=mask)
    require(model is not None, "need noise= (the predicted multiples)")
    require_choice("method", method, ("families", "paper"))
    require(axis in (2, 3), f"axis={axis} must be 2 or 3")
    require(axis == 2 or samples.ndim > 2 and samples.shape[-3] > 1, "axis=3 needs more than one gather (n3)")
    require_positive(pmax=pmax, ptol=ptol, ratio=ratio)
    require_at_least(3, nshort=nshort, nlong=nlong)
    require_at_least(1, nouter=nouter)
    require(max(nshort, nlong, 10 * (pmax or 0)) <= 1000, "nshort= and nlong= are limited to 1000, and pmax= to 100")
    names = ("removed", *(ATTRIBUTES * attributes))

    def section(arrays: tuple[Array, Array, Array, Array]) -> dict[str, Array]:
        recorded, predicted, live, active = map(np.ascontiguousarray, arrays)
        if not active.any():
            return dict.fromkeys(names, 0 * recorded)
        period_samples = dominant_period(recorded)
        steepest, tolerance = pmax or tuning.STEEPEST * period_samples, ptol or tuning.TOLERANCE * period_samples
        how = Settings(period_samples, steepest, nshort, nlong, tolerance, ratio, nouter)
        log.info("pmax=%.0f ptol=%.1g (dominant period %.0f samples)", how.steepest, how.tolerance, period_samples)
        recorded, exponent = normalised(recorded)
        arguments = recorded, normalised(predicted)[0], live, how
        found = two_steps(*arguments) if method == "paper" else SectionSeparator(*arguments).run(attributes)
        return {n: rescaled(found[n], exponent) if n.endswith(("removed", "aav")) else found[n] for n in names}

    def sections(ready: Block) -> dict[str, Array]:
        cubes = [np.moveaxis(cube, axis - 2, 0) for cube in (ready.data, ready.models[0], ready.live, ready.active)]
        found = parallel_map(section, zip(*cubes, strict=True))
        stacked = {name: np.stack([each[name] for each in found]) for name in found[0]}
        if method != "paper" and ready.active.any():
            stacked["removed"] = _restrained(cubes[0], cubes[1], cubes[3], stacked["removed"])
        stacked = {name: np.ascontiguousarray(np.moveaxis(cube, 0, axis - 2)) for name, cube in stacked.items()}
        return {name: rescaled(x, ready.exponent) if name.endswith("aav") else x for name, x in stacked.items()}

    assert model is not None
    shared = overlap * (axis == 3)
    how = {"despike": despike, "deswell": deswell, "coarse": not (attributes or pmax or ptol)}  # dips count samples
    found = separate(sections, samples, [model], None, taper, block, shared, sections, **how)
    return AttributeSeparation(**found)
