"""The `passes` of SRME on a 2-D line, between which the towing depths, the dips and the water layer are fitted."""

from dataclasses import replace

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, log
from pegleg._core.workspace import Workspace
from pegleg._prediction.inverse_source import InverseSourceFilter
from pegleg._prediction.passes import iterate
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.acquisition import Search, fitted_cross_dip
from pegleg._prediction.srme.convolution import SUM_WORK, TRANSFORM_WORK, Convolution
from pegleg._prediction.srme.pilot import pilot_of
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
#: The depths are sought once a pass changes the primaries by less than this share. Before that, the higher orders are
#: too strong, which any weak operator would seem to correct.
_NEARLY = 0.05
#: The latest pass at which they are sought.
_LATEST_SEARCH = 5
#: The first pass for which the water layer of a wide gap is fitted, for the same reason.
_FIRST_FIT = 3


def expected_work(samples: float, niter: int | None) -> float:
    return samples * (TRANSFORM_WORK + SUM_WORK) * (niter or _USUAL_PASSES)


def convolve_once(line: RegularLine, workspace: Workspace) -> SrmePrediction:
    return Convolution(line, workspace).whole(None, "predicting")


class _LineConvolver:
    """The `Convolver` of a line. A `trial` does not fit the water layer, which would make up for a wrong choice."""

    def __init__(self, line: RegularLine, niter: int | None, workspace: Workspace, trial: bool) -> None:
        self._line, self._niter, self._workspace, self._is_trial = line, niter, workspace, trial
        self._convolution, self._search = Convolution(line, workspace), Search.of(line)
        self._most = (niter or _MOST_PASSES) + (trial and self._convolution.has_wide_gap)
        self._sample = ShotSample.of(line, evenly(len(line.stations), _FITTED), _FITTED_TRACES)
        self._latest: SrmePrediction | None = None
        self._passes = 0

    def convolve(self, number: int, inverse_source: InverseSourceFilter | None, change: float) -> Array:
        convolution, line, self._passes = self._convolution, self._line, number
        if not self._niter and number > _USUAL_PASSES:
            self._workspace.expect(expected_work(line.samples, 1))
        if last := self._latest and replace(self._latest, inverse_source=inverse_source):
            convolution.refit(last, self._search.surface, number >= _FIRST_FIT and not self._is_trial)
            convolution.subtract(last)
            if self._search.is_open and (change < _NEARLY or number >= min(self._most, _LATEST_SEARCH)):
                self._search = self._search.after(convolution, last)
        surface = self._search.surface
        latest = convolution.whole(surface, f"predicting, pass {number}", last)
        if last and line.may_dip_across and (dip := fitted_cross_dip(convolution, latest, surface, last.cross_dip)):
            self._workspace.expect(SUM_WORK * line.samples)
            latest = replace(convolution.with_first_order(latest, surface), cross_dip=dip)
        self._latest = latest
        return self._sample.raw(latest)

    def is_finished(self, number: int, change: float) -> bool:
        is_fitted = not self._search.is_open and (number > _FIRST_FIT or not self._convolution.has_wide_gap)
        return number == self._most or not self._niter and change <= _CONVERGED and is_fitted

    def iterated(self) -> tuple[SrmePrediction, SeaSurface]:
        """Run all passes. Return the matched prediction, and the surface that it was made with."""
        inverse_source = iterate(self, self._sample)
        if not self._niter:
            log.info("niter=%d", self._passes)
            self._workspace.expect(expected_work(self._line.samples, 1) * min(self._passes - _USUAL_PASSES, 0))
        assert self._latest
        return replace(self._latest, inverse_source=inverse_source), replace(self._search.surface, settled=True)


def predict(
    line: RegularLine, niter: int | None, workspace: Workspace, trial: bool = False
) -> tuple[SrmePrediction, SeaSurface]:
    """Convolve `niter` times, or until it converges. A `trial` of some choice takes a pass more if the gap is wide."""
    if Search.of(line).is_open and (pilot := pilot_of(line, workspace)):
        log.info("the towing depths are sought on %d of the shots", len(pilot.stations))
        workspace.expect(expected_work(pilot.samples, None))
        line = replace(line, surface=_LineConvolver(pilot, None, workspace, False).iterated()[1])
    return _LineConvolver(line, niter, workspace, trial).iterated()
