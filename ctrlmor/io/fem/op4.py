"""Nastran's OUTPUT4 files, in text or binary, which pyyeti decodes."""

from __future__ import annotations

import functools
import os
import re
import struct

import numpy as np
import scipy.sparse as sp

from ...linalg.matrices import Matrix
from ..numerals import has_twins, mirrored
from ..source import Source, Variable, Variables, promoted

# Columns, rows, form and type, then the name and the format of the numbers.
_TEXT_HEADER = re.compile(rb"(?:[ \d-]{32}|[ \d-]{48})[A-Za-z][\w ]{0,7} *(?:1P,)?\d+[ED]\d+\.\d+")
_BARE_HEADER = re.compile(rb"[ \d-]{32}[A-Za-z]")
_SYMMETRIC = 6
_GROWTH = 25  # bytes in memory for each byte of the file, while the entries are Python objects


def is_op4(source: Source, head: bytes) -> bool:
    bare = source.path.suffix.lower() == ".op4" and _BARE_HEADER.match(head)
    return bool(_byte_order(head) or _TEXT_HEADER.match(head) or bare)


def _byte_order(head: bytes) -> str | None:
    """That of a binary file, whose first record has 24 or 48 bytes between two copies of its length."""
    for order in "<>":
        for size in (24, 48):
            if head[:4] == head[4 + size : 8 + size] == struct.pack(order + "i", size):
                return order
    return None


def read_op4(source: Source, head: bytes) -> Variables:
    try:
        with np.printoptions():  # the import changes them
            from pyyeti.nastran import op4
    except ImportError:
        raise source.missing_extra("Nastran's OP4 format", "nastran") from None
    source.allow((), _GROWTH * source.path.stat().st_size)
    with source.decoding("the OP4 file"):
        _require_complete(source, _byte_order(head))
        names, matrices, forms, _ = op4.load(os.fspath(source.path), into="list", sparse=True)
    variables: Variables = {}
    for name, M, form in zip(names, matrices, forms, strict=True):
        repeats = sum(key.partition("#")[0] == name.upper() for key in variables)
        key = name.upper() + (f"#{repeats + 1}" if repeats else "")
        variables[key] = Variable("matrix", functools.partial(_whole_matrix, source, M, form))
    return variables


def _require_complete(source: Source, order: str | None) -> None:
    """Every Fortran record of a binary file must end as it starts. pyyeti trusts the lengths."""
    with open(source.path, "rb") as file:
        while order and (start := file.read(4)):
            file.seek(struct.unpack(order + "I", start)[0], os.SEEK_CUR)
            if file.read(4) != start:
                raise ValueError("a record does not end where it should")


def _whole_matrix(source: Source, M: Matrix, form: int) -> Matrix:
    source.allow(M.shape, 0)
    M = sp.coo_array((promoted(M.data), (M.row, M.col)), shape=M.shape)
    if not np.isfinite(M.data).all():
        raise source.error("a matrix in it holds NaN or inf")
    M.eliminate_zeros()
    is_triangle = form == _SYMMETRIC and M.shape[0] == M.shape[1] and not has_twins(M.row, M.col)
    return mirrored(source, M, "symmetric") if is_triangle else M
