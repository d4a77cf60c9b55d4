"""The surrogate of a dissipative model. A proved bound on its error tells it where to grow and when to stop."""

from __future__ import annotations

import numpy as np

from ..krylov.pencil import Pencil
from ..linalg.matrices import Array, adjoint, dense, gains, polynomial_at, simplest
from ..linalg.shifted import ShiftedSolver
from ..systems.axis import beside_axis, is_bounded
from .advice import UNDAMPED
from .base import Checkpoints, Target
from .energy import Energy
from .galerkin import Galerkin
from .planning import Profile
from .projected import KrylovSurrogate, Resources
from .residual import ResidualBound, is_collocated
from .sketch import rings_near
from .snapshot import Setting, Snapshot

_PESSIMISM = 2.0  # a bound may exceed the target by this factor, since the true error lies far below it
_USUAL_TARGET = 1e-4  # of the gain; what is planned for until a target is known
_OUT_OF_REACH = 100.0  # without a band, a structure's bound falls too slowly to be pursued from this far
_PATIENCE = 3.0  # elsewhere it is pursued until the basis is this many times what the response needed
_MOST_BLOCKS = 6  # at a new point, unless the bound asks for more
_FEW_BLOCKS = 8  # a factorization that costs no more than these is cheaper than a further look at the bound
_MOST_ROUNDING = 0.01  # of the gain; rounding is only estimated, so beyond this nothing is proved
_SMALL_FACTORS = 3e7  # entries; larger factors are held one at a time, besides those of the first point
_CHEAP_FACTORS = 2e6  # entries; a factorization of this size costs less than the rest of a reduction


