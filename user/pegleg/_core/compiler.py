"""Compile a numba kernel to an object file that needs nothing but the C library."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from pegleg._core.native import ENTRY_TYPE, WORD, float_mode

if TYPE_CHECKING:
    from pegleg._core.jit import Signature


def _arguments(builder: Any, signature: "Signature") -> Iterator[tuple[Any, Any]]:
    """The numba type and the value of each argument of the kernel, from those of its entry point."""
    context, (slots, first, last, seat) = cpu_target.target_context, builder.function.args
    words = (builder.load(builder.gep(slots, [WORD(index)])) for index in range(1 << 10))
    for passing, kind, rank in signature:
        if passing == "indices":
            yield from [(numba.int64, first), (numba.int64, last)]
        elif passing == "seat":
            yield numba.int64, seat
        elif passing == "scalar" and kind == "f":
            yield numba.float32, builder.fptrunc(builder.bitcast(next(words), ir.DoubleType()), ir.FloatType())
        elif passing == "scalar":
            yield numba.int64, next(words)
        else:
            address, sizes, strides = next(words), [next(words) for _ in range(rank)], [WORD(np.dtype(kind).itemsize)]
            for size in sizes[:0:-1]:
                strides.insert(0, builder.mul(size, strides[0]))
            if passing == "rows":
                address, sizes[0] = builder.add(address, builder.mul(first, strides[0])), builder.sub(last, first)
            elif passing == "scratch":  # one more slot holds the bytes from one thread's array to the next
                address = builder.add(address, builder.mul(seat, next(words)))
            array_type = numba.types.Array(numba.from_dtype(np.dtype(kind)), rank, "C")
            array = context.make_array(array_type)(context, builder)
            data = builder.inttoptr(address, array.data.type)
            context.populate_array(array, data=data, shape=sizes, strides=strides, itemsize=strides[-1], meminfo=None)
            yield array_type, array._getvalue()


@contextlib.contextmanager
def _unoptimised() -> Iterator[None]:
    """numba would optimise each function for its own use, only for us to do it again: a third of the time."""
    with global_compiler_lock:
        level = numba.config.OPT
        numba.config.OPT = type(level)(0)
        try:
            yield
        finally:
            numba.config.OPT = level


def compile_kernel(kernel: Any, signature: "Signature", symbol: str, machine: Any) -> bytes:
    """`symbol` names the entry point, which `jit.Entry` describes."""
    context = cpu_target.target_context
    context.refresh()
    module = context.create_module(symbol)
    builder = ir.IRBuilder(ir.Function(module, ENTRY_TYPE, symbol).append_basic_block())
    types, values = zip(*_arguments(builder, signature), strict=True)
    with _unoptimised():
        kernel.compile(types)
    compiled = kernel.overloads[types]
    with float_mode(builder, flush_denormals=getattr(kernel, "flush_denormals", True)):
        callee = context.declare_function(module, compiled.fndesc)
        context.call_conv.call_function(builder, callee, compiled.fndesc.restype, types, values)
    builder.ret_void()

    code = llvm.parse_assembly(compiled.library.get_llvm_str())
    code.link_in(llvm.parse_assembly(str(module)))
    for defined in [*code.functions, *code.global_variables]:
        if defined.name != symbol and not defined.is_declaration:
            defined.linkage = "internal"
    # With everything internal, LLVM sees that no kernel fails and drops numba's error reporting.
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization = True
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(code, passes)
    needed = [f.name for f in code.functions if f.is_declaration and f.name.startswith(("numba", "NRT"))]
    if needed:
        raise RuntimeError(f"kernel {symbol} allocates or raises: it needs {', '.join(needed)}")
    return bytes(machine.emit_object(code))
