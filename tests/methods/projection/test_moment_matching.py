import warnings

import control as ct
import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import grid_error, matched_moments, random_stable, response, taylor
from scipy.integrate import quad_vec, simpson
from scipy.special import eval_laguerre

import ctrlmor
from ctrlmor.methods.projection.optimal_point import time_weighted_energies
from ctrlmor.models import heat, mass_spring_chain
from ctrlmor.systems.convert import as_system

may_be_unstable = pytest.mark.filterwarnings("ignore:the reduced model is unstable")


def markov(sys, count):
    return np.array([sys.C @ np.linalg.matrix_power(sys.A, i) @ sys.B for i in range(count)])


def test_series_against_their_definitions():
    base = random_stable(8, 2, 3)
    sys = ct.ss(base.A, base.B, base.C, np.ones((3, 2)))
    assert_allclose(ctrlmor.moments(sys, 1 + 2j, 5), taylor(sys, 1 + 2j, 5))
    assert_allclose(ctrlmor.markov_parameters(sys, 4), markov(sys, 4))
    chain = mass_spring_chain(7)
    assert_allclose(ctrlmor.moments(chain, 0.5, 5), taylor(chain, 0.5, 5))

    def integrand(t):
        functions = np.sqrt(2 * 0.8) * np.exp(-0.8 * t) * eval_laguerre(np.arange(4), 1.6 * t)
        return functions[:, None, None] * (sys.C @ la.expm(sys.A * t) @ sys.B)

    assert_allclose(ctrlmor.laguerre_coefficients(sys, 0.8, 4), quad_vec(integrand, 0, 80)[0], atol=1e-9)


@may_be_unstable
@pytest.mark.parametrize(
    ("m", "p", "order"), [(1, 1, 3), (2, 2, 4), (2, 3, 6), (3, 2, 6), (2, 2, 5), (3, 1, 4)]
)
@pytest.mark.parametrize("options", [{"sides": 1}, {"sides": 2}, {"method": "lanczos"}])
def test_number_of_moments(m, p, order, options):
    sys = random_stable(40, m, p, seed=m + p)
    rom = ctrlmor.reduce(sys, order, **{"method": "krylov", "points": 0.3} | options)
    assert rom.nstates == order
    assert matched_moments(sys, rom, 0.3) == order // m + (0 if options.get("sides") == 1 else order // p)


@may_be_unstable
@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("method", ["krylov", "lanczos"])
def test_several_points_give_a_real_model(method, dt):
    sys = random_stable(40, 2, 2, dt=dt)
    rom = ctrlmor.reduce(sys, 8, method=method, points=[1.5, 0.2 + 1j, 0.2 - 1j, np.inf])
    assert isinstance(rom, ct.StateSpace)
    assert [matched_moments(sys, rom, point) for point in (1.5, 0.2 + 1j, 0.2 - 1j)] == [2, 2, 2]
    assert_allclose(markov(rom, 2), markov(sys, 2), atol=1e-9)


@may_be_unstable
def test_a_conjugate_pair_is_not_cut():
    rom = ctrlmor.reduce(random_stable(20), 5, method="krylov", points=1j)
    assert rom.nstates == 4
    assert "order 4 instead of 5" in str(rom.report)


@may_be_unstable
@given(
    st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 3), st.sampled_from([0.5, np.inf, (0.5, 2.0)])
)
def test_lanczos_and_two_sided_arnoldi_agree(seed, m, p, points):
    sys = random_stable(30, m, p, seed)
    first, second = (
        ctrlmor.reduce(sys, 6, method=name, points=points, check=False) for name in ("krylov", "lanczos")
    )
    assert_allclose(first(1 + 1j), second(1 + 1j), rtol=1e-6, atol=1e-8)


@may_be_unstable
def test_moments_at_alpha_are_laguerre_coefficients():
    sys = random_stable(30, 2, 2)
    rom = ctrlmor.reduce(sys, 6, method="krylov", points=0.7, sides=1)
    ours, theirs = (ctrlmor.laguerre_coefficients(model, 0.7, 4) for model in (rom, sys))
    assert_allclose(ours[:3], theirs[:3], atol=1e-10)
    assert abs(ours[3] - theirs[3]).max() > 1e-4


