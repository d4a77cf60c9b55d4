"""
Active damping of a membrane
============================

This membrane has 3600 degrees of freedom, two actuators and two position sensors. We reduce it in the band of its
lowest modes. The result is again a structure, with mass, damping and stiffness matrices.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

membrane = ctrlmor.models.membrane(60)
rom = ctrlmor.reduce(membrane, tol=1e-3, band=(0, 15))
print(rom.report)

kept = rom.structured
definite = all(np.linalg.eigvalsh(matrix)[0] > 0 for matrix in (kept.M, kept.D, kept.K))
print(f"\nIt has {len(kept.M)} degrees of freedom. M, D and K are positive definite: {definite}")

ctrlmor.compare(membrane, rom, band=(1, 15)).plot()
plt.show()

# %%
# Now we design a linear-quadratic-Gaussian (LQG) controller on the small model. Its gains are modest, since that
# model says nothing about the modes above its band. ``check_controller`` does look at those modes.

F = ct.lqr(rom, 300 * (rom.C.T @ rom.C), np.eye(2))[0]
L = ct.lqr(rom.A.T, rom.C.T, 300 * (rom.B @ rom.B.T), np.eye(2))[0].T
controller = ct.ss(rom.A - rom.B @ F - L @ rom.C, L, F, 0)
check = ctrlmor.check_controller(membrane, rom, controller)
print(check)

time = np.linspace(0, 60, 4000)
figure, ax = plt.subplots()
for label, system in (("no control", rom), ("LQG", ct.feedback(rom, controller))):
    ax.plot(time, ct.impulse_response(system[0, 0], time).outputs, linewidth=0.8, label=label)
ax.set(xlabel="Time [s]", ylabel="Position 1", title="A blow at actuator 1")
ax.legend()
plt.show()
# sphinx_gallery_start_ignore
assert definite and check.robust
# sphinx_gallery_end_ignore
