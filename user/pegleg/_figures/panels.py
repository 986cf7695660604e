"""Figures of lettered panels, and flow diagrams."""

import string
import textwrap
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pegleg._core.checks import InputError, require, require_at_least, require_choice, require_positive
from pegleg._core.filtering import ramp
from pegleg._core.smoothing import local_power
from pegleg._core.statistics import normalised, odd
from pegleg._figures.drawing import (
    Panel,
    draw_image,
    draw_mark,
    draw_spectra,
    draw_wiggles,
    new_figure,
    percentile_clip,
    rendered,
)

#: The share of a panel's mean power below which the AGC gains no more.
_AGC_FLOOR = 1e-4


def _flow_diagram(boxes: str, arrows: str, width: float, height: float) -> object:
    try:
        nodes = [(float(x), float(y), text) for x, y, text in (box.split(",", 2) for box in boxes.split(";"))]
        links = [
            (int(start) - 1, int(end) - 1) for start, end in (link.split("-") for link in arrows.split(",") if link)
        ]
    except ValueError:
        raise InputError('kind=flow needs boxes="column,row,text;..." and arrows=1-2,2-3') from None
    require(all(0 <= end < len(nodes) for link in links for end in link), f"arrows= must name boxes 1 to {len(nodes)}")
    figure = new_figure(width, height)
    plot = figure.subplots()
    xs, ys, _ = zip(*nodes, strict=True)
    plot.set(xlim=(min(xs) - 0.6, max(xs) + 0.6), ylim=(max(ys) + 0.5, min(ys) - 0.5))
    plot.axis("off")
    style = {"boxstyle": "round,pad=0.6", "facecolor": "#e8f0f7", "edgecolor": "#0072b2"}
    texts = [
        plot.text(x, y, textwrap.fill(text.strip(), 28), ha="center", va="center", bbox=style) for x, y, text in nodes
    ]
    for start, end in links:
        ends = {"patchA": texts[start].get_bbox_patch(), "patchB": texts[end].get_bbox_patch()}
        plot.annotate(
            "", nodes[end][:2], nodes[start][:2], arrowprops={"arrowstyle": "-|>", "color": "#222222", **ends}, zorder=4
        )
    return figure


def _marks(text: str) -> list[tuple[int, float, float, str]]:
    try:
        fields = (mark.split(",", 3) for mark in text.split(";") if mark.strip())
        return [(int(panel), float(across), float(down), label.strip()) for panel, across, down, label in fields]
    except ValueError:
        raise InputError('marks= needs "panel,across,down,text;...", with panel 0 for all') from None


def _gained(panels: Sequence[Panel], tpow: float, agc: float | None) -> Sequence[Panel]:
    """All get the first panel's AGC, so that what a process has weakened still looks weak."""
    first = panels[0]
    scale = np.abs(first.down.values()).max() or 1
    panels = [
        replace(each, values=each.values * (np.maximum(np.abs(each.down.values()), abs(each.down.d)) / scale) ** tpow)
        if tpow
        else each
        for each in panels
    ]
    if not agc:
        return panels
    require(all(each.values.shape == first.values.shape for each in panels), "agc= needs panels of one size")
    window = odd(min(agc / (abs(first.down.d) or 1), first.down.n)), 5
    power = local_power(normalised(np.asarray(panels[0].values[None], np.float32))[0], window)[0]
    gain = (power + _AGC_FLOOR * power.mean() + 1e-30) ** -0.5
    return [replace(each, values=each.values * gain) for each in panels]


def draw_panels(
    panels: Sequence[Panel],
    *,
    kind: str = "grey",
    clip: float | None = None,
    pclip: float = 99.0,
    tpow: float = 0.0,
    agc: float | None = None,
    own: Sequence[int] = (),
    columns: int | None = None,
    width: float | None = None,
    height: float | None = None,
    dpi: float = 100.0,
    format: str = "png",
    boxes: str = "",
    arrows: str = "",
    marks: str = "",
) -> bytes:
    """All panels share the first one's clip, except those numbered (from 1) in `own`."""
    require_choice("kind", kind, ("grey", "wiggle", "velocity", "spectra", "flow"))
    require_choice("format", format, ("png", "pdf"))
    require_positive(clip=clip, agc=agc, width=width, height=height, dpi=dpi)
    require_at_least(1, columns=columns)
    require(0 < pclip <= 100, f"pclip={pclip} must be above 0 and at most 100")
    require(
        max(width or 12, height or 12) * dpi <= 10000,
        "the picture would pass 10000 pixels; lower width=, height= or dpi=",
    )
    if kind == "flow":
        return rendered(_flow_diagram(boxes, arrows, width or 8, height or 7), format, dpi)
    require(0 < len(panels) <= 26, "give from 1 to 26 files, on stdin or by name")
    require(abs(tpow) <= 10, "tpow= must be between -10 and 10")
    panels = _gained(panels, tpow, agc)
    if kind == "spectra":
        require(len({(p.down.n, p.down.d) for p in panels}) == 1, "spectra need the same n1 and d1 in every file")
        figure = new_figure(width or 7, height or 4)
        count = panels[0].down.n  # a window that cuts through events would spread them over all frequencies
        taper = ramp(np.minimum(np.arange(count), np.arange(count)[::-1]), -1, count / 20)
        powers = [(p.title, (np.abs(np.fft.rfft(p.values * taper)) ** 2).mean(axis=0)) for p in panels]
        draw_spectra(figure.subplots(), powers, panels[0].down)
        return rendered(figure, format, dpi)

    columns = min(columns or 4, len(panels))
    rows = -(-len(panels) // columns)
    figure = new_figure(width or min(11, 4 + 2.5 * columns), height or (5 if rows == 1 else 3.4 * rows))
    shared = clip or percentile_clip(panels[0].values, pclip)
    for index, panel in enumerate(panels):
        plot = figure.add_subplot(rows, columns, index + 1)
        lettered = (
            replace(panel, title=f"({string.ascii_lowercase[index]}) {panel.title}") if len(panels) > 1 else panel
        )
        limit = percentile_clip(panel.values, pclip) if index + 1 in own else shared
        if kind == "wiggle":
            draw_wiggles(plot, lettered, limit)
        elif kind == "velocity":
            unit = f" ({panel.down.unit}/s)" if panel.down.unit else ""
            low, high = min(p.values.min() for p in panels), clip or max(p.values.max() for p in panels)
            figure.colorbar(draw_image(plot, lettered, low, high, "turbo"), label="Velocity" + unit)
        else:
            draw_image(plot, lettered, -limit, limit)
        for _, across, down, label in (mark for mark in _marks(marks) if mark[0] in (0, index + 1)):
            draw_mark(plot, across, down, label)
        if index % columns and panel.down == panels[index - 1].down:
            plot.set_ylabel("")
            plot.tick_params(labelleft=False)
    return rendered(figure, format, dpi)
