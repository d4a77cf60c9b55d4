"""From a plate with 10 000 states to a temperature controller."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

plate = ctrlmor.models.heat(100)  # sparse, with two heaters and two sensors
rom = ctrlmor.reduce(plate, tol=1e-3)
print(rom.report)

# The result is a control.StateSpace: design an LQG controller on it, for u = -K y.
F = ct.lqr(rom, 1e7 * (rom.C.T @ rom.C), np.eye(2))[0]
L = ct.lqr(rom.A.T, rom.C.T, 1e7 * (rom.B @ rom.B.T), np.eye(2))[0].T
controller = ct.ss(rom.A - rom.B @ F - L @ rom.C, L, F, 0)
print(f"\n{ctrlmor.check_controller(plate, rom, controller)}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
ctrlmor.compare(plate, rom).plot(ax=left)
time = np.linspace(0, 0.4, 400)
for label, system in (("no control", rom), ("LQG", ct.feedback(rom, controller))):
    right.plot(time, ct.step_response(system[1, 1], time).outputs, label=label)
right.set(xlabel="Time [s]", ylabel="sensor2", title="A step disturbance at heater2")
right.legend()
right.grid(alpha=0.3)
figure.savefig("quickstart.png", dpi=110)
print("\nSaved quickstart.png")
