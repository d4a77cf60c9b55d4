"""Plots of a full model, which comes first in every list, and its reduced ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np

from ..linalg.matrices import Array
from ..systems.axis import pole_range
from ..systems.realization import Realization
from .canvas import FULL_STYLE, axes_grid, finished, plain

_MOST_CHANNELS = 4
_SAMPLES = 1500


def _style(index: int) -> dict[str, Any]:
    return dict(FULL_STYLE) if index == 0 else {"color": f"C{index - 1}", "linewidth": 1.3}


def plot_gains(
    omega: Array, gains: Sequence[Array], errors: Sequence[Array], names: Sequence[str], ax: Any
) -> ct.ControlPlot:
    axes = axes_grid(ax)
    ax = axes[0, 0]
    lines = [ax.plot(omega, gain, **_style(i))[0] for i, gain in enumerate(gains)]
    lines += [ax.plot(omega, error, linestyle="--", **_style(i))[0] for i, error in enumerate(errors, 1)]
    ax.set(xscale="log", xlabel="Frequency [rad/s]", ylabel="Gain (largest singular value)")
    peaks = [peak for curve in (gains[0], *errors) if (peak := curve[np.isfinite(curve)].max(initial=0)) > 0]
    if peaks:
        ax.set(yscale="log", ylim=(max(min(peaks) / 300, max(peaks) * 1e-15), max(peaks) * 5))
    return finished(axes, lines, [*names, *(f"error of {name}" for name in names[1:])])


def plot_poles(poles: Sequence[Array], names: Sequence[str], discrete: bool, ax: Any) -> ct.ControlPlot:
    axes = axes_grid(ax)
    ax = axes[0, 0]
    lines = ax.plot(poles[0].real, poles[0].imag, "x", color="0.4")
    for i, values in enumerate(poles[1:]):
        lines += ax.plot(values.real, values.imag, "o", fillstyle="none", markersize=8 + 3 * i, color=f"C{i}")
    if discrete:
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
        ax.plot(circle.real, circle.imag, "k:", linewidth=1)
        ax.set_aspect("equal")
    else:
        ax.axvline(0, color="k", linestyle=":", linewidth=1)
        everything = np.concatenate(poles)
        for parts, set_scale in ((everything.real, ax.set_xscale), (everything.imag, ax.set_yscale)):
            least, most = pole_range(parts[abs(parts) > 1e-6 * abs(everything)])
            if most > 100 * least:
                set_scale("symlog", linthresh=10 ** np.floor(np.log10(least)))
        ax.autoscale()
    ax.set(xlabel="Real part", ylabel="Imaginary part")
    return finished(axes, lines, names)


def _step_times(model: Realization, dt: Any) -> Array:
    """Long enough for the slowest pole to settle, or for 25 of its swings."""
    poles = model.poles
    rates = np.log(poles[abs(poles) > 1e-3]) / dt if dt else poles
    rates = rates[abs(rates) > 1e-7 * abs(rates).max(initial=0)]
    end = (
        np.max(np.minimum(6 / np.maximum(abs(rates.real), 1e-9 * abs(rates)), 150 / abs(rates)), initial=0)
        or 1.0
    )
    return (
        np.arange(int(np.clip(end / dt, 10, 20 * _SAMPLES))) * float(dt)
        if dt
        else np.linspace(0, end, _SAMPLES)
    )


def plot_steps(
    models: Sequence[Realization], dt: Any, names: Sequence[str], labels: tuple[list[str], list[str]], ax: Any
) -> ct.ControlPlot:
    outputs, inputs = (names_[:_MOST_CHANNELS] for names_ in labels)
    p, m = len(outputs), len(inputs)
    axes, times, lines = axes_grid(ax, p, m), _step_times(models[0], dt), []
    systems = [
        ct.ss(M.A, M.B[:, :m], M.C[:p], M.D[:p, :m], dt or 0, remove_useless_states=False) for M in models
    ]
    responses = [ct.step_response(system, times, squeeze=False).outputs for system in systems]
    for (i, j), cell in np.ndenumerate(axes):
        drawn = {"drawstyle": "steps-post"} if dt else {}
        lines += [cell.plot(times, y[i, j], **_style(k), **drawn)[0] for k, y in enumerate(responses)]
        plain(axes[0, j].set_title(f"from {inputs[j]}"))
        plain(axes[i, 0].set_ylabel(outputs[i]))
        axes[-1, j].set_xlabel("Time [s]")
    return finished(axes, lines, names)
