"""Plots of a full model, which comes first in every list, and its reduced ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np

from ..linalg.matrices import Array
from ..systems.axis import pole_range
from ..systems.descriptor import DescriptorSystem
from ..systems.realization import Realization
from .canvas import FULL_STYLE, axes_grid, finished, plain
from .units import frequency_axis, gain_axis, gain_values, phase_label, phase_values

_MOST_CHANNELS = 4
_POLE_MARKERS = "+1234"  # strokes only, since a ring is the sign of a zero


def _style(index: int) -> dict[str, Any]:
    return dict(FULL_STYLE) if index == 0 else {"color": f"C{index - 1}", "linewidth": 1.3}


def plot_gains(
    omega: Array, gains: Sequence[Array], errors: Sequence[Array], names: Sequence[str], ax: Any
) -> ct.ControlPlot:
    axes = axes_grid(ax)
    ax = axes[0, 0]
    x = frequency_axis(ax, omega)
    lines = [ax.plot(x, gain_values(gain), **_style(i))[0] for i, gain in enumerate(gains)]
    lines += [ax.plot(x, gain_values(error), "--", **_style(i))[0] for i, error in enumerate(errors, 1)]
    peaks = [peak for curve in (gains[0], *errors) if (peak := curve[np.isfinite(curve)].max(initial=0)) > 0]
    limits = (max(min(peaks) / 300, max(peaks) * 1e-15), max(peaks) * 5) if peaks else None
    gain_axis(ax, "Gain (largest singular value)", limits)
    return finished(axes, lines, [*names, *(f"error of {name}" for name in names[1:])])


def plot_bode(
    omega: Array, values: Sequence[Array], names: Sequence[str], labels: tuple[list[str], list[str]], ax: Any
) -> ct.ControlPlot:
    """Gain above phase for each channel. `values` holds one (frequencies, outputs, inputs) per model."""
    outputs, inputs = (signals[:_MOST_CHANNELS] for signals in labels)
    axes, lines = axes_grid(ax, 2 * len(outputs), len(inputs)), []
    for i, j in np.ndindex(len(outputs), len(inputs)):
        upper, lower = axes[2 * i, j], axes[2 * i + 1, j]
        channels = [G[:, i, j] for G in values]
        for cell in (upper, lower):
            x = frequency_axis(cell, omega)
            cell.xaxis.label.set_visible(cell is axes[-1, j])
        lines += [upper.plot(x, gain_values(abs(g)), **_style(k))[0] for k, g in enumerate(channels)]
        lines += [lower.plot(x, phase_values(g, channels[0]), **_style(k))[0] for k, g in enumerate(channels)]
        gain_axis(upper, "Gain")
        lower.set_ylabel(phase_label())
        plain(upper.set_title(f"{inputs[j]} to {outputs[i]}", fontsize="medium"))
    return finished(axes, lines, names)


def plot_poles(poles: Sequence[Array], names: Sequence[str], discrete: bool, ax: Any) -> ct.ControlPlot:
    axes = axes_grid(ax)
    ax = axes[0, 0]
    lines = ax.plot(poles[0].real, poles[0].imag, "x", color="0.4")
    for i, values in enumerate(poles[1:]):
        marker = _POLE_MARKERS[i % len(_POLE_MARKERS)]
        lines += ax.plot(values.real, values.imag, marker, markersize=12, markeredgewidth=1.5, color=f"C{i}")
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


def plot_steps(
    models: Sequence[Realization], dt: Any, names: Sequence[str], labels: tuple[list[str], list[str]], ax: Any
) -> ct.ControlPlot:
    outputs, inputs = (names_[:_MOST_CHANNELS] for names_ in labels)
    p, m = len(outputs), len(inputs)
    axes, lines = axes_grid(ax, p, m), []
    full, *reduced = (DescriptorSystem(M.A, M.B[:, :m], M.C[:p], M.D[:p, :m], dt=dt or 0) for M in models)
    step = full.step_response(squeeze=False)
    times = step.time
    responses = [step.outputs, *(rom.step_response(times, squeeze=False).outputs for rom in reduced)]
    for (i, j), cell in np.ndenumerate(axes):
        drawn = {"drawstyle": "steps-post"} if dt else {}
        lines += [cell.plot(times, y[i, j], **_style(k), **drawn)[0] for k, y in enumerate(responses)]
        plain(axes[0, j].set_title(f"from {inputs[j]}"))
        plain(axes[i, 0].set_ylabel(outputs[i]))
        axes[-1, j].set_xlabel("Time [s]")
    return finished(axes, lines, names)
