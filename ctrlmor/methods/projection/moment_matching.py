"""Moment matching by the Arnoldi and Lanczos processes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...krylov.arnoldi import krylov_spaces
from ...krylov.lanczos import lanczos_spaces
from ...krylov.pencil import Pencil
from ...linalg.parallel import Workers
from ...surrogate.workspace import Workspace
from ...systems.validation import as_choice, as_points
from ..protocol import Candidate, Family, Request
from .nested import WHY_FEWER, Bases, NestedProjections
from .optimal_point import CRITERIA, find_point
from .setting import default_points, setting_for

Process = Callable[[Pencil, Sequence[complex], int, Workers], Bases]


def arnoldi_bases(sides: int) -> Process:
    def process(pencil: Pencil, points: Sequence[complex], count: int, workers: Workers) -> Bases:
        spaces = krylov_spaces(pencil, points, count, [(False,), (True,)][:sides], workers)
        return Bases(spaces[0], spaces[-1], points)

    return process


def _lanczos_bases(pencil: Pencil, points: Sequence[complex], count: int, workers: Workers) -> Bases:
    right, left = lanczos_spaces(pencil, points, count, workers)
    return Bases(right, left, points)


def krylov(work: Workspace, request: Request, *, points: Any = None, sides: int = 2) -> Family:
    """Block Arnoldi: order/m moments with one side, order/m + order/p with two."""
    sides = as_choice(sides, "sides", (1, 2))
    return _matching(work, request, points, sides, arnoldi_bases(sides))


def lanczos(work: Workspace, request: Request, *, points: Any = None) -> Family:
    """The same transfer function as two-sided Arnoldi, from biorthogonal bases."""
    return _matching(work, request, points, 2, _lanczos_bases)


def resolve_points(
    work: Workspace, request: Request, points: Any, sides: int
) -> tuple[list[complex] | None, Callable[[Candidate], Candidate]]:
    """The user's points, if any, and a function that adds to a candidate how they were found."""
    if not isinstance(points, str):
        return None if points is None else as_points(points, "points"), lambda candidate: candidate
    search = find_point(work, as_choice(points, "points", CRITERIA), request.order, sides)

    def annotate(candidate: Candidate) -> Candidate:
        details = {**candidate.details, "criterion": points, "iterates": search.iterates}
        doubts = (*candidate.doubts, *search.doubts)
        return replace(candidate, details=details, doubts=doubts, converged=not search.doubts)

    return [search.iterates[-1]], annotate


def _matching(work: Workspace, request: Request, points: Any, sides: int, process: Process) -> Family:
    given, annotate = resolve_points(work, request, points, sides)
    setting = setting_for(work, request, given)
    if setting.pencil.model.size == 0:
        return setting.family(lambda order: None, 0, lambda model: model, WHY_FEWER)
    pencil = setting.pencil.equilibrated()
    first = (given or default_points(work, request, request.order or 2))[0]
    if sides == 2 and np.isfinite(first):  # with one side, the units of the states are part of the method
        pencil = pencil.unskewed(first)

    def grow(count: int) -> Bases:
        return process(pencil, given or default_points(work, request, count), count, work.workers)

    nested = NestedProjections(pencil, request, grow)

    def build(order: int) -> Candidate | None:
        candidate = nested.build(order)
        return candidate and annotate(candidate)

    return setting.family(build, nested.largest, nested.expand, WHY_FEWER)
