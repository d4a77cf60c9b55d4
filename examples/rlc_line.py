"""A transmission line with 4001 states, reduced to passive circuits that a simulator can trust."""

import matplotlib.pyplot as plt

import ctrlmor

line, band = ctrlmor.models.rlc_line(2000), (1e7, 4e9)
adaptive = ctrlmor.reduce(line, tol=1e-3, band=band, name="prima")
blocks = ctrlmor.reduce(line, tol=1e-3, band=band, method="structured", name="structured")

for rom in (adaptive, blocks):
    print(f"{rom.report}\npassive         {ctrlmor.is_passive(rom)}\n")
voltages, currents = blocks.report.details["blocks"]
print(f"The structured model has {voltages} node voltages and {currents} branch currents.")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), width_ratios=[2, 1], layout="constrained")
ctrlmor.compare(line, adaptive, blocks, band=band).plot(ax=left)
right.spy(blocks.structured.E)
right.set_title("Its E is still block diagonal")
figure.savefig("rlc_line.png")
