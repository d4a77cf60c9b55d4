"""The small-gain test of a controller that was designed on a reduced model."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import warn
from ..linalg.matrices import Array, gains
from ..measures.gauge import counterpart
from ..measures.norms import peak_gain
from ..measures.peaks import Peak, certified_peak, sampled_peak
from ..methods.workspace import Workspace
from ..reduction import working, workspace_for
from ..systems.axis import beside_axis, to_radians
from ..systems.convert import as_system, require_same_timebase
from ..systems.decomposition import Decomposition
from ..systems.feedback import minimal_form
from ..systems.realization import Realization
from ..systems.window import Window
from .loop import plant_parts, require_fit, small_parts, stable_loop

_SHARE = 0.02  # of the peak, that the uncertainty of a surrogate may add to it
_SMALL_PEAK = 1e-2  # a lower peak need not be known more closely than this one
_CERTIFIED = 1 + 2e-6  # the true peak exceeds a certified one by less than this factor


@dataclass(frozen=True, repr=False)
class ControllerCheck:
    """Whether a design on a reduced model is sure to stabilise the plant. `check_controller` makes it.

    It prints as a verdict in words, and it is true exactly if `robust` is.

    Attributes
    ----------
    margin : float
        The factor by which the model error could grow before the test fails. It is 0 if the test
        does not apply, as when the loop around the reduced model is unstable.
    peak_frequency : float
        Where the margin is smallest, in rad/s; NaN if the test does not apply.
    reason : str
        The explanation that is printed.

    Examples
    --------
    >>> import control as ct, ctrlmor
    >>> check = ctrlmor.check_controller(ct.tf(1.5, [1, 1]), ct.tf(1, [1, 1]), ct.tf(1, 1))
    >>> check.robust, round(check.margin, 3), check.peak_frequency
    (True, 4.0, 0.0)
    """

    margin: float
    peak_frequency: float
    reason: str

    @property
    def robust(self) -> bool:
        """True if `margin` is above 1: the loop around the plant is then stable."""
        return self.margin > 1

    def __bool__(self) -> bool:
        return self.robust

    def __repr__(self) -> str:
        return f"{'Robust' if self.robust else 'Not robust'}: {self.reason}"


def check_controller(plant: Any, rom: Any, controller: Any, **options: Any) -> ControllerCheck:
    """Test whether a controller that was designed on `rom` is sure to stabilise `plant`.

    Parameters
    ----------
    plant : system
        The full model: anything proper that `reduce` takes, of any size.
    rom : system
        The small model that the controller was designed on.
    controller : system
        K in the negative feedback u = -K y.
    **options
        `solver`, `executor` and `progress`, as in `reduce`.

    Returns
    -------
    ControllerCheck
        With ``robust``, ``margin`` and ``peak_frequency``. It prints as a verdict.

    Warns
    -----
    ReductionWarning
        If the surrogate of a large plant has not converged. The verdict is then never robust.

    Notes
    -----
    By the small-gain theorem the loop around the plant G is stable if the loop around Gr is, G and Gr
    agree in their unstable poles, and ‖(G - Gr) K (I + Gr K)⁻¹‖∞ < 1. The margin is the reciprocal
    of that norm. The test is sufficient and not necessary: a loop that fails it may still be stable.

    Examples
    --------
    >>> import control as ct, ctrlmor
    >>> plant = ctrlmor.models.heat(30)
    >>> rom = ctrlmor.reduce(plant, 6)
    >>> ctrlmor.check_controller(plant, rom, ct.ss([], [], [], [[100, 0], [0, 100]])).robust
    True
    """
    plant, rom, controller = (
        as_system(plant, "plant"),
        as_system(rom, "rom"),
        as_system(controller, "controller"),
    )
    require_fit(rom, "rom", plant, (plant.noutputs, plant.ninputs))
    require_fit(controller, "controller", plant, (plant.ninputs, plant.noutputs))
    dt = next((system.dt for system in (plant, rom, controller) if system.dt is not None), 0)
    require_same_timebase(controller, "controller", dt, "rom")
    work = workspace_for("check_controller", plant, options)
    with working(work):
        return _verdict(
            work, small_parts(rom, "rom", bool(dt)), small_parts(controller, "controller", bool(dt)), dt
        )


def _refusal(reason: str) -> ControllerCheck:
    return ControllerCheck(0.0, math.nan, reason)


def _verdict(work: Workspace, rom: Decomposition, controller: Decomposition, dt: Any) -> ControllerCheck:
    Gr, K = minimal_form(rom).untracked(), minimal_form(controller).untracked()
    if (nominal := stable_loop(Gr, K)) is None:
        return _refusal(
            "the controller does not stabilise the reduced model itself.\n"
            "The loop is u = -K y: check the sign of the controller, then the design."
        )
    KS = nominal.minus_KS
    uncertainty = _settle(work, Gr, KS) if work.large else 0.0
    if math.isinf(uncertainty):
        warn("the surrogate of the plant has not converged, so the loop cannot be shown to be stable")
        return _refusal(
            "the plant is too rich to be approximated closely enough, so nothing can be promised."
        )
    parts = plant_parts(work, bool(dt))
    for name, side in (("plant", parts), ("reduced model", rom), ("controller", controller)):
        if len(side.hidden):
            return _refusal(
                f"the {name} has {len(side.hidden)} unstable or boundary poles that no input moves or no "
                "output sees.\nNo feedback can stabilise them."
            )
    if (peak := _peak(parts, Gr, KS, certify=True)) is None:
        return _refusal(
            f"the unstable and boundary poles of the plant ({parts.kept.order}) and of the reduced model "
            f"({rom.kept.order}) differ,\nin number, place or residue, so the small-gain test does not apply. "
            "method='balanced' keeps them exactly."
        )
    size = peak.value * _CERTIFIED + uncertainty
    # Poles on the boundary agree only to a tolerance, which a loop that barely damps them can feel.
    holds = stable_loop(minimal_form(parts), K) is not None
    if size < 1 and not holds:
        return _refusal(
            "the loop around the plant has a pole on the stability boundary, or within rounding of it."
        )
    margin, omega = 1 / size if size else math.inf, float(to_radians(peak.frequency, dt))
    return ControllerCheck(margin, omega, _explanation(margin, omega, holds, work.large))


def _explanation(margin: float, omega: float, holds: bool, large: bool) -> str:
    figures = f"The margin is {margin:.3g}, smallest at {omega:.4g} rad/s"
    if margin > 1:
        caveat = (
            "\nThe plant is large: poles that its inputs and outputs do not show were not examined." * large
        )
        return (
            f"the controller stabilises the full plant.\n{figures}: the model error could be that many times "
            f"larger.{caveat}"
        )
    outcome = "appears stable, but the test cannot promise it" if holds else "is unstable"
    return (
        f"the loop around the full plant {outcome}.\n{figures}; it must be above 1.\n"
        "The controller acts at that frequency, where the reduced model is wrong.\n"
        "Keep more states, or lower the gain of the controller there."
    )


def _peak(parts: Decomposition, Gr: Realization, KS: Realization, certify: bool = False) -> Peak | None:
    """The peak of (G - Gr) K S; None if G - Gr has no finite norm."""
    if (other := counterpart(parts, Gr)) is None:
        return None
    window = Window(parts.stable, None)

    def gain(nu: Array) -> Array:
        points = window.points(nu)
        return gains((parts.stable.response(points) - other.response(points)) @ KS.response(points))

    grid = window.grid(other, KS)
    peak = sampled_peak(gain, grid)
    if not certify or not peak.value:
        return peak
    order = parts.balancing.order_within(1e-7 * peak.value / peak_gain(KS).value)
    return certified_peak(gain, grid, (parts.balancing.truncate(order) - other) @ KS, peak)


def _settle(work: Workspace, Gr: Realization, KS: Realization) -> float:
    """Refine the surrogate; return what its remaining error may add to the peak, or inf."""
    surrogate, effort = work.surrogate(None), peak_gain(KS).value

    def peak() -> Peak:
        return _peak(plant_parts(work, Gr.discrete), Gr, KS) or Peak(0.0, 0.0)

    def target() -> float:
        return _SHARE * max(peak().value, _SMALL_PEAK) / effort if effort else np.inf

    work.refine(None, target)
    if work.large and surrogate.converged and (nu := peak().frequency) and not surrogate.exhausted:
        if abs(nu) <= abs(surrogate.snapshot.poles).max(initial=0):
            surrogate.extend([beside_axis(nu)])
        work.refine(None, target)
    if not work.large:
        return 0.0
    return surrogate.accuracy * effort if surrogate.converged else math.inf
