"""SciPy's compiled Matrix Market parser, fed only with lines that it reads correctly.

It ignores whatever follows a number, so that 2.5D+03 and 2,5 pass as 2.5 and 2. Every line is therefore
matched against the exact grammar first, at a speed close to the parser's own: each class of characters
becomes a mask with one bit per byte, and one cursor per line moves through the masks, all lines at once.
"""

from __future__ import annotations

import functools
import itertools
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from ..linalg.matrices import Array, Matrix
from .source import Source
from .text import blocks

_FORTRAN = bytes.maketrans(b"Dd", b"Ee")
_LEAD = 8


def _packed(flags: Array) -> Array:
    bits = np.packbits(flags, bitorder="little")
    return np.concatenate([bits, np.zeros(8 - len(bits) % 8, np.uint8)]).view("<u8")


def _mask(codes: Array, characters: bytes, sample: bytes) -> Array:
    masks = [_packed(codes == character) for character in characters if character in sample]
    return functools.reduce(np.bitwise_or, masks) if masks else np.zeros((len(codes) + 7) // 64 + 1, "<u8")


def _past_run(cursors: Array, mask: Array) -> Array:
    """Each cursor after the run of the class at which it stands, carried there by an addition.

    A run that covers a whole word loses its cursor, which only sends the file to the slow reader.
    """
    total = cursors + mask
    total[1:] += total[:-1] < mask[:-1]
    total &= ~mask
    return total


def _past_one(cursors: Array, mask: Array) -> Array:
    """Adding a bit to itself moves it on by one."""
    total = cursors + (cursors & mask)
    total[1:] += total[:-1] < cursors[:-1]
    return total


def well_formed(block: bytes, width: int, sample: bytes | None = None) -> bool:
    """Whether each line is blank, or two indices and `width` plain decimal numbers.

    With a `sample`, only its blanks, signs and letters are allowed, which saves looking for the others.
    """
    codes, sample = np.frombuffer(block, np.uint8), sample or block
    digit, end = _packed(codes - np.uint8(48) < 10), _packed(codes == ord("\n"))
    blank, sign, point, exponent = (_mask(codes, kind, sample) for kind in (b" \t", b"+-", b".", b"eE"))
    at = end << 1
    at[1:] |= end[:-1] >> 63
    at[0] |= 1
    at = _past_run(at, blank)
    empty = at & ~digit
    at = _past_run(at & digit, digit)
    at = _past_run(_past_run(at & blank, blank) & digit, digit)
    for _ in range(width):
        at = _past_one(_past_run(at & blank, blank), sign)
        at = _past_run(_past_one(_past_run(at & (digit | point), digit), point), digit)
        at = (at & ~exponent) | _past_run(_past_one(_past_one(at & exponent, exponent), sign) & digit, digit)
    at = _past_run(at, blank) | empty
    if b"\r" in sample:
        at = _past_one(at, _mask(codes, b"\r", sample))
    return np.array_equal(at & end, end)


def _checked(source: Source, skip: int, width: int) -> Iterator[bytes]:
    for block in blocks(source):
        if skip:
            head = block.splitlines(keepends=True)[:skip]
            block, skip = block[sum(map(len, head)) :], skip - len(head)
        sample = block[:65536]
        if b"D" in sample or b"d" in sample or not well_formed(block, width, sample):
            block = block.translate(_FORTRAN)
            if not well_formed(block, width):
                raise ValueError("a line needs the slow reader")
        yield block


def _ahead(pieces: Iterator[bytes], pool: Executor) -> Iterator[bytes]:
    """The same pieces, made by the pool's one thread while the parser works on earlier ones."""
    coming = deque(pool.submit(next, pieces, None) for _ in range(_LEAD))
    while (piece := coming.popleft().result()) is not None:
        coming.append(pool.submit(next, pieces, None))
        yield piece


class _Feed:
    """Blocks as a stream. A failure ends it and is kept, so that none unwinds through compiled code."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = filter(None, pieces)
        self.failure: BaseException | None = None

    def read(self, size: int = -1) -> bytes:
        # The parser asks for one kilobyte at a time, but takes more, as SciPy's own text wrapper needs it to.
        try:
            return next(self._pieces, b"")
        except BaseException as failure:
            self.failure = failure
            return b""


def read_entries(source: Source, skip: int, shape: tuple[int, int], count: int, width: int) -> Matrix | None:
    """The entries that follow line `skip`, or None if the slow reader must read them or name their fault."""
    from scipy.io import mmread

    field = "complex" if width == 2 else "real"
    header = f"%%MatrixMarket matrix coordinate {field} general\n{shape[0]} {shape[1]} {count}\n"
    with ThreadPoolExecutor(1) as pool:
        feed = _Feed(itertools.chain([header.encode()], _ahead(_checked(source, skip, width), pool)))
        try:
            M = mmread(feed, spmatrix=False)
        except (ValueError, OverflowError, RuntimeError):  # the last if it cannot start its threads
            M = None
    if feed.failure is not None and not isinstance(feed.failure, ValueError | RuntimeError):
        raise feed.failure
    return M if feed.failure is None and M is not None and np.isfinite(M.data).all() else None
