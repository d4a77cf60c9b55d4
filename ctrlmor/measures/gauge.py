"""The H∞ error of small models against one dense reference."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..linalg.matrices import Array, gains
from ..linalg.schur import schur_eigenvalues, stability_margin
from ..systems.axis import Band, from_native, pole_range, to_native
from ..systems.balancing import Balancing
from ..systems.decomposition import Decomposition, decompose
from ..systems.realization import Realization
from ..systems.window import Window
from .peaks import Peak, certified_peak, sampled_peak

_SAME = 1e-6  # unstable or polynomial parts this close count as kept


class Gauge:
    """Measures against `reference`. With its `balancing`, peaks are certified and not only sampled."""

    def __init__(
        self,
        reference: Realization,
        band: Band | None,
        balancing: Balancing | None = None,
        unstable: Array | None = None,
    ) -> None:
        self.window = Window(reference, band, unstable)
        self._balancing = balancing
        self.exact = balancing is not None

    @cached_property
    def estimate(self) -> Peak:
        """The reference's own peak, sampled."""
        return sampled_peak(self.window.gain, self.window.grid())

    @cached_property
    def norm(self) -> float:
        if self._balancing is None:
            return self.estimate.value
        proxy = self.proxy(self.estimate.value)
        return certified_peak(self.window.gain, self.window.grid(), proxy, self.estimate).value

    def relative(self, error: float) -> float:
        return error / self.norm if self.norm else (np.inf if error else 0.0)

    def proxy(self, level: float) -> Realization:
        """A smaller model with the same level crossings, to a ten-thousandth of the level."""
        if self._balancing is None:
            return self.window.reference
        return self._balancing.truncate(self._balancing.order_within(1e-4 * level)).untracked()

    def error(self, model: Realization, certify: bool = False) -> Peak:
        """The peak of the difference, absolute."""
        gap, grid = self.window.gap(model), self.window.grid(model)
        peak = sampled_peak(gap, grid)
        if certify and self.exact and model.E is None:
            return certified_peak(gap, grid, self.proxy(peak.value) - model, peak)
        return peak


def counterpart(parts: Decomposition, model: Realization) -> Realization | None:
    """What `model` offers in place of the stable part; None if their difference has no finite norm.

    Unstable poles that are near the original's, and as many, count with their difference on the axis.
    """
    other = decompose(model.untracked())
    if other.kept.order != parts.kept.order or not _same_polynomial(parts, other):
        return None
    if other.hides_growth and not parts.hides_growth:  # a faint unstable pole is unstable all the same
        return None
    if parts.kept.order == 0 or _same_kept(parts, other):
        return other.stable
    poles = np.concatenate([schur_eigenvalues(side.kept.A) for side in (parts, other)])
    if np.any(stability_margin(poles, model.discrete) > -1e-6 * abs(poles).max()):
        return None
    return other.stable + (other.kept - parts.kept)


def _same_kept(parts: Decomposition, other: Decomposition) -> bool:
    discrete = parts.stable.discrete
    kept = abs(from_native(schur_eigenvalues(parts.kept.A), discrete))
    stable = from_native(schur_eigenvalues(parts.stable.A), discrete)
    floor = (
        0.1 * pole_range(stable)[0]
        if len(stable)
        else max(kept.max(), 1e-3 * np.linalg.norm(parts.kept.A)) or 1.0
    )
    points = to_native(np.maximum(kept, floor) * (-0.6 + 0.9j), discrete)
    ours = parts.kept.response(points)
    return bool(np.all(gains(ours - other.kept.response(points)) <= _SAME * gains(ours)))


def _same_polynomial(parts: Decomposition, other: Decomposition) -> bool:
    return len(parts.polynomial) == len(other.polynomial) and all(
        np.linalg.norm(P - Q) <= _SAME * np.linalg.norm(P)
        for P, Q in zip(parts.polynomial, other.polynomial, strict=True)
    )
