"""Balancing with Gramians that are weighted in frequency or limited in time.

Enns, Proc. 23rd IEEE Conf. Decision and Control, 1984; Gawronski and Juang, Int. J. Systems Sci. 21, 1990.
"""

from __future__ import annotations

import math
import numbers
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg as la

from ...linalg.matrices import Array, adjoint, dense, psd_factor
from ...measures.norms import peak_gain
from ...measures.on_axis import BandResponse
from ...measures.peaks import Peak, certified_peak, sampled_peak
from ...surrogate.workspace import Workspace
from ...systems.balancing import controllability_factor, observability_factor
from ...systems.convert import as_system, require_same_timebase
from ...systems.decomposition import Decomposition, decompose
from ...systems.realization import Realization, static
from ...systems.validation import as_matrix, as_positive
from ..protocol import Candidate, Family
from .limited import least_error

Weights = tuple[Realization, Realization]


def as_weights(value: Any, work: Workspace) -> Weights:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise TypeError(
            "weights must be a pair (output weight, input weight), with None for a side that has none, "
            f"not {type(value).__name__}"
        )
    return _as_weight(value[0], 0, work), _as_weight(value[1], 1, work)


def _as_weight(value: Any, side: int, work: Workspace) -> Realization:
    """A stable, proper weight that fits this side of the model. One with a single channel acts on all."""
    name, ports = f"weights[{side}]", work.form.D.shape[side]
    if value is None or isinstance(value, numbers.Number | np.ndarray | list):
        weight = static(dense(as_matrix(1.0 if value is None else value, name)))
    else:
        system = as_system(value, name)
        require_same_timebase(system, name, work.dt, "sys")
        parts = decompose(system._dense("Using it as a weight"))
        if parts.rest.order:
            flaw, cure = (
                ("improper", "Add a fast pole") if parts.polynomial else ("not stable", "Damp its poles")
            )
            raise ValueError(f"{name} is {flaw}, but a weight must be stable and proper. {cure}.")
        weight = parts.balancing.model
    if weight.order == 0 and not weight.D.any():
        raise ValueError(f"{name} is zero, so no error would count. Pass None for a side without a weight.")
    if weight.is_complex and not work.form.is_complex:
        raise ValueError(
            f"{name} is complex, but sys is real and so must its reduction be. Use a real weight."
        )
    if weight.D.shape == (1, 1):
        A, B, C, D = (np.kron(np.eye(ports), M) for M in (weight.A, weight.B, weight.C, weight.D))
        weight = Realization(A, B, C, D)
    if (count := weight.D.shape[1 - side]) != ports:
        own, other = (("inputs", "outputs"), ("outputs", "inputs"))[side]
        raise ValueError(
            f"{name} has {count} {own}, but sys has {ports} {other}. The order is (output weight, input weight)."
        )
    return replace(weight, discrete=work.form.discrete)


def frequency_weighted(parts: Decomposition, weights: Weights, match_dc: bool) -> Family:
    """Truncations that make ‖Wo (G - Gr) Wi‖∞ small."""
    (after, before), model = weights, parts.balancing.model.untracked()
    Zc = controllability_factor(model @ before)[: model.order]
    Zo = observability_factor(after @ model)[after.order :]
    axis, norm = BandResponse(model, None), peak_gain(after @ model @ before).value

    def peak(reduced: Realization, certify: bool = False) -> Peak:
        def gain(nu: Array) -> Array:
            points = axis.points(nu)
            left, right = after.response(points), before.response(points)
            return axis.distance(*(left @ M.response(points) @ right for M in (model, reduced)))

        grid = axis.grid(reduced, *weights)
        return (
            certified_peak(gain, grid, after @ (model - reduced) @ before)
            if certify
            else sampled_peak(gain, grid)
        )

    def describe(reduced: Realization, sides: str) -> Candidate:
        error = peak(reduced, certify=True).value
        return Candidate(
            reduced, details={"weighted_gramians": sides, "weighted_error": error / (norm or 1.0)}
        )

    return least_error(parts, Zc, Zo, match_dc, lambda reduced: peak(reduced).value, describe)


def as_horizon(value: Any, dt: float | bool | None) -> float:
    """The horizon in the model's time or, in discrete time, in steps."""
    horizon = as_positive(value, "horizon")
    if not dt:
        return horizon
    if (steps := math.floor(horizon / dt * (1 + 1e-12))) < 1:
        raise ValueError(f"horizon={horizon:g} is shorter than one sampling period, {float(dt):g}")
    return steps


def _flow(model: Realization, horizon: float) -> Array:
    """The map from the state at time zero to the state at the horizon."""
    if model.discrete:
        return np.linalg.matrix_power(model.A, int(horizon))
    if model.order == 0 or horizon * model.poles.real.max() < -1e3:
        return 0 * model.A
    return la.expm(horizon * model.A)


def time_limited(parts: Decomposition, horizon: float, match_dc: bool) -> Family:
    """Truncations that make the error of the impulse response small up to the horizon."""
    plain = parts.balancing
    model, values = plain.model.untracked(), plain.values[: plain.rank]
    flow = _flow(model, horizon)
    Zc, Zo = (psd_factor(np.diag(values) - (F * values) @ adjoint(F)) for F in (flow, adjoint(flow)))

    def error(reduced: Realization) -> float:
        difference = model - reduced
        Z, later = controllability_factor(difference), la.block_diag(flow, _flow(reduced, horizon))
        energy = la.norm(difference.C @ Z) ** 2 - la.norm(difference.C @ later @ Z) ** 2
        return math.sqrt(max(energy, 0.0) + model.discrete * la.norm(difference.D) ** 2)

    norm = error(static(0 * model.D, model.discrete))

    def describe(reduced: Realization, sides: str) -> Candidate:
        return Candidate(
            reduced, details={"limited_gramians": sides, "horizon_error": error(reduced) / (norm or 1.0)}
        )

    return least_error(parts, Zc, Zo, match_dc, error, describe)
