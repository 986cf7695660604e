"""The piece of a long line on which the towing depths are sought."""

from dataclasses import replace

import numpy as np

import pegleg
from pegleg import Axis
from pegleg._core.workspace import Workspace
from pegleg._prediction.regularization.line import RegularLine
from pegleg._prediction.regularization.spread import RegularSpread
from pegleg._prediction.sea_surface import SeaSurface
from pegleg._prediction.srme import pilot
from support import noise, snr


def line_of(shots, traces=300, floor=20.0):
    """Its dominant wavelength is 4.8 stations."""
    spread = RegularSpread(Axis(8, 0, 0.004), 12.5, -4 - np.arange(traces), None)
    tables = np.zeros((shots, traces), int), np.full(shots, floor)
    return RegularLine(
        noise(shots, traces, 8), 2.0 * np.arange(shots), spread, SeaSurface(1 / 1500), *tables, 10.0, 20.0
    )


def test_it_is_two_apertures_of_the_near_traces():
    line = line_of(900)
    piece = pilot.pilot_of(line, Workspace())
    shots, traces = np.searchsorted(line.stations, piece.stations), len(piece.spread.offsets)
    assert abs(traces - 144) <= 1 and abs(np.ptp(piece.stations) - 2 * piece.spread.aperture) <= 2
    assert np.array_equal(piece.shots, line.shots[shots, :traces])


def test_it_avoids_shots_that_hold_no_multiples():
    line = line_of(900)
    piece = pilot.pilot_of(replace(line, first=line.first + 8 * (np.arange(900) > 200)[:, None]), Workspace())
    assert (piece.first == 0).mean() > 0.9


def test_a_short_or_a_deep_line_has_none():
    assert pilot.pilot_of(line_of(600), Workspace()) is None
    assert pilot.pilot_of(line_of(900, floor=100.0), Workspace()) is None


def test_fewer_passes_run_on_all_shots_for_the_same_primaries(monkeypatch, caplog):
    earth = {"z": (120, 260, 470, 700), "v": (1500, 1750, 1950, 2200, 2600), "rho": (1, 1.9, 2, 2.1, 2.3)}
    made = pegleg.layermod(**earth, zs=18, zr=20, ox=-40, dx=-20, nx=40, nt=160, dt=0.008, freq=14)
    data, axes = np.tile(made.data, (320, 1, 1)), [*made.axes[:2], Axis(320, 0, 40)]
    caplog.set_level("INFO", "pegleg")
    passes, scores = [], []
    for share in (0.2, 0):
        monkeypatch.setattr(pilot, "_SHARE", share)
        primaries = pegleg.demultiple(data, axes=axes, tpow=0, t0=0).primaries
        scores.append(snr(made.primaries * np.arange(160), primaries[160] * np.arange(160)))
        passes.append([int(text[6:]) for text in caplog.messages if text.startswith("niter=")][-1])
    assert passes[0] < passes[1] and scores[0] > max(scores[1] - 0.5, 15)
