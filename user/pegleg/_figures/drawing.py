"""Seismic panels on Matplotlib axes."""

import io
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array

#: Told apart by readers with any common colour blindness.
COLOURS = ("#222222", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")


@dataclass(frozen=True)
class Panel:
    """`values` is (across, down)."""

    values: Array
    down: Axis
    across: Axis
    title: str = ""


def new_figure(width: float, height: float) -> Any:
    """Sizes are in inches. Text from headers is drawn as it is, never as mathematics."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it complains where there is no home directory
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.rcParams.update(
        {"text.parse_math": False, "font.size": 9, "axes.titlesize": 10, "axes.titlelocation": "left"}
    )
    return Figure((width, height), layout="constrained")


def rendered(figure: Any, format: str = "png", dpi: float = 100) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=format, dpi=dpi, metadata={"CreationDate": None} if format == "pdf" else None)
    return buffer.getvalue()


def axis_label(axis: Axis) -> str:
    return f"{axis.label} ({axis.unit})" if axis.label and axis.unit else axis.label or axis.unit


def percentile_clip(values: Array, pclip: float) -> float:
    """Return a percentile of the amplitudes that are not zero, so that mutes do not count."""
    live = np.abs(values[values != 0])
    return float(np.percentile(live, pclip)) if live.size else 1.0


def _ends(axis: Axis) -> tuple[float, float]:
    step = axis.d or 1.0
    return axis.o - step / 2, axis.o + step * (axis.n - 0.5)


def _frame(plot: Any, panel: Panel) -> None:
    plot.set(title=panel.title, xlabel=axis_label(panel.across), ylabel=axis_label(panel.down))
    plot.locator_params(axis="x", nbins=5)


def draw_image(plot: Any, panel: Panel, low: float, high: float, colours: str = "gray_r") -> Any:
    """Draw a panel as an image. In grey, positive is black."""
    extent = (*_ends(panel.across), *_ends(panel.down)[::-1])
    image = plot.imshow(panel.values.T, cmap=colours, vmin=low, vmax=high, extent=extent, aspect="auto")
    _frame(plot, panel)
    return image


def draw_mark(plot: Any, across: float, down: float, label: str) -> None:
    """A labelled arrow, from the side that has more room."""
    left, right = plot.get_xlim()
    side = 1 if (across - left) / (right - left) < 0.6 else -1
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": COLOURS[2]}
    arrow = {"arrowstyle": "-|>", "color": COLOURS[2], "linewidth": 1.6}
    how = {"textcoords": "offset points", "ha": "left" if side > 0 else "right", "bbox": box, "arrowprops": arrow}
    plot.annotate(label, (across, down), (18 * side, 18), **how).set_in_layout(False)


def draw_wiggles(plot: Any, panel: Panel, clip: float) -> None:
    """Draw at most 60 traces, each swinging one and a half spacings at the clip."""
    every, depth = -(-panel.across.n // 60), panel.down.values()
    swing = 1.5 * every * (panel.across.d or 1)
    for trace, place in zip(panel.values[::every], panel.across.values()[::every], strict=True):
        curve = place + swing * np.clip(trace / clip, -1, 1)
        plot.plot(curve, depth, color="black", linewidth=0.4)
        plot.fill_betweenx(depth, place, curve, where=trace > 0, color="black", linewidth=0, interpolate=True)
    left, right = _ends(panel.across)
    plot.set(xlim=(left - swing, right + swing), ylim=_ends(panel.down)[::-1])
    _frame(plot, panel)


def draw_spectra(plot: Any, powers: Sequence[tuple[str, Array]], time: Axis) -> None:
    """Power spectra of traces sampled on `time`, in dB below the peak of the first."""
    frequency, peak = np.fft.rfftfreq(time.n, abs(time.d) or 1), powers[0][1].max() or 1
    for index, (name, power) in enumerate(powers):
        level = 10 * np.log10(np.maximum(power / peak, 1e-12))
        plot.plot(frequency, level, color=COLOURS[index % len(COLOURS)], linewidth=1.2, label=name)
    label = "Frequency (Hz)" if time.unit == "s" else f"Cycles per {time.unit or 'unit'}"
    heard = frequency[np.max([power for _, power in powers], axis=0) >= 1e-6 * peak]
    plot.set(xlabel=label, ylabel="Amplitude (dB)", ylim=(-60, 4), xlim=(0, heard.max(initial=0) or 1))
    plot.grid(alpha=0.3)
    plot.legend()