@pytest.mark.parametrize(("m", "p"), [(1, 1), (2, 3), (3, 2)])
def test_lanczos_to_the_full_order_returns_the_original(m, p):
    sys = random_stable(19, m, p)
    rom = ctrlmor.reduce(sys, 19, method="lanczos")
    assert rom.nstates == 19
    assert grid_error(sys, rom, np.geomspace(0.01, 100, 50)) < 1e-8


@may_be_unstable
@pytest.mark.parametrize("method", ["krylov", "lanczos"])
def test_a_repeated_input_deflates(method):
    single = random_stable(30)
    sys = ct.ss(single.A, single.B @ [[1, 2]], single.C, 0)
    assert matched_moments(sys, ctrlmor.reduce(sys, 3, method=method, points=0.3), 0.3) == 6


@may_be_unstable
def test_a_breakdown_does_not_stop_lanczos():
    sys = random_stable(20)
    v, w = np.linalg.solve(sys.A, sys.B), np.linalg.solve(sys.A.T, sys.C.T)
    broken = ct.ss(sys.A, sys.B, (w - v * (v.T @ w) / (v.T @ v)).T @ sys.A, 0)
    assert matched_moments(broken, ctrlmor.reduce(broken, 3, method="lanczos", points=0), 0) == 6


@pytest.mark.parametrize("method", ["krylov", "lanczos"])
@may_be_unstable
def test_a_singular_projection_is_mended(method):
    rod = heat(19, 1, 5)  # all heat passes through one node, so G has rank one
    rom = ctrlmor.reduce(rod, 4, method=method)
    assert rom.nstates == 4
    assert "singular" in rom.report.notes[0]
    assert_allclose(taylor(rom, 0, 2), taylor(rod, 0, 2), rtol=1e-8)


def test_a_swinging_iteration_is_brought_to_rest():
    sys = heat(12, 2, 10)[0, 1]
    iterates = ctrlmor.reduce(sys, 8, method="krylov", points="oemp", sides=1).report.details["iterates"]
    assert iterates[-1] == pytest.approx(iterates[-2], rel=1e-3)


@pytest.mark.parametrize("method", ["krylov", "lanczos", "prescribed_poles"])
@pytest.mark.parametrize("k", [10, 40])
def test_an_integrator(method, k):
    plate = heat(k)[0, 0]
    slowest = 8 * (k + 1) ** 2 * np.sin(np.pi / 2 / (k + 1)) ** 2
    sys = ctrlmor.dss(plate.A + slowest * plate.E, plate.B, plate.C)
    with pytest.raises(ValueError, match="the point 0 lies on a pole"):
        ctrlmor.reduce(sys, 4, method=method, points=0)
    rom = ctrlmor.reduce(sys, tol=1e-3, method=method)
    assert abs(rom.poles()).min() < 1e-8
    assert grid_error(sys, rom, np.geomspace(10, 1e4, 40)) < 2e-3


@pytest.mark.parametrize("method", ["krylov", "lanczos", "prescribed_poles"])
@pytest.mark.parametrize("band", [None, (10, 300)])
def test_tol_grows_the_order(method, band):
    sys = heat(40, 2, 10)[0, 0]
    rom = ctrlmor.reduce(sys, tol=1e-4, method=method, band=band)
    assert rom.report.stable
    assert grid_error(sys, rom, np.geomspace(*(band or (0.1, 1e5)), 80)) <= 1e-4


@may_be_unstable
@pytest.mark.parametrize("method", ["krylov", "lanczos"])
@pytest.mark.parametrize("convection", [0, 20])
def test_one_point_takes_one_factorization(method, convection):
    report = ctrlmor.reduce(heat(60, 2, convection), 20, method=method, points=50, check=False).report
    assert (report.factorizations, report.points) == (1, (50,))


