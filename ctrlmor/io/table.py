"""CSV and plain text: one row of a dense matrix on each line."""

from __future__ import annotations

import csv
import re

import numpy as np

from ..errors import warn
from ..linalg.matrices import Array
from .numerals import number, plain_rows
from .source import Source
from .text import Line, batches, lines, shown

Row = tuple[int, list[str]]

_SHEET_ERROR = r"#(?:N/?A|NV|DIV/0!|[A-Z]+[!?]|#{2,}(?=[,;\t]))"
_COMMENT = re.compile(rf"(?!{_SHEET_ERROR})(?:#|%|!|//|```)")
# A cell that stands where a number should, even if it is none, is never taken for a label.
_VALUE = re.compile(
    rf"""[-+(\[='"<>~$]*(?:[.,]?\d|(?:nan|inf|infinity|na|n/a|null|none|true|false|\?|-+|\*+)$)|{_SHEET_ERROR}""",
    re.IGNORECASE,
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_ONE_COMMA = re.compile(r"[-+]?\d+,\d+(?:[EeDd][-+]?\d+)?")
_EMPTY = re.compile(r'[\s,;|"]*')
_QUOTED = re.compile(r'"[^"]*"')
_ASK = 'Pass decimal="," or decimal="." to say which is the decimal mark.'


def read_table(source: Source) -> Array:
    body: list[Line] = []
    for batch in batches(source, (item for item in lines(source) if _holds_cells(item[1]))):
        body += batch
        source.allow((), 200 * len(body))
    if not body:
        raise source.error("it holds no numbers")
    delimiter = _delimiter(source, [text for _, text in body[-20:]])
    if delimiter != ";":
        body = [(line, text.rstrip().rstrip(";")) for line, text in body]
    last = _cells(source, body[-1], delimiter)
    width = len(last)
    source.allow((len(body), width), 8 * len(body) * width)
    start = 0
    while start < len(body) and _is_heading(_cells(source, body[start], delimiter), last):
        start += 1
    if start == len(body):
        raise source.error(f"it holds no numbers: it starts with {shown(body[0][1])}", body[0][0])
    header = _cells(source, body[start - 1], delimiter) if start else []
    _require_named_columns(source, header, body[-1], delimiter)
    # An empty corner above a filled first column marks that column as an index, even if it holds numbers.
    indexed = len(header) == width > 1 and not header[0] and all(header[1:])
    body = body[start:]
    plain = delimiter != ";" and source.decimal != "," and not indexed
    M = plain_rows([text for _, text in body], delimiter) if plain else None
    if M is None:
        source.allow((), 40 * len(body) * width)
        rows = [(item[0], _cells(source, item, delimiter)) for item in body]
        M = _values(source, _without_index(source, rows) if indexed else _unframed(rows), delimiter)
    if not start:
        _doubt_numbering(source, M, body, delimiter)
    return M


def _holds_cells(text: str) -> bool:
    return not _EMPTY.fullmatch(text) and not _COMMENT.match(text.lstrip())


def _delimiter(source: Source, texts: list[str]) -> str | None:
    """What separates the cells of the last lines, where no title can mislead. None stands for blanks."""
    numeric = [text for text in texts if not re.search(r"[^\W\dEeDdIiJj]", _QUOTED.sub("", text))]
    numeric = [text for text in numeric if re.search(r"\d", text)]
    bare = [_QUOTED.sub("0.", text).strip().rstrip(";") for text in numeric or texts[-1:]]
    delimiter: str | None
    if any(";" in text for text in bare[-2:]):
        delimiter = ";"
    elif "|" in bare[-1]:
        delimiter = "|"
    elif re.search(r"[^,\s] *\t", bare[-1]) and not re.search(r"\s,|,\s", bare[-1]):
        delimiter = "\t"
    elif source.decimal == "," and not any('"' in text for text in numeric):
        delimiter = None
    elif all(map(_ONE_COMMA.fullmatch, bare)) and not source.decimal:
        return _lone_comma(source, bare)
    else:
        commas = [text for text in bare if "," in text]
        between_blanks = all(re.search(r"[\d.]\s+[-+]?\d", text) and ", " not in text for text in commas)
        delimiter = None if between_blanks else ","
    if len(re.split(r"[\s,;|]+", bare[-1])) > 1:
        source.delimiters.add(delimiter)
    return delimiter


def _lone_comma(source: Source, texts: list[str]) -> str:
    """Lines like 1,5 are two columns of whole numbers, or one column with decimal commas."""
    if "," in source.delimiters:
        return ","
    doubt = f"{shown(texts[-1])} can be two numbers or one with a decimal comma"
    if source.delimiters or any(re.search(r"^-0,|,0\d|[EeDd]", text) for text in texts):
        raise source.error(f"{doubt}. {_ASK}")
    if len(texts) == 2:
        source.delimiters.add(",")
    else:
        warn(f"{source.path}: {doubt}; it was read as two. {_ASK}")
    return ","


def _cells(source: Source, item: Line, delimiter: str | None) -> list[str]:
    line, text = item
    if delimiter is None:
        cells = [cell[1:-1] if _QUOTED.fullmatch(cell) else cell for cell in re.findall(r'"[^"]*"|\S+', text)]
    elif '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise source.error(f"its quotes cannot be read ({error})", line) from None
    else:
        cells = text.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_heading(cells: list[str], last: list[str]) -> bool:
    """Whether a line before the data is a title or a header, and not a row with a fault in it."""
    width = len(last)
    if cells[:2] == ["", "0"] and cells[1:] == [str(k) for k in range(width - 1)] and last[0]:
        return True
    filled = [cell for cell in cells if cell]
    values = sum(bool(_VALUE.match(cell)) for cell in filled)
    if len(filled) == 1 and width > 1 and re.search(r"[^\W\d]{4}", filled[0]):
        return True
    return values == 0 or (len(cells) != width and 2 * values <= len(filled) and not _VALUE.match(filled[0]))


def _require_named_columns(source: Source, header: list[str], last: Line, delimiter: str | None) -> None:
    """Empty columns at either side are margins, unless the header names them."""
    cells = last[1].split(delimiter)
    if len(header) > 1 and len(cells) >= len(header):
        for name, cell in zip(header, cells, strict=False):
            if name and not cell.strip():
                raise source.error(f"a value is missing in the column {shown(name)}", last[0])


def _without_index(source: Source, rows: list[Row]) -> list[Row]:
    labels = ["".join(cells[:1]) for _, cells in rows]
    counted = labels in ([str(k + base) for k in range(len(rows))] for base in (0, 1))
    if not counted and any(map(_VALUE.match, labels)):
        raise source.error(
            "the first column has no heading, unlike the others; name it or remove it", rows[0][0]
        )
    return [(line, cells[1:]) for line, cells in rows]


def _unframed(rows: list[Row]) -> list[Row]:
    """The rows without an empty margin, and without a first column of labels."""
    while all(len(cells) > 1 and not cells[0] for _, cells in rows):
        rows = [(line, cells[1:]) for line, cells in rows]
    if all(len(cells) > 1 and cells[0][:1].isalpha() and not _VALUE.match(cells[0]) for _, cells in rows):
        rows = [(line, cells[1:]) for line, cells in rows]
    return rows


def _decimal_mark(source: Source, rows: list[Row], delimiter: str | None) -> str:
    """The one mark that the cells use. One that may group thousands instead is never guessed."""
    marked = {mark: [(n, cell) for n, cells in rows for cell in cells if mark in cell] for mark in ".,"}
    if marked["."] and marked[","]:
        (line, comma), (_, point) = marked[","][0], marked["."][0]
        raise source.error(f"{shown(comma)} has a comma, and {shown(point)} has a point. {_ASK}", line)
    mark = "," if marked[","] else "."
    suspect = marked[mark] and (mark == "," or delimiter == ";")
    if suspect and all(_GROUPED.fullmatch(cell) for _, cell in marked[mark]):
        line, cell = marked[mark][0]
        raise source.error(f"{shown(cell)} can have three decimals or a separator of thousands. {_ASK}", line)
    return mark


def _values(source: Source, rows: list[Row], delimiter: str | None) -> Array:
    first, width = rows[0][0], len(rows[0][1])
    for line, cells in rows:
        if len(cells) != width:
            hint = f". {_ASK}" if delimiter == "," and {len(cells), width} == {1, 2} else ""
            raise source.error(f"the row has length {len(cells)}, but line {first} has {width}{hint}", line)
    mark = source.decimal or _decimal_mark(source, rows, delimiter)
    other = "," if mark == "." else "."
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d*)?")

    def value(cell: str, line: int) -> complex:
        if other in cell and not grouped.fullmatch(cell):
            raise source.error(f"{shown(cell)} is not a number with the decimal mark {mark!r}", line)
        return number(source, cell.replace(other, "").replace(",", "."), line)

    return np.array([np.array([value(cell, line) for cell in cells]) for line, cells in rows])


def _doubt_numbering(source: Source, M: Array, body: list[Line], delimiter: str | None) -> None:
    """A header of column numbers cannot be told from a row of the matrix."""
    m, n = M.shape
    if m == n or min(m, n) < 2:
        return
    numbered = _cells(source, body[0], delimiter) in ([str(k + base) for k in range(n)] for base in (0, 1))
    if numbered and (
        (m == n + 1 and n > 2) or all("." in cell for cell in _cells(source, body[1], delimiter))
    ):
        warn(
            f"{source.path}, line {body[0][0]}: {shown(body[0][1])} was read as a row of the matrix. "
            "If it only numbers the columns, start it with #."
        )
