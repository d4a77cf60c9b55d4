import control as ct
import numpy as np
import pytest
import scipy.linalg as la
from oracles import grid_error, hinf_error, random_stable

import ctrlmor


def mixed(A, B, C, seed=0):
    Q = la.qr(np.random.default_rng(seed).standard_normal(A.shape))[0]
    return ct.ss(Q.T @ A @ Q, Q.T @ B, C @ Q, 0)


def oscillator(omega, damping=0.01):
    return omega * np.array([[-damping, 1], [-1, -damping]])


@pytest.fixture
def structure():
    """Modes at 1, 5 and 20 rad/s; the second is the weakest."""
    return mixed(
        la.block_diag(*map(oscillator, (1, 5, 20))), np.ones((6, 1)), np.array([[1, 0, 0.1, 0, 9, 0]])
    )


def frequencies(rom):
    return sorted(pole.imag for pole in rom.poles() if pole.imag > 0)


def test_keeps_the_dominant_pairs_whole(structure):
    rom = ctrlmor.reduce(structure, 5, method="modal")
    assert frequencies(rom) == pytest.approx([1, 20])
    assert rom.nstates == 4 and "conjugate pairs" in rom.report.notes[0]
    V = rom.lift(np.eye(4))
    assert la.norm(structure.A @ V - V @ rom.A) < 1e-10


def test_band_chooses_the_modes(structure):
    assert frequencies(ctrlmor.reduce(structure, 2, method="modal", band=(4, 6))) == pytest.approx([5])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("block", [np.array([[-1.0]]), oscillator(2, 0.3)], ids=["real", "pair"])
@pytest.mark.parametrize("length", [2, 3])
def test_jordan_block_stays_whole(block, length, seed):
    J = np.kron(np.eye(length), block) + np.eye(length * len(block), k=len(block))
    n = len(J)
    full = mixed(la.block_diag(J, -50), np.ones((n + 1, 1)), np.append(np.ones(n), 1e-3)[None], seed)
    rom = ctrlmor.reduce(full, n, method="modal")
    assert ct.linfnorm(full - rom)[0] == pytest.approx(2e-5, rel=1e-4)
    assert ctrlmor.reduce(full, n - 1, method="modal").poles() == pytest.approx([-50])


def test_repeated_pole_takes_only_the_states_that_it_needs():
    A = la.block_diag(oscillator(1), oscillator(1), -np.eye(3))
    full = mixed(A, np.ones((7, 1)), np.arange(7.0)[None])
    rom = ctrlmor.reduce(full, 7, method="modal")
    assert rom.nstates == 3 and rom.report.error < 1e-10


def test_repeated_pole_of_two_channels_can_be_split():
    rom = ctrlmor.reduce(mixed(-np.eye(2), np.eye(2), np.diag([1, 0.01])), 1, method="modal")
    assert rom.report.error == pytest.approx(0.01)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("band", [None, (0, 0.5), (1, 3)])
@pytest.mark.parametrize("match_dc", [False, True])
def test_bound_holds(dt, band, match_dc):
    for seed in range(3):
        full = random_stable(9, 2, 3, seed, dt)
        rom = ctrlmor.reduce(full, 5 + seed, method="modal", band=band, match_dc=match_dc)
        error = grid_error(full, rom, np.linspace(*band, 200)) if band else hinf_error(full, rom)
        assert error <= rom.report.error_bound * (1 + 1e-3)
        assert abs(rom.poles()[:, None] - full.poles()).min(axis=1).max() < 1e-10
        assert not match_dc or rom.dcgain() == pytest.approx(full.dcgain())


def test_complex_poles_go_singly():
    full = ctrlmor.dss(np.diag([-1 + 5j, -1 - 5j]), [1, 1], [0.1, 1])
    assert ctrlmor.reduce(full, 1, method="modal").poles() == pytest.approx([-1 - 5j])


def test_poles_of_a_large_model_are_true_poles():
    k = 30
    line = (2 * (k + 1) * np.sin(np.arange(1, k + 1) * np.pi / (2 * k + 2))) ** 2
    squares = (line[:, None] + line).ravel()
    decay = (0.05 + 1e-4 * squares) / 2
    poles = -decay + 1j * np.sqrt(squares - decay**2)
    rom = ctrlmor.reduce(ctrlmor.models.membrane(k), 10, method="modal")
    assert rom.nstates == 10
    assert max(abs(poles - pole).min() for pole in rom.poles() if pole.imag > 0) < 1e-7
