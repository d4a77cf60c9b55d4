"""Modal truncation: keep the poles whose own terms have the highest peaks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...linalg.matrices import EPS, Array
from ...measures.norms import peak_gain
from ...surrogate.workspace import Workspace
from ...systems.axis import Band, from_native, to_native
from ...systems.realization import Realization
from ..protocol import Candidate, Request, Truncations
from .modes import Mode, assembled, leading, modes_of

_BESIDE = 1e-3  # a surrogate that is right this close to a pole has that pole and its residue right


def modal(work: Workspace, request: Request) -> Truncations:
    parts = work.decomposition(request)
    stable = parts.stable
    costs = {mode: _cost(mode, request.band, request.match_dc) for mode in modes_of(stable)}
    negligible = EPS * max(costs.values(), default=0.0)
    ranked = sorted((mode for mode in costs if costs[mode] > negligible), key=lambda mode: -costs[mode])

    def build(order: int) -> Candidate:
        kept = leading(ranked, order)
        model = assembled(stable, kept)
        if request.match_dc:
            model = replace(model, D=model.D + _steady_gain(stable) - _steady_gain(model))
        poles = from_native(model.poles, model.discrete)
        return Candidate(
            model,
            bound=sum(cost for mode, cost in costs.items() if mode not in kept),
            relies_on=tuple(poles + _BESIDE * abs(poles)),
        )

    why = "conjugate pairs and Jordan blocks are kept whole"
    return Truncations(build, sum(mode.order for mode in ranked), parts, why_fewer=why)


def _steady_gain(model: Realization) -> Array:
    return model.C @ np.linalg.solve(float(model.discrete) * np.eye(model.order) - model.A, model.B)


def _cost(mode: Mode, band: Band | None, match_dc: bool) -> float:
    """A bound on the error, within the band, that dropping the mode adds."""
    term = mode.term
    if term.order > 1:
        term = replace(term, D=-_steady_gain(term)) if match_dc else term
        return (1 + mode.paired) * peak_gain(term, band).value
    pole, residue = term.A[0, 0], np.linalg.norm(term.B) * np.linalg.norm(term.C)
    # The conjugate acts on positive frequencies as the pole does on negative ones.
    distances = np.array([_distance(p, band, term.discrete) for p in (pole, np.conj(pole))])
    peaks = residue / (distances if mode.paired else distances.min(keepdims=True))
    if match_dc:
        origin, high = float(term.discrete), band[1] if band else np.inf
        reach = abs(to_native(1j * high, term.discrete) - origin) if np.isfinite(high) else np.inf
        peaks = np.minimum(
            peaks + residue / abs(origin - pole), peaks * reach / abs(origin - pole) if residue else 0
        )
    return float(peaks.sum())


def _distance(pole: complex, band: Band | None, discrete: bool) -> float:
    """From a pole to the positive frequencies of the band."""
    edges = np.array(band or (0.0, np.inf))
    if not discrete:
        return float(abs(pole - 1j * np.clip(pole.imag, *edges)))
    angles = 2 * np.arctan(edges)
    return float(abs(pole - np.exp(1j * np.append(angles, np.clip(np.angle(pole), *angles)))).min())
