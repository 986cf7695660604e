"""A profiler's envelopes: a rough lake floor whose multiple is crossed by a flat primary."""

import numpy as np
import pytest
from scipy.signal import fftconvolve, hilbert

import pegleg
from pegleg import Axis
from pegleg._preprocessing.envelopes import are_envelopes
from support import load, noise, refusal, shell, snr

TIME, PINGS, CROSSING = Axis(300, 0, 6e-5, "Time", "s"), 240, 190
SAMPLES, FLOOR = np.arange(TIME.n), 70 + 0.2 * np.arange(PINGS)[:, None]


def envelopes(orders=3, seed=0):
    """Each echo is a glint with a tail of scatter. All traces begin with the outgoing pulse."""
    fine = np.arange(8 * TIME.n) / 8

    def echo(time, tail, draw):
        scatter = 0.12 * noise(PINGS, len(fine), seed=seed + draw) * (fine > time) * np.exp(-abs(fine - time) / tail)
        return scatter + np.exp(-((8 * (fine - time)) ** 2))

    earth = sum(0.45**order * echo(FLOOR * (order + 1), 8 + 4 * order, order) for order in range(orders))
    earth = earth + 0.5 * echo(CROSSING, 1, 7) + 3 * echo(2, 3, 8) + 0.004 * noise(PINGS, len(fine), seed=seed + 9)
    earth = earth + 0.3 * (orders > 1) * echo(CROSSING + FLOOR, 3, 6)
    lags = np.arange(-40, 41)
    waves = fftconvolve(earth, (np.exp(-((lags / 10) ** 2)) * np.cos(lags))[None], "same")
    return np.float32(np.abs(hilbert(waves))[:, ::8])


def cleaned(data, **how):
    return pegleg.demultiple(data, axes=[TIME], section=True, **how).primaries


@pytest.mark.parametrize("seed", [0, 20])
def test_a_gain_turns_down_the_multiple_and_nothing_above_it(seed):
    data = envelopes(seed=seed)
    found = cleaned(data)
    multiple = (SAMPLES >= 2 * FLOOR - 1) & (SAMPLES < 2 * FLOOR + 10) & (abs(SAMPLES - CROSSING) > 6)
    assert np.square(found[multiple]).sum() < 0.1 * np.square(data[multiple]).sum()
    assert (found >= 0).all() and (found <= data).all()
    assert np.array_equal(found[SAMPLES < 1.8 * FLOOR], data[SAMPLES < 1.8 * FLOOR])
    in_the_tail = (2 * FLOOR[:, 0] + 12 < CROSSING) & (2 * FLOOR[:, 0] + 40 > CROSSING)
    assert found[in_the_tail, CROSSING].mean() > 0.85 * data[in_the_tail, CROSSING].mean()


def test_envelopes_without_multiples_pass():
    data = envelopes(orders=1)
    assert snr(data[:, 30:], cleaned(data)[:, 30:]) > 20


def test_a_mask_and_dead_traces_are_kept():
    data = envelopes()
    data[100:103] = 0
    mask = np.broadcast_to(SAMPLES < 200, data.shape)
    found = cleaned(data, mask=mask)
    assert np.array_equal(found[:, 200:], data[:, 200:]) and not found[100:103].any() and (found < data).any()


def test_waveforms_on_a_bias_are_no_envelopes():
    waves = noise(40, 300) * np.exp(-SAMPLES / 60)
    assert are_envelopes(envelopes()) and not are_envelopes(waves) and not are_envelopes(waves + 10)


def test_the_program_says_so_and_obeys():
    data = envelopes()
    pegleg.write("d.rsf", data[:, None], [TIME, Axis(1), Axis(PINGS)])
    assert "(envelope=n)" in shell("sfdemultiple < d.rsf > p.rsf report=qc.html").stderr
    assert np.array_equal(load("p.rsf")[:, 0], cleaned(data))
    assert "(envelope=n)" not in shell("sfdemultiple < d.rsf envelope=n > p.rsf").stderr
    assert "tpow= has no meaning" in refusal("sfdemultiple < d.rsf tpow=1")
