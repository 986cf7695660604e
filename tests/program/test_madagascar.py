"""Against a real Madagascar: source its env.sh first. The installation is copied, never changed."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pegleg._program.catalogue import programs
import pegleg
from marine import Traces
from support import ROOT, attempt, load, noise, result, shell, snr, write_shots

HOST = os.environ.get("RSFROOT")
needs_madagascar = pytest.mark.skipif(not HOST, reason="RSFROOT is not set, so there is no Madagascar to test against")
SCONS = f"{sys.executable} -m SCons -Q"


def test_installing_without_a_madagascar_says_why():
    for root, cause in (("", "RSFROOT is not set"), (os.getcwd(), "no installed Madagascar")):
        done = attempt(f"RSFROOT={root} {SCONS} -C {ROOT} install")
        assert done.returncode and cause in done.stderr and "Traceback" not in done.stderr


def copy_of_host(root):
    """Returns its environment, in which Pegleg's own scripts are not on the path."""
    for name in ("bin", "lib", "share/madagascar/etc"):
        shutil.copytree(Path(HOST, name), root / name, ignore=shutil.ignore_patterns("__pycache__", "*.pyc"))
    (table,) = root.glob("lib/python*/*-packages/rsf/prog.py")
    for path in (table, root / "share/madagascar/etc/config.py"):
        path.write_text(path.read_text().replace(HOST.rstrip("/"), str(root)))
    for name in ("python", "python3"):
        (root / "bin" / name).write_text(f'#!/bin/sh\nexec {sys.executable} "$@"\n')
        (root / "bin" / name).chmod(0o755)
    return {"RSFROOT": str(root), "PYTHONPATH": str(table.parents[1]), "PATH": f"{root}/bin:{os.defpath}"}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    environment = copy_of_host(tmp_path_factory.mktemp("rsf"))
    shell(f"{SCONS} -C {ROOT} install", env=os.environ | environment)
    return environment


@pytest.fixture
def host(installed, monkeypatch):
    for name, value in installed.items():
        monkeypatch.setenv(name, value)


@needs_madagascar
def test_install_is_repeatable_and_uninstall_undoes_it(tmp_path):
    environment = os.environ | copy_of_host(tmp_path / "rsf")

    def state(verb):
        shell(f"{SCONS} -C {ROOT} {verb}", env=environment)
        return {path: hash(path.read_bytes()) for path in Path("rsf").rglob("*") if path.is_file()}

    before, once = state("uninstall"), state("install")
    assert len(once) == len(before) + len(programs()) + 1
    assert state("install") == once and state("uninstall") == before


@needs_madagascar
def test_sfdoc(host):
    page = re.sub(".\b", "", shell("sfdoc pefsep").stdout.replace("\b_", ""))
    (pefsep,) = [program for program in programs() if program.name == "sfpefsep"]
    assert (
        all(f"{parameter.name}=" in page for parameter in pefsep.parameters) and "block=50" in page and "verb=n" in page
    )
    found = re.sub(".\b", "", shell("sfdoc -k multiple").stdout)
    assert all(f"sf{name}:" in found for name in ("pefsep", "micromatch", "dipaav", "apexradon", "srme", "demultiple"))


@needs_madagascar
def test_flows_with_split_checkpar_and_a_datapath(host):
    data, model, _ = write_shots(4)
    Path("SConstruct").write_text(
        "from rsf.proj import *\n"
        "Flow('whole r', 'd m', 'pefsep noise=${SOURCES[1]} removed=${TARGETS[1]} threads=1 ' + "
        "ARGUMENTS.get('more', ''))\n"
        "Flow('parts', 'd m', 'dipaav noise=${SOURCES[1]}', split=[3, 4])\nEnd()\n"
    )
    Path("store").mkdir()
    # Madagascar's own sfwindow, which split= adds, does not pass its CHECKPAR.
    shell(f"export DATAPATH=$PWD/store/; {SCONS} CHECKPAR=y whole.rsf; {SCONS} -j2")
    # rsf.proj drops the environment, so BLAS may choose other kernels there, which round differently.
    assert np.allclose(load("whole.rsf"), pegleg.pefsep(data, model).primaries, atol=1e-5)
    assert list(Path("store").rglob("whole.rsf@"))
    halves = [pegleg.dipaav(data[own], model[own]).primaries for own in (slice(0, 2), slice(2, 4))]
    assert np.allclose(np.concatenate(halves), load("parts.rsf"), atol=1e-5)


