"""
A passive model of a transmission line
======================================

A circuit simulator can only trust a reduced model that is passive, which means that it creates no energy. Two
methods keep that property for this line of 4001 states. With a ``band``, the default chooses the first, PRIMA.
"""

import matplotlib.pyplot as plt

import ctrlmor

line, band = ctrlmor.models.rlc_line(2000), (1e7, 4e9)
prima = ctrlmor.reduce(line, tol=1e-3, band=band, name="prima")
blocks = ctrlmor.reduce(line, tol=1e-3, band=band, method="structured", name="structured")

for rom in (prima, blocks):
    passive = ctrlmor.is_passive(rom)
    print(f"{rom.report.method:10} {rom.nstates} states, error {rom.report.error:.1e}, passive: {passive}")

ctrlmor.compare(line, prima, blocks, band=band).plot()
plt.show()

# %%
# The second method needs more states, because it keeps node voltages and branch currents apart. In return its
# matrices have the blocks of a circuit: in E, one for the capacitors and one for the inductors.

voltages, currents = blocks.report.details["blocks"]
print(f"The structured model has {voltages} node voltages and {currents} branch currents.")

figure, axes = plt.subplots(1, 2, figsize=(7, 3.6))
for ax, rom in zip(axes, (prima, blocks), strict=True):
    ax.spy(rom.structured.E, markersize=3)
    ax.set_title(f"Nonzero entries of E, {rom.name}")
plt.show()
# sphinx_gallery_start_ignore
assert prima.report.method == "prima" and prima.nstates < blocks.nstates
assert ctrlmor.is_passive(prima) and ctrlmor.is_passive(blocks)
# sphinx_gallery_end_ignore
