"""Matrix Market files."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ..linalg.matrices import Array, Matrix
from .market_fast import read_entries
from .numerals import mirrored, records, whole
from .source import Source, promoted
from .text import Line, lines, shown

BANNER = re.compile(r"\s*%+\s*MatrixMarket\b", re.IGNORECASE)

_NUMBERS_PER_VALUE = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")
_MANY = 1000  # entries from which the compiled parser is worth starting


def read_market(source: Source) -> Matrix:
    text = lines(source)
    layout, width, symmetry = _banner(source, *next(item for item in text if BANNER.match(item[1])))
    body = ((line, data) for line, raw in text if (data := raw.partition("%")[0].strip()))
    line, sizes = _sizes(source, body, 3 if layout == "coordinate" else 2)
    m, n = sizes[:2]
    if symmetry != "general" and m != n:
        raise source.error(f"a {symmetry} matrix must be square, not {m} by {n}", line)
    if layout == "array":
        source.allow((m, n), 8 * width * m * n, line)
        return _array(source, body, (m, n), width, symmetry, line)
    count = sizes[2]
    source.allow((m, n), (16 + 8 * width) * count, line)
    M = read_entries(source, line, (m, n), count, width) if count >= _MANY and width else None
    if M is None:
        table, numbers = _entries(source, body, 2 + width, count, line)
        rows = whole(source, table[:, 0], numbers, 1, m, "row") - 1
        columns = whole(source, table[:, 1], numbers, 1, n, "column") - 1
        values = promoted(*table[:, 2:].T) if width else np.ones(count)
        M = sp.coo_array((values, (rows, columns)), shape=(m, n))
    return mirrored(source, M, symmetry)


def _banner(source: Source, line: int, text: str) -> tuple[str, int, str]:
    match BANNER.sub("", text).lower().split():
        case ["matrix", "coordinate" | "array" as layout, field, symmetry] if (
            field in _NUMBERS_PER_VALUE
            and symmetry in _SYMMETRIES
            and (layout, field) != ("array", "pattern")
        ):
            return layout, _NUMBERS_PER_VALUE[field], symmetry
    raise source.error(
        "the banner must be '%%MatrixMarket matrix', then coordinate or array, then real, integer, complex "
        f"or pattern, then one of {', '.join(_SYMMETRIES)}",
        line,
    )


def _sizes(source: Source, body: Iterator[Line], count: int) -> tuple[int, list[int]]:
    line, text = next(body, (0, ""))
    if not line:
        raise source.error("it ends before the line of sizes; the file is truncated")
    words = text.split()
    if len(words) != count or not all(re.fullmatch(r"\+?[0-9]{1,30}", word) for word in words):
        expected = "rows, columns and entries" if count == 3 else "rows and columns"
        raise source.error(f"expected the numbers of {expected}, but found {shown(text)}", line)
    return line, [int(word) for word in words]


def _entries(source: Source, body: Iterator[Line], width: int, count: int, line: int) -> tuple[Array, Array]:
    table, numbers = records(source, body, width)
    if len(table) < count:
        cause = f"it ends after {len(table)} of the {count} entries that line {line} announces"
        raise source.error(f"{cause}; the file is truncated", numbers[-1] if len(table) else line)
    if len(table) > count:
        raise source.error(
            f"there are more entries than the {count} that line {line} announces", numbers[count]
        )
    return table, numbers


def _array(
    source: Source, body: Iterator[Line], shape: tuple[int, int], width: int, symmetry: str, line: int
) -> Array:
    m, n = shape
    skew = int(symmetry == "skew-symmetric")
    count = m * n if symmetry == "general" else n * (n + 1) // 2 - skew * n
    values = promoted(*_entries(source, body, width, count, line)[0].T)
    if symmetry == "general":
        return values.reshape(n, m).T
    columns, rows = np.triu_indices(n, skew)
    return mirrored(source, sp.coo_array((values, (rows, columns)), shape=shape), symmetry).toarray()
