"""The default call on large models, against the cost of one factorization and against SciPy's modes."""

import numpy as np
import rslab
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from harness import SYMMETRIC, best_of, isolated, label, model, peak_memory, table

import ctrlmor

UP_TO_3_KHZ = {"band": (0, 2 * np.pi * 3000)}
MODES = 22  # that a modal analysis of the plate would ask for, to cover the band with room to spare


def stiffness(sys):
    return sp.csc_array(sys.K if hasattr(sys, "K") else -sys.A)


def ldlt(sys):
    rslab.ldlt(stiffness(sys))


def splu(sys):
    sla.splu(stiffness(sys))


def eigsh(sys):
    lu = sla.splu(stiffness(sys), diag_pivot_thresh=0.0, **SYMMETRIC)
    sla.eigsh(sys.K, MODES, sys.M, sigma=0, OPinv=sla.LinearOperator(sys.K.shape, lu.solve))


PEERS = {ldlt: "one LDLᵀ", splu: "one `splu`", eigsh: f"`eigsh`, {MODES} modes"}

# Model, options, repeats and peers.
ROWS = [
    (("plate", 80, 40, 4), UP_TO_3_KHZ, 3, (ldlt, eigsh)),
    (("plate", 160, 80, 8), UP_TO_3_KHZ, 1, (ldlt,)),
    (("membrane", 400), {"band": (0, 15)}, 3, (ldlt,)),
    (("heat", 40, 3), {}, 3, (ldlt,)),
    (("heat", 317, 2), {}, 3, (ldlt, splu)),
    (("heat", 1000, 2), {}, 1, (ldlt, splu)),
]


def run_ours(spec, options, repeats):
    rom, seconds = best_of(repeats, ctrlmor.reduce, model(*spec), **options)
    report = rom.report
    return seconds, f"{report.original_order} → {report.order}", report.factorizations, peak_memory()


def run_peer(peer, spec, repeats):
    return best_of(repeats, peer, model(*spec))[1]


def large_models():
    for spec, options, repeats, peers in ROWS:
        seconds, states, factorizations, memory = isolated(run_ours, spec, options, repeats)
        times = {PEERS[peer]: isolated(run_peer, peer, spec, repeats) for peer in peers}
        ratios = "; ".join(f"{seconds / theirs:.2g} × {name}" for name, theirs in times.items())
        yield label(*spec), states, f"{seconds:.3g}", factorizations, f"{memory:.2f}", ratios


def in_first_order_form(sys):
    identity = sp.eye_array(sys.M.shape[0])
    A, E = sp.block_array([[None, identity], [-sys.K, -sys.D]]), sp.block_diag([identity, sys.M])
    return ctrlmor.dss(A, np.vstack([0 * sys.B, sys.B]), np.hstack([sys.Cp, 0 * sys.Cp]), E=E)


def with_point_ports(sys, count):
    nodes = np.random.default_rng(0).choice(sys.nstates, count, replace=False)
    B = sp.eye_array(sys.nstates, format="csc")[:, nodes].toarray()
    return ctrlmor.dss(sys.A, B, B.T)


def variants():
    plate, heat = model("plate", 40, 20, 2), model("heat", 200, 2)
    pairs = {
        "`plate(40, 20, 2)` in first-order form, against M, D and K": (
            (in_first_order_form(plate), plate),
            UP_TO_3_KHZ,
        ),
        "`heat(200, 2)` at `tol=1e-2` with 64 collocated ports, against 16": (
            (with_point_ports(heat, 64), with_point_ports(heat, 16)),
            {"tol": 1e-2},
        ),
    }
    for name, (systems, options) in pairs.items():
        first, second = (best_of(3, ctrlmor.reduce, sys, **options)[1] for sys in systems)
        yield name, f"{first:.3g}, against {second:.3g}", f"{first / second:.2g}"


def main():
    table(["Model", "States", "Seconds", "Factorizations", "GB", "Time as a multiple"], large_models())
    table(["Work", "Seconds", "Ratio"], variants())
