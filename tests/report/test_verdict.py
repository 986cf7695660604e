"""The verdict on results whose quality is known, and the page that shows them."""

import base64
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import marine
import pegleg
from pegleg._report import plots
from support import shell

RAW = {"source": "airgun", "direct": True, "flaws": "all"}


def judged(data, result, axes):
    pegleg.write("d.rsf", data, axes)
    pegleg.write("p.rsf", result, axes)
    said = shell("sflincomb < p.rsf | sfsepqc data=d.rsf json=qc.json").stderr
    numbers = json.loads(Path("qc.json").read_text())
    assert (numbers["verdict"] == "good") == (said == "")
    return numbers["verdict"], " ".join(numbers["reasons"])


@pytest.mark.parametrize("recording", [{}, RAW])
@pytest.mark.parametrize(
    ("kept", "left", "verdict", "reason"),
    [
        (1, 0, "good", "no harm"),
        (0.3, 0, "bad", "primaries above"),
        (1, 1, "bad", "still there"),
        (1, 0.45, "doubtful", "still there"),
        (1, -1, "bad", "too strongly"),
    ],
)
def test_good_ruined_and_idle_results(recording, kept, left, verdict, reason):
    made = pegleg.layermod(nx=64, nt=600, zs=6, zr=8, **recording)
    found = judged(made.data, kept * made.primaries + left * (made.data - made.primaries), made.axes)
    assert found[0] == verdict and reason in found[1]


def test_primaries_lost_only_below_the_first_multiple_show():
    made = pegleg.layermod(nx=64, nt=600)
    assert judged(made.data, made.primaries * np.where(np.arange(600) > 225, 0.3, 1), made.axes)[0] != "good"


def test_what_cannot_be_checked_is_never_good():
    made = pegleg.layermod(nx=64, nt=600)
    angles = [pegleg.Axis(600, 0, 10, "Depth", "m"), pegleg.Axis(64, 0, 0.5, "Angle", "deg")]
    assert judged(made.data, made.primaries, angles) == (
        "doubtful",
        "these data do not predict their own multiples, so what is left cannot be measured",
    )


def pictures(html):
    return [imread(io.BytesIO(base64.b64decode(text))) for text in re.findall(r'base64,([^"]+)', html)]


def test_a_picture_holds_its_values():
    (picture,) = pictures(plots.image(np.array([[-1, 0, 1.0], [9, 9, -9]]), -1, 1, ""))
    np.testing.assert_allclose(picture[..., 0], [[1, 0], [0.5, 0], [0, 1]], atol=0.02)


def test_the_page_of_a_line_shows_every_view_three_ways_and_what_was_found():
    traces = marine.Traces.of_the_line()
    traces.set(traces.shot == 9, sx=0, sy=0, gx=0, gy=0)
    traces.write("line.sgy")
    shell("sfdemultiple < line.sgy report=qc.html > out.sgy")
    page = Path("qc.html").read_text()
    assert page.index("Verdict: good") < page.index("<table") and "sfdemultiple report=qc.html" in page
    for text in ("1 repaired positions", "The water bottom", "The estimated wavelet", "Bad traces", "(floor=)"):
        assert text in page
    for view in ("Near-trace section", "Autocorrelations", "Brute stack", "Semblance"):
        states = page.split(f"<h2>{view}")[1].split("<h2>")[0].split("<section>")[1:]
        before, after, removed = (pictures(state)[0][..., 1] for state in states)
        assert (before != after).mean() > 0.1
        if view.endswith(("section", "stack")):  # grey is zero, and the multiples are late
            early, late = np.s_[: len(before) // 6], np.s_[len(before) // 2 :]
            assert removed[early].std() < 0.02 and after[late].std() < 0.9 * before[late].std()
