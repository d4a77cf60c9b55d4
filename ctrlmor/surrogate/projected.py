"""What the Krylov surrogates share: a Galerkin projection that grows until it is accurate enough."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import SingularPointError
from ..krylov.arnoldi import krylov_blocks, start_block
from ..krylov.pencil import Pencil
from ..linalg.matrices import Array, dense, gains, simplest
from ..linalg.parallel import Workers
from ..linalg.scales import frequency_scales
from ..progress import Progress, logger
from ..systems.axis import Band, from_native, is_bounded, to_native
from ..systems.decomposition import Decomposition
from ..systems.realization import Realization
from .advice import too_many_undamped
from .base import ROUGH, Remarks, SmallForm, Surrogate, Target
from .galerkin import Galerkin
from .snapshot import Setting, Snapshot

LARGEST_BASIS = 1200  # vectors; beyond this the dense work on the surrogate takes minutes
MOST_POINTS = 120
WIDEST_BLOCK = 64  # a side with more ports is left out of the basis if the other is narrower
NOISE = 1e-11  # relative changes below this are rounding
_VECTORS_PER_POINT = 16  # their solves cost about as much as the factorization of a planar mesh
_BESIDE = 1e-3  # relative distance from a pole at which a point makes that pole exact
_SETTLED = 1e-6  # a response that a new point changes by less, relatively, was right there already
_FIRST_FORECAST = 160  # states of a surrogate from which its progress so far is a fair guide


@dataclass(frozen=True)
class Resources:
    workers: Workers
    progress: Progress
    largest: int  # vectors


def vectors_at(pencil: Pencil, point: complex, steps: int, sides: tuple[bool, ...]) -> Array:
    """The Krylov vectors of both sides at one point, whose factors are then freed."""
    model = pencil.model
    widths = model.D.shape[::-1]
    if len(sides) == 2 and all(pencil.hermitian) and not model.is_complex and len(model.outputs) == 1:
        start = np.hstack([start_block(pencil, side) for side in sides])
        blocks = krylov_blocks(pencil, point, steps * sum(widths), start=start)
    else:
        blocks = [
            block for side in sides for block in krylov_blocks(pencil, point, steps * widths[side], side)
        ]
    pencil.solver.release(point)
    return np.vstack([np.zeros((0, model.size)), *blocks])


def _vectors_near(
    pencil: Pencil, point: complex, steps: int, sides: tuple[bool, ...]
) -> tuple[complex, Array]:
    """A point of our own choice moves if the pencil is singular there, and is dropped if that does not help."""
    typical = 1.0 if pencil.model.discrete else 0.0
    for share in (0.0, 1e-2, 0.3):
        moved = point + share * (
            abs(point - typical) or 1e-4 * frequency_scales(pencil.sparse.model.coefficients)[0]
        )
        try:
            return moved, vectors_at(pencil, moved, steps, sides)
        except SingularPointError as error:
            if "`solver`" in str(error):
                raise
    return point, np.zeros((0, pencil.model.size))


class KrylovSurrogate(Surrogate):
    """A Galerkin projection onto one rational Krylov space, which holds both inputs and outputs."""

    _paired = False  # whether two points may be factored at a time

    def __init__(self, galerkin: Galerkin, setting: Setting, resources: Resources) -> None:
        super().__init__(setting.band)
        self.pencil, self._galerkin = galerkin.pencil, galerkin
        self._setting, self._resources = setting, resources
        p, m = self.pencil.model.D.shape
        self._sides = (False, True) if max(m, p) <= max(WIDEST_BLOCK, 2 * min(m, p)) else (p < m,)
        self._width = sum((m, p)[side] for side in self._sides)
        self._snapshot: Snapshot | None = None
        self._history: list[tuple[int, float]] = []  # sizes, and the relative error at each
        self._included: dict[complex, int] = {}
        self._probed = np.zeros(0, complex)

    @abstractmethod
    def _explore(self, wanted: float) -> None:
        """Grow by one step, and update `error`."""

    @abstractmethod
    def _confirmed(self, wanted: float) -> bool:
        """Make the costly tests of a surrogate that seems accurate enough; they may grow it."""

    def _new_snapshot(self) -> Snapshot:
        return Snapshot(self._galerkin, self._setting)

    @property
    def size(self) -> int:
        return self._galerkin.basis.size

    @property
    def snapshot(self) -> Snapshot:
        snapshot = self._snapshot
        if snapshot is None or snapshot.model.size != self.size or snapshot.setting is not self._setting:
            self._snapshot = snapshot = self._new_snapshot()
        return snapshot

    @property
    def parts(self) -> Decomposition:
        return self.snapshot.parts

    @property
    def whole(self) -> Realization:
        return self.snapshot.whole

    @property
    def gain(self) -> float:
        return self.snapshot.gain

    @property
    def is_stable(self) -> bool:
        return self.snapshot.clearly_stable or super().is_stable

    @property
    def is_improper(self) -> bool:
        return self._setting.far is not None and self._setting.far.degree > 0

    @property
    def noise(self) -> float:
        """The accuracy that rounding allows."""
        return NOISE * self.gain

    def refine(self, target: Target) -> bool:
        before, wanted, asked_at = self.size, np.inf, 0
        while True:
            near = self.error <= ROUGH * self.gain
            if near and (self.error <= max(wanted, self.noise) or self.size > 1.5 * asked_at):
                wanted, asked_at = max(target(), self.noise), self.size
            size = self.size
            self.converged = near and self.error <= wanted and self._confirmed(wanted)
            if self.converged or self.exhausted:
                return self.size > before
            if self.size == size:
                self._explore(wanted)
                self._history.append((self.size, self._progress / (self.gain or 1.0)))
                logger.debug("%d vectors: error %.3g of gain %.3g", self.size, self.error, self.gain)

    @property
    def _progress(self) -> float:
        """The estimate of the error by which progress is judged."""
        return self.error

    @property
    def exhausted(self) -> bool:
        full = (
            self.size >= self._resources.largest or max(len(self.points), len(self._history)) >= MOST_POINTS
        )
        return full or self._is_hopeless()

    @property
    def obstacle(self) -> str | None:
        return too_many_undamped(self.snapshot.poles)

    @property
    def is_rough(self) -> bool:
        return not self.converged and self._progress > ROUGH / 3 * self.gain

    def _is_hopeless(self) -> bool:
        """Whether the error is still rough, and doubling the basis has not even halved it.

        In a band the error falls only once the basis holds all its modes, so there the basis may grow on.
        """
        degree = self.pencil.model.degree
        if not is_bounded(self.band) and self.obstacle:
            return True
        if is_bounded(self.band) or self.size * degree < _FIRST_FORECAST + 8 * self._width:
            return False
        earlier = [error for size, error in self._history if size <= self.size / 2][-2:]
        latest = [error for _, error in self._history[-2:]]
        return bool(earlier) and min(latest) > ROUGH / 3 and min(latest) > min(earlier) / 2

    def _add(self, points: Sequence[complex], steps: int = 2) -> None:
        """Add the Krylov vectors of points of the model's own plane."""
        wanted = max(_VECTORS_PER_POINT, self.size // (5 * len(points)))
        tasks = []
        for point in points:
            is_pair = point.imag != 0 and not self.pencil.model.is_complex
            tasks.append((point, max(steps, round(wanted / self._width / (1 + is_pair))), self._sides))
        for point, vectors in self._resources.workers.map(_vectors_near, self.pencil, tasks, self._paired):
            self._galerkin.extend(vectors)
            self._note_point(point)

    def _note_point(self, point: complex) -> None:
        self.points.append(point)
        self._resources.progress.step(f"point {point:.3g}, {self.size} vectors")

    def extend(self, points: Sequence[complex]) -> tuple[float, float]:
        """Add points, given in the s-plane; return the change of the response, and its frequency."""
        before = self.snapshot
        self._add([simplest(to_native(point, self.pencil.model.discrete)) for point in points])
        return self.snapshot.change_from(before)

    def probe(self, poles: Sequence[complex]) -> None:
        """Add a point beside each pole of the s-plane, so that the surrogate has that pole if the ports see it."""
        self._probed = np.append(self._probed, poles)
        self.extend([pole + _BESIDE * abs(pole) for pole in poles])

    def include(self, point: complex, steps: int) -> None:
        finite = np.isfinite(point)
        if not finite and self.pencil.model.degree > 1:  # two-level Arnoldi takes finite points only
            point = 100 * self._setting.fastest
        if self._included.get(point, 0) < steps:
            self._included[point] = steps
            self._galerkin.extend(vectors_at(self.pencil, point, steps, self._sides))
            if finite:  # infinity is no point that the search could stay away from
                self.points.append(point)

    @abstractmethod
    def _uncertainty(self, points: Array) -> Array:
        """A measure of the residuals at points of the s-plane."""

    _trusted = 0.0  # an uncertainty that has proved harmless

    def examine(self, points: Sequence[complex]) -> bool:
        """Add the points, the least certain first, until the response at all of them has settled."""
        model, before = self.pencil.model, self.size
        wanted = np.array([point for point in points if point.imag >= 0 or model.is_complex], complex)
        at = to_native(wanted, model.discrete)
        while len(wanted) and not self.exhausted and self.size < model.size:
            doubt = self._uncertainty(wanted)
            if doubt.max() <= self._trusted:
                break
            earlier = self.whole.response(at)
            self.extend([simplest(wanted[doubt.argmax()])])
            now = self.whole.response(at)
            if np.all(gains(now - earlier) <= _SETTLED * gains(now) + self.noise):
                self._trusted = 2 * doubt.max()
        return self.size > before

    def with_exact_dc(self, parts: Decomposition) -> Decomposition:
        """Give the stable part back the DC gain that went with spurious poles."""
        raw, point = self.snapshot.parts, np.array([float(self.pencil.model.discrete)])
        if parts is raw or not self._setting.regular_at_zero:
            return parts
        lost = raw.whole.response(point)[0] - parts.whole.response(point)[0]
        D = dense(parts.stable.D) + (lost if raw.stable.is_complex else lost.real)
        return replace(parts, stable=replace(parts.stable, D=D))

    def small_form(self) -> SmallForm:
        return SmallForm(self.snapshot.model, self.pencil, self.snapshot.combine)

    def expand(self, reduced: Realization) -> Realization:
        snapshot = self.snapshot
        return self.pencil.expand(reduced, snapshot.combine, snapshot.combine, snapshot.rate)

    def remarks(self) -> Remarks:
        return Remarks(details={"surrogate_size": self.size})

    def used_points(self) -> Array:
        """The expansion points so far, in the s-plane."""
        return from_native(np.array(self.points, complex), self.pencil.model.discrete)

    def resonant_frequencies(self, resonances: Array, band: Band | None) -> Array:
        """The frequencies at which a sampled check must solve: these resonances, and the edges of the band."""
        edges = [edge for edge in band or () if 0 < edge < np.inf]
        signs = (1, -1) if self.pencil.model.is_complex else (1,)
        return np.concatenate([resonances, np.outer(signs, edges).ravel()])
