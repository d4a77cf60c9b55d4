"""Whether the leading coefficient of a model, its E or its mass matrix, can be inverted."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla

from ..errors import SingularPointError
from .matrices import Array, Matrix, is_diagonal, scaled
from .shifted import ShiftedSolver

# A mass matrix is well conditioned once its diagonal is scaled, so a few iterations solve with it.
_ITERATIONS, _RESIDUAL = 40, 1e-11
_RECOVERED = 1e-7  # far below the part that a random vector has in any null space


def algebraic_rows(E: Matrix) -> Array:
    """Which equations hold no derivative."""
    return abs(E) @ np.ones(E.shape[1]) == 0


def is_invertible(E: Matrix, like: ShiftedSolver | None = None) -> bool:
    """Whether E is invertible. A diagonal or a finite-element mass matrix is not factored for this.

    A factorization is counted with those of the solver `like`.
    """
    if algebraic_rows(E).any():
        return False
    if is_diagonal(E) or (sp.issparse(E) and E.diagonal().all() and _iteration_inverts(E)):
        return True
    try:
        ShiftedSolver([E], counted_with=like).prepare(0.0)
    except SingularPointError:
        return False
    return True


def is_floating(E: Matrix, like: ShiftedSolver) -> bool:
    """Whether a semidefinite E is singular even without its zero rows, as with capacitors that miss the ground."""
    massive = ~algebraic_rows(E)
    return not is_invertible(E if massive.all() else E[massive][:, massive], like)


def _iteration_inverts(E: Matrix) -> bool:
    """No iteration can recover the part of a vector that lies in a null space."""
    E = scaled(E, 1 / E.diagonal())
    x = np.random.default_rng(0).standard_normal(E.shape[0])
    with np.errstate(all="ignore"):
        recovered = sla.bicgstab(E, E @ x, rtol=_RESIDUAL, maxiter=_ITERATIONS)[0]
        return bool(abs(recovered - x).max() < _RECOVERED)
