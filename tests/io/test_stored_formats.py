"""Files in every released format version, spelt out here, must keep their meaning."""

import json
from pathlib import Path

import numpy as np

import pegleg
from pegleg._methods.pef.filters import Stencil, stencil_of
from support import END, refusal, result, shell

BANK_1 = "n1=2 n2=2 n3=1 pefbank=1 pef_n=4,2 pef_w=2,2 pef_a=2,2 pef_center=1,0 pef_gap=0,0"
CUBE_1 = "n1=8 o1=0 d1=2 n2=2 o2=0 d2=8 n3=1 o3=0 d3=1 radon_version=1 radon_kind=parabolic radon_xmax=100 radon_pmax=8"


def store(name, header, values):
    Path(name).write_bytes(
        f"{header} data_format=native_float in=stdin\n".encode() + END + np.float32(values).tobytes()
    )


def test_bank_version_1():
    store("bank.rsf", BANK_1, [[10, 100], [20, 200]])
    pegleg.write("x.rsf", [[1, 2, 3, 4], [0, 0, 0, 0]])
    assert result("sfhelixconv < x.rsf filt=bank.rsf").tolist() == [[1, 2, 3, 4], [120, 230, 680, 800]]
    assert pegleg.read_filter("bank.rsf").lags.tolist() == [[-1, 1], [0, 1]]


def test_a_bank_of_version_1_separates_with_its_filters_reversed_at_the_edge():
    data = np.float32([[1, 2, 3, 4], [4, -1, 2, 3]])
    pegleg.write("x.rsf", data)
    store("n.rsf", BANK_1, [[0.5, -0.8]] * 2)
    store("s.rsf", BANK_1, [[-0.3, 0.6]] * 2)
    lags = np.array([[-1, 1], [0, 1]])
    nfilt, sfilt = (pegleg.HelixFilter(coefficients=np.float32(c), lags=lags) for c in ([0.5, -0.8], [-0.3, 0.6]))
    expected = pegleg.pefsep(data, nfilt=nfilt, sfilt=sfilt).primaries
    assert np.abs(expected - data).max() > 0.1
    np.testing.assert_allclose(result("sfpefsep < x.rsf nfilt=n.rsf sfilt=s.rsf"), expected, atol=0.02)


def test_bank_version_2():
    store("bank.rsf", BANK_1 + " n1=5 pefbank=2", [[10, 100, 1, 2, 3], [20, 200, 4, 5, 6]])
    pegleg.write("x.rsf", [[1, 2, 3, 4], [0, 0, 0, 0]])
    assert result("sfhelixconv < x.rsf filt=bank.rsf").tolist() == [[1, 2, 3, 4], [120, 230, 680, 800]]
    bank = pegleg.read_filter("bank.rsf")
    assert bank.edges.tolist() == [[[1, 2, 3], [4, 5, 6]]]
    assert [lags.tolist() for lags in stencil_of(bank).edge_lags()] == [[[1, -1], [0, -1]], [[0, 1]]]
    assert [lags.tolist() for lags in Stencil.of((3, 2, 2)).edge_lags()] == [
        [[1, 0, 0], [-1, 1, 0], [0, 1, 0], [1, 1, 0]],
        [[-1, 0, 0], [1, -1, 0], [0, -1, 0], [-1, -1, 0]],
        [[1, 0, 0], [0, 1, 0], [1, 1, 0]],
    ]


def test_radon_cube_version_1():
    store("cube.rsf", CUBE_1, [np.zeros(8), np.eye(8)[2]])
    np.testing.assert_allclose(result("sfapexradon < cube.rsf adj=n nx=2 ox=0 dx=50"), np.eye(8)[[2, 3]], atol=1e-6)


def test_later_versions_are_refused():
    store("bank.rsf", BANK_1 + " pefbank=3", np.zeros(4))
    store("cube.rsf", CUBE_1 + " radon_version=2", np.zeros(16))
    assert "version 3" in refusal("sfhelixconv < cube.rsf filt=bank.rsf")
    assert "version 2" in refusal("sfapexradon < cube.rsf adj=n nx=2 ox=0 dx=50")


FINDINGS_1 = """{"pegleg_findings": 1, "made_by": "Pegleg 0.1.0",
"settings": {"strength": 0.5, "niter": 3, "flat": true},
"lines": [{"water_velocity": 1490.0, "t0": 0.004, "tpow": 0.5, "depths": {"source": 6.0, "receivers": 8.0},
  "bad_channels": [3], "water_bottom": {"1": 0.41}, "offsets": {"1": 30.0},
  "inverse_wavelet": {"interval": 0.004, "taps": [0.0, 1.0, -0.5]}, "origins": {"tpow": "fitted"}}]}"""


def test_findings_version_1():
    Path("old.json").write_text(FINDINGS_1)
    said = shell("sflayermod nx=40 nt=400 freq=30 | sfdemultiple use=old.json findings=new.json > p.rsf").stderr
    old, new = json.loads(FINDINGS_1), json.loads(Path("new.json").read_text())
    assert new["settings"] == old["settings"] and "channels 3" in said
    assert all(new["lines"][0][name] == value for name, value in old["lines"][0].items() if name != "origins")
    assert set(new["lines"][0]["origins"].values()) == {"given"}
    Path("later.json").write_text('{"pegleg_findings": 3}')
    assert "version 3" in refusal("sfdemultiple < p.rsf use=later.json")


FINDINGS_2 = """{"pegleg_findings": 2, "not_saved": ["mask"], "lines": [{"tpow": 0.0}],
"settings": {"bottom": [[1.0, 0.47]],
  "velocity": {"picks": [[0.0, 0.0, 1500.0], [0.0, 2.0, 2300.0]], "place": "midpoint", "unit": "m"}}}"""


def test_findings_version_2():
    Path("old.json").write_text(FINDINGS_2)
    said = shell("sflayermod nx=40 nt=400 | sfdemultiple use=old.json findings=new.json > p.rsf").stderr
    new = json.loads(Path("new.json").read_text())
    assert new["settings"] == json.loads(FINDINGS_2)["settings"] and "mask=" in said
    assert new["lines"][0]["water_bottom"] == {"1": 0.47}
