"""Call kernels, on one thread or on all.

Arguments are C-contiguous arrays, floats (passed as float32) and whole numbers (as int64). A call with
`Rows` or `Indices` among them may be cut into parts, each of which sees only its own share of those.
Results must not depend on where the cuts fall.
"""

import math
import struct
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.jit import link
from pegleg._core.memory import LINE, aligned_zeros, round_up
from pegleg._core.team import share
from pegleg._core.threads import thread_count

# In multiply-adds: the least work that is worth a part, and the most that a thread does deaf to signals.
_PART, _UNINTERRUPTED = 400_000, 10**10
_PARTS_FOR_EACH_THREAD = 24
# Floats between the scratch arrays of two threads, so that they share no page: processors prefetch within one.
_APART = 2048


@dataclass
class Rows:
    """An array of which a part gets its own rows."""

    array: Array


@dataclass
class Indices:
    """Stands for two arguments: where a part starts and ends in range(count)."""

    count: int


class Scratch:
    """A float32 array for each thread: zeros at first, and after that whatever the thread left in it."""

    def __init__(self, *shape: int) -> None:
        self.shape = shape


class Seat:
    """Stands for the number of the thread, which a kernel needs to call another."""


class Call:
    """A kernel with its arguments, to be run any number of times. `work` is its cost in multiply-adds."""

    def __init__(self, module: str, name: str, arguments: tuple[Any, ...], work: float) -> None:
        self.count, self.work = 1, work
        self._seats = sys.maxsize  # how many threads have scratch space
        self._held = list(arguments)  # the slots have only their addresses
        signature: list[Any] = []
        words: list[int] = []
        for argument in arguments:
            passing, extra = "whole", []
            if isinstance(argument, Rows):
                passing, self.count = "rows", len(argument.array)
                argument = argument.array
            elif isinstance(argument, Scratch):
                size, self._seats = math.prod(argument.shape), thread_count()
                store = aligned_zeros(self._seats, round_up(size, LINE) + _APART)
                passing, argument, extra = "scratch", store[0, :size].reshape(argument.shape), [store.strides[0]]
                self._held.append(store)
            if isinstance(argument, np.ndarray):
                assert argument.flags.c_contiguous, f"{name} needs contiguous arrays"
                signature.append((passing, argument.dtype.char, argument.ndim))
                words += [argument.ctypes.data, *argument.shape, *extra]
            elif isinstance(argument, float | np.floating):
                signature.append(("scalar", "f", 0))
                words += struct.unpack("q", struct.pack("d", argument))
            elif isinstance(argument, Indices):
                signature.append(("indices", "", 0))
                self.count = argument.count
            elif argument is Seat:
                signature.append(("seat", "", 0))
            else:
                signature.append(("scalar", "l", 0))
                words.append(int(argument))
        self._held.append(slots := np.array(words, np.int64))
        self.entry, self.slots = link(module, name, tuple(signature)), slots.ctypes.data

    def run(self) -> None:
        count, threads = self.count, min(thread_count(), self._seats)
        step = threads * max(4, int(count * _UNINTERRUPTED / (self.work + 1)))
        for first in range(0, count, step):
            last = min(first + step, count)
            parts = min(last - first, int(self.work // _PART), threads * _PARTS_FOR_EACH_THREAD)
            share(self.entry, self.slots, first, last, parts, threads)


@dataclass(frozen=True)
class Kernel:
    module: str
    name: str

    def bind(self, *arguments: Any, work: float = 0) -> Call:
        return Call(self.module, self.name, arguments, work)

    def __call__(self, *arguments: Any, work: float = 0) -> None:
        self.bind(*arguments, work=work).run()


class Kernels:
    """The functions of a kernel module, as attributes."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Kernel:
        if name.startswith("_"):
            raise AttributeError(name)
        return Kernel(self._module, name)
