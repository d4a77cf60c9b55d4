"""python-control's frequency plots, which take a response of ours but not the system itself."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from ..linalg.matrices import Array
from ..systems.base import MatrixSystem
from ..systems.nyquist import nyquist_response
from ..systems.spectrum import SMALL, time_scales
from ..systems.sweep import frequency_range
from ..systems.validation import as_choice, as_count, as_numbers, as_positive

_CONTOUR_KEYWORDS = (
    "indent_radius",
    "indent_direction",
    "indent_points",
    "encirclement_threshold",
    "warn_encirclements",
    "warn_nyquist",
)


def _limits(omega: Any, omega_limits: Any) -> tuple[float, float] | None:
    """python-control reads a list of two frequencies as limits too."""
    if omega is not None:
        omega_limits = omega if isinstance(omega, list | tuple) and len(omega) == 2 else None
    if omega_limits is None:
        return None
    edges = as_numbers(omega_limits, "omega_limits")
    if len(edges) != 2 or np.iscomplexobj(edges) or not 0 < edges[0] < edges[1] < np.inf:
        raise ValueError(f"omega_limits must be (low, high) with 0 < low < high, not {omega_limits!r}")
    return float(edges[0]), float(edges[1])


def _frequencies(system: MatrixSystem, omega: Any, limits: Any, omega_num: Any) -> Array | None:
    """The frequencies that the arguments fix; None if they leave the choice to a sweep."""
    if omega is not None and limits is None:
        return np.sort(as_numbers(omega, "omega"))
    if omega_num is None and (limits is None or system.nstates > SMALL):
        return None
    count = ct.config.defaults["freqplot.number_of_samples"] if omega_num is None else omega_num
    low, high = limits or frequency_range(system, time_scales(system), 10)
    return np.geomspace(low, high, as_count(count, "omega_num", 2))


def _response(system: MatrixSystem, omega: Any, omega_limits: Any, omega_num: Any) -> Any:
    limits = _limits(omega, omega_limits)
    fixed = _frequencies(system, omega, limits, omega_num)
    return system._swept(limits) if fixed is None else system.frequency_response(fixed)


def _require_siso(system: MatrixSystem, plot: str) -> None:
    if not system.issiso():
        raise ct.ControlMIMONotImplemented(
            f"a {plot} plot shows one input and one output. Index the channel, as in sys[0, 0]."
        )


def bode_plot(system: MatrixSystem, omega: Any, *fmt: Any, **keywords: Any) -> ct.ControlPlot:
    response = _response(system, omega, keywords.get("omega_limits"), keywords.pop("omega_num", None))
    return ct.bode_plot(response, None, *fmt, **keywords)


def nichols_plot(system: MatrixSystem, omega: Any, *fmt: Any, **keywords: Any) -> ct.ControlPlot:
    _require_siso(system, "Nichols")
    response = _response(system, omega, keywords.pop("omega_limits", None), keywords.pop("omega_num", None))
    return ct.nichols_plot(response, None, *fmt, **keywords)


def nyquist_plot(system: MatrixSystem, omega: Any, *arguments: Any, **keywords: Any) -> ct.ControlPlot:
    _require_siso(system, "Nyquist")
    if system._form().is_complex:
        raise ValueError(
            "a Nyquist plot mirrors the positive frequencies, which is wrong for a complex model"
        )
    if system.nstates <= SMALL and system._explicit("nyquist_plot()") is not None:
        return ct.nyquist_plot(system.to_ss(), omega, *arguments, **keywords)
    limits, omega_num = _limits(omega, keywords.pop("omega_limits", None)), keywords.pop("omega_num", None)
    contour = {key: keywords.pop(key) for key in _CONTOUR_KEYWORDS if key in keywords}
    as_choice(contour.get("indent_direction", "right"), "indent_direction", ("right", "left", "none"))
    as_positive(contour.get("indent_radius", 1.0), "indent_radius")
    fixed = _frequencies(system, omega, limits, omega_num)
    if fixed is not None and omega is None and limits is None:
        fixed[0] = 0  # the curve is closed only if it starts there
    return ct.nyquist_plot(nyquist_response(system, fixed, limits, **contour), None, *arguments, **keywords)
