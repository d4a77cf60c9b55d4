"""The methods by which python-control's systems give their time responses and plots.

The work is done in layers above this one, which are imported when a method is called.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import control as ct

_SHORT_NAMES = {
    "T": "timepts",
    "U": "inputs",
    "X0": "initial_state",
    "input": "input_indices",
    "output": "output_indices",
    "T_num": "timepts_num",
    "return_x": "return_states",
}


def _with_short_names(method: Callable[..., Any]) -> Callable[..., Any]:
    """Let a method take python-control's older keywords too."""

    @functools.wraps(method)
    def renamed(*arguments: Any, **keywords: Any) -> Any:
        for short, long in _SHORT_NAMES.items():
            if short in keywords:
                if long in keywords:
                    raise TypeError(f"{short} is another name for {long}; give only one of them")
                keywords[long] = keywords.pop(short)
        return method(*arguments, **keywords)

    return renamed


class Responses:
    """As those of a `control.StateSpace`, at any size."""

    @_with_short_names
    def step_response(
        self: Any,
        timepts: Any = None,
        initial_state: Any = 0.0,
        input_indices: Any = None,
        output_indices: Any = None,
        timepts_num: int | None = None,
        transpose: bool = False,
        return_states: bool = False,
        squeeze: bool | None = None,
        *,
        substeps: int | None = None,
        solver: Any = None,
    ) -> ct.TimeResponseData:
        """The response to a unit step at each input in turn, as `control.step_response` gives it.

        Parameters
        ----------
        timepts : array_like or float, optional
            The times, or the last one. By default they last until the response has settled.
        initial_state : array_like, optional
            As in `ctrlmor.simulate`.
        input_indices, output_indices : int, str or list, optional
            The channels, by position or label. All by default.
        timepts_num : int, optional
            The number of times, if `timepts` does not list them.
        transpose, squeeze : bool, optional
            The layout of the arrays, as in python-control.
        return_states : bool, optional
            Keep the states even of a large or discrete model, and give them when the result is unpacked.
        substeps : int, optional
            Steps per interval for a large sparse model. By default as many as an estimated error of 0.1 %
            takes, within 3000 steps in all.
        solver : callable, optional
            Your own shifted solve, as in `ctrlmor.reduce`.

        Examples
        --------
        >>> import ctrlmor
        >>> plate = ctrlmor.models.heat(30)[0, 0]
        >>> round(float(plate.step_response().outputs[-1] / plate.dcgain()), 2)
        1.0
        """
        from ..time_responses import Options, step_response

        options = Options(output_indices, transpose, return_states, squeeze, substeps, solver)
        return step_response(self, timepts, initial_state, input_indices, timepts_num, options)

    @_with_short_names
    def impulse_response(
        self: Any,
        timepts: Any = None,
        input_indices: Any = None,
        output_indices: Any = None,
        timepts_num: int | None = None,
        transpose: bool = False,
        return_states: bool = False,
        squeeze: bool | None = None,
        *,
        substeps: int | None = None,
        solver: Any = None,
    ) -> ct.TimeResponseData:
        """The response to a unit impulse at each input in turn. `step_response` describes the parameters.

        Impulses in the output are left out. In discrete time the input is one sample of height 1 / dt.

        Examples
        --------
        >>> import ctrlmor
        >>> ctrlmor.models.heat(30).impulse_response(0.3, timepts_num=61).outputs.shape
        (2, 2, 61)
        """
        from ..time_responses import Options, impulse_response

        options = Options(output_indices, transpose, return_states, squeeze, substeps, solver)
        return impulse_response(self, timepts, input_indices, timepts_num, options)

    @_with_short_names
    def initial_response(
        self: Any,
        timepts: Any = None,
        initial_state: Any = 0.0,
        output_indices: Any = None,
        timepts_num: int | None = None,
        *,
        transpose: bool = False,
        return_states: bool = False,
        squeeze: bool | None = None,
        substeps: int | None = None,
        solver: Any = None,
    ) -> ct.TimeResponseData:
        """The free response from `initial_state`. `step_response` describes the parameters.

        Examples
        --------
        >>> import ctrlmor
        >>> cooling = ctrlmor.models.heat(30).initial_response(initial_state=1.0)
        >>> bool(cooling.outputs[0, -1] < 0.01 * cooling.outputs[0, 0])
        True
        """
        from ..time_responses import Options, initial_response

        options = Options(output_indices, transpose, return_states, squeeze, substeps, solver)
        return initial_response(self, timepts, initial_state, timepts_num, options)

    @_with_short_names
    def forced_response(
        self: Any,
        timepts: Any = None,
        inputs: Any = 0.0,
        initial_state: Any = 0.0,
        transpose: bool = False,
        *,
        interpolate: bool = False,
        return_states: bool | None = None,
        squeeze: bool | None = None,
        substeps: int | None = None,
        solver: Any = None,
    ) -> ct.TimeResponseData:
        """The response to `inputs`, which are given as in `ctrlmor.simulate`.

        With `interpolate`, a discrete model reports every sample between the `timepts` too. `step_response`
        describes the other parameters.

        Examples
        --------
        >>> import numpy as np, ctrlmor
        >>> times = np.linspace(0, 1, 101)
        >>> ctrlmor.models.heat(30)[:, 0].forced_response(times, np.sin(10 * times)).outputs.shape
        (2, 101)
        """
        from ..time_responses import Options, forced_response

        if return_states is None:
            return_states = ct.config.defaults["forced_response.return_x"]
        options = Options(None, transpose, return_states, squeeze, substeps, solver)
        return forced_response(self, timepts, inputs, initial_state, interpolate, options)

    def bode_plot(self: Any, omega: Any = None, *fmt: Any, **keywords: Any) -> ct.ControlPlot:
        """The Bode plot, with the arguments and the settings of `control.bode_plot`.

        Examples
        --------
        >>> import ctrlmor
        >>> ctrlmor.models.heat(10).bode_plot(omega_limits=[1, 1000], dB=True).axes.shape
        (4, 2)
        """
        from ..plots.frequency import bode_plot

        return bode_plot(self, omega, *fmt, **keywords)

    def nyquist_plot(self: Any, omega: Any = None, *arguments: Any, **keywords: Any) -> ct.ControlPlot:
        """The Nyquist plot of one channel, with the arguments and the settings of `control.nyquist_plot`."""
        from ..plots.frequency import nyquist_plot

        return nyquist_plot(self, omega, *arguments, **keywords)

    def nichols_plot(self: Any, omega: Any = None, *fmt: Any, **keywords: Any) -> ct.ControlPlot:
        """The Nichols plot of one channel, with the arguments and the settings of `control.nichols_plot`."""
        from ..plots.frequency import nichols_plot

        return nichols_plot(self, omega, *fmt, **keywords)
