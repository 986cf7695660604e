"""Files in every released format version, spelt out here, must keep their meaning."""

import json
from pathlib import Path

import numpy as np

import pegleg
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


def test_radon_cube_version_1():
    store("cube.rsf", CUBE_1, [np.zeros(8), np.eye(8)[2]])
    np.testing.assert_allclose(result("sfapexradon < cube.rsf adj=n nx=2 ox=0 dx=50"), np.eye(8)[[2, 3]], atol=1e-6)


def test_later_versions_are_refused():
    store("bank.rsf", BANK_1 + " pefbank=2", np.zeros(4))
    store("cube.rsf", CUBE_1 + " radon_version=2", np.zeros(16))
    assert "version 2" in refusal("sfhelixconv < cube.rsf filt=bank.rsf")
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
    Path("later.json").write_text('{"pegleg_findings": 2}')
    assert "version 2" in refusal("sfdemultiple < p.rsf use=later.json")
