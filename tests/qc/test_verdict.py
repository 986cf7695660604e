"""The verdict on results whose quality is known, and the page that shows them."""

import base64
import io
import json
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.ndimage import uniform_filter1d

import marine
import pegleg
from pegleg._figures import plots
from pegleg._io.segy.text_header import line_name
from support import load, shell

RAW = {"source": "airgun", "direct": True, "flaws": "all"}


def judged(data, result, axes):
    pegleg.write("d.rsf", data, axes)
    pegleg.write("p.rsf", result, axes)
    said = shell("sflincomb < p.rsf | sfsepqc data=d.rsf json=qc.json").stderr
    numbers = json.loads(Path("qc.json").read_text())
    assert numbers["verdict"] == "good" or numbers["verdict"] in said
    return numbers["verdict"], " ".join(numbers["reasons"])


@pytest.mark.parametrize("recording", [{}, RAW])
@pytest.mark.parametrize(
    ("kept", "left", "verdict", "reason"),
    [
        (1, 0, "good", "attenuated by"),
        (0.3, 0, "bad", "primaries are lost at all offsets"),
        (1, 1, "bad", "nothing was removed"),
        (1, 0.45, "doubtful", "attenuated by"),
        (1, -1, "bad", "multiples remain"),
    ],
)
def test_good_ruined_and_idle_results(recording, kept, left, verdict, reason):
    made = pegleg.layermod(nx=64, nt=600, zs=6, zr=8, **recording)
    removed = (1 - kept) * made.primaries + (1 - left) * (made.data - made.primaries)
    found = judged(made.data, made.data - removed, made.axes)
    assert found[0] == verdict and reason in found[1]


@pytest.mark.slow
def test_primaries_lost_only_below_the_first_multiple_show():
    made = pegleg.layermod(nx=64, nt=600)
    assert judged(made.data, made.primaries * np.where(np.arange(600) > 225, 0.3, 1), made.axes)[0] != "good"


@pytest.fixture(scope="module")
def line():
    made = pegleg.layermod(nx=64, dx=25, nt=600, zs=6, zr=8)
    axes = (*made.axes[:2], pegleg.Axis(24, 0, 25, "Shot", "m"))
    return np.stack([made.data] * 24), np.stack([made.primaries] * 24), axes


@pytest.mark.slow
def test_a_local_fault_is_found_and_placed(line):
    data, primaries, axes = line
    result = primaries.copy()
    result[8:16, 32:] = data[8:16, 32:]
    quality = pegleg.sepqc(result, data=data, axes=axes)
    near, far, first, last = map(
        int, re.search(r"remain at (\d+) to (\d+) m, on shots (\d+) to (\d+)", quality.reasons[1]).groups()
    )
    offsets = np.abs(axes[1].values())
    assert quality.verdict != "good" and (first, last) == (9, 16)
    assert abs(near - offsets[32]) <= 200 and abs(far - offsets[-1]) <= 200


@pytest.mark.slow
@pytest.mark.parametrize("left", [0.7, 0.5, 0.3])
def test_the_stated_attenuation_is_within_3_db_of_the_truth(left):
    made = pegleg.layermod(nx=64, nt=600, zs=6, zr=8)
    quality = pegleg.sepqc(made.primaries + left * (made.data - made.primaries), data=made.data, axes=made.axes)
    assert quality.attenuation == pytest.approx(-20 * np.log10(left), abs=3)


@pytest.mark.slow
def test_added_primaries_show_what_a_strong_subtraction_takes():
    data, primaries = marine.modelled(), marine.modelled(False)
    pegleg.write("d.rsf", data, (*marine.AXES[:2], replace(marine.SHOTS, label="Shot")))
    gain = np.arange(marine.TIME.n) * (np.arange(marine.TIME.n) > 90)
    parts = np.stack([(part * gain).ravel() for part in (primaries, data - primaries)], axis=1)
    found = {}
    for strength in (0, 5):
        said = shell(f"sfdemultiple < d.rsf strength={strength} json=qc.json > p.rsf").stderr
        numbers = found[strength] = json.loads(Path("qc.json").read_text())
        true_kept = np.linalg.lstsq(parts, (load("p.rsf") * gain).ravel())[0][0]
        assert numbers["kept"] == pytest.approx(true_kept, abs=0.07)
        assert f"keep {numbers['kept']:.0%}" in said.splitlines()[-1]
    assert found[0]["kept"] > 0.9 > found[5]["kept"] and found[5]["verdict"] != "good"


@pytest.mark.slow
def test_python_gives_the_program_s_verdict_and_page():
    made = pegleg.layermod(nx=64, nt=600)
    result = 0.5 * (made.primaries + made.data)
    quality = pegleg.sepqc(result, data=made.data, axes=made.axes, report="python.html")
    assert (quality.verdict, " ".join(quality.reasons)) == judged(made.data, result, made.axes)
    assert f"Verdict: {quality.verdict}" in Path("python.html").read_text()
    assert "axes=" in pegleg.sepqc(result, data=made.data).reasons[0]


def test_a_water_bottom_that_was_muted_away_is_not_taken_on_trust():
    made = pegleg.layermod(nx=64, nt=600)
    peaks = np.abs(made.primaries).argmax(axis=1)
    mute = np.arange(600) > np.abs(made.primaries[0, : peaks[0] + 1]).argmax() + 2 + (peaks - peaks[0])[:, None]
    quality = pegleg.sepqc(made.primaries * mute, data=made.data * mute, axes=made.axes)
    assert quality.verdict != "good" and quality.not_judged


