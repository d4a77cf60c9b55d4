"""The leading singular vectors of an operator, by block Lanczos bidiagonalisation.

Golub, Luk and Overton, ACM Trans. Math. Software 7, 1981.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .basis import Basis
from .matrices import Array, adjoint
from .operators import Operator, Survey, random_columns, survey

_BLOCK = 4  # symmetric meshes repeat their singular values
_RESIDUAL = 1e-7  # of each triplet, relative to the level of the cut
_SKETCH = 1e-5  # the residual at which a norm can be told from the level of the cut
_NOISE = 1e-13  # relative to the norm
_EXPLICIT = 96  # columns up to which the matrix is formed
_AFFORDABLE = 3000**2  # entries of a matrix that may be formed if much of it is wanted


@dataclass(frozen=True)
class Triplets:
    """M ≈ U diag(values) Vᴴ. `complete` says that no other singular value exceeds the level of the cut."""

    U: Array
    values: Array
    V: Array
    complete: bool = True

    @property
    def rank(self) -> int:
        return len(self.values)


def most_vectors(length: int) -> int:
    """How many singular vectors of this length may be sought: the iteration holds several times as many."""
    return length if length**2 <= _AFFORDABLE else int(np.clip(2**25 // length, 16, 1000))


def leading(
    M: Operator, level: float, most: int, sketch: Survey | None = None, give_up: bool = False
) -> Triplets:
    """The triplets whose values exceed `level`, or the first `most`; with `give_up` those are then rough."""
    p, m = M.shape
    if p < m:
        found = leading(M.H, level, most, sketch, give_up)
        return Triplets(found.V, found.values, found.U, found.complete)
    if m > _EXPLICIT:
        sketch = sketch or survey(M, _SKETCH)
        level = max(level, _NOISE * sketch.norm)
        if sketch.norm <= level:
            return Triplets(np.zeros((p, 0)), np.zeros(0), np.zeros((m, 0)))
        if p * m > _AFFORDABLE or min(sketch.above(level), most) < m / 8:
            return _iterate(M, level, most, give_up)
    U, values, Vh = np.linalg.svd(M.matrix(), full_matrices=False)
    count = int(np.count_nonzero(values > max(level, _NOISE * values[0])))
    r = min(count, most)
    return Triplets(U[:, :r], values[:r], adjoint(Vh[:r]), count <= most)


def all_above(M: Operator, level: float, most: int, sketch: Survey | None = None) -> Triplets | None:
    """The triplets whose values exceed `level`; None, and early if that can be seen, if more than `most` do."""
    sketch = sketch or survey(M, _SKETCH)
    if sketch.surely_above(max(level, _NOISE * sketch.norm)) > most:
        return None
    found = leading(M, level, most, sketch, give_up=True)
    return found if found.complete else None


class _Bidiagonalisation:
    """Orthonormal bases with M V = U T. The images under Mᴴ of the last block of U are not yet in V."""

    def __init__(self, M: Operator) -> None:
        self._M, dtype = M, complex if M.is_complex else float
        self.U, self.V = Basis(M.shape[0], dtype), Basis(M.shape[1], dtype)
        self.T = np.zeros((0, 0), dtype)
        self._rng = np.random.default_rng(1)
        self._pending = np.zeros((M.shape[1], 0), dtype)

    def widen(self, count: int) -> None:
        fresh = random_columns(self._rng, self._M.shape[0], count, self._M.is_complex)
        self._pending = np.hstack([self._pending, self._M.adjoint(fresh)])

    def step(self) -> bool:
        """Add a block to each basis; return whether the process can go on."""
        new = self.V.add(self._pending.T, _NOISE).T
        self._pending = new[:, :0]
        if new.size:
            images = self._M.apply(new)
            added = self.U.add(images.T, _NOISE).T
            self.T = np.hstack([np.pad(self.T, ((0, added.shape[1]), (0, 0))), self.U.inner(images)])
            if added.size:
                self._pending = self._M.adjoint(added)
        return bool(self._pending.size)

    def ritz(self) -> tuple[Array, Array, Array, Array]:
        """The SVD of T, and the residual of each triplet."""
        left, values, right = np.linalg.svd(self.T, full_matrices=False)
        outside = self._pending - self.V.combine(self.V.inner(self._pending)).T
        factor = np.linalg.qr(outside / values[0], mode="r") * values[0]
        residuals = np.linalg.norm(factor @ left[len(left) - outside.shape[1] :] / values[0], axis=0)
        return left, values, adjoint(right), residuals * values[0]


def _iterate(M: Operator, level: float, most: int, give_up: bool) -> Triplets:
    process, width = _Bidiagonalisation(M), _BLOCK
    process.widen(width)
    limit = max(3 * most + 48, min(2**25 // M.length, 1200))
    while True:
        goal = min(max(process.V.size + 2 * width, 1.2 * process.V.size), limit)
        while (alive := process.step()) and process.V.size < goal:
            pass
        left, values, right, residuals = process.ritz()
        count = int(np.count_nonzero(values > level))
        r, spent = min(count, most), process.V.size >= min(limit, M.shape[1])
        edge = level if count <= most else values[max(most - 1, 0)]
        floor, spent = _RESIDUAL * edge + _NOISE * values[0], spent or (give_up and count > most)
        if alive and not spent and (count == 0 or residuals[:r].max(initial=0) > floor):
            continue
        U, V = process.U.combine(left[:, :r]).T, process.V.combine(right[:, :r]).T
        # A block finds at most its own width of equal values, so a fresh start must confirm the cut.
        hopeless = count > most and spent
        confirmed = not hopeless and survey(M.beyond(V), _SKETCH, seed=width).norm <= edge + floor
        if confirmed or spent:
            return Triplets(U, values[:r], V, confirmed and count <= most)
        process.widen(width)
        width *= 2


def ritz_values(M: Operator, steps: int, hermitian: bool) -> tuple[Array, Array]:
    """Estimates of the outer eigenvalues of a square operator, and their residuals."""
    v = random_columns(np.random.default_rng(0), M.shape[0], 1, M.is_complex)
    basis, H = Basis(M.shape[0], v.dtype), np.zeros((steps + 1, steps), v.dtype)
    v = basis.add(v.T).T
    for k in range(steps):
        image = M.apply(v)
        v = basis.add(image.T).T
        H[: basis.size, k] = basis.inner(image)[:, 0]
        if not v.size:
            break
    values, vectors = (np.linalg.eigh if hermitian else np.linalg.eig)(H[: k + 1, : k + 1])
    return values, abs(H[k + 1, k] * vectors[-1])
