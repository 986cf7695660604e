"""How far a program has come: a bar on a terminal, or else lines in its log."""

import contextlib
import os
import sys
import time
from typing import Any

from pegleg._core.checks import log

#: Seconds between two lines of the log.
_INTERVAL = 10.0
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


class Progress(contextlib.AbstractContextManager["Progress"]):
    """The progress of all the stages of a run. `work` is what is expected, and may be changed on the way."""

    def __init__(self, program: str, work: float = 0.0) -> None:
        self.work, self._program, self._done = work, program, 0.0
        self._started = self._said = time.monotonic()
        self._bar: Any = None

    def advance(self, work: float, doing: str = "") -> None:
        self._done += work
        share, now = min(self._done / (self.work or 1), 1.0), time.monotonic()
        if os.isatty(2):
            self._draw(share, f"{self._program}, {doing}" if doing else self._program)
        elif now >= self._said + _INTERVAL and share:
            left, self._said = round((now - self._started) * (1 / share - 1)), now
            log.info("%s: %.0f%% done, about %d:%02d left", doing or "working", 100 * share, *divmod(left, 60))

    def _draw(self, share: float, title: str) -> None:
        if self._bar is None:
            from tqdm import tqdm

            size = {"ncols": os.get_terminal_size(2).columns or 80, "nrows": 24}
            self._bar = tqdm(total=1.0, desc=title, file=sys.stderr, leave=False, smoothing=0, bar_format=_BAR, **size)
            self._bar.start_t -= time.monotonic() - self._started
        self._bar.n = share
        self._bar.set_description_str(title)

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
