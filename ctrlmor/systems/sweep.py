"""Sweeps over frequency that choose their own points.

Each point costs a large model one factorization, so the grid is coarse, and is refined where the response
turns. Every value is a solve with the model itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq

from ..linalg.matrices import TINY, Array
from .spectrum import SMALL, TimeScales, time_scales

if TYPE_CHECKING:
    from .base import MatrixSystem

_PER_DECADE_SMALL, _PER_DECADE_LARGE = 50, 4
_FLANKS = np.array([-3.0, -1.0, 0.0, 1.0, 3.0])  # where a resonance is sampled, in half-widths from its peak
_NARROWEST = 1e-5  # the half-width that an undamped resonance is given, relative to its frequency
_STEP = 0.3  # the change of log G between neighbours that looks smooth: 17 degrees, or 2.6 dB
_FLOOR = 1e-5  # gains this far below the peak are not resolved
_FADED = 1e-8  # and these are not shown
_MOST_ADDED = 400  # points
_BELOW_NYQUIST = 0.999  # Tustin's rule leaves a zero at the Nyquist frequency itself
_BANDWIDTH_REACH = 1e3  # how far beyond the fastest pole the gain may still drop
_BANDWIDTH_DIGITS = 1e-10


def on_axis(system: MatrixSystem, s: Array) -> Array:
    """The points of the system's own plane that stand for these values of s."""
    return np.exp(s * system.dt) if system.isdtime(strict=True) else s


def frequency_range(system: MatrixSystem, scales: TimeScales, margin: float) -> tuple[float, float]:
    """From the slowest to the fastest pole, or zero of a small model, and a factor `margin` beyond."""
    low, high = scales.slowest, scales.fastest
    if system.isdtime(strict=True):
        return low / margin, _BELOW_NYQUIST * high
    if system.nstates <= SMALL and system.issiso():
        with suppress(ValueError):
            zeros = abs(system.zeros())
            # Rounding makes up zeros near zero and near infinity.
            zeros = zeros[(zeros > _FLOOR * low) & (zeros < high / _FLOOR)]
            low, high = zeros.min(initial=low), zeros.max(initial=high)
    return low / margin, high * margin


def first_grid(system: MatrixSystem, scales: TimeScales, low: float, high: float) -> Array:
    """Evenly spaced logarithms, and the peak and the flanks of each known resonance."""
    density = _PER_DECADE_SMALL if system.nstates <= SMALL else _PER_DECADE_LARGE
    even = np.geomspace(low, high, math.ceil(density * max(math.log10(high / low), 2)) + 1)
    resonant = scales.poles[abs(scales.poles.imag) > density * abs(scales.poles.real)]
    peaks = abs(resonant.imag)[:, None]
    widths = np.maximum(abs(resonant.real)[:, None], _NARROWEST * peaks)
    undamped = widths > abs(resonant.real)[:, None]
    flanks = (peaks + widths * _FLANKS)[~undamped | (_FLANKS != 0)]
    grid = np.union1d(even, flanks[(flanks > low) & (flanks < high)])
    return grid[np.append(np.diff(grid) > _NARROWEST / 2 * grid[1:], True)]


def turns(values: Array, floor: float = _FLOOR) -> Array:
    """The largest change of log G over each interval, among the channels above `floor` times their peak."""
    G = np.where(np.isfinite(values), values, 0).reshape(len(values), -1)
    size = abs(G)
    seen = (np.maximum(size[1:], size[:-1]) > floor * size.max(axis=0)) & (
        np.minimum(size[1:], size[:-1]) > TINY
    )
    ratios = np.divide(G[1:], G[:-1], out=np.ones(seen.shape, complex), where=seen)
    return abs(np.log(ratios)).max(axis=1)


def refined(
    omega: Array, response: Callable[[Array], Array], change: Callable[[Array], Array] = turns
) -> tuple[Array, Array]:
    """The grid with more points where the response changes fastest, and the response on it."""
    values, left = response(omega), _MOST_ADDED
    while left:
        steps = change(values) * (np.diff(omega) > _NARROWEST * omega[1:])
        # A third at a time, so that the worst places are resolved even if the points run out.
        worst = np.argsort(-steps, kind="stable")[: min(np.count_nonzero(steps > _STEP), left // 3 + 1)]
        if len(worst) == 0:
            break
        middle = np.where(omega[worst] > 0, np.sqrt(omega[worst] * omega[worst + 1]), omega[worst + 1] / 2)
        omega, values = np.insert(omega, worst + 1, middle), np.insert(values, worst + 1, response(middle), 0)
        left -= len(worst)
    return omega, values


def sweep(system: MatrixSystem, limits: tuple[float, float] | None = None) -> tuple[Array, Array]:
    """Frequencies that show the system, and its response there as (frequencies, outputs, inputs)."""
    scales, evaluate = time_scales(system), system._evaluator()
    grid = first_grid(system, scales, *(limits or frequency_range(system, scales, 10)))
    system._require_room(len(grid) + _MOST_ADDED)
    omega, values = refined(grid, lambda omega: evaluate(on_axis(system, 1j * omega)))
    shown = len(omega) if limits else _visible(values)
    return omega[:shown], values[:shown]


def _visible(values: Array) -> int:
    """How many frequencies it takes until every channel has faded for good, as diffusion makes it do."""
    size = np.where(np.isfinite(values), abs(values), 0).reshape(len(values), -1)
    seen = np.flatnonzero((size > _FADED * size.max(axis=0)).any(axis=1))
    return int(seen[-1]) + 2 if len(seen) else len(values)


def bandwidth(system: MatrixSystem, drop: float) -> float:
    """The first frequency at which the gain falls to `drop` times that at zero frequency."""
    evaluate = system._evaluator()

    def gain(omega: float) -> float:
        return float(abs(evaluate(on_axis(system, np.array([1j * omega])))[0, 0, 0]))

    level = drop * gain(0.0)
    if not np.isfinite(level):
        return math.nan
    scales = time_scales(system)
    low, high = frequency_range(system, scales, 10)
    high = scales.fastest if system.isdtime(strict=True) else high * _BANDWIDTH_REACH
    below = 0.0
    for omega in first_grid(system, scales, low, high) if level else ():
        if gain(omega) < level:
            return brentq(
                lambda w: min(gain(w) / level, 2) - 1, below, omega, xtol=TINY, rtol=_BANDWIDTH_DIGITS
            )
        below = omega
    return math.inf
