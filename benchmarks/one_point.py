"""Moment matching about one point, against the factorization and the solves that it needs."""

import warnings

import scipy.sparse as sp
import scipy.sparse.linalg as sla
from harness import best_of, model, table

import ctrlmor
from ctrlmor.linalg.shifted import ShiftedSolver


def rows():
    warnings.simplefilter("ignore", ctrlmor.ReductionWarning)  # two-sided models may be unstable
    sys, point, order = model("heat", 300, 2), 100.0, 20

    def bare(factor):
        solve = factor()
        for step in range(2 * order // sys.ninputs):
            solve(sys.B, step % 2 == 1)

    def ours():
        solver = ShiftedSolver([-sys.A, sys.E])
        return lambda rhs, adjoint: solver.solve(point, rhs, adjoint)

    def superlu():
        lu = sla.splu(sp.csc_array(point * sys.E - sys.A))
        return lambda rhs, adjoint: lu.solve(rhs, "T" if adjoint else "N")

    floors = [best_of(3, bare, factor)[1] for factor in (ours, superlu)]
    for method, points in (("krylov", point), ("lanczos", point), ("krylov", "icop")):
        rom, seconds = best_of(3, ctrlmor.reduce, sys, order, method=method, points=points, check=False)
        ratios = (f"{seconds / floor:.2f}" for floor in floors)
        yield f"`{method}`, `points={points!r}`", f"{seconds:.3g}", rom.report.factorizations, *ratios


def main():
    table(["Method", "Seconds", "Factorizations", "Ratio to our solves", "Ratio to `splu` and its solves"], rows())
