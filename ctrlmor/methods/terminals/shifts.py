"""Where the shifts of the shifting method go: chapter 5 of Xu's thesis."""

from __future__ import annotations

import numbers
from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import linprog

from ...linalg.matrices import Array
from ...systems.validation import as_count, as_numbers

MOST_SHIFTS = 64
_GRID = 600
_SLACK = 0.97  # for the peaks between the points of a grid, and for a norm that is known to three digits


@dataclass(frozen=True)
class Spectrum:
    """Stable eigenvalues: all of them if `complete`, else some that outline the rest."""

    values: Array
    complete: bool

    @property
    def is_real(self) -> bool:
        return bool(np.all(abs(self.values.imag) <= 1e-6 * abs(self.values)))


def as_shifts(value: Any, real: bool, discrete: bool = False) -> Array | int | None:
    """The shifts, or how many are wanted, or None for "auto"."""
    if isinstance(value, str):
        if value != "auto":
            raise ValueError(f"shifts must be a count, a sequence of poles or 'auto', not {value!r}")
        return None
    if isinstance(value, numbers.Real) and not float(value) > 0:
        raise ValueError(f"shifts must be a count of at least 1, not {value}. One shift goes in a list.")
    if isinstance(value, numbers.Real):
        if (count := as_count(value, "shifts", 1)) > MOST_SHIFTS:
            raise ValueError(f"shifts must be at most {MOST_SHIFTS}, not {count}")
        return count
    shifts = as_numbers(value, "shifts")
    if not 0 < len(shifts) <= MOST_SHIFTS or np.isinf(shifts).any():
        raise ValueError(f"shifts must hold 1 to {MOST_SHIFTS} finite numbers, not {value!r}")
    if np.any(abs(shifts) >= 1 if discrete else shifts.real >= 0):
        where = "inside the unit circle" if discrete else "in the left half-plane"
        raise ValueError(f"shifts become poles of the result, so they must lie {where}, unlike {value!r}")
    if real and not np.array_equal(np.sort_complex(shifts), np.sort_complex(shifts.conj())):
        raise ValueError("complex shifts of a real model must come in conjugate pairs; add the conjugates")
    return shifts if shifts.imag.any() else shifts.real


def chebyshev_shifts(spectrum: Spectrum, count: int, alpha: float, real: bool) -> Array:
    """Chebyshev points (5.6) on the spectrum without the share `alpha` at its slow end.

    For a complex spectrum they lie between the foci of the ellipse that fits its bounding box, as in
    Manteuffel's iteration (Numer. Math. 28, 1977). They are conjugate pairs if the box is tall.
    """
    x, y = spectrum.values.real, spectrum.values.imag * (not spectrum.is_real)
    width = (1 - alpha) * np.ptp(x) / 2
    height, level = (abs(y).max(), 0.0) if real else (np.ptp(y) / 2, (y.max() + y.min()) / 2)
    nodes = chebyshev.chebpts1(count)
    shifts = x.min() + width + 1j * level + np.sqrt(width**2 - height**2 + 0j) * (nodes - nodes[::-1]) / 2
    return shifts if shifts.imag.any() else shifts.real


def optimal_shifts(spectrum: Spectrum, count: int, tol: float) -> Array:
    """The real shifts that leave the fewest slow modes with |P(λ)/λ| above tol / |λ₁|, where P(0) = 1.

    For a given set of modes, (5.7) is a linear program in the coefficients of P.
    """
    rates = np.sort(-spectrum.values.real)
    slowest = rates[0]
    if not spectrum.complete:
        ends, tol = (slowest, 1.002 * rates[-1]), _SLACK * tol
        rates = np.union1d(np.geomspace(*ends, _GRID), np.interp(chebyshev.chebpts2(_GRID), (-1, 1), ends))
    rates = rates[np.append(True, np.diff(rates) > 1e-9 * rates[1:])]

    def fits(kept: int) -> bool:
        return _minimax(rates[kept:], count)[1] * slowest <= tol * (1 - 1e-6)

    return -_minimax(rates[bisect_left(range(len(rates) - 1), True, key=fits) :], count)[0][::-1]


def _minimax(rates: Array, degree: int) -> tuple[Array, float]:
    """The roots of the P with P(0) = 1 that has the least peak of |P(x)/x| over the rates, and that peak."""
    if len(rates) <= degree:
        return np.sort(np.resize(rates, degree)), 0.0
    centre, radius = (rates[-1] + rates[0]) / 2, (rates[-1] - rates[0]) / 2
    rows = chebyshev.chebvander((rates - centre) / radius, degree) * (rates[0] / rates)[:, None]
    at_zero = chebyshev.chebvander(-centre / radius, degree)[0]
    Q, R = np.linalg.qr(rows)  # orthonormal constraints, however the rates cluster
    gain = np.linalg.solve(R.T, at_zero / abs(at_zero).max())
    best = linprog(-gain / abs(gain).max(), np.vstack([Q, -Q]), np.ones(2 * len(Q)), bounds=(None, None))
    nodes = chebyshev.chebroots(np.linalg.solve(R, best.x)).real if best.success else np.zeros(0)
    nodes = np.clip(nodes, -1, 1) if len(nodes) == degree else chebyshev.chebpts1(degree)
    roots = centre + radius * nodes
    return roots, float(abs(np.prod(1 - rates[:, None] / roots, axis=1) / rates).max())
