"""What the operations of `vectors` do, in NumPy. They let a debugger step through a kernel, very slowly.

A vector has `LANES` float32 values. A tile is a tuple of vectors. Indices count elements from the start of an
array, whatever its shape, and may reach outside a view into the array that holds it.
"""

import ctypes
from typing import Any, SupportsFloat

import numpy as np

from pegleg._backend.memory import LANES, Array
from pegleg._backend.processor import WIDEST

Tile = tuple[Array, ...]


class _Vector(np.ndarray[Any, Any]):
    """A value, as a compiled vector is: `+=` leaves its other names alone."""

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc,override]
        return self + other

    def __isub__(self, other: Any) -> Any:  # type: ignore[misc,override]
        return self - other


def _window(array: Array, index: int, count: int) -> Array:
    start = array.ctypes.data + int(index) * array.itemsize
    return np.frombuffer(memoryview((ctypes.c_char * (count * array.itemsize)).from_address(start)), array.dtype)


def load(array: Array, index: int) -> Array:
    return _window(array, index, LANES).copy().view(_Vector)


def store(array: Array, index: int, value: Array) -> None:
    _window(array, index, len(value))[:] = value


def splat(value: SupportsFloat) -> Array:
    return np.full(LANES, value, np.float32).view(_Vector)


def take(array: Array, index: int, count: int) -> tuple[Any, ...]:
    return tuple(_window(array, index, count).tolist())


def splat_tile(array: Array, index: int, count: int) -> Tile:
    return tuple(map(splat, take(array, index, count)))


def sqrt(value: Array) -> Array:
    return np.sqrt(np.maximum(value, np.finfo(np.float32).tiny))


def lane_sum(value: Array) -> Any:
    return value.sum()


def where_above(left: Array, right: Array, then: Array, otherwise: Array) -> Array:
    return np.where(left > right, then, otherwise).view(_Vector)


def zeros(count: int) -> Tile:
    return (splat(0),) * count


def load_tile(array: Array, starts: tuple[int, ...], offset: int) -> Tile:
    return tuple(load(array, start + offset) for start in starts)


def wide() -> Array:
    return np.zeros(WIDEST, np.float32).view(_Vector)


def repeated(value: Array, count: int) -> Tile:
    return (value,) * count


def load_like(array: Array, starts: tuple[int, ...], offset: int, like: Array) -> Tile:
    return tuple(_window(array, start + offset, len(like)).copy().view(_Vector) for start in starts)


def store_tile(array: Array, starts: tuple[int, ...], offset: int, tile: Tile) -> None:
    for start, value in zip(starts[::-1], tile[::-1], strict=True):
        store(array, start + offset, value)


def add_outer(sums: Tile, left: Tile, right: Tile) -> Tile:
    products = [one * other for other in right for one in left]
    return tuple(total + product for total, product in zip(sums, products, strict=True))


def add_sliding(sums: Tile, taps: Tile, values: Tile) -> Tile:
    totals, way = list(sums), 1 if len(sums) > len(values) else -1
    for j, value in enumerate(values):
        for k, tap in enumerate(taps):
            if 0 <= (i := j + way * k) < len(totals):
                totals[i] = totals[i] + tap * value
    return tuple(totals)


def add(left: Tile, right: Tile) -> Tile:
    return tuple(one + other for one, other in zip(left, right, strict=True))


def multiply(left: Tile, right: Tile) -> Tile:
    return tuple(one * other for one, other in zip(left, right, strict=True))


def transpose(tile: Tile) -> Tile:
    return tuple(np.array(tile).T)


def complex_product(left: Array, right: Array) -> Array:
    return (left.view(np.complex64) * right.view(np.complex64)).view(np.float32)


def complex_transpose(tile: Tile) -> Tile:
    return tuple(np.array(tile).view(np.complex64).T.copy().view(np.float32))


def parted(first: Array, second: Array) -> Tile:
    return tuple(np.append(first, second).reshape(-1, 2).T.copy().view(_Vector))


def paired(real: Array, imaginary: Array) -> tuple[Array, Array]:
    first, second = np.column_stack([real, imaginary]).reshape(2, -1).view(_Vector)
    return first, second
