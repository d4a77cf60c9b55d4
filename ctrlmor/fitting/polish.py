"""Least squares over the poles and the residues of a model, by variable projection.

For given poles and input directions b, the best c and D follow from a linear problem. What remains is
minimised by Levenberg-Marquardt steps with the Jacobian of L. Kaufman, BIT 15, 1975.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import scipy.linalg as la

from ..linalg.matrices import Array
from .fractions import Modes, Product, basis, stabilised, state_count, to_complex, to_real
from .least_squares import solve, stacked, triangle
from .samples import Assessed, Samples, cheapest

_FIRST_DAMPING, _MOST_DAMPING = 1.0, 1e7  # Levenberg's, relative to the squared error
_ROUNDING = 1e-14  # of the normal equations, relative to their largest entry
_PROGRESS, _PATIENCE = 0.01, 3  # the iteration ends once so many steps together gain less than this share
_MOST_UNKNOWNS = 2500  # beyond them a step takes seconds, and the poles are left where they are


@dataclass(frozen=True)
class OutputFit:
    """The best c and D of some outputs that share their weights.

    Z has a column for each output, with the real coordinates of c and then its row of D. Any other Z
    adds ‖R(Z - other)‖² to the squared error.
    """

    outputs: slice
    Z: Array
    R: Array


def _input_groups(samples: Samples, outputs: slice) -> Iterator[tuple[range, Array]]:
    """The inputs that share their weights for these outputs, with these as a column."""
    w, inputs = samples.weights[:, outputs.start], samples.H.shape[2]
    if w.shape[1] == 1:
        yield range(inputs), w
    else:
        yield from ((range(j, j + 1), w[:, [j]]) for j in range(inputs))


def fit_outputs(samples: Samples, poles: Array, b: Array) -> list[OutputFit]:
    Phi, by_b = basis(poles, samples.nu), Product(poles, b)
    n, (_, p, m) = state_count(poles), samples.H.shape
    fits = []
    for outputs in [slice(0, p)] if samples.weights.shape[1] == 1 else [slice(i, i + 1) for i in range(p)]:
        # The equations of each input are first compressed to n + 1.
        X, Y = np.zeros((m, n + 1, n + m)), np.zeros((m, n + 1, outputs.stop - outputs.start))
        for inputs, w in _input_groups(samples, outputs):
            H = [w * samples.H[:, outputs, j] for j in inputs]
            R = triangle(stacked(np.hstack([w * Phi, w, *H])))[: n + 1]
            for j, right in zip(inputs, np.hsplit(R[:, n + 1 :], len(inputs)), strict=True):
                X[j, :, :n], X[j, :, n + j], Y[j] = by_b.after(R[:, :n], j), R[:, n], right
        fits.append(OutputFit(outputs, *solve(np.vstack(list(X)), np.vstack(list(Y)))))
    return fits


def assembled(poles: Array, b: Array, Z: Array) -> Modes:
    """The model whose c and D are in Z."""
    n = state_count(poles)
    return Modes(poles, b, to_complex(poles, Z[:n]), Z[n:].T)


@dataclass(frozen=True)
class _Iterate:
    result: Assessed[Modes]
    guarded: Samples
    fits: list[OutputFit]


def _iterate(samples: Samples, near: Assessed[Modes], poles: Array, b: Array) -> _Iterate:
    guarded = samples.guarded(near, poles)
    fits = fit_outputs(guarded, poles, b)
    return _Iterate(samples.assess(assembled(poles, b, np.hstack([fit.Z for fit in fits]))), guarded, fits)


def _transposed(result: Assessed[Modes]) -> Assessed[Modes]:
    return replace(result, model=result.model.transposed())


def completed(samples: Samples, near: Assessed[Modes], poles: Array, b: Array) -> Assessed[Modes]:
    """The model with these poles and b, and the best c and D. `near` tells how to weigh the guard."""
    return _iterate(samples, near, poles, b).result


def _refitted(samples: Samples, start: Assessed[Modes]) -> Assessed[Modes]:
    return cheapest(start, completed(samples, start, start.model.poles, start.model.b))


def _projected_products(
    samples: Samples, model: Modes, fit: OutputFit, F: Array, residual: Array
) -> tuple[Array, Array]:
    """J₀ᵀΠJ₀, and rᵀJ₀ for the residual r of each output.

    J₀ is the Jacobian of an output whose c is all ones, and Π removes what a change of c and D can do.
    F holds the basis and its derivative.
    """
    n, m, by_b = model.order, model.b.shape[1], Product(model.poles, model.b)
    size = (m + 1) * n
    JJ, XJ, rJ = np.zeros((size, size)), np.zeros((n + m, size)), np.zeros((fit.Z.shape[1], size))
    of_poles = slice(m * n, size)
    for inputs, w in _input_groups(samples, fit.outputs):
        weighted = stacked(w * F)
        gram, with_constant = weighted.T @ weighted, w[:, 0] @ weighted[: len(w)]
        for j in inputs:
            of_b = slice(j * n, (j + 1) * n)
            JJ[of_b, of_b] = gram[:n, :n]
            JJ[of_b, of_poles] = by_b.after(gram[:n, n:], j)
            JJ[of_poles, of_b] = JJ[of_b, of_poles].T
            JJ[of_poles, of_poles] += by_b.after(by_b.after(gram[n:, n:], j).T, j)
            XF = np.zeros((n + m, 2 * n))
            XF[:n], XF[n + j] = by_b.after(gram[:, :n], j).T, with_constant
            rF = stacked(residual[:, fit.outputs, j]).T @ weighted
            for total, part in ((XJ, XF), (rJ, rF)):
                total[:, of_b] = part[:, :n]
                total[:, of_poles] += by_b.after(part[:, n:], j)
    QJ = la.solve_triangular(fit.R, XJ, trans="T", check_finite=False)
    JJ -= QJ.T @ QJ
    return JJ, rJ


def _normal_equations(at: _Iterate) -> tuple[Array, Array]:
    """JᵀJ and Jᵀr, for the real coordinates of each column of b and then of the poles.

    The Jacobian of an output is J₀ times the multiplication by its c, so J itself is never formed.
    """
    samples, model = at.guarded, at.result.model
    n, blocks = model.order, model.b.shape[1] + 1
    F = np.hstack([basis(model.poles, samples.nu), basis(model.poles, samples.nu, derivative=True)])
    residual = samples.residual(model)
    hessian, gradient = np.zeros((blocks, n, blocks, n)), np.zeros((blocks, n))
    for fit in at.fits:
        JJ, rJ = _projected_products(samples, model, fit, F, residual)
        by_c = Product(model.poles, model.c[:, fit.outputs])
        terms = ((slice(None), by_c.same), (by_c.partner, -by_c.other))
        for K, block_row in zip(JJ.reshape(hessian.shape), hessian, strict=True):
            for columns, right in terms:
                permuted = K[..., columns]
                for rows, left in terms:
                    block_row += permuted[rows] * (left.T @ right)[:, None]
        for i, row in enumerate(rJ):
            gradient += by_c.after(row.reshape(blocks, n), i)
    return hessian.reshape(blocks * n, blocks * n), gradient.ravel()


def _natural_units(samples: Samples, model: Modes) -> Array:
    """The steps that would change a mode entirely: the size of its b, and its pole's distance to the samples."""
    distances = np.hypot(model.poles.real, samples.distances(model.poles.imag))
    sizes = [np.linalg.norm(model.b, axis=1)] * model.b.shape[1] + [distances]
    return to_real(model.poles, (1 + 1j) * np.column_stack(sizes)).T.ravel()


