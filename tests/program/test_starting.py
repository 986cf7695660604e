"""Runs as people start them: with stderr on stdout or closed, without /proc, as dry runs, and in the wrong units."""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest

import pegleg
from pegleg import Axis
from pegleg._io import paths
from support import attempt, load, refusal, result, shell, shots, write_shots

SAYS = "sflincomb verb=y < a.sgy"


@pytest.mark.parametrize(
    ("command", "log"),
    [
        (f"{SAYS} > b.sgy 2>&1", "b.sgy.log"),
        (f"{SAYS} >> b.sgy 2>&1", "b.sgy.log"),
        (f"{SAYS} 2>&1 | cat > b.sgy", "sflincomb.log"),
        (f"{SAYS} > b.sgy 2>&-", None),
    ],
)
def test_messages_never_reach_the_data(command, log):
    shell("sflayermod nx=8 nt=100 format=segy > a.sgy")
    shell(command)
    assert Path("b.sgy").read_bytes() == Path("a.sgy").read_bytes()
    assert [path.name for path in Path().glob("*.log")] == [log] * bool(log)
    assert not log or "stdin is segy" in Path(log).read_text()


def test_a_refusal_goes_where_stderr_was_sent():
    Path("a.sgy").touch()
    assert attempt(f"{SAYS} > b.sgy 2>&1").returncode == 1
    assert Path("b.sgy").read_text().startswith("sflincomb: stdin is empty") and not list(Path().glob("*.log"))
    assert "cannot write stdout" in attempt("sflayermod nx=8 nt=100 >&-").stderr


@pytest.mark.parametrize("folder", ["sub/deep", "../beside"])
def test_a_header_is_found_without_proc(folder, monkeypatch):
    Path("work").mkdir()
    os.chdir("work")
    Path(folder).mkdir(parents=True)
    np.float32([1, 2, 3]).tofile(f"{folder}/a.bin")
    Path(f"{folder}/a.rsf").write_text("n1=3 data_format=native_float in=a.bin")
    monkeypatch.setattr(paths, "_named_by_system", lambda _: iter(()))  # the program runs in a fork of this process
    assert result(f"sflincomb < {folder}/a.rsf").tolist() == [1, 2, 3]


def test_tmpdatapath_is_a_prefix_whose_folder_must_exist(monkeypatch):
    Path("tmp").mkdir()
    for prefix, folder in {"tmp/": "tmp/", "tmp": "tmp", "tmp/mine_": "tmp", "mine_": "."}.items():
        monkeypatch.setenv("TMPDATAPATH", prefix)
        assert paths.scratch_folder() == folder
    monkeypatch.setenv("TMPDATAPATH", "absent/mine_")
    assert "no folder absent" in refusal("sflayermod nx=8 nt=100 format=su | sflincomb")
    shell("sflayermod nx=8 nt=100 format=su | sflincomb tmpdatapath=tmp/ > a.su")
    Path(".tmpdatapath").write_text("datapath=tmp/x\n")
    assert paths.scratch_folder() == "tmp"


@pytest.mark.parametrize(
    "command",
    [
        "sfdemultiple removed=r.rsf report=r.html",
        "sfpefsep noise=m.rsf",
        "sfapexradon kind=parabolic adj=y",
        "sfhelixpef a=3,2 w=20,10",
        "sfmeanstack",
        "sfcrop max1=0.2",
    ],
)
def test_a_dry_run_writes_the_header_alone(command):
    write_shots(2)
    assert not shell(f"{command} < d.rsf --dryrun=y > dry.rsf").stderr
    assert not Path("dry.rsf@").read_bytes() and not list(Path().glob("r.*"))
    shell(f"{command} < d.rsf --dryrun=n > whole.rsf")
    Path("dry.rsf@").write_bytes(Path("whole.rsf@").read_bytes())
    assert pegleg.read("dry.rsf")[1] == pegleg.read("whole.rsf")[1]


@pytest.mark.parametrize("line", ["nx 8", "nt=90 nx 8", "nx: 8", "source airgun"])
def test_a_parameter_without_its_equals_sign_is_refused(line):
    Path("a.par").write_text(f"Settings for the source and nx of line 12\n{line}\n")
    assert "no = after" in refusal("sflayermod par=a.par")
    Path("a.par").write_text(f"Settings for the source and nx of line 12\n# {line}\nnx=8 nt=90")
    assert result("sflayermod par=a.par").shape == (8, 90)


@pytest.mark.parametrize(
    ("words", "cause"), [("floor=470", "in seconds"), ("t0=100", "in seconds"), ("v0=1.5", "m per")]
)
def test_a_value_in_the_wrong_unit_is_named(words, cause):
    write_shots(2)
    assert cause in refusal(f"sfdemultiple < d.rsf {words}")


def test_a_record_that_starts_long_after_the_shot_passes_with_a_warning():
    data, _, _, axes = shots(4)
    pegleg.write("d.rsf", data, [Axis(200, 500, 0.004), *axes[1:]])
    assert "after the end of the record" in shell("sfdemultiple < d.rsf > p.rsf").stderr
    assert np.array_equal(load("p.rsf"), data)


def test_a_gather_that_cannot_fit_in_memory_is_refused_before_it_is_read():
    with open("a.bin", "wb") as file:
        file.truncate(4 * 20000 * 4000)
    Path("a.rsf").write_text("n1=4000 d1=0.002 n2=20000 d2=1 data_format=native_float in=a.bin")
    assert "raise memory=" in refusal("sfdemultiple < a.rsf flat=y memory=1")


def test_the_radon_transform_follows_a_masks_taper():
    made = pegleg.layermod(nx=48, dx=37.5, nt=400)
    pegleg.write("d.rsf", made.data, made.axes)
    pegleg.write("half.rsf", np.full(made.data.shape, 0.5), made.axes)
    whole, half = (made.data - result(f"sfapexradon < d.rsf velocity=auto {words}") for words in ("", "mask=half.rsf"))
    assert whole.any() and np.allclose(half, whole / 2, atol=1e-4 * np.abs(whole).max())


@pytest.mark.parametrize(
    ("command", "cause"), [("sfpefsep noise=big.rsf", "lower block="), ("sfdemultiple", "GB of scratch files")]
)
def test_a_file_that_is_too_large_for_the_machine_is_refused_before_it_is_read(command, cause):
    """Its zeros take no room on the disk."""
    shots = 1 + 2 * shutil.disk_usage(tempfile.gettempdir()).free // (4 * 10**9)
    Path("big.rsf").write_text(f'n1=500000 n2=2000 n3={shots} d1=0.004 d2=10 d3=10 data_format="native_float" in="big"')
    with open("big", "wb") as samples:
        samples.truncate(4 * 10**9 * shots)
    assert cause in refusal(f"{command} < big.rsf")
