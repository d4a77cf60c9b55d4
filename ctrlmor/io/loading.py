"""The public readers."""

from __future__ import annotations

import errno
import functools
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..linalg.matrices import Matrix
from ..systems.validation import as_choice, as_count, as_timebase
from .abaqus import NodalMatrix
from .assembly import Matrices, assemble, inventory, naming
from .folder import members
from .formats import UNNAMED, open_variables
from .native import VERSION_KEY, restore
from .source import MAX_BYTES, MAX_SIZE, Source, Variable, as_path


def load(
    path: str | os.PathLike[str],
    *,
    dt: float | bool | None = None,
    decimal: str | None = None,
    max_size: int = MAX_SIZE,
    max_bytes: int = MAX_BYTES,
) -> Any:
    """Read a model from a MAT or NPZ file, or from one file per matrix.

    Parameters
    ----------
    path : str or path
        A file with the matrices A, B, C, D, E, or M, D, K, B, Cp, Cv, in any letter case. Or a folder
        or the common stem of files like ``A.mtx`` or ``model.A``, in any format that `load_matrix` reads.
    dt : float or True, optional
        The sampling time, for a file that does not state it. Otherwise such a model is continuous.
    decimal : {".", ","}, optional
        The decimal mark of text files. It is needed only where a file leaves it open.
    max_size : int, optional
        The most rows or columns that a matrix may have.
    max_bytes : int, optional
        The most bytes that one matrix, or the text of one file, may take when unpacked.

    Returns
    -------
    DescriptorSystem or SecondOrderSystem
        Named after the file. A file written by `save` gives back the kind of system that was saved.

    Warns
    -----
    ReductionWarning
        If something was assumed, such as the transpose of B for a missing C.

    Raises
    ------
    ValueError
        If a file is damaged, ambiguous, incomplete or beyond the limits.

    Examples
    --------
    >>> import pathlib, tempfile, ctrlmor
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name, text in {"A": "-1 0\\n0 -2", "B": "1\\n1", "C": "1 4"}.items():
    ...         _ = pathlib.Path(folder, f"{name}.txt").write_text(text)
    ...     sys = ctrlmor.load(folder)
    >>> float(sys.dcgain())
    3.0
    """
    source = _source(path, decimal, max_size, max_bytes)
    dt = as_timebase(dt)
    if source.path.is_dir() or not source.path.exists():
        variables = {
            name: Variable("matrix", functools.partial(_matrix, replace(source, path=file), name, True))
            for name, file in members(source).items()
        }
        with naming(source):
            return assemble(source, variables, dt, _system_name(Path(os.path.abspath(source.path)).name))
    with open_variables(source) as variables, naming(source):
        if UNNAMED in variables:
            raise source.error(
                "it is not a MAT or NPZ file, so it holds one matrix at most. For a model, give the folder "
                "or the common stem of its files; for the matrix, use load_matrix."
            )
        if VERSION_KEY in variables:
            return restore(source, variables, dt)
        return assemble(source, variables, dt, _system_name(source.path.stem))


def load_matrix(
    path: str | os.PathLike[str],
    name: str | None = None,
    *,
    decimal: str | None = None,
    max_size: int = MAX_SIZE,
    max_bytes: int = MAX_BYTES,
) -> Matrix:
    """Read one matrix.

    Parameters
    ----------
    path : str or path
        A Matrix Market, Harwell-Boeing, Abaqus .mtx, CSV or plain text file, which may be gzipped;
        or a MAT, NPY or NPZ file.
    name : str, optional
        Which variable of a MAT or NPZ file, if it holds several. A field of a struct is ``"model.K"``.
    decimal, max_size, max_bytes : optional
        As in `load`.

    Returns
    -------
    numpy.ndarray or scipy.sparse.coo_array
        Two-dimensional, in double precision, and sparse if the file is. A vector becomes a column.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous or beyond the limits.

    Examples
    --------
    >>> import pathlib, tempfile, ctrlmor
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "K.csv")
    ...     _ = path.write_text("left;right\\n2,5;-1\\n-1;1,0D+01\\n")
    ...     ctrlmor.load_matrix(path).tolist()
    [[2.5, -1.0], [-1.0, 10.0]]
    """
    source = _source(path, decimal, max_size, max_bytes)
    if name is not None and not isinstance(name, str):
        raise TypeError(f"name must be a string, not {name!r}")
    if not source.path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(source.path))
    M = _matrix(source, name)
    M = M.matrix if isinstance(M, NodalMatrix) else M
    if M.ndim > 2:
        raise source.error(f"it holds an array of shape {M.shape}, not a matrix")
    M = M if M.ndim == 2 else M.reshape(-1, 1)
    return sp.coo_array(M) if sp.issparse(M) else np.asarray(M)


def _source(path: Any, decimal: Any, max_size: Any, max_bytes: Any) -> Source:
    mark = None if decimal is None else as_choice(decimal, "decimal", (".", ","))
    return Source(as_path(path), mark, as_count(max_size, "max_size", 1), as_count(max_bytes, "max_bytes", 1))


def _system_name(stem: str) -> str:
    return stem.replace(".", "_")  # python-control keeps the dot for system.signal


def _matrix(source: Source, name: str | None, or_only: bool = False) -> Any:
    """The named matrix of a file. With no name, or failing that with `or_only`, its only one."""
    with open_variables(source) as variables:
        struct, dot, field = (name or "").partition(".")
        if dot and struct in variables and variables[struct].kind == "struct":
            variables, name = variables[struct].read(), field
        if name is not None and name in variables:
            variables = {name: variables[name]}
        elif name is None or (or_only and not Matrices(source, variables).has(name)):
            found = [key for key, item in variables.items() if item.kind == "matrix"] or list(variables)
            if len(found) != 1:
                raise source.error(f"name the matrix to read; {inventory(variables)}")
            name = found[0]
        elif UNNAMED in variables:
            raise source.error(f"its one matrix has no name, so leave out name={name!r}")
        return Matrices(source, variables).read(name)
