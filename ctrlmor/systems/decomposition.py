"""A dense model as the sum of its stable part, its other poles and its polynomial part."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..linalg import doubled
from ..linalg.boundary import Entries
from ..linalg.doubled import Doubled
from ..linalg.graded import Part, graded_schur
from ..linalg.matrices import Array, adjoint, gains, svd
from ..linalg.scales import balancing_scales, lowest_regular_point, skew_scales, state_profiles
from ..linalg.schur import (
    CLEAR,
    blockwise_schur,
    clearly_stable,
    is_schur,
    schur_eigenvalues,
    split_schur,
    stability_margin,
)
from ..linalg.shifted import ShiftedSolver
from .axis import Band
from .balancing import Balancing
from .finite import finite_part
from .hidden import connected_states, visible_part
from .improper import band_limited_form, descriptor_form
from .realization import Realization, parallel

STIFF = 1e-7  # poles this far apart cost the slower one half of its digits in a plain eigenvalue routine


_OFF_THE_AXES = 0.6 + 1.1j  # a direction in which poles do not like to lie
_UNNOTICED = 1e-10  # a relative change of the integrators' response that the check puts down to rounding


def _no_poles() -> Array:
    return np.zeros(0, complex)


@dataclass(frozen=True, eq=False)
class Decomposition:
    """G = stable + kept + Σ sⁱ polynomial[i-1].

    `stable` has the feedthrough. `kept` has the unstable and boundary poles, and its first states are its
    `integrators`, the poles at zero frequency. Both are in Schur form. `hidden` lists the unstable and
    boundary poles that do not show in G, and are in neither; `hides_growth` says that one of them is unstable.
    """

    stable: Realization
    kept: Realization
    polynomial: tuple[Array, ...] = ()
    integrators: int = 0
    hidden: Array = field(default_factory=_no_poles)
    hides_growth: bool = False
    unconnected: int = 0

    @cached_property
    def balancing(self) -> Balancing:
        return Balancing(self.stable)

    @property
    def hankel_singular_values(self) -> Array:
        """Those of the stable part, with a zero for each stable state that is not connected."""
        return np.pad(self.balancing.values, (0, self.unconnected))

    @property
    def kept_poles(self) -> Array:
        return schur_eigenvalues(self.kept.A)

    @property
    def growing(self) -> Array:
        """Which of the kept poles lie beyond the boundary, and not on it."""
        return grows(self.kept_poles, self.kept.discrete) & (np.arange(self.kept.order) >= self.integrators)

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

    def rest_response(self, points: Array) -> Array:
        terms = (points[:, None, None] ** i * P for i, P in enumerate(self.polynomial, 1))
        return sum(terms, self.kept.response(points))

    def within(self, band: Band | None) -> Decomposition:
        """The model with its polynomial part replaced by stable poles that do its work in the band."""
        if band is None or not self.polynomial or np.isinf(band[1]) or self.stable.discrete:
            return self
        if band not in self._banded:
            stand_in = schur_form(_balanced(band_limited_form(self.polynomial, band[1])))
            self._banded[band] = replace(self, stable=self.stable + stand_in, polynomial=())
        return self._banded[band]

    @cached_property
    def _banded(self) -> dict[Band, Decomposition]:
        return {}


@dataclass(frozen=True)
class Preparation:
    """One way to decompose a model. The default is the cheapest, and suits most models."""

    unskew: bool = True  # give the states units that inputs and outputs agree on, if they have none
    doubled: bool = False  # work in doubled precision even where every pole is clearly stable
    prune: bool = True  # leave out the unstable and boundary poles that do not show
    regular_at_zero: bool = False  # it is known that no pole is an integrator, however rounding has moved it


_USUAL = Preparation()


def decompose(
    model: Realization,
    way: Preparation = _USUAL,
    *,
    entries: Entries | None = None,
    rounding: Realization | None = None,
    radius: float | None = None,
    degree: int = -1,
) -> Decomposition:
    """Split a dense model. The parts are tracked from where the model is, or else from its own states.

    `rounding` holds what rounding took from the model's matrices. For a projected pencil, `entries` are
    those of the full one, and poles beyond `radius` count as infinite and give a polynomial of this `degree`.
    """
    given = model.tracked()
    entries = entries or Entries.of(model.A, model.E)
    finite, polynomial = finite_part(given, radius, degree)
    used = connected_states(finite)
    splitter = _Splitter(given, entries, rounding, way)
    shown = splitter.split(finite if used.all() else finite.states(used))
    stable = replace(shown.stable, D=finite.D)
    # The entries of a projection say nothing about how faint a pole may be. Its integrators are pruned all
    # the same, since every rigid-body mode enters a basis whether or not the ports see it.
    kept, lost = _kept_part(shown, given, way.prune, only_integrators=entries.lift is not None)
    idle = 0
    if not used.all():
        unconnected = splitter.split(finite.states(~used))
        idle = unconnected.stable.order
        lost = lost + [(schur_eigenvalues(part.A), at_zero) for part, at_zero in unconnected.others]
    return Decomposition(
        stable.traced_through(model),
        parallel([part for part, _ in kept], finite).traced_through(model),
        polynomial,
        integrators=sum(part.order for part, at_zero in kept if at_zero),
        hidden=np.concatenate([_no_poles(), *(poles for poles, _ in lost)]),
        hides_growth=any(grows(poles, model.discrete).any() for poles, at_zero in lost if not at_zero),
        unconnected=idle,
    )


def grows(poles: Array, discrete: bool) -> Array:
    """Which of these poles, none of them at zero frequency, lie beyond the boundary and not on it."""
    return stability_margin(poles, discrete) < -CLEAR * abs(poles - discrete)


def is_stable(model: Realization) -> bool:
    """Whether all finite poles of a dense model are stable beyond rounding."""
    if not np.isfinite(model.A).all():
        return False
    finite = _balanced(finite_part(model.untracked())[0])
    T, Q = blockwise_schur(finite.A)
    if clearly_stable(finite.A, T, Q, model.discrete).all():
        return True
    if stability_margin(schur_eigenvalues(T), model.discrete).min() < -np.sqrt(CLEAR) * np.linalg.norm(T, 1):
        return False
    groups = graded_schur(Part.of(finite.A), Entries.of(finite.A), model.discrete)
    return all(group.stable.all() for group in groups)


def with_time_scales_apart(model: Realization) -> Realization:
    """A stable model as it is or, if it is stiff, with one block for each time scale.

    In that form even software that knows nothing of stiffness gets its slow poles right.
    """
    if model.order == 0 or model.discrete or model.E is not None:
        return model
    if abs(model.poles).min() > STIFF * abs(model.poles).max():
        return model
    apart = decompose(model, Preparation(unskew=False, doubled=True, prune=False))
    return apart.whole if model.W is not None else apart.whole.untracked()


def schur_form(model: Realization) -> Realization:
    T, Q = blockwise_schur(_own_type(model))
    return model.transformed(adjoint(Q), T, Q)


def _own_type(model: Realization) -> Array:
    return model.A.astype(complex) if model.is_complex else model.A


def _balanced(model: Realization) -> Realization:
    if model.order == 0 or is_schur(model.A) or np.array_equal(model.A, adjoint(model.A)):
        return model
    return model.rescaled(balancing_scales(model.A, model.B, model.C))


def _unskewed(model: Realization) -> Realization:
    if is_schur(model.A) or np.array_equal(model.A, adjoint(model.A)):
        return model
    identity = np.eye(model.order)
    solver = ShiftedSolver((-model.A, identity))
    point = lowest_regular_point(solver, model.discrete)
    skew = skew_scales(*state_profiles(solver, point, identity, model.B, model.C))
    return model if skew is None else _balanced(model.rescaled(skew))


Piece = tuple[Realization, bool]  # unstable or boundary poles, and whether they are all at zero frequency


@dataclass(frozen=True, eq=False)
class _Split:
    stable: Realization
    others: list[Piece]


@dataclass(frozen=True, eq=False)
class _Splitter:
    """Separates the stable poles of parts of the model `given` from the others."""

    given: Realization
    entries: Entries
    rounding: Realization | None
    way: Preparation

    def split(self, model: Realization) -> _Split:
        model = _balanced(model)
        model = _unskewed(model) if self.way.unskew else model
        clear = np.zeros(model.order, bool)
        if not self.way.doubled:
            T, Q = blockwise_schur(_own_type(model))
            clear = clearly_stable(model.A, T, Q, model.discrete)
            if clear.all():
                return _Split(model.transformed(adjoint(Q), T, Q), [])
            margins = stability_margin(schur_eigenvalues(T), model.discrete)
            if self.way.regular_at_zero and abs(margins).min() > CLEAR * np.linalg.norm(T, 1):
                first, second = _by_stability(model.transformed(adjoint(Q), T, Q), margins > 0)
                return _Split(first, [(second, False)])
        stable, others = [schur_form(model.states(clear))], []
        for group in graded_schur(self._exactly(model.states(~clear)), self.entries, model.discrete):
            poles = Realization(group.T, group.B, group.C, model.D, None, model.discrete, group.W, group.V)
            first, second = _by_stability(poles, group.stable)
            stable.append(first)
            others += [(second, group.integrators)] * bool(second.order)
        return _Split(parallel(stable, model), others)

    def _exactly(self, model: Realization) -> Part:
        """The projection of `given` that this model is, carried out again in doubled precision."""
        W, V, given = model.W, model.V, self.given
        assert W is not None and V is not None
        V = V.astype(complex) if model.is_complex else V
        low = self.rounding or replace(given, A=0 * given.A, B=0 * given.B, C=0 * given.C)
        A = doubled.matmul(W, doubled.matmul(Doubled(given.A, low.A), V))
        B = doubled.matmul(W, Doubled(given.B, low.B))
        if given.E is not None:
            E = doubled.matmul(W, doubled.matmul(given.E, V))
            inverse = np.linalg.inv(E.high)
            A, B = doubled.solve(E, A, inverse), doubled.solve(E, B, inverse)
        return Part(A, B, doubled.matmul(Doubled(given.C, low.C), V), W, V)


def _by_stability(model: Realization, stable: Array) -> tuple[Realization, Realization]:
    if stable.all() or not stable.any():
        return model.states(stable), model.states(~stable)
    first, second = split_schur(model.A, stable)
    return model.transformed(*first), model.transformed(*second)


def _kept_part(
    split: _Split, given: Realization, prune: bool, only_integrators: bool
) -> tuple[list[Piece], list[tuple[Array, bool]]]:
    """The pieces that show in G, integrators first, and the poles of those that do not."""
    pieces = _by_time_scale(split.others, split.stable)
    if not (pieces and prune):
        return pieces, []
    whole = parallel([split.stable, *(part for part, _ in pieces)], split.stable)
    moving = np.concatenate([_speeds(split.stable), *(_speeds(part) for part, zero in pieces if not zero)])
    kept: list[tuple[Realization, bool]] = []
    lost = []
    for part, at_zero in pieces:
        if only_integrators and not at_zero:
            kept.append((part, at_zero))
            continue
        if not at_zero:
            speed = _speeds(part).max()
        elif len(moving):
            speed = moving.min()
        else:
            speed = np.linalg.norm(part.A - part.discrete * np.eye(part.order)) or 1.0
        visible, hidden = visible_part(part, whole, given, part.discrete + speed * _OFF_THE_AXES)
        kept.append((_exact_integrators(visible, speed) if at_zero else schur_form(visible), at_zero))
        lost.append((hidden, at_zero))
    return kept, lost


def _exact_integrators(part: Realization, speed: float) -> Realization:
    """With the poles exactly at zero frequency, unless they are so scattered that the response would show it."""
    shift = part.discrete * np.eye(part.order)
    Q, N = np.eye(part.order, dtype=part.A.dtype), part.A - shift
    for k in range(part.order - 1):  # each step makes a null vector of what is left the next state
        Q[:, k:] = Q[:, k:] @ adjoint(svd(adjoint(Q[:, k:]) @ N @ Q[:, k:])[2][::-1])
    exact = part.transformed(adjoint(Q), np.triu(adjoint(Q) @ N @ Q, 1) + shift, Q)
    part = schur_form(part)
    point = np.array([part.discrete + speed * _OFF_THE_AXES / 10])
    before, after = (model.response(point) - model.D for model in (part, exact))
    return exact if gains(after - before)[0] <= _UNNOTICED * gains(before)[0] else part


def _speeds(model: Realization) -> Array:
    return abs(schur_eigenvalues(model.A) - model.discrete)


def _by_time_scale(pieces: Sequence[Piece], origin: Realization) -> list[Piece]:
    """The pieces joined wherever they could share a pole, as the blocks of a matrix of fractions do."""
    integrators = [part for part, at_zero in pieces if at_zero]
    scales: list[list[Realization]] = []
    reach = -1.0
    for part in sorted((part for part, at_zero in pieces if not at_zero), key=lambda x: _speeds(x).min()):
        if _speeds(part).min() > reach:
            scales.append([])
        scales[-1].append(part)
        reach = max(reach, 2 * _speeds(part).max())
    joined = [(parallel(integrators, origin), True)] if integrators else []
    return joined + [(parallel(parts, origin), False) for parts in scales]
