"""Compiling and caching kernels, wherever Pegleg is installed."""

import os
import shutil
import sys
from pathlib import Path

import pytest

import pegleg
from support import result, shell, shots, snr, write_shots

#: It compiles one small kernel, and prints 1.0.
SMOOTH = "import numpy as np; from pegleg._core.smoothing import local_mean; print(local_mean(np.ones(64), [3])[9])"


def install():
    shutil.copytree(Path(pegleg.__file__).parent, "site/pegleg", ignore=shutil.ignore_patterns("__pycache__"))


@pytest.mark.slow
def test_cold_starts_at_once_and_a_damaged_cache():
    command = f'NUMBA_CACHE_DIR=cold python -c "{SMOOTH}"'
    assert shell(f"for n in 1 2 3 4; do {command} & done; wait").stdout.count("1.0") == 4
    files = list(Path("cold").rglob("*.nb?"))
    for path in files:
        path.write_bytes(path.read_bytes()[:100])
    assert files and shell(command).stdout == "1.0\n"


def test_a_kernel_that_fails_to_load_costs_no_other_its_place_in_the_cache():
    command = f'NUMBA_CACHE_DIR=cold python -c "{SMOOTH}"'
    shell(command)
    (damaged,) = Path("cold").rglob("*.set_mode-*.nbi")
    others = {path: path.stat().st_mtime_ns for path in Path("cold").rglob("*.nb?") if "set_mode" not in path.name}
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert shell(command).stdout == "1.0\n"
    assert others and others == {path: path.stat().st_mtime_ns for path in others}


def test_an_install_that_cannot_be_written_with_no_home(tmp_path):
    """A file stands where the cache would go, because permissions do not stop root."""
    install()
    Path("site/pegleg/__pycache__").touch()
    Path("tmp").mkdir()
    environment = {
        "PATH": os.environ["PATH"],
        "PYTHONPATH": "site",
        "HOME": "/dev/null/home",
        "TMPDIR": str(tmp_path / "tmp"),
    }
    done = shell(f'{sys.executable} -B -c "{SMOOTH}"', env=environment)
    assert (done.stdout, done.stderr) == ("1.0\n", "") and list(Path("tmp").glob("pegleg-*/*/*/*.nbc"))


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["NUMBA_CPU_NAME=generic", "NUMBA_CPU_NAME=native", "NUMBA_DISABLE_JIT=1"])
def test_numbas_own_settings_work(setting):
    write_shots()
    shell("sfhelixpef < m.rsf a=5,3 w=16,8 > f.rsf")
    command = "sfhelixconv < d.rsf filt=f.rsf adj=y"
    assert snr(result(command), result(f"{setting} NUMBA_CACHE_DIR=cold {command}")) > 110


@pytest.mark.slow
def test_the_plain_vectors_do_what_the_compiled_ones_do():
    data, model, _, _ = shots()
    for name, array in (("d", data), ("m", model)):
        pegleg.write(f"{name}.rsf", array[0, :8, 62:90], [pegleg.Axis(28, 0, 0.004), pegleg.Axis(8, 0, 25)])
    for command in ("sfdemultiple noise=m.rsf guard=n", "sfdipaav noise=m.rsf nshort=3 nlong=3 nouter=1"):
        assert snr(result(f"{command} < d.rsf"), result(f"NUMBA_DISABLE_JIT=1 {command} < d.rsf")) > 40


def test_no_kernel_is_stale_after_an_upgrade_that_keeps_dates():
    install()
    command, vectors = f'PYTHONPATH=site python -B -c "{SMOOTH}"', Path("site/pegleg/_backend/vectors.py")
    assert shell(command).stdout == "1.0\n"
    status = vectors.stat()
    vectors.write_text(vectors.read_text().replace("[_VECTOR(None)] * tile.count", "[_VECTOR(3.0)] * tile.count"))
    os.utime(vectors, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert shell(command).stdout == "2.0\n"
