"""Share a kernel call among threads without going through Python.

Waking a Python thread takes a fifth of a millisecond, which is as long as many calls. So the caller
posts the call on a *board*, an array of words, and helpers claim its parts from inside a kernel of
their own, where they wait some 30 ms for the next call. The board holds the call, the counts
of parts unclaimed and unfinished, and a flag for each seat that has a helper.
"""

import functools
import threading

import numpy as np

from pegleg._core.jit import Entry, link
from pegleg._core.threads import Pool, pool

_SEATS = 48  # as in the kernel


class _Team:
    def __init__(self, threads: Pool) -> None:
        self._pool, self._lock = threads, threading.Lock()
        self._board = board = np.zeros(_SEATS + threads.size, np.int64)
        self._slots = np.array([board.ctypes.data, len(board), threads.recall.ctypes.data, 1], np.int64)
        entry = link("pegleg._core.team_kernels", "attend", (("whole", "l", 1), ("whole", "l", 1), ("seat", "", 0)))
        self._attend = functools.partial(entry.call, self._slots.ctypes.data, 0, 0)

    def run(self, entry: Entry, slots: int, first: int, last: int, parts: int) -> None:
        if not self._lock.acquire(blocking=False):  # another of the user's threads has the team
            return entry.call(slots, first, last, 0)
        try:
            self._board[:5] = entry.address, slots, first, last - first, parts
            self._pool.recall[0] = 0
            for seat, taken in enumerate(self._board[_SEATS + 1 : _SEATS + parts].tolist(), 1):
                if not taken:
                    self._board[_SEATS + seat] = 1
                    self._pool.start(functools.partial(self._attend, seat))
            self._attend(0)
        finally:
            self._lock.release()


_team = functools.cache(_Team)


def share(entry: Entry, slots: int, first: int, last: int, parts: int, threads: int) -> None:
    """Call `entry` on `parts` even parts of the range from `first` to `last`, with seats below `threads`."""
    if min(parts, threads) > 1:
        _team(pool(threads)).run(entry, slots, first, last, parts)
    else:
        entry.call(slots, first, last, 0)
