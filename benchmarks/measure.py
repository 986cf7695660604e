"""Time and memory of whole processes and of calls, and the rows that report them."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

import numpy as np

import pegleg

# A child's peak memory starts from its parent's, so a small process stands between us and the command.
_PROBE = (
    "import resource, subprocess, sys, time; start = time.perf_counter(); subprocess.run(sys.argv[1], "
    "shell=True, check=True); "
    "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


@dataclass
class Row:
    name: str
    score: float | None = None
    seconds: float | None = None
    megabytes: float | None = None
    ratio: str = ""

    def cells(self):
        numbers = zip((self.score, self.seconds, self.megabytes), ("{:.1f}", "{:.4g}", "{:.0f}"), strict=True)
        return [self.name, *("" if value is None else form.format(value) for value, form in numbers), self.ratio]


def process(name, command, repeat=1, **environment):
    """The least time of `repeat` runs of a shell command."""
    settings = os.environ | {"DATAPATH": "./"} | environment
    runs = [
        subprocess.check_output([sys.executable, "-S", "-c", _PROBE, command], env=settings).split()[-2:]
        for _ in range(repeat)
    ]
    seconds, peak = min((float(seconds), int(peak)) for seconds, peak in runs)
    return Row(name, seconds=seconds, megabytes=peak / (2**20 if sys.platform == "darwin" else 2**10))


def in_turn(commands, rounds):
    """The median seconds of each command. They take turns, so that a slow spell of the machine falls on all."""
    return np.median([[process("", command).seconds for command in commands] for _ in range(rounds)], axis=0).tolist()


def _best_for_a_while(call):
    time.sleep(0.2)  # until the threads of whatever ran before have stopped spinning
    times = []
    while len(times) < 2 or sum(times) < 0.3:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def best_in_turn(calls, rounds=8):
    """The least seconds of each call, taking turns as `in_turn` does."""
    return np.min([[_best_for_a_while(call) for call in calls] for _ in range(rounds)], axis=0).tolist()


def score(truth, estimate, first=0):
    """In dB, from sample `first` down."""
    return pegleg.sepqc(np.asarray(estimate)[..., first:], truth=np.asarray(truth)[..., first:]).score
