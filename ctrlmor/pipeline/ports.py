"""The peak gain of each channel, and weights on the ports that depend on it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ..check.response import exact_response
from ..linalg.matrices import Array, Matrix, dense, power_of_two, scaled
from ..measures.on_axis import BandResponse
from ..surrogate.projected import WIDEST_BLOCK
from ..systems.axis import Band
from ..systems.rational import Fractions, RationalSystem
from ..systems.realization import Polynomial, Realization
from ..systems.request import Request
from .outcome import Outcome
from .problem import Problem

Reducer: TypeAlias = Callable[[Problem, Request], Outcome]
Weights: TypeAlias = tuple[Array, Array]  # of the outputs and of the inputs

_DOUBTFUL = (
    1e-8  # an output this far below the states that it sums may show only the rounding of their solves
)
_ROUGH_TOL = 0.1  # weights need the gains only roughly
_ALIKE = 4.0  # weights that would change by no more than this factor have settled
_ROUNDS = 4
_ENTRIES_AT_ONCE = 2**20


def port_norms(M: Matrix, axis: int) -> Array:
    """The largest entry of each column (axis 0) or row (axis 1); 1 where all are zero."""
    if M.shape[axis] == 0:
        return np.ones(M.shape[1 - axis])
    return power_of_two(dense(abs(M).max(axis=axis)).ravel())


def batches(axis: BandResponse, nu: Array) -> Iterator[Array]:
    """The points for these frequencies, so few at a time that the responses of many ports fit in memory."""
    count = 1 + len(nu) * axis.reference.D.size // _ENTRIES_AT_ONCE
    return (axis.points(part) for part in np.array_split(nu, min(count, len(nu))))


def channel_gains(problem: Problem, band: Band | None) -> Array:
    """The peak of each entry of the surrogate's G, in the sense of the norm; 0 where it is rounding."""
    surrogate = problem.surrogate(band)
    axis = surrogate.measure(band is None).axis
    model, nu = axis.reference, axis.grid()
    peaks = np.max([abs(model.response(points)).max(axis=0) for points in batches(axis, nu)], axis=0)
    if model.order == 0:
        return peaks
    # A random output sees about the norm of the states.
    probe = model.resolvent.transfer(model.B, np.random.default_rng(0).standard_normal((1, model.order)))
    states = abs(probe(axis.points(nu))).max(axis=(0, 1))
    clear = peaks > _DOUBTFUL * np.outer(np.linalg.norm(model.C, axis=1), states)
    at_stake = peaks * ~np.outer(clear.any(axis=1), clear.any(axis=0))
    if at_stake.any():
        i, j = np.unravel_index(at_stake.argmax(), peaks.shape)
        curve = abs(model.resolvent.transfer(model.B[:, [j]], model.C[[i]])(axis.points(nu)))
        clear |= _confirmed(problem, surrogate.whole, axis.points(nu[[curve.argmax()]]), at_stake.any(axis=0))
    return np.where(clear, peaks, 0.0)


def _confirmed(problem: Problem, copy: Realization, point: Array, inputs: Array) -> Array:
    """In which channels of these inputs the model itself agrees with its copy, as no rounding would."""
    truth = exact_response(problem.form, point, np.eye(len(inputs))[:, inputs], problem.solver)[0]
    agrees = np.zeros(copy.D.shape, bool)
    agrees[:, inputs] = abs(copy.response(point)[0][:, inputs] - truth) < abs(truth) / 2
    return agrees


def weighted_form(form: Polynomial, weights: Weights) -> Polynomial:
    rows, columns = weights
    outputs = tuple(scaled(C, rows) for C in form.outputs)
    return replace(form, B=scaled(form.B, None, columns), outputs=outputs, D=scaled(form.D, rows, columns))


def weighted(problem: Problem, weights: Weights) -> Problem:
    """The problem with weights on its ports. They are powers of two, so that it is exactly the same model."""
    rows, columns = weights
    if np.all(rows == 1) and np.all(columns == 1):
        return problem
    source = problem.rational and problem.rational.source
    if not isinstance(source, Fractions):
        return problem.with_ports(weighted_form(problem.form, weights))
    numerators = [
        [row * column * entry for column, entry in zip(columns, entries, strict=True)]
        for row, entries in zip(rows, source.numerators, strict=True)
    ]
    system = RationalSystem(Fractions(numerators, source.denominators), problem.dt)
    return Problem(system._form(), problem.dt, None, problem.workers, problem.progress, system)


def settle_weights(
    problem: Problem, band: Band | None, weights: Weights, rule: Callable[[Array], Weights], option: str
) -> tuple[Problem, Weights]:
    """The weighted problem whose gains need no further weights, and its weights.

    `rule` maps gains to further weights. It is applied again, since a projection is rough in its faint channels.
    """
    if problem.is_large and min(problem.form.D.shape) > 4 * WIDEST_BLOCK:
        raise ValueError(
            f"`{option}` needs the gain of every channel, and sys has too many inputs and outputs for that. "
            "Index the channels that you need, as in sys[:10, :]."
        )
    current = weighted(problem, weights)
    for _ in range(_ROUNDS):
        current.prepare(Request(tol=_ROUGH_TOL, band=band))
        gains = channel_gains(current, band)
        rows, columns = map(power_of_two, rule(gains))
        changes = np.outer(rows, columns)[gains > 0]
        if not len(changes) or changes.max() <= _ALIKE * changes.min():
            break
        weights = weights[0] * rows, weights[1] * columns
        current = weighted(problem, weights)
    return current, weights