@pytest.mark.slow
def test_data_that_had_an_agc_are_not_taken_on_trust():
    made = pegleg.layermod(nx=48, nt=500, source="airgun")
    gain = (uniform_filter1d(np.square(made.data, dtype=float), 125) + 1e-8 * np.abs(made.data).max() ** 2) ** -0.5
    for scale, is_named in ((gain, True), (np.arange(500.0) ** 2, False)):
        quality = pegleg.sepqc(made.primaries * scale, data=made.data * scale, axes=made.axes)
        assert any("AGC" in text for text in quality.not_judged) == is_named


def test_one_weak_primary_that_is_erased_is_not_good():
    made = pegleg.layermod(nx=72, nt=560)
    times = np.hypot(0.94, made.axes[1].values() / 1713)[:, None]
    erased = made.primaries * (np.abs(made.axes[0].values() - times) > 0.06)
    assert "primaries are lost" in " ".join(pegleg.sepqc(erased, data=made.data, axes=made.axes).reasons)


def test_a_result_in_very_shallow_water_is_not_taken_on_trust():
    shell("sflayermod v=1500,1750,2000,2400 z=60,300,600 nx=48 ox=75 nt=350 > shot.rsf")
    said = shell("sfdemultiple < shot.rsf > out.rsf tpow=0 t0=0 direct=n").stderr
    assert "not judged: the primaries just under" in said and "is good" not in said


@pytest.mark.parametrize("code", ["cp037", "ascii"])
@pytest.mark.parametrize(
    ("card", "name"),
    [
        ("C 2 LINE            AREA                        MAP ID", ""),
        ("C 2 LINE:           AREA:", ""),
        ("C 2 LINE NS87-104   AREA NORTH SEA", "NS87-104"),
        ("C02 Line name: viking", "viking"),
        ("C 2 LINE NO. 12.", "12"),
        ("C 2 INLINE 189, CROSS LINE 193, A LINE OF SHOTS", ""),
    ],
)
def test_the_name_of_a_line_comes_from_its_text_header(card, name, code):
    assert line_name(("C 1 CLIENT".ljust(80) + card).ljust(3200).encode(code)) == name


@pytest.mark.slow
def test_a_report_that_fails_does_not_cost_the_result(monkeypatch):
    shell("sflayermod nx=48 nt=400 > d.rsf; sfdemultiple < d.rsf > plain.rsf")
    Path("sitecustomize.py").write_text("import pegleg._qc.layout as layout\nlayout.html = lambda *_: 1 / 0\n")
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()))
    said = shell("sfdemultiple < d.rsf report=qc.html json=qc.json > p.rsf", env=os.environ).stderr
    assert "the report could not be made" in said and json.loads(Path("qc.json").read_text())["verdict"] is None
    np.testing.assert_array_equal(load("p.rsf"), load("plain.rsf"))


def test_a_name_that_is_not_utf8_stands_in_the_page():
    shell("sflayermod nx=48 nt=400 > d.rsf; sfdemultiple < d.rsf report=$(printf 'b\\345t.html') > p.rsf")
    assert "b?t.html" in next(Path().glob("b*t.html")).read_text()


def test_a_scale_of_numbers_that_jump_names_its_ticks():
    assert plots.numbered(np.array([10, 12, 14]), "Shot") == plots.Scale(9, 15, "Shot")
    assert plots.numbered(np.array([10, 11, 12, 40]), "Shot").names == ["10", "11", "12", "40"]


def test_what_cannot_be_checked_is_never_good():
    made = pegleg.layermod(nx=64, nt=600)
    angles = [pegleg.Axis(600, 0, 10, "Depth", "m"), pegleg.Axis(64, 0, 0.5, "Angle", "deg")]
    assert judged(made.data, made.primaries, angles) == (
        "doubtful",
        "not judged: all of the data, since these data do not predict their own multiples, so what is left cannot be "
        "measured",
    )


def pictures(html):
    return [imread(io.BytesIO(base64.b64decode(text))) for text in re.findall(r'base64,([^"]+)', html)]


def test_a_picture_holds_its_values():
    (picture,) = pictures(plots.image(np.array([[-1, 0, 1.0], [9, 9, -9]]), -1, 1, ""))
    np.testing.assert_allclose(picture[..., 0], [[1, 0], [0.5, 0], [0, 1]], atol=0.02)


@pytest.mark.slow
def test_the_page_of_a_line_shows_every_view_three_ways_and_what_was_found():
    traces = marine.Traces.of_the_line()
    traces.set(traces.shot == 9, sx=0, sy=0, gx=0, gy=0)
    traces.write("line.sgy")
    shell("sfdemultiple < line.sgy report=qc.html > out.sgy")
    page = Path("qc.html").read_text()
    assert page.index("Verdict: good") < page.index("<table") and "sfdemultiple report=qc.html" in page
    for text in (
        "1 repaired positions",
        "The water bottom",
        "The estimated wavelet",
        "NMO-corrected gathers",
        "(floor=)",
    ):
        assert text in page
    for view in ("Common-offset sections", "Autocorrelations", "Brute stack", "Semblance"):
        states = page.split(f"<h2>{view}")[1].split("<h2>")[0].split("<section>")[1:4]
        before, after, removed = (pictures(state)[0][..., 1] for state in states)
        assert (before != after).mean() > 0.1
        if view.endswith(("sections", "stack")):  # grey is zero, and the multiples are late
            early, late = np.s_[: len(before) // 6], np.s_[len(before) // 2 :]
            assert removed[early].std() < 0.02 and after[late].std() < 0.9 * before[late].std()
