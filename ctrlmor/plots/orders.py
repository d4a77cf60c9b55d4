"""Plots over the order, for choosing one."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import control as ct
import numpy as np
from matplotlib.ticker import MaxNLocator

from ..linalg.matrices import EPS, Array
from .canvas import axes_grid, finished

_MOST_SHOWN = 100


def plot_singular_values(values: Array, fixed: int, order: int | None, name: str, ax: Any) -> ct.ControlPlot:
    """`fixed` states come before those of the stable part."""
    axes = axes_grid(ax)
    ax = axes[0, 0]
    values = values[values > EPS * values.max(initial=0)][: max(_MOST_SHOWN, 2 * (order or 0))]
    states = fixed + np.arange(1, len(values) + 1)
    kept = states <= (np.inf if order is None else order)
    lines, labels = ax.semilogy(states[kept], values[kept], "o", markersize=5), []
    if order is not None:
        lines += ax.semilogy(states[~kept], values[~kept], "o", markersize=5, color="0.5", fillstyle="none")
        lines.append(ax.axvline(order + 0.5, color="C3", linestyle="--", linewidth=1))
        labels = ["kept", "dropped", f"order {order}"]
    ax.set(
        xlabel="State" + f" (the first {fixed} are always kept)" * bool(fixed), ylabel="Hankel singular value"
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finished(axes, lines, labels, name)


def plot_errors(
    orders: Array, errors: Mapping[str, Array], floor: Array, name: str, ax: Any
) -> ct.ControlPlot:
    axes = axes_grid(ax)
    ax = axes[0, 0]
    lines = [
        ax.semilogy(orders, np.where(np.isfinite(values), values, np.nan), marker=marker, markersize=5)[0]
        for values, marker in zip(errors.values(), cycle("os^vDP"), strict=False)
    ]
    lines += ax.semilogy(orders, floor, "k:")
    ax.set(xlabel="Order", ylabel="Relative peak error")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finished(axes, lines, [*errors, "floor for any model"], name)
