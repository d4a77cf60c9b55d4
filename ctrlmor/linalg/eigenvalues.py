"""The eigenvalues of a large pencil sE - A that lie nearest a point.

They are the largest ones, μ = 1 / (σ - λ), of the operator (σE - A)⁻¹E with a shift σ at the point.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import SingularPencilError, SingularPointError
from .krylov_schur import Search
from .matrices import Array, Matrix, adjoint, power_of_two, simplest
from .scales import skew_scales, state_profiles
from .shifted import Solver

_FINE, _ROUGH = 1e-12, 1e-5  # the residuals at which eigenvalues are accepted, relative
_TIE = 1e3  # residuals; eigenvalues whose distances differ by less are equally near
# Shifts to try, as shares of a typical eigenvalue. The odd factor keeps them off round ones.
_OFFSETS = 1.2345 * np.array([0, 1e-8, 1e-6, 1e-4, 1e-2, 1])
# An eigenvalue much nearer to the shift than the other wanted ones drowns them in its rounding errors.
_CROWDED, _STEP_ASIDE = 1e-4, 0.012345
_AGREED = 1e-9  # left and right eigenvalues that differ by less, relative, need no better scaling
_SHIFTS, _SCALINGS = 6, 8  # attempts at each
_FAINT = 1e-12  # smaller entries of a unit eigenvector may be rounding


def nearest_first(values: Array, near: complex) -> Array:
    """Sorted by distance, with the upper one of a conjugate pair first."""
    return values[np.lexsort((-values.imag, abs(values - near)))]


@dataclass(frozen=True)
class _Problem:
    """The pencil in the states x / scales."""

    E: Matrix
    solver: Solver
    is_complex: bool
    count: int
    near: complex
    tolerance: float
    shift: complex
    scales: Array

    def solve(self, left: bool = False) -> tuple[Array, Search]:
        """At least the wanted eigenvalues, nearest first, and their right or left invariant subspace."""
        E, shift, t = adjoint(self.E) if left else self.E, self.shift, self.scales

        def operator(v: Array) -> Array:
            if left:
                return (E @ self.solver.solve(shift, (v / t)[:, None], True)[:, 0]) * t
            return self.solver.solve(shift, (E @ (v * t))[:, None])[:, 0] / t

        dtype = complex if self.is_complex or isinstance(shift, complex) else float
        search, found = Search(operator, len(t), dtype, self.tolerance), np.zeros(0, complex)
        while search.converged and search.extend(max(self.count - len(found), 1), self._least(found)):
            mu = search.values[search.values != 0]
            found = nearest_first(shift - 1 / (mu.conj() if left else mu), self.near)
        return found, search

    def _least(self, found: Array) -> float:
        """The |μ| that a further eigenvalue must exceed if it is to be nearer than the wanted ones so far."""
        if len(found) < self.count:
            return 0.0
        reach = abs(found[self.count - 1] - self.near) + abs(self.shift - self.near)
        return (1 + _TIE * self.tolerance) / reach


def nearest_eigenvalues(
    E: Matrix,
    solver: Solver,
    is_complex: bool,
    count: int,
    near: complex,
    typical: float,
    rough: bool = False,
) -> tuple[Array, float]:
    """The `count` finite eigenvalues nearest to `near`, or all if there are fewer, and their relative error.

    `solver` solves with sE - A, and `typical` is the magnitude of a typical eigenvalue. A `rough` search
    stops at a few digits and estimates no error.
    """
    shift = _regular_point(solver, E.shape[0], near, typical)
    for _ in range(_SHIFTS):
        problem = _Problem(E, solver, is_complex, count, near, _ROUGH, shift, _first_scales(E, solver, shift))
        found = problem.solve()[0]
        if len(found) == 0:
            return found, 0.0
        distances = abs(found[:count] - shift)
        # Where too few are found, the others may have drowned altogether.
        reach = distances.max() if len(found) >= count else min(distances.max() / _CROWDED, typical)
        if distances.min() > 2 * _CROWDED * reach:
            break
        solver.release(shift)
        shift = _regular_point(solver, E.shape[0], near + _STEP_ASIDE * reach, reach)
    return (found[:count], np.nan) if rough else _from_both_sides(replace(problem, tolerance=_FINE))


def _regular_point(solver: Solver, size: int, near: complex, scale: float) -> complex:
    for point in map(simplest, near + scale * _OFFSETS):
        try:
            solver.solve(point, np.zeros((size, 1)))
        except SingularPointError:
            continue
        return point
    raise SingularPencilError


def _first_scales(E: Matrix, solver: Solver, shift: complex) -> Array:
    """Units of the states in which the slow modes look alike from the left and from the right."""
    ports = np.random.default_rng(0).standard_normal((E.shape[0], 1))
    x, y = state_profiles(solver, shift, E, E @ ports, ports.T @ E)
    scales = skew_scales(x, abs(E).T @ y)
    return np.ones(len(x)) if scales is None else scales


def _from_both_sides(problem: _Problem) -> tuple[Array, float]:
    """The eigenvalues, and how far those of the adjoint differ.

    They differ where left and right eigenvectors hardly overlap, as with mixed units or strong convection.
    The states are then scaled so that both have the same profile.
    """
    attempts = []
    for _ in range(_SCALINGS):
        (values, right), (others, left) = problem.solve(), problem.solve(left=True)
        values = values[: problem.count]
        if not (right.converged and left.converged and len(values) and len(others)):
            attempts.append((values, np.inf))
            break
        size = max(abs(values).max(), abs(values - problem.shift).max())
        error = abs(values[:, None] - others).min(axis=1).max() / size
        attempts.append((values, float(error)))
        x, y = (np.maximum(np.linalg.norm(side.basis, axis=0), _FAINT) for side in (right, left))
        if error <= _AGREED or x @ y > np.linalg.norm(x) * np.linalg.norm(y) / 2:
            break
        problem = replace(problem, scales=problem.scales * power_of_two(np.sqrt(x / y)))
    return min(attempts, key=lambda attempt: attempt[1])
