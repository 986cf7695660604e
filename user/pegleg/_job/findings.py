"""All that was estimated about one line. Messages and the report are views of this record."""

from dataclasses import dataclass

from pegleg._core.estimates import Estimate
from pegleg._geometry.findings import GeometryFindings
from pegleg._prediction.model import PredictionFindings
from pegleg._prediction.srme.calibration import Calibration
from pegleg._preprocessing.findings import PreprocessingFindings
from pegleg._velocity.velocities import CmpVelocities


@dataclass(frozen=True)
class Findings:
    """A stage that did not run leaves its field empty."""

    geometry: GeometryFindings
    preprocessing: PreprocessingFindings
    calibration: Calibration | None = None
    #: One for each predictor.
    predictions: tuple[PredictionFindings, ...] = ()
    velocities: Estimate[CmpVelocities] | None = None
