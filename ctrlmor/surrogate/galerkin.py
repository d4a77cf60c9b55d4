"""The Galerkin projection of a pencil onto a growing basis."""

from __future__ import annotations

import numpy as np

from ..krylov.pencil import Pencil
from ..linalg import doubled
from ..linalg.basis import Basis, real_rows
from ..linalg.matrices import EPS, Array, Matrix, adjoint, dense, hermitian_part, is_scalar
from ..systems.realization import Polynomial

_SENSITIVE = 1e-6  # if rounding could move the response by more, products are formed in doubled precision
_LEAST_DAMPING = 1e-6  # an undamped model counts as having this much


class Galerkin:
    """`model` is Vᴴ P(s) V with its ports. Each block of new vectors only borders its matrices.

    `rounding` is about the relative error of the response that rounding the products may cause.
    """

    def __init__(self, pencil: Pencil) -> None:
        self.pencil, full = pencil, pencil.model
        self.basis = Basis(full.size, complex if full.is_complex else float)
        self.rounding = 0.0
        self._model = full.projected(np.zeros((0, full.size)), np.zeros((full.size, 0)))
        self._scalar = [is_scalar(M) for M in pencil.sparse.model.coefficients]
        self._doubled = False

    def extend(self, vectors: Array) -> Array:
        """Add what is new in these vectors, one per row, and return that."""
        return self.basis.add(vectors if self.pencil.model.is_complex else real_rows(vectors))

    @property
    def model(self) -> Polynomial:
        if self._model.size < self.basis.size:
            self._border(np.ascontiguousarray(self.basis.rows(self._model.size).T))
        return self._model

    def _border(self, X: Array) -> None:
        full, old = self.pencil.model, self._model
        if old.size == 0 and self.pencil is self.pencil.sparse:
            self._choose_precision(X[:, 0])
        coefficients = tuple(self._bordered(i, X) for i in range(len(full.coefficients)))
        B = np.vstack([old.B, adjoint(adjoint(full.B) @ X)])
        outputs = tuple(np.hstack([known, C @ X]) for known, C in zip(old.outputs, full.outputs, strict=True))
        self._model = Polynomial(coefficients, B, outputs, dense(full.D), full.discrete)

    def _bordered(self, i: int, X: Array) -> Array:
        M, hermitian = self.pencil.model.coefficients[i], self.pencil.hermitian[i]
        if self._scalar[i]:
            return M[0, 0] * np.eye(self.basis.size)
        columns = self.basis.inner(self._image(i, M, X))
        rows = adjoint(columns if hermitian else self.basis.inner(self._image(i, adjoint(M), X)))
        old = self._model.coefficients[i]
        bordered = np.hstack([np.vstack([old, rows[:, : len(old)]]), columns])
        return hermitian_part(bordered) if hermitian else bordered

    def _image(self, i: int, M: Matrix, X: Array) -> Array:
        """The leading coefficient is a mass, in which nothing cancels."""
        return doubled.matmul(M, X).high if self._doubled and i < self.pencil.model.degree else M @ X

    def _choose_precision(self, x: Array) -> None:
        """From the first vector, a static deflection: how much of K x cancels, and how sharp its resonance is."""
        coefficients = self.pencil.model.coefficients
        stiffness, *others = (abs(np.vdot(x, M @ x)) for M in coefficients)
        terms = abs(x) @ (abs(coefficients[0]) @ abs(x))
        damping = 1.0
        if len(others) > 1:
            damping = np.clip(others[0] / (2 * np.sqrt(stiffness * others[1]) or 1.0), _LEAST_DAMPING, 1.0)
        self.rounding = EPS * terms / max(stiffness * damping, EPS * terms) if terms else 0.0
        self._doubled = self.rounding > _SENSITIVE
        if self._doubled:
            self.rounding = EPS / damping
