"""Whether a large Hermitian matrix is positive definite or semidefinite."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ..errors import SingularPointError
from . import doubled
from .boundary import ROUNDING
from .matrices import EPS, Array, Matrix, adjoint, hermitian_part, power_of_two, scaled
from .shifted import ShiftedSolver

_SOFT_MODES = 12  # that are examined; a free body has six


def is_definite(solver: ShiftedSolver, point: float = 0.0) -> bool:
    """Whether P(point) is positive definite, by a margin that rounding its entries cannot undo."""
    try:
        return solver.negative_eigenvalues(point) == 0 and solver.softness(point) > ROUNDING
    except SingularPointError:
        return False


def is_semidefinite(M: Matrix, like: ShiftedSolver | None = None, rounding: float = ROUNDING) -> bool:
    """Whether M is positive semidefinite once each entry may move by `rounding` of itself.

    Factorizations are counted with those of the solver `like`.
    """
    M = sp.csc_array(M)
    diagonal, sums = M.diagonal().real, abs(M) @ np.ones(M.shape[0])
    used = sums > 0
    if np.any(diagonal[used] <= 0):
        return False
    if np.all(sums <= 2 * diagonal * (1 + rounding)):  # Gershgorin's discs
        return True
    entries, roots = M.tocoo(), np.sqrt(np.maximum(diagonal, 0))
    if np.any(abs(entries.data) > 2 * roots[entries.row] * roots[entries.col]):  # a 2-by-2 minor is far below zero
        return False
    if not used.all():
        M, diagonal = M[used][:, used], diagonal[used]
    # A shift makes a singular M regular. It only finds the soft modes, which then answer for themselves.
    shift = 10 * max(rounding, ROUNDING)
    solver = ShiftedSolver([M, sp.diags_array(diagonal, format="csc")], counted_with=like)
    try:
        if solver.negative_eigenvalues(shift) != 0:
            return False
    except SingularPointError:
        return False
    return solver.softness(shift) > 1e3 * shift or _soft_modes_hold(M, diagonal, solver, shift, rounding)


def _soft_modes_hold(
    M: Matrix, diagonal: Array, solver: ShiftedSolver, shift: float, rounding: float
) -> bool:
    """Whether no soft mode has an energy that is negative beyond rounding; in doubled precision."""
    unit = 1 / power_of_two(np.sqrt(diagonal))[:, None]
    X = np.random.default_rng(0).standard_normal((len(diagonal), min(_SOFT_MODES, len(diagonal))))
    for _ in range(4):
        X = la.qr(solver.solve(shift, X / unit) / unit, mode="economic")[0]
    M = scaled(M, unit[:, 0], unit[:, 0])
    energies, modes = np.linalg.eigh(hermitian_part(adjoint(X) @ doubled.matmul(M, X).high))
    sizes = abs(X @ modes)
    return bool(np.all(energies >= -max(rounding, EPS) * np.sum(sizes * (abs(M) @ sizes), axis=0)))
