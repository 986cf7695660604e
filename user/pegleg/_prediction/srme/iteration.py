"""The `passes` of SRME on a 2-D line, between which the dip across it is fitted."""

from dataclasses import replace

from pegleg._core.blocks import evenly
from pegleg._core.checks import Array, log
from pegleg._core.workspace import Store, Workspace
from pegleg._prediction.inverse_source import InverseSourceFilter
from pegleg._prediction.passes import iterate
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme.convolution import SUM_WORK, TRANSFORM_WORK, Convolution
from pegleg._prediction.srme.cross_dip_fit import fitted_cross_dip
from pegleg._prediction.srme.depths_fit import fitted_surface
from pegleg._prediction.srme.prediction import SrmePrediction
from pegleg._prediction.srme.sample import ShotSample
from pegleg._prediction.water_layer.removal import without_reverberation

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


def expected_work(samples: float, niter: int | None) -> float:
    return samples * (TRANSFORM_WORK + SUM_WORK) * (niter or _USUAL_PASSES)


def convolve_once(line: RegularLine, workspace: Workspace) -> SrmePrediction:
    return Convolution(line, workspace).whole(None, "predicting")


class LinePasses:
    """The `Convolver` of a line. It convolves `niter` times, or until it converges, and ends with its `prediction`.

    A water layer's `reverberation` is taken out first. The `line` and the `prediction` are then of what remains.
    """

    prediction: SrmePrediction

    def __init__(self, line: RegularLine, niter: int | None, workspace: Workspace) -> None:
        self.reverberation: Store | None = None
        if (layer := line.surface.water_layer) and line.water_bottom_samples.any():
            line, self.reverberation = without_reverberation(line, layer, workspace)
        self.line, self._niter, self._workspace = line, niter, workspace
        self._convolution = Convolution(line, workspace)
        self._sample = ShotSample.of(line, evenly(len(line.stations), _FITTED), _FITTED_TRACES)
        inverse_source = iterate(self, self._sample)
        self.prediction = replace(self.prediction, inverse_source=inverse_source)

    @property
    def multiples(self) -> SrmePrediction:
        return replace(self.prediction, reverberation=self.reverberation)

    def convolve(self, number: int, inverse_source: InverseSourceFilter | None) -> Array:
        convolution, line = self._convolution, self.line
        if not self._niter and number > _USUAL_PASSES:
            self._workspace.expect(expected_work(line.samples, 1))
        last = replace(self.prediction, inverse_source=inverse_source) if inverse_source else None
        if last:
            convolution.subtract(last)
        self.prediction = latest = convolution.whole(line.surface, f"predicting, pass {number}", last)
        if last and line.may_dip_across and (dip := fitted_cross_dip(convolution, latest, last.cross_dip)):
            self._workspace.expect(SUM_WORK * line.samples)
            self.prediction = replace(convolution.with_first_order(latest), cross_dip=dip)
        return self._sample.raw(self.prediction)

    def is_finished(self, number: int, change: float) -> bool:
        if self._niter:
            return number == self._niter
        if is_finished := number == _MOST_PASSES or change <= _CONVERGED:
            log.info("niter=%d", number)
            self._workspace.expect(expected_work(self.line.samples, 1) * min(number - _USUAL_PASSES, 0))
        return is_finished

    def fitted_surface(self) -> SeaSurface:
        """Return the sea surface with the towing depths that best suit the primaries that these passes leave."""
        self._convolution.subtract(self.prediction)
        return fitted_surface(self._convolution, self.prediction)
