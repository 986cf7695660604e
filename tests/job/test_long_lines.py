"""What long lines need: the rate of the signal, a bound on memory, scratch space, and news of progress."""

import logging
import os

import numpy as np
import pytest

from pegleg._program import progress
import marine
import pegleg
from pegleg._core.resampling import decimated, decimation_for, upsampled
from pegleg._core.workspace import TraceStore, Workspace
from pegleg._io.scratch import require_scratch_space
from support import noise, result, ricker, shell, snr


def test_a_narrow_band_survives_thinning_and_mutes_stay():
    traces = np.float32(ricker(np.arange(1000) - np.linspace(300, 700, 5)[:, None], 0.02) + 1e-6)
    traces[:, :100] = 0
    every = decimation_for(0.06, 1000)
    back = upsampled(decimated(traces, every), every, 1000)
    assert every == 4 and snr(traces[:, ::4], decimated(traces, 4)) > 50 and snr(traces, back) > 50
    assert not back[:, :100].any()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["demultiple", "pefsep", "micromatch", "dipaav"])
def test_four_times_the_rate_gives_the_same_primaries(method):
    scores = []
    for rate in (1, 4):
        made = pegleg.layermod(nx=48, nt=450 * rate, dt=0.004 / rate, freq=18)
        model = () if method == "demultiple" else [pegleg.srme(made.data, made.axes, flat=True)]
        found = getattr(pegleg, method)(made.data, *model, **{} if model else {"axes": made.axes, "flat": True})
        scores.append(snr(made.primaries, found.primaries))
    assert scores[1] > scores[0] - 1.5 and scores[1] > snr(made.primaries, made.data) + 3


def test_four_times_the_rate_gives_the_same_radon_transform():
    found = []
    for rate in (1, 4):
        axes = [pegleg.Axis(250 * rate, 0, 0.004 / rate), pegleg.Axis(40, 0, 25)]
        times, bend = axes[0].values(), (axes[1].values()[:, None] / 975) ** 2
        primaries = ricker(times - 0.3 + 0 * bend, 25) + ricker(times - 0.62 + 0 * bend, 25)
        data = primaries - ricker(times - 0.55 - 0.2 * bend, 25) + 1e-6
        result = pegleg.apexradon(data, axes, kind="parabolic", nq=41, qmax=0.35, period=0.04, start=0.4, cube=True)
        assert snr(primaries, result.primaries) > 25 and not result.removed[:, : 99 * rate].any()
        found.append(result.radon[..., ::rate])
    assert snr(*found) > 20


@pytest.mark.slow
def test_little_memory_changes_no_prediction_and_no_image():
    pegleg.write("line.rsf", marine.modelled(), marine.AXES)
    shell("sfsaltmod nz=40 dz=30 nx=110 dx=30 > v.rsf")
    for command in ("sfsrme niter=2 zs=12 zr=15", "sfdsrmig velocity=v.rsf"):
        ample, scant = (result(f"{command} memory={memory} < line.rsf") for memory in (3, 0.02))
        assert snr(ample, scant) > 60
    pinned = "sfdemultiple t0=0 tpow=0 zs=12 zr=15 side=behind < line.rsf"
    assert snr(result(pinned), result(f"{pinned} memory=0.05")) > 60


def test_a_block_that_the_result_depends_on_is_refused_and_never_cut():
    assert Workspace(9).fixed(4e7, 50, 20) == Workspace(2).fixed(4e7, 50, 20) == 31
    with pytest.raises(pegleg.InputError, match="needs about 1.7 GB of memory; raise memory="):
        Workspace(1).fixed(4e7, 50, 20)


def test_tasks_are_cut_to_fit():
    space = Workspace(2.45)
    assert [space.fitting(size, 50, 20) for size in (1e6, 4e7, 8e7, 1e10)] == [50, 25, 25, 1]


def test_traces_come_back_by_their_numbers():
    store, traces, order = TraceStore(Workspace(), 9, 5), noise(9, 5), np.array([3, 4, 8, 0, 1, 2, 7, 5, 6])
    store[order] = traces[order]
    assert np.array_equal(store[np.array([8, 2, 2, 3])], traces[[8, 2, 2, 3]])


def test_too_little_scratch_space_is_refused(monkeypatch):
    monkeypatch.setattr(os, "fstatvfs", lambda _: os.statvfs_result((4096, 4096, 0, 0, 250_000, 0, 0, 0, 0, 0)))
    with pytest.raises(pegleg.InputError, match="5 GB of scratch files, but 1.02 GB are free; set TMPDATAPATH"):
        require_scratch_space(5e9)


def test_the_log_gives_the_time_left_over_all_stages(monkeypatch, caplog):
    clock = iter([0, 5, 20, 60])
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": staticmethod(lambda: next(clock))}))
    monkeypatch.setattr(os, "isatty", lambda _: False)
    with caplog.at_level(logging.INFO, "pegleg"), progress.Progress("sf", 100) as bar:
        for work, doing in ((5, "cleaning"), (5, "cleaning"), (40, "predicting")):
            bar.advance(work, doing)
    assert caplog.messages == ["cleaning: 10% done, about 3:00 left", "predicting: 50% done, about 1:00 left"]
