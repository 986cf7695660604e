"""Run the benchmarks and print one table. Every ratio compares two measurements of this run."""

import argparse
import contextlib
import os
import platform
import shlex
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np
from llvmlite.binding import get_host_cpu_features
from threadpoolctl import threadpool_limits

import peers
import pegleg
from cases import FIRST_MULTIPLE, case, repeated
from constants import constants
from internal import internal, marchenko
from lines import EARTHS, RECORDINGS, RecordedLine
from long_lines import full_size, modern_size, scaling, surface
from measure import Row, best_in_turn, in_turn, process, score
from pegleg import Axis
from pegleg._backend.threads import thread_count
from pegleg._core.patches.convolution import PatchFilter
from pegleg._core.patches.grid import PatchGrid
from pegleg._methods.pef.filters import taps_on, with_leading_lag
from pegleg._modelling.finite_differences import Grid, record
from pegleg._modelling.signature import Signature
from population import population, shallow
from release import release, release_book
from sea import sea
from small_jobs import small_jobs
from surveys import surface_3d, surveys
from textbook_peer import textbook_peer
from tuning import tuning
from verdicts import verdicts

PEERS = {"sfpefsep": "sfapefsignoi", "sfmicromatch": "sflpf"}


def _on(folder, command, out="out.rsf"):
    return f"{command} < {shlex.quote(f'{folder}/data.rsf')} noise={shlex.quote(f'{folder}/model.rsf')} > {out}"


def _on_salt(command, folder, repeat):
    row = process(command, _on(folder, command), repeat)
    row.score = score(pegleg.read(folder / "primaries.rsf")[0], pegleg.read("out.rsf")[0], FIRST_MULTIPLE)
    return row


def methods(given):
    """Every subtraction on the salt cube, as whole processes."""
    folder = case("salt", given)
    yield Row(
        "the input", score(*(pegleg.read(folder / f"{name}.rsf")[0] for name in ("primaries", "data")), FIRST_MULTIPLE)
    )
    for command in (
        "sfdemultiple",
        "sfpefsep",
        "sfpefsep method=spitz",
        "sfmicromatch",
        "sfmicromatch mu=0",
        "sfdipaav",
    ):
        row = _on_salt(command, folder, 2 if command == "sfdipaav" else 6)
        peer = peers.madagascar(PEERS[command], folder) if command in PEERS else None
        if peer:
            row.ratio = f"{peer.seconds / row.seconds:.0f}x as fast as {PEERS[command]}"
        yield from [row, peer] if peer else [row]


def raw(_):
    """From shots to primaries with no parameters, on lines that are clean and on the same lines as recorded."""
    for earth in EARTHS:
        clean = None
        for recording in RECORDINGS:
            line = RecordedLine(earth, recording)
            row = process(
                f"{earth}, {recording}", f"sfdemultiple < {line.path} > out.sgy 2> findings.txt", 1 if clean else 2
            )
            clean = clean or row
            row.score = line.score(pegleg.read("out.sgy")[0])
            row.ratio = f"input {line.score(line.data):.1f} dB; {row.seconds / clean.seconds:.2f}x the clean time"
            yield row


def _long_cube(given):
    """The salt cube, and the same ten times over."""
    short, long = case("salt", given), Path("long").resolve()
    if not long.exists():
        long.mkdir()
        for name in ("data", "model"):
            repeated(short / f"{name}.rsf", long / f"{name}.rsf", (512, 96, 480))
    return short, long


def growth(given):
    """Every subtraction on a cube ten times as long."""
    for command in ("sfdemultiple", "sfpefsep", "sfmicromatch", "sfdipaav"):
        folders = zip(_long_cube(given), (2, 1), strict=True)  # the first run may compile
        short, long = (process(f"{command}, 480 shots", _on(folder, command), repeat) for folder, repeat in folders)
        long.ratio = (
            f"{long.seconds / short.seconds:.1f}x the time and {long.megabytes / short.megabytes:.2f}x the memory of 48"
        )
        yield long


