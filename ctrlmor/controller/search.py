"""The search among the reductions of a controller, which are judged by their loops."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..linalg.schur import stability_margin
from ..measures.error import ErrorMeasure
from ..progress import Progress
from ..systems.decomposition import Decomposition
from ..systems.feedback import minimal_form
from ..systems.improper import descriptor_form
from ..systems.realization import Realization, static
from .candidates import Reducer, reducers
from .lead import Lead
from .loop import Loop

_EQUAL = 1.0001  # errors within this factor count as equal, so that rounding does not decide between them
_WORTH_MEASURING = 1.1  # times `tol`; the lean plant misjudges an error by a few per cent at most


@dataclass(frozen=True, eq=False)
class Controller:
    """The controller as given. Its `proper` part is reduced, and its derivatives are kept."""

    parts: Decomposition
    lead: Lead

    @cached_property
    def proper(self) -> Realization:
        return minimal_form(self.parts)

    def whole(self, proper: Realization) -> Realization:
        """The controller with another proper part."""
        return proper + descriptor_form(self.parts.polynomial, False) if self.parts.polynomial else proper

    def acting(self, proper: Realization) -> Realization:
        """The same, for a plant that has taken the lead."""
        return self.lead.divide(proper, self.parts.polynomial)

    def driven(self, G: Realization) -> Realization:
        """What the proper part controls: the plant, with the loop of the derivatives closed around it."""
        if not self.parts.polynomial:
            return G
        derivatives = self.acting(static(np.zeros(self.proper.D.shape)))
        return Loop(G, derivatives).SG @ self.lead.divide(static(np.eye(len(self.proper.D))))

    def states_left(self, order: int | None) -> int:
        """How many of `order` states the proper part may take."""
        reserved = self.parts.rest.order - self.parts.kept.order
        if order is not None and order < reserved:
            raise ValueError(f"order must be at least {reserved}, which the ideal derivative alone takes")
        return self.proper.order if order is None else order - reserved


@dataclass(frozen=True, eq=False)
class Choice:
    """A proper part for the controller, its loop, and the relative error of that; inf if it is unstable."""

    name: str
    match_dc: bool
    model: Realization
    loop: Loop
    error: float


class _Loops:
    """The loops around one plant, measured against that of the controller as given."""

    def __init__(self, G: Realization, controller: Controller) -> None:
        self.G, self._controller = G, controller
        self.original = Loop(G, controller.acting(controller.proper))
        self._measure = ErrorMeasure.of(self.original.minus_T)

    def closed(self, name: str, match_dc: bool, model: Realization, prove: bool = False) -> Choice:
        loop, measure = Loop(self.G, self._controller.acting(model)), self._measure
        error = measure.relative(measure.error(loop.minus_T, prove).value) if loop.stable else math.inf
        return Choice(name, match_dc, model, loop, error)


class Search:
    """Candidates are compared around `lean`, a small copy of the plant G. The winner is measured around G."""

    def __init__(self, G: Realization, lean: Realization, controller: Controller, progress: Progress) -> None:
        self._full, self._lean = _Loops(G, controller), _Loops(lean, controller)
        self._controller, self._progress = controller, progress
        self._minimal = Choice("minimal realisation", False, controller.proper, self._full.original, 0.0)

    def best(self, order: int) -> Choice:
        """The nearest stable loop of the highest order that has one; else the least unstable loop."""
        if order >= self._minimal.model.order:
            return self._minimal
        for size in range(order, -1, -1):
            if (choice := self._nearest(size)) is not None:
                return self._measured(choice)
        return self._least_unstable(order)

    def smallest(self, tol: float, most: int) -> Choice:
        """The lowest order that meets `tol`; else the nearest loop of any order up to `most`.

        The error does not fall steadily with the order, so none is passed over.
        """
        missed = []
        for size in range(min(most + 1, self._minimal.model.order)):
            if (choice := self._nearest(size)) is None:
                continue
            if choice.error <= _WORTH_MEASURING * tol and (choice := self._measured(choice)).error <= tol:
                return choice
            missed.append(choice)
        if most >= self._minimal.model.order:
            return self._minimal
        return self._measured(_first_of_least(missed)) if missed else self._least_unstable(most)

    @cached_property
    def _ways(self) -> list[tuple[str, Reducer]]:
        controller = self._controller
        driven, parts = controller.driven(self._lean.G), replace(controller.parts, polynomial=())
        return list(reducers(driven, parts, Loop(driven, controller.proper)))

    def _choices(self, order: int) -> Iterator[Choice]:
        self._progress.step(f"order {order}")
        for name, reducer in self._ways:
            for match_dc in (False, True):
                try:
                    yield self._lean.closed(name, match_dc, reducer(order, match_dc))
                except np.linalg.LinAlgError:
                    continue

    def _nearest(self, order: int) -> Choice | None:
        stable = [choice for choice in self._choices(order) if choice.loop.stable]
        return _first_of_least(stable) if stable else None

    def _least_unstable(self, order: int) -> Choice:
        def margin(choice: Choice) -> float:
            return stability_margin(choice.loop.whole.poles, choice.model.discrete).min()

        return self._measured(max(self._choices(order), key=margin))

    def _measured(self, choice: Choice) -> Choice:
        return self._full.closed(choice.name, choice.match_dc, choice.model, prove=True)


def _first_of_least(choices: list[Choice]) -> Choice:
    least = min(choice.error for choice in choices)
    return next(choice for choice in choices if choice.error <= _EQUAL * least)
