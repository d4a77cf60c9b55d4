import copy

import control as ct
import hard_cases as cases
import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import dense, direct_solver, h2_error, peak, response

import ctrlmor

OMEGA = np.append(0, np.geomspace(1e-2, 1e3, 400))


def system(case):
    return ctrlmor.dss(*case())


def hsv(sys):
    return ctrlmor.analyze(sys).hankel_singular_values


def gap(full, rom, points=1j * OMEGA):
    return peak(response(full, points) - response(rom, points))


def h2(rom):
    return ct.norm(rom, 2)


def test_unstable_pole_is_kept():
    sys = system(cases.case_unstable)
    rom = ctrlmor.reduce(sys, 2)
    assert rom.poles().real.max() == pytest.approx(2, rel=1e-12)
    assert gap(sys, rom) == pytest.approx(0.22)
    assert rom.report.error == pytest.approx(0.22 / 2.22)
    assert not rom.report.stable
    with pytest.raises(ValueError, match=r"order 0 is too low.*unstable"):
        ctrlmor.reduce(sys, 0)


@pytest.mark.parametrize("seed", range(12))
def test_rigid_body_mode_is_kept_however_rounding_splits_it(seed):
    A, B, C, *_ = cases.case_rigid_body()
    sys = ctrlmor.dss(*cases._mix(A, B, C, np.random.default_rng(seed).standard_normal(5)))
    assert_allclose(hsv(sys), [1, 0.1, 0.01], rtol=1e-9)
    rom = ctrlmor.reduce(sys, 3)
    assert np.sort(abs(rom.poles()))[1] < 1e-6
    assert gap(sys, rom, 1j * OMEGA[1:]) == pytest.approx(0.22, rel=1e-3)


def test_slow_model_is_stable():
    sys = system(cases.case_slow_stable)
    assert_allclose(hsv(sys), [1, 0.1, 0.01])
    rom = ctrlmor.reduce(sys, 2)
    assert rom.report.stable
    assert rom.report.error == pytest.approx(0.02 / 2.22)
    nothing = ctrlmor.compare(sys, ct.ss([], [], [], 0.0, 0))
    assert_allclose([nothing.hinf, nothing.h2], 1)


def test_discrete():
    sys = system(cases.case_discrete)
    assert_allclose(hsv(sys), [1 / 0.36, 1 / 0.75, 0.01 / 0.99])
    rom = ctrlmor.reduce(sys, 1)
    assert (rom.dt, rom.poles()[0]) == (0.1, pytest.approx(-0.8))
    assert rom.report.error * 5 == pytest.approx(2)
    assert ctrlmor.reduce(sys, 2).report.error * 5 == pytest.approx(1 / 90)
    assert_allclose(ctrlmor.reduce(sys, 1, match_dc=True).dcgain(), sys.dcgain(), atol=1e-14)


@pytest.mark.parametrize("case", [cases.case_matchdc_20, cases.case_sparse])
def test_dc_gain_is_kept_at_every_order(case):
    sys = system(case)
    for order in range(21):
        assert ctrlmor.reduce(sys, order, method="matchdc").dcgain() == pytest.approx(20 / 21, rel=1e-9)
    assert h2(ctrlmor.reduce(sys, 20)) == pytest.approx(0.549858, rel=1e-5)


def test_no_path_leaves_the_feedthrough():
    A, B, C, D, *_ = cases.case_no_path()
    assert not hsv(ctrlmor.dss(A, B, C, D)).any()
    for matrices in ((A, B, C), cases._mix(A, B, C)):
        rom = ctrlmor.reduce(ctrlmor.dss(*matrices, D, inputs=["a"]), 2)
        assert (rom.nstates, rom.D[0, 0], rom.dt, rom.input_labels) == (0, 3, 0, ["a"])


@pytest.mark.parametrize("order", [4, 6, 9])
def test_order_above_minimal_says_so(order):
    rom = ctrlmor.reduce(system(cases.case_order_above_minimal), order)
    assert_allclose(np.sort(rom.poles().real), [-6, -5])
    assert rom.report.error < 1e-12
    assert "minimal" in str(rom.report)


def test_feedthrough():
    sys = system(cases.case_feedthrough_mimo)
    rom = ctrlmor.reduce(sys, 1)
    assert_allclose(rom.D, [[2, -5]])
    assert gap(sys, rom) == pytest.approx(0.22)
    matched = ctrlmor.reduce(sys, 1, match_dc=True)
    assert_allclose(matched.dcgain(), [[3.332, -3.224]])
    assert ctrlmor.compare(sys, matched).h2[0] == np.inf


