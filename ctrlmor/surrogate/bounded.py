"""The surrogate of a dissipative model. A proved bound on its error tells it where to grow and when to stop."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..errors import SingularPointError
from ..krylov.arnoldi import krylov_blocks
from ..krylov.pencil import Pencil
from ..linalg.basis import Basis
from ..linalg.matrices import Array, adjoint, dense, gains, polynomial_at, simplest
from ..linalg.shifted import ShiftedSolver
from ..systems.axis import beside_axis, is_bounded
from .base import Checkpoints, Target
from .energy import Energy
from .galerkin import Galerkin
from .projected import KrylovSurrogate, Resources
from .residual import ResidualBound
from .sketch import rings_near
from .snapshot import ModalSnapshot, Setting, Snapshot

_PESSIMISM = 2.0  # a bound may exceed the target by this factor, since the true error lies far below it
_USUAL_TARGET = 1e-4  # of the gain; what is planned for until a target is known
_OUT_OF_REACH = 100.0  # without a band, a structure's bound falls too slowly to be pursued from this far
_PATIENCE = 3.0  # elsewhere it is pursued until the basis is this many times what the response needed
_CHEAP_FACTORS = 2e6  # entries; a factorization of this size costs less than the rest of a reduction


def _modal_chain(
    pencil: Pencil, point: complex, start: Array, count: int, basis: Basis | None = None
) -> Array:
    """Block Arnoldi with P(point)⁻¹M, whose eigenvectors are the modes; it continues `basis` if that is given."""
    mass, block = pencil.model.coefficients[-1], pencil.solver.solve(point, start).T
    if basis is None:
        basis = Basis(block.shape[1], block.dtype)
    first = basis.size
    while len(block := basis.add(block)) and basis.size < first + count:
        block = pencil.solver.solve(point, mass @ block.T).T
    return basis.rows(first)


def _chains(pencil: Pencil, point: complex, start: Array, count: int, modal: bool) -> Array:
    """About `count` vectors that continue a projection from its residual directions `start`."""
    count //= 1 + bool(point.imag)
    with suppress(SingularPointError):
        if modal:
            return _modal_chain(pencil, point, start, count)
        sides = (False,) if all(pencil.hermitian) else (False, True)
        count = max(count // len(sides), start.shape[1])
        return np.vstack(
            [block for side in sides for block in krylov_blocks(pencil, point, count, side, start)]
        )
    return np.zeros((0, len(start)))


class BoundedSurrogate(KrylovSurrogate):
    """Grows by the residual directions that matter, at a point that is factored already or at a new one.

    Which is cheaper follows from the size of the factors and the progress so far, never from a clock.
    """

    def __init__(
        self,
        pencil: Pencil,
        first: float,
        solver: ShiftedSolver,
        energy: Energy,
        setting: Setting,
        resources: Resources,
    ) -> None:
        super().__init__(Galerkin(pencil), setting, resources)
        self._solver, self._energy = solver, energy
        self._modal = energy.shift is not None
        self._point: complex = first
        solver.pin(first)
        # A factorization costs about as much as this many vectors, with their solves and their dense work.
        fill = solver.fill(first)
        self._price = 4 * np.sqrt(fill) * fill / (fill + 15)
        self._cheap = fill * pencil.model.size <= _CHEAP_FACTORS
        self._residuals: tuple[Snapshot, ResidualBound] | None = None
        self._proof: tuple[Snapshot, float] | None = None
        self._rank = self._width
        self._bounds: list[tuple[int, float]] = []  # sizes and bounds at the present point
        self._change, self._settled_at, self._abandoned = np.inf, np.inf, False
        self._start()

    def _start(self) -> None:
        model = self.pencil.model
        ports = [[model.B], [adjoint(C) for C in model.outputs]]
        blocks = [dense(M) for side in self._sides for M in ports[side]]
        count = int(np.clip(self._price, 2 * self._width, 6 * self._width))
        if self._modal:
            self._grow([self._point], np.hstack(blocks), count)
        else:
            self._add([self._point], max(2, count // self._width))
        self._add_massless_response(np.hstack(blocks))
        self.error = self._estimate()

    def _add_massless_response(self, ports: Array) -> None:
        """What a load on states without mass does at once. No finite point gives it exactly."""
        coefficients = self.pencil.model.coefficients
        massless = np.flatnonzero(coefficients[-1].diagonal() == 0)
        if is_bounded(self.band) or not ports[massless].any():
            return
        block = ShiftedSolver([coefficients[0][massless][:, massless]], counted_with=self._solver)
        vectors = np.zeros((ports.shape[1], len(ports)))
        for transposed in (False, True)[: 2 - self.pencil.hermitian[0]]:
            vectors[:, massless] = block.solve(0.0, ports[massless], transposed).T
            self._galerkin.extend(vectors)

    def _new_snapshot(self) -> Snapshot:
        if self._energy.shift is None:
            return super()._new_snapshot()
        return ModalSnapshot(self._galerkin, self._setting, self._energy.shift)

    @property
    def residuals(self) -> ResidualBound:
        snapshot = self.snapshot
        if self._residuals is None or self._residuals[0] is not snapshot:
            self._residuals = None  # its vectors are large
            bound = ResidualBound(self.pencil, snapshot, self._energy)
            bound.search(self._rank + 1)
            self._residuals = snapshot, bound
        return self._residuals[1]

    @property
    def _provable(self) -> bool:
        """An undamped pole in the band, or an integrator at its edge, leaves no finite error to bound."""
        axis = self.snapshot.axis
        from_zero = self.band is None or self.band[0] == 0
        return not (axis.resonant or (from_zero and not self._setting.regular_at_zero))

    @property
    def has_proof(self) -> bool:  # type: ignore[override]
        return self._provable and not self._abandoned

    def _estimate(self) -> float:
        """The error that is assumed: the bound over its pessimism or, if there is none, the last change."""
        if self.size >= self.pencil.model.size:
            return 0.0
        if not self.has_proof:
            return self._change
        return float(self.residuals.values.max()) / _PESSIMISM

    @property
    def bound(self) -> float | None:
        if not self._provable:
            return None
        if self._proof is None or self._proof[0] is not self.snapshot:
            complete = self.size >= self.pencil.model.size
            proved = 0.0 if complete else self.residuals.proved()
            self._proof = self.snapshot, proved + self._galerkin.rounding * self.gain
        return self._proof[1]

    def refine(self, target: Target) -> bool:
        self.error = self._estimate()
        return super().refine(target)

    def _confirmed(self, wanted: float) -> bool:
        if self._abandoned or self.bound is None:
            return True
        self.error = max(self.error, (self.bound - self._galerkin.rounding * self.gain) / _PESSIMISM)
        if not self._modal:
            self._rank = max(self._rank, self.residuals.rank // 2)
        return self.error <= wanted

    def _explore(self, wanted: float) -> None:
        wanted = wanted if np.isfinite(wanted) else _USUAL_TARGET * self.gain
        before, level = self.snapshot, _PESSIMISM * wanted
        residuals = self.residuals
        start = residuals.worst_directions(level, self._width)
        self._bounds.append((self.size, float(residuals.values.max())))
        needed = self._vectors_needed(level)
        points = self._next_points(residuals, level, needed)
        if points[0] != self._point:
            self._bounds, needed = self._bounds[-1:], np.inf
        self._residuals = residuals = None  # type: ignore[assignment]
        width = start.shape[1]
        usual = max(3 * width, self._price / 2, self.size / 3)
        self._grow(points, start, int(np.clip(needed, width, usual if np.isinf(needed) else 2 * usual)))
        self._change = self.snapshot.change_from(before)[0]
        self._consider_abandoning(wanted)
        self.error = self._estimate()

    def _consider_abandoning(self, wanted: float) -> None:
        """A bound can be too pessimistic ever to meet the target. The changes must then decide alone."""
        if self._change > wanted or not self.has_proof:
            return
        self._settled_at = min(self._settled_at, self.size)
        unbounded_structure = self.pencil.model.degree > 1 and not is_bounded(self.band)
        far = unbounded_structure and self._estimate() > _OUT_OF_REACH * wanted
        self._abandoned = far or self.size >= min(_PATIENCE * self._settled_at, self._resources.largest)

    @property
    def _progress(self) -> float:
        return min(self.error, self._change)

    def _vectors_needed(self, level: float) -> float:
        """To reach the level at the present point, if the bound goes on falling as it last did."""
        if len(self._bounds) < 2:
            return np.inf
        (size, bound), (later_size, later) = self._bounds[-2:]
        if not level < later < bound / 2:
            return np.inf
        return float((later_size - size) * np.log(later / level) / np.log(bound / later))

    def _next_points(self, residuals: ResidualBound, level: float, needed: float) -> list[complex]:
        """The present point while more solves there are cheaper than a factorization; else new ones."""
        nu, values, poles = residuals.nu, residuals.values, self.snapshot.poles
        if self._modal and self.pencil.model.degree > 1:
            # Solves at a low real point find the modes in order. Only many modes below the band are a waste.
            below = np.count_nonzero(abs(poles) < (self.band or (0.0,))[0]) / 2
            if self._point.imag or below <= max(self._price, 4 * self._width):
                return [self._point]
            assert self.band is not None
            return [beside_axis(float(np.mean(self.band)) if is_bounded(self.band) else 2 * self.band[0])]
        untried = len(self._bounds) == 1 and self._price > 4 * self._width
        if needed <= 2 * self._price or untried:
            return [self._point]
        # A bound that rises to a plateau needs a point at the knee, and one with a hump needs it on top.
        plateau = values[-1] > values.max() / 2
        worst = 2 * nu[np.argmax(values > values.max() / 2)] if plateau else nu[values.argmax()]
        lowest = nu[np.argmax(values > min(level, values.max() / 2))]
        worst = max(worst, abs(poles).min())
        spread = np.geomspace(worst, max(lowest, abs(poles).min()), self._resources.workers.count + 1)[:-1]
        return [beside_axis(x) if rings_near(poles, x) else float(x) for x in spread]

    def _grow(self, points: Sequence[complex], start: Array, count: int) -> None:
        workers, is_new = self._resources.workers, points[0] not in self.points
        if points[0] != self._point:
            self._solver.release(self._point)
        if (
            self._modal
            and len(points) == 1
            and not points[0].imag
            and not (is_new and self.size and workers.count > 1)
        ):
            _modal_chain(self.pencil, points[0], start, count, self._galerkin.basis)
        elif is_new:
            for vectors in workers.map(
                _chains, self.pencil, [(s, start, count, self._modal) for s in points]
            ):
                self._galerkin.extend(vectors)
        else:
            self._galerkin.extend(_chains(self.pencil, points[0], start, count, self._modal))
        self._point = points[0]
        for point in points if is_new else ():
            self._note_point(point)

    def _uncertainty(self, points: Array) -> Array:
        """The Euclidean norm of the residual, which is enough to rank the points."""
        full, small = self.pencil.model, self.snapshot.model
        mix = np.random.default_rng(0).standard_normal((full.B.shape[1], 1))
        states = np.hstack(
            [np.linalg.solve(polynomial_at(small.coefficients, s), small.B @ mix) for s in points]
        )
        X = self.snapshot.combine(states).T
        residuals = dense(full.B @ mix) - polynomial_at([M @ X for M in full.coefficients], points)
        return gains(residuals.T[:, None, :])

    def checkpoints(self, peak: float, resonances: Array) -> Checkpoints:
        """The factors that exist; and the axis, where there is no proof or a resonance is cheap to solve at."""
        proved = self.has_proof
        # Beside integrators that rounding has scattered, a solve would show only that rounding.
        first = [simplest(self.points[0]).real] if proved or self._setting.regular_at_zero else []
        if proved and not (len(resonances) and self._cheap):
            return Checkpoints(np.zeros(0), first)
        others = resonances[:1] if proved else self.resonant_frequencies(resonances, self.band)
        return Checkpoints(np.append(peak, others), first)
