"""The matrix logarithm, by inverse scaling and squaring.

SciPy's draws from the global random generator, and warns of errors far below what matters to us.
Higham, Functions of Matrices, SIAM 2008, chapters 6 and 11.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .matrices import Array

# Within this distance of the identity, the Padé approximant of this degree is exact to rounding.
_RADIUS, _DEGREE = 0.25, 7


def logarithm(A: Array) -> Array:
    """The principal logarithm of an invertible matrix, as a complex array."""
    T, Q = la.schur(A, output="complex")
    eigenvalues, identity = T.diagonal().copy(), np.eye(len(T))
    if not eigenvalues.all():
        raise np.linalg.LinAlgError("a singular matrix has no logarithm")
    roots = 0
    while np.linalg.norm(T - identity, 1) > _RADIUS:
        T, roots = _triangular_root(T), roots + 1
    # The Padé approximant of log(I + X) is the Gauss rule for ∫₀¹ (I + tX)⁻¹ X dt.
    X = T - identity
    nodes, weights = np.polynomial.legendre.leggauss(_DEGREE)
    L = np.zeros_like(X)
    for t, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        L += 2.0**roots * weight * la.solve_triangular(identity + t * X, X)
    np.fill_diagonal(L, np.log(eigenvalues))
    return Q @ L @ Q.conj().T


def _triangular_root(T: Array) -> Array:
    if len(T) == 1:
        return np.sqrt(T)
    k = len(T) // 2
    U = np.zeros_like(T)
    U[:k, :k], U[k:, k:] = _triangular_root(T[:k, :k]), _triangular_root(T[k:, k:])
    corner, scale, _ = la.lapack.ztrsyl(U[:k, :k], U[k:, k:], T[:k, k:])
    U[:k, k:] = corner / scale
    return U