def threads(given):
    """Two threads against one, beside what two separate processes gain on this machine in the same minutes."""
    short, long = _long_cube(given)
    runs = [(name, folder) for name in ("sfdemultiple", "sfpefsep", "sfmicromatch") for folder in (short, long)]
    for command, folder in [*runs, ("sfdipaav", short)]:
        one, other = (_on(folder, f"{command} threads=1", out) for out in ("one.rsf", "other.rsf"))
        commands = [one, _on(folder, f"{command} threads=2"), f"{one} & {other} && wait $!"]
        single, double, pair = in_turn(commands, 3 if folder == long or command == "sfdipaav" else 9)
        yield Row(
            f"{command} threads=2, {480 if folder == long else 48} shots",
            seconds=double,
            ratio=f"{single / double:.2f}x one thread; two processes do {2 * single / pair:.2f}x",
        )


def processors(given):
    """Kernels compiled for the first x86 with AVX2, and for any processor of this family."""
    names = ["haswell"] * (platform.machine() == "x86_64" and get_host_cpu_features().get("avx2", False)) + ["generic"]
    run = _on(case("salt", given), "sfpefsep")
    commands = [run, *(f"NUMBA_CPU_NAME={name} NUMBA_CACHE_DIR=kernels {run}" for name in names)]
    in_turn(commands, 1)
    own, *others = in_turn(commands, 5)
    for name, seconds in zip(names, others, strict=True):
        yield Row(f"sfpefsep for {name}", seconds=seconds, ratio=f"{seconds / own:.2f}x the time for this processor")


def convolution(_):
    """Filters of 15 by 3 by 3 in patches of 16 by 8 by 5, against float32 matrix multiply."""
    cube = np.random.default_rng(0).standard_normal((48, 96, 512), np.float32)
    bank = pegleg.helixpef(cube, (15, 3, 3), w=(16, 8, 5), edges=False)
    lags = with_leading_lag(bank.lags, 3)
    grid = PatchGrid(bank.n, bank.w, lags)
    kernel, folded, out = PatchFilter.of(grid, lags, taps_on(grid, bank)), grid.fold(cube), grid.zeros()
    operator, square = pegleg.helix_operator(bank, cube.shape), np.ones((2000, 2000), np.float32)
    calls = {
        "convolution, forward": lambda: kernel.forward(folded, out),
        "convolution, adjoint": lambda: kernel.add_adjoint(folded, out),
        "helix_operator forward, with its change of layout": lambda: operator.matvec(cube.ravel()),
        "helix_operator adjoint, with its change of layout": lambda: operator.rmatvec(cube.ravel()),
    }
    with threadpool_limits(thread_count()):
        product, *times = best_in_turn([lambda: square @ square, *calls.values()])
    peak = 2000**3 / product
    for name, seconds, own_kernel in zip(calls, times, [None, None, *times[:2]], strict=True):
        rate = cube.size * len(lags) / seconds
        ratio = f"{rate / peak:.0%} of matrix multiply ({rate / 1e9:.0f} of {peak / 1e9:.0f} GFMA/s)"
        yield Row(
            name, seconds=seconds, ratio=ratio + (f"; {own_kernel / seconds:.0%} of its kernel" if own_kernel else "")
        )


def radon(given):
    """The operator at 400 depths, 81 angles, 61 curvatures and 9 apexes; and one gather solved."""
    axes = [Axis(400, 2000, 10), Axis(81, -40, 1)]
    operator = pegleg.radon_operator(axes, qmin=-200, qmax=1600, nq=61, hmax=24, nh=9)
    model = np.ones(operator.shape[1], np.float32)
    theirs = peers.pylops_radon(
        axes[0].values(), axes[1].values(), np.linspace(-200, 1600, 61), np.linspace(-24, 24, 9)
    )
    ours, *others = best_in_turn([lambda: operator.rmatvec(operator.matvec(model)), *theirs.values()])
    yield Row(
        "Radon forward + adjoint", seconds=ours, ratio=f"{min(others) / ours:.0f}x PyLops' faster" if theirs else ""
    )
    yield from (Row(name, seconds=seconds) for name, seconds in zip(theirs, others, strict=True))
    folder = case("adcig", given)
    for options in ("hmax=24", "hmax=24 solver=lbfgs", "hmax=0"):
        row = process(
            f"sfapexradon {options}",
            f"sfapexradon < {shlex.quote(f'{folder}/data.rsf')} qmin=-200 qmax=1600 qcut=150 {options} > out.rsf",
            3,
        )
        row.score = score(pegleg.read(folder / "primaries.rsf")[0], pegleg.read("out.rsf")[0])
        yield row


