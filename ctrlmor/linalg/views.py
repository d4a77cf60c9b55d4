"""Solvers for transformed pencils that use the factorizations of the original."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .matrices import Array, Matrix, polynomial_at
from .matrices import adjoint as adjoint_of
from .shifted import Solver


@dataclass(frozen=True)
class ScaledSolver:
    """Solves with diag(rows) P(s) diag(columns)."""

    inner: Solver
    rows: Array
    columns: Array

    def solve(self, point: complex, rhs: Array, adjoint: bool = False) -> Array:
        first, last = (self.columns, self.rows) if adjoint else (self.rows, self.columns)
        return self.inner.solve(point, rhs / first[:, None], adjoint) / last[:, None]

    def release(self, point: complex) -> None:
        self.inner.release(point)


@dataclass(frozen=True)
class CompanionSolver:
    """Solves with the linearisation of P(s) in the states (q, q', ...), by factors of size n.

    Its block rows are s·xᵢ - xᵢ₊₁ = fᵢ and, last, Σ Aᵢxᵢ + s·A_d·x_(d-1) = f_(d-1).
    """

    inner: Solver
    coefficients: Sequence[Matrix]

    def solve(self, point: complex, rhs: Array, adjoint: bool = False) -> Array:
        *f, last = np.split(rhs, len(self.coefficients) - 1)
        if np.isinf(point):
            return np.vstack([*f, self.inner.solve(point, last, adjoint)])
        if adjoint:
            return self._solve_adjoint(point, [*f, last])
        for i, block in enumerate(f):
            last = last + polynomial_at([M @ block for M in self.coefficients[i + 1 :]], point)
        x = [self.inner.solve(point, last)]
        for block in f:
            x.append(point * x[-1] - block)
        return np.vstack(x)

    def _solve_adjoint(self, point: complex, g: list[Array]) -> Array:
        s = point.conjugate()
        z = self.inner.solve(point, polynomial_at(g, s), True)
        images = [adjoint_of(M) @ z for M in self.coefficients[1:]]
        y = [polynomial_at(images[i:], s) - polynomial_at(g[i + 1 :], s) for i in range(len(g) - 1)]
        return np.vstack([*y, z])

    def release(self, point: complex) -> None:
        self.inner.release(point)


@dataclass(frozen=True)
class AdjointSolver:
    """Solves with Σ sⁱAᵢᴴ."""

    inner: Solver

    def solve(self, point: complex, rhs: Array, adjoint: bool = False) -> Array:
        return self.inner.solve(point.conjugate(), rhs, not adjoint)

    def release(self, point: complex) -> None:
        self.inner.release(point.conjugate())
