"""The time response of any of our systems."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import control as ct
import numpy as np
import scipy.sparse as sp

from .errors import SingularPointError, warn
from .linalg.bordered import BorderedSolver
from .linalg.mass import is_invertible
from .linalg.matrices import EPS, Array, is_zero
from .linalg.memory import require_memory
from .linalg.scales import frequency_scales
from .linalg.threads import serial_blas
from .measures.implicit import Implicit
from .measures.signals import Signal
from .measures.steppers import Exact, Filters, Recursion, Stepper
from .systems.base import MatrixSystem
from .systems.convert import as_system
from .systems.realization import Polynomial
from .systems.spectrum import SMALL
from .systems.split import SplitSystem
from .systems.transfer import first_order_solver
from .systems.validation import as_count, as_flag, as_numbers

_DOUBTFUL = 0.04  # the estimated error of the time steps, relative to the largest output, that warns
_SPARSE_DENSITY = 0.02  # a matrix with a smaller share of entries is sparse, however it is stored
_INSTANT = 1e7  # an impulse is over after this many times less than the fastest time constant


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
    system, times = as_system(sys), as_times(timepts)
    keep_states, substeps = as_flag(return_states, "return_states"), as_count(substeps, "substeps", 1)
    run = Simulator(system, solver).run(times, inputs, initial_state, keep_states, substeps)
    run.warn_of_doubts()
    return response_data(system, run, "Forced")


def as_times(timepts: Any) -> Array:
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


class Run(NamedTuple):
    """`outputs`, `states` and `inputs` have one column per time. `error` is relative to the largest output."""

    times: Array
    outputs: Array
    states: Array | None
    inputs: Array | None
    error: float

    def warn_of_doubts(self) -> None:
        if not np.isfinite(self.outputs[..., -1]).all():
            warn("the response overflows: sys is unstable. Shorten `timepts`.")
        elif self.error > _DOUBTFUL:
            warn(
                f"the time steps are too long for sys: the estimated error is {self.error:.2g} times the "
                "largest output. Raise `substeps`, or give closer `timepts`."
            )


class Simulator:
    """Chooses how a system is advanced, and keeps its factorizations from one run to the next."""

    def __init__(self, system: MatrixSystem, solver: Any = None) -> None:
        if solver is not None and not callable(solver):
            raise TypeError(f"solver must be a function of the shift s, not {solver!r}")
        self._system = system
        self._exact: Stepper | None = None
        if isinstance(system, SplitSystem):
            if solver is not None:
                raise ValueError("`solver` has no use for a SplitSystem, which needs no solve; leave it out")
            self._exact = Filters(system._split)
            self.D, self._is_complex = system._split.model.D, system._split.is_complex
            return
        form = _sparsified(system._form())
        self._model, self.D, self._is_complex = form.linearised(), form.D, form.is_complex
        sparse = sp.issparse(form.coefficients[0]) and system.nstates > SMALL
        if form.size == 0 or not (sparse or solver is not None):
            require_memory(200 * system.nstates**2, "Simulating a dense model", "Pass sparse matrices.")
            self._exact = Exact(system._realization().densified())
        elif form.discrete:
            try:
                self._exact = Recursion(self._model)
            except SingularPointError:
                self._exact = Exact(system._dense("Simulating a discrete model with this singular E"))
        else:
            self._solver = first_order_solver(BorderedSolver(form.coefficients, solver))
            regular = is_invertible(form.coefficients[-1])
            self._fastest = None if regular else frequency_scales(form.coefficients)[1]

    def run(self, times: Array, inputs: Any, initial_state: Any, keep_states: bool, substeps: int) -> Run:
        system = self._system
        steps, counts = _steps(times, system.dt)
        signal, x = Signal(inputs, times, system.ninputs), _as_state(initial_state, system.nstates)
        x = x.astype(complex if self._is_complex or signal.is_complex or np.iscomplexobj(x) else float)
        stepper = self._exact
        if stepper is None:
            rates = None if self._fastest is None else (1 / steps[0], self._fastest)
            stepper = Implicit(self._model, self._solver, substeps, rates)
        with serial_blas(system.nstates <= SMALL or not isinstance(stepper, Exact)):
            outputs, states = _march(stepper, self.D, x, signal, steps, counts, keep_states)
        error = 0.0
        if isinstance(stepper, Implicit) and np.isfinite(outputs[-1]).all():
            error = stepper.error / (max(abs(y).max() for y in outputs) or 1.0)
        return Run(times, outputs.T, None if states is None else states.T, signal.samples, error)

    def kicked(self, u: Array, step: float) -> Array:
        """The state of a continuous system just after the impulse u δ(t). `step` is the first time step."""
        if isinstance(self._exact, Exact):
            return self._exact.kicked(u)
        if self._exact is not None:  # the inputs of a split drive its first states
            return np.pad(u, (0, self._system.nstates - len(u)))
        force = (self._model.B @ u)[:, None]
        if self._fastest is None:
            return self._solver.solve(np.inf, force)[:, 0]
        # One short backward Euler step. Too short a one makes a pencil of higher index singular.
        for s in 1.2345 * np.geomspace(_INSTANT * max(self._fastest, 1 / step), 30 / step, 6):
            try:
                return s * self._solver.solve(s, force)[:, 0]
            except SingularPointError as error:
                failure = error
        raise failure


def _sparsified(form: Polynomial) -> Polynomial:
    """The model with sparse matrices, if it is large and was only stored densely."""
    if form.size * form.degree <= SMALL or sp.issparse(form.coefficients[0]):
        return form
    if max(map(np.count_nonzero, form.coefficients)) > _SPARSE_DENSITY * form.size**2:
        return form
    return replace(form, coefficients=tuple(map(sp.csc_array, form.coefficients)))


def _march(
    stepper: Stepper, D: Any, x: Array, signal: Signal, steps: Array, counts: Array, keep_states: bool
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


class _Response(ct.TimeResponseData):
    """The base class fails when asked for states that it does not have."""

    @property
    def states(self) -> Any:
        return None if self.x is None else super().states


def response_data(system: MatrixSystem, run: Run, kind: str, **keywords: Any) -> ct.TimeResponseData:
    """A run as python-control's response. Its arrays may have an axis of traces before that of time."""
    times, outputs, states, inputs, _ = run
    labels = {"output_labels": system.output_labels, "input_labels": system.input_labels}
    keywords = labels | {"issiso": system.issiso()} | keywords
    if inputs is None:
        del keywords["input_labels"]
    # The constructor copies its arrays, so it sees only the first sample.
    first = (None if samples is None else samples[..., :1] for samples in (outputs, states, inputs))
    title = f"{kind} response for {system.name}"
    response = _Response(times[:1], *first, sysname=system.name, title=title, **keywords)
    response.t, response.y, response.x, response.u = times, outputs, states, inputs
    return response
