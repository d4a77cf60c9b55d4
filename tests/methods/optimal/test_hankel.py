import control as ct
import numpy as np
import pytest
import scipy.linalg as la
from oracles import gramian, hinf_error, random_stable, state_space

import ctrlmor

ORDERS = {"build": 10, "CDplayer": 12, "iss": 20, "beam": 14, "heat-cont": 5, "pde": 4}


def singular_values(G):
    P, Q = gramian(G.A, G.B, bool(G.dt)), gramian(G.A.conj().T, G.C.conj().T, bool(G.dt))
    return np.sort(np.sqrt(abs(np.linalg.eigvals(P @ Q))))[::-1]


def hankel_norm(G):
    """From Gramian factors by ADI with every pole as a shift, which is exact and squares nothing."""
    factors = []
    for A, B in ((G.A, G.B), (G.A.T, G.C.T)):
        columns, W = [], B + 0j
        T, Q = la.schur(A, output="complex")
        W = Q.conj().T @ W
        for pole in T.diagonal():
            V = la.solve_triangular(T + pole.conj() * np.eye(len(T)), W)
            W = W - 2 * pole.real * V
            columns.append(np.sqrt(-2 * pole.real) * V)
        factors.append(Q @ np.hstack(columns))
    return la.svdvals(factors[1].conj().T @ factors[0])[0]


@pytest.mark.parametrize("name", ORDERS)
def test_hankel_error_is_the_first_dropped_value(benchmark_model, name):
    full, order = benchmark_model(name), ORDERS[name]
    rom = ctrlmor.reduce(full, order, method="hankel", check=False)
    assert hankel_norm(state_space(full) - rom) == pytest.approx(
        rom.report.hankel_singular_values[order], rel=1e-4
    )


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (1, 3)])
@pytest.mark.parametrize("order", [0, 3, 7])
def test_is_optimal_and_within_glovers_bound(shape, dt, order):
    full = random_stable(8, *shape, seed=2, dt=dt)
    rom, values = ctrlmor.reduce(full, order, method="hankel"), singular_values(full)
    assert rom.nstates == order
    assert singular_values(full - rom)[0] == pytest.approx(values[order], rel=1e-4, abs=1e-7 * values[0])
    assert hinf_error(full, rom) <= rom.report.error_bound * (1 + 1e-4)
    assert rom.report.error_bound * ct.linfnorm(full)[0] == pytest.approx(
        values[order:].sum(), rel=1e-3, abs=1e-7
    )


def test_no_other_feedthrough_is_better():
    full = random_stable(15, seed=3)
    rom = ctrlmor.reduce(full, 2, method="hankel")
    error = ct.linfnorm(full - rom)[0]
    assert min(ct.linfnorm(full - rom + d * error)[0] for d in np.linspace(-0.5, 0.5, 41)) > 0.997 * error


def test_repeated_values_are_kept_or_dropped_together():
    single = random_stable(5, seed=4)
    full, values = ct.append(single, single), singular_values(single)
    rom = ctrlmor.reduce(full, 3, method="hankel")
    assert rom.nstates == 2 and "equal singular values" in rom.report.notes[0]
    assert singular_values(full - rom)[0] == pytest.approx(values[1], rel=1e-6)


def test_all_pass_model_has_nothing_to_give_up():
    rom = ctrlmor.reduce(ct.tf([1, -3, 2], [1, 3, 2]), 1, method="hankel")
    assert rom.nstates == 0 and rom.report.error == pytest.approx(1)


def test_complex_model():
    G = random_stable(8, 2, 1)
    full = ctrlmor.dss(G.A + 1j * np.diag(np.arange(8.0)), G.B, G.C)
    rom = ctrlmor.reduce(full, 3, method="hankel")
    error = ctrlmor.dss(la.block_diag(full.A, rom.A), np.vstack([full.B, rom.B]), np.hstack([full.C, -rom.C]))
    assert singular_values(error)[0] == pytest.approx(singular_values(full)[3], rel=1e-6)
