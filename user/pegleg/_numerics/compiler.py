"""Compile a numba kernel to an object file that needs nothing but the C library."""

from importlib import import_module
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from pegleg._numerics import simd
from pegleg._numerics.jit import ENTRY, Signature, target_machine


@intrinsic
def _view(_: Any, pointer: Any, shape: Any) -> simd.Typed:
    """`numba.carray`, which itself does not compile without numba's runtime."""
    array_type = numba.types.Array(pointer.dtype, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sizes = cgutils.unpack_tuple(builder, args[1])
        strides = [sizes[0].type(np.dtype(str(pointer.dtype)).itemsize)]
        for size in sizes[:0:-1]:
            strides.insert(0, builder.mul(size, strides[0]))
        array = context.make_array(array_type)(context, builder)
        context.populate_array(array, data=args[0], shape=sizes, strides=strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()

    return array_type(pointer, shape), generate


def _entry_point(function: Any, signature: Signature) -> Any:
    """A C function that takes each array as a pointer and its sizes, and calls `function`."""
    names, types, passed = [], [], []
    for index, (kind, rank) in enumerate(signature):
        name, element = f"a{index}", numba.from_dtype(np.dtype(kind))
        sizes = [f"{name}_{axis}" for axis in range(rank)]
        names += [name, *sizes]
        types += [numba.types.CPointer(element) if rank else element, *[numba.int64] * rank]
        passed.append(f"view({name}, ({', '.join(sizes)},))" if rank else name)
    scope = {"view": _view, "function": function, "simd": simd}
    exec(
        f"def entry({', '.join(names)}):\n"
        "    mode = simd.flush_denormals()\n"
        f"    function({', '.join(passed)})\n"
        "    simd.restore_float_mode(mode)\n",
        scope,
    )
    return numba.cfunc(numba.void(*types), error_model="numpy", _nrt=False)(scope["entry"])


def compile_kernel(module: str, name: str, signature: Signature) -> bytes:
    entry = _entry_point(getattr(import_module(module), name), signature)
    code = llvm.parse_assembly(entry.inspect_llvm())
    for symbol in [*code.functions, *code.global_variables]:
        if symbol.name == entry.native_name:
            symbol.name = ENTRY
        elif not symbol.is_declaration:
            symbol.linkage = "internal"
    # With everything internal, LLVM sees that no kernel fails and drops numba's error reporting.
    machine = target_machine()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    builder.getModulePassManager().run(code, builder)
    needed = [f.name for f in code.functions if f.is_declaration and f.name.startswith(("numba", "NRT"))]
    if needed:
        raise RuntimeError(f"kernel {name} allocates or raises: it needs {', '.join(needed)}")
    return bytes(machine.emit_object(code))
