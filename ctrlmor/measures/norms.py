"""Norms and stability of small dense models."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from ..errors import SingularPointError
from ..linalg.schur import schur_eigenvalues, stable_mask
from ..linalg.shifted import ShiftedSolver
from ..systems.axis import Band, from_native
from ..systems.balancing import controllability_factor
from ..systems.finite import finite_part
from ..systems.realization import Realization
from ..systems.window import Window
from .peaks import Peak, certified_peak

_STIFF = 1e-10


def is_stable(model: Realization) -> bool:
    """Whether all finite poles are stable beyond rounding."""
    model = finite_part(model.untracked())[0]
    if model.order == 0:
        return True
    if not np.isfinite(model.A).all():
        return False
    A = la.matrix_balance(model.A, permute=False)[0]
    T = la.schur(A, check_finite=False)[0]
    stable, size = stable_mask(T, model.discrete), abs(schur_eigenvalues(T))
    if stable.all() or model.discrete or size[~stable].max() > _STIFF * size.max():
        return bool(stable.all())
    # Slow poles drown in the rounding errors of very fast ones, but they are the fast poles of the inverse.
    try:
        T = la.schur(ShiftedSolver([A]).solve(0.0, np.eye(len(A))), check_finite=False)[0]
    except SingularPointError:
        return False
    slow = abs(schur_eigenvalues(T)) * _STIFF * size.max() > 0.5
    return bool(stable_mask(T, False)[slow].all())


def peak_gain(model: Realization, band: Band | None = None) -> Peak:
    """The L∞ norm of a model without an E, and the frequency of its peak."""
    window = Window(model, band)
    return certified_peak(window.gain, window.grid(), model)


def h2_norm(model: Realization) -> float:
    """The H2 norm of a stable model without an E; inf in continuous time unless D is zero."""
    if not model.discrete and model.D.any():
        return np.inf
    return float(np.hypot(np.linalg.norm(model.C @ controllability_factor(model)), np.linalg.norm(model.D)))


def band_energy(window: Window, model: Realization) -> tuple[float, float]:
    """The H2 norms of the difference and of the reference within the band, up to one common factor."""
    grid = window.grid(model)
    poles = from_native(np.concatenate([window.reference.poles, model.poles]), model.discrete)
    # Panels that double in width away from each resonance make Gauss quadrature converge at once.
    sharp = poles[abs(poles.imag) > 4 * abs(poles.real)]
    flanks = sharp.imag[:, None] + sharp.real[:, None] * np.outer([-1, 1], 3.0 ** np.arange(1, 7)).ravel()
    edges = np.union1d(grid, flanks[(flanks > grid[0]) & (flanks < grid[-1])])
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = np.diff(edges)[:, None] / 2
    nu, weights = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    weights = weights * (abs(nu) >= abs(grid).min()) / (1 + nu**2 if model.discrete else 1)
    G = window.reference.response(window.points(nu))
    error, norm = (
        weights @ np.sum(abs(M) ** 2, axis=(1, 2)) for M in (G - model.response(window.points(nu)), G)
    )
    return float(np.sqrt(error)), float(np.sqrt(norm))
