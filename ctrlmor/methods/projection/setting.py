"""What the Krylov methods share: the pencil that they work on, and their default points."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...krylov.arnoldi import distinct_points
from ...krylov.pencil import Pencil
from ...linalg.mass import is_invertible
from ...linalg.matrices import simplest
from ...linalg.scales import frequency_scales
from ...linalg.shifted import ShiftedSolver
from ...surrogate.workspace import Workspace
from ...systems.axis import is_bounded, to_native
from ...systems.decomposition import Decomposition
from ...systems.realization import Realization
from ..protocol import Candidate, Family, Projections, Request, Truncations

_SPREAD = (0.5, 1.0, 0.0, 0.75, 0.25, 0.875, 0.375, 0.625)  # every leading part covers a band evenly
_USUAL_ORDER = 40  # moments that a surrogate carries when `tol` leaves the order open


@dataclass(frozen=True)
class Setting:
    """A first-order pencil: the model's own or, if `parts` is set, that of its stable, proper part."""

    pencil: Pencil
    parts: Decomposition | None = None

    def family(
        self,
        build: Callable[[int], Candidate | None],
        largest: int,
        expand: Callable[[Realization], Realization],
        why_fewer: str,
        stable: bool = False,
    ) -> Family:
        """The models that `build` makes of this pencil. `expand` carries W and V to the pencil's states."""
        if self.parts is None:
            return Projections(build, largest, why_fewer=why_fewer, expand=expand)
        origin = self.parts.stable
        return Truncations(
            build,
            largest,
            self.parts,
            stable,
            why_fewer=why_fewer,
            expand=lambda x: expand(x).traced_through(origin),
        )


def setting_for(work: Workspace, request: Request, points: Sequence[complex] | None) -> Setting:
    """Moment matching keeps no polynomial part and no unstable pole, so these are split off first.

    A band makes the first needless. With the user's own points, unstable poles are matched like any other.
    """
    split = not (is_bounded(request.band) or is_invertible(work.form.coefficients[-1], work.solver))
    if points is None and not split:
        split = _has_poles_to_keep(work, request)
    if not split:
        return Setting(work.first_order_pencil)
    for point in distinct_points(points or [work.low_point], not work.form.is_complex):
        if np.isfinite(point):
            work.solver.prepare(point)
            steps = (request.order or _USUAL_ORDER) // min(work.form.D.shape) // len(points or [0]) + 1
            work.interpolating_surrogate(request.band).include(point, steps)
    parts = work.decomposition(request)
    form = parts.stable.as_polynomial()
    return Setting(Pencil(form, ShiftedSolver(form.coefficients)), parts)


def _has_poles_to_keep(work: Workspace, request: Request) -> bool:
    """A large model is searched for them only if measuring its error takes a surrogate anyway."""
    if work.is_large:
        if work.low_point != float(work.form.discrete):
            return True
        if request.band is not None or not (request.check or request.tol):
            return False
        work.refine(None, lambda: 0.01 * work.surrogate(None).gain)
    surrogate = work.surrogate(request.band)
    return not surrogate.is_stable and surrogate.parts.kept.order > 0


def default_points(work: Workspace, request: Request, count: int) -> list[complex]:
    """Zero frequency; or, for a band, points along it, as many as `count` vectors can use."""
    if request.band is None:
        return [work.low_point]
    low, high = request.band
    if np.isinf(high):
        high = max(10 * low, 1e3 if work.form.discrete else frequency_scales(work.form.coefficients)[1])
    number = max(1, count // (2 * min(work.form.D.shape)))
    frequencies = [low * (high / low) ** t if low else high * t**2 for t in _SPREAD[:number]]
    if work.form.is_complex:
        frequencies += [-nu for nu in frequencies if nu]
    step = 1j + 1e-3 if count > 1 else 1.0
    return [
        simplest(to_native(nu * step, work.form.discrete)) if nu else work.low_point for nu in frequencies
    ]
