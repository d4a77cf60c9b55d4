"""Salimbahrami and Lohmann (2002): with re-biorthogonalisation, Lanczos reaches the full order.

Usage: python modified_lanczos.py [MODEL.mat]

The paper's 19-state model is not public. Its claim is that the process, run to the model's own order,
returns the model, where a short recurrence loses biorthogonality and does not. Any small model tests that.
"""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

warnings.simplefilter("ignore", ctrlmor.ReductionWarning)  # some of the low orders are unstable
model = ctrlmor.load(sys.argv[1]) if len(sys.argv) > 1 else ctrlmor.models.rlc_line(9)
n, poles = model.nstates, abs(model.poles())
points = 1j * np.geomspace(poles.min() / 10, poles.max() * 10, 200)
G = model(points, squeeze=False)

orders = np.unique(np.linspace(1, n, 19).astype(int))
errors = {}
for method in ("lanczos", "krylov"):
    roms = [ctrlmor.reduce(model, order, method=method, check=False) for order in orders]
    errors[method] = [abs(G - rom(points, squeeze=False)).max() / abs(G).max() for rom in roms]
    plt.semilogy(orders, errors[method], "o-" if method == "lanczos" else "x", label=method)

print("order   Lanczos   two-sided Arnoldi   (relative peak error)")
for order, lanczos, arnoldi in zip(orders, *errors.values(), strict=True):
    print(f"{order:5}  {lanczos:8.1e}  {arnoldi:8.1e}")
print(f"At the full order the paper has no error, and we have {errors['lanczos'][-1]:.1e}.")

plt.gca().set(xlabel="Order", ylabel="Relative peak error", title="Two processes, one transfer function")
plt.legend()
plt.savefig("modified_lanczos.png")
