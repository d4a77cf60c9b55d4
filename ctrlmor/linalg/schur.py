"""Schur forms: their eigenvalues, and their split into uncoupled blocks."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .matrices import Array, Matrix, adjoint

CLEAR = 1e-8  # a margin of this share of the matrix leaves a pole half of its digits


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
    """The complex Schur form T and Q of A = Q T Qᴴ. The poles of a real Schur form stay exactly as they are."""
    T, Q = (A, np.eye(len(A))) if is_schur(A) else la.schur(A)
    poles = schur_eigenvalues(T)
    i = np.flatnonzero(T.diagonal(-1))
    j = i + 1
    # The eigenvector of each 2-by-2 block is (c, s), and one rotation makes it the first state.
    upper, lower = T[i, j].real, T[j, i].real
    total = abs(upper) + abs(lower)
    c, s = np.sqrt(abs(upper) / total), 1j * np.sign(upper) * np.sqrt(abs(lower) / total)
    T, Q = T.astype(complex), Q.astype(complex)
    for M in (T, Q):
        M[:, i], M[:, j] = M[:, i] * c + M[:, j] * s, M[:, i] * s + M[:, j] * c
    c, s = c[:, None], s[:, None]
    T[i], T[j] = c * T[i] - s * T[j], c * T[j] - s * T[i]
    return np.triu(T, 1) + np.diag(poles), Q


def stability_margin(poles: Array, discrete: bool) -> Array:
    """Distance to the stability boundary, positive inside."""
    return 1 - abs(poles) if discrete else -poles.real


def is_schur(A: Array) -> bool:
    return not np.tril(A, -1).any() or is_real_schur(A)


def uncoupled_blocks(A: Matrix) -> list[Array]:
    """The sets of states that A does not couple to each other."""
    if not sp.issparse(A) and (len(A) < 2 or A[0, 1:].all()):
        return [np.arange(len(A))] * bool(len(A))
    labels = sp.csgraph.connected_components(sp.csr_array(A != 0), directed=False)[1]
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def blockwise_schur(A: Array) -> tuple[Array, Array]:
    """The Schur form T and Q, with each uncoupled block of A decomposed on its own."""
    if is_schur(A):
        return A, np.eye(len(A))
    T, Q, start = np.zeros_like(A), np.zeros_like(A), 0
    for block in uncoupled_blocks(A):
        own, M = slice(start, start + len(block)), A[np.ix_(block, block)]
        if np.array_equal(M, adjoint(M)):
            values, Q[block, own] = np.linalg.eigh(M)
            T[own, own] = np.diag(values)
        else:
            T[own, own], Q[block, own] = la.schur(M, check_finite=False)
        start = own.stop
    return T, Q


def clearly_stable(A: Array, T: Array, Q: Array, discrete: bool) -> Array:
    """For a balanced A = Q T Qᴴ, which states lie in blocks whose poles are too far inside for rounding to matter."""
    margins, sizes = stability_margin(schur_eigenvalues(T), discrete), abs(A).sum(axis=0)
    clear = np.ones(len(A), bool)
    if not np.all(margins > CLEAR * sizes.max(initial=0)):
        for block in uncoupled_blocks(A):
            clear[block] = margins[Q[block].any(axis=0)].min() > CLEAR * sizes[block].max()
    return clear


def sylvester(S: Array, T: Array, R: Array) -> Array:
    """X with S X - X T = R, for two Schur forms."""
    X, scale, _ = la.get_lapack_funcs("trsyl", (S, T, R))(S, T, R, isgn=-1)
    return X / scale


def split_schur(T: Array, select: Array) -> tuple[tuple[Array, Array, Array], tuple[Array, Array, Array]]:
    """Two triples (W, S, V) with S = W T V in Schur form: the selected eigenvalues and the others."""
    n = len(T)
    Q, k = np.eye(n, dtype=T.dtype), int(np.count_nonzero(select))
    X = np.zeros((k, n - k), T.dtype)
    if 0 < k < n:
        trsen = la.get_lapack_funcs("trsen", (T,))
        T, Q, *_, k, _, _, info = trsen(select.astype(np.int32), T, Q, job="N")
        if info:
            raise np.linalg.LinAlgError("two groups of poles are too close to be separated")
        X = sylvester(T[:k, :k], T[k:, k:], -T[:k, k:]) if k < n else np.zeros((k, 0), T.dtype)
    first, second = Q[:, :k], Q[:, k:]
    selected = adjoint(first) - X @ adjoint(second), T[:k, :k], first
    others = adjoint(second), T[k:, k:], second + first @ X
    return selected, others
