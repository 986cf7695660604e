"""A signal ends a program wherever it arrives, and the program still withdraws what it was writing."""

import functools
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from support import shell, write_shots

PROGRAM = """
import contextlib, ctypes, signal, sys, time
from pathlib import Path
import pegleg
from pegleg._program.parameters import FORMAT
from pegleg._program.program import Program

where, stop = sys.argv.pop(1), int(sys.argv.pop(1))
send = lambda: signal.raise_signal(stop)

class Finalised:
    def __del__(self):
        send()

def caught():
    with contextlib.suppress(BaseException):
        send()

def replaced():
    caught()
    raise ImportError("as from an extension that was interrupted while it loaded")

def slow_to_clean_up():
    try:
        send()
    finally:
        time.sleep(1)
        Path("cleaned").touch()

PLACES = {
    "plain": send,
    "callback": ctypes.CFUNCTYPE(None)(send),
    "finaliser": Finalised,
    "caught": caught,
    "replaced": replaced,
    "cleanup": slow_to_clean_up,
}

def run(job):
    job.write(pegleg.read("d.rsf")[0], job.data.axes)
    PLACES[where]()
    time.sleep(0 if signal.getsignal(stop) == signal.SIG_IGN else 600)

Program("sftest", "Waits.", pegleg.read, run, usage="", example="", parameters=[FORMAT]).main()
"""


def signalled(where, stop, inherited=signal.SIG_DFL):
    write_shots()
    with open("d.rsf") as data, open("out.rsf", "w") as out:
        return subprocess.run(
            [sys.executable, "-c", PROGRAM, where, str(int(stop))],
            stdin=data,
            stdout=out,
            stderr=subprocess.PIPE,
            text=True,
            timeout=60,
            preexec_fn=functools.partial(signal.signal, stop, inherited),
        )


@pytest.mark.parametrize(
    ("where", "stop"),
    [
        ("plain", signal.SIGHUP),
        ("callback", signal.SIGTERM),
        ("callback", signal.SIGINT),
        ("finaliser", signal.SIGTERM),
        ("caught", signal.SIGTERM),
        ("replaced", signal.SIGINT),
    ],
)
def test_a_signal_ends_a_program_quietly_wherever_it_arrives(where, stop):
    done = signalled(where, stop)
    assert (done.returncode, done.stderr) == (128 + stop, "")
    assert not Path("out.rsf").read_bytes() and not list(Path().glob(".*.part"))


def test_cleaning_up_after_a_signal_is_not_cut_short():
    assert signalled("cleanup", signal.SIGTERM).returncode == 128 + signal.SIGTERM
    assert Path("cleaned").exists()


@pytest.mark.parametrize("stop", [signal.SIGHUP, signal.SIGINT])
def test_a_signal_that_the_shell_ignores_is_ignored(stop):
    assert signalled("plain", stop, signal.SIG_IGN).returncode == 0
    assert Path("out.rsf").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    "command",
    [
        "sffsmod ns=4 nt=60000 threads=2 < v.rsf",
        "sfapexradon kind=parabolic nq=900 niter=100000 nouter=50 threads=2 < d.rsf",
    ],
    ids=["fsmod", "apexradon"],
)
def test_a_signal_ends_work_that_would_take_hours(command, stop):
    write_shots(4)
    shell("sfsaltmod nz=1500 nx=1500 > v.rsf")
    heed = functools.partial(signal.signal, stop, signal.SIG_DFL)  # a shell's background jobs inherit SIGINT ignored
    how = {"shell": True, "stderr": subprocess.PIPE, "preexec_fn": heed}
    with subprocess.Popen(f"exec {command} verb=y > out.rsf", **how) as process:
        try:
            process.stderr.readline()
            time.sleep(1.5)
            process.send_signal(stop)
            assert process.wait(60) == 128 + stop
        finally:
            process.kill()
    assert not Path("out.rsf").read_bytes() and not list(Path().glob(".*.part"))
