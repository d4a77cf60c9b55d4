"""The error of a finished result: expected from the surrogate, and then put to the user's own model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..check.findings import Check
from ..check.frequencies import clear_of_poles, sharp_resonances
from ..linalg.matrices import EPS, Array, gains
from ..measures.on_axis import BandResponse, Gain
from ..measures.peaks import Peak
from ..measures.reach import accurate_up_to
from ..surrogate.dense import HARMLESS
from ..surrogate.workspace import MARGIN
from ..systems.axis import frequency_grid, from_native, pole_range
from ..systems.realization import Realization
from .estimate import ErrorEstimate

_AGREEMENT = 0.01  # "exact" needs the model to confirm the expected error to this share of it
_UNSEEN = 5 * _AGREEMENT  # it does so at some frequencies only; a certificate allows this much for the rest
_MOST_RESONANCES = 6
_BEYOND = 30.0  # a peak at infinite frequency is checked this far above the fastest pole
_NOISE = 500 * EPS  # of the norm; what evaluating a model leaves of a zero


@dataclass(frozen=True)
class Verification:
    """Errors are relative. `surprise` is the most by which the model contradicted the surrogate, at `frequency`."""

    error: float
    exact: bool
    certified: float | None = None
    accurate_up_to: float | None = None
    expected: float = 0.0
    surprise: float = 0.0
    frequency: float = 0.0

    def contradicts(self, tol: float | None = None) -> bool:
        """Whether the surrogate is too far off to be relied on for this result."""
        if tol is not None and self.expected <= tol < self.error:
            return True
        return self.surprise > max(MARGIN * self.expected, HARMLESS)


def verify(
    check: Check, estimate: ErrorEstimate, candidate: Realization, result: Realization
) -> Verification:
    """`result` is what the user will get, and `candidate` the part of it that `estimate` measures."""
    surrogate, measure = estimate.surrogate, estimate.measure
    part = estimate.comparable(candidate)
    peak = Peak(np.inf, 0.0) if part is None else measure.error(part, prove=True)
    reach = _reach(estimate, part, result)
    if part is None or np.isinf(peak.value):
        return Verification(np.inf, surrogate.is_the_model, accurate_up_to=reach, expected=np.inf)

    axis = measure.axis
    nu, points = _checkpoints(estimate, part, peak)
    found = check.findings(result, axis.reference.response(points) - part.response(points), points, axis)
    on_axis = (np.arange(len(points)) < len(nu))[found.solved]
    error = max(peak.value, found.errors[on_axis].max(initial=0))
    surprise = found.surprises.max(initial=0)
    everywhere = np.append(nu, abs(from_native(points[len(nu) :], result.discrete)))[found.solved]
    norm = measure.norm or (found.gains.max(initial=0) if error else 0.0)

    def relative(value: float) -> float:
        return float(value / norm) if norm else 0.0

    agrees = found.solved.any() and surprise <= max(_AGREEMENT * error, HARMLESS * norm)
    exact = bool(surrogate.is_the_model and agrees and not axis.resonant)
    certified, bound = None, surrogate.bound
    if bound is not None and estimate.is_direct and axis.band == estimate.band and not axis.resonant:
        allowance = max(bound, 2 * surprise) + _NOISE * norm
        if surrogate.is_the_model:
            allowance = max(allowance, _UNSEEN * peak.value)
        # The model's own norm is at least the surrogate's less the bound, and at least any gain that was solved for.
        solved = found.gains[on_axis | (axis.band is None)].max(initial=0) if surrogate.is_stable else 0.0
        least_norm = max(norm - bound, min(solved, norm))
        if (exact or not surrogate.is_the_model) and (least_norm > 0 or not allowance):
            certified = float(max(error, measure.proved_to * peak.value + allowance) / (least_norm or np.inf))
    worst = float(everywhere[found.surprises.argmax()]) if surprise else 0.0
    return Verification(
        relative(error), exact, certified, reach, relative(peak.value), relative(surprise), worst
    )


def _checkpoints(estimate: ErrorEstimate, part: Realization, peak: Peak) -> tuple[Array, Array]:
    """Frequencies, and the points for them, followed by any real points."""
    surrogate, axis = estimate.surrogate, estimate.measure.axis
    top = _BEYOND * max(pole_range(axis.all_poles(part))[1], (axis.band or (0.0,))[0])
    frequency = (
        peak.frequency if axis.band and np.isfinite(axis.band[1]) else np.clip(peak.frequency, -top, top)
    )
    resonances = sharp_resonances(from_native(part.poles, part.discrete), axis, _MOST_RESONANCES)
    nu, real_points = surrogate.checkpoints(float(frequency), resonances)
    if not (surrogate.is_stable or axis.resonant):
        nu = clear_of_poles(nu, surrogate.parts)
    return nu, np.append(axis.points(nu), real_points)


def _reach(estimate: ErrorEstimate, part: Realization | None, result: Realization) -> float:
    """`accurate_up_to`, in ν. The gain that counts is that of the whole model, unstable poles and all."""
    whole, axis = estimate.surrogate.whole, estimate.measure.axis
    error = axis.gap(part) if part is not None else BandResponse(whole, axis.band).gap(result)
    poles = (
        axis.all_poles(whole, result) if axis.reference is not whole or part is None else axis.all_poles(part)
    )
    grid = frequency_grid(poles, axis.band)
    grid = np.union1d(grid, np.geomspace(grid[-2] or grid[-1], grid[-1], 13))
    noise = _NOISE * axis.size

    def both_signs(curve: Gain) -> Gain:
        return (lambda nu: np.fmax(curve(nu), curve(-nu))) if whole.is_complex else curve

    def gain(nu: Array) -> Array:
        return gains(whole.response(axis.points(nu)))

    with np.errstate(all="ignore"):  # the grid has points on the poles of the axis
        return accurate_up_to(both_signs(gain), both_signs(lambda nu: error(nu) - noise), grid)
