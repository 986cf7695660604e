"""The one reading of a SEG-Y or SU file that its headers, its size and its samples agree on."""

from dataclasses import replace

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import InputError, notify, require, require_choice
from pegleg._io.segy.layout import Layout, is_padding, readings, stated_samples
from pegleg._io.segy.repair import evened
from pegleg._io.segy.samples import IBM, IEEE, float_format, float_order
from pegleg._io.streams import ByteStream

#: Traces whose samples are looked at.
_SAMPLED = 64
_FORMATS, _ORDERS = {"ibm": IBM, "ieee": IEEE}, {"big": ">", "little": "<"}


def _lengths_agree(stream: ByteStream, layout: Layout, indices: list[int]) -> bool:
    """Whether these trace headers give the length that the first does, or none, as they do in a true reading."""
    first, *others = (stated_samples(stream, layout.start + k * layout.record, layout.order) for k in [0, *indices])
    return all(other in (first, None) or not other and index > 1 for other, index in zip(others, indices, strict=True))


def _structure(stream: ByteStream) -> Layout:
    every = readings(stream)
    # An SU file may by chance show a sample format where SEG-Y keeps it, but not also lengths that agree.
    steady = [(layout, size) for layout, size in every if _lengths_agree(stream, layout, [1])]
    for padded in (False, True):
        for layout, size in steady:
            count, rest = divmod(max(size, 0), layout.record)
            ends = rest and is_padding(stream, layout.start + size - rest) if padded else not rest
            if count and ends and _lengths_agree(stream, layout, [count // 2, count - 1]):
                require(
                    count >= layout.traces, f"{stream.name} is truncated: it has {count} of its {layout.traces} traces"
                )
                while count > 1 and is_padding(stream, layout.start + (count - 1) * layout.record):
                    count -= 1
                return replace(layout, traces=count, trailer=(stream.size or 0) - layout.start - size)
    if any(evened(stream, layout) for layout, _ in every):
        return _structure(stream)
    likely = [reading for reading in steady if reading[0].format == "segy" or reading[1] > reading[0].record + 240]
    for layout, size in likely or [reading for reading in every if reading[0].format == "segy"]:
        require(size > 0, f"{stream.name} is truncated: it is SEG-Y with no traces")
        require(
            likely and size % layout.record,
            f"{stream.name} is damaged or truncated: its traces' lengths (ns) do not add up to its size",
        )
        raise InputError(
            f"{stream.name} is truncated: it ends {size % layout.record} bytes into trace {size // layout.record + 1} "
            f"(of {layout.record} bytes, ns={layout.samples}); copy it again, or cut it to whole traces"
        )
    raise InputError(f"{stream.name} is not RSF, SEG-Y or SU, or else is truncated or was left unfinished")


def detect(stream: ByteStream, samples: str | None = None) -> Layout:
    """`samples` settles what kind of floats the file holds."""
    require_choice("samples", samples or "ibm", (*_FORMATS, *_ORDERS))
    layout = _structure(stream)
    if layout.code not in (0, IBM, IEEE):
        return layout
    if samples in _FORMATS:
        return replace(layout, code=_FORMATS[samples])
    if samples:
        return replace(layout, code=layout.code or IEEE, sample_order=_ORDERS[samples])
    starts = [layout.start + index * layout.record + layout.header_bytes for index in evenly(layout.traces, _SAMPLED)]
    raw = np.array([stream.read(start, 4 * layout.samples) for start in starts])
    if layout.format == "su":
        if (order := float_order(raw, layout.order)) != layout.order:
            notify(f"the samples of {stream.name} are not in the byte order of its headers, and are swapped (samples=)")
        return replace(layout, sample_order=order)
    if (code := float_format(raw, layout.code, layout.order)) != layout.code:
        kind = "IBM" if code == IBM else "IEEE"
        notify(f"{stream.name} has format code {layout.code}, but is read as the {kind} floats it holds (samples=)")
    return replace(layout, code=code)
