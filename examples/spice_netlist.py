"""
From a netlist to a small subcircuit
====================================

Two wires run side by side on a board, and a signal on one disturbs the other. We read their SPICE netlist,
reduce it, and save a subcircuit that takes its place in any simulator.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

workspace = tempfile.TemporaryDirectory()
folder = Path(workspace.name)

# %%
# The netlist
# -----------
# A layout tool would write this file. Ours describes 5 cm of the pair as 200 equal sections.

sections = 200
section = f"""* Two coupled wires
.param length=0.05 dx={{length / {sections}}}
.subckt section a1 b1 a2 b2
Ra a1 am {{100 * dx}}
Rb b1 bm {{100 * dx}}
La am a2 {{300n * dx}}
Lb bm b2 {{300n * dx}}
Kab La Lb 0.25
Ca a2 0 {{100p * dx}}
Cb b2 0 {{100p * dx}}
Cab a2 b2 {{10p * dx}}
.ends
"""
chain = "".join(f"X{k} a{k} b{k} a{k + 1} b{k + 1} section\n" for k in range(sections))
pins = f"a0 b0 a{sections} b{sections}"
(folder / "wires.sp").write_text(f"{section}.subckt wires {pins}\n{chain}.ends\n")

wires = ctrlmor.load(folder / "wires.sp", subcircuit="wires", drive="voltage")
print(f"{wires.nstates} states, from {wires.input_labels} to {wires.output_labels}")

# %%
# The pins became the ports. With ``drive="voltage"`` the model is their admittance.
#
# The reduction
# -------------
# The edges of our signals take 0.3 ns, so we ask for accuracy up to 4 GHz. The band is in rad/s.

band = (2 * np.pi * 1e6, 2 * np.pi * 4e9)
rom = ctrlmor.reduce(wires, tol=1e-3, band=band)
print(rom.report)
print(f"passive: {ctrlmor.is_passive(rom)}")

ctrlmor.compare(wires, rom, band=band).plot()
plt.show()

# %%
# The subcircuit
# --------------
# It is named after its file, and has the same pins in the same order. The report goes with it as comments.

ctrlmor.save(folder / "small.sp", rom)
print(*(folder / "small.sp").read_text().splitlines()[:20], "...", sep="\n")

# %%
# In a test bench
# ---------------
# A simulator would now include ``small.sp`` in place of ``wires.sp``. We do the same, and solve the test bench
# ourselves. A current of 20 mA into 50 Ω stands for a driver of 1 V.

time = np.linspace(0, 4e-9, 801)
current = 0.02 * np.sin(np.pi / 2 * np.minimum(time / 0.3e-9, 1)) ** 2
voltages = {}
for name in ("wires", "small"):
    (folder / "bench.cir").write_text(f"""A test bench
.include {name}.sp
X1 driver near receiver far {name}
Rdriver driver 0 50
Creceiver receiver 0 1p
Rnear near 0 50
Rfar far 0 50
""")
    bench = ctrlmor.load(folder / "bench.cir", ports=["driver", "receiver", "far"])
    voltages[name] = ctrlmor.simulate(bench[1:, 0], time, current).outputs
workspace.cleanup()

difference = abs(voltages["wires"] - voltages["small"]).max()
print(f"The waveforms differ by at most {1e3 * difference:.2f} mV.")

figure, axes = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
for k, (ax, title) in enumerate(
    zip(axes, ("At the receiver", "At the far end of the quiet wire"), strict=True)
):
    ax.plot(1e9 * time, voltages["wires"][k], color="0.6", linewidth=3, label="full netlist")
    ax.plot(1e9 * time, voltages["small"][k], label="subcircuit")
    ax.set(title=title, xlabel="Time [ns]", ylabel="Voltage [V]")
axes[0].legend()
plt.show()
# sphinx_gallery_start_ignore
assert ctrlmor.is_passive(rom) and rom.nstates < 60
assert difference < 0.01
# sphinx_gallery_end_ignore

# %%
# The command line makes the same subcircuit:
#
# .. code-block:: console
#
#    $ ctrlmor reduce wires.sp --subcircuit wires --drive voltage --band 1e6 4e9 --hz -o small.sp
