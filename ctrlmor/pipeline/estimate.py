"""The error of a method's candidates, as the surrogate has it."""

from __future__ import annotations

import numpy as np

from ..measures.error import ErrorMeasure, counterpart
from ..measures.peaks import Peak
from ..surrogate.base import Surrogate
from ..surrogate.workspace import MARGIN, Workspace
from ..systems.axis import Band, is_bounded
from ..systems.realization import Realization

_REMEMBERED = 4  # frequencies at which earlier candidates were worst
_MOST_FOR_PROOF = 2 * MARGIN  # of `tol`; a looser bound is not worth the states that would make room for it


class ErrorEstimate:
    """Measures models that replace only the `stable_part` of the surrogate, or else whole models."""

    def __init__(self, work: Workspace, band: Band | None, stable_part: bool = False) -> None:
        self.work, self.band = work, band
        self._as_they_are = stable_part or is_bounded(band)
        self._against_stable_part = stable_part or not is_bounded(band)
        self._worst: list[float] = []

    @property
    def surrogate(self) -> Surrogate:
        return self.work.surrogate(self.band)

    @property
    def measure(self) -> ErrorMeasure:
        return self.surrogate.measure(self._against_stable_part)

    @property
    def is_direct(self) -> bool:
        """Whether models are compared as they are, with no split that holds only to a tolerance."""
        return self._as_they_are or not self.surrogate.parts.rest.order

    def comparable(self, model: Realization) -> Realization | None:
        """The part of a model that answers to the reference; None if the error is infinite."""
        return model if self._as_they_are else counterpart(self.surrogate.parts, model)

    def peak(self, model: Realization, prove: bool = False) -> Peak:
        """The absolute error against the surrogate as it stands."""
        part = self.comparable(model)
        return Peak(np.inf, 0.0) if part is None else self.measure.error(part, prove)

    def screen(self, model: Realization, tol: float, prove: bool = True) -> float:
        """The relative error if it meets `tol`; else, more cheaply, a lower bound on it above `tol`."""
        limit = tol * self.measure.norm
        if self._worst and self.is_direct and (least := self._at_worst_frequencies(model)) > limit:
            return self.measure.relative(least)
        peak = self.peak(model)
        if prove and peak.value <= limit:
            peak = self.peak(model, prove=True)
        if limit < peak.value < np.inf:
            self._worst = [peak.frequency, *self._worst[: _REMEMBERED - 1]]
        return self.measure.relative(peak.value)

    def _at_worst_frequencies(self, model: Realization) -> float:
        """A few solves where earlier candidates were worst rule out most later ones."""
        axis = self.measure.axis
        points = axis.points(np.array(self._worst))
        try:
            states = np.linalg.solve(points[:, None, None] * model.mass - model.A, model.B[None])
        except np.linalg.LinAlgError:
            return 0.0
        return float(axis.distance(axis.reference.response(points), model.C @ states + model.D).max())

    def settle(self, model: Realization, margin: float = MARGIN) -> bool:
        """Refine the surrogate until it is much closer to the original than `model` is; return whether it changed."""
        return self.work.refine(self.band, lambda: margin * self.peak(model).value)

    def provable_share(self, tol: float) -> float:
        """What a candidate may use of `tol`, so that the proved bound on a projection fits beside it."""
        surrogate = self.surrogate
        if not (surrogate.has_proof and surrogate.converged) or surrogate.bound is None:
            return tol
        bound = min(self.measure.relative(surrogate.bound), _MOST_FOR_PROOF * tol)
        return (tol * (1 - bound) - bound) / self.measure.proved_to
