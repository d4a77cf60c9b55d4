import control as ct
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import direct_solver, gramian, grid_error, h2_error, hinf_error, random_stable

import ctrlmor
from ctrlmor.pipeline.problem import open_problem

# Order, then the H2 and H∞ errors of control.balred, then the order that meets 1e-3.
TABLE = {
    "build": (10, 1.999e-1, 1.142e-1, 30),
    "CDplayer": (12, 3.885e-5, 2.748e-6, 4),
    "iss": (20, 6.808e-2, 1.041e-2, 36),
    "beam": (14, 7.624e-3, 2.035e-4, 12),
    "heat-cont": (5, 7.515e-4, 6.586e-5, 4),
    "pde": (4, 7.975e-6, 4.607e-6, 2),
}


@pytest.mark.parametrize("name", TABLE)
def test_benchmark_table(benchmark_model, name):
    order, h2, hinf, needed = TABLE[name]
    sys = benchmark_model(name)
    rom = ctrlmor.reduce(sys, order, method="balanced")
    errors = ctrlmor.compare(sys, rom)
    assert_allclose([errors.h2[0], errors.hinf[0], rom.report.error], [h2, hinf, hinf], rtol=1e-3)
    assert rom.report.error == pytest.approx(hinf_error(sys, rom), rel=1e-3)
    assert ctrlmor.reduce(sys, tol=1e-3).nstates == needed


def test_discrete_benchmark(benchmark_model):
    values = ctrlmor.analyze(benchmark_model("heat-disc")).hankel_singular_values
    assert_allclose(values[:2], [0.03339744, 0.00563683], rtol=1e-6)


def in_other_units(sys, states, time, gain):
    T, inverse = sp.diags_array(states), sp.diags_array(time / states)
    return ctrlmor.dss(inverse @ sp.csc_array(sys.A) @ T, gain * (inverse @ sys.B), sys.C @ T)


def unit_changes(n):
    graded, scattered = np.logspace(-6, 6, n), 10 ** np.random.default_rng(0).uniform(-6, 6, n)
    plain = [(np.ones(n), time, gain) for time, gain in ((1e9, 1), (1e-9, 1), (1, 1e9), (1, 1e-9))]
    return [*plain, (graded, 1, 1), (graded[::-1], 1e-9, 1e9), (scattered, 1e9, 1e-9)]


@pytest.mark.parametrize("name", TABLE)
def test_benchmarks_in_other_units(benchmark_model, name):
    sys = benchmark_model(name)
    for units in unit_changes(sys.nstates)[-3:]:
        error = ctrlmor.reduce(in_other_units(sys, *units), TABLE[name][0]).report.error
        assert error == pytest.approx(TABLE[name][2], rel=1e-2)


@pytest.mark.parametrize("k", [10, 40])
@pytest.mark.parametrize("convection", [0, 20])
def test_units_do_not_matter_on_either_path(k, convection):
    sys = ctrlmor.models.heat(k, 2, convection)
    expected = ctrlmor.reduce(sys, 8).report.error
    for units in unit_changes(sys.nstates):
        assert ctrlmor.reduce(in_other_units(sys, *units), 8).report.error == pytest.approx(
            expected, rel=1e-2
        )


@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 3), st.sampled_from([0, 0.1]), st.booleans())
def test_error_is_exact_and_within_the_theorems(seed, inputs, outputs, dt, match_dc):
    sys = random_stable(12, inputs, outputs, seed, dt)
    rom = ctrlmor.reduce(sys, 4, match_dc=match_dc)
    P, Q = gramian(sys.A, sys.B, bool(dt)), gramian(sys.A.T, sys.C.T, bool(dt))
    values = np.sqrt(np.sort(abs(la.eigvals(P @ Q)))[::-1])
    report, norm = rom.report, ct.linfnorm(sys)[0]
    assert_allclose(report.hankel_singular_values[:5], values[:5], rtol=1e-5)
    assert report.error == pytest.approx(hinf_error(sys, rom), rel=1e-4)
    assert values[4] / norm <= report.error <= report.error_bound * (1 + 1e-9)
    assert report.stable
    if match_dc:
        assert_allclose(rom.dcgain(), sys.dcgain(), rtol=1e-8, atol=1e-10)
    elif dt:
        assert ctrlmor.compare(sys, rom).h2[0] == pytest.approx(h2_error(sys, rom), rel=1e-5)