def start(_):
    """Warm and cold starts on a tiny gather."""
    pegleg.write("tiny.rsf", np.random.default_rng(0).standard_normal((12, 64)), [Axis(64, 0, 0.004), Axis(12, 0, 25)])
    numba = process("import numba", f"{sys.executable} -c 'import numba'", 8)
    yield numba
    for command in ("sfpefsep noise=tiny.rsf", "sfdemultiple flat=y"):
        run = f"{command} < tiny.rsf > out.rsf 2> findings.txt"
        warm = process(f"{command.split()[0]}, warm start", run, 8)
        warm.ratio = f"{warm.seconds / numba.seconds:.2f}x import numba"
        with tempfile.TemporaryDirectory() as cache:
            yield from [warm, process(f"{command.split()[0]}, compiling", run, NUMBA_CACHE_DIR=cache)]


def waves(_):
    """Finite differences on one core, and the book's line."""
    grid = Grid(10, 10, 350, 574, 45, True, 0.008 / 7, 7, 600, Signature("ricker", 15), 10, 10)
    seconds = best_in_turn([lambda: record(grid, np.full((2, 574, 350), 2000, np.float32), 150, (2000, 2000))])[0]
    yield Row(
        "finite differences, one shot",
        seconds=seconds,
        ratio=f"{566 * (grid.rows - 16) * 600 * 7 / seconds / 1e9:.1f} billion cell updates a second",
    )
    flow = """sfsaltmod migration=b.rsf > v.rsf &&
        for free in y n; do sffsmod < v.rsf ns=160 os=80 free=$free > $free.rsf; done &&
        sfsrme < y.rsf > m.rsf && sfdsrmig < y.rsf velocity=b.rsf fmax=33 angles=a.rsf > i.rsf"""
    yield process("the book's line: modelled both ways, predicted, migrated", flow)


#: The manual gives the figures of these, and they run unless others are named.
_IN_THE_MANUAL = (
    population,
    shallow,
    internal,
    marchenko,
    raw,
    sea,
    textbook_peer,
    release,
    scaling,
    small_jobs,
    surface,
    surveys,
    surface_3d,
    methods,
    convolution,
    radon,
    start,
)
_ON_REQUEST = (release_book, full_size, modern_size, verdicts, growth, threads, processors, waves, tuning, constants)
BENCHMARKS = {function.__name__: function for function in (*_IN_THE_MANUAL, *_ON_REQUEST)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=os.path.abspath, help="a folder of cases, in place of data made here")
    parser.add_argument(
        "--only",
        default=",".join(function.__name__ for function in _IN_THE_MANUAL),
        help=f"names with commas between, from: {', '.join(BENCHMARKS)} (default: those of the manual's figures)",
    )
    options = parser.parse_args()
    if unknown := set(options.only.split(",")) - BENCHMARKS.keys():
        parser.error(f"no benchmark is named {unknown.pop()}")
    print(
        f"| on {thread_count()} cores | score (dB) | seconds | peak MB | ratio |\n| --- | --- | --- | --- | --- |",
        flush=True,
    )
    os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name in options.only.split(","):
            for row in BENCHMARKS[name](options.cases):
                print(f"| {' | '.join(row.cells())} |", flush=True)


if __name__ == "__main__":
    main()
