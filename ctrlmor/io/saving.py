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

_MAT_VARIABLE = 2**31  # bytes; MATLAB reads no larger variable from a level 5 file


def save(path: str | os.PathLike[str], sys: Any) -> None:
    """Write a model to a .mat or .npz file, from which `load` restores it.

    Parameters
    ----------
    path : str or path
        Its suffix chooses the format. An existing file is replaced, but only by a complete new one.
    sys : LTI system
        Anything that `reduce` takes or returns.

    Notes
    -----
    The file holds the first-order matrices A, B, C, D and, unless it is the identity, E; the sampling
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
    write, variables = writer_for(target), flatten(sys)
    with replacing(target) as file:
        write(file, variables)


def writer_for(path: Path) -> Callable[[IO[bytes], dict[str, Any]], None]:
    writers = {".mat": _write_mat, ".npz": write_npz}
    if path.suffix.lower() not in writers:
        raise ValueError(f"{path}: the name must end in .mat or .npz, which chooses the format")
    return writers[path.suffix.lower()]


def _write_mat(file: IO[bytes], variables: dict[str, Any]) -> None:
    from scipy.io import savemat

    for name, M in variables.items():
        size = M.data.nbytes + 4 * (M.nnz + M.shape[1]) if sp.issparse(M) else np.asarray(M).nbytes
        if size >= _MAT_VARIABLE:
            raise ValueError(f"{name} takes {size / 1e9:.3g} GB, too much for a .mat file; save it as .npz")
    savemat(file, variables, do_compression=True)
