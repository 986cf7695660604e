"""The one reading of a SEG-Y or SU file that its headers, its size and its samples agree on."""

import re
from dataclasses import replace

import numpy as np

from pegleg._core.blocks import evenly
from pegleg._core.checks import InputError, notify, require, require_choice
from pegleg._io.segy.kinds import holds_text
from pegleg._io.segy.layout import Layout, is_padding, readings, stated_samples
from pegleg._io.segy.repair import evened
from pegleg._io.segy.samples import DOUBLE, IBM, IEEE, SAMPLE_FORMATS, float_format, sample_order
from pegleg._io.streams import ByteStream

#: Traces whose samples are looked at.
_SAMPLED = 64
_FORMATS = {"ibm": IBM, "ieee": IEEE, "int8": 8, "int16": 3, "int32": 2, "double": DOUBLE}
_ORDERS = {"big": ">", "little": "<"}
_LABEL_BYTES = 128
#: How they begin. SEG-D has a label, or a file number and then the code of its sample format.
_OTHER_FORMATS = {
    "SEG-D": rb".{4}SD\d\.\d|"
    rb"..[\x00\x80\x90][\x15\x22\x24\x36\x38\x42\x44\x48\x58\x80].{6}[\x00-\x99].[\x00-\x99][\x00-\x23]",
    "SEG-2": rb"\x55\x3a|\x3a\x55",
}


def _lengths_agree(stream: ByteStream, layout: Layout, indices: list[int]) -> bool:
    """Whether these trace headers give the length that the first does, or none, as they do in a true reading."""
    first, *others = (stated_samples(stream, layout.start + k * layout.record, layout.order) for k in [0, *indices])
    return all(other in (first, None) or not other and index > 1 for other, index in zip(others, indices, strict=True))


def _refuse_other_formats(stream: ByteStream) -> None:
    opening = stream.read(0, _LABEL_BYTES).tobytes()
    for name, mark in _OTHER_FORMATS.items():
        require(not re.match(mark, opening, re.DOTALL), f"{stream.name} is {name}; convert it to SEG-Y first")


def _tape_label(stream: ByteStream) -> bytes:
    """Skips it, if there is one."""
    opening = stream.read(0, 15).tobytes()
    labelled = any(re.match(r".{4}SY\d\.\d(RECORD|FIXREC)", opening.decode(code)) for code in ("latin-1", "cp037"))
    return stream.skip(_LABEL_BYTES) if labelled else b""


def _refuse_a_wrong_code(stream: ByteStream, layout: Layout) -> None:
    """Refuse the file if the next trace headers lie where samples of another size would put them."""
    for size in {1, 2, 4, 8} - {layout.width}:
        names = [name for name, code in _FORMATS.items() if SAMPLE_FORMATS[code][0] == size]
        places = (layout.start + k * (layout.header_bytes + size * layout.samples) for k in (1, 2))
        require(
            any(stated_samples(stream, place, layout.order) != layout.samples for place in places),
            f"{stream.name} has the sample format code {layout.code}, but its samples have {size} byte(s); "
            f"give samples={' or '.join(names)}",
        )


def _structure(stream: ByteStream, code: int | None) -> Layout:
    every = readings(stream, code)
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
    for layout in (layout for layout, _ in every if layout.format == "segy"):
        _refuse_a_wrong_code(stream, layout)
    if mended := next(filter(None, (evened(stream, layout) for layout, _ in every)), None):
        return replace(_structure(stream, code), ragged=mended.ragged)
    _refuse_other_formats(stream)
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
    """`samples` settles what kind of numbers the file holds."""
    require_choice("samples", samples or "ibm", (*_FORMATS, *_ORDERS))
    label = _tape_label(stream)
    layout = replace(_structure(stream, _FORMATS.get(samples or "")), label=label)
    floats = layout.code in (0, IBM, IEEE)
    if samples in _FORMATS:
        return (
            replace(layout, code=_FORMATS[samples]) if SAMPLE_FORMATS[_FORMATS[samples]][0] == layout.width else layout
        )
    starts = [layout.start + index * layout.record + layout.header_bytes for index in evenly(layout.traces, _SAMPLED)]
    raw = np.array([stream.read(start, layout.width * layout.samples) for start in starts])
    raw = raw if (text := holds_text(raw)).all() else raw[~text]
    order = _ORDERS[samples] if samples else sample_order(raw, layout.code or IEEE, layout.order)
    if order != layout.order and not samples:
        notify(f"the samples of {stream.name} are not in the byte order of its headers, and are swapped (samples=)")
    code = float_format(raw, layout.code, order) if floats and layout.format == "segy" else layout.code
    if code != layout.code:
        kind = "IBM" if code == IBM else "IEEE"
        notify(f"{stream.name} has format code {layout.code}, but is read as the {kind} floats it holds (samples=)")
    return replace(layout, code=code, sample_order=order)
