"""Choosing the reader. The content decides, because the suffixes in use are many and overlap."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

from .fem import calculix, punch
from .fem.abaqus import NODAL_LINE, read_abaqus
from .fem.mapdl import is_full, read_full
from .fem.op4 import is_op4, read_op4
from .harwell_boeing import TYPE_LINE, read_harwell_boeing
from .market import BANNER, read_market
from .mat4 import is_mat4, read_mat4
from .mat5 import read_mat5
from .mat73 import open_mat73
from .npz import open_npz, read_npy
from .source import Source, Variable, Variables
from .table import read_table
from .text import lines, plain_suffix

UNNAMED = ""  # the key of the matrix in a file that holds just one, with no name

_HARWELL_BOEING = {".hb", ".rb", ".rsa", ".rua", ".rra", ".csa", ".cua"}


@contextlib.contextmanager
def open_variables(source: Source) -> Iterator[Variables]:
    if not source.path.is_file():
        raise source.error("it is not a regular file")
    with open(source.path, "rb") as file:
        head = file.read(128)
        file.seek(0)
        if head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
            yield read_mat5(source, file)
        elif head[124:] in (b"\x00\x02IM", b"\x02\x00MI"):
            with open_mat73(source) as variables:
                yield variables
        elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with open_npz(source) as variables:
                yield variables
        elif head.startswith(b"\x93NUMPY"):
            yield {UNNAMED: Variable("matrix", lambda: read_npy(source))}
        elif head.startswith(b"MATLAB ") and b"MAT-file" in head[:20]:
            raise source.error("the header of the MAT file is damaged or truncated")
        elif head.startswith(b"version https://git-lfs"):
            raise source.error("it is a Git LFS pointer; fetch the data with `git lfs pull`")
        elif is_mat4(head):
            yield read_mat4(source, file)
        elif is_op4(source, head):
            yield read_op4(source, head)
        elif is_full(head):
            yield read_full(source)
        elif (reader := _text_reader(source)) is punch.read_punch:
            yield reader(source)
        else:
            yield {UNNAMED: Variable("matrix", lambda: reader(source))}


def _starts_bulk_data(head: list[str]) -> bool:
    """One such line may be the title of a table, so it takes two."""
    return sum(bool(punch.BULK_LINE.match(raw)) for raw in head) > 1


def _text_reader(source: Source) -> Any:
    with contextlib.closing(lines(source)) as text:
        head = [raw for _, raw in itertools.islice(text, 100) if raw.strip()]
    suffix = plain_suffix(source.path)
    if any(map(BANNER.match, head)):
        return read_market
    if any(raw.startswith("# type: ") for raw in head) and any(raw.startswith("# name: ") for raw in head):
        raise source.error("it is in Octave's text format; save it there with `save -v7`")
    if suffix in _HARWELL_BOEING or (any(map(TYPE_LINE.match, head[1:3])) and "(" in "".join(head[2:4])):
        return read_harwell_boeing
    if suffix in calculix.SUFFIXES:
        return calculix.read_calculix
    if punch.SUFFIX.fullmatch(suffix) or _starts_bulk_data(head):
        return punch.read_punch
    if suffix == ".mm" or any("matrixmarket" in raw.lower() for raw in head[:1]):
        raise source.error("its first line must start with %%MatrixMarket", 1)
    return read_abaqus if suffix == ".mtx" or (head and all(map(NODAL_LINE.match, head))) else read_table
