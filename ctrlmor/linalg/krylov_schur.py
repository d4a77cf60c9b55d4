"""The largest eigenvalues of an operator, by Arnoldi's process with restarts.

Stewart, A Krylov-Schur algorithm for large eigenproblems, SIAM J. Matrix Anal. Appl. 23, 2001.

One Krylov space holds only one copy of a repeated eigenvalue. So converged Schur vectors are locked, and
the search starts again beside them until it finds nothing more that is wanted.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg as la

from .matrices import EPS, Array
from .memory import require_memory

_SPARE = 20  # basis vectors beyond twice the wanted ones
_RESTARTS = 200
_LOST = 1e3 * EPS  # what is left of a vector that lies in the basis, relative to its length
_PURIFICATIONS = 4  # products that rid a vector of the null spaces of a model up to this index
_CLEARLY = 0.01  # a Ritz value is below a level once its residual is this share of the gap


class Search:
    """A growing invariant subspace of `operator`, which maps a vector to a vector.

    `basis` has its orthonormal vectors as rows, and `values` its eigenvalues. `converged` turns False if
    some were accepted with a residual above `tolerance` times their size.
    """

    def __init__(self, operator: Callable[[Array], Array], size: int, dtype: type, tolerance: float) -> None:
        self._operator, self._tolerance = operator, tolerance
        self._random = np.random.default_rng(0)
        self.basis: Array = np.zeros((0, size), dtype)
        self.values: Array = np.zeros(0, complex)
        self.converged = True

    def extend(self, count: int, above: float = 0.0) -> bool:
        """Lock up to `count` of the largest remaining eigenvalues. False if none is larger than `above`."""
        start = self._start()
        if start is None:
            return False
        locked, n = self.basis.shape
        m = min(2 * count + _SPARE, n - locked)
        way_out = "Ask for fewer poles."
        require_memory(2 * (locked + m) * n * start.itemsize, "The search for poles", way_out)
        V = np.empty((locked + m + 1, n), start.dtype)
        V[:locked], V[locked] = self.basis, start
        H, kept = np.zeros((m + 1, m), start.dtype), 0
        for restart in range(_RESTARTS + 1):
            size = self._expand(V, H, kept)
            T, Z = la.schur(H[:size, :size])
            T, Z, kept = _largest_first(T, Z, (count + size) // 2)
            T, Z, wanted = _largest_first(T, Z, count)
            residuals, values = H[size, :size] @ Z, la.eigvals(T[:wanted, :wanted])
            doubt, largest = np.linalg.norm(residuals[:wanted]), abs(values).max()
            done = doubt <= self._tolerance * max(abs(values).min(), _LOST * largest)
            if largest <= above and (done or doubt <= _CLEARLY * (above - largest)):
                return False
            if done or restart == _RESTARTS:
                break
            V[locked : locked + kept] = Z[:, :kept].T @ V[locked : locked + size]
            V[locked + kept] = V[locked + size]
            H[:] = 0
            H[:kept, :kept], H[kept, :kept] = T[:kept, :kept], residuals[:kept]
        self.converged = self.converged and bool(done)
        self.basis = np.vstack([self.basis, Z[:, :wanted].T @ V[locked : locked + size]])
        self.values = np.append(self.values, values)
        return True

    def _start(self) -> Array | None:
        """A random unit vector beside the locked ones; None if only eigenvalues of zero remain."""
        v = np.asarray(self._random.standard_normal(self.basis.shape[1]), self.basis.dtype)
        v -= (self.basis.conj() @ v) @ self.basis
        floor = abs(self.values).max(initial=0)
        for _ in range(_PURIFICATIONS):
            length = np.linalg.norm(v)
            if length == 0:
                return None
            v, _, independent = _orthogonalised(self._operator(v / length), self.basis)
            if not independent or np.linalg.norm(v) <= EPS * floor:
                return None
        return v / np.linalg.norm(v)

    def _expand(self, V: Array, H: Array, first: int) -> int:
        """Arnoldi steps from column `first` of H, until it is full or the space is invariant."""
        locked = len(self.basis)
        for j in range(first, H.shape[1]):
            v, weights, independent = _orthogonalised(self._operator(V[locked + j]), V[: locked + j + 1])
            H[: j + 1, j] = weights[locked:]
            if not independent:
                return j + 1
            H[j + 1, j] = np.linalg.norm(v)
            V[locked + j + 1] = v / H[j + 1, j]
        return H.shape[1]


def _orthogonalised(v: Array, rows: Array) -> tuple[Array, Array, bool]:
    """What is left of v beside orthonormal rows, its weights in them, and whether that is more than rounding."""
    length, weights = np.linalg.norm(v), np.zeros(len(rows), rows.dtype)
    for _ in range(2):
        correction = (rows @ v.conj()).conj()
        v, weights = v - correction @ rows, weights + correction
    return v, weights, bool(np.linalg.norm(v) > _LOST * length)


def _largest_first(T: Array, Z: Array, count: int) -> tuple[Array, Array, int]:
    """A Schur form with its `count` largest eigenvalues leading, and their number with whole pairs."""
    sizes = abs(T.diagonal())
    for i in np.flatnonzero(T.diagonal(-1)):
        sizes[i : i + 2] = np.sqrt(abs(np.linalg.det(T[i : i + 2, i : i + 2])))
    chosen = np.zeros(len(T), np.int32)
    chosen[np.argsort(-sizes, kind="stable")[:count]] = 1
    (reorder,) = la.get_lapack_funcs(("trsen",), (T,))
    T, Z, *_, leading, _, _, _ = reorder(chosen, T, Z, job="N")
    if leading < len(T) and T[leading, leading - 1]:  # a swap of nearly equal pairs was refused
        leading += 1
    return T, Z, int(leading)
