"""The public readers."""

from __future__ import annotations

import contextlib
import errno
import functools
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..linalg.matrices import Array, Matrix
from ..systems.validation import as_choice, as_count, as_timebase
from .assembly import Matrices, assemble, inventory, naming, refuse_additions
from .fem.calculix import read_dof_list
from .fem.dofs import NodalMatrix
from .fem.mapdl import read_mapping
from .fem.structure import Additions
from .folder import members, model_path, row_maps
from .formats import UNNAMED, open_variables
from .native import VERSION_KEY, restore
from .source import MAX_BYTES, MAX_SIZE, FileError, IncompleteModelError, Source, Variable, as_path
from .spice.reading import is_netlist, netlist_model, open_netlist
from .text import plain_name, plain_suffix


def load(
    path: str | os.PathLike[str],
    *,
    ports: Any = None,
    drive: str | None = None,
    subcircuit: str | None = None,
    parameters: Mapping[str, float | str] | None = None,
    include_from: Any = None,
    inputs: Any = None,
    outputs: Any = None,
    damping: tuple[float, float] | None = None,
    dt: float | bool | None = None,
    decimal: str | None = None,
    max_size: int = MAX_SIZE,
    max_bytes: int = MAX_BYTES,
) -> Any:
    """Read a model from matrices in files, from a SPICE netlist, or from a finite-element export.

    Parameters
    ----------
    path : str or path
        A file with the matrices A, B, C, D, E, or M, D, K, B, Cp, Cv, in any letter case. Or a folder
        or the common stem of files like ``A.mtx`` or ``model.A``, in any format that `load_matrix` reads.
        Or a netlist, a Nastran punch or OP4 file, or an ANSYS .full file.
    ports : sequence, optional
        For a netlist: each port is a node, which is paired with ground, or a pair of nodes. By default
        they are the pins of the subcircuit.
    drive : {"current", "voltage"}, optional
        For a netlist: the inputs. Currents give the impedance, with the labels ``i(port)`` and ``v(port)``;
        voltages give the admittance. The default is current wherever that has a solution.
    subcircuit : str, optional
        For a netlist: the subcircuit to read, in place of the top level.
    parameters : mapping, optional
        For a netlist: values, like ``{"r": 50, "c": "10p"}``, that replace those of its parameters.
    include_from : path or sequence of paths, optional
        For a netlist: folders, besides its own, whose files it may include.
    inputs, outputs : sequence of str or int, optional
        For an export of M and K: where forces act, and where displacements are measured. Each is
        ``"node:direction"`` or a row number from 0. By default the outputs are at the inputs.
    damping : (float, float), optional
        For an export of M and K: (α, β) adds αM + βK to the damping. See `rayleigh`.
    dt : float or True, optional
        The sampling time, for a file that does not state it. Otherwise such a model is continuous.
    decimal : {".", ","}, optional
        The decimal mark of text files. It is needed only where a file leaves it open.
    max_size : int, optional
        The most rows or columns that a matrix may have.
    max_bytes : int, optional
        The most bytes that one matrix, the text of one file, or an expanded netlist may take when unpacked.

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

    A netlist, whose first line is its title:

    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "divider.cir")
    ...     _ = path.write_text("A divider\\nR1 in out 1k\\nR2 out 0 4k7\\nC1 out 0 10nF\\n")
    ...     sys = ctrlmor.load(path, ports=["in"])
    >>> sys.output_labels, round(float(sys.dcgain()))
    (['v(in)'], 5700)
    """
    source = as_source(path, decimal, max_size, max_bytes)
    source = replace(source, path=model_path(source.path))
    dt, additions = as_timebase(dt), Additions(inputs, outputs, damping)
    for_netlist = any(value is not None for value in (ports, drive, subcircuit, parameters, include_from))
    not_a_netlist = source.error("it is no netlist, so ports, drive, subcircuit and parameters do not apply")
    if _is_several_files(source):
        files = members(source)
        if for_netlist:
            raise not_a_netlist
        return _from_files(source, files, dt, additions)
    name = _system_name(Path(plain_name(source.path)).stem)
    with open_variables(source) as variables:
        if UNNAMED in variables and (for_netlist or is_netlist(source)):
            refuse_additions(source, additions)
            if dt:
                raise source.error(f"a circuit is continuous in time, so it cannot have dt = {dt}")
            return netlist_model(
                open_netlist(source, include_from), name, ports, drive, subcircuit, parameters
            )
        if for_netlist:
            raise not_a_netlist
        if UNNAMED in variables:
            raise IncompleteModelError(
                f"{source.path}: it holds one matrix at most. For a model, give the folder or the common stem "
                "of its files; for the matrix, use load_matrix; for a netlist, give its ports."
            )
        with naming(source):
            if VERSION_KEY not in variables:
                return assemble(source, variables, dt, name, additions)
            refuse_additions(source, additions)
            return restore(source, variables, dt)


def _is_several_files(source: Source) -> bool:
    return source.path.is_dir() or not source.path.exists()


def _from_files(source: Source, files: dict[str, Path], dt: Any, additions: Additions) -> Any:
    def read_map() -> Array | None:
        paths = row_maps(files[name] for name in "KM")
        readers = {".dof": read_dof_list, ".mapping": read_mapping}
        maps = [readers[plain_suffix(path)](replace(source, path=path)) for path in paths]
        if not all(np.array_equal(labels, maps[0]) for labels in maps):
            raise source.error(
                f"the maps {' and '.join(path.name for path in paths)} order the rows differently"
            )
        return maps[0] if maps else None

    variables = {
        name: Variable(
            "matrix", functools.cache(functools.partial(_matrix, replace(source, path=file), name, True))
        )
        for name, file in files.items()
    }
    name = _system_name(Path(os.path.abspath(source.path)).name)
    with naming(source):
        return assemble(source, variables, dt, name, additions, read_map)


def holds_netlist(source: Source) -> bool:
    if not source.path.is_file():
        return False
    with contextlib.suppress(FileError):  # it is not text
        return is_netlist(source)
    return False


def each_matrix(source: Source) -> Iterator[tuple[str, Matrix]]:
    """The name and the value of each matrix in a file, a folder or under a stem."""
    if _is_several_files(source):
        for name, file in members(source).items():
            yield name, _plain(source, _matrix(replace(source, path=file), name, True))
        return
    with open_variables(source) as variables:
        for name, item in variables.items():
            if item.kind == "matrix":
                yield name, _plain(source, item.read())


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
        A Matrix Market, Harwell-Boeing, Abaqus .mtx, CalculiX, Nastran punch, CSV or plain text file, which
        may be compressed; or a MAT, NPY, NPZ, Nastran OP4 or ANSYS .full file.
    name : str, optional
        Which matrix, if the file holds several. A field of a struct is ``"model.K"``.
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
    source = as_source(path, decimal, max_size, max_bytes)
    if name is not None and not isinstance(name, str):
        raise TypeError(f"name must be a string, not {name!r}")
    if not source.path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(source.path))
    return _plain(source, _matrix(source, name))


def _plain(source: Source, M: Any) -> Matrix:
    M = M.matrix if isinstance(M, NodalMatrix) else M
    if M.ndim > 2:
        raise source.error(f"it holds an array of shape {M.shape}, not a matrix")
    M = M if M.ndim == 2 else M.reshape(-1, 1)
    return sp.coo_array(M) if sp.issparse(M) else np.asarray(M)


def as_source(path: Any, decimal: Any, max_size: Any, max_bytes: Any) -> Source:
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
