"""Matrices that are known only by their products, and their norms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .matrices import EPS, Array, Matrix, adjoint
from .memory import require_memory

FEW_COLUMNS = 32  # up to here, forming the matrix costs less than iterating with it


@dataclass(frozen=True)
class Operator:
    """M, by `apply(X)` = M X and `adjoint(Y)` = Mᴴ Y for blocks of columns.

    `length` is that of the longest vector that a product passes through; it sets the budgets.
    """

    shape: tuple[int, int]
    apply: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    length: int
    is_complex: bool = False

    @classmethod
    def of(cls, M: Matrix) -> Operator:
        MH = adjoint(M)
        return cls(M.shape, lambda X: M @ X, lambda Y: MH @ Y, max(M.shape), np.iscomplexobj(M))

    @property
    def H(self) -> Operator:
        return Operator(self.shape[::-1], self.adjoint, self.apply, self.length, self.is_complex)

    def __add__(self, other: Operator) -> Operator:
        return Operator(
            self.shape,
            lambda X: self.apply(X) + other.apply(X),
            lambda Y: self.adjoint(Y) + other.adjoint(Y),
            max(self.length, other.length),
            self.is_complex or other.is_complex,
        )

    def __mul__(self, factor: complex) -> Operator:
        return Operator(
            self.shape,
            lambda X: factor * self.apply(X),
            lambda Y: factor.conjugate() * self.adjoint(Y),
            self.length,
            self.is_complex or isinstance(factor, complex),
        )

    def __sub__(self, other: Operator) -> Operator:
        return self + other * -1.0

    def __matmul__(self, other: Operator) -> Operator:
        return Operator(
            (self.shape[0], other.shape[1]),
            lambda X: self.apply(other.apply(X)),
            lambda Y: other.adjoint(self.adjoint(Y)),
            max(self.length, other.length),
            self.is_complex or other.is_complex,
        )

    def beyond(self, V: Array) -> Operator:
        """M (I - V Vᴴ), for orthonormal columns V."""

        def project(X: Array) -> Array:
            return X - V @ (adjoint(V) @ X)

        return self @ Operator((len(V), len(V)), project, project, len(V), np.iscomplexobj(V))

    def matrix(self) -> Array:
        """M itself, by products on its narrower side."""
        p, m = self.shape
        if p < m:
            return adjoint(self.H.matrix())
        require_memory(32 * p * m, "The response of all channels", "Index the channels, as in sys[:, 0].")
        width = max(1, 2**22 // self.length)
        return np.hstack([self.apply(np.eye(m, min(width, m - j), -j)) for j in range(0, m, width)])


def random_columns(rng: np.random.Generator, rows: int, count: int, is_complex: bool) -> Array:
    X = rng.standard_normal((rows, count))
    return X + 1j * rng.standard_normal((rows, count)) if is_complex else X


@dataclass(frozen=True)
class Survey:
    """A sketch of the singular values: about `counts[i]` of them lie near `values[i]`, largest first."""

    values: Array
    counts: Array
    exact: bool = False

    @property
    def norm(self) -> float:
        return float(self.values.max(initial=0))

    def above(self, level: float) -> float:
        """An estimate of how many singular values exceed `level`."""
        return float(np.maximum(self.counts, 1)[self.values > level].sum())

    def surely_above(self, level: float) -> float:
        """A count that is too high only by a rare chance."""
        counts = self.counts[self.values > level]
        if self.exact:
            return len(counts)
        # Gauss weights bound the distribution but for the last node's (Chebyshev, Markov and Stieltjes).
        count = float(counts[:-1].sum())
        return max(count - 4 * np.sqrt(2 * count), min(len(counts), 1))


def survey(M: Operator, rtol: float = 1e-7, steps: int | None = None, seed: int = 0) -> Survey:
    """Golub-Kahan steps from one random vector, until the norm has a residual of `rtol`.

    No vectors are kept: lost orthogonality repeats Ritz values, but moves neither the largest nor the
    Gauss rule that they form. The default number of steps bounds the work on long vectors; the norm
    then falls short by up to about 1 / steps², relatively, if the leading values are clustered.
    """
    M = M if M.shape[1] <= M.shape[0] else M.H
    m = M.shape[1]
    if m <= FEW_COLUMNS:
        return Survey(la.svdvals(M.matrix()), np.ones(m), exact=True)
    steps = steps or int(np.clip(2.5e6 / M.length, 40, 600))
    v = random_columns(np.random.default_rng(seed), m, 1, M.is_complex)
    v, u, beta = v / np.linalg.norm(v), np.zeros((M.shape[0], 1)), 0.0
    alphas, betas = [], []
    for step in range(1, steps + 1):
        u = M.apply(v) - beta * u
        alphas.append(alpha := float(la.norm(u.ravel())))
        if alpha <= EPS * max(alphas):
            break
        u = u / alpha
        v = M.adjoint(u) - alpha * v
        betas.append(beta := float(la.norm(v.ravel())))
        if beta <= EPS * max(alphas):
            break
        v = v / beta
        if step % 3 == 0 and _residual(np.array(alphas), np.array(betas)) <= rtol:
            break
    _, values, right = np.linalg.svd(np.diag(alphas) + np.diag(betas[: len(alphas) - 1], 1))
    return Survey(values, m * right[:, 0] ** 2)


def _residual(alphas: Array, betas: Array) -> float:
    """The relative residual of the largest Ritz value of MᴴM."""
    a, b, last = alphas / alphas.max(), betas / alphas.max(), len(alphas) - 1
    diagonal, beside = a**2 + np.append(0, b[:-1]) ** 2, a * b
    value, vector = la.eigh_tridiagonal(diagonal, beside[:-1], select="i", select_range=(last, last))
    return float(beside[-1] * abs(vector[-1, 0]) / value[0])


def rough_norm(M: Operator) -> float:
    """The 2-norm to about three digits, from below."""
    return survey(M, 1e-3, int(np.clip(4e6 / M.length, 15, 40))).norm
