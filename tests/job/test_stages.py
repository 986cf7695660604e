"""The public stages: a file with its headers, the six calls, and a user's own methods."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import segyio

import marine
import pegleg
from support import ROOT, load, noise, shell, snr

#: The acquisition is pinned, since these are tests of plumbing.
PINNED = {"t0": 0, "tpow": 0, "zs": 12, "zr": 15}
WORDS = "t0=0 tpow=0 zs=12 zr=15 niter=3"


@pytest.fixture
def line():
    marine.Traces.of_the_line().write("line.sgy")
    return pegleg.open("line.sgy")


def test_the_six_calls_write_what_the_program_writes(line):
    clean = pegleg.preprocess(line, **PINNED)
    model = pegleg.predict(clean, niter=3)
    result = pegleg.subtract(clean, model)
    result.primaries.write("python.sgy")
    (report := pegleg.qc(result)).save("qc.html")
    said = shell(f"sfdemultiple < line.sgy {WORDS} json=qc.json > program.sgy").stderr
    assert Path("python.sgy").read_bytes() == Path("program.sgy").read_bytes()
    assert (report.kept, report.attenuation) == tuple(
        map(json.loads(Path("qc.json").read_text()).get, ("kept", "attenuation"))
    )
    assert report.reasons[0] in said.splitlines()[-1] and f"Verdict: {report.verdict}" in Path("qc.html").read_text()
    np.testing.assert_allclose(result.primaries[:] + result.removed[:], line[:], atol=1e-6 * line[:].max())
    assert marine.score(model.multiples[:]) > marine.score(0) + 8
    for outcome in (line, clean, model, result, report):
        assert "data:image/png" in outcome._repr_html_() and outcome.plot().axes


def test_a_line_has_its_headers_its_geometry_and_its_shots(line):
    with segyio.open("line.sgy", ignore_geometry=True) as file:
        for name in ("sx", "fldr", "offset", "cdpx", "year"):
            assert np.array_equal(line.headers[name], file.attributes(getattr(segyio.su, name))[:])
    assert (
        len(line) == 28 and np.array_equal(line[3:5], marine.modelled()[3:5]) and np.array_equal(line[-1], line[27:][0])
    )
    np.testing.assert_allclose(line.geometry.offset, np.tile(marine.OFFSETS.values(), 28), atol=0.1)
    np.testing.assert_allclose(line.geometry.position[::30], 37.5 * np.arange(28), atol=0.1)


def test_new_samples_are_written_with_every_header():
    traces = marine.Traces.of_the_line()
    traces = traces.set(traces.channel == 4, trid=9).take(np.arange(28 * 30) != 100)
    traces.write("line.sgy")
    line = pegleg.open("line.sgy")
    line.with_samples(2 * line[:]).write("cube.sgy")
    line.with_samples(2 * traces.samples).write("list.sgy")
    traces.samples[traces.channel != 4] *= 2
    traces.write("expected.sgy")
    assert Path("cube.sgy").read_bytes() == Path("expected.sgy").read_bytes() == Path("list.sgy").read_bytes()
    with pytest.raises(pegleg.InputError, match="also the input"):
        line.write("line.sgy")
    with pytest.raises(pegleg.InputError, match="shape"):
        line.with_samples(noise(28, 29, 280))


@pytest.mark.slow
def test_what_is_given_wins_over_saved_findings_even_if_it_is_the_default():
    made = pegleg.layermod(nx=40, nt=400)
    saved = pegleg.demultiple(made.data, axes=made.axes, strength=3, tpow=0).findings
    again, plain = (pegleg.demultiple(made.data, axes=made.axes, strength=1, use=use, tpow=0) for use in (saved, None))
    assert np.array_equal(again.primaries, plain.primaries) and again.findings["settings"]["strength"] == 1
    saved["lines"][0]["tpow"] = 0.25
    assert pegleg.demultiple(made.data, axes=made.axes, use=saved).findings["lines"][0]["tpow"] == 0.25


def test_a_saved_run_repeats_with_its_tables_and_names_the_files_that_it_lacks():
    Path("picks.txt").write_text("1 0.5\n")
    shell("sflayermod nx=40 nt=450 > d.rsf; sflincomb scale=1e9 < d.rsf > mask.rsf")
    shell("sfdemultiple < d.rsf bottom=picks.txt velocity=0:1500,2:2300 mask=mask.rsf findings=f.json > first.rsf")
    Path("picks.txt").unlink()
    assert "also given mask=" in shell("sfdemultiple < d.rsf use=f.json > lacking.rsf").stderr
    shell("sfdemultiple < d.rsf use=f.json mask=mask.rsf > again.rsf")
    assert np.array_equal(load("first.rsf"), load("again.rsf"))


def test_none_leaves_the_guard_on():
    made = pegleg.layermod(nx=40, nt=300)
    assert not pegleg.demultiple(made.data, axes=made.axes, guard=None).removed.any()


def test_a_user_s_predictor_and_subtraction_run_in_the_job():
    shutil.copy(ROOT / "examples/own_methods.py", ".")
    shell("sflayermod nx=48 nt=500 format=segy primaries=true.sgy > shot.sgy")
    assert "attenuated by" in shell("python own_methods.py shot.sgy out.sgy").stdout
    assert snr(load("true.sgy"), load("out.sgy")) > snr(load("true.sgy"), load("shot.sgy")) + 3


def test_several_models_and_a_line_of_multiples_are_matched_together(line):
    clean, true = pegleg.preprocess(line, **PINNED), marine.multiples()
    early = np.arange(marine.TIME.n) < 180
    halves = [line.with_samples(scale * true * part) for scale, part in ((5, early), (-0.1, ~early))]
    assert marine.score(pegleg.subtract(clean, halves).removed[:]) > 20


def test_a_misspelt_setting_is_named(line):
    with pytest.raises(pegleg.InputError, match="did you mean floor="):
        pegleg.preprocess(line, flor=0.4)
