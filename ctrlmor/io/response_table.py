"""A frequency response from a table: a column of frequencies, and two columns for each entry."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

import numpy as np

from ..linalg.matrices import Array
from .response_header import UNITS, Column, column
from .source import Source
from .table import _cells, _delimiter, _holds_cells, _values
from .text import Line, batches, lines, shown

FORMS = ("real_imag", "gain_phase", "db_phase")
ANGLES = ("deg", "rad")

_NUMBER = re.compile(r"[-+(]?\.?\d[-+\d.edij)]*|[-+]?(nan|inf)", re.IGNORECASE)
_HEADER_LINES = 3  # above the data, that may hold the names and the units of the columns
_ASK_FORM = 'Pass form="real_imag", form="gain_phase" or form="db_phase" to say what the columns hold.'

Pair = tuple[int, int]


@dataclass(frozen=True)
class Meaning:
    """What the user said of the columns. It overrules the header."""

    unit: str | None
    form: str | None
    angle: str | None


def _is_row(text: str) -> bool:
    """Whether a line looks like a sample, even one with a fault in it, and not like a title or a setting."""
    are_numbers = [bool(_NUMBER.fullmatch(token)) for token in re.findall(r'[^\s,;|"]+', text)]
    return sum(are_numbers) >= 2 and 2 * sum(are_numbers) > len(are_numbers)


def _split(source: Source) -> tuple[list[Line], list[Line], str | None]:
    """The lines above the table, its rows, and their delimiter. A footer without numbers is left out."""
    every = [line for batch in batches(source, lines(source)) for line in batch if re.search(r"\w", line[1])]
    filled = [line for line in every if _holds_cells(line[1])]
    runs = [list(run) for is_row, run in itertools.groupby(filled, lambda line: _is_row(line[1])) if is_row]
    if not runs:
        raise source.error("it holds no rows of numbers, each with a frequency and the response there")
    body = max(runs, key=len)
    delimiter = _delimiter(source, [text for _, text in body[-20:]])
    first, last, width = body[0][0], body[-1][0], len(_cells(source, body[-1], delimiter))
    for number, text in filled:
        cells = _cells(source, (number, text), delimiter) if not first <= number <= last else []
        starts_as_row = bool(cells) and _NUMBER.fullmatch(cells[0].replace(",", ".")) is not None
        if starts_as_row and (number > last or len(cells) == width):
            gap = next((line for line in filled if min(number, last) < line[0] < max(number, first)), None)
            line, text = gap or (number, text)
            raise source.error(
                f"{shown(text)} is not a whole row of numbers. Mend or remove it, and keep one table in a file.",
                line,
            )
    return [line for line in every if line[0] < first], body, delimiter


def _headings(source: Source, line: Line, delimiter: str | None, width: int) -> list[str] | None:
    """The line as one heading for each column, if it can be read so."""
    text = re.sub(r"^\s*(#+|%+|!|//) ?(columns?\s*:)?", "", line[1], flags=re.IGNORECASE)
    # A comma in brackets, as in S(2,1), and a blank before a unit, as in "f (Hz)", separate nothing.
    text = re.sub(r"(?<=[(\[]\d),(?=\d[)\]])", "_", text)
    words = re.findall(r"\S+(?:\s[(\[][^)\]]*[)\]]| in \S+| / \S+)?", text)
    splits = [_cells(source, (line[0], text), mark) for mark in (delimiter, "\t", ";", ",") if mark]
    for cells in (*splits, re.split(r"\s{2,}", text.strip()), words, text.split()):
        if len(cells) == width:
            return [cell.strip().strip('"') if cell.startswith('"') else cell.strip() for cell in cells]
    return splits[0] + [""] * (width - len(splits[0])) if delimiter and 1 < len(splits[0]) < width else None


def _columns(source: Source, above: list[Line], delimiter: str | None, width: int) -> list[Column]:
    """The columns, as the nearest line that names a frequency and the lines around it describe them."""
    found = [_headings(source, line, delimiter, width) for line in above[-_HEADER_LINES:]]
    header = [""] * width
    for cells in reversed([cells for cells in found if cells is not None]):
        columns = [column(heading) for heading in header]
        has_frequency = any(each.role == "frequency" and not _is_unit(each.heading) for each in columns)
        if has_frequency and sum(each.role is not None for each in columns) > 2:
            break
        header = [f"{upper} {lower}".strip() for upper, lower in zip(cells, header, strict=True)]
    return [column(heading) for heading in header]


def _is_unit(heading: str) -> bool:
    return heading.strip("()[] ") in UNITS


def _pairs(
    source: Source, columns: list[Column], frequency: int, form: str | None
) -> tuple[list[Pair], bool]:
    """The two columns of each entry, and whether they are polar. If both forms are there, one is enough."""
    roles = [each.role for each in columns]
    for names, polar in ((("real", "imag"), False), (("gain", "phase"), True)):
        firsts, seconds = ([k for k, role in enumerate(roles) if role == name] for name in names)
        if polar and len(firsts) > len(seconds):  # a Bode analyser also lists the amplitude of its source
            firsts = [k for k in firsts if columns[k].unit == "dB"]
        if firsts and len(firsts) == len(seconds) and (form is None or (form != "real_imag") == polar):
            firsts, seconds = (sorted(ks, key=lambda k: columns[k].signal) for ks in (firsts, seconds))
            return list(zip(firsts, seconds, strict=True)), polar
    rest = range(frequency + 1, len(columns))
    if len(rest) < 2:
        raise source.error("a fit needs both parts of the response, real and imaginary or gain and phase")
    if form is None:
        named = ", ".join(shown(columns[k].heading) for k in rest[:4] if columns[k].heading)
        cause = f"the headings {named} do not say" if named else "it has no header that says"
        also = "" if columns[frequency].unit else ' Pass unit="Hz" or unit="rad/s" for the frequencies too.'
        raise source.error(f"{cause} how the response is written. {_ASK_FORM}{also}")
    if len(rest) % 2:
        raise source.error(
            f"the {len(rest)} columns after the frequency do not pair up; name them in a header"
        )
    return list(zip(rest[::2], rest[1::2], strict=True)), form != "real_imag"


def _polar(
    source: Source, columns: tuple[Column, Column], gain: Array, phase: Array, meaning: Meaning
) -> Array:
    angle = meaning.angle or (columns[1].unit if columns[1].role == "phase" else None)
    if angle is None:
        raise source.error('the header does not give the unit of the phase. Pass angle="deg" or angle="rad".')
    if meaning.form == "db_phase" or (meaning.form is None and columns[0].unit == "dB"):
        with np.errstate(over="ignore"):  # refused later, as any inf is
            gain = 10 ** (gain / 20)
    elif gain.min() < 0:
        raise source.error(
            'a gain is negative, and the header does not say dB. If it is, pass form="db_phase".'
        )
    return gain * np.exp(1j * (np.radians(phase) if angle == "deg" else phase))


def _arranged(entries: list[Array], signals: list[str]) -> Array:
    """As (outputs, inputs, frequencies): a matrix if names like S21 fill one, and otherwise a column."""
    if all(signals) and len({signal[0] for signal in signals}) == 1:
        rows, columns = (sorted({signal[k] for signal in signals}) for k in (1, 2))
        if [signal[1:] for signal in signals] == [i + j for i in rows for j in columns]:
            return np.reshape(entries, (len(rows), len(columns), -1))
    return np.array(entries)[:, None]


def read_response_table(source: Source, meaning: Meaning) -> tuple[Array, Array, list[int]]:
    """The frequencies in rad/s, the response as (outputs, inputs, frequencies), and the line of each sample."""
    above, body, delimiter = _split(source)
    rows = [(line[0], _cells(source, line, delimiter)) for line in body]
    widths = [len(cells) for _, cells in rows]
    width = int(np.bincount(widths).argmax())
    for line, cells in rows:
        if len(cells) != width:
            raise source.error(f"the row has {len(cells)} values, but most have {width}", line)
    columns = _columns(source, above, delimiter, width)
    margin = next(k for k, cell in enumerate(rows[0][1]) if cell)
    frequency = next((k for k, each in enumerate(columns) if each.role == "frequency"), margin)
    complex_ = [k for k in range(width) if any(re.search(r"\d[ij]\)?$", cells[k]) for _, cells in rows)]
    pairs, polar = ([], False) if complex_ else _pairs(source, columns, frequency, meaning.form)
    unit = meaning.unit or (columns[frequency].unit if columns[frequency].role == "frequency" else None)
    if unit is None:
        raise source.error(
            'the header does not give the unit of the frequencies. Pass unit="Hz" or unit="rad/s".'
        )
    used = [frequency, *complex_, *itertools.chain(*pairs)]
    table = _values(source, [(line, [cells[k] for k in used]) for line, cells in rows], delimiter)
    values = {k: columns[k].sign * table[:, position] for position, k in enumerate(used)}
    entries = [values[k] for k in sorted(complex_, key=lambda k: columns[k].signal)]
    for first, second in pairs:
        if polar:
            entries.append(
                _polar(source, (columns[first], columns[second]), values[first], values[second], meaning)
            )
        else:
            entries.append(values[first] + 1j * values[second])
    signals = sorted(columns[k].signal for k in complex_) or [columns[first].signal for first, _ in pairs]
    return UNITS[unit] * table[:, 0].real, _arranged(entries, signals), [line for line, _ in rows]
