"""Numbers below 1e-38 stall x86 processors, and the fronts of waves are full of them. Kernels take them for zero."""

import platform
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from pegleg._backend.compiling import kernel, prepare
from pegleg._backend.vectors import INT, Typed, call_external

#: The flush-to-zero and denormals-are-zero bits of the control register.
FLUSH = 0x8040


@intrinsic
def _exchange(_: Any, bits: Any) -> Typed:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        slot = builder.alloca(INT)
        address = builder.bitcast(slot, ir.IntType(8).as_pointer())
        call_external(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), address)
        before = builder.load(slot)
        builder.store(builder.or_(builder.and_(before, INT(~FLUSH)), args[0]), slot)
        call_external(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), address)
        return builder.and_(before, INT(FLUSH))

    return numba.int32(numba.int32), generate


if platform.machine().lower() in ("x86_64", "amd64") and not numba.config.DISABLE_JIT:

    @kernel
    def set_mode(bits: int) -> int:
        """Set this thread's bits to `FLUSH` or to 0, and return what they were."""
        return _exchange(bits)  # type: ignore[call-arg,arg-type,return-value]

    prepare(set_mode, [FLUSH])
else:
    set_mode = int
