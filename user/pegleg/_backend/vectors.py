"""Explicit float32 vectors for numba kernels, in portable LLVM.

A vector has `LANES` values and the operators + - * /. A tile is a tuple of vectors, which stays in
registers. Indices count elements from the start of an array, whatever its shape, and are unchecked.
A few operations also take `wide` vectors, which fill the processor's registers.
`plain_vectors` says in NumPy what each operation does.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pegleg._backend.memory import LANES
from pegleg._backend.processor import WIDEST

Typed = tuple[Any, Callable[..., Any]]

INT = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_FAST = ("fast",)


class _VectorType(types.Type):
    def __init__(self, lanes: int) -> None:
        super().__init__(name=f"Vector{lanes}")
        self.llvm = ir.VectorType(ir.FloatType(), lanes)


_vector = _VectorType(LANES)
_wide = _VectorType(WIDEST)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.llvm)


def _define_operator(function: Any, instruction: str) -> None:
    type_callable(function)(lambda _: lambda left, right: _vector if left == right == _vector else None)
    flags = ("nsz",) if instruction == "fdiv" else _FAST  # a fast quotient would be an approximation
    lower_builtin(function, _vector, _vector)(
        lambda context, builder, signature, args: getattr(builder, instruction)(*args, flags=flags)
    )


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, "i" + _name), _instruction)


def call_external(builder: Any, name: str, result: Any, *args: Any) -> Any:
    declared = builder.module.globals.get(name)
    kind = ir.FunctionType(result, [value.type for value in args])
    return builder.call(declared or ir.Function(builder.module, kind, name), args)


def _element(context: Any, builder: Any, array_type: Any, array: Any, *indices: Any) -> Any:
    """A pointer to the element at the sum of `indices`, counted from the start whatever the array's shape."""
    pointer = context.make_array(array_type)(context, builder, array).data
    for index in indices:
        pointer = builder.gep(pointer, [index])
    return pointer


def _members(builder: Any, tile: Any) -> list[Any]:
    return [builder.extract_value(tile, index) for index in range(len(tile.type))]


def _load(builder: Any, pointer: Any, kind: Any = _VECTOR) -> Any:
    return builder.load(builder.bitcast(pointer, kind.as_pointer()), align=4)


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), value, INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INT, LANES)(None))


def _shuffled(builder: Any, one: Any, other: Any, lanes: Iterable[int]) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(INT, LANES)(list(lanes)))


def _store(builder: Any, pointer: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(pointer, value.type.as_pointer()), align=4)


def _multiply_add(builder: Any, left: Any, right: Any, total: Any) -> Any:
    return call_external(builder, f"llvm.fmuladd.v{total.type.count}f32", total.type, left, right, total)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Typed:
    """array[index : index + LANES]"""
    return _vector(array, types.int64), lambda c, b, s, args: _load(b, _element(c, b, array, *args))


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Typed:
    """array[index : index + LANES] = value"""
    return types.void(array, types.int64, value), lambda c, b, s, args: _store(
        b, _element(c, b, array, *args[:2]), args[2]
    )


@intrinsic
def splat(_: Any, value: Any) -> Typed:
    """A vector with `value` in every lane."""
    return _vector(types.float32), lambda c, b, s, args: _splat(b, *args)


@intrinsic(prefer_literal=True)
def splat_tile(_: Any, array: Any, index: Any, count: Any) -> Typed:
    """`splat` of each of array[index : index + count]; `count` is a constant."""
    tile = types.UniTuple(_vector, count.literal_value)
    return tile(array, types.int64, count), lambda c, b, s, args: c.make_tuple(
        b, tile, [_splat(b, b.load(_element(c, b, array, *args[:2], INT(i)))) for i in range(tile.count)]
    )


@intrinsic
def sqrt(_: Any, value: Any) -> Typed:
    return _vector(value), lambda c, b, s, args: call_external(b, f"llvm.sqrt.v{LANES}f32", _VECTOR, *args)


