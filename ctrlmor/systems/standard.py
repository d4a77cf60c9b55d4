"""From a projected pencil to a model without an E."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from ..linalg.matrices import EPS, Array, adjoint, hermitian_part, svd
from .axis import Band, is_bounded
from .finite import finite_part
from .improper import descriptor_form
from .realization import Realization

_NULL = 1e3 * EPS


def standard_form(model: Realization, band: Band | None = None) -> Realization:
    """The same G with no E, unless it is improper.

    A Hermitian semidefinite E is removed by a congruence, which keeps symmetry and passivity. Given a
    band, states of such a model that would make it improper get an inertia that the band cannot notice.
    """
    if model.E is None or model.order == 0:
        return replace(model, E=None)
    dissipative = _is_dissipative(model)
    if _has_energy(model):
        model = _without_idle_states(model)
        if dissipative:
            # A loss at the level of rounding, so that inverting a nearly singular E leaves no negative one.
            model = replace(model, A=model.A - np.diag(4 * EPS * abs(model.A).sum(axis=1)))
        high = band[1] if band is not None and is_bounded(band) and not model.discrete else None
        if (plain := congruent_form(model, high)) is not None:
            return plain
        model = _with_exact_zeros(model)
    finite, polynomial = finite_part(model)
    if dissipative:
        return model if polynomial else congruent_form(model, 0.0) or finite
    return finite + descriptor_form(polynomial, model.discrete) if polynomial else finite


def _has_energy(model: Realization) -> bool:
    E = model.mass
    if np.linalg.norm(E - adjoint(E)) > _NULL * np.linalg.norm(E):
        return False
    values = np.linalg.eigvalsh(E)
    return bool(len(values) and values[0] >= -_NULL * values[-1])


def _is_dissipative(model: Realization) -> bool:
    """Whether [-A -B; C D] has a semidefinite Hermitian part, as that of a passive circuit has."""
    if model.discrete or model.D.shape[0] != model.D.shape[1] or not _has_energy(model):
        return False
    weight = np.linalg.norm(model.A) / (np.linalg.norm(model.B) or 1.0) or 1.0
    power = np.block([[-model.A, -weight * model.B], [weight * model.C, weight**2 * model.D]])
    return bool(np.linalg.eigvalsh(hermitian_part(power))[0] >= -_NULL * np.linalg.norm(power))


def _without_idle_states(model: Realization) -> Realization:
    """Without the directions that A and the ports ignore: poles at zero that a block projection leaves."""
    if model.discrete:
        return model
    parts = [M / (np.linalg.norm(M) or 1.0) for M in (model.A, adjoint(model.A), adjoint(model.B), model.C)]
    _, reach, rotation = svd(np.vstack(parts), full=False)
    idle = rotation[reach < 16 * EPS]
    if not 0 < len(idle) < model.order:
        return model
    V = adjoint(svd(idle @ model.mass / (np.linalg.norm(model.mass) or 1.0) + _NULL * idle)[2][len(idle) :])
    return model.transformed(
        adjoint(V), adjoint(V) @ model.A @ V, V, hermitian_part(adjoint(V) @ model.mass @ V)
    )


def _with_exact_zeros(model: Realization) -> Realization:
    """With a diagonal E, and without the rounding that would pass for very fast poles."""
    values, U = np.linalg.eigh(model.mass)
    k = int(np.count_nonzero(values <= _NULL * values[-1]))
    A = adjoint(U) @ model.A @ U
    left, sizes, right = svd(A[:k, :k], full=False)
    A[:k, :k] = (left * np.where(sizes > 10 * _NULL * np.linalg.norm(A, 2), sizes, 0)) @ right
    values[:k] = 0
    return model.transformed(adjoint(U), A, U, np.diag(values))


def congruent_form(model: Realization, high: float | None = None) -> Realization | None:
    """None if E is not Hermitian semidefinite, or if the index exceeds one and no frequency is named
    up to which the result must hold.
    """
    if not _has_energy(model):
        return None
    values, U = np.linalg.eigh(model.mass)
    if values[0] > 1e-4 * values[-1]:  # a triangular factor keeps the blocks of the states apart
        return _congruence(model, np.linalg.inv(adjoint(np.linalg.cholesky(model.mass))))
    dynamic = values > _NULL * values[-1]
    V, Z = U[:, dynamic] / np.sqrt(values[dynamic]), U[:, ~dynamic]
    if dynamic.all():
        return _congruence(model, V)
    size, algebraic = np.linalg.norm(model.A, 2), adjoint(Z) @ model.A @ Z
    if la.svdvals(algebraic)[-1] > 10 * _NULL * size:
        return _eliminate(model, V, Z, algebraic)
    if high is None:
        return None
    inertia = min(_NULL * values[-1] or np.inf, np.sqrt(EPS) * size / high if high else np.inf)
    return _congruence(model, np.hstack([V, Z / np.sqrt(inertia)])) if 0 < inertia < np.inf else None


def _congruence(model: Realization, V: Array) -> Realization:
    A = adjoint(V) @ model.A @ V
    hermitian = np.array_equal(model.A, adjoint(model.A))
    return model.transformed(adjoint(V), hermitian_part(A) if hermitian else A, V)


def _eliminate(model: Realization, V: Array, Z: Array, algebraic: Array) -> Realization:
    """Solve the algebraic equations, which Z spans, for their states."""
    K = Z @ np.linalg.solve(algebraic, adjoint(Z))
    W = adjoint(V) - adjoint(V) @ model.A @ K
    reduced = model.projected(W, V - K @ model.A @ V)
    return replace(reduced, D=model.D - model.C @ K @ model.B)
