"""Time steps of a large sparse model: an L-stable, singly diagonally implicit scheme of order five.

Six backward Euler steps of length γh apply the powers of w = 1 / (1 - γz), where z = hλ. Laguerre's
generating function gives e^z = w Σₖ Lₖ(1/γ) (1 - w)ᵏ, and the first six terms are Nørsett's restricted
Padé approximation. It holds for every γ, so that one factorization serves steps of similar lengths.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.special import eval_laguerre

from ..errors import SingularPointError
from ..linalg.matrices import Array
from ..linalg.shifted import Solver
from ..systems.realization import Realization

_STAGES = 6
_GAMMA = 0.21  # least error on the negative real axis: under 3 % of a mode, at any step length
_GAMMAS = 0.19, 0.26  # within the range that is A-stable, 0.184 to 0.334
_PESSIMISM = 5  # by which the last term of the series exceeds the error


@lru_cache(maxsize=16)
def _weights(gamma: float) -> tuple[Array, Array]:
    """The weights of the stages in the sum, and in its last term."""
    terms = eval_laguerre(np.arange(_STAGES), 1 / gamma)[:, None] * abs(la.invpascal(_STAGES, "lower", False))
    terms = terms * (-1.0) ** np.arange(_STAGES)
    return terms.sum(axis=0), terms[-1]


class Implicit:
    """An estimate of the error travels beside the state as a second column; `error` is its peak output.

    `rates` are given if E is singular: 1 / the first step, and about the magnitude of the fastest pole.
    """

    def __init__(
        self, model: Realization, solver: Solver, substeps: int, rates: tuple[float, float] | None
    ) -> None:
        self._model, self._solver, self._substeps, self._rates = model, solver, substeps, rates
        self._E = sp.csr_array(model.mass) if sp.issparse(model.mass) else model.mass
        self._points: list[float] = []
        self.error = 0.0

    def start(self, x: Array, u: Array, slope: Array) -> Array:
        if self._rates is not None and (x.any() or u.any() or slope.any()):
            x = self._consistent(x, u, slope, *self._rates)
        self._X = np.column_stack([x, np.zeros_like(x)])
        return self._model.C @ x

    def _consistent(self, x: Array, u: Array, slope: Array, pace: float, fastest: float) -> Array:
        """The state an instant after the start, when the algebraic equations hold and impulses are over.

        Too short an instant makes a pencil of higher index singular to working precision.
        """
        for s in 1.2345 * np.geomspace(1e7 * max(pace, fastest), 30 * pace, 6):
            try:
                X = x[:, None]
                for j in range(1, 4):
                    X = self._solver.solve(
                        s, s * (self._E @ X) + (self._model.B @ (u + j / s * slope))[:, None]
                    )
            except SingularPointError as error:
                failure = error
            else:
                self._solver.release(s)
                return X[:, 0]
        raise failure

    def _point(self, h: float) -> float:
        """1 / γh, at a point that is factored already if one suits."""
        for s in reversed(self._points):
            if _GAMMAS[0] <= 1 / (s * h) <= _GAMMAS[1]:
                return s
        if len(self._points) == 4:
            self._solver.release(self._points.pop(0))
        self._points.append(1 / (_GAMMA * h))
        return self._points[-1]

    def advance(self, h: float, u: Array, following: Array) -> Array:
        force, change = self._model.B @ u, self._model.B @ (following - u) / self._substeps
        for i in range(self._substeps):
            self._step(h / self._substeps, force + i * change, change)
        y, doubt = (self._model.C @ self._X).T
        self.error = max(self.error, abs(doubt).max() / _PESSIMISM)
        return y

    def _step(self, h: float, force: Array, change: Array) -> None:
        s = self._point(h)
        gamma, stage, total = 1 / (s * h), self._X, self._X.copy()
        for j, (weight, last) in enumerate(zip(*_weights(gamma), strict=True), 1):
            rhs = s * (self._E @ stage)
            rhs[:, 0] += force + j * gamma * change
            stage = self._solver.solve(s, rhs)
            move = stage - self._X  # the weights sum to one, so a steady state stays exact
            total += weight * move
            total[:, 1] += last * move[:, 0]
        self._X = total

    def state(self) -> Array:
        return self._X[:, 0]
