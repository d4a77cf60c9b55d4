"""A congruence whose basis grows by one direction at a time, wherever the error is largest.

Early directions are chosen without knowing the later ones. So the principal components of the states in a
wider basis compete with them (Phillips and Silveira, IEEE Trans. CAD 24, 2005). Both are congruences.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from ...krylov.pencil import Pencil
from ...linalg.basis import Basis, real_rows
from ...linalg.matrices import Array, adjoint, polynomial_at, simplest
from ...linalg.shifted import ShiftedSolver
from ...surrogate.base import Surrogate
from ...surrogate.forms import sparsified
from ...surrogate.workspace import Workspace
from ...systems.axis import is_bounded
from ...systems.realization import Polynomial, Realization
from ..protocol import Candidate, Projections, Request
from .nested import largest_order, natural_rate, project, reduced_model

_EXACT = 1e-12  # a relative error, or a new direction, below this is rounding
_ONE_BY_ONE = 24  # vectors; beyond, trying each offer would cost more than the few states that it saves
_BATCH_SHARE = 3  # and each step then adds one vector for this many further ones that the basis has
_WIDTHS = (12, 24, 48, 96)  # of the bases to compress; the cost of each grows with the fourth power
_SPARE = 1.5  # a basis is compressed by at least this factor, so that its own error does not matter
_SPARSE_FROM = 200  # rows; from here on it pays to use that a surrogate in its own modes is diagonal
_MOST_UNSTABLE = 8  # poles; a model with more keeps only those that its band needs
_SAME_SHAPE = 1e-8  # the states of one mode share its shape to this precision


class _Greedy:
    """Works on a small dense model: the surrogate, or the model itself."""

    def __init__(self, surrogate: Surrogate, request: Request, small: Polynomial) -> None:
        self._request, self._small = request, small
        form = sparsified(small) if small.size > _SPARSE_FROM else small
        self._pencil = Pencil(form, ShiftedSolver(form.coefficients))
        self._axis = surrogate.measure(not is_bounded(request.band)).axis
        self.basis = Basis(small.size, complex if small.is_complex else float)
        self._points: list[complex] = []
        self._finished = False
        self._components: dict[int, Array] = {}
        self.rate, self.rows = 1.0, self.basis.rows()  # of the candidate that was built last
        B, C = small.B, adjoint(small.outputs[-1])
        self._collocated = B.shape == C.shape and np.linalg.norm(B - C) <= 1e-10 * np.linalg.norm(B)
        if request.match_dc:
            dc = float(small.discrete)
            self._points += [dc] * len(self.basis.add(self._pencil.solver.solve(dc, small.B).T))
        self.least = self.basis.size
        self._points += [0.0] * len(self.basis.add(_modes_to_keep(surrogate, request, small)))

    def _errors(self, rows: Array) -> tuple[Array, Array, Realization]:
        """Frequencies, and the error at each, of the congruence with these vectors."""
        form = project(self._pencil, rows, rows)
        rate = natural_rate(form)
        centre = self._axis.reference.centre or float(np.median(abs(self._axis.grid())))
        model = replace(form.linearised(rate), centre=1.2345 if form.discrete else centre)
        nu = self._axis.grid(model)
        return nu, self._axis.gap(model)(nu), model

    def _score(self, rows: Array) -> float:
        """A smooth stand-in for the peak, so that a step that mends one of several equal peaks counts."""
        try:
            nu, errors, _ = self._errors(rows)
        except np.linalg.LinAlgError:
            return np.inf
        return float(np.linalg.norm(np.minimum(errors / self._axis.size, 1e30), 6) / len(nu) ** (1 / 6))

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
        X = X[
            np.argsort(-np.linalg.norm(X, axis=1), kind="stable")
        ]  # the side that the basis lacks most, first
        parts = [x[None] if small.is_complex else real_rows(x[None]) for x in X]
        parts = [part[np.linalg.norm(part, axis=1) > _EXACT] for part in parts]
        parts = [part / np.linalg.norm(part, axis=1, keepdims=True) for part in parts if len(part)]
        # A real vector holds a whole mode of a second-order model, but only half of a first-order one.
        return parts if small.degree == 1 else [x[None] for part in parts for x in part]

    def _step(self) -> None:
        """Mend the worst peak with the best of its offers; in a large basis, mend the next peaks as well."""
        rows, before = self.basis.rows(), self.basis.size
        nu, errors, model = self._errors(rows)
        if errors.max() > _EXACT * self._axis.size:
            padded = np.pad(errors, 1)
            peaks = np.flatnonzero(
                (errors >= padded[:-2]) & (errors >= padded[2:]) & (errors >= errors.max() / 2)
            )
            count = max(1, (before - _ONE_BY_ONE) // _BATCH_SHARE)
            for i in peaks[np.argsort(-errors[peaks], kind="stable")][:count]:
                self._mend(nu[i], model, float(np.median(abs(nu))), choose=before <= _ONE_BY_ONE)
        self._finished = self.basis.size == before

    def _mend(self, frequency: float, model: Realization, typical: float, choose: bool) -> None:
        # At a pole of the reduced model itself, the direction of the error is taken just beside it.
        for at in self._axis.points(np.array([frequency, 1.01 * frequency + 1e-6 * typical])):
            error = self._axis.reference.response(np.array([at]))[0] - model.response(np.array([at]))[0]
            if np.isfinite(error).all() and (offers := self._offers(simplest(at), error)):
                rows = self.basis.rows()
                best = min(offers, key=lambda x: self._score(np.vstack([rows, x]))) if choose else offers[0]
                self._points += [simplest(at)] * len(self.basis.add(best))
                return

    def _leading(self, count: int) -> Array:
        while self.basis.size < count and not self._finished:
            self._step()
        return self.basis.rows()[:count]

    def _principal_components(self, rows: Array) -> Array:
        """The span of these vectors, sorted by its share in the states along the band. Those to keep lead."""
        form = project(self._pencil, rows, rows)
        points = self._axis.points(self._errors(rows)[0])
        states = np.hstack([np.linalg.solve(polynomial_at(form.coefficients, s), form.B) for s in points])
        if not form.is_complex:
            states = np.hstack([states.real, states.imag])
        U = np.linalg.svd(states[self.least :], full_matrices=False)[0]
        return np.vstack([rows[: self.least], U.T @ rows[self.least :]])

    def _compressed(self, count: int) -> Array | None:
        """As many principal components of a wider basis, if they are more accurate than its leading vectors."""
        width = next((width for width in _WIDTHS if width >= _SPARE * count), None)
        # In a second-order model each vector holds a whole mode already.
        if width is None or self._small.degree > 1 or count <= self.least:
            return None
        if len(wide := self._leading(width)) <= count:
            return None
        try:
            if width not in self._components:
                self._components[width] = self._principal_components(wide)
            rows = self._components[width][:count]
            is_better = self._errors(rows)[1].max() < self._errors(wide[:count])[1].max()
        except np.linalg.LinAlgError:  # a projection is singular
            return None
        return rows if is_better else None

    def build(self, order: int) -> Candidate | None:
        count = order // self._small.degree
        rows, points = self._leading(count), tuple(dict.fromkeys(self._points[:count]))
        if len(rows) < max(self.least, 1):
            return None
        if (compressed := self._compressed(count)) is not None:
            rows, points = compressed, tuple(dict.fromkeys(self._points[: self.least]))
        form = project(self._pencil, rows, rows)
        if (model := reduced_model(form, self._request.band, may_be_improper=True)) is None:
            return None
        self.rate, self.rows = natural_rate(form), rows
        return Candidate(model, structured=form, points=points)


def _modes_to_keep(surrogate: Surrogate, request: Request, small: Polynomial) -> Array:
    """The modes that a result needs whatever its error: a few unstable ones, and integrators at the band's edge."""
    if surrogate.is_stable or (shapes := surrogate.parts.kept.V) is None:
        return np.zeros((0, small.size))
    parts, from_zero = surrogate.parts, request.band is None or request.band[0] == 0
    others = np.arange(parts.kept.order) >= parts.integrators
    unstable = parts.growing
    all_unstable = np.array_equal(unstable, others) and np.count_nonzero(unstable) <= _MOST_UNSTABLE
    modes = shapes[: small.size, (~others & from_zero) | (unstable & all_unstable)]
    sizes = np.linalg.norm(modes, axis=0)
    return la.orth(modes[:, sizes > 0] / sizes[sizes > 0], _SAME_SHAPE).T if sizes.any() else modes.T[:0]


def greedy_congruence(work: Workspace, request: Request) -> Projections:
    surrogate = work.prepare(request)
    small, pencil, outer = surrogate.small_form()
    greedy = _Greedy(surrogate, request, small)
    if request.order is not None and request.order < greedy.least * small.degree:
        raise ValueError(
            f"match_dc needs order {greedy.least * small.degree} or more here, not {request.order}"
        )

    def combine(coefficients: Array) -> Array:
        return outer(greedy.rows[: len(coefficients)].T @ coefficients)

    return Projections(
        greedy.build,
        largest_order(request, small.size * small.degree),
        of_surrogate=True,
        why_fewer="the model is exact already, or the next states belong together",
        expand=lambda model: pencil.expand(model, combine, combine, greedy.rate),
    )
