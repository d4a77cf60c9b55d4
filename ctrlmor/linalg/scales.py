"""The natural scales of a model: of its frequencies, and of its states."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ..errors import SingularPencilError, SingularPointError
from .matrices import Array, Matrix, adjoint, dense, power_of_two
from .shifted import ShiftedSolver, Solver

_POOR_OVERLAP = 1e-3  # the states' units are changed only if they cost more than three digits


def frequency_scales(coefficients: Sequence[Matrix]) -> tuple[float, float]:
    """A typical and a largest pole magnitude, from products of entries that no change of units alters."""
    degree = len(coefficients) - 1
    lead = abs(coefficients[-1].diagonal())
    dynamic = lead > 0
    weight = np.divide(1, lead, out=np.zeros(len(lead)), where=dynamic)
    rates = np.zeros(len(lead))
    for i, M in enumerate(coefficients[:-1]):
        loops, diagonal = abs(M * M.T), abs(M.diagonal())
        rate = np.sqrt(weight * (loops @ weight))
        if not dynamic.all():  # paths that close through a state without dynamics
            through = np.divide(1, diagonal, out=np.zeros(len(lead)), where=~dynamic & (diagonal > 0))
            rate += weight * (loops @ through)
        rates = np.maximum(rates, rate ** (1 / (degree - i)))
    if not rates.any():
        low, high = (abs(M) @ np.ones(len(lead)) for M in (coefficients[0], coefficients[-1]))
        rates = np.divide(low, high, out=np.zeros(len(lead)), where=high > 0) ** (1 / degree)
    rates = rates[rates > 0]
    return (float(np.median(rates)), float(rates.max())) if rates.size else (1.0, 1.0)


def _low_points(coefficients: Sequence[Matrix], discrete: bool) -> Iterator[float]:
    yield float(discrete)
    typical = 1.0 if discrete else frequency_scales(coefficients)[0]
    # A rigid-body mode is a double pole, so a shift counts as its square.
    for share in (1.2345e-6, 1.2345e-4, 1.2345e-2, 1.2345):
        yield float(discrete) + share * typical


def lowest_regular_point(solver: ShiftedSolver, discrete: bool) -> float:
    """The point of zero frequency or, if a pole lies there, a real point a little beyond it."""
    for point in _low_points(solver.coefficients, discrete):
        try:
            solver.prepare(point)
        except SingularPointError as error:
            failure = error
        else:
            return point
    if "`solver`" in str(failure):
        raise failure
    raise SingularPencilError from None


def state_profiles(solver: Solver, point: complex, E: Matrix, B: Matrix, C: Matrix) -> tuple[Array, Array]:
    """How strongly the inputs move each state, and how strongly the outputs feel each equation."""
    rng = np.random.default_rng(0)

    def profile(ports: Matrix, mass: Matrix, transposed: bool) -> Array:
        x = [solver.solve(point, dense(ports @ rng.uniform(0.5, 1.5, (ports.shape[1], 1))), transposed)]
        for _ in range(2):
            x.append(solver.solve(point, mass @ x[-1], transposed))
        sizes = abs(np.hstack(x))
        both = (sizes[:, 0] > 0) & (sizes[:, 2] > 0)
        rate = np.sqrt(np.median(sizes[both, 0] / sizes[both, 2])) if both.any() else 1.0
        return sizes @ rate ** np.arange(3)

    return profile(B, E, False), profile(adjoint(C), adjoint(E), True)


def skew_scales(x: Array, y: Array) -> Array | None:
    """Scales t that make the profiles x / t and y·t alike, or None if they overlap well as they are.

    Local balancing cannot see units that drift slowly along a mesh; the profiles do.
    """
    if not (x.any() and y.any()):
        return None
    x, y = x / x.max(), y / y.max()
    overlap = x @ y
    if overlap == 0 or overlap >= _POOR_OVERLAP * np.linalg.norm(x) * np.linalg.norm(y):
        return None
    # Where the product is negligible, it is enough to bring the larger profile down to that level.
    level = np.sqrt(overlap / len(x))
    negligible = x * y < 1e-24 * level**2
    with np.errstate(all="ignore"):
        t = np.where(
            negligible, np.where(x > y, np.maximum(x / level, 1), np.minimum(level / y, 1)), np.sqrt(x / y)
        )
    return power_of_two(t)


def local_scales(coefficients: Sequence[Matrix]) -> Array | None:
    """Scales t that give each state as much coupling out as in, or None if it has that nearly.

    These are a few sweeps of Osborne's balancing, damped so that all states can move at once.
    """
    A = abs(coefficients[0])
    squares, t = A * A, np.ones(A.shape[0])
    diagonal = squares.diagonal()
    squares = squares - (sp.diags_array(diagonal) if sp.issparse(A) else np.diag(diagonal))
    for _ in range(30):
        rows, columns = (squares @ t**2) / t**2, (squares.T @ t**-2) * t**2
        step = np.divide(rows, columns, out=np.ones(len(t)), where=(rows > 0) & (columns > 0)) ** 0.125
        if max(step.max(), 1 / step.min()) < 1.2:
            break
        t *= step
    return None if t.max() <= 4 * t.min() else power_of_two(t)


def balancing_scales(A: Array, B: Array, C: Array) -> Array:
    """Scales t that even out the rows and columns of [A B; C 0] in the states x / t, at any gain.

    The diagonal counts too. Without it, a triangular A would be made diagonal at any cost to B and C.
    """
    n = len(A)
    M = np.zeros((n + 1, n + 1))
    M[:n, :n], M[:n, n], M[n, :n] = abs(A), abs(B).sum(axis=1), abs(C).sum(axis=0)
    t = np.ones(n)
    for _ in range(4):
        # The ports weigh as much as a weak row of A: they tie uncoupled states together and skew none.
        rows = M[:n, :n].max(axis=1)
        rows = rows[rows > 0] if rows.any() else np.ones(1)
        size = max(rows.min(), 1e-3 * np.median(rows))
        for ports in (M[:n, n], M[n, :n]):
            ports *= size / (ports.max() or size)
        M, _, _, step, _ = la.lapack.dgebal(M, scale=1, permute=0)
        t *= step[:n]
        if np.ptp(step[:n]) == 0:
            break
    return t
