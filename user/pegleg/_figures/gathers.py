"""Gathers side by side, for a script or a notebook."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._figures import page
from pegleg._figures.drawing import Panel, draw_image, new_figure, percentile_clip, rendered


def gather_figure(gathers: Mapping[str, Array], time: Axis) -> Any:
    """A panel for each of the `gathers`, by its title. All have the clip of the first, after a gain of time."""
    figure, gain = new_figure(1.5 + 3 * len(gathers), 5), abs(time.values())
    down, clip = replace(time, label=time.label or "Time"), percentile_clip(next(iter(gathers.values())) * gain, 97)
    for plot, (title, gather) in zip(figure.subplots(1, len(gathers), squeeze=False)[0], gathers.items(), strict=True):
        draw_image(plot, Panel(gather * gain, down, Axis(len(gather), 1, 1, "Trace"), title), -clip, clip)
    figure.suptitle("Gained by time", fontsize=9)
    return figure


def notebook_page(texts: Sequence[str], figure: Any) -> str:
    return page.element("p", texts[0]) + page.items(texts[1:]) + page.picture(rendered(figure), "A gather")
