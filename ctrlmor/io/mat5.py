"""MAT files of level 5, which MATLAB writes with -v6 and -v7.

SciPy's compiled reader trusts the sizes and types in a file, and can crash on a damaged one.
"""

from __future__ import annotations

import functools
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import numpy as np

from ..linalg.matrices import Array
from .source import Source, Variable, Variables, promoted

Element = tuple[int, memoryview]

_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _OBJECT, _CHAR, _SPARSE, _OPAQUE = 2, 3, 4, 5, 17
_LOGICAL, _COMPLEX = 0x200, 0x800
_HEAD = 4096  # bytes that suffice for the class, shape and name of a variable


def read_mat5(source: Source, file: BinaryIO) -> Variables:
    """The variables of an open file, which must stay open until they are read."""
    reader = _Reader(source, file, "<" if file.read(128)[126:] == b"IM" else ">")
    variables, offset, end = {}, 128, file.seek(0, 2)
    with source.decoding("the MAT file"):
        while offset < end:
            file.seek(offset)
            code, size = struct.unpack(reader.order + "II", file.read(8))
            if offset + 8 + size > end:
                raise ValueError(f"a variable ends at byte {offset + 8 + size}, and the file at {end}")
            content = functools.partial(reader.content, offset + 8, code, size)
            name, variable = reader.variable(content(head=True), content)
            if name in variables:
                raise source.error(f"it holds two variables named {name}")
            if name:
                variables[name] = variable
            offset += 8 + size
    return variables


class _Reader:
    def __init__(self, source: Source, file: BinaryIO, order: str) -> None:
        self.source, self.file, self.order = source, file, order

    def content(self, offset: int, code: int, size: int, head: bool = False) -> memoryview:
        """The elements of one variable, or only the first few."""
        if code not in (_MATRIX, _COMPRESSED):
            raise ValueError(f"no variable starts at byte {offset - 8}")
        size = min(size, _HEAD) if head else size
        self.source.allow((), 0 if head else size)
        self.file.seek(offset)
        data = self.file.read(size)
        if code == _MATRIX:
            return memoryview(data)
        stream = zlib.decompressobj()
        size = struct.unpack(self.order + "II", stream.decompress(data, 8))[1]
        self.source.allow((), 0 if head else size)
        data = stream.decompress(stream.unconsumed_tail, _HEAD if head else size + 8)
        if not head and not stream.eof:
            raise ValueError("a compressed variable does not end where it should")
        return memoryview(data)

    def elements(self, data: memoryview) -> Iterator[Element]:
        at = 0
        while True:
            code, size = struct.unpack_from(self.order + "II", data, at)
            if code >> 16:  # up to four bytes share the tag
                code, size, start, at = code & 0xFFFF, code >> 16, at + 4, at + 8
            else:
                start, at = at + 8, at + 8 + size + -size % 8
            if start + size > min(at, len(data)):
                raise ValueError("an element is longer than its variable")
            yield code, data[start : start + size]

    def numbers(self, element: Element) -> Array:
        if element[0] not in _DTYPES:
            raise ValueError(f"{element[0]} is not the code of a numeric type")
        return np.frombuffer(element[1], self.order + _DTYPES[element[0]])

    def header(self, parts: Iterator[Element]) -> tuple[int, list[int], str]:
        flags = int(self.numbers(next(parts))[0])
        shape = [] if flags & 0xFF == _OPAQUE else [int(n) for n in self.numbers(next(parts))[:64]]
        return flags, shape, _name(next(parts)[1])

    def variable(
        self, head: memoryview, content: Callable[[], memoryview], field: str = ""
    ) -> tuple[str, Variable]:
        if not head:
            return field, Variable("matrix", lambda: np.zeros((0, 0)))
        parts = self.elements(head)
        flags, shape, name = self.header(parts)
        name, code = field or name, flags & 0xFF
        if code == _OPAQUE:
            next(parts)  # the object system
        if code in (_OPAQUE, _OBJECT):
            return name, self.source.unreadable(name, _name(next(parts)[1]))
        if code == _STRUCT and shape == [1, 1]:
            kind = "struct"
        elif _CHAR <= code <= 15:
            kind = "text" if code == _CHAR else "matrix"
        else:
            return name, self.source.unreadable(name, {1: "cell", 2: "struct array"}.get(code, "unknown"))

        def read() -> Any:
            with self.source.decoding(f"the variable {name}"):
                return self.value(self.elements(content()), name)

        return name, Variable(kind, read)

    def value(self, parts: Iterator[Element], name: str) -> Any:
        flags, shape, _ = self.header(parts)
        if flags & 0xFF == _STRUCT:
            return self.fields(parts)
        if flags & 0xFF == _CHAR:
            code, data = next(parts)
            wide = "utf-16-le" if self.order == "<" else "utf-16-be"
            return bytes(data).decode(wide if code in (4, 17) else "utf-8", "replace")
        if flags & 0xFF == _SPARSE:
            rows, starts = self.numbers(next(parts)), self.numbers(next(parts))
            self.source.allow(shape, 24 * len(rows))
            # The type code of a logical's values is unreliable, and they are all true.
            values = np.ones(len(rows)) if flags & _LOGICAL else self.values(parts, flags)
            return self.source.compressed_columns(values, rows, starts, shape, name)
        self.source.allow(shape, 8 * math.prod(shape))
        return self.values(parts, flags).reshape(shape, order="F")

    def values(self, parts: Iterator[Element], flags: int) -> Array:
        real = self.numbers(next(parts))
        self.source.allow((), 8 * len(real))
        imaginary = self.numbers(next(parts)).reshape(real.shape) if flags & _COMPLEX else None
        return promoted(real, imaginary)

    def fields(self, parts: Iterator[Element]) -> Variables:
        length, names = int(self.numbers(next(parts))[0]), next(parts)[1]
        variables = {}
        for start in range(0, len(names), max(length, 1)):
            data = next(parts)[1]
            name, variable = self.variable(data, data.toreadonly, _name(names[start : start + length]))
            variables[name] = variable
        return variables


def _name(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("ascii", "replace")
