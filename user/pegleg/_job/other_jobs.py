"""The programs beside sfdemultiple that work on a whole line. Each is the same stages, with another predictor."""

from pegleg._job.line import Line
from pegleg._job.outcomes import Clean, Model, Result
from pegleg._job.prediction import predicted, predicted_with
from pegleg._job.preparation import prepared
from pegleg._job.stages import subtracted
from pegleg._prediction.deconvolution.predictor import GappedDeconvolution
from pegleg._prediction.internal.predictor import InternalPredictor
from pegleg._prediction.three_d.predictor import POINT_SOURCE


def predicted_multiples(line: Line) -> Model:
    """The stages of sfsrme, which makes one pass unless it is given more."""
    work = prepared(line, subtracts=False)
    return Model(predicted(work, for_subtraction=False), Clean(work))


def internal_multiples(line: Line) -> Model:
    """The stages of sfintermult. The trials that would calibrate the gain need surface multiples, so it is assumed."""
    work = prepared(line, predicts=False, subtracts=False).with_gain(line._settings.values.get("tpow", POINT_SOURCE))
    return Model(predicted_with(work, InternalPredictor(work.settings.values.get("guard", True))), Clean(work))


def deconvolved(line: Line, predictor: GappedDeconvolution) -> Result:
    """The stages of sfgapdecon."""
    work = predicted_with(prepared(line), predictor)
    return subtracted(work, [Model(work, Clean(work))], None)
