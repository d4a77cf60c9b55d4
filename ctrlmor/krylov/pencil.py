"""A model together with its solver, in units that suit orthogonalisation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..linalg.matrices import Array, Matrix, adjoint, is_hermitian, power_of_two
from ..linalg.scales import frequency_scales, local_scales, skew_scales, state_profiles
from ..linalg.shifted import Solver
from ..linalg.views import AdjointSolver, CompanionSolver, ScaledSolver
from ..systems.realization import Polynomial, Realization

Combine = Callable[[Array], Array]  # coefficients, one column each -> vectors, one row each



@dataclass(frozen=True, eq=False)
class Pencil:
    """`model` is diag(rows) · the user's model · diag(columns), and `solver` solves with it.

    `states` lists where the states of its linearisation are among the user's, if not in the same order.
    """

    model: Polynomial
    solver: Solver
    rows: Array | None = None
    columns: Array | None = None
    states: Array | None = None

    @cached_property
    def hermitian(self) -> tuple[bool, ...]:
        """Which coefficients are Hermitian."""
        return tuple(map(is_hermitian, self.model.coefficients))

    @cached_property
    def _adjoints(self) -> tuple[Matrix, ...]:
        return tuple(map(adjoint, self.model.coefficients))

    def coefficients(self, transposed: bool = False) -> tuple[Matrix, ...]:
        return self._adjoints if transposed else self.model.coefficients

    @property
    def sparse(self) -> Pencil:
        """The pencil that has the user's entries: this one, unless states were eliminated from it."""
        return self

    def completed(self, X: Array, transposed: bool = False) -> Array:
        """Columns of right or of left vectors, in the states of the `sparse` pencil."""
        return X

    def scaled(self, rows: Array, columns: Array) -> Pencil:
        total = (rows, columns) if self.rows is None else (rows * self.rows, columns * self.columns)
        return Pencil(
            self.model.scaled(rows, columns), ScaledSolver(self.solver, rows, columns), *total, self.states
        )

    def dual(self) -> Pencil:
        """The first-order pencil with inputs and outputs exchanged."""
        return Pencil(self.model.linearised().dual().as_polynomial(), AdjointSolver(self.solver))

    def equilibrated(self) -> Pencil:
        """Scaled on both sides alike, which changes no Galerkin projection, to an E with a unit diagonal."""
        coefficients = self.model.coefficients
        weight = abs(coefficients[-1].diagonal())
        if not weight.all():
            rate = frequency_scales(coefficients)[0]
            lower: Matrix = sum(abs(M) * rate ** (i - self.model.degree) for i, M in enumerate(coefficients))
            weight = np.where(weight > 0, weight, lower.diagonal())
            known = np.divide(1, np.sqrt(weight), out=np.zeros(len(weight)), where=weight > 0)
            weight = np.where(weight > 0, weight, (lower @ known) * (lower.T @ known))
        t = 1 / power_of_two(np.sqrt(weight))
        return self if t.max() <= 4 * t.min() else self.scaled(t, t)

    def with_passive_signs(self) -> Pencil:
        """With the sign of each equation chosen as in a passive circuit: E ≥ 0 and A ≤ 0 on the diagonal."""
        signs = np.zeros(self.model.size)
        for M in self.model.coefficients[::-1]:
            signs = np.where(signs == 0, np.sign(M.diagonal().real), signs)
        return self if signs.min() >= 0 else self.scaled(np.where(signs < 0, -1.0, 1.0), np.ones(len(signs)))

    def unskewed(self, point: complex) -> Pencil:
        """With states in units that inputs and outputs agree on; `point` is factored already."""
        model = self.model
        if model.degree > 1 or all(self.hermitian):
            return self
        pencil = self._similar(local_scales(model.coefficients))
        model = pencil.model
        # Algebraic equations tie distant states together, so units that drift between those would do harm.
        if not model.coefficients[1].diagonal().all():
            return pencil
        t = skew_scales(
            *state_profiles(pencil.solver, point, model.coefficients[1], model.B, model.outputs[0])
        )
        if t is None:
            return pencil
        pencil = pencil._similar(t)
        return pencil._similar(local_scales(pencil.model.coefficients))

    def _similar(self, t: Array | None) -> Pencil:
        return self if t is None else self.scaled(1 / t, t)

    def expand(self, reduced: Realization, right: Combine, left: Combine, rate: float = 1.0) -> Realization:
        """Carry W and V from the linearised projection onto these bases back to the user's states."""
        if reduced.W is None or reduced.V is None:
            return reduced
        d = self.model.degree
        rows, columns = (1.0, 1.0) if self.rows is None or self.columns is None else (self.rows, self.columns)
        V = [right(block * rate**i) * columns for i, block in enumerate(np.split(reduced.V, d))]
        *chain, last = np.split(adjoint(reduced.W), d)
        W = [right(block / rate**i) / columns for i, block in enumerate(chain)] + [left(last) * rows]
        right_rows, left_rows = (rows[0] if d == 1 else np.hstack(rows) for rows in (V, W))
        order = slice(None) if self.states is None else np.argsort(self.states)
        return replace(reduced, V=right_rows[:, order].T, W=left_rows[:, order].conj())


def first_order(pencil: Pencil) -> Pencil:
    """The linearisation of an unscaled pencil, solved with factors of the original size."""
    model = pencil.model
    if model.degree == 1:
        return pencil
    return Pencil(model.linearised().as_polynomial(), CompanionSolver(pencil.solver, model.coefficients))


def from_rows(rows: Array) -> Combine:
    """The `Combine` of the leading vectors of a stack."""
    return lambda coefficients: coefficients.T @ rows[: len(coefficients)]
