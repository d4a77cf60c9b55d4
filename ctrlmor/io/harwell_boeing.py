"""Harwell-Boeing and Rutherford-Boeing files, as ANSYS and the sparse matrix collections write them."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ..linalg.matrices import Array, Matrix
from .numerals import mirrored, number, plain_rows, whole
from .source import Source, promoted
from .text import Line, lines, shown

TYPE_LINE = re.compile(r"\s*([RCPI][SUHZR][AE])((?:\s+\d{1,30}){3,4})\s*$", re.IGNORECASE | re.ASCII)

_FORMAT = re.compile(r"\((?:(-?\d)P,?)?(\d{0,4})(?:I|ES?|D|F|G)([1-9]\d?)(?:\.(\d\d?)(?:E\d)?)?\)", re.ASCII)
_FIELD = re.compile(r" *([-+]?)(\d+\.?\d*|\.\d+)([EeDdQq][-+ ]?\d+|[-+]\d{3})?", re.ASCII)
_SYMMETRIES = {"S": "symmetric", "H": "hermitian", "Z": "skew-symmetric", "U": "general", "R": "general"}


def read_harwell_boeing(source: Source) -> Matrix:
    """The matrix. Right-hand sides that follow it are not read."""
    text = lines(source)
    counts = ""
    for line, raw in text:
        if line > 2 and (header := TYPE_LINE.match(raw)):
            break
        counts = raw if raw.strip() else counts
    else:
        raise source.error("the title, the line of counts or the line with the matrix type is missing")
    field, symmetry, storage = list(header[1].upper())
    m, n, count = map(int, header[2].split()[:3])
    if storage == "E":
        raise source.error("it holds element matrices; export the assembled matrix", line)
    if _SYMMETRIES[symmetry] != "general" and m != n:
        raise source.error(f"a {_SYMMETRIES[symmetry]} matrix must be square, not {m} by {n}", line)
    source.allow((m, n), 32 * count, line)

    body = (item for item in text if item[1].strip())
    line, raw = next(body, (line, ""))
    formats = re.findall(r"\([^()]*\)", raw.upper().replace(" ", ""))[: 2 if field == "P" else 3]
    layouts = [match for match in map(_FORMAT.fullmatch, formats) if match]
    if len(layouts) < (2 if field == "P" else 3):
        raise source.error(f"expected Fortran formats like (10I8) (4E20.12), but found {shown(raw)}", line)
    if "".join(counts.split()[4:]).strip("0"):
        next(body, None)  # the description of the right-hand sides

    pointers, numbers = _section(source, body, layouts[0], n + 1, "column pointers")
    starts = whole(source, pointers, numbers, 1, count + 1, "column pointer") - 1
    if starts[0] != 0 or starts[-1] != count or (np.diff(starts) < 0).any():
        raise source.error(f"the column pointers must rise from 1 to {count + 1}", numbers[0])
    rows = whole(source, *_section(source, body, layouts[1], count, "row indices"), 1, m, "row") - 1
    if field == "P":
        values = np.ones(count)
    else:
        width = 2 if field == "C" else 1
        values = promoted(
            *_section(source, body, layouts[2], width * count, "values")[0].reshape(-1, width).T
        )
    M = sp.coo_array((values, (rows, np.repeat(np.arange(n), np.diff(starts)))), shape=(m, n))
    return mirrored(source, M, _SYMMETRIES[symmetry])


def _section(
    source: Source, body: Iterator[Line], layout: re.Match[str], count: int, what: str
) -> tuple[Array, Array]:
    """`count` numbers and the line of each."""
    scale, per_line, width = int(layout[1] or 0), int(layout[2] or 1) or 1, int(layout[3])
    decimals = 0 if "I" in layout[0] else int(layout[4] or 0)
    parts, numbers, done = [np.zeros(0)], [np.zeros(0, int)], 0
    while done < count:
        cells: list[Line] = []
        while len(cells) < 50_000 and done < count:
            line, text = next(body, (0, ""))
            if not line:
                raise source.error(f"it ends after {done} of the {count} {what}; the file is truncated")
            expected = min(per_line, count - done)
            cells += [(line, cell) for cell in _fields(source, line, text, expected, width, decimals)]
            done += expected
        values = plain_rows([cell for _, cell in cells])
        if values is None or values.shape[1] != 1:
            values = np.array([number(source, cell, line, real=True) for line, cell in cells])
        values = values.ravel()
        if scale:  # Fortran applies the factor only to numbers without an exponent
            values[[not re.search(r"[\d.][-+EDed]", cell) for _, cell in cells]] /= 10.0**scale
        parts.append(values)
        numbers.append(np.array([line for line, _ in cells]))
    return np.concatenate(parts), np.concatenate(numbers)


def _fields(source: Source, line: int, text: str, count: int, width: int, decimals: int) -> list[str]:
    """The numbers in their columns, as Fortran reads them. Many writers ignore the columns, and use blanks."""
    cells, end = text.split(), count * width
    columns = [_FIELD.fullmatch(text, start, start + width) for start in range(0, end, width)]
    ends_there = not text[end : end + 1].strip()
    if all(columns) and len(text) >= end and (ends_there or len(cells) != count):
        return [_fortran_number(field, decimals) for field in columns if field]
    if len(cells) != count and len(text.rstrip()) == end:
        cells = [text[start : start + width].strip() for start in range(0, end, width)]
    if len(cells) != count or not all(cells):
        raise source.error(f"expected {count} numbers of {width} characters, but found {shown(text)}", line)
    return cells


def _fortran_number(field: re.Match[str], decimals: int) -> str:
    """Without a point, the last digits are the decimals. A blank in the exponent stands for its plus."""
    sign, digits, exponent = field.groups("")
    if decimals and "." not in digits:
        digits = digits.zfill(decimals)
        digits = f"{digits[:-decimals]}.{digits[-decimals:]}"
    return sign + digits + (exponent and "E" + exponent.lstrip("EeDdQq").strip())
