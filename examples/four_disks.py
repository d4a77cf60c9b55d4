"""
Reducing a controller
=====================

Four disks on a flexible shaft are the usual test of controller reduction. The plant has eight states, and so has
its linear-quadratic-Gaussian controller, which grows more aggressive with the noise that it is designed for.

A controller that is reduced like any other model may no longer stabilise the plant. ``reduce_controller`` judges
it by its loop instead. The table gives the relative error of its closed loop. A star marks each case in which
plain balanced truncation of the controller makes the loop unstable.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

ORDERS = range(2, 7)


def is_stable(plant, controller):
    return ct.feedback(plant, controller).poles().real.max() < 0


def plain(controller, order):
    return ctrlmor.reduce(controller, order, method="balanced")


print("   noise" + "".join(f"{f'order {order}':>11}" for order in ORDERS))
stable = []
for noise in (0.01, 1, 100, 2000):
    plant, controller = ctrlmor.models.four_disks(noise)
    row = f"{noise:8g}"
    for order in ORDERS:
        small = ctrlmor.reduce_controller(controller, plant, order)
        stable.append((is_stable(plant, small), is_stable(plant, plain(controller, order))))
        row += f"{small.report.error:10.2g}{' ' if stable[-1][1] else '*'}"
    print(row)
aware, naive = np.sum(stable, axis=0)
print(f"Stable loops of {len(stable)}: {aware} by reduce_controller, {naive} by plain balancing")

# %%
# A stable loop can still be a poor one, as the large errors at low orders show. With five states, this one is
# close to the original.

plant, controller = ctrlmor.models.four_disks(100)
controllers = {
    "original, 8 states": controller,
    "reduce_controller, 5 states": ctrlmor.reduce_controller(controller, plant, 5),
    "plain balancing, 5 states": plain(controller, 5),
}
time = np.linspace(0, 100, 1001)
figure, ax = plt.subplots()
styles = ({"color": "0.7", "linewidth": 4}, {"color": "C0"}, {"color": "C1", "linewidth": 0.8, "zorder": 1})
for (label, K), style in zip(controllers.items(), styles, strict=True):
    ax.plot(time, ct.step_response(ct.feedback(plant * K), time).outputs, label=label, **style)
ax.set(xlabel="Time [s]", ylabel="Angle", title="Step response of the loop, noise 100", ylim=(-2, 4))
ax.legend(loc="lower left", framealpha=1)
plt.show()
# sphinx_gallery_start_ignore
assert naive < aware == len(stable)
# sphinx_gallery_end_ignore
