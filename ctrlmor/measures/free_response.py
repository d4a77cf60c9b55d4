"""The free responses of a small stable model, at times that span all its time scales."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg as la

from ..linalg.matrices import EPS, Array
from ..systems.realization import Realization

_PER_LEVEL = 64  # steps before the step doubles; so many find the crests of an oscillation to a few per cent
_FIRST_STEP = 0.1  # of the shortest time constant
_DECAYED = 10.0  # of the longest


def settling_steps(model: Realization) -> tuple[float, int]:
    """The first step, and how many levels of ever longer steps it takes until the slowest pole has died out."""
    if model.order == 0:
        return 1.0, 1
    if model.discrete:
        step, decay = 1.0, 1 - abs(model.poles).max()
    else:
        step, decay = _FIRST_STEP / abs(model.poles).max(), -model.poles.real.max()
    return step, math.ceil(math.log2(1 + _DECAYED / (_PER_LEVEL * max(decay * step, EPS))))


def free_responses(model: Realization, states: Array, step: float, levels: int) -> Array:
    """The outputs from each column of `states`, as (times, outputs, states)."""
    outputs = []
    with np.errstate(all="ignore"):  # a model that has lost its stability overflows
        transition = model.A if model.discrete or model.order == 0 else la.expm(step * model.A)
        for _ in range(levels):
            for _ in range(_PER_LEVEL):
                outputs.append(model.C @ states)
                states = transition @ states
            transition = transition @ transition
    return np.array(outputs)
