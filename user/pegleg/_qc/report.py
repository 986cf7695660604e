"""What a quality report knows: measures of each gather, evidence on each line, and the verdict."""

import functools
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._qc.assessment import Assessment, assess
from pegleg._qc.measures import Meter, Quality
from pegleg._qc.shown_line import ShownLine
from pegleg._qc.verdict import Verdict, judged

_WORST_LISTED = 10


@dataclass(frozen=True)
class KeptGather:
    """The `pair` is (before and after, traces, samples)."""

    index: int
    leakage: float
    pair: Array


def level_text(value: float | None) -> str:
    return "none" if value is None else f"{value:.1f} dB"


def worst_first(leakage: Sequence[float]) -> Array:
    return np.argsort(leakage, kind="stable")[::-1][:_WORST_LISTED]


class Report:
    """Takes gathers in order, and the lines that they make, if any.

    `labels` identify the gathers, under the name `key`; `across` is a gather's axis 2.
    """

    def __init__(self, time: Axis, across: Axis, key: str, labels: Sequence[float]) -> None:
        self.time, self.across, self.key, self.labels = time, across, key, labels
        self.meter = Meter()
        #: For each line, its evidence or the reason why it has none.
        self.assessments: list[Assessment | str] = []
        #: The first line, of which the page has pictures.
        self.shown: ShownLine | None = None
        #: For each line of a 3-D survey, a midpoint of each shot on the map.
        self.tracks: list[Array] = []
        self._kept: dict[str, KeptGather] = {}
        self._count = 0

    def add(self, primaries: Array, data: Array | None = None, truth: Array | None = None) -> None:
        leakage, worst = self.meter.add(primaries, data, truth), self._kept.get("with most leakage")
        reasons = {"in the middle": self._count == len(self.labels) // 2}
        reasons["with most leakage"] = not worst or leakage > worst.leakage
        for why in filter(reasons.get, reasons) if data is not None else ():
            self._kept[why] = KeptGather(self._count, leakage, np.array([data, primaries]))
        self._count += 1

    def kept_gathers(self) -> list[tuple[str, KeptGather]]:
        """Each with the reason why it is worth showing."""
        return list({gather.index: (why, gather) for why, gather in self._kept.items()}.values())

    def judge(self, line: ShownLine, line_count: int) -> None:
        """Take the next of so many lines."""
        name = f"on line {len(self.assessments) + 1}" * (line_count > 1)
        streamer, geometry = line.given.streamer, line.given.geometry
        self.assessments.append(assess(line.predicted, line.removed, streamer.name if streamer else name))
        if streamer:
            self.tracks.append((geometry.sources + geometry.receivers)[:, geometry.offsets.shape[1] // 4] / 2)
        self.shown = self.shown or line

    @functools.cached_property
    def verdict(self) -> Verdict | None:
        """None without the data."""
        return judged(self.assessments) if self.meter.spectra else None

    def quality(self) -> Quality:
        quality, verdict = self.meter.quality(), self.verdict
        if not verdict:
            return quality
        return replace(
            quality,
            verdict=verdict.grade,
            reasons=verdict.reasons,
            attenuation=verdict.attenuation_db,
            not_judged=verdict.not_judged,
        )

    def json(self) -> str:
        quality = self.quality()
        worst = [self.labels[index] for index in worst_first(quality.leakage_by_gather)]
        numbers = {**asdict(quality), "key": self.key, "gathers": list(self.labels), "worst": worst}
        return json.dumps(numbers, indent=1, allow_nan=False) + "\n"

    def scores(self) -> list[tuple[str, str]]:
        quality = self.meter.quality()
        levels = {"score": quality.score, "score of the input": quality.input_score}
        return [(name, level_text(level)) for name, level in levels.items() if level is not None]

    def summary(self) -> str:
        quality = self.quality()
        lines = [("verdict", str(quality.verdict))] * bool(quality.verdict) + self.scores()
        if quality.attenuation is not None:
            lines.append(("attenuation of the multiples", f"{round(quality.attenuation)} dB"))
        if quality.leakage is not None:
            removed = f"{level_text(quality.removed)} (of the whole record, primaries included)"
            lines += [("energy removed", removed), ("leakage", f"{quality.leakage:.3f}")]
        return "".join(f"{name}: {value}\n" for name, value in lines)
