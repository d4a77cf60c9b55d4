"""Projections that keep the form of a model: PRIMA for circuits, and qAMR for second and higher orders.

Odabasioglu, Celik and Pileggi, IEEE Trans. CAD 17, 1998; Li and Bai, Structure-Preserving Model Reduction
Using a Krylov Subspace Projection Formulation, 2005, section 6.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...krylov.arnoldi import krylov_spaces
from ...krylov.pencil import Pencil
from ...linalg.matrices import is_zero
from ...measures.passivity import has_passive_structure
from ...surrogate.workspace import Workspace
from ...systems.validation import as_choice, as_points
from ..protocol import Family, Projections, Request
from .greedy import greedy_congruence
from .nested import WHY_FEWER, Bases, NestedProjections
from .setting import default_points


def prima(work: Workspace, request: Request, *, points: Any = None, sides: int = 1) -> Family:
    """The congruence with the input Krylov space. With a band, its points adapt to the error."""
    if as_choice(sides, "sides", (1, 2)) == 2:
        raise ValueError(
            "method 'prima' is a congruence, so `sides` must be 1. method='krylov' has two sides."
        )
    given = None if points is None else as_points(points, "points")
    if given is None and request.band is not None:
        return greedy_congruence(work, request)
    require_finite_error(work, request, "prima")
    pencil = work.pencil.equilibrated()
    signed = pencil.with_passive_signs()
    if signed is not pencil and has_passive_structure(signed.model):
        pencil = signed
    return _krylov_family(work, request, pencil, given, [(False,)])


def second_order(work: Workspace, request: Request, *, points: Any = None, sides: int = 1) -> Family:
    """The projection of every coefficient with one basis of size n. Without `points`, they adapt."""
    if work.form.degree == 1:
        raise ValueError(
            "method 'second_order' needs a model from ctrlmor.second_order or ctrlmor.polynomial_system, and sys "
            "is of first order. method='structured' keeps the blocks of a first-order model."
        )
    sides = as_choice(sides, "sides", (1, 2))
    given = None if points is None else as_points(points, "points")
    if given is not None and np.isinf(given).any():
        raise ValueError(
            "method 'second_order' needs finite `points`; method='krylov' matches Markov parameters"
        )
    if given is None and sides == 1 and (request.band is not None or is_damped(work)):
        return greedy_congruence(work, request)
    pencil = work.pencil.equilibrated()
    return _krylov_family(work, request, pencil, given, spaces_for(pencil, sides))


def require_finite_error(work: Workspace, request: Request, method: str) -> None:
    """Raise if `tol` asks a method that keeps no polynomial part to match one at all frequencies."""
    if request.tol is None or request.band is not None:
        return
    if work.surrogate(None).is_improper:
        raise ValueError(
            f"method {method!r} needs a proper model to meet a `tol` at all frequencies, but the gain of sys grows "
            "without bound. Give a `band` or an `order` alone; method='balanced' keeps that growth."
        )


def is_damped(work: Workspace) -> bool:
    """Whether the error has a finite norm without a band, as far as can be told cheaply."""
    if not work.is_large:
        return work.surrogate(None).parts.rest.order == 0
    damping = work.form.coefficients[1]
    return (
        not is_zero(damping) and work.structure.regular_at_zero and work.matrix_stability.stable is not False
    )


def spaces_for(pencil: Pencil, sides: int) -> list[tuple[bool, ...]]:
    """One Hermitian basis that holds both Krylov spaces matches twice the moments (Corollary 3.4)."""
    if sides == 2:
        return [(False,), (True,)]
    return [(False, True)] if all(pencil.hermitian) else [(False,)]


def _krylov_family(
    work: Workspace,
    request: Request,
    pencil: Pencil,
    given: list[complex] | None,
    sides: list[tuple[bool, ...]],
) -> Family:
    model = pencil.model
    least = model.degree * model.B.shape[1] if request.match_dc else 0
    if request.order is not None and request.order < least:
        raise ValueError(f"match_dc needs order {least} or more here, not {request.order}")

    def grow(count: int) -> Bases:
        points = given or default_points(work, request, count)
        if request.match_dc and points[0] != float(model.discrete):
            points = [float(model.discrete), *points]
        spaces = krylov_spaces(pencil, points, count, sides, work.workers)
        return Bases(spaces[0], spaces[-1], points)

    nested = NestedProjections(pencil, request, grow, structured=True)
    return Projections(
        lambda order: nested.build(order) if order >= least else None,
        nested.largest,
        why_fewer=WHY_FEWER,
        expand=nested.expand,
    )
