"""FFTs of eight sequences at once, in place, for kernels that work on the spectra before they leave the cache.

A *point* is a vector of real parts and then one of imaginary parts. `fourier.plan` makes the tables, and tells the
order in which the frequencies are left.
"""

import math

from pegleg._backend.compiling import kernel, uncounted
from pegleg._backend.memory import LANES, Array
from pegleg._backend.simd import load, splat, splat_tile, store, take

POINT = 2 * LANES
Point = tuple[Array, Array]
#: For each stage: its radix, the floats between a butterfly's points, and its first twiddle factor. Then those factors.
Plan = tuple[Array, Array]

_SIN_THIRD = math.sin(2 * math.pi / 3)
_COS_FIFTH = math.cos(2 * math.pi / 5)
_SIN_FIFTH = math.sin(2 * math.pi / 5)
_COS_TWO_FIFTHS = math.cos(4 * math.pi / 5)
_SIN_TWO_FIFTHS = math.sin(4 * math.pi / 5)


@uncounted
def get(points: Array, at: int) -> Point:
    return load(points, at), load(points, at + LANES)


@uncounted
def put(points: Array, at: int, value: Point) -> None:
    store(points, at, value[0])
    store(points, at + LANES, value[1])


@uncounted
def times(a: Point, b: Point) -> Point:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@uncounted
def _sum_and_difference(a: Point, b: Point) -> tuple[Point, Point]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@uncounted
def _quarter_turns(a: Point, b: Point) -> tuple[Point, Point]:
    """a - i b and a + i b"""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])


@uncounted
def _mixed(a: Point, of_a: float, b: Point, of_b: float) -> Point:
    return splat(of_a) * a[0] + splat(of_b) * b[0], splat(of_a) * a[1] + splat(of_b) * b[1]


@uncounted
def _read(points: Array, at: int, apart: int, k: int, twiddles: Array, first: int, back: bool) -> Point:
    """Point k of a butterfly. The way back is the transpose of the way there, with the two parts swapped."""
    value = load(points, at + k * apart + LANES * back), load(points, at + k * apart + LANES * (1 - back))
    return times(value, splat_tile(twiddles, first + 2 * k - 2, 2)) if back and k else value


@uncounted
def _write(points: Array, at: int, apart: int, k: int, twiddles: Array, first: int, back: bool, value: Point) -> None:
    value = times(value, splat_tile(twiddles, first + 2 * k - 2, 2)) if k and not back else value
    store(points, at + k * apart + LANES * back, value[0])
    store(points, at + k * apart + LANES * (1 - back), value[1])


@uncounted
def _butterfly(points: Array, at: int, apart: int, radix: int, twiddles: Array, first: int, back: bool) -> None:
    a, b = _read(points, at, apart, 0, twiddles, first, back), _read(points, at, apart, 1, twiddles, first, back)
    if radix == 2:
        a, b = _sum_and_difference(a, b)
    else:
        c = _read(points, at, apart, 2, twiddles, first, back)
        if radix == 3:
            even, odd = _sum_and_difference(b, c)
            b, c = _quarter_turns(_mixed(a, 1.0, even, -0.5), (splat(_SIN_THIRD) * odd[0], splat(_SIN_THIRD) * odd[1]))
            a = _mixed(a, 1.0, even, 1.0)
        else:
            d = _read(points, at, apart, 3, twiddles, first, back)
            if radix == 4:
                (even, odd), (other_even, other_odd) = _sum_and_difference(a, c), _sum_and_difference(b, d)
                (a, c), (b, d) = _sum_and_difference(even, other_even), _quarter_turns(odd, other_odd)
            else:
                e = _read(points, at, apart, 4, twiddles, first, back)
                (even, odd), (other_even, other_odd) = _sum_and_difference(b, e), _sum_and_difference(c, d)
                near = _mixed(a, 1.0, _mixed(even, _COS_FIFTH, other_even, _COS_TWO_FIFTHS), 1.0)
                far = _mixed(a, 1.0, _mixed(even, _COS_TWO_FIFTHS, other_even, _COS_FIFTH), 1.0)
                b, e = _quarter_turns(near, _mixed(odd, _SIN_FIFTH, other_odd, _SIN_TWO_FIFTHS))
                c, d = _quarter_turns(far, _mixed(odd, _SIN_TWO_FIFTHS, other_odd, -_SIN_FIFTH))
                a = _mixed(a, 1.0, _mixed(even, 1.0, other_even, 1.0), 1.0)
                _write(points, at, apart, 4, twiddles, first, back, e)
            _write(points, at, apart, 3, twiddles, first, back, d)
        _write(points, at, apart, 2, twiddles, first, back, c)
    _write(points, at, apart, 1, twiddles, first, back, b)
    _write(points, at, apart, 0, twiddles, first, back, a)


@uncounted
def _stage(points: Array, end: int, radix: int, apart: int, twiddles: Array, first: int, back: bool) -> None:
    for block in range(0, end, radix * apart):
        for step in range(apart // POINT):
            _butterfly(points, block + step * POINT, apart, radix, twiddles, first + step * 2 * (radix - 1), back)


@uncounted
def _stages(points: Array, count: int, plan: Plan, back: bool) -> None:
    stages, twiddles = plan
    for index in range(len(stages)):
        radix, apart, first = take(stages, 3 * (len(stages) - 1 - index if back else index), 3)
        # Each radix gets a loop of its own, without branches.
        if radix == 2:
            _stage(points, count * POINT, 2, apart, twiddles, first, back)
        elif radix == 3:
            _stage(points, count * POINT, 3, apart, twiddles, first, back)
        elif radix == 4:
            _stage(points, count * POINT, 4, apart, twiddles, first, back)
        else:
            _stage(points, count * POINT, 5, apart, twiddles, first, back)


@kernel
def transform(points: Array, count: int, plan: Plan) -> None:
    """The FFT of the first `count` points."""
    _stages(points, count, plan, False)


@kernel
def transform_back(points: Array, count: int, plan: Plan) -> None:
    """`count` times the inverse of `transform`."""
    _stages(points, count, plan, True)
