"""The response of a model in the form in which it was given, to doubled precision."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..errors import SingularPointError
from ..linalg import doubled
from ..linalg.doubled import Doubled
from ..linalg.matrices import Array, Matrix, dense, gains, is_scalar, polynomial_at, power_of_two, simplest
from ..linalg.shifted import ShiftedSolver
from ..systems.rational import Factors, Fractions
from ..systems.realization import Polynomial

Source = Polynomial | Fractions | Factors
Solve = Callable[[Array], Array]  # (states, points, inputs) -> the same

BATCHED_UP_TO = 130  # rows; such matrices are inverted at all points at once
_SETTLED = 1e-7  # once a correction is this small, the error that is left is about its square
_HARMLESS = 1e-10  # a correction in plain precision below this shows that doubling it would change nothing
_MOST_STEPS = 8


def exact_response(
    source: Source, points: Array, inputs: Array, solver: ShiftedSolver | None = None
) -> Array:
    """G(points) · inputs, as (points, outputs, columns); NaN where a point is a pole, or too near one.

    A `solver` of the model's matrices is only asked for corrections, whose residuals are computed here.
    """
    with np.errstate(all="ignore"):
        if isinstance(source, Factors):
            values = _of_factors(source, points) @ inputs
        elif isinstance(source, Fractions):
            values = _of_fractions(source, points) @ inputs
        elif source.size == 0:
            values = np.tile(source.D @ inputs + 0j, (len(points), 1, 1))
        elif source.size <= BATCHED_UP_TO:
            values = _of_small_matrices(source.densified(), points, inputs)
        else:
            values = _of_large_matrices(source, points, inputs, solver or ShiftedSolver(source.coefficients))
    values[~np.isfinite(values).all(axis=(1, 2))] = np.nan
    return values


def _of_factors(factors: Factors, points: Array) -> Array:
    """Each difference is exact to rounding. Zeros and poles take turns, so that nothing overflows."""
    count = max(len(factors.zeros), len(factors.poles))
    top, bottom = (
        np.pad(points[:, None] - roots, ((0, 0), (0, count - len(roots))), constant_values=1)
        for roots in (factors.zeros, factors.poles)
    )
    return (factors.gain * np.prod(top / bottom, axis=1) + 0j)[:, None, None]


def _of_fractions(fractions: Fractions, points: Array) -> Array:
    """By Horner's rule in doubled precision, for all numerators and denominators at once."""
    polynomials = [
        entry for rows in (fractions.numerators, fractions.denominators) for row in rows for entry in row
    ]
    length = max(map(len, polynomials))
    coefficients = np.array([np.pad(entry, (length - len(entry), 0)) for entry in polynomials])
    value = Doubled.of(np.zeros((len(points), len(polynomials)), complex))
    for column in coefficients.T:
        value = value * points[:, None] + column
    top, bottom = np.split(value.high, 2, axis=1)
    return (top / bottom).reshape(len(points), *fractions.shape)


def _of_small_matrices(form: Polynomial, points: Array, inputs: Array) -> Array:
    P = polynomial_at(form.coefficients, points[:, None, None])
    rows = 1 / power_of_two(abs(P).max(axis=2))
    inverses = _inverses(P * rows[:, :, None]) * rows[:, None, :]
    values = _refined(form, points, inputs, lambda R: (inverses @ R.swapaxes(0, 1)).swapaxes(0, 1))
    for i in np.flatnonzero(np.isnan(values).any(axis=(1, 2)) & np.isfinite(inverses).all(axis=(1, 2))):
        values[i] = _of_ill_conditioned(form, points[i : i + 1], inputs, inverses[i])[0]
    return values


def _inverses(stack: Array) -> Array:
    try:
        return np.linalg.inv(stack)
    except np.linalg.LinAlgError:
        inverses = np.full_like(stack, np.nan)
        for i, M in enumerate(stack):
            with suppress(np.linalg.LinAlgError):
                inverses[i] = np.linalg.inv(M)
        return inverses


def _of_ill_conditioned(form: Polynomial, point: Array, inputs: Array, inverse: Array) -> Array:
    """An inverse with no correct digit still lowers the condition by 16 digits (Rump, Japan J. Indust. Appl.
    Math. 26, 2009), if it is applied in doubled precision.
    """
    images = _applied(form.coefficients, inverse[:, None, :], point).high[:, 0]
    second = _inverses(images[None])[0]
    return _refined(form, point, inputs, lambda R: doubled.matmul(inverse, second @ R[:, 0]).high[:, None])


def _of_large_matrices(form: Polynomial, points: Array, inputs: Array, solver: ShiftedSolver) -> Array:
    values = np.full((len(points), form.D.shape[0], inputs.shape[1]), np.nan, complex)
    for i, point in enumerate(map(simplest, points)):
        is_ours = not solver.has_factors(point)
        with suppress(SingularPointError):
            values[i] = _at_one_point(form, point, inputs, solver)
        if is_ours:
            solver.release(point)
    return values


def _at_one_point(form: Polynomial, point: complex, inputs: Array, solver: ShiftedSolver) -> Array:
    B, C = dense(form.B @ inputs), polynomial_at(form.outputs, point)
    X = solver.solve(point, B)
    images = [M @ X for M in form.coefficients[: None if point else 1]]
    value, correction = C @ X + form.D @ inputs, C @ solver.solve(point, B - polynomial_at(images, point))
    if np.linalg.norm(correction) <= _HARMLESS * np.linalg.norm(value):
        return value + correction
    return _refined(form, np.array([point]), inputs, lambda R: solver.solve(point, R[:, 0])[:, None])[0]


def _refined(form: Polynomial, points: Array, inputs: Array, solve: Solve) -> Array:
    """Iterative refinement, with the residual and the output summed in doubled precision."""
    zero = 0 * points[:, None]
    residual = Doubled.of(dense(form.B @ inputs)[:, None] + zero)
    total = Doubled.of(dense(form.D @ inputs)[:, None] + zero)
    for step in range(_MOST_STEPS):
        X = solve(residual.high)
        change = _applied(form.outputs, X, points)
        total = total + change
        # The states must settle as well as the output, which can stand still by chance.
        if step == 0:
            sizes = abs(X).max(axis=(0, 2))
        settled = abs(X).max(axis=(0, 2)) <= _SETTLED * sizes
        settled &= gains(change.high.swapaxes(0, 1)) <= _SETTLED * gains(total.high.swapaxes(0, 1))
        if np.all(settled | ~np.isfinite(sizes)):
            break
        residual = residual - _applied(form.coefficients, X, points)
    converging = abs(X).max(axis=(0, 2)) <= _SETTLED * sizes
    return np.where(converging[:, None, None], total.high.swapaxes(0, 1), np.nan) + 0j


def _applied(coefficients: tuple[Matrix, ...], X: Array, points: Array) -> Doubled:
    """Σ sⁱ coefficients[i] X, for X as (states, points, inputs)."""
    columns = np.nan_to_num(X.reshape(len(X), -1), nan=0.0, posinf=0.0, neginf=0.0)

    def image(M: Matrix) -> Doubled:
        is_identity = is_scalar(M) and M[0, 0] == 1
        product = Doubled.of(columns) if is_identity else doubled.matmul(M, columns)
        return product.map(lambda Y: Y.reshape(-1, *X.shape[1:]))

    value = image(coefficients[-1])
    for M in coefficients[-2::-1]:
        value = value * points[:, None] + image(M)
    return value
