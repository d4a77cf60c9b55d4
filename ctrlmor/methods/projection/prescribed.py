"""Moment matching with prescribed poles: Algorithms 1 to 4 of Salimbahrami and Lohmann (IFAC 2005)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...krylov.arnoldi import krylov_blocks, krylov_spaces, merge
from ...krylov.lanczos import lanczos_spaces
from ...krylov.pencil import Pencil, from_rows
from ...krylov.placement import Placement, companion_form
from ...linalg.matrices import Array, adjoint, simplest
from ...surrogate.workspace import Workspace
from ...systems.axis import to_native
from ...systems.realization import Realization
from ...systems.validation import as_choice, as_count, as_numbers
from ..protocol import Candidate, Family, Request
from .dominance import best_poles, most_dominant, relative_distance, stable_groups
from .moment_matching import resolve_points
from .nested import largest_order, project, reduced_model, with_conjugates
from .setting import setting_for

_LARGEST = 100  # states to which `tol` grows the model; beyond, rounding moves the placed poles
_MISPLACED = 1e-5


def prescribed_poles(
    work: Workspace,
    request: Request,
    *,
    points: Any = None,
    poles: Any = None,
    steps: int | None = None,
    process: str | None = None,
    markov: int | None = None,
) -> Family:
    p, m = work.form.D.shape
    if min(p, m) > 1:
        raise ValueError(
            f"method 'prescribed_poles' needs one input or one output, and sys has {m} inputs and {p} outputs. "
            "method='balanced' keeps any model stable, and method='krylov' matches its moments."
        )
    if poles is not None and (steps is not None or process is not None):
        raise ValueError("`steps` and `process` find poles, so they cannot be combined with `poles`")
    process = as_choice(process or "lanczos", "process", ("lanczos", "arnoldi"))
    steps = None if steps is None else as_count(steps, "steps", request.order or 1)
    markov = 0 if markov is None else as_count(markov, "markov")
    poles = None if poles is None else _checked_poles(poles, not work.form.is_complex)
    for name, count in (("markov", markov), ("the number of poles", 0 if poles is None else len(poles))):
        if request.order is not None and count > request.order:
            raise ValueError(f"{name} is {count}, which is more than the order, {request.order}")
    given, annotate = resolve_points(work, request, points, 2 if process == "lanczos" else 1)
    setting = setting_for(work, request, given)
    chosen = given or [_default_point(work, request)]
    if poles is not None and np.isin(poles, with_conjugates(chosen, not work.form.is_complex)).any():
        raise ValueError(f"one of `poles` equals an expansion point, {chosen}; no moments exist there")
    pencil = setting.pencil.equilibrated()
    if m > 1:
        pencil, chosen, poles = (
            pencil.dual(),
            [s.conjugate() for s in chosen],
            None if poles is None else poles.conj(),
        )
    placer = _Placer(work, request, pencil, chosen, poles, steps, process, markov)

    def build(order: int) -> Candidate | None:
        candidate = placer.build(order)
        return candidate and annotate(_dual(candidate) if m > 1 else candidate)

    largest = min(largest_order(request, pencil.model.size), request.order or steps or _LARGEST)
    if poles is not None and len(poles) > largest:
        raise ValueError(f"poles has {len(poles)} entries, but only {largest} states can be placed")

    def expand(model: Realization) -> Realization:
        return pencil.expand(model, from_rows(placer.rows), from_rows(placer.rows))

    why = "the Krylov space ends there, or too few Ritz values are stable, or rounding spoils their placement"
    return setting.family(build, largest, expand, why, stable=poles is None)


def _checked_poles(value: Any, real: bool) -> Array:
    poles = as_numbers(value, "poles").astype(complex)
    if not np.isfinite(poles).all():
        raise ValueError("poles must be finite")
    if not real:
        return poles
    poles = np.where(abs(poles.imag) <= 1e-12 * abs(poles), poles.real, poles)
    upper, lower = poles[poles.imag > 0], poles[poles.imag < 0].conj()
    if len(upper) != len(lower) or _mismatch(upper, lower) > 1e-8:
        raise ValueError("poles must come in conjugate pairs, since sys is real")
    return np.concatenate([poles[poles.imag == 0], upper, upper.conj()])


def _mismatch(wanted: Array, found: Array) -> float:
    """The largest relative distance between the wanted values and their partners."""
    size = np.maximum(abs(wanted), 1e-6 * abs(found).max(initial=0))
    distance = abs(wanted[:, None] - found) / np.where(size > 0, size, 1)[:, None]
    return float(distance[linear_sum_assignment(distance)].max(initial=0))


def _default_point(work: Workspace, request: Request) -> complex:
    if request.band is None:
        return work.low_point
    low, high = request.band
    centre = 2 * low if np.isinf(high) else np.sqrt(max(low, 0.1 * high if low == 0 else 0) * high)
    return simplest(to_native(1.01 * centre, work.form.discrete))


def _dual(candidate: Candidate) -> Candidate:
    form = {key: adjoint(M) for key, M in candidate.details["companion"].items()}
    form["B"], form["C"] = form["C"], form["B"]
    details = {**candidate.details, "companion": form, "poles": candidate.details["poles"].conj()}
    points = tuple(point.conjugate() for point in candidate.points)
    return replace(candidate, model=candidate.model.untracked().dual(), details=details, points=points)


@dataclass
class _Placer:
    """Builds the model of each order, for a pencil with one input."""

    work: Workspace
    request: Request
    pencil: Pencil
    points: list[complex]
    poles: Array | None
    steps: int | None
    process: str
    markov: int

    def __post_init__(self) -> None:
        self.rows = np.zeros((0, self.pencil.model.size))
        self._real = not self.pencil.model.is_complex
        self._parent = cache(self._run_process)

    def _space(self, count: int, markov: int = 0, transposed: bool = False) -> Array | None:
        """Exactly `count` basis vectors, of which `markov` are from infinity; None if there are none such."""
        pencil = self.pencil
        blocks = krylov_blocks(pencil, np.inf, markov) if markov else []
        if count > markov:
            space = krylov_spaces(pencil, self.points, count - markov, [(transposed,)], self.work.workers)[0]
            if len(space.rows) < count - markov or not space.whole[count - markov]:
                return None
            blocks.append(space.rows[: count - markov])
        rows = merge(blocks, count, pencil.model.size, self._real).rows
        return rows if len(rows) == count else None

    def _placement(self, rows: Array, markov: int = 0) -> Placement:
        usable = [point for point in self.points if not (self._real and point.imag)] or [abs(self.points[0])]
        return Placement(self.pencil, rows, np.inf if markov >= len(rows) else min(usable, key=np.isinf))

    def build(self, order: int) -> Candidate | None:
        markov = 0 if np.isinf(self.points).all() else self.markov
        if order < max(1, markov, 0 if self.poles is None else len(self.poles)):
            return None
        if (rows := self._space(order, markov)) is None:
            return None
        placement = self._placement(rows, markov)
        candidate = (
            self._with_ritz_poles(order, placement)
            if self.poles is None
            else self._with(self.poles, order, placement)
        )
        if candidate is None:
            return None
        self.rows = rows
        details = {**candidate.details, "companion": companion_form(candidate.model, placement.point, markov)}
        points = with_conjugates([*self.points * (markov < order), *[np.inf] * bool(markov)], self._real)
        return replace(candidate, points=points, details=details)

    def _with(self, poles: Array, order: int, placement: Placement) -> Candidate | None:
        left = self._space(order - len(poles), transposed=True) if order > len(poles) else None
        if left is None and order > len(poles):
            return None
        model = placement.place(poles, left)
        repeats = np.count_nonzero(abs(poles[:, None] - poles) <= 1e-3 * abs(poles), axis=1).max(initial=1)
        mismatch = _mismatch(poles, np.linalg.eigvals(model.A))
        doubt = (
            f"rounding has moved the prescribed poles by up to {mismatch:.1e}. Try a point nearer to them."
        )
        return Candidate(
            model, details={"poles": poles}, doubts=(doubt,) * int(mismatch > _MISPLACED ** (1 / repeats))
        )

    def _run_process(self, steps: int) -> tuple[Realization | None, bool]:
        """The model of that many Arnoldi or Lanczos steps, and whether the Krylov space goes on."""
        if self.process == "arnoldi":
            rows = krylov_spaces(self.pencil, self.points, steps, [(False,)], self.work.workers)[0].rows[
                :steps
            ]
            return self._placement(rows).galerkin() if len(rows) else None, len(rows) == steps
        right, left = lanczos_spaces(self.pencil, self.points, steps, self.work.workers)
        V, W = (
            merge([space.rows], steps, self.pencil.model.size, self._real).rows for space in (right, left)
        )
        size = min(len(V), len(W))
        model = reduced_model(project(self.pencil, W[:size], V[:size]), None, False)
        # Its states are referred to the Arnoldi basis, as those of a placed model are.
        if model is not None and model.V is not None and (basis := self._space(size)) is not None:
            coordinates = basis.conj() @ V[:size].T @ model.V
            return replace(model, V=coordinates, W=np.linalg.pinv(coordinates)), size == steps
        return model and model.untracked(), size == steps

    def _with_ritz_poles(self, order: int, placement: Placement) -> Candidate | None:
        first = min(self.steps or order + max(order // 2, 2), self.pencil.model.size)
        for steps in range(first, 2 * first + 20):
            parent, goes_on = self._parent(steps)
            groups = [] if parent is None else stable_groups(parent)
            if parent is not None and (chosen := most_dominant(groups, order)) is not None:
                break
            if not goes_on:
                return None
        else:
            return None
        distance = relative_distance(parent, self.request.band)
        poles = best_poles(groups, chosen, lambda poles: distance(placement.place(poles)))
        candidate = self._with(poles, order, placement)
        assert candidate is not None
        note = f"{first} steps gave too few stable Ritz values for order {order}, so it took {steps} steps"
        candidate = replace(
            candidate, details={"poles": poles, "steps": steps}, notes=(note,) * (steps > first)
        )
        return candidate if self.steps else self._best_default(order, candidate, distance)

    def _best_default(
        self, order: int, placed: Candidate, distance: Callable[[Realization], float]
    ) -> Candidate | None:
        """With `steps` left open, `order` steps compete too, and a model that rounding has spoilt is refused."""
        candidates = [] if placed.doubts else [placed]
        plain = self._parent(order)[0]
        if plain is not None and not self.markov and sum(map(len, stable_groups(plain))) == order:
            candidates.append(Candidate(plain, details={"poles": np.linalg.eigvals(plain.A), "steps": order}))
        return min(candidates, key=lambda candidate: distance(candidate.model), default=None)
