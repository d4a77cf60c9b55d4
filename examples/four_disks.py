"""Controller reduction on Enns's four disks: what counts is the loop, and not the controller alone."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

ORDERS = range(2, 8)


def is_stable(plant, controller):
    return ct.feedback(plant, controller).poles().real.max() < 0


def plain(controller, order):
    return ctrlmor.reduce(controller, order, method="balanced")


print("Error of the closed loop; * where plain balancing of the controller makes the loop unstable")
print("   noise" + "".join(f"{f'order {order}':>11}" for order in ORDERS))
stable = []
for noise in (0.01, 0.1, 1, 10, 100, 1000, 2000):
    plant, controller = ctrlmor.models.four_disks(noise)
    row = f"{noise:8g}"
    for order in ORDERS:
        small = ctrlmor.reduce_controller(controller, plant, order)
        stable.append((is_stable(plant, small), is_stable(plant, plain(controller, order))))
        row += f"{small.report.error:10.2g}{' ' if stable[-1][1] else '*'}"
    print(row)
aware, naive = np.sum(stable, axis=0)
print(f"Stable loops of {len(stable)}: {aware} by reduce_controller, {naive} by plain balancing")

plant, controller = ctrlmor.models.four_disks(100)
controllers = {
    "original, 8 states": controller,
    "reduce_controller, 5 states": ctrlmor.reduce_controller(controller, plant, 5),
    "plain balancing, 5 states": plain(controller, 5),
}
time = np.linspace(0, 200, 2001)
figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
styles = ({"color": "0.7", "linewidth": 4}, {"color": "C0"}, {"color": "C1", "linewidth": 0.8, "zorder": 1})
for (label, K), style in zip(controllers.items(), styles, strict=True):
    axes.plot(time, ct.step_response(ct.feedback(plant * K), time).outputs, label=label, **style)
axes.set(xlabel="Time [s]", ylabel="Angle", title="Step response of the loop, noise 100", ylim=(-0.5, 2.5))
axes.legend(loc="lower right", framealpha=1)
figure.savefig("four_disks.png", dpi=120)
