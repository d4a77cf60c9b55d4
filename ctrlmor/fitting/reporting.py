"""What a fit says about itself. The errors are those of the matrices that the user gets."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..linalg.matrices import Array, gains
from ..measures.reach import accurate_up_to
from ..systems.realization import Realization
from ..systems.report import ReductionReport
from .data import Response
from .passivity import COSTLY, passes_exact_test, violation
from .problem import Problem
from .residuals import EXACT, expected_error, is_systematic, scatter
from .selection import Selection

METHOD = "vector_fitting"

_POOR = 0.1  # a relative RMS error above this is reported as a warning, unless it is noise or was asked for
_VISIBLE = 1e-2  # costly passivity warns if it raises the RMS error to this size


@dataclass(frozen=True)
class Request:
    order: int | None
    tol: float | None
    weighted: bool
    passive: str | None
    is_function: bool


@dataclass
class _Findings:
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def _errors(H: Array, residual: Array) -> tuple[float, float]:
    """The relative peak and RMS errors."""
    size = abs(H).max()
    rms = np.linalg.norm(residual / size) / np.linalg.norm(H / size)
    return float(gains(residual).max() / gains(H).max()), float(rms)


def _accurate_up_to(response: Response, residual: Array) -> float:
    omega, gain, error = response.omega, gains(response.H), gains(residual)
    return accurate_up_to(lambda w: np.interp(w, omega, gain), lambda w: np.interp(w, omega, error), omega)


def _describe_noise(found: _Findings, problem: Problem, selection: Selection, request: Request) -> None:
    samples, fit, floor = problem.samples, selection.fit, selection.floor
    systematic = is_systematic(samples, fit)
    # A smooth residual is not noise, so then only its scatter is.
    noise = scatter(samples, fit) if systematic or floor is None else expected_error(samples, fit)
    noise = min(noise, floor or noise)
    found.details["noise"] = None if request.is_function else noise
    if fit.error <= EXACT:
        found.notes.append("the data are exact samples of this model, up to rounding")
    elif floor is not None and systematic and fit.error < 2 * floor:
        cause = (
            f"what is left is not noise, which is about {noise:.1e}, but more stable poles hardly lower it"
        )
        if floor > _POOR:
            found.doubts.append(
                f"the fit is poor, with an RMS error of {fit.error:.2g}: {cause}. The data may be those of an "
                "unstable system, or their phase may have the wrong sign or unit."
            )
        else:
            found.notes.append(cause)
    elif floor is not None and floor > EXACT and not request.is_function:
        found.notes.append(f"the noise is about {noise:.1e} of the data, in RMS")
        if selection.noise_weighted:
            found.notes.append("the noise grows with the gain, so the samples were weighted to suit it")
        if not systematic and floor > 5 * _POOR:
            found.doubts.append(
                f"the fit is poor, with an RMS error of {fit.error:.2g}: the data are mostly noise, or their "
                "samples are too far apart to follow the response"
            )
    elif floor is None and request.order is None and request.tol is None:
        found.notes.append(
            "the noise was not reached: the error still fell at the most poles that could be tried"
        )


def _describe_order(found: _Findings, selection: Selection, request: Request) -> None:
    order, asked = selection.fit.model.order, request.order
    if asked is not None and request.tol is None and order < asked:
        reason = (
            "a further pair of poles does not fit" if order == asked - 1 else "the samples determine no more"
        )
        reason = "these fit the data exactly" if selection.fit.error <= EXACT else reason
        found.notes.append(f"the model has {order} states, not {asked}: {reason}")


def _describe_passivity(
    found: _Findings, problem: Problem, selection: Selection, model: Realization, kind: str, rms: float
) -> None:
    response = problem.response
    unrepaired = problem.realization(selection.fit.model)
    _, before = _errors(response.H, response.H - unrepaired.response(response.points))
    distance = float(violation(response.H, kind).max() / gains(response.H).max())
    proved = passes_exact_test(model, response.dt, kind)
    found.details |= {"passive": kind if proved else None, "rms_error_before_passivity": before}
    found.details["data_violation"] = distance
    cost = "at no cost" if rms == before else f"which took the RMS error from {before:.2e} to {rms:.2e}"
    if model.order < unrepaired.order:
        cost += f" and the states from {unrepaired.order} to {model.order}"
    data = f"; the data themselves miss passivity by {distance:.1e} of their peak" if distance > EXACT else ""
    if not proved:
        found.doubts.append("the exact test did not confirm that the model is passive; do not rely on that")
    elif rms > max(COSTLY * before, _VISIBLE):
        found.doubts.append(
            f"the model is passive ({kind}), {cost}{data}. Check that {kind!r} is the right kind."
        )
    else:
        found.notes.append(f"passive ({kind}) at all frequencies by the exact test, {cost}{data}")


def _missed_tol(problem: Problem, selection: Selection, request: Request, error: float) -> str:
    if request.tol is not None and problem.samples.peak_error(selection.fit.model) <= request.tol:
        cause = "passivity costs more than that" if request.passive else "rounding allows no less"
    elif request.order is not None and selection.fit.model.order >= request.order - 1:
        cause = f"order={request.order} allows no less"
    elif selection.floor is None:
        cause = "the samples are too few to determine more poles"
    elif is_systematic(problem.samples, selection.fit) or request.is_function:
        cause = (
            "more stable poles do not lower it, so tol is below the noise or what a stable model can follow"
        )
    else:
        cause = "tol is below the noise of the data, and the noise was not fitted"
    return f"tol={request.tol:g} was missed, with a peak error of {error:.3g}: {cause}"


def report_of(
    problem: Problem, selection: Selection, model: Realization, request: Request, confirmed: bool
) -> tuple[ReductionReport, list[str]]:
    """The report and the warnings. `selection` is the fit before it was made passive, and `model` the result."""
    response, found = problem.response, _Findings()
    residual = response.H - model.response(response.points)
    error, rms = _errors(response.H, residual)
    band, count = (float(response.omega[0]), float(response.omega[-1])), len(response.omega)
    found.details |= {"rms_error": rms, "samples": count, "range": band}
    found.notes.append(f"the RMS error is {rms:.2e} on {count} samples; nothing is known outside their range")
    judged = error
    if request.weighted:
        weights = (
            problem.samples.weights.transpose(0, 2, 1) if problem.transposed else problem.samples.weights
        )
        judged, weighted_rms = _errors(weights * response.H, weights * residual)
        found.details |= {"weighted_error": judged, "weighted_rms_error": weighted_rms}
        found.notes.append(
            f"with the weights, the peak error is {judged:.2e} and the RMS error {weighted_rms:.2e}"
        )
    _describe_noise(found, problem, selection, request)
    _describe_order(found, selection, request)
    if request.passive is not None:
        _describe_passivity(found, problem, selection, model, request.passive, rms)
    if response.reference is not None:
        found.details["reference"] = response.reference
        ohms = ", ".join(
            f"{value:g}" for value in response.reference[: 1 if len(set(response.reference)) == 1 else None]
        )
        found.notes.append(f"the S-parameters refer to {ohms} ohms")
    if missed := request.tol is not None and judged > request.tol:
        found.doubts.append(_missed_tol(problem, selection, request, judged))
    if not confirmed:
        found.doubts.append(
            f"{count} samples did not resolve the function, so the error may be larger between them"
        )
    poles = np.linalg.eigvals(model.A)
    report = ReductionReport(
        method=METHOD,
        original_order=max(selection.first.modes().order, model.order),
        order=model.order,
        error=error,
        error_kind="sampled",
        accurate_up_to=_accurate_up_to(response, residual),
        stable=bool(np.all(abs(poles) < 1 if response.dt else poles.real < 0)),
        converged=confirmed and not missed,
        band=band,
        system_name=response.name,
        notes=(*found.notes, *found.doubts),
        details=found.details,
    )
    return report, found.doubts
