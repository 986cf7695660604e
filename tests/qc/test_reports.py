"""Quality measures, pictures, and the small programs of the flows."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import pegleg
from support import load, refusal, result, shell, shots, snr, write_shots


def test_scores_and_leakage_point_at_the_bad_gathers():
    data, _, primaries, _ = shots(6)
    estimate = primaries.copy()
    estimate[1] *= 0.5
    estimate[4] += 0.3 * (data - primaries)[4]
    quality = pegleg.sepqc(estimate, data=data, truth=primaries)
    assert quality.score == pytest.approx(snr(primaries, estimate)) and quality.score_by_gather[1] == pytest.approx(
        6.02, abs=0.01
    )
    assert quality.removed == pytest.approx(20 * np.log10(np.linalg.norm(data) / np.linalg.norm(estimate)), abs=1e-3)
    leakage = np.array(quality.leakage_by_gather)
    assert leakage[[1, 4]].min() > 1.5 * np.delete(leakage, [1, 4]).max()


def test_the_report_is_self_contained_and_keeps_text_as_text():
    data, _, primaries = write_shots(3)
    pegleg.write("d.rsf", data, [*shots(3)[3][:2], pegleg.Axis(3, 100, 25, "<script>$\\frac$")])
    done = shell("sfdemultiple < d.rsf noise=m.rsf truth=p.rsf report=qc.html json=qc.json block=2 overlap=1 > out.rsf")
    page, numbers = Path("qc.html").read_text(), json.loads(Path("qc.json").read_text())
    assert (
        page.count("data:image/png") >= 9
        and "<script>" not in page
        and "http" not in page.replace("base64", "").split("data:")[0]
    )
    assert (
        numbers["score"] == pytest.approx(snr(primaries, load("out.rsf")))
        and f"score: {numbers['score']:.1f} dB" in done.stderr
    )
    shell("sfsepqc < d.rsf primaries=out.rsf truth=p.rsf > again.json")
    again, of_the_verdict = json.loads(Path("again.json").read_text()), {"verdict", "reasons", "attenuation", "kept"}
    assert again.keys() == numbers.keys() and all(again[key] == numbers[key] for key in again.keys() - of_the_verdict)


def test_empty_data_still_get_a_report():
    pegleg.write("z.rsf", np.zeros((2, 3, 20)))
    shell("sfsepqc < z.rsf data=z.rsf report=qc.html json=qc.json")
    assert json.loads(Path("qc.json").read_text())["removed"] is None


@pytest.mark.parametrize("gain", ["tpow=2", "agc=5"])
def test_a_gain_evens_the_panels_and_keeps_their_ratio(gain):
    fading = np.ones((5, 1)) / np.arange(50, 250) ** 2
    for name, level in (("a", 1), ("b", -0.5)):
        pegleg.write(f"{name}.rsf", level * fading, [pegleg.Axis(200, 50, 1), pegleg.Axis(5)])
    shell(f"sfpanels a.rsf b.rsf {gain} > gained.png")
    np.testing.assert_allclose(imread("gained.png")[[80, 400]][:, [250, 700], 0], [[0, 0.75]] * 2, atol=0.04)


def test_panels_share_one_clip():
    for name, level in (("a", 1), ("b", -0.5)):
        pegleg.write(f"{name}.rsf", np.full((5, 5), level))
    shell("sfpanels < a.rsf b.rsf > shared.png; sfpanels a.rsf b.rsf own=2 > own.png")
    greys = [imread(name)[250, [250, 700], 0] for name in ("shared.png", "own.png")]
    np.testing.assert_allclose(greys, [[0, 0.75], [0, 1]], atol=0.02)


@pytest.mark.parametrize(
    "words",
    [
        "d.rsf kind=wiggle at3=100",
        "d.rsf p.rsf kind=spectra",
        "d.rsf at1=0.3 kind=velocity",
        "kind=flow 'boxes=0,0,a;0,1,b' arrows=1-2",
    ],
)
def test_every_kind_as_pdf(words):
    write_shots(3)
    shell(f"sfpanels {words} > figure.pdf")
    assert Path("figure.pdf").read_bytes().startswith(b"%PDF")


def test_crop_condition_and_stack():
    data, _, _ = write_shots(4)
    assert np.array_equal(result("cat d.rsf | sfcrop min1=0.1 max1=0.2 j1=5 at2=76 min3=125"), data[1:, 3, 25:51:5])
    assert [(axis.o, axis.d) for axis in pegleg.read("out.rsf")[1]] == [(0.1, 0.02), (125, 25)]
    assert "keep nothing" in refusal("sfcrop < d.rsf min1=9")
    assert snr(data.mean(axis=1), result("sfmeanstack < d.rsf")) > 100
    assert snr(data * np.arange(200) * 0.004, result("sfcondition < d.rsf tpow=1")) > 100
    assert snr(data, result("sfcondition < d.rsf flo=20") + result("sfcondition < d.rsf fhi=20")) > 100
    assert snr(data, result("sfcondition < d.rsf rand=0.1")) == pytest.approx(20, abs=0.2)
