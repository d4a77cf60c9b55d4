"""MAT files of level 4: a header of five integers, the name and the numbers of each matrix in turn."""

from __future__ import annotations

import functools
import re
import struct
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import scipy.sparse as sp

from .source import Source, Variable, Variables, promoted

_DTYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_FULL, _TEXT, _SPARSE = range(3)
_HEADER, _LONGEST_NAME = 20, 100  # bytes
_NAME = re.compile(rb"([!-~]+)\0")


class _Header(NamedTuple):
    name: str
    kind: int
    dtype: np.dtype[Any]
    shape: tuple[int, int]
    parts: int  # 2 if it is complex
    length: int  # of the header with the name

    @property
    def data_bytes(self) -> int:
        return self.parts * self.shape[0] * self.shape[1] * self.dtype.itemsize


def _header(head: bytes) -> _Header | None:
    """The digits of the first integer are the byte order, a zero, the type of the numbers and the kind."""
    for machine, order in enumerate("<>"):
        code, rows, columns, imaginary, length = struct.unpack_from(order + "5i", head.ljust(_HEADER))
        precision, kind = divmod(code - 1000 * machine, 10)
        name = _NAME.match(head[_HEADER : _HEADER + max(length, 0)])
        known = 0 <= precision < len(_DTYPES) and kind <= _SPARSE and imaginary in (0, 1)
        if known and name and min(rows, columns) >= 0:
            dtype = np.dtype(order + _DTYPES[precision])
            return _Header(name[1].decode(), kind, dtype, (rows, columns), 1 + imaginary, _HEADER + length)
    return None


def is_mat4(head: bytes) -> bool:
    return _header(head) is not None


def read_mat4(source: Source, file: BinaryIO) -> Variables:
    """The variables of an open file, which must stay open until they are read."""
    variables, offset, end = {}, 0, file.seek(0, 2)
    while offset < end:
        file.seek(offset)
        header = _header(file.read(_HEADER + _LONGEST_NAME))
        if header is None or offset + header.length + header.data_bytes > end:
            raise source.error(f"the MAT file is damaged or truncated in the variable at byte {offset}")
        if header.name in variables:
            raise source.error(f"it holds two variables named {header.name}")
        read = functools.partial(_value, source, file, header, offset + header.length)
        variables[header.name] = Variable("text" if header.kind == _TEXT else "matrix", read)
        offset += header.length + header.data_bytes
    return variables


def _value(source: Source, file: BinaryIO, header: _Header, offset: int) -> Any:
    source.allow(header.shape, header.data_bytes * 8 // header.dtype.itemsize)
    file.seek(offset)
    with source.decoding(f"the variable {header.name}"):
        data = np.frombuffer(file.read(header.data_bytes), header.dtype)
        values = promoted(*np.split(data, header.parts)).reshape(header.shape, order="F")
        if header.kind != _SPARSE:
            return values if header.kind == _FULL else "".join(chr(int(code)) for code in values.flat)
        # Each row is the row, the column and the value of an entry. The last row is the shape.
        shape = int(values[-1, 0].real), int(values[-1, 1].real)
        source.allow(shape, 0)
        positions = values[:-1, :2].real
        if not ((positions >= 1) & (positions <= shape) & (positions == np.floor(positions))).all():
            raise ValueError("an index does not fit the shape")
        return sp.coo_array((promoted(*values[:-1, 2:].T), tuple(positions.T.astype(int) - 1)), shape=shape)
