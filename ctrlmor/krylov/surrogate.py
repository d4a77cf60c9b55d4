"""The adaptive surrogate: a small dense model that stands in for a large sparse one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..errors import SingularPointError
from ..linalg.matrices import Array, dense, gains, simplest
from ..linalg.parallel import Workers
from ..linalg.scales import frequency_scales
from ..progress import Progress, logger
from ..systems.axis import Band, beside_axis, from_native, is_bounded, to_native
from ..systems.decomposition import Decomposition
from ..systems.realization import Realization
from .arnoldi import krylov_blocks, start_block
from .artefacts import Verdicts
from .galerkin import Galerkin
from .infinity import Asymptote, asymptote, has_singular_mass
from .pencil import Pencil
from .snapshot import Snapshot

LARGEST_BASIS = 1200  # vectors; beyond this the dense work on the surrogate takes minutes
MOST_POINTS = 120
WIDEST_BLOCK = 64  # a side with more ports is left out of the basis if the other is narrower
_VECTORS_PER_POINT = 16  # their solves cost about as much as the factorization of a planar mesh
_WITNESSES = 3
_NOISE = 1e-11  # relative changes below this are rounding
_NOISY = 1e-6  # and so are those below this that have stopped falling


def _vectors_at(pencil: Pencil, point: complex, steps: int, sides: tuple[bool, ...]) -> Array:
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
    try:
        return point, _vectors_at(pencil, point, steps, sides)
    except SingularPointError:
        # A pole at zero is known only to rounding, and no factor moves a point off it.
        point = point * 1.01 + 1.2345e-6 * frequency_scales(pencil.model.coefficients)[0] * (point.imag == 0)
        return point, _vectors_at(pencil, point, steps, sides)


class Surrogate:
    """A Galerkin projection onto one rational Krylov space, which holds both inputs and outputs.

    Each new point goes where the residuals are largest. What that point then changes in the response
    is the error that the surrogate had before, and so a cautious estimate of the error that is left.
    """

    def __init__(
        self,
        pencil: Pencil,
        first: float,
        band: Band | None,
        workers: Workers,
        progress: Progress,
        largest: int = LARGEST_BASIS,
    ) -> None:
        self.pencil, self.band, self._workers, self._progress = pencil, band, workers, progress
        self._largest = largest
        model = pencil.model
        m, p = model.D.shape[::-1]
        self._sides = (False, True) if max(m, p) <= max(WIDEST_BLOCK, 2 * min(m, p)) else (p < m,)
        self._width = sum((m, p)[side] for side in self._sides)
        self._galerkin = Galerkin(pencil)
        self.points: list[complex] = []
        self.accuracy = np.inf  # absolute
        self.scatter = 0.0  # by how much rounding has been seen to move a solve of the full model
        self.converged = False
        self._changes: list[float] = []
        self._trusted = 0.0
        self._restless = 0.0  # the frequency of the latest change
        self._included: dict[complex, int] = {}
        self._probed = np.zeros(0, complex)
        self._fastest = frequency_scales(model.coefficients)[1]
        self.singular = has_singular_mass(pencil)
        self.far: Asymptote | None = None
        self._add([first])
        self._previous = self.snapshot
        if self.singular and (not is_bounded(band) or model.discrete):
            self.far = asymptote(pencil, max(self._fastest, float(model.discrete)))
            self._add([self.far.point], steps=4)
        elif band is not None:
            self.extend([self.snapshot.point_at(band[1] if np.isfinite(band[1]) else band[0], ())])

    @property
    def size(self) -> int:
        return self._galerkin.basis.size

    @cached_property
    def snapshot(self) -> Snapshot:
        return Snapshot(self._galerkin, self.band, self._fastest, self.singular, self.far, self._sides)

    def _add(self, points: Sequence[complex], steps: int = 2) -> None:
        wanted = max(_VECTORS_PER_POINT, self.size // (5 * len(points)))
        tasks = []
        for point in points:
            paired = point.imag != 0 and not self.pencil.model.is_complex
            tasks.append((point, max(steps, round(wanted / self._width / (1 + paired))), self._sides))
        for point, vectors in self._workers.map(_vectors_near, self.pencil, tasks):
            self._galerkin.extend(vectors)
            self.points.append(point)
            self._progress.step(f"point {point:.3g}, {self.size} vectors")
        self.__dict__.pop("snapshot", None)

    def extend(self, points: Sequence[complex]) -> float:
        """Add points, given in the s-plane; return the change of the response."""
        self._previous = self.snapshot
        self._add([simplest(to_native(point, self.pencil.model.discrete)) for point in points])
        change, self._restless = self.snapshot.change_from(self._previous)
        self.accuracy = max(self.accuracy, change)
        logger.debug("the response, of size %.3g, changed by %.3g", self.snapshot.size, change)
        return change

    def answer(self, nu: float, gap: float) -> None:
        """Add a frequency at which a solve of the full model differs by `gap`.

        If that hardly moves the response there, the gap was rounding, and no further point will close it.
        """
        point, before = beside_axis(nu), self.snapshot
        self.extend([point])
        at = before.window.points(np.array([nu]))
        if (
            before.window.distance(before.whole.response(at), self.snapshot.whole.response(at))[0]
            < 0.01 * gap
        ):
            self.scatter = max(self.scatter, gap)

    def include(self, point: complex, steps: int) -> None:
        """Make the first `steps` moments of each side match at a point of the model's own plane."""
        finite = np.isfinite(point)
        if not finite and self.pencil.model.degree > 1:  # two-level Arnoldi takes finite points only
            point = 100 * self._fastest
        if self._included.get(point, 0) >= steps:
            return
        self._included[point] = steps
        self._galerkin.extend(_vectors_at(self.pencil, point, steps, self._sides))
        if finite:  # infinity is no point that the search could stay away from
            self.points.append(point)
        self.__dict__.pop("snapshot", None)

    def _explore(self) -> None:
        used = from_native(np.array(self.points, complex), self.pencil.model.discrete)
        # Once its eigenvalues cost more than a factorization, the surrogate takes several points at a time.
        batch = _WITNESSES if self.size**2 > 10 * self.pencil.model.size else 1
        points = self.snapshot.next_points(max(batch, self._workers.count), used)
        if self._is_stuck(used):
            points[-1] = beside_axis(self._restless)
        self._changes.append(self.extend(points))
        # A point on the axis sees only its own neighbourhood, so it takes several to show convergence.
        witnesses = -(-_WITNESSES // len(points)) if any(point.imag for point in points) else 1
        self.accuracy = max(self._changes[-witnesses:]) if len(self._changes) >= witnesses else np.inf
        if self.size >= self.pencil.model.size:
            self.accuracy = 0.0

    def _is_stuck(self, used: Array) -> bool:
        """Whether the response keeps changing where no point has been: the mark of a spurious resonance."""
        nu, (*_, before, last) = self._restless, [np.inf, np.inf, *self._changes]
        fresh = abs(used - 1j * nu).min() > 0.1 * abs(nu)
        return bool(
            fresh and nu and last > 0.5 * before and abs(self.snapshot.poles - 1j * nu).min() < 0.1 * abs(nu)
        )

    @property
    def noise(self) -> float:
        """The accuracy that rounding allows."""
        scale, recent = self.snapshot.size, self._changes[-4:]
        stalled = (
            len(recent) == 4 and max(recent) < _NOISY * scale and max(recent[2:]) > 0.5 * max(recent[:2])
        )
        return max(recent) if stalled else _NOISE * scale

    @property
    def exhausted(self) -> bool:
        hopeless = (
            self.size >= self._largest / 2 and min(self._changes[-2:], default=0) > 0.3 * self.snapshot.size
        )
        return hopeless or self.size >= self._largest or len(self.points) >= MOST_POINTS

    def refine(self, target: Callable[[], float]) -> None:
        """Add points until the accuracy meets `target()`, which may be costly and may depend on the surrogate."""
        wanted, asked_at = np.inf, 0
        self.converged = False
        while True:
            near = self.accuracy <= 0.1 * self.snapshot.size
            if near and (self.accuracy <= max(wanted, self.noise) or self.size > 1.5 * asked_at):
                wanted, asked_at = max(target(), self.noise), self.size
            settled = near and self.accuracy <= wanted
            suspects = self._suspects(wanted) if settled else []
            self.converged = settled and not suspects
            if self.converged or self.exhausted:
                return
            if suspects:
                self.probe(suspects[: max(self._workers.count, 2)])
            else:
                self._explore()

    def probe(self, poles: Sequence[complex]) -> float:
        """Add a point beside each pole; return the change of the response."""
        self._probed = np.append(self._probed, poles)
        return self.extend([pole + 1e-3 * abs(pole) for pole in poles])

    def examine(self, points: Sequence[complex]) -> None:
        """Add points of the s-plane, the least certain first, until the response at all of them has settled."""
        wanted = np.array([p for p in points if p.imag >= 0 or self.pencil.model.is_complex], complex)
        while len(wanted) and not self.exhausted:
            doubt = self.snapshot.uncertainty(wanted) if self.size < self.pencil.model.size else np.zeros(1)
            if doubt.max() <= self._trusted:
                return
            worst = wanted[doubt.argmax()]
            before = self.snapshot.whole
            self.extend([simplest(worst)])
            at = to_native(wanted, before.discrete)
            now = self.snapshot.whole.response(at)
            if np.all(gains(now - before.response(at)) <= 1e-6 * gains(now) + self.noise):
                self._trusted = 2 * doubt.max()  # residuals of this size have proved harmless

    def _verdicts(self) -> Verdicts:
        probed = self._probed
        if self.size >= self.pencil.model.size:
            probed = self.snapshot.poles
        return Verdicts(self.snapshot.parts, self.band, probed, self._previous.poles)

    def _suspects(self, wanted: float) -> list[complex]:
        if (
            self.snapshot.clearly_stable
            or self.snapshot.window.resonant
            or not self.snapshot.parts.kept.order
        ):
            return []
        poles = self._verdicts().suspects(min(wanted, 0.1 * self.snapshot.size))
        return [simplest(pole) for pole in poles if pole.imag >= 0 or self.pencil.model.is_complex]

    def decomposition(self) -> Decomposition:
        """The current surrogate, split, without the unstable poles that are artefacts of the projection."""
        snapshot = self.snapshot
        if snapshot.cleaned is None or snapshot.cleaned[0] != self.accuracy:
            parts = snapshot.parts
            if parts.kept.order:
                parts = self._verdicts().cleaned(max(self.accuracy, self.noise), self.noise)
            snapshot.cleaned = self.accuracy, parts
        return snapshot.cleaned[1]

    def with_exact_dc(self, parts: Decomposition) -> Decomposition:
        """Give the stable part back the DC gain that went with the artefacts."""
        raw, point = self.snapshot.parts, np.array([float(self.pencil.model.discrete)])
        if parts is raw or self.points[0] != point[0]:
            return parts
        lost = raw.whole.response(point)[0] - parts.whole.response(point)[0]
        return replace(
            parts,
            stable=replace(
                parts.stable, D=dense(parts.stable.D) + (lost if raw.stable.is_complex else lost.real)
            ),
        )

    def combine(self, coefficients: Array) -> Array:
        """The full vectors, one per row, that columns of the surrogate's coordinates stand for."""
        return self._galerkin.basis.combine(coefficients)

    def expand(self, reduced: Realization) -> Realization:
        """Carry W and V from the surrogate's states to the user's."""
        return self.pencil.expand(reduced, self.combine, self.combine, self.snapshot.rate)
