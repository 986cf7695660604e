"""What every subtraction promises."""

import numpy as np
import pytest

import pegleg
from marine import AXES, TIME, modelled
from support import load, noise, result, shots, snr, write_shots

METHODS = ["pefsep", "micromatch", "dipaav", "demultiple"]
VARIANTS = [(name, {}) for name in METHODS] + [("pefsep", {"method": "spitz"}), ("micromatch", {"mu": 0, "norm": "l1"})]


@pytest.fixture(params=VARIANTS, ids=str)
def method(request):
    name, options = request.param
    return lambda *arrays, **more: getattr(pegleg, name)(*arrays, **options, **more)


def test_scale_and_threads_do_not_matter(method):
    data, model, _, _ = shots(2)
    plain = method(data, model)
    assert snr(data, plain.primaries + plain.removed) > 130 and snr(data, plain.primaries) < 10
    assert snr(plain.primaries, method(data * 3e-21, model * 7e19).primaries / 3e-21) > 35
    pegleg.set_threads(1)
    assert np.array_equal(plain.primaries, method(data, model).primaries)


def test_mutes_masks_and_empty_models(method):
    data, model, _, _ = (np.array(array) for array in shots(2))
    data[:, 10:13] = data[..., :20] = model[..., :50] = 0
    mask = np.ones(data.shape)
    mask[:, 30:] = 0
    found = method(data, model, mask=mask)
    assert not found.primaries[data == 0].any() and found.removed[:, :10].any()
    assert not found.removed[:, 30:].any() and not found.removed[..., :50].any()
    assert np.array_equal(method(data, 0 * model).primaries, data)
    assert not method(0 * data, model).primaries.any()


@pytest.mark.parametrize("shape", [(1,), (40,), (1, 40), (40, 1), (2, 3), (3, 2, 17), (2, 2, 5, 33)])
def test_any_shape(method, shape):
    found = method(noise(*shape), noise(*shape, seed=1)).primaries
    assert found.shape == shape and np.isfinite(found).all()


def test_spikes_and_constants_stay_bounded(method):
    spike = np.zeros((20, 100), np.float32)
    spike[10, 50] = 1
    for data, model in (
        (spike, spike),
        (1 + 0 * spike, 1 + 0 * spike),
        (noise(20, 100), spike),
        (spike, noise(20, 100)),
    ):
        assert np.abs(method(data, model).primaries).max() <= 3 * np.abs(data).max()


def test_bad_arrays_are_named(method):
    data = noise(5, 30)
    with pytest.raises(pegleg.InputError, match="n2=4"):
        method(data, data[:4])
    with pytest.raises(pegleg.InputError, match="sample 7, trace 3"):
        method(np.where(data == data[3, 7], np.inf, data), data)
    with pytest.raises(pegleg.InputError, match="complex"):
        method(data * 1j, data)


@pytest.mark.parametrize("name", METHODS)
def test_the_program_is_the_function(name):
    data, model, _ = write_shots(9)
    expected = getattr(pegleg, name)(data, model, block=4, overlap=1)
    assert (
        snr(expected.primaries, result(f"cat d.rsf | sf{name} noise=m.rsf block=4 overlap=1 removed=r.rsf | cat")) > 130
    )
    assert snr(expected.removed, load("r.rsf")) > 130


@pytest.mark.parametrize("name", ["pefsep", "micromatch", "dipaav", "demultiple"])
def test_subtractions_ignore_spikes_and_a_bias_and_leave_them_in(name):
    data, model, primaries, _ = shots(2)
    added = np.full_like(data, 0.3)
    added[0, 20, 110] = 1e4
    plain = getattr(pegleg, name)(data, model).primaries
    assert (
        snr(primaries, getattr(pegleg, name)(data + added, model).primaries - added)
        > min(snr(primaries, plain), 25) - 2
    )


@pytest.mark.parametrize("name", ["pefsep", "micromatch", "dipaav", "demultiple"])
def test_no_subtraction_adds_frequencies(name):
    """The lone zero would leave a hole, which holds every frequency."""
    data, model = np.array(modelled()[:4]), pegleg.srme(modelled(), AXES, t0=0, tpow=0, side="behind")[:4]
    trace = data[1, 8]
    trace[100 + np.abs(trace[100:200]).argmin()] = 0
    result = getattr(pegleg, name)(data, model).primaries
    before, after = ((np.abs(np.fft.rfft(x * np.hanning(TIME.n))) ** 2).sum(axis=(0, 1)) for x in (data, result))
    assert after[110:].sum() < 2 * before[110:].sum() and after.sum() < 0.9 * before.sum()
