"""The directions of the inputs and outputs that a model with many terminals really uses."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ...errors import SingularPointError
from ...linalg.matrices import Array, adjoint, dense, polynomial_at, simplest
from ...linalg.memory import require_memory
from ...linalg.operators import Operator
from ...linalg.singular import Triplets
from ...measures.terminals import dynamics, resolvent
from ...surrogate.workspace import Workspace
from ...systems.axis import Band, to_native
from ...systems.realization import Polynomial, Realization
from ...systems.validation import as_points


def correlation_matrix(work: Workspace, choice: Any, band: Band | None) -> Operator:
    """One of (2.2) to (2.4) in Xu's thesis, without D, which is never compressed."""
    form = work.form
    if choice is None:
        if band is None or band[0] == 0:
            return dynamics(form, work.solver, work.low_point)
        nu = band[0] if np.isinf(band[1]) else np.sqrt(band[0] * band[1])
        return dynamics(form, work.solver, to_native((1e-3 + 1j) * nu, form.discrete))
    if isinstance(choice, str) and choice not in ("dc", "moment"):
        raise ValueError(f"unknown correlation {choice!r}; choose 'dc', 'moment' or a point such as 1e3j")
    points = [float(form.discrete)] if isinstance(choice, str) else as_points(choice, "correlation")
    if len(points) > 1 or np.isinf(points[0]):
        raise ValueError(f"correlation must be 'dc', 'moment' or one finite point, not {choice!r}")
    try:
        work.solver.prepare(points[0])
    except SingularPointError:
        raise SingularPointError(
            f"correlation={choice!r} needs the response at {points[0]:g}, where sys has a pole. Give another point."
        ) from None
    if isinstance(choice, str) and choice == "moment":
        return _first_moment(work, points[0])
    return dynamics(form, work.solver, points[0])


def _first_moment(work: Workspace, point: complex) -> Operator:
    form, of, inverse = work.form, Operator.of, resolvent(work.solver, point)

    def derivative(terms: tuple[Any, ...]) -> Operator:
        return of(polynomial_at([i * M for i, M in enumerate(terms)][1:], point))

    left = of(-polynomial_at(form.outputs, point)) @ inverse @ derivative(form.coefficients)
    return (left + derivative(form.outputs) if len(form.outputs) > 1 else left) @ inverse @ of(form.B)


@dataclass(frozen=True, eq=False)
class Terminals:
    """Orthonormal U and V with G ≈ D + U Uᴴ (G - D) V Vᴴ."""

    U: Array
    V: Array

    @classmethod
    def of(cls, found: Triplets, level: float, real: bool) -> Terminals:
        """A real model keeps what exceeds `level` of both parts of complex vectors."""

        def span(X: Array) -> Array:
            if not (real and np.iscomplexobj(X)):
                return X
            X = X * found.values
            Q, values, _ = np.linalg.svd(np.hstack([X.real, X.imag]), full_matrices=False)
            return Q[
                :, : max(found.rank, np.count_nonzero(values > max(level, 1e-10 * values.max(initial=0))))
            ]

        return cls(span(found.U), span(found.V))

    @property
    def count(self) -> int:
        return max(self.U.shape[1], self.V.shape[1])

    def joined(self, other: Terminals) -> Terminals:
        return Terminals(*(la.orth(np.hstack(pair), 1e-6) for pair in ((self.U, other.U), (self.V, other.V))))

    def compress(self, form: Polynomial) -> Polynomial:
        left = adjoint(self.U)
        outputs = tuple(left @ C for C in form.outputs)
        return replace(form, B=form.B @ self.V, outputs=outputs, D=left @ (form.D @ self.V))

    def restore(self, model: Realization, form: Polynomial) -> Realization:
        """A model of the compressed form, with the terminals and the D of `form`."""
        right, D = adjoint(self.V), form.D
        if (added := model.D - adjoint(self.U) @ (D @ self.V)).any():
            if sp.issparse(D):
                purpose = "The feedthrough of the result, from every input to every output,"
                require_memory(
                    32 * D.shape[0] * D.shape[1], purpose, "Try inner='prima', or fewer terminals."
                )
            D = dense(D) + self.U @ added @ right
        return replace(model, B=model.B @ right, C=self.U @ model.C, D=D)

    def lost(self, work: Workspace, point: complex) -> Operator:
        """What the compression takes from G at a point."""
        of, G = Operator.of, dynamics(work.form, work.solver, simplest(point))
        return G - of(self.U) @ of(adjoint(self.U)) @ G @ of(self.V) @ of(adjoint(self.V))
