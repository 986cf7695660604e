"""Compiling and caching kernels, wherever Pegleg is installed."""

import os
import shutil
import sys
from pathlib import Path

import pytest

import pegleg
from support import result, shell, shots, snr, write_shots


def install():
    shutil.copytree(Path(pegleg.__file__).parent, "site/pegleg", ignore=shutil.ignore_patterns("__pycache__"))


def test_eight_cold_starts_at_once():
    write_shots()
    shell("export NUMBA_CACHE_DIR=cold; for n in 1 2 3 4 5 6 7 8; do sfsepqc < p.rsf data=d.rsf > $n.txt & done; wait")
    expected = shell("sfsepqc < p.rsf data=d.rsf").stdout
    assert "leakage" in expected and all(Path(f"{n}.txt").read_text() == expected for n in range(1, 9))


def test_an_install_that_cannot_be_written_with_no_home(tmp_path):
    """A file stands where the cache would go, because permissions do not stop root."""
    write_shots()
    install()
    Path("site/pegleg/__pycache__").touch()
    Path("tmp").mkdir()
    environment = {
        "PATH": os.environ["PATH"],
        "PYTHONPATH": "site",
        "HOME": "/dev/null/home",
        "TMPDIR": str(tmp_path / "tmp"),
    }
    done = shell(f"{sys.executable} -B -m pegleg.Msepqc < p.rsf data=d.rsf report=qc.html", env=environment)
    assert all("the result is" in line for line in done.stderr.splitlines())
    assert "leakage" in done.stdout and list(Path("tmp").glob("pegleg-*/*/*/*.nbc"))


@pytest.mark.parametrize("setting", ["NUMBA_CPU_NAME=generic", "NUMBA_CPU_NAME=native", "NUMBA_DISABLE_JIT=1"])
def test_numbas_own_settings_work(setting):
    write_shots()
    shell("sfhelixpef < m.rsf a=5,3 w=16,8 > f.rsf")
    command = "sfhelixconv < d.rsf filt=f.rsf adj=y"
    assert snr(result(command), result(f"{setting} NUMBA_CACHE_DIR=cold {command}")) > 110


def test_the_plain_vectors_do_what_the_compiled_ones_do():
    data, model, _, _ = shots()
    for name, array in (("d", data), ("m", model)):
        pegleg.write(f"{name}.rsf", array[0, :8, 60:100], [pegleg.Axis(40, 0, 0.004), pegleg.Axis(8, 0, 25)])
    for command in ("sfdemultiple noise=m.rsf guard=n", "sfdipaav noise=m.rsf nshort=3 nlong=3 nouter=1"):
        assert snr(result(f"{command} < d.rsf"), result(f"NUMBA_DISABLE_JIT=1 {command} < d.rsf")) > 40


def test_a_damaged_cache_is_built_again():
    write_shots()
    command = "NUMBA_CACHE_DIR=cold sfsepqc < p.rsf data=d.rsf"
    expected, files = shell(command).stdout, list(Path("cold").rglob("*.nb?"))
    for path in files:
        path.write_bytes(path.read_bytes()[:100])
    assert files and shell(command).stdout == expected


def test_no_kernel_is_stale_after_an_upgrade_that_keeps_dates():
    install()
    script = "import numpy as np; from pegleg._core.smoothing import local_mean; print(local_mean(np.ones(64), [3])[9])"
    command, vectors = f'PYTHONPATH=site python -B -c "{script}"', Path("site/pegleg/_backend/vectors.py")
    assert shell(command).stdout == "1.0\n"
    status = vectors.stat()
    vectors.write_text(vectors.read_text().replace("[_VECTOR(None)] * tile.count", "[_VECTOR(3.0)] * tile.count"))
    os.utime(vectors, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert shell(command).stdout == "2.0\n"
