"""The Galerkin projection of a pencil onto a growing basis, and a sketch of its residuals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..linalg.basis import Basis, real_rows
from ..linalg.matrices import Array, adjoint, dense, hermitian_part, is_scalar, polynomial_at
from ..systems.realization import Polynomial, Realization
from .pencil import Pencil

_SKETCH = 16  # random sums that stand for a residual vector; its norm matters only roughly
_PORTS = 4  # likewise for the inputs and for the outputs


class Galerkin:
    """`model` is Vᴴ P(s) V with its ports. Each block of new vectors only borders its matrices."""

    def __init__(self, pencil: Pencil) -> None:
        self._pencil, full = pencil, pencil.model
        n, rng = full.size, np.random.default_rng(0)
        self.basis = Basis(n, complex if full.is_complex else float)
        self.model = full.projected(np.zeros((0, n)), np.zeros((n, 0)))
        signs, bins = rng.integers(2, size=n) * 2.0 - 1, rng.integers(_SKETCH, size=n)
        self._S = sp.csc_array((signs, bins, np.arange(n + 1)), shape=(_SKETCH, n))
        self._right = [np.zeros((_SKETCH, 0)) for _ in full.coefficients]  # S Aᵢ V
        self._left = list(self._right)  # S Aᵢᴴ V
        self._inputs, self._outputs = (
            np.eye(count) if count <= _PORTS else rng.standard_normal((count, _PORTS))
            for count in full.D.shape[::-1]
        )
        self._B = self._S @ (full.B @ self._inputs)
        self._C = [(self._S @ (C.T @ self._outputs)).T for C in full.outputs]
        self._scalar = [is_scalar(M) for M in full.coefficients]

    def extend(self, vectors: Array) -> None:
        full, known = self._pencil.model, self.basis.size
        X = np.ascontiguousarray(self.basis.add(vectors if full.is_complex else real_rows(vectors)).T)
        coefficients = []
        for i, (M, old) in enumerate(zip(full.coefficients, self.model.coefficients, strict=True)):
            image = M @ X
            hermitian = self._pencil.hermitian[i]
            adjoint_image = image if hermitian else adjoint(M) @ X
            if self._scalar[i]:
                coefficients.append(M[0, 0] * np.eye(self.basis.size))
            else:
                columns = self.basis.inner(image)
                rows = adjoint(columns if hermitian else self.basis.inner(adjoint_image))
                bordered = np.hstack([np.vstack([old, rows[:, :known]]), columns])
                coefficients.append(hermitian_part(bordered) if hermitian else bordered)
            self._right[i] = np.hstack([self._right[i], self._S @ image])
            self._left[i] = (
                self._right[i] if hermitian else np.hstack([self._left[i], self._S @ adjoint_image])
            )
        B = np.vstack([self.model.B, adjoint(adjoint(full.B) @ X)])
        outputs = tuple(
            np.hstack([old, C @ X]) for old, C in zip(self.model.outputs, full.outputs, strict=True)
        )
        self.model = Polynomial(tuple(coefficients), B, outputs, dense(full.D), full.discrete)

    def linearised(self, rate: float, centre: float) -> Realization:
        model = self.model.linearised(rate)
        plain = np.array_equal(model.mass, np.eye(model.order))
        return replace(model, E=None if plain else model.E, centre=centre)

    def residuals(self, linearised: Realization, points: Array) -> tuple[Array, Array]:
        """Roughly ‖B - P(s) x(s)‖ and ‖C(s) - y(s)ᴴ P(s)‖ for the projected solutions x and y."""
        resolvent, terms = linearised.resolvent, len(self._right)
        chain = linearised.order - self.basis.size
        sketches = np.pad(np.vstack(self._right), ((0, 0), (0, chain)))
        images = resolvent.transfer(linearised.B @ self._inputs, sketches)(points)
        right = self._B - polynomial_at(np.split(images, terms, axis=1), points[:, None, None])
        sketches = np.pad(adjoint(np.vstack(self._left)), ((chain, 0), (0, 0)))
        images = resolvent.transfer(sketches, self._outputs.T @ linearised.C)(points)
        left = polynomial_at(self._C, points[:, None, None]) - polynomial_at(
            np.split(images, terms, axis=2), points[:, None, None]
        )
        return np.linalg.norm(right, axis=(1, 2)), np.linalg.norm(left, axis=(1, 2))
