"""`initial_states`: each state becomes one more input while the model is reduced.

The free response from x is the impulse response of the input E x. For a structure, the velocity v is the
impulse M v, and the position q is what remains when the force K q is released; so its form can be kept.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ..linalg.mass import is_invertible
from ..linalg.matrices import Array, Matrix, adjoint, dense
from ..measures.error import counterpart
from ..measures.free_response import free_responses, settling_steps
from ..methods.protocol import Candidate, Projections
from ..systems.decomposition import Decomposition, decompose
from ..systems.realization import Polynomial, Realization
from ..systems.request import Request
from ..systems.validation import as_matrix
from .estimate import ErrorEstimate
from .loop import Attempt
from .outcome import Outcome
from .ports import Weights, channel_gains, port_norms, settle_weights
from .problem import Problem

ByMethod = Callable[[str, Problem, Request], Outcome]

# The methods that project the states, and that take any number of inputs.
_METHODS = ("auto", "balanced", "krylov", "prima", "second_order", "structured", "irka", "modal")
_STRIDE = 0.1  # the share by which the order grows while a free response is inaccurate
_PATIENCE = 12  # such steps without a better result
_ROUNDS = 6  # times that the check may improve the surrogate


def as_initial_states(value: Any, problem: Problem, method: str, options: Mapping[str, Any]) -> Array:
    """The states as columns. Raises for whatever cannot be honoured with them."""
    if method not in _METHODS:
        raise ValueError(
            f"method {method!r} cannot honour `initial_states`; these can: {', '.join(_METHODS)}"
        )
    for option in ("weights", "horizon"):
        if options.get(option) is not None:
            raise ValueError(f"`{option}` and `initial_states` both say where accuracy counts; give only one")
    if problem.rational is not None:
        raise ValueError(
            "`initial_states` needs a model with states of its own, but sys is a transfer function"
        )
    if problem.form.degree > 2:
        raise ValueError(
            "`initial_states` needs a model of first or second order. Write sys with ctrlmor.dss."
        )
    states = dense(as_matrix(value, "initial_states", (-1, 1)))
    if len(states) != problem.order or not states.size:
        layout = ", positions and then velocities" if problem.form.degree == 2 else ""
        raise ValueError(
            f"initial_states has shape {states.shape}, but it needs one column for each initial state, with "
            f"{problem.order} rows{layout}"
        )
    if np.iscomplexobj(states) and not problem.form.is_complex:
        return np.hstack([states.real, states.imag])
    return states


@dataclass(frozen=True, eq=False)
class _Loads:
    """The extra inputs. State k is the impulse `forces @ kicks[:, k]` plus the release of `forces @ holds[:, k]`."""

    forces: Array
    kicks: Array
    holds: Array

    @classmethod
    def of(cls, form: Polynomial, states: Array) -> _Loads:
        count = states.shape[1]
        forces = form.coefficients[-1] @ states[-form.size :]
        if form.degree == 2:
            forces = np.hstack([forces, form.coefficients[0] @ states[: form.size]])
        used, choice = forces.any(axis=0), np.eye(forces.shape[1], 2 * count)
        return cls(forces[:, used], choice[used, :count], choice[used, count:])

    def states_of(self, model: Realization, weights: Array) -> Array:
        """The initial states in a stable model whose last inputs are these forces, times the weights."""
        B = model.B[:, -len(weights) :] / weights
        return B @ self.kicks - (np.linalg.solve(model.A, B @ self.holds) if self.holds.any() else 0)


def with_initial_states(
    by_method: ByMethod, method: str, states: Array, problem: Problem, request: Request
) -> Outcome:
    """Reduce so that the transfer function, and each free response in time, are within `tol`."""
    loads = _Loads.of(problem.form, states)
    if not loads.forces.size:
        return by_method(method, problem, request)
    search = _Search(problem, request, states, loads)
    unchecked = replace(request, check=False)
    outcome = by_method(method, search.loaded, unchecked)
    if outcome.model.W is None and method == "auto":  # it has compressed the terminals, and lost the states
        outcome = by_method("balanced", search.loaded, unchecked)
    best = latest = search.trial(outcome)
    cap, idle = min(problem.order, request.order or problem.order), 0
    order = outcome.model.order
    while request.tol is not None and best.worst > request.tol and order < cap and idle < _PATIENCE:
        order = min(cap, order + max(problem.form.degree, int(_STRIDE * order)))
        larger = replace(unchecked, order=order, tol=None, tol_is_default=False, memory={})
        latest = search.trial(by_method(outcome.method, search.loaded, larger))
        best, idle = (latest, 0) if latest.worst < best.worst else (best, idle + 1)
    return search.outcome(best)


@dataclass(frozen=True, eq=False)
class _Trial:
    """`model` has the user's inputs alone. Both errors are relative; `free` is None within a band."""

    inner: Outcome
    model: Realization
    forced: float
    free: float | None

    @property
    def worst(self) -> float:
        return max(self.forced, self.free or 0.0)


