"""The public writer."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from .atomic import replacing
from .native import flatten
from .npz import write_npz
from .source import as_path
from .spice.writing import subcircuit_text

_SUBCIRCUITS = (".sp", ".spice", ".cir", ".ckt", ".sub", ".lib")
_MAT_VARIABLE = 2**31  # bytes; MATLAB reads no larger variable from a level 5 file


def save(path: str | os.PathLike[str], sys: Any, *, drive: str | None = None, reference: Any = 50) -> None:
    """Write a model to a .mat or .npz file, from which `load` restores it, or as a SPICE subcircuit.

    Parameters
    ----------
    path : str or path
        Its suffix chooses the format: .mat, .npz, or .sp, .spice, .cir, .ckt, .sub or .lib for a
        subcircuit. An existing file is replaced, but only by a complete new one.
    sys : LTI system
        Anything that `reduce` takes or returns.
    drive : {"current", "voltage", "wave"}, optional
        For a subcircuit: what the inputs are, so that the model is an impedance, an admittance or
        S-parameters. It is not needed if the labels pair up like ``i(a)`` and ``v(a)``.
    reference : float or sequence of float, optional
        The reference resistance of S-parameters in ohms, for all ports or for each.

    Warns
    -----
    ReductionWarning
        If a reduced model that is saved as a subcircuit is not passive, though its original may be.

    Notes
    -----
    A subcircuit is named after the file, has one pin for each port, and has the report as comments.

    A .mat or .npz file holds the first-order matrices A, B, C, D and, unless it is the identity, E; the sampling
    time Ts; the name and the signal labels; and any report and structured form. The bases behind
    ``lift`` and ``project`` are not saved. In MATLAB or Octave, ``load rom.mat; sys = ss(A, B, C, D, Ts)``.

    Examples
    --------
    >>> import pathlib, tempfile, control as ct, ctrlmor
    >>> plant = ct.ss(0.5, 1, 1, 0, dt=0.1, inputs="force")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ctrlmor.save(pathlib.Path(folder, "plant.mat"), plant)
    ...     again = ctrlmor.load(pathlib.Path(folder, "plant.mat"))
    >>> again.dt, again.input_labels
    (0.1, ['force'])
    """
    target = as_path(path)
    write = writer_for(target, drive, reference)
    with replacing(target) as file:
        write(file, sys)


def is_subcircuit(path: Path) -> bool:
    return path.suffix.lower() in _SUBCIRCUITS


def writer_for(path: Path, drive: Any = None, reference: Any = 50) -> Callable[[IO[bytes], Any], object]:
    """The function that writes a system in the format that the suffix asks for."""
    suffix, writers = path.suffix.lower(), {".mat": _write_mat, ".npz": write_npz}
    if is_subcircuit(path):
        return lambda file, sys: file.write(subcircuit_text(sys, path.stem, drive, reference).encode("ascii"))
    if suffix not in writers:
        raise ValueError(
            f"{path}: the name must end in .mat or .npz, or in .sp for a subcircuit, which chooses the format"
        )
    if drive is not None or not np.array_equal(reference, 50):
        raise ValueError(f"{path}: drive and reference apply only to a subcircuit, whose name ends in .sp")
    return lambda file, sys: writers[suffix](file, flatten(sys))


def _write_mat(file: IO[bytes], variables: dict[str, Any]) -> None:
    from scipy.io import savemat

    for name, M in variables.items():
        size = M.data.nbytes + 4 * (M.nnz + M.shape[1]) if sp.issparse(M) else np.asarray(M).nbytes
        if size >= _MAT_VARIABLE:
            raise ValueError(f"{name} takes {size / 1e9:.3g} GB, too much for a .mat file; save it as .npz")
    savemat(file, variables, do_compression=True)
