"""The poles of a model of any size near a point, and the time scales that they set."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..errors import SingularPointError, warn
from ..linalg.bordered import BorderedSolver
from ..linalg.eigenvalues import nearest_eigenvalues, nearest_first
from ..linalg.matrices import EPS, Array
from ..linalg.scales import frequency_scales
from ..linalg.threads import serial_blas
from .realization import Polynomial
from .transfer import first_order_solver

if TYPE_CHECKING:
    from .base import MatrixSystem

SMALL = 500  # states; up to here all poles cost no more than a few
_FEW = 0.1  # the share of all poles up to which an iteration pays
_DOUBTFUL = 1e-6  # the estimated relative error of poles that warns
_SLOW_POLES = 16  # a free body has twelve poles at zero, and some must lie beyond them
_SCATTER = 10 * np.sqrt(EPS)  # how far rounding moves a double pole from zero, relative to the fastest pole
_GAP = 1e3  # the ratio that sets poles at zero apart from slow ones


def nearest_poles(system: MatrixSystem, count: int, near: complex) -> Array:
    """The `count` finite poles nearest to a point, nearest first."""
    if count == 0:
        return np.zeros(0, complex)
    if system._has_cheap_poles() or (count > _FEW * system.nstates and system._fits_dense()):
        return nearest_first(system._all_poles(), near)[:count]
    poles, error = _iterated(system._form(), min(count, system.nstates), near)
    if np.isinf(error):
        warn("the search for poles has not converged: many are about as far from `near`. Move it closer.")
    elif error > _DOUBTFUL:
        warn(f"these poles are sensitive to rounding: their relative error may be {error:.0e} or more")
    return poles


def _iterated(form: Polynomial, count: int, near: complex, rough: bool = False) -> tuple[Array, float]:
    solver = first_order_solver(BorderedSolver(form.coefficients))
    is_complex = any(map(np.iscomplexobj, form.coefficients))
    typical = frequency_scales(form.coefficients)[0]
    with serial_blas():
        return nearest_eigenvalues(form.linearised().mass, solver, is_complex, count, near, typical, rough)


@dataclass(frozen=True)
class TimeScales:
    """What sets the frequencies and the times at which a model is shown. All are rates, in 1/s.

    `poles` are those that are not zero: all of a small model, and the slowest of a large one. A discrete
    pole z counts as log(z) / dt. `at_zero` has the others, as rounding has scattered them.
    """

    poles: Array
    at_zero: Array
    slowest: float
    fastest: float

    @property
    def integrates(self) -> bool:
        return len(self.at_zero) > 0


def time_scales(system: MatrixSystem) -> TimeScales:
    discrete, complete = system.isdtime(strict=True), system._has_cheap_poles()
    if complete:
        poles = np.unique(system._all_poles())
    else:
        poles = _iterated(system._form(), _SLOW_POLES, float(discrete), rough=True)[0]
    if discrete:
        poles, fastest = np.log(poles[abs(poles) > EPS]) / system.dt, np.pi / system.dt
    else:
        fastest = abs(poles).max(initial=0)
        fastest = fastest if complete else max(fastest, frequency_scales(system._form().coefficients)[1])
    poles = nearest_first(poles, 0)
    at_zero, poles = np.split(poles, [_count_at_zero(system, poles, fastest)])
    if len(poles) == 0:
        rate = 1 / system.dt if discrete else 1.0
        return TimeScales(poles, at_zero, rate, fastest if discrete else rate)
    return TimeScales(poles, at_zero, min(float(abs(poles[0])), fastest), fastest)


def _count_at_zero(system: MatrixSystem, poles: Array, fastest: float) -> int:
    """How many of these poles, the smallest first, are zero but for rounding.

    A stiff model has true poles as small as that. So they must be set apart from the rest, and either the
    pencil is singular at zero frequency, or they lie around zero as the pieces of a multiple pole do.
    """
    sizes = abs(poles)
    suspects = int(np.count_nonzero(sizes <= _SCATTER * fastest))
    if suspects == 0:
        return 0
    clusters = [k for k in range(1, min(suspects + 1, len(poles))) if sizes[k] >= _GAP * sizes[k - 1]]
    if sizes[0] == 0 or _is_singular_at_rest(system._form()):
        return max(clusters, default=suspects)
    return max((k for k in clusters if _GAP * abs(poles[:k].mean()) < sizes[k - 1]), default=0)


def _is_singular_at_rest(form: Polynomial) -> bool:
    try:
        BorderedSolver(form.coefficients).prepare(float(form.discrete))
    except SingularPointError:
        return True
    return False
