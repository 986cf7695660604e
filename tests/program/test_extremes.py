"""Any number for any parameter gives a finite result, or one line that names the parameter."""

import multiprocessing
import os
import re
import resource
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pegleg._program.catalogue import programs
import pegleg
from support import load, shots

#: The words that make each program run on a tiny input, after the name of that input.
RUNS = {
    "sfapexradon": "d kind=parabolic nouter=1 niter=2",
    "sfcondition": "d",
    "sfdemultiple": "d tpow=0 niter=2",
    "sfdipaav": "d noise=m.rsf nouter=1",
    "sffsmod": "v nt=10 nx=3",
    "sfhelixpef": "d a=3,2 w=9,4",
    "sflayermod": "d nt=40 nx=4",
    "sflincomb": "d",
    "sfmicromatch": "d noise=m.rsf",
    "sfpefsep": "d noise=m.rsf nouter=1",
    "sfsaltmod": "d nz=20 nx=20",
    "sfsrme": "d tpow=0",
}
#: Any number of these is a fair thing to ask, and to wait for.
PATIENT = {"niter", "nouter", "ns", "workers"}
CASES = [
    (program, f"{parameter.name}={value}")
    for program in programs()
    if program.name in RUNS
    for parameter in program.parameters
    if parameter.kind in ("int", "ints", "float", "floats") and parameter.name not in PATIENT
    for value in ("1e30", "-1e30", "0", *["1e-30"] * parameter.kind.startswith("float"))
]


def write_inputs():
    data, model, _, (time, across, line) = shots(3)
    for name, array in (("d", data), ("m", model)):
        pegleg.write(
            f"{name}.rsf", array[:, :10, :110], [pegleg.Axis(110, 0, time.d), pegleg.Axis(10, 0, across.d), line]
        )
    pegleg.write("v.rsf", np.full((20, 20), 1500), [pegleg.Axis(20, 0, 10)] * 2)


def _child(program, word):
    source, *words = RUNS[program.name].split()
    resource.setrlimit(resource.RLIMIT_DATA, (2**33, 2**33))
    for descriptor, name in enumerate((f"{source}.rsf", "out.rsf", "said")):
        os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC if descriptor else os.O_RDONLY), descriptor)
    sys.stderr, sys.argv[1:] = os.fdopen(2, "w"), [*words, word]
    program.main()


def outcome(program, word, patience=200):
    """The status and the lines on stderr. A fork spares each run the start of numba."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = multiprocessing.get_context("fork").Process(target=_child, args=(program, word))
        child.start()
    child.join(patience)
    child.kill()
    return child.exitcode, Path("said").read_text().splitlines()


@pytest.mark.slow
@settings(max_examples=80)
@given(st.sampled_from(CASES))
def test_an_extreme_value_gives_a_finite_result_or_a_refusal(case):
    write_inputs()
    pegleg.helixconv(np.ones(9), pegleg.helixpef(np.arange(9), 2))
    status, said = outcome(*case)
    assert status in (0, 1) and all(line.startswith(f"{case[0].name}: ") for line in said), (case[1], said)
    name = case[1].partition("=")[0]
    assert re.search(rf"\b{name}\b", said[-1]) if status else np.isfinite(load("out.rsf")).all(), (case[1], said)
