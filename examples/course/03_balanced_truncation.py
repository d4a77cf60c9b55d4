r"""
3. Balanced truncation and its error
====================================

There are coordinates in which both Gramians equal :math:`\Sigma = \mathrm{diag}(\sigma_1, \sigma_2, \dots)`.
They are called *balanced*, because each state is then as easy to reach as it is to see. *Balanced truncation*
keeps the first :math:`r` of these states and drops the rest.

The error is measured by the :math:`H_\infty` norm :math:`\|G\|_\infty`, the highest peak of the gain over
frequency. It is fenced in from both sides:

.. math:: \sigma_{r+1} \le \|G - G_r\|_\infty \le 2(\sigma_{r+1} + \sigma_{r+2} + \dots).

The right side is the *bound* of balanced truncation. The left side holds for every model of order :math:`r`,
however it was made, so we call it the *floor*. Here are all three for a chain of masses and springs.
"""

import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

chain = ctrlmor.models.mass_spring_chain(25)
analysis = ctrlmor.analyze(chain)
orders = range(1, 15)
reports = [analysis.reduce(order, method="balanced").report for order in orders]

figure, ax = plt.subplots()
ax.plot(orders, [report.error_bound for report in reports], "C3--", label="bound")
analysis.plot_errors(orders, ["balanced"], ax=ax)
ax.legend()
plt.show()

# %%
# Why the result is stable
# ------------------------
#
# Cut the balanced matrices after :math:`r` rows and columns. Since :math:`\Sigma` is diagonal, the top left
# block of the Lyapunov equation involves the kept states alone:
#
# .. math:: A_{11}^T \Sigma_1 + \Sigma_1 A_{11} = -C_1^T C_1.
#
# So the energy :math:`x_r^T \Sigma_1 x_r` of the reduced model is positive, and it changes at the rate
# :math:`-\|y_r\|^2`. It can never grow, which rules out a pole in the right half-plane. If
# :math:`\sigma_r > \sigma_{r+1}`, a pole on the imaginary axis is ruled out too. We can check the equation.

truncated = analysis.reduce(4, method="balanced", name="truncated")
A, C, Sigma = truncated.A, truncated.C, np.diag(analysis.hankel_singular_values[:4])
residual = np.linalg.norm(A.T @ Sigma + Sigma @ A + C.T @ C)
print(f"residual {residual:.0e}; the rightmost pole has the real part {truncated.poles().real.max():.3f}")

# %%
# Where the error goes
# --------------------
#
# Truncation sets the dropped states to zero. That is exact at infinite frequency, and it errs at zero. If the
# steady state matters more, hold the dropped states at their equilibrium instead, with ``match_dc=True``. The
# bound is the same, but the error moves to the high frequencies.

matched = analysis.reduce(4, method="balanced", match_dc=True, name="matched")
for model in (chain, truncated, matched):
    print(f"{model.name:10} has the DC gain {model.dcgain():.4f}")

omega = np.geomspace(0.1, 300, 1000)
figure, ax = plt.subplots()
ax.loglog(omega, abs(chain(1j * omega)), color="0.6", label="gain of the chain")
for rom in (truncated, matched):
    ax.loglog(omega, abs(chain(1j * omega) - rom(1j * omega)), label=f"error, {rom.name}")
ax.set(xlabel="Frequency [rad/s]", ylabel="Gain")
ax.legend()
plt.show()

# %%
# Exercise
# --------
#
# 1. Find the order at which the *bound* falls below 0.1 %. Compare it with the order that ``tol=1e-3`` gives,
#    which goes by the measured error.
# 2. In the first figure, why does a step from an even order to the next odd one gain so little?

# %%
# Solution
# --------
#
# The bound adds up all the dropped values as if their errors peaked at one frequency. They do not, so it asks
# for more states than are needed.

by_bound = next(report.order for report in reports if report.error_bound < 1e-3)
by_error = analysis.reduce(tol=1e-3, method="balanced").nstates
print(f"The bound asks for {by_bound} states, and the measured error for {by_error}.")

# %%
# A resonance takes two states, whose Hankel singular values are nearly equal. One of them alone gives a real
# pole, which cannot resonate, so the peak stays in the error until its partner is kept too.

print("values:", analysis.hankel_singular_values[:6].round(3))
print("poles at order 3:", analysis.reduce(3, method="balanced").poles().round(2))
# sphinx_gallery_start_ignore
assert all(report.stable and report.error <= report.error_bound for report in reports)
assert residual < 1e-9 and by_error < by_bound
assert abs(matched.dcgain() - 1) < 1e-9 < abs(truncated.dcgain() - 1)
# sphinx_gallery_end_ignore
