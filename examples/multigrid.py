"""
Multigrid as the solver
=======================

In three dimensions the factors of a sparse matrix soon outgrow the memory. ``reduce`` needs the model only through
solves with ``s E - A``, so an iterative solver can take the place of the factorization. This one is GMRES,
preconditioned by algebraic multigrid. It needs ``pip install pyamg``.
"""

import matplotlib.pyplot as plt
import numpy as np
import pyamg
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import ctrlmor

cube = ctrlmor.models.heat(16, dim=3)


def multigrid(s):
    """A solve with sE - A. The real matrix |s|E - A preconditions it, also for a complex s."""
    K = sp.csr_array(s * cube.E - cube.A)
    cycle = pyamg.ruge_stuben_solver(sp.csr_matrix(abs(s) * cube.E - cube.A)).aspreconditioner()
    M = sla.LinearOperator(K.shape, lambda x: cycle @ x.real + 1j * (cycle @ x.imag), dtype=complex)

    def solve(rhs, transpose):  # K is symmetric, so its transpose needs nothing else
        return np.transpose([sla.gmres(K, b, M=M if s.imag else cycle, rtol=1e-10)[0] for b in rhs.T])

    return solve


iterative = ctrlmor.reduce(cube, 12, solver=multigrid, name="multigrid model")
print(iterative.report)

# %%
# This cube is small enough for the direct solver too, which arrives at the same error.

direct = ctrlmor.reduce(cube, 12)
print(f"With a direct solver the error is {direct.report.error:.3e}.")
ctrlmor.compare(cube, iterative).plot()
plt.show()
# sphinx_gallery_start_ignore
assert np.isclose(iterative.report.error, direct.report.error, rtol=0.05)
# sphinx_gallery_end_ignore
