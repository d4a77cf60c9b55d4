"""Degrees of freedom: the node and the direction that each row of an export stands for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...linalg.matrices import Array, Matrix
from ..numerals import whole
from ..source import Source

DOFS = 2**20  # a label is node * DOFS + direction, which sorts as the pair does
LAST_NODE = 2**40

# Every program numbers the first six alike. The fields have ANSYS's numbers.
DIRECTIONS = {
    **{name: k for k, name in enumerate(("x", "y", "z", "rx", "ry", "rz"), 1)},
    **{name: k for k, name in enumerate(("ux", "uy", "uz", "rotx", "roty", "rotz"), 1)},
    **{"pres": 19, "temp": 20, "volt": 21, "mag": 22},
}


@dataclass(frozen=True)
class NodalMatrix:
    """A COO matrix over the sorted labels that its file mentions."""

    matrix: Matrix
    labels: Array


def as_labels(source: Source, nodes: Array, directions: Array, lines: Array) -> Array:
    nodes = whole(source, nodes, lines, -LAST_NODE, LAST_NODE, "node")
    return nodes * DOFS + whole(source, directions, lines, 0, DOFS - 1, "degree of freedom")


def label_text(label: int) -> str:
    return "{}:{}".format(*divmod(int(label), DOFS))


def common_labels(matrices: Sequence[NodalMatrix]) -> Array:
    return np.unique(np.concatenate([item.labels for item in matrices]))


def on_labels(item: NodalMatrix, labels: Array) -> Matrix:
    """The matrix in a wider numbering. A mass matrix, for one, leaves out the massless rotations."""
    M, place = item.matrix, np.searchsorted(labels, item.labels)
    return sp.coo_array((M.data, (place[M.row], place[M.col])), shape=(len(labels),) * 2)


def assembled(source: Source, values: Array, rows: Array, columns: Array, lines: Array) -> Matrix:
    """The square matrix of entries that are each given once."""
    size = int(max(rows.max(), columns.max())) + 1
    source.allow((size, size), 0, lines[np.maximum(rows, columns).argmax()])
    order = np.lexsort((rows, columns))
    repeats = order[1:][(np.diff(rows[order]) == 0) & (np.diff(columns[order]) == 0)]
    if len(repeats):
        raise source.error("this entry was given before; the file must hold one matrix", lines[repeats.min()])
    return sp.coo_array((values, (rows, columns)), shape=(size, size))
