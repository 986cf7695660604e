"""Pictures for a page, as HTML. They need no plotting library, which would take longer to load than they to draw."""

import html
import json
import struct
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array
from pegleg._figures import page
from pegleg._figures.drawing import COLOURS, axis_label

#: The most rows of pixels in a picture.
_ROWS = 1600
#: The most columns.
COLUMNS = 480
#: The most pixels in all. These three bound the size of a page.
_PIXELS = 300_000
_LEVELS = 128

#: Colours from the lowest value to the highest.
Palette = Sequence[tuple[int, int, int]]
GREY: Palette = (255, 255, 255), (0, 0, 0)
HEAT: Palette = (255, 255, 255), (250, 215, 110), (215, 70, 40), (40, 10, 70)
RED_TO_BLUE: Palette = (165, 0, 38), (244, 109, 67), (254, 224, 144), (171, 217, 233), (49, 84, 160)
_UNKNOWN = (190, 190, 190)


@dataclass(frozen=True)
class Scale:
    """The values at the top or left of a frame and at its bottom or right. With `names`, they are indices of those."""

    first: float
    last: float
    label: str
    names: Sequence[str] | None = None

    def share(self, values: Array) -> Array:
        return np.asarray((values - self.first) / (self.last - self.first))

    def centres(self, count: int) -> Array:
        """Return the centres of `count` equal columns."""
        return self.first + (np.arange(count) + 0.5) * (self.last - self.first) / count


def scale_of(axis: Axis) -> Scale:
    step = axis.d or 1.0
    return Scale(axis.o - step / 2, axis.o + step * (axis.n - 0.5), axis_label(axis))


def numbered(numbers: Array, label: str) -> Scale:
    """Make a scale for equal columns that have these numbers, which may jump or turn back."""
    step = float(numbers[-1] - numbers[0]) / max(len(numbers) - 1, 1)
    if step and np.abs(numbers - np.linspace(numbers[0], numbers[-1], len(numbers))).max() <= 0.6 * abs(step):
        return Scale(float(numbers[0]) - step / 2, float(numbers[-1]) + step / 2, label)
    return Scale(-0.5, len(numbers) - 0.5, label, [f"{round(float(number), 2):.10g}" for number in numbers])


def along_the_line(numbers: Array, noun: str) -> Scale:
    return numbered(numbers, "Shot (record number)" if noun == "shot" else noun.capitalize())


def spanning(values: Array, label: str, upward: bool = False) -> Scale:
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    margin = max(0.05 * (high - low), 0.02 * abs(high)) or 1
    return Scale(high + margin, low - margin, label) if upward else Scale(low - margin, high + margin, label)


def _png(levels: Array, palette: Palette) -> bytes:
    def chunk(kind: bytes, body: bytes) -> bytes:
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    steps, stops = np.linspace(0, 1, _LEVELS), np.linspace(0, 1, len(palette))
    ramp = np.transpose([np.interp(steps, stops, channel) for channel in np.transpose(palette)])
    parts = {
        b"IHDR": struct.pack(">IIBBBBB", *levels.shape[::-1], 8, 3, 0, 0, 0),
        b"PLTE": np.rint([*ramp, _UNKNOWN]).astype(np.uint8).tobytes(),
        b"IDAT": zlib.compress(np.pad(levels, ((0, 0), (1, 0))).tobytes(), 1),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*part) for part in parts.items())


