"""From a projected pencil to a model without an E."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from ..linalg.matrices import EPS, Array, adjoint, hermitian_part
from .axis import Band
from .decomposition import finite_part
from .improper import descriptor_form
from .realization import Realization

_NULL = 1e3 * EPS


def standard_form(model: Realization, band: Band | None = None) -> Realization:
    """The same G with no E or, if it is improper, with the smallest one.

    A Hermitian semidefinite E is removed by a congruence, which keeps symmetry and passivity. Given a
    band, states of such a model that would make it improper get an inertia that the band cannot notice.
    """
    if model.E is None or model.order == 0:
        return replace(model, E=None)
    if (plain := congruent_form(model, band)) is not None:
        return plain
    finite, polynomial = finite_part(model)
    return finite + descriptor_form(polynomial, model.discrete) if polynomial else finite


def congruent_form(model: Realization, band: Band | None = None) -> Realization | None:
    """None if E is not Hermitian semidefinite, or if the model stays improper."""
    E = model.mass
    if np.linalg.norm(E - adjoint(E)) > _NULL * np.linalg.norm(E):
        return None
    values, U = np.linalg.eigh(hermitian_part(E))
    if values[0] < -_NULL * values[-1]:
        return None
    if values[0] > np.sqrt(EPS) * values[-1]:  # a triangular factor keeps the blocks of the states apart
        return _congruence(model, np.linalg.inv(adjoint(np.linalg.cholesky(E))))
    dynamic = values > _NULL * values[-1]
    V, Z = U[:, dynamic] / np.sqrt(values[dynamic]), U[:, ~dynamic]
    if dynamic.all():
        return _congruence(model, V)
    size = np.linalg.norm(model.A, 2)
    # A direction that is null for both A and E belongs to no equation.
    _, reach, rotation = np.linalg.svd(np.vstack([model.A @ Z, adjoint(model.A) @ Z]), full_matrices=False)
    Z = Z @ adjoint(rotation[reach > _NULL * size])
    algebraic = adjoint(Z) @ model.A @ Z
    if Z.shape[1] == 0 or la.svdvals(algebraic)[-1] > 10 * _NULL * size:
        return _eliminate(model, V, Z, algebraic)
    if band is None or np.isinf(band[1]) or model.discrete:
        return None
    inertia = min(_NULL * values[-1] or np.inf, np.sqrt(EPS) * size / band[1])
    return _congruence(model, np.hstack([V, Z / np.sqrt(inertia)]))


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