@given(st.integers(0, 10**6), st.floats(1e-5, 0.3))
def test_tol_gives_the_smallest_order(seed, tol):
    sys = random_stable(14, 2, 2, seed)
    order = ctrlmor.reduce(sys, tol=tol).nstates
    errors = [hinf_error(sys, ct.balred(sys, r)) for r in range(1, min(order + 1, 14))]
    assert all(error > tol * (1 - 1e-4) for error in errors[: order - 1])
    assert order == 14 or errors[-1] <= tol * (1 + 1e-4)


def test_a_cap_that_misses_tol_warns():
    with pytest.warns(ctrlmor.ReductionWarning, match="tol=1e-06 is not met at order 2"):
        rom = ctrlmor.reduce(random_stable(12), 2, tol=1e-6)
    assert (rom.nstates, rom.report.converged) == (2, False)


@pytest.mark.parametrize("poles", [[1.0, 0.5], [-1.0, 0.5], [1.5, 1.0]])
def test_discrete_boundary_and_unstable_poles_are_kept(poles):
    sys = random_stable(10, dt=1) + ct.ss(np.diag(poles), np.ones((2, 1)), np.ones((1, 2)), 0, 1)
    found = ctrlmor.reduce(sys, 5).poles()
    assert all(abs(found - pole).min() < 1e-10 for pole in poles if abs(pole) >= 1)


@pytest.mark.parametrize("repeats", [2, 3, 4])
@pytest.mark.parametrize("factor", [[1, 0], [1, 0, 1], [1, 0, 7]])
def test_repeated_boundary_poles_are_all_kept(factor, repeats):
    sys = ct.tf(1, [1, 1]) * ct.tf(1, factor) ** repeats
    assert len(ctrlmor.analyze(sys).unstable_poles) == (len(factor) - 1) * repeats
    assert ctrlmor.reduce(sys)(0.5 + 2j) == pytest.approx(sys(0.5 + 2j))


@pytest.mark.parametrize("dt", [0, 1])
def test_a_triangular_model_gives_the_same_result(dt):
    sys = random_stable(60, 2, 2, dt=dt)
    T, Q = la.schur(sys.A)
    errors = [ctrlmor.reduce(G, 14).report.error for G in (sys, ct.ss(T, Q.T @ sys.B, sys.C @ Q, 0, dt))]
    assert errors[1] == pytest.approx(errors[0], rel=1e-6)


def test_a_hidden_unstable_pole_is_reported():
    with pytest.warns(ctrlmor.ReductionWarning, match="no input moves or no output sees"):
        rom = ctrlmor.reduce(ct.ss(np.diag([-1.0, 3]), [[1], [0]], [[1, 1]], 0), 2)
    assert_allclose(rom.poles(), [-1])


@pytest.mark.parametrize("forced", [False, True])
@pytest.mark.parametrize("dt", [0, 0.5])
def test_complex_model(forced, dt):
    base, other = random_stable(20, 2, 2, 1, dt), random_stable(20, 2, 2, 2, dt)
    A = base.A * np.exp(0.7j) if dt else base.A + 1j * (other.A + other.A.T) / 8 - 0.3 * np.eye(20)
    sys = ctrlmor.dss(A, base.B + 1j * other.B, base.C, dt=dt)
    rom = ctrlmor.reduce(sys, 6, solver=direct_solver(sys) if forced else None)
    P, Q = gramian(A, sys.B, bool(dt)), gramian(A.conj().T, sys.C.T + 0j, bool(dt))
    assert_allclose(
        rom.report.hankel_singular_values[:6], np.sqrt(np.sort(abs(la.eigvals(P @ Q)))[::-1][:6]), rtol=1e-5
    )
    assert rom.report.error == pytest.approx(grid_error(sys, rom, np.linspace(-6.3, 6.3, 4001)), rel=1e-2)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("band", [(0, 0.5), (2, 6), (3, np.inf)])
def test_band(dt, band):
    sys = random_stable(25, 2, 2, 3, dt)
    rom = ctrlmor.reduce(sys, tol=1e-3, band=band)
    high = min(band[1], np.pi / dt if dt else 1e4)
    omega = np.union1d(np.linspace(band[0], high, 1000), np.geomspace(band[0] or 1e-3, high, 1000))
    assert rom.report.error == pytest.approx(grid_error(sys, rom, omega), rel=1e-2)
    assert rom.report.error <= 1e-3
    assert rom.report.stable
    assert rom.nstates <= ctrlmor.reduce(sys, tol=1e-3).nstates


def test_an_unstable_model_in_a_band_has_one_measure_for_all_candidates():
    work = open_problem(ctrlmor.dss(np.diag([-1.0, 2]), [1, 1], [1, 1]), {})
    assert work.surrogate((1, 10)).measure(False) is work.surrogate((1, 10)).measure(False)
