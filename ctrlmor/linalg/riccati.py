"""Stabilising solutions of algebraic Riccati equations, as feedback gains."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .matrices import Array, adjoint, hermitian_part

_ASYMMETRY = 1e-3  # a solution this far from Hermitian comes from eigenvalues on the axis


def riccati_gain(A: Array, B: Array, Q: Array, R: Array, S: Array) -> Array:
    """K = R⁻¹ (BᴴX + Sᴴ), where AᴴX + XA + Q = KᴴRK and A - BK is stable. R is definite, of either sign.

    Raises LinAlgError if there is no such solution.
    """
    n = len(A)
    from_X, offset = np.split(np.linalg.solve(R, np.hstack([adjoint(B), adjoint(S)])), 2, axis=1)
    if n == 0:
        return offset
    F, G, H = A - B @ offset, B @ from_X, Q - S @ offset
    coupling = np.linalg.norm(G) or 1.0
    unit = np.sqrt(np.linalg.norm(H) / coupling) or np.linalg.norm(F) / coupling or 1.0
    hamiltonian = np.block([[F, -G * unit], [-H / unit, -adjoint(F)]])
    hamiltonian, (scale, _) = la.matrix_balance(hamiltonian, permute=False, separate=True)
    _, U, count = la.schur(hamiltonian, sort="lhp")
    U = scale[:, None] * U[:, :n]
    X = unit * np.linalg.solve(U[:n].T, U[n:].T).T
    if count != n or not np.linalg.norm(X - adjoint(X)) <= _ASYMMETRY * np.linalg.norm(X) + 1e-8 * unit:
        raise np.linalg.LinAlgError("the Riccati equation has no stabilising solution")
    X = hermitian_part(X)
    # One Newton step restores the digits that the spread of the eigenvalues cost.
    residual = adjoint(F) @ X + X @ F + H - X @ G @ X
    X = X + hermitian_part(la.solve_sylvester(adjoint(F - G @ X), F - G @ X, -residual))
    return from_X @ X + offset


def discrete_riccati_gain(A: Array, B: Array, Q: Array, R: Array, S: Array) -> tuple[Array, Array]:
    """The stabilising gain K = R̃⁻¹ (BᴴXA + Sᴴ) of the discrete equation, and R̃ = R + BᴴXB."""
    try:
        X = la.solve_discrete_are(A, B, hermitian_part(Q), hermitian_part(R), s=S) if len(A) else A
    except ValueError as error:
        raise np.linalg.LinAlgError(str(error)) from error
    R = R + adjoint(B) @ X @ B
    return np.linalg.solve(R, adjoint(B) @ X @ A + adjoint(S)), R
