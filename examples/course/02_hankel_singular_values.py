r"""
2. Which states matter?
=======================

A state matters if the input can move it *and* the output can see it. For a stable model two matrices, the
*Gramians*, measure these two things:

.. math:: P = \int_0^\infty e^{At} B B^T e^{A^T t}\,dt, \qquad Q = \int_0^\infty e^{A^T t} C^T C e^{At}\,dt.

The least input energy that drives the model from rest to the state :math:`x` is :math:`x^T P^{-1} x`. The
output energy that the model gives off when it is released from :math:`x` is :math:`x^T Q x`. Nobody computes
the integrals, because the Gramians also solve the *Lyapunov equations*

.. math:: AP + PA^T + BB^T = 0, \qquad A^T Q + QA + C^T C = 0.

The *Hankel singular values* :math:`\sigma_i = \sqrt{\lambda_i(PQ)}` combine the two. Each is the gain from past
inputs to future outputs through one direction of the state. Compute them by hand once, for a heated rod.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import solve_continuous_lyapunov

import ctrlmor


def by_hand(A, B, C):
    P = solve_continuous_lyapunov(A, -B @ B.T)
    Q = solve_continuous_lyapunov(A.T, -C.T @ C)
    return np.sqrt(np.sort(abs(np.linalg.eigvals(P @ Q)))[::-1]), P


rod = ctrlmor.models.heat(60, dim=1).to_ss()
values, P = by_hand(rod.A, rod.B, rod.C)
print("by hand:", values[:4])
print("analyze:", ctrlmor.analyze(rod).hankel_singular_values[:4])

# %%
# How fast they fall says how well a model can be reduced. Both models below have 60 states, and the dashed
# line marks the order that an error of 0.1 % needs. Heat smooths, so the rod's values fall fast. A lightly
# damped chain of masses rings, and each of its modes holds on to a pair of nearly equal values.


def show(models):
    _, axes = plt.subplots(1, 2, figsize=(8, 3.6))
    orders = []
    for ax, (title, model) in zip(axes, models.items(), strict=True):
        analysis = ctrlmor.analyze(model)
        orders.append(analysis.reduce(tol=1e-3, method="balanced").nstates)
        analysis.plot(orders[-1], ax=ax)
        top = analysis.hankel_singular_values[0]
        ax.set(title=title, xlim=(0, 30), ylim=(1e-8 * top, 3 * top))
    plt.show()
    return orders


chain = ctrlmor.models.mass_spring_chain(30, damping=0.002)
orders = show({"Heated rod": rod, "Chain, 0.2 % damping": chain})

# %%
# Exercise
# --------
#
# 1. Give the chain fifty times the damping. Predict how its picture changes, and then look.
# 2. Replace the rod's state by :math:`Tx` for a random :math:`T`. Check that :math:`P` changes and that the
#    Hankel singular values do not. Why is that?

# %%
# Solution
# --------
#
# The higher modes no longer ring. Their pairs dissolve, the values fall as the rod's do, and fewer states are
# needed.

damped = ctrlmor.models.mass_spring_chain(30, damping=0.1)
before, after = show({"Chain, 0.2 % damping": chain, "Chain, 10 % damping": damped})

# %%
# In the new coordinates the Gramians are :math:`TPT^T` and :math:`T^{-T}QT^{-1}`. Their product is
# :math:`T(PQ)T^{-1}`, which has the eigenvalues of :math:`PQ`. So the values belong to the transfer function,
# and not to our choice of states.

T = np.random.default_rng(0).standard_normal((60, 60))
inverse = np.linalg.inv(T)
new_values, new_P = by_hand(T @ rod.A @ inverse, T @ rod.B, rod.C @ inverse)
print(f"trace of P: {np.trace(P):.3f} before, {np.trace(new_P):.3f} after")
print("values:", new_values[:4])
# sphinx_gallery_start_ignore
assert np.allclose(values[:4], ctrlmor.analyze(rod).hankel_singular_values[:4], rtol=1e-6, atol=0)
assert np.allclose(values[:4], new_values[:4], rtol=1e-4, atol=0)
assert orders[0] < orders[1] and after < before
# sphinx_gallery_end_ignore
