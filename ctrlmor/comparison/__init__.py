"""A full model, or frequency data, beside reduced models."""

from __future__ import annotations

from typing import Any

from ..fitting.data import is_frequency_data
from ..systems.axis import Band
from .of_data import DataComparison
from .of_models import Comparison

__all__ = ["Comparison", "compare"]


def compare(full: Any, *reduced: Any, band: Band | None = None, **options: Any) -> Comparison:
    """Measure and plot reduced models against the full one.

    Parameters
    ----------
    full : system or frequency data
        Anything that `reduce` takes, of any size. For frequency data, as `fit` takes them, the errors are
        those on the samples, and a function of s needs a `band`.
    *reduced : system
        One or more small models, from ctrlmor or from elsewhere.
    band : (float, float), optional
        Limit both norms and the plot to these frequencies, in rad/s.
    **options
        `solver`, `executor` and `progress`, as in `reduce`.

    Returns
    -------
    Comparison
        With ``hinf`` and ``h2``, arrays of relative errors, one per model; ``plot()``; and the methods
        ``relative_error``, ``global_error`` and ``point_error``, which serve any number of terminals.

    Examples
    --------
    >>> import control as ct, ctrlmor
    >>> ctrlmor.compare(ct.tf(1, [1, 1]), ct.tf(0.9, [1, 1])).hinf.round(6)
    array([0.1])
    """
    kind = DataComparison if is_frequency_data(full) else Comparison
    return kind(full, *reduced, band=band, **options)
