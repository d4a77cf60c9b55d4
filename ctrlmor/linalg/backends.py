"""The factorization back ends of the shifted solver.

A back end maps a matrix to a `Factors`, and raises RuntimeError where it cannot.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
import scipy.sparse.linalg as sla

from .matrices import Array, Matrix
from .memory import leaving_only, require_memory

try:
    import rslab
except ImportError:
    rslab = None  # type: ignore[assignment]

_WAY_OUT = "Pass an iterative solve as `solver=`, or use a machine with more memory."
_RSLAB_FROM = 2000  # states; below this its analysis costs more than SuperLU's whole factorization
_HEAVY_FILL = 200  # factor entries per state at which nested dissection repays its cost


@dataclass(frozen=True)
class Factors:
    """`solve(rhs, transpose)` for a 2-D right-hand side of the matrix's own dtype.

    `negatives()` counts the negative eigenvalues of a real symmetric matrix, if the factors can tell.
    `softness` is about the relative change of the entries that would make the matrix singular.
    """

    solve: Callable[[Array, bool], Array]
    nbytes: int
    negatives: Callable[[], int | None] = lambda: None
    softness: float = 1.0


Backend = Callable[[Matrix], Factors]


def lapack(K: Array) -> Factors:
    getrf, getrs = la.get_lapack_funcs(("getrf", "getrs"), (K,))
    lu, pivots, info = getrf(K)
    if info:
        raise RuntimeError("zero pivot")
    # The wrapper shifts the pivots in place during a call, so each call gets its own.
    return Factors(lambda rhs, transpose: getrs(lu, pivots.copy(), rhs, trans=int(transpose))[0], lu.nbytes)


def dense_negatives(K: Array) -> int:
    """The negative eigenvalues of a Hermitian matrix, from the tridiagonal D of its LDLᴴ."""
    D = la.ldl(K, hermitian=True)[1]
    return int(np.count_nonzero(la.eigvalsh_tridiagonal(D.diagonal().real, abs(D.diagonal(1))) < 0))


def _require_full_pattern(K: Matrix) -> None:
    """On a matrix that its zeros make singular, SuperLU can read out of bounds, and rslab prints a warning."""
    if not K.diagonal().all() and sp.csgraph.structural_rank((K != 0).T) < K.shape[0]:
        raise RuntimeError("structurally singular")


def superlu(K: Matrix, **options: Any) -> Factors:
    # SuperLU knows its fill only afterwards; this is the fill of a planar mesh, and 3-D ones have more.
    require_memory(K.nnz * np.log2(K.shape[0] + 1) * K.dtype.itemsize, "The sparse factorization", _WAY_OUT)
    K = K.copy()
    K.eliminate_zeros()
    _require_full_pattern(K)
    lu = sla.splu(K, **options)
    size = lu.nnz * (K.dtype.itemsize + 4)

    def negatives() -> int | None:
        """Pivots on the diagonal have the signs of the eigenvalues."""
        return (
            int(np.count_nonzero(lu.U.diagonal().real < 0)) if np.array_equal(lu.perm_r, lu.perm_c) else None
        )

    return Factors(lambda rhs, transpose: lu.solve(rhs, "T" if transpose else "N"), size, negatives)


def superlu_symmetric(K: Matrix, threshold: float = 0.001) -> Factors:
    """Pivots stay on the diagonal unless they are below this share of their column."""
    return superlu(
        K, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=threshold, options={"SymmetricMode": True}
    )


class Rslab:
    """LDLᵀ or LU by rslab, with one symbolic analysis for all matrices of one pattern."""

    # Its thread pool does not survive a fork: a child of the process that started it would wait for ever.
    _owner: int | None = None

    def __init__(self, symmetric: bool) -> None:
        self._symmetric = symmetric
        self._lock = threading.Lock()
        self._analysis: Any = None
        self._entries: Any = slice(None)

    def _analyse(self, K: Matrix) -> None:
        _require_full_pattern(K)
        n = K.shape[0]
        if self._symmetric:
            self._entries = np.flatnonzero(K.indices >= np.repeat(np.arange(n), np.diff(K.indptr)))
        path: Any = "ldlt" if self._symmetric else "lu"
        analysis: Any = rslab.analyze(K, path=path, ordering="amf")
        if analysis.factor_nnz > _HEAVY_FILL * n * (1 if self._symmetric else 2):
            dissected: Any = rslab.analyze(K, path=path, ordering="metis")
            analysis = min(analysis, dissected, key=lambda candidate: candidate.factor_nnz)
        self._analysis, self._memory_plan = analysis, cache(analysis.memory_plan)

    def __call__(self, K: Matrix) -> Factors:
        Rslab._owner = Rslab._owner or os.getpid()
        if Rslab._owner != os.getpid():
            raise RuntimeError("rslab cannot run in a forked process")
        try:
            with self._lock:
                if self._analysis is None:
                    require_memory(60 * K.nnz, "The analysis of the sparsity pattern", _WAY_OUT)
                    with leaving_only(200 * K.nnz):
                        self._analyse(K)
            plan = self._memory_plan(K.dtype.name)
            size, peak = plan["factor_bytes"], plan["factor_peak_bytes"]
            require_memory(peak, "The sparse factorization", _WAY_OUT)
            with leaving_only(3 * peak):
                factors = self._analysis.factor(K.data[self._entries])
        except MemoryError:
            raise
        except ValueError as error:
            raise RuntimeError(str(error)) from error

        def solve(rhs: Array, transpose: bool) -> Array:
            if transpose and not self._symmetric:
                return np.array([factors.solve_transpose(np.ascontiguousarray(b)) for b in rhs.T]).T
            return factors.solve_many(np.ascontiguousarray(rhs))

        return Factors(
            solve, size, lambda: factors.inertia[1] if self._symmetric and K.dtype == float else None
        )


def sparse_backends(pattern: Matrix, symmetric: bool) -> list[Backend]:
    """The back ends worth trying on matrices of this pattern, fastest first and safest last."""
    if not pattern.diagonal().all():  # circuits and constraints need free pivoting
        return [superlu]
    fast = rslab is not None and pattern.shape[0] >= _RSLAB_FROM
    return [*([Rslab(symmetric)] if fast else []), superlu_symmetric, superlu]
