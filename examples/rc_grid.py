"""
A grid with a terminal at every node
====================================

This mesh of resistors and capacitors has 225 nodes, and each is both an input and an output. Xu (2007) reduces such
grids in two ways. SVDMOR keeps the few patterns of the terminals that carry most of the steady-state gain. The
shifting method first splits off terms that carry the fast response, and applies SVDMOR only to the remainder.
"""

import matplotlib.pyplot as plt

import ctrlmor
from ctrlmor.models import rc_grid

side = 15
grid = rc_grid(side, ground=1e4)
svdmor = ctrlmor.reduce(grid, method="svdmor", terminal_tol=0.05, name="SVDMOR")
split = ctrlmor.shift_split(grid, 6)
print(f"SVDMOR has {svdmor.nstates} states.")
print(f"The split has {split.nstates}: one for each shift and terminal,", end=" ")
print(f"and {split.remainder_order} in its remainder.")

# %%
# The split is no small model. Its merit is that a time step needs no solve. Both models are within 5 % of the
# largest gain, on the right. But SVDMOR loses the response at high frequency altogether, on the left.

comparison = ctrlmor.compare(grid, svdmor, split)
figure, axes = plt.subplots(1, 2, figsize=(9, 3.8))
for kind, ax in zip(("relative", "global"), axes, strict=True):
    comparison.plot(kind, ax=ax)
plt.show()

# %%
# A norm says little about a single pair of nodes. These maps show the steady voltage that one ampere into the
# centre causes at each node, and the error of each model in it.

figure, axes = plt.subplots(1, 3, figsize=(9, 3.2))
comparison.plot("point", input=side**2 // 2, shape=(side, side), ax=axes)
plt.show()

# %%
# The tables of the thesis
# ------------------------
#
# Each entry is the number of states in the remainder, with the figure of the thesis in brackets. In its Table 6.4
# the thesis scatters the resistors by 10 %, and ours are equal.


def row(label, splits, thesis):
    cells = [f"{split.remainder_order} ({theirs})" for split, theirs in zip(splits, thesis, strict=True)]
    print(f"  {label:<11}" + "".join(f"{cell:>9}" for cell in cells))


print("Table 6.2: 100 Ω to ground; 10², 20², 30² and 40² nodes")
for count, thesis in {5: [1, 4, 9, 15], 6: [0, 0, 0, 0]}.items():
    row(f"{count} shifts", [ctrlmor.shift_split(rc_grid(k, 100), count) for k in (10, 20, 30, 40)], thesis)

print("Table 6.3: 10 kΩ to ground; 1 to 8 shifts")
for k, thesis in {20: [8, 8, 8, 6, 6, 4, 4, 4], 30: [17, 15, 13, 13, 11, 9, 8, 8]}.items():
    row(f"{k}² nodes", [ctrlmor.shift_split(rc_grid(k, 1e4), count) for count in range(1, 9)], thesis)

print("Table 6.4: 1 kΩ to ground; 30² nodes; 3 to 8 shifts")
for optimize, thesis in {False: [">30", 30, 28, 22, 22, 22], True: [31, 22, 22, 17, 13, 13]}.items():
    splits = [ctrlmor.shift_split(rc_grid(30, 1e3), count, optimize=optimize) for count in range(3, 9)]
    row("optimised" if optimize else "Chebyshev", splits, thesis)
# sphinx_gallery_start_ignore
assert split.nstates == 6 * side**2 + split.remainder_order
assert comparison.global_error(0).max() <= 0.05
lost, kept = comparison.relative_error(1e8)
assert kept < 1e-3 and lost > 0.9
# sphinx_gallery_end_ignore