@pytest.mark.parametrize("case", [cases.case_bad_scaling, cases.case_fortran_order, cases.case_named])
def test_known_singular_values_and_unchanged_inputs(case):
    given = case()
    before = copy.deepcopy(given)
    sys = ctrlmor.dss(*given)
    for _ in range(2):
        assert_allclose(hsv(sys), [1, 0.1, 0.01])
        assert ctrlmor.reduce(sys, 2).report.error == pytest.approx(0.02 / 2.22)
        assert ctrlmor.reduce(sys, tol=1e-3).nstates == 3
    assert h2(ctrlmor.reduce(sys, 3)) == pytest.approx(np.sqrt(1.11))
    for M, kept in zip((*given[:3], sys.A), (*before[:3], before[0]), strict=True):
        assert np.array_equal(M, kept)


@pytest.mark.parametrize("as_fraction", [False, True])
def test_companion_form(as_fraction):
    A, B, C, *_ = cases.case_companion()
    sys = ct.tf(C[0, -1], np.append(1, -A[0])) if as_fraction else ctrlmor.dss(A, B, C)
    assert_allclose(hsv(sys)[:3], [0.650575, 0.169617, 0.0202162], rtol=1e-5)
    rom = ctrlmor.reduce(sys, tol=1e-6)
    assert rom.report.stable
    assert rom.dcgain() == pytest.approx(1, abs=1e-6)


def test_tiny_singular_values():
    assert_allclose(hsv(system(cases.case_tiny_hsv)), 10.0 ** -np.arange(0, 16, 2), rtol=0, atol=5e-15)


def test_complex_model_stays_complex():
    sys = system(cases.case_complex)
    assert_allclose(hsv(sys), [0.5])
    rom = ctrlmor.reduce(sys, 1)
    assert isinstance(rom, ctrlmor.DescriptorSystem)
    assert rom(5j) == pytest.approx(1)
    assert ctrlmor.compare(sys, ctrlmor.dss(-1 + 5j, 1, 0.75)).hinf[0] == pytest.approx(0.25)
    with pytest.raises(ValueError, match="complex"):
        rom.to_ss()


def test_singular_E_becomes_feedthrough():
    sys = system(cases.case_singular_E)
    rom = ctrlmor.reduce(sys, 1)
    assert isinstance(rom, ct.StateSpace)
    assert rom.D[0, 0] == pytest.approx(2)
    assert gap(sys, rom) < 1e-3
    assert rom.report.error == pytest.approx(gap(sys, rom) / 3.001, rel=1e-3)
    assert_allclose(np.sort(sys.poles().real), [-10, -1])


def test_improper_model_keeps_its_derivative():
    sys = system(cases.case_improper)
    rom = ctrlmor.reduce(sys)
    assert not isinstance(rom, ct.StateSpace)
    s = np.array([0.3, 2j, 1e6j])
    assert_allclose(rom(s), 1 / (s + 1) - s)
    with pytest.raises(ValueError, match="improper"):
        sys.to_ss()
    banded = ctrlmor.reduce(sys, tol=1e-4, band=(0, 10))
    assert isinstance(banded, ct.StateSpace)
    assert banded.report.stable
    assert gap(sys, banded, 1j * np.linspace(0, 10, 200)) <= 1e-4 * 10.1


@pytest.mark.parametrize(
    ("case", "norm"),
    [
        (cases.case_oscillator_E, np.sqrt(1 / 20)),
        (cases.case_small_ints, 200 / np.sqrt(2)),
        (cases.case_light_damping, 17.33175),
        (cases.case_discrete_h2_D, np.sqrt(4 + 4 / 3)),
        (cases.case_more_inputs_than_states, 3 / np.sqrt(2)),
    ],
)
@pytest.mark.parametrize("forced", [False, True])
def test_h2_norm_survives(case, norm, forced):
    sys = system(case)
    rom = ctrlmor.reduce(sys, tol=1e-7, solver=direct_solver(sys) if forced else None)
    assert h2(rom) == pytest.approx(norm, rel=1e-6)


def test_a_tight_tolerance_takes_every_state():
    assert ctrlmor.reduce(system(cases.case_tolerance_too_tight), tol=1e-3).nstates == 3


def test_modal_truncation_keeps_the_jordan_block():
    sys = system(cases.case_jordan)
    assert gap(sys, ctrlmor.reduce(sys, 2, method="modal")) == pytest.approx(2e-5)


@pytest.mark.parametrize("order", [1, 2])
def test_irka_stays_stable_on_a_non_minimum_phase_model(order):
    sys = system(cases.case_irka_hard)
    rom = ctrlmor.reduce(sys, order, method="irka")
    assert rom.poles().real.max() < 0 and h2_error(sys, rom) < 1


def test_small_integers_do_not_wrap():
    assert_allclose(hsv(system(cases.case_small_ints)), [100, 0])


def test_vectors():
    sys = system(cases.case_vectors_1d)
    assert dense(sys.B).shape == (3, 1)
    assert ctrlmor.reduce(sys, 3).dcgain() == pytest.approx(1 + 1 / 2 + 1 / 3)
