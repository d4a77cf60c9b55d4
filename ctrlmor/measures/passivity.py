"""Passivity: by the structure of the matrices, or exactly through the scattering form."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import SingularPencilError, SingularPointError, warn
from ..krylov.pencil import Pencil
from ..linalg.definite import is_semidefinite
from ..linalg.matrices import (
    EPS,
    Matrix,
    adjoint,
    gains,
    hermitian_part,
    is_hermitian,
    is_zero,
)
from ..linalg.scales import frequency_scales
from ..linalg.shifted import ShiftedSolver
from ..systems.axis import pole_range, to_native
from ..systems.base import transfer_at
from ..systems.convert import as_system
from ..systems.decomposition import decompose
from ..systems.realization import Polynomial, Realization
from .norms import peak_gain

_EXACT_UP_TO = 1000  # states of a sparse model
_MOST_PORTS = 256
_LAST_BITS = 4 * EPS
_VIOLATION = 1e-8  # relative; a smaller one is rounding


def _is_semidefinite(M: Matrix, noise: float = 0.0) -> bool:
    """Up to the last bits of its entries, and to an absolute `noise`. A buckled structure misses by little more."""
    M = sp.csc_array(hermitian_part(M))
    return is_semidefinite(M + noise * sp.eye_array(M.shape[0]) if noise else M, rounding=_LAST_BITS)


def _sum_without_noise(M: Matrix, N: Matrix) -> Matrix:
    total = sp.csc_array(M + N)
    return total * (abs(total) > 64 * EPS * sp.csc_array(abs(M)))


def has_passive_structure(form: Polynomial) -> bool:
    """Whether the matrices alone prove passivity: the energy xᴴEx, or that of M and K, cannot grow."""
    if form.discrete or form.D.shape[0] != form.D.shape[1] or form.degree > 2 or form.size == 0:
        return False
    stores = form.coefficients[-1::-2]
    loss, B, C = form.coefficients[-2], form.B, form.outputs[-1]
    if len(form.outputs) != form.degree or not all(is_zero(M) for M in form.outputs[:-1]):
        return False
    size = abs(loss).max() or abs(stores[-1]).max()
    weight = size / (abs(B).max() or size)
    loss, coupling, D = sp.csc_array(loss), sp.csc_array(weight * B), sp.csc_array(weight**2 * form.D)
    power = sp.block_array([[loss, -coupling], [sp.csc_array(weight * C), D]])
    # A dense model may come from a projection, whose rounding errors follow the norm and not each entry.
    projected = not sp.issparse(form.coefficients[0])
    noise = 16 * EPS * abs(loss).sum(axis=0).max() if projected else 0.0
    return (
        all(map(is_hermitian, stores))
        and _is_semidefinite(_sum_without_noise(power, adjoint(power)), noise)
        and all(_is_semidefinite(M) for M in stores)
    )


def _passes_scattering_test(model: Realization) -> bool:
    """G is passive exactly when (G - γ)(G + γ)⁻¹ is stable with gain at most 1, for any γ > 0.

    The test is sharp where the gain of G is near γ, so several are used.
    """
    whole = decompose(model).whole
    slowest, fastest = (1e-3, 1e3) if model.discrete else pole_range(whole.poles)
    points = to_native((0.1 + 1j) * np.geomspace(slowest / 3, fastest * 3, 9), model.discrete)
    sizes = gains(whole.response(points))
    if not sizes.any():
        return True
    m, identity = model.B.shape[1], np.eye(model.B.shape[1])
    for gamma in (sizes.max(), max(np.median(sizes), 1e-4 * sizes.max()) / 3):
        # The input of G becomes an algebraic state, so that no matrix has to be inverted here.
        A = np.block([[whole.A, whole.B], [-whole.C / gamma, -identity - whole.D / gamma]])
        B = np.eye(len(A), m, -whole.order)
        try:
            S = decompose(Realization(A, B, -2 * B.T, identity, np.pad(whole.mass, (0, m)), model.discrete))
        except SingularPencilError:
            return False
        if S.rest.order or peak_gain(S.stable).value > 1 + _VIOLATION:
            return False
    return True


def _violates_somewhere(form: Polynomial) -> bool:
    """Whether G + Gᴴ has a negative eigenvalue at one of a few points on or right of the axis."""
    solver = ShiftedSolver(form.coefficients)
    if form.B.shape[1] > _MOST_PORTS:
        return False
    top = 1e3 if form.discrete else 10 * frequency_scales(form.coefficients)[1]
    for nu in top * np.logspace(-9, 0, 19):
        try:
            G = transfer_at(form, solver, complex(to_native((1e-6 + 1j) * nu, form.discrete)))
        except SingularPointError:
            continue
        solver.clear()
        if np.linalg.eigvalsh(hermitian_part(G))[0] < -1e3 * _VIOLATION * np.linalg.norm(G, 2):
            return True
    return False


def is_passive(sys: Any) -> bool | None:
    """Whether a model can never deliver more energy than it has received.

    That is so if G has no unstable pole and G + Gᴴ is positive semidefinite in the right half-plane, or
    outside the unit circle. Lossless and improper models may be passive.

    Parameters
    ----------
    sys : system
        Anything that `reduce` takes, with as many outputs as inputs.

    Returns
    -------
    bool or None
        The answer is exact for a dense model, and for a sparse one of up to 1000 states. A larger one is
        passive if its matrices have the form of a circuit or of a structure with collocated velocity
        sensors, and not passive if a sampled frequency shows it. Otherwise the result is None.

    Warns
    -----
    ReductionWarning
        If it cannot tell.

    Examples
    --------
    >>> import control as ct, ctrlmor
    >>> ctrlmor.is_passive(ct.tf(1, [1, 1])), ctrlmor.is_passive(ct.tf(1, [1, 2, 1]))
    (True, False)
    """
    system = as_system(sys)
    if system.ninputs != system.noutputs:
        raise ValueError(
            f"passivity pairs each input with an output, but sys has {system.ninputs} inputs and "
            f"{system.noutputs} outputs"
        )
    form = system._form()
    if has_passive_structure(form) or (
        form.size
        and has_passive_structure(Pencil(form, ShiftedSolver(form.coefficients)).with_passive_signs().model)
    ):
        return True
    if system.nstates <= _EXACT_UP_TO or not sp.issparse(form.coefficients[0]):
        return _passes_scattering_test(system._dense("is_passive"))
    if _violates_somewhere(form):
        return False
    warn(
        f"cannot tell whether sys is passive: it has {system.nstates} states, its matrices do not have a passive "
        "form, and no sampled frequency shows a violation. Test a reduced model instead."
    )
    return None
