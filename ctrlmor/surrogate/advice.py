"""What to tell a user whose model has no small surrogate."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..errors import SingularPointError
from ..krylov.pencil import first_order
from ..linalg.matrices import Array
from ..linalg.schur import CLEAR
from ..measures.terminals import slow_poles
from ..systems.axis import Band, is_bounded, to_radians

if TYPE_CHECKING:
    from .workspace import Workspace

UNDAMPED = "sys is undamped: its poles lie on the frequency axis, so its error has no finite norm."

_MOST_UNDAMPED, _MOST_UNSTABLE = 12, 24  # poles that are kept as they are, whatever their share
_LARGE_SHARE = 0.4  # hysteretic damping makes every other pole unstable
_MODES = 10  # that a suggested band holds
_WIDEST = 100.0  # and no more than this many times the lowest of them


def too_many_undamped(poles: Array) -> str | None:
    """Says so if most of these poles of the s-plane lie on the axis, and too many to keep."""
    if np.count_nonzero(abs(poles.real) < CLEAR * abs(poles)) <= max(_MOST_UNDAMPED, len(poles) / 2):
        return None
    return UNDAMPED


def too_many_unstable(poles: Array, confirmed: Array) -> str | None:
    """Says so if a large share of the poles is unstable, and too many of those are `confirmed` to be kept."""
    if np.count_nonzero(confirmed.real > 0) <= _MOST_UNSTABLE or np.mean(poles.real > 0) < _LARGE_SHARE:
        return None
    return "sys has too many unstable poles to keep them all, as models with hysteretic damping do."


def band_advice(work: Workspace, band: Band | None) -> str:
    """A sentence that asks for a band, with one that holds the slowest poles; or for less, if there is one."""
    if is_bounded(band):
        return "A narrower `band` or a looser `tol` asks for less."
    request = "Give `band` an upper edge" if band else "Say where accuracy counts with `band`"
    try:
        poles = slow_poles(first_order(work.structure.pencil), work.structure.first_point)[0]
    except SingularPointError:
        poles = np.zeros(0)
    speeds = np.sort(abs(poles[(poles.imag >= 0) | work.form.is_complex]))
    speeds = speeds[speeds > (band or (0.0,))[0]][:_MODES]
    if not len(speeds):
        return f"{request}."
    low = band[0] if band else 0.0
    high = 1.2 * min(speeds[-1], _WIDEST * speeds[0])
    edges = ", ".join(f"{to_radians(edge, work.dt):.3g}" for edge in (low, high))
    return f"{request}: band=({edges}) holds its slowest poles."
