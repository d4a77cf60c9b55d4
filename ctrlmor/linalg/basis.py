"""An orthonormal basis that grows without being copied."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from .matrices import TINY, Array, adjoint
from .memory import require_memory
from .threads import two_at_a_time

DEFLATION = 1e-11  # a vector that shrinks by this much under orthogonalisation counts as dependent
_PANEL = 16  # vectors that are orthogonalised one by one; against earlier ones they go together
_MEMORY_BOUND = 8  # reading the basis takes as long as multiplying it by this many columns
_WORTH_A_THREAD = 1e7  # multiplications; a thread takes a tenth of their time to start

T = TypeVar("T")


class Basis:
    """Orthonormal vectors, stored as the rows of a few large chunks so that all work is BLAS 3.

    Every block of vectors that goes in or comes out has one vector per row.
    """

    def __init__(self, length: int, dtype: DTypeLike = float, chunk: int | None = None) -> None:
        self.length = length
        self.dtype = np.dtype(dtype)
        self.size = 0
        self._chunk = max(1, min(length, chunk or max(32, min(512, 2**23 // max(length, 1)))))
        self._chunks: list[Array] = []

    def _filled(self) -> Iterator[tuple[slice, Array]]:
        for start, chunk in zip(range(0, self.size, self._chunk), self._chunks, strict=False):
            stop = min(start + self._chunk, self.size)
            yield slice(start, stop), chunk[: stop - start]

    def rows(self, first: int = 0) -> Array:
        """The vectors from number `first` on."""
        parts = [chunk[max(first - rows.start, 0) :] for rows, chunk in self._filled() if rows.stop > first]
        return parts[0] if len(parts) == 1 else np.vstack([np.empty((0, self.length), self.dtype), *parts])

    def _by_halves(self, function: Callable[[slice], T], columns: int) -> list[T]:
        """The function of all coordinates or, for much work, of each half of them on its own core."""
        if self.length * self.size * (columns + _MEMORY_BOUND) < _WORTH_A_THREAD:
            return [function(slice(None))]
        return two_at_a_time(function, [slice(self.length // 2), slice(self.length // 2, None)])

    def inner(self, columns: Array) -> Array:
        """Vᴴ columns."""

        def product(half: slice) -> Array:
            parts = [(chunk[:, half] @ columns[half].conj()).conj() for _, chunk in self._filled()]
            return np.vstack([np.empty((0, columns.shape[1])), *parts])

        return np.sum(self._by_halves(product, columns.shape[1]), axis=0)

    def combine(self, coefficients: Array) -> Array:
        """The vectors V coefficients, one per row. Fewer coefficients than vectors belong to the leading ones."""
        total = np.zeros((coefficients.shape[1], self.length), np.result_type(self.dtype, coefficients))
        self._add_combinations(total, coefficients)
        return total

    def _add_combinations(self, X: Array, coefficients: Array) -> None:
        def add(half: slice) -> None:
            for rows, chunk in self._filled():
                if len(own := coefficients[rows]):
                    X[:, half] += own.T @ chunk[: len(own), half]

        self._by_halves(add, len(X))

    def add(self, vectors: Array, tolerance: float = DEFLATION) -> Array:
        """Append, in order, what is new in each vector; return the appended vectors."""
        return self.add_tracked(vectors, tolerance)[0]

    def add_tracked(self, vectors: Array, tolerance: float = DEFLATION) -> tuple[Array, Array]:
        """Like `add`, and also the indices of the vectors that were not deflated.

        This is block Gram-Schmidt, applied twice, and again if cancellation within the block has magnified
        the rounding errors of the first pass.
        """
        X = np.array(vectors, self.dtype, order="C")
        X /= np.maximum(abs(X).max(axis=1, keepdims=True, initial=0), TINY)
        floor = tolerance * np.sqrt(np.vecdot(X, X).real)
        kept = np.arange(len(X))
        self._remove_known(X)
        while True:
            survivors, sizes = _orthonormalise(X, floor)
            X, kept, floor = X[: len(survivors)], kept[survivors], floor[survivors] / sizes
            if not (self.size and len(kept)):
                break
            self._remove_known(X)
            gram = X @ adjoint(X)
            if np.linalg.eigvalsh(gram)[0] > 0.25:
                X = np.linalg.inv(np.linalg.cholesky(gram)) @ X
                break
        X, kept = X[: self.length - self.size], kept[: self.length - self.size]
        self._store(X)
        return X, kept

    def _remove_known(self, X: Array) -> None:
        self._add_combinations(X, -self.inner(X.T))

    def _store(self, X: Array) -> None:
        for x in X:
            if self.size == len(self._chunks) * self._chunk:
                require_memory(
                    self._chunk * self.length * self.dtype.itemsize,
                    f"Growing the Krylov basis beyond {self.size} vectors",
                    "Ask for a lower `order`, a looser `tol` or a narrower `band`.",
                )
                self._chunks.append(np.empty((self._chunk, self.length), self.dtype))
            self._chunks[-1][self.size % self._chunk] = x
            self.size += 1


def _orthonormalise(X: Array, floor: Array) -> tuple[Array, Array]:
    """Move an orthonormal basis of the rows to the top of X; return which rows gave one, and by what norm."""
    kept: list[int] = []
    sizes = np.zeros(len(X))
    for i, x in enumerate(X):
        if i % _PANEL == 0:
            first, panel = len(kept), X[i : i + _PANEL]
            for _ in range(2 if kept else 0):
                panel -= (panel @ adjoint(X[:first])) @ X[:first]
        Q, size = X[first : len(kept)], np.linalg.norm(x)
        for _ in range(2 if len(Q) else 0):
            x -= (Q @ x.conj()).conj() @ Q
            before, size = size, np.linalg.norm(x)
            if size > 0.5 * before:  # no cancellation, so once is enough
                break
            Q = X[: len(kept)]
        if size > floor[i]:
            np.divide(x, size, out=X[len(kept)])
            kept.append(i)
            sizes[i] = size
    return np.array(kept, int), sizes[kept]


def real_rows(vectors: Array) -> Array:
    """Real vectors that span the given ones and their conjugates, each pair side by side."""
    if not np.iscomplexobj(vectors):
        return vectors
    # Turning each vector makes its two parts orthogonal, the real one the larger.
    turned = vectors * np.exp(-0.5j * np.angle(np.sum(vectors * vectors, axis=1, keepdims=True)))
    parts = np.stack([turned.real, turned.imag], axis=1)
    sizes = np.linalg.norm(parts, axis=2)
    parts[sizes[:, 1] <= DEFLATION * sizes[:, 0], 1] = 0
    return parts.reshape(-1, vectors.shape[1])
