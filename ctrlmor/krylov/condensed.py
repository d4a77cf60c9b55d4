"""A first-order model without its algebraic states, which are solved for whenever they are needed.

A projection of the whole pencil would mix algebraic equations into dynamic ones, and can be singular though
the pencil is not. The condensed pencil has an exact feedthrough, and is symmetric or passive if the model is.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..errors import SingularPointError
from ..linalg.boundary import ROUNDING
from ..linalg.matrices import Array, Matrix, dense
from ..linalg.shifted import ShiftedSolver, Solver
from ..systems.realization import Polynomial, Realization
from .pencil import Combine, Pencil


class _Elimination:
    """The blocks of K = -A, split into dynamic states and algebraic ones."""

    def __init__(self, K: Matrix, is_algebraic: Array, like: ShiftedSolver) -> None:
        self.size = len(is_algebraic)
        self.dynamic, self.algebraic = np.flatnonzero(~is_algebraic), np.flatnonzero(is_algebraic)
        dynamic_columns, algebraic_columns = K[:, self.dynamic], K[:, self.algebraic]
        self._own = dynamic_columns[self.dynamic]
        self._drive, self._return = dynamic_columns[self.algebraic], algebraic_columns[self.dynamic]
        self.solver = ShiftedSolver([sp.csc_array(algebraic_columns[self.algebraic])], counted_with=like)

    def _blocks(self, transposed: bool) -> tuple[Matrix, Matrix, Matrix]:
        if transposed:
            return self._own.T, self._return.T, self._drive.T
        return self._own, self._drive, self._return

    def completed(self, X: Array, transposed: bool) -> Array:
        """Columns of dynamic states, with the algebraic states that they imply."""
        whole = np.zeros((self.size, X.shape[1]), X.dtype)
        if X.size:
            whole[self.dynamic] = X
            whole[self.algebraic] = -self.solver.solve(0.0, self._blocks(transposed)[1] @ X, transposed)
        return whole

    def product(self, X: Array, transposed: bool) -> Array:
        """With the Schur complement of the algebraic block."""
        own, drive, back = self._blocks(transposed)
        return own @ X - back @ self.solver.solve(0.0, drive @ X, transposed)

    def ports(self, columns: Array, transposed: bool) -> tuple[Array, Array]:
        """What inputs do to the dynamic equations, and to the algebraic states at once."""
        at_once = self.solver.solve(0.0, columns[self.algebraic], transposed)
        return columns[self.dynamic] - self._blocks(transposed)[2] @ at_once, at_once


class _SchurComplement(LinearOperator):
    def __init__(self, elimination: _Elimination, transposed: bool = False) -> None:
        super().__init__(float, (len(elimination.dynamic),) * 2)
        self._elimination, self._transposed = elimination, transposed

    def _matmat(self, X: Matrix) -> Array:
        return self._elimination.product(dense(X), self._transposed)

    def _adjoint(self) -> _SchurComplement:
        return _SchurComplement(self._elimination, not self._transposed)

    _transpose = _adjoint


@dataclass(frozen=True)
class _CondensedSolver:
    """Uses the factors of the whole pencil or, at infinity, those of the `mass`."""

    whole: Solver
    mass: ShiftedSolver
    elimination: _Elimination

    def solve(self, point: complex, rhs: Array, adjoint: bool = False) -> Array:
        if np.isinf(point):
            return self.mass.solve(point, rhs, adjoint)
        padded = np.zeros((self.elimination.size, rhs.shape[1]), rhs.dtype)
        padded[self.elimination.dynamic] = rhs
        return self.whole.solve(point, padded, adjoint)[self.elimination.dynamic]

    def release(self, point: complex) -> None:
        self.whole.release(point)


@dataclass(frozen=True, eq=False)
class CondensedPencil(Pencil):
    whole: Pencil = field(kw_only=True)
    elimination: _Elimination = field(kw_only=True)

    @property
    def hermitian(self) -> tuple[bool, ...]:  # type: ignore[override]
        return self.whole.hermitian

    @property
    def sparse(self) -> Pencil:
        return self.whole

    def completed(self, X: Array, transposed: bool = False) -> Array:
        return self.elimination.completed(X, transposed)

    def expand(self, reduced: Realization, right: Combine, left: Combine, rate: float = 1.0) -> Realization:
        return self.whole.expand(
            reduced,
            lambda coefficients: self.completed(right(coefficients).T).T,
            lambda coefficients: self.completed(left(coefficients).T, transposed=True).T,
        )


def condensed(pencil: Pencil, like: ShiftedSolver) -> Pencil:
    """The pencil of the dynamic states, if their equations determine the others; else the pencil itself.

    Factorizations are counted with those of the solver `like`.
    """
    model = pencil.model
    if model.degree > 1 or model.is_complex or like.is_users or not sp.issparse(model.coefficients[0]):
        return pencil
    K, E = model.coefficients
    ones = np.ones(model.size)
    is_algebraic = (abs(E) @ ones == 0) & (ones @ abs(E) == 0)
    if is_algebraic.all() or not is_algebraic.any():
        return pencil
    elimination = _Elimination(K, is_algebraic, like)
    try:
        if elimination.solver.softness(0.0) <= ROUNDING:
            return pencil
    except SingularPointError:  # the index is above one
        return pencil
    C = dense(model.outputs[0])
    inputs, at_once = elimination.ports(dense(model.B), transposed=False)
    outputs = elimination.ports(C.T, transposed=True)[0].T
    D = dense(model.D) + C[:, elimination.algebraic] @ at_once
    mass = sp.csc_array(E[:, elimination.dynamic][elimination.dynamic])
    form = Polynomial((_SchurComplement(elimination), mass), inputs, (outputs,), D, model.discrete)
    solver = _CondensedSolver(pencil.solver, ShiftedSolver([mass], counted_with=like), elimination)
    return CondensedPencil(form, solver, whole=pencil, elimination=elimination)
