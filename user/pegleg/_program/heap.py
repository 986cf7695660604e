"""Tell glibc when to hand freed memory back to the system. Other C libraries are left alone."""

import ctypes

_libc = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_libc, "gnu_get_libc_version")
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """By default large arrays go back at once, and getting them again is a fifth of the time on two threads."""
    if _IS_GLIBC:
        _libc.mallopt(_MMAP_THRESHOLD, 1 << 25)  # the most that it allows
        _libc.mallopt(_TRIM_THRESHOLD, 1 << 29)


def release_freed_memory() -> None:
    """Between blocks, so that holes in the heap do not add up along a line."""
    if _IS_GLIBC:
        _libc.malloc_trim(0)
