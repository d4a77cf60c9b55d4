r"""
5. Keeping the physics
======================

A vibrating structure obeys

.. math:: M\ddot q + D\dot q + Kq = Bu,

where the mass, damping and stiffness matrices are symmetric and positive definite. Left alone, it can only
lose its energy :math:`\tfrac12 \dot q^T M \dot q + \tfrac12 q^T K q`. Now write :math:`q \approx Vq_r` and
multiply the equation by :math:`V^T`. The matrices :math:`V^TMV`, :math:`V^TDV` and :math:`V^TKV` are symmetric
and definite too, whatever basis :math:`V` is. So the reduced model is again a structure, and it is stable for
that reason alone.

A mesh is wrong about its highest modes anyway, so we say with ``band`` where accuracy counts.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import eigh

import ctrlmor

beam = ctrlmor.models.flexible_beam(30)
rom = ctrlmor.reduce(beam, tol=1e-5, band=(1, 30))
small = rom.structured  # the same model, as M, D and K

modes = np.sqrt(eigh(beam.K.toarray(), beam.M.toarray())[0])
print("natural frequencies of the beam:", modes[:5].round(2))
print("and of the reduced model:       ", np.sqrt(eigh(small.K, small.M)[0]).round(2))

# %%
# The reduced model has the modes of its band, and spends the rest on the static effect of all the others.


def show(rom):
    omega = np.geomspace(1, 1000, 2000)
    _, ax = plt.subplots()
    ax.axvspan(*rom.report.band, color="C2", alpha=0.12, label="band")
    ax.loglog(omega, abs(beam(1j * omega)), color="0.7", linewidth=3, label=f"{beam.nstates} states")
    ax.loglog(omega, abs(rom(1j * omega)), linewidth=1, label=f"{rom.nstates} states")
    ax.set(xlabel="Frequency [rad/s]", ylabel="Tip deflection per force")
    ax.legend()
    plt.show()


show(rom)

# %%
# Passive circuits
# ----------------
#
# A circuit of resistors, inductors and capacitors cannot create energy either. It is *passive*: the real part
# of its impedance is never negative. Passive parts can be wired together in any way and stay stable, so a
# circuit simulator needs this of a reduced model. The method ``"prima"`` projects with :math:`V^T` and :math:`V`
# as above, and keeps it. Two-sided moment matching has twice the moments, but promises nothing.

line = ctrlmor.models.rlc_line(30)["v_near", "i_near"]
omega = np.linspace(1e7, 2.5e9, 1000)

figure, ax = plt.subplots()
ax.plot(omega, line(1j * omega).real, color="0.75", linewidth=4, label="the line")
passive = {}
for method in ("prima", "krylov"):
    circuit = ctrlmor.reduce(line, 4, method=method, points=1e9j)
    passive[method] = ctrlmor.is_passive(circuit)
    print(f"{method:7} stable: {circuit.report.stable}, passive: {passive[method]}")
    ax.plot(omega, circuit(1j * omega).real, label=method)
ax.axhspan(-60, 0, color="C3", alpha=0.12, label="creates energy")
ax.set(xlabel="Frequency [rad/s]", ylabel="Real part of the impedance [Ω]", ylim=(-60, 160))
ax.axvline(1e9, color="k", linestyle=":", label="expansion point")
ax.legend(ncols=2, loc="upper right")
plt.show()

# %%
# Four states are too few for this line, and both models are poor away from their point. But only one of them
# could make a circuit around it oscillate.

# %%
# Exercise
# --------
#
# Widen the beam's band to 400 rad/s, and keep ``tol``. Predict from the first figure how many degrees of freedom
# the new model needs. Then count the natural frequencies in the band. Why are there more of those?

# %%
# Solution
# --------
#
# Each peak takes one degree of freedom, or two states. The fifth mode, at 200 rad/s, has no peak, because it
# stands almost still at the place of the force. A mode that the input cannot move is not worth a state.

wide = ctrlmor.reduce(beam, tol=1e-5, band=(1, 400))
print(f"{np.count_nonzero(modes < 400)} natural frequencies lie in the band:", modes[modes < 400].round())
print("The reduced model has", np.sqrt(eigh(wide.structured.K, wide.structured.M)[0]).round())
show(wide)
# sphinx_gallery_start_ignore
assert passive == {"prima": True, "krylov": False} and circuit.report.stable
assert rom.nstates < wide.nstates < 2 * np.count_nonzero(modes < 400)
# sphinx_gallery_end_ignore
