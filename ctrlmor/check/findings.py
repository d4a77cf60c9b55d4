"""What the user's model says about a result, at chosen points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..linalg.matrices import Array, gains
from ..linalg.parallel import Workers
from ..linalg.shifted import ShiftedSolver
from ..measures.on_axis import BandResponse
from ..systems.realization import Polynomial, Realization
from .response import BATCHED_UP_TO, Source, exact_response

_MOST_INPUTS = 16  # more are checked in as many random combinations
# Where integrators or a polynomial part lift the gain far above the norm, this share of the excess is
# the rounding of their terms, and no error of the reduction.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Findings:
    """For each point that could be solved at: the error, and how far it is from the expected one."""

    solved: Array
    errors: Array
    surprises: Array
    gains: Array


class Check:
    """Holds the model as it was given, and remembers its response wherever that was asked for."""

    def __init__(
        self, source: Source, solver: ShiftedSolver | None = None, workers: Workers | None = None
    ) -> None:
        self._workers = workers or Workers()
        m = source.D.shape[1] if isinstance(source, Polynomial) else source.shape[1]
        self._inputs = np.eye(m) if m <= _MOST_INPUTS else _combinations(m)
        self._original = _Original(source, self._inputs, solver)
        self._known: dict[complex, Array] = {}
        self.size = source.size if isinstance(source, Polynomial) else 0

    def findings(
        self, result: Realization | None, expected: Array, points: Array, axis: BandResponse
    ) -> Findings:
        """`expected` is G - result as the working copy has it. Without a result it is the copy of G itself."""
        truth = difference = self._truth(points)
        if result is not None:
            difference = truth - exact_response(result.as_polynomial(), points, self._inputs)
        solved = np.asarray(np.isfinite(difference).all(axis=(1, 2)))
        truth, difference, expected = truth[solved], difference[solved], expected[solved] @ self._inputs
        rounding = _ROUNDING * np.maximum(gains(truth) - axis.size, 0) * (not axis.resonant)
        # Random combinations see only their share of a surprise.
        unseen = np.sqrt(self._inputs.shape[0] / self._inputs.shape[1])
        errors = axis.weighted(difference, truth) - rounding
        surprises = unseen * axis.weighted(difference - expected, truth) - rounding
        return Findings(solved, np.maximum(errors, 0), np.maximum(surprises, 0), gains(truth))

    def _truth(self, points: Array) -> Array:
        new = np.array([point for point in dict.fromkeys(points) if point not in self._known], complex)
        if self.size > BATCHED_UP_TO:
            answers = self._workers.map(_Original.at, self._original, [(np.array([point]),) for point in new])
            self._known.update(zip(new, (answer[0] for answer in answers), strict=True))
        elif len(new):
            self._known.update(zip(new, self._original.at(new), strict=True))
        return np.array([self._known[point] for point in points])


@dataclass(frozen=True, eq=False)
class _Original:
    """What a worker needs to evaluate the model."""

    source: Source
    inputs: Array
    solver: ShiftedSolver | None

    def at(self, points: Array) -> Array:
        return exact_response(self.source, points, self.inputs, self.solver)


def _combinations(count: int) -> Array:
    return np.linalg.qr(np.random.default_rng(0).standard_normal((count, _MOST_INPUTS)))[0]