class _Search:
    """The problem with the extra inputs, and the errors of the models that are made from it."""

    def __init__(self, problem: Problem, request: Request, states: Array, loads: _Loads) -> None:
        self._problem, self._request, self._states, self._loads = problem, request, states, loads
        form = problem.form
        p, self._inputs = form.D.shape
        blank = np.zeros((p, loads.forces.shape[1]))
        loaded = problem.with_ports(replace(form, B=_beside(form.B, loads.forces), D=_beside(form.D, blank)))
        first = np.append(np.ones(self._inputs), port_norms(form.B, 0).max() / port_norms(loads.forces, 0))
        self.loaded, weights = settle_weights(
            loaded, request.band, (np.ones(p), first), self._like_gains, "initial_states"
        )
        self._weights = weights[1][self._inputs :]
        self._reference: tuple[Decomposition, tuple[float, int], Array] | None = None
        shown = channel_gains(self.loaded, request.band).max(axis=0)[self._inputs :]
        self._shown = shown @ (loads.kicks + loads.holds) > 0
        # Without algebraic states nothing jumps, so the first output is known without the surrogate.
        is_regular = is_invertible(form.coefficients[-1])
        self._start = problem.model.C @ states if is_regular else None

    def _like_gains(self, gains: Array) -> Weights:
        """Each extra input is brought to the gain of the model."""
        own, extra = np.split(gains.max(axis=0), [self._inputs])
        level = own.max() or extra.max() or 1.0
        return np.ones(len(gains)), np.append(
            np.ones(self._inputs), level / np.where(extra > 0, extra, level)
        )

    def trial(self, inner: Outcome) -> _Trial:
        whole, own = inner.model, slice(self._inputs)
        if inner.structured is not None and inner.structured.degree == 2:
            whole = _with_kinetic_projection(whole, self._problem.form.coefficients[-1])
        model = replace(whole, B=whole.B[:, own], D=dense(whole.D)[:, own])
        if self._request.tol is None and not self._request.check:
            return _Trial(inner, model, math.nan, None)
        self._problem.prepare(self._request)
        estimate = ErrorEstimate(self._problem, self._request.band)
        forced = estimate.measure.relative(estimate.peak(model, prove=True).value)
        return _Trial(inner, model, forced, self._free_error(whole) if self._request.band is None else None)

    def _free_error(self, model: Realization) -> float:
        """The largest error of a free response over time, relative to its own peak."""
        parts = self.loaded.surrogate(None).parts
        maps = self._problem.maps(model)
        projected = np.zeros((0, len(self._shown))) if maps is None else maps[1] @ self._states
        if len(projected) != model.order or (found := _stable_states(parts, model, projected)) is None:
            return math.inf
        if self._reference is None or self._reference[0] is not parts:
            steps, starts = settling_steps(parts.stable), self._loads.states_of(parts.stable, self._weights)
            self._reference = parts, steps, free_responses(parts.stable, starts, *steps)
        _, steps, reference = self._reference
        peaks = abs(reference).max(axis=(0, 1))
        errors = abs(reference - free_responses(*found, *steps)).max(axis=(0, 1))
        if self._start is not None:
            errors = np.maximum(errors, abs(self._start - model.C @ projected).max(axis=0))
            peaks = np.maximum(peaks, abs(self._start).max(axis=0))
        return float(np.nan_to_num(errors[self._shown] / peaks[self._shown], nan=np.inf).max(initial=0))

    def outcome(self, trial: _Trial) -> Outcome:
        """The report is that of the user's own inputs, checked against the user's own model."""
        request, inner, own = self._request, trial.inner, slice(self._inputs)
        form = inner.structured
        structured = form and replace(form, B=form.B[:, own], D=form.D[:, own])
        candidate = Candidate(trial.model, structured=structured, points=inner.points)
        outcome = _assessed(self._problem, request, inner.method, candidate, trial.forced)
        if not self.loaded.surrogate(request.band).converged:
            outcome.converged = False
            outcome.remarks.doubts.append(
                "the surrogate has not converged for the initial states, so their errors may be larger"
            )
        if request.band is not None:
            outcome.remarks.notes.append("the free responses from `initial_states` hold within the band only")
        if trial.free is None:
            return outcome
        outcome.remarks.details.update(free_response_error=trial.free)
        finding = f"the free responses from `initial_states` err by up to {trial.free:.2g} of their peaks"
        if request.tol is not None and trial.free > request.tol:
            outcome.converged = False
            advice = (
                "Raise `order`" if request.order is not None else "Loosen `tol`, or try method='balanced'"
            )
            outcome.verdicts.doubts.append(f"tol={request.tol:g} is not met: {finding}. {advice}.")
        else:
            outcome.remarks.notes.append(finding)
        return outcome


def _beside(M: Matrix, more: Array) -> Matrix:
    return sp.hstack([M, sp.csc_array(more)], format="csc") if sp.issparse(M) else np.hstack([M, more])


def _with_kinetic_projection(model: Realization, M: Matrix) -> Realization:
    """A structure whose positions are projected as its velocities are, along the directions that M sets."""
    if model.W is None or model.V is None:
        return model
    n = M.shape[0]
    sizes = np.linalg.norm(model.V[:n], axis=0)
    shapes = la.orth(model.V[:n] / np.where(sizes > 0, sizes, 1))
    momenta = adjoint(M @ shapes)
    chain = (model.W[:, :n] @ shapes) @ np.linalg.lstsq(momenta @ shapes, momenta)[0]
    return replace(model, W=np.hstack([chain, model.W[:, n:]]))


def _stable_states(
    parts: Decomposition, model: Realization, states: Array
) -> tuple[Realization, Array] | None:
    """The stable part of a reduced model, and the share that it has of these states."""
    if not parts.rest.order and model.E is None:
        return model, states
    if counterpart(parts, model) is None:
        return None
    stable = decompose(model.untracked()).stable
    return stable, stable.W @ model.mass @ states


def _assessed(problem: Problem, request: Request, method: str, candidate: Candidate, error: float) -> Outcome:
    family = Projections(
        lambda _: candidate, problem.order, why_fewer="the method has no use for more states"
    )
    meets_tol = request.tol is None or error <= request.tol
    for _ in range(_ROUNDS):
        attempt = Attempt(
            problem, request, family, ErrorEstimate(problem, request.band), candidate, meets_tol
        )
        if not (attempt.refine() or attempt.check()):
            return attempt.outcome(method, settled=True)
    return attempt.outcome(method, settled=False)
