"""
Stable moment matching with prescribed poles
============================================

A Padé approximation spends all its freedom on moments, and nothing keeps its poles in the left half-plane.
Salimbahrami and Lohmann (2005) match half as many moments, and spend the rest on stable poles. Here both methods
reduce a flexible beam about the same point.
"""

import warnings

import matplotlib.pyplot as plt

import ctrlmor

warnings.filterwarnings("ignore", "the reduced model is unstable")  # the table says so
beam = ctrlmor.models.flexible_beam(20)
analysis = ctrlmor.analyze(beam)

orders = range(4, 15, 2)
pade = {r: analysis.reduce(r, method="lanczos", points=20, name="Padé") for r in orders}
placed = {
    r: analysis.reduce(r, method="prescribed_poles", points=20, name="prescribed poles") for r in orders
}

print("order      Padé   prescribed poles   (relative peak error)")
for r in orders:
    cells = [f"{rom.report.error:.1e}" if rom.report.stable else "unstable" for rom in (pade[r], placed[r])]
    print(f"{r:5}  {cells[0]:>8}   {cells[1]:>16}")

# %%
# The beam is stable, yet most of its Padé models are not. At order 8, one can see why. Both models find the slow
# modes, but Padé puts its last poles wherever they match more moments.

figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.8))
left.axvspan(0, 1000, color="C3", alpha=0.1)
left.plot(beam.poles().real, beam.poles().imag, "x", color="0.4", label="beam")
for rom, marker, color in ((pade[8], "2", "C1"), (placed[8], "+", "C0")):
    left.plot(rom.poles().real, rom.poles().imag, marker, color=color, markersize=13, label=rom.name)
left.set_xscale("symlog", linthresh=1)
left.set_xticks([-100, -1, 0, 1, 100])
left.set(xlabel="Real part", ylabel="Imaginary part", xlim=(-300, 300), ylim=(-160, 160), title="Poles")
left.legend(fontsize="small", loc="center left")
ctrlmor.compare(beam, placed[8], band=(1, 500)).plot(ax=right)
plt.show()
# sphinx_gallery_start_ignore
assert all(rom.report.stable for rom in placed.values())
assert not pade[8].report.stable and sum(not rom.report.stable for rom in pade.values()) > len(orders) / 2
# sphinx_gallery_end_ignore
