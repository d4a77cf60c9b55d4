"""The frequency up to which a reduced model is accurate."""

from __future__ import annotations

import numpy as np

from ..linalg.matrices import Array
from .on_axis import Gain

SHARE = 0.1  # of the gain that an error may reach: under 1 dB and 6 degrees
_ZOOM = np.linspace(0, 1, 17)
_ZOOMS = 3  # each narrows the crossing sixteenfold


def accurate_up_to(gain: Gain, error: Gain, grid: Array) -> float:
    """The lowest frequency at which the error exceeds a tenth of the largest gain at or above it; or inf.

    The grid holds no negative frequency, and resolves the peaks of both curves.
    """
    beyond = 0.0  # the largest gain above the stretch that is searched
    for zoom in range(_ZOOMS + 1):
        later = np.maximum(np.fmax.accumulate(gain(grid)[::-1])[::-1], beyond)
        wrong = error(grid) > SHARE * later
        if not wrong.any():
            return np.inf if zoom == 0 else float(grid[-1])
        first = int(wrong.argmax())
        if first == 0 or zoom == _ZOOMS:
            break
        beyond = later[first]
        grid = grid[first - 1] + (grid[first] - grid[first - 1]) * _ZOOM
    return float(grid[first])
