"""The shifting method for models with very many terminals."""

from __future__ import annotations

import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from .errors import SingularPointError, warn
from .linalg.matrices import Array, is_diagonal, scaled
from .linalg.newton import NewtonBasis
from .linalg.operators import survey
from .linalg.singular import Triplets, all_above
from .linalg.threads import serial_blas
from .methods.terminals.remainder import Remainders
from .methods.terminals.shifts import as_shifts, chebyshev_shifts, optimal_shifts
from .surrogate.forms import sparsified
from .surrogate.workspace import SPARSE_FROM
from .systems.base import DENSIFY_LIMIT, MatrixSystem
from .systems.convert import as_system
from .systems.realization import Realization
from .systems.split import Split, SplitSystem
from .systems.standard import standard_form
from .systems.validation import as_flag, as_positive

_COUNTS = (*range(1, 13), 14, 16, 20, 24, 32, 48, 64)  # of shifts, that "auto" tries
_UNCUT = 1e-12  # a tol below this would cut only rounding errors


def shift_split(
    sys: Any, shifts: Any = "auto", *, tol: float = 0.05, alpha: float = 0.01, optimize: bool = False
) -> SplitSystem:
    """Split a model with many terminals into contour terms and a small remainder.

    With the shifts σₖ and Pₖ(x) = (x - σ₁)···(x - σₖ), exactly

        G(s) = D + Σₖ C Pₖ₋₁(A) B / Pₖ(s) + C P_d(A) (sI - A)⁻¹ B / P_d(s).

    The sum needs only products with A. The last term is reduced by SVDMOR.

    Parameters
    ----------
    sys : system
        A stable model in continuous time. If it is large, E must be diagonal and invertible.
    shifts : int, sequence or "auto", optional
        How many shifts to place at Chebyshev points of the spectrum; or the shifts, which are stable poles;
        or "auto" for the count d whose remainder of r states has the least 4nd + r³ + rd.
    tol : float, optional
        The singular values of the remainder's DC gain are cut at ``tol * ‖G(0)‖``. With 0 nothing is cut.
    alpha : float, optional
        The share of the spectrum, at its slow end, that the Chebyshev points leave to the remainder.
    optimize : bool, optional
        Move the shifts so that the fewest states are left. It needs a real spectrum.

    Returns
    -------
    SplitSystem
        With ``shifts``, ``remainder_order`` and ``dc_error``. Pass it to `simulate` or `compare`.

    Warns
    -----
    ReductionWarning
        If the error stays above twice `tol` at some frequency.

    Notes
    -----
    If A is symmetric and B and C are multiples of the identity, the error is largest at DC. For other models
    it is also sampled over frequency, and the remainder grows until it is below ``2 * tol * ‖G(0)‖``.

    References
    ----------
    S. Xu, *A Shifting Method for Dynamic System Model Order Reduction*, MIT thesis, 2007.

    Examples
    --------
    >>> import ctrlmor
    >>> split = ctrlmor.shift_split(ctrlmor.models.rc_grid(20, 100), 6)
    >>> split.remainder_order, split.dc_error < 0.05
    (0, True)
    """
    system, optimize = as_system(sys), as_flag(optimize, "optimize")
    tol, alpha = _as_share(tol, "tol"), _as_share(alpha, "alpha")
    model = _plain_model(system)
    wanted = as_shifts(shifts, not model.is_complex)
    if optimize and isinstance(wanted, np.ndarray):
        raise ValueError("optimize=True places the shifts itself: give `shifts` as a count, or 'auto'")
    with serial_blas():
        search = _Search(_remainders(model), tol, alpha, optimize)
        split, error = search.split(wanted)
    labels = {"inputs": system.input_labels, "outputs": system.output_labels}
    return SplitSystem(split, error, system.dt, name=f"{system.name}$split", **labels)


def _as_share(value: Any, name: str) -> float:
    zero = isinstance(value, numbers.Real) and not isinstance(value, bool) and value == 0
    return 0.0 if zero else as_positive(value, name, 1)


def _plain_model(system: MatrixSystem) -> Realization:
    """The model without an E. A diagonal one goes to both sides, so that a symmetric A stays so."""
    if system.isdtime(strict=True) or not system.nstates:
        raise ValueError(
            "shift_split needs a model in continuous time that has states. "
            "reduce(sys, method='svdmor') and method='shifting' take the others."
        )
    form = system._form()
    model = (sparsified(form) if system.nstates > SPARSE_FROM else form).linearised()
    if is_diagonal(model.mass) and (e := model.mass.diagonal()).all():
        right = 1 / np.sqrt(abs(e))
        left = right * abs(e) / e
        A, B, C = scaled(model.A, left, right), scaled(model.B, left), scaled(model.C, None, right)
        return replace(model, A=A, B=B, C=C, E=None)
    if model.order > DENSIFY_LIMIT:
        raise ValueError(
            "shift_split needs a diagonal, invertible E in a large sys, or each product with A would need a "
            "solve. Lump the mass matrix, or use reduce(sys, method='svdmor')."
        )
    model = standard_form(model.densified())
    if model.E is not None or not model.order:
        raise ValueError(
            "shift_split needs a proper sys with a finite pole; use reduce(sys, method='svdmor')"
        )
    return model


