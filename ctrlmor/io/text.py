"""From the bytes of a text file, however it was saved, to numbered lines."""

from __future__ import annotations

import bz2
import codecs
import gzip
import itertools
import lzma
import re
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

from .source import Source

Line = tuple[int, str]

PACKED = r"\.(?:gz|bz2|xz)"  # the suffix of a compressed file

_BLOCK = 2**21
_UNPACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u2009": " ", "\u202f": " "}
    | dict.fromkeys("\ufeff\u200b\u200e\u200f")
)


def plain_name(path: Path) -> str:
    """The name of a file, without the suffix of its compression."""
    return re.sub(PACKED + "$", "", path.name, flags=re.IGNORECASE)


def plain_suffix(path: Path) -> str:
    return "." + plain_name(path).lower().rpartition(".")[2]


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for pattern, encoding in ((rb"(?:[^\0].\0\0)+", "utf-32-le"), (rb"(?:\0\0.[^\0])+", "utf-32-be")):
        if re.fullmatch(pattern, head[:16], re.DOTALL):
            return encoding
    even, odd = head[0:200:2].count(0), head[1:200:2].count(0)
    if min(even, odd) == 0 and 4 * max(even, odd) > len(head[:200]):
        return "utf-16-le" if odd else "utf-16-be"
    return None


def _chunks(source: Source) -> Iterator[bytes]:
    with open(source.path, "rb") as file, source.decoding("the text"):
        stream = next(
            (unpack(file) for magic, unpack in _UNPACKERS.items() if re.match(magic, file.peek(10))), file
        )
        chunk, total = stream.read(min(_BLOCK, 2**16)), 0  # most callers want only the first lines
        encoding = _wide_encoding(chunk)
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        while chunk:
            total += len(chunk)
            if total > source.max_bytes:
                source.allow((), total)
            yield decoder.decode(chunk).encode() if decoder else chunk
            chunk = stream.read(min(_BLOCK, source.max_bytes - total + 1))
        if decoder:
            decoder.decode(b"", final=True)


def blocks(source: Source) -> Generator[bytes]:
    """The text, unpacked and in an encoding that extends ASCII, in pieces that end with a line."""
    pending: list[bytes | memoryview] = []
    for chunk in _chunks(source):
        if b"\0" in chunk:
            raise source.error("it is binary or damaged: not text, and not a MAT, NumPy, OP4 or .full file")
        end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
        if end:
            yield b"".join([*pending, memoryview(chunk)[:end]])
            pending = []
        pending.append(chunk[end:])
        if len(pending) % 16 == 0:
            source.allow((), 16 * _BLOCK * len(pending))  # one long line, split into cells
    if rest := b"".join(pending):
        yield rest + b"\n"


def _decoded(raw: bytes) -> str:
    try:
        text = raw.decode()
    except UnicodeDecodeError:  # numbers are ASCII in every code page, so only titles can come out wrong
        text = raw.decode("latin-1")
    return (text if text.isascii() else text.translate(_LOOKALIKES)).rstrip("\x1a")


def lines(source: Source) -> Generator[Line]:
    """Every line with its number, blank ones too."""
    numbers = itertools.count(1)
    for block in blocks(source):
        for raw in block.splitlines():
            yield next(numbers), _decoded(raw)


def batches(source: Source, items: Iterator[Line]) -> Iterator[list[Line]]:
    """The lines in lists of bounded length, for as long as their numbers stay within the limits."""
    total = 0
    while batch := list(itertools.islice(items, 20_000)):
        total += sum(len(text) + 16 for _, text in batch)
        source.allow((), total, batch[-1][0])
        yield batch


def shown(text: str) -> str:
    """A piece of a file, short and printable enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
