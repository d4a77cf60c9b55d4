"""The plant as its controller sees it: directly, or through a hold and a sampler."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..linalg.matrices import Array
from ..pipeline.problem import Problem, open_problem
from ..systems.axis import to_radians
from ..systems.decomposition import Decomposition
from ..systems.descriptor import DescriptorSystem
from ..systems.feedback import minimal_form
from ..systems.realization import Realization
from .lead import Lead, led_outputs
from .loop import checked_parts, proper, small_parts


class Plant:
    """A plant in the timebase of its loop. `work` has the surrogate that stands in for it."""

    error_growth = 1.0  # the most by which an error of the surrogate can grow on its way into `parts`

    def __init__(self, work: Problem, discrete: bool) -> None:
        self.work, self._discrete = work, discrete

    def parts(self) -> Decomposition:
        """The plant, or its surrogate as it stands."""
        return proper(checked_parts(self.work.surrogate(None), "plant", self._discrete), "plant")

    def own_frequency(self, nu: float) -> float:
        """A frequency of the loop as one of the surrogate."""
        return nu

    def probe(self, rom: Realization) -> Realization:
        """A model like `rom` in the timebase of the surrogate. Its error shows where to check that."""
        return rom

    def unseen_pole(self) -> str | None:
        """In words, a pole that is not stable and was found in a large plant, but that its surrogate lacks."""
        work = self.work
        stability, surrogate = work.stability(None), work.surrogate(None)
        if len(missing := stability.missing_from(surrogate.parts.kept_poles, work.form.discrete)):
            return f"an unstable pole at {missing[0]:.4g}"
        if stability.stable is False and surrogate.is_stable:
            return "an unstable or boundary pole"
        return None

    def assumption(self) -> str | None:
        """What a verdict on the loop must assume, unless all poles of the plant are accounted for."""
        stable = self.work.stability(None).stable
        if stable or self.work.surrogate(None).is_the_model:
            return None
        return f"the plant has no {'' if stable is None else 'further '}unstable pole that its response hides"


class SampledPlant(Plant):
    """A continuous plant between a zero-order hold and a sampler.

    Sampling folds all frequencies onto one another, so a small error at each does not bound their sum. The
    surrogate of a large plant is therefore that of G (1 + s dt / 2). An error ε in it becomes at most
    ε Σ |sinc(ωₖ dt / 2)| / |1 + jωₖ dt / 2| over the aliases ωₖ, which Cauchy's inequality bounds by ε √coth(1).
    """

    error_growth = math.sqrt(1 / math.tanh(1))

    def __init__(self, work: Problem, dt: float) -> None:
        outputs, inputs = work.form.D.shape
        self._dt, self._feedthrough = dt, np.zeros((outputs, inputs))
        self._lead = Lead(2 / dt, np.full(outputs, int(work.is_large)))
        if work.is_large and (split := led_outputs(work.form, self._lead.rate)) is not None:
            work, self._feedthrough = work.with_ports(split[0]), split[1]
        elif work.is_large:
            work = replace(self._lead, degrees=np.ones(inputs, int)).in_series(work)
        super().__init__(work, False)
        self._latest: tuple[Decomposition, Decomposition] | None = None

    def parts(self) -> Decomposition:
        source = checked_parts(self.work.surrogate(None), "plant", False)
        if self._latest is None or self._latest[0] is not source:
            self._latest = source, held(source, self._dt, "plant", self._lead, self._feedthrough)
        return self._latest[1]

    def own_frequency(self, nu: float) -> float:
        return float(to_radians(nu, self._dt))

    def probe(self, rom: Realization) -> Realization:
        parts = self.work.surrogate(None).parts
        return parts.restore(parts.balancing.truncate(rom.order)).untracked()


def held(
    parts: Decomposition, dt: float, name: str, lead: Lead | None = None, feedthrough: Array | float = 0.0
) -> Decomposition:
    """A continuous model, divided by `lead` and with `feedthrough` added, under a zero-order hold."""
    lead = lead or Lead(1.0, np.zeros(len(parts.stable.D), int))
    if len(parts.polynomial) > lead.degrees.max():
        raise ValueError(
            f"{name} is improper, so it answers each step of a sampled controller with an impulse"
        )
    model = lead.divide(minimal_form(parts, parts.stable), parts.polynomial)
    system = DescriptorSystem(model.A, model.B, model.C, model.D + feedthrough).sample(dt)
    sampled = small_parts(open_problem(system, {}), name, True)
    return replace(sampled, hidden=np.append(sampled.hidden, np.exp(parts.hidden * dt)))
