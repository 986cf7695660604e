"""Parameters, self-documentation, refusals and faults: what all programs share."""

import contextlib
import os
import pty
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pegleg._program.catalogue import programs
from pegleg._program.parameters import KINDS, Parameter, parse_arguments
import pegleg
from support import attempt, load, noise, refusal, result, shell, snr, write_shots

DECLARED = [Parameter(kind, kind, "") for kind in KINDS]


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1), st.floats(allow_nan=False, allow_infinity=False), st.booleans()
)
def test_values_round_trip(wholes, number, flag):
    words = [
        "int=0",
        f"ints={','.join(map(str, wholes))}",
        f"float={number!r}",
        f"bool={'ny'[flag]}",
        f"int={wholes[0]}",
    ]
    expected = {"ints": tuple(wholes), "float": number, "bool": flag, "int": wholes[0]}
    Path("file").write_text("# int=1 is a comment\r\n" + "\t".join(words) + " # and float=2 too\n", "utf-8-sig")
    assert parse_arguments(words, DECLARED)[0] == expected == parse_arguments(["float=3", "par=file"], DECLARED)[0]


@given(st.sampled_from([*KINDS, "par", "other"]), st.text())
def test_any_value_is_read_or_refused(kind, text):
    try:
        assert list(parse_arguments([f"{kind}={text}"], DECLARED)[0]) == [kind]
    except pegleg.InputError as error:
        assert kind in str(error)


@pytest.mark.parametrize("text", ["int = 3", "int= 3", "ints=1, 2", "par=file", "float=0,5", "int=1_0", "float=nan"])
def test_ambiguous_parameter_files_are_refused(text):
    Path("file").write_text(text)
    with pytest.raises(pegleg.InputError):
        parse_arguments(["par=file"], DECLARED)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "noise="),
        ("noise=m.rsf nitr=5", "niter="),
        ("noise=m.rsf niter=many", "whole number"),
        ("noise=m.rsf eps=-1", "eps=-1"),
        ("noise=m.rsf method=spits", "spitz"),
        ("noise=m.rsf a=500,3", "n1=200"),
        ("m.rsf", "key=value"),
        ("noise=absent", "absent"),
        ("noise=short.rsf", "n2=39"),
        ("noise=slow.rsf", "d1=0.008"),
        ("noise=nan.rsf", "sample 5, trace 7, gather 1"),
        ("noise=m.rsf removed=./m.rsf", "also an input"),
        ("noise=m.rsf removed=link", "also an input"),
        ("noise=m.rsf removed=refused", "another output"),
        ("noise=m.rsf removed=no/r.rsf", "cannot write"),
        ("noise=m.rsf threads=0", "threads=0"),
        ("noise=m.rsf format=sgy", "segy"),
    ],
)
def test_refusals(words, cause):
    _, model, _ = write_shots(2)
    pegleg.write("short.rsf", model[:, 1:])
    pegleg.write("slow.rsf", model, [pegleg.Axis(200, 0, 0.008)])
    raw = bytearray(Path("m.rsf").read_bytes())
    raw[-4 * (33 * 200 - 5) : -4 * (33 * 200 - 6)] = np.float32("nan").tobytes()
    Path("nan.rsf").write_bytes(raw)
    Path("link").symlink_to("d.rsf")
    assert cause in refusal(f"sfpefsep < d.rsf {words}")
    assert np.array_equal(load("m.rsf"), model)


def test_help_lists_every_parameter_without_numba():
    script = (
        "import sys; from pegleg._program import catalogue; sys.argv[1:] = ['--help']; [p.main() for p in "
        "catalogue.programs()]; assert 'numba' not in sys.modules"
    )
    pages = shell(f'python -c "{script}"').stdout.split("NAME\n")[1:]
    for program, page in zip(programs(), pages, strict=True):
        assert program.example in page and all(f" {parameter.name}=" in page for parameter in program.parameters)
        assert shutil.which(program.name)


