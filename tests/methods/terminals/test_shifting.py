import pickle

import control as ct
import numpy as np
import oracles
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import ctrlmor
from ctrlmor import shift_split
from ctrlmor.models import heat, rc_grid

TWO_BY_TWO = ct.ss([[-1.01, -1], [-1, -1.01]], np.eye(2), np.eye(2), 0)


def dense_dc_error(sys, split):
    G = oracles.response(sys, [0])[0]
    G = G if G.imag.any() else G.real
    return la.norm(G - split.dcgain(), 2) / la.norm(G, 2)


def left_out(k, ground, shifts):
    """The singular values of the grid's remainder, relative to ‖G(0)‖, from its known eigenvalues."""
    line = 2 - 2 * np.cos(np.pi * np.arange(k) / k)
    rates = (np.add.outer(line, line).ravel() / 100 + 1 / ground) / 2e-8
    return np.sort(abs(np.prod(1 + rates[:, None] / shifts, axis=1)) * rates.min() / rates)[::-1]


def sweep_error(sys, split, omega):
    G = oracles.response(sys, 1j * np.append(0, omega))
    return oracles.peak(G[1:] - split(1j * omega, squeeze=False).transpose(2, 0, 1)) / oracles.peak(G[:1])


@pytest.mark.parametrize("shifts", [1, 4, "auto", [-2.0], [-1 + 1j, -0.5, -1 - 1j, -1 + 1j, -1 - 1j]])
@pytest.mark.parametrize("tol", [0, 1e-12])
def test_with_nothing_cut_the_split_is_exact(shifts, tol):
    sys = oracles.random_stable(12, 3, 4) + ct.ss([], [], [], np.arange(12.0).reshape(4, 3))
    split, points = shift_split(sys, shifts, tol=tol), np.array([0, 0.3j, 2j, 1 + 5j, 40j])
    G = oracles.response(sys, points)
    assert oracles.peak(G - split(points).transpose(2, 0, 1)) < 1e-10 * oracles.peak(G)
    assert oracles.peak(G - oracles.response(split.to_ss(), points)) < 1e-10 * oracles.peak(G)


def test_many_shifts_lose_no_digits():
    grid = rc_grid(6, 1e3)
    assert sweep_error(grid, shift_split(grid, 64, tol=0), np.geomspace(1e3, 1e8, 6)) < 1e-10


def test_one_shift_cures_the_error_at_high_frequency():
    comparison = ctrlmor.compare(TWO_BY_TWO, shift_split(TWO_BY_TWO, 1))
    errors = comparison.relative_error([1e2, 1e4, 1e6])[0]
    assert errors[-1] < 1e-5
    np.testing.assert_allclose(errors[:-1] / errors[1:], 100, rtol=0.01)


@pytest.mark.parametrize("count, most", list(enumerate([17, 15, 13, 13, 11, 9, 8, 8], 1)))
def test_table_6_3(count, most):
    split = shift_split(rc_grid(30, 1e4), count)
    values = left_out(30, 1e4, split.shifts)
    assert split.remainder_order == np.count_nonzero(values > 0.05) <= most
    assert split.dc_error == pytest.approx(values[split.remainder_order], rel=1e-8)


@pytest.mark.parametrize("k", range(10, 61, 10))
def test_table_6_2(k):
    split = shift_split(rc_grid(k, 100), 6)
    assert split.remainder_order == 0 and split.dc_error <= 0.05
    assert split.dc_error == pytest.approx(left_out(k, 100, split.shifts)[0], rel=1e-8)


@pytest.mark.parametrize("count, most", list(enumerate([28, 20, 13, 11, 8, 6], 3)))
def test_optimised_shifts_beat_table_6_4(count, most):
    split = shift_split(rc_grid(30, 1e3), count, optimize=True)
    assert split.remainder_order <= most and split.dc_error <= 0.05
    assert split.dc_error == pytest.approx(left_out(30, 1e3, split.shifts)[split.remainder_order], rel=1e-5)


def test_optimised_shifts_without_the_whole_spectrum():
    plain, optimised = (shift_split(rc_grid(40, 1e3), 6, optimize=flag) for flag in (False, True))
    assert optimised.remainder_order < 0.7 * plain.remainder_order
    assert left_out(40, 1e3, optimised.shifts)[optimised.remainder_order] <= 0.05


