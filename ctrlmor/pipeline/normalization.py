"""`normalize`: inputs and outputs weighted to like gains, and the note on a port that is lost without it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..linalg.matrices import Array, is_zero, scaled
from ..measures.reach import SHARE
from ..systems.axis import Band
from ..systems.realization import Polynomial
from ..systems.request import Request
from .estimate import ErrorEstimate
from .outcome import Outcome
from .ports import Reducer, Weights, batches, channel_gains, port_norms, settle_weights, weighted_form
from .problem import Problem

_SWEEPS = 50  # of Sinkhorn's iteration; each halves the exponent of a mismatch, or better
_STILL = 1e-2  # it ends when no squared gain changes by more than this share of the largest
_MOST_NAMED = 3


def normalized(reducer: Reducer, method: str, problem: Problem, request: Request) -> Outcome:
    """Reduce the weighted model, and give the result in the user's units."""
    if method == "bounded_real":
        raise ValueError(
            "method 'bounded_real' cannot honour `normalize`: a gain below one would not survive the weights"
        )
    form = problem.form
    # Passivity survives only if an input and its output have the same weight.
    paired = form.D.shape[0] == form.D.shape[1] and (method == "positive_real" or _is_collocated(form))

    def rule(gains: Array) -> Weights:
        rows, columns = _equilibrate(gains)
        return (np.sqrt(rows * columns),) * 2 if paired else (rows, columns)

    inputs = 1 / port_norms(form.B, 0)
    outputs = inputs if paired else 1 / np.max([port_norms(C, 1) for C in _used_outputs(form)], axis=0)
    if form.D.shape == (1, 1):
        outputs = inputs = np.ones(1)
    inner, (outputs, inputs) = settle_weights(problem, request.band, (outputs, inputs), rule, "normalize")
    outcome = reducer(inner, request)
    model = outcome.model if inner.rational is problem.rational else outcome.model.untracked()
    B, C = scaled(model.B, None, 1 / inputs), scaled(model.C, 1 / outputs)
    outcome.model = replace(model, B=B, C=C, D=scaled(model.D, 1 / outputs, 1 / inputs))
    if outcome.structured is not None:
        outcome.structured = weighted_form(outcome.structured, (1 / outputs, 1 / inputs))
    outcome.remarks.details.update(output_weights=outputs, input_weights=inputs)
    outcome.remarks.notes.append(
        "errors refer to the model with its inputs and outputs weighted to like gains"
    )
    gains = channel_gains(inner, request.band)
    if silent := np.count_nonzero(~gains.any(axis=0)) + np.count_nonzero(~gains.any(axis=1)):
        outcome.remarks.notes.append(
            f"{silent} of the inputs and outputs show nothing of the stable part above rounding, and are not raised"
        )
    return outcome


def _used_outputs(form: Polynomial) -> list[Array]:
    return [C for C in form.outputs if not is_zero(C)] or [form.outputs[0]]


def _is_collocated(form: Polynomial) -> bool:
    """Whether each output is measured where its input acts, as at the ports of a circuit."""
    return form.size > 0 and all(is_zero(abs(C) - abs(form.B.T)) for C in _used_outputs(form))


def _equilibrate(gains: Array) -> Weights:
    """Weights that give the rows one mean square, and the columns too (Sinkhorn's iteration)."""

    def correction(squares: Array, axis: int) -> Array:
        means = squares.mean(axis=axis)
        return 1 / np.where(means > 0, means, 1.0)

    rows, columns = 1 / port_norms(gains, 1) ** 2, np.ones(gains.shape[1])
    squares = (np.sqrt(rows)[:, None] * gains) ** 2
    for _ in range(_SWEEPS):
        down = correction(squares, 1)
        across = correction(down[:, None] * squares, 0)
        rows, columns = rows * down, columns * across
        before, squares = squares, np.outer(down, across) * squares
        if abs(squares - before).max() <= _STILL * squares.max():
            break
    return np.sqrt(rows), np.sqrt(columns)


def lost_ports(
    outcome: Outcome, problem: Problem, band: Band | None, outputs: Sequence[str], inputs: Sequence[str]
) -> list[str]:
    """A note on the ports that are far fainter than the largest, and that the result gets wrong."""
    if outcome.error is None or outcome.error >= SHARE or problem.form.D.shape == (1, 1):
        return []
    if outcome.method == "svdmor":  # it has made no surrogate with all the ports
        return []
    gains = channel_gains(problem, band)
    peaks = np.append(gains.max(axis=1), gains.max(axis=0))
    faint = (peaks > 0) & (peaks < SHARE * peaks.max())
    if not faint.any() or (errors := _channel_errors(outcome, problem, band)) is None:
        return []
    lost = np.flatnonzero(faint & (np.append(errors.max(axis=1), errors.max(axis=0)) > SHARE * peaks))
    if not len(lost):
        return []
    ports = [*(f"output {label!r}" for label in outputs), *(f"input {label!r}" for label in inputs)]
    names = ", ".join(ports[i] for i in lost[:_MOST_NAMED])
    more = f" and {len(lost) - _MOST_NAMED} more" if len(lost) > _MOST_NAMED else ""
    return [
        f"lost for a small scale: {names}{more}, with at most {peaks[lost].max() / peaks.max():.1e} of the "
        "largest gain and an error above a tenth of that port's own. normalize=True keeps such ports."
    ]


def _channel_errors(outcome: Outcome, problem: Problem, band: Band | None) -> Array | None:
    estimate = ErrorEstimate(problem, band)
    is_plain = estimate.surrogate.is_stable and not estimate.surrogate.is_improper
    model = outcome.model if is_plain else estimate.comparable(outcome.model)
    if model is None:
        return None
    axis = estimate.measure.axis
    gaps = (axis.reference.response(points) - model.response(points) for points in batches(axis, axis.grid()))
    return np.max([abs(gap).max(axis=0) for gap in gaps], axis=0)
