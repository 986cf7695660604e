"""Arrays in files."""

import contextlib
import math
import os
import shutil
from pathlib import Path

import numpy as np

from pegleg._core.checks import Array, InputError
from pegleg._io.streams import scratch_file


class FileStore:
    """An array in a scratch file. Rows that were never written are zero. One `saved_as` a file is only read."""

    def __init__(self, shape: tuple[int, ...], saved_as: Path | None = None) -> None:
        self.shape, self._bytes = shape, 4 * math.prod(shape[1:])
        self._file = saved_as.open("rb") if saved_as else scratch_file()

    def save(self, path: Path) -> None:
        with path.open("wb") as copy:
            self._file.seek(0)
            shutil.copyfileobj(self._file, copy, 1 << 22)

    def __setitem__(self, rows: slice, values: Array) -> None:
        try:
            self._file.seek(rows.start * self._bytes)
            self._file.write(np.ascontiguousarray(values, np.float32).data)
            self._file.flush()
        except OSError as error:
            raise InputError(f"cannot keep the line in a scratch file: {error.strerror}; set TMPDATAPATH") from None

    def __getitem__(self, rows: slice) -> Array:
        first, last, _ = rows.indices(self.shape[0])
        out = np.empty((last - first, *self.shape[1:]), np.float32)
        waiting, position = out.reshape(-1).view(np.uint8), first * self._bytes
        while len(waiting) and (count := os.preadv(self._file.fileno(), [waiting.data], position)):
            waiting, position = waiting[count:], position + count
        waiting[:] = 0
        return out

    def __del__(self) -> None:
        with contextlib.suppress(OSError, AttributeError):
            self._file.close()
