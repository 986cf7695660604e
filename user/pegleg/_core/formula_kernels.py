"""The interpreter of `formulas`. It works on one short block of samples at a time, in the nearest cache."""

import numpy as np

from pegleg._core.checks import Array
from pegleg._core.memory import LANES
from pegleg._core.native import exact, kernel, pointer
from pegleg._core.simd import load, splat, sqrt, store, where_above

ADD, SUBTRACT, MULTIPLY, DIVIDE, MAXIMUM, MINIMUM, GREATER, SQRT, FLOATS, FLAGS = range(10)
STORE, SUM, PEAK = range(3)


@kernel
def _compute(code: int, left: Array, right: Array, out: Array) -> None:
    for i in range(0, len(out), LANES):  # LLVM makes a loop for each code
        a, b = load(left, i), load(right, i)
        if code == ADD:
            a = a + b
        elif code == SUBTRACT:
            a = a - b
        elif code == MULTIPLY:
            a = a * b
        elif code == DIVIDE:
            a = a / b
        elif code == MAXIMUM:
            a = where_above(a, b, a, b)
        elif code == MINIMUM:
            a = where_above(a, b, b, a)
        elif code == GREATER:
            a = where_above(a, b, splat(1.0), splat(0.0))
        else:
            a = sqrt(a)
        store(out, i, a)


@kernel
def _fetch(code: int, address: int, size: int, start: int, count: int, out: Array) -> None:
    """An operand that is shorter than the result repeats."""
    filled = 0
    while filled < count:
        at = start + filled if start + filled < size else (start + filled) % size
        run, rest = min(count - filled, size - at), out[filled:]
        if code == FLOATS:
            floats = pointer(address + 4 * at, np.float32)
            for i in range(run):
                rest[i] = floats[i]
        else:
            flags = pointer(address + at, np.uint8)
            for i in range(run):
                rest[i] = flags[i]
        filled += run


@exact
@kernel
def interpret(
    first: int, last: int, steps: Array, constants: Array, result: int, size: int, ending: int, out: Array,
    registers: Array,
) -> None:  # fmt: skip
    """The first registers hold the constants, and each step fills the next.

    A step is a code and two registers, or else an operand's address and size. Register `result` goes to
    its place in `out`, or its sum or greatest magnitude goes to out[block].
    """
    width = registers.shape[1]
    for index in range(len(constants)):
        for i in range(0, width, LANES):
            store(registers[index], i, splat(constants[index]))
    for block in range(first, last):
        count = min(width, size - block * width)
        for index in range(len(steps)):
            code, one, other, target = steps[index, 0], steps[index, 1], steps[index, 2], len(constants) + index
            if code >= FLOATS:
                _fetch(code, one, other, block * width, count, registers[target])
            else:
                _compute(code, registers[one], registers[other], registers[target])
        values = registers[result]
        if ending == STORE:
            place = out[block * width :]
            for i in range(count):
                place[i] = values[i]
        else:
            total = peak = np.float32(0)
            for i in range(count):
                total += values[i]
                peak = abs(values[i]) if abs(values[i]) > peak else peak
            out[block] = total if ending == SUM else peak
