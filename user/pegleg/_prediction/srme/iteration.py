"""The `passes` of SRME on a 2-D line, between which the dips and the water layer are fitted."""

from dataclasses import replace

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, log
from pegleg._core.workspace import Workspace
from pegleg._prediction.inverse_source import InverseSourceFilter
from pegleg._prediction.passes import iterate
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.acquisition import fitted_cross_dip, fitted_surface
from pegleg._prediction.srme.convolution import SUM_WORK, TRANSFORM_WORK, Convolution
from pegleg._prediction.srme.prediction import SrmePrediction
from pegleg._prediction.srme.sample import ShotSample

#: Shots, spread along the line, to which the inverse source filter is fitted.
_FITTED = 16
#: The most traces of each.
_FITTED_TRACES = 48
#: Iteration ends when a pass changes the primaries by this share of their energy.
_CONVERGED = 2e-3
#: The most passes.
_MOST_PASSES = 12
#: Those that count in the time left, until more are known to be needed.
_USUAL_PASSES = 5
#: The first pass for which the water layer of a wide gap is fitted. Before that, the higher orders are too strong,
#: which any weak echo would seem to correct.
_FIRST_FIT = 3


def expected_work(samples: float, niter: int | None) -> float:
    return samples * (TRANSFORM_WORK + SUM_WORK) * (niter or _USUAL_PASSES)


def convolve_once(line: RegularLine, workspace: Workspace) -> SrmePrediction:
    return Convolution(line, workspace).whole(None, "predicting")


class LinePasses:
    """The `Convolver` of a line. It convolves `niter` times, or until it converges, and ends with its `prediction`.

    A `trial` does not fit the water layer, which would make up for a wrong choice. It takes a pass more instead.
    """

    prediction: SrmePrediction

    def __init__(self, line: RegularLine, niter: int | None, workspace: Workspace, trial: bool = False) -> None:
        self.line, self._niter, self._workspace, self._is_trial = line, niter, workspace, trial
        self._convolution = Convolution(line, workspace)
        self._most = (niter or _MOST_PASSES) + (trial and self._convolution.has_wide_gap)
        self._sample = ShotSample.of(line, evenly(len(line.stations), _FITTED), _FITTED_TRACES)
        inverse_source = iterate(self, self._sample)
        self.prediction = replace(self.prediction, inverse_source=inverse_source)

    def convolve(self, number: int, inverse_source: InverseSourceFilter | None) -> Array:
        convolution, line = self._convolution, self.line
        if not self._niter and number > _USUAL_PASSES:
            self._workspace.expect(expected_work(line.samples, 1))
        last = replace(self.prediction, inverse_source=inverse_source) if inverse_source else None
        if last:
            convolution.refit(last, number >= _FIRST_FIT and not self._is_trial)
            convolution.subtract(last)
        self.prediction = latest = convolution.whole(line.surface, f"predicting, pass {number}", last)
        if last and line.may_dip_across and (dip := fitted_cross_dip(convolution, latest, last.cross_dip)):
            self._workspace.expect(SUM_WORK * line.samples)
            self.prediction = replace(convolution.with_first_order(latest), cross_dip=dip)
        return self._sample.raw(self.prediction)

    def is_finished(self, number: int, change: float) -> bool:
        if self._niter:
            return number == self._most
        is_fitted = number > _FIRST_FIT or not self._convolution.has_wide_gap
        if is_finished := number == self._most or change <= _CONVERGED and is_fitted:
            log.info("niter=%d", number)
            self._workspace.expect(expected_work(self.line.samples, 1) * min(number - _USUAL_PASSES, 0))
        return is_finished

    def fitted_surface(self, keeps_its_ghosts: bool) -> SeaSurface:
        """Return the sea surface with the towing depths that best suit the primaries that these passes leave."""
        self._convolution.subtract(self.prediction)
        return fitted_surface(self._convolution, self.prediction, keeps_its_ghosts)
