"""The stretch of the frequency axis on which one model is compared with another."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..linalg.matrices import TINY, Array, gains
from .axis import Band, frequency_grid, from_native, to_native
from .realization import Realization

Gain = Callable[[Array], Array]  # frequencies -> magnitudes

# An undamped pole in the band makes every norm infinite. The models are then compared as if they had
# a slight damping, relative to the local gain or, if larger, to the peak that a strong damping would leave.
_SLIGHT, _STRONG = 1e-4, 3e-2


class Window:
    """A reference model on a band, or on the whole axis. `unstable` lists its poles that are not stable."""

    def __init__(self, reference: Realization, band: Band | None, unstable: Array | None = None) -> None:
        self.reference, self.band = reference, band
        self.poles = from_native(reference.poles, reference.discrete)
        self.resonant = False
        if band is not None and unstable is not None and len(unstable):
            s = from_native(unstable, reference.discrete)
            self._top = band[1] if np.isfinite(band[1]) else max(band[0], abs(s).max())
            reach = _SLIGHT * np.maximum(abs(s), _STRONG * self._top)
            inside = (abs(s.imag) > band[0] - reach) & (abs(s.imag) < band[1] + reach)
            self.resonant = bool(np.any(inside & (abs(s.real) < reach)))

    def points(self, nu: Array, damping: float = 0.0) -> Array:
        """Where the models are evaluated for these frequencies."""
        s = 1j * nu
        if self.resonant:
            s += np.maximum(_SLIGHT * np.maximum(abs(nu), _STRONG * self._top), damping * self._top)
        return to_native(s, self.reference.discrete)

    def grid(self, *others: Realization) -> Array:
        poles = np.concatenate([self.poles, *(from_native(model.poles, model.discrete) for model in others)])
        if self.resonant:
            poles = 1j * poles.imag - np.maximum(abs(poles.real), _SLIGHT * abs(poles))
        return frequency_grid(poles, self.band, any(model.is_complex for model in (self.reference, *others)))

    def gain(self, nu: Array) -> Array:
        return gains(self.reference.response(self.points(nu, _STRONG)))

    @cached_property
    def size(self) -> float:
        """The largest gain on the grid: a rough norm."""
        return float(np.nanmax(self.gain(self.grid())))

    def distance(self, first: Array, second: Array) -> Array:
        """How far two stacks of responses are apart; the first is the reference's."""
        with np.errstate(invalid="ignore"):
            gap = np.nan_to_num(gains(first - second), nan=np.inf, posinf=np.inf)
        return gap / np.maximum(gains(first) / max(self.size, TINY), 1) if self.resonant else gap

    def gap(self, other: Realization) -> Gain:
        def magnitudes(nu: Array) -> Array:
            points = self.points(nu)
            return self.distance(self.reference.response(points), other.response(points))

        return magnitudes
