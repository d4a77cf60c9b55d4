"""The errors of models with many terminals: over frequency, and from one input to every output."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np
from matplotlib.colors import LogNorm

from ..linalg.matrices import Array
from .canvas import FULL_STYLE, axes_grid, finished, plain
from .units import frequency_axis, gain_axis, gain_values


def plot_errors(omega: Array, errors: Array, kind: str, names: Sequence[str], ax: Any) -> ct.ControlPlot:
    """`kind` is "relative" or "global"."""
    axes = axes_grid(ax)
    ax = axes[0, 0]
    x = frequency_axis(ax, omega)
    lines = [ax.plot(x, gain_values(error), color=f"C{i}")[0] for i, error in enumerate(errors)]
    gain_axis(ax, f"Error relative to the {'gain at each frequency' if kind == 'relative' else 'DC gain'}")
    return finished(axes, lines, names)


def plot_point(
    source: str, column: Array, errors: Array, shape: tuple[int, int] | None, names: Sequence[str], ax: Any
) -> ct.ControlPlot:
    """One column of G and its errors: as curves or, if the outputs lie in a `shape`, as maps."""
    if shape is None:
        return plot_column(column, errors, source, names, ax)
    if np.shape(shape) != (2,) or np.prod(shape) != len(column):
        raise ValueError(f"shape must be (rows, columns) of the {len(column)} outputs, not {shape!r}")
    return plot_maps([values.reshape(shape) for values in (column, *errors)], names, ax)


def plot_column(column: Array, errors: Array, source: str, names: Sequence[str], ax: Any) -> ct.ControlPlot:
    """The magnitudes of one column of G, and of each model's error in it."""
    axes = axes_grid(ax)
    ax, marker = axes[0, 0], "o" if len(column) <= 30 else ""
    lines = ax.plot(column, marker=marker, **FULL_STYLE)
    lines += [
        ax.plot(error, "--", marker=marker, linewidth=1, color=f"C{i}")[0] for i, error in enumerate(errors)
    ]
    ax.set(xlabel="Output", ylabel="Magnitude", yscale=_scale(column))
    return finished(axes, lines, [names[0], *(f"error of {name}" for name in names[1:])], f"From {source}")


def plot_maps(maps: Sequence[Array], names: Sequence[str], ax: Any) -> ct.ControlPlot:
    """The same as pictures of the outputs' layout, all on one colour scale."""
    axes = axes_grid(ax, 1, len(maps))
    top = max(values[np.isfinite(values)].max(initial=0) for values in maps) or 1.0
    norm, drawn = LogNorm(1e-4 * top, top), np.empty(axes.shape, dtype=object)
    for i, (cell, values, name) in enumerate(zip(axes[0], maps, names, strict=True)):
        drawn[0, i] = [cell.imshow(np.maximum(values, norm.vmin), norm=norm, origin="lower")]
        cell.locator_params(integer=True, nbins=4)
        plain(cell.set_title(f"error of\n{name}" if i else name, fontsize="small"))
    figure = axes[0, 0].figure
    figure.colorbar(drawn[0, 0][0], ax=list(axes[0]), label="Magnitude", shrink=0.8)
    return ct.ControlPlot(drawn, axes, figure)


def _scale(values: Array) -> str:
    return "log" if np.any(values > 0) else "linear"
