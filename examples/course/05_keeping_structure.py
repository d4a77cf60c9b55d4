# %% [markdown]
# # 5. Keeping the physics
#
# A structure obeys $M\ddot q + D\dot q + Kq = Bu$ with symmetric, positive definite matrices, and so it cannot
# create energy. Write $q \approx Vq_r$ and multiply by $V^T$: then $V^TMV$, $V^TDV$ and $V^TKV$ are symmetric and
# definite too. The reduced model is again a structure, and stable for that reason alone.
#
# A mesh is wrong about its highest modes anyway, so say where accuracy counts with `band`.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import eigh

import ctrlmor

beam, band = ctrlmor.models.flexible_beam(50), (1, 150)
rom = ctrlmor.reduce(beam, tol=1e-4, band=band)
small = rom.structured
print("natural frequencies, full:   ", np.sqrt(eigh(beam.K.toarray(), beam.M.toarray())[0][:4]).round(3))
print("natural frequencies, reduced:", np.sqrt(eigh(small.K, small.M)[0][:4]).round(3))

# %% [markdown]
# The same argument keeps a circuit *passive*, which is what makes it safe to connect to other passive parts.
# A method that ignores the structure gives no such promise. Here it even loses stability, and warns of that.

# %%
line = ctrlmor.models.rlc_line(100)
for method in ("prima", "krylov"):
    circuit = ctrlmor.reduce(line, 14, method=method, band=(1e7, 2e9))
    print(f"{method:9} error {circuit.report.error:.2e}, passive: {ctrlmor.is_passive(circuit)}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
ctrlmor.compare(beam, rom, band=band).plot(ax=left)
ctrlmor.compare(beam, rom, band=(1, 3000)).plot(ax=right)
left.set_title("In the band")
right.set_title("And beyond it")
figure.savefig("lesson_5.png")

# %% [markdown]
# **Exercise.** Widen the beam's band to 1000 rad/s. Count the resonances in it, and compare their number with the
# degrees of freedom of the new model.
