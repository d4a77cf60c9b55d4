"""The proper and the polynomial part of a dense descriptor model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import SingularPencilError, warn
from ..linalg.infinite import separate
from ..linalg.matrices import EPS, TINY, Array, gains, polynomial_at
from ..linalg.scales import frequency_scales
from .axis import pole_range
from .improper import polynomial_terms, truncated_terms
from .realization import Realization

Split = tuple[Realization, tuple[Array, ...]]

_LEANS = (0.0, 0.5, 0.25, 0.75)
_GOOD, _POOR = 1e-6, 1e-3


def finite_part(model: Realization, radius: float | None = None, degree: int = -1) -> Split:
    """The proper part, without an E, and the coefficients of s, s², ...

    Without a `radius`, ranks decide which poles are infinite. They depend on the scaling if the poles
    span many decades, so the split is checked against direct solves, and other scalings are tried.
    """
    if model.E is None or model.order == 0:
        return replace(model, E=None), ()
    if radius is not None:
        return _split(model, radius, degree, 0.0)
    attempts, singular = [], False
    for lean in _LEANS:
        try:
            split = _split(model, None, -1, lean)
        except SingularPencilError:
            singular = True
            continue
        if split[0].order == model.order and not singular:
            return split
        attempts.append((_mismatch(model, split), split))
        if attempts[-1][0] <= _GOOD:
            return split
    mismatch, best = min(attempts, key=lambda attempt: attempt[0], default=(np.inf, None))
    if best is None or (singular and mismatch > _POOR):
        raise SingularPencilError
    if mismatch > _POOR:
        warn(
            "the finite and infinite poles of sys cannot be told apart in double precision: the split model "
            f"errs by {mismatch:.1e} at high frequencies. Trust the result within a `band` only."
        )
    return best


def _split(model: Realization, radius: float | None, degree: int, lean: float) -> Split:
    parts = separate(model.A, model.mass, radius, lean)
    finite = model.transformed(parts.W, parts.F, parts.V)
    terms = (
        polynomial_terms(model, parts) if radius is None else truncated_terms(model, parts, degree, radius)
    )
    return (replace(finite, D=finite.D + terms[0]) if terms else finite), tuple(terms[1:])


def _mismatch(model: Realization, split: Split) -> float:
    """The largest relative difference from direct solves, at the points where those can be trusted."""
    finite, polynomial = split
    typical, fastest = frequency_scales((model.A, model.mass))
    low, high = pole_range(np.append(np.linalg.eigvals(finite.A), typical))
    shake = 1 + 4 * EPS * np.random.default_rng(0).standard_normal(model.A.shape)
    rows = []
    for s in 1.2345 * np.geomspace(low, 30 * max(high, fastest), 7):
        K = s * model.mass - model.A
        try:
            with np.errstate(all="ignore"):
                direct, shaken = (model.C @ np.linalg.solve(M, model.B) + model.D for M in (K, K * shake))
                ours = finite.C @ np.linalg.solve(s * np.eye(finite.order) - finite.A, finite.B)
                rows.append(
                    gains(
                        np.array(
                            [
                                direct,
                                direct - shaken,
                                direct - ours - polynomial_at([finite.D, *polynomial], s),
                            ]
                        )
                    )
                )
        except np.linalg.LinAlgError:
            continue
    trusted = [row for row in rows if row[1] <= _POOR * row[0] or not row[0]]
    if not trusted:  # G is zero to rounding, or the pencil is singular
        return 0.0 if rows and finite.order < model.order else np.inf
    size, noise, error = np.array(trusted).T
    return float(np.max((error - 30 * noise) / np.maximum(np.maximum.accumulate(size), TINY)))
