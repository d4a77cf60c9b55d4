"""The peak of a gain over frequency: found by sampling, and proved by a fine grid or a Hamiltonian matrix."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..linalg.matrices import Array, adjoint
from ..systems.axis import Band
from ..systems.bilinear import to_continuous
from ..systems.realization import Realization
from .on_axis import Gain
from .sampling import Phase, effective_poles, inner_points, merged

_CANDIDATES = 8
_ZOOM = np.linspace(0, 1, 13)
_PRECISION = 1e-6
PROVED_TO = 1 + 1e-3  # no peak is higher than a proved one by more than this factor


class Peak(NamedTuple):
    value: float
    frequency: float


def sampled_peak(gain: Gain, grid: Array) -> Peak:
    """The largest value on the grid, after zooming in on the highest local maxima."""
    values = gain(grid)
    best = Peak(float(values.max()), float(grid[values.argmax()]))
    padded = np.concatenate([[-1.0], values, [-1.0]])
    tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]) & (values > 0.6 * best.value))
    tops = tops[np.argsort(-values[tops])[:_CANDIDATES]]
    low, high = grid[np.maximum(tops - 1, 0)], grid[np.minimum(tops + 1, len(grid) - 1)]
    for _ in range(10 if len(tops) else 0):
        nu = low[:, None] + (high - low)[:, None] * _ZOOM
        values = gain(nu.ravel()).reshape(nu.shape)
        best = max(best, Peak(float(values.max()), float(nu.ravel()[values.argmax()])))
        rows, top = np.arange(len(nu)), values.argmax(axis=1)
        left, right = np.maximum(top - 1, 0), np.minimum(top + 1, len(_ZOOM) - 1)
        if not np.isfinite(best.value):
            break
        drop = values[rows, top] - np.minimum(values[rows, left], values[rows, right])
        open_ = (drop > _PRECISION * best.value) & (values[rows, top] + drop >= best.value)
        if not open_.any():
            break
        low, high = nu[rows, left][open_], nu[rows, right][open_]
    return best


def proved_peak(
    gain: Gain, grid: Array, poles: Array, band: Band | None, start: Peak | None = None, factor: float = PROVED_TO
) -> Peak:
    """The supremum of the gain of a rational function with these poles, to within a factor.

    Intervals of the grid are cut until none can hold a higher peak. A grid with negative frequencies
    belongs to a complex model.
    """
    best, real = start or sampled_peak(gain, grid), grid[0] >= 0
    if real:
        poles = effective_poles(poles)
    for sign in (1,) if real else (1, -1):

        def side(nu: Array, sign: int = sign) -> Array:
            return gain(sign * nu)

        phase, nu = Phase(sign * poles, band, real), np.sort(abs(grid[sign * grid >= 0]))
        phases, values = phase(nu), side(nu)
        while 0 < best.value < np.inf:
            level = factor * max(best.value, values.max())
            ends = np.maximum(values[:-1], values[1:])
            if not len(new := inner_points(nu, phases, ends / level)):
                break
            nu, phases, values = merged(nu, new, (phases, phase), (values, side))
        if values.max() > best.value * (1 + _PRECISION):
            found = sampled_peak(side, nu)
            best = Peak(found.value, sign * found.frequency)
    return best


def certified_peak(gain: Gain, grid: Array, model: Realization, start: Peak | None = None) -> Peak:
    """The supremum over the span of the grid. `model` has this gain, and no pole on the axis.

    A level γ is a singular value of G(iν) exactly when iν is an eigenvalue of a Hamiltonian matrix
    (Bruinsma and Steinbuch, Systems Control Lett. 14, 1990). Rounding pushes such eigenvalues off the
    axis, so all of them are taken as candidates, and the gain itself decides.
    """
    best = start or sampled_peak(gain, grid)
    model = to_continuous(model)
    span = abs(grid)
    for _ in range(20):
        if model.order == 0 or not 0 < best.value < np.inf:
            break
        level = best.value * (1 + _PRECISION)
        crossings = np.sort(_level_eigenvalues(model, level).imag)
        nu = np.concatenate([crossings, (crossings[1:] + crossings[:-1]) / 2])
        nu = np.unique(nu[(nu >= grid[0]) & (abs(nu) >= span.min()) & (abs(nu) <= span.max())])
        if not len(nu) or gain(nu).max() <= level:
            break
        best = sampled_peak(gain, np.union1d(nu, grid))
    return best


def _level_eigenvalues(model: Realization, level: float) -> Array:
    A, B, C, D = model.A, model.B, model.C / level, model.D / level
    ratio = np.sqrt((np.linalg.norm(C) or 1.0) / (np.linalg.norm(B) or 1.0))
    B, C = B * ratio, C / ratio
    corner = adjoint(C) @ C
    if D.any():
        if (size := np.linalg.norm(D, 2)) > 1 - _PRECISION / 2:  # a band may leave out the gain at infinity
            D = D if size > 1 + _PRECISION else D * (1 - _PRECISION) / size
        R = np.eye(D.shape[1]) - adjoint(D) @ D
        F, G = np.split(np.linalg.lstsq(R, np.hstack([adjoint(D) @ C, adjoint(B)]))[0], 2, axis=1)
        A, top, corner = A + B @ F, B @ G, corner + adjoint(C) @ D @ F
    else:
        top = B @ adjoint(B)
    return np.linalg.eigvals(np.block([[A, top], [-corner, -adjoint(A)]]))
