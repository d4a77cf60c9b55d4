"""Models as bare matrices: first-order realizations and matrix polynomials."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ..linalg.matrices import Array, Matrix, adjoint, dense, identity_like, scaled
from ..linalg.resolvent import Resolvent, Transfer
from ..linalg.scales import frequency_scales


@dataclass(frozen=True, eq=False)
class Realization:
    """E x' = A x + B u, y = C x + D u, where E None is the identity.

    A realization that came from another by projection remembers how: its A is W A V.
    `centre` is a real point, no pole, near the frequencies at which a model with an E is evaluated.
    """

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    E: Matrix | None = None
    discrete: bool = False
    W: Array | None = None
    V: Array | None = None
    centre: float | None = None

    @property
    def order(self) -> int:
        return self.A.shape[0]

    @property
    def is_complex(self) -> bool:
        return any(np.iscomplexobj(M) for M in (self.A, self.B, self.C, self.D, self.E) if M is not None)

    @property
    def mass(self) -> Matrix:
        return identity_like(self.A) if self.E is None else self.E

    def densified(self) -> Realization:
        E = None if self.E is None else dense(self.E)
        return replace(self, A=dense(self.A), B=dense(self.B), C=dense(self.C), D=dense(self.D), E=E)

    def as_polynomial(self) -> Polynomial:
        return Polynomial((-self.A, self.mass), self.B, (self.C,), self.D, self.discrete)

    def tracked(self) -> Realization:
        """The same model as the origin of later projections."""
        return replace(self, W=np.eye(self.order), V=np.eye(self.order))

    def untracked(self) -> Realization:
        return replace(self, W=None, V=None)

    def traced_through(self, origin: Realization) -> Realization:
        """A model that is tracked from the states of `origin`, tracked instead from where that one is."""
        if origin.W is None or origin.V is None or self.W is None or self.V is None:
            return self
        return replace(self, W=self.W @ origin.W, V=origin.V @ self.V)

    def transformed(self, W: Array, A: Array, V: Array, E: Array | None = None) -> Realization:
        """The projection by W and V, whose A and E are known already."""
        left, right = (None, None) if self.W is None or self.V is None else (W @ self.W, self.V @ V)
        return Realization(A, W @ self.B, self.C @ V, self.D, E, self.discrete, left, right)

    def projected(self, W: Array, V: Array) -> Realization:
        """The projection by W and V with W E V = I."""
        return self.transformed(W, W @ (self.A @ V), V)

    def rescaled(self, t: Array) -> Realization:
        """The model without an E in the states x / t."""
        left, right = (None, None) if self.W is None else (scaled(self.W, 1 / t), scaled(self.V, None, t))
        A, B, C = scaled(self.A, 1 / t, t), scaled(self.B, 1 / t), scaled(self.C, None, t)
        return replace(self, A=A, B=B, C=C, W=left, V=right)

    def states(self, index: slice | Array) -> Realization:
        """The model of the chosen states alone."""
        left, right = (None, None) if self.W is None or self.V is None else (self.W[index], self.V[:, index])
        E = None if self.E is None else self.E[index][:, index]
        return replace(
            self, A=self.A[index][:, index], B=self.B[index], C=self.C[:, index], E=E, W=left, V=right
        )

    def dual(self) -> Realization:
        """The model of G(s̄)ᴴ."""
        E, W, V = (None if M is None else adjoint(M) for M in (self.E, self.V, self.W))
        A, B, C, D = map(adjoint, (self.A, self.C, self.B, self.D))
        return Realization(A, B, C, D, E, self.discrete, W, V, self.centre)

    def __add__(self, other: Realization) -> Realization:
        """The parallel connection. States of an untracked `other` lift to zero."""
        E = None if self.E is None and other.E is None else la.block_diag(self.mass, other.mass)
        W = V = None
        if self.W is not None and self.V is not None:
            blank = np.zeros((other.order, self.V.shape[0]))
            W = np.vstack([self.W, blank if other.W is None else other.W])
            V = np.hstack([self.V, blank.T if other.V is None else other.V])
        B, C = np.vstack([self.B, other.B]), np.hstack([self.C, other.C])
        return Realization(la.block_diag(self.A, other.A), B, C, self.D + other.D, E, self.discrete, W, V)

    def __sub__(self, other: Realization) -> Realization:
        return self.untracked() + replace(other, C=-other.C, D=-other.D)

    def __matmul__(self, other: Realization) -> Realization:
        """The series connection G·H of two models without an E."""
        A = np.block([[self.A, self.B @ other.C], [np.zeros((other.order, self.order)), other.A]])
        B, C = np.vstack([self.B @ other.D, other.B]), np.hstack([self.C, self.D @ other.C])
        return Realization(A, B, C, self.D @ other.D, None, self.discrete)

    @cached_property
    def resolvent(self) -> Resolvent:
        if self.E is None:
            return Resolvent(self.A)
        centre = self.centre
        if centre is None:  # the odd factor keeps it off round poles
            centre = 1.2345 * (1.0 if self.discrete else frequency_scales((self.A, self.E))[0])
        return Resolvent(self.A, self.E, centre)

    @property
    def poles(self) -> Array:
        return self.resolvent.poles

    @cached_property
    def _transfer(self) -> Transfer:
        return self.resolvent.transfer(self.B, self.C)

    def response(self, points: Array) -> Array:
        """G of a dense model at each point, as (points, outputs, inputs)."""
        return self._transfer(points) + self.D


def residue_sizes(model: Realization) -> tuple[Array, Array]:
    """The poles of a dense model without an E, and the norm of the residue of each."""
    poles, X = np.linalg.eig(model.A)
    sizes = np.linalg.norm(model.C @ X, axis=0) * np.linalg.norm(np.linalg.pinv(X) @ model.B, axis=1)
    return poles.astype(complex), sizes


def parallel(models: Sequence[Realization], origin: Realization) -> Realization:
    """The sum of tracked parts of `origin` that have no E, without a feedthrough."""
    models = [origin.states(slice(0)), *models]
    A, D = la.block_diag(*(model.A for model in models)), np.zeros(origin.D.shape)
    B, W = (np.vstack([getattr(model, name) for model in models]) for name in "BW")
    C, V = (np.hstack([getattr(model, name) for model in models]) for name in "CV")
    return Realization(A, B, C, D, None, origin.discrete, W, V)


def static(D: Matrix, discrete: bool = False) -> Realization:
    """The model with no states."""
    p, m = D.shape
    return Realization(np.zeros((0, 0)), np.zeros((0, m)), np.zeros((p, 0)), D, None, discrete)


@dataclass(frozen=True, eq=False)
class Polynomial:
    """G(s) = (Σ sⁱ outputs[i]) (Σ sⁱ coefficients[i])⁻¹ B + D. A first-order model has degree one."""

    coefficients: tuple[Matrix, ...]
    B: Matrix
    outputs: tuple[Matrix, ...]
    D: Matrix
    discrete: bool = False

    @property
    def size(self) -> int:
        return self.B.shape[0]

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    @property
    def is_complex(self) -> bool:
        return any(np.iscomplexobj(M) for M in (*self.coefficients, self.B, *self.outputs, self.D))

    def densified(self) -> Polynomial:
        coefficients, outputs = tuple(map(dense, self.coefficients)), tuple(map(dense, self.outputs))
        return replace(self, coefficients=coefficients, B=dense(self.B), outputs=outputs, D=dense(self.D))

    def scaled(self, rows: Array, columns: Array) -> Polynomial:
        coefficients = tuple(scaled(M, rows, columns) for M in self.coefficients)
        outputs = tuple(scaled(C, None, columns) for C in self.outputs)
        return replace(self, coefficients=coefficients, B=scaled(self.B, rows), outputs=outputs)

    def projected(self, W: Array, V: Array) -> Polynomial:
        coefficients = tuple(W @ (M @ V) for M in self.coefficients)
        outputs = tuple(C @ V for C in self.outputs)
        return replace(self, coefficients=coefficients, B=W @ self.B, outputs=outputs)

    def linearised(self, rate: float = 1.0) -> Realization:
        """The first-order form in the states (q, q'/rate, q''/rate², ...)."""
        if self.degree == 1:
            A, E = self.coefficients
            return Realization(-A, self.B, self.outputs[0], self.D, E, self.discrete)
        return self._sparse_companion(rate) if sp.issparse(self.coefficients[0]) else self._companion(rate)

    def _companion(self, rate: float) -> Realization:
        n, d, form = self.size, self.degree, self.densified()
        *lower, leading = form.coefficients
        last_row = np.hstack([-M * rate**i for i, M in enumerate(lower)])
        A = np.vstack([rate * np.eye((d - 1) * n, d * n, k=n), last_row])
        E = la.block_diag(np.eye((d - 1) * n), leading * rate ** (d - 1))
        B = np.pad(form.B, (((d - 1) * n, 0), (0, 0)))
        C = np.hstack([M * rate**i for i, M in enumerate(form.outputs)])
        return Realization(A, B, np.pad(C, ((0, 0), (0, d * n - C.shape[1]))), form.D, E, self.discrete)

    def _sparse_companion(self, rate: float) -> Realization:
        n, d = self.size, self.degree
        last_row = [sp.csc_array(-M * rate**i) for i, M in enumerate(self.coefficients[:-1])]
        A = sp.vstack([rate * sp.eye_array((d - 1) * n, d * n, k=n), sp.hstack(last_row)], format="csc")
        leading = sp.csc_array(self.coefficients[-1] * rate ** (d - 1))
        E = sp.block_diag([sp.eye_array((d - 1) * n), leading], format="csc")
        B = sp.vstack([sp.csc_array(((d - 1) * n, self.B.shape[1])), sp.csc_array(self.B)], format="csc")
        blank = sp.csc_array((self.outputs[0].shape[0], (d - len(self.outputs)) * n))
        C = sp.hstack([*(sp.csc_array(M * rate**i) for i, M in enumerate(self.outputs)), blank], format="csc")
        return Realization(A, B, C, self.D, E, self.discrete)


def slow_rate(projected: Polynomial) -> float:
    """A frequency among the slow poles of a projected model, which its first basis vectors hold.

    Rounding errors are least near the unit of time in which a model is linearised and inverted.
    """
    return frequency_scales([M[:8, :8] for M in projected.coefficients])[0]
