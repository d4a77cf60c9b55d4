"""The default times of a step, impulse or initial response.

The slow poles give a first guess. The response then corrects it, since a slow pole may hardly show in the
outputs, and transport may delay them for longer than any pole suggests.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..linalg.matrices import Array
from ..systems.spectrum import TimeScales

_DECAY = math.log(1e3)  # time constants until a mode has died out
_GROWTH = math.log(1e2)  # and until an unstable one has made its point
_SWINGS = 25  # more periods of a lightly damped mode blur into a band
_PER_PERIOD = 20
_MOST_TIMES = 1000
_MOST_SAMPLES = 20_000  # of a discrete model, which must be stepped through every one
_SETTLED = 5e-3  # the distance from the last value, as a share of the output's range
_FAINT = 1e-6  # an output this far below the largest may be rounding
_TOO_EARLY, _TOO_LATE = 0.3, 0.85  # the shares of the span at which a response should not settle
_ROOM = 1.5  # the span, as a multiple of the time to settle


@dataclass(frozen=True)
class Horizon:
    """`count` is the number of times that the user wants. Times are `cheap` for a small model."""

    FEWEST_TIMES: ClassVar[int] = 101

    scales: TimeScales
    dt: Any
    count: int | None
    cheap: bool

    @property
    def _settles(self) -> bool:
        """Whether every known mode dies out within the swings that can be shown."""
        poles = self.scales.poles
        lasting = -poles.real * _SWINGS * 2 * np.pi <= _DECAY * abs(poles[:1].imag)
        return not self.scales.integrates and not lasting.any()

    @property
    def first_guess(self) -> float:
        poles = self.scales.poles
        if len(poles) == 0:
            return _DECAY / self.scales.slowest
        with np.errstate(divide="ignore"):
            lives = np.where(poles.real > 0, _GROWTH, _DECAY) / abs(poles.real)
            shown = np.minimum(lives, _SWINGS * 2 * np.pi / abs(poles.imag))
        return float(min(shown.max(), lives[poles.real > 0].min(initial=np.inf)))

    def times(self, end: float) -> Array:
        if self.dt:
            samples = max(math.floor(end / self.dt * (1 + 1e-9)), 1) + 1
            return np.arange(samples) * float(self.dt)
        fastest_swing = abs(self.scales.poles.imag)[-self.scales.poles.real * end < 10 * _DECAY].max(
            initial=0
        )
        wanted = _MOST_TIMES if self.cheap else _PER_PERIOD * end * fastest_swing / (2 * np.pi)
        return np.linspace(0, end, self.count or int(np.clip(wanted, self.FEWEST_TIMES, _MOST_TIMES + 1)))

    def default_times(self, end: float) -> Array:
        """As `times`, for an end that is only a guess."""
        if not self.dt:
            return self.times(end)
        samples = self.count or int(np.clip(end / self.dt, 10, _MOST_SAMPLES))
        return np.arange(samples) * float(self.dt)

    def better_end(self, times: Array, outputs: Array) -> float | None:
        """A span that suits these outputs, one in each row, better; None if this one will do."""
        if not np.isfinite(outputs).all() or (self.dt and self.count):
            return None
        distance = abs(outputs - outputs[:, -1:])
        # A spike at the first time must not make all that follows look settled.
        reach = np.maximum(distance[:, 1:].max(axis=1, keepdims=True), _FAINT * distance.max())
        moving = np.flatnonzero((distance > _SETTLED * reach).any(axis=0))
        if len(moving) == 0:
            return None
        settling, end = times[moving[-1] + 1], times[-1]
        if settling < _TOO_EARLY * end:
            better = _ROOM * settling
        elif settling > _TOO_LATE * end and self._settles:
            better = 2 * end
        else:
            return None
        return None if self.default_times(better)[-1] == end else float(better)
