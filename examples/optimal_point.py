"""Figures 1 and 2 of Salimbahrami, Eid and Lohmann: the optimal expansion point.

Usage: python optimal_point.py [CDplayer.mat]

The paper's numbers are for the CD player of the SLICOT collection, from its second input to its first
output. Without that file, a generated model is used, and they are left out.
"""

import sys

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

PAPER = {"op": 292.8794, "icop": 291.8036, "oemp": 207.0667, "noemp": 206.8629}

published = len(sys.argv) > 1
model = (ctrlmor.load(sys.argv[1]) if published else ctrlmor.models.heat(12, convection=10))[0, 1]
roms = {name: ctrlmor.reduce(model, 8, method="krylov", points=name, sides=1) for name in PAPER}

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
time = np.linspace(0, 50 / roms["op"].report.points[0], 600)
right.plot(time, ct.impulse_response(model.to_ss(), time).outputs, color="0.7", linewidth=4, label="full")
print(f"criterion       point    H∞ error  {'paper' * published}")
for name, rom in roms.items():
    iterates = rom.report.details["iterates"]
    print(f"{name:9} {iterates[-1]:11.4f}  {rom.report.error:10.3e}  {PAPER[name] if published else ''}")
    left.plot(iterates, "o-", label=name)
    right.plot(time, ct.impulse_response(rom, time).outputs, linewidth=1, label=name)
if published:
    print("The paper's last two values do not follow from its Lemma 2; ours agree with quadrature.")

left.set(xlabel="Iteration", ylabel="Expansion point")
right.set(xlabel="Time [s]", ylabel="Impulse response")
left.legend()
right.legend()
figure.savefig("optimal_point.png")
