"""The Nyquist curve of a loop gain of any size."""

from __future__ import annotations

from typing import TYPE_CHECKING

import control as ct
import numpy as np

from ..errors import warn
from ..linalg.matrices import Array
from .spectrum import TimeScales, time_scales
from .sweep import first_grid, frequency_range, on_axis, refined, turns

if TYPE_CHECKING:
    from .base import MatrixSystem

_RADIUS = 1e-4  # of a detour around a pole on the axis, relative to the slowest pole
_CLEARANCE = 10  # the least radius, relative to the scatter of the poles at zero
_SHAPE_FLOOR = 1e-2  # the curve's shape is resolved down to this share of its size
_AMBIGUOUS = np.pi / 2  # a step of this angle around -1 could as well have gone the other way


def nyquist_response(
    system: MatrixSystem,
    omega: Array | None,
    limits: tuple[float, float] | None,
    indent_radius: float | None = None,
    indent_direction: str = "right",
    indent_points: int = 25,
    encirclement_threshold: float | None = None,
    warn_encirclements: bool = True,
    warn_nyquist: bool = True,
) -> ct.NyquistResponseData:
    """The curve, with detours around the slow poles on the axis, and its count of turns about -1.

    It is drawn at the frequencies `omega`, or else within `limits`, or else over the whole axis. The other
    arguments are those of `control.nyquist_response`.
    """
    scales, evaluate = time_scales(system), system._evaluator()
    radius = indent_radius or max(_RADIUS * scales.slowest, _CLEARANCE * abs(scales.at_zero).max(initial=0))
    side = {"right": 1, "left": -1, "none": 0}[indent_direction]
    centres, sides = _detours(scales, radius, side)

    def contour(heights: Array) -> Array:
        bulge = np.sqrt(np.maximum(radius**2 - (heights[:, None] - centres) ** 2, 0))
        outward = (bulge * (sides > 0)).max(axis=1, initial=0) - (bulge * (sides < 0)).max(axis=1, initial=0)
        return on_axis(system, 1j * heights + outward)

    def response(heights: Array) -> Array:
        return evaluate(contour(heights))[:, 0, 0]

    if omega is None:
        grid = _whole_axis(system, scales, radius) if limits is None else first_grid(system, scales, *limits)
        arcs = abs(centres[:, None] + radius * np.sin(np.linspace(-np.pi / 2, np.pi / 2, indent_points)))
        omega, L = refined(np.union1d(grid, arcs[(arcs > grid[0]) & (arcs < grid[-1])]), response, _change)
    else:
        L = response(omega)
    if warn_nyquist and system.isdtime(strict=True) and omega[-1] > scales.fastest:
        warn(f"the curve goes on beyond the Nyquist frequency, {scales.fastest:.6g} rad/s")
    steps = np.diff(np.unwrap(np.angle(1 + L[np.isfinite(L)])))
    half_turns = -steps.sum() / np.pi
    count = round(half_turns)
    if encirclement_threshold is None:
        encirclement_threshold = ct.config.defaults["nyquist.encirclement_threshold"]
    unclosed = abs(half_turns - count) > encirclement_threshold
    if warn_encirclements and (unclosed or abs(steps).max(initial=0) > _AMBIGUOUS):
        warn(
            "the count of encirclements may be wrong: the curve is not closed, or it swings around -1 faster "
            "than its points resolve. Check the closed loop's poles, or use ctrlmor.check_controller."
        )
    return ct.NyquistResponseData(count, contour(omega), L, system.dt, sysname=system.name)


def _whole_axis(system: MatrixSystem, scales: TimeScales, radius: float) -> Array:
    low, high = frequency_range(system, scales, 100)
    low = min(low, radius) if scales.integrates else low
    high = scales.fastest if system.isdtime(strict=True) else high
    return np.append(0, first_grid(system, scales, low, high))


def _detours(scales: TimeScales, radius: float, side: int) -> tuple[Array, Array]:
    """The heights of the poles that the contour must avoid, and the side on which it passes each."""
    close = scales.poles[(abs(scales.poles.real) < radius) & (scales.poles.imag >= 0)]
    # A pole that is clearly off the axis must stay on its own side of the contour.
    sides = np.where(abs(close.real) > _RADIUS * radius, -np.sign(close.real), side) * abs(side)
    if scales.integrates:
        return np.append(0, close.imag), np.append(side, sides)
    return close.imag, sides


def _change(L: Array) -> Array:
    """The turns around -1 decide the count, and those around zero give the curve its shape."""
    peak = abs(L[np.isfinite(L)]).max(initial=1.0)
    return np.maximum(turns(1 + L, 0.0), turns(L, _SHAPE_FLOOR / peak))
