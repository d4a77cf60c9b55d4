"""
From a finite-element export to a small model
=============================================

A finite-element program exports the mass and stiffness matrices, but no inputs, outputs or damping. We add those
by node and direction, and reduce the result to a model that is small enough to design a controller on.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import ctrlmor

workspace = tempfile.TemporaryDirectory()
job = Path(workspace.name, "beam")

# %%
# The export
# ----------
# This cell stands in for the program. It meshes a steel cantilever of 1 m by 40 mm by 10 mm, and writes three
# files in the format of CalculiX. Node 1 is clamped, and each other node moves in z and turns about y.

elements, length = 100, 1.0
rigidity, mass_per_length = 210e9 * 0.04 * 0.01**3 / 12, 7850 * 0.04 * 0.01
h = length / elements
stiffness = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) * rigidity / h**3
mass = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
lever = np.diag([1, -h, 1, -h])  # the slope times h, from the rotation

for suffix, element in ((".sti", stiffness), (".mas", mass * mass_per_length * h / 420)):
    matrix = np.zeros((2 * elements + 2, 2 * elements + 2))
    for k in range(0, 2 * elements, 2):
        matrix[k : k + 4, k : k + 4] += lever @ element @ lever
    upper = sp.triu(matrix[2:, 2:])
    np.savetxt(job.with_suffix(suffix), np.c_[upper.row + 1, upper.col + 1, upper.data], "%d %d %.16e")
job.with_suffix(".dof").write_text("".join(f"{node}.3\n{node}.5\n" for node in range(2, elements + 2)))

# %%
# Ports and damping
# -----------------
# An actuator pushes at node 21, near the clamp. Sensors measure there and at the tip, which is node 101. The
# damping ratio is 1 % at 8 Hz and at 300 Hz, and somewhat less between them.

hertz = 2 * np.pi
damping = ctrlmor.rayleigh(0.01, 8 * hertz, 300 * hertz)
beam = ctrlmor.load(job, inputs=["21:z"], outputs=["21:z", "101:z"], damping=damping)
workspace.cleanup()
print(f"{beam.nstates} states, from {beam.input_labels} to {beam.output_labels}")

# %%
# The reduction
# -------------
# The first resonance is far higher than the others, and ``tol`` is relative to the highest peak. A small ``tol``
# therefore keeps all the modes in the band.

band = (1 * hertz, 350 * hertz)
rom = ctrlmor.reduce(beam, tol=1e-4, band=band)
print(rom.report)

ctrlmor.compare(beam, rom, band=band).plot()
plt.show()

# %%
# A check against theory
# ----------------------
# The natural frequencies of a cantilever follow from the roots of cos x cosh x = −1.

roots = np.array([1.875104, 4.694091, 7.854757, 10.995541])
theory = (roots / length) ** 2 * np.sqrt(rigidity / mass_per_length)
poles = sorted(rom.poles()[rom.poles().imag > 0], key=abs)[: len(roots)]
for pole, exact in zip(poles, theory, strict=True):
    ratio = -pole.real / abs(pole)
    print(f"{abs(pole) / hertz:8.3f} Hz, theory {exact / hertz:8.3f} Hz, damping ratio {ratio:.2%}")
# sphinx_gallery_start_ignore
assert rom.nstates <= 16 and np.allclose(np.abs(poles), theory, rtol=1e-4)
# sphinx_gallery_end_ignore

# %%
# ``rom`` is a ``control.StateSpace``, and ``rom.structured`` holds its small M, D and K. The command line does the
# same in one step:
#
# .. code-block:: console
#
#    $ ctrlmor reduce beam --inputs 21:z --outputs 21:z 101:z --damping 0.01 --damping-at 8 300 \
#          --band 1 350 --hz --tol 1e-4 -o beam_rom.mat --plot beam_rom.png
