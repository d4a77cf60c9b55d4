"""H2-optimal reduction: safeguarded IRKA, and exchanges of poles that lead it out of poor local minima.

Gugercin, Antoulas and Beattie, SIAM J. Matrix Anal. Appl. 30, 2008.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...linalg.matrices import gains, simplest
from ...linalg.schur import schur_eigenvalues
from ...surrogate.workspace import Workspace
from ...systems.axis import to_native
from ...systems.balancing import Balancing
from ...systems.bilinear import to_continuous, to_timebase
from ...systems.decomposition import schur_form
from ...systems.realization import Realization
from ..protocol import Candidate, Request, Truncations
from .h2descent import Iterate, Target, descend
from .modes import assembled, modes_of, with_conjugate

_MARGIN = 0.01  # H2 errors need more of the surrogate than peaks do
_ROUGH, _FINE = (40, 1e-3), (1000, 1e-12)  # most steps, and the gain at which a descent ends
_MOST_EXCHANGES = 8
_WORTHWHILE = 0.998  # an exchange must lower the error by this factor
_ROUNDING = 1e-12  # relative errors below this cannot be lowered


def irka(work: Workspace, request: Request) -> Truncations:
    parts = work.decomposition(request, _MARGIN)
    balancing = parts.balancing
    search = _Search(balancing, request.memory) if balancing.rank else None

    def build(order: int) -> Candidate | None:
        work.progress.step(f"order {order}")
        if search is None or order >= balancing.rank:
            return Candidate(balancing.model, details={"h2_error": 0.0})
        if order == 0:
            return Candidate(balancing.truncate(0), details={"h2_error": search.relative(search.target.norm)})
        return search.candidate(order)

    return Truncations(build, balancing.rank, parts, hankel_singular_values=parts.hankel_singular_values)


def _isometric(model: Realization) -> Realization:
    """A continuous model with the same H2 geometry: √2 G(z(s)) / (1 - s), for the strictly proper part.

    The bilinear map alone would not keep H2 norms. This one keeps the observability Gramian too.
    """
    return replace(to_continuous(model), B=model.B, D=0 * model.D)


class _Search:
    def __init__(self, balancing: Balancing, memory: dict[Any, Any]) -> None:
        self._balancing, self._full, self._memory = balancing, balancing.model, memory
        self.target = Target(_isometric(self._full), balancing.values[: balancing.rank])
        self._real = not self._full.is_complex
        poles = schur_eigenvalues(self.target.model.A)
        self._offers = {1: -abs(poles) + 0j, 2: poles[poles.imag > 0]} if self._real else {1: poles}
        self._mirrored = {size: self.target.model.response(-s.conj()) for size, s in self._offers.items()}

    def relative(self, error: float) -> float:
        """D counts in the H2 norm of a discrete model only."""
        return error / np.hypot(self.target.norm, np.linalg.norm(self._full.D) * self._full.discrete)

    def candidate(self, order: int) -> Candidate | None:
        truncated = self._balancing.truncate(order)
        start = self.target.iterate(_isometric(truncated)) or self._filled(self._full.states(slice(0)), order)
        if start is None:
            return None
        earlier = self._memory.get(("irka", order))
        best = earlier and self.target.iterate(earlier)
        if best is None or best.error > start.error:
            best = self._explored(start)
        best, converged = descend(best, *_FINE)
        self._memory["irka", order] = best.model
        mirrors = -best.model.poles.conj()
        doubt = "irka has not converged: the result is stable and no worse than balanced truncation, but not optimal"
        return Candidate(
            self._native(best),
            points=tuple(map(simplest, np.sort_complex(to_native(mirrors, self._full.discrete)))),
            relies_on=tuple(mirrors),
            converged=converged,
            doubts=() if converged else (doubt,),
            details={"h2_error": self.relative(best.error), "start_h2_error": self.relative(start.error)},
        )

    def _explored(self, start: Iterate) -> Iterate:
        best = descend(start, *_ROUGH).point
        for _ in range(_MOST_EXCHANGES):
            if (better := self._exchanged(best)) is None:
                break
            best = better
        return best

    def _exchanged(self, point: Iterate) -> Iterate | None:
        """A clearly better model, found by adding a pole or a pair and then dropping the least useful."""
        order = point.model.order
        if point.error <= _ROUNDING * self.target.norm:
            return None
        for size in sorted(self._offers, reverse=True):
            if (grown := self._grown(point.model, size)) is None:
                continue
            for trial in self._shrunk(descend(grown, *_ROUGH).point, order):
                if (result := descend(trial, *_ROUGH).point).error < _WORTHWHILE * point.error:
                    return result
        return None

    def _grown(self, model: Realization, size: int) -> Iterate | None:
        """The model and one more term, at the offered pole where that alone would gain most."""
        poles = self._offers[size]
        if not len(poles):
            return None
        errors = self._mirrored[size] - model.response(-poles.conj())
        k = np.argmax(gains(errors) * np.sqrt(-poles.real))
        real = self._real and size == 1
        U, values, Vh = np.linalg.svd(errors[k].real if real else errors[k])
        weight = np.sqrt(-2 * poles[k].real * values[0])
        block = weight * Vh[:1], np.array([[poles[k].real if real else poles[k]]]), weight * U[:, :1]
        B, A, C = with_conjugate(*block) if size == 2 else block
        grown = self.target.iterate(model.untracked() + Realization(A, B, C, model.D))
        return grown and grown.refitted()

    def _filled(self, model: Realization, order: int) -> Iterate | None:
        point = self.target.iterate(model) if model.order == order else None
        model = replace(model, D=self.target.model.D, discrete=False)
        while model.order < order:
            if (point := self._grown(model, 1)) is None:
                return None
            model = point.model
        return point

    def _shrunk(self, point: Iterate, order: int) -> Iterator[Iterate]:
        """Models of this order without the modes that are missed least."""
        model = schur_form(point.model)
        modes = modes_of(model)
        losses = {}
        for mode in modes:
            rest = assembled(model, [other for other in modes if other is not mode])
            without = self.target.iterate(rest) if rest.order else None
            losses[mode] = without.outside if without else np.inf
        modes.sort(key=losses.__getitem__)
        for first in modes[:2]:
            kept = [mode for mode in modes if mode is not first]
            while sum(mode.order for mode in kept) > order:
                kept.pop(0)
            if (trial := self._filled(assembled(model, kept), order)) is not None:
                yield trial.refitted()

    def _native(self, point: Iterate) -> Realization:
        """The result in the model's own timebase, with the bases that it interpolates by."""
        full, model, (W, V) = self._full, point.model, point.bases
        W, V = W @ self.target.rotation.conj().T, self.target.rotation @ V
        if full.discrete:
            model = replace(to_timebase(model, True), B=model.B)
            V = np.linalg.solve(np.eye(full.order) + full.A, V @ (np.eye(model.order) + model.A))
        maps = full.transformed(W, model.A, V)
        return replace(model, D=full.D, W=maps.W, V=maps.V)
