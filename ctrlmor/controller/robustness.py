"""The small-gain test of a controller that was designed on a reduced model."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import warn
from ..fitting.data import is_frequency_data
from ..linalg.matrices import Array, gains
from ..measures.error import counterpart
from ..measures.norms import peak_gain
from ..measures.on_axis import BandResponse
from ..measures.peaks import PROVED_TO, Peak, proved_peak, sampled_peak
from ..pipeline.estimate import ErrorEstimate
from ..pipeline.problem import problem_for
from ..pipeline.verification import Verification, verify
from ..systems.axis import beside_axis, to_radians
from ..systems.convert import as_system
from ..systems.decomposition import Decomposition
from ..systems.feedback import minimal_form
from ..systems.realization import Realization
from .arguments import as_controller, is_continuous, loop_timebase, require_shape
from .lead import Lead
from .loop import proper, small_parts, small_problem, stable_loop
from .measured import NOT_STABILISED, check_on_data
from .plant import Plant, SampledPlant, held

_SHARE = 0.02  # of the peak, that the uncertainty of a surrogate may add to it
_SMALL_PEAK = 1e-2  # a lower peak need not be known more closely than this one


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
        """True if `margin` is above 1: the loop is then stable, under any assumption that `reason` names."""
        return self.margin > 1

    def __bool__(self) -> bool:
        return self.robust

    def __repr__(self) -> str:
        return f"{'Robust' if self.robust else 'Not robust'}: {self.reason}"


def check_controller(plant: Any, rom: Any, controller: Any, **options: Any) -> ControllerCheck:
    """Test whether a controller that was designed on `rom` is sure to stabilise `plant`.

    Parameters
    ----------
    plant : system or frequency data
        The full model: anything proper that `reduce` takes, of any size. With frequency data, as `fit`
        takes them, the verdict lists what it assumes of the plant where there are no samples.
    rom : system
        The small model that the controller was designed on.
    controller : system, array_like or number
        K in the negative feedback u = -K y. It may be an ideal PD or PID controller if the loop gain is
        proper. A discrete one drives a continuous plant through a zero-order hold; `rom` may then be
        continuous, or discrete with the controller's dt.
    **options
        `solver`, `executor` and `progress`, as in `reduce`. Frequency data take only `band`, the
        frequencies to use in rad/s. A function of s is by default sampled well beyond the poles of the loop.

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

    A large plant may have an unstable pole that its response hides. Unless its matrices prove it stable,
    as ``report.original_stable`` tells of any reduction of it, the verdict says that it assumes there is none.

    Examples
    --------
    >>> import ctrlmor
    >>> plant = ctrlmor.models.heat(30)
    >>> rom = ctrlmor.reduce(plant, 6)
    >>> ctrlmor.check_controller(plant, rom, 100).robust
    True
    """
    if is_frequency_data(plant):
        return ControllerCheck(*check_on_data(plant, rom, controller, **options))
    plant, rom = as_system(plant, "plant"), as_system(rom, "rom")
    require_shape(rom, "rom", (plant.noutputs, plant.ninputs), "plant")
    controller = as_controller(controller, plant)
    dt = loop_timebase(plant, controller, rom)
    work = problem_for("check_controller", plant, options)
    with work.working():
        feedback = small_parts(small_problem(controller, "controller"), "controller", bool(dt))
        lead, (work, small) = Lead.of(feedback, rom._form()).moved_into([work, small_problem(rom, "rom")])
        if dt and is_continuous(rom):
            model = held(small_parts(small, "rom", False), dt, "rom")
        else:
            model = proper(small_parts(small, "rom", bool(dt)), "rom")
        seen = SampledPlant(work, dt) if dt and is_continuous(plant) else Plant(work, bool(dt))
        return _verdict(seen, model, feedback, lead, dt)


def _refusal(reason: str) -> ControllerCheck:
    return ControllerCheck(0.0, math.nan, reason)


def _verdict(
    plant: Plant, rom: Decomposition, controller: Decomposition, lead: Lead, dt: Any
) -> ControllerCheck:
    Gr = minimal_form(rom, rom.stable).untracked()
    K = lead.divide(minimal_form(controller).untracked(), controller.polynomial)
    if (nominal := stable_loop(Gr, K)) is None:
        return _refusal(NOT_STABILISED)
    KS = nominal.minus_KS
    uncertainty = _settle(plant, Gr, KS)
    if math.isinf(uncertainty):
        warn("the surrogate of the plant has not converged, so the loop cannot be shown to be stable")
        return _refusal(
            "the plant is too rich to be approximated closely enough, so nothing can be promised."
        )
    parts = plant.parts()
    for name, side in (("plant", parts), ("reduced model", rom), ("controller", controller)):
        if len(side.hidden):
            return _refusal(
                f"the {name} has {len(side.hidden)} unstable or boundary poles that no input moves or no "
                "output sees.\nNo feedback can stabilise them."
            )
    if unseen := plant.unseen_pole():
        return _refusal(
            f"the plant has {unseen} that its inputs and outputs hardly show.\nNo feedback can stabilise it."
        )
    if (peak := _peak(parts, Gr, KS, prove=True)) is None:
        return _refusal(
            f"the unstable and boundary poles of the plant ({parts.kept.order}) and of the reduced model "
            f"({rom.kept.order}) differ,\nin number, place or residue, so the small-gain test does not apply. "
            "method='balanced' keeps them exactly."
        )
    size = peak.value + uncertainty
    size = max(size, 1.0) if size * PROVED_TO > 1 else size  # too near to one to be told from it
    # Poles on the boundary agree only to a tolerance, which a loop that barely damps them can feel.
    holds = stable_loop(minimal_form(parts), K) is not None
    if size < 1 and not holds:
        return _refusal(
            "the loop around the plant has a pole on the stability boundary, or within rounding of it."
        )
    margin, omega = 1 / float(size) if size else math.inf, float(to_radians(peak.frequency, dt))
    return ControllerCheck(margin, omega, _explanation(margin, omega, holds, plant.assumption()))


def _explanation(margin: float, omega: float, holds: bool, assumption: str | None) -> str:
    figures = f"The margin is {margin:.3g}, smallest at {omega:.4g} rad/s"
    if margin > 1:
        claim = f"the controller stabilises the full plant{', on one assumption' if assumption else ''}."
        lines = [claim, f"{figures}: the model error could be that many times larger."]
        if assumption:
            lines.append(f"This assumes that {assumption}, which could not be proved.")
        return "\n".join(lines)
    outcome = "appears stable, but the test cannot promise it" if holds else "is unstable"
    return (
        f"the loop around the full plant {outcome}.\n{figures}; it must be above 1.\n"
        "The controller acts at that frequency, where the reduced model is wrong.\n"
        "Keep more states, or lower the gain of the controller there."
    )


def _peak(parts: Decomposition, Gr: Realization, KS: Realization, prove: bool = False) -> Peak | None:
    """The peak of (G - Gr) K S; None if G - Gr has no finite norm."""
    if (other := counterpart(parts, Gr)) is None:
        return None
    axis = BandResponse(parts.stable, None)

    def gain(nu: Array) -> Array:
        points = axis.points(nu)
        return gains((parts.stable.response(points) - other.response(points)) @ KS.response(points))

    grid = axis.grid(other, KS)
    peak = sampled_peak(gain, grid)
    if not prove or not peak.value:
        return peak
    return proved_peak(gain, grid, axis.all_poles(other, KS), None, peak)


def _settle(plant: Plant, Gr: Realization, KS: Realization) -> float:
    """Refine the surrogate; return what its remaining error may add to the peak, or inf."""
    work = plant.work
    effort, estimate = plant.error_growth * peak_gain(KS).value, ErrorEstimate(work, None)

    def peak() -> Peak:
        return _peak(plant.parts(), Gr, KS) or Peak(0.0, 0.0)

    def target() -> float:
        return _SHARE * max(peak().value, _SMALL_PEAK) / effort if effort else np.inf

    def checked() -> Verification:
        probe = plant.probe(Gr)
        return verify(work.check, estimate, probe, probe)

    work.refine(None, target)
    surrogate = work.surrogate(None)
    if surrogate.is_the_model:
        return surrogate.error * effort
    if surrogate.converged and not surrogate.has_proof:
        # Where the loop is most sensitive, and wherever the plant contradicts it, the surrogate gets a point.
        if 0 < abs(nu := plant.own_frequency(peak().frequency)) <= abs(surrogate.whole.poles).max(initial=0):
            surrogate.examine([beside_axis(nu)])
        work.refine(None, target)
    found = checked()
    if found.contradicts() and surrogate.learn(found.frequency, found.surprise * estimate.measure.norm):
        work.refine(None, target)
        found = checked()
    surrogate = work.surrogate(None)
    error = surrogate.bound if surrogate.has_proof and surrogate.bound is not None else surrogate.error
    return max(error, found.surprise * estimate.measure.norm) * effort if surrogate.converged else math.inf
