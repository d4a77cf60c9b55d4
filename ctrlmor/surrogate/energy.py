"""The norm in which the residuals of a dissipative model bound the error of its projection.

If x and y are the Galerkin solutions for B and Cᵀ, and r and l their residuals, then the projection errs
by exactly lᵀ P(s)⁻¹ r. Each kind of model has a definite W with |lᵀ P(iν)⁻¹ r| ≤ weight(ν) ‖l‖ ‖r‖, where
‖r‖² = rᴴ W⁻¹ r.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..errors import SingularPointError
from ..krylov.pencil import Pencil
from ..linalg.boundary import ROUNDING
from ..linalg.definite import is_definite, is_semidefinite
from ..linalg.matrices import Array, Matrix, hermitian_part, is_zero
from ..linalg.scales import frequency_scales, lowest_regular_point
from ..linalg.shifted import ShiftedSolver

_FIRM = 1e-10  # a shifted matrix this far from singular leaves the elastic modes six digits beside rigid ones
_PROPORTIONAL = 100 * ROUNDING  # an exported D is αM + βK only to the digits of all three


@dataclass(frozen=True)
class Energy:
    """W = P(point) / `factor` of `solver`. The square of `weight` is rational, with the poles `weight_poles`.

    `shift` is given if the model has real modes, and W is then K + shift·M.
    Without damping no energy `is_lost`, and the weight is infinite.
    """

    solver: ShiftedSolver
    point: float
    weight: Callable[[Array], Array]
    weight_poles: tuple[float, ...] = ()
    factor: float = 1.0
    shift: float | None = None
    is_lost: bool = True


class Structure:
    """What the signs of a large model's matrices prove about it. `solver` is that of the `pencil`."""

    def __init__(self, pencil: Pencil, solver: ShiftedSolver) -> None:
        self.pencil, self.form, self.solver = pencil, pencil.model, solver
        self._eligible = self.form.degree <= 2 and not (self.form.is_complex or solver.is_users)

    @cached_property
    def first_point(self) -> float:
        """Zero frequency or, if rounding could put a pole there, a real point that is clear of it."""
        origin = float(self.form.discrete)
        if self._softness(origin) > ROUNDING:
            return origin
        typical = 1.0 if self.form.discrete else frequency_scales(self.form.coefficients)[0]
        # A rigid-body mode is a double pole, so its distance counts as its square.
        for share in 3.2109e-5 * 10.0 ** np.arange(-2 * (self.form.degree == 1), 5):
            if self._softness(origin + share * typical) > _FIRM:
                return origin + share * typical
        return lowest_regular_point(self.solver, self.form.discrete)

    def _softness(self, point: float) -> float:
        try:
            self.solver.prepare(point)
        except SingularPointError:
            return 0.0
        return self.solver.softness(point)

    @property
    def regular_at_zero(self) -> bool:
        return self.first_point == self.form.discrete

    @cached_property
    def has_mass(self) -> bool:
        """Whether the leading coefficient is symmetric and semidefinite."""
        mass = self.form.coefficients[-1]
        return self._eligible and self.pencil.hermitian[-1] and is_semidefinite(mass, self.solver)

    @cached_property
    def rayleigh(self) -> tuple[float, float] | None:
        """The α and β, not negative, with D = αM + βK."""
        if self.form.degree != 2:
            return None
        K, D, M = self.form.coefficients
        if is_zero(D):
            return 0.0, 0.0
        # Two products tell M from K in every row, and each row counts alike.
        X = np.random.default_rng(0).standard_normal((self.form.size, 2))
        sizes = (abs(D) @ np.ones(len(X)))[:, None]
        rows = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
        damping, *others = (A @ X for A in (D, M, K))
        columns = np.column_stack([(rows * image).ravel() for image in others])
        units = np.linalg.norm(columns, axis=0)
        units[units == 0] = 1
        weights = np.linalg.lstsq(columns / units, (rows * damping).ravel())[0]
        negligible = abs(weights) <= ROUNDING * abs(weights).max()
        alpha, beta = np.where(negligible, 0.0, weights / units)
        misfit = abs(damping - alpha * others[0] - beta * others[1])
        fits = min(alpha, beta) >= 0 and np.all(misfit <= _PROPORTIONAL * sizes)
        return (float(alpha), float(beta)) if fits else None

    @cached_property
    def energy(self) -> Energy | None:
        """None unless the model is continuous, and loses energy in every state."""
        if self.form.discrete or not self._eligible or np.any(self.form.coefficients[0].diagonal() < 0):
            return None
        if self.form.degree == 1:
            return self._of_first_order()
        if not (all(self.pencil.hermitian) and self.has_mass):
            return None
        if self.rayleigh is not None:
            return self._of_proportional_damping(*self.rayleigh)
        loss = self._definite_part(self.form.coefficients[1]) if self.is_stiff else None
        return Energy(loss, 0.0, lambda nu: 1 / nu, (0.0,)) if loss else None

    @cached_property
    def is_stiff(self) -> bool:
        """Whether the constant coefficient is symmetric and definite."""
        return self.pencil.hermitian[0] and self.regular_at_zero and is_definite(self.solver)

    def _of_first_order(self) -> Energy | None:
        """The real part of xᴴ(iνE + K)x is that of xᴴKx, whatever ν is."""
        if not (self.regular_at_zero and self.has_mass):
            return None
        if self.pencil.hermitian[0]:
            return Energy(self.solver, 0.0, np.ones_like, shift=0.0) if self.is_stiff else None
        loss = self._definite_part(self.form.coefficients[0])
        return Energy(loss, 0.0, np.ones_like) if loss else None

    def _of_proportional_damping(self, alpha: float, beta: float) -> Energy | None:
        """The weight is the largest (λ + shift) / |λ - ν² + iν(α + βλ)| over all real λ."""
        s = self.first_point
        if not is_definite(self.solver, s):
            return None
        shift = (s * s + alpha * s) / (1 + beta * s)

        def weight(nu: Array) -> Array:
            with np.errstate(divide="ignore"):
                return np.hypot(nu**2 + shift, nu * (alpha - shift * beta)) / (nu * (alpha + beta * nu**2))

        corner = -np.sqrt(alpha / beta) if beta else 0.0
        return Energy(self.solver, s, weight, (0.0, corner, corner), 1 + beta * s, shift, alpha + beta > 0)

    def _definite_part(self, M: Matrix) -> ShiftedSolver | None:
        """A solver for the symmetric part of M, if that is definite."""
        if not np.all(M.diagonal() > 0):
            return None
        part = hermitian_part(M)
        solver = ShiftedSolver([sp.csc_array(part) if sp.issparse(M) else part], counted_with=self.solver)
        return solver if is_definite(solver) else None

    @cached_property
    def stable(self) -> bool | None:
        """True or False where definiteness or inertia decides it."""
        if self.form.discrete:
            return self._discrete_stability()
        if self.energy is not None and self.regular_at_zero:
            return self.rayleigh != (0.0, 0.0)
        if not (self.has_mass and self.pencil.hermitian[0]):
            return None
        if self.form.degree == 2 and self.is_stiff:  # gyroscopic terms do no work
            return True if self._definite_part(self.form.coefficients[1]) else None
        # P(s) is definite for large real s, so a negative eigenvalue passes through zero at a real pole.
        if all(self.pencil.hermitian) and self.form.coefficients[-1].diagonal().all():
            return False if self.solver.negative_eigenvalues(self.first_point) else None
        return None

    def _discrete_stability(self) -> bool | None:
        """The poles of a symmetric pencil with a definite E are real, and E - A and E + A bracket them."""
        if self.form.degree > 1 or not (self.has_mass and self.pencil.hermitian[0] and self.regular_at_zero):
            return None
        K, E = self.form.coefficients
        return True if is_definite(self.solver, 1.0) and self._definite_part(E - K) else None
