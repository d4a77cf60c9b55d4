"""Optimal Hankel-norm approximation.

Glover, Int. J. Control 39, 1984.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from ...linalg.matrices import EPS, Array, adjoint
from ...linalg.schur import schur_eigenvalues, split_schur
from ...measures.error import BalancedMeasure
from ...surrogate.workspace import Workspace
from ...systems.balancing import Balancing
from ...systems.bilinear import to_continuous, to_timebase
from ...systems.decomposition import is_stable, schur_form
from ...systems.realization import Realization
from ..protocol import Candidate, Request, Truncations
from .minimax import best_feedthrough

_MARGIN = 0.01  # the error of these models is so even that the surrogate's own would show
_EQUAL = 1e-9  # singular values this close are one repeated value


def hankel(work: Workspace, request: Request) -> Truncations:
    parts = work.decomposition(request, _MARGIN)
    balancing = parts.balancing
    measure = BalancedMeasure(parts.stable, None, balancing)

    def build(order: int) -> Candidate | None:
        candidate = hankel_candidate(balancing, measure, order)
        if candidate is None:
            return None
        floor = measure.relative(balancing.values[order:].max(initial=0))
        return replace(candidate, details={"floor": floor})

    return Truncations(build, balancing.rank, parts, hankel_singular_values=parts.hankel_singular_values)


def hankel_candidate(balancing: Balancing, measure: BalancedMeasure, order: int) -> Candidate | None:
    """The approximation with the best feedthrough; None if rounding has spoilt it."""
    if order >= balancing.rank:
        return Candidate(balancing.model, bound=balancing.tail(balancing.rank))
    model = _approximation(balancing, order)
    if model is None or not is_stable(model):
        return None
    error = measure.error(model, prove=True).value
    polished = best_feedthrough(measure, model)
    if (lower := measure.error(polished, prove=True).value) < error:
        model, error = polished, lower
    # The bound is often attained, and it presumes exact arithmetic.
    bound = (1 + 1e-6) * (balancing.tail(model.order) + balancing.tail(balancing.rank)) / 2
    bound += 1e-12 * balancing.values[0]
    return Candidate(model, bound=bound if error <= bound else None)


def _approximation(balancing: Balancing, order: int) -> Realization | None:
    full, values = to_continuous(balancing.model.untracked()), balancing.values[: balancing.rank]
    p, m = full.D.shape
    order = int(_repeats(values, order).argmax())
    U = _central_unitary(full.states(_repeats(values, order)))
    extension = schur_form(_all_pass_step(_squared(full), values, order, U))
    left = schur_eigenvalues(extension.A).real < 0
    if np.count_nonzero(left) < min(order, extension.order):
        return None
    # States with singular values near rounding may fall on the wrong side; they weigh nothing.
    stable, unstable = (extension.transformed(*part) for part in split_schur(extension.A, left))
    if stable.order > order:
        if not is_stable(stable):
            return None
        stable = Balancing(stable).truncate(order)
    mirrored = replace(unstable, A=-unstable.A, C=-unstable.C)
    D = _nearest_constant(mirrored) if is_stable(mirrored) else stable.D
    return to_timebase(
        Realization(stable.A, stable.B[:, :m], stable.C[:p], D[:p, :m]), balancing.model.discrete
    )


def _squared(model: Realization) -> Realization:
    """The model with idle inputs and outputs added, since an all-pass error must be square."""
    rows, columns = ((0, size) for size in model.D.shape[::-1])
    B, C = np.pad(model.B, ((0, 0), columns)), np.pad(model.C, (rows, (0, 0)))
    return Realization(model.A, B, C, np.pad(model.D, (rows, columns)))


def _repeats(values: Array, index: int) -> Array:
    slack = _EQUAL * values[index] + min(16 * EPS * values[0], 1e-3 * values[index])
    return abs(values - values[index]) <= slack


def _central_unitary(dropped: Realization) -> Array:
    """A unitary U with B = -Cᴴ U for the squared model. Its free part goes to the idle ports.

    Any other choice is optimal too, but rounding would make it.
    """
    left, values, right = np.linalg.svd(dropped.C @ dropped.B, full_matrices=False)
    used = values > _EQUAL * values[0]
    U, (p, m) = -left[:, used] @ right[used], dropped.D.shape
    return np.block([[U, np.eye(p) - U @ adjoint(U)], [np.eye(m) - adjoint(U) @ U, -adjoint(U)]])


def _all_pass_step(model: Realization, values: Array, index: int, U: Array | None = None) -> Realization:
    """The model without the states of σ = values[index] whose error is σ times an all-pass (Theorem 6.3).

    Γ is shared evenly between the two sides, so that the result is balanced again.
    """
    sigma, dropped = values[index], _repeats(values, index)
    if U is None:
        left, _, right = la.svd(model.C[:, dropped] @ model.B[dropped], lapack_driver="gesvd")
        U = -left @ right
    rest, ratios = model.states(~dropped), values[~dropped] / sigma
    A, B, C = rest.A, rest.B, rest.C
    gamma = (ratios - 1) * (ratios + 1)
    columns = 1 / np.sqrt(abs(gamma))
    rows = (np.sign(gamma) * columns)[:, None]
    return Realization(
        rows * (adjoint(A) + ratios[:, None] * A * ratios - adjoint(C) @ U @ adjoint(B) / sigma) * columns,
        rows * (ratios[:, None] * B + adjoint(C) @ U),
        (C * ratios + U @ adjoint(B)) * columns,
        model.D - sigma * U,
    )


def _nearest_constant(model: Realization) -> Array:
    """A constant that is within the sum of its Hankel singular values of a stable model (Section 9)."""
    balancing = Balancing(model)
    model, values = balancing.model, balancing.values[: balancing.rank]
    while model.order:
        model = _all_pass_step(model, values, model.order - 1)
        values = values[: model.order]
    return model.D
