"""LQG balancing, which is balanced truncation of the normalised coprime factors.

Jonckheere and Silverman, IEEE Trans. Automat. Control 28, 1983; Meyer, ibid. 35, 1990.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...linalg.matrices import Array
from ...measures.error import ErrorMeasure
from ...measures.norms import peak_gain
from ...surrogate.workspace import FINE_MARGIN, Workspace
from ...systems.balancing import Balancing, observability_factor
from ...systems.decomposition import Decomposition, is_stable
from ...systems.feedback import coprime_factors, minimal_form, quotient
from ...systems.realization import Realization
from ..protocol import Candidate, Family, Projections, Request, Truncations
from .riccati import require_proper, solvable


class _Factors:
    """The normalised coprime factors of a model, in the states that balance its two Riccati solutions."""

    def __init__(self, parts: Decomposition, match_dc: bool) -> None:
        require_proper(parts, "lqg")
        model, self._match_dc = minimal_form(parts), match_dc
        with solvable("lqg", "a stabilisable and detectable model"):
            self.whole, left = coprime_factors(model), coprime_factors(model.untracked().dual())
            self.balancing = Balancing(
                self.whole, observability_factor(left), observability_factor(self.whole)
            )
        self.values: Array = self.balancing.values

    def bound(self, order: int) -> float:
        """On the error of the factors: twice the sum of their dropped Hankel singular values."""
        return float(2 * np.sum(self.values[order:] / np.hypot(1, self.values[order:])))

    def truncate(self, order: int) -> Realization:
        return self.balancing.truncate(order, self._match_dc)

    def loses_stability(self, order: int) -> bool:
        candidate = self.candidate(order)
        return candidate is not None and not is_stable(candidate.model)

    def candidate(self, order: int) -> Candidate | None:
        try:
            model = quotient(self.truncate(order))
        except np.linalg.LinAlgError:  # the steady gain that was to be matched is infinite
            return None
        return Candidate(model, details={"singular_values": self.values, "coprime_bound": self.bound(order)})


def lqg(work: Workspace, request: Request) -> Family:
    parts = work.decomposition(request, FINE_MARGIN)
    factors = _Factors(parts, request.match_dc)
    if parts.kept.order or (request.tol is None and factors.loses_stability(request.order or 0)):
        return _of_unstable(work, request, parts, factors)
    return _of_stable(parts, factors)


def _of_stable(parts: Decomposition, factors: _Factors) -> Truncations:
    plain = parts.balancing
    norm = peak_gain(plain.model).value

    def build(order: int) -> Candidate | None:
        if (candidate := factors.candidate(order)) is None or not is_stable(candidate.model):
            return None
        # G - Gr = [-Gr, I] [M - Mr; N - Nr] M⁻¹
        growth = np.hypot(1, norm) * np.hypot(1, peak_gain(candidate.model).value)
        return replace(candidate, bound=float(growth * factors.bound(order) + plain.tail(plain.rank)))

    why = "LQG balancing does not keep stability, and its larger models of sys are unstable"
    values = parts.hankel_singular_values
    return Truncations(build, factors.balancing.rank, parts, hankel_singular_values=values, why_fewer=why)


def _of_unstable(work: Workspace, request: Request, parts: Decomposition, factors: _Factors) -> Projections:
    # The factors have norm one, and they move no further than the model does.
    error = max(request.tol or 0.0, 0.0 if request.order is None else factors.bound(request.order))
    if work.refine(None, lambda: 0.01 * error):
        parts = work.decomposition(request, FINE_MARGIN)
        factors = _Factors(parts, request.match_dc)
    measure = ErrorMeasure.of(factors.whole)
    note = (
        "with unstable or boundary poles, the error and its bound are those of the normalised coprime factors"
    )
    doubts = (parts.hidden_note,) if len(parts.hidden) else ()

    def build(order: int) -> Candidate | None:
        if (candidate := factors.candidate(order)) is None:
            return None
        error = measure.error(factors.truncate(order), prove=True).value
        return replace(candidate, bound=factors.bound(order), own_error=error, notes=(note,), doubts=doubts)

    why = "the model is minimal to working precision, or its steady gain cannot be matched at a higher order"
    expand = work.surrogate(None).expand
    return Projections(build, factors.balancing.rank, of_surrogate=True, why_fewer=why, expand=expand)
