"""A dense model as the sum of its stable part, its other poles and its polynomial part."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.linalg as la

from ..linalg.basis import Basis
from ..linalg.matrices import EPS, Array, adjoint
from ..linalg.scales import balancing_scales, lowest_regular_point, skew_scales, state_profiles
from ..linalg.schur import schur_eigenvalues, split_schur, stability_margin, stable_mask
from ..linalg.shifted import ShiftedSolver
from .axis import Band
from .balancing import Balancing
from .finite import finite_part
from .improper import band_limited_form, descriptor_form
from .realization import Realization


@dataclass(frozen=True, eq=False)
class Decomposition:
    """G = stable + kept + Σ sⁱ polynomial[i-1].

    `stable` has the feedthrough. `kept` has the unstable and boundary poles. Both are in Schur form.
    `hidden` lists unstable and boundary poles that do not show in G, and are in neither.
    """

    stable: Realization
    kept: Realization
    polynomial: tuple[Array, ...] = ()
    hidden: Array = field(default_factory=lambda: np.zeros(0, complex))
    unconnected: int = 0

    @cached_property
    def balancing(self) -> Balancing:
        return Balancing(self.stable)

    @property
    def hankel_singular_values(self) -> Array:
        """Those of the stable part, with a zero for each stable state that is not connected."""
        return np.pad(self.balancing.values, (0, self.unconnected))

    @property
    def hides_growth(self) -> bool:
        """Whether a hidden pole lies clearly beyond the boundary."""
        margins = stability_margin(self.hidden, self.stable.discrete)
        return bool(np.any(margins < -1e-7 * np.linalg.norm(self.stable.A)))

    @property
    def hidden_note(self) -> str:
        return (
            f"sys has {len(self.hidden)} unstable or boundary poles that no input moves or no output sees. "
            "The result leaves them out, and no controller can stabilise them."
        )

    @cached_property
    def rest(self) -> Realization:
        """All but the stable part."""
        if not self.polynomial:
            return self.kept
        return self.kept + descriptor_form(self.polynomial, self.kept.discrete)

    @cached_property
    def whole(self) -> Realization:
        return self.restore(self.stable)

    def restore(self, core: Realization) -> Realization:
        """The whole model, with `core` in place of the stable part."""
        return core + self.rest if self.rest.order else core

    def within(self, band: Band | None) -> Decomposition:
        """The model with its polynomial part replaced by stable poles that do its work in the band."""
        if band is None or not self.polynomial or np.isinf(band[1]) or self.stable.discrete:
            return self
        if band not in self._banded:
            stable = schur_form(_well_scaled(self.stable + band_limited_form(self.polynomial, band[1])))
            self._banded[band] = replace(self, stable=stable, polynomial=())
        return self._banded[band]

    @cached_property
    def _banded(self) -> dict[Band, Decomposition]:
        return {}


def decompose(
    model: Realization, *, radius: float | None = None, degree: int = -1, scale: float = 0.0
) -> Decomposition:
    """Split a dense model.

    For a projected pencil, poles beyond `radius` count as infinite and give a polynomial of the given
    `degree`, and `scale` is the norm of the matrix that was projected.
    """
    finite, polynomial = finite_part(model, radius, degree)
    finite, unconnected = _connected_part(finite)
    finite = schur_form(_well_scaled(finite))
    is_stable = stable_mask(finite.A, finite.discrete, scale)
    if is_stable.all():
        stable, kept = finite, finite.states(slice(0))
    else:
        stable, kept = (finite.transformed(*part) for part in split_schur(finite.A, is_stable))
    kept, hidden = _visible_part(replace(kept, D=np.zeros(kept.D.shape)), finite)
    idle = len(unconnected) + len(hidden)
    if len(unconnected):
        T = la.schur(la.matrix_balance(unconnected)[0])[0]
        hidden = np.append(hidden, schur_eigenvalues(T)[~stable_mask(T, finite.discrete, scale)])
    return Decomposition(stable, kept, polynomial, hidden, idle - len(hidden))


def _connected_part(model: Realization) -> tuple[Realization, Array]:
    """The states on a path from an input to an output, and the A of the others."""
    links = model.A != 0

    def reached(start: Array, links: Array) -> Array:
        found, new = start.copy(), start
        while new.any():
            new = links[:, new].any(axis=1) & ~found
            found |= new
        return found

    used = reached(model.B.any(axis=1), links) & reached(model.C.any(axis=0), links.T)
    return model if used.all() else model.states(used), model.A[~used][:, ~used]


def _well_scaled(model: Realization) -> Realization:
    if model.order == 0:
        return model
    model = model.rescaled(balancing_scales(model.A, model.B, model.C))
    identity = np.eye(model.order)
    solver = ShiftedSolver((-model.A, identity))
    point = lowest_regular_point(solver, model.discrete)
    skew = skew_scales(*state_profiles(solver, point, identity, model.B, model.C))
    if skew is None:
        return model
    model = model.rescaled(skew)
    return model.rescaled(balancing_scales(model.A, model.B, model.C))


def schur_form(model: Realization) -> Realization:
    if model.order == 0:
        return model
    T, Q = la.schur(model.A.astype(complex) if model.is_complex else model.A, check_finite=False)
    return model.transformed(adjoint(Q), T, Q)


def _visible_part(kept: Realization, whole: Realization) -> tuple[Realization, Array]:
    """The controllable and observable part, to the rounding errors of the model that it came from."""
    hidden = np.zeros(0, complex)
    if kept.order == 0:
        return kept, hidden
    noise = 16 * whole.order * EPS
    for ports in (whole.B, whole.C.T):
        Q = _reachable_space(kept, noise * np.linalg.norm(ports, axis=0), noise * np.linalg.norm(whole.A, 1))
        if Q.shape[1] < kept.order:
            others = la.null_space(adjoint(Q)) if Q.size else np.eye(kept.order)
            hidden = np.append(hidden, np.linalg.eigvals(adjoint(others) @ kept.A @ others))
            kept = kept.projected(adjoint(Q), Q)
        kept = kept.dual()
    return (schur_form(kept) if len(hidden) else kept), hidden


def _reachable_space(model: Realization, input_noise: Array, state_noise: float) -> Array:
    basis = Basis(model.order, np.result_type(model.A, model.B))
    queue = list(zip(model.B.T, input_noise, strict=True))
    while queue and basis.size < model.order:
        x, noise = queue.pop(0)
        if (size := np.linalg.norm(x)) > noise:
            queue += [(model.A @ v, state_noise) for v in basis.add(x[None], max(noise / size, EPS))]
    return basis.rows().T
