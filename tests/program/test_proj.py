"""Flows on plain SCons, and the book's check of its claims."""

import json
import sys
from pathlib import Path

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


def test_a_claim_that_stops_holding_is_caught(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "book")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    import claims

    monkeypatch.setattr(
        claims, "CLAIMS", [claims.Claim(1, "", "line/a", "line/b", 3), claims.Claim(2, "", "line/b", "line/a", held=())]
    )
    Path("line").mkdir()
    Path("line/chapter.json").write_text('{"size": "small"}')
    Path("line/b.json").write_text('{"score": 10}')
    for score, lapsed in ((13.1, []), (12.9, [1])):
        Path("line/a.json").write_text(json.dumps({"score": score}))
        assert [claim.number for claim in claims.lapsed(tmp_path)] == lapsed