def on_a_terminal(command):
    ours, theirs = pty.openpty()
    process = subprocess.Popen(command, shell=True, stdin=theirs, stdout=theirs, stderr=theirs)
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError):
        while more := os.read(ours, 4096):
            shown += more
    process.wait()
    os.close(ours)
    return shown.decode()


def test_a_terminal_gets_help_progress_and_news_of_compiling_but_no_samples():
    write_shots(4)
    assert "EXAMPLE" in on_a_terminal("sfpefsep")
    assert "stdout is a terminal" in on_a_terminal("sflincomb < d.rsf")
    shell("sfhelixpef < d.rsf a=3 lag=l.rsf > f.rsf")
    shown = on_a_terminal("NUMBA_CACHE_DIR=cold sfhelixconv < d.rsf filt=f.rsf > out.rsf")
    assert "0%|" in shown and shown.count("compiling") == 1


def test_quiet_unless_asked_and_generic_parameters_pass():
    write_shots()
    assert not shell("sfpefsep < d.rsf noise=m.rsf icpu=0 ncpu=2 > out.rsf").stderr
    assert "a=7,3,1" in shell("sfpefsep < d.rsf noise=m.rsf verb=y > out.rsf").stderr


def test_one_gather_of_mask_serves_all():
    data, _, _ = write_shots(3)
    pegleg.write("mask.rsf", np.arange(200) + 0 * data[0] > 100)
    found = result("sfmicromatch < d.rsf noise=m.rsf mask=mask.rsf")
    assert np.array_equal(found[..., :101], data[..., :101]) and snr(data, found) < 10


def big_file():
    pegleg.write("big.rsf", noise(60, 200, 500), [pegleg.Axis(500, 0, 0.004)])


def test_a_closed_pipe_ends_a_program_quietly():
    big_file()
    done = attempt("sflincomb < big.rsf | head -c 10")
    assert done.returncode == 128 + signal.SIGPIPE and not done.stderr


@pytest.mark.parametrize("format", ["rsf", "segy", "su"])
def test_a_full_disk_leaves_nothing(format):
    big_file()
    assert "cannot write" in refusal(f"ulimit -f 2000; sflincomb < big.rsf format={format}")
    assert "No space" in attempt(f"sflincomb < big.rsf format={format} > /dev/full").stderr


@pytest.mark.parametrize("format", ["rsf", "segy", "su"])
def test_a_kill_leaves_nothing_that_reads_as_whole(format):
    big_file()
    with open("out", "wb") as out:
        process = subprocess.Popen(["sflincomb", f"format={format}", "threads=1"], stdin=subprocess.PIPE, stdout=out)
        process.stdin.write(Path("big.rsf").read_bytes()[:-100000])
        process.stdin.flush()
        deadline = time.monotonic() + 60
        while not any(path.stat().st_size for path in Path().glob("*out*")) and time.monotonic() < deadline:
            time.sleep(0.05)
        process.kill()
        process.communicate()
    assert any(path.stat().st_size for path in Path().glob("*out*"))
    with pytest.raises(pegleg.InputError):
        pegleg.read("out")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("sflayermod dt=4", "in seconds"),
        ("sfapexradon < d.rsf kind=parabolic nq=200000000", "limit"),
        ("sfapexradon < d.rsf kind=parabolic qmax=1e30", "qmax"),
        ("sflincomb < d.rsf scale=1e39", "float32"),
        ("sflincomb < d.rsf scale=1e39 format=segy", "float32"),
    ],
)
def test_extreme_values_are_refused_within_a_gigabyte(command, cause):
    write_shots(2)
    assert cause in refusal(f"ulimit -d 1000000; {command}")


def test_offsets_taken_for_angles_draw_a_warning():
    pegleg.write("a.rsf", noise(9, 60), [pegleg.Axis(60), pegleg.Axis(9, 0.1, 0.2, "Offset", "km")])
    assert "kind=parabolic" in shell("sfapexradon < a.rsf nouter=0 > out.rsf").stderr
