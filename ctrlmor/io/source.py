"""A file being read: its limits, its errors and what it may hold."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import InsufficientMemoryError
from ..linalg.matrices import Array, Matrix
from ..linalg.memory import require_memory

MAX_SIZE = 100_000_000
MAX_BYTES = 8_000_000_000


class FileError(ValueError):
    """A fault in a file. The message names the file."""


class IncompleteModelError(FileError):
    """A sound file that holds matrices, but not all that a model needs."""


class MissingExtraError(FileError, ImportError):
    """A format whose reader is an optional dependency that is not installed."""


@dataclass(frozen=True)
class Variable:
    """A named item of a file, read only if it is needed.

    `kind` is "matrix", "text", "struct" or the name of a MATLAB class that cannot be read.
    """

    kind: str
    read: Callable[[], Any]


Variables = dict[str, Variable]


@dataclass(frozen=True)
class Source:
    """`delimiters` collects those that the tables of one model use, since one table may leave it open."""

    path: Path
    decimal: str | None = None
    max_size: int = MAX_SIZE
    max_bytes: int = MAX_BYTES
    delimiters: set[str | None] = field(default_factory=set)

    def error(self, cause: str, line: int | None = None) -> FileError:
        return FileError(f"{self.path}{f', line {line}' if line else ''}: {cause}")

    def missing_extra(self, what: str, extra: str) -> MissingExtraError:
        return MissingExtraError(f'{self.path}: {what} needs another package: pip install "ctrlmor[{extra}]"')

    def allow(self, shape: Sequence[int], size: float, line: int | None = None) -> None:
        """Refuse an array of this shape and this many bytes, unless it is within the limits and fits."""
        claim = " by ".join(map(str, shape))
        if min(shape, default=0) < 0 or size < 0:
            raise self.error(f"a size is negative ({claim}); the file is damaged", line)
        if max(shape, default=0) > self.max_size:
            raise self.error(
                f"it claims a matrix of {claim}, above the limit of {self.max_size} rows or columns. "
                "If that is right, raise max_size.",
                line,
            )
        if size > self.max_bytes:
            raise self.error(
                f"its data would take at least {size:.0f} bytes, above the limit of {self.max_bytes}. "
                "If that is right, raise max_bytes.",
                line,
            )
        self.require_memory(2 * size)

    def require_memory(self, size: float) -> None:
        require_memory(size, f"{self.path}: reading it", "Read it on a machine with more memory.")

    @contextlib.contextmanager
    def decoding(self, what: str) -> Iterator[None]:
        """Name the file in whatever a decoder raises: on damaged input that can be of almost any type."""
        try:
            yield
        except (FileError, InsufficientMemoryError, Warning):
            raise
        except Exception as error:
            raise self.error(f"{what} is damaged or truncated ({error or type(error).__name__})") from None

    def unreadable(self, name: str, kind: str) -> Variable:
        def refuse() -> None:
            raise self.error(f"{name} is of class {kind}, not a matrix of numbers")

        return Variable(kind, refuse)

    def compressed_columns(
        self, values: Array, rows: Array, starts: Array, shape: Sequence[int], name: str
    ) -> Matrix:
        """A CSC matrix. Its indices are checked here because SciPy's kernels trust them."""
        self.allow(shape, 0)
        if len(shape) == 2 and rows.dtype.kind in "iu" and starts.dtype.kind in "iu":
            rows, starts = rows.astype(np.int64), starts.astype(np.int64)
            ordered = starts.shape == (shape[1] + 1,) and starts[0] == 0 and (starts[1:] >= starts[:-1]).all()
            if ordered and starts[-1] <= min(len(rows), len(values)):
                rows, values = rows[: starts[-1]], values[: starts[-1]]
                if ((rows >= 0) & (rows < shape[0])).all():
                    return sp.csc_array((promoted(values), rows, starts), shape=tuple(shape))
        raise self.error(f"the indices of the sparse matrix {name} do not fit its shape; the file is damaged")


def promoted(values: Array, imaginary: Array | None = None) -> Array:
    """A copy in double precision. Files pack small whole numbers into types that overflow."""
    with np.errstate(invalid="ignore", over="ignore"):
        result = values.astype(complex if imaginary is not None or values.dtype.kind == "c" else float)
        if imaginary is not None:
            result.imag = imaginary
    return result


def as_path(path: Any) -> Path:
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"path must be a string or a path, not {type(path).__name__}")
    if not os.fspath(path):
        raise ValueError("path is empty")
    return Path(os.path.expanduser(os.fsdecode(path)))
