import control as ct
import numpy as np
import pytest
from oracles import grid_error, hinf_error, random_stable

import ctrlmor
from ctrlmor.methods.optimal.minimax import soft_peak
from ctrlmor.methods.optimal.residues import Chart
from ctrlmor.systems.realization import Realization

FLOORS = {
    "build": (10, 5.165e-2, 1.25),
    "CDplayer": (12, 1.582e-6, 1.4),
    "iss": (20, 5.222e-3, 1.25),
    "beam": (14, 1.617e-4, 1.25),
    "heat-cont": (5, 3.508e-5, 1.25),
    "pde": (4, 2.492e-6, 1.25),
}


@pytest.mark.parametrize("name", FLOORS)
def test_is_near_the_floor(benchmark_model, name):
    full, (order, floor, factor) = benchmark_model(name), FLOORS[name]
    rom = ctrlmor.reduce(full, order, method="hinf")
    error, details = hinf_error(full, rom), rom.report.details
    assert rom.report.stable and error <= factor * floor
    assert rom.report.error == pytest.approx(error, rel=1e-4)
    assert (details["floor"], details["floor_ratio"]) == pytest.approx((floor, error / floor), rel=1e-3)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(("shape", "order"), [((1, 1), 3), ((3, 2), 4), ((1, 3), 0)])
def test_is_never_worse_than_its_starts(shape, order, dt):
    full = random_stable(16, *shape, seed=5, dt=dt)
    rom = ctrlmor.reduce(full, order, method="hinf")
    starts = [hinf_error(full, ctrlmor.reduce(full, order, method=name)) for name in ("balanced", "hankel")]
    assert rom.report.details["floor"] <= hinf_error(full, rom) <= min(starts) * (1 + 1e-5)


def test_tol_needs_fewer_states_than_balancing():
    full = random_stable(20, 2, 2, seed=6)
    tol = 0.8 * ctrlmor.reduce(full, 5, method="balanced").report.error
    rom = ctrlmor.reduce(full, tol=tol, method="hinf")
    assert rom.nstates <= 5 < ctrlmor.reduce(full, tol=tol, method="balanced").nstates
    assert hinf_error(full, rom) <= tol < ctrlmor.reduce(full, rom.nstates - 1, method="hinf").report.error


@pytest.mark.parametrize("dt", [0, 0.1])
def test_band(dt):
    full, band = random_stable(20, 2, 2, seed=7, dt=dt), (0.5, 8.0)
    rom, omega = ctrlmor.reduce(full, 3, method="hinf", band=band), np.geomspace(*band, 500)
    assert rom.report.stable and "floor" not in rom.report.details
    assert grid_error(full, rom, omega) == pytest.approx(rom.report.error, rel=1e-2)
    assert rom.report.error < 0.9 * grid_error(
        full, ctrlmor.reduce(full, 3, method="balanced", band=band), omega
    )


def test_complex_model():
    G = random_stable(10, 2, 2)
    full = ctrlmor.dss(G.A + 1j * np.diag(np.arange(10.0)) / 3, G.B, G.C)
    rom = ctrlmor.reduce(full, 3, method="hinf")
    assert grid_error(full, rom, np.linspace(-10, 10, 2001)) == pytest.approx(rom.report.error, rel=1e-2)
    assert rom.report.details["floor_ratio"] < 1.1


def test_defective_start():
    full = ct.tf(1, [1, 2, 1]) + ct.tf(1e-9, [1, 50])
    assert ctrlmor.reduce(full, 2, method="hinf").report.error < 2e-11


@pytest.mark.parametrize("twist", [0, 1j])
@pytest.mark.parametrize("shape", [(1, 2), (3, 2)])
def test_derivatives_agree_with_differences(shape, twist):
    G, s, h = random_stable(5, *shape), 1j * np.linspace(0, 3, 7), 1e-6
    chart = Chart(Realization(G.A + twist * np.eye(5), G.B, G.C, G.D))
    steps = h * np.eye(chart.size)
    J = np.array(
        [(chart.terms(e).response(s) - chart.terms(-e).response(s)).ravel() / (2 * h) for e in steps]
    )
    assert chart.gram(s, np.ones(7)) == pytest.approx((J.conj() @ J.T).real, rel=1e-5, abs=1e-5)
    x = 0.1 * np.random.default_rng(0).standard_normal(chart.size)
    values = np.array([[soft_peak(chart.terms(x + d).response(s), 8)[0] for d in (e, -e)] for e in steps])
    gradient = chart.gradient(chart.terms(x), s, soft_peak(chart.terms(x).response(s), 8)[1])
    assert gradient == pytest.approx(values @ [1, -1] / (2 * h), abs=1e-6)
    assert chart.model(x).response(s) == pytest.approx(chart.terms(x).response(s))
