"""What a run is asked to do: which stages, and with what settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require_at_least
from pegleg._geometry.geometry import Geometry
from pegleg._geometry.inputs import GeometryOverrides
from pegleg._geometry.recording import Reader
from pegleg._methods.radon.under_nmo import NmoRadonSettings
from pegleg._prediction.inverse_source import GivenInverseSource
from pegleg._prediction.model import Predictor
from pegleg._prediction.single_channel.envelope_predictor import EnvelopePredictor
from pegleg._prediction.single_channel.predictor import SectionPredictor
from pegleg._prediction.srme.flat_predictor import FlatPredictor
from pegleg._prediction.srme.line_predictor import LinePredictor
from pegleg._prediction.srme.settings import Srme
from pegleg._preprocessing.overrides import Overrides
from pegleg._subtraction.controls import Subtraction
from pegleg._velocity.velocities import Velocities


@dataclass(frozen=True)
class Radon:
    """With no `velocities` they are picked. `midpoints` gives, for numbers of traces, their places among them."""

    velocities: Velocities | None
    midpoints: Callable[[Array], Array]
    settings: NmoRadonSettings
    #: Given the axes of the transform's panels, it returns a function that takes each in turn.
    open_panels: Callable[[list[Axis]], Callable[[Array], None]] | None = None


@dataclass(frozen=True, kw_only=True)
class ProcessingFlow:
    """sfsrme only predicts, sfapexradon runs only `radon`, and sfdemultiple predicts, subtracts and may run `radon`."""

    geometry: GeometryOverrides = GeometryOverrides()
    overrides: Overrides = Overrides()
    predicts: bool = True
    #: Passes of the prediction; None for as many as it needs.
    niter: int | None = None
    subtraction: Subtraction | None = None
    radon: Radon | None = None
    #: 0 on the samples that must pass unchanged.
    mask: Reader | None = None
    #: The numbers of the traces whose results are wanted, if not all are.
    wanted: Array | None = None
    #: Findings from an earlier run, as users store them.
    saved: Mapping[str, Any] | None = None
    inverse_source: GivenInverseSource | None = None

    def __post_init__(self) -> None:
        require_at_least(1, niter=self.niter)

    def predictors(self, geometry: Geometry) -> list[Predictor]:
        """Those that suit this geometry, best first."""
        given, matched = self.overrides, bool(self.subtraction) or self.niter != 1
        if not self.predicts:
            return []
        if given.envelope:
            return [EnvelopePredictor(float(np.mean((self.subtraction or Subtraction()).strength)), given.guard)]
        if geometry.is_section:
            return [SectionPredictor(given.tpow, given.guard, self.niter if matched else None)]
        srme = Srme(self.niter, matched, given.v0, given.guard, bool(self.subtraction), self.inverse_source)
        return [LinePredictor(srme) if geometry.is_line else FlatPredictor(srme)]
