"""MAT files of version 7.3, which are HDF5 files."""

from __future__ import annotations

import contextlib
import itertools
import math
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..linalg.matrices import Array
from .source import Source, Variable, Variables, promoted

_SHUFFLE, _DEFLATE, _CHECKSUM = _FILTERS = 2, 1, 3  # HDF5's codes, in the order in which they are applied
_CHUNK_BYTES = 4096  # what HDF5 spends on each chunk that it reads, however small
_NUMERIC = {"double", "single", "logical"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}


@contextlib.contextmanager
def open_mat73(source: Source) -> Iterator[Variables]:
    import h5py

    with contextlib.ExitStack() as stack:
        with source.decoding("the MAT file"):
            variables = _members(source, stack.enter_context(h5py.File(source.path, "r", locking=False)))
        yield variables


def _members(source: Source, group: Any) -> Variables:
    return {name: _variable(source, group, name) for name in group if not name.startswith("#")}


def _child(source: Source, group: Any, name: str) -> Any:
    """A member that is stored in this file. HDF5 can point at any other, which MATLAB never does."""
    import h5py

    if isinstance(group.get(name, getlink=True), h5py.HardLink):
        node = group[name]
        if not isinstance(node, h5py.Dataset) or not (node.external or node.is_virtual):
            return node
    raise source.error(f"{name} is missing, or is only a link to other data")


def _attribute(node: Any, name: str, kinds: str) -> Any:
    # Values of variable length live in a heap, and a damaged heap can hang the HDF5 library.
    if name in node.attrs and node.attrs.get_id(name).dtype.kind in kinds:
        return np.asarray(node.attrs[name]).item()
    return None


def _variable(source: Source, group: Any, name: str) -> Variable:
    node = _child(source, group, name)
    is_array = hasattr(node, "dtype")
    label = _attribute(node, "MATLAB_class", "S")
    height = _attribute(node, "MATLAB_sparse", "iu")
    default = "double" if is_array or height is not None else "struct"
    matlab_class = label.decode("ascii", "replace") if label else default
    kind = "matrix" if matlab_class in _NUMERIC else {"char": "text", "struct": "struct"}.get(matlab_class)
    if kind is None or (kind == "struct" and is_array):
        return source.unreadable(name, "empty struct" if kind else matlab_class)

    def read() -> Any:
        with source.decoding(f"the variable {name}"):
            if kind == "struct":
                return _members(source, node)
            if height is not None:
                return _sparse(source, node, height, name)
            values = _array(source, node)
            if _attribute(node, "MATLAB_empty", "iu"):  # the data are the shape
                source.allow(shape := [int(n) for n in values.ravel()[:64]], 0)
                return "" if kind == "text" else np.zeros(0).reshape(shape)
            if kind == "text":
                return values.astype("<u2").tobytes().decode("utf-16-le", "replace")
            return promoted(values.T)

    return Variable(kind, read)


def _array(source: Source, node: Any) -> Array:
    pair = node.dtype.names == ("real", "imag")
    if any(part.kind not in "biufc" for part in ([node.dtype[0], node.dtype[1]] if pair else [node.dtype])):
        raise source.error(f"{node.name} does not hold numbers")
    source.allow(node.shape, max(math.prod(node.shape), math.prod(node.chunks or ())) * (16 if pair else 8))
    if node.chunks:
        _check_chunks(source, node)
    values = np.asarray(node[()])
    return promoted(values["real"], values["imag"]) if pair else values


def _check_chunks(source: Source, node: Any) -> None:
    """HDF5 unpacks a chunk to whatever size it has, so each is tried first with a limit."""
    count = math.prod(-(-length // step) for length, step in zip(node.shape, node.chunks, strict=True))
    source.allow((), _CHUNK_BYTES * count)
    settings = node.id.get_create_plist()
    filters = [settings.get_filter(k)[0] for k in range(settings.get_nfilters())]
    if filters != [code for code in _FILTERS if code in filters]:
        raise source.error(f"{node.name} is packed by a method that MATLAB does not use; save it with gzip")
    size = math.prod(node.chunks) * node.dtype.itemsize
    for corner in itertools.product(*map(range, [0] * node.ndim, node.shape, node.chunks)):
        stored = node.id.get_chunk_info_by_coord(corner)
        source.allow((), stored.size)
        if stored.size and _DEFLATE in filters and not stored.filter_mask >> filters.index(_DEFLATE) & 1:
            unpacked = zlib.decompressobj().decompress(node.id.read_direct_chunk(corner)[1], size + 1)
            if len(unpacked) != size:
                raise ValueError("a chunk does not unpack to its stated size")


def _sparse(source: Source, group: Any, height: int, name: str) -> Any:
    starts = _array(source, _child(source, group, "jc")).ravel()
    values, rows = np.zeros(0), np.zeros(0, int)
    if "data" in group:
        values, rows = (_array(source, _child(source, group, part)).ravel() for part in ("data", "ir"))
    return source.compressed_columns(values, rows, starts, (height, len(starts) - 1), name)
