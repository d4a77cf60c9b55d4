"""Relaxed vector fitting with common poles.

B. Gustavsen and A. Semlyen, IEEE Trans. Power Delivery 14, 1999; the relaxation is from B. Gustavsen,
ibid. 21, 2006, and the elimination of the residues from D. Deschrijver et al., IEEE Microwave and
Wireless Components Letters 18, 2008.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg as la

from ..linalg.matrices import Array
from .fractions import Fractions, basis, stabilised, state_matrix, to_complex, to_real
from .least_squares import solve, stacked, triangle
from .samples import Assessed, Samples, cheapest

_LEAST_CONSTANT = 1e-8  # of σ, whose mean is one; a smaller constant would throw a zero to infinity
_NEGLIGIBLE = 0.3  # of the error; a component of the data below it hardly moves the poles
_NEW_DAMPING = 0.02  # of a pole that is added; a narrow start keeps the equations well conditioned
_PROGRESS = 0.02  # a relocation that gains less than this share of the error is the last


def _regressors(poles: Array, nu: Array) -> Array:
    return np.hstack([basis(poles, nu), np.ones((len(nu), 1))])


def _weight_groups(samples: Samples) -> Iterator[tuple[Array, Array]]:
    """Each column of weights, with the entries that share it as columns."""
    H = samples.H.reshape(len(samples), -1)
    if samples.weights[0].size == 1:
        yield samples.weights[:, 0], H
    else:
        weights = np.broadcast_to(samples.weights, samples.H.shape).reshape(H.shape)
        yield from ((weights[:, [k]], H[:, [k]]) for k in range(H.shape[1]))


def fit_residues(samples: Samples, poles: Array) -> Fractions:
    """The best partial fractions with these poles."""
    Phi = _regressors(poles, samples.nu)
    parts = [solve(stacked(w * Phi), stacked(w * H))[0] for w, H in _weight_groups(samples)]
    coordinates = np.hstack(parts).reshape(-1, *samples.H.shape[1:])
    return Fractions(poles, to_complex(poles, coordinates[:-1]), coordinates[-1])


def _principal_components(H: Array, floor: float) -> Array:
    """Real, orthogonal combinations of the columns of H, without those whose norm is below `floor`."""
    _, sizes, Vh = np.linalg.svd(triangle(stacked(H)))
    return H @ Vh[: max(np.count_nonzero(sizes > floor), 1)].T


def _relocated(samples: Samples, fit: Assessed[Fractions]) -> Array:
    """Better poles: the zeros of the σ for which σH is nearest to a function with the present poles."""
    poles = fit.model.poles
    guarded = samples.guarded(fit, poles)
    Phi = _regressors(poles, guarded.nu)
    blocks = []
    for w, H in _weight_groups(guarded):
        Q = la.qr(stacked(w * Phi), mode="economic", check_finite=False)[0]
        for h in _principal_components(w * H, _NEGLIGIBLE * fit.error * samples.norm).T:
            product = stacked(h[:, None] * Phi)
            product -= Q @ (Q.T @ product)
            blocks.append(triangle(product))
    # One more equation sets the mean of σ to one, and so rules out σ = 0.
    mean = samples.norm * Phi[: len(samples)].real.mean(axis=0)
    equations = np.vstack([*blocks, mean])
    sigma = solve(equations, samples.norm * np.eye(len(equations), 1, 1 - len(equations)))[0][:, 0]
    constant = np.copysign(max(abs(sigma[-1]), _LEAST_CONSTANT), sigma[-1])
    b = to_real(poles, np.ones(len(poles)))
    zeros = np.linalg.eigvals(state_matrix(poles) - np.outer(b, sigma[:-1] / constant))
    return stabilised(zeros[zeros.imag >= 0].astype(complex), samples)


def new_poles(samples: Samples, indices: Array | np.intp) -> Array:
    """A lightly damped pair at each of these samples."""
    return np.unique(np.clip(samples.nu[indices], *samples.span)) * (1j - _NEW_DAMPING)


def with_more_poles(samples: Samples, model: Fractions, pairs: int) -> Array:
    """The poles of the model, and up to `pairs` new pairs, each amid an equal share of the squared error."""
    accumulated = np.cumsum(samples.misfit(model) ** 2)
    middles = (np.arange(pairs) + 0.5) / pairs * accumulated[-1]
    return np.concatenate([model.poles, new_poles(samples, np.searchsorted(accumulated, middles))])


def vector_fit(samples: Samples, poles: Array, iterations: int) -> Assessed[Fractions]:
    """The best of the iterates from these poles. The iteration need not descend, nor converge."""
    best = current = samples.assess(fit_residues(samples, poles))
    for _ in range(iterations if len(poles) else 0):
        previous = current
        poles = _relocated(samples, current)
        current = samples.assess(fit_residues(samples.guarded(current, poles), poles))
        # The guard went by the old poles, and may have damped a true resonance.
        if current.penalty > _PROGRESS or len(samples.unseen_resonances(poles)):
            current = cheapest(current, samples.assess(fit_residues(samples, poles)))
        best = cheapest(best, current)
        if abs(current.cost - previous.cost) < _PROGRESS:
            break
    return best
