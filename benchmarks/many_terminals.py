"""The shifting method on a large RC grid, against a plain sparse direct step in the same run."""

import time

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from harness import SYMMETRIC, peak_memory, timed

import ctrlmor


def direct(grid, times, u, **options):
    """The trapezoidal rule, with one SuperLU solve a step: the outputs, and the seconds to factor and to step."""
    h, identity = times[1] - times[0], sp.eye_array(grid.nstates)
    factors, factoring = timed(sla.splu, sp.csc_array(identity - h / 2 * grid.A), **options)
    outputs, x = np.zeros((len(times), grid.noutputs)), np.zeros(grid.nstates)
    start = time.perf_counter()
    for k in range(1, len(times)):
        x = 2 * factors.solve(x + h / 2 * (grid.B @ u)) - x
        outputs[k] = grid.C @ x
    return outputs.T, factoring, (time.perf_counter() - start) / (len(times) - 1)


def main(side=500, steps=100):
    grid = ctrlmor.models.rc_grid(side, 100)
    times, u = np.linspace(0, 1e-5, steps + 1), np.random.default_rng(0).uniform(size=grid.ninputs)
    split, splitting = timed(ctrlmor.shift_split, grid, 6)
    response, simulating = timed(ctrlmor.simulate, split, times, u)
    print(f"{split}\nsplit in {splitting:.1f} s, DC error {split.dc_error:.2%}")
    print(f"peak memory {peak_memory():.2f} GB, with {response.y.nbytes / 1e9:.2f} GB of stored outputs")
    print(f"split: {1e3 * simulating / steps:.1f} ms a step, set-up included")
    for name, options in (("plain splu", {}), ("splu, symmetric ordering", SYMMETRIC)):
        outputs, factoring, step = direct(grid, times, u, **options)
        error = np.linalg.norm(response.y - outputs, axis=0).max() / np.linalg.norm(outputs, axis=0).max()
        print(
            f"{name}: {factoring:.1f} s to factor, {1e3 * step:.1f} ms a step, "
            f"ratio {step * steps / simulating:.2f}; the step responses differ by {error:.2%}"
        )
