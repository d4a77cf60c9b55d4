"""Separation of the finite from the infinite eigenvalues of a dense pencil sE - A."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from ..errors import SingularPencilError
from .matrices import EPS, Array, adjoint, power_of_two, scaled, svd


@dataclass(frozen=True)
class Separation:
    """W (sE - A) V = sI - F and W_fast (sE - A) V_fast = sN - I, with no coupling between the two."""

    W: Array
    F: Array
    V: Array
    W_fast: Array
    N: Array
    V_fast: Array


def equilibrate(A: Array, E: Array, lean: float = 0.0) -> tuple[Array, Array]:
    """Row and column scales, powers of two, that even out |A| + ω|E| at a frequency ω.

    With `lean` 0 that is the typical ratio of the rows of A and E, and with 1 the largest.
    """
    a, e = abs(A), abs(E)
    rows, columns = np.ones(len(A)), np.ones(len(A))
    for _ in range(3):
        from_a, from_e = a @ columns, e @ columns
        both = (from_a > 0) & (from_e > 0)
        ratios = from_a[both] / from_e[both] if both.any() else np.ones(1)
        M = a + e * np.median(ratios) ** (1 - lean) * ratios.max() ** lean
        if not (M.any(axis=0).all() and M.any(axis=1).all()):
            raise SingularPencilError
        for _ in range(10):
            rows = 1 / (M @ columns)
            columns = 1 / (rows @ M)
    return power_of_two(rows), power_of_two(columns)


def separate(A: Array, E: Array, radius: float | None = None, lean: float = 0.0) -> Separation:
    """Split off the infinite eigenvalues or, given a `radius`, all those beyond it."""
    rows, columns = equilibrate(A, E, lean)
    dtype = np.result_type(A, E)
    A, E = scaled(A, rows, columns).astype(dtype), scaled(E, rows, columns).astype(dtype)
    A, E, Q, Z, k = _staircase(A, E) if radius is None else _ordered_qz(A, E, radius)
    W, V = adjoint(Q) * rows, columns[:, None] * Z
    N, a, e, W_fast = np.split(
        np.linalg.solve(A[:k, :k], np.hstack([E[:k, :k], A[:k, k:], E[:k, k:], W[:k]])),
        np.cumsum([k, len(A) - k, len(A) - k]),
        axis=1,
    )
    F, W_slow = np.split(np.linalg.solve(E[k:, k:], np.hstack([A[k:, k:], W[k:]])), [len(A) - k], axis=1)
    X = _stein(N, F, e @ F - a)
    return Separation(W_slow, F, V[:, k:] + V[:, :k] @ X, W_fast - (e + N @ X) @ W_slow, N, V[:, :k])


def _staircase(A: Array, E: Array) -> tuple[Array, Array, Array, Array, int]:
    """Van Dooren's deflation (Linear Algebra Appl. 27, 1979): the k infinite eigenvalues come first.

    Rank decisions find them exactly, where QZ would scatter a block of index ν by eps^(1/ν).
    """
    n, k = len(A), 0
    Q, Z = np.eye(n, dtype=A.dtype), np.eye(n, dtype=A.dtype)
    size_a, size_e = np.linalg.norm(A, 1), np.linalg.norm(E, 1)
    noise = 8 * max(n, 8) * EPS
    if E.any(axis=0).all() and la.svdvals(E)[-1] > noise * size_e:
        return A, E, Q, Z, 0
    while k < n:
        _, values, right = svd(E[k:, k:])
        nullity = int(np.count_nonzero(values <= noise * size_e))
        if nullity == 0:
            break
        rotation = adjoint(right[::-1])
        for M in (A, E, Z):
            M[:, k:] = M[:, k:] @ rotation
        rotation, pivots, _ = svd(A[k:, k : k + nullity])
        if pivots[-1] <= noise * size_a:
            raise SingularPencilError
        A[k:], E[k:], Q[:, k:] = adjoint(rotation) @ A[k:], adjoint(rotation) @ E[k:], Q[:, k:] @ rotation
        E[k:, k : k + nullity] = A[k + nullity :, k : k + nullity] = 0
        k += nullity
        # The next decision inherits the errors of this step's two null spaces.
        gap = values[-nullity - 1] if nullity < len(values) else size_e
        noise = min(noise * max(size_a / pivots[-1], size_e / gap if gap else 1.0), max(noise, 1e-10))
    return A, E, Q, Z, k


def _ordered_qz(A: Array, E: Array, radius: float) -> tuple[Array, Array, Array, Array, int]:
    unit = np.linalg.norm(A, 1) / (np.linalg.norm(E, 1) or 1.0) or 1.0

    def beyond(alpha: Array, beta: Array) -> Array:
        return abs(alpha) * unit > radius * abs(beta)

    try:
        S, T, alpha, beta, Q, Z = la.ordqz(A, unit * E, sort=beyond)
    except ValueError:
        # Swaps of 2-by-2 blocks may be refused. Complex swaps are not, and their subspaces are real.
        _, _, alpha, beta, Q, Z = la.ordqz(A, unit * E, sort=beyond, output="complex")
        k = np.count_nonzero(beyond(alpha, beta))
        if not np.iscomplexobj(A):
            Q, Z = (la.svd(np.hstack([M[:, :k].real, M[:, :k].imag]))[0] for M in (Q, Z))
        S, T = adjoint(Q) @ A @ Z, unit * adjoint(Q) @ E @ Z
    return S, T / unit, Q, Z, int(np.count_nonzero(beyond(alpha, beta)))


def _stein(N: Array, F: Array, R: Array) -> Array:
    """X - N X F = R, summed by doubling. The series ends if N is nilpotent."""
    X = R
    for _ in range(40):
        size = np.linalg.norm(F)
        if size == 0 or not N.any():
            break
        N, F = N * size, F / size
        term = N @ X @ F
        X = X + term
        if np.linalg.norm(term) <= EPS * np.linalg.norm(X):
            break
        N, F = N @ N, F @ F
    return X
