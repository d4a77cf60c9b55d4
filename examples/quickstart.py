"""
Quickstart
==========

From a plate with 10 000 states to a temperature controller: reduce the plate, design on the small model, and run
the controller on the full one.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

plate = ctrlmor.models.heat(100)  # sparse, with two heaters and two sensors
rom = ctrlmor.reduce(plate, tol=1e-3)
print(rom.report)

# %%
# The result is a ``control.StateSpace``. We design a linear-quadratic-Gaussian controller on it, for u = -K y.

F = ct.lqr(rom, 1e7 * (rom.C.T @ rom.C), np.eye(2))[0]
L = ct.lqr(rom.A.T, rom.C.T, 1e7 * (rom.B @ rom.B.T), np.eye(2))[0].T
controller = ct.ss(rom.A - rom.B @ F - L @ rom.C, L, F, 0)
print(f"\n{ctrlmor.check_controller(plate, rom, controller)}")

# %%
# The loop around the full plate stays sparse, so we can simulate it beside the design.

time = np.linspace(0, 0.4, 201)
free, actual, designed = (
    system[1, 1].step_response(time).outputs
    for system in (plate, plate.feedback(controller), rom.feedback(controller))
)
print(
    f"\nThe full loop follows the design to {abs(actual - designed).max() / abs(actual).max():.2%} of its peak."
)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
ctrlmor.compare(plate, rom).plot(ax=left)
right.plot(time, free, color="C1", label="full plate, no control")
right.plot(time, actual, color="0.6", linewidth=4, label="full plate with the controller")
right.plot(time, designed, color="C0", linestyle="--", label=f"the design, on {rom.nstates} states")
right.set(xlabel="Time [s]", ylabel="sensor2", title="A step disturbance at heater2")
right.legend(loc="center right")
right.grid(alpha=0.3)
figure.savefig("quickstart.png", dpi=110)
print("Saved quickstart.png")
