import control as ct
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracles import hinf_error, random_stable

import ctrlmor
from ctrlmor.models import heat, mass_spring_chain, rlc_line

s = ct.tf("s")


def pressure_and_displacement(k):
    plate, mode = heat(k)[0, 0], ct.ss(1e-9 / (s**2 + 0.1 * s + 900))
    A, B = sp.block_diag([plate.A, mode.A]), la.block_diag(plate.B, mode.B)
    C = la.block_diag(1e9 * plate.C, mode.C)
    return ctrlmor.dss(A, B, C, inputs=["heat", "force"], outputs=["pressure", "displacement"])


@pytest.mark.parametrize("k", [8, 40])
def test_a_faint_channel_is_named_and_then_kept(k):
    full = pressure_and_displacement(k)
    assert any("output 'displacement', input 'force'" in note for note in ctrlmor.reduce(full).report.notes)
    rom = ctrlmor.reduce(full, normalize=True)
    assert rom(30j)[1, 1] == pytest.approx(full(30j)[1, 1], rel=1e-3, abs=0)
    assert rom.dcgain()[0, 0] == pytest.approx(full.dcgain()[0, 0], rel=2e-3)
    assert not any("lost" in note for note in rom.report.notes)


@pytest.mark.parametrize("seed", range(4))
def test_units_change_nothing_and_the_error_is_the_weighted_one(seed):
    G = random_stable(14, 2, 3, seed, dt=0.1 * (seed % 2))
    rng = np.random.default_rng(seed)
    rows, columns = (np.diag(2.0 ** rng.integers(-30, 30, count)) for count in (3, 2))
    plain, other = (ctrlmor.reduce(H, 5, normalize=True) for H in (G, rows * G * columns))
    assert_allclose(other(0.7j), rows @ plain(0.7j) @ columns, rtol=1e-7)
    left, right = (np.diag(plain.report.details[f"{side}_weights"]) for side in ("output", "input"))
    assert plain.report.error == pytest.approx(hinf_error(left * G * right, left * plain * right), rel=1e-3)


def test_fractions():
    G = ct.combine_tf([[1e6 / (s + 1) / (s + 3), 1 / (s + 2)], [0 * s, 1e-7 / (s**2 + 0.1 * s + 9)]])
    assert_allclose(np.diag(ctrlmor.reduce(G, normalize=True)(3j)), np.diag(G(3j)), rtol=1e-3)


def test_a_circuit_stays_passive_and_a_structure_keeps_its_form():
    line, units = rlc_line(30), np.diag([1, 1e-4])
    assert ctrlmor.is_passive(ctrlmor.reduce(units * line * units, 12, method="prima", normalize=True))
    chain = mass_spring_chain(20)
    ends = np.eye(20)[[0, -1]]
    full = ctrlmor.second_order(chain.M, chain.D, chain.K, chain.B, units @ ends)
    rom = ctrlmor.reduce(full, normalize=True)
    assert_allclose(rom.structured(0.5j), rom(0.5j), rtol=1e-8)
    assert_allclose(rom(0.5j), full(0.5j), rtol=5e-2)


@pytest.mark.parametrize("n", [41, 1201])
def test_an_output_that_shows_only_rounding_gets_no_states(n):
    A, nodes = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)) * n**2, np.eye(n)
    rod = ctrlmor.dss(A, nodes[n // 2], [nodes[5], nodes[9] - nodes[-10]])
    plain = ctrlmor.reduce(rod)
    assert ctrlmor.reduce(rod, normalize=True).nstates == plain.nstates
    assert not any("lost" in note for note in plain.report.notes)


def test_both_options_together():
    full = pressure_and_displacement(8)
    x, times = np.eye(full.nstates)[-1], np.linspace(0, 2, 400)
    rom = ctrlmor.reduce(full, normalize=True, initial_states=x)
    exact = full.initial_response(times, x).y[1]
    assert abs(ct.initial_response(rom, times, rom.project(x)).y[1] - exact).max() < 1e-3 * abs(exact).max()


def test_refusals():
    with pytest.raises(TypeError, match="normalize"):
        ctrlmor.reduce(heat(5), normalize="yes")
    with pytest.raises(ValueError, match="cannot honour `normalize`"):
        ctrlmor.reduce(heat(5), normalize=True, method="bounded_real")


def test_measured_data_are_fitted():
    G = 1 / (s**2 + s + 1)
    rom = ctrlmor.reduce(ct.frd(G, np.logspace(-1, 1, 50)))
    assert_allclose(np.sort_complex(rom.poles()), np.sort_complex(G.poles()), rtol=1e-8)


def test_a_faint_state_is_not_taken_for_rounding():
    full = ct.ss(np.diag([-1.0, -2, -30]), [[1], [1], [1e-14]], [[1, 1, 0], [0, 0, 1]], 0)
    assert_allclose(ctrlmor.reduce(full, normalize=True)(20j), full(20j), rtol=1e-2)
