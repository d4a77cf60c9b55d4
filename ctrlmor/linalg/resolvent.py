"""C (sE - A)⁻¹ B at many points, for dense matrices, from one decomposition."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg as la

from .boundary import Entries
from .graded import Part, graded_schur
from .matrices import EPS, TINY, Array, adjoint, is_diagonal, scaled, svd
from .schur import is_schur, triangular_form, uncoupled_blocks

Transfer = Callable[[Array], Array]  # points -> (points, outputs, inputs)

_MODAL_CONDITION = 1e4  # eigenvectors may cost this factor in accuracy; beyond it the Schur form is used
_STIFF = 1e8  # a pole this far below the norm of its matrix would lose half of its digits
_FEW_STATES = 32  # so few are decomposed sooner than their blocks are found
MANY_PORTS = 64  # with this many on each side, the work on them is most of the cost of a response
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
                self._decompose(A, graded=True)
            else:
                self._centre = centre
                inverse = np.linalg.inv(centre * E - A)
                self._decompose(inverse @ E, graded=False)
                self._left = self._left @ inverse

    def _diagonalise_hermitian(self, A: Array, E: Array | None) -> bool:
        if not (np.array_equal(A, adjoint(A)) and (E is None or np.array_equal(E, adjoint(E)))):
            return False
        if E is None and is_diagonal(A):
            self._values, self._left, self._right = A.diagonal(), np.eye(len(A)), np.eye(len(A))
            return True
        try:
            if E is not None:
                pivots = abs(np.linalg.cholesky(E).diagonal()) ** 2
                if pivots.min() < pivots.max() / _MODAL_CONDITION**2:
                    return False
            self._values, self._right = la.eigh(A, E, check_finite=False)
        except np.linalg.LinAlgError:
            return False
        self._left = adjoint(self._right)
        sizes = abs(self._values)
        return E is not None or bool(sizes.min() * _STIFF >= sizes.max())

    def _decompose(self, M: Array, graded: bool) -> None:
        """`graded` says that small eigenvalues of M must be accurate too."""
        triangular = is_schur(M)
        t = np.ones(len(M)) if triangular else la.lapack.dgebal(abs(M), scale=1, permute=0)[3]
        M = scaled(M, 1 / t, t)
        values, right, left, stiff = _eigenvectors(M)
        scales = None
        if stiff and graded and not triangular:
            scales = graded_schur(Part.of(M), Entries.of(M), False)
            M = la.block_diag(*(group.T for group in scales))
            values, right, left, _ = _eigenvectors(M)
        if left is None:
            self._T, right = triangular_form(M)
            values, left = self._T.diagonal(), adjoint(right)
        if scales is not None:
            left = left @ np.vstack([group.W for group in scales])
            right = np.hstack([group.V for group in scales]) @ right
        self._values, self._left, self._right = values, left / t, t[:, None] * right

    @property
    def poles(self) -> Array:
        """The finite eigenvalues."""
        if self._centre is None:
            return self._values.astype(complex)
        size = abs(self._values)
        return self._centre - 1 / self._values[size > 1e-14 * size.max()].astype(complex)

    def transfer(self, B: Array, C: Array) -> Transfer:
        b, c = self._left @ B, C @ self._right
        if self._T is None or b.shape[1] <= len(c):
            return self._transfer(self._T, self._values, b, c)
        # Each input costs a back substitution, so the transposed model is cheaper. Reversing it keeps T upper.
        T = np.ascontiguousarray(self._T.T[::-1, ::-1])
        transposed = self._transfer(T, self._values[::-1], c.T[::-1], np.ascontiguousarray(b.T[:, ::-1]))
        return lambda points: transposed(points).swapaxes(1, 2)

    def _transfer(self, T: Array | None, values: Array, b: Array, c: Array) -> Transfer:
        (p, n), m = c.shape, b.shape[1]
        residues = None
        if T is None and n * p * m <= _BATCH:
            residues = (c.T[:, :, None] * b[:, None, :]).reshape(n, p * m).astype(complex)
        decaying = T is None and bool(np.all(values.real < 0))
        compressed = residues is None and decaying and min(p, m) >= MANY_PORTS
        batch = max(1, _BATCH // max(1, n * (1 if compressed or residues is not None else m), p * m))

        def evaluate(points: Array) -> Array:
            if len(points) > batch:
                return np.concatenate([evaluate(points[i : i + batch]) for i in range(0, len(points), batch)])
            ones = np.ones(len(points))
            alpha, beta = (points, ones) if self._centre is None else (ones, self._centre - points)
            with np.errstate(all="ignore"):  # a point on a pole gives inf or nan
                weights = 1 / (alpha[:, None] - beta[:, None] * values + 0j)
                if residues is not None:
                    return (weights @ residues).reshape(len(points), p, m)
                if compressed and len(points) > 1 and np.isfinite(weights).all():
                    return _compressed_sums(weights, b, c)
                if T is None:
                    return c @ (weights[:, :, None] * b) if m <= p else (c * weights[:, None, :]) @ b
                states = _back_substitute(T, b, weights, beta)
                return (c @ states).reshape(p, len(points), m).transpose(1, 0, 2)

        return evaluate


def _compressed_sums(weights: Array, b: Array, c: Array) -> Array:
    """c diag(w) b for each row w of the weights, from as many such products as the weights have rank.

    The weights of damped poles are smooth in the frequency, so that rank is low. Each pole keeps the digits of
    its largest weight. Real modes, as in heat flow, allow real products, which are four times as fast.
    """
    if np.iscomplexobj(weights) and not (b.imag.any() or c.imag.any()):
        parts = _compressed_sums(np.vstack([weights.real, weights.imag]), b.real.copy(), c.real.copy())
        return parts[: len(weights)] + 1j * parts[len(weights) :]
    sizes = np.maximum(abs(weights).max(axis=0), TINY)
    U, values, rows = svd(weights / sizes, full=False)
    rank = max(1, np.count_nonzero(values > 4 * EPS * values[0]))
    products = np.array([(c * (row * sizes)) @ b for row in rows[:rank]])
    return np.tensordot(U[:, :rank] * values[:rank], products, 1)


def _eigenvectors(M: Array) -> tuple[Array, Array, Array | None, bool]:
    """The eigenvalues; the eigenvectors; their inverse, if it is safe to use; and whether M is stiff.

    Uncoupled blocks of one size are decomposed together, which makes a modal model cheap.
    """
    n = len(M)
    blocks = uncoupled_blocks(M) if n > _FEW_STATES else [np.arange(n)]
    values, right, left = np.zeros(n, complex), np.zeros((n, n), complex), np.zeros((n, n), complex)
    stiff = False
    for size in {len(block) for block in blocks}:
        states = np.array([block for block in blocks if len(block) == size])
        index = states[:, :, None], states[:, None, :]
        values[states], right[index] = np.linalg.eig(M[index])
        slowest, largest = abs(values[states]).min(axis=1), abs(M[index]).max(axis=(1, 2))
        stiff |= size > 2 and bool(np.any(slowest * _STIFF < largest))
        if size == 2:
            values[states] = _with_exact_product(values[states], M[index])
        try:
            left[index] = np.linalg.inv(right[index])
        except np.linalg.LinAlgError:
            left[index] = np.inf
    return values, right, left if abs(left).max() < _MODAL_CONDITION else None, stiff


def _with_exact_product(values: Array, blocks: Array) -> Array:
    """The eigenvalues of 2-by-2 blocks, with one that is far smaller than the other taken from the determinant."""
    order = np.argsort(abs(values), axis=1)
    rows, small, large = np.arange(len(values)), order[:, 0], order[:, 1]
    rows = rows[abs(values[rows, small]) * _MODAL_CONDITION < abs(values[rows, large])]
    determinants = blocks[rows, 0, 0] * blocks[rows, 1, 1] - blocks[rows, 0, 1] * blocks[rows, 1, 0]
    values[rows, small[rows]] = determinants / values[rows, large[rows]]
    return values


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
