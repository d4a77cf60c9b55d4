"""The iteration behind IRKA, with a step length that makes it a descent method.

One step of IRKA is a gradient step of length one on the manifold of stable models of that order, so a
shorter one always lowers the error (Mlinarić, Beattie, Drmač and Gugercin, "IRKA is a Riemannian gradient
descent method"). The rational Krylov bases solve Sylvester equations, which need no eigenvectors.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from ...linalg.matrices import EPS, Array, Matrix, adjoint
from ...systems.balancing import Balancing
from ...systems.decomposition import schur_form
from ...systems.realization import Realization

_STATIONARY = 1e-6  # the share of the error that a full step may still gain at convergence
_NEGLIGIBLE = 1e-9  # at this relative error, rounding hides the slope
_SHORTEST = 2.0**-12


def _sylvester(T: Array, S: Array, F: Array, adjoints: bool = False) -> Array:
    """X with T X + X Sᴴ + F = 0, or with Tᴴ X + X S + F = 0. T and S are in Schur form."""
    trsyl = la.get_lapack_funcs("trsyl", (T, S, F))
    X, scale, _ = trsyl(T, S, -F, *("CN" if adjoints else "NC"))
    return X / scale


class Target:
    """The model to approach, in Schur form. It must be continuous, with observability Gramian diag(values)."""

    def __init__(self, model: Realization, values: Array) -> None:
        model = schur_form(model.tracked())
        self.rotation: Matrix = model.V
        self.model = replace(model.untracked(), A=np.asfortranarray(model.A))
        self.factor = np.sqrt(values)[:, None] * model.V
        self.norm = float(np.linalg.norm(self.factor @ model.B))

    def iterate(self, model: Realization) -> Iterate | None:
        """None if the model is unstable or not minimal."""
        try:
            balancing = Balancing(model.untracked())
            return Iterate(self, balancing) if balancing.rank == model.order else None
        except np.linalg.LinAlgError:
            return None


class Iterate:
    """A stable reduced model, balanced, and its H2 error; `outside` is the error with the best C."""

    def __init__(self, target: Target, balancing: Balancing) -> None:
        self.target, self.model, self._root = target, balancing.model, np.sqrt(balancing.values)
        full, input_normal = target.model, self.model.rescaled(self._root)
        normal = schur_form(input_normal.tracked())
        self._X = _sylvester(full.A, normal.A, full.B @ adjoint(normal.B)) @ normal.W
        # Two orthogonal parts, each formed before it is squared, so that a small error keeps its digits.
        self.outside = float(np.linalg.norm(target.factor @ (full.B - self._X @ input_normal.B)))
        self.error = float(np.hypot(self.outside, np.linalg.norm(full.C @ self._X - input_normal.C)))

    @cached_property
    def bases(self) -> tuple[Array, Array]:
        """W and V that interpolate at the mirror images of the poles; W V tends to the identity."""
        full, normal = self.target.model, schur_form(self.model.rescaled(1 / self._root).tracked())
        Y = _sylvester(full.A, normal.A, adjoint(full.C) @ normal.C, adjoints=True) @ normal.W
        return adjoint(Y / self._root), self._X / self._root

    def refitted(self) -> Iterate:
        """The model with the best C for its A and B."""
        return self.target.iterate(replace(self.model, C=self.target.model.C @ self._X / self._root)) or self

    def successor(self, length: float) -> Iterate | None:
        """The Hermite interpolant of Gr + length·(G - Gr) at the mirror images of the poles of Gr."""
        (W, V), full, own = self.bases, self.target.model, self.model
        E = length * (W @ V) + (1 - length) * np.eye(own.order)
        A = length * (W @ (full.A @ V)) + (1 - length) * own.A
        B = length * (W @ full.B) + (1 - length) * own.B
        C = length * (full.C @ V) + (1 - length) * own.C
        try:
            return self.target.iterate(Realization(np.linalg.solve(E, A), np.linalg.solve(E, B), C, own.D))
        except np.linalg.LinAlgError:
            return None


class Descent(NamedTuple):
    point: Iterate
    converged: bool


def descend(point: Iterate, most_steps: int, settled: float) -> Descent:
    """Step until a full step would gain less than the share `settled` of the error, which never rises."""
    length, slope, steps = 1.0, np.inf, 0
    rounding = 64 * EPS * point.target.norm
    while steps < most_steps and length >= _SHORTEST:
        trial = point.successor(length)
        gain = -np.inf if trial is None else point.error - trial.error
        slope = min(slope, abs(gain) / length) if gain <= 0 else gain / length
        if trial is not None and gain > 0:
            point, steps = trial, steps + 1
        if slope <= settled * point.error + rounding:
            break
        length = min(1.0, 2 * length) if gain > 0 else length / 2
    negligible = point.error <= _NEGLIGIBLE * point.target.norm
    return Descent(point, bool(negligible or slope <= _STATIONARY * point.error + 100 * rounding))
