"""Prediction-error filters, and separation by them."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.sparse.linalg import lsqr

import pegleg
from pegleg._commands import helix as helix_streams
from pegleg._core.patches.convolution import PatchFilter
from pegleg._core.patches.grid import PatchGrid
from pegleg._methods.pef import equations
from pegleg._methods.pef.filters import Stencil, with_leading_lag
from pegleg._methods.pef.penalty import Bank, Coverage, Penalty
from support import dot_mismatch, load, noise, refusal, result, shell, shots, snr, write_shots


def test_recovers_an_autoregression():
    filt = pegleg.helixpef(lfilter([1], [1, -1.2, 0.6], noise(40, 2000)), 3, agc=0)
    np.testing.assert_allclose(filt.coefficients, [-1.2, 0.6], atol=0.01)


def test_equals_least_squares_without_wrapped_or_masked_equations():
    x, weight, mask = noise(12, 50), 1 + noise(12, 50, seed=1) ** 2, np.ones((12, 50))
    mask[5, 20] = 0
    filt = pegleg.helixpef(x, (5, 3), weight=weight, mask=mask)
    rows = [
        [weight[j, i] * x[j - b, i - a] for a, b in [(0, 0), *filt.lags]]
        for j in range(2, 12) for i in range(2, 48) if all(mask[j - b, i - a] for a, b in [(0, 0), *filt.lags])
    ]  # fmt: skip
    assert snr(-np.linalg.lstsq(np.array(rows)[:, 1:], np.array(rows)[:, 0])[0], filt.coefficients) > 70


def test_center_and_gap_shape_the_filter():
    assert pegleg.helixpef(noise(9, 30), (3, 2)).lags.tolist() == [[1, 0], [-1, 1], [0, 1], [1, 1]]
    assert pegleg.helixpef(noise(9, 30), (3, 2), center=(0, 0), gap=(1, 1)).lags.tolist() == [[1, 1], [2, 1]]


def test_a_bank_follows_changing_dips_and_eps_ties_it():
    data = shots()[0][0]
    residual = [
        (pegleg.helixconv(data, pegleg.helixpef(data, (9, 2), **options))[1:] ** 2).sum()
        for options in ({"w": (10, 5), "eps": 0, "damping": 1e-4}, {})
    ]
    assert residual[0] < 0.6 * residual[1]
    loose, tied = (
        np.diff(pegleg.helixpef(data, (9, 2), w=(10, 5), eps=eps).coefficients, axis=0).std() for eps in (0, 5)
    )
    assert tied < 0.2 * loose


@pytest.mark.parametrize("w", [None, (7, 3, 2, 2)])
def test_dot_product_in_four_dimensions(w):
    x = noise(3, 4, 9, 31)
    assert dot_mismatch(pegleg.helix_operator(pegleg.helixpef(x, (3, 3, 2, 2), w=w), x.shape)) < 1e-5


def test_scipy_inverts_the_operator():
    x = noise(10, 40)
    operator = pegleg.helix_operator(pegleg.helixpef(x, (3, 2), w=(20, 5)), x.shape)
    assert snr(x.ravel(), lsqr(operator, operator @ x.ravel())[0]) > 60


def test_given_filters_solve_equation_seven():
    """Away from the ends, where equations drop out."""
    data, eps = noise(300), 0.7
    n, s = (pegleg.HelixFilter(coefficients=np.float32([c]), lags=np.array([[1]])) for c in (0.8, -0.6))
    big_n, big_s = (np.eye(300) + c * np.eye(300, k=-1) for c in (0.8, -0.6))
    expected = np.linalg.solve(big_n.T @ big_n + eps**2 * big_s.T @ big_s, big_n.T @ big_n @ data)
    assert snr(expected[20:-20], pegleg.pefsep(data, nfilt=n, sfilt=s, eps=eps).primaries[20:-20]) > 50


@pytest.mark.parametrize(("box", "solver"), [((3, 2, 1), "short"), ((3, 2, 1), "long"), ((3, 2, 2), "long")])
def test_equation_seven_equals_the_dense_solution(box, solver, monkeypatch):
    monkeypatch.setattr(equations, "UNINTERRUPTED", 1e12 if solver == "short" else 0)
    shape, lags = (3, 5, 11), with_leading_lag(Stencil.of(box).lags(), 3)
    grid, data, free = PatchGrid(shape[::-1], (4, 3, 2), lags), noise(*shape), noise(*shape, seed=2) > -1
    data[1], coverage = (
        0,
        Coverage(grid, [lags, -lags], np.ones(shape, bool)),
    )  # a gather with nothing to do spoils no other
    units = np.eye(data.size, dtype=np.float32).reshape(-1, *shape)

    def penalty(seed):
        taps, weight = (
            grid.to_patches(noise(*grid.counts[::-1], len(lags), seed=seed)),
            1 + noise(*shape, seed=seed) ** 2,
        )
        dense = np.diag((weight * coverage.neither).ravel()).astype(float)
        for own, where in zip(coverage.shapes, coverage.where, strict=True):
            filt = PatchFilter.of(grid, own, taps)
            matrix = np.array([grid.unfold(filt.forward(grid.fold(unit), grid.zeros())).ravel() for unit in units])
            dense += matrix * (weight * where).ravel() @ matrix.T
        return Penalty(Bank(coverage, [taps, taps]), lambda gathers: (weight[gathers], weight[gathers])), dense

    (n, big_n), (s, big_s), kept = penalty(3), penalty(4), free.ravel()
    expected = np.linalg.solve((big_n + big_s)[np.ix_(kept, kept)], (big_s @ data.ravel())[kept])
    found = equations.noise_in(data, n, s, free, None, 300, 1e-6)
    assert snr(expected, found[free]) > 70 and not found[~free].any()
    assert snr(expected, equations.noise_in(data, n, s, free, found, 1, 1e-6)[free]) > 70


@pytest.mark.parametrize(
    ("options", "least"),
    [({}, 17), ({"a": (5, 3, 2)}, 15), ({"method": "spitz"}, 8), ({"method": "spitz", "a": (9, 3, 2)}, 7)],
)
def test_separates_crossing_events(options, least):
    data, model, primaries, _ = shots(6)
    assert snr(primaries, data) < 2
    assert snr(primaries, pegleg.pefsep(data, model, **options).primaries) > least


def test_the_order_of_the_traces_is_immaterial():
    data, model = (array[:, :32] for array in shots(3)[:2])  # whole patches, so that they too are mirrored
    mirrored = pegleg.pefsep(data[:, ::-1], model[:, ::-1]).primaries[:, ::-1]
    assert snr(pegleg.pefsep(data, model).primaries, mirrored) > 70


def test_exact_models_leave_little_bias():
    data, _, primaries, _ = shots(3)
    assert snr(primaries, pegleg.pefsep(data, data - primaries, signal=primaries).primaries) > 35
    assert snr(primaries, pegleg.pefsep(data, data - primaries, signal=primaries, method="spitz").primaries) > 12


@pytest.mark.parametrize("a", [(9, 3), (9, 3, 2)])
def test_edge_filters_recover_the_first_traces_and_the_last_samples(a):
    data, _, primaries = (array[..., :150] for array in shots(4)[:3])  # the record ends among the events

    def recovered(edges):
        how = {"a": a, "w": (12, 6), "eps": 0.003, "damping": 1e-3, "edges": edges}
        banks = pegleg.helixpef(data - primaries, **how), pegleg.helixpef(primaries, **how)
        return pegleg.pefsep(data, nfilt=banks[0], sfilt=banks[1], niter=400).primaries

    without, found = recovered(False), recovered(True)
    estimated = pegleg.pefsep(data, data - primaries, signal=primaries, method="spitz", a=a, w=(12, 6)).primaries
    for edge in np.s_[:, :2], np.s_[..., -4:]:
        before = snr(primaries[edge], without[edge])
        assert min(snr(primaries[edge], each[edge]) for each in (found, estimated)) > before + 3


def test_spitz_s_approximation_can_be_taken_step_by_step():
    write_shots(4)
    sizes = "a=9,3,2 w=16,8,1"
    shell(f"sflincomb < d.rsf p.rsf scale=1,-1 | sfhelixpef {sizes} > n.rsf")
    shell(f"sfhelixconv < d.rsf filt=n.rsf trim=y | sfhelixpef {sizes} eps=1 damping=0.01 > s.rsf")
    at_once = result(f"sfpefsep < d.rsf nfilt=n.rsf {sizes}")
    assert snr(at_once, result("sfpefsep < d.rsf nfilt=n.rsf sfilt=s.rsf")) > 30
    assert "adjoint" in refusal("sfhelixconv < d.rsf filt=n.rsf trim=y adj=y")


def test_macro_gathers_leave_no_seam():
    data, model, primaries, _ = shots(24)
    scores = [
        snr(*pair) for pair in zip(primaries, pegleg.pefsep(data, model, block=10, overlap=3).primaries, strict=True)
    ]
    assert min(scores) > 14 and np.abs(np.diff(scores)).max() < 2


def test_banks_from_files_with_patches_that_straddle_macro_gathers():
    data, _, primaries = write_shots(11)
    shell(
        "sflincomb < d.rsf p.rsf scale=1,-1 | sfhelixpef a=9,3,2 w=16,8,4 > n.rsf; sfhelixpef < p.rsf a=7,2 "
        "w=8,8 > s.rsf"
    )
    found = result("sfpefsep < d.rsf nfilt=n.rsf sfilt=s.rsf block=7 overlap=2")
    filters = {name: pegleg.read_filter(f"{name[0]}.rsf") for name in ("nfilt", "sfilt")}
    assert snr(found, pegleg.pefsep(data, **filters, block=7, overlap=2).primaries) > 130
    assert snr(primaries, found) > snr(primaries, data) + 4
    assert "n3=11" in refusal("sfcrop < d.rsf max3=200 | sfhelixconv filt=n.rsf")


@pytest.mark.parametrize(
    "options", ["a=3,3,2 lag=lag.rsf", "a=3,2 w=9,4", "a=3,3,2 w=9,4,3 eps=0", "a=3,2,2,2 w=9,4,3,2 eps=0"]
)
def test_streamed_blocks_give_the_whole_array_result(options):
    x = noise(7, 20, 6, 30)
    pegleg.write("x.rsf", x)
    small = (
        f"python -c 'import sys, {helix_streams.__name__} as h; h._BLOCK_SAMPLES = 1; from pegleg.M%s import "
        "program; program.main()'"
    )
    shell(f"cat x.rsf | {small % 'helixpef'} {options} agc=0 > f.rsf")
    given = {key: eval(value) for key, value in (word.split("=") for word in options.split()) if key != "lag"}
    filt, whole = pegleg.read_filter("f.rsf"), pegleg.helixpef(x, agc=0, **given)
    assert snr(whole.coefficients, filt.coefficients) > 60
    assert "w" not in given or snr(whole.edges, filt.edges) > 60
    for adj in (0, 1):
        assert (
            snr(
                pegleg.helixconv(x, filt, adj=bool(adj)),
                result(f"cat x.rsf | {small % 'helixconv'} filt=f.rsf adj={adj}"),
            )
            > 100
        )


def test_a_stationary_filter_is_stored_as_madagascar_stores_it():
    pegleg.write("x.rsf", noise(30, 60))
    shell("sfhelixpef < x.rsf a=3,2 lag=lag.rsf > f.rsf")
    assert load("lag.rsf").tolist() == [1, 59, 60, 61]
    assert "n=60,30" in Path("lag.rsf").read_text() and "native_int" in Path("lag.rsf").read_text()
    pegleg.write("y.rsf", noise(8, 25))
    assert (
        snr(pegleg.helixconv(noise(8, 25), pegleg.read_filter("f.rsf")), result("sfhelixconv < y.rsf filt=f.rsf")) > 100
    )
