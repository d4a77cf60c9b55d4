"""Timing in fresh processes, and errors by plain solves that share nothing with the reducers."""

import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import ctrlmor

SYMMETRIC = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}


def peak_memory():
    """Of this process so far, in GB."""
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def timed(function, *arguments, **keywords):
    """The result, and the seconds that it took."""
    start = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - start


def best_of(repeats, function, *arguments, **keywords):
    return min((timed(function, *arguments, **keywords) for _ in range(repeats)), key=lambda run: run[1])


def isolated(function, *arguments):
    """Run in a new process, so that peak memory and caches belong to this call alone."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def benchmark_file(name):
    """The path of a public benchmark model, or None."""
    folder = os.environ.get("CTRLMOR_BENCHMARKS")
    return next(Path(folder).rglob(f"{name}.mat"), None) if folder else None


def model(name, *arguments):
    return getattr(ctrlmor.models, name)(*arguments) if arguments else ctrlmor.load(benchmark_file(name))


def label(name, *arguments):
    return f"`{name}({', '.join(map(str, arguments))})`" if arguments else name


def response(A, B, C, E, omega):
    """C (iωE - A)⁻¹ B, as (frequencies, outputs, inputs)."""
    if sp.issparse(A):
        return np.array(
            [C @ sla.splu(sp.csc_array(1j * w * E - A), **SYMMETRIC).solve(B + 0j) for w in omega]
        )
    return np.array([C @ np.linalg.solve(1j * w * E - A, B) for w in omega])


def relative_error(full, reduced, omega, norm):
    """The H∞ or H2 error on the grid."""

    def size(G):
        if norm == "H2":
            return np.sqrt(np.trapezoid(omega * np.sum(abs(G) ** 2, axis=(1, 2)), np.log(omega)))
        return np.linalg.norm(G, 2, axis=(1, 2)).max()

    return size(full - reduced) / size(full)


def table(header, rows):
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