class BoundedSurrogate(KrylovSurrogate):
    """Each step adds the Krylov vectors of new points, where the bound is too high.

    How many follows from the size of the factors, never from a clock, so results are reproducible.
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
        if is_collocated(pencil):
            self._sides, self._width = (False,), pencil.model.B.shape[1]
        # A factorization costs about as much as this many vectors, with their solves and their dense work.
        fill = solver.fill(first)
        self._price = 4 * np.sqrt(fill) * fill / (fill + 15)
        self._cheap = fill * pencil.model.size <= _CHEAP_FACTORS
        self._paired = fill * pencil.model.size <= _SMALL_FACTORS
        self._residuals: tuple[Snapshot, ResidualBound] | None = None
        self._proof: tuple[Snapshot, float] | None = None
        self._enough = np.inf  # the lowest bound that has been asked for
        self._rank = self._width  # the residual directions that are searched for at first
        self._change, self._settled_at, self._abandoned = np.inf, np.inf, False
        self._start(first)
        self._add_massless_response()
        self.error = self._estimate()

    def _start(self, point: float) -> None:
        self._add([point], self._blocks)

    def _grow(self, level: float) -> None:
        """Take one step towards this level of the bound."""
        points, blocks = self._new_points(level)
        self._residuals = None  # its vectors are large
        self._add(points, blocks)

    @property
    def _blocks(self) -> int:
        """As many as cost one factorization."""
        return int(np.clip(round(self._price / self._width), 2, _MOST_BLOCKS))

    @property
    def _ports(self) -> Array:
        """The columns of B and of Cᴴ that the basis starts from."""
        model = self.pencil.model
        ports = [[model.B], [adjoint(C) for C in model.outputs]]
        return np.hstack([dense(M) for side in self._sides for M in ports[side]])

    def _add_massless_response(self) -> None:
        """What a load on states without mass does at once. No finite point gives it exactly."""
        coefficients, ports = self.pencil.model.coefficients, self._ports
        massless = np.flatnonzero(coefficients[-1].diagonal() == 0)
        if is_bounded(self.band) or not ports[massless].any():
            return
        block = ShiftedSolver([coefficients[0][massless][:, massless]], counted_with=self._solver)
        vectors = np.zeros((ports.shape[1], len(ports)))
        for transposed in (False, True)[: 2 - self.pencil.hermitian[0]]:
            vectors[:, massless] = block.solve(0.0, ports[massless], transposed).T
            self._galerkin.extend(vectors)

    def _new_bound(self) -> ResidualBound:
        return ResidualBound(self.pencil, self.snapshot, self._energy)

    @property
    def residuals(self) -> ResidualBound:
        snapshot = self.snapshot
        if self._residuals is None or self._residuals[0] is not snapshot:
            self._residuals = None  # its vectors are large
            bound = self._new_bound()
            bound.search(self._rank + 1)
            self._residuals = snapshot, bound
        return self._residuals[1]

    @property
    def _provable(self) -> bool:
        """No damping, or an integrator at the edge of the band, leaves no finite error to bound."""
        from_zero = self.band is None or self.band[0] == 0
        if not self._energy.is_lost or (from_zero and not self._setting.regular_at_zero):
            return False
        return not self.snapshot.axis.resonant

    @property
    def obstacle(self) -> str | None:
        return None if self._energy.is_lost else UNDAMPED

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
        if not self._provable or self.harm > _MOST_ROUNDING:
            return None
        return self._proved(np.inf) + self._rounding

    @property
    def harm(self) -> float:  # type: ignore[override]
        return self._rounding / self.gain if self._provable and self.gain else 0.0

    @property
    def _rounding(self) -> float:
        """The response is a product of the solutions of both sides, and is rounded like the product of their sizes.

        That is far above the gain if the outputs hardly see the inputs.
        """
        lowest = np.array([1j * (self.band or (0.0,))[0]])
        stiffness = self.snapshot.model.coefficients[0]
        solutions = (self.snapshot.states(lowest, transposed)[:, 0] for transposed in (False, True))
        energies = [np.linalg.norm(adjoint(X) @ stiffness @ X, 2) for X in solutions]
        return float(self._galerkin.rounding * max(self.gain, np.sqrt(energies[0] * energies[1])))

    def _proved(self, enough: float) -> float:
        """A proof is only made as tight as has been asked for."""
        if self.size >= self.pencil.model.size:
            return 0.0
        if self._proof is None or self._proof[0] is not self.snapshot or self._proof[1] > enough:
            self._enough = min(self._enough, enough)
            level = self._enough if np.isfinite(self._enough) else self.noise
            self._proof = self.snapshot, self.residuals.proved(level)
        return self._proof[1]

    def refine(self, target: Target) -> bool:
        self.error, self._target = self._estimate(), target
        return super().refine(target)

    def _confirmed(self, wanted: float) -> bool:
        if not self.has_proof:
            return True
        self.error = max(self.error, self._proved(_PESSIMISM * wanted) / _PESSIMISM)
        if self.error > wanted and self._energy.shift is None:  # the first search has missed directions
            self._rank = max(self._rank, self.residuals.rank // 2)
        return self.error <= wanted

    def _explore(self, wanted: float) -> None:
        if np.isinf(wanted):  # a rough surrogate can still tell that little is wanted
            wanted = max(_USUAL_TARGET * self.gain, self._target() if self._sweeps else 0.0)
        before = self.snapshot
        self._grow(_PESSIMISM * wanted)
        self._change = self.snapshot.change_from(before)[0]
        if self._change <= wanted and self.has_proof:
            self._settled_at = min(self._settled_at, self.size)
            self._abandoned = self.snapshot is before or self._is_out_of_reach(wanted)
        self.error = self._estimate()

    def _is_out_of_reach(self, wanted: float) -> bool:
        """A bound can be too pessimistic ever to meet the target. The changes must then decide alone."""
        unbounded_structure = self.pencil.model.degree > 1 and not is_bounded(self.band)
        far = unbounded_structure and self._estimate() > _OUT_OF_REACH * wanted
        return far or self.size >= min(_PATIENCE * self._settled_at, self._resources.largest)

    @property
    def is_misguided(self) -> bool:
        """With no bound to steer it, a surrogate may just have grown in the wrong places.

        Where a flow carries the input along, the bound can also lead back to points that add nothing.
        """
        if not self._provable:
            return self._energy.is_lost and not self.converged
        if all(self.pencil.hermitian) or not self._abandoned:
            return False
        return bool(self.residuals.values.max() > _USUAL_TARGET * self.gain)

    @property
    def _progress(self) -> float:
        return min(self.error, self._change)

    @property
    def _sweeps(self) -> bool:
        """Whether a factorization costs so few blocks that a step takes all the points that it needs."""
        return self.pencil.model.degree == 1 and self._price <= _FEW_BLOCKS * self._width

    def _new_points(self, level: float) -> tuple[list[complex], int]:
        """The points of the next step, and the blocks for each."""
        poles = self.snapshot.poles
        profile = Profile(self.residuals.nu, self.residuals.values, abs(poles).min(), self._setting.fastest)
        nu, blocks = [profile.worst], self._blocks
        if self._sweeps:
            frequencies, blocks = profile.sweep(level, self._price / self._width)
            nu = list(frequencies)
        return [beside_axis(x) if rings_near(poles, x) else float(x) for x in nu], blocks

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