def _moved(samples: Samples, model: Modes, step: Array) -> tuple[Array, Array]:
    change = to_complex(model.poles, step.reshape(-1, model.order).T)
    poles, b = model.poles + change[:, -1], model.b + change[:, :-1]
    crossed = poles.imag < 0
    poles[crossed], b[crossed] = poles[crossed].conj(), b[crossed].conj()
    return stabilised(poles, samples), b


def _descents(samples: Samples, at: _Iterate) -> Iterator[Assessed[Modes]]:
    """Models of falling cost, for as long as a step finds one."""
    damping = _FIRST_DAMPING
    while True:
        hessian, gradient = _normal_equations(at)
        units = _natural_units(samples, at.result.model)
        hessian *= units
        hessian *= units[:, None]
        # Measured against the squared error, the damping bounds how far a step moves each mode.
        curvature = hessian.diagonal().copy()
        size = (at.result.error * samples.norm) ** 2
        while True:
            if damping > _MOST_DAMPING:
                return
            np.fill_diagonal(hessian, curvature + damping * size + _ROUNDING * curvature.max())
            try:
                factor = la.cho_factor(hessian.T, lower=True, check_finite=False)
            except la.LinAlgError:
                damping *= 100
                continue
            step = units * la.cho_solve(factor, units * gradient, check_finite=False)
            trial = _iterate(samples, at.result, *_moved(samples, at.result.model, step))
            if trial.result.cost < at.result.cost:
                break
            damping *= 8
        at, damping = trial, damping / 4
        yield at.result


def polish(
    samples: Samples, start: Assessed[Modes], steps: int, goal: float | None = None
) -> Assessed[Modes]:
    """A model of the same order and a lower cost, after at most so many steps.

    With a `goal` for the cost, it stops once that is reached or is out of reach at the present pace.
    There should be no more inputs than outputs, since only the side of the outputs is eliminated.
    """
    model = start.model
    if model.order == 0 or model.order * (model.b.shape[1] + 1) > _MOST_UNKNOWNS:
        dual = _refitted(samples.transposed(), _transposed(start))
        return _refitted(samples, _transposed(dual))
    first = _iterate(samples, start, model.poles, model.b)
    best, costs = first.result, [first.result.cost]
    for taken, best in enumerate(islice(_descents(samples, first), steps), 1):
        costs.append(best.cost)
        if taken >= _PATIENCE and costs[-1 - _PATIENCE] - best.cost < _PROGRESS:
            break
        if goal is not None and not 0 < best.cost - goal < (steps - taken) * (costs[-2] - best.cost):
            break
    return cheapest(start, best)
