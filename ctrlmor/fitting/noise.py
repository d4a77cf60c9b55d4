"""Noise that grows with the gain, and the weights that suit it.

Plain least squares trust the samples at a peak most, though such noise is largest there. They then fit
the noise of the peaks, and miss weak modes between them. Weights of 1/σ are the cure.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..linalg.matrices import TINY, Array
from .fractions import Modes
from .residuals import EXACT, AnyFit, scatter
from .samples import Assessed, Samples

_CORNERS = np.geomspace(
    1e-4, 10, 21
)  # the gains, relative to the peak, at which both kinds of noise are equal
_LEAST_SAMPLES = 100  # from which the law of the noise can be told
_ABSORBED = 2  # equations' worth of noise for each parameter, since poles seek out the largest noise
_UNEVEN = 3  # the weights must vary by this factor to be worth another fit
_WHITE = 0.85  # the least share of a residual that must be scatter, for it to count as noise
_TAILS = (
    3.0  # the largest E|e|⁴ / (E|e|²)² of such noise; it is 2 for a complex Gaussian, and less for a matrix
)


def _has_light_tails(squares: Array) -> bool:
    return bool(np.mean(squares**2) <= _TAILS * np.mean(squares) ** 2)


def is_white(samples: Samples, fit: AnyFit) -> bool:
    """Whether the weighted residual looks like independent noise of one size."""
    return scatter(samples, fit) >= _WHITE * fit.error and _has_light_tails(samples.misfit(fit.model) ** 2)


def weighted_for_noise(samples: Samples, fit: Assessed[Modes]) -> Samples | None:
    """The samples weighted by 1/σ, if noise of σ² = a + b‖G‖² explains the residual and b matters."""
    if len(samples) < _LEAST_SAMPLES or fit.error < EXACT or scatter(samples, fit) < _WHITE * fit.error:
        return None
    # Differences of neighbours hold the noise, without the weak modes that the fit has missed.
    squares = np.linalg.norm(np.diff(samples.residual(fit.model), axis=0), axis=(1, 2)) ** 2
    gain = np.linalg.norm(samples.H, axis=(1, 2)) / samples.peak
    variances = _CORNERS[:, None] ** 2 + gain**2
    # In logarithms, the few samples on such a mode count for little.
    spreads = np.log(squares / (variances[:, 1:] + variances[:, :-1]) + TINY).std(axis=1)
    sigma = np.sqrt(variances[spreads.argmin()])
    if sigma.max() < _UNEVEN * sigma.min():
        return None
    return replace(samples, weights=(sigma.min() / sigma)[:, None, None])


def overfitting(weighted: Samples, plain: Assessed[Modes]) -> float:
    """The factor by which an unweighted fit may undercut such noise, which few samples hold most of."""
    variances = weighted.weights.ravel() ** -2.0
    equations = 2 * weighted.H[0].size * variances.sum() ** 2 / np.sum(variances**2)
    left = 1 - _ABSORBED * plain.model.parameters / equations
    return float(1 / np.sqrt(left)) if left > 0 else np.inf
