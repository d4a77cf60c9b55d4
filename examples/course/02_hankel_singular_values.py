# %% [markdown]
# # 2. Which states matter?
#
# A state matters if the input can move it *and* the output can see it. The two Gramians measure these:
#
# $$AP + PA^T + BB^T = 0, \qquad A^TQ + QA + C^TC = 0.$$
#
# The Hankel singular values $\sigma_i = \sqrt{\lambda_i(PQ)}$ combine them, and no change of coordinates
# alters them. Compute them by hand once.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import solve_continuous_lyapunov

import ctrlmor

rod = ctrlmor.models.heat(60, 1).to_ss()
P = solve_continuous_lyapunov(rod.A, -rod.B @ rod.B.T)
Q = solve_continuous_lyapunov(rod.A.T, -rod.C.T @ rod.C)
print("by hand:", np.sqrt(np.sort(abs(np.linalg.eigvals(P @ Q)))[::-1][:4]))
print("analyze:", ctrlmor.analyze(rod).hankel_singular_values[:4])

# %% [markdown]
# How fast they fall says how well a model can be reduced. Heat smooths, so they fall fast. A lightly damped
# structure rings, and each mode holds on to a pair of them.

# %%
figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, model in zip(axes, (rod, ctrlmor.models.mass_spring_chain(30, damping=0.002)), strict=True):
    analysis = ctrlmor.analyze(model)
    analysis.plot(analysis.reduce(tol=1e-3).nstates, ax=ax)
figure.savefig("lesson_2.png")

# %% [markdown]
# **Exercise.** Give the chain ten times the damping. Predict how its picture changes, then look. Next, replace
# the rod's states by `T @ x` for a random `T`, and check that P and Q change but the values do not.
