"""Where the check looks. A working copy may guide that choice, but it never supplies a value."""

from __future__ import annotations

import numpy as np

from ..linalg.matrices import Array, gains
from ..measures.on_axis import BandResponse, lowest_frequency
from ..systems.axis import from_native, pole_range
from ..systems.decomposition import Decomposition

_BEYOND = 3.0  # the survey starts and ends this far outside the poles
_CLEARANCE = 1e-2  # relative distance kept from a pole on the axis, whose rounding is no error


def affordable(rows: int) -> int:
    """How many points a survey of a dense model takes, so that it costs less than the reduction."""
    return 48 if rows <= 24 else 20 if rows <= 64 else 8


def survey(parts: Decomposition, axis: BandResponse, count: int) -> Array:
    """Frequencies at which a damaged copy would show: every time scale, and the most sensitive resonances."""
    kept = from_native(parts.kept_poles, parts.stable.discrete)[parts.integrators :]
    poles = np.append(from_native(parts.stable.poles, parts.stable.discrete), kept)
    slowest, fastest = pole_range(poles)
    low, high = axis.band or (0.0, np.inf)
    first = max(low, lowest_frequency(parts, high)) or min(slowest, high) / _BEYOND
    last = high if np.isfinite(high) else _BEYOND * max(fastest, first)
    nu = sharp_resonances(poles, axis, count // 2)
    spread = np.geomspace(first, last, count - len(nu))
    nu = np.concatenate([nu, spread, -spread[::2]] if parts.stable.is_complex else [nu, spread])
    return nu if axis.resonant else clear_of_poles(nu, parts)


def sharp_resonances(poles: Array, axis: BandResponse, count: int) -> Array:
    """The resonances within the band at which a small error in a pole would change the response most."""
    low, high = axis.band or (0.0, np.inf)
    sharp = (abs(poles.imag) > 2 * abs(poles.real)) & (abs(poles.imag) >= low) & (abs(poles.imag) <= high)
    poles = poles[sharp & ((poles.imag > 0) | axis.reference.is_complex)]
    with np.errstate(divide="ignore", invalid="ignore"):
        sensitivity = gains(axis.reference.response(axis.points(poles.imag))) * abs(poles / poles.real)
    return poles.imag[np.argsort(-sensitivity)[:count]]


def clear_of_poles(nu: Array, parts: Decomposition) -> Array:
    """The frequencies, moved off the kept poles, where the rounding of those would drown everything else."""
    kept = from_native(parts.kept_poles, parts.stable.discrete)
    lowest = lowest_frequency(parts)
    nu = np.where(abs(nu) < lowest, np.copysign(lowest, nu), nu)
    close = abs(1j * nu[:, None] - kept).min(axis=1, initial=np.inf) < _CLEARANCE * abs(nu)
    return np.where(close, nu * (1 - 3 * _CLEARANCE), nu)
