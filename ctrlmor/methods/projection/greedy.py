"""A congruence whose basis grows by one direction at a time, wherever the error is largest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...krylov.pencil import Combine, Pencil, from_rows
from ...linalg.basis import Basis, real_rows
from ...linalg.matrices import Array, adjoint, polynomial_at, simplest
from ...linalg.shifted import ShiftedSolver
from ...systems.axis import is_bounded
from ...systems.realization import Polynomial, Realization
from ..protocol import Candidate, Family, Request
from ..workspace import Workspace
from .nested import largest_order, natural_rate, project, reduced_model

_EXACT = 1e-12


class _Greedy:
    """Works on a small dense model: the surrogate, or the model itself."""

    def __init__(self, work: Workspace, request: Request, small: Polynomial) -> None:
        self._request, self._small = request, small
        self._pencil = Pencil(small, ShiftedSolver(small.coefficients))
        self._window = work.gauge(request.band, not is_bounded(request.band)).window
        self.basis = Basis(small.size, complex if small.is_complex else float)
        self._points: list[complex] = []
        self._finished = False
        B, C = small.B, adjoint(small.outputs[-1])
        self._collocated = B.shape == C.shape and np.linalg.norm(B - C) <= 1e-10 * np.linalg.norm(B)
        if request.match_dc:
            dc = float(small.discrete)
            self._points += [dc] * len(self.basis.add(self._pencil.solver.solve(dc, small.B).T))
        self.least = self.basis.size

    def _errors(self, rows: Array) -> tuple[Array, Array, Realization]:
        """Frequencies, and the error at each, of the congruence with these vectors."""
        form = project(self._pencil, rows, rows)
        rate = natural_rate(form)
        centre = self._window.reference.centre or float(np.median(abs(self._window.grid())))
        model = replace(form.linearised(rate), centre=1.2345 if form.discrete else centre)
        nu = self._window.grid(model)
        return nu, self._window.gap(model)(nu), model

    def _score(self, rows: Array) -> float:
        """A smooth stand-in for the peak, so that a step that mends one of several equal peaks counts."""
        try:
            nu, errors, _ = self._errors(rows)
        except np.linalg.LinAlgError:
            return np.inf
        return float(np.linalg.norm(np.minimum(errors / self._window.size, 1e30), 6) / len(nu) ** (1 / 6))

    def _offers(self, point: complex, error: Array) -> list[Array]:
        """What the basis lacks of the states in the worst input direction, and in the worst output direction."""
        small, rows = self._small, self.basis.rows()
        U, _, Vh = np.linalg.svd(error, full_matrices=False)
        solve = self._pencil.solver.solve
        C = polynomial_at(small.outputs, point)
        X = solve(point, small.B @ adjoint(Vh[:1])).T
        if not self._collocated:
            X = np.vstack([X, solve(point, adjoint(C) @ U[:, :1], True).T])
        sizes = np.linalg.norm(X, axis=1, keepdims=True)
        X = X / np.where(sizes > 0, sizes, 1)
        for _ in range(2):
            X = X - (X @ adjoint(rows)) @ rows
        parts = [x[None] if small.is_complex else real_rows(x[None]) for x in X]
        parts = [part[np.linalg.norm(part, axis=1) > _EXACT] for part in parts]
        parts = [part / np.linalg.norm(part, axis=1, keepdims=True) for part in parts if len(part)]
        # A real vector holds a whole mode of a second-order model, but only half of a first-order one.
        return parts if small.degree == 1 else [x[None] for part in parts for x in part]

    def _step(self) -> None:
        rows, window = self.basis.rows(), self._window
        nu, errors, model = self._errors(rows)
        self._finished = True
        if errors.max() <= _EXACT * window.size:
            return
        # At a pole of the reduced model itself, the direction of the error is taken just beside it.
        worst = nu[errors.argmax()]
        for at in window.points(np.array([worst, 1.01 * worst + 1e-6 * np.median(abs(nu))])):
            error = window.reference.response(np.array([at]))[0] - model.response(np.array([at]))[0]
            if np.isfinite(error).all() and (offers := self._offers(simplest(at), error)):
                best = min(offers, key=lambda x: self._score(np.vstack([rows, x])))
                added = len(self.basis.add(best))
                self._finished = not added
                self._points += [simplest(at)] * added
                return

    def build(self, order: int) -> Candidate | None:
        count = order // self._small.degree
        while self.basis.size < count and not self._finished:
            self._step()
        rows = self.basis.rows()[:count]
        if len(rows) < max(self.least, 1):
            return None
        form = project(self._pencil, rows, rows)
        if (model := reduced_model(form, self._request.band, may_be_improper=True)) is None:
            return None
        self.rate = natural_rate(form)
        return Candidate(model, structured=form, points=tuple(dict.fromkeys(self._points[:count])))


def greedy_congruence(work: Workspace, request: Request) -> Family:
    work.prepare(request)
    if work.large:
        surrogate = work.surrogate(request.band)
        pencil, small = surrogate.pencil, surrogate.snapshot.model
        outer: Combine = surrogate.combine
    else:
        pencil = work.pencil.evened().upright()
        small = pencil.model.densified()
        outer = from_rows(np.eye(small.size))
    greedy = _Greedy(work, request, small)
    if request.order is not None and request.order < greedy.least * small.degree:
        raise ValueError(
            f"match_dc needs order {greedy.least * small.degree} or more here, not {request.order}"
        )

    def combine(coefficients: Array) -> Array:
        return outer(greedy.basis.rows()[: len(coefficients)].T @ coefficients)

    return Family(
        greedy.build,
        largest_order(request, small.size * small.degree),
        stable=False,
        from_surrogate=True,
        why_fewer="the model is exact already, or the next states belong together",
        expand=lambda model: (
            model if model.V is None else pencil.expand(model, combine, combine, greedy.rate)
        ),
    )
