r"""
6. A controller on a reduced plant
==================================

You design a controller :math:`K` on the reduced model :math:`G_r`, but it will meet the real plant :math:`G`.
Think of the plant as :math:`G_r` with the error :math:`G - G_r` in parallel. That error sits in a feedback loop
with :math:`K(I + G_rK)^{-1}`. By the *small-gain theorem*, two stable systems in a loop stay stable if the gain
around the loop is below one:

.. math:: \|(G - G_r)\,K(I + G_rK)^{-1}\|_\infty < 1.

So a small model error is not enough. It must be small *where the controller works hard*. The function
``check_controller`` applies this test, and calls the inverse of the left side the *margin*.

We damp a flexible beam with a linear-quadratic-Gaussian (LQG) controller, designed on two states and on six.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

beam = ctrlmor.models.flexible_beam(20)


def lqg(rom, weight=1e4):
    """State feedback F and an observer L, for u = -K y. A larger weight gives a stronger controller."""
    F = ct.lqr(rom, weight * (rom.C.T @ rom.C), 1)[0]
    L = ct.lqr(rom.A.T, rom.C.T, weight * (rom.B @ rom.B.T), 1)[0].T
    return ct.ss(rom.A - rom.B @ F - L @ rom.C, L, F, 0)


roms = {order: ctrlmor.reduce(beam, order, method="balanced") for order in (2, 6)}
for order, rom in roms.items():
    print(f"Order {order}, with a model error of {rom.report.error:.2%}")
    print(ctrlmor.check_controller(beam, rom, lqg(rom)), end="\n\n")

# %%
# This beam is small enough to close the true loop as well. Strike it, and watch the tip.

time = np.linspace(0, 1.2, 1201)
figure, axes = plt.subplots(1, 2, figsize=(8, 3.6), sharey=True)
for ax, (order, rom) in zip(axes, roms.items(), strict=True):
    designed = ct.impulse_response(ct.feedback(rom, lqg(rom)), time).outputs
    real = ct.impulse_response(ct.feedback(beam.to_ss(), lqg(rom)), time).outputs
    ax.plot(time, designed, color="0.7", linewidth=4, label="as designed")
    on_scale = np.maximum.accumulate(abs(real)) < 1.5
    ax.plot(time[on_scale], real[on_scale], linewidth=1, label="on the real beam")
    ax.set(xlabel="Time [s]", title=f"Designed on {order} states", ylim=(-1, 1))
axes[0].set_ylabel("Tip deflection")
axes[1].legend()
plt.show()

# %%
# The first design looks perfect on its own model. On the beam it feeds the second mode, which its model does not
# have, and the tip leaves the picture. This is called *spillover*, and the check named the frequency beforehand.
#
# Exercise
# --------
#
# 1. Keep two states, and lower ``weight`` until the check passes. What has that cost in the damping of the first
#    mode?
# 2. Take the controller with six states, and see how far ``ctrlmor.reduce_controller`` can shrink it.

# %%
# Solution
# --------
#
# The check passes only for a weight that is hundreds of times smaller, and about half the damping is then gone.
# A better model is the cheaper cure.

margins = {}
for weight in (1e4, 1e3, 100, 50, 10):
    controller = lqg(roms[2], weight)
    margins[weight] = ctrlmor.check_controller(beam, roms[2], controller).margin
    poles = ct.feedback(roms[2], controller).poles()
    damping = min(-poles.real / abs(poles))
    print(f"weight {weight:5g}: margin {margins[weight]:7.3f}, damping ratio {damping:.2f}")

# %%
# ``reduce_controller`` judges a smaller controller by its loop with the real beam, so the loop stays stable
# where it can. The error is that of the closed loop.

for order in (5, 4, 3):
    report = ctrlmor.reduce_controller(lqg(roms[6]), beam, order).report
    print(f"{report.order} states: loop stable: {report.details['loop_stable']}, error {report.error:.1%}")
# sphinx_gallery_start_ignore
assert [ctrlmor.check_controller(beam, rom, lqg(rom)).robust for rom in roms.values()] == [False, True]
assert margins[100] < 1 < margins[50]
# sphinx_gallery_end_ignore
