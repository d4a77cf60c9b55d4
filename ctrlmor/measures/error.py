"""The H∞ error of small models against one dense reference."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..linalg.boundary import Entries
from ..linalg.matrices import gains
from ..linalg.resolvent import MANY_PORTS
from ..systems.axis import Band, from_native, to_native
from ..systems.balancing import Balancing
from ..systems.decomposition import Decomposition, Preparation, decompose
from ..systems.realization import Realization
from .on_axis import BandResponse, lowest_frequency
from .peaks import PROVED_TO, Peak, proved_peak, sampled_peak

_SAME = 1e-6  # unstable or polynomial parts this close count as kept
_COARSELY = 1.02  # a proof to this factor needs under a quarter of the samples where the error is flat


class ErrorMeasure:
    """Measures against the reference of `axis`, relative to its peak or to the lower one of `other`."""

    def __init__(self, axis: BandResponse, other: BandResponse | None = None) -> None:
        self.axis, self._other = axis, other
        self._latest: tuple[Realization, Peak, bool] | None = None  # a model, its error, and if that is proved

    @classmethod
    def of(cls, reference: Realization, band: Band | None = None) -> ErrorMeasure:
        return cls(BandResponse(reference, band))

    @cached_property
    def norm(self) -> float:
        """A peak that the reference reaches, so that no error is made to look smaller by it."""
        own = sampled_peak(self.axis.gain, self.axis.grid()).value
        if self._other is None:
            return own
        return min(own, sampled_peak(self._other.gain, self._other.grid()).value or own)

    @property
    def proved_to(self) -> float:
        """No peak is higher than a proved one by more than this factor. Many ports make each sample costly."""
        return PROVED_TO if min(self.axis.reference.D.shape) < MANY_PORTS else _COARSELY

    def relative(self, error: float) -> float:
        return error / self.norm if self.norm else (np.inf if error else 0.0)

    def error(self, model: Realization, prove: bool = False) -> Peak:
        """The peak of the difference, absolute."""
        axis = self.axis
        if self._latest is None or self._latest[0] is not model:
            self._latest = model, sampled_peak(axis.gap(model), axis.grid(model)), False
        _, peak, is_proved = self._latest
        if prove and not (is_proved or axis.resonant):
            poles = axis.all_poles(model)
            peak = proved_peak(axis.gap(model), axis.grid(model), poles, axis.band, peak, self.proved_to)
            self._latest = model, peak, True
        return peak


class BalancedMeasure(ErrorMeasure):
    """Measures against a stable model whose balancing is at hand, so that a search can use a smaller one."""

    def __init__(self, reference: Realization, band: Band | None, balancing: Balancing) -> None:
        super().__init__(BandResponse(reference, band))
        self._balancing = balancing

    def proxy(self, level: float) -> Realization:
        """A smaller model that is the same to a ten-thousandth of this level."""
        return self._balancing.truncate(self._balancing.order_within(1e-4 * level)).untracked()


def counterpart(parts: Decomposition, model: Realization) -> Realization | None:
    """What `model` offers in place of the stable part; None if their difference has no finite norm.

    Unstable poles that are near the original's, and as many, count with their difference on the axis.
    """
    other = decomposed_like(parts, model.untracked())
    if other.kept.order != parts.kept.order or not _same_polynomial(parts, other):
        return None
    if other.hides_growth and not parts.hides_growth:  # a faint unstable pole is unstable all the same
        return None
    if parts.kept.order == 0 or _same_kept(parts, other):
        return other.stable
    if not (parts.growing.all() and other.growing.all()):
        return None
    return other.stable + (other.kept - parts.kept)


def decomposed_like(parts: Decomposition, model: Realization) -> Decomposition:
    """A reduced model has integrators wherever the original has them, however its own entries were rounded."""
    if not parts.integrators:
        return decompose(model)
    scatter = 3 * abs(parts.kept_poles[: parts.integrators] - model.discrete).max()
    entries = replace(Entries.of(model.A, model.E), scatter=max(scatter, _SAME * lowest_frequency(parts)))
    return decompose(model, Preparation(unskew=False, doubled=True), entries=entries)


def _same_kept(parts: Decomposition, other: Decomposition) -> bool:
    """Whether the two kept parts agree near each of their poles."""
    discrete = parts.stable.discrete
    speeds = np.maximum(abs(from_native(parts.kept_poles, discrete)), lowest_frequency(parts))
    points = to_native(speeds * (-0.6 + 0.9j), discrete)  # off every axis, where poles like to lie
    ours = parts.kept.response(points)
    return bool(np.all(gains(ours - other.kept.response(points)) <= _SAME * gains(ours)))


def _same_polynomial(parts: Decomposition, other: Decomposition) -> bool:
    return len(parts.polynomial) == len(other.polynomial) and all(
        np.linalg.norm(P - Q) <= _SAME * np.linalg.norm(P)
        for P, Q in zip(parts.polynomial, other.polynomial, strict=True)
    )
