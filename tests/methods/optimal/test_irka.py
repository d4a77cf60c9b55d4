import control as ct
import numpy as np
import pytest
import scipy.linalg as la
from oracles import direct_solver, h2_error, random_stable, response, state_space

import ctrlmor
from ctrlmor.methods.optimal import irka

BEST_KNOWN = {
    "build": (10, 1.633e-1),
    "CDplayer": (12, 3.874e-5),
    "iss": (20, 6.778e-2),
    "beam": (14, 2.951e-3),
    "heat-cont": (5, 7.359e-4),
    "pde": (4, 7.970e-6),
}


def interpolation_defect(full, rom):
    """How far the tangential conditions of H2 optimality are from holding."""
    poles, X = np.linalg.eig(rom.A)
    b, c = np.linalg.solve(X, rom.B).conj(), (rom.C @ X).conj().T
    points = 1 / poles.conj() if full.dt else -poles.conj()
    G = response(full, points)
    E = G - response(rom, points)
    right = la.norm(np.einsum("kij,kj->ki", E, b), axis=1) / la.norm(b, axis=1)
    left = la.norm(np.einsum("ki,kij->kj", c, E), axis=1) / la.norm(c, axis=1)
    return np.max(np.maximum(left, right) / np.linalg.norm(G, axis=(1, 2)))


@pytest.mark.parametrize("name", BEST_KNOWN)
def test_reaches_the_best_known_error(benchmark_model, name):
    full, (order, best) = benchmark_model(name), BEST_KNOWN[name]
    rom = ctrlmor.reduce(full, order, method="irka", check=False)
    assert rom.poles().real.max() < 0 and rom.report.converged
    assert h2_error(full, rom) <= 1.01 * best


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (1, 3)])
def test_is_stationary_and_no_worse_than_its_start(shape, dt):
    full = random_stable(20, *shape, seed=1, dt=dt)
    rom = ctrlmor.reduce(full, 5, method="irka")
    assert interpolation_defect(full, rom) < 1e-4
    assert rom.report.details["h2_error"] == pytest.approx(h2_error(full, rom), rel=1e-6)
    assert h2_error(full, rom) <= h2_error(full, ctrlmor.reduce(full, 5, method="balanced"))
    assert rom.project(rom.lift(np.eye(5))) == pytest.approx(np.eye(5), abs=1e-8)
    assert la.norm(full.C @ rom.lift(np.eye(5)) - rom.C) < 1e-4 * la.norm(rom.C)


def test_finds_the_global_optimum_where_the_plain_iteration_cycles():
    full = ct.ss(ct.tf([1, -2, 5], np.convolve([1, 1], [1, 0.2, 4])))
    s = np.geomspace(1e-3, 1e3, 20001)
    optimum = np.sqrt(1 - np.max(2 * s * abs(full(s)) ** 2) / ct.norm(full, 2) ** 2)
    assert h2_error(full, ctrlmor.reduce(full, 1, method="irka")) == pytest.approx(optimum, rel=1e-6)
    assert h2_error(full, ctrlmor.reduce(full, 2, method="irka")) < optimum


def test_discrete_norm_counts_the_feedthrough():
    rom = ctrlmor.reduce(ct.ss(0.5, 1, 1, 2, 1), 0, method="irka")
    assert rom.D[0, 0] == 2
    assert rom.report.details["h2_error"] == pytest.approx(0.5)


def test_complex_model():
    G = random_stable(12, 2, 2)
    full = ctrlmor.dss(G.A + 1j * np.diag(np.arange(12.0)) / 4, G.B, G.C)
    assert interpolation_defect(full, ctrlmor.reduce(full, 3, method="irka")) < 1e-4


def test_says_when_it_has_not_converged(monkeypatch):
    monkeypatch.setattr(irka, "_ROUGH", (0, 0))
    monkeypatch.setattr(irka, "_FINE", (1, 0))
    with pytest.warns(ctrlmor.ReductionWarning, match="not converged"):
        rom = ctrlmor.reduce(random_stable(20, 2, 2), 4, method="irka")
    assert rom.report.stable and not rom.report.converged


def test_surrogate_is_refined_at_the_final_points():
    full = ctrlmor.models.heat(40, 2, convection=20)
    rom = ctrlmor.reduce(full, 6, method="irka", check=False)
    assert interpolation_defect(full, rom) < 1e-4
    assert rom.report.factorizations < 15


def test_surrogate_gives_the_dense_result():
    full = ctrlmor.models.heat(14)
    rom = ctrlmor.reduce(full, 5, method="irka", solver=direct_solver(full))
    dense = ctrlmor.reduce(state_space(full), 5, method="irka")
    assert h2_error(full, rom) == pytest.approx(h2_error(full, dense), rel=1e-3)