@needs_madagascar
def test_chains_both_ways(host):
    write_shots(2)
    shell("sfwindow < m.rsf n3=1 > m1.rsf; sfwindow < d.rsf n3=1 | sfpefsep noise=m1.rsf | sfgrey > p.vpl")
    shell("sfwindow < d.rsf n3=1 | sfpefsep noise=m1.rsf > p1.rsf")
    assert Path("p.vpl").stat().st_size > 8000 and "sfwindow" in Path("p1.rsf").read_text()
    assert "8000 elements 32000 bytes" in shell("sfin p1.rsf").stdout
    assert float(shell("sfattr want=max < p1.rsf").stdout.split()[2]) == pytest.approx(load("p1.rsf").max(), rel=1e-4)
    shell("sfrm p1.rsf")
    assert not list(Path().glob("p1.rsf*"))


@needs_madagascar
def test_a_line_goes_through_sfsegyread_and_sfsegywrite_as_the_segy_does(host):
    Traces.of_the_line().write("line.sgy")
    shell("sfdemultiple niter=2 < line.sgy > direct.sgy")
    shell("sfsegyread < line.sgy tfile=t.rsf hfile=text bfile=binary > traces.rsf")
    shell("sfdemultiple niter=2 < traces.rsf tfile=t.rsf | sfsegywrite tfile=t.rsf hfile=text bfile=binary > piped.sgy")
    assert Path("piped.sgy").read_bytes()[3600:] == Path("direct.sgy").read_bytes()[3600:]
    assert load("piped.sgy")[..., 100:].std() < 0.9 * load("line.sgy")[..., 100:].std()


@needs_madagascar
def test_helix_filters_are_interchangeable(host):
    pegleg.write("x.rsf", np.cumsum(noise(5, 12, 40), axis=-1) * 0.1 + noise(5, 12, 40, seed=1))
    shell(
        "sfhpef < x.rsf a=5,3,2 lag=l1.rsf niter=300 tol=0 > theirs.rsf; sfhelixpef < x.rsf a=5,3,2 agc=0 "
        "lag=l2.rsf > ours.rsf"
    )
    assert np.array_equal(load("l1.rsf"), load("l2.rsf")) and snr(load("theirs.rsf"), load("ours.rsf")) > 50
    for filt, adj in (("theirs", "n"), ("ours", "y")):
        assert (
            snr(
                result(f"sfhelicon < x.rsf filt={filt}.rsf adj={adj}"),
                result(f"sfhelixconv < x.rsf filt={filt}.rsf adj={adj}"),
            )
            > 110
        )


