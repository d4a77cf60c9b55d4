"""A small model's response along the frequency axis, or along a band of it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..linalg.matrices import TINY, Array, gains
from ..linalg.resolvent import MANY_PORTS
from ..linalg.threads import serial_blas, two_at_a_time
from ..systems.axis import Band, frequency_grid, from_native, to_native
from ..systems.decomposition import Decomposition
from ..systems.realization import Realization

Gain = Callable[[Array], Array]  # frequencies -> magnitudes

# An undamped pole in the band makes every norm infinite. The models are then compared as if they had
# a slight damping, relative to the local gain or, if larger, to the peak that a strong damping would leave.
_SLIGHT, _STRONG = 1e-4, 3e-2
_FLAT = 10.0  # this far below its slowest pole, a response has all but stopped changing
_CLEAR_OF_SCATTER = 3.0  # this far above poles that rounding has scattered, they act as integrators


class BandResponse:
    """A reference model on a band, or on the whole axis. `undamped` lists its poles on the axis."""

    def __init__(self, reference: Realization, band: Band | None, undamped: Array | None = None) -> None:
        self.reference, self.band = reference, band
        self.poles = from_native(reference.poles, reference.discrete)
        self.resonant = False
        if band is not None and undamped is not None and len(undamped):
            s = from_native(undamped, reference.discrete)
            self._top = band[1] if np.isfinite(band[1]) else max(band[0], abs(s).max())
            reach = _SLIGHT * np.maximum(abs(s), _STRONG * self._top)
            self.resonant = bool(np.any((abs(s.imag) > band[0] - reach) & (abs(s.imag) < band[1] + reach)))

    @classmethod
    def of_whole(cls, whole: Realization, parts: Decomposition, band: Band) -> BandResponse:
        """For a model with these parts. Integrators make zero frequency infinite, so it is left out."""
        undamped = parts.kept_poles[~parts.growing][parts.integrators :]
        return cls(whole, (max(band[0], lowest_frequency(parts, band[1])), band[1]), undamped)

    def points(self, nu: Array, damping: float = 0.0) -> Array:
        """Where the models are evaluated for these frequencies."""
        s = 1j * nu
        if self.resonant:
            s += np.maximum(_SLIGHT * np.maximum(abs(nu), _STRONG * self._top), damping * self._top)
        return to_native(s, self.reference.discrete)

    def all_poles(self, *others: Realization) -> Array:
        """The poles in the s-plane of the reference and of other models, as the points see them."""
        poles = np.concatenate([self.poles, *(from_native(model.poles, model.discrete) for model in others)])
        if self.resonant:
            poles = 1j * poles.imag - np.maximum(abs(poles.real), _SLIGHT * abs(poles))
        return poles

    def grid(self, *others: Realization) -> Array:
        signed = any(model.is_complex for model in (self.reference, *others))
        return frequency_grid(self.all_poles(*others), self.band, signed)

    def gain(self, nu: Array) -> Array:
        return gains(self.reference.response(self.points(nu, _STRONG)) if self.resonant else self._response(nu))

    @cached_property
    def size(self) -> float:
        """The largest gain on the grid: a rough norm."""
        return float(np.nanmax(self.gain(self.grid())))

    def weighted(self, errors: Array, responses: Array) -> Array:
        """The sizes of errors where the reference has these responses."""
        with np.errstate(invalid="ignore"):
            sizes = np.nan_to_num(_gains_of_many(errors), nan=np.inf, posinf=np.inf)
        return sizes / np.maximum(gains(responses) / max(self.size, TINY), 1) if self.resonant else sizes

    def distance(self, first: Array, second: Array) -> Array:
        """How far two stacks of responses are apart; the first is the reference's."""
        with np.errstate(invalid="ignore"):
            return self.weighted(first - second, first)

    def gap(self, other: Realization) -> Gain:
        def magnitudes(nu: Array) -> Array:
            return self.distance(self._response(nu), other.response(self.points(nu)))

        return magnitudes

    @cached_property
    def _own_samples(self) -> tuple[Array, Array]:
        grid = self.grid()
        return grid, self.reference.response(self.points(grid))

    def _response(self, nu: Array) -> Array:
        """Of the reference. Every grid holds its resonances, so its own grid is evaluated only once."""
        grid, samples = self._own_samples
        nearest = np.minimum(np.searchsorted(grid, nu), len(grid) - 1)
        values, new = samples[nearest], grid[nearest] != nu
        if new.any():
            values[new] = self.reference.response(self.points(nu[new]))
        return values


def _gains_of_many(responses: Array) -> Array:
    """With many ports, two threads that each take half of the matrices beat a BLAS that shares every one."""
    if min(responses.shape[1:]) < MANY_PORTS:
        return gains(responses)
    with serial_blas():
        return np.concatenate(two_at_a_time(gains, np.array_split(responses, 2)))


def lowest_frequency(parts: Decomposition, high: float = np.inf) -> float:
    """Zero or, for a model with integrators, a frequency below which only they still change its response."""
    if not parts.integrators:
        return 0.0
    discrete = parts.stable.discrete
    kept = abs(from_native(parts.kept_poles, discrete))
    moving = np.concatenate(
        [abs(from_native(parts.stable.poles, discrete)), kept[parts.integrators :], [high]]
    )
    scatter = _CLEAR_OF_SCATTER * kept[: parts.integrators].max()
    if np.isinf(moving.min()):  # nothing but integrators, whose coupling is the only scale
        return max(scatter, np.linalg.norm(parts.kept.A - discrete * np.eye(parts.kept.order)) / _FLAT) or 1.0
    return float(np.clip(scatter, moving.min() / _FLAT, moving.min() / 2))
