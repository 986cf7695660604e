"""Pictures for a page, as HTML. They need no plotting library, which would take longer to load than they to draw."""

import html
import struct
import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._report import page
from pegleg._report.drawing import COLOURS, axis_label

#: The most pixels of a picture, down and across. They bound the size of a page.
_ROWS, _COLUMNS = 900, 640
#: Colours from the lowest value to the highest.
GREY, HEAT = ((255, 255, 255), (0, 0, 0)), ((255, 255, 255), (250, 215, 110), (215, 70, 40), (40, 10, 70))

#: The values at the top or left of a frame and at its bottom or right, and their label.
Extent = tuple[float, float, str]


def extent(axis: Axis) -> Extent:
    step = axis.d or 1.0
    return axis.o - step / 2, axis.o + step * (axis.n - 0.5), axis_label(axis)


def spanning(values: Array, label: str, upward: bool = False) -> Extent:
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    margin = 0.05 * (high - low) or 0.1 * abs(high) or 1
    return (high + margin, low - margin, label) if upward else (low - margin, high + margin, label)


def _png(levels: Array, colours: Sequence[Sequence[int]]) -> bytes:
    def chunk(kind: bytes, body: bytes) -> bytes:
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    ramp = [
        np.interp(np.linspace(0, 1, 64), np.linspace(0, 1, len(colours)), channel) for channel in np.transpose(colours)
    ]
    parts = {
        b"IHDR": struct.pack(">IIBBBBB", *levels.shape[::-1], 8, 3, 0, 0, 0),
        b"PLTE": np.transpose(ramp).astype(np.uint8).tobytes(),
        b"IDAT": zlib.compress(np.pad(levels, ((0, 0), (1, 0))).tobytes(), 3),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*part) for part in parts.items())


def image(values: Array, low: float, high: float, name: str, colours: Sequence[Sequence[int]] = GREY) -> str:
    """`values` is (across, down)."""
    for axis, most in enumerate((_COLUMNS, _ROWS)):
        if (count := values.shape[axis]) > most:
            values = np.take(values, ((np.arange(most) + 0.5) * count / most).astype(int), axis)
    levels = np.clip(np.nan_to_num((values.T - low) / (high - low or 1)) * 64, 0, 63).astype(np.uint8)
    return page.picture(_png(levels, colours), name)


def _share(values: Array, span: Extent) -> Array:
    return np.asarray((values - span[0]) / (span[1] - span[0]))


def curve(x: Array, y: Array, across: Extent, down: Extent, colour: str, dots: bool = False) -> str:
    points = np.column_stack([_share(x, across), _share(y, down)])[:: -(-len(x) // 2000) or 1]
    points = 1000 * np.clip(points[np.isfinite(points).all(axis=1)], -1, 2)
    dots = dots or len(points) == 1
    path = "".join(f"{'M' if dots or not k else 'L'}{a:.0f} {b:.0f}{'h0' * dots}" for k, (a, b) in enumerate(points))
    line = f'<path d="{path}" stroke="{colour}" stroke-width="{6 if dots else 1.6}"/>'
    return f'<svg viewBox="0 0 1000 1000" preserveAspectRatio="none">{line}</svg>'


def _ticks(span: Extent, side: str) -> str:
    low, high = sorted(span[:2])
    size = 10.0 ** np.floor(np.log10((high - low) / 5 or 1))
    step = size * next(factor for factor in (1, 2, 5, 10) if (high - low) / (size * factor) <= 6)
    values = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0
    marks = (f'<i class="{side}" style="{side}:{_share(value, span):.2%}">{value:.10g}</i>' for value in values)
    return "".join(marks) + f'<b class="{side}">{html.escape(span[2])}</b>'


def frame(inside: str, across: Extent, down: Extent, height: float, title: str = "") -> str:
    """`height` is in lines of text."""
    caption = page.element("figcaption", title) if title else ""
    ticks = _ticks(across, "left") + _ticks(down, "top")
    return f'<figure>{caption}<div class="plot" style="height:{height}rem">{inside}{ticks}</div></figure>'


def graph(x: Array, lines: Mapping[str, Array], across: str, down: Extent, title: str, dots: bool = False) -> str:
    span, colours = spanning(x, across), COLOURS[len(lines) == 1 :]
    drawn = "".join(curve(x, y, span, down, colour, dots) for y, colour in zip(lines.values(), colours, strict=False))
    key = (f'<span style="color:{c}">{html.escape(name)}</span>' for name, c in zip(lines, colours, strict=False))
    return frame(drawn + f'<p class="key">{" ".join(key)}</p>' * (len(lines) > 1), span, down, 11, title)


def row(frames: Sequence[str]) -> str:
    return f'<div class="row">{"".join(frames)}</div>'


def flipped(name: str, views: Mapping[str, str]) -> str:
    """One of the `views` at a time, in one place. Clicks and arrow keys choose."""
    buttons = (
        f'<input type="radio" name="{name}" id="{name}-{k}"{" checked" * (not k)}>'
        f'<label for="{name}-{k}">{label}</label>'
        for k, label in enumerate(views)
    )
    return (
        f'<div class="flip">{"".join(buttons)}{"".join(f"<section>{view}</section>" for view in views.values())}</div>'
    )
