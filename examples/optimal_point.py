"""
The optimal expansion point
===========================

Moment matching about zero is the usual choice, and it is a poor one if the slowest modes are not the important
ones. Salimbahrami, Eid and Lohmann compute a better point from the impulse response. Our model has twenty damped
modes between 1 and 1000 rad/s, and those near 100 rad/s are the strongest.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import block_diag

import ctrlmor

frequencies = np.geomspace(1, 1000, 20)
strengths = np.sqrt(frequencies * (0.01 + np.exp(-2 * np.log(frequencies / 100) ** 2)))
A = block_diag(*[w * np.array([[-0.3, 1], [-1, -0.3]]) for w in frequencies])
model = ct.ss(A, np.kron(strengths, [0, 1])[:, None], np.kron(strengths, [1, 0]), 0)


def reduce_at(point):
    return ctrlmor.reduce(model, 8, method="krylov", points=point, sides=1)


# %%
# The paper has four criteria. ``"op"`` looks at the model's impulse response and ``"oemp"`` at that of the error.
# ``"icop"`` and ``"noemp"`` are their cheaper forms for large models. The H2 error is the root of the energy in
# the error of the impulse response, here relative to that of the model.

roms = {criterion: reduce_at(criterion) for criterion in (0, "op", "icop", "oemp", "noemp")}
errors = dict(zip(roms, ctrlmor.compare(model, *roms.values()).h2, strict=True))
print("points=     point   H2 error")
for criterion, rom in roms.items():
    print(f"{criterion!r:8} {rom.report.points[0]:8.1f} {errors[criterion]:10.3f}")

# %%
# A search over all points shows how near the best they come.

points = np.geomspace(1, 3000, 40)
searched = ctrlmor.compare(model, *map(reduce_at, points)).h2

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6))
left.loglog(points, searched, color="0.5")
for criterion, marker in (("op", "oC0"), ("oemp", "sC2")):
    left.plot(roms[criterion].report.points[0], errors[criterion], marker, label=criterion)
left.set(xlabel="Expansion point", ylabel="Relative H2 error", title="Order 8")
left.legend()

time = np.linspace(0, 0.15, 500)
right.plot(time, ct.impulse_response(model, time).outputs, color="0.75", linewidth=4, label="40 states")
right.plot(time, ct.impulse_response(roms[0], time).outputs, "C1", label="point 0")
right.plot(time, ct.impulse_response(roms["op"], time).outputs, "C0", label="op")
right.set(xlabel="Time [s]", title="Impulse response")
right.legend()
plt.show()
# sphinx_gallery_start_ignore
assert max(errors[name] for name in ("op", "icop", "oemp", "noemp")) < min(
    errors[0] / 5, 1.5 * searched.min()
)
# sphinx_gallery_end_ignore
