"""The stages together: what they remove, what they find, and how they treat their models."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pegleg
from marine import AXES, SHOTS, TIME, clean_score, modelled, multiples, score
from pegleg._core.checks import FINDING
from pegleg._preprocessing import stages
from support import noise, shell, snr


@pytest.fixture
def findings(caplog):
    caplog.set_level(FINDING, "pegleg")
    return caplog


def test_a_raw_line_keeps_all_but_its_multiples(findings):
    raw = {"source": "airgun", "direct": True, "flaws": "all", "seed": 2}
    removed, true = pegleg.demultiple(modelled(**raw), axes=AXES).removed, multiples(**raw)
    quiet = modelled(False, source="airgun", flaws="spreading,shots", seed=2)
    assert score(removed, true, quiet) > score(0, true, quiet) + 10
    above = ~np.maximum.accumulate(np.abs(true) > 0.001 * np.abs(true).max(axis=-1, keepdims=True), axis=-1)
    assert snr(quiet * above, (quiet - removed) * above) > 40
    assert float(re.search(r"a direct wave at (\d+) m/s", findings.text)[1]) == pytest.approx(1500, rel=0.02)
    assert len(findings.records) <= 5


def test_overrides_silence_their_findings(findings):
    data = modelled(source="airgun", direct=True, flaws="all", seed=2)
    how = {"despike": False, "deswell": False, "bad": 0, "balance": False, "direct": False, "side": "behind"}
    pegleg.srme(data, AXES, floor=0.3, t0=0, tpow=0, **how)
    assert not findings.records


def test_a_line_without_multiples_passes_with_a_warning(caplog):
    with caplog.at_level(logging.WARNING):
        assert not pegleg.demultiple(modelled(False), axes=AXES).removed.any()
    assert "no more of the data than chance" in caplog.text
    assert pegleg.demultiple(modelled(False), axes=AXES, guard=False, niter=1, t0=0, tpow=0).removed.any()


@pytest.mark.parametrize(("model", "said"), [(modelled, "holds the primaries"), (None, "than chance")])
def test_a_useless_model_passes_with_a_warning(caplog, model, said):
    given = model() if model else noise(*modelled().shape)
    assert not pegleg.demultiple(modelled(), given).removed.any() and said in caplog.text


def test_a_gained_line_with_dead_and_reversed_channels_costs_little():
    scale = np.ones((AXES[1].n, 1)) * TIME.values() ** 2
    scale[[6, 20]] *= [[0], [-1]]
    removed, kept = (
        pegleg.demultiple(modelled() * scale, axes=AXES).removed,
        np.broadcast_to(scale, modelled().shape) != 0,
    )
    assert not removed[~kept].any()
    assert score(np.where(kept, removed / np.where(kept, scale, 1), multiples())) > clean_score() - 1.5


def test_a_run_with_velocities_and_a_report_makes_one_clean_copy():
    pegleg.write("d.rsf", modelled()[:12], [*AXES[:2], replace(SHOTS, n=12)])
    with_arrivals = stages.with_arrivals

    def counted(*arguments):
        with open("copies", "a") as file:
            file.write("1")
        return with_arrivals(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stages, "with_arrivals", counted)
        patch.delenv("RSFROOT", raising=False)  # so that the program is a fork of this process
        said = shell("sfdemultiple < d.rsf niter=2 velocity=auto report=qc.html > p.rsf").stderr
    assert Path("copies").read_text() == "1" and "picked velocities at" in said
