"""
From a noisy sweep to a controller
==================================

A positioning stage rings at 12 Hz, and all we have is a swept sine with 3 % noise. We fit a model to the sweep, design
a controller on the model, and check that controller against the sweep before we close the loop.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

# %%
# This stands in for the laboratory: three modes, behind an amplifier. With a real stage, ``sweep`` would come from
# ``ctrlmor.load_response("sweep.csv")``. The design below sees only the sweep.

modes = [(1.0, 12, 0.02), (0.12, 47, 0.015), (-0.04, 130, 0.01)]  # the gain, the frequency in Hz and the damping
stage = sum(ct.ss(ct.tf(gain, [(2 * np.pi * f) ** -2, zeta / (np.pi * f), 1])) for gain, f, zeta in modes)
stage *= ct.ss(ct.tf(1, [1 / 600, 1]))

hertz = np.geomspace(0.2, 300, 600)
omega = 2 * np.pi * hertz
noise = np.random.default_rng(0).normal(size=(len(omega), 2)) @ [1, 1j] / np.sqrt(2)
sweep = ct.frd(stage(1j * omega) * (1 + 0.03 * noise), omega, name="stage")

# %%
# Given no order, ``fit`` keeps the states that stand out of the noise. It finds all seven. We also fit the first mode
# alone, which looks tempting, since it holds nearly all of the motion.

roms = {"the first mode": ctrlmor.fit(sweep, 2), "the whole fit": ctrlmor.fit(sweep)}
print(roms["the whole fit"].report)

# %%
# The controller is linear-quadratic-Gaussian, with an integrator to remove the steady error. We design it on each
# model. ``check_controller`` takes the sweep as the plant, and says what it had to assume.


def design(rom):
    """A controller with integral action, for u = -K y."""
    plant = ct.ss(rom) * ct.ss(ct.tf(40, [1, 0]))
    F = ct.lqr(plant.A, plant.B, 30 * (plant.C.T @ plant.C), 1)[0]
    L = ct.lqr(plant.A.T, plant.C.T, 300 * (plant.B @ plant.B.T), 1)[0].T
    return ct.ss(ct.tf(40, [1, 0])) * ct.ss(plant.A - plant.B @ F - L @ plant.C, L, F, 0)


controllers = {label: design(rom) for label, rom in roms.items()}
for label, rom in roms.items():
    print(f"Designed on {label}")
    print(ctrlmor.check_controller(sweep, rom, controllers[label]), end="\n\n")

# %%
# The stage itself confirms both verdicts. The controller of the first mode shakes the second, which its model lacks.
# The other one damps the ringing and removes the offset.

figure, (gain, motion) = plt.subplots(1, 2, figsize=(9, 3.8))
time = np.linspace(0, 1, 4001)
gain.loglog(hertz, sweep.magnitude, ".", color="0.75", label="sweep")
motion.plot(time, ct.step_response(stage, time).outputs, color="0.75", label="no control")
for label, rom in roms.items():
    gain.loglog(hertz, abs(rom(1j * omega)), linewidth=1, label=label)
    position = ct.step_response(ct.feedback(stage, controllers[label]), time).outputs
    on_scale = np.maximum.accumulate(abs(position)) < 2
    motion.plot(time[on_scale], position[on_scale], linewidth=1, label=label)

gain.set(xlabel="Frequency [Hz]", ylabel="Gain", title="The sweep and its fits")
motion.set(xlabel="Time [s]", ylabel="Position", title="The stage under a sudden load")
gain.legend()
motion.legend(loc="lower right")
plt.show()
# sphinx_gallery_start_ignore
assert roms["the whole fit"].nstates == 7
assert [ctrlmor.check_controller(sweep, roms[key], K).robust for key, K in controllers.items()] == [False, True]
assert [ct.feedback(stage, K).poles().real.max() < 0 for K in controllers.values()] == [False, True]
# sphinx_gallery_end_ignore
