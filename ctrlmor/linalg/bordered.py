"""Factors of a large sparse matrix with a thin border, such as a controller puts around a plant.

The border's rows and columns are dense, or have no pivot on the diagonal, as an integrator has none at zero
frequency. Either would defeat the fast back ends. So the core is factored alone, as symmetric if it is, and
the border's Schur complement as a small dense matrix.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .backends import Backend, Factors, lapack, sparse_backends
from .matrices import Array, Matrix, nearly_equal
from .memory import require_memory
from .shifted import ShiftedSolver

_WIDEST = 128  # states in a border, which costs a solve and a dense vector for each that the core touches
_LEAST_CORE = 1000  # states; any back end copes with fewer
# A dense state has this many times the mean number of entries, and more than a mesh's cross-section.
_DENSE = 10


class Bordered:
    """A back end for matrices whose states `border` lie around a core that `inner` factors."""

    def __init__(self, border: Array, inner: Backend) -> None:
        self._border, self._core, self._inner = np.flatnonzero(border), np.flatnonzero(~border), inner

    def __call__(self, K: Matrix) -> Factors:
        core, border = self._core, self._border
        factors = self._inner(_part(K, core, core))
        right, below = K[:, border][core], K[border][:, core]
        # Only the columns that reach into the core need a solve.
        touching = np.flatnonzero(np.diff(right.indptr))
        size = len(core) * len(touching) * K.dtype.itemsize
        require_memory(
            3 * size, "The border of a sparse factorization", "Pass an iterative solve as `solver=`."
        )
        X = right[:, touching].toarray()
        X = factors.solve(X, False) if X.size else X
        complement = K[:, border][border].toarray()
        complement[:, touching] -= below @ X
        small = lapack(complement)

        def solve(rhs: Array, transpose: bool) -> Array:
            f, g, x = rhs[core], rhs[border], np.empty_like(rhs)
            if transpose:
                g[touching] -= X.T @ f
                x[border] = y = small.solve(g, True)
                x[core] = factors.solve(f - below.T @ y, True)
            else:
                z = factors.solve(f, False)
                x[border] = y = small.solve(g - below @ z, False)
                x[core] = z - X @ y[touching]
            return x

        return Factors(solve, factors.nbytes + size)


def _part(K: Matrix, rows: Array, columns: Array) -> Matrix:
    """A submatrix that keeps its explicit zeros, so that its pattern is the same at every point."""
    part = sp.csc_array(K)[:, columns][rows]
    part.sort_indices()
    return part


def _border(pattern: Matrix, coefficients: Sequence[Matrix]) -> Array:
    """Which states are dense or lack a pivot, or hang on the rest only through such states."""
    n = pattern.shape[0]
    entries = np.diff(pattern.indptr) + np.bincount(pattern.indices, minlength=n)
    dense, gaps = entries > max(_DENSE * entries.mean(), np.sqrt(n)), pattern.diagonal() == 0
    if gaps.any() and not dense.any():  # a circuit, which SuperLU's free pivoting suits best
        return dense
    border = dense | gaps
    integrators = coefficients[0].diagonal() == 0
    if np.count_nonzero(border | integrators) <= _WIDEST:
        border |= integrators
    if not 0 < np.count_nonzero(border) <= _WIDEST:
        return border
    rest = np.flatnonzero(~border)
    labels = sp.csgraph.connected_components(_part(pattern, rest, rest), directed=False)[1]
    loose = rest[np.bincount(labels)[labels] <= _WIDEST]
    if np.count_nonzero(border) + len(loose) <= _WIDEST:
        border[loose] = True
    return border


def bordered_backends(pattern: Matrix, coefficients: Sequence[Matrix]) -> list[Backend]:
    """The back end to try first if the matrices have a thin border; else none."""
    if pattern.shape[0] < _LEAST_CORE + _WIDEST:
        return []
    border = _border(pattern, coefficients)
    if not 0 < np.count_nonzero(border) <= _WIDEST:
        return []
    core = np.flatnonzero(~border)
    symmetric = all(nearly_equal(M, M.T) for M in (_part(M, core, core) for M in coefficients))
    return [Bordered(border, sparse_backends(_part(pattern, core, core), symmetric)[0])]


class BorderedSolver(ShiftedSolver):
    """A shifted solver that takes a border off before it tries the other back ends."""

    @cached_property
    def _backends(self) -> list[Backend]:
        if not self._sparse:
            return [lapack]
        pattern = self._union[0]
        return bordered_backends(pattern, self.coefficients) + sparse_backends(pattern, self.symmetric)
