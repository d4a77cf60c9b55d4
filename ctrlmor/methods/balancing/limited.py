"""Balancing with Gramians that are limited to a band.

Gawronski and Juang, Int. J. Systems Sci. 21, 1990.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...linalg.logarithm import logarithm
from ...linalg.matrices import Array, adjoint, psd_factor
from ...measures.on_axis import BandResponse
from ...systems.axis import Band
from ...systems.balancing import Balancing
from ...systems.bilinear import to_continuous
from ...systems.decomposition import Decomposition, is_stable
from ...systems.realization import Realization
from ..protocol import Candidate, Truncations


def resolvent_integral(A: Array, band: Band) -> Array:
    """S = (1/2π) ∫ (iνI - A)⁻¹ dν over low ≤ |ν| ≤ high. The limited Gramian is S P + P Sᴴ."""
    identity = np.eye(len(A))
    low, high = band

    def log_ratio(top: float, bottom: float) -> Array:
        return logarithm(np.linalg.solve(1j * bottom * identity - A, 1j * top * identity - A))

    if np.isinf(high):
        S = identity / 2 - log_ratio(low, -low) / (2j * np.pi)
    elif np.iscomplexobj(A):
        S = (log_ratio(high, low) + log_ratio(-low, -high)) / (2j * np.pi)
    else:
        S = log_ratio(high, low) / (1j * np.pi)
    return S if np.iscomplexobj(A) else S.real


def frequency_limited(parts: Decomposition, band: Band, match_dc: bool) -> Truncations:
    """At each order, the stable truncation with the least error in the band."""
    plain, axis = parts.balancing, BandResponse(parts.stable, band)
    values = plain.values[: plain.rank]
    S = resolvent_integral(to_continuous(plain.model).A, band) if plain.rank else plain.model.A
    Zc, Zo = (psd_factor(M * values + adjoint(M * values)) for M in (S, adjoint(S)))
    return least_error(
        parts,
        Zc,
        Zo,
        match_dc,
        lambda model: axis.gap(model)(axis.grid(model)).max(),
        lambda model, sides: Candidate(model, details={"limited_gramians": sides}),
    )


def least_error(
    parts: Decomposition,
    Zc: Array,
    Zo: Array,
    match_dc: bool,
    error: Callable[[Realization], float],
    describe: Callable[[Realization, str], Candidate],
) -> Truncations:
    """The stable truncations of least `error`, with Zc and Zo in place of the balanced model's own factors.

    Replacing both Gramians is usually best, but may lose stability. Replacing only one cannot.
    """
    plain = parts.balancing
    balancings = {"neither": plain}
    if plain.rank:
        root = np.diag(np.sqrt(plain.values[: plain.rank]))
        pairs = {"both": (Zc, Zo), "input": (Zc, root), "output": (root, Zo)}
        balancings |= {name: Balancing(plain.model, *pair) for name, pair in pairs.items()}

    def build(order: int) -> Candidate | None:
        if order >= plain.rank:
            return describe(plain.model, "neither")
        models = {name: balancing.truncate(order, match_dc) for name, balancing in balancings.items()}
        errors = {name: error(model) for name, model in models.items() if is_stable(model)}
        if not errors:
            return None
        best = min(errors, key=errors.__getitem__)
        return describe(models[best], best)

    why = "further states do nothing where accuracy counts"
    return Truncations(
        build, plain.rank, parts, hankel_singular_values=parts.hankel_singular_values, why_fewer=why
    )