@needs_madagascar
@pytest.mark.parametrize(
    ("operator", "sizes", "solve"),
    [("sfhelixconv filt=bank.rsf", "n1=40 n2=12", True),
     ("sfapexradon qmin=-5 qmax=30 nq=8 hmax=5 nh=3 nx=12 ox=-30 dx=5", "n1=40 n2=8 n3=3", True),
     ("sfdsrmig velocity=v.rsf nt=50 dt=0.01 nx=6 ox=40 dx=40 ns=5 os=100 ds=80", "n1=20 n2=20", False)],
)  # fmt: skip
def test_dottest_and_conjgrad(host, operator, sizes, solve):
    shell(
        "sfspike n1=40 n2=12 | sfnoise rep=y seed=1 | sfhelixpef a=3,2 w=20,6 > bank.rsf; sfsaltmod nz=20 nx=40 "
        "dz=20 dx=20 > v.rsf"
    )
    shell(
        f"sfspike {sizes} d1=1 | sfnoise rep=y seed=2 | sfsmooth rect1=3 > mod.rsf; {operator} adj=n < mod.rsf > "
        "dat.rsf"
    )
    products = re.findall(r"\*[dm]=(\S+)", shell(f"sfdottest {operator} mod=mod.rsf dat=dat.rsf").stderr)
    assert len(products) == 2 and float(products[0]) == pytest.approx(float(products[1]), rel=1e-3)
    if solve:
        assert (
            snr(
                load("dat.rsf"),
                result(f"sfconjgrad {operator} mod=mod.rsf niter=12 < dat.rsf > x.rsf; {operator} adj=n < x.rsf"),
            )
            > 18
        )


@needs_madagascar
def test_m8r(host):
    write_shots()
    Path("use.py").write_text("""
import m8r, numpy as np, pegleg
data, model = m8r.File("d.rsf"), m8r.File("m.rsf")
for name in ("pefsep", "micromatch", "dipaav", "demultiple"):
    made = getattr(m8r, name)(noise=model)[data]
    assert np.array_equal(pegleg.read(str(made))[0], getattr(pegleg, name)(data, model).primaries)
made = m8r.srme(flat=True)[data]
assert np.array_equal(pegleg.read(str(made))[0], pegleg.srme(m8r.Input("d.rsf"), flat=True))
assert pegleg.apexradon(data, kind="parabolic", nouter=0).radon_axes[0].d == 0.004
bank = m8r.helixpef(a=[3, 2], w=[20, 8])[data]
made = m8r.helixconv(filt=bank)[data]
assert np.array_equal(pegleg.read(str(made))[0], pegleg.helixconv(data, bank))
print("agreed")
""")
    assert "agreed" in shell("python use.py").stdout


@needs_madagascar
def test_the_example_and_madagascar_programs_in_our_flows(host):
    shell(f"cp {ROOT}/examples/madagascar/SConstruct .; {SCONS} -j2")
    assert (
        Path("Fig/line.vpl").stat().st_size > 10000
        and load("primaries.rsf")[..., 120:].std() < 0.8 * load("gained.rsf")[..., 120:].std()
    )
    Path("ours").mkdir()
    Path("ours/SConstruct").write_text(
        "from pegleg.proj import *\nFlow('a', None, 'spike n1=9 n2=4 | lincomb scale=2')\nResult('a', 'grey')\nEnd()"
    )
    shell(f"cd ours; {SCONS}")
    assert (load("ours/a.rsf") == 2).all() and Path("ours/Fig/a.vpl").exists()


@needs_madagascar
def test_no_program_takes_a_name_of_madagascars():
    for path in (Path(HOST, "bin", program.name) for program in programs()):
        assert not path.exists() or b"pegleg" in path.read_bytes()


@pytest.mark.skipif(
    not (HOST and os.environ.get("PEGLEG_TEST_RSFSRC")),
    reason="PEGLEG_TEST_RSFSRC names no built Madagascar source tree that may be changed",
)
def test_linked_into_the_source_tree():
    source = Path(os.environ["PEGLEG_TEST_RSFSRC"])
    link = source / "user/pegleg"
    link.symlink_to(ROOT / "user/pegleg")
    try:
        subprocess.run(["scons", "-Q", "install"], cwd=source, check=True, capture_output=True)
        write_shots()
        assert "noise=" in re.sub(".\b", "", shell(f"{HOST}/bin/sfdoc pefsep").stdout)
        assert snr(load("p.rsf"), result(f"{HOST}/bin/sfpefsep < d.rsf noise=m.rsf")) > 12
    finally:
        link.unlink()
        shell(f"{SCONS} -C {ROOT} uninstall")
