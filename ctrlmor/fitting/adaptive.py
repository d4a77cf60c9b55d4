"""Samples of a function of s, taken where the fit so far is wrong."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ..linalg.matrices import Array, gains
from ..linalg.threads import serial_blas
from ..systems.axis import Band, frequency_grid
from ..systems.sweep import refined
from .data import Response, as_weights, check_values
from .problem import Problem, posed
from .residuals import EXACT, is_systematic
from .selection import Selection, select

Function = Callable[[complex], Any]

_LINEAR, _PER_DECADE = 32, 4  # the first samples: evenly spaced ones for delays, and more for slow poles
_DECADES = 4  # that the first samples cover, if the band starts at zero
_MOST_SAMPLES, _MOST_ROUNDS = 4000, 25
_MOST_NOISE, _DENSE = 0.1, 400  # a rough error below this is taken for noise once there are so many samples
_RESERVE = 0.95  # of `tol`; the rest is for the error between the samples
_AGREEMENT = 1.1  # an error within this factor of that on the samples shows nothing new
_FLANK, _WHOLE_PEAK = np.array([0.5]), np.array([-2, -1, -0.5, 0, 0.5, 1, 2])  # probes, in half-widths
_FINEST = 0.5  # samples that are closer than this share of a half-width resolve a resonance
_FINER = 4  # the error of a model ripples so many times as fast as the function turns
_GOLDEN = (3 - math.sqrt(5)) / 2  # an irrational step, which no periodic response can hide from


def _value(function: Function, omega: float) -> Array:
    s = complex(0, omega)
    result = function(s)
    try:
        value = np.array(result.toarray() if hasattr(result, "toarray") else result)
    except ValueError:
        value = np.array(None)
    if value.dtype.kind not in "iufc" and np.ndim(value) == 0 and hasattr(result, "__complex__"):
        value = np.array(complex(result))
    if value.dtype.kind not in "iufc" or value.ndim > 2 or value.size == 0:
        raise ValueError(f"data must return a number or a matrix, but at s = {s:.6g} it returned {result!r}")
    return value.astype(complex).reshape(len(np.atleast_1d(value)), -1)  # a vector is a column of outputs


def sample_function(function: Function, omega: Array) -> Response:
    """The function at the ascending frequencies, less a zero at which it is not defined, as sin(s)/s is not."""
    values = [_value(function, frequency) for frequency in omega[int(omega[0] == 0) :]]
    if omega[0] == 0:
        try:
            with np.errstate(divide="ignore", invalid="ignore"):
                at_zero = _value(function, 0.0)
        except (ZeroDivisionError, np.linalg.LinAlgError):
            at_zero = np.array(np.nan)
        if np.isfinite(at_zero).all() or not values:
            values.insert(0, at_zero)
        else:
            omega = omega[1:]
    for frequency, value in zip(omega, values, strict=True):
        if value.shape != values[0].shape:
            raise ValueError(
                f"data returned the shapes {values[0].shape} and {value.shape}; it must keep one"
            )
        if not np.isfinite(value).all():
            raise ValueError(f"data is NaN or inf at s = {frequency:.9g}j; choose a band that leaves it out")
    name = getattr(function, "__name__", "")
    return Response(
        omega, np.array(values), np.arange(len(omega)), 0, name if name.isidentifier() else "function"
    )


def first_frequencies(band: Band | None) -> Array:
    if band is None or band[1] == math.inf:
        raise ValueError("a function of s needs a finite band=(low, high), in rad/s, in which to sample it")
    low, high = band
    start = low or high / 10**_DECADES
    steps = (np.arange(_LINEAR) + (np.arange(1, _LINEAR + 1) * _GOLDEN) % 1) / _LINEAR
    slow = np.geomspace(start, high, 2 + int(_PER_DECADE * math.log10(high / start)))
    return np.unique(np.concatenate([band, low + (high - low) * steps, slow]))


def swept(function: Function, band: Band | None, poles: Array) -> Response:
    """Samples that resolve the function within the band, and any model with these poles."""
    function = cache(function)  # each grid holds the one before it
    omega = np.union1d(first_frequencies(band), frequency_grid(poles, band))
    omega, _ = refined(sample_function(function, omega).omega, lambda new: sample_function(function, new).H)
    positions = np.linspace(0, len(omega) - 1, _FINER * (len(omega) - 1) + 1)
    return sample_function(function, np.interp(positions, np.arange(len(omega)), omega))


def _merged(first: Response, second: Response) -> Response:
    if first.H.shape[1:] != second.H.shape[1:]:
        raise ValueError(
            f"data returned the shapes {first.H.shape[1:]} and {second.H.shape[1:]}; it must keep one"
        )
    omega, index = np.unique(np.concatenate([first.omega, second.omega]), return_index=True)
    return Response(omega, np.concatenate([first.H, second.H])[index], np.arange(len(omega)), 0, first.name)


def _probes(omega: Array, poles: Array, offsets: Array) -> Array:
    """A frequency in each gap between the samples, and some at each resonance that they do not resolve.

    The latter lie at `offsets` from its peak, in half-widths.
    """
    left, right = omega[:-1], omega[1:]
    between = np.where(left > 0, left ** (1 - _GOLDEN) * right**_GOLDEN, right / 10)
    poles = poles[(poles.imag > omega[0]) & (poles.imag < omega[-1])]
    flanks = np.clip(poles.imag[:, None] + poles.real[:, None] * offsets, omega[0], omega[-1])
    gaps = (right - left)[np.maximum(np.searchsorted(omega, flanks) - 1, 0)]
    return np.concatenate([between, flanks[_FINEST * abs(poles.real[:, None]) < gaps]])


def _is_resolved(problem: Problem, selection: Selection) -> bool:
    """Whether the samples are dense enough to show the course of the error, or that it is the function's noise."""
    fit = selection.fit
    is_noise = fit.error < math.sqrt(EXACT) or (fit.error < _MOST_NOISE and len(problem.samples) > _DENSE)
    return is_noise or is_systematic(problem.samples, fit)


