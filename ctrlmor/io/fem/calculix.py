"""What CalculiX writes for *FREQUENCY, SOLVER=MATRIXSTORAGE: job.sti, job.mas and job.dof."""

from __future__ import annotations

import re

import numpy as np

from ...linalg.matrices import Array, Matrix
from ..numerals import mirrored, records, whole
from ..source import Source
from ..text import lines, shown
from .dofs import as_labels, assembled

SUFFIXES = (".sti", ".mas")

_NODE_AND_DIRECTION = re.compile(r"\s*(\d{1,12})\.(\d{1,3})\s*", re.ASCII)


def read_calculix(source: Source) -> Matrix:
    """Lines of row, column and value give the upper triangle, with the whole diagonal."""
    table, numbers = records(source, (item for item in lines(source) if item[1].strip()), 3)
    if not len(table):
        raise source.error("it holds no numbers")
    rows, columns = (whole(source, table[:, k], numbers, 1, 2**53, "index") - 1 for k in (0, 1))
    if (rows > columns).any():
        cause = "CalculiX writes the upper triangle, and this entry lies below the diagonal"
        raise source.error(cause, numbers[np.argmax(rows > columns)])
    M = assembled(source, table[:, 2], rows, columns, numbers)
    if np.count_nonzero(rows == columns) < M.shape[0]:
        raise source.error("a diagonal entry is missing; the file is truncated", numbers[-1])
    return mirrored(source, M, "symmetric")


def read_dof_list(source: Source) -> Array:
    """The label of each row, from lines like 84.3."""
    rows = []
    for line, text in lines(source):
        if match := _NODE_AND_DIRECTION.fullmatch(text):
            rows.append((int(match[1]), int(match[2]), line))
        elif text.strip():
            raise source.error(f"expected node.direction, like 84.3, but found {shown(text)}", line)
    return as_labels(source, *np.array(rows, int).reshape(-1, 3).T)