def image(values: Array, low: float, high: float, name: str, palette: Palette = GREY, kind: str = "") -> str:
    """`values` is (across, down), with NaN where they are not known. `kind` is the picture's class in the style."""
    rows = min(values.shape[1], _ROWS)
    for axis, most in enumerate((min(COLUMNS, _PIXELS // rows), rows)):
        if (count := values.shape[axis]) > most:
            values = np.take(values, ((np.arange(most) + 0.5) * count / most).astype(int), axis)
    levels = np.clip((values.T - low) / (high - low or 1) * _LEVELS, 0, _LEVELS - 1)
    return page.picture(_png(np.nan_to_num(levels, nan=_LEVELS).astype(np.uint8), palette), name, kind)


def colour_bar(low: str, high: str, palette: Palette = GREY) -> str:
    stops = ",".join(f"rgb{colour}" for colour in palette)
    ramp = f'<span style="background:linear-gradient(90deg,{stops})"></span>'
    return f'<p class="bar">{html.escape(low)}{ramp}{html.escape(high)}</p>'


def curve(x: Array, y: Array, across: Scale, down: Scale, colour: str, dots: bool = False, kind: str = "") -> str:
    """Draw a curve, with a gap wherever a value is not finite."""
    points = 1e4 * np.column_stack([across.share(x), down.share(y)])[:: -(-len(x) // 2000) or 1]
    known, dots = np.isfinite(points).all(axis=1), dots or len(points) == 1
    starts = dots | ~np.r_[False, known[:-1]]
    path = "".join(
        f"{'M' if start else 'L'}{a:.0f} {b:.0f}{'h0' * dots}"
        for start, (a, b) in zip(starts[known], points[known].clip(-1e4, 2e4), strict=True)
    )
    line = f'<path d="{path}" stroke="{colour}" stroke-width="{6 if dots else 1.4}"/>'
    return f'<svg class="{kind}" viewBox="0 0 10000 10000" preserveAspectRatio="none">{line}</svg>'


def _ticks(scale: Scale, side: str) -> str:
    """The script of the viewer makes them again, by the same rule, after a zoom."""
    low, high = sorted([scale.first, scale.last])
    size = 10.0 ** np.floor(np.log10((high - low) / 5 or 1))
    step = size * next(factor for factor in (1, 2, 5, 10) if (high - low) / (size * factor) <= 6)
    step = max(step, 1) if scale.names else step
    values = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0
    texts = (scale.names[int(value)] if scale.names else f"{value:.10g}" for value in values)
    marks = (
        f'<i class="{side}" style="{side}:{share:.2%}">{text}</i>'
        for share, text in zip(scale.share(values), texts, strict=True)
    )
    return "".join(marks) + f'<b class="{side}">{html.escape(scale.label)}</b>'


def frame(inside: str, across: Scale, down: Scale, height: float, title: str = "", bar: str = "", key: str = "") -> str:
    """`height` is in lines of text. The colour `bar` stands below the frame, and the `key` in its corner."""
    scales = {"left": across, "top": down}
    attributes = " ".join(
        f"data-{side}='{json.dumps([float(scale.first), float(scale.last), scale.names])}'"
        for side, scale in scales.items()
    )
    ticks = "".join(_ticks(scale, side) for side, scale in scales.items())
    return (
        f'<figure>{page.element("figcaption", title)}<div class="plot" style="height:{height}rem" {attributes}>'
        f'<div class="window"><div class="sheet">{inside}</div></div>{ticks}{key}</div>{bar}</figure>'
    )


def graph(lines: Mapping[str, Array], across: Scale, down: Scale, title: str, dots: bool = False) -> str:
    """Draw a graph. Each of the `lines` has one value for each of as many equal columns."""
    colours = dict(zip(lines, COLOURS[len(lines) == 1 :], strict=False))
    drawn = "".join(curve(across.centres(len(y)), y, across, down, colours[name], dots) for name, y in lines.items())
    names = " ".join(f'<span style="color:{colour}">{html.escape(name)}</span>' for name, colour in colours.items())
    return frame(drawn, across, down, 11, title, key=f'<p class="key">{names}</p>' * (len(lines) > 1))


def row(frames: Sequence[str]) -> str:
    return f'<div class="row">{"".join(frames)}</div>'


def states(frames: Sequence[str]) -> str:
    """Group the frames for before, after and removed, of which the toolbar shows one or all."""
    return f'<div class="states">{"".join(f"<section>{each}</section>" for each in frames)}</div>'
