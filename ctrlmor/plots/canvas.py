"""What all plots share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np

FULL_STYLE = {"color": "0.25", "linewidth": 2.6, "alpha": 0.55}


def axes_grid(ax: Any, rows: int = 1, columns: int = 1) -> Any:
    """The given axes as a rows-by-columns array, or those of a new figure."""
    if ax is None:
        size = (max(7.0, 3.2 * columns), max(4.4, 2.3 * rows))
        return plt.subplots(rows, columns, squeeze=False, sharex=True, figsize=size, layout="constrained")[1]
    axes = np.array(ax, dtype=object)
    if axes.size != rows * columns:
        raise ValueError(f"ax must hold {rows} by {columns} axes for this plot, but it holds {axes.size}")
    return axes.reshape(rows, columns)


def plain(text: Any) -> Any:
    """Make a text show its characters as they are: a name may hold $, _ or a backslash."""
    text.set_parse_math(False)
    text.set_usetex(False)
    return text


def finished(axes: Any, lines: Sequence[Any], labels: Sequence[str] = (), title: str = "") -> ct.ControlPlot:
    """Add the grid, the title and the legend of the first `labels` lines."""
    first, legend = axes[0, 0], None
    for ax in axes.flat:
        ax.grid(True, alpha=0.3)
    if title:
        plain(first.set_title(title))
    if labels:
        # The texts are set afterwards, since matplotlib hides a label that starts with an underscore.
        legend = first.legend(lines[: len(labels)], ["-"] * len(labels), fontsize="small")
        for text, line, label in zip(legend.get_texts(), lines, labels, strict=False):
            plain(text).set_text(label)
            line.set_label(label)
    drawn = np.empty(axes.shape, dtype=object)
    for index, ax in np.ndenumerate(axes):
        drawn[index] = [line for line in lines if line.axes is ax]
    return ct.ControlPlot(drawn, axes, first.figure, legend=legend)