def _remainders(model: Realization) -> Remainders:
    remainders = Remainders(model)
    try:
        gain = remainders.dc_gain
    except SingularPointError:
        raise ValueError(
            "shift_split needs a stable model, and sys has a pole at 0. Ground the circuit, or use ctrlmor.reduce."
        ) from None
    if gain <= 1e-10 * remainders.gain(abs(remainders.spectrum.values).min()):
        raise ValueError("`tol` is relative to the DC gain, and that of sys is zero. Use ctrlmor.reduce.")
    return remainders


class _Search:
    """Places the shifts and cuts the remainder."""

    def __init__(self, remainders: Remainders, tol: float, alpha: float, optimize: bool) -> None:
        self._remainders, self._tol, self._alpha, self._optimize = remainders, tol, alpha, optimize
        self._level, self._real = tol * remainders.dc_gain, not remainders.model.is_complex
        if optimize and not remainders.spectrum.is_real:
            raise ValueError("optimize=True needs a real spectrum, and sys has complex poles. Leave it out.")

    def split(self, wanted: Array | int | None) -> tuple[Split, float]:
        remainders = self._remainders
        if isinstance(wanted, np.ndarray):
            bases = [NewtonBasis(wanted, self._real)]
        else:
            bases = [] if wanted is None else self._bases(wanted)
        if self._tol < _UNCUT and remainders.most == remainders.model.order:
            basis = (bases or self._bases(1))[0]
            rest = remainders.uncut(basis)
        else:
            basis, cut = self._cheapest(bases or self._promising())
            rest, peak = remainders.reduced(basis, cut, self._level)
            if peak:
                warn(
                    f"away from DC the error of the split reaches {peak / remainders.dc_gain:.3g} of the DC gain, "
                    f"with {rest.order} states in the remainder. Try other `shifts`, or ctrlmor.reduce."
                )
        error = survey(remainders.error(basis, rest), seed=1).norm / remainders.dc_gain
        return Split(remainders.model, basis, rest), error

    def _bases(self, count: int) -> list[NewtonBasis]:
        """The Chebyshev points stay in the running, since the optimum knows nothing of B and C."""
        spectrum = self._remainders.spectrum
        placed = [optimal_shifts(spectrum, count, self._tol)] if self._optimize else []
        placed.append(chebyshev_shifts(spectrum, count, self._alpha, self._real))
        return [NewtonBasis(shifts, self._real) for shifts in placed]

    def _cost(self, d: int, r: float) -> float:
        """The operations of a time step, by Table 6.1."""
        return 4 * self._remainders.model.order * d + r**3 + r * d

    def _promising(self) -> list[NewtonBasis]:
        """The shifts that may be the cheapest by a rough count of the singular values, the likeliest first."""
        rated, ceiling, steps = [], np.inf, 40 if self._remainders.model.order <= DENSIFY_LIMIT else 15
        for count in _COUNTS:
            if self._cost(count, 0) >= ceiling:
                break
            for basis in self._bases(count):
                r = survey(self._remainders.at(basis), 0.0, steps).above(self._level)
                rated.append((self._cost(count, r), basis))
                ceiling = min(ceiling, self._cost(count, 1.5 * r + 3 * np.sqrt(r)))
        return [basis for _, basis in sorted(rated, key=lambda pair: pair[0])]

    def _cheapest(self, bases: list[NewtonBasis]) -> tuple[NewtonBasis, Triplets]:
        best, least = None, np.inf
        for basis in bases:
            if (spare := least - self._cost(basis.degree, 0)) <= 0:
                continue
            most = int(min(self._remainders.most, np.cbrt(spare)))
            cut = all_above(self._remainders.at(basis), self._level, most)
            if cut is not None and (cost := self._cost(basis.degree, cut.rank)) < least:
                best, least = (basis, cut), cost
        if best is None:
            raise ValueError(
                f"the remainder would keep more than {self._remainders.most} states, too many for a model of "
                "this size. Give more `shifts` with optimize=True or a smaller `alpha`, or loosen `tol`."
            )
        return best
