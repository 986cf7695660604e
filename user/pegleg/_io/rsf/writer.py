"""Write RSF: a header and its binary, or both in one stream."""

import hashlib
import math
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from pegleg._core.axis import Axis
from pegleg._core.checks import Array, require
from pegleg._io.outlets import Outlet
from pegleg._io.paths import Identity, identity
from pegleg._io.rsf.header import END, Header, inert, lines


def binary_name(header: Path, prefix: str, inputs: Collection[Identity | None] = ()) -> str:
    """<prefix><name>@, changed only where that would overwrite another header's samples."""
    name = prefix + header.name
    if header.parent != Path.cwd().resolve():
        folder = hashlib.sha256(os.fsencode(header.parent)).hexdigest()[:8]
        name = f"{name}.{folder}" if os.path.isabs(prefix) else str(header)
    while (found := identity(Path(name + "@"))) and found in inputs:
        name += "+"
    return name + "@"


class RsfSink:
    """`binary` None packs the samples after the header. Otherwise the header is written last of all."""

    def __init__(
        self,
        outlet: Outlet,
        binary: str | None,
        axes: Sequence[Axis],
        parent: Header,
        history: str,
        keys: Mapping[str, object] | None = None,
        integer: bool = False,
    ) -> None:
        require(binary is None or inert(binary) == binary, f"a header cannot name {binary!r}; choose a plainer name")
        self._type = np.int32 if integer else np.float32
        self._missing = math.prod(axis.n for axis in axes)
        written = {**parent.changes_for(axes), **(keys or {}), "esize": 4}
        written |= {"data_format": "native_int" if integer else "native_float", "in": binary or "stdin"}
        text = f"{parent.text.rstrip()}\n\n{history}\n{lines(written)}\n".lstrip("\n").encode(
            "utf-8", "surrogateescape"
        )
        self._header, self._text = outlet, text
        self._samples = outlet if binary is None else Outlet(binary, f"{binary} (the samples of {outlet.name})")
        if binary is None:
            outlet.write(text + END)

    def write(self, samples: Array) -> None:
        self._header.require_finite(samples)
        self._missing -= samples.size
        self._samples.write(np.ascontiguousarray(samples, self._type).data)

    def omit_samples(self) -> None:
        """Write no samples. This is for a dry run, whose header alone is read."""
        self._missing = 0

    def finish(self) -> None:
        assert self._missing == 0, f"{self._header.name} is {self._missing} samples short"
        self._samples.finish()
        if self._samples is not self._header:
            self._header.write_opening(self._text)
            self._header.finish()

    def commit(self) -> None:
        self._samples.commit()
        if self._samples is not self._header:
            self._header.commit()

    def abort(self) -> None:
        self._samples.abort()
        self._header.abort()
