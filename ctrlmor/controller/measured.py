"""The small-gain test for a plant that is known only by its frequency response."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..fitting.adaptive import swept
from ..fitting.data import Response, as_response, is_function, refuse_options
from ..linalg.matrices import Array, gains
from ..measures.peaks import Peak
from ..systems.axis import Band, frequency_grid, from_native, pole_range, to_native, to_radians
from ..systems.convert import as_system, require_same_timebase
from ..systems.feedback import minimal_form
from ..systems.realization import Realization
from ..systems.validation import as_band
from .arguments import as_controller, require_shape
from .lead import Lead
from .loop import Loop, proper, small_parts, small_problem, stable_loop

NOT_STABILISED = (
    "the controller does not stabilise the reduced model itself.\n"
    "The loop is u = -K y: check the sign of the controller, then the design."
)

_BEYOND_POLES = 100  # a function is sampled to this factor beyond the poles of the loop, where that is flat

Verdict = tuple[float, float, str]  # the margin, the frequency at which it is smallest, and the reason


def check_on_data(plant: Any, rom: Any, controller: Any, band: Any = None, **options: Any) -> Verdict:
    """`check_controller` for frequency data."""
    refuse_options(options, "check_controller", "band")
    rom, band = as_system(rom, "rom"), as_band(band)
    controller = as_controller(controller, rom, "rom")
    data = None if is_function(plant) else as_response(plant, band)
    dt = 0 if data is None else data.dt
    for name, system in (("rom", rom), ("controller", controller)):
        require_same_timebase(system, name, dt, "plant")
    feedback = small_parts(small_problem(controller, "controller"), "controller", bool(dt))
    lead, (led,) = Lead.of(feedback, rom._form()).moved_into([small_problem(rom, "rom")])
    model = proper(small_parts(led, "rom", bool(dt)), "rom")
    Gr = minimal_form(model, model.stable).untracked()
    K = lead.divide(minimal_form(feedback).untracked(), feedback.polynomial)
    loop = stable_loop(Gr, K)
    if loop is None or len(model.hidden) or len(feedback.hidden):
        return 0.0, math.nan, NOT_STABILISED
    if data is None:
        data = _sampled(plant, band, Gr, loop)
    require_shape(rom, "rom", data.H.shape[1:], "plant")
    data = replace(data, H=data.H * lead.response(data.points)[:, None])
    return _verdict(data, Gr, K, loop, int(np.count_nonzero(model.growing)))


def _sampled(function: Any, band: Band | None, Gr: Realization, loop: Loop) -> Response:
    slowest, fastest = pole_range(loop.whole.poles)
    poles = np.concatenate([loop.whole.poles, Gr.poles])
    return swept(function, band or (slowest / _BEYOND_POLES, fastest * _BEYOND_POLES), poles)


def _on_axis(model: Realization, nu: Array) -> Array:
    return model.response(to_native(1j * nu, model.discrete))


def _peak(data: Response, Gr: Realization, loop: Loop) -> Peak:
    """The peak of (G - Gr) K S, at a frequency in rad/s.

    The loop may resonate between two samples. There the error of either neighbour stands for the true one.
    """
    with np.errstate(invalid="ignore"):
        errors = data.H - Gr.response(data.points)
    omega, at = data.omega, np.arange(len(data.omega))
    poles = from_native(loop.whole.poles, Gr.discrete)
    poles = poles[(poles.imag > data.nu[0]) & (poles.imag < data.nu[-1])]
    after = np.searchsorted(data.nu, poles.imag)
    missed = abs(poles.real) < np.diff(data.nu)[after - 1]
    resonances = to_radians(poles.imag[missed], data.dt)
    omega = np.concatenate([omega, resonances, resonances])
    at = np.concatenate([at, after[missed] - 1, after[missed]])
    points = np.exp(1j * omega * data.dt) if data.dt else 1j * omega
    with np.errstate(invalid="ignore"):
        sizes = np.nan_to_num(gains(errors[at] @ loop.minus_KS.response(points)), nan=np.inf, posinf=np.inf)
    return Peak(float(sizes.max()), float(omega[sizes.argmax()]))


def _unmeasured(data: Response, loop: Loop, opened: Realization) -> dict[str, Array]:
    """Frequencies ν that resolve the loop on each side of the samples, starting from the last sample."""
    closed = from_native(loop.whole.poles, opened.discrete)
    poles = from_native(opened.poles, opened.discrete)
    # Integrators and undamped poles are left to the poles that the feedback makes of them.
    poles = np.concatenate([closed, poles[abs(poles) > pole_range(closed)[0] / _BEYOND_POLES]])
    sides = {}
    if data.nu[0] > 0:
        sides["below"] = frequency_grid(poles, (0.0, data.nu[0]))[:0:-1]
    if data.nu[-1] < math.inf:
        sides["above"] = frequency_grid(poles, (data.nu[-1], math.inf))
    return sides


def _crossover(opened: Realization, nu: Array) -> float | None:
    """The first of the frequencies at which a singular value of the loop gain has passed one."""
    L = _on_axis(opened, nu)
    finite = np.isfinite(L).all(axis=(1, 2))
    above_one = np.count_nonzero(np.linalg.svd(L[finite], compute_uv=False) > 1, axis=1)
    crossed = nu[finite][above_one != above_one[0]]
    return float(crossed[0]) if len(crossed) else None


def _verdict(data: Response, Gr: Realization, K: Realization, loop: Loop, unstable: int) -> Verdict:
    opened, ends = Gr @ K, {"below": data.omega[0], "above": data.omega[-1]}
    assumptions = [
        f"the plant has {unstable or 'no'} unstable pole{'' if unstable == 1 else 's'}, as the model has",
        "between two samples, the model error is no larger than at them",
    ]
    for side, nu in _unmeasured(data, loop, opened).items():
        if (crossover := _crossover(opened, nu)) is not None:
            reason = (
                f"the loop gain crosses one near {to_radians(crossover, data.dt):.3g} rad/s, but the data run only "
                f"from {ends['below']:.4g} to {ends['above']:.4g} rad/s.\n"
                "Measure the plant there, or move the crossover into that range."
            )
            return 0.0, math.nan, reason
        if peak_of_T := gains(_on_axis(loop.minus_T, nu)).max():
            assumptions.append(
                f"{side} {ends[side]:.4g} rad/s, the error is less than {1 / peak_of_T:.3g} times the model's gain"
            )
    peak = _peak(data, Gr, loop)
    margin = 1 / peak.value if peak.value else math.inf
    figures = f"The margin is {margin:.3g}, smallest at {peak.frequency:.4g} rad/s"
    if margin > 1:
        reason = (
            f"the controller stabilises the plant, as far as its {len(data.omega)} samples show.\n"
            f"{figures}: the model error could be that many times larger.\nThis assumes that\n- "
        ) + ";\n- ".join(assumptions)
        return margin, peak.frequency, f"{reason}."
    reason = (
        f"the data cannot promise that the loop around the plant is stable.\n{figures}; it must be above 1.\n"
        "The controller acts at that frequency, where the model and the data differ. Noise counts as such an "
        "error.\nKeep more states, measure again, or lower the gain of the controller there."
    )
    return margin, peak.frequency, reason
