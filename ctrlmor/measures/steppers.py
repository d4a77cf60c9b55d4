"""Ways to advance a model in time, for inputs that are linear between samples."""

from __future__ import annotations

from functools import lru_cache
from typing import Protocol

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ..errors import warn
from ..linalg.bordered import BorderedSolver
from ..linalg.infinite import separate
from ..linalg.mass import algebraic_rows
from ..linalg.matrices import Array, Matrix, is_scalar, power_of_two, scaled
from ..linalg.scales import balancing_scales
from ..systems.improper import polynomial_terms
from ..systems.realization import Realization
from ..systems.split import Split


class Stepper(Protocol):
    """Outputs leave out D u."""

    def start(self, x: Array, u: Array, slope: Array) -> Array:
        """Take the initial state; return the first output."""

    def advance(self, h: float, u: Array, following: Array) -> Array:
        """Take a step of length h, between these inputs; return the output at its end."""

    def state(self) -> Array:
        """The current state, in the user's coordinates."""


def _with_ramp(A: Array, B: Array, h: float) -> Array:
    """The generator, over one step, of the states together with the input and its change."""
    n, m = B.shape
    M = np.zeros((n + 2 * m, n + 2 * m), np.result_type(A, B))
    M[:n, :n], M[:n, n : n + m], M[n : n + m, n + m :] = h * A, B, np.eye(m)
    return M


class Exact:
    """A dense model, by the matrix exponential or, in discrete time, by its own recursion.

    With a singular E the state is V z plus terms in u and u', and only z has a past.
    """

    def __init__(self, model: Realization) -> None:
        self._W = self._fast = None
        self._terms: list[Array] = []
        if model.E is not None and model.order:
            parts = separate(model.A, model.E)
            self._terms = _causal(polynomial_terms(model, parts), model.discrete)
            self._W, self._fast = parts.W @ model.E, (parts, parts.W_fast @ model.B)
            model = model.transformed(parts.W, parts.F, parts.V)
        t = balancing_scales(model.A, model.B, model.C) if model.order else np.ones(0)
        self._model, self._scale = model.rescaled(t), t
        self._wide = model.B.shape[1] > model.order  # B u is then the shorter signal
        self._propagators = lru_cache(maxsize=8)(self._discretise)

    def _discretise(self, h: float) -> tuple[Array, Array, Array]:
        A, n = self._model.A, self._model.order
        B = np.eye(n) if self._wide else self._model.B
        if self._model.discrete:
            return A, B, np.zeros(B.shape)
        size = power_of_two(abs(B).sum(axis=0))
        Phi, held, ramp = np.split(la.expm(_with_ramp(A, B / size, h))[:n], [n, n + B.shape[1]], axis=1)
        return Phi.copy(), (held - ramp) * (h * size), ramp * (h * size)

    def kicked(self, u: Array) -> Array:
        """The state just after the impulse u δ(t)."""
        x = self._scale * (self._model.B @ u)
        return x if self._fast is None else self._fast[0].V @ x

    def start(self, x: Array, u: Array, slope: Array) -> Array:
        self._z, self._derivatives = (x if self._W is None else self._W @ x) / self._scale, (u, slope)
        return self._output()

    def advance(self, h: float, u: Array, following: Array) -> Array:
        self._derivatives = following, (following - u) / h
        if self._model.order:
            Phi, early, late = self._propagators(h)
            if self._wide:
                u, following = self._model.B @ u, self._model.B @ following
            self._z = Phi @ self._z + early @ u + late @ following
        return self._output()

    def _output(self) -> Array:
        y = self._model.C @ self._z
        for P, derivative in zip(self._terms, self._derivatives, strict=False):
            y = y + P @ derivative
        return y

    def state(self) -> Array:
        x = self._z * self._scale
        if self._fast is None:
            return x
        (parts, B), (u, slope) = self._fast, self._derivatives
        if self._model.discrete and np.linalg.norm(parts.N @ B) > 1e-10 * np.linalg.norm(B):
            raise ValueError("return_states: some states of sys depend on future inputs. Leave it out.")
        return parts.V @ x - parts.V_fast @ (B @ u + parts.N @ (B @ slope))


def _causal(terms: list[Array], discrete: bool) -> list[Array]:
    if discrete and len(terms) > 1:
        raise ValueError("sys is improper: its output depends on future inputs, so it cannot be simulated")
    if len(terms) > 2:
        warn(
            "sys differentiates its input more than once. The input is linear between samples, so those "
            "terms are impulses at the samples, and the response leaves them out."
        )
    return terms


