"""Lowers the peak error of a model by minimising p-norms of growing p on a grid that follows the peaks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from ...linalg.matrices import TINY, Array, gains
from ...measures.error import BalancedMeasure
from ...measures.on_axis import BandResponse
from ...measures.peaks import sampled_peak
from ...systems.bilinear import to_continuous, to_timebase
from ...systems.decomposition import is_stable
from ...systems.realization import Realization
from .residues import Chart

Objective = Callable[[Array], tuple[float, Array]]

_POWERS = (8, 8, 32, 32, 128, 128, 512)  # the last is repeated while it pays
_MOST_STAGES = 30
_STEPS = 60  # quasi-Newton steps before the grid and the coordinates are renewed
_SETTLED = 2e-3  # a stage that gains less than this share is the last
_FINE = 9  # samples in each interval of the axis's grid, when looking for peaks


def soft_peak(errors: Array, power: float) -> tuple[float, Array]:
    """The logarithm of the p-norm of all singular values in a stack of matrices, and its gradient."""
    if errors.shape[1] < errors.shape[2]:
        value, slopes = soft_peak(errors.transpose(0, 2, 1), power)
        return value, slopes.transpose(0, 2, 1)
    energy = np.sum(errors.real**2 + errors.imag**2, axis=(1, 2))
    if errors.shape[2] == 1:
        top = energy.max() + TINY
        shares = (energy / top) ** (power / 2 - 1)
        total = shares @ energy + TINY
        return np.log(top) / 2 + np.log(total / top) / power, errors * (shares / total)[:, None, None]
    active = energy >= gains(errors[[energy.argmax()]])[0] ** 2 * 1e-12 ** (2 / power)
    E = errors[active]
    squares, V = np.linalg.eigh(E.conj().transpose(0, 2, 1) @ E)
    top = squares.max() + TINY
    shares = (abs(squares) / top) ** (power / 2 - 1)
    total = np.sum(shares * squares) + TINY
    slopes = np.zeros_like(errors)
    slopes[active] = E @ (V * (shares / total)[:, None, :]) @ V.conj().transpose(0, 2, 1)
    return np.log(top) / 2 + np.log(total / top) / power, slopes


def _descend(objective: Objective, basis: Array) -> Array:
    """Quasi-Newton steps from zero, in the coordinates that the columns of `basis` span."""

    def whitened(y: Array) -> tuple[float, Array]:
        value, gradient = objective(basis @ y)
        return value, gradient @ basis

    options = {"maxiter": _STEPS, "maxfun": 2 * _STEPS, "maxcor": 30, "ftol": 1e-9, "gtol": 1e-7}
    return (
        basis @ minimize(whitened, np.zeros(basis.shape[1]), jac=True, method="L-BFGS-B", options=options).x
    )


def _whitening(gram: Array) -> Array:
    """Directions that each change the response by about one. Those that do not change it are left out."""
    size = np.sqrt(gram.diagonal())
    size = np.where(size > 0, size, 1.0)
    values, vectors = np.linalg.eigh(gram / size / size[:, None])
    used = values > 1e-15 * values[-1]
    return vectors[:, used] / np.sqrt(values[used] + 1e-14 * values[-1]) / size[:, None]


class _Samples:
    """The frequencies at which the error is minimised. They keep the peaks of earlier models."""

    def __init__(self, measure: BalancedMeasure, model: Realization) -> None:
        self.level = measure.error(model).value
        self.axis = BandResponse(to_continuous(measure.proxy(self.level)), measure.axis.band)
        self._peaks = np.zeros(0)

    def survey(self, model: Realization) -> tuple[float, Array]:
        """The peak error of a continuous model, and the frequencies for its next step."""
        grid, gap = self.axis.grid(model), self.axis.gap(model)
        fine = np.interp(np.arange(_FINE * (len(grid) - 1) + 1) / _FINE, np.arange(len(grid)), grid)
        if self.axis.band is not None:
            fine = fine[abs(fine) >= self.axis.band[0]]
        values = gap(fine)
        padded = np.pad(values, 1)
        tops = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]) & (values > 0.7 * values.max()))
        near = fine[np.clip(tops[:, None] + np.arange(-1, 2), 0, len(fine) - 1)].ravel()
        peak = sampled_peak(gap, np.union1d(near, fine[[0, -1]])) if self.axis.band is None else None
        value, where = max(peak or (0.0, 0.0), (values.max(), fine[values.argmax()]))
        self._peaks = np.concatenate([self._peaks[-2 * len(near) :], near, [where]])
        return value, np.union1d(fine[:: _FINE // 3], np.concatenate([self._peaks, grid]))


def _stage(model: Realization, axis: BandResponse, nu: Array, level: float, power: float) -> Realization:
    chart, s = Chart(model), 1j * nu
    target = axis.reference.response(s)

    def objective(x: Array) -> tuple[float, Array]:
        terms = chart.terms(x)
        value, slopes = soft_peak((terms.response(s) - target) / level, power)
        return value, chart.gradient(terms, s, slopes) / level

    weights = np.full(len(s), 1 / len(s))
    return chart.model(_descend(objective, _whitening(chart.gram(s, weights)) * level / power))


def lower_peak(measure: BalancedMeasure, start: Realization, floor: float) -> tuple[Realization, bool]:
    """The best stable model found from `start`, and whether the search had settled."""
    if start.order == 0:
        return best_feedthrough(measure, start), True
    samples = _Samples(measure, start)
    best = model = to_continuous(start.untracked())
    least, nu = samples.survey(model)
    level, settled = least, False
    for stage in range(_MOST_STAGES):
        if settled := least <= (1 + _SETTLED) * floor:
            break
        before = least
        trial = _stage(model, samples.axis, nu, level, _POWERS[min(stage, len(_POWERS) - 1)])
        if is_stable(trial):
            reached, seen = samples.survey(trial)
            if reached < least:
                best, least = trial, reached
            if reached < 2 * level:
                model, level, nu = trial, reached, seen
            else:  # it has hidden a peak between the samples
                nu = np.union1d(nu, seen)
        if settled := stage >= len(_POWERS) and least > (1 - _SETTLED) * before:
            break
    return to_timebase(best, start.discrete), settled or least > (1 - 10 * _SETTLED) * before


def best_feedthrough(measure: BalancedMeasure, model: Realization) -> Realization:
    """The model with the D of least peak error, which is a convex problem."""
    samples, twin = _Samples(measure, model), to_continuous(model.untracked())
    shift, units = np.zeros_like(twin.D), np.array([1, 1j] if twin.is_complex else [1])
    if not samples.level:
        return model
    for power in (16, 128, 1024):
        current = replace(twin, D=twin.D + shift)
        s = 1j * samples.survey(current)[1]
        errors = (current.response(s) - samples.axis.reference.response(s)) / samples.level

        def objective(x: Array, errors: Array = errors, power: int = power) -> tuple[float, Array]:
            value, slopes = soft_peak(errors + x.reshape(*twin.D.shape, -1) @ units, power)
            return value, (slopes.sum(axis=0)[:, :, None] * units.conj()).real.ravel()

        step = _descend(objective, np.eye(shift.size * len(units)) / power)
        shift = shift + samples.level * step.reshape(*shift.shape, -1) @ units
    return replace(model, D=model.D + shift)
