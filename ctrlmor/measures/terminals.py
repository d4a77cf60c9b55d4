"""Errors of models with many terminals, from operator norms at a few frequencies."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..errors import SingularPointError
from ..krylov.pencil import Pencil
from ..linalg.matrices import Array, polynomial_at, simplest
from ..linalg.operators import Operator, rough_norm, survey
from ..linalg.scales import frequency_scales
from ..linalg.shifted import ShiftedSolver
from ..linalg.singular import ritz_values
from ..systems.axis import Band, from_native, pole_range, to_native
from ..systems.base import MatrixSystem
from ..systems.realization import Polynomial
from ..systems.split import SplitSystem

Response = Callable[[complex], Operator]  # a point of the model's own plane -> G there

_PER_DECADE = 2
_RESONANCES = 40


def resolvent(solver: ShiftedSolver, point: complex) -> Operator:
    """P(point)⁻¹."""
    point, n = simplest(point), solver.coefficients[0].shape[0]
    is_complex = isinstance(point, complex) or any(map(np.iscomplexobj, solver.coefficients))
    return Operator(
        (n, n), lambda X: solver.solve(point, X), lambda Y: solver.solve(point, Y, True), n, is_complex
    )


def dynamics(form: Polynomial, solver: ShiftedSolver, point: complex) -> Operator:
    """G(point) - D."""
    C = polynomial_at(form.outputs, simplest(point))
    return Operator.of(C) @ resolvent(solver, point) @ Operator.of(form.B)


def response_of(form: Polynomial, solver: ShiftedSolver | None = None) -> Response:
    D = Operator.of(form.D)
    if form.size == 0:
        return lambda point: D
    chosen = solver or ShiftedSolver(form.coefficients)
    return lambda point: dynamics(form, chosen, point) + D


def system_response(system: MatrixSystem, solver: ShiftedSolver | None = None) -> Response:
    return system._split.at if isinstance(system, SplitSystem) else response_of(system._form(), solver)


def ratio(errors: Array, gains: Array | float) -> Array:
    """No error is no error, even where there is no gain."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(errors == 0, 0.0, errors / gains)


def slow_poles(pencil: Pencil, point: float) -> tuple[Array, bool]:
    """Estimates in the s-plane of the poles nearest to a low point, and whether one of them is surely unstable.

    The pencil has first order. Poles at zero frequency are left out.
    """
    form, solve = pencil.model, partial(pencil.solver.solve, point)
    n, origin = form.size, float(form.discrete)
    inverse = Operator((n, n), solve, partial(solve, adjoint=True), n, form.is_complex)
    steps = int(np.clip(4e6 / n, 10, 20 if all(pencil.hermitian) else 200))
    values, residuals = ritz_values(inverse @ Operator.of(form.coefficients[1]), steps, False)
    known = (residuals < 1e-2 * abs(values)) & (abs(values) > 1e-9 * abs(values).max())
    poles, sure = point - 1 / values[known], (residuals < 1e-9 * abs(values))[known]
    moving = abs(poles - origin) > 0.1 * (point - origin)
    poles = from_native(poles, form.discrete)
    return poles[moving], bool(np.any((poles.real > 1e-6 * abs(poles)) & sure & moving))


def fastest_rate(form: Polynomial) -> float:
    """About the frequency ν beyond which nothing happens."""
    return 100.0 if form.discrete else frequency_scales(form.coefficients)[1]


def sample_frequencies(poles: Array, band: Band | None, signed: bool = False) -> Array:
    """The low end first, then a coarse grid over the poles' range, and the least damped resonances."""
    (slowest, fastest), (low, high) = pole_range(poles), band or (0.0, np.inf)
    first, last = low or min(slowest, high) / 3, high if high < np.inf else 3 * max(fastest, low)
    grid = np.geomspace(first, last, 2 + int(_PER_DECADE * np.log10(last / first)))
    sharp = poles[(abs(poles.imag) > abs(poles.real)) & (poles.real != 0)]
    sharp = abs(sharp[np.argsort(abs(sharp.real))].imag)
    sharp = sharp[(sharp > low) & (sharp < high)][: 2 * _RESONANCES]
    nu = np.unique(np.concatenate([[low], grid, sharp]))
    nu = nu[np.append(True, np.diff(nu) > 1e-9 * nu[1:])]
    return np.append(nu, -nu[nu > 0]) if signed else nu


def gain_at(response: Response, nu: float, discrete: bool, rough: bool = True) -> float:
    """The largest singular value at a frequency; NaN on a pole."""
    try:
        G = response(simplest(to_native(1j * nu, discrete)))
        return rough_norm(G) if rough else survey(G).norm
    except (SingularPointError, np.linalg.LinAlgError):
        return np.nan


def difference(first: Response, second: Response) -> Response:
    return lambda point: first(point) - second(point)


def sampled_peak(
    response: Response, nu: Sequence[float] | Array, discrete: bool, found: dict[float, float] | None = None
) -> tuple[float, float]:
    """The largest gain and its frequency, with the neighbourhood of the best sample searched further.

    All samples are recorded in `found`.
    """
    found = {} if found is None else found
    found.update({float(x): gain_at(response, x, discrete) for x in nu})
    for last in (False, False, False, True):
        grid = sorted(x for x in found if not np.isnan(found[x]))
        if not grid:
            return np.nan, 0.0
        i = max(range(len(grid)), key=lambda i: found[grid[i]] * (1.002 if grid[i] == 0 else 1))
        for neighbour in grid[max(i - 1, 0) : i + 2] * (not last):
            if neighbour * grid[i] > 0 and abs(found[neighbour] / (found[grid[i]] or 1) - 1) > 2e-3:
                middle = float(np.copysign(np.sqrt(neighbour * grid[i]), neighbour))
                found[middle] = gain_at(response, middle, discrete)
    return max(gain_at(response, grid[i], discrete, rough=False), *(found[x] for x in grid)), grid[i]


class Samples:
    """A full model and its reduced ones, known by their responses as operators."""

    def __init__(self, full: Response, reduced: Sequence[Response], discrete: bool) -> None:
        self.responses, self._discrete = [full, *reduced], discrete
        self.errors = [difference(full, response) for response in reduced]

    def gains(self, responses: Sequence[Response], nu: Array) -> Array:
        """An array (responses, frequencies); those of one frequency share a factorization."""
        table = [[gain_at(response, x, self._discrete) for response in responses] for x in nu]
        return np.reshape(table, (len(nu), len(responses))).T

    def dc_gain(self) -> float:
        gain = gain_at(self.responses[0], 0.0, self._discrete, rough=False)
        if not gain > 0:
            kind = "zero" if gain == 0 else "infinite"
            raise ValueError(f"the DC gain of full is {kind}; use the error relative to each frequency")
        return gain

    def columns(self, index: int, nu: float) -> Array:
        """One input's column of every response, as rows."""
        operators = [response(simplest(to_native(1j * nu, self._discrete))) for response in self.responses]
        return np.array([G.apply(np.eye(G.shape[1], 1, -index))[:, 0] for G in operators])

    def relative_peaks(self, nu: Array) -> Array:
        norm = sampled_peak(self.responses[0], nu, self._discrete)[0]
        peaks = np.array([sampled_peak(error, nu, self._discrete)[0] for error in self.errors])
        return ratio(peaks, norm)
