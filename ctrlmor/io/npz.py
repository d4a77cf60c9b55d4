"""NumPy's .npy and .npz files. Arrays of objects are refused, so nothing is unpickled."""

from __future__ import annotations

import contextlib
import functools
import io
import math
import zipfile
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from ..linalg.matrices import Array, Matrix
from .source import Source, Variable, Variables, promoted

_SPARSE_PARTS = ("data", "indices", "indptr", "shape")
_LONGEST_HEADER = 10_000  # bytes; NumPy's own limit


def _array(source: Source, file: IO[bytes], name: str) -> Array:
    formats = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    prefix = file.read(2 if old else 4)
    if (
        length := int.from_bytes(prefix, "little")
    ) > _LONGEST_HEADER:  # NumPy would read it all, then refuse it
        raise ValueError(f"its header claims {length} bytes")
    header = io.BytesIO(prefix + file.read(length))
    shape, fortran, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(header)
    if dtype.kind not in "biufcSU":
        raise source.error(
            f"{name} holds Python objects or records, which are never unpickled. Save arrays of numbers; "
            "for sparse matrices use ctrlmor.save or scipy.sparse.save_npz."
        )
    source.allow(shape, math.prod(shape) * max(dtype.itemsize, 8))
    data = file.read(math.prod(shape) * dtype.itemsize)
    if file.read(1):  # reading to the end also makes zipfile compare the checksum
        raise ValueError("there are more data than its shape holds")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if fortran else "C")


def _value(values: Array) -> Any:
    return str(values.astype(str).item()) if values.dtype.kind in "SU" else promoted(values)


def read_npy(source: Source) -> Any:
    with open(source.path, "rb") as file, source.decoding("the array"):
        return _value(_array(source, file, "it"))


@contextlib.contextmanager
def open_npz(source: Source) -> Iterator[Variables]:
    with open(source.path, "rb") as file:
        with source.decoding("the archive"):
            archive = zipfile.ZipFile(file)
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise source.error("this archive holds no NumPy arrays. Unpack it, or save a spreadsheet as CSV.")

        def part(name: str) -> Array:
            # For any other method, zipfile unpacks a whole block at once, however large that is.
            if archive.getinfo(name + ".npy").compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise source.error(
                    f"{name} is compressed by a method that NumPy does not use; zip it with deflate"
                )
            with archive.open(name + ".npy") as member:
                return _array(source, member, name)

        def read(name: str, is_sparse: bool) -> Any:
            with source.decoding(f"the array {name}"):
                if not is_sparse:
                    return _value(part(name))
                values, rows, starts, shape = (part(f"{name}.{key}") for key in _SPARSE_PARTS)
                return source.compressed_columns(values, rows, starts, shape.tolist(), name)

        if {"format", "shape", "data"} <= set(names):
            yield {"matrix": Variable("matrix", lambda: _scipy_matrix(source, part, names))}
            return
        variables = {}
        for name in names:
            stem, dot, key = name.rpartition(".")
            is_sparse = bool(dot) and key in _SPARSE_PARTS
            name = stem if is_sparse else name
            variables[name] = Variable("matrix", functools.partial(read, name, is_sparse))
        yield variables


def _scipy_matrix(source: Source, part: Callable[[str], Array], names: list[str]) -> Matrix:
    """What `scipy.sparse.save_npz` wrote."""
    with source.decoding("the sparse matrix"):
        layout, shape, values = _value(part("format")), part("shape").tolist(), promoted(part("data"))
        source.allow(shape, 0)
        if layout == "csc":
            return source.compressed_columns(values, part("indices"), part("indptr"), shape, "in it")
        if layout == "csr":
            return source.compressed_columns(values, part("indices"), part("indptr"), shape[::-1], "in it").T
        if layout == "coo":
            positions = tuple(part("coords")) if "coords" in names else (part("row"), part("col"))
            return sp.coo_array((values, positions), shape=tuple(shape))
        if layout == "dia":
            return sp.dia_array((values, part("offsets").clip(-shape[0], shape[1])), shape=tuple(shape))
        raise source.error(f"its sparse format is {layout}; convert the matrix with tocsc() before saving")


def write_npz(file: IO[bytes], variables: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}
    for name, value in variables.items():
        if sp.issparse(value):
            arrays |= {f"{name}.{key}": getattr(sp.csc_array(value), key) for key in _SPARSE_PARTS}
        else:
            arrays[name] = value
    np.savez_compressed(file, **arrays)
