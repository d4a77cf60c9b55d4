"""ANSYS Mechanical APDL: the .mapping file of HBMAT, and the binary .full file."""

from __future__ import annotations

import functools
import importlib.util
import os
import re
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from ...errors import warn
from ...linalg.matrices import Array
from ..numerals import mirrored
from ..source import Source, Variable, Variables
from ..text import lines, shown
from .dofs import DIRECTIONS, DOFS, NodalMatrix, as_labels

_MAPPING_LINE = re.compile(r"\s*(\d{1,12})\s+(-?\d{1,12})\s+([A-Za-z]\w*)\s*", re.ASCII)
_FULL_FILE = 4  # its number among ANSYS's binary files
# Positions in the second record of a .full file, from 0.
_EQUATIONS, _STIFFNESS_TERMS, _CONSTRAINT_EQUATIONS, _MASS_TERMS, _DAMPING_TERMS = 1, 8, 20, 33, 34
_END = 22  # the length of the file, in words
_HIGH_WORDS = [9, 21]  # of the numbers of stiffness and mass terms
_TERM_BYTES = 32  # both triangles


def read_mapping(source: Source) -> Array:
    """The label of each row, from lines of equation, node and direction under a heading."""
    rows: list[tuple[int, int, int]] = []
    for line, text in lines(source):
        match = _MAPPING_LINE.fullmatch(text)
        if match and int(match[1]) == len(rows) + 1:
            rows.append((int(match[2]), DIRECTIONS.get(match[3].lower(), 0), line))
        elif match or (rows and text.strip()):
            raise source.error(
                f"expected equation {len(rows) + 1}, a node and a DOF, but found {shown(text)}", line
            )
    return as_labels(source, *np.array(rows, int).reshape(-1, 3).T)


def is_full(head: bytes) -> bool:
    return len(head) >= 12 and struct.unpack_from("<i4xi", head) == (100, _FULL_FILE)


def read_full(source: Source) -> Variables:
    """K and M, with their rows sorted by node and direction. The rows of supports are empty."""
    if not _reader_is_installed():
        raise source.missing_extra("ANSYS's .full format", "ansys")
    with source.decoding("the .full file"):
        _, header, directions = _first_records(source, 3)
        size = int(header[_EQUATIONS])
        terms = header[[_STIFFNESS_TERMS, _MASS_TERMS]].view("<u4") + 2.0**32 * header[_HIGH_WORDS]
        source.allow((size, size), _TERM_BYTES * max(terms.max(), size))
        if source.path.stat().st_size < 4 * int(header[_END : _END + 2].view("<u8")[0]):
            raise ValueError("it is shorter than its header says")
        if header[_CONSTRAINT_EQUATIONS]:
            raise source.error("it has constraint equations, which are not read; export it with HBMAT")
        if header[_DAMPING_TERMS]:
            warn(f"{source.path}: its damping matrix cannot be read; export it with HBMAT to keep that")
        arrays = _decoded(source)
        nodes, places = arrays["rows"].T
        labels = nodes.astype(np.int64) * DOFS + directions[places]
        order = np.argsort(labels, kind="stable")
        rank = np.argsort(order)

    def read(name: str) -> NodalMatrix:
        with source.decoding(f"the matrix {name}"):
            positions = rank[arrays[f"{name}_row"]], rank[arrays[f"{name}_column"]]
            triangle = sp.coo_array((arrays[f"{name}_value"], positions), shape=(size, size))
        return NodalMatrix(mirrored(source, triangle, "symmetric"), labels[order])

    return {
        name: Variable("matrix", functools.partial(read, name)) for name in "KM" if f"{name}_row" in arrays
    }


def _reader_is_installed() -> bool:
    try:
        return importlib.util.find_spec("ansys.mapdl.reader") is not None
    except ImportError:
        return False


def _first_records(source: Source, count: int) -> list[Array]:
    """A record is its length in words, a word of flags, the words, and its length again."""
    found = []
    with open(source.path, "rb") as file:
        for _ in range(count):
            (length,) = struct.unpack("<I4x", file.read(8))
            source.allow((), 4 * length)
            found.append(np.frombuffer(file.read(4 * length + 4), "<i4")[:-1])
    return found


def _decoded(source: Source) -> dict[str, Array]:
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "matrices.npz")
        command = [
            sys.executable,
            Path(__file__).with_name("full_decoder.py"),
            os.path.abspath(source.path),
            target,
        ]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, errors="replace")
        if done.returncode:
            cause = done.stderr.strip().rpartition("\n")[2] if done.returncode == 1 else "it crashed"
            raise source.error(
                f"ansys-mapdl-reader could not read it ({cause}). It may be damaged, or have a lumped mass or "
                "unsymmetric matrices; HBMAT exports those."
            )
        with np.load(target) as arrays:
            return dict(arrays)
