"""Weighted samples on the imaginary axis, and the guard against ringing outside them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Protocol, TypeVar

import numpy as np

from ..linalg.matrices import EPS, Array, gains

# The guard frequencies, as multiples of each end of the range: close together near it, and reaching far.
_ABOVE = np.exp(np.geomspace(0.02, 8.0, 12))
_BELOW = 1 / _ABOVE[::2]
_HEADROOM = 1.5  # so many times the peak of the data is still a plausible gain
_RINGING = 5.0  # a resonance outside the range counts as so many guard frequencies
_STEEPEST = 2.0  # a double integrator; a steeper rise at an end is the flank of a resonance
INFINITE = 1e30  # the ν of the Nyquist frequency; the others are scaled to lie around one


class Model(Protocol):
    """A response, which gives its values at the points iν."""

    @property
    def poles(self) -> Array: ...

    def __call__(self, nu: Array) -> Array: ...


M = TypeVar("M", bound=Model)


@dataclass(frozen=True)
class Assessed(Generic[M]):
    """A model with its relative RMS error, and the cost that every step of a fit tries to lower."""

    model: M
    error: float
    cost: float

    @property
    def penalty(self) -> float:
        """The part of the cost that is not the error."""
        return float(self.cost - np.log(max(self.error, EPS)))


def cheapest(*candidates: Assessed[M]) -> Assessed[M]:
    return min(candidates, key=lambda candidate: candidate.cost)


@dataclass(frozen=True, eq=False)
class Samples:
    """Values H of a response at the points iν, as (frequencies, outputs, inputs).

    `weights` has three dimensions too, each of length one where the weights do not vary along it.
    `restraint` is the price of gain where there are no samples; see `assess`.
    """

    nu: Array
    H: Array
    weights: Array
    restraint: float = 0.0

    def __len__(self) -> int:
        return len(self.nu)

    def __getitem__(self, index: Array | slice) -> Samples:
        return replace(self, nu=self.nu[index], H=self.H[index], weights=self.weights[index])

    def transposed(self) -> Samples:
        return replace(self, H=self.H.transpose(0, 2, 1), weights=self.weights.transpose(0, 2, 1))

    @cached_property
    def norm(self) -> float:
        return float(np.linalg.norm(self.weights * self.H))

    @cached_property
    def peak(self) -> float:
        return float(_sizes(self.H).max())

    @cached_property
    def span(self) -> tuple[float, float]:
        """The lowest and highest frequency, other than zero and infinity."""
        inner = self.nu[(self.nu > 0) & (self.nu < INFINITE)]
        return float(inner[0]), float(inner[-1])

    def residual(self, model: Model) -> Array:
        return self.weights * (self.H - model(self.nu))

    def misfit(self, model: Model) -> Array:
        """The weighted error at each frequency, relative to the norm of all samples."""
        return _sizes(self.residual(model)) / self.norm

    def rms_error(self, model: Model) -> float:
        return float(np.linalg.norm(self.residual(model)) / self.norm)

    def peak_error(self, model: Model) -> float:
        return float(gains(self.residual(model)).max() / self._weighted_peak)

    @cached_property
    def _weighted_peak(self) -> float:
        return float(gains(self.weights * self.H).max())

    def distances(self, nu: Array) -> Array:
        """From each frequency to the nearest sample."""
        after = np.clip(np.searchsorted(self.nu, nu), 1, len(self) - 1)
        return np.minimum(abs(self.nu[after] - nu), abs(self.nu[after - 1] - nu))

    def unseen_resonances(self, poles: Array) -> Array:
        """The frequencies of the poles whose peaks miss every sample."""
        return poles.imag[(self.distances(poles.imag) > abs(poles.real)) & (poles.imag > 0)]

    def guard_frequencies(self, poles: Array) -> Array:
        """Where a model could peak unseen: beyond both ends, and between the samples."""
        low, high = self.span
        return np.concatenate([high * _ABOVE, low * _BELOW, self.unseen_resonances(poles)])

    def _prices(self, nu: Array) -> Array:
        """The price of gain at each guard frequency."""
        low, high = self.span
        is_resonance = np.arange(len(nu)) >= len(_ABOVE) + len(_BELOW)
        return self.restraint * np.where(is_resonance & ((nu < low) | (nu > high)), _RINGING, 1.0)

    def _expected_gain(self, nu: Array) -> Array:
        """The peak of the data. If they still rise towards it at an end, as with an integrator, so does this."""
        (low, high), (falling, rising) = self.span, self._end_slopes
        return _HEADROOM * self.peak * np.maximum(low / nu, 1) ** falling * np.maximum(nu / high, 1) ** rising

    @cached_property
    def _end_slopes(self) -> list[float]:
        """How steeply the gain rises over the last octave at each end, if it is near its peak there."""
        inner = self[(self.nu >= self.span[0]) & (self.nu <= self.span[1])]
        sizes, slopes = _sizes(inner.H), []
        for nu, gain in ((inner.nu, sizes), (inner.nu[::-1], sizes[::-1])):
            distance = abs(np.log(nu / nu[0]))
            octave = min(int(np.searchsorted(distance, np.log(2))), len(nu) - 1)
            rises = gain[0] > self.peak / 2 and gain[0] > gain[octave] > 0
            slopes.append(min(np.log(gain[0] / gain[octave]) / distance[octave], _STEEPEST) if rises else 0.0)
        return slopes

    def assess(self, model: M) -> Assessed[M]:
        """The cost is log(RMS error) + Σ price · log(1 + g⁴) / 4, over the guard frequencies.

        g is the gain relative to the expected one, so a lower gain is almost free. The logarithm lets
        the data overrule the guard where they do show a resonance outside their range.
        """
        error = self.rms_error(model)
        nu = self.guard_frequencies(model.poles)
        g = _sizes(model(nu)) / self._expected_gain(nu)
        return Assessed(model, error, np.log(max(error, EPS)) + self._prices(nu) @ np.log1p(g**4) / 4)

    def guarded(self, near: Assessed[M], poles: Array) -> Samples:
        """These samples, and more at the guard frequencies of the poles.

        Least squares on them all have the gradient of the cost at the model `near`. The new samples hold a
        low gain where it is, and pull a high one towards zero.
        """
        nu = self.guard_frequencies(poles)
        G, expected = near.model(nu), self._expected_gain(nu)
        g = _sizes(G) / expected
        weights = np.sqrt(self._prices(nu) / (1 + g**2)) * near.error * self.norm / expected
        return self.extended(nu, G * ((1 - g**2) / (1 + g**4))[:, None, None], weights)

    def extended(self, nu: Array, H: Array, weights: Array) -> Samples:
        """With further samples, in no order, that have one weight each."""
        weights = np.broadcast_to(weights[:, None, None], (len(nu), *self.weights.shape[1:]))
        nu, H = np.concatenate([self.nu, nu]), np.concatenate([self.H, H])
        return Samples(nu, H, np.concatenate([self.weights, weights]))


def _sizes(values: Array) -> Array:
    return np.linalg.norm(values, axis=(1, 2))
