"""Spillover: a controller that is designed on one mode of a beam shakes another. The check catches it."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import ctrlmor

beam = ctrlmor.models.flexible_beam(20)
plant = beam.to_ss()


def design(rom):
    """An LQG controller that damps the tip, for u = -K y."""
    F = ct.lqr(rom.A, rom.B, 1e4 * (rom.C.T @ rom.C), 1)[0]
    L = ct.lqr(rom.A.T, rom.C.T, 1e4 * (rom.B @ rom.B.T), 1)[0].T
    return ct.ss(rom.A - rom.B @ F - L @ rom.C, L, F, 0)


omega, time = np.geomspace(1, 300, 3000), np.linspace(0, 4, 4001)
figure, (gain, motion) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
motion.plot(time, ct.impulse_response(plant, time).outputs, color="0.8", label="no control")

for label, order in (("naive: one mode", 2), ("cured: two modes", 4)):
    rom = ctrlmor.reduce(beam, order, method="modal")
    controller = design(rom)
    check = ctrlmor.check_controller(beam, rom, controller)
    loop = ct.feedback(plant, controller)
    print(f"--- {label}, with a model error of {rom.report.error:.1%}\n{check}")
    print(f"The rightmost pole of the true loop has the real part {loop.poles().real.max():+.3f}.\n")
    s = 1j * omega
    gain.loglog(omega, abs((beam(s) - rom(s)) * ct.feedback(controller, rom)(s)), label=label)
    tip = ct.impulse_response(loop, time).outputs
    on_scale = np.maximum.accumulate(abs(tip)) < 2
    motion.plot(time[on_scale], tip[on_scale], label=label)

gain.axhline(1, color="black", linestyle="--", label="small-gain limit")
gain.set(xlabel="Frequency [rad/s]", ylabel="|(G - Gr) K S|", title="The test", ylim=(1e-5, 500))
motion.set(xlabel="Time [s]", ylabel="Tip deflection", title="The full beam after a blow", ylim=(-2, 2))
gain.legend()
motion.legend(loc="upper right")
figure.savefig("spillover.png", dpi=120)
