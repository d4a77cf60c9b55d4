"""Runs any method: reduce the surrogate, refine it as far as the result needs, and check against the model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..methods.protocol import Candidate, Family, Request, Truncations
from ..systems.decomposition import is_stable, with_time_scales_apart
from ..systems.realization import Realization
from .description import describe
from .estimate import ErrorEstimate
from .outcome import Outcome
from .problem import Problem
from .registry import METHODS
from .selection import select
from .verification import Verification, verify

_ROUNDS = 12  # times that a result may be made again from a better surrogate


def run(problem: Problem, request: Request, method: str, options: Mapping[str, Any] | None = None) -> Outcome:
    """Reduce the problem's model with a method of the registry."""

    def reduce(family: Family | None) -> Attempt:
        if family is None or family.of_surrogate:
            family = METHODS[method].function(problem, request, **(options or {}))
        return Attempt.of(problem, request, family)

    attempt = reduce(None)
    for _ in range(_ROUNDS):
        surrogate_changed = attempt.refine() or attempt.check()
        if not surrogate_changed:
            return attempt.outcome(method, settled=True)
        attempt = reduce(attempt.family)
    return attempt.outcome(method, settled=False)


@dataclass(eq=False)
class Attempt:
    """One method's choice for a request, made from the surrogate as it stood."""

    problem: Problem
    request: Request
    family: Family
    estimate: ErrorEstimate
    candidate: Candidate
    meets_tol: bool

    @classmethod
    def of(cls, problem: Problem, request: Request, family: Family) -> Attempt:
        estimate = ErrorEstimate(problem, request.band, stable_part=isinstance(family, Truncations))
        return cls(problem, request, family, estimate, *select(request, family, estimate))

    @cached_property
    def has_surrogate(self) -> bool:
        """A Krylov method needs none, unless its error is wanted or a small model must explain an unstable result."""
        if self.request.check or self.request.tol is not None or self.family.of_surrogate:
            return True
        return not (self.problem.is_large or is_stable(self.candidate.model))

    def refine(self) -> bool:
        """Make the surrogate much more accurate than the candidate; return whether that changed it."""
        if not self.has_surrogate:
            return False
        candidate = self.candidate
        if candidate.own_error is None and self.estimate.settle(candidate.model):
            return True
        return self.estimate.surrogate.examine(candidate.relies_on)

    def check(self) -> bool:
        """Put the result to the user's model; return whether that proved the surrogate wrong, and changed it."""
        found = self.verification
        if found is None or not found.contradicts(self.request.tol):
            return False
        return self.estimate.surrogate.learn(found.frequency, found.surprise * self.estimate.measure.norm)

    @cached_property
    def verification(self) -> Verification | None:
        if not self.request.check:
            return None
        if self.candidate.own_error is not None:
            return Verification(self.candidate.own_error, self.estimate.surrogate.is_the_model)
        self.problem.progress.step("error checked against the full model")
        return verify(self.problem.check, self.estimate, self.candidate.model, self.result)

    @cached_property
    def result(self) -> Realization:
        """The model that the user gets, with W and V in the user's states."""
        model = self.family.expand(self.candidate.model)
        if not isinstance(self.family, Truncations):
            return model
        return self.estimate.surrogate.expand(self.family.parts.restore(with_time_scales_apart(model)))

    def outcome(self, method: str, settled: bool) -> Outcome:
        outcome = Outcome.of(method, self.result, self.candidate, self.verification)
        estimate = self.estimate if self.has_surrogate else None
        describe(
            outcome,
            self.problem,
            self.request,
            self.family,
            self.candidate,
            estimate,
            self.meets_tol,
            settled,
        )
        return outcome
