"""The page of a quality report."""

import datetime
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pegleg import __version__
from pegleg._core.axis import Axis
from pegleg._core.statistics import dominant_period
from pegleg._figures import page, plots
from pegleg._qc import grey, maps, sections, survey, viewer
from pegleg._qc.assessment import Assessment
from pegleg._qc.report import Heading, Report, level_text, worst_first
from pegleg._qc.shown_line import ShownLine
from pegleg._qc.stack import Stack

_ON_LEAKAGE = (
    "The energy removed is a share of the whole record, so it is small wherever primaries or the direct wave are much "
    "louder than the multiples. Leakage is the local similarity of the primaries and what was removed, from 0 to 1. "
    "Where it is high the two share events: either primaries were damaged or multiples were left."
)
_ON_PICTURES = (
    "All panels of a picture share one gain and one clip. The gain is the inverse of the input's usual amplitude at "
    "each time, the clip is its {percentile}th percentile, and frequencies below {cut} are filtered out. The blue line "
    "is the water bottom, and the red lines are where its multiples would lie if it were flat."
)
_ON_FLIPPING = "Choose Before, After or Removed for the pictures below, and then flip between them with the arrow keys."
#: The most lines whose maps are shown, worst first.
_MAPPED_LINES = 4


def _facts(report: Report, heading: Heading) -> str:
    line = report.shown
    job = [*[("line", heading.line_name)] * bool(heading.line_name), *heading.files]
    job += [
        ("made by", f"Pegleg {__version__}"),
        ("date", datetime.date.today().isoformat()),
        ("command", heading.command),
        *report.scores(),
    ]
    tables = {"The job": job, "Geometry": [("gathers", str(len(report.labels)))]}
    if line:
        which = " of the first line" * (len(report.assessments) > 1)
        which = f" {line.recording.streamer.name}" if line.recording.streamer else which
        del tables["Geometry"]
        tables |= {f"Geometry{which}": [*survey.geometry_rows(line)], "Findings": [*survey.finding_rows(line)]}
    return f'<div class="facts">{"".join(page.table([name, ""], rows) for name, rows in tables.items() if rows)}</div>'


def _opening_pictures(report: Report) -> Iterator[str]:
    """Gathers before, after and removed, side by side."""
    line, assessment = report.shown, report.assessments[0]
    if line:
        shots = {len(line.recording) // 2: "in the middle"}
        if isinstance(assessment, Assessment):
            shots.setdefault(assessment.worst_place(), "the worst")
        yield from (sections.gather(line, shot, why) for shot, why in shots.items())
        return
    for why, gather in report.kept_gathers():
        across = report.across if report.across.n == gather.pair.shape[1] else Axis(gather.pair.shape[1], 1, 1, "Trace")
        period_samples, scales = dominant_period(gather.pair[0]), (plots.scale_of(across), plots.scale_of(report.time))
        title = f"{report.key} {report.labels[gather.index]:.10g}, {why}" * (len(report.labels) > 1)
        yield grey.side_by_side(
            grey.without_swell(gather.pair, period_samples), None, period_samples, scales, title, ""
        )


def _line_pictures(line: ShownLine) -> Iterator[str]:
    if len(line.recording) >= sections.FEWEST_SHOTS:
        yield from sections.common_offsets(line)
    if line.has_moveout:
        yield from Stack(line, line.cable.clean).parts()


def _flipped(pictures: Iterable[str]) -> list[str]:
    """Put pictures, if there are any, under the toolbar that flips between before and after."""
    drawn = list(pictures)
    return [page.element("p", _ON_FLIPPING), f"<div>{viewer.TOOLBAR}", *drawn, "</div>"] if drawn else []


def _spectra(report: Report) -> str:
    time, spectra = report.time, report.meter.spectra
    peak = max(spectrum.max() for spectrum in spectra.values()) or 1
    levels = {name: 10 * np.log10(np.maximum(spectrum / peak, 1e-7)) for name, spectrum in spectra.items()}
    count = int(np.flatnonzero(np.max([*levels.values()], axis=0) > -60).max(initial=0)) + 2
    label = "Frequency (Hz)" if time.unit == "s" else f"Cycles per {time.unit or 'unit'}"
    across = plots.numbered(np.fft.rfftfreq(time.n, abs(time.d) or 1)[:count], label)
    lines = {name: level[:count] for name, level in levels.items()}
    return plots.graph(lines, across, plots.Scale(3, -60, "Amplitude (dB)"), "Spectra")


def _by_gather(report: Report) -> Iterator[str]:
    quality, along = report.quality(), plots.numbered(np.array(report.labels), report.key)
    curves: dict[str, Sequence[float | None]] = {
        "Energy removed (dB)": quality.removed_by_gather,
        "Leakage": quality.leakage_by_gather,
        "Score (dB)": quality.score_by_gather,
    }
    levels = {title: np.array(values, float) for title, values in curves.items() if len(values) > 1}
    yield page.element("h2", "Spectra, energy and leakage")
    yield page.element("p", _ON_LEAKAGE)
    image = plots.image(np.array(report.meter.map, np.float32), 0, 1, "Map of leakage", plots.HEAT, "map")
    bar = plots.colour_bar("0", "1", plots.HEAT)
    yield plots.row(
        [_spectra(report), plots.frame(image, along, plots.scale_of(report.time), 11, "Map of leakage", bar)]
    )
    yield plots.row([plots.graph({"": y}, along, plots.spanning(y, "", True), title) for title, y in levels.items()])
    if levels:
        leakage, removed = quality.leakage_by_gather, quality.removed_by_gather
        rows = [(f"{report.labels[k]:.10g}", f"{leakage[k]:.3f}", level_text(removed[k])) for k in worst_first(leakage)]
        yield page.element("h3", "The gathers with most leakage")
        yield page.table([report.key, "leakage", "energy removed"], rows)


def html(report: Report) -> str:
    line, heading, verdict = report.shown, report.heading, report.grading
    parts = [_facts(report, heading)]
    if verdict and report.meter.spectra:
        opening = page.element("h2", f"Verdict: {verdict.grade}") + page.items(verdict.reasons)
        cut = (
            f"{grey.LOW_CUT / line.cable.clean.period_seconds:.2g} Hz"
            if line
            else f"{grey.LOW_CUT} of the dominant one"
        )
        display = page.element("p", _ON_PICTURES.format(percentile=grey.CLIP_PERCENTILE, cut=cut))
        if line and line.recording.geometry.is_section:
            first, last = _flipped(sections.single_channel(line)), []
        else:
            first, last = [*_opening_pictures(report)], _flipped(_line_pictures(line) if line else ())
        parts[:0] = f'<div class="verdict {verdict.grade}">{opening}</div>', *first, display
        if report.tracks and line:
            parts += maps.survey_map(report.tracks, report.assessments, str(line.unit))
        judged = [each for each in report.assessments if isinstance(each, Assessment)]
        for assessment in sorted(judged, key=lambda each: np.median(maps.attenuation_by_place(each)))[:_MAPPED_LINES]:
            parts += maps.maps(assessment)
        parts += [*last, *_by_gather(report)]
    if found := [*[page.items(heading.said)] * bool(heading.said), *(survey.pictures(line) if line else ())]:
        parts += [page.element("h2", "What was found"), *found]
    name = heading.line_name or next((name for _, name in heading.files), "")
    return page.document("Multiple removal" + f": {name}" * bool(name), parts, viewer.STYLE, viewer.SCRIPT)
