r"""
1. Why reduce?
==============

A heated plate, cut into 50 by 50 cells, has 2500 temperatures. Its model is

.. math:: \dot x = Ax + Bu, \qquad y = Cx,

with 2500 states in :math:`x`, and an observer-based controller for it would have 2500 states too. But the
controller only drives two heaters :math:`u` and reads two sensors :math:`y`. How many states does it take to
describe what happens between those?
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse

import ctrlmor

plate = ctrlmor.models.heat(50)
rom = ctrlmor.reduce(plate, tol=1e-2)
print(rom.report)

# %%
# It takes a handful. ``tol=1e-2`` asked for the fewest states whose frequency response is nowhere off by more
# than 1 % of the peak gain. The result is called a *reduced-order model*, or ``rom``. Switch on the second
# heater, and the sensors can hardly tell the two models apart.

time = np.linspace(0, 0.3, 151)
full = ctrlmor.simulate(plate, time, [0, 1], return_states=True)
small = ctrlmor.simulate(rom, time, [0, 1], return_states=True)

figure, ax = plt.subplots()
ax.plot(time, full.outputs.T, color="0.8", linewidth=5, label=["2500 states", None])
ax.plot(time, small.outputs.T, label=[f"{rom.nstates} states, {name}" for name in rom.output_labels])
ax.set(xlabel="Time [s]", ylabel="Temperature", title="Heater 2 is switched on")
ax.legend()
plt.show()

# %%
# What the small model forgets
# ----------------------------
#
# Each reduced state stands for a fixed temperature pattern, a column of a tall matrix :math:`V`, so that
# :math:`x \approx Vx_r`. The method ``lift`` forms that sum. Compare it with the true temperatures.


truth = full.states[:, -1]
places = {
    "heater 1": (0.2, 0.2),
    "heater 2": (0.3, 0.7),
    "sensor 1": (0.7, 0.7),
    "sensor 2": (0.6, 0.3),
}


def show(field, title):
    """Draw a field and its error, in percent of the highest temperature."""
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.3))
    panels = {title: (field, "Oranges", 0, 120), "Its error": (field - truth, "RdBu_r", -8, 8)}
    for ax, (label, (x, colors, low, high)) in zip(axes, panels.items(), strict=True):
        percent = 100 * x.reshape(50, 50).T / truth.max()
        image = ax.imshow(percent, colors, origin="lower", extent=(0, 1, 0, 1), vmin=low, vmax=high)
        figure.colorbar(image, label="% of the highest temperature")
        ax.set_title(label)
        for name, place in places.items():
            ax.text(*place, name, ha="center", va="center", fontsize="small")
    plt.show()
    print(f"The largest error is {abs(field - truth).max() / truth.max():.1%} of the highest temperature.")


lifted = rom.lift(small.states[:, -1])
show(lifted, f"The plate, lifted from {rom.nstates} states")

# %%
# The lifted plate is right at the two sensors and wrong elsewhere. It even shows a square at heater 1, which is
# off, because the few patterns have to serve both heaters. This is no fault. We asked for the sensors'
# readings, and the reduction spent no state on anything that they do not see.
#
# Exercise
# --------
#
# 1. Refine the mesh to ``heat(100)``. Does the reduced order grow with it?
# 2. Make the whole field the output, with :math:`C = I`, and reduce again. What does a true picture cost?

# %%
# Solution
# --------
#
# The order belongs to the physics and not to the mesh, so it stays where it was.

fine = ctrlmor.reduce(ctrlmor.models.heat(100), tol=1e-2)
print(f"2500 states reduce to {rom.nstates}, and 10000 to {fine.nstates}.")

# %%
# With every temperature as an output it takes a few more states, and the error fades.

everything = ctrlmor.dss(plate.A, plate.B, scipy.sparse.eye_array(2500))
camera = ctrlmor.reduce(everything, tol=1e-2)
field = ctrlmor.simulate(camera, time, [0, 1]).outputs[:, -1]
show(field, f"All outputs, {camera.nstates} states")
# sphinx_gallery_start_ignore
assert rom.nstates == fine.nstates < camera.nstates < 15
assert abs(field - truth).max() < abs(lifted - truth).max() / 3
# sphinx_gallery_end_ignore
# sphinx_gallery_thumbnail_number = 2
