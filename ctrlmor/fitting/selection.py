"""From samples to the model of the order that was asked for, or that the data support."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .fractions import Fractions
from .growth import MOST_POLES, PARSIMONY, first_fit, refitted, with_enough_poles
from .noise import is_white, overfitting, weighted_for_noise
from .polish import polish
from .residuals import EXACT, NEARLY_EXACT, expected_error, is_rounding, is_systematic
from .samples import Samples
from .truncation import Fit, briefly_polished, exchanged, lowest_truncation, shrink, truncated

_SLACK = 1.01  # an error within this factor of the noise is taken for noise
_PARSIMONY_IN_NOISE = 0.1  # noise hides most of what a state gains, so there its price is lower
_TOL_MARGIN = 4  # the first fit is this much better than `tol`, to leave room for its truncation
_SPARE_STATES = 1.5  # likewise, it has this many times the states of `order`
_POLISH_STEPS = 30


@dataclass(frozen=True)
class Selection:
    """A fit, the partial fractions that it was reduced from, and the RMS error that more poles do not lower."""

    fit: Fit
    first: Fractions
    floor: float | None
    noise_weighted: bool = False

    def on(self, samples: Samples, rate: float, gain: float) -> Selection:
        """The same fit, for samples in whose units its frequencies and its gain are larger by these factors."""
        return replace(self, fit=samples.assess(self.fit.model.scaled(rate, gain)))


def _saving(parent: Fit, trial: Fit) -> float:
    return float(np.log((parent.model.order + 2) / (trial.model.order + 2)))


def _at_floor(samples: Samples, start: Fit, floor: float) -> Fit:
    """Drop states for as long as only noise is left, or they do not earn their price."""
    parsimony = PARSIMONY if is_systematic(samples, start) else _PARSIMONY_IN_NOISE

    def is_at_floor(trial: Fit) -> bool:
        return expected_error(samples, trial) <= _SLACK * floor or is_rounding(samples, trial)

    def attempt(trial: Fit, parent: Fit) -> Fit | None:
        above_floor = np.log(max(expected_error(samples, trial), EXACT) / floor)
        goal = max(parent.cost + parsimony * _saving(parent, trial), trial.cost - above_floor)
        if floor == EXACT and trial.error < NEARLY_EXACT:  # only its last digits may be missing
            trial = polish(samples, trial, _POLISH_STEPS)
        trial = briefly_polished(samples, trial, goal)
        return trial if trial.cost <= goal or is_at_floor(trial) else None

    def loses_nothing(trial: Fit) -> bool:
        saving = _saving(start, trial)
        # The cost alone would let a first fit that rings excuse a much larger error.
        is_close = trial.error <= start.error * np.exp(PARSIMONY * saving)
        return is_at_floor(trial) or (is_close and trial.cost <= start.cost + parsimony / 2 * saving)

    return briefly_polished(
        samples, shrink(samples, lowest_truncation(samples, start, loses_nothing), attempt)
    )


def within(samples: Samples, start: Fit, tol: float) -> Fit:
    """Drop states for as long as the peak error meets `tol`, which that of `start` does."""

    def meets(trial: Fit) -> bool:
        return samples.peak_error(trial.model) <= tol

    def attempt(trial: Fit, parent: Fit) -> Fit | None:
        trial = trial if meets(trial) else polish(samples, trial, _POLISH_STEPS)
        return trial if meets(trial) else None

    best = shrink(samples, lowest_truncation(samples, start, meets), attempt)
    polished = briefly_polished(samples, best)
    return polished if meets(polished) else best


def _of_order(samples: Samples, start: Fit, order: int) -> Fit:
    if start.error < EXACT:
        start = _at_floor(samples, start, EXACT)
        if start.model.order <= order:
            return start
    return polish(samples, exchanged(samples, truncated(samples, start, order), order), _POLISH_STEPS)


def select(samples: Samples, order: int | None, tol: float | None) -> Selection:
    """With `tol`, the smallest fit that meets it, but none that fits noise; `order` is then a cap."""
    limit = MOST_POLES if order is None else 3 * order + 40  # further poles hardly change the truncation
    first = first_fit(samples, limit, 0.0 if tol is None else tol / _TOL_MARGIN)
    if order is not None and tol is None:
        rich = with_enough_poles(samples, first.fit, _SPARE_STATES * order).model
        return Selection(_of_order(samples, samples.assess(rich.modes()), order), rich, first.floor)
    fit = start = samples.assess(first.fit.model.modes())
    if tol is not None and samples.peak_error(fit.model) > tol:
        fit = briefly_polished(samples, fit)
    if tol is not None and samples.peak_error(fit.model) <= tol:
        fit = within(samples, fit, tol)
    else:
        fit = _at_floor(samples, fit, first.floor or max(expected_error(samples, fit), EXACT))
    if order is not None and fit.model.order > order:
        fit = _of_order(samples, start, order)
    return Selection(fit, first.fit.model, first.floor)


def reweighted(samples: Samples, plain: Selection) -> Selection:
    """The fit of unweighted samples again, with weights that suit their noise, if that grows with the gain."""
    weighted = None if plain.floor is None else weighted_for_noise(samples, plain.fit)
    if weighted is None:
        return plain
    first = refitted(weighted, plain.first.poles)
    if not is_white(weighted, first):
        return plain
    second = _at_floor(weighted, weighted.assess(first.model.modes()), expected_error(weighted, first))
    fit = samples.assess(second.model)
    if fit.error > plain.fit.error * overfitting(weighted, plain.fit):
        return plain
    return Selection(fit, first.model, expected_error(samples, fit), noise_weighted=True)
