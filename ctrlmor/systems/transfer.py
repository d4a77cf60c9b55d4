"""The transfer function of a model, by one factorization for each point."""

from __future__ import annotations

import numpy as np

from ..errors import SingularPointError
from ..linalg.bordered import BorderedSolver
from ..linalg.matrices import Array, dense, polynomial_at, simplest
from ..linalg.scales import lowest_regular_point
from ..linalg.shifted import ShiftedSolver, Solver
from ..linalg.views import CompanionSolver
from .realization import Polynomial

_PORTS_AT_ONCE = 64


def transfer_at(model: Polynomial, solver: Solver, point: complex) -> Array:
    """G(point), by solves on the side with fewer ports."""
    C, B = polynomial_at(model.outputs, point), model.B
    transposed = C.shape[0] < B.shape[1]
    left, right = (B.T, C.T) if transposed else (C, B)
    columns = []
    for start in range(0, right.shape[1], _PORTS_AT_ONCE):
        rhs = dense(right[:, start : start + _PORTS_AT_ONCE])
        columns.append(
            left @ (solver.solve(point, rhs.conj(), True).conj() if transposed else solver.solve(point, rhs))
        )
    G = np.hstack(columns)
    return (G.T if transposed else G) + dense(model.D)


class Evaluator:
    """Maps points to G, as (points, outputs, inputs), with inf at a pole. It analyses the pattern once."""

    def __init__(self, model: Polynomial) -> None:
        self._model, self._solver = model, BorderedSolver(model.coefficients)

    def __call__(self, points: Array) -> Array:
        model, solver = self._model, self._solver
        values = np.empty((len(points), *model.D.shape), complex)
        if model.size == 0:
            values[:] = dense(model.D)
            return values
        for i, point in enumerate(map(simplest, points)):
            try:
                values[i] = transfer_at(model, solver, point)
            except SingularPointError:
                lowest_regular_point(solver, model.discrete)  # raises if every point is singular
                values[i] = complex(np.inf, np.nan)
            solver.clear()
        return values


def first_order_solver(solver: ShiftedSolver) -> Solver:
    """Solves with the linearised model, by the factors of the model's own size."""
    return solver if len(solver.coefficients) == 2 else CompanionSolver(solver, solver.coefficients)
