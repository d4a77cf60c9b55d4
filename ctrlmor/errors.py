"""The warning and the errors that every layer may raise."""

from __future__ import annotations

import inspect
import os
import warnings

_PACKAGE = os.path.dirname(__file__) + os.sep


class ReductionWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it.

    Examples
    --------
    Turn every doubt into an exception:

    >>> import warnings, ctrlmor
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ctrlmor.ReductionWarning)
    ...     rom = ctrlmor.reduce(ctrlmor.models.heat(20, 1), 4)
    """


class SingularPointError(ValueError):
    """The pencil cannot be inverted at the requested point."""


class SingularPencilError(ValueError):
    """The pencil cannot be inverted at any point."""

    def __init__(self, *args: object) -> None:
        super().__init__(
            *args
            or (
                "sys has a singular pencil: det(sE - A) is zero for every s, so it has no transfer function. "
                "Look for a state or an equation that is missing from both A and E, or for a repeated equation.",
            )
        )


class InsufficientMemoryError(MemoryError, ValueError):
    """An allocation was refused beforehand because it cannot fit."""


def warn(message: str) -> None:
    """Issue a `ReductionWarning` that points at the first caller outside the package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, ReductionWarning, stacklevel=level)
