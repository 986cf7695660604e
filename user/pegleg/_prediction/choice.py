"""Which predictors suit a line that is taken alone, and which follow them."""

from collections.abc import Mapping
from typing import Any

from pegleg._geometry.geometry import Geometry
from pegleg._prediction.internal.predictor import InternalPredictor
from pegleg._prediction.inverse_source import GivenInverseSource
from pegleg._prediction.model import FurtherPredictor, Predictor
from pegleg._prediction.single_channel.envelope_predictor import EnvelopePredictor
from pegleg._prediction.single_channel.predictor import SectionPredictor
from pegleg._prediction.srme.flat_predictor import FlatPredictor
from pegleg._prediction.srme.line_predictor import LinePredictor
from pegleg._prediction.srme.settings import Srme
from pegleg._preprocessing.overrides import Overrides


def default_predictor(
    geometry: Geometry,
    given: Overrides,
    niter: int | None,
    for_subtraction: bool,
    inverse_source: GivenInverseSource | None = None,
) -> Predictor:
    """Choose a predictor. Without `niter` it iterates as needed. One pass is not matched, unless `for_subtraction`."""
    matched = for_subtraction or niter != 1
    if given.envelope:
        return EnvelopePredictor(guard=given.guard)
    if geometry.is_section:
        return SectionPredictor(given.tpow, given.guard, niter if matched else None)
    srme = Srme(niter, matched, given.v0, given.guard, inverse_source)
    return LinePredictor(srme) if geometry.is_line else FlatPredictor(srme)


def further_predictors(settings: Mapping[str, Any]) -> list[FurtherPredictor]:
    """Return the predictors that add other kinds of multiple to the model of each cable."""
    return [InternalPredictor(settings.get("guard", True))] if settings.get("internal") else []
