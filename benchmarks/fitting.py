"""Fit measured responses, beside scikit-rf's `auto_fit`, and print the tables of docs/fitting.md.

Usage: python benchmarks/fitting.py [peer] [passive] [scaling]

The first two need CTRLMOR_BENCHMARKS to name a folder that holds the data sets in frequency/.
Times are CPU seconds on one thread.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import control as ct
import numpy as np
from harness import table
from threadpoolctl import threadpool_limits

import ctrlmor

# The kind of passivity; and the RMS error and the states of scikit-rf 2.3's fit, and the states to which
# balanced truncation cuts that fit within 1.1 times its error.
DATA_SETS = {
    "Agilent_E5071B.s4p": ("scattering", 3.44e-3, 228, 111),
    "190ghz_tx_measured.S2P": (None, 1.29e-2, 42, 24),
    "PowerSI_example.S8P": ("scattering", 3.19e-4, 184, 86),
    "inductor.s2p": ("scattering", 3.40e-4, 34, 24),
    "mirror.npz": (None, 3.76e-2, 99, 36),
    "motor.npz": (None, 3.05e-2, 9, 8),
    "accelerance.npz": (None, 2.62e-2, 15, 13),
    "battery_eis.csv": ("impedance", 3.03e-3, 25, 14),
    "tanker.npz": ("impedance", 3.52e-3, 90, 59),
}


def load(name):
    path = Path(os.environ["CTRLMOR_BENCHMARKS"], "frequency", name)
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return ct.frd(arrays["H"].transpose(1, 2, 0), 2 * np.pi * arrays["f"])
    return ctrlmor.load_response(
        path, **({"unit": "Hz", "form": "real_imag"} if path.suffix == ".csv" else {})
    )


def cpu_timed(function, *arguments, **keywords):
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


def rms(data, rom):
    assert rom.poles().real.max() < 0
    return np.linalg.norm(data.frdata - rom(1j * data.omega, squeeze=False)) / np.linalg.norm(data.frdata)


def peer_seconds(data):
    """scikit-rf fits square networks, with thresholds that suit values of size one."""
    import skrf
    from skrf.vectorFitting import VectorFitting

    outputs, inputs, count = data.frdata.shape
    S = np.zeros((count, max(outputs, inputs), max(outputs, inputs)), complex)
    S[:, :outputs, :inputs] = data.frdata.transpose(2, 0, 1) / abs(data.frdata).max()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return cpu_timed(VectorFitting(skrf.Network(f=data.omega / 2 / np.pi, s=S, f_unit="Hz")).auto_fit)[1]


def peer_rows():
    ours = theirs = 0.0
    for name, (_, error, states, truncated) in DATA_SETS.items():
        data = load(name)
        (rom, seconds), peer = cpu_timed(ctrlmor.fit, data), peer_seconds(data)
        ours, theirs = ours + seconds, theirs + peer
        ratios = (f"{rms(data, model) / error:.2f}" for model in (rom, ctrlmor.fit(data, truncated)))
        yield (
            name,
            f"{error:.2e}",
            states,
            rom.nstates,
            next(ratios),
            truncated,
            next(ratios),
            f"{seconds:.2f}",
            f"{peer:.2f}",
        )
    yield "all", *[""] * 6, f"{ours:.2f}", f"{theirs:.2f}"


def passive_rows():
    for name, (kind, error, _, _) in DATA_SETS.items():
        if kind:
            data = load(name)
            rom, seconds = cpu_timed(ctrlmor.fit, data, passive=kind)
            proved = rom.report.details["passive"] == kind
            yield name, kind, rom.nstates, f"{rms(data, rom) / error:.2f}", proved, f"{seconds:.2f}"


def scaling_rows():
    rng = np.random.default_rng(0)
    plant = sum(ct.ss(ct.tf(rng.normal() * w**2, [1, 0.04 * w, w**2])) for w in np.geomspace(1, 100, 10))
    for noise in (0, 0.01):
        before = None
        for count in (1000, 10_000, 100_000):
            omega = np.geomspace(0.3, 300, count)
            H = plant(1j * omega) * (1 + noise * rng.normal(size=(count, 2)) @ [1, 1j])
            rom, seconds = cpu_timed(ctrlmor.fit, ct.frd(H, omega))
            yield noise, count, rom.nstates, f"{seconds:.2f}", f"{seconds / before:.1f}" if before else ""
            before = seconds


TABLES = {
    "peer": (
        [
            "Data",
            "Peer's RMS",
            "Peer's states",
            "States",
            "RMS ratio",
            "`order`",
            "RMS ratio",
            "Time",
            "Peer's time",
        ],
        peer_rows,
    ),
    "passive": (["Data", "Kind", "States", "RMS ratio", "Proved", "Time"], passive_rows),
    "scaling": (["Noise", "Samples", "States", "Time", "Ratio"], scaling_rows),
}


def main(names=()):
    with threadpool_limits(1):
        for name in names or (TABLES if "CTRLMOR_BENCHMARKS" in os.environ else ["scaling"]):
            header, rows = TABLES[name]
            table(header, rows())


if __name__ == "__main__":
    main(sys.argv[1:])
