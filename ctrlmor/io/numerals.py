"""Numbers as programs and people write them. Nothing is accepted in part."""

from __future__ import annotations

import cmath
import re
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ..linalg.matrices import Array, Matrix
from .source import Source
from .text import Line, batches, shown

_MANTISSA = r"(?:\d+(?:\.\d*)?|\.\d+)"
_UNSIGNED = _MANTISSA + r"(?:e[-+]?\d+)?"
_REAL = re.compile(rf"[-+]?{_UNSIGNED}", re.ASCII)
_COMPLEX = re.compile(rf"(?:[-+]?{_UNSIGNED} ?[-+] ?|[-+]?){_UNSIGNED}[ij]", re.ASCII)
_WIDE_EXPONENT = re.compile(r"([-+]?\d*\.\d+)([-+]\d{3})", re.ASCII)  # Fortran drops the E beyond 99
_FORTRAN = str.maketrans("EDdQq", "eeeee")


def number(source: Source, text: str, line: int, real: bool = False) -> complex:
    """The finite value of one cell."""
    plain = text.translate(_FORTRAN)
    inner = plain[1:-1] if plain.startswith("(") and plain.endswith(")") else plain
    value: complex
    if _REAL.fullmatch(plain):
        value = float(plain)
    elif match := _WIDE_EXPONENT.fullmatch(plain):
        value = float("e".join(match.groups()))
    elif not real and _COMPLEX.fullmatch(inner):
        value = complex(inner.replace(" ", "").replace("i", "j"))
    else:
        raise source.error(f"{shown(text)} is not a finite number" if text else "a value is missing", line)
    if not cmath.isfinite(value):
        raise source.error(f"{shown(text)} is too large for double precision", line)
    return value


def plain_rows(texts: list[str], delimiter: str | None = None) -> Array | None:
    """The rows at compiled speed, or None if they need a closer look."""
    try:
        rows = np.loadtxt(
            [text.replace("D", "E") for text in texts], delimiter=delimiter, comments=None, ndmin=2
        )
    except ValueError:
        return None
    return rows if len(rows) == len(texts) and np.isfinite(rows).all() else None


def records(source: Source, items: Iterator[Line], width: int) -> tuple[Array, Array]:
    """Lines of `width` real numbers between blanks, and their line numbers."""
    parts, numbers = [np.zeros((0, width))], [np.zeros(0, int)]
    for batch in batches(source, items):
        rows = plain_rows([text for _, text in batch])
        if rows is None or rows.shape[1] != width:
            rows = np.array([_record(source, line, text, width) for line, text in batch])
        parts.append(rows)
        numbers.append(np.array([line for line, _ in batch]))
    return np.concatenate(parts), np.concatenate(numbers)


def _record(source: Source, line: int, text: str, width: int) -> list[complex]:
    cells = text.split()
    if len(cells) != width:
        raise source.error(f"expected {width} numbers, but found {len(cells)}: {shown(text)}", line)
    for cell in cells:
        if "," in cell and source.decimal != ",":
            raise source.error(
                f'{shown(cell)} has a comma. If it is the decimal mark, pass decimal=",".', line
            )
    return [number(source, cell.replace(",", "."), line, real=True) for cell in cells]


def whole(source: Source, values: Array, numbers: Array, low: int, high: int, what: str) -> Array:
    """The values as integers, which must lie in a range."""
    bad = np.flatnonzero((values != np.floor(values)) | (values < low) | (values > high))
    if len(bad):
        cause = f"the {what} {values[bad[0]]:.15g} is not a whole number from {low} to {high}"
        raise source.error(cause, numbers[bad[0]])
    return values.astype(np.int64)


def has_twins(rows: Array, columns: Array) -> bool:
    """Whether any entry off the diagonal is given together with its mirror image."""
    below, above = rows > columns, rows < columns
    if not (below.any() and above.any()):
        return False
    return bool(np.isin(rows[below] + 1j * columns[below], columns[above] + 1j * rows[above]).any())


def mirrored(source: Source, M: Matrix, symmetry: str) -> Matrix:
    """The whole matrix, of which the COO array M holds one triangle unless `symmetry` is "general"."""
    if symmetry == "general":
        return M
    if has_twins(M.row, M.col):
        raise source.error(
            f"it is marked {symmetry}, which stores one triangle, but has entries in both. "
            "If it holds the whole matrix, mark it as general."
        )
    off = M.row != M.col
    image = M.data.conj() if symmetry == "hermitian" else -M.data if symmetry == "skew-symmetric" else M.data
    if symmetry == "skew-symmetric" and M.data[~off].any():
        raise source.error("it is marked skew-symmetric, but its diagonal is not zero")
    positions = np.concatenate([M.row, M.col[off]]), np.concatenate([M.col, M.row[off]])
    return sp.coo_array((np.concatenate([M.data, image[off]]), positions), shape=M.shape)