@pytest.mark.parametrize(
    ("order", "point", "h2", "hinf"),
    [(14, 0, 47.445, 3.3317), (16, 0, 32.880, 2.2647), (14, 2, 10.534, 6.6602)],
)
def test_pade_rows_of_the_beam(benchmark_model, order, point, h2, hinf):
    beam = benchmark_model("beam")
    errors = ctrlmor.compare(beam, ctrlmor.reduce(beam, order, method="lanczos", points=point, check=False))
    assert_allclose([1e3 * errors.h2[0], 1e3 * errors.hinf[0]], [h2, hinf], rtol=1e-3)


def test_lost_stability_warns(benchmark_model):
    with pytest.warns(ctrlmor.ReductionWarning, match="prescribed_poles.*balanced"):
        report = ctrlmor.reduce(benchmark_model("beam"), 16, method="lanczos", points=2).report
    assert (report.stable, report.error) == (False, np.inf)


@pytest.mark.parametrize("steps", [21, 23])
def test_prescribed_poles_on_the_beam(benchmark_model, steps):
    beam = benchmark_model("beam")
    rom = ctrlmor.reduce(beam, 14, method="prescribed_poles", points=2, steps=steps)
    assert ctrlmor.compare(beam, rom).h2[0] <= 3.76e-3
    assert rom.report.error <= 3.2e-4


@pytest.mark.parametrize("process", ["lanczos", "arnoldi"])
def test_prescribed_poles_are_stable_for_any_steps(benchmark_model, process):
    beam = benchmark_model("beam")
    for steps in range(14, 31):
        rom = ctrlmor.reduce(
            beam, 14, method="prescribed_poles", points=2, steps=steps, process=process, check=False
        )
        assert rom.nstates == 14
        assert rom.poles().real.max() < 0
        assert (rom.report.details["steps"] > steps) == ("too few stable" in str(rom.report))


def test_too_few_stable_ritz_values_take_more_steps(benchmark_model):
    report = ctrlmor.reduce(benchmark_model("beam"), 16, method="prescribed_poles", points=2, steps=16).report
    assert report.stable
    assert report.details["steps"] > 16
    assert "too few stable" in report.notes[0]


def test_the_beams_own_poles(benchmark_model):
    beam = benchmark_model("beam")
    poles, X = la.eig(beam.A.toarray())
    dominance = abs((beam.C @ X)[0] * la.solve(X, beam.B)[:, 0] / poles.real)
    wanted = poles[np.argsort(-dominance)[:20]]
    rom = ctrlmor.reduce(beam, 20, method="prescribed_poles", points=2, poles=wanted)
    assert max(abs(rom.poles() / pole - 1).min() for pole in wanted) < 1e-6
    assert_allclose(taylor(rom, 2, 20), taylor(beam, 2, 20), rtol=1e-6)


POLES = [-1, -2, -0.5 + 1j, -0.5 - 1j]


@pytest.mark.parametrize(("m", "p"), [(1, 1), (1, 3), (3, 1)])
@pytest.mark.parametrize(("point", "count"), [(0.5, 0), (0.5, 1), (0, 3), (0.5, 4), (np.inf, 4)])
def test_prescribed_poles_with_moments_and_markov_parameters(m, p, point, count):
    sys = random_stable(25, m, p)
    rom = ctrlmor.reduce(sys, method="prescribed_poles", points=point, poles=POLES, markov=count)
    assert_allclose(np.poly(rom.A), np.poly(POLES), rtol=1e-9)
    assert_allclose(markov(rom, 4)[:count], markov(sys, count).reshape(count, p, m), atol=1e-9)
    if np.isfinite(point):
        assert matched_moments(sys, rom, point) == 4 - count
    form = rom.report.details["companion"]
    assert_allclose(response(ctrlmor.dss(**form), [1j]), response(rom, [1j]), rtol=1e-8)


@may_be_unstable
def test_spare_states_match_more_moments():
    sys = random_stable(25)
    rom = ctrlmor.reduce(sys, 4, method="prescribed_poles", points=0.2, poles=POLES[2:])
    assert abs(rom.poles() - POLES[2]).min() < 1e-9
    assert matched_moments(sys, rom, 0.2) == 6


