"""The quality report of a separation."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._report import page
from pegleg._report.drawing import COLOURS, Panel, draw_image, draw_spectra, new_figure, percentile_clip, rendered
from pegleg._report.measures import Meter

_ON_LEAKAGE = (
    "Leakage is the local similarity of the primaries and what was removed, from 0 to 1. It needs no true "
    "answer. Where it is high the two share events: either primaries were damaged or multiples were left. "
    "A multiple that was not touched at all does not show. Grey panels of one gather share one clip."
)

_WORST_SHOWN, _WORST_LISTED = 2, 10


@dataclass(frozen=True)
class _Shown:
    index: int
    leakage: float
    data: Array
    primaries: Array
    similarity: Array


def _level(value: float | None) -> str:
    return "none" if value is None else f"{value:.1f} dB"


def _worst_first(leakage: Sequence[float]) -> Array:
    return np.argsort(leakage, kind="stable")[::-1][:_WORST_LISTED]


class Report:
    """Takes gathers in order. `labels` identify them, under the name `key`; `across` is a gather's axis 2."""

    def __init__(self, time: Axis, across: Axis, key: str, labels: Sequence[float]) -> None:
        self._time, self._across, self._key, self._labels = time, across, key, labels
        self._meter, self._count = Meter(), 0
        self._middle: list[_Shown] = []
        self._worst: list[_Shown] = []

    def add(self, primaries: Array, data: Array | None = None, truth: Array | None = None) -> None:
        leakage, similarity = self._meter.add(primaries, data, truth)
        if data is not None:
            shown = _Shown(self._count, leakage, data.copy(), primaries.copy(), similarity)
            self._worst = sorted([*self._worst, shown], key=lambda gather: -gather.leakage)[:_WORST_SHOWN]
            self._middle += [shown] * (self._count == len(self._labels) // 2)
        self._count += 1

    def numbers(self) -> dict[str, Any]:
        quality = self._meter.quality()
        return {
            **asdict(quality),
            "key": self._key,
            "gathers": list(self._labels),
            "worst": [self._labels[i] for i in _worst_first(quality.leakage_by_gather)],
        }

    def json(self) -> str:
        return json.dumps(self.numbers(), indent=1, allow_nan=False) + "\n"

    def summary(self) -> list[tuple[str, str]]:
        numbers, lines = self.numbers(), []
        if numbers["score"] is not None:
            lines.append(("score", _level(numbers["score"])))
        if numbers["input_score"] is not None:
            lines.append(("score of the input", _level(numbers["input_score"])))
        if numbers["leakage"] is not None:
            lines += [("energy removed", _level(numbers["removed"])), ("leakage", f"{numbers['leakage']:.3f}")]
        return lines

    def _gather_picture(self, shown: _Shown) -> bytes:
        across = self._across if self._across.n == len(shown.data) else Axis(len(shown.data), 1, 1, "Trace")
        figure, clip = new_figure(11.5, 5), percentile_clip(shown.data, 96)
        plots = figure.subplots(1, 4, sharey=True)
        arrays = {"Data": shown.data, "Primaries": shown.primaries, "Removed": shown.data - shown.primaries}
        for plot, (title, values) in zip(plots, arrays.items(), strict=False):
            draw_image(plot, Panel(values, self._time, across, title), -clip, clip)
        figure.colorbar(draw_image(plots[3], Panel(shown.similarity, self._time, across, "Leakage"), 0, 1, "magma_r"))
        for plot in plots[1:]:
            plot.set_ylabel("")
        return rendered(figure)

    def _line_picture(self, numbers: dict[str, Any]) -> bytes:
        curves = {
            "Energy removed (dB)": "removed_by_gather",
            "Leakage": "leakage_by_gather",
            "Score (dB)": "score_by_gather",
        }
        curves = {title: name for title, name in curves.items() if numbers[name]}
        figure = new_figure(11.5, 3 + 1.5 * len(curves))
        *plots, bottom = figure.subplots(len(curves) + 1, sharex=True, height_ratios=[1] * len(curves) + [2.2])
        for plot, (title, name) in zip(plots, curves.items(), strict=True):
            plot.plot(np.array(numbers[name], float), color=COLOURS[1], marker="." if self._count < 100 else "")
            plot.set(title=title)
            plot.grid(alpha=0.3)
        values = np.array(self._meter.map, np.float32)
        down = replace(self._time, n=values.shape[1], d=self._time.d * self._time.n / values.shape[1])
        image = draw_image(
            bottom, Panel(values, down, Axis(self._count, label=self._key), "Map of leakage"), 0, 1, "magma_r"
        )
        figure.colorbar(image, ax=bottom, pad=0.01)
        ticks = np.unique(np.linspace(0, self._count - 1, 9).round().astype(int))
        bottom.set_xticks(ticks, [f"{self._labels[tick]:.10g}" for tick in ticks])
        return rendered(figure)

    def html(self) -> str:
        numbers = self.numbers()
        parts = [page.table(["measure", "value"], [("gathers", self._count), *self.summary()])]
        if numbers["leakage"] is None:
            return page.document("Multiple removal", parts)
        parts.append(page.element("p", _ON_LEAKAGE))
        chosen = {shown.index: ("Most leakage", shown) for shown in self._worst}
        for title, shown in ({self._middle[0].index: ("Middle of the data", self._middle[0])} | chosen).values():
            heading = f"{title}: {self._key} {self._labels[shown.index]:.10g}" if self._count > 1 else "The gather"
            parts += [page.element("h2", heading), page.picture(self._gather_picture(shown), heading)]
        figure = new_figure(8, 3.6)
        draw_spectra(figure.subplots(), list(self._meter.spectra.items()), self._time)
        parts += [page.element("h2", "Spectra"), page.picture(rendered(figure), "Spectra")]
        rows = [
            (
                f"{self._labels[i]:.10g}",
                f"{numbers['leakage_by_gather'][i]:.3f}",
                _level(numbers["removed_by_gather"][i]),
            )
            for i in _worst_first(numbers["leakage_by_gather"])
        ]
        parts += [
            page.element("h2", "By gather"),
            page.picture(self._line_picture(numbers), "Energy removed and leakage by gather"),
        ]
        parts += [
            page.element("h2", "Gathers to look at first"),
            page.table([self._key, "leakage", "energy removed"], rows),
        ]
        return page.document("Multiple removal", parts)