@intrinsic
def lane_sum(_: Any, value: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, width = args[0], LANES
        while width := width // 2:
            total = builder.fadd(total, _shuffled(builder, total, total, (lane ^ width for lane in range(LANES))))
        return builder.extract_element(total, INT(0))

    return types.float32(value), generate


@intrinsic
def where_above(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Typed:
    """np.where(left > right, then, otherwise)"""
    return _vector(left, right, then, otherwise), lambda c, b, s, args: b.select(
        b.fcmp_ordered(">", *args[:2]), *args[2:]
    )


@intrinsic(prefer_literal=True)
def zeros(_: Any, count: Any) -> Typed:
    """A tile of `count` zero vectors; `count` is a constant."""
    tile = types.UniTuple(_vector, count.literal_value)
    return tile(count), lambda c, b, s, args: c.make_tuple(b, tile, [_VECTOR(None)] * tile.count)


@intrinsic(prefer_literal=True)
def take(_: Any, array: Any, index: Any, count: Any) -> Typed:
    """tuple(array[index : index + count]); `count` is a constant."""
    result = types.UniTuple(array.dtype, count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = [_element(context, builder, array, *args[:2], INT(i)) for i in range(result.count)]
        return context.make_tuple(builder, result, [builder.load(pointer) for pointer in pointers])

    return result(array, types.int64, count), generate


def _tile_pointers(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    starts = _members(builder, args[1])
    return [_element(context, builder, signature.args[0], args[0], start, args[2]) for start in starts]


@intrinsic
def load_tile(_: Any, array: Any, starts: Any, offset: Any) -> Typed:
    """The vectors at `start + offset`, for each of a tuple of starts."""
    tile = types.UniTuple(_vector, len(starts))
    return tile(array, types.UniTuple(types.int64, len(starts)), types.int64), lambda c, b, s, args: c.make_tuple(
        b, tile, [_load(b, pointer) for pointer in _tile_pointers(c, b, s, args)]
    )


@intrinsic
def wide(_: Any) -> Typed:
    """A vector of `WIDEST` zeros."""
    return _wide(), lambda c, b, s, args: _wide.llvm(None)


@intrinsic(prefer_literal=True)
def repeated(_: Any, value: Any, count: Any) -> Typed:
    """A tile of one vector `count` times; `count` is a constant."""
    tile = types.UniTuple(value, count.literal_value)
    return tile(value, count), lambda c, b, s, args: c.make_tuple(b, tile, [args[0]] * tile.count)


@intrinsic
def load_like(_: Any, array: Any, starts: Any, offset: Any, like: Any) -> Typed:
    """`load_tile`, of vectors that are as wide as `like`."""
    tile = types.UniTuple(like, len(starts))
    return tile(array, types.UniTuple(types.int64, len(starts)), types.int64, like), lambda c, b, s, args: c.make_tuple(
        b, tile, [_load(b, pointer, like.llvm) for pointer in _tile_pointers(c, b, s, args)]
    )


@intrinsic
def store_tile(_: Any, array: Any, starts: Any, offset: Any, tile: Any) -> Typed:
    """The reverse of `load_tile`. Where starts are repeated, the first one wins."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointers = _tile_pointers(context, builder, signature, args)
        for pointer, value in reversed(list(zip(pointers, _members(builder, args[3]), strict=True))):
            _store(builder, pointer, value)

    return types.void(array, types.UniTuple(types.int64, len(starts)), types.int64, tile), generate


@intrinsic
def add_outer(_: Any, sums: Any, left: Any, right: Any) -> Typed:
    """The tile `sums[j * len(left) + i] + left[i] * right[j]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        totals, lefts, rights = (_members(builder, tile) for tile in args)
        pairs = [(one, other) for other in rights for one in lefts]
        values = [_multiply_add(builder, *pair, total) for pair, total in zip(pairs, totals, strict=True)]
        return context.make_tuple(builder, sums, values)

    return sums(sums, left, right), generate


@intrinsic
def add_sliding(_: Any, sums: Any, taps: Any, values: Any) -> Typed:
    """The tile `sums[i] + taps[k] * values[i + k]`, summed over k; if `sums` is the longer, its transpose."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        totals, coefficients, samples = (_members(builder, tile) for tile in args)
        for j, sample in enumerate(samples):
            for k, coefficient in enumerate(coefficients):
                i = j + k if len(totals) > len(samples) else j - k
                if 0 <= i < len(totals):
                    totals[i] = _multiply_add(builder, coefficient, sample, totals[i])
        return context.make_tuple(builder, sums, totals)

    return sums(sums, taps, values), generate


def _pairwise(instruction: str, left: Any, right: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(*(_members(builder, tile) for tile in args), strict=True)
        return context.make_tuple(builder, left, [getattr(builder, instruction)(*pair, flags=_FAST) for pair in pairs])

    return left(left, right), generate


@intrinsic
def add(_: Any, left: Any, right: Any) -> Typed:
    """The tile `left[i] + right[i]`."""
    return _pairwise("fadd", left, right)


@intrinsic
def multiply(_: Any, left: Any, right: Any) -> Typed:
    """The tile `left[i] * right[i]`."""
    return _pairwise("fmul", left, right)


@intrinsic
def transpose(_: Any, tile: Any) -> Typed:
    """Transpose a tile of 8 vectors. The three rounds are shuffles that x86 has as single instructions."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = _members(builder, args[0])
        for apart, step, lanes in (
            (1, 2, (0, 8, 1, 9, 4, 12, 5, 13)),
            (2, 2, (0, 1, 8, 9, 4, 5, 12, 13)),
            (4, 4, (0, 1, 2, 3, 8, 9, 10, 11)),
        ):
            rows = [
                _shuffled(builder, rows[i & ~apart], rows[i | apart], (lane + step * bool(i & apart) for lane in lanes))
                for i in range(LANES)
            ]
        return context.make_tuple(builder, tile, [rows[i] for i in (0, 2, 1, 3, 4, 6, 5, 7)])

    return tile(tile), generate


@intrinsic
def complex_product(_: Any, left: Any, right: Any) -> Typed:
    """Multiply two vectors that hold real and imaginary parts in turn."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (one, other), lanes = args, range(LANES)
        real, imaginary = (_shuffled(builder, one, one, (lane & ~1 | part for lane in lanes)) for part in (0, 1))
        swapped = _shuffled(builder, other, other, (lane ^ 1 for lane in lanes))
        crossed = builder.fmul(builder.fmul(imaginary, _VECTOR([-1.0, 1.0] * (LANES // 2))), swapped)
        return _multiply_add(builder, real, other, crossed)

    return _vector(left, right), generate


@intrinsic
def complex_transpose(_: Any, tile: Any) -> Typed:
    """Transpose a tile of 4 vectors, each of 4 complex numbers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = _members(builder, args[0])
        for apart, lanes in ((1, (0, 1, 8, 9, 4, 5, 12, 13)), (2, (0, 1, 2, 3, 8, 9, 10, 11))):
            rows = [
                _shuffled(builder, rows[i & ~apart], rows[i | apart], (lane + 2 * (i & apart) for lane in lanes))
                for i in range(4)
            ]
        return context.make_tuple(builder, tile, rows)

    return tile(tile), generate


@intrinsic
def parted(_: Any, first: Any, second: Any) -> Typed:
    """The real parts and the imaginary parts of the complex numbers in two vectors."""
    pair = types.UniTuple(_vector, 2)
    return pair(first, second), lambda c, b, s, args: c.make_tuple(
        b, pair, [_shuffled(b, args[0], args[1], range(part, 2 * LANES, 2)) for part in (0, 1)]
    )


@intrinsic
def paired(_: Any, real: Any, imaginary: Any) -> Typed:
    """The reverse of `parted`."""
    pair, lanes = types.UniTuple(_vector, 2), [lane // 2 + lane % 2 * LANES for lane in range(2 * LANES)]
    return pair(real, imaginary), lambda c, b, s, args: c.make_tuple(
        b, pair, [_shuffled(b, args[0], args[1], half) for half in (lanes[:LANES], lanes[LANES:])]
    )
