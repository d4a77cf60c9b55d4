"""Fewer states: by balanced truncation, or by dropping the modes that the data need least."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.linalg as la

from ..linalg.matrices import EPS, TINY, Array
from ..systems.balancing import Balancing
from .fractions import Modes, Product, diagonalised, stabilised
from .polish import completed, fit_outputs, polish
from .residuals import EXACT, NEARLY_EXACT
from .samples import Assessed, Samples, cheapest
from .vector_fitting import new_poles

Fit = Assessed[Modes]

_STRIDE = 0.16  # the share of the states that is dropped between two polishes
_RESOLUTION = 0.05  # a search for the lowest order ends once that is known to this share
_TRIAL_STEPS = 6  # of the polish between two truncations
_UNNOTICED = 0.03  # the share by which the error may grow while spare states are dropped


class Truncations:
    """The smaller models that one model gives.

    Balanced truncation can merge broad modes that overlap, but it knows neither the frequencies nor the
    weights of the samples. Dropping modes knows both, but moves no pole. So both are tried.
    """

    def __init__(self, samples: Samples, parent: Fit) -> None:
        self._samples, self._parent = samples, parent

    def at(self, order: int) -> Fit:
        """The best with at most so many states."""
        samples, parent = self._samples, self._parent
        poles, b, ranking = parent.model.poles, parent.model.b, self._ranking
        kept = ranking[np.cumsum(1 + (poles.imag != 0)[ranking]) <= order]
        strongest = completed(samples, parent, poles[kept], b[kept])
        if strongest.cost <= parent.cost + _UNNOTICED:
            return strongest
        try:
            model = diagonalised(self._balancing.truncate(min(order, self._balancing.rank), match_dc=True))
        except np.linalg.LinAlgError:  # the poles span more decades than a Gramian can
            return strongest
        return cheapest(strongest, completed(samples, parent, stabilised(model.poles, samples), model.b))

    @cached_property
    def _balancing(self) -> Balancing:
        return Balancing(self._parent.model.realization())

    @cached_property
    def _ranking(self) -> Array:
        """The modes from most to least needed, by backward elimination.

        Each round drops the mode that adds least to the error per state, once all other c have made up
        for it. With S = R⁻¹, dropping row i of Z adds ‖Zᵢ‖² / ‖Sᵢ‖² to the squared error, and leaves the
        other rows of S orthogonal to Sᵢ. The first axis runs over the groups of outputs.
        """
        model = self._parent.model
        fits = fit_outputs(self._samples.guarded(self._parent, model.poles), model.poles, model.b)
        S = np.array([la.solve_triangular(fit.R, np.eye(len(fit.R)))[: model.order] for fit in fits])
        Z = np.array([fit.Z[: model.order] for fit in fits])
        partner, paired = Product(model.poles, model.b).partner, model.poles.imag != 0
        count, pairs = len(model.poles), np.flatnonzero(paired)
        dropped: list[int] = []
        for _ in range(count):
            variances = _products(S, S) + np.sqrt(TINY)
            costs = _products(Z[:, :count], Z[:, :count]) / variances[:, :count]
            # The second row of a pair adds what is left of it once the first has gone.
            shared = _products(S[:, pairs], S[:, count:]) / variances[:, pairs]
            rest = Z[:, count:] - shared[..., None] * Z[:, pairs]
            variance = np.maximum(
                variances[:, count:] - shared**2 * variances[:, pairs], EPS * variances[:, count:]
            )
            costs[:, pairs] = (costs[:, pairs] + _products(rest, rest) / variance) / 2
            costs[:, dropped] = np.inf
            mode = int(costs.sum(axis=0).argmin())
            for row in sorted({mode, partner[mode]}):
                coupling = S @ S[:, row, :, None]
                coupling /= coupling[:, [row]] + np.sqrt(TINY)
                S -= coupling * S[:, [row]]
                Z -= coupling * Z[:, [row]]
            dropped.append(mode)
        return np.array(dropped[::-1], dtype=int)


def _products(X: Array, Y: Array) -> Array:
    """The inner products of corresponding rows."""
    return np.einsum("gij,gij->gi", X, Y)


def lowest_truncation(samples: Samples, start: Fit, passes: Callable[[Fit], bool], least: int = 0) -> Fit:
    """The smallest truncation that passes with no polish, by bisection; `start` if none does."""
    truncations, best, failed = Truncations(samples, start), start, least - 1
    resolution = 0 if start.error < EXACT else _STRIDE  # exact data have one right order
    while best.model.order - failed > max(1, resolution * best.model.order):
        order = (failed + best.model.order) // 2
        trial = truncations.at(order)
        if passes(trial):
            best = trial
        else:
            failed = order
    return best


def shrink(samples: Samples, start: Fit, attempt: Callable[[Fit, Fit], Fit | None]) -> Fit:
    """The last of a chain of ever smaller models.

    `attempt(truncation, parent)` returns the next one, or None if it has too few states.
    """
    best, truncations, stride = start, Truncations(samples, start), start.model.order
    resolution = 0 if start.error < NEARLY_EXACT else _RESOLUTION  # exact data have one right order
    while (order := best.model.order) and stride >= max(1, resolution * order):
        stride = min(stride, max(2, round(_STRIDE * order)), order)
        trial = attempt(truncations.at(order - stride), best)
        if trial is None:
            stride //= 2
        else:
            best, truncations = trial, Truncations(samples, trial)
    return best


def briefly_polished(samples: Samples, trial: Fit, goal: float | None = None) -> Fit:
    return trial if goal is not None and trial.cost <= goal else polish(samples, trial, _TRIAL_STEPS, goal)


def truncated(samples: Samples, start: Fit, order: int) -> Fit:
    """A model of at most this order: the better of one cut, and of several with a polish after each."""
    if start.model.order <= order:
        return start
    gradual = lowest_truncation(samples, start, lambda trial: trial.cost <= start.cost + _UNNOTICED, order)
    while gradual.model.order > order:
        target = max(order, int((1 - 2 * _STRIDE) * gradual.model.order))
        gradual = briefly_polished(samples, Truncations(samples, gradual).at(target))
    return cheapest(gradual, briefly_polished(samples, Truncations(samples, start).at(order)))


def exchanged(samples: Samples, fit: Fit, order: int) -> Fit:
    """The fit after trading weak modes for new ones where the error is largest, for as long as that helps.

    A polish moves no pole far, so it cannot bring back a mode that a truncation has lost.
    """
    while True:
        model, worst = fit.model, np.argmax(samples.misfit(fit.model))
        direction = np.linalg.svd(samples.residual(model)[worst])[2][:1]
        poles = np.append(model.poles, new_poles(samples, worst))
        larger = briefly_polished(samples, completed(samples, fit, poles, np.vstack([model.b, direction])))
        trial = larger if larger.model.order <= order else Truncations(samples, larger).at(order)
        trial = briefly_polished(samples, trial)
        if trial.cost > fit.cost - _UNNOTICED:
            return cheapest(fit, trial)
        fit = trial
