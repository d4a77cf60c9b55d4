# %% [markdown]
# # 3. Balanced truncation and its error
#
# In balanced coordinates both Gramians equal diag$(\sigma_1, \sigma_2, \dots)$. Dropping all states after the
# first $r$ keeps the model stable, and its error is fenced in:
#
# $$\sigma_{r+1} \le \|G - G_r\|_\infty \le 2(\sigma_{r+1} + \sigma_{r+2} + \dots).$$
#
# The left side holds for *every* model of order $r$. It is the floor.

# %%
import matplotlib.pyplot as plt

import ctrlmor

chain = ctrlmor.models.mass_spring_chain(25)
analysis = ctrlmor.analyze(chain)
for order in (2, 4, 8):
    report = analysis.reduce(order, method="balanced").report
    print(f"order {order}: error {report.error:.2e}, bound {report.error_bound:.2e}")

# %% [markdown]
# Truncation is exact at infinite frequency and errs at zero. If the steady state matters more, hold the dropped
# states at their equilibrium instead: `match_dc=True`. And `method="hinf"` searches for the least peak error.

# %%
truncated = analysis.reduce(4, method="balanced", name="truncated")
matched = analysis.reduce(4, method="balanced", match_dc=True, name="matched")
print(
    f"DC gains: {chain.dcgain():.4f} full, {truncated.dcgain():.4f} truncated, {matched.dcgain():.4f} matched"
)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
ctrlmor.compare(chain, truncated, matched).plot(ax=left)
analysis.plot_errors([2, 4, 6, 8], ["balanced", "hinf"], ax=right)
figure.savefig("lesson_3.png")

# %% [markdown]
# **Exercise.** Find the order at which the *bound* falls below 1e-3, and compare it with
# `analysis.reduce(tol=1e-3, method="balanced")`, which uses the measured error. Why do the even orders do better
# than the odd ones on this model?
