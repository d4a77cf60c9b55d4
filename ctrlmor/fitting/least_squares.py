"""Tall least-squares problems with complex equations and real unknowns."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
from scipy.linalg.lapack import dgeqrt, dpotrf, dtrcon

from ..linalg.matrices import EPS, Array

_ROWS, _PANEL = 4096, 8  # the rows and columns that are factorized at a time, to stay in the cache
# Squaring a matrix with this condition number leaves four digits of its least singular value.
_SQUARABLE = 1e6


def stacked(M: Array) -> Array:
    """Complex equations as real ones."""
    return np.concatenate([M.real, M.imag])


def triangle(M: Array) -> Array:
    """The square R of M = QR: from MᵀM, which is five times as fast, where the condition of M allows it."""
    gram = M.T @ M
    sizes = np.sqrt(gram.diagonal())
    if sizes.all():
        R, failed = dpotrf(gram / sizes / sizes[:, None])
        if not failed and dtrcon(R)[0] * _SQUARABLE > 1:
            return R * sizes
    return _householder(M)


def _householder(M: Array) -> Array:
    width = M.shape[1]
    R, rows = np.zeros((width, width)), max(_ROWS, 4 * width)
    for start in range(0, len(M), rows):
        part = M[start : start + rows]
        block = np.empty((width + len(part), width), order="F")
        block[:width], block[width:] = R, part
        R = np.triu(dgeqrt(min(_PANEL, width), block, overwrite_a=True)[0][:width])
    return R


def solve(X: Array, Y: Array) -> tuple[Array, Array]:
    """The Z that minimises ‖XZ - Y‖ for real X and Y, and the R of X = QR.

    A ridge at the level of rounding settles the directions that the equations leave open.
    """
    n = X.shape[1]
    sizes = np.sqrt(np.einsum("ij,ij->j", X, X))
    ridge = np.eye(n, n + Y.shape[1]) * np.where(sizes > 0, 4 * EPS * sizes, 1.0)[:, None]
    R = triangle(np.block([[X, Y], [ridge]]))
    return la.solve_triangular(R[:n, :n], R[:n, n:], check_finite=False), R[:n, :n]
