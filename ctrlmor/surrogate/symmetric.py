"""The surrogate of a symmetric dissipative model, which seldom needs a second factorization.

Its residuals span no more directions than it has ports. So the basis can be continued from those that matter,
at any point, and with as many solves as a new point would cost.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..errors import SingularPointError
from ..krylov.pencil import Pencil
from ..linalg.basis import Basis
from ..linalg.matrices import Array
from ..systems.axis import beside_axis, is_bounded
from .bounded import BoundedSurrogate
from .damped import DampedResidualEstimate
from .residual import ResidualBound
from .snapshot import ModalSnapshot, Snapshot

_BESIDE = 0.6  # relative distance between points; so within a factor of 2.5
_FIRST_BLOCKS = 4  # at the first of several points; more there only repeat what the next points add


def _extend_chain(pencil: Pencil, point: complex, start: Array, count: int, basis: Basis) -> None:
    """Block Arnoldi with P(point)⁻¹M, whose eigenvectors are the modes, for about `count` vectors."""
    mass, last = pencil.model.coefficients[-1], basis.size + count
    with suppress(SingularPointError):  # the point was ours, and the next step chooses another
        block = pencil.solver.solve(point, start).T
        while len(block := basis.add(block)) and basis.size < last:
            block = pencil.solver.solve(point, mass @ block.T).T


def _new_chain(pencil: Pencil, point: complex, start: Array, count: int, keep_factors: bool = True) -> Array:
    """The same from an empty basis, as a worker can. A complex vector counts as two."""
    basis = Basis(len(start), complex if point.imag else float)
    _extend_chain(pencil, point, start, count // (1 + bool(point.imag)), basis)
    if not keep_factors:
        pencil.solver.release(point)
    return basis.rows()


class SymmetricSurrogate(BoundedSurrogate):
    """Stays at its point while the progress there promises to be cheaper than a factorization."""

    def _new_snapshot(self) -> Snapshot:
        if self._energy.shift is None:
            return super()._new_snapshot()
        return ModalSnapshot(self._galerkin, self._setting, self._energy.shift)

    def _new_bound(self) -> ResidualBound:
        """A bounded band ends up with all its modes resolved, and then needs no damped trial solutions."""
        snapshot = self.snapshot
        if isinstance(snapshot, ModalSnapshot) and snapshot.model.degree > 1 and not is_bounded(self.band):
            return DampedResidualEstimate(self.pencil, snapshot, self._energy)
        return super()._new_bound()

    def _start(self, point: float) -> None:
        self._point: complex = point
        self._bounds: list[tuple[int, float]] = []  # sizes and bounds at the present point
        blocks = min(self._blocks, _FIRST_BLOCKS) if self._sweeps else self._blocks
        self._continue([point], self._ports, blocks * self._width)

    def _grow(self, level: float) -> None:
        start = self._directions(level)
        width = start.shape[1]
        if self._sweeps:
            points, blocks = self._new_points(level)
            points, count = [self._nearest_known(point) for point in points], blocks * width
        else:
            needed = self._vectors_needed(level)
            points = self._next_points(level, needed)
            if points[0] != self._point:
                self._bounds, needed = self._bounds[-1:], np.inf
            usual = max(3 * width, self._price / 2, self.size / 3)
            least = max(width, self.size / 12)  # each step costs an eigenvalue problem of the whole basis
            count = int(usual if np.isinf(needed) else np.clip(needed, least, 2 * usual))
        self._residuals = None  # its vectors are large
        self._continue(points, start, count)

    def _directions(self, level: float) -> Array:
        """The residual directions that matter or, if there is no bound to tell, those of the latest block."""
        if not self._provable:
            latest = self._galerkin.basis.rows(max(self.size - self._width, 0))
            return self.pencil.model.coefficients[-1] @ latest.T
        self._bounds.append((self.size, float(self.residuals.values.max())))
        return self.residuals.worst_directions(level, self._width)

    def _vectors_needed(self, level: float) -> float:
        """To reach the level at the present point, if the bound goes on falling as it last did."""
        if len(self._bounds) < 2:
            return np.inf
        size, bound = self._bounds[-1]
        if bound <= level:  # the proof has missed it narrowly
            return 0.0
        # A step that was only meant to finish is too short to show a rate.
        recent = [pair for pair in self._bounds[-3:-1] if pair[1] > 2 * bound]
        if not recent:
            return np.inf
        earlier_size, earlier = recent[-1]
        return float((size - earlier_size) * np.log(bound / level) / np.log(earlier / bound))

    def _next_points(self, level: float, needed: float) -> list[complex]:
        if self._energy.shift is not None and self.pencil.model.degree > 1:
            return [self._point_for_modes()]
        untried = len(self._bounds) == 1 and self._price > 4 * self._width
        return [self._point] if untried or needed <= 2 * self._price else self._new_points(level)[0]

    def _point_for_modes(self) -> complex:
        """Solves at a low real point find the modes in order. Only many modes below the band are a waste."""
        low, high = self.band or (0.0, np.inf)
        below = np.count_nonzero(abs(self.snapshot.poles) < low) / 2
        if self._point.imag or below <= max(self._price, 4 * self._width):
            return self._point
        return beside_axis((low + high) / 2 if is_bounded(self.band) else 2 * low)

    def _nearest_known(self, point: complex) -> complex:
        """A point that is factored already serves as well as a new one beside it."""
        near = [known for known in self.points if abs(known - point) < _BESIDE * max(abs(known), abs(point))]
        return near[-1] if near else point

    def _continue(self, points: Sequence[complex], start: Array, count: int) -> None:
        """Add about `count` vectors at each point, from the directions `start`."""
        if self._point not in points and not self._sweeps:
            self._solver.release(self._point)
        self._point = points[0]
        if len(points) > 1:
            tasks = [(point, start, count, self._paired) for point in points]
            for vectors in self._resources.workers.map(_new_chain, self.pencil, tasks, self._paired):
                self._galerkin.extend(vectors)
        elif self._point.imag:
            self._galerkin.extend(_new_chain(self.pencil, self._point, start, count))
        else:
            _extend_chain(self.pencil, self._point, start, count, self._galerkin.basis)
        for point in points:
            if point not in self.points:
                self._note_point(point)
