"""The form in which a large model is cheapest to work on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..linalg.matrices import Array, is_zero
from ..systems.realization import Polynomial

_SPARSE_DENSITY = 0.02


def sparsified(form: Polynomial) -> Polynomial:
    """The model with sparse matrices, if it was only stored densely."""
    if sp.issparse(form.coefficients[0]):
        return form
    if max(map(np.count_nonzero, form.coefficients)) > _SPARSE_DENSITY * form.size**2:
        return form
    return replace(form, coefficients=tuple(map(sp.csc_array, form.coefficients)))


def second_order_form(form: Polynomial) -> tuple[Polynomial, Array] | None:
    """The M, D and K of a sparse first-order model [0 I; -K -D], in any order of its states.

    No entry is changed. Also returns where the positions, and then the velocities, are among the states.
    """
    if form.degree > 1 or form.discrete or form.size % 2 or not sp.issparse(form.coefficients[0]):
        return None
    if np.count_nonzero(form.coefficients[0].diagonal()) > form.size / 2:
        return None
    minus_A, E = (sp.csr_array(M) for M in form.coefficients)
    alone = (np.diff(minus_A.indptr) == 1) & (np.diff(E.indptr) == 1) & (E.diagonal() == 1)
    positions = np.flatnonzero(alone & (abs(form.B) @ np.ones(form.B.shape[1]) == 0))
    positions = positions[minus_A.data[minus_A.indptr[positions]] == -1]
    velocities = minus_A.indices[minus_A.indptr[positions]]
    states = np.concatenate([positions, velocities])
    if not np.array_equal(np.sort(states), np.arange(form.size)):
        return None
    forces, masses = sp.csc_array(minus_A[velocities]), sp.csc_array(E[velocities])
    if not is_zero(masses[:, positions]):
        return None
    coefficients = forces[:, positions], forces[:, velocities], masses[:, velocities]
    for M in coefficients:
        M.sort_indices()
    Cp, Cv = form.outputs[0][:, positions], form.outputs[0][:, velocities]
    return Polynomial(coefficients, form.B[velocities], (Cp,) if is_zero(Cv) else (Cp, Cv), form.D), states
