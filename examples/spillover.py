"""
Spillover, caught and cured
===========================

A controller that is designed on one mode of a beam can shake another. This is called spillover, and
``check_controller`` catches it before the loop is closed. We design the same controller on one mode and on two.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

beam = ctrlmor.models.flexible_beam(20)


def design(rom):
    """A linear-quadratic-Gaussian controller that damps the tip, for u = -K y."""
    F = ct.lqr(rom.A, rom.B, 1e4 * (rom.C.T @ rom.C), 1)[0]
    L = ct.lqr(rom.A.T, rom.C.T, 1e4 * (rom.B @ rom.B.T), 1)[0].T
    return ct.ss(rom.A - rom.B @ F - L @ rom.C, L, F, 0)


roms = {
    "one mode": ctrlmor.reduce(beam, 2, method="modal"),
    "two modes": ctrlmor.reduce(beam, 4, method="modal"),
}
for label, rom in roms.items():
    print(f"Designed on {label}, with a model error of {rom.report.error:.1%}")
    print(ctrlmor.check_controller(beam, rom, design(rom)), end="\n\n")

# %%
# The left picture shows what the check computes: the model's error times the controller's effort, which must stay
# below one. The first design crosses that line at the beam's second mode. The right picture confirms the verdict
# on the full beam.

omega, time = np.geomspace(1, 300, 3000), np.linspace(0, 3, 3001)
s, plant = 1j * omega, beam.to_ss()
figure, (gain, motion) = plt.subplots(1, 2, figsize=(9, 3.8))
motion.plot(time, ct.impulse_response(plant, time).outputs, color="0.75", label="no control")
for label, rom in roms.items():
    controller = design(rom)
    gain.loglog(omega, abs((beam(s) - rom(s)) * ct.feedback(controller, rom)(s)), label=label)
    tip = ct.impulse_response(ct.feedback(plant, controller), time).outputs
    on_scale = np.maximum.accumulate(abs(tip)) < 1.5
    motion.plot(time[on_scale], tip[on_scale], label=label)

gain.axhline(1, color="black", linestyle="--", label="limit")
gain.set(
    xlabel="Frequency [rad/s]", ylabel="$|(G - G_r) K / (1 + G_r K)|$", title="The test", ylim=(1e-5, 500)
)
motion.set(xlabel="Time [s]", ylabel="Tip deflection", title="The full beam after a blow", ylim=(-1, 1))
gain.legend()
motion.legend(loc="upper right")
plt.show()
# sphinx_gallery_start_ignore
assert [ctrlmor.check_controller(beam, rom, design(rom)).robust for rom in roms.values()] == [False, True]
assert [ct.feedback(plant, design(rom)).poles().real.max() < 0 for rom in roms.values()] == [False, True]
# sphinx_gallery_end_ignore
