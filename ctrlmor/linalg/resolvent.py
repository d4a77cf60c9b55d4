"""C (sE - A)⁻¹ B at many points, for dense matrices, from one decomposition."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg as la

from .matrices import Array, adjoint
from .schur import triangular_form

Transfer = Callable[[Array], Array]  # points -> (points, outputs, inputs)

_MODAL_CONDITION = 1e4  # eigenvectors may cost this factor in accuracy; beyond it the Schur form is used
_BATCH = 2**21  # array entries in flight


class Resolvent:
    """(sE - A)⁻¹ = right (α(s) I - β(s) T)⁻¹ left, with T diagonal where that is safe, else triangular.

    With an E, the pencil is inverted at `centre`, which must not be a pole. E may then be singular.
    """

    def __init__(self, A: Array, E: Array | None = None, centre: float = 0.0) -> None:
        self._centre: float | None = None
        self._T: Array | None = None
        if len(A) == 0:
            self._values, self._left, self._right = np.zeros(0), A, A
        elif not self._diagonalise_hermitian(A, E):
            if E is None:
                self._decompose(A)
            else:
                self._centre = centre
                inverse = np.linalg.inv(centre * E - A)
                self._decompose(inverse @ E)
                self._left = self._left @ inverse

    def _diagonalise_hermitian(self, A: Array, E: Array | None) -> bool:
        if not (np.array_equal(A, adjoint(A)) and (E is None or np.array_equal(E, adjoint(E)))):
            return False
        try:
            if E is not None:
                pivots = abs(np.linalg.cholesky(E).diagonal()) ** 2
                if pivots.min() < pivots.max() / _MODAL_CONDITION**2:
                    return False
            self._values, self._right = la.eigh(A, E, check_finite=False)
        except np.linalg.LinAlgError:
            return False
        self._left = adjoint(self._right)
        return True

    def _decompose(self, M: Array) -> None:
        self._values, self._right = np.linalg.eig(M)
        try:
            with np.errstate(all="ignore"):
                self._left = np.linalg.inv(self._right)
                if np.linalg.norm(self._left, axis=1).max() < _MODAL_CONDITION:
                    return
        except np.linalg.LinAlgError:
            pass
        self._T, Q = triangular_form(M)
        self._values, self._left, self._right = self._T.diagonal(), adjoint(Q), Q

    @property
    def poles(self) -> Array:
        """The finite eigenvalues."""
        if self._centre is None:
            return self._values.astype(complex)
        size = abs(self._values)
        return self._centre - 1 / self._values[size > 1e-14 * size.max()].astype(complex)

    def transfer(self, B: Array, C: Array) -> Transfer:
        b, c = self._left @ B, C @ self._right
        (p, n), m = c.shape, b.shape[1]
        residues = None
        if self._T is None and n * p * m <= _BATCH:
            residues = (c.T[:, :, None] * b[:, None, :]).reshape(n, p * m).astype(complex)
        batch = max(1, _BATCH // max(1, n * (1 if residues is not None else m), p * m))

        def evaluate(points: Array) -> Array:
            if len(points) > batch:
                return np.concatenate([evaluate(points[i : i + batch]) for i in range(0, len(points), batch)])
            ones = np.ones(len(points))
            alpha, beta = (points, ones) if self._centre is None else (ones, self._centre - points)
            with np.errstate(all="ignore"):  # a point on a pole gives inf or nan
                weights = 1 / (alpha[:, None] - beta[:, None] * self._values + 0j)
                if residues is not None:
                    return (weights @ residues).reshape(len(points), p, m)
                if self._T is None:
                    return c @ (weights[:, :, None] * b)
                states = _back_substitute(self._T, b, weights, beta)
                return (c @ states).reshape(p, len(points), m).transpose(1, 0, 2)

        return evaluate


def _back_substitute(T: Array, b: Array, weights: Array, beta: Array) -> Array:
    """Solve (α I - β T) x = b for all points at once; `weights` holds the inverse diagonals."""
    n, m = b.shape
    X = np.tile(b.astype(complex), len(beta))
    weights, beta = np.repeat(weights.T, m, axis=1), np.repeat(beta, m)
    for stop in range(n, 0, -32):
        start = max(stop - 32, 0)
        X[start:stop] += beta * (T[start:stop, stop:] @ X[stop:])
        for i in range(stop - 1, start - 1, -1):
            X[i] += beta * (T[i, i + 1 : stop] @ X[i + 1 : stop])
            X[i] *= weights[i]
    return X
