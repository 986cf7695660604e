"""Call numba kernels without importing numba.

Importing numba and waking its own cache takes longer than most gathers do. So a kernel is compiled
once to an object file (see `compiler`), and later runs link that file with llvmlite and call it
through ctypes, which also releases the GIL. Kernels therefore allocate nothing, raise nothing and
return nothing: results and scratch space are arguments.
"""

import ctypes
import functools
import hashlib
import logging
import math
import os
import threading
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from pegleg._numerics import code_cache

#: float32 values in one vector. LLVM splits or joins them to suit the processor.
LANES = 8
ENTRY = "pegleg_entry"

#: For each argument, its NumPy type code and its rank (0 for a scalar).
Signature = tuple[tuple[str, int], ...]

compile_log = logging.getLogger("pegleg.compile")

_lock = threading.Lock()
_engines: list[Any] = []  # they own the machine code, so they must live as long as the process


def _llvm() -> Any:
    """Imported late, since some programs run no kernel."""
    return import_module("llvmlite.binding")


def processor() -> tuple[str, str]:
    """Name and features of the processor to compile for, by numba's environment variables."""
    llvm = _llvm()
    name = os.environ.get("NUMBA_CPU_NAME")
    if name:
        return name, os.environ.get("NUMBA_CPU_FEATURES", "")
    return llvm.get_host_cpu_name(), os.environ.get("NUMBA_CPU_FEATURES", llvm.get_host_cpu_features().flatten())


def target_machine() -> Any:
    llvm = _llvm()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=3, codemodel="jitdefault", jit=True)


@functools.cache
def _fingerprint(module: str) -> bytes:
    """All that a module's machine code depends on. Kernel modules import only `simd`."""
    spec = find_spec(module)
    assert spec and spec.origin
    sources = [Path(spec.origin), *(Path(__file__).with_name(f"{name}.py") for name in ("simd", "compiler", "jit"))]
    host = (import_module("llvmlite").__version__, _llvm().get_process_triple(), processor())
    return b"".join(path.read_bytes() for path in sources) + repr(host).encode()


def _link(module: str, name: str, signature: Signature) -> Callable[..., None]:
    def build() -> bytes:
        compile_log.info("compiling kernels for this processor; later runs start at once")
        from pegleg._numerics.compiler import compile_kernel

        return compile_kernel(module, name, signature)

    key = hashlib.sha256(_fingerprint(module) + repr((name, signature)).encode()).hexdigest()[:24]
    code = code_cache.fetch(f"{name}-{key}.kernel", build)
    llvm = _llvm()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    slots: list[Any] = []
    for kind, rank in signature:
        scalar = ctypes.c_float if kind == "f" else ctypes.c_int64
        slots += [ctypes.c_void_p, *[ctypes.c_int64] * rank] if rank else [scalar]
    return ctypes.CFUNCTYPE(None, *slots)(engine.get_function_address(ENTRY))


class Kernels:
    """The functions of a kernel module, as attributes. The module is imported only to compile them.

    Arguments are C-contiguous arrays, floats (passed as float32) and whole numbers (as int64).
    """

    def __init__(self, module: str) -> None:
        self._module = module
        self._linked: dict[tuple[str, Signature], Callable[..., None]] = {}

    def __getattr__(self, name: str) -> Callable[..., None]:
        if name.startswith("_"):
            raise AttributeError(name)
        return functools.partial(self._call, name)

    def _call(self, name: str, *arguments: Any) -> None:
        kinds, slots = [], []
        for argument in arguments:
            if isinstance(argument, np.ndarray):
                assert argument.flags.c_contiguous, f"{name} needs contiguous arrays"
                kinds.append((argument.dtype.char, argument.ndim))
                slots += [argument.ctypes.data, *argument.shape]
            elif isinstance(argument, float | np.floating):
                kinds.append(("f", 0))
                slots.append(float(argument))
            else:
                kinds.append(("q", 0))
                slots.append(int(argument))
        key = (name, tuple(kinds))
        if key not in self._linked:
            with _lock:
                if key not in self._linked:
                    self._linked[key] = _link(self._module, *key)
        self._linked[key](*slots)


def round_up(count: int, multiple: int = LANES) -> int:
    return -(-count // multiple) * multiple


def aligned_zeros(*shape: int) -> np.ndarray[Any, np.dtype[np.float32]]:
    """float32 zeros that start on a cache line."""
    size = math.prod(shape)
    store = np.zeros(size + 16, np.float32)
    skip = -store.ctypes.data % 64 // 4
    return store[skip : skip + size].reshape(shape)
