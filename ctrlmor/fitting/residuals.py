"""What the residual of a fit says: whether it is noise, and whether further parameters only fit that."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..linalg.matrices import EPS, TINY
from .fractions import LEAST_DAMPING, Fractions, Modes
from .samples import Assessed, Samples

AnyFit: TypeAlias = Assessed[Fractions] | Assessed[Modes]

EXACT = 1e-11  # a relative error below this is the rounding of the data or of the fit
NEARLY_EXACT = 1e-6  # no larger error is excused as rounding

_SMOOTH = 3  # a residual that exceeds its own scatter by this factor is not noise
_WINDOW = 15  # samples over which the noise is taken to have one size
_ROUNDINGS = 100  # that an error made of rounding alone may hold, since the poles were rounded too


def scatter(samples: Samples, fit: AnyFit) -> float:
    """The part of the relative RMS error that changes from one sample to the next, as noise does."""
    return float(np.linalg.norm(np.diff(samples.residual(fit.model), axis=0)) / np.sqrt(2) / samples.norm)


def is_systematic(samples: Samples, fit: AnyFit) -> bool:
    return fit.error > max(EXACT, _SMOOTH * scatter(samples, fit))


def expected_error(samples: Samples, fit: AnyFit) -> float:
    """The RMS error, raised by the share of the noise that so many parameters absorb."""
    equations = 2 * samples.H.size
    return float(fit.error * np.sqrt(equations / max(equations - fit.model.parameters, 1)))


def is_significant(samples: Samples, larger: AnyFit, smaller: AnyFit) -> bool:
    """Whether the larger fit is better by more than its further parameters would gain on noise.

    This is the criterion of G. Schwarz, Ann. Statist. 6, 1978. Each residual is measured against those
    around it, because noise that grows with the gain would otherwise pass for modes at the peaks.
    """
    before, after = (samples.misfit(fit.model) ** 2 for fit in (smaller, larger))
    entries = samples.H[0].size
    variance = uniform_filter1d((before + after) / 2, _WINDOW) / (2 * entries)
    # The running sum keeps a trace of the largest values that it has passed.
    gain = np.sum((before - after) / np.maximum(variance, EPS * before.max() + TINY**0.5))
    return bool(gain > (larger.model.parameters - smaller.model.parameters) * np.log(2 * samples.H.size))


def is_rounding(samples: Samples, fit: Assessed[Modes]) -> bool:
    """Whether the error is what rounding makes of cancelling terms, as at a repeated pole, or of an undamped one."""
    model = fit.model
    if fit.error > NEARLY_EXACT:
        return False
    residues = np.linalg.norm(model.b, axis=1) * np.linalg.norm(model.c, axis=1)
    shifts = abs(model.poles.real) * (abs(model.poles.real) < 2 * LEAST_DAMPING * abs(model.poles))
    distances = abs(1j * samples.nu[:, None] - model.poles)
    errors = residues / distances * (_ROUNDINGS * EPS + shifts / distances)
    size = np.linalg.norm(errors.sum(axis=1) * samples.weights.max(axis=(1, 2))) / samples.norm
    return bool(fit.error <= max(EXACT, size))
