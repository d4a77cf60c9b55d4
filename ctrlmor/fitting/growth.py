"""How many common poles the data support, judged on samples that the fit did not see."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..linalg.matrices import Array
from .fractions import Fractions, state_count
from .residuals import EXACT, expected_error, is_significant, scatter
from .samples import Assessed, Samples
from .vector_fitting import vector_fit, with_more_poles

MOST_POLES = 400  # the work grows with their cube
# The price of states: twice as many must lower the error by a factor of 2 to this power, or by 16 %.
PARSIMONY = 0.25

_HELD_OUT = 4  # one sample in so many
_ENOUGH_SAMPLES = 1500  # a denser grid is thinned while the poles are counted
_GROWTH = 0.28  # the share by which a stage adds to the poles
_PATIENCE = 8  # poles that are tried beyond the stage after the adequate one
_ITERATIONS, _STAGE_ITERATIONS = 3, 2  # of vector fitting; a stage needs fewer, as the next one goes on
_FINE = 1e-3  # an error well below this counts a quarter, so that twice the poles must halve it
_COARSE = 1e-2  # a smooth residual above this is followed for as long as it falls at all
_SLOW_FALL = 0.98  # of the error, for twice the poles
_FIRST_LOOK = 30  # poles that are tried on such a residual in any case


@dataclass(frozen=True)
class FirstFit:
    """The partial fractions that are then reduced.

    `floor` is the relative RMS error that more poles do not lower, or None if they were not tried.
    """

    fit: Assessed[Fractions]
    floor: float | None


@dataclass(frozen=True)
class _Stage:
    fit: Assessed[Fractions]
    held_out: Array  # the misfit at each sample that was held out, scaled as if it held at all samples

    @property
    def count(self) -> int:
        return state_count(self.fit.model.poles)


def most_poles(samples: Samples) -> int:
    """The most common poles that leave more equations than unknowns. Equal entries count once."""
    entries = np.vstack([samples.H.real, samples.H.imag]).reshape(2 * len(samples), -1)
    rank = int(np.linalg.matrix_rank(entries))
    return min(MOST_POLES, (2 * len(samples) - 2) * rank // (rank + 1))


def _merit(error: Any, count: Any) -> Any:
    """The lower the better: the logarithm of the error, and the price of so many poles."""
    return (3 * np.log(error + _FINE) + np.log(error + EXACT)) / 4 + PARSIMONY * np.log(count + 2)


def _is_on_a_plateau(training: Samples, stages: list[_Stage]) -> bool:
    """Whether a large, smooth residual still falls. A delay, or many like modes, yields only at the end."""
    last = stages[-1]
    rough = scatter(training, last.fit)
    if last.fit.error**2 - rough**2 < max(_COARSE, rough) ** 2:
        return False
    if last.count < _FIRST_LOOK:
        return True
    half = next(stage for stage in reversed(stages) if 2 * stage.count <= last.count)
    return bool(np.linalg.norm(last.held_out) < _SLOW_FALL * np.linalg.norm(half.held_out))


def _first_adequate(stages: list[_Stage]) -> _Stage:
    """The first stage within one standard error of the one that is best for its size.

    The rule is from L. Breiman et al., Classification and Regression Trees, 1984. It must hold for the mean
    square, which notices one narrow mode, and for the mean, which one stray sample does not blind.
    """
    counts, first = np.array([stage.count for stage in stages]), 0
    for power in (1, 2):
        losses = np.array([stage.held_out**power for stage in stages])
        means = losses.mean(axis=1)
        best = losses[np.argmin(_merit(means ** (1 / power), counts))]
        first = max(first, int(np.argmax(means <= best.mean() + best.std() / np.sqrt(len(best)))))
    return stages[first]


def _grown(
    samples: Samples,
    fit: Assessed[Fractions],
    limit: int,
    least_pairs: int = 1,
    iterations: int = _ITERATIONS,
) -> Assessed[Fractions]:
    count = state_count(fit.model.poles)
    pairs = min(max(least_pairs, int(_GROWTH * count / 2)), (limit - count) // 2)
    return vector_fit(samples, with_more_poles(samples, fit.model, pairs), iterations)


def _validated(samples: Samples, limit: int, goal: float) -> FirstFit:
    """A fit to most of the samples, with the number of poles that predicts the others."""
    held = np.zeros(len(samples), dtype=bool)
    held[2:-2:_HELD_OUT] = True  # nearer to an end, a model would have to extrapolate
    training = samples[~held]
    limit = min(limit, most_poles(training))
    fit, stages = vector_fit(training, np.zeros(0, complex), 0), []
    while True:
        misfit = samples.misfit(fit.model)
        stages.append(_Stage(fit, misfit[held] * np.sqrt(len(samples))))
        last, adequate = stages[-1], _first_adequate(stages)
        if np.linalg.norm(misfit) < EXACT:
            return FirstFit(fit, EXACT)
        if goal and samples.peak_error(fit.model) < goal:
            return FirstFit(fit, None)
        is_well_past = last.count >= (1 + _GROWTH) * adequate.count + _PATIENCE
        if last.count + 2 > limit or (is_well_past and not _is_on_a_plateau(training, stages)):
            # The mean, since no model predicts the top of a narrow peak whose sample was held out.
            floor = max(EXACT, min(stage.held_out.mean() for stage in stages))
            return FirstFit(adequate.fit, None if adequate is last else float(floor))
        fit = _grown(training, fit, limit, iterations=_STAGE_ITERATIONS)


def refitted(
    samples: Samples, poles: Array, floor: float = EXACT, limit: int = MOST_POLES, goal: float = 0.0
) -> Assessed[Fractions]:
    """A fit from these poles, and from more while they are worth it and the error is above `floor`."""

    def merit(fit: Assessed[Fractions]) -> float:
        return float(_merit(expected_error(samples, fit), state_count(fit.model.poles)))

    fit, limit = vector_fit(samples, poles, _ITERATIONS), min(limit, most_poles(samples))
    while state_count(fit.model.poles) + 2 <= limit and fit.error > floor:
        if goal and samples.peak_error(fit.model) < goal:
            break
        richer = _grown(samples, fit, limit, least_pairs=2)
        if merit(richer) > merit(fit) or not is_significant(samples, richer, fit):
            break
        fit = richer
    return fit


def first_fit(samples: Samples, limit: int = MOST_POLES, goal: float = 0.0) -> FirstFit:
    """Add poles until only noise is left, the relative peak error is below `goal`, or there are `limit`."""
    validated = _validated(samples[:: 1 + len(samples) // _ENOUGH_SAMPLES], limit, goal)
    # All samples together may show a narrow mode, or determine more poles, than some of them did.
    fit = refitted(samples, validated.fit.model.poles, validated.floor or EXACT, limit, goal)
    if fit.error < EXACT:
        return FirstFit(fit, EXACT)
    return FirstFit(fit, validated.floor and max(validated.floor, expected_error(samples, fit)))


def with_enough_poles(samples: Samples, fit: Assessed[Fractions], states: float) -> Assessed[Fractions]:
    """The fit with poles for so many states, unless it is exact with fewer or the samples allow no more."""
    limit, per_pole = most_poles(samples), min(samples.H.shape[1:])
    while (
        (count := state_count(fit.model.poles)) * per_pole < states
        and count + 2 <= limit
        and fit.error > EXACT
    ):
        fit = _grown(samples, fit, limit)
    return fit
