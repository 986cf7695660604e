"""Link numba kernels without importing numba.

Importing numba and waking its own cache takes longer than most gathers do. So a kernel is compiled
once to an object file (see `compiler`), and later runs link that file with llvmlite and call it
through ctypes, which also releases the GIL. Kernels therefore allocate nothing, raise nothing and
return nothing: results and scratch space are arguments.
"""

import ctypes
import functools
import hashlib
import logging
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from pegleg._core import code_cache

#: For each argument: how it is passed (see `calls`), its NumPy type code, and its rank.
Signature = tuple[tuple[Literal["scalar", "whole", "rows", "scratch", "indices", "seat"], str, int], ...]

compile_log = logging.getLogger("pegleg.compile")

_ENTRY_TYPE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_int64] * 3)
_lock = threading.Lock()


@dataclass(frozen=True)
class Entry:
    """The C function `call(slots, first, last, seat)`.

    `slots` is the address of the arguments, 8 bytes each: a number, or an array's address and then its
    sizes. `first` and `last` are the part of the work to do, and `seat` numbers the thread.
    """

    address: int
    call: Callable[[int, int, int, int], None]


_linked: dict[tuple[str, str, Signature], Entry] = {}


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
def _engine() -> Any:
    """It owns the machine code, so it lives as long as the process."""
    return _llvm().create_mcjit_compiler(_llvm().parse_assembly(""), target_machine())


@functools.cache
def _fingerprint(module: str) -> bytes:
    """A digest of all that a module's machine code depends on. Kernel modules import only the files named here."""
    spec = find_spec(module)
    assert spec and spec.origin
    shared = [Path(__file__).with_name(f"{name}.py") for name in ("simd", "native", "memory", "compiler")]
    host = (import_module("llvmlite").__version__, _llvm().get_process_triple(), processor())
    return hashlib.sha256(b"".join(p.read_bytes() for p in [Path(spec.origin), *shared]) + repr(host).encode()).digest()


def _load(module: str, name: str, signature: Signature) -> Entry:
    key = hashlib.sha256(_fingerprint(module) + repr((name, signature)).encode()).hexdigest()[:24]
    symbol = f"{name}_{key}"

    def build() -> bytes:
        compile_log.info("compiling kernels for this processor; later runs start at once")
        from pegleg._core.compiler import compile_kernel

        return compile_kernel(getattr(import_module(module), name), signature, symbol, target_machine())

    code = code_cache.fetch(f"{symbol}.kernel", build)
    _engine().add_object_file(_llvm().ObjectFileRef.from_data(code))
    _engine().finalize_object()
    address = _engine().get_function_address(symbol)
    return Entry(address, _ENTRY_TYPE(address))


def link(module: str, name: str, signature: Signature) -> Entry:
    """A function of a kernel module, which is imported only if the function has to be compiled."""
    key = (module, name, signature)
    if key not in _linked:
        with _lock:
            if key not in _linked:
                _linked[key] = _load(*key)
    return _linked[key]
