"""Damping for structures that were exported without it."""

from __future__ import annotations

import math
import numbers

from .errors import warn
from .systems.validation import as_positive


def rayleigh(ratio: float, low: float, high: float) -> tuple[float, float]:
    """The factors of the damping αM + βK that has a given damping ratio at two frequencies.

    Parameters
    ----------
    ratio : float
        The fraction of critical damping: 0.02 for 2 %. A ratio of 1 or more warns.
    low, high : float
        The two frequencies, in rad/s. If `low` is 0, so is α, and the ratio is met at `high` only.

    Returns
    -------
    alpha, beta : float
        For the `damping` of `load`.

    Notes
    -----
    A mode of frequency ω gets the ratio (α / ω + β ω) / 2. That is less than `ratio` between the two
    frequencies, and more outside them.

    Examples
    --------
    >>> import ctrlmor
    >>> ctrlmor.rayleigh(0.02, 10, 30)
    (0.3, 0.001)
    """
    for name, value in (("ratio", ratio), ("low", low)):
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{name} must be a number, not {value!r}")
    high = as_positive(high, "high")
    if not 0 <= ratio < math.inf:
        raise ValueError(f"ratio must be a fraction of critical damping, such as 0.02, not {ratio}")
    if not 0 <= low <= high:
        raise ValueError(f"the frequencies must have 0 <= low <= high, but they are {low} and {high}")
    if ratio >= 1:
        warn(
            f"a damping ratio of {ratio:g} leaves no vibration at all. For {ratio:g} %, give {ratio / 100:g}."
        )
    beta = 2 * float(ratio) / (float(low) + high)
    return beta * float(low) * high, beta
