# %% [markdown]
# # 4. Moment matching, for models too large for Gramians
#
# Gramians cost $n^3$ operations. Solving $(s_0E - A)x = b$ with sparse matrices costs little more than $n$.
# Each such solve gives one more Taylor coefficient of $G$ about $s_0$, a *moment*. A projection onto the
# solutions, the Krylov space, matches those moments, and a projection from both sides matches twice as many.

# %%
import matplotlib.pyplot as plt

import ctrlmor

plate = ctrlmor.models.heat(60)["sensor2", "heater2"]
rom = ctrlmor.reduce(plate, 3, method="krylov", points=50, sides=1)
full, small = (ctrlmor.moments(model, 50, 5).ravel() for model in (plate, rom))
for i, difference in enumerate(abs(small / full - 1)):
    print(f"moment {i}: relative difference {difference:.0e}")

# %% [markdown]
# Three states, three moments. The model is very good near its point, and promises nothing elsewhere, not even
# stability. So the point matters. `optimal_point` finds a good one, and the default method of `reduce` places
# several by itself and then balances the result.

# %%
points = {"low": 0, "optimal": ctrlmor.optimal_point(plate), "high": 1000}
roms = [ctrlmor.reduce(plate, 5, method="krylov", points=s, sides=1, name=name) for name, s in points.items()]
comparison = ctrlmor.compare(plate, *roms, ctrlmor.reduce(plate, 5, name="default"))
print(comparison)
comparison.plot()
plt.savefig("lesson_4.png")

# %% [markdown]
# **Exercise.** Repeat the first cell with `sides=2`, and count the matched moments. Then try
# `points=[0, 200j]`. Why does a complex point cost two states?
