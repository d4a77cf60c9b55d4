"""Balanced truncation and singular perturbation.

Moore, IEEE Trans. Automat. Control 26, 1981; Liu and Anderson, Int. J. Control 50, 1989.
"""

from __future__ import annotations

from ..systems.decomposition import Decomposition
from .limited import frequency_limited
from .protocol import Candidate, Family, Request
from .workspace import Workspace


def balanced(work: Workspace, request: Request) -> Family:
    parts = work.decomposition(request)
    if request.band is not None:
        return frequency_limited(parts, request.band, request.match_dc)
    return truncations(parts, request.match_dc)


def truncations(parts: Decomposition, match_dc: bool = False) -> Family:
    balancing = parts.balancing

    def build(order: int) -> Candidate:
        return Candidate(balancing.truncate(order, match_dc), bound=balancing.tail(order))

    return Family(build, balancing.rank, parts, hankel_singular_values=parts.hankel_singular_values)
