"""Active damping of a membrane with 7200 states, designed on a small second-order model."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

membrane = ctrlmor.models.membrane(60)
rom = ctrlmor.reduce(membrane, tol=1e-3, band=(0, 15))
print(rom.report)
kept = rom.structured
definite = all(np.linalg.eigvalsh(M)[0] > 0 for M in (kept.M, kept.D, kept.K))
print(f"\nIt has {len(kept.M)} degrees of freedom. M, D and K are positive definite: {definite}")

# The gains are modest, since the model says nothing about the modes above its band.
F = ct.lqr(rom, 300 * (rom.C.T @ rom.C), np.eye(2))[0]
L = ct.lqr(rom.A.T, rom.C.T, 300 * (rom.B @ rom.B.T), np.eye(2))[0].T
controller = ct.ss(rom.A - rom.B @ F - L @ rom.C, L, F, 0)
print(f"\n{ctrlmor.check_controller(membrane, rom, controller)}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
ctrlmor.compare(membrane, rom, band=(1, 15)).plot(ax=left)
time = np.linspace(0, 60, 4000)
for label, system in (("no control", rom), ("LQG", ct.feedback(rom, controller))):
    right.plot(time, ct.impulse_response(system[0, 0], time).outputs, linewidth=0.8, label=label)
right.set(xlabel="Time [s]", ylabel="position1", title="A blow at force1")
right.legend()
figure.savefig("vibrating_structure.png")