def test_prescribed_poles_about_conjugate_points_and_infinity():
    sys = random_stable(25)
    rom = ctrlmor.reduce(sys, method="prescribed_poles", points=[2j, -2j], poles=POLES)
    assert_allclose(np.poly(rom.A), np.poly(POLES), rtol=1e-9)
    assert matched_moments(sys, rom, 2j) == 2
    for process in ("lanczos", "arnoldi"):
        rom = ctrlmor.reduce(sys, 4, method="prescribed_poles", points=np.inf, steps=9, process=process)
        assert rom.report.stable
        assert_allclose(markov(rom, 4), markov(sys, 4))


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((2, 2), {}, "one input or one output.*balanced"),
        ((1, 1), {"poles": [-1 + 1j, -2]}, "conjugate pairs"),
        ((1, 1), {"poles": [-1, -2, -3, -4, -5]}, "more than the order"),
        ((1, 1), {"poles": [-1], "points": -1}, "equals an expansion point"),
        ((1, 1), {"steps": 3}, "steps must be at least 4"),
        ((1, 1), {"poles": [-1], "steps": 8}, "cannot be combined"),
    ],
)
def test_prescribed_poles_refusals(shape, options, message):
    with pytest.raises(ValueError, match=message):
        ctrlmor.reduce(random_stable(10, *shape), 4, method="prescribed_poles", **options)


def test_optimal_points_of_the_cd_player(benchmark_model):
    both = benchmark_model("CDplayer")
    found = {name: ctrlmor.optimal_point(both[0, 1], name, 8) for name in ("op", "icop", "oemp", "noemp")}
    assert found["op"] == pytest.approx(292.8794, abs=1e-4)
    assert found["icop"] == pytest.approx(291.8036, abs=1e-4)
    assert found["oemp"] == pytest.approx(728.5, rel=1e-3)
    assert found["noemp"] == pytest.approx(found["oemp"], rel=0.1)
    assert ctrlmor.optimal_point(both) == pytest.approx(22.5725, abs=1e-4)
    iterates = ctrlmor.reduce(both[0, 1], 8, method="krylov", points="icop", sides=1).report.details[
        "iterates"
    ]
    assert_allclose(iterates, [0, 286.8939, 291.9053, 291.8036], atol=1e-4)


def test_error_integrals_agree_with_quadrature(benchmark_model):
    sys = benchmark_model("CDplayer")[0, 1].to_ss()
    error = sys - ctrlmor.reduce(sys, 8, method="krylov", points=728.5, sides=1)
    poles, X = la.eig(error.A)
    residues = (error.C @ X)[0] * la.solve(X, error.B)[:, 0]
    t = np.geomspace(1e-7, 400, 200001)
    e, rate = np.concatenate(
        [
            (np.exp(np.outer(part, poles)) @ np.c_[residues, residues * poles]).real
            for part in np.array_split(t, 20)
        ]
    ).T
    expected = [simpson(t * e**2, x=t), simpson(t * rate**2, x=t)]
    assert_allclose(time_weighted_energies(as_system(error)._realization()), expected, rtol=1e-4)


def test_op_minimises_the_weight_of_high_laguerre_coefficients():
    sys = random_stable(8, 2, 2)
    best = ctrlmor.optimal_point(sys)
    costs = [
        np.arange(400) @ np.sum(ctrlmor.laguerre_coefficients(sys, best * f, 400) ** 2, (1, 2))
        for f in (0.98, 1, 1.02)
    ]
    assert np.argmin(costs) == 1


@pytest.mark.parametrize(("cheap", "exact"), [("icop", "op"), ("noemp", "oemp")])
def test_optimal_points_of_a_large_model(cheap, exact):
    sys = heat(40)
    assert ctrlmor.optimal_point(sys, cheap, 8) == pytest.approx(
        ctrlmor.optimal_point(sys, exact, 8), rel=0.1
    )


def test_an_iteration_that_does_not_settle_warns(monkeypatch):
    monkeypatch.setattr("ctrlmor.methods.projection.optimal_point._MOST_STEPS", 1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = ctrlmor.reduce(heat(10), 4, method="krylov", points="icop", sides=1).report
    assert "did not settle" in str(caught[0].message)
    assert not report.converged
