"""Evaluate a formula on large arrays in one pass, on all threads.

NumPy would make a pass through memory for each operator, on one thread. A formula is an ordinary
function of arrays that uses + - * / > <, np.sqrt, np.maximum and np.minimum, and gives NumPy's float32
result. Booleans count as 0 and 1. An array may lack leading axes of the largest, and is then repeated.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pegleg._core.calls import Indices, Kernels, Scratch
from pegleg._core.checks import Array
from pegleg._core.memory import aligned_empty

_kernels = Kernels("pegleg._core.formula_kernels")

# In the kernel's order.
_OPERATIONS = [np.add, np.subtract, np.multiply, np.divide, np.maximum, np.minimum, np.greater, np.sqrt]
_FLOATS, _FLAGS = 8, 9
_STORE, _SUM, _PEAK = range(3)
_BLOCK = 256

Formula = Callable[..., Any]


class _Trace:
    """Records a formula. Constants are numbered from -1 down until it is known how many there are."""

    def __init__(self) -> None:
        self.steps: list[tuple[int, int, int]] = []
        self.constants: list[float] = []
        self.operands: list[Array] = []

    def operand(self, array: Array, shape: tuple[int, ...]) -> "_Term":
        assert array.shape == shape[len(shape) - array.ndim :], "only leading axes may be missing"
        flags = array.dtype == bool
        self.operands.append(array := np.ascontiguousarray(array, bool if flags else np.float32))
        return self.step(_FLAGS if flags else _FLOATS, array.ctypes.data, array.size)

    def step(self, code: int, one: int, other: int) -> "_Term":
        self.steps.append((code, one, other))
        return _Term(self, len(self.steps) - 1)

    def number(self, value: Any) -> int:
        if isinstance(value, _Term):
            return value.number
        self.constants.insert(0, float(value))
        return -len(self.constants)


class _Term(NDArrayOperatorsMixin):
    def __init__(self, trace: _Trace, number: int) -> None:
        self._trace, self.number = trace, number

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *inputs: Any, **_: Any) -> "_Term":
        if ufunc is np.less:
            ufunc, inputs = np.greater, inputs[::-1]
        numbers = [self._trace.number(value) for value in inputs]
        return self._trace.step(_OPERATIONS.index(ufunc), numbers[0], numbers[-1])


def _run(
    formula: Formula, values: Sequence[Array | float], shape: tuple[int, ...], ending: int, out: Array | None
) -> Array:
    trace, size = _Trace(), math.prod(shape)
    terms = [trace.operand(value, shape) if isinstance(value, np.ndarray) else value for value in values]
    result, blocks = trace.number(formula(*terms)), -(-size // _BLOCK)
    steps, known = np.array(trace.steps, np.int64).reshape(-1, 3), len(trace.constants)
    steps[len(trace.operands) :, 1:] += known
    out = np.empty(blocks, np.float32) if out is None else out
    _kernels.interpret(
        Indices(blocks), steps, np.array(trace.constants, np.float32), known + result, size, ending,
        out.ravel(), Scratch(known + len(steps), _BLOCK),
        work=size * (8 + 2 * len(steps)),
    )  # fmt: skip
    return out


def _shape(arrays: Sequence[Array | float]) -> tuple[int, ...]:
    return max(map(np.shape, arrays), key=len)


def evaluate(formula: Formula, *arrays: Array | float, out: Array | None = None) -> Array:
    """`formula(*arrays)`. `out` is float32, and may be one of the arrays."""
    out = aligned_empty(*_shape(arrays)) if out is None else out
    assert out.flags.c_contiguous and out.dtype == np.float32
    return _run(formula, arrays, out.shape, _STORE, out)


def total(formula: Formula, *arrays: Array) -> float:
    """The sum of `formula(*arrays)`, in an order that threads do not change."""
    return float(_run(formula, arrays, _shape(arrays), _SUM, None).sum(dtype=np.float64))


def peak(array: Array) -> float:
    """The greatest magnitude."""
    return float(_run(lambda values: values, (array,), array.shape, _PEAK, None).max())


def cleared(*shape: int) -> Array:
    """As `aligned_zeros`, for a large array."""
    return evaluate(lambda: 0, out=aligned_empty(*shape))


def as_floats(array: Array) -> Array:
    """Contiguous float32: the array itself, if it is that already."""
    return evaluate(lambda flags: flags, array) if array.dtype == bool else np.ascontiguousarray(array, np.float32)
