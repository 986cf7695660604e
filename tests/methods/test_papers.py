"""Each paper's own method, through its public function, against a plain statement of its equations."""

import functools

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from scipy.signal import resample

import pegleg
from pegleg import Axis
from pegleg._core.statistics import dominant_period, odd
from pegleg._methods import frame
from support import noise, ricker, snr

AS_GIVEN = {"despike": False, "deswell": False}


def shifted(array, lag):
    """array[x - lag[1], t - lag[0]], with zeros from beyond the edges."""
    return np.roll(np.pad(array, 9), lag[::-1], axis=(0, 1))[9:-9, 9:-9]


def chain(count):
    """First differences between neighbours."""
    return np.diff(np.eye(count), axis=0)


def laplacian(rows, columns):
    across, down = (chain(n).T @ chain(n) for n in (rows, columns))
    return np.kron(across, np.eye(columns)) + np.kron(np.eye(rows), down)


def cells(size, width):
    """(patches, size): 1 on the samples of each patch."""
    return 1.0 * (np.arange(size) // width == np.arange(-(-size // width))[:, None])


def test_a_bank_of_filters_is_guittons_equation_eleven():
    data, weight, eps = noise(12, 32), 1 + noise(12, 32, seed=1) ** 2, 0.7
    bank = pegleg.helixpef(data, (3, 2), w=(8, 4), eps=eps, damping=0, weight=weight, niter=200)
    weight[0], weight[:, [0, -1]] = 0, 0  # where the filter leaves the data
    lagged = np.stack([shifted(data, lag).ravel() for lag in ((1, 0), (-1, 1), (0, 1), (1, 1))], axis=1)
    big_y = np.hstack([patch[:, None] * lagged for patch in np.kron(cells(12, 4), cells(32, 8))])
    weighted, target = weight.reshape(-1, 1) * big_y, (weight * data).ravel()
    energy = 32 * np.mean(target[target != 0] ** 2)
    matrix = weighted.T @ weighted + eps**2 * energy * np.kron(laplacian(3, 4), np.eye(4))
    assert snr(-np.linalg.solve(matrix, weighted.T @ target), bank.coefficients.ravel()) > 60


def matched_once(data, estimates, eps, damping):
    """Filters of 3 by 3 in patches of 16 by 8. Patches are half that apart, and their filters are interpolated."""
    steps, lags = (4, 8), [(a, b) for b in (-1, 0, 1) for a in (-1, 0, 1)]
    counts, tapers, blends = [n // step for n, step in zip(data.shape, steps, strict=True)], [], []
    for size, step, count in zip(data.shape, steps, counts, strict=True):
        tapers.append((np.eye(count) + np.eye(count, k=1) / 2 + np.eye(count, k=-1) / 2) @ cells(size, step))
        centres = (np.arange(count) + 0.5) * step - 0.5
        blends.append(np.array([np.interp(np.arange(size), centres, own) for own in np.eye(count)]))
    columns = np.stack([shifted(own, lag).ravel() for own in estimates for lag in lags], axis=1).astype(float)
    tapers, terms = np.kron(*tapers), columns.shape[1]
    energy, tie = (tapers @ columns**2).mean(), laplacian(*counts)
    matrix = energy * np.kron(eps**2 * tie @ tie + damping * np.eye(len(tie)), np.eye(terms))
    for k, taper in enumerate(tapers):
        matrix[k * terms : (k + 1) * terms, k * terms : (k + 1) * terms] += columns.T * taper @ columns
    filters = np.linalg.solve(matrix, (tapers * data.ravel() @ columns).ravel()).reshape(-1, terms)
    return (np.kron(*blends).T @ filters * columns).T.reshape(len(estimates), 9, *data.shape).sum(axis=1)


@pytest.mark.parametrize("given", [True, False])
def test_the_chapter_is_its_equations_one_to_four(given):
    primaries, multiples = noise(16, 48), noise(16, 48, seed=1)
    data = primaries + shifted(multiples, (1, 0)) * np.linspace(0.5, 1.5, 48)
    data, model, signal = (
        np.float32(0.7 * x / np.abs(x).max()) for x in (data, multiples + 0.3 * primaries, primaries)
    )
    how = {"method": "chapter", "a": (3, 3), "w": (16, 8), "eps": 0.4, "damping": 0.02, "mu": 0.6, "niter": 200}
    found = pegleg.micromatch(data, model, signal=signal if given else None, nouter=3, history=True, **how, **AS_GIVEN)
    for done in range(3):
        if given or done:
            model, signal = matched_once(data, [model, 0.6 * signal], 0.4, 0.02)
        else:
            (model,) = matched_once(data, [model], 0.4, 0.02)
            signal = data - model
        assert snr(model, found.removed_history[done]) > 55 and snr(signal, found.primaries_history[done]) > 55


def along(section, dips, half):
    """(steps, traces, samples): the section along each sample's dip, and NaN beyond its sides."""
    traces, samples = section.shape
    fine = resample(np.pad(section, ((0, 0), (64, 64))), 8 * (samples + 128), axis=1)
    fine = np.pad(fine, ((half, half), (0, 0)), constant_values=np.nan)
    x, t = np.indices(section.shape)
    return np.array([fine[x + half + j, np.rint(8 * (64 + t + j * dips)).astype(int)] for j in range(-half, half + 1)])


def scanned(section, trials, half, window):
    def merit(dip):
        values, box = along(section, dip, half), functools.partial(uniform_filter1d, size=window, mode="constant")
        return box(np.nanmean(values, axis=0) ** 2) ** 2 / box(np.nanmean(values**2, axis=0))

    return trials[np.argmax([merit(dip) for dip in trials], axis=0)]


T, X = np.arange(160), np.arange(41)[:, None]


def plane(time, dip, freq=0.1):
    return ricker(T - time - dip * X, freq)


def test_dip_and_aav_are_the_papers_rule_and_two_steps(monkeypatch):
    monkeypatch.setattr(frame, "within_band", lambda data, active, *cubes: cubes)
    floor = 0.02 * np.apply_along_axis(np.convolve, 1, noise(82, 160), ricker(np.arange(-12, 13), 0.1), "same")
    data = np.float32(plane(30, 0) + plane(50, 1) - plane(110, -0.8) + plane(130, 0) + floor[:41])
    model = np.float32(plane(50, 1, 0.08) - plane(110, -0.8, 0.08) + floor[41:])
    how = {"method": "paper", "nshort": 9, "pmax": 1.5, "ptol": 0.3, "ratio": 0.4}
    found, period = pegleg.dipaav(data, model, attributes=True, **how, **AS_GIVEN), dominant_period(data)
    trials = np.linspace(-1.5, 1.5, 2 * int(np.ceil(1.5 * 4 / (0.2 * period))) + 1)
    ours, theirs = (scanned(own, trials, 4, 2 * round(period / 2) + 1) for own in (data, model))
    assert min(np.isclose(found.data_dip, ours).mean(), np.isclose(found.model_dip, theirs).mean()) > 0.98

    ours, theirs = found.data_dip, found.model_dip
    aav = [uniform_filter1d(np.nanmean(np.abs(along(own, ours, 4)), axis=0), odd(period)) for own in (data, model)]
    aav[1] *= np.vdot(*aav) / np.vdot(aav[1], aav[1])
    primary = (np.abs(ours - theirs) > 0.3) | (aav[1] < 0.4 * aav[0])
    rest = data - primary * np.nanmean(along(data, ours, 4), axis=0)
    assert snr(aav[0], found.data_aav) > 35 and (found.classification == primary).mean() > 0.99
    assert snr(np.nanmean(along(rest, theirs, 4), axis=0), found.removed) > 25


@pytest.mark.parametrize(("strength", "kept"), [(0.1, 1), (1, 0)])
def test_where_dips_agree_the_aav_decides(strength, kept):
    """The model's event changes sign from trace to trace within the scan, so its stack is weak at either strength."""
    data = plane(40, 0) + plane(110, 0.5) + 1e-4 * noise(41, 160)
    model = strength * plane(40, 0) * np.sign(np.sin(X + 0.5)) + plane(110, 0.5) + 1e-4 * noise(41, 160, seed=1)
    found = pegleg.dipaav(data, model, method="paper", ptol=99, attributes=True)
    assert (found.classification[8:-8, 40] == kept).all() and found.classification[20, 120] == 0


def test_the_quasi_newton_model_solves_the_radon_papers_equation_two():
    axes, ranges = (Axis(48, 0, 10), Axis(21, -30, 3)), {"qmin": 0, "qmax": 300, "nq": 3, "hmax": 10, "nh": 3}
    angle, depth = np.radians(axes[1].values()[:, None]), axes[0].values()
    data = ricker(depth - 120, 1 / 70) - ricker(depth - 220 - 300 * np.tan(angle - np.radians(10)) ** 2, 1 / 70)
    data = np.float32(data + 0.01 * noise(21, 48))
    how = {"solver": "lbfgs", "niter": 400, "qcut": 75, "pmax": 8, "cube": True}
    model = pegleg.apexradon(data, axes, **ranges, **how, **AS_GIVEN).radon.ravel().astype(float)
    big_l = pegleg.radon_operator(axes, **ranges).matmat(np.eye(len(model), dtype=np.float32)).astype(float)
    # eps and b are relative to the data, so their values are read from the result: two numbers for 432 equations.
    pull = big_l.T @ (data.ravel() - big_l @ model)
    eps_squared, over_b_squared = np.linalg.lstsq(np.column_stack([model, -pull * model**2]), pull)[0]
    assert eps_squared == pytest.approx(0.6**2 * 9, rel=0.25) and over_b_squared * np.abs(model).max() ** 2 > 30
    matrix = big_l.T @ big_l + np.diag(eps_squared / (1 + model**2 * over_b_squared))
    assert snr(np.linalg.solve(matrix, big_l.T @ data.ravel()), model) > 35
