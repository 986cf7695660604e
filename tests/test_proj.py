"""Flows on plain SCons, and the book's check of its claims."""

import importlib
import json
import sys
from pathlib import Path

import pytest

from support import ROOT, attempt, load, shell

FLOWS = """
from pegleg.proj import *
Flow("data true", None, "layermod kind=ray nt=300 nx=9 primaries=${TARGETS[1]}")
Flow("scaled", "data", "lincomb scale=%s" % ARGUMENTS.get("scale", 1))
Flow("sub/difference", "scaled true", '''lincomb ${SOURCES[1]} scale=1,-1
     | condition tpow=1''', split=[2, 9])
Result("true", 'panels titles="a | b"')
End()
"""


def test_rebuilds_only_what_changed_and_cleans():
    Path("SConstruct").write_text(FLOWS)
    assert shell("scons -Q -j2").stdout.count("\n") == 4
    assert load("sub/difference.rsf").shape == (9, 300) and Path("Fig/true.png").exists()
    assert "up to date" in shell("scons -Q").stdout
    changed = shell("scons -Q scale=2").stdout
    assert changed.count("sflincomb") == 2 and "sflayermod" not in changed and "sfpanels" not in changed
    shell("scons -Q -c")
    assert sorted(path.name for path in Path().rglob("*") if path.is_file()) == [".sconsign.dblite", "SConstruct"]


def test_a_failed_step_is_not_taken_as_done():
    Path("SConstruct").write_text(FLOWS)
    assert attempt("scons -Q scale=x").returncode and attempt("scons -Q scale=x").returncode


def test_projects_that_share_a_datapath_keep_their_own_samples(tmp_path):
    for scale in (1, 2):
        Path(f"{scale}/flow").mkdir(parents=True)
        Path(f"{scale}/flow/SConstruct").write_text(FLOWS)
        shell(f"cd {scale}/flow && DATAPATH={tmp_path}/ scons -Q scale={scale} scaled.rsf")
    assert load("1/flow/scaled.rsf").any() and (2 * load("1/flow/scaled.rsf") == load("2/flow/scaled.rsf")).all()


@pytest.fixture
def claims(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "book")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return importlib.import_module("claims")


@pytest.mark.parametrize(
    ("ours", "before", "baseline", "holds"),
    [(9, 5, 7, True), (9, 6.1, 7, False), (9, 5, 8.1, False), (2, -9, 0, False)],
)
def test_a_claim_must_beat_the_input_zeros_and_its_baselines(claims, ours, before, baseline, holds):
    scores = {"f/a": ours, "f/b": before, "f/c": -5, "f/d": baseline}
    assert claims.Claim("f", "", "a", "b", "c d").holds(scores) == holds


def test_any_score_that_moves_is_caught(claims):
    assert not claims.moved({"a": 1.4}, {"a": 1})
    assert len(claims.moved({"a": 1.6, "b": 0.4, "c": 1}, {"a": 1, "b": 1})) == 3


def test_the_manual_shows_the_recorded_claims(claims):
    records = json.loads(claims.RECORD.read_text())
    assert records["small"].keys() == records["default"].keys()
    assert claims.table(records["default"]) in (ROOT / "docs/book.md").read_text()


def test_pictures_are_joined_and_files_fetched_as_in_madagascar():
    shell("mkdir -p server/data/line; echo one > server/data/line/a.vpl; echo two > server/data/line/b.vpl")
    Path("SConstruct").write_text(
        "from pegleg.proj import *\n"
        f"Fetch('a.vpl', 'line', server={Path('server').resolve().as_uri()!r})\n"
        "Fetch('b.vpl', 'line', server='local', top='server/data')\n"
        "Result('both', 'a b', 'SideBySideAniso', vppen='txscale=2')\n"
        "Plot('rows', ['a', 'b', 'a'], 'TwoRows', view=True)\n"
        "End(color='both')\n"
    )
    shell("scons -Q a.vpl b.vpl")
    assert Path("a.vpl").read_text() + Path("b.vpl").read_text() == "one\ntwo\n"
    planned = shell("scons -Qn").stdout
    assert "vppen yscale=2 gridnum=2,1 vpstyle=n a.vpl b.vpl txscale=2 > Fig/both.vpl" in planned
    assert "vppen size=r gridnum=2,2 vpstyle=n a.vpl b.vpl a.vpl > rows.vpl" in planned
