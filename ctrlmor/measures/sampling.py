"""Frequency grids so fine that a rational function can hide no peak between their points.

A rational function of a real variable turns through a phase φ that its poles alone decide. By the
inequality of Bernstein and Szegő for rational functions (Borwein and Erdélyi, Mathematika 43, 1996), its
squared gain falls from its highest peak no faster than cos²(Δφ / 2). So a sample within Δφ of the peak has
at least cos(Δφ / 2) of its height. A band is first stretched over the whole line.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..linalg.matrices import EPS, TINY, Array
from ..systems.axis import Band, frequency_grid

_GROWTH = 4  # poles at infinite frequency that are allowed for: the polynomial terms of a response
_MOST_PIECES = 6  # the phase is seldom even across an interval that needs more
_BATCH = 2**20  # array entries in flight
_SPACING = np.pi**2 / (2 * np.log(2 / EPS))  # of real poles in the logarithm, so that they can imitate any other
_OVERHANG = 2.0  # and how far they must reach beyond it, in the logarithm


def effective_poles(poles: Array) -> Array:
    """Fewer poles that can give the same response on the axis, to rounding, where real ones are crowded.

    With real poles -pⱼ one can match 1/(s + λ) up to the factor Π |λ - pⱼ| / (λ + pⱼ). If their logarithms
    lie h apart, that is about 2 exp(-π² / 2h), however many λ there are.
    """
    real = (poles.imag == 0) & (poles.real < 0)
    if not real.any():
        return poles
    logarithms = np.log(-poles.real[real])
    spread = np.arange(logarithms.min() - _OVERHANG, logarithms.max() + _OVERHANG, _SPACING)
    return np.append(poles[~real], -np.exp(spread)) if len(spread) < len(logarithms) else poles


class Phase:
    """The phase along the positive frequencies of a band, for a response with these poles in the s-plane.

    The squared gain of a real model is a function of ν², which halves the phase.
    """

    def __init__(self, poles: Array, band: Band | None, real: bool) -> None:
        self._power = 2 if real else 1
        self._low, self._high = np.array(band or (0.0, np.inf)) ** self._power
        t = self._stretched((-1j * poles) ** self._power)
        t = np.append(t, [1j] * _GROWTH * bool(np.isfinite(self._high)))
        t = t if real else np.append(t, -t.conj())
        self._centres, self._widths = t.real * np.sign(t.imag), np.maximum(abs(t.imag), TINY)

    def _stretched(self, u: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.sqrt(u - self._low) / (np.sqrt(self._high - u) if np.isfinite(self._high) else 1.0)

    def __call__(self, nu: Array) -> Array:
        t = self._stretched(np.clip(nu**self._power, self._low, self._high))
        batches = np.array_split(t, 1 + len(t) * len(self._centres) // _BATCH)
        return np.concatenate(
            [2 * np.arctan2(x[:, None] - self._centres, self._widths).sum(1) for x in batches]
        )


def widest_turn(share: Array | float) -> Array:
    """How far the phase may turn across an interval, if one of its ends is to show this share of a peak in it."""
    return 4 * np.arccos(share)


def inner_points(nu: Array, phases: Array, share: Array | float) -> Array:
    """Points that cut a grid's intervals until they show this share of their peaks, where doubles allow it."""
    pieces = np.clip(np.ceil(np.diff(phases) / widest_turn(share)), 1, _MOST_PIECES)
    pieces = np.where(np.diff(nu) > 16 * EPS * nu[1:], pieces, 1)
    fractions = np.arange(1, _MOST_PIECES) / pieces[:, None]
    left, right = nu[:-1, None], nu[1:, None]
    wide = (right > 4 * left) & (left > 0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        inner = np.where(wide, left * (right / left) ** fractions, left + (right - left) * fractions)
    return inner[fractions < 1]


def merged(nu: Array, new: Array, *columns: tuple[Array, Callable[[Array], Array]]) -> tuple[Array, ...]:
    """The grid with new points, and each column of values on it, extended by its function."""
    order = np.argsort(np.append(nu, new))
    return np.append(nu, new)[order], *(np.append(values, of(new))[order] for values, of in columns)


def resolving_grid(poles: Array, band: Band | None, share: float) -> Array:
    """Frequencies at which a real response with these poles shows at least this share of its peak."""
    phase = Phase(poles, band, real=True)
    nu = frequency_grid(poles, band)
    phases = phase(nu)
    while len(new := inner_points(nu, phases, share)):
        nu, phases = merged(nu, new, (phases, phase))
    # Keep only the points that are needed.
    turn, needed = widest_turn(share), [0]
    while needed[-1] < len(nu) - 1:
        needed.append(max(needed[-1] + 1, int(np.searchsorted(phases, phases[needed[-1]] + turn)) - 1))
    return nu[needed]
