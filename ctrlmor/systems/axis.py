"""The frequency axis, the same for continuous and discrete time.

Inside the package a frequency ν is a height on the imaginary axis. A discrete model is reached
through z = (1 + s) / (1 - s), so that ν = tan(ω·dt / 2), and one grid serves both kinds.
"""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np

from ..linalg.matrices import EPS, Array

Band: TypeAlias = tuple[float, float]

_PER_DECADE = 10


def to_native(s: Any, discrete: bool) -> Any:
    """The points of a model's own plane that correspond to s."""
    return (1 + s) / np.where(s == 1, EPS, 1 - s) if discrete else s


def from_native(points: Array, discrete: bool) -> Array:
    return (points - 1) / np.where(points == -1, -EPS, points + 1) if discrete else points


def band_on_axis(band: Band | None, dt: float | bool | None) -> Band | None:
    """A band in rad/s as a band of ν; None if it is the whole axis."""
    if band is not None and dt:
        nyquist = math.pi / dt
        if band[0] >= nyquist:
            raise ValueError(f"band {band} lies above the Nyquist frequency, {nyquist:.6g} rad/s")
        band = math.tan(band[0] * dt / 2), math.tan(band[1] * dt / 2) if band[1] < nyquist else math.inf
    return None if band == (0, math.inf) else band


def is_bounded(band: Band | None) -> bool:
    return band is not None and band[1] < math.inf


def beside_axis(nu: float) -> complex:
    """The expansion point for a frequency: a little to its right, where no stable or undamped pole lies."""
    return 1e-3 * abs(nu) + 1j * nu


def to_radians(nu: Any, dt: float | bool | None) -> Any:
    return 2 * np.arctan(nu) / dt if dt else nu


def pole_range(poles: Array) -> Band:
    """The smallest and largest magnitude among poles that are not zero."""
    size = abs(poles)
    size = size[size > 1e-15 * size.max(initial=0)]
    return (float(size.min()), float(size.max())) if size.size else (1.0, 1.0)


def frequency_grid(poles: Array, band: Band | None, signed: bool = False) -> Array:
    """Sorted frequencies that resolve a response with these poles; with negative ones if `signed`."""
    slowest, fastest = pole_range(poles)
    low, high = band or (0.0, math.inf)
    first = low or min(slowest, high) / 30
    last = high if high < math.inf else max(fastest, low) * 30
    count = max(int(_PER_DECADE * math.log10(last / first)), 4 * _PER_DECADE)
    resonant = poles[abs(poles.imag) > 2 * abs(poles.real)]
    width = abs(resonant.real)
    grid = np.concatenate(
        [
            np.geomspace(first, last, count),
            [low, high if high < math.inf else last * 1e6],
            *(abs(resonant.imag) + step * width for step in (-1.0, 0.0, 1.0)),
        ]
    )
    grid = np.sort(grid[(grid >= low) & (grid <= high)])
    grid = grid[np.append(True, np.diff(grid) > 1e-13 * grid[1:])]
    return np.concatenate([-grid[grid > 0][::-1], grid]) if signed else grid
