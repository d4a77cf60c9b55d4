"""The polynomial part P₁s + P₂s² + ... of an improper model, and its realizations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg as la

from ..linalg.infinite import Separation
from ..linalg.matrices import EPS, Array, adjoint, svd
from .realization import Realization, static

_NEGLIGIBLE = 1e-11


def truncated_terms(model: Realization, parts: Separation, degree: int, radius: float) -> list[Array]:
    """P₀ to P_degree of a fast part whose poles lie beyond `radius`, without what is rounding noise there."""
    B, C = parts.W_fast @ model.B, model.C @ parts.V_fast
    terms = [-C @ np.linalg.matrix_power(parts.N * radius, i) @ B for i in range(degree + 1)]
    noise = 64 * EPS * max(map(np.linalg.norm, terms), default=0)
    factors = (svd(term, full=False) for term in terms)
    return [(U * np.where(s > noise, s, 0)) @ Vh / radius**i for i, (U, s, Vh) in enumerate(factors)]


def polynomial_terms(model: Realization, parts: Separation) -> list[Array]:
    """P₀, P₁, ... of the fast part C (sN - I)⁻¹ B.

    N is nilpotent, and a term is zero if all its entries are rounding noise of their factors.
    """
    B, C = parts.W_fast @ model.B, model.C @ parts.V_fast
    size = np.outer(
        np.linalg.norm(abs(model.C) @ abs(parts.V_fast), axis=1),
        np.linalg.norm(abs(parts.W_fast) @ abs(model.B), axis=0),
    )
    terms, power = [], np.eye(len(parts.N))
    while power.any():
        term = -C @ power @ B
        terms.append(
            term if np.any(abs(term) > _NEGLIGIBLE * size * np.linalg.norm(power, 2)) else 0 * term.real
        )
        power = power @ parts.N
    while terms and not terms[-1].any():
        terms.pop()
    return terms


def descriptor_form(terms: Sequence[Array], discrete: bool) -> Realization:
    """A small descriptor model of Σ sⁱ terms[i-1], from the row space of the coefficients."""
    degree, (p, m) = len(terms), terms[0].shape
    if p < m:
        return descriptor_form([adjoint(P) for P in terms], discrete).dual()
    # Level i holds sⁱu in the directions that the terms from i on still need.
    spaces = []
    for i in range(degree):
        stacked = np.vstack([P / (np.linalg.norm(P) or 1.0) for P in terms[i:]])
        spaces.append(adjoint(la.orth(adjoint(stacked), rcond=_NEGLIGIBLE)))
    spaces.insert(0, spaces[0])
    edges = np.cumsum([0, *map(len, spaces)])
    n = edges[-1]
    E = np.zeros((n, n), spaces[0].dtype)
    for i in range(1, degree + 1):
        E[edges[i] : edges[i + 1], edges[i - 1] : edges[i]] = spaces[i] @ adjoint(spaces[i - 1])
    B = np.vstack([-spaces[0], np.zeros((n - edges[1], m))])
    C = np.hstack(
        [np.zeros((p, edges[1])), *(P @ adjoint(S) for P, S in zip(terms, spaces[1:], strict=True))]
    )
    return Realization(np.eye(n), B, C, np.zeros((p, m)), E, discrete)


def band_limited_form(terms: Sequence[Array], high: float) -> Realization:
    """A stable, proper model that equals Σ sⁱ terms[i-1] to nine digits up to the frequency `high`."""
    m, corner, stages = terms[0].shape[1], 32 * high, 6
    # s·(1 - h^stages) = corner·(h + h² + ... + h^stages), with the high-pass filter h = s / (s + corner)
    A, B = -corner * np.tril(np.ones((stages, stages))), np.full((stages, 1), corner)
    C, D = -corner * np.arange(stages, 0.0, -1)[None], np.array([[corner * stages]])
    A, B, C, D = (np.kron(M, np.eye(m)) for M in (A, B, C, D))
    derivative = Realization(A, B, C, D)
    model = static(np.zeros(terms[0].shape))
    for P in terms[::-1]:
        model = (model + static(P)) @ derivative
    return model