class Recursion:
    """A large discrete model, of index one at most. Raises SingularPointError for another.

    Its algebraic equations 0 = A₂x + B₂u hold at the next sample too, and there they complete E.
    """

    def __init__(self, model: Realization) -> None:
        self._model, self._algebraic = model, algebraic_rows(model.mass)
        completed = model.mass - scaled(model.A, 1.0 * self._algebraic)
        self._solver = BorderedSolver((-model.A, completed))
        self._solver.prepare(np.inf)

    def _solved(self, dynamic: Array, u: Array) -> Array:
        """The state whose dynamic equations have this right-hand side, at a sample with the input u."""
        rhs = np.where(self._algebraic, self._model.B @ u, dynamic) if self._algebraic.any() else dynamic
        return self._solver.solve(np.inf, rhs[:, None])[:, 0]

    def start(self, x: Array, u: Array, slope: Array) -> Array:
        self._x = self._solved(self._model.mass @ x, u) if self._algebraic.any() else x
        return self._model.C @ self._x

    def advance(self, h: float, u: Array, following: Array) -> Array:
        self._x = self._solved(self._model.A @ self._x + self._model.B @ u, following)
        return self._model.C @ self._x

    def state(self) -> Array:
        return self._x


class Filters:
    """A split. Its scalar filters commute with A, so they run on the inputs, and A acts on their states."""

    def __init__(self, split: Split) -> None:
        model = split.model
        self._basis, self._rest = split.basis, split.remainder
        self._A = _for_products(model.A)
        (self._B, gain_in), (self._C, gain_out) = _without_scalar(model.B), _without_scalar(model.C)
        self._gain, self._inputs = gain_in * gain_out, model.B.shape[1]
        self._propagators = lru_cache(maxsize=8)(self._discretise)

    def _discretise(self, h: float) -> tuple[Array, Array, Array]:
        """The filters are scaled by `lower[0]` here, to the size of the inputs."""
        basis, d = self._basis, self._basis.degree
        F = _with_ramp(basis.H, h * basis.lower[0] * np.eye(d, 1), h)
        feed = h * basis.lower[-1] / basis.lower[0] * np.eye(d + 2)[d - 1]
        Phi, Gamma = _driven_exponential(h * self._rest.A, F, feed)
        # From (z, u, change of u) to (z, u, next u), and back to the filters' own scale.
        change = np.diag(np.append(np.full(d, basis.lower[0]), [1, 1]))
        change[-1, -2] = -1
        Gamma = np.einsum("kij,kl->ijl", Gamma, change).reshape(len(Phi), len(Phi) * (d + 2))
        return la.expm(F)[:d] @ change / basis.lower[0], Phi, Gamma

    def start(self, x: Array, u: Array, slope: Array) -> Array:
        d, m = self._basis.degree, self._inputs
        self._Z, self._spare = np.zeros((2, d + 2, m), x.dtype)
        self._Z[:d], self._w = x[: d * m].reshape(d, m), x[d * m :]
        return self._output()

    def advance(self, h: float, u: Array, following: Array) -> Array:
        (step, Phi, Gamma), Z = self._propagators(h), self._Z
        Z[-2], Z[-1] = u, following
        if len(Phi):
            self._w = Phi @ self._w + Gamma @ (self._rest.B @ Z.T).ravel()
        np.matmul(step, Z, out=self._spare[:-2])
        self._Z, self._spare = self._spare, Z
        return self._output()

    def _output(self) -> Array:
        B, Z = self._B, self._Z
        x = self._basis.combine(self._A, lambda k: Z[k] if B is None else B @ Z[k])
        y = self._gain * (x if self._C is None else self._C @ x)
        return y + self._rest.C @ self._w if len(self._w) else y

    def state(self) -> Array:
        return np.append(self._Z[:-2], self._w)


def _without_scalar(M: Matrix) -> tuple[Matrix | None, complex]:
    """None and the factor for a multiple of the identity; else the matrix, ready for products, and 1."""
    if is_scalar(M):
        return None, M.diagonal()[0]
    return _for_products(M), 1.0


def _for_products(M: Matrix) -> Matrix:
    """A few full diagonals, as on a regular mesh, multiply twice as fast when stored as such."""
    if not sp.issparse(M):
        return M
    entries = sp.coo_array(M)
    diagonals = len(np.unique(entries.row - entries.col))
    return sp.dia_array(M) if 0 < diagonals <= min(32, 1.2 * M.nnz / M.shape[1]) else sp.csr_array(M)


def _driven_exponential(A: Array, F: Array, feed: Array) -> tuple[Array, Array]:
    """The top row of exp [[A, feedᵀ ⊗ I], [0, F ⊗ I]], as e^A and a stack, without forming the whole."""
    size = max(abs(A).sum(axis=1).max(initial=0), abs(F).sum(axis=1).max())
    halvings = max(0, int(np.ceil(np.log2(4 * size))))
    A, F, feed = (M / 2**halvings for M in (A, F, feed))
    Phi = power = np.eye(len(A))
    Gamma = term = np.zeros((len(F), *A.shape))
    for k in range(1, 14):
        term = (np.tensordot(F.T, term, 1) + feed[:, None, None] * power) / k
        power = power @ A / k
        Phi, Gamma = Phi + power, Gamma + term
    Psi = la.expm(F)
    for _ in range(halvings):
        Phi, Gamma, Psi = Phi @ Phi, Phi @ Gamma + np.tensordot(Psi.T, Gamma, 1), Psi @ Psi
    return Phi, Gamma
