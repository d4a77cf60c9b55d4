"""Seeded small models in the forms that control engineers pass, and their responses in 50 digits."""

from collections.abc import Callable
from typing import NamedTuple

import control as ct
import mpmath as mp
import numpy as np
import scipy.linalg as la
import scipy.signal as sg

s = ct.tf("s")


class Case(NamedTuple):
    """`stable_part` is given if there are other poles, and `degree` if the form has states to spare."""

    system: object
    omega: np.ndarray
    stable_part: Callable | None = None
    degree: float = np.inf


def _fraction(top, bottom, x):
    values = [mp.fsum(float(c) * x**i for i, c in enumerate(entry[::-1])) for entry in (top, bottom)]
    return values[0] / values[1]


def _state_space(system, x):
    """By iterative refinement in 50 digits, which is far quicker than elimination in them."""
    A, B, C, D = (mp.matrix(M.tolist()) for M in (system.A, system.B, system.C, system.D))
    P, X = x * mp.eye(A.rows) - A, mp.zeros(B.rows, B.cols)
    factors = la.lu_factor(np.array(P.tolist(), complex))
    for _ in range(6):
        correction = mp.matrix(la.lu_solve(factors, np.array((B - P * X).tolist(), complex)).tolist())
        X += correction
        if mp.mnorm(C * correction) < 1e-12 * mp.mnorm(C * X):
            return (C * X + D).tolist()
    return (C * P**-1 * B + D).tolist()


def precise_response(system, points):
    """As (points, outputs, inputs), taking the numbers in the system as exact."""
    with mp.workdps(50):
        points = [mp.mpc(x) for x in points]
        if isinstance(system, ct.StateSpace):
            values = [_state_space(system, x) for x in points]
        elif isinstance(system, ct.TransferFunction):
            rows = list(zip(system.num, system.den, strict=True))
            values = [[[_fraction(*pair, x) for pair in zip(*row, strict=True)] for row in rows] for x in points]
        else:
            roots = system.zeros, system.poles
            products = [[mp.fprod(x - root for root in group) for group in roots] for x in points]
            values = [[[system.gain * top / bottom]] for top, bottom in products]
        return np.array(values, complex)


def _around(poles, top=np.inf):
    speeds = abs(np.asarray(poles))
    omega = np.append(np.geomspace(speeds.min() / 5, min(20 * speeds.max(), top), 16), np.imag(poles))
    return np.unique(omega[(omega > 0) & (omega <= top)])


def _lags(rng, count):
    return -(1.0 + rng.permutation(25)[:count])


def _sum_of_modes(weights, damping, squares):
    return lambda x: np.sum(weights / (x * x + damping * x + squares))


def _mechanical(K, D, force, sensor):
    n = len(K)
    A = np.block([[np.zeros((n, n)), np.eye(n)], [-K, -D]])
    return ct.ss(A, np.append(np.zeros(n), force)[:, None], np.append(sensor, np.zeros(n)), 0)


def servo(rng):
    """Up to three integrators and some lags, in the companion form that control.ss makes."""
    count, poles = rng.integers(1, 4), _lags(rng, 3)
    G = ct.tf([1, 7.5], np.poly(np.pad(poles, (0, count))))
    residues = (poles + 7.5) / poles**count / np.polyval(np.polyder(np.poly(poles)), poles)
    return Case(ct.ss(G), _around(poles), lambda x: np.sum(residues / (x - poles)))


def free_chain(rng):
    """Masses and springs with a rigid-body mode."""
    n = rng.integers(3, 7)
    stretch, masses = np.diff(np.eye(n), axis=0), 2.0 ** rng.integers(0, 3, n)
    K = stretch.T @ (rng.integers(5, 90, (n - 1, 1)) * stretch)
    squares, shapes = (x[..., 1:] for x in la.eigh(K, np.diag(masses)))
    G = _mechanical(K / masses[:, None], K / masses[:, None] / 64, np.eye(n)[0] / masses, np.eye(n)[-1])
    return Case(G, _around(1j * np.sqrt(squares)), _sum_of_modes(shapes[0] * shapes[-1], squares / 64, squares))


def robust_controller(rng):
    """A nearly optimal H∞ controller, which has one pole near infinity."""
    poles, bandwidth = -rng.uniform(0.2, 20, 2), rng.uniform(1, 8)
    plant = ct.ss(ct.tf(80 * np.prod(poles), np.poly(poles)))
    weight = ct.ss((s / 1.5 + bandwidth) / (s + bandwidth / 1000))
    K = ct.mixsyn(plant, weight, ct.ss([], [], [], 1.0))[0]
    return Case(K, _around([bandwidth / 1000, abs(K.poles()).max()]))


def fir_filter(rng):
    """Some of its taps are zeros that rounding has left at 1e-18."""
    taps = sg.firwin(10 * rng.integers(1, 5) + 1, rng.choice([0.2, 0.4, 0.5]))
    return Case(ct.tf(taps, np.eye(len(taps))[0], 1), np.linspace(0, np.pi, 80))


