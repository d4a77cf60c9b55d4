r"""
4. Moment matching
==================

The Gramians of a model with :math:`n` states cost about :math:`n^3` operations. Solving
:math:`(s_0 I - A)x = b` with a sparse :math:`A` costs far less. Each such solve gives one more Taylor
coefficient of the transfer function about the *expansion point* :math:`s_0`:

.. math:: G(s) = \sum_{k=0}^\infty m_k (s - s_0)^k, \qquad m_k = (-1)^k\, c^T (s_0 I - A)^{-(k+1)}\, b.

The :math:`m_k` are called *moments*. The first :math:`r` vectors :math:`(s_0 I - A)^{-(k+1)} b` span a *Krylov
space*. Put an orthonormal basis of it into :math:`V`, and the model :math:`(V^T A V, V^T b, c^T V)` has the
same first :math:`r` moments.
"""

import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

plate = ctrlmor.models.heat(30)["sensor2", "heater2"]


def moment_errors(rom, point, count):
    return abs(ctrlmor.moments(rom, point, count) / ctrlmor.moments(plate, point, count) - 1).ravel()


rom = ctrlmor.reduce(plate, 3, method="krylov", points=50, sides=1)
for k, error in enumerate(moment_errors(rom, 50, 5)):
    print(f"moment {k}: relative error {error:.0e}")

# %%
# The point matters
# -----------------
#
# Three states match three moments, to rounding. A Taylor series is good near its point and promises nothing
# elsewhere, and the same holds here. An imaginary point :math:`j\omega` makes the model exact at the frequency
# :math:`\omega`. Each curve below is the error of a model with four states, and a triangle marks its point.
# The point zero lies off the axis, to the left.

omega = np.union1d(np.geomspace(1, 1000, 200), [200])
G = plate.frequency_response(omega).complex


def draw_error(ax, points, label):
    rom = ctrlmor.reduce(plate, 4, method="krylov", points=points, sides=1)
    error = abs(rom(1j * omega) / G - 1)
    (line,) = ax.loglog(omega, error, label=label)
    marks = np.maximum(np.abs(points), omega[0])
    ax.plot(marks, np.full(len(marks), 2e-8), "^", color=line.get_color(), markersize=10, clip_on=False)
    ax.set(xlabel="Frequency [rad/s]", ylabel="Error relative to the gain there", ylim=(1e-8, 100))
    ax.legend(loc="lower center", framealpha=1)
    return error


figure, ax = plt.subplots()
low = draw_error(ax, [0], "point 0")
high = draw_error(ax, [200j], "point 200j")
plt.show()

# %%
# Each model is excellent near its own point and poor near the other's. Unless :math:`A` is symmetric, as it is
# here, such a model need not even be stable. That is why the default method of ``reduce`` uses moment matching
# only as a first step. It builds a larger model that is accurate everywhere, and then balances that.
#
# Exercise
# --------
#
# 1. With ``sides=2`` the model is :math:`(W^T A V, W^T b, c^T V)`, where :math:`W` spans the Krylov space of
#    :math:`A^T` and :math:`c`. Repeat the first experiment with it, and count the matched moments.
# 2. Share the four states between both points, with ``points=[0, 200j]``. Why does the imaginary point take
#    two states for each moment?

# %%
# Solution
# --------
#
# Each side brings three moments, so the same three states now match six.

two_sided = ctrlmor.reduce(plate, 3, method="krylov", points=50, sides=2)
for k, error in enumerate(moment_errors(two_sided, 50, 8)):
    print(f"moment {k}: relative error {error:.0e}")

# %%
# The error now dips at both points, though less broadly. A solve at :math:`200j` gives a complex vector. A real
# model needs both its real and its imaginary part in :math:`V`, and so it matches at :math:`-200j` too.

figure, ax = plt.subplots()
both = draw_error(ax, [0, 200j], "points 0 and 200j")
plt.show()
# sphinx_gallery_start_ignore
assert np.count_nonzero(moment_errors(rom, 50, 5) < 1e-10) == 3
assert np.count_nonzero(moment_errors(two_sided, 50, 8) < 1e-10) == 6
near = np.searchsorted(omega, 200)
assert low[0] < both[0] < high[0] and high[near] < both[near] < low[near]
# sphinx_gallery_end_ignore
