"""What must hold for every method, on seeded random systems."""

import control as ct
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from oracles import dense, direct_solver, grid_error, hinf_error, peak, response

import ctrlmor
from ctrlmor.pipeline.registry import METHODS

pytestmark = pytest.mark.filterwarnings("ignore:the reduced model is unstable")

FIRST_ORDER = ["auto", *(name for name in METHODS if name != "second_order")]
CONGRUENCES = {"prima", "structured"}  # one-sided, so only a congruence of the states leaves them alone
GAIN_MATTERS = {"lqg", "bounded_real"}
POINTS = 1j * np.geomspace(0.01, 100, 30)
seeds, decades = st.integers(0, 10**6), st.integers(-9, 9)
few = settings(max_examples=6)


def passive(seed, n=10):
    """A, B, C and D of a strictly passive SISO model with a gain of a half, which suits every method."""
    rng = np.random.default_rng(seed)
    R, J, B = rng.standard_normal((n, n)), rng.standard_normal((n, n)), rng.standard_normal((n, 1))
    A = (J - J.T) / n - R @ R.T / n - 0.2 * np.eye(n)
    B *= np.sqrt(0.4 / ct.linfnorm(ct.ss(A, B, B.T, 0))[0])
    return A, B, B.T, np.array([[0.1]])


def assert_alike(method, rom, other, rate=1.0, gain=1.0):
    """The searches stop within a tolerance of their minimum, and the other methods are exact."""
    share = 0.05 if method in ("hinf", "irka", "hankel") else 1e-4
    G = response(rom, POINTS)
    assert other.nstates == rom.nstates
    assert other.report.error == pytest.approx(rom.report.error, rel=share)
    assert peak(response(other, rate * POINTS) / gain - G) <= 10 * share * min(rom.report.error, 1) * peak(G)


@pytest.mark.parametrize("method", FIRST_ORDER)
@few
@given(seeds)
@example(19994)  # two-sided methods give an unstable pole with a residue near rounding
def test_a_change_of_state_changes_nothing(method, seed):
    A, B, C, D = passive(seed)
    rng = np.random.default_rng(seed + 1)
    V, W = (np.linalg.qr(rng.standard_normal(A.shape))[0] * rng.uniform(0.3, 3, len(A)) for _ in range(2))
    W = V if method in CONGRUENCES else W
    options = {"blocks": [len(A)]} if method == "structured" else {}
    systems = ctrlmor.dss(A, B, C, D), ctrlmor.dss(W.T @ A @ V, W.T @ B, C @ V, D, W.T @ V)
    assert_alike(method, *(ctrlmor.reduce(sys, 4, method=method, **options) for sys in systems))


@pytest.mark.parametrize("method", FIRST_ORDER)
@few
@given(seeds, decades, decades)
def test_a_change_of_units_changes_nothing(method, seed, time_decades, gain_decades):
    A, B, C, D = passive(seed)
    rate, gain = 10.0**time_decades, 1.0 if method in GAIN_MATTERS else 10.0**gain_decades
    t = 10 ** np.random.default_rng(seed).uniform(-6, 6, (len(A), 1))
    if method in CONGRUENCES:
        other = ctrlmor.dss(t * A * t.T, t * B, gain * C * t.T, gain * D, np.diagflat(t * t) / rate)
    else:
        other = ctrlmor.dss(rate * A * t.T / t, rate * B / t, gain * C * t.T, gain * D)
    rom = ctrlmor.reduce(ctrlmor.dss(A, B, C, D), 4, method=method)
    assert_alike(method, rom, ctrlmor.reduce(other, 4, method=method), rate, gain)


@pytest.mark.parametrize("method", FIRST_ORDER)
@few
@given(seeds, st.booleans())
def test_inputs_stay_unchanged_and_results_repeat(method, seed, as_large):
    originals = (*passive(seed), np.diag(np.linspace(1, 2, 10)))
    given_ = [sp.csc_array(M) if as_large else np.asfortranarray(M.copy()) for M in originals]
    sys = ctrlmor.dss(*given_)
    options = {"solver": direct_solver(sys)} if as_large else {}
    first, second = (ctrlmor.reduce(sys, 3, method=method, **options) for _ in range(2))
    for name, original, argument in zip("ABCDE", originals, given_, strict=True):
        assert_array_equal(dense(argument), original)
        assert_array_equal(dense(getattr(sys, name)), original)
    assert_array_equal(first(POINTS), second(POINTS))


@pytest.mark.parametrize("method", FIRST_ORDER)
@few
@given(seeds, st.integers(2, 6), st.sampled_from([0, 0.5]))
def test_the_report_is_true(method, seed, order, dt):
    sys = ct.ss(*passive(seed))
    sys = sys.sample(dt, "bilinear") if dt else sys
    rom = ctrlmor.reduce(sys, order, method=method)
    report, poles = rom.report, rom.poles()
    assert report.order == rom.nstates <= order
    assert report.order == order or report.notes
    assert report.stable == np.all(abs(poles) < 1 if dt else poles.real < 0)
    # Both are lower bounds, and SLICOT's can miss a flat peak by a few per cent.
    omega = np.linspace(0, np.pi / dt, 500) if dt else np.geomspace(0.01, 1e3, 500)
    error = max(hinf_error(sys, rom), grid_error(sys, rom, omega)) if report.stable else np.inf
    assert report.error == pytest.approx(error, rel=2e-3)
    assert report.error_bound is None or report.error <= report.error_bound
