"""SRME, once or iterated. At each frequency the multiples are a sum over the surface points x where they bounce:

    M(s, r) = - w sum over x of (D A)(s, x) P(x, r)

D is the data, P the primaries, A the operator of `sea_surface`, and w the inverse source filter. P starts as D, and
each further pass takes D - M, which corrects one more order of multiples. One w serves the whole line, since local
filters inside the loop would take primaries. Keeping the last w, rather than fit it in each pass, would save at most a
pass in deep water, and cost some in shallow.

Verschuur, Berkhout and Wapenaar, 1992, Geophysics 57, 1166-1177;
Verschuur and Berkhout, 1997, Geophysics 62, 1596-1611.
"""

import math
from dataclasses import replace

from pegleg._core.blocks import evenly
from pegleg._core.checks import log
from pegleg._core.workspace import Workspace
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


def predict(
    line: RegularLine, niter: int | None, workspace: Workspace, trial: bool = False
) -> tuple[SrmePrediction, SeaSurface]:
    """Convolve `niter` times, or until it converges, each time with the data less the last prediction.

    A `trial` of some choice does not fit the water layer, which would make up for a wrong one. It takes a pass more.
    """
    if Search.of(line).is_open and (pilot := pilot_of(line, workspace)):
        log.info("the towing depths are sought on %d of the shots", len(pilot.stations))
        workspace.expect(expected_work(pilot.samples, None))
        line = replace(line, surface=_iterated(pilot, None, workspace)[1])
    return _iterated(line, niter, workspace, trial)


def _iterated(
    line: RegularLine, niter: int | None, workspace: Workspace, trial: bool = False
) -> tuple[SrmePrediction, SeaSurface]:
    """The inverse source filter is fitted anew in each pass. It then holds back the higher orders while they are too
    strong, so that in shallow water it needs fewer passes than the true one."""
    convolution, search = Convolution(line, workspace), Search.of(line)
    passes = (niter or _MOST_PASSES) + (trial and convolution.has_wide_gap)
    sample = ShotSample.of(line, evenly(len(line.stations), _FITTED), _FITTED_TRACES)
    prediction, before, cross_dip, change = None, None, None, math.inf
    fewest = _FIRST_FIT + 1 if convolution.has_wide_gap else 0
    for done in range(1, passes + 1):
        if not niter and done > _USUAL_PASSES:
            workspace.expect(expected_work(line.samples, 1))
        if prediction:
            convolution.refit(prediction, search.surface, done >= _FIRST_FIT and not trial)
            convolution.subtract(prediction)
            if search.is_open and (change < _NEARLY or done >= min(passes, _LATEST_SEARCH)):
                search = search.after(convolution, prediction)
        prediction = convolution.whole(search.surface, f"predicting, pass {done}", prediction)
        if done > 1 and line.may_dip_across:
            cross_dip = fitted_cross_dip(convolution, prediction, search.surface, cross_dip)
        if cross_dip:
            workspace.expect(SUM_WORK * line.samples)
            prediction = replace(convolution.with_first_order(prediction, search.surface), cross_dip=cross_dip)
        raw = sample.raw(prediction)
        inverse_source = sample.inverse_source(raw, before)
        prediction, multiples = replace(prediction, inverse_source=inverse_source), inverse_source.apply(raw)
        if before is not None:
            change = sample.power(multiples - before) / (sample.power(sample.data - multiples) + 1e-30)
        if not niter and change <= _CONVERGED and done >= fewest and not search.is_open:
            break
        before = multiples
    if not niter:
        log.info("niter=%d", done)
        workspace.expect(expected_work(line.samples, 1) * min(done - _USUAL_PASSES, 0))
    assert prediction
    return prediction, replace(search.surface, settled=True)
