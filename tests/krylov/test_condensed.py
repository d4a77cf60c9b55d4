"""Large models whose algebraic states are eliminated before they are projected."""

import control as ct
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import grid_error, response

import ctrlmor
from ctrlmor.models import heat


def with_algebraic_states(k, convection):
    """Every third node has no heat capacity, and the equations differ in scale by twenty decades."""
    plate, rng = heat(k, 2, convection), np.random.default_rng(0)
    rows = sp.diags_array(10 ** rng.uniform(-10, 10, k * k))
    E = sp.diags_array(1.0 * (np.arange(k * k) % 3 > 0))
    return ctrlmor.dss(rows @ plate.A, rows @ plate.B, plate.C, E=rows @ E)


@pytest.mark.parametrize("convection", [0, 10])
def test_badly_scaled_algebraic_equations(convection):
    sys = with_algebraic_states(60, convection)
    rom = ctrlmor.reduce(sys, tol=1e-4)
    omega = np.append(0, np.geomspace(1, 1e8, 25))
    assert grid_error(sys, rom, omega) <= 1.05 * rom.report.error <= 1.05e-4
    assert rom.report.stable


@pytest.mark.parametrize("at_the_input", [False, True])
def test_an_exact_integrator_in_series_is_kept(at_the_input):
    plant, integrator = heat(26)[0, 0], ct.tf(1, [1, 0])
    rom = ctrlmor.reduce(plant * integrator if at_the_input else integrator * plant, 5)
    s = 1j * np.geomspace(0.01, 100, 9)
    assert not rom.report.stable
    assert rom(s) == pytest.approx(response(plant, s)[:, 0, 0] / s, rel=1e-2)
