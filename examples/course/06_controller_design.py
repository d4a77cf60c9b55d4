# %% [markdown]
# # 6. A controller on a reduced plant
#
# You design on $G_r$, but the controller $K$ will meet $G$. By the small-gain theorem, a loop that is stable with
# $G_r$ stays stable if
#
# $$\|(G - G_r)\,K(I + G_rK)^{-1}\|_\infty < 1.$$
#
# So a small model error is not enough. It must be small *where the controller works hard*.

# %%
import control as ct
import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

beam = ctrlmor.models.flexible_beam(20)


def lqg(rom, weight=1e4):
    F = ct.lqr(rom, weight * (rom.C.T @ rom.C), 1)[0]
    L = ct.lqr(rom.A.T, rom.C.T, weight * (rom.B @ rom.B.T), 1)[0].T
    return ct.ss(rom.A - rom.B @ F - L @ rom.C, L, F, 0)


# %% [markdown]
# Design on ever larger models, and let `check_controller` apply the test. The beam is small enough to close the
# true loop as well.

# %%
time = np.linspace(0, 3, 3001)
figure, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
for ax, order in zip(axes, (2, 6), strict=True):
    rom = ctrlmor.reduce(beam, order, method="balanced")
    controller = lqg(rom)
    check = ctrlmor.check_controller(beam, rom, controller)
    print(f"Order {order}, model error {rom.report.error:.2%}\n{check}\n")
    for label, plant in (("on the real beam", beam.to_ss()), ("as designed", rom)):
        ax.plot(time, ct.impulse_response(ct.feedback(plant, controller), time).outputs, label=label)
    ax.set(xlabel="Time [s]", ylabel="Tip deflection", title=f"Order {order}: margin {check.margin:.2g}")
    ax.legend()
figure.savefig("lesson_6.png")

# %% [markdown]
# The first design feeds a mode that its model does not have. This is *spillover*.
#
# **Exercise.** Keep order 2, and lower `weight` until the check passes. What has that cost in damping? Then take
# the order-6 controller, and see how far `ctrlmor.reduce_controller(controller, beam, order)` can shrink it.
