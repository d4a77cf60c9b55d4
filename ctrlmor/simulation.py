"""The time response of any of our systems."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import control as ct
import numpy as np
import scipy.sparse as sp

from .errors import warn
from .krylov.infinity import has_singular_mass
from .linalg.matrices import EPS, Array, is_zero
from .linalg.memory import require_memory
from .linalg.scales import frequency_scales
from .linalg.threads import serial_blas
from .measures.implicit import Implicit
from .measures.steppers import Exact, Filters, Recursion, Stepper
from .methods.workspace import SPARSE_FROM
from .reduction import open_workspace
from .systems.base import MatrixSystem
from .systems.convert import as_system
from .systems.split import SplitSystem
from .systems.validation import as_count, as_flag, as_numbers

_KEPT_INPUTS = 10**7  # entries; more samples of a function than this are not stored
_DOUBTFUL = 0.04  # the estimated error of the time steps, relative to the largest output, that warns


def simulate(
    sys: Any,
    timepts: Any,
    inputs: Any = 0.0,
    *,
    initial_state: Any = None,
    return_states: bool = False,
    substeps: int = 1,
    solver: Any = None,
) -> ct.TimeResponseData:
    """Simulate a model of any size.

    Parameters
    ----------
    sys : system
        Anything that `reduce` takes, or a `SplitSystem`.
    timepts : array_like
        Increasing times, evenly spaced or not. For a discrete model they are whole samples apart.
    inputs : array_like or callable, optional
        An array (inputs, times), where a single row or column is repeated; one number, or one per input,
        for a step; or a function of time that returns those. Inputs are linear between the `timepts`,
        as in `control.forced_response`.
    initial_state : array_like, optional
        Zero by default. A second-order model takes the positions, then the velocities. With a singular E,
        states that are fixed by algebraic equations jump to their values at once.
    return_states : bool, optional
        Store the states too.
    substeps : int, optional
        Steps per interval of `timepts` for a large sparse model in continuous time. All others are exact.
    solver : callable, optional
        Your own shifted solve, as in `reduce`.

    Returns
    -------
    control.TimeResponseData
        With ``time``, ``outputs``, ``inputs`` and ``plot()``. The samples of a function are left out if
        they number more than ten million.

    Warns
    -----
    ReductionWarning
        If the steps are too long for a large model: their estimated error exceeds 4 % of the largest output.

    Notes
    -----
    A sparse model of more than 500 states takes steps of an L-stable implicit scheme of order five, with one
    factorization on an even grid, and one more for the start if E is singular. A `SplitSystem` needs none.

    Examples
    --------
    >>> import numpy as np, control as ct, ctrlmor
    >>> response = ctrlmor.simulate(ct.tf(1, [1, 1]), [0, 1, 5], 1.0)
    >>> np.asarray(response.outputs).round(4)
    array([0.    , 0.6321, 0.9933])
    """
    system, times = as_system(sys), _as_times(timepts)
    keep_states = as_flag(return_states, "return_states")
    steps, counts = _steps(times, system.dt)
    signal = _Signal(inputs, times, system.ninputs)
    stepper, D, is_complex = _stepper(system, as_count(substeps, "substeps", 1), solver, steps)
    x = _as_state(initial_state, system.nstates)
    x = x.astype(complex if is_complex or signal.is_complex or np.iscomplexobj(x) else float)
    with serial_blas(system.nstates <= SPARSE_FROM or not isinstance(stepper, Exact)):
        outputs, states = _march(stepper, D, x, signal, steps, counts, keep_states)
    _check_result(stepper, outputs)
    return _response(system, times, outputs, states, signal.samples)


def _as_times(timepts: Any) -> Array:
    times = as_numbers(timepts, "timepts")
    if len(times) < 2 or np.iscomplexobj(times) or np.isinf(times).any() or np.diff(times).min() <= 0:
        raise ValueError(
            "timepts must be at least two finite, strictly increasing times, as from np.linspace"
        )
    return times


def _steps(times: Array, dt: Any) -> tuple[Array, Array]:
    """The length of the steps in each interval, equal where only rounding differs, and their number."""
    gaps, noise = np.diff(times), 8 * EPS * abs(times).max()
    if dt:
        sample = gaps.min() if dt is True else dt
        counts = np.rint(gaps / sample)
        if np.any(abs(gaps - counts * sample) > 1e-6 * gaps + noise) or counts.min() < 1:
            raise ValueError(
                f"timepts must be whole samples apart, and the sampling time of sys is {sample:g}"
            )
        return np.full(len(gaps), sample), counts.astype(int)
    order = np.argsort(gaps)
    for group in np.split(order, 1 + np.flatnonzero(np.diff(gaps[order]) > noise)):
        if np.ptp(gaps[group]) <= min(4 * noise, 1e-3 * gaps[group[0]]):
            gaps[group] = gaps[group].mean()
    return gaps, np.ones(len(gaps), int)


def _as_state(value: Any, n: int) -> Array:
    x = np.zeros(1) if value is None else as_numbers(np.ravel(value), "initial_state")
    if len(x) not in (1, n) or np.isinf(x).any():
        raise ValueError(f"initial_state must hold {n} finite numbers, one per state, but it has {len(x)}")
    return np.broadcast_to(x, n)


class _Signal:
    """The inputs, one sample at a time, checked as they are read."""

    def __init__(self, inputs: Any, times: Array, m: int) -> None:
        self._times, self._m = times, m
        self._function: Callable[[float], Any] | None = inputs if callable(inputs) else None
        self.samples: Array | None = None
        if self._function is None:
            self.samples = self._spread(_numeric(inputs))
            self.is_complex = np.iscomplexobj(self.samples)
            return
        self._first = _numeric(self._function(times[0]))
        self.is_complex = np.iscomplexobj(self._first)
        if m * len(times) <= _KEPT_INPUTS:
            self.samples = np.zeros((len(times), m), complex if self.is_complex else float).T

    def _spread(self, U: Array) -> Array:
        m, count = self._m, len(self._times)
        shaped = U[:, None] if U.ndim == 1 and len(U) == m else U
        if U.ndim > 2 or (U.ndim == 1 and m > 1 and len(U) != m) or not _fits(shaped.shape, (m, count)):
            raise ValueError(
                f"inputs has shape {U.shape}, but it must be (inputs, times) = {(m, count)}, or have a single "
                "row or column, or be one number per input, one for all, or a function of time"
            )
        return np.broadcast_to(shaped, (m, count))

    def __call__(self, k: int) -> Array:
        if self._function is None:
            assert self.samples is not None
            u = self.samples[:, k]
        else:
            u = self._from_function(_numeric(self._function(self._times[k])) if k else self._first)
            if self.samples is not None:
                self.samples[:, k] = u
        u = np.array(u, complex if self.is_complex else float)  # a function may reuse its buffer
        if not np.isfinite(u).all():
            raise ValueError(f"inputs holds NaN or inf at time {self._times[k]:g}")
        return u

    def _from_function(self, u: Array) -> Array:
        if u.size not in (1, self._m):
            raise ValueError(f"inputs(t) must return one number or {self._m}, but it gave shape {u.shape}")
        if np.iscomplexobj(u) and not self.is_complex:
            raise ValueError("inputs(t) was real at first and complex later; make it complex at all times")
        return np.broadcast_to(u.ravel(), self._m)


def _fits(shape: tuple[int, ...], target: tuple[int, int]) -> bool:
    return all(size in (1, wanted) for size, wanted in zip(shape[::-1], target[::-1], strict=False))


def _numeric(value: Any) -> Array:
    try:
        U = np.asarray(value)
    except ValueError:
        U = np.array(None)
    if U.dtype.kind not in "biufc":
        raise TypeError(
            f"inputs must be a dense array of numbers or a function that gives one, not {value!r}"
        )
    return U


def _stepper(system: MatrixSystem, substeps: int, solver: Any, steps: Array) -> tuple[Stepper, Any, bool]:
    """The way to advance the system, its D, and whether it is complex."""
    if isinstance(system, SplitSystem):
        if solver is not None:
            raise ValueError("`solver` has no use for a SplitSystem, which needs no solve; leave it out")
        return Filters(system._split), system._split.model.D, system._split.is_complex
    work = open_workspace(system, {"solver": solver})
    form = work.form
    large = form.size > 0 and (solver is not None or (work.is_sparse and work.order > SPARSE_FROM))
    singular = large and has_singular_mass(work.pencil)
    stepper: Stepper
    if not large or (form.discrete and singular):
        stepper = Exact(
            system._dense("Simulating a discrete model with a singular E") if large else work.dense_model
        )
    elif form.discrete:
        stepper = Recursion(work.model, work.solver)
    else:
        rates = (1 / steps[0], frequency_scales(form.coefficients)[1]) if singular else None
        stepper = Implicit(work.model, work.first_order_pencil.solver, substeps, rates)
    return stepper, form.D, form.is_complex


def _march(
    stepper: Stepper, D: Any, x: Array, signal: _Signal, steps: Array, counts: Array, keep_states: bool
) -> tuple[Array, Array | None]:
    """The outputs and the states, one row per time."""
    rows, p = len(steps) + 1, D.shape[0]
    way_out = "Take fewer `timepts`, or index the outputs that you need, as in sys[:10, :]."
    require_memory(x.itemsize * rows * (p + keep_states * len(x)), "Storing the response", way_out)
    outputs = np.empty((rows, p), x.dtype)
    states = np.empty((rows, len(x)), x.dtype) if keep_states else None
    direct = None if is_zero(D) else sp.csr_array(D) if sp.issparse(D) else D
    u, following = signal(0), signal(1)
    y = stepper.start(x, u, (following - u) / steps[0])
    for k in range(rows):
        if k:
            following = following if k == 1 else signal(k)
            for left in range(counts[k - 1], 0, -1):
                before, u = u, following if left == 1 else u + (following - u) / left
                y = stepper.advance(steps[k - 1], before, u)
        outputs[k] = y if direct is None else y + direct @ u
        if states is not None:
            states[k] = stepper.state()
    return outputs, states


def _check_result(stepper: Stepper, outputs: Array) -> None:
    if not np.isfinite(outputs[-1]).all():
        warn("the response overflows: sys is unstable. Shorten `timepts`.")
    elif isinstance(stepper, Implicit) and stepper.error > _DOUBTFUL * (
        peak := max(abs(y).max() for y in outputs)
    ):
        warn(
            f"the time steps are too long for sys: the estimated error is {stepper.error:.2g}, and the largest "
            f"output {peak:.2g}. Raise `substeps`, or give closer `timepts`."
        )


class _Response(ct.TimeResponseData):
    """The base class fails when asked for states that it does not have."""

    @property
    def states(self) -> Any:
        return None if self.x is None else super().states


def _response(
    system: MatrixSystem, times: Array, outputs: Array, states: Array | None, inputs: Array | None
) -> ct.TimeResponseData:
    # The constructor copies its arrays, so it sees only the first sample.
    response = _Response(
        times[:1],
        outputs[:1].T,
        None if states is None else states[:1].T,
        None if inputs is None else inputs[:, :1],
        issiso=system.issiso(),
        output_labels=system.output_labels,
        input_labels=None if inputs is None else system.input_labels,
        sysname=system.name,
        title=f"Forced response for {system.name}",
    )
    response.t, response.y, response.u = times, outputs.T, inputs
    response.x = None if states is None else states.T
    return response
