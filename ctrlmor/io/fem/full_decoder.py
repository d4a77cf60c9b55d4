"""A script that copies the matrices of an ANSYS .full file to an .npz file: full_decoder.py FULL NPZ.

It runs in a process of its own, because ansys-mapdl-reader's compiled code can crash on a damaged file.
"""

import sys

import numpy as np


def _decode(path: str, target: str) -> None:
    from ansys.mapdl.reader.full import FullFile

    rows, K, M = FullFile(path).load_km(sort=True)
    arrays = {"rows": rows}
    for name, matrix in (("K", K), ("M", M)):
        if matrix is not None:
            entries = matrix.tocoo()
            arrays |= {
                f"{name}_row": entries.row,
                f"{name}_column": entries.col,
                f"{name}_value": entries.data,
            }
    np.savez(target, **arrays)


if __name__ == "__main__":
    _decode(*sys.argv[1:])
