"""Large models against the cost of a factorization, and small ones against python-control."""

import warnings

import control as ct
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from harness import benchmark_file, best_of, isolated, model, peak_memory, table, timed

import ctrlmor
from ctrlmor.linalg.shifted import ShiftedSolver

SMALL = {"build": 10, "CDplayer": 12, "iss": 20, "beam": 14, "heat-cont": 5, "pde": 4}


def reduce_heat(k):
    rom, seconds = timed(ctrlmor.reduce, model("heat", k, 2), 12, check=False)
    return seconds, rom.report.factorizations, peak_memory()


def factor_heat(k):
    return timed(sla.splu, model("heat", k, 2).A)[1]


def growth():
    for k in (317, 563, 1000):
        (seconds, count, memory), peer = isolated(reduce_heat, k), isolated(factor_heat, k)
        yield (
            f"`heat({k}, 2)`",
            k * k,
            f"{seconds:.3g}",
            count,
            f"{memory:.2f}",
            f"{peer:.3g}",
            f"{seconds / peer:.2f}",
        )


def one_point():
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


def membrane():
    sys = model("membrane", 400)
    rom, seconds = timed(ctrlmor.reduce, sys, tol=1e-3, band=(0, 15))
    report, memory = rom.report, peak_memory()
    peer = timed(sla.splu, sp.csc_array(sys.K + 10j * sys.D - 100 * sys.M))[1]
    return (
        report.order,
        f"{report.error:.2e}",
        f"{seconds:.3g}",
        report.factorizations,
        f"{memory:.2f}",
        f"{seconds / peer:.1f}",
    )


def small():
    for name, order in SMALL.items():
        if benchmark_file(name):
            sys = model(name).to_ss()
            seconds = best_of(5, ctrlmor.reduce, sys, order)[1]
            peer = best_of(5, lambda G, r: ct.linfnorm(G - ct.balred(G, r)), sys, order)[1]
            yield name, sys.nstates, f"{1e3 * seconds:.0f}", f"{1e3 * peer:.0f}", f"{seconds / peer:.2f}"


def main():
    table(["Model", "States", "Seconds", "Factorizations", "GB", "One `splu`, s", "Ratio"], growth())
    table(
        ["Method", "Seconds", "Factorizations", "Ratio to our solves", "Ratio to `splu` and its solves"],
        one_point(),
    )
    table(
        ["Order", "Error", "Seconds", "Factorizations", "GB", "Ratio to one complex `splu`"],
        [isolated(membrane)],
    )
    table(["Model", "States", "ctrlmor, ms", "`balred` and `linfnorm`, ms", "Ratio"], small())