def _contradictions(
    problem: Problem, selection: Selection, known: Response, W: Array, used: Array, tol: float | None
) -> Array:
    """Which of the known samples the next fit must take in. `used` marks those that this one has seen."""
    residual = known.H - problem.values(selection.fit.model, known.omega)
    errors = gains(W * residual) / gains(W * known.H).max()
    reached = errors[used].max()
    if tol is not None and reached <= tol:
        return errors > tol
    if _is_resolved(problem, selection):
        return errors > max(_AGREEMENT * reached, EXACT)
    return ~used


def fit_function(
    function: Function,
    band: Band | None,
    order: int | None,
    tol: float | None,
    weights: str | None,
    passive: Any,
) -> tuple[Problem, Selection, bool]:
    """The problem of all values taken, the fit, and whether the fit held at frequencies that it had not seen."""
    known = sample_function(function, first_frequencies(band))
    check_values(known)
    fitted = known.omega
    for _ in range(_MOST_ROUNDS):
        used = np.isin(known.omega, fitted)
        problem = posed(known[used], as_weights(weights, known)[used], passive)
        with serial_blas():
            selection = select(problem.samples, order, tol and _RESERVE * tol)
        poles = problem.rate * selection.fit.model.poles
        for offsets in (_FLANK, _WHOLE_PEAK):  # the second is costly, and only confirms a fit
            if len(probes := np.setdiff1d(_probes(fitted, poles, offsets), known.omega)):
                known = _merged(known, sample_function(function, probes))
            used, W = np.isin(known.omega, fitted), as_weights(weights, known)
            wrong = _contradictions(problem, selection, known, W, used, tol)
            if wrong.any():
                break
        if not wrong.any() or len(fitted) > _MOST_SAMPLES:
            break
        fitted = known.omega[used | wrong]
    whole = posed(known, W, passive)
    return (
        whole,
        selection.on(whole.samples, problem.rate / whole.rate, problem.gain / whole.gain),
        not wrong.any(),
    )
