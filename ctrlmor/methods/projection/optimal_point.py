"""The expansion point that makes the Laguerre series of an impulse response converge fastest.

Salimbahrami, Eid and Lohmann, On the Choice of an Optimal Interpolation Point in Krylov-Based Order
Reduction. Each criterion is α² = ∫ t ḣ² / ∫ t h², for the model's response h or for the error's.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...krylov.arnoldi import blocks_at, krylov_spaces
from ...krylov.pencil import Pencil
from ...linalg.matrices import Array, adjoint, dense
from ...linalg.slicot import gramian_factor
from ...surrogate.galerkin import Galerkin
from ...surrogate.workspace import Workspace
from ...systems.decomposition import decompose
from ...systems.realization import Realization
from ..protocol import Request
from .nested import project
from .setting import setting_for

CRITERIA = ("op", "icop", "oemp", "noemp")
_SETTLED = 1e-3  # the reduced model hardly notices a smaller change of its point
_MOST_STEPS = 30
_USUAL_ORDER = 10
_REACH = 10.0
_LARGEST_STAND_IN = 400


@dataclass(frozen=True)
class Search:
    iterates: tuple[float, ...]
    doubts: tuple[str, ...] = ()


def time_weighted_energies(model: Realization, rate_output: Array | None = None) -> tuple[float, float]:
    """∫ t ‖h‖² dt and ∫ t ‖ḣ‖² dt of a stable model, by (11) to (15). `rate_output` replaces C A.

    With factors of X and Y, an error system's cross terms never cancel.
    """
    Y = gramian_factor(model.A, gramian_factor(model.A, model.B))
    outputs = model.C, model.C @ model.A if rate_output is None else rate_output
    first, second = (float(np.linalg.norm(C @ Y) ** 2) for C in outputs)
    return first, second


def _best_point(model: Realization, rate_output: Array | None = None) -> float:
    """NaN if the response is zero."""
    M1, M2 = time_weighted_energies(model, rate_output)
    return float(np.sqrt(M2 / M1)) if M1 > 0 else np.nan


def _stable_part(model: Realization) -> Realization:
    return decompose(model).stable


class _Reducer:
    """The stable part of the moment-matching model about any point."""

    def __init__(self, work: Workspace, pencil: Pencil, order: int, sides: int) -> None:
        self._work, self.pencil, self.order = work, pencil, order
        self._sides = [(False,), (True,)][:sides]

    def __call__(
        self, point: float, extra_output: Array | None = None, keep_factors: bool = False
    ) -> Realization:
        spaces = krylov_spaces(self.pencil, [point], self.order, self._sides, self._work.workers)
        if not keep_factors:
            self.pencil.solver.release(point)
        size = min(len(space.rows) for space in spaces)
        V = spaces[0].rows[:size]
        model = project(self.pencil, spaces[-1].rows[:size], V).linearised()
        C = model.C if extra_output is None else np.vstack([model.C, extra_output @ V.T])
        return _stable_part(replace(model, C=C, D=np.zeros((len(C), model.B.shape[1]))))


def _icop_step(reducer: _Reducer) -> Callable[[float], float]:
    """Equation (22): the Gramians of the reduced model, with the rate output C E⁻¹A of the full one."""
    pencil = reducer.pencil
    C = dense(pencil.model.outputs[0])
    rate_output = -adjoint(pencil.coefficients(True)[0] @ pencil.solver.solve(np.inf, adjoint(C), True))

    def step(point: float) -> float:
        both = reducer(point, rate_output)
        return _best_point(replace(both, C=both.C[: len(C)]), both.C[len(C) :])

    return step


def _error_point(full: Realization, reduced: Realization, point: float) -> float:
    """Lemma 2. An exact model has no error to weigh, and stays where it is."""
    full = replace(full.untracked(), D=reduced.D)
    error = full - reduced
    exact = time_weighted_energies(error)[0] <= 1e-22 * time_weighted_energies(full)[0]
    return point if exact and point > 0 else _best_point(full if exact else error)


def _noemp_step(reducer: _Reducer) -> Callable[[float], float]:
    """OEMP, with a Galerkin space several times the reduced model's in place of the full model."""
    pencil, galerkin = reducer.pencil, Galerkin(reducer.pencil)
    stand_in: Realization | None = None
    agreements: list[bool] = []

    def step(point: float) -> float:
        nonlocal stand_in
        trusted = agreements[-2:] == [True, True]
        reduced = reducer(point, keep_factors=not trusted)
        proposal = np.nan if stand_in is None else _error_point(stand_in, reduced, point)
        if not trusted:
            # The error lives above the point, where the reduced model is worst, so the space grows there.
            for at in dict.fromkeys([point, point * _REACH]):
                for blocks in blocks_at(pencil, at, 2 * reducer.order, (False, True)):
                    galerkin.extend(np.vstack(blocks))
                pencil.solver.release(at)
            stand_in, before = _stable_part(galerkin.model.linearised()), proposal
            proposal = _error_point(stand_in, reduced, point)
            agreements.append(
                bool(abs(proposal - before) < 0.01 * proposal or galerkin.basis.size > _LARGEST_STAND_IN)
            )
        return proposal

    return step


def _iterate(step: Callable[[float], float], start: float, criterion: str) -> Search:
    """The fixed-point iteration. If it swings without closing in, its last two sides are bisected."""
    iterates, below, above = [start], 0.0, np.inf
    for count in range(_MOST_STEPS):
        last, proposal = iterates[-1], step(iterates[-1])
        if not proposal > 0:
            break
        if abs(proposal - last) <= _SETTLED * proposal:
            return Search((*iterates, proposal))
        below, above = (last, above) if proposal > last else (below, last)
        slow = count >= 2 and abs(np.log(proposal / last)) > 0.5 * abs(np.log(last / iterates[-2]))
        iterates.append(float(np.sqrt(below * above)) if slow and 0 < below < above < np.inf else proposal)
    latest = ", ".join(f"{point:.5g}" for point in iterates[-3:])
    doubt = f"the {criterion.upper()} iteration did not settle; its last points are {latest}. Try 'op'."
    return Search(tuple(iterates), (doubt,))


def find_point(work: Workspace, criterion: str, order: int | None, sides: int) -> Search:
    if work.form.discrete:
        raise ValueError(
            f"the criterion {criterion!r} is defined in continuous time, and sys is discrete. Give a number."
        )
    doubts: tuple[str, ...] = ()
    if criterion in ("op", "oemp"):
        accuracy = 1e-5 if criterion == "op" else 1e-8
        work.refine(None, lambda: accuracy * work.surrogate(None).gain)
        if not work.surrogate(None).converged:
            doubts = ("the surrogate has not converged, so the optimal point is only approximate",)
        full = work.surrogate(None).parts.balancing.model
        start = _best_point(full)
        if np.isnan(start):
            raise ValueError(
                "sys has no stable dynamics between its inputs and outputs, so no point is optimal"
            )
        if criterion == "op":
            return Search((start,), doubts)
    pencil = setting_for(work, Request(order or _USUAL_ORDER), [work.low_point]).pencil.equilibrated()
    reducer = _Reducer(work, pencil, min(order or _USUAL_ORDER, pencil.model.size), sides)
    if criterion == "oemp":
        search = _iterate(lambda point: _error_point(full, reducer(point), point), start, criterion)
        return replace(search, doubts=doubts + search.doubts)
    return _iterate((_icop_step if criterion == "icop" else _noemp_step)(reducer), work.low_point, criterion)
