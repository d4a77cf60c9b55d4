"""The picture of a fit beside its data."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from ..linalg.matrices import Array, gains
from .canvas import FULL_STYLE, axes_grid, finished
from .units import frequency_axis, gain_axis, gain_values, phase_label, phase_values

_BEYOND = 3.0  # the model is drawn to this factor outside the data, where it could ring
_POINTS = 1500


def _values(model: ct.StateSpace, omega: Array) -> Array:
    points = np.exp(1j * omega * model.dt) if model.dt else 1j * omega
    return np.moveaxis(model(points, squeeze=False), -1, 0)


def plot_fit(omega: Array, H: Array, model: ct.StateSpace, ax: Any = None) -> ct.ControlPlot:
    """The gains of the data H, of the model and of the error, above the phase of the largest entry.

    H is (frequencies, outputs, inputs), and `ax` holds two axes.
    """
    axes = axes_grid(ax, 2, 1)
    upper, lower = axes[:, 0]
    omega, H = omega[omega > 0], H[omega > 0]
    top = min(_BEYOND * omega[-1], np.pi / model.dt) if model.dt else _BEYOND * omega[-1]
    fine = np.union1d(omega, np.geomspace(omega[0] / _BEYOND, top, _POINTS))
    G = _values(model, fine)
    at_samples = G[np.isin(fine, omega)]
    points, curve = frequency_axis(upper, omega), frequency_axis(lower, fine)
    dots = {**FULL_STYLE, "linestyle": "none", "marker": ".", "markersize": 4}
    lines = upper.plot(points, gain_values(gains(H)), **dots)
    lines += upper.plot(curve, gain_values(gains(G)), color="C0", linewidth=1.3)
    lines += upper.plot(points, gain_values(gains(H - at_samples)), color="C1", linewidth=0.8)
    gain_axis(upper, "Gain" if H[0].size == 1 else "Largest singular value")
    upper.set_xlabel("")
    i, j = np.unravel_index(np.linalg.norm(H, axis=0).argmax(), H.shape[1:])
    phase = phase_values(G[:, i, j])
    # Each measured phase is drawn on the branch of the model's.
    offset = np.angle(H[:, i, j] * at_samples[:, i, j].conj())
    offset = np.degrees(offset) if ct.config.defaults["freqplot.deg"] else offset
    lines += lower.plot(points, phase[np.isin(fine, omega)] + offset, **dots)
    lines += lower.plot(curve, phase, color="C0", linewidth=1.3)
    lower.set_ylabel(phase_label() if H[0].size == 1 else f"{phase_label()}, entry {i + 1}, {j + 1}")
    return finished(axes, lines, ["data", f"fit ({model.nstates} states)", "error"])
