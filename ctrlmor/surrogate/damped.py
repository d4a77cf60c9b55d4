"""A tighter bound for a lightly damped structure whose basis has not resolved all modes of the band.

For any trial solutions x and y, with residuals r and l, G = yᵀB + Cx - yᵀP(s)x + lᵀP(s)⁻¹r. The Galerkin
solutions resonate at each Ritz value, and so do their residuals. At a Ritz value that is no mode of the model,
that inflates the bound by the square of the quality factor. So each trial solution here is damped by as much as
its Ritz value is uncertain, and the little that this changes in the first three terms is added to the bound.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..krylov.pencil import Pencil
from ..linalg.matrices import Array, gains
from ..systems.axis import frequency_grid
from .energy import Energy
from .residual import ResidualBound, orthonormalising
from .snapshot import ModalSnapshot

_WIDTH = 0.2  # of a resonance, as a share of the uncertainty of its frequency; any value gives a true bound


class DampedResidualBound(ResidualBound):
    """The residuals of damped trial solutions have a part within the basis too, which is known in closed form."""

    def __init__(self, pencil: Pencil, snapshot: ModalSnapshot, energy: Energy) -> None:
        self._modal = snapshot
        self._shift = energy.shift or 0.0
        stiffness, _, self._mass = (M.diagonal() for M in snapshot.model.coefficients)
        self._energies = stiffness + self._shift * self._mass  # vᵀWv of each mode
        super().__init__(pencil, snapshot, energy)

    @cached_property
    def _damping(self) -> Array:
        """A Ritz vector v is a mode unless part of Mv lies outside WV. Those parts span few directions."""
        K, _, M = self._pencil.model.coefficients
        mixes = self._rng.standard_normal((len(self._mass), sum(self._modal.model.D.shape) + 1))
        within = (self._mass / self._energies)[:, None] * mixes
        mixed, inner = (rows.T for rows in np.split(self._modal.combine(np.hstack([mixes, within])), 2))
        outside = M @ (mixed - self._shift * inner) - K @ inner
        solutions = self._solve(outside)
        solutions = solutions @ orthonormalising(outside.T @ solutions)[1]
        sizes = np.linalg.norm(self._modal.inner(M @ solutions), axis=1)
        return _WIDTH * self._energies * sizes * (self._mass > 0) / np.sqrt(self._mass.max())

    def _poles(self) -> Array:
        stiffness, damping, mass = (M.diagonal()[self._mass > 0] for M in self._modal.model.coefficients)
        half = (damping + self._damping[self._mass > 0]) / 2
        fast = (-half - np.sqrt(half**2 - stiffness * mass + 0j)) / mass
        damped = np.append(fast, stiffness / mass / fast)
        return np.concatenate([self._modal.poles, damped, damped])

    def _states(self, transposed: bool) -> Array:
        return self._modal.states(self._s, transposed, self._damping)

    def _combine(self, coordinates: Array) -> Array:
        """The part within the basis, W V (s·damping / energies) x, is left out of the random sums."""
        of_K, of_D, of_M = np.split(coordinates, 3, axis=1)
        within = (self._damping / self._energies)[:, None] * of_D
        return super()._combine(np.hstack([of_K + within, of_D, of_M + self._shift * within]))

    @cached_property
    def _within(self) -> tuple[list[Array], Array]:
        """The norms of the residuals within the basis, and the change that the damping makes in G."""
        forces = self._s[:, None, None] * self._damping[:, None]
        parts = [forces * side.states.transpose(1, 0, 2) for side in self._sides]  # Vᵀr, for each point
        change = parts[-1].swapaxes(1, 2) @ (parts[0] / self._modal.stiffnesses(self._s).T[:, :, None])
        return [gains(part / np.sqrt(self._energies)[:, None]) for part in parts], gains(change)

    def _bound(self, sizes: list[Array]) -> Array:
        within, change = self._within
        return change + super()._bound([np.hypot(*pair) for pair in zip(sizes, within, strict=True)])


class DampedResidualEstimate(DampedResidualBound):
    """The same at the Ritz frequencies alone. That is enough to steer by, and a proof takes eight times as many."""

    def _grid(self) -> Array:
        nu = frequency_grid(1j * abs(self._modal.poles), self._modal.axis.band)
        return nu[nu > 0]

    def proved(self, enough: float) -> float:
        bound = DampedResidualBound(self._pencil, self._modal, self._energy)
        bound.search(self.rank + 1)
        return bound.proved(enough)
