"""A user's data in the units that the fit works in, and the way back."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..linalg.matrices import EPS, Array, power_of_two
from ..systems.bilinear import to_timebase
from ..systems.realization import Realization
from .data import Response
from .fractions import Modes
from .samples import INFINITE, Samples

# With it, a tenfold excess of gain at all frequencies above the range must buy 40 % of the error.
_RESTRAINT = 0.025
_INSIDE_CIRCLE = 64 * EPS  # the least distance of a discrete pole from the unit circle


@dataclass(frozen=True, eq=False)
class Problem:
    """`samples` is `response` divided by `gain`, at frequencies divided by `rate`.

    It is transposed if the response has more inputs than outputs, which makes the polish cheaper.
    """

    response: Response
    samples: Samples
    rate: float
    gain: float
    transposed: bool

    def values(self, model: Modes, nu: Array) -> Array:
        """The response of a model in the user's units."""
        G = self.gain * model(nu / self.rate)
        return G.transpose(0, 2, 1) if self.transposed else G

    def realization(self, model: Modes) -> Realization:
        """A model in the user's units and time."""
        model = model.transposed() if self.transposed else model
        model, discrete = model.scaled(self.rate, self.gain), bool(self.response.dt)
        if discrete:
            least = _INSIDE_CIRCLE * (1 + abs(model.poles) ** 2)
            model = replace(model, poles=np.minimum(model.poles.real, -least) + 1j * model.poles.imag)
        return to_timebase(model.realization(), discrete)


def posed(response: Response, weights: Array, passive: str | None = None) -> Problem:
    """Samples of no weight are left out. S-parameters keep their size, on which their passivity depends."""
    used = np.flatnonzero(weights.any(axis=(1, 2)))
    response, weights = response[used], weights[used]
    nu = response.nu
    inner = nu[(nu > 0) & (nu < np.inf)]
    rate = float(power_of_two(np.sqrt(inner[0]) * np.sqrt(inner[-1])))
    gain = 1.0 if passive == "scattering" else float(power_of_two(abs(response.H).max()))
    samples = Samples(np.minimum(nu / rate, INFINITE), response.H / gain, weights, _RESTRAINT)
    transposed = response.H.shape[2] > response.H.shape[1]
    return Problem(response, samples.transposed() if transposed else samples, rate, gain, transposed)
