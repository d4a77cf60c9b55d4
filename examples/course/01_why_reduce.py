# %% [markdown]
# # 1. Why reduce?
#
# A heated plate, cut into 50 by 50 cells, has 2500 temperatures. An observer-based controller for it would
# have 2500 states too. But the controller only touches two heaters and reads two sensors. How many states
# does it take to describe what happens *between those*?

# %%
import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

plate = ctrlmor.models.heat(50)
rom = ctrlmor.reduce(plate, tol=1e-2)
print(rom.report)

# %% [markdown]
# A handful. `tol=1e-2` asked for the fewest states whose frequency response is nowhere off by more than 1 % of
# the peak gain. Switch on the second heater and compare the two models.
#
# Each reduced state stands for a whole temperature pattern, and `lift` turns them back into a picture.

# %%
time = np.linspace(0, 0.3, 151)
heaters = np.outer([0, 1], np.ones(len(time)))
full = ctrlmor.simulate(plate, time, heaters)
small = ctrlmor.simulate(rom, time, heaters, return_states=True)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.plot(time, full.outputs.T, color="0.75", linewidth=5)
left.plot(time, small.outputs.T, label=rom.output_labels)
left.set(xlabel="Time [s]", ylabel="Temperature", title=f"2500 states (grey) and {rom.nstates}")
left.legend()
figure.colorbar(right.imshow(rom.lift(small.states[:, -1]).reshape(50, 50).T, origin="lower", cmap="inferno"))
right.set_title("The plate, as the small model sees it")
figure.savefig("lesson_1.png")

# %% [markdown]
# **Exercise.** Refine the mesh to `heat(100)` and to `heat(200)`. Does the reduced order grow with it? Then
# tighten `tol` tenfold, twice. How many states does each digit of accuracy cost?
