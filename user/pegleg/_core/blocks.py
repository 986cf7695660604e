"""Overlapping blocks of gathers, blended without a seam. Arrays and files are cut the same way."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pegleg._core.checks import Array, require, require_at_least

#: Shots in the macro-gathers of Guitton (SEP-115).
MACRO_GATHER = 50
#: Shots that two successive ones share.
MACRO_OVERLAP = 5


@dataclass(frozen=True)
class Span:
    """Gathers `first` to `last`, of which the final `shared` also open the next span."""

    first: int
    last: int
    shared: int = 0

    @property
    def gathers(self) -> slice:
        return slice(self.first, self.last)


def spans(total: int, line: int, block: int, overlap: int = 0) -> Iterator[Span]:
    """Spans of even length, at most `block`, over `total` gathers. None crosses the end of a line (axis 3)."""
    require_at_least(1, block=block)
    require_at_least(0, overlap=overlap)
    overlap = min(overlap, block // 2)
    count = max(1, -(-(line - overlap) // (block - overlap)))
    for origin in range(0, total, line):
        for index in range(count):
            first, following = ((line - overlap) * i // count for i in (index, index + 1))
            yield Span(origin + first, origin + following + overlap, overlap if index + 1 < count else 0)


class Blender:
    """Takes the results of successive spans, and gives back the gathers that are final."""

    def __init__(self) -> None:
        self._held: Sequence[Array] = []

    def add(self, span: Span, gathers: Sequence[Array] | Array) -> list[Array]:
        merged = list(gathers)
        for index, old in enumerate(self._held):
            # Written so that samples on which both spans agree come through to the bit.
            rise = math.sin(math.pi / 2 * (index + 1) / (len(self._held) + 1)) ** 2
            merged[index] = old + rise * (merged[index] - old)
        final = len(merged) - span.shared
        self._held = [gather.copy() for gather in merged[final:]]
        return merged[:final]


def blockwise(
    function: Callable[[slice], Mapping[str, Array]], shape: Sequence[int], block: int, overlap: int = 0
) -> dict[str, Array]:
    """Apply `function` to slices of the gathers of an array of `shape`.

    It returns arrays with a leading axis of gathers, which here becomes the outer axes of `shape`.
    """
    require(math.prod(shape), "the data hold no samples")
    outer = tuple(shape[:-2])
    total = math.prod(outer)
    results: dict[str, Array] = {}
    blenders: dict[str, Blender] = {}
    for span in spans(total, outer[-1] if outer else 1, block, overlap):
        for name, part in function(span.gathers).items():
            if len(part) == total:
                results[name] = part
                continue
            if name not in results:
                results[name], blenders[name] = np.empty((total, *part.shape[1:]), part.dtype), Blender()
            for index, gather in enumerate(blenders[name].add(span, part), span.first):
                results[name][index] = gather
    if len(shape) == 1:
        return {name: array[0, ..., 0, :] for name, array in results.items()}
    return {name: array.reshape(*outer, *array.shape[1:]) for name, array in results.items()}


def evenly(count: int, most: int) -> list[int]:
    """Return at most `most` numbers, spread over range(count) and clear of its ends."""
    return sorted({int((place + 0.5) * count / most) for place in range(most)})
