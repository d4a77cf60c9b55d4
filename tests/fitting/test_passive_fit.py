import control as ct
import numpy as np
import pytest

import ctrlmor
from ctrlmor import ReductionWarning, fit

OMEGA = np.linspace(0.2, 3, 150)


def impedance(seed, ports, loss):
    """A network that is passive by its structure: A + Aᵀ is negative, and C = Bᵀ."""
    rng = np.random.default_rng(seed)
    J, B = rng.normal(size=(10, 10)) / 2, rng.normal(size=(10, ports)) / 2
    return ct.ss(J - J.T - loss * np.eye(10), B, B.T, np.zeros((ports, ports)))


def measured(system, kind, level, omega=OMEGA):
    Z = np.moveaxis(ct.frd(system, omega).frdata, -1, 0)
    identity = np.eye(Z.shape[1])
    H = Z if kind == "impedance" else np.linalg.solve(Z + identity, Z - identity)
    noise = np.random.default_rng(0).normal(size=(*H.shape, 2)) @ [1, 1j]
    return ct.frd(np.moveaxis(H + level * np.sqrt(np.mean(abs(H) ** 2)) * noise, 0, -1), omega, dt=system.dt)


def worst_violation(rom, kind):
    """On a grid, so that it shares nothing with the tests inside the package."""
    nu = np.concatenate([[0], np.geomspace(1e-4, 1e6, 3000), np.linspace(0, 6, 3000)])
    points = np.exp(1j * np.linspace(0, np.pi, 6000)) if rom.dt else 1j * nu
    G = np.moveaxis(rom(points, squeeze=False), -1, 0)
    if kind == "scattering":
        return np.linalg.norm(G, 2, axis=(1, 2)).max() - 1
    return -np.linalg.eigvalsh(G + G.conj().transpose(0, 2, 1)).min()


@pytest.mark.parametrize("kind", ["impedance", "scattering"])
@pytest.mark.parametrize(("ports", "weights"), [(1, None), (3, None), (2, "relative")])
def test_a_nearly_lossless_network_comes_out_passive(kind, ports, weights):
    data = measured(impedance(ports, ports, 0.01 if kind == "impedance" else 1e-4), kind, 0.005)
    plain, rom = fit(data, weights=weights), fit(data, passive=kind, weights=weights)
    details = rom.report.details
    assert worst_violation(plain, kind) > 0 >= worst_violation(rom, kind)
    assert details["passive"] == kind
    assert details["rms_error_before_passivity"] == pytest.approx(plain.report.details["rms_error"], rel=0.05)
    assert details["rms_error"] < 2 * details["rms_error_before_passivity"]
    assert kind == "scattering" or ctrlmor.is_passive(rom)


def test_a_discrete_model_is_made_passive():
    system = ct.c2d(impedance(0, 2, 0.02), 0.5, "tustin")
    rom = fit(measured(system, "impedance", 0.005), passive="impedance")
    assert rom.dt == 0.5
    assert worst_violation(rom, "impedance") <= 0


@pytest.mark.parametrize("kind", ["impedance", "scattering"])
def test_exact_data_on_the_edge_of_passivity_stay_exact(kind):
    rom = fit(measured(impedance(1, 2, 0.05 if kind == "impedance" else 0), kind, 0), passive=kind)
    assert (rom.nstates, rom.report.details["passive"]) == (10, kind)
    assert rom.report.error < 1e-6


def test_clean_data_give_up_states_and_not_accuracy():
    """A line with skin effect, whose exact fit is far from passive outside the band."""
    s = 1j * np.linspace(1, 2, 100)
    ratio = np.sqrt(1 + 0.01 / np.sqrt(s))
    phase, Z = 10 * s * ratio, 3 * ratio
    reflected, passed = (Z**2 - 1) * np.sinh(phase), 2 * Z
    S = np.array([[reflected, passed], [passed, reflected]])
    S /= 2 * Z * np.cosh(phase) + (Z**2 + 1) * np.sinh(phase)
    rom = fit(ct.frd(S, s.imag), passive="scattering")
    assert abs(rom(s) - S).max() < 1e-4
    assert worst_violation(rom, "scattering") <= 0
    assert "and the states from" in str(rom.report)


def test_ports_that_end_as_open_circuits_are_proved_passive():
    rom = fit(pytest.importorskip("skrf.data").ntwk1, passive="scattering")
    np.testing.assert_allclose(rom.D, np.eye(2), atol=1e-6)
    assert rom.report.details["passive"] == "scattering"


def test_an_amplifier_is_reported():
    with pytest.warns(ReductionWarning, match="miss passivity by"):
        rom = fit(ct.frd(ct.tf(2, [1, 1]), OMEGA), passive="scattering")
    peak = abs(2 / (1 + 0.2j))
    assert rom.report.details["data_violation"] == pytest.approx((peak - 1) / peak)
    assert worst_violation(rom, "scattering") <= 0


def test_a_measured_inductor(benchmark_path):
    pytest.importorskip("skrf")
    rom = fit(
        ctrlmor.load_response(benchmark_path("frequency/inductor").with_suffix(".s2p")), passive="scattering"
    )
    assert rom.report.details["rms_error"] < 3 * 3.4e-4
    assert np.linalg.norm(rom(1j * np.geomspace(1e6, 1e16, 4000)), 2, axis=(0, 1)).max() <= 1
