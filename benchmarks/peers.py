"""ctrlmor beside pyMOR and control.balred: same run, same order, errors measured independently."""

import control as ct
import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from harness import (
    benchmark_file,
    best_of,
    isolated,
    label,
    model,
    peak_memory,
    relative_error,
    response,
    table,
    timed,
)
from threadpoolctl import threadpool_limits

import ctrlmor

# Model, order, method, and the decades of the error grid.
ROWS = [
    (("rail_5177",), 20, "balanced", (-7, 3)),
    (("anemometer",), 15, "balanced", (-1, 8)),
    (("heat", 200, 2), 12, "balanced", (-1, 7)),
    (("heat", 200, 2, 20), 12, "balanced", (-1, 7)),
    (("heat", 25, 3), 12, "balanced", (-1, 6)),
    (("rail_5177",), 20, "irka", (-7, 3)),
    (("heat", 200, 2), 12, "irka", (-1, 7)),
    (("random_dense", 2000), 12, "balanced", (-2, 2)),
]


def run_ours(spec, order, method):
    sys = model(*spec)
    rom, seconds = best_of(3, ctrlmor.reduce, sys, order, method=method)
    return (rom.A, rom.B, rom.C, np.eye(order)), seconds, rom.report.factorizations, peak_memory()


def run_splu(spec):
    return best_of(3, sla.splu, sp.csc_array(model(*spec).A))[1]


def run_pymor(spec, order, method, tuned):
    import pymor.bindings.scipy as bindings
    from pymor.core.defaults import set_defaults
    from pymor.core.logger import set_log_levels
    from pymor.models.iosys import LTIModel
    from pymor.reductors.bt import BTReductor
    from pymor.reductors.h2 import IRKAReductor

    set_log_levels({"pymor": "ERROR"})
    sys, calls = model(*spec), []
    if tuned:
        orderings = ("COLAMD", "MMD_AT_PLUS_A", "MMD_ATA")
        fastest = min(orderings, key=lambda name: timed(sla.splu, sys.A, permc_spec=name)[1])
        set_defaults(
            {
                "pymor.bindings.scipy.ScipySpSolveSolver.permc_spec": fastest,
                "pymor.bindings.scipy.ScipyLinearSolver.check_finite": False,
            }
        )
        threadpool_limits(1)
    bindings.splu = lambda *arguments, **keywords: calls.append(0) or sla.splu(*arguments, **keywords)
    E = None if (sys.E - sp.eye_array(sys.nstates)).nnz == 0 else sp.csc_matrix(sys.E)
    full = LTIModel.from_matrices(sp.csc_matrix(sys.A), sys.B, sys.C, E=E)
    rom, seconds = timed((IRKAReductor if method == "irka" else BTReductor)(full).reduce, order)
    A, B, C, _, E = rom.to_matrices()
    return (A, B, C, np.eye(order) if E is None else E), seconds, len(calls), peak_memory()


def run_balred(spec, order):
    rom, seconds = timed(ct.balred, model(*spec).to_ss(), order)
    return (rom.A, rom.B, rom.C, np.eye(order)), seconds, None, peak_memory()


def full_response(spec, omega):
    sys = model(*spec)
    return response(sys.A, sys.B, sys.C, sys.E, omega)


def rows():
    for spec, order, method, decades in ROWS:
        if len(spec) == 1 and benchmark_file(spec[0]) is None:
            continue
        omega, norm = np.logspace(*decades, 64), "H2" if method == "irka" else "H∞"
        G = isolated(full_response, spec, omega)
        runs = [isolated(run_ours, spec, order, method)]
        is_dense = spec[0] == "random_dense"
        if is_dense:
            runs.append(isolated(run_balred, spec, order))
        else:
            runs += [isolated(run_pymor, spec, order, method, tuned) for tuned in (False, True)]
        models, seconds, factorizations, memory = zip(*runs, strict=True)
        errors = [relative_error(G, response(*matrices, omega), omega, norm) for matrices in models[:2]]
        yield (
            f"{label(*spec)}, {method}, {order}",
            f"{seconds[0]:.3g}",
            "" if is_dense else f"{seconds[0] / isolated(run_splu, spec):.2g}",
            " / ".join(f"{theirs / seconds[0]:.0f}" for theirs in seconds[1:]),
            "" if is_dense else "{} / {}".format(*factorizations),
            "{:.2f} / {:.2f}".format(*memory),
            "{:.3e} / {:.3e}".format(*errors),
        )


def main():
    table(["Model, method, order", "Seconds", "In `splu`s", "Times as fast", "Factorizations", "GB", "Error"], rows())
