"""Series expansions of a transfer function: moments, Markov parameters and Laguerre coefficients."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..krylov.pencil import Pencil, first_order
from ..linalg.mass import is_invertible
from ..linalg.matrices import Array, dense
from ..linalg.shifted import ShiftedSolver
from ..systems.base import MatrixSystem
from ..systems.convert import as_system
from ..systems.finite import finite_part
from ..systems.validation import as_count, as_points, as_positive


def _pencil(system: MatrixSystem, proper_for: str = "") -> Pencil:
    """The first-order pencil; that of the proper part if a purpose for it is named and E is singular."""
    form = system._form()
    pencil = Pencil(form, ShiftedSolver(form.coefficients))
    if proper_for and form.size and not is_invertible(form.coefficients[-1]):
        form = finite_part(system._dense(f"With a singular E, {proper_for}"))[0].as_polynomial()
        pencil = Pencil(form, ShiftedSolver(form.coefficients))
    return first_order(pencil)


def _series(pencil: Pencil, point: complex, count: int, advance: Callable[[Array], Array]) -> Array:
    """C x₀, C x₁, ..., where x₀ = P(point)⁻¹B and each x advances from the one before."""
    model = pencil.model
    terms = np.zeros((count, *model.D.shape), complex if model.is_complex or point.imag else float)
    x = np.zeros(model.B.shape)
    for i in range(count if model.size else 0):
        with np.errstate(over="ignore", invalid="ignore"):
            x = advance(x) if i else pencil.solver.solve(point, dense(model.B))
            terms[i] = model.outputs[0] @ x
        if not np.isfinite(terms[i]).all():
            raise ValueError(f"count is too high: term {i} exceeds the range of floating point numbers")
    return terms


def moments(sys: Any, point: complex, count: int) -> Array:
    """The Taylor coefficients of the transfer function about a point.

    Parameters
    ----------
    sys : system
        Anything that `reduce` takes, of any size. One factorization serves all moments.
    point : float or complex
        The point, which must not be a pole.
    count : int
        The number of coefficients.

    Returns
    -------
    numpy.ndarray
        Shape (count, outputs, inputs), with G(s) = Σ result[i] (s - point)ⁱ. The first holds D.

    Examples
    --------
    >>> import control as ct, ctrlmor
    >>> ctrlmor.moments(ct.tf(1, [1, 2]), 0, 3).ravel()
    array([ 0.5  , -0.25 ,  0.125])
    """
    (s, *others), count = as_points(point, "point"), as_count(count, "count")
    if others or np.isinf(s):
        raise ValueError(
            f"point must be one finite number, not {point!r}; for infinity use markov_parameters"
        )
    pencil = _pencil(as_system(sys))
    E = pencil.model.coefficients[1]
    terms = _series(pencil, s, count, lambda x: -pencil.solver.solve(s, E @ x))
    terms[:1] += dense(pencil.model.D)
    return terms


def markov_parameters(sys: Any, count: int) -> Array:
    """The coefficients of the transfer function about infinity: C B, C A B, C A² B, ...

    Parameters
    ----------
    sys : system
        Anything that `reduce` takes. A large one needs an invertible E.
    count : int
        The number of parameters.

    Returns
    -------
    numpy.ndarray
        Shape (count, outputs, inputs), with G(s) = D + Σ result[i] / s^(i+1). Neither D nor the
        polynomial part of an improper model is among them.

    Examples
    --------
    >>> import control as ct, ctrlmor
    >>> ctrlmor.markov_parameters(ct.tf(1, [1, 2]), 3).ravel()
    array([ 1., -2.,  4.])
    """
    count, pencil = as_count(count, "count"), _pencil(as_system(sys), "markov_parameters")
    minus_A = pencil.model.coefficients[0]
    return _series(pencil, np.inf, count, lambda x: -pencil.solver.solve(np.inf, minus_A @ x))


def laguerre_coefficients(sys: Any, alpha: float, count: int) -> Array:
    """The coefficients of the impulse response in the functions √(2α) exp(-αt) Lᵢ(2αt).

    Parameters
    ----------
    sys : system
        Anything that `reduce` takes, stable and in continuous time. A large one needs an invertible E.
    alpha : float
        The time scale α of the Laguerre functions, in rad/s.
    count : int
        The number of coefficients.

    Returns
    -------
    numpy.ndarray
        Shape (count, outputs, inputs). Their squares sum to the squared H2 norm. D is left out.

    Examples
    --------
    >>> import control as ct, ctrlmor
    >>> ctrlmor.laguerre_coefficients(ct.tf(1, [1, 2]), 2, 3).ravel()
    array([0.5, 0. , 0. ])
    """
    system, alpha, count = as_system(sys), as_positive(alpha, "alpha"), as_count(count, "count")
    if system.isdtime(strict=True):
        raise ValueError("Laguerre coefficients are defined in continuous time, and sys is discrete")
    pencil = _pencil(system, "laguerre_coefficients")
    E = pencil.model.coefficients[1]
    terms = _series(pencil, alpha, count, lambda x: x - 2 * alpha * pencil.solver.solve(alpha, E @ x))
    return np.sqrt(2 * alpha) * terms
