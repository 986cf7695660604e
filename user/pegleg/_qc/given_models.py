"""The two measurements where the user gives the model, made on each block of gathers as it streams through."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from pegleg._core.blocks import spans
from pegleg._core.checks import Array
from pegleg._core.statistics import dominant_period
from pegleg._methods.frame import Block
from pegleg._prediction.multiple_model import MultipleModel
from pegleg._qc.added_primaries import harm_of_subtraction
from pegleg._qc.assessment import JUDGED_SHOTS, PROBED_SHOTS, Assessment, with_measured_harm
from pegleg._qc.evidence import evident_sums, harm_sums
from pegleg._qc.report import Report
from pegleg._qc.zones import ACROSS, LATE_BANDS, Sum, band_edges, first_multiples
from pegleg._subtraction.given_models import GivenModels, joined

_USELESS = "the model does not fit the data, so nothing was removed, and what is left cannot be measured"


@dataclass(frozen=True)
class MeasuredModels(GivenModels):
    """The subtraction of given models, which also gives each gather's `sums`. They are zero where no model fitted."""

    def empty(self, block: Block) -> dict[str, Array]:
        return {"sums": np.zeros((len(block.data), ACROSS, LATE_BANDS + 1, len(Sum)))}

    def _harm(self, block: Block, model: MultipleModel, first: Array, edges: Array, period_samples: float) -> Array:
        harm, start = self.empty(block)["sums"], max(len(block.data) - PROBED_SHOTS, 0) // 2
        some = slice(start, start + PROBED_SHOTS)
        data, active = block.data[some], block.active[some]
        subtract = functools.partial(self.adapted, replace(block, active=active), period_samples)
        late = active & (np.arange(data.shape[2]) >= first[some, :, None])
        own = model.changed(lambda cube: cube[some])
        measured = functools.partial(harm_sums, data, first[some], edges, period_samples)
        harm[some] = harm_of_subtraction(data, own, late, period_samples, self.controls, subtract, measured)
        return harm

    def __call__(self, block: Block) -> dict[str, Array]:
        data, period_samples = block.data, dominant_period(block.data)
        if not (model := joined(data, block.models, block.active, period_samples, self.guard)):
            return {"removed": np.zeros_like(data), **self.empty(block)}
        removed = self.adapted(block, period_samples, data, model, self.controls)
        first = first_multiples(model.multiples, period_samples)
        edges = band_edges(float(np.median(first)), data.shape[2])
        sums = [
            evident_sums(
                data[each], removed[each], MultipleModel(model.multiples[each]), first[each], edges, period_samples
            )
            for each in (span.gathers for span in spans(len(data), len(data), JUDGED_SHOTS))
        ]
        harm = self._harm(block, model, first, edges, period_samples)
        return {"removed": removed, "sums": with_measured_harm(np.concatenate(sums), harm)}


def assessment_of_gathers(sums: Array, report: Report) -> Assessment | str:
    """Make the assessment from the `sums` of all the gathers of a report."""
    if not sums[..., Sum.MULTIPLES].any():
        return _USELESS
    across, rejected = report.across, int((~sums.any(axis=(1, 2, 3))).sum())
    offsets = across.o + across.d * np.linspace(0, across.n - 1, ACROSS + 1)
    obstacle = f"{rejected} gathers, from which nothing was removed" if rejected else None
    return Assessment(sums, np.array(report.labels), report.key, offsets, across.unit, np.zeros(0), obstacle)
