"""Balanced truncation and singular perturbation.

Moore, IEEE Trans. Automat. Control 26, 1981; Liu and Anderson, Int. J. Control 50, 1989.
"""

from __future__ import annotations

from typing import Any

from ...surrogate.workspace import FINE_MARGIN, Workspace
from ...systems.decomposition import Decomposition
from ..protocol import Candidate, Family, Request, Truncations
from .limited import frequency_limited
from .weighted import as_horizon, as_weights, frequency_weighted, time_limited


def balanced(work: Workspace, request: Request, *, weights: Any = None, horizon: Any = None) -> Family:
    emphases = {"band": request.band, "weights": weights, "horizon": horizon}
    if len(given := [name for name, value in emphases.items() if value is not None]) > 1:
        raise ValueError(f"`{given[0]}` and `{given[1]}` both say where accuracy counts; give only one")
    if weights is not None:
        weights = as_weights(weights, work)
        return frequency_weighted(work.decomposition(request, FINE_MARGIN), weights, request.match_dc)
    if horizon is not None:
        horizon = as_horizon(horizon, work.dt)
        return time_limited(work.decomposition(request, FINE_MARGIN), horizon, request.match_dc)
    parts = work.decomposition(request)
    if request.band is not None:
        return frequency_limited(parts, request.band, request.match_dc)
    return truncations(parts, request.match_dc)


def truncations(parts: Decomposition, match_dc: bool = False) -> Truncations:
    balancing = parts.balancing

    def build(order: int) -> Candidate:
        return Candidate(balancing.truncate(order, match_dc), bound=balancing.tail(order))

    return Truncations(build, balancing.rank, parts, hankel_singular_values=parts.hankel_singular_values)
