"""Nastran's DMIG cards, in a punch or bulk data file with small, large or free fields."""

from __future__ import annotations

import functools
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from ...linalg.matrices import Array, Matrix
from ..numerals import mirrored, whole
from ..source import Source, Variable, Variables
from ..text import lines, shown
from .dofs import NodalMatrix, as_labels, assembled, on_labels

BULK_LINE = re.compile(r"(?:DMIG|GRID)\*?[\s,]|BEGIN +(?:BULK|SUPER)", re.IGNORECASE)
SUFFIX = re.compile(r"\.(?:pch\d*|bdf|dmig|nas)")

_SQUARE, _RECTANGULAR, _SYMMETRIC, _NUMBERED = 1, 2, 6, 9  # the forms of a matrix
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ED]([-+]?\d+)|([-+]\d+))?", re.ASCII)  # 1.5-3 is 1.5E-3
_ENTRY = 7  # numbers: line, node and direction of the column and of the row, and two parts of the value


@dataclass
class _Dmig:
    form: int = 0
    is_complex: bool = False
    is_polar: bool = False
    columns: int = 0
    entries: array[float] = field(default_factory=lambda: array("d"))

    def table(self) -> Array:
        return np.array(self.entries).reshape(-1, _ENTRY)


def read_punch(source: Source) -> Variables:
    matrices: dict[str, _Dmig] = {}
    held = 0
    for line, cells in _dmig_cards(source):
        item = matrices.setdefault(cells[0], _Dmig())
        numbers = [_number(source, cell, line) for cell in cells[1:]]
        numbers += [0.0] * (7 - len(numbers))
        if numbers[0] == 0:
            if item.form or numbers[1] not in (_SQUARE, _RECTANGULAR, _SYMMETRIC, _NUMBERED):
                raise source.error(
                    f"{cells[0]} has a second header, or a form other than 1, 2, 6 and 9", line
                )
            item.form, item.columns = int(numbers[1]), int(numbers[6])
            item.is_complex, item.is_polar = numbers[2] in (3, 4), numbers[4] > 0
            continue
        for start in range(4, len(cells), 4):
            if any(cells[start : start + 4]):
                if not (cells[start] and cells[start + 2]):
                    raise source.error(f"an entry of {cells[0]} lacks its node or its value", line)
                item.entries.extend([line, *numbers[:2], *numbers[start - 1 : start + 3]])
        held += 2 * _ENTRY * len(cells)
        source.allow((), held if held > source.max_bytes else 0, line)
    if not matrices:
        raise source.error("it holds no DMIG matrices. Nastran punches them with PARAM,EXTOUT,DMIGPCH.")
    return {name: Variable("matrix", functools.partial(_matrix, source, matrices, name)) for name in matrices}


def _dmig_cards(source: Source) -> Iterator[tuple[int, list[str]]]:
    """The first line and the data fields of each DMIG card."""
    cells: list[str] = []
    start = 0
    for line, raw in lines(source):
        text = raw.partition("$")[0].rstrip().upper().expandtabs(8)
        if not text:
            continue
        is_free = "," in text
        head = (text.partition(",")[0] if is_free else text[:8]).strip()
        if head and head[0] not in "+*":
            if start:
                yield start, cells
            if head.startswith("INCLUDE"):
                raise source.error("INCLUDE is not followed; join the files that hold the matrices", line)
            if head.startswith("DMIG") and head.rstrip("* ") not in ("DMIG", "DMIGROT", "DMIGOUT"):
                raise source.error("this DMIG card has neither commas nor fields of 8 or 16 columns", line)
            start, cells = line if head.rstrip("* ") == "DMIG" else 0, []
        if start:
            width = 16 if "*" in head else 8
            data = text.split(",")[1:] if is_free else [text[k : k + width] for k in range(8, 72, width)]
            if len(data) > 64 // width + 1:
                raise source.error(f"a line may have {64 // width} data fields, and this has more", line)
            cells += [cell.strip() for cell in (data + [""] * 8)[: 64 // width]]
    if start:
        yield start, cells


def _number(source: Source, cell: str, line: int) -> float:
    match = _NUMBER.fullmatch(cell or "0")
    if not match or not np.isfinite(value := float(f"{match[1]}e{match[2] or match[3] or 0}")):
        raise source.error(f"{shown(cell)} in this card is not a finite number", line)
    return value


def _labels(source: Source, item: _Dmig) -> tuple[Array, Array]:
    """Those of the row and of the column of each entry."""
    line, column_node, column_direction, node, direction = item.table()[:, :5].T
    line = line.astype(int)
    return as_labels(source, node, direction, line), as_labels(source, column_node, column_direction, line)


def _matrix(source: Source, matrices: dict[str, _Dmig], name: str) -> NodalMatrix | Matrix:
    item = matrices[name]
    if not item.form:
        raise source.error(f"the header card of {name} is missing")
    if not item.entries:
        return np.zeros((0, 0))
    table = item.table()
    numbers, (values, second) = table[:, 0].astype(int), table[:, 5:].T
    if item.is_complex:
        values = values * np.exp(1j * np.radians(second)) if item.is_polar else values + 1j * second
    elif second.any():
        raise source.error(
            f"{name} is marked real, but has an imaginary part", numbers[np.argmax(second != 0)]
        )
    rows, columns = _labels(source, item)
    if item.form in (_RECTANGULAR, _NUMBERED):
        rows, columns = (np.unique(labels, return_inverse=True)[1] for labels in (rows, columns))
        width = columns.max() + 1
        if item.form == _NUMBERED and table[:, 1].max() <= item.columns:
            columns, width = whole(source, table[:, 1], numbers, 1, item.columns, "column") - 1, item.columns
        source.allow((rows.max() + 1, width), 0)
        return sp.coo_array((values, (rows, columns)), shape=(rows.max() + 1, width))
    labels, places = np.unique(np.concatenate([rows, columns]), return_inverse=True)
    rows, columns = places.reshape(2, -1)
    M = assembled(source, values, rows, columns, numbers)
    nodal = NodalMatrix(mirrored(source, M, "symmetric" if item.form == _SYMMETRIC else "general"), labels)
    return nodal if len(labels) >= item.columns else _with_empty_rows(source, matrices, nodal, item.columns)


def _with_empty_rows(
    source: Source, matrices: dict[str, _Dmig], nodal: NodalMatrix, size: int
) -> NodalMatrix:
    """Zeros are not punched, but the other matrices of the stated size tell which rows are missing."""
    alike = [
        item for item in matrices.values() if item.columns == size and item.form in (_SQUARE, _SYMMETRIC)
    ]
    labels = np.unique(np.concatenate([part for item in alike for part in _labels(source, item)]))
    return NodalMatrix(on_labels(nodal, labels), labels) if len(labels) == size else nodal
