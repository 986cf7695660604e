"""Files in every released format version, spelt out here, must keep their meaning."""

from pathlib import Path

import numpy as np

import pegleg
from support import END, refusal, result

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
