"""Where the next expansion points go, and how many blocks each gets, from a bound over frequency."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..linalg.matrices import Array

# Points whose logarithms lie h apart, with b blocks each, lower the bound by about exp(-π²b/h) between them
# if the poles are real. That fails for points that are further apart than this gap.
_RATE, _WIDEST_GAP = np.pi**2, 4.5
_SAFETY = 2.0  # a step aims this far below its level, since a further step would cost more than a block
_MOST_POINTS = 6  # before the bound is looked at again
_FAR_ABOVE = 1e3  # this far above its knee, a plateau has mostly been levelled by the points below


@dataclass(frozen=True)
class Profile:
    """A bound's `values` at the frequencies `nu`, for a model with poles from `slowest` to `fastest`."""

    nu: Array
    values: Array
    slowest: float
    fastest: float

    @property
    def _is_plateau(self) -> bool:
        return bool(self.values[-1] > self.values.max() / 2)

    @property
    def worst(self) -> float:
        """A bound that rises to a plateau needs a point at the knee, and one with a hump needs it on top."""
        knee = self.nu[np.argmax(self.values > self.values.max() / 2)]
        return float(max(2 * knee if self._is_plateau else self.nu[self.values.argmax()], self.slowest))

    def sweep(self, level: float, price: float) -> tuple[Array, int]:
        """Frequencies, and the blocks for each, that should bring the whole bound down to a level.

        `price` is the number of blocks that cost as much as a factorization.
        """
        level = min(level, self.values.max()) / _SAFETY
        above = self.nu[self.values >= level]
        low = max(above[0], self.slowest)
        high = max(min(above[-1], 2 * self.fastest, _FAR_ABOVE * self.worst), np.e * low)
        x = np.linspace(np.log(low), np.log(high))
        fall = np.log(np.maximum(np.interp(np.exp(x), self.nu, self.values) / level, _SAFETY))
        blocks = np.cumsum(fall) * (x[1] - x[0]) / _RATE  # that are needed up to each frequency
        count = max(np.ceil((x[-1] - x[0]) / _WIDEST_GAP), np.rint(blocks[-1] / max(1.5 * price, 2)))
        each = int(np.ceil(blocks[-1] / min(count, _MOST_POINTS)))
        count = int(np.ceil(blocks[-1] / each))
        shares = (np.arange(count) + 0.5) / count
        return np.exp(np.interp(shares * blocks[-1], blocks, x)), each
