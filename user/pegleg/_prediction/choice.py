"""Which predictors suit a group of cables, and which follow them."""

from collections.abc import Mapping
from typing import Any

from pegleg._geometry.recording import Recording
from pegleg._prediction.internal.predictor import InternalPredictor
from pegleg._prediction.inverse_source import GivenInverseSource
from pegleg._prediction.model import EachAlone, FurtherPredictor, GroupPredictor
from pegleg._prediction.single_channel.envelope_predictor import EnvelopePredictor
from pegleg._prediction.single_channel.predictor import SectionPredictor
from pegleg._prediction.srme.flat_predictor import FlatPredictor
from pegleg._prediction.srme.line_predictor import LinePredictor
from pegleg._prediction.srme.settings import Srme
from pegleg._prediction.three_d.predictor import SurveyPredictor
from pegleg._preprocessing.overrides import Overrides


def default_predictor(
    pilot: Recording,
    given: Overrides,
    niter: int | None,
    for_subtraction: bool,
    inverse_source: GivenInverseSource | None = None,
) -> GroupPredictor:
    """Choose a predictor. Without `niter` it iterates as needed. One pass is not matched, unless `for_subtraction`."""
    matched, geometry = for_subtraction or niter != 1, pilot.geometry
    if pilot.streamer:
        # A plain autoconvolution has no 3-D twin: one pass would lack the multiples of the deeper primaries.
        return SurveyPredictor(niter if matched else None, given.guard, inverse_source)
    if given.envelope:
        return EachAlone(EnvelopePredictor(guard=given.guard))
    if geometry.is_section:
        return EachAlone(SectionPredictor(given.tpow, given.guard, niter if matched else None))
    srme = Srme(niter, matched, given.v0, given.guard, inverse_source)
    return EachAlone(LinePredictor(srme) if geometry.is_line else FlatPredictor(srme))


def further_predictors(settings: Mapping[str, Any]) -> list[FurtherPredictor]:
    """Return the predictors that add other kinds of multiple to the model of each cable."""
    return [InternalPredictor(settings.get("guard", True))] if settings.get("internal") else []