def test_auto_is_the_cheapest_by_the_operation_count():
    def cost(split):
        d, r = len(split.shifts), split.remainder_order
        return 4 * 400 * d + r**3 + r * d

    for grid in (rc_grid(20, 100), rc_grid(20, 1e3)):
        assert cost(shift_split(grid, "auto")) == min(cost(shift_split(grid, d)) for d in range(1, 9))


def test_values_repeated_more_often_than_a_block_is_wide():
    rates = np.append(np.ones(19), np.linspace(80, 100, 1181))
    sys = ctrlmor.dss(-sp.diags_array(rates), sp.eye_array(1200), sp.eye_array(1200))
    split = shift_split(sys, 1)
    assert split.remainder_order == 19 and split.dc_error < 0.01


@pytest.mark.parametrize("unit", [1.0, 1e-9])
def test_a_diagonal_mass_is_absorbed(unit):
    grid, mass = rc_grid(12, 1e3), np.random.default_rng(0).uniform(0.5, 2, 144)
    sys = ctrlmor.dss(grid.A, grid.B * unit, grid.C, E=sp.diags_array(mass * unit))
    split = shift_split(sys, 4)
    assert 0 < split.remainder_order < 30 and np.all(split.poles().real < 0)
    assert split.dc_error == pytest.approx(dense_dc_error(sys, split), rel=1e-8) and split.dc_error <= 0.05
    assert sweep_error(sys, split, np.geomspace(1e3, 1e8, 12) / unit) <= 0.11


def convected(k):
    grid = rc_grid(k, 300)
    return ctrlmor.dss(grid.A + 3e5 * (sp.eye_array(k * k, k=1) - sp.eye_array(k * k, k=-1)), grid.B, grid.C)


