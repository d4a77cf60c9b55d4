"""Frequency data as users hold them, checked and brought to one form."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, replace
from typing import Any

import control as ct
import numpy as np

from ..io.response_touchstone import network_response
from ..linalg.matrices import Array
from ..pipeline.registry import UnknownOptionError
from ..systems.axis import Band

LEAST_SAMPLES = 5  # one to hold out, with two on either side of it

_OFF_BY_DEFAULT = ("solver", "executor", "progress", "normalize", "initial_states")
_NYQUIST_ROUNDING = 1e-12  # relative; a frequency this near the Nyquist frequency is that frequency
_RELATIVE_DEPTH = 1e-3  # relative weights follow a notch, or a weak entry, only this far down


@dataclass(frozen=True, eq=False)
class Response:
    """Finite values H, as (frequencies, outputs, inputs), at ascending frequencies in rad/s.

    `positions` tells where each sample stood among the `given` ones of the user. `reference` holds the
    resistances of the ports, if the values are S-parameters and these are known.
    """

    omega: Array
    H: Array
    positions: Array
    dt: float | bool | None = 0
    name: str = "function"
    inputs: list[str] | None = None
    outputs: list[str] | None = None
    reference: tuple[float, ...] | None = None
    given: int = 0

    def __getitem__(self, index: Array) -> Response:
        return replace(self, omega=self.omega[index], H=self.H[index], positions=self.positions[index])

    @property
    def points(self) -> Array:
        """Where a model takes these values: on the imaginary axis, or on the unit circle."""
        return np.exp(1j * self.omega * self.dt) if self.dt else 1j * self.omega

    @property
    def nu(self) -> Array:
        """The frequencies of `systems.axis`; inf at the Nyquist frequency."""
        if not self.dt:
            return self.omega
        share = self.omega * self.dt / math.pi
        return np.where(share < 1 - _NYQUIST_ROUNDING, np.tan(share * math.pi / 2), np.inf)


def _is_network(data: Any) -> bool:
    skrf = sys.modules.get("skrf")  # whoever holds a Network has imported it
    return skrf is not None and isinstance(data, skrf.Network)


def is_function(data: Any) -> bool:
    """Whether this is a bare function of s. Systems can be called too, but they have states to work on."""
    return callable(data) and not isinstance(data, ct.InputOutputSystem | type) and not _is_network(data)


def is_frequency_data(data: Any) -> bool:
    """Whether this is a `control.FrequencyResponseData`, a scikit-rf Network or a function of s."""
    return isinstance(data, ct.FrequencyResponseData) or _is_network(data) or is_function(data)


def refuse_options(options: dict[str, Any], caller: str, valid: str) -> None:
    """Raise for an option that needs matrices, unless it is switched off, as in progress=False."""
    for option, value in options.items():
        if option not in _OFF_BY_DEFAULT or not (value is None or value is False):
            raise UnknownOptionError(
                f"{caller} has no option {option!r} for frequency data; it takes {valid}"
            )


def as_response(data: Any, band: Band | None = None) -> Response:
    """The samples of a `control.FrequencyResponseData` or a Network that lie in the band."""
    if _is_network(data):
        data = network_response(data.f, data.s, data.z0, data.name)
    if not isinstance(data, ct.FrequencyResponseData):
        hint = "Wrap arrays in control.frd(H, omega), and read a file with load_response."
        if isinstance(data, ct.InputOutputSystem):
            hint = "Pass a model to reduce, or sample it with control.frd(sys, omega)."
        raise TypeError(
            "data must be a control.FrequencyResponseData, a scikit-rf Network or a function of s, "
            f"not {type(data).__name__}. {hint}"
        )
    omega, H = np.asarray(data.omega, float), np.moveaxis(np.asarray(data.frdata, complex), -1, 0)
    _check_frequencies(omega, data.dt)
    labels = data.name, data.input_labels, data.output_labels
    reference = getattr(data, "reference", None)
    whole = Response(omega, H, np.arange(len(omega)), data.dt, *labels, reference, len(omega))
    response = whole[np.argsort(omega)]
    if band is not None:
        response = response[(response.omega >= band[0]) & (response.omega <= band[1])]
        if len(response.omega) < LEAST_SAMPLES <= len(omega):
            raise ValueError(
                f"band {band} holds {len(response.omega)} samples, but at least {LEAST_SAMPLES} are needed. "
                f"It is in rad/s, and the data run from {omega.min():.6g} to {omega.max():.6g} rad/s."
            )
    check_values(response)
    return response


def _check_frequencies(omega: Array, dt: float | bool | None) -> None:
    if not np.isfinite(omega).all():
        raise ValueError(
            f"frequency {np.argmin(np.isfinite(omega))} of data is NaN or inf; remove that sample"
        )
    if np.any(omega < 0):
        raise ValueError(
            f"data has the negative frequency {omega.min():.6g} rad/s. The response of a real system there "
            "only mirrors that at positive frequencies, so keep those alone."
        )
    values, counts = np.unique(omega, return_counts=True)
    if np.any(counts > 1):
        raise ValueError(
            f"data has the frequency {values[np.argmax(counts > 1)]:.9g} rad/s more than once. "
            "Average the repeated samples, or keep one of them."
        )
    if dt and np.any(omega * dt > math.pi * (1 + _NYQUIST_ROUNDING)):
        raise ValueError(
            f"data reaches {omega.max():.6g} rad/s, above its Nyquist frequency of {math.pi / dt:.6g} rad/s. "
            "Keep only the samples up to it, or correct dt."
        )


def check_values(response: Response) -> None:
    count = len(response.omega)
    if count < LEAST_SAMPLES:
        raise ValueError(f"data has too few samples: {count}, where at least {LEAST_SAMPLES} are needed")
    finite = np.isfinite(response.H).all(axis=(1, 2))
    if not finite.all():
        raise ValueError(
            f"data holds NaN or inf at {count - finite.sum()} of its frequencies, first at "
            f"{response.omega[np.argmin(finite)]:.6g} rad/s. Remove those samples."
        )
    if not response.H.any():
        raise ValueError("data is zero at every frequency")


def as_weights(weights: Any, response: Response) -> Array:
    """The weights of these samples, with the axes of H."""
    if weights is None:
        return np.ones((len(response.omega), 1, 1))
    if isinstance(weights, str) and weights == "relative":
        return _relative_weights(response.H)
    values, (_, outputs, inputs) = np.asarray(weights), response.H.shape
    if values.dtype.kind not in "biuf":
        given = (
            repr(weights) if isinstance(weights, str) else f"{type(weights).__name__} of dtype {values.dtype}"
        )
        raise ValueError(f'weights must be "relative" or an array of real numbers, not {given}')
    shape, count = values.shape, response.given
    if values.ndim == 2 and 1 in (outputs, inputs):  # as python-control squeezes a response
        values = values[:, None] if inputs == 1 else values[None]
    values = values[None, None] if values.ndim == 1 else values
    if values.shape not in {(p, m, count) for p in (1, outputs) for m in (1, inputs)}:
        raise ValueError(
            f"weights has shape {shape}, but it must be ({count},), one per frequency, or "
            f"{(outputs, inputs, count)}, which is (outputs, inputs, frequencies)"
        )
    values = np.moveaxis(values.astype(float), -1, 0)[response.positions]
    if not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError("weights must be finite and not negative")
    if np.count_nonzero((values * response.H).any(axis=(1, 2))) < LEAST_SAMPLES:
        raise ValueError(f"weights leaves too few samples: a fit needs at least {LEAST_SAMPLES} that count")
    return values / values.max()


def _relative_weights(H: Array) -> Array:
    """1 / |H| for each entry, but bounded where that is far below its neighbours, and so likely to be noise.

    The neighbours are the other entries, once inputs and outputs have like gains, and the next frequencies.
    """
    sizes = abs(H) / abs(H).max()
    rows = _positive(sizes.max(axis=(0, 2)))[:, None]
    units = rows * _positive((sizes / rows).max(axis=(0, 1)))
    level = np.pad(_positive((sizes / units).max(axis=(1, 2))), 1, "edge")
    around = np.maximum(level[1:-1], np.minimum(level[:-2], level[2:]))
    around[[0, -1]] = np.maximum(level[[1, -2]], level[[2, -3]])
    weights = 1 / np.maximum(sizes, _RELATIVE_DEPTH * around[:, None, None] * units)
    return weights / weights.max()


def _positive(sizes: Array) -> Array:
    """The sizes, with the smallest of the others in the place of each zero."""
    return np.maximum(sizes, sizes[sizes > 0].min())
