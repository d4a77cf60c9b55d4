"""Norms of small dense models."""

from __future__ import annotations

import numpy as np

from ..systems.axis import Band, from_native
from ..systems.balancing import controllability_factor
from ..systems.realization import Realization
from .on_axis import BandResponse
from .peaks import Peak, certified_peak


def peak_gain(model: Realization, band: Band | None = None) -> Peak:
    """The L∞ norm of a model without an E, and the frequency of its peak."""
    axis = BandResponse(model, band)
    return certified_peak(axis.gain, axis.grid(), model)


def h2_norm(model: Realization) -> float:
    """The H2 norm of a stable model without an E; inf in continuous time unless D is zero."""
    if not model.discrete and model.D.any():
        return np.inf
    return float(np.hypot(np.linalg.norm(model.C @ controllability_factor(model)), np.linalg.norm(model.D)))


def band_energy(axis: BandResponse, model: Realization) -> tuple[float, float]:
    """The H2 norms of the difference and of the reference within the band, up to one common factor."""
    grid = axis.grid(model)
    poles = from_native(np.concatenate([axis.reference.poles, model.poles]), model.discrete)
    # Panels that double in width away from each resonance make Gauss quadrature converge at once.
    sharp = poles[abs(poles.imag) > 4 * abs(poles.real)]
    flanks = sharp.imag[:, None] + sharp.real[:, None] * np.outer([-1, 1], 3.0 ** np.arange(1, 7)).ravel()
    edges = np.union1d(grid, flanks[(flanks > grid[0]) & (flanks < grid[-1])])
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = np.diff(edges)[:, None] / 2
    nu, weights = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    weights = weights * (abs(nu) >= abs(grid).min()) / (1 + nu**2 if model.discrete else 1)
    G = axis.reference.response(axis.points(nu))
    error, norm = (
        weights @ np.sum(abs(M) ** 2, axis=(1, 2)) for M in (G - model.response(axis.points(nu)), G)
    )
    return float(np.sqrt(error)), float(np.sqrt(norm))