def rotating(n):
    A = sp.block_diag([[[-1.0, w], [-w, -1.0]] for w in np.linspace(0.1, 0.8, n // 2)])
    return ctrlmor.dss(A, sp.eye_array(n), sp.eye_array(n))


@pytest.mark.parametrize(
    "sys",
    [
        rotating(40),
        convected(8),
        oracles.random_stable(20, 6, 5),
        ctrlmor.dss(np.diag(-np.linspace(1, 3, 10) + 1j), np.eye(10), np.eye(10)),
        ctrlmor.dss([[-1, 30], [0, -2]], np.eye(2), np.eye(2)),
        ctrlmor.dss(rc_grid(4, 1e3).A, np.eye(16), np.eye(16), E=np.eye(16) + 0.1),
    ],
)
def test_other_spectra_stay_within_twice_tol(sys):
    split = shift_split(sys, 4)
    assert np.all(split.poles().real < 0)
    assert split.dc_error == pytest.approx(dense_dc_error(sys, split), rel=1e-6, abs=1e-12)
    assert sweep_error(sys, split, abs(split.shifts).max() * np.geomspace(1e-3, 10, 30)) <= 0.12


def test_a_tall_spectrum_gets_conjugate_shifts_and_stays_real():
    split = shift_split(rotating(1200), 6)
    np.testing.assert_array_equal(np.sort_complex(split.shifts), np.sort_complex(split.shifts.conj()))
    assert split.shifts.imag.all() and split.remainder_order == 0
    assert ctrlmor.simulate(split, [0, 1], 1).y.dtype == float


def test_a_split_is_an_lti_that_indexes_and_pickles():
    grid = rc_grid(5, 1e4)
    split = shift_split(grid, 3)
    assert (
        split.name == "rc_grid$split"
        and split.input_labels == grid.input_labels
        and "3 shifts" in repr(split)
    )
    np.testing.assert_allclose(split[2, :3](1e5j), split(1e5j)[2:3, :3])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(split))(1e5j), split(1e5j))
    split[0, 0].frequency_response().plot()
    assert ctrlmor.reduce(split[0, 0], tol=1e-6).report.error <= 1e-6


def test_very_many_terminals_form_nothing_dense():
    grid = rc_grid(110, 100)
    split = shift_split(grid, 6)
    assert split.dc_error == pytest.approx(left_out(110, 100, split.shifts)[0], rel=1e-3)
    with pytest.raises(ValueError, match="would keep more than"):
        shift_split(grid, 1)


@pytest.mark.parametrize(
    "sys, arguments, message",
    [
        (TWO_BY_TWO, {"shifts": 0}, "at least 1"),
        (TWO_BY_TWO, {"shifts": -2.0}, "in a list"),
        (TWO_BY_TWO, {"shifts": "best"}, "'auto'"),
        (TWO_BY_TWO, {"shifts": [1.0]}, "left half-plane"),
        (TWO_BY_TWO, {"shifts": [-1 + 1j]}, "conjugate"),
        (TWO_BY_TWO, {"shifts": [-1.0], "optimize": True}, "count"),
        (TWO_BY_TWO, {"tol": -1}, "tol"),
        (TWO_BY_TWO, {"alpha": 1}, "alpha"),
        (rotating(4), {"optimize": True}, "real spectrum"),
        (ct.tf(1, [1, -1]), {}, "stable"),
        (ct.tf(1, [1, 0]), {}, "stable"),
        (ct.tf([1, 0], [1, 1]), {}, "DC gain"),
        (ct.tf([1, 0, 1], [1, 1]), {}, "proper"),
        (ct.tf(1, [1, 0.5], 1), {}, "continuous"),
        (ctrlmor.dss(-sp.eye_array(3600), np.ones(3600), np.ones(3600), E=-rc_grid(60, 1).A), {}, "diagonal"),
        (
            ctrlmor.dss(rc_grid(40, 100).A + 6e5 * sp.eye_array(1600), np.ones(1600), np.ones(1600)),
            {},
            "stable",
        ),
    ],
)
def test_refusals(sys, arguments, message):
    with pytest.raises(ValueError, match=message):
        shift_split(sys, **arguments)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("m, p", [(1, 1), (2, 3), (3, 2)])
def test_the_few_terminal_form(m, p, dt):
    sys = oracles.random_stable(30, m, p, dt=dt) + ct.ss([], [], [], np.ones((p, m)))
    rom = ctrlmor.reduce(sys, tol=1e-3, method="shifting", shifts=3)
    assert isinstance(rom, ct.StateSpace) and rom.report.stable
    assert rom.nstates == 3 * min(m, p) + rom.report.details["remainder_order"] < 30
    assert (
        rom.report.error == pytest.approx(oracles.hinf_error(sys, rom), rel=1e-3) and rom.report.error <= 1e-3
    )
    for k in range(3):
        full, reduced = (S.C @ np.linalg.matrix_power(S.A, k) @ S.B for S in (sys, rom))
        np.testing.assert_allclose(reduced, full, atol=1e-9)


def test_the_few_terminal_form_of_a_large_model():
    plate = heat(30)
    sys = ctrlmor.dss(plate.A, plate.B[:, :1], plate.B[:, :1].T)
    rom = ctrlmor.reduce(sys, 8, method="shifting", shifts=2)
    assert (
        rom.nstates == 8
        and oracles.grid_error(sys, rom, np.geomspace(1e-1, 1e5, 20)) <= 1.05 * rom.report.error
    )
    np.testing.assert_allclose(rom.C @ rom.A @ rom.B, oracles.dense(sys.C @ sys.A @ sys.B), rtol=1e-8)
    assert ctrlmor.reduce(plate, method="shifting").report.error <= 1e-3


def test_the_few_terminal_form_keeps_unstable_poles_and_needs_room():
    sys = oracles.random_stable(10) + ct.ss(ct.tf(1, [1, -2]))
    assert ctrlmor.reduce(sys, 5, method="shifting").poles().real.max() == pytest.approx(2)
    assert ctrlmor.reduce(oracles.random_stable(10, 3, 3), 2, method="shifting").nstates == 2
    with pytest.raises(ValueError, match="too low"):
        ctrlmor.reduce(sys, 3, method="shifting", shifts=3)


def test_reducing_again_keeps_the_points_of_the_surrogate():
    analysis = ctrlmor.analyze(heat(30))
    before = analysis.reduce(8, check=False).report.points
    for _ in range(3):
        assert analysis.reduce(8, method="shifting", check=False).report.points == before
