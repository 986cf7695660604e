"""Short names for contents, by which a change is noticed."""

import dataclasses
import functools
import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np


def _feed(hasher: Any, value: object) -> None:
    if isinstance(value, np.ndarray):
        hasher.update(f"{value.dtype}{value.shape}".encode())
        hasher.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8))
    elif dataclasses.is_dataclass(value):
        _feed(hasher, [type(value).__name__, *(getattr(value, each.name) for each in dataclasses.fields(value))])
    elif isinstance(value, Mapping):
        _feed(hasher, sorted(value.items()))
    elif isinstance(value, list | tuple):
        hasher.update(f"[{len(value)}".encode())
        for item in value:
            _feed(hasher, item)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        hasher.update(f"{float(value)!r},".encode())  # an editor may write 2.0 as 2
    else:
        hasher.update(f"{value!r},".encode())


def digest(*values: object) -> str:
    """Return a digest of arrays, numbers and text, and of lists, mappings and dataclasses of those."""
    hasher = hashlib.sha256()
    _feed(hasher, values)
    return hasher.hexdigest()[:20]


@functools.cache
def code_digest() -> str:
    """Return a digest of all of Pegleg's source."""
    return digest([path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))])
