"""Saved subcircuits, as ngspice runs them."""

import re

import control as ct
import numpy as np
import pytest
import scipy.linalg as la
from ngspice import mismatch, port_response, simulate

import ctrlmor
from ctrlmor import ReductionWarning, save


def disguised(A, ports=1, seed=0):
    """A model with this A, in states that hide its form."""
    rng, n = np.random.default_rng(seed), len(A)
    Q = la.qr(rng.standard_normal((n, n)))[0]
    B, C = rng.standard_normal((n, ports)), rng.standard_normal((ports, n))
    return ct.ss(Q @ A @ Q.T, B, C, rng.standard_normal((ports, ports)))


def gigahertz(n, ports):
    G = disguised(np.random.default_rng(n).standard_normal((n, n)) / np.sqrt(n) - 1.2 * np.eye(n), ports)
    return ct.ss(1e9 * G.A, 1e9 * G.B, G.C, G.D)


def jordan(n, ports):
    return disguised(np.eye(n, k=1) - np.eye(n), ports)


s = ct.tf("s")
RINGING = np.kron(np.eye(3), [[-0.2, 1], [-1, -0.2]]) + np.eye(6, k=2)
# Each model, and the frequencies in Hz at which it is compared.
MODELS = {
    "gigahertz": (gigahertz(20, 3), 1e6, 1e11),
    "one repeated pole": (jordan(12, 2), 1e-3, 1e2),
    "a repeated pair": (disguised(RINGING, 2), 1e-3, 1e2),
    "unstable": (disguised(np.diag([2.0, -1, -3]) + np.eye(3, k=1)), 1e-3, 1e2),
    "double integrator": ((s + 3) / (s**2 * (s + 1)), 1e-3, 1e1),
    "lossless": (s / (s**2 + 4) + 1 / s, 1e-3, 1e2),
    "lossless beside a repeated pole": (s / (s**2 + 4) + 1 / (s + 1) ** 5, 1e-3, 1e2),
    "improper": (1e-9 * s + 5 + 1e9 / (s + 1e8), 1e5, 1e12),
    "second derivative": (s**2 + s + 1 / (s + 1), 1e-3, 1e2),
    "stiff": (ct.ss(1 / (s + 1) + 1e6 / (s + 1e6) + 1e11 / (s + 1e11)), 1e-3, 1e12),
    "static": (ct.ss([], [], [], [[2.0, 1.0], [1.0, 3.0]]), 1, 10),
    "sparse structure": (ctrlmor.models.membrane(5), 1e-2, 1e1),
}


def simulated(folder, count, low, high, drive):
    pins = [f"n{k}" for k in range(count)]
    return port_response(folder, f".include rom.sp\nX1 {' '.join(pins)} rom", pins, low, high, drive)


def elements(path):
    return [line.split() for line in path.read_text().splitlines() if line[0] not in "*.+"]


@pytest.mark.parametrize("drive", ["current", "voltage"])
@pytest.mark.parametrize("name", MODELS)
def test_ngspice_gives_the_response_of_the_model(tmp_path, name, drive):
    sys, low, high = MODELS[name]
    save(tmp_path / "rom.sp", sys, drive=drive)
    points, G = simulated(tmp_path, sys.ninputs, low, high, drive)
    assert mismatch(G, sys(points, squeeze=False)) < 1e-8
    assert {card[0][0] for card in elements(tmp_path / "rom.sp")} <= set("RCLVEGH")


@pytest.mark.parametrize("reference", [50, [25, 75, 100]])
def test_waves(tmp_path, reference):
    S = 0.05 * gigahertz(8, 3)
    save(tmp_path / "rom.sp", S, drive="wave", reference=reference)
    points, Z = simulated(tmp_path, 3, 1e7, 1e10, "current")
    root = np.sqrt(np.broadcast_to(reference, 3))
    z = Z.transpose(2, 0, 1) / np.outer(root, root)
    assert mismatch(np.linalg.solve(z + np.eye(3), z - np.eye(3)).transpose(1, 2, 0), S(points)) < 1e-9


def test_labels_pair_the_signals_in_any_order_and_mix(tmp_path):
    """The hybrid parameters of 2 ohms in series, then 4 ohms to ground."""
    sys = ct.ss([], [], [], [[-1, 0.25], [2, 1]], inputs=["i(a)", "v(b)"], outputs=["i(b)", "v(a)"])
    save(tmp_path / "rom.sp", sys)
    assert ".subckt rom a b\n" in (tmp_path / "rom.sp").read_text()
    np.testing.assert_allclose(simulated(tmp_path, 2, 1, 10, "current")[1][..., 0], [[6, 4], [4, 4]])


@pytest.mark.parametrize("family", [gigahertz, jordan])
def test_size_is_linear_in_the_order(tmp_path, family):
    for n in (20, 80):
        save(tmp_path / "rom.sp", family(n, 2), drive="current")
        assert len(elements(tmp_path / "rom.sp")) < 16 * n


