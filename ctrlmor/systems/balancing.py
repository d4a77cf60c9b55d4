"""Square-root balancing of a model by any pair of Gramians."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..linalg.matrices import EPS, Array, adjoint, svd
from ..linalg.slicot import gramian_factor
from .realization import Realization


def controllability_factor(model: Realization) -> Array:
    return gramian_factor(model.A, model.B, model.discrete)


def observability_factor(model: Realization) -> Array:
    return controllability_factor(model.untracked().dual())


class Balancing:
    """The coordinates in which the Gramians P = Zc Zcᴴ and Q = Zo Zoᴴ are both diag(values).

    The default Gramians are the usual ones, and the values then the Hankel singular values.
    """

    def __init__(self, model: Realization, Zc: Array | None = None, Zo: Array | None = None) -> None:
        self._original = model
        self._Zc = controllability_factor(model) if Zc is None else Zc
        self._Zo = observability_factor(model) if Zo is None else Zo
        self._U, self.values, self._Vh = svd(adjoint(self._Zo) @ self._Zc, full=False)
        # The size of the terms that the product sums, which no change of the states' units alters.
        terms = np.linalg.norm(self._Zo, axis=1) @ np.linalg.norm(self._Zc, axis=1)
        noise = np.sqrt(max(model.order, 64)) * EPS * terms
        if Zc is None and Zo is None:  # a state below the rounding of D does not show either
            noise = max(noise, EPS * abs(model.D).max(initial=0))
        self.rank = int(np.count_nonzero(self.values > noise))

    @cached_property
    def model(self) -> Realization:
        """The balanced model, without the states whose values are rounding noise."""
        k = self.rank
        root = np.sqrt(self.values[:k])
        W, V = adjoint(self._Zo @ self._U[:, :k] / root), self._Zc @ adjoint(self._Vh[:k]) / root
        return self._original.projected(np.linalg.solve(W @ V, W), V)

    def tail(self, order: int) -> float:
        """Twice the sum of the values beyond `order`."""
        return float(2 * self.values[order:].sum())

    def order_within(self, error: float) -> int:
        """The lowest order whose tail is at most `error`, or the rank."""
        tails = 2 * np.cumsum(self.values[::-1])[::-1]
        return min(self.rank, int(np.count_nonzero(tails > error)))

    def truncate(self, order: int, match_dc: bool = False) -> Realization:
        """Drop the weak states or, to keep the DC gain, hold them at their steady state."""
        model = self.model
        leading = model.states(slice(order))
        if not match_dc or order >= model.order:
            return leading
        A, B, C, r = model.A, model.B, model.C, order
        rest = float(model.discrete) * np.eye(model.order - r) - A[r:, r:]
        from_x, from_u = np.split(np.linalg.solve(rest, np.hstack([A[r:, :r], B[r:]])), [r], axis=1)
        return replace(
            leading,
            A=leading.A + A[:r, r:] @ from_x,
            B=leading.B + A[:r, r:] @ from_u,
            C=leading.C + C[:, r:] @ from_x,
            D=leading.D + C[:, r:] @ from_u,
        )
