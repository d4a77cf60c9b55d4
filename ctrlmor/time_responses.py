"""python-control's step, impulse, initial and forced responses, for systems of any size."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import control as ct
import numpy as np

from .errors import warn
from .linalg.matrices import Array, is_zero
from .linalg.memory import require_memory
from .measures.horizon import Horizon
from .measures.signals import Signal
from .simulation import Run, Simulator, as_times, response_data
from .systems.base import MatrixSystem, positions
from .systems.spectrum import SMALL, time_scales
from .systems.validation import as_count, as_flag, as_positive

Experiment = Callable[[Array], list[Run]]  # times -> one run for each trace

_ACCURATE = 1e-3  # the estimated error, relative to the largest output, at which steps are short enough
_ORDER = 2  # at which the error falls while fast modes are unresolved; the scheme itself has order five
_MOST_STEPS = 3000  # in one run, up to which intervals are divided unasked
_SPANS = 5  # attempts to fit the default time span to the response


class Options(NamedTuple):
    """What the user may choose for any response."""

    output_indices: Any
    transpose: bool
    return_states: bool
    squeeze: bool | None
    substeps: int | None
    solver: Any


class _Runner:
    """Runs a system with steps that are short enough, and shapes the result as python-control does."""

    def __init__(self, system: MatrixSystem, options: Options) -> None:
        self.system, self._options = system, options
        self._outputs = _chosen(options.output_indices, system.output_index, "output")
        self._keep_states = as_flag(options.return_states, "return_states") or _states_are_cheap(system)
        self._substeps = 1 if options.substeps is None else as_count(options.substeps, "substeps", 1)
        self.simulator = Simulator(system, options.solver)

    def run(self, times: Array, inputs: Any, initial_state: Any) -> Run:
        run = self.simulator.run(times, inputs, initial_state, self._keep_states, self._substeps)
        return run._replace(outputs=run.outputs[self._outputs])

    def over_time(self, experiment: Experiment, timepts: Any, timepts_num: Any) -> list[Run]:
        """The runs at the given times, up to a given end, or for as long as they take to settle."""
        if timepts is not None and np.size(timepts) != 1:
            return self.refined(experiment, experiment(as_times(timepts)))
        count = None if timepts_num is None else as_count(timepts_num, "timepts_num", 2)
        horizon = Horizon(time_scales(self.system), self.system.dt, count, self.system.nstates <= SMALL)
        if timepts is not None:
            times = horizon.times(as_positive(np.ravel(timepts)[0], "timepts"))
            return self.refined(experiment, experiment(times))
        end = horizon.first_guess
        for _ in range(_SPANS):
            runs = experiment(horizon.default_times(end))
            better = horizon.better_end(runs[0].times, np.vstack([run.outputs for run in runs]))
            if better is None:
                break
            end = better
        return self.refined(experiment, runs)

    def refined(self, experiment: Experiment, runs: list[Run]) -> list[Run]:
        """The runs, repeated with shorter steps while they are inaccurate."""
        times = runs[0].times
        most = self._options.substeps or _MOST_STEPS // (len(times) - 1)
        while (error := max(run.error for run in runs)) > _ACCURATE and self._substeps < most:
            finer = math.ceil((error / _ACCURATE) ** (1 / _ORDER))
            self._substeps = min(self._substeps * finer, most)
            runs = experiment(times)
        return runs

    def result(self, kind: str, runs: Sequence[Run], driven: Array | None = None) -> ct.TimeResponseData:
        """One run as it is or, given the inputs that were `driven`, one trace for each."""
        system, run = self.system, runs[0]
        all_outputs, inputs = system.output_labels, system.input_labels
        outputs = [all_outputs[i] for i in self._outputs]
        keywords: dict[str, Any] = {}
        if driven is not None:
            inputs = [inputs[j] for j in driven]
            run = _as_traces(runs, driven)
            traces = [f"From {label}" for label in inputs]
            keywords = {
                "trace_labels": traces,
                "trace_types": [kind.lower()] * len(runs),
                "plot_inputs": False,
            }
        elif kind == "Initial":
            run, keywords = run._replace(inputs=None), {"trace_types": ["initial"]}
        run.warn_of_doubts()
        keywords |= {
            "output_labels": outputs,
            "input_labels": inputs,
            "issiso": len(outputs) == len(inputs) == 1,
        }
        options = self._options
        keywords |= {
            "transpose": options.transpose,
            "return_x": options.return_states,
            "squeeze": options.squeeze,
        }
        return response_data(system, run, kind, **keywords)

    def driven(self, input_indices: Any) -> Array:
        """The inputs that get a trace each."""
        inputs = _chosen(input_indices, self.system.input_index, "input")
        entries = len(inputs) * (len(inputs) + len(self._outputs)) * Horizon.FEWEST_TIMES
        require_memory(16 * entries, "A response from every input", "Choose some with `input_indices`.")
        return inputs


def _states_are_cheap(system: MatrixSystem) -> bool:
    """python-control always keeps the states. Those of a discrete model may depend on future inputs."""
    return system.nstates <= SMALL and system.isctime()


def _chosen(indices: Any, labels: dict[str, int], kind: str) -> Array:
    return positions(slice(None) if indices is None else indices, labels, kind)


def _as_traces(runs: Sequence[Run], driven: Array) -> Run:
    outputs = np.stack([run.outputs for run in runs], axis=1)
    states = [run.states for run in runs if run.states is not None]
    inputs = [run.inputs[driven] for run in runs if run.inputs is not None]
    error = max(run.error for run in runs)
    return Run(
        runs[0].times, outputs, np.stack(states, axis=1) if states else None, np.stack(inputs, 1), error
    )


def _unit(size: int, index: int) -> Array:
    return np.eye(1, size, index)[0]


def step_response(
    system: MatrixSystem,
    timepts: Any,
    initial_state: Any,
    input_indices: Any,
    timepts_num: Any,
    options: Options,
) -> ct.TimeResponseData:
    runner = _Runner(system, options)
    driven = runner.driven(input_indices)

    def experiment(times: Array) -> list[Run]:
        return [runner.run(times, _unit(system.ninputs, j)[:, None], initial_state) for j in driven]

    return runner.result("Step", runner.over_time(experiment, timepts, timepts_num), driven)


def impulse_response(
    system: MatrixSystem, timepts: Any, input_indices: Any, timepts_num: Any, options: Options
) -> ct.TimeResponseData:
    runner = _Runner(system, options)
    driven = runner.driven(input_indices)
    if system.isctime() and not is_zero(runner.simulator.D[:, driven]):
        warn("sys has a direct feedthrough, and the response leaves out the impulse that this passes on")

    def trace(times: Array, u: Array) -> Run:
        if system.isctime():
            return runner.run(times, 0.0, runner.simulator.kicked(u, times[1] - times[0]))
        # Inputs are linear between the times, so the sample after the pulse must be one of them.
        sample = np.diff(times).min() if system.dt is True else system.dt
        skipped = times[1] - times[0] > 1.5 * sample
        grid = np.insert(times, 1, times[0] + sample) if skipped else times
        run = runner.run(grid, np.outer(u, _unit(len(grid), 0)) / system.dt, 0.0)
        if not skipped:
            return run
        return Run(*(np.delete(x, 1, -1) if isinstance(x, np.ndarray) else x for x in run))  # type: ignore[arg-type]

    def experiment(times: Array) -> list[Run]:
        return [trace(times, _unit(system.ninputs, j)) for j in driven]

    return runner.result("Impulse", runner.over_time(experiment, timepts, timepts_num), driven)


def initial_response(
    system: MatrixSystem, timepts: Any, initial_state: Any, timepts_num: Any, options: Options
) -> ct.TimeResponseData:
    runner = _Runner(system, options)
    runs = runner.over_time(lambda times: [runner.run(times, 0.0, initial_state)], timepts, timepts_num)
    return runner.result("Initial", runs)


def forced_response(
    system: MatrixSystem, timepts: Any, inputs: Any, initial_state: Any, interpolate: bool, options: Options
) -> ct.TimeResponseData:
    runner = _Runner(system, options)
    if options.transpose and not callable(inputs):
        inputs = np.transpose(inputs)
    if timepts is None:
        if system.isctime() or np.ndim(inputs) == 0:
            raise TypeError("timepts must be given, unless sys is discrete and `inputs` holds its samples")
        timepts = np.arange(np.shape(inputs)[-1]) * float(system.dt)
    times = as_times(timepts)
    if interpolate and system.isdtime(strict=True) and system.dt is not True:
        given, signal = times, Signal(inputs, times, system.ninputs)
        samples = np.array([signal(k) for k in range(len(given))])
        times = given[0] + system.dt * np.arange(round((given[-1] - given[0]) / system.dt) + 1)
        inputs = np.array([np.interp(times, given, column) for column in samples.T])

    def experiment(times: Array) -> list[Run]:
        return [runner.run(times, inputs, initial_state)]

    return runner.result("Forced", runner.refined(experiment, experiment(times)))
