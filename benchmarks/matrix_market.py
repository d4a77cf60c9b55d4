"""Time `load_matrix` against `scipy.io.mmread` on one generated Matrix Market file."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from harness import timed
from scipy.io import mmread, mmwrite

from ctrlmor import load_matrix


def main(entries: int = 5_000_000, repeats: int = 5) -> None:
    rng, n = np.random.default_rng(0), entries // 5 + 1
    positions = tuple(rng.integers(n, size=(2, entries)))
    M = sp.coo_array((rng.standard_normal(entries), positions), shape=(n, n))
    readers: dict[str, Callable[[Path], sp.coo_array]] = {
        "scipy.io.mmread": lambda path: mmread(path, spmatrix=False),
        "ctrlmor.load_matrix": load_matrix,
    }
    best = dict.fromkeys(readers, np.inf)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "A.mtx")
        mmwrite(path, M)
        print(f"{entries} entries, {path.stat().st_size / 1e6:.0f} MB, best of {repeats}")
        for _ in range(repeats):
            for name, read in readers.items():
                result, seconds = timed(read, path)
                best[name] = min(best[name], seconds)
                np.testing.assert_array_equal(result.data, M.data)
                np.testing.assert_array_equal(result.coords, M.coords)
    for name, seconds in best.items():
        print(f"{name:<22}{seconds:.3f} s")
    print(f"{'ratio':<22}{best['ctrlmor.load_matrix'] / best['scipy.io.mmread']:.2f}")
