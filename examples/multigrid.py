"""A 3-D heat problem reduced without any factorization, by algebraic multigrid. It needs PyAMG.

Usage: python multigrid.py [grid points per side, 20]
"""

import sys

import numpy as np
import pyamg
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import ctrlmor

cube = ctrlmor.models.heat(int(sys.argv[1]) if len(sys.argv) > 1 else 20, 3)


def multigrid(s):
    """A solve with sE - A. The real matrix |s|E - A preconditions it, also for a complex s."""
    K = sp.csr_array(s * cube.E - cube.A)
    cycle = pyamg.ruge_stuben_solver(sp.csr_matrix(abs(s) * cube.E - cube.A)).aspreconditioner()
    M = sla.LinearOperator(K.shape, lambda x: cycle @ x.real + 1j * (cycle @ x.imag), dtype=complex)

    def solve(rhs, transpose):  # K is symmetric, so its transpose needs nothing else
        return np.transpose([sla.gmres(K, b, M=M if s.imag else cycle, rtol=1e-10)[0] for b in rhs.T])

    return solve


iterative, direct = ctrlmor.reduce(cube, 12, solver=multigrid), ctrlmor.reduce(cube, 12)
print(f"{iterative.report}\n\nWith a direct solver the error is {direct.report.error:.3e}.")
