"""The .mtx files of Abaqus, which are not Matrix Market files."""

from __future__ import annotations

import itertools
import re

import numpy as np

from ...linalg.matrices import Array, Matrix
from ..numerals import has_twins, mirrored, records, whole
from ..source import Source
from ..text import lines, shown
from .dofs import NodalMatrix, as_labels, assembled

# The uneven blanks tell such a line from one of a table with five columns.
NODAL_LINE = re.compile(r"\s*-?\d+,\d+, +-?\d+,\d+, *[-+]?\d\.\d+[EeDd][-+]\d+\s*$")

_BANNER_HINT = "Start it with '%%MatrixMarket matrix coordinate real general' (or symmetric)"


def read_abaqus(source: Source) -> NodalMatrix | Matrix:
    stripped = ((line, text.strip()) for line, text in lines(source))
    body = (item for item in stripped if item[1].strip(",") and not item[1].startswith(("**", "%", "#")))
    line, text = next(body, (0, ""))
    if not line:
        raise source.error("it holds no numbers")
    width = len(text.replace(",", " ").split())
    if text.startswith("*") or width not in (3, 5):
        raise source.error(
            "expected a %%MatrixMarket banner, or an assembled Abaqus matrix (*MATRIX OUTPUT) with lines of "
            f"'node, dof, node, dof, value', but found {shown(text)}",
            line,
        )
    body = ((number, raw.replace(",", " ")) for number, raw in itertools.chain([(line, text)], body))
    table, numbers = records(source, body, width)
    if width == 3:
        return _coordinates(source, table, numbers)
    rows, columns = (as_labels(source, table[:, k], table[:, k + 1], numbers) for k in (0, 2))
    labels, places = np.unique(np.concatenate([rows, columns]), return_inverse=True)
    rows, columns = places.reshape(2, -1)
    M = assembled(source, table[:, 4], rows, columns, numbers)
    return NodalMatrix(M if has_twins(rows, columns) else mirrored(source, M, "symmetric"), labels)


def _coordinates(source: Source, table: Array, numbers: Array) -> Matrix:
    """FORMAT=COORDINATE: row, column and value, with nothing to say whether a triangle is the whole."""
    rows, columns = (whole(source, table[:, k], numbers, 1, 2**53, "index") - 1 for k in (0, 1))
    if len(table) > 1 and rows[0] == rows.max() and columns[0] == columns.max() and table[0, 2] % 1 == 0:
        raise source.error(f"this looks like a line of sizes with no banner. {_BANNER_HINT}.", numbers[0])
    if (rows != columns).any() and not has_twins(rows, columns):
        raise source.error(
            f"it does not say whether its one triangle stands for a symmetric matrix. {_BANNER_HINT} and a "
            "line 'rows columns entries', or export it with FORMAT=MATRIX INPUT."
        )
    return assembled(source, table[:, 2], rows, columns, numbers)
