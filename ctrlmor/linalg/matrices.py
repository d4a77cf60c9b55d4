"""Operations that treat dense and sparse matrices alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # an Array or a SciPy sparse array, which share no static type

EPS = float(np.finfo(float).eps)
TINY = float(np.finfo(float).tiny)


def dense(M: Matrix) -> Array:
    return M.toarray() if sp.issparse(M) else np.asarray(M)


def adjoint(M: Matrix) -> Matrix:
    return M.conj().T if np.iscomplexobj(M) else M.T


def identity_like(M: Matrix) -> Matrix:
    return sp.eye_array(M.shape[0], format="csc") if sp.issparse(M) else np.eye(M.shape[0])


def is_zero(M: Matrix) -> bool:
    return not (M.count_nonzero() if sp.issparse(M) else M.any())


def is_diagonal(M: Matrix) -> bool:
    count = M.count_nonzero() if sp.issparse(M) else np.count_nonzero(M)
    return bool(count == np.count_nonzero(M.diagonal()))


def is_scalar(M: Matrix) -> bool:
    """Whether M is a multiple of the identity."""
    diagonal = M.diagonal()
    return M.shape[0] == M.shape[1] and is_diagonal(M) and bool(np.all(diagonal == diagonal[:1]))


def nearly_equal(M: Matrix, N: Matrix) -> bool:
    """Whether two square matrices differ by the rounding of an assembly, in any units of the states."""
    if M.shape[0] == 0:
        return True
    gap = abs(M - N)
    if is_zero(gap):
        return True
    root = np.sqrt(abs(M.diagonal()))
    excess = sp.coo_array(gap - 64 * EPS * abs(M))
    return bool(np.all(excess.data <= 64 * EPS * root[excess.row] * root[excess.col]))


def is_hermitian(M: Matrix) -> bool:
    return nearly_equal(M, adjoint(M))


def hermitian_part(M: Matrix) -> Matrix:
    return (M + adjoint(M)) / 2


def scaled(M: Matrix, rows: Array | None = None, columns: Array | None = None) -> Matrix:
    """diag(rows) M diag(columns)."""
    if sp.issparse(M):
        M = sp.csc_array(M, copy=True)
        if rows is not None:
            M.data = M.data * rows[M.indices]
        if columns is not None:
            M.data = M.data * np.repeat(columns, np.diff(M.indptr))
        return M
    M = M if rows is None else rows[:, None] * M
    return M if columns is None else M * columns


def power_of_two(values: Array) -> Array:
    """The nearest powers of two, which scale without rounding; 1 where a value is zero or not finite."""
    usable = np.isfinite(values) & (values > 0)
    return np.exp2(np.rint(np.log2(np.where(usable, values, 1.0))))


def polynomial_at(coefficients: Sequence[Matrix], point: complex | Array) -> Matrix:
    """Σ pointⁱ coefficients[i]."""
    value = coefficients[-1]
    for M in coefficients[-2::-1]:
        value = point * value + M
    return value


def simplest(point: complex) -> complex:
    """The point as a float if it is real, so that real problems stay in real arithmetic."""
    point = complex(point)
    return point.real if point.imag == 0 else point


def gains(responses: Array) -> Array:
    """The largest singular value of each matrix in a stack."""
    if responses.size == 0:
        return np.zeros(len(responses))
    size = abs(responses).max(axis=(1, 2))
    if responses.shape[1:] == (1, 1):
        return size
    usable = np.isfinite(size) & (size > 1e-290)
    G = responses[usable] / size[usable, None, None]
    G = G if G.shape[1] <= G.shape[2] else G.transpose(0, 2, 1)
    size[usable] *= np.sqrt(np.linalg.eigvalsh(G @ G.conj().transpose(0, 2, 1))[:, -1])
    return size


def svd(M: Array, full: bool = True) -> tuple[Array, Array, Array]:
    """The singular value decomposition, by the slower LAPACK routine if the fast one does not converge."""
    try:
        return np.linalg.svd(M, full_matrices=full)
    except np.linalg.LinAlgError:
        return la.svd(M, full_matrices=full, lapack_driver="gesvd")


def psd_factor(X: Array) -> Array:
    """Z with Z Zᴴ = X, for a Hermitian X whose negative eigenvalues are rounding."""
    size = np.sqrt(abs(X.diagonal()))
    size = np.maximum(size, np.sqrt(EPS) * size.max(initial=0) + TINY**0.5)
    values, vectors = np.linalg.eigh(hermitian_part(X) / size / size[:, None])
    return size[:, None] * vectors * np.sqrt(np.maximum(values, 0))
