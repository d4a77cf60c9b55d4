"""The remainder of the shifting method, reduced by SVDMOR: section 4.2 of Xu's thesis."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ...linalg.basis import Basis, real_rows
from ...linalg.matrices import Array, adjoint, dense, identity_like, is_hermitian, is_scalar, simplest
from ...linalg.newton import NewtonBasis
from ...linalg.operators import Operator, rough_norm, survey
from ...linalg.shifted import ShiftedSolver
from ...linalg.singular import Triplets, leading, most_vectors, ritz_values
from ...measures.terminals import resolvent, response_of, sample_frequencies
from ...surrogate.workspace import DENSE_FROM
from ...systems.base import DENSIFY_LIMIT
from ...systems.realization import Realization
from .shifts import Spectrum

_SLACK = 2.0  # how far the error at other frequencies may exceed the level of the cut at DC
_NOISE = 1e-13


class Remainders:
    """The remainders C N_d(A) (sI - A)⁻¹ B of one stable model without an E, for any shifts."""

    def __init__(self, model: Realization) -> None:
        self.model, self._adjoint = model, adjoint(model.A)
        self.solver = ShiftedSolver((-model.A, identity_like(model.A)))
        self.hermitian = is_hermitian(model.A)
        self.most = min(model.order, most_vectors(max(model.order, *model.D.shape)))

    @cached_property
    def dc_gain(self) -> float:
        """‖G(0)‖."""
        return survey(self._response(0.0)).norm

    def gain(self, point: complex) -> float:
        """A rough lower bound on ‖G(point)‖."""
        gain = survey(self._response(point), steps=1).norm
        self.solver.release(point)
        return gain

    def _response(self, point: complex) -> Operator:
        return response_of(self.model.as_polynomial(), self.solver)(point)

    @cached_property
    def spectrum(self) -> Spectrum:
        """Raises if the model is seen to be unstable."""
        A, n = self.model.A, self.model.order
        if complete := n <= DENSE_FROM or not sp.issparse(A):
            values = np.linalg.eigvalsh(dense(A)) if self.hermitian else np.linalg.eigvals(dense(A))
            sure = np.ones(n, bool)
        else:
            steps = int(np.clip(1e7 / n, 30, 120))
            fast, first = ritz_values(Operator.of(A), steps, self.hermitian)
            slow, second = ritz_values(resolvent(self.solver, 0.0), steps, self.hermitian)
            sure = self.hermitian | (np.append(first / abs(fast), second / abs(slow)) < 1e-6)
            # The inner Ritz values of the inverse are poor, and their reciprocals can lie far outside.
            values = np.append(fast, np.where(abs(slow) * abs(fast).max() > 1, -1 / slow, fast[0]))
        if np.any(unstable := sure & (values.real >= 0)) or not np.any(values.real < 0):
            raise ValueError(
                f"shift_split needs a stable model, and sys has a pole near {values[unstable.argmax()]:.4g}. "
                "ctrlmor.reduce keeps unstable poles."
            )
        return Spectrum(values[values.real < 0], complete)

    def at(self, basis: NewtonBasis, point: complex = 0.0) -> Operator:
        model, of = self.model, Operator.of
        polynomial = Operator(
            model.A.shape,
            lambda X: basis.last(model.A, X),
            lambda Y: basis.last(self._adjoint, Y, adjoint=True),
            model.order,
        )
        return of(model.C) @ polynomial @ resolvent(self.solver, point) @ of(model.B)

    def uncut(self, basis: NewtonBasis) -> Realization:
        model = self.model
        B = basis.last(model.A, dense(model.B))
        return Realization(dense(model.A), B, dense(model.C), sp.csc_array(model.D.shape))

    def error(self, basis: NewtonBasis, reduced: Realization, point: complex = 0.0) -> Operator:
        """G - Gr, without the cancellation of the contour terms."""
        of = Operator.of
        core = np.linalg.inv(point * np.eye(reduced.order) - reduced.A)
        gap = self.at(basis, point) - of(reduced.C) @ of(core) @ of(reduced.B)
        return gap * simplest(basis.filters(point)[-1])

    def reduced(self, basis: NewtonBasis, cut: Triplets, level: float) -> tuple[Realization, float]:
        """A remainder that is exact at DC for the inputs `cut.V`, and the peak error if it had to be left high.

        The thesis shows that the error peaks at DC if A is Hermitian and B and C are multiples of I. For
        other models, input directions and states are added where it is too large.
        """
        model = self.model
        dtype = complex if model.is_complex else float
        inputs, states = Basis(model.B.shape[1], dtype), Basis(model.order, dtype)
        self._extend(inputs, states, cut.V, 0.0)
        rest = self._project(basis, inputs, states)
        if self.hermitian and is_scalar(model.B) and is_scalar(model.C) and not basis.shifts.imag.any():
            return rest, 0.0
        level = max(level, _NOISE * self.dc_gain)
        points = 1j * sample_frequencies(self.spectrum.values, None, model.is_complex)[1:]
        while True:
            before, worst = states.size, 0.0
            for point in points:
                error = self.error(basis, rest, point)
                worst = max(worst, size := rough_norm(error))
                if size > _SLACK * level and states.size < self.most:
                    room = max(1, min(self.most - states.size, max(states.size, 8)) // 2)
                    self._extend(inputs, states, leading(error, 1.5 * level, room).V, point)
                    rest = self._project(basis, inputs, states)
            if states.size == before:
                return rest, worst if worst > max(_SLACK * level, 1e-10 * self.dc_gain) else 0.0

    def _extend(self, inputs: Basis, states: Basis, V: Array, point: complex) -> None:
        if not V.size:
            return
        rows = (lambda X: X.T) if self.model.is_complex else (lambda X: real_rows(X.T))
        if (new := inputs.add(rows(V), 1e-8).T).size:
            states.add(rows(self.solver.solve(0.0, self.model.B @ new)))
        if point:
            states.add(rows(self.solver.solve(point, self.model.B @ V)))

    def _project(self, basis: NewtonBasis, inputs: Basis, states: Basis) -> Realization:
        """Galerkin's projection or, where that is unstable, the one in the inner product of a Gramian."""
        model, V, X = self.model, inputs.rows().T, states.rows().T
        W, image = adjoint(X), model.A @ X
        if not self.hermitian and np.any(np.linalg.eigvals(W @ image).real >= 0):
            W = W @ self._energy
            W = np.linalg.solve(W @ X, W)
        B, C = (W @ (model.B @ V)) @ adjoint(V), model.C @ basis.last(model.A, X)
        return Realization(W @ image, B, C, sp.csc_array(model.D.shape))

    @cached_property
    def _energy(self) -> Array:
        A = self.model.A
        if A.shape[0] > DENSIFY_LIMIT:
            raise ValueError(
                "shift_split cannot keep the remainder of sys stable: A + Aᴴ is not negative definite, and "
                "the model is too large to find states in which it is. Use reduce(sys, method='svdmor')."
            )
        return la.solve_continuous_lyapunov(
            adjoint(dense(A)) / abs(A).max(), -np.eye(A.shape[0], dtype=A.dtype)
        )