@pytest.mark.parametrize("gain", [1e-6, 1, 1e6])
def test_values_are_well_scaled_in_any_units(tmp_path, gain):
    G, units = gigahertz(10, 2), np.logspace(-9, 9, 10)
    sys = ct.ss(G.A * units / units[:, None], gain * G.B / units[:, None], G.C * units, gain * G.D)
    save(tmp_path / "rom.sp", sys, drive="current")
    for name, *_, value in elements(tmp_path / "rom.sp"):
        low, high = {"C": (1e-11, 1e-7), "R": (0.1, 100), "G": (1e-5, 100)}.get(name[0], (0, np.inf))
        assert low <= abs(float(value)) <= high, name


def test_transient_follows_the_full_line(tmp_path):
    n, line = 100, ctrlmor.models.rlc_line(100)
    rom = ctrlmor.reduce(line, tol=1e-3, band=(1e6, 5e9))
    save(tmp_path / "rom.sp", rom)
    cards = [f"C{k} n{k} 0 {1e-10 / (n + 1)}" for k in range(n + 1)] + ["Ra n0 0 200", f"Rb n{n} 0 200"]
    cards += [f"R{k} n{k} m{k} {20 / n}\nL{k} m{k} n{k + 1} {2.5e-7 / n}" for k in range(n)]
    cards += [".include rom.sp", "X1 near far rom", "V1 s 0 pulse(0 1 1n 3n 3n 10n 100n)"]
    cards += ["Rs1 s n0 50", "Rs2 s near 50", f"Cl1 n{n} 0 5p", "Cl2 far 0 5p"]
    commands = ["tran 20p 40n", f"wrdata {{}} v(n0) v(n{n}) v(near) v(far)"]
    (table,) = simulate(tmp_path, "\n".join(cards), commands)
    assert abs(table[:, 1:3] - table[:, 3:]).max() < 0.01 * abs(table[:, 1:3]).max()
    assert f"* {str(rom.report).splitlines()[1]}\n" in (tmp_path / "rom.sp").read_text()


@pytest.mark.parametrize("label", ["a\nR9 a 0 1", "a b", "gnd", "0", "_y1", "a\u2028b\\\\", "B", "x=1;"])
def test_no_name_leaves_its_line(tmp_path, label):
    labels = {"inputs": [f"i({label})", "i(b)"], "outputs": [f"v({label})", "v(b)"]}
    path = tmp_path / "1 odd;name.sp"
    save(path, ct.ss([], [], [], np.eye(2), name="x\rR8 b 0 1", **labels))
    text = path.read_text(encoding="ascii")
    assert re.fullmatch(r"(\* [^\\\n]*\n){4}\.subckt m1_odd_name p1 p2\n([VHERG].*\n){10}\.ends \w+\n", text)


def test_losing_passivity_warns(tmp_path):
    line = ctrlmor.models.rlc_line(30)
    rom = ctrlmor.reduce(line, 8, method="balanced", match_dc=True)
    assert not ctrlmor.is_passive(rom)
    with pytest.warns(ReductionWarning, match="not passive"):
        save(tmp_path / "rom.sp", rom)
    save(tmp_path / "rom.sp", ctrlmor.reduce(line, 8, method="prima"))


@pytest.mark.parametrize("drive", ["current", "wave"])
def test_an_amplifier_does_not_warn(tmp_path, drive):
    rom = ctrlmor.reduce(ct.ss(-5 / (s + 1) + 1e-4 / (s + 2)), 1)
    save(tmp_path / "rom.sp", rom, drive=drive)
    assert not ctrlmor.is_passive(rom) and elements(tmp_path / "rom.sp")


@pytest.mark.parametrize(
    ("sys", "keywords", "message"),
    [
        (1 / (s + 1), {}, 'drive="current" for an impedance'),
        (1 / (s + 1), {"drive": "power"}, "unknown drive"),
        (1 / (s + 1), {"drive": "wave", "reference": -1}, "reference must be positive"),
        (1 / (s + 1), {"drive": "wave", "reference": [1, 2]}, "one for each"),
        (ct.tf(1, [1, 1], inputs="i(a)", outputs="v(a)"), {"drive": "voltage"}, "contradicts"),
        (ct.tf(1, [1, 0.5], 0.1), {"drive": "current"}, "continuous in time"),
        (ctrlmor.dss([[-1j]], [[1]], [[1]]), {"drive": "current"}, "complex"),
        (ct.ss(-1, 1, [[1], [2]], 0), {"drive": "current"}, "1 inputs and 2 outputs"),
    ],
)
def test_refusals_leave_no_file(tmp_path, sys, keywords, message):
    with pytest.raises(ValueError, match=message):
        save(tmp_path / "rom.sp", sys, **keywords)
    assert not list(tmp_path.iterdir())


def test_drive_is_not_ignored_by_other_formats(tmp_path):
    with pytest.raises(ValueError, match="only to a subcircuit"):
        save(tmp_path / "rom.mat", 1 / (s + 1), drive="current")
