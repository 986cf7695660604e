"""A processor's job: a few shots, saved findings, kept stages, a stack, and headers that survive."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import segyio

import marine
import pegleg
from pegleg._job.cables import with_neighbours
from support import ROOT, load, refusal, shell, snr

RECORD = 240 + 4 * marine.TIME.n


def records(path):
    return np.fromfile(path, "u1", offset=3600).reshape(-1, RECORD)


def found(path):
    return json.loads(Path(path).read_text())["lines"][0]


def edited(path, **entries):
    findings = json.loads(Path(path).read_text())
    findings["lines"][0] |= entries
    Path("edited.json").write_text(json.dumps(findings))


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder, before = tmp_path_factory.mktemp("first_run"), Path.cwd()
    os.chdir(folder)
    traces = marine.Traces.of_the_line()
    traces.set(cdp=1000 + (marine.SHOTS.values()[traces.shot] + traces.offset / 2) / 12.5).write("line.sgy")
    shell("sfdemultiple < line.sgy strength=0.7 findings=line.json keep=kept > whole.sgy")
    os.chdir(before)
    return folder


@pytest.fixture
def job(first_run):
    shutil.copytree(first_run, ".", dirs_exist_ok=True)


@pytest.mark.slow
def test_a_few_shots_come_with_their_headers_and_as_the_whole_run_gives_them(job):
    shell("sfdemultiple < line.sgy use=line.json shots=520,523 removed=taken.sgy json=qc.json > few.sgy")
    rows = slice(19 * marine.OFFSETS.n, 23 * marine.OFFSETS.n)
    assert np.array_equal(records("few.sgy")[:, :240], records("line.sgy")[rows, :240])
    assert snr((load("line.sgy") - load("whole.sgy"))[19:23], load("taken.sgy")) > 17
    assert json.loads(Path("qc.json").read_text())["gathers"] == [520, 521, 522, 523]
    assert "501 to 528" in refusal("sfdemultiple < line.sgy shots=1,9")


def test_shots_of_rsf_go_by_their_positions():
    pegleg.write("line.rsf", marine.modelled(), marine.AXES)
    shell("sfsrme < line.rsf shots=1700,1775 side=behind t0=0 tpow=0 > few.rsf")
    model, axes = pegleg.read("few.rsf")
    assert (axes[2].n, axes[2].o) == (3, 1700) and model.any()


def test_the_neighbours_of_a_shot_reach_past_its_streamer_and_little_further():
    recording = marine.Traces.of_the_line().recording()
    long = np.tile(np.arange(len(recording)), 10)
    geometry = recording.geometry.part(long)
    geometry = type(geometry)(**vars(geometry) | {"positions": 37.5 * np.arange(len(long))})
    index = type(recording.trace_index)(geometry, np.arange(geometry.offsets.size).reshape(geometry.offsets.shape))
    numbers = np.arange(geometry.offsets.size)
    line = type(recording)(index, recording.trace_axis, recording.read, numbers, numbers)
    positions = with_neighbours(line, index.traces[140]).geometry.positions - 140 * 37.5
    assert -1200 < positions[0] < -815 and 0 < positions[-1] <= 600


def test_findings_reproduce_the_result_with_its_settings(job):
    shell("sfdemultiple < line.sgy use=line.json findings=again.json > again.sgy")
    assert Path("again.sgy").read_bytes() == Path("whole.sgy").read_bytes()
    assert Path("again.json").read_text() == Path("line.json").read_text()


def test_edited_findings_are_imposed(job):
    saved = found("line.json")
    picks = {shot: round(time + 0.008, 5) for shot, time in saved["water_bottom"].items()}
    positions = {shot: 1.01 * position for shot, position in saved["positions"].items()}
    offsets = {channel: offset + 2 for channel, offset in saved["offsets"].items()}
    wavelet = saved["inverse_wavelet"] | {"taps": [5 * tap for tap in saved["inverse_wavelet"]["taps"]]}
    edits = {"water_bottom": picks, "positions": positions, "offsets": offsets, "inverse_wavelet": wavelet}
    edited("line.json", **edits, depths={"source": 11, "receivers": 14}, bad_channels=[7])
    said = shell("sfdemultiple < line.sgy use=edited.json findings=new.json report=qc.html > new.sgy").stderr
    assert "the towing depths, the bad channels, the water bottom, the positions" in said and "channels 7" in said
    assert found("new.json")["origins"]["water_bottom"] == found("new.json")["origins"]["depths"] == "given"
    assert "92 to 817" in Path("qc.html").read_text()
    assert 10 < snr(load("line.sgy") - load("whole.sgy"), load("line.sgy") - load("new.sgy")) < 60


def test_another_line_takes_what_belongs_to_the_boat(job):
    traces = marine.Traces.of_the_line()
    traces.take(traces.shot >= 4).write("other.sgy")
    edited("line.json", depths={"source": 11, "receivers": 14}, water_bottom={"505": 1.9})
    said = shell("sfdemultiple < other.sgy use=edited.json findings=other.json > other-out.sgy").stderr
    other = json.loads(Path("other.json").read_text())
    assert "another line's" in said and "the water bottom" in said.partition("found anew")[2]
    assert other["settings"] == {"strength": 0.7} and other["lines"][0]["depths"] == {"source": 11, "receivers": 14}
    assert other["lines"][0]["water_bottom"]["505"] == pytest.approx(
        found("line.json")["water_bottom"]["505"], abs=0.01
    )


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ({"bad_channels": "12"}, "bad_channels cannot"),
        ({"depths": 12}, "depths cannot be read"),
        ({"dephts": 1}, "unknown entry dephts"),
        ({"t0": "soon"}, "t0 cannot"),
    ],
)
def test_findings_that_were_spoilt_are_refused_by_name(job, entries, cause):
    edited("line.json", **entries)
    assert cause in refusal("sfdemultiple < line.sgy use=edited.json")


def test_the_water_bottom_comes_from_a_table_or_from_the_headers(job):
    picks = found("line.json")["water_bottom"]
    Path("floor.csv").write_text("Shot,TWT (ms)\n505,400\n509,440\n")
    shell("sfsrme < line.sgy bottom=floor.csv t0=0 tpow=0 findings=table.json > model.sgy")
    assert found("table.json")["water_bottom"] == pytest.approx(picks | {f"{505 + k}": 0.4 + k / 100 for k in range(5)})
    traces = marine.Traces.of_the_line()
    depths = np.sqrt((np.array([*picks.values()]) - 0.05) ** 2 - (90 / 1500) ** 2) * 750
    traces.set(swdep=10 * depths[traces.shot], scalel=-10).write("depths.sgy")
    shell("sfsrme < depths.sgy bottom=headers t0=0 tpow=0 findings=headers.json > model.sgy")
    assert found("headers.json")["origins"]["water_bottom"] == "given"
    assert found("headers.json")["water_bottom"] == pytest.approx(picks, abs=0.004)
    assert "no water depths" in refusal("sfsrme < line.sgy bottom=headers")


def test_picks_at_shot_points_are_tied_to_those_and_not_to_record_numbers(job):
    traces = marine.Traces.of_the_line()
    traces.set(ep=503 + traces.shot).write("points.sgy")
    Path("floor.csv").write_text("SP,TWT (ms)\n505,400\n509,440\n")
    said = shell("sfsrme < points.sgy bottom=floor.csv t0=0 tpow=0 findings=table.json > model.sgy").stderr
    assert "0.4 to 0.44 s" in said and found("table.json")["water_bottom"]["503"] == 0.4


def test_kept_stages_give_the_same_bytes_and_are_never_stale(job):
    def reused(words, line="line.sgy"):
        said = shell(f"sfdemultiple < {line} keep=kept {words} > out.sgy").stderr
        return [stage for stage in ("clean copy", "calibration", "prediction") if f"the {stage} is taken" in said]

    assert len(reused("strength=0.7")) == 3 and Path("out.sgy").read_bytes() == Path("whole.sgy").read_bytes()
    assert len(reused("strength=2")) == 3 and Path("out.sgy").read_bytes() != Path("whole.sgy").read_bytes()
    damaged = next(Path("kept").glob("*prediction*/0.samples"))
    damaged.write_bytes(damaged.read_bytes()[:100_000].ljust(damaged.stat().st_size, b"\0"))
    assert reused("strength=0.7") == ["clean copy", "calibration"]
    assert Path("out.sgy").read_bytes() == Path("whole.sgy").read_bytes()
    assert reused("niter=2 strength=0") == ["clean copy", "calibration"]
    changed = bytearray(Path("line.sgy").read_bytes())
    changed[3600 + 333 * RECORD + 642] ^= 1
    Path("changed.sgy").write_bytes(changed)
    assert reused("niter=2 strength=0", "changed.sgy") == [] and len(list(Path("kept").iterdir())) == 3


def test_a_stack_has_its_events_at_their_vertical_times():
    time, offsets = np.arange(400) * 0.004, -100 - 25.0 * np.arange(40)
    events = {0.5: 1500, 0.9: 1900, 1.3: 2300}
    lags = [np.pi * 20 * (time - np.hypot(t0, offsets[:, None] / velocity)) for t0, velocity in events.items()]
    shot = sum((1 - 2 * lag**2) * np.exp(-(lag**2)) for lag in lags)
    axes = pegleg.Axis(400, 0, 0.004), pegleg.Axis(40, -100, -25), pegleg.Axis(30, 2000, 25)
    for velocity in (list(events.items()), "auto"):
        stack = pegleg.brutestack(np.stack([shot] * 30), velocity, axes)
        middle = stack.section[len(stack.section) // 2]
        assert middle[[125, 225, 325]] == pytest.approx(1, abs=0.15) and np.abs(middle[150:200]).max() < 0.1
    assert stack.axes[1].o == pytest.approx(1462, abs=25) and stack.axes[1].d == pytest.approx(25, abs=1)


def test_picks_read_back_and_the_stack_has_headers(job):
    shell(
        "sfbrutestack < whole.sgy picks=picks.csv > auto.sgy; sfbrutestack < whole.sgy velocity=picks.csv > given.sgy"
    )
    assert snr(load("auto.sgy"), load("given.sgy")) > 20
    with segyio.open("auto.sgy", ignore_geometry=True) as file:
        cdp, offset, sx, gx = (file.attributes(byte)[:] for byte in (21, 37, 73, 81))
    assert (np.diff(cdp) > 0).all() and not offset.any() and np.array_equal(sx, gx)


def test_the_radon_panel_shows_primaries_flat_and_multiples_curved():
    shell("sflayermod nx=48 dx=25 nt=500 primaries=p.rsf > d.rsf")
    shell("sfapexradon < d.rsf velocity=auto picks=v.csv > plain.rsf")
    shell("sfapexradon < d.rsf velocity=auto radon=both.rsf > same.rsf")
    shell("sfapexradon < p.rsf velocity=v.csv radon=flat.rsf > other.rsf")
    (both, axes), flat = pegleg.read("both.rsf"), load("flat.rsf")
    curved = axes[1].values() > 0.06
    assert np.array_equal(load("plain.rsf"), load("same.rsf"))
    assert np.square(both[curved, 250:]).sum() > 10 * np.square(flat[curved, 250:]).sum()


@pytest.mark.parametrize("form", ["segy", "su"])
def test_a_window_keeps_its_headers(job, form):
    shell(f"sfcrop < line.sgy min1=0.4 j1=2 j2=3 min3=510 max3=512 format={form} > window")
    shell("sfcondition < window format=segy > window.sgy")
    with segyio.open("window.sgy", ignore_geometry=True) as cut, segyio.open("line.sgy", ignore_geometry=True) as line:
        rows = np.arange(line.tracecount).reshape(28, 30)[9:12, ::3].ravel()
        for byte in (9, 13, 21, 37, 73, 85):
            assert np.array_equal(cut.attributes(byte)[:], line.attributes(byte)[:][rows])
        np.testing.assert_allclose(cut.samples, line.samples[50::2])
        assert np.array_equal(cut.trace.raw[:], line.trace.raw[:][rows, 50::2])


def test_shot_numbers_are_not_taken_for_metres(job):
    shell("sfcondition < line.sgy format=rsf > line.rsf")
    assert "ds=" in refusal("sfdemultiple < line.rsf")
    data, axes = pegleg.read("line.sgy")
    with pytest.raises(pegleg.InputError, match="position="):
        pegleg.demultiple(data, axes=axes)


def test_a_stamp_changes_only_blank_cards(job):
    shell("sfcondition < line.sgy tpow=1 stamp=y | sfcondition stamp=y > stamped.sgy")
    text = Path("stamped.sgy").read_bytes()[:3200].decode("cp037")
    assert text[:80].rstrip().endswith("sfcondition tpow=1 stamp=y") and text[80:160].startswith("C 2 Pegleg")
    assert not text[160:].strip()


def test_python_goes_from_file_to_file(job):
    done = pegleg.process("demultiple", "line.sgy", "out.sgy", strength=0.7, keep="kept", report=Path("qc.html"))
    assert Path("out.sgy").read_bytes() == Path("whole.sgy").read_bytes()
    assert done.findings["lines"] == [found("line.json")] and done.quality["verdict"] == "good"
    with pytest.raises(pegleg.InputError, match="strength=x"):
        pegleg.process("demultiple", "line.sgy", "out.sgy", use=done.findings, strength="x")
    assert Path("out.sgy").read_bytes() == Path("whole.sgy").read_bytes() and not list(Path().glob(".pegleg*"))


def test_arrays_carry_their_findings():
    made = pegleg.layermod(nx=48, nt=400)
    first = pegleg.demultiple(made.data, axes=made.axes, strength=0.5)
    again = pegleg.demultiple(made.data, axes=made.axes, use=json.loads(json.dumps(first.findings)))
    assert np.array_equal(first.primaries, again.primaries) and first.findings["settings"] == {"strength": 0.5}


@pytest.mark.parametrize("name", ["x.sgy", "X.SEGY", "x.su"])
def test_write_goes_by_the_name(name):
    pegleg.write(name, marine.modelled()[:3], (*marine.AXES[:2], pegleg.Axis(3, 1400, 37.5)))
    assert Path(name).stat().st_size == 90 * RECORD + 3600 * (name != "x.su")
    assert np.array_equal(load(name), marine.modelled()[:3])


@pytest.mark.slow
def test_a_folder_of_lines_is_rebuilt_only_where_it_changed():
    shutil.copy(ROOT / "examples/lines/SConstruct", ".")
    shell("mkdir raw; for n in 40 44; do sflayermod nx=$n nt=400 format=segy > raw/line$n.sgy; done")
    assert shell("scons -Q").stdout.count("sfdemultiple") == 2
    shell("sflayermod nx=48 nt=400 format=segy > raw/line44.sgy")
    assert shell("scons -Q").stdout.count("sfdemultiple") == 1
    assert Path("done/index.html").read_text().count("are attenuated by") == 2
