"""What every surrogate offers, whichever way it was made."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..krylov.pencil import Combine, Pencil
from ..linalg.matrices import Array
from ..measures.error import ErrorMeasure
from ..measures.on_axis import BandResponse
from ..systems.axis import Band
from ..systems.decomposition import Decomposition
from ..systems.realization import Polynomial, Realization

ROUGH = 0.1  # a surrogate that errs by more than this share of its gain says nothing about a target
_QUICKLY_BALANCED = 1000  # states; balancing more takes seconds

# The absolute error that is wanted; it may be costly, and depend on the surrogate.
Target = Callable[[], float]


class SmallForm(NamedTuple):
    """The surrogate in the form of the model: `form` is `pencil` in the basis that `combine` sums."""

    form: Polynomial
    pencil: Pencil
    combine: Combine


class Checkpoints(NamedTuple):
    """Frequencies on the axis; and real points of the model's own plane, which are cheaper to solve at."""

    frequencies: Array
    real_points: Sequence[float] = ()


@dataclass
class Remarks:
    """Lines and facts for the report. Doubts also warn."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)


class Surrogate(ABC):
    """A dense model that stands in for the user's within `band`.

    `error` estimates how far the two are apart, and `converged` says whether that met the last target.
    """

    is_the_model = False  # and not a projection of it
    harm = 0.0  # the relative error that rounding has left in it
    has_proof = False  # its error is a bound, which refining tightens

    def __init__(self, band: Band | None) -> None:
        self.band = band
        self.error = np.inf
        self.converged = False
        self.points: list[complex] = []
        self._measures: dict[bool, tuple[Any, ErrorMeasure]] = {}

    @property
    @abstractmethod
    def parts(self) -> Decomposition:
        """The surrogate as it stands, split."""

    @abstractmethod
    def refine(self, target: Target) -> bool:
        """Become as accurate as the target asks, if possible; return whether anything changed."""

    @abstractmethod
    def small_form(self) -> SmallForm: ...

    @abstractmethod
    def expand(self, reduced: Realization) -> Realization:
        """Carry W and V from the surrogate's states to the user's."""

    @abstractmethod
    def checkpoints(self, peak: float, resonances: Array) -> Checkpoints:
        """Where the check should solve for a result whose error peaks at `peak`, and has these resonances."""

    @property
    def whole(self) -> Realization:
        return self.parts.whole

    @property
    def bound(self) -> float | None:
        """A proved bound on the distance from the user's model, if there is one."""
        return None

    @property
    def gain(self) -> float:
        """Roughly the norm that errors are relative to."""
        return self.measure(self.band is None).axis.size

    @property
    def is_stable(self) -> bool:
        """As far as the surrogate shows."""
        return self.parts.kept.order == 0 and len(self.parts.hidden) == 0

    @property
    def is_improper(self) -> bool:
        return bool(self.parts.polynomial)

    @property
    def obstacle(self) -> str | None:
        """A sentence, if it shows that no small model can match the user's at all frequencies."""
        return None

    @property
    def is_misguided(self) -> bool:
        """Whether the bound that it grew by has failed it, so that it should be made again without one."""
        return False

    @property
    def is_quickly_balanced(self) -> bool:
        """Whether its Hankel singular values are worth computing merely as a hint."""
        return self.whole.order <= _QUICKLY_BALANCED

    @property
    def is_rough(self) -> bool:
        """Whether it has been given up while it still says next to nothing about the model."""
        return not self.converged and self.error > ROUGH / 3 * self.gain

    def include(self, point: complex, steps: int) -> None:  # noqa: B027
        """Make the first `steps` moments of each side match at a point of the model's own plane."""

    def examine(self, points: Sequence[complex]) -> bool:
        """Become accurate at these points of the s-plane; return whether anything changed."""
        return False

    def learn(self, nu: float, surprise: float) -> bool:
        """Answer a check that found the surrogate this far off at a frequency; return whether it changed."""
        return False

    def with_exact_dc(self, parts: Decomposition) -> Decomposition:
        return parts

    def remarks(self) -> Remarks:
        return Remarks()

    def measure(self, stable_part: bool) -> ErrorMeasure:
        """Measures against the stable part, or against the whole model in its band.

        In a band, errors are relative to the lower of the peaks of those two.
        """
        key = self.parts if stable_part else self.whole
        if stable_part not in self._measures or self._measures[stable_part][0] is not key:
            self._measures[stable_part] = key, self._new_measure(stable_part)
        return self._measures[stable_part][1]

    def _new_measure(self, stable_part: bool) -> ErrorMeasure:
        if not stable_part and self.is_stable:
            return ErrorMeasure.of(self.whole, self.band)
        parts = self.parts
        stable = BandResponse(parts.stable, self.band)
        if self.band is None or parts.polynomial or (stable_part and not parts.kept.order):
            return ErrorMeasure(stable)
        whole = BandResponse.of_whole(self.whole, parts, self.band)
        if stable_part:
            return ErrorMeasure(stable, whole)
        return ErrorMeasure(whole, None if whole.resonant else stable)
