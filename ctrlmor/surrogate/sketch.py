"""Where a projection is least certain, judged from a few random sums of its residuals."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..krylov.pencil import Pencil
from ..linalg.matrices import TINY, Array, adjoint, polynomial_at
from ..systems.axis import beside_axis, frequency_grid, pole_range, to_native
from ..systems.realization import Realization
from .galerkin import Galerkin
from .snapshot import Snapshot

_SUMS = 16  # random sums that stand for a residual vector; its norm matters only roughly
_PORTS = 4  # likewise for the inputs and for the outputs
_SMOOTHING = 1e-2  # the damping at which residuals are looked at, so that no single sharp peak leads
_OSCILLATING = 3.0  # a pole whose frequency is this many times its decay rate rings


class SketchedGalerkin(Galerkin):
    """Also keeps S Aᵢ V and S Aᵢᴴ V for a random S of a few rows."""

    def __init__(self, pencil: Pencil) -> None:
        super().__init__(pencil)
        full, rng = pencil.model, np.random.default_rng(0)
        signs, bins = rng.integers(2, size=full.size) * 2.0 - 1, rng.integers(_SUMS, size=full.size)
        S = sp.csc_array((signs, bins, np.arange(full.size + 1)), shape=(_SUMS, full.size))
        sides = [*full.coefficients, *map(adjoint, full.coefficients)]
        self._sums = sp.vstack([sp.csr_array(S @ M) for M in sides], format="csr")
        self._images = np.zeros((self._sums.shape[0], 0))
        self._inputs, self._outputs = (
            np.eye(count) if count <= _PORTS else rng.standard_normal((count, _PORTS))
            for count in full.D.shape[::-1]
        )
        self._B = S @ (full.B @ self._inputs)
        self._C = [(S @ (C.T @ self._outputs)).T for C in full.outputs]

    def _border(self, X: Array) -> None:
        super()._border(X)
        self._images = np.hstack([self._images, self._sums @ X])

    def residuals(self, linearised: Realization, points: Array) -> tuple[Array, Array]:
        """Roughly ‖B - P(s) x(s)‖ and ‖C(s) - y(s)ᴴ P(s)‖ for the projected solutions x and y."""
        resolvent, terms, s = linearised.resolvent, self.pencil.model.degree + 1, points[:, None, None]
        chain = linearised.order - self.basis.size
        right, left = np.split(self._images, 2)
        images = resolvent.transfer(linearised.B @ self._inputs, np.pad(right, ((0, 0), (0, chain))))(points)
        right = self._B - polynomial_at(np.split(images, terms, axis=1), s)
        sums = np.pad(adjoint(left), ((chain, 0), (0, 0)))
        images = resolvent.transfer(sums, self._outputs.T @ linearised.C)(points)
        left = polynomial_at(self._C, s) - polynomial_at(np.split(images, terms, axis=2), s)
        return np.linalg.norm(right, axis=(1, 2)), np.linalg.norm(left, axis=(1, 2))


class ResidualSketch:
    """The residuals of one snapshot over frequency, and the points that they call for."""

    def __init__(self, galerkin: SketchedGalerkin, snapshot: Snapshot, sides: tuple[bool, ...]) -> None:
        self._galerkin, self.snapshot, self._sides = galerkin, snapshot, sides
        self._discrete = snapshot.model.discrete

    @cached_property
    def _moving_poles(self) -> Array:
        """The Ritz values without those at zero, towards which every residual grows."""
        snapshot = self.snapshot
        if snapshot.axis.reference is not snapshot.whole:
            return snapshot.axis.poles
        if snapshot.setting.regular_at_zero:
            return snapshot.poles
        return snapshot.poles[np.argsort(abs(snapshot.poles))[snapshot.parts.integrators :]]

    def uncertainty(self, points: Array) -> Array:
        """The product of the residuals at points of the s-plane, over the size of the pencil there."""
        residuals = self._galerkin.residuals(self.snapshot.whole, to_native(points, self._discrete))
        slowest, fastest = pole_range(self._moving_poles)
        size = np.maximum(abs(points), slowest)
        if self._discrete:
            size = np.minimum(size, 1 / np.minimum(size, fastest))
        product = np.prod([residuals[side] for side in self._sides], axis=0)
        return np.nan_to_num(product / size ** (self.snapshot.model.degree * len(self._sides) / 2))

    @cached_property
    def _indicator(self) -> tuple[Array, Array]:
        snapshot, poles = self.snapshot, self._moving_poles
        top, far = 1.0 if self._discrete else snapshot.setting.fastest, snapshot.setting.far
        poles = 1j * poles.imag - np.maximum(abs(poles.real), _SMOOTHING * abs(poles))
        grid = frequency_grid(np.append(poles, -top), snapshot.axis.band, snapshot.model.is_complex)
        grid = grid[grid != 0]
        if far is not None and not self._discrete:
            grid = grid[abs(grid) <= max(far.point, abs(grid).min())]
        return grid, self.uncertainty(1j * grid + _SMOOTHING * abs(grid))

    def doubtful_frequencies(self, count: int) -> list[float]:
        """The frequencies of largest uncertainty, well apart."""
        grid, values = self._indicator
        values = values.copy()
        found: list[float] = []
        while len(found) < count and values.max() >= 0:
            found.append(float(grid[values.argmax()]))
            ratio = 1.3 if self.oscillates(found[-1]) else 4.0
            values[(grid / found[-1] < ratio) & (grid / found[-1] > 1 / ratio)] = -1
        return found

    def oscillates(self, nu: float) -> bool:
        return rings_near(self.snapshot.poles, nu)

    def point_at(self, nu: float, used: Sequence[complex] | Array) -> complex:
        """A real point, which is cheaper and serves a wide range, unless resonances call for the axis."""
        taken = any(point.imag == 0 and abs(nu) / 2 < point.real < 2 * abs(nu) for point in used)
        if taken or self.oscillates(nu):
            return beside_axis(nu)
        at_infinity = self._discrete and np.isclose(abs(nu), 1, rtol=1e-3)  # s = 1 is z = ∞
        return abs(nu) * (1.01 if at_infinity else 1.0)

    def next_points(self, count: int, used: Array) -> list[complex]:
        return [self.point_at(nu, used) for nu in self.doubtful_frequencies(count)]


def rings_near(poles: Array, nu: float) -> bool:
    """Whether a lightly damped pole is among those nearest to this frequency."""
    if not len(poles):
        return False
    distance = abs(np.log(np.maximum(abs(poles), TINY**0.5) / abs(nu)))
    near = poles[distance <= distance.min() + np.log(1.5)]
    return bool(np.any(abs(near.imag) > _OSCILLATING * abs(near.real)))
