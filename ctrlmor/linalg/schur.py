"""Schur forms: their eigenvalues, which of them are stable, and the split into two uncoupled blocks."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .matrices import EPS, Array, adjoint

_ROUNDING = 16 * EPS  # backward error of a Schur form, relative to the matrix


def is_real_schur(A: Array) -> bool:
    """Whether A is quasi-triangular with its 2-by-2 blocks in LAPACK's standard form."""
    if np.iscomplexobj(A) or A[2:, :1].any() or np.tril(A, -2).any():
        return False
    i = np.flatnonzero(A.diagonal(-1))
    standard = (A[i, i] == A[i + 1, i + 1]) & (np.sign(A[i, i + 1]) == -np.sign(A[i + 1, i]))
    return bool(standard.all() and (np.diff(i) > 1).all())


def schur_eigenvalues(T: Array) -> Array:
    """The eigenvalues of a Schur form, in the order of its diagonal."""
    values = T.diagonal().astype(complex)
    i = np.flatnonzero(T.diagonal(-1))
    imaginary = 1j * np.sqrt(abs(T[i, i + 1])) * np.sqrt(abs(T[i + 1, i]))
    values[i] += imaginary
    values[i + 1] -= imaginary
    return values


def triangular_form(A: Array) -> tuple[Array, Array]:
    """The complex Schur form T and Q of A = Q T Qᴴ."""
    T, Q = (A, np.eye(len(A))) if is_real_schur(A) else la.schur(A)
    if np.iscomplexobj(T) or not T.diagonal(-1).any():
        return T.astype(complex), Q.astype(complex)
    return la.rsf2csf(T, Q, check_finite=False)


def stability_margin(poles: Array, discrete: bool) -> Array:
    """Distance to the stability boundary, positive inside."""
    return 1 - abs(poles) if discrete else -poles.real


def stable_mask(T: Array, discrete: bool, scale: float = 0.0) -> Array:
    """Which eigenvalues of a Schur form are stable beyond doubt.

    Rounding moves a k-fold pole by eps^(1/k), so the sign of a real part is no test. An eigenvalue
    is on the boundary if a rounding error in the matrix could carry it there. `scale` is the norm
    of a larger matrix whose rounding errors T has inherited.
    """
    poles = schur_eigenvalues(T)
    margin = stability_margin(poles, discrete)
    size = max(np.linalg.norm(T, 1) if len(T) else 0.0, scale, float(discrete))
    stable = margin > _ROUNDING * size
    doubtful = stable & (margin < EPS**0.75 * size)
    if not stable.all():
        # A split multiple pole has one member on or beyond the boundary, near all the others.
        nearest = abs(poles[:, None] - poles[~stable]).min(axis=1)
        near = np.flatnonzero(stable & (nearest < EPS**0.125 * size))
        doubtful[near[np.argsort(nearest[near])[: 16 + 4 * np.count_nonzero(~stable)]]] = True
    if not doubtful.any():
        return stable
    U = triangular_form(T)[0]
    for i in np.flatnonzero(doubtful):
        outward = poles[i] / abs(poles[i]) if discrete else 1.0
        on_the_way = (poles[i] + share * margin[i] * outward for share in (0.382, 1.0))
        stable[i] = any(_distance_to_singular(U, point) > _ROUNDING * size for point in on_the_way)
    pairs = np.flatnonzero(T.diagonal(-1))
    stable[pairs] = stable[pairs + 1] = stable[pairs] & stable[pairs + 1]
    return stable


def _distance_to_singular(U: Array, point: complex) -> float:
    shifted = U - point * np.eye(len(U))
    return float(la.lapack.ztrcon(shifted)[0] * np.linalg.norm(shifted, 1))


def split_schur(T: Array, select: Array) -> tuple[tuple[Array, Array, Array], tuple[Array, Array, Array]]:
    """Two triples (W, S, V) with S = W T V in Schur form: the selected eigenvalues and the others."""
    n = len(T)
    Q, k = np.eye(n, dtype=T.dtype), int(np.count_nonzero(select))
    X = np.zeros((k, n - k), T.dtype)
    if 0 < k < n:
        trsen, trsyl = la.get_lapack_funcs(("trsen", "trsyl"), (T,))
        T, Q, *_, k, _, _, info = trsen(select.astype(np.int32), T, Q, job="N")
        if info:
            raise np.linalg.LinAlgError("two groups of poles are too close to be separated")
        X = np.zeros((k, n - k), T.dtype)
        if k < n:
            X, scale, _ = trsyl(T[:k, :k], T[k:, k:], -T[:k, k:], isgn=-1)
            X = X / scale
    first, second = Q[:, :k], Q[:, k:]
    return (adjoint(first) - X @ adjoint(second), T[:k, :k], first), (
        adjoint(second),
        T[k:, k:],
        second + first @ X,
    )
