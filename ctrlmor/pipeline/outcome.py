"""A finished reduction, before it is wrapped for the user."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..linalg.matrices import Array
from ..methods.protocol import Candidate
from ..surrogate.base import Remarks
from ..systems.realization import Polynomial, Realization
from .verification import Verification


@dataclass(eq=False)
class Outcome:
    """W and V of `model` refer to the user's states.

    `remarks` are about the method and the model, and `verdicts` about how the result answers the request.
    """

    method: str
    model: Realization
    verification: Verification | None = None
    structured: Polynomial | None = None
    stable: bool = True
    original_stable: bool | None = None
    lost_stability: bool = False
    converged: bool = True
    bound: float | None = None  # relative
    hankel_singular_values: Array | None = None
    points: tuple[complex, ...] = ()
    remarks: Remarks = field(default_factory=Remarks)
    verdicts: Remarks = field(default_factory=Remarks)

    @classmethod
    def of(cls, method: str, model: Realization, candidate: Candidate, found: Verification | None) -> Outcome:
        remarks = Remarks(list(candidate.notes), list(candidate.doubts), dict(candidate.details))
        outcome = cls(method, model, found, candidate.structured, remarks=remarks)
        outcome.converged, outcome.points = candidate.converged, candidate.points
        return outcome

    @property
    def error(self) -> float | None:
        return None if self.verification is None else self.verification.error

    @property
    def doubts(self) -> list[str]:
        return [*self.remarks.doubts, *self.verdicts.doubts]

    @property
    def notes(self) -> list[str]:
        return [*self.remarks.notes, *self.verdicts.notes]