def band_pass(rng):
    """Narrow and of high order, so that multiplying its factors out would make it unstable."""
    dt = rng.choice([0, 0.005])
    timebase = {"fs": 2 * np.pi / dt} if dt else {"analog": True}
    edges, kind = [10, rng.uniform(11, 20)], rng.choice(["butter", "cheby1", "ellip"])
    factors = sg.iirfilter(rng.integers(4, 11), edges, 1, 60, ftype=kind, output="zpk", **timebase)
    return Case(sg.ZerosPolesGain(*factors, **({"dt": dt} if dt else {})), np.linspace(8, 24, 100))


def sampled_fraction(rng):
    """Its poles crowd at z = 1."""
    dt, poles = 10 ** rng.uniform(-2.7, -1.5), np.append(_lags(rng, 2) / 3, [-0.1 + 2j, -0.1 - 2j])
    return Case(ct.c2d(ct.tf(1, np.poly(poles).real), dt), _around(poles, np.pi / dt))


def transfer_matrix(rng):
    """All four entries share one integrator or unstable pole."""
    shared, poles = rng.choice([0.0, 2.0]), _lags(rng, 4).reshape(2, 2)
    residue = np.outer(*rng.integers(1, 6, (2, 2))).astype(float)
    entries = [[residue[i, j] / (s - shared) + 1 / (s - poles[i, j]) for j in range(2)] for i in range(2)]
    return Case(ct.combine_tf(entries), _around(poles.ravel()), lambda x: 1 / (x - poles), 5)


def penalty_support(rng):
    """A chain that is held by a spring of up to 1e36."""
    n = rng.integers(6, 11)
    stretch = np.diff(np.eye(n), axis=0)
    K = 1e5 * stretch.T @ stretch
    D = np.eye(n) + 1e-4 * K
    K[0, 0] = 10.0 ** rng.integers(16, 37)
    return Case(_mechanical(K, D, *np.eye(n)[[-1, -1]]), _around(1j * np.sqrt(la.eigvalsh(K[1:, 1:]))))


def loop_with_delay(rng):
    """A closed PI loop with a Padé delay, whose coefficients span many decades."""
    poles = _lags(rng, 3) / 10
    plant = ct.tf(-np.prod(poles), np.poly(poles)) * ct.tf(*ct.pade(rng.uniform(0.05, 0.4), rng.integers(3, 11)))
    G = ct.feedback(plant * (0.3 + 0.2 * abs(poles).min() / s))
    return Case(rng.choice([ct.ss, ct.tf])(G), _around(G.poles()))


def observer_loop(rng):
    """A flexible plant under LQG control with a very fast observer, whose states the reference cannot reach."""
    squares = np.sort(rng.uniform(1, 30, 3)) ** 2
    plant = _mechanical(np.diag(squares), np.diag(0.02 * np.sqrt(squares)), *rng.uniform(0.5, 2, (2, 3)))
    A, B, C = plant.A, plant.B, plant.C
    F = ct.lqr(A, B, C.T @ C, 1e-2)[0]
    L = ct.lqe(A, B, C, 1.0, 10 ** rng.uniform(-10, -6))[0]
    G = ct.ss(np.block([[A, -B @ F], [L @ C, A - B @ F - L @ C]]), np.vstack([B, B]), np.hstack([C, 0 * C]), 0)
    return Case(G, _around(G.poles()), degree=6)


def notched_pid(rng):
    """A PID controller with a roll-off and deep notches at kilohertz, multiplied out."""
    notches = 2 * np.pi * rng.uniform(500, 5000, 3)
    filters = 1 / (s / 1e5 + 1)
    for w in notches:
        filters *= (s**2 + 0.01 * w * s + w**2) / (s**2 + w * s + w**2)
    G, omega = (3 + 200 / s + s / 500) * filters, np.append(_around([100, 1e5]), notches)
    return Case(G, omega, lambda x: G(x) - 200 / x)


def sampled_dead_time(rng):
    """A sampled plant behind a delay of many samples: a long Jordan block at z = 0."""
    dt, poles = 0.05, _lags(rng, 3) / 5
    delay = ct.ss(ct.tf(1, np.eye(rng.integers(4, 14))[0], dt))
    return Case(ct.c2d(ct.ss(ct.tf(1, np.poly(poles))), dt) * delay, _around(poles, np.pi / dt))


def piezo_stage(rng):
    """An amplifier, a piezo and a mass in SI units: nanometres beside volts and microcoulombs."""
    mass, stiffness = 10 ** rng.uniform(-3, -1), 10 ** rng.uniform(6, 8)
    capacitance, resistance, coupling = 1e-6 * rng.uniform(1, 9), 50.0, 10 ** rng.uniform(-1, 0.5)
    A = [
        [0, 1, 0, 0],
        [-stiffness / mass, -0.02 * np.sqrt(stiffness / mass), coupling / capacitance / mass, 0],
        [0, -coupling, -1 / resistance / capacitance, 1 / resistance],
        [0, 0, 0, -3e5],
    ]
    G = ct.ss(A, [[0], [0], [0], [6e6]], [[1, 0, 0, 0]], 0)
    return Case(G, _around(G.poles()))


FAMILIES = (
    servo,
    free_chain,
    robust_controller,
    fir_filter,
    band_pass,
    sampled_fraction,
    transfer_matrix,
    penalty_support,
    loop_with_delay,
    observer_loop,
    notched_pid,
    sampled_dead_time,
    piezo_stage,
)
