"""Plain computations, independent of the package, that tests compare with."""

import control as ct
import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
import scipy.sparse.linalg as sla


def dense(M):
    return M.toarray() if sp.issparse(M) else np.asarray(M)


def pencil_of(sys):
    """The coefficients of P(s) and of C(s), and D."""
    if isinstance(sys.A, tuple):
        return sys.A, sys.C, 0
    return (-sys.A, getattr(sys, "E", np.eye(sys.nstates))), (sys.C,), dense(sys.D)


def response(sys, points):
    """G at each point by one direct solve, as (points, outputs, inputs)."""
    coefficients, outputs, D = pencil_of(sys)
    values, B = [], dense(sys.B) + 0j
    for s in np.asarray(points, complex):
        P = sum(s**i * M for i, M in enumerate(coefficients))
        x = sla.splu(sp.csc_array(P)).solve(B) if sp.issparse(P) else np.linalg.solve(P, B)
        values.append(sum(s**i * (C @ x) for i, C in enumerate(outputs)) + D)
    return np.array(values)


def peak(values):
    return np.linalg.norm(values, 2, axis=(1, 2)).max()


def grid_error(full, reduced, omega):
    """The relative peak error on a grid of frequencies in rad/s."""
    points = np.exp(1j * np.asarray(omega) * full.dt) if full.dt else 1j * np.asarray(omega)
    G = response(full, points)
    return peak(G - response(reduced, points)) / peak(G)


def state_space(sys):
    """A small real model with an invertible E as a StateSpace."""
    E = dense(getattr(sys, "E", np.eye(sys.nstates)))
    A, B = np.linalg.solve(E, dense(sys.A)), np.linalg.solve(E, dense(sys.B))
    return ct.ss(A, B, dense(sys.C), dense(sys.D), sys.dt)


def hinf_error(full, reduced):
    """The relative L∞ error by SLICOT's AB13DD."""
    G = state_space(full)
    return ct.linfnorm(G - state_space(reduced))[0] / ct.linfnorm(G)[0]


def gramian(A, B, discrete=False):
    Q = B @ B.conj().T
    return la.solve_discrete_lyapunov(A, Q) if discrete else la.solve_continuous_lyapunov(A + 0 * Q, -Q)


def h2_error(full, reduced):
    G = state_space(full)
    squares = [np.trace(S.C @ gramian(S.A, S.B, bool(G.dt)) @ S.C.T) for S in (G - state_space(reduced), G)]
    return np.sqrt(abs(squares[0]) / squares[1])


def taylor(sys, point, count):
    """Taylor coefficients of G, by the recurrence that P(s) x(s) = B gives."""
    coefficients, outputs, D = pencil_of(sys)

    def about(matrices):
        return [
            sum(
                la.pascal(len(matrices), "lower")[i, j] * point ** (i - j) * dense(M)
                for i, M in enumerate(matrices)
                if i >= j
            )
            for j in range(len(matrices))
        ]

    P, C, x = about(coefficients), about(outputs), []
    for k in range(count):
        rhs = dense(sys.B) * (k == 0) - sum(M @ earlier for M, earlier in zip(P[1:], x[::-1], strict=False))
        x.append(np.linalg.solve(P[0], rhs))
    return np.array(
        [sum(M @ v for M, v in zip(C, x[k::-1], strict=False)) + D * (k == 0) for k in range(count)]
    )


def random_stable(n, inputs=1, outputs=1, seed=0, dt=0):
    """A seeded stable StateSpace with real and complex poles and no feedthrough."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, n)) / np.sqrt(n)
    poles = np.linalg.eigvals(A)
    A = A * 0.9 / abs(poles).max() if dt else A - (poles.real.max() + 0.2) * np.eye(n)
    return ct.ss(A, rng.standard_normal((n, inputs)), rng.standard_normal((outputs, n)), 0, dt)


def direct_solver(sys):
    """A `solver=` for the model. Passing one sends even a small model through the surrogate."""
    coefficients = [sp.csc_array(M) for M in pencil_of(sys)[0]]

    def solver(s):
        factors = sla.splu(sp.csc_array(sum(s**i * M for i, M in enumerate(coefficients))))
        return lambda rhs, transpose: factors.solve(rhs, "T" if transpose else "N")

    return solver


def matched_moments(full, reduced, point, most=16):
    """How many leading moments agree. The first that does not must differ clearly."""
    ours, theirs = taylor(reduced, point, most), taylor(full, point, most)
    sizes = np.linalg.norm(theirs, axis=(1, 2))
    gaps = np.linalg.norm(ours - theirs, axis=(1, 2)) / np.maximum(sizes, 1e-3 * np.roll(sizes, -1))
    count = int(np.argmax(gaps > 1e-9))
    assert gaps[count] > 1e-7, gaps
    return count
