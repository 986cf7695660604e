"""What kernels need of the machine besides vectors: addresses, atomic words, and calls of each other."""

import contextlib
import platform
from collections.abc import Callable, Iterator
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

#: Decorates every function of a kernel module.
kernel: Any = numba.njit(
    fastmath=True, error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True
)

INT, WORD = ir.IntType(32), ir.IntType(64)
ENTRY_TYPE = ir.FunctionType(ir.VoidType(), [WORD.as_pointer(), WORD, WORD, WORD])

_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_TO_ZERO = 0x8040  # the FTZ and DAZ bits of MXCSR

Typed = tuple[Any, Callable[..., Any]]


def exact(function: Any) -> Any:
    """Marks a kernel that must see denormals as NumPy does. Others take them for zero, since they stall x86."""
    function.flush_denormals = False
    return function


def call_external(builder: Any, name: str, result: Any, *args: Any) -> Any:
    declared = cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [a.type for a in args]), name)
    return builder.call(declared, args)


def element(context: Any, builder: Any, array_type: Any, array: Any, *indices: Any) -> Any:
    """A pointer to the element at the sum of `indices`, counted from the start whatever the array's shape."""
    pointer = context.make_array(array_type)(context, builder, array).data
    for index in indices:
        pointer = builder.gep(pointer, [index])
    return pointer


@contextlib.contextmanager
def float_mode(builder: Any, flush_denormals: bool) -> Iterator[None]:
    """Code that is built inside runs in this mode."""
    if not _X86 or not flush_denormals:
        yield
        return
    saved, changed = (builder.alloca(INT) for _ in range(2))

    def control(action: str, slot: Any) -> None:
        call_external(builder, f"llvm.x86.sse.{action}mxcsr", ir.VoidType(), builder.bitcast(slot, cgutils.voidptr_t))

    control("st", saved)
    builder.store(builder.or_(builder.load(saved), INT(_FLUSH_TO_ZERO)), changed)
    control("ld", changed)
    yield
    control("ld", saved)


@intrinsic
def pointer(_: Any, address: Any, kind: Any) -> Typed:
    """What lies at an address, as elements of a NumPy type."""
    result = numba.types.CPointer(kind.instance_type)
    return result(types.int64, kind), lambda c, b, s, args: b.inttoptr(args[0], c.get_value_type(result))


@intrinsic
def invoke(_: Any, entry: Any, slots: Any, first: Any, last: Any, seat: Any) -> Typed:
    """Call another kernel, by the addresses of its entry point and of its arguments."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        function = builder.inttoptr(args[0], ENTRY_TYPE.as_pointer())
        builder.call(function, [builder.inttoptr(args[1], WORD.as_pointer()), *args[2:]])

    return types.void(*[types.int64] * 5), generate


@intrinsic
def atomic_read(_: Any, words: Any, index: Any) -> Typed:
    return types.int64(words, types.int64), lambda c, b, s, args: b.load_atomic(
        element(c, b, words, *args), "seq_cst", 8
    )


def _atomic_update(operation: str) -> Any:
    def typed(_: Any, words: Any, index: Any, value: Any) -> Typed:
        return types.int64(words, types.int64, types.int64), lambda c, b, s, args: b.atomic_rmw(
            operation, element(c, b, words, *args[:2]), args[2], "seq_cst"
        )

    return intrinsic(typed)


#: (words, index, value), returning what words[index] held before.
atomic_add, atomic_swap = _atomic_update("add"), _atomic_update("xchg")


@intrinsic
def give_way(_: Any) -> Typed:
    """Let another thread have this core, if one is waiting."""
    return types.int32(), lambda c, b, s, args: call_external(b, "sched_yield", INT)
