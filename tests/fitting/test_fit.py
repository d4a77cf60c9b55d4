import os
import pickle
from pathlib import Path

import control as ct
import numpy as np
import pytest
import scipy.linalg as la

import ctrlmor
from ctrlmor import ReductionWarning, fit
from ctrlmor.fitting.dispatch import is_frequency_data, reduce_data

ROOT = Path(__file__).parents[2]
OMEGA = np.geomspace(0.05, 50, 300)
s = ct.tf("s")
PLANT = (s + 3) / (s**2 + 0.2 * s + 4) + 20 / (s**2 + 0.5 * s + 100) + 1 / (s + 0.5)


def seeded(seed, pairs, real, outputs, inputs):
    rng = np.random.default_rng(seed)
    rates = np.geomspace(0.2, 20, pairs) * rng.uniform(0.9, 1.1, pairs)
    blocks = [
        w * np.array([[-zeta, 1], [-1, -zeta]])
        for w, zeta in zip(rates, rng.uniform(0.005, 0.3, pairs), strict=True)
    ]
    A = la.block_diag(*blocks, np.diag(-np.geomspace(0.3, 10, real)))
    B, C, D = (rng.normal(size=shape) for shape in ((len(A), inputs), (outputs, len(A)), (outputs, inputs)))
    return ct.ss(A, B, C, D)


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*np.atleast_1d(shape), 2)) @ [1, 1j] / np.sqrt(2)


def noisy(system, level, omega=OMEGA):
    H = system(1j * omega, squeeze=False)
    return ct.frd(H + level * np.sqrt(np.mean(abs(H) ** 2)) * noise(H.shape), omega)


def rms(model, H, omega=OMEGA):
    return np.linalg.norm(model(1j * omega, squeeze=False) - H) / np.linalg.norm(H)


def assert_same_poles(model, system, rtol=1e-7):
    assert model.nstates == len(system.poles())
    for pole in system.poles():
        assert abs(model.poles() - pole).min() <= rtol * abs(pole)


@pytest.mark.parametrize("sizes", [(0, 1, 1, 1), (3, 1, 1, 1), (12, 0, 1, 1), (4, 2, 3, 1), (4, 1, 2, 4)])
def test_exact_samples_give_back_order_and_poles(sizes):
    system = seeded(sum(sizes), *sizes)
    rom = fit(ct.frd(system, OMEGA))
    assert_same_poles(rom, system)
    assert rom.report.error < 1e-10


@pytest.mark.parametrize(("rate", "gain"), [(1e-7, 1e120), (1e11, 1e-120)])
def test_units_do_not_matter(rate, gain):
    rom = fit(ct.frd(gain * PLANT(1j * OMEGA), rate * OMEGA))
    assert_same_poles(ct.ss(rom.A / rate, rom.B, rom.C, 0), PLANT)
    assert rom.report.error < 1e-10


def test_a_repeated_pole_of_a_matrix_keeps_its_states():
    system = ct.append(ct.ss(PLANT), ct.ss(2 * PLANT))
    assert_same_poles(fit(ct.frd(system, OMEGA)), system)


@pytest.mark.parametrize("system", [1 / (s + 1) ** 3, 1 / s / (s + 1), ct.tf(3, 1)])
def test_multiple_and_boundary_poles_need_no_further_states(system):
    rom = fit(ct.frd(system, OMEGA))
    assert rom.nstates == len(system.poles())
    assert np.all(rom.poles().real < 0)
    assert rom.report.error < 1e-6


@pytest.mark.parametrize("dt", [0.1, True])
def test_sampled_data_give_a_discrete_model(dt):
    system = ct.ss(*ct.ssdata(ct.c2d(seeded(1, 3, 1, 2, 2), 0.1)), dt)
    rom = fit(ct.frd(system, np.linspace(0, np.pi / dt, 200)))
    assert rom.dt == dt
    assert_same_poles(rom, system)


def test_noise_is_measured_and_not_fitted():
    data = noisy(PLANT, 0.02)
    rom = fit(data)
    residual = data.frdata - rom(1j * OMEGA)
    assert rom.nstates == 5
    assert rms(rom, PLANT(1j * OMEGA)) < 0.005
    assert rom.report.details["noise"] == pytest.approx(0.02, rel=0.15)
    assert rom.report.details["rms_error"] == pytest.approx(rms(rom, data.frdata))
    assert rom.report.error == pytest.approx(abs(residual).max() / abs(data.frdata).max())
    assert (rom.report.error_kind, rom.report.band) == ("sampled", (OMEGA[0], OMEGA[-1]))


def test_tol_below_the_noise_warns():
    with pytest.warns(ReductionWarning, match="below the noise"):
        rom = fit(noisy(PLANT, 0.02), tol=1e-4)
    assert (rom.nstates, rom.report.converged) == (5, False)


@pytest.mark.parametrize("tol", [1e-1, 1e-3, 1e-6])
def test_tol_is_met_with_no_more_states_than_balanced_truncation(tol):
    system = ctrlmor.models.heat(40, 1).to_ss()
    omega = np.geomspace(1e-2, 1e3, 200) * abs(system.poles()).min()
    data = ct.frd(system, omega)
    rom = fit(data, tol=tol)
    error, gain = (np.linalg.norm(H, 2, axis=(0, 1)) for H in (rom(1j * omega) - data.frdata, data.frdata))
    assert error.max() <= tol * gain.max()
    assert rom.nstates <= ctrlmor.reduce(system, tol=tol).nstates


def test_order_beats_balanced_truncation_of_the_true_system():
    system = seeded(2, 8, 2, 2, 2)
    data = ct.frd(system, OMEGA)
    rom = fit(data, 10)
    assert rom.nstates == 10
    assert rms(rom, data.frdata) < rms(ct.balred(system, 10), data.frdata)


def test_order_is_a_cap():
    data = ct.frd(PLANT, OMEGA)
    assert "5 states, not 9" in str(fit(data, 9).report)
    assert fit(data, 0).nstates == 0
    with pytest.warns(ReductionWarning, match="order=2"):
        assert fit(data, 2, tol=1e-6).nstates == 2


def test_spare_states_do_not_ring_outside_the_range():
    omega = np.linspace(5, 15, 200)
    data = noisy(PLANT, 0.02, omega)
    rom = fit(data, 12)
    wide = np.union1d(np.geomspace(1e-3, 1e5, 2000), abs(rom.poles().imag))
    assert abs(rom(1j * wide)).max() < 2 * abs(data.frdata).max()


def test_a_long_delay_is_followed():
    omega = np.linspace(0, 100, 400)
    H = np.exp(-1j * omega)
    assert rms(fit(ct.frd(H + 1e-3 * noise(400), omega)), H, omega) < 1e-3


def test_unstable_data_warn():
    with pytest.warns(ReductionWarning, match="unstable system"):
        assert np.all(fit(ct.frd(1 / (s - 1), OMEGA)).poles().real < 0)


def test_weights_follow_their_samples_in_any_order():
    H, coherence = PLANT(1j * OMEGA), np.ones(len(OMEGA))
    H[40:60], coherence[40:60] = 100, 0
    order = np.random.default_rng(0).permutation(len(OMEGA))
    assert_same_poles(fit(ct.frd(H[order], OMEGA[order]), weights=coherence[order], band=(0.06, 40)), PLANT)


def test_weights_of_single_entries():
    system = seeded(3, 3, 1, 2, 3)
    H = system(1j * OMEGA)
    weights = np.random.default_rng(0).uniform(0.5, 1, H.shape)
    H[1, 2, 100:], weights[1, 2, 100:] = 7, 0
    rom = fit(ct.frd(H + 1e-4 * noise(H.shape), OMEGA), 7, weights=weights)
    assert_same_poles(rom, system, rtol=1e-3)


def test_relative_weights_keep_the_roll_off():
    system = 1 / (s + 0.1) / (s**2 + 0.1 * s + 1) * 400 / (s**2 + s + 400)
    H = system(1j * OMEGA)
    rom = fit(ct.frd(H * (1 + 0.01 * noise(len(H))), OMEGA), weights="relative")
    assert abs(rom(1j * OMEGA) / H - 1).max() < 0.01


def test_labels_and_report_survive_saving(tmp_path):
    data = ct.frd(PLANT(1j * OMEGA), OMEGA, name="rig", inputs="force", outputs="speed")
    before = data.frdata.copy()
    rom = fit(data)
    assert (rom.name, rom.input_labels, rom.output_labels) == ("rig$fitted", ["force"], ["speed"])
    assert np.array_equal(data.frdata, before)
    assert np.array_equal(fit(data).A, rom.A)
    ctrlmor.save(tmp_path / "rom.mat", rom)
    assert ctrlmor.load(tmp_path / "rom.mat").report == rom.report == pickle.loads(pickle.dumps(rom)).report


def test_delay_as_a_function():
    def delay(s):
        return np.exp(-s) / (s + 1)

    rom, points = fit(delay, band=(0, 20), tol=1e-4), 1j * np.linspace(0, 20, 5001)
    assert rom.nstates <= 12
    assert abs(rom(points) - delay(points)).max() <= 1e-4


def test_what_counts_as_frequency_data():
    assert all(map(is_frequency_data, [ct.frd(PLANT, OMEGA), np.exp, lambda s: s]))
    assert not any(map(is_frequency_data, [PLANT, ctrlmor.models.heat(5), OMEGA, "sweep.csv"]))


ONES = np.ones(6)
SIX = ct.frd(ONES, np.arange(6.0))


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (ct.frd([1, 1, np.nan, 1, 1], [1, 2, 3, 4, 5]), {}, "NaN or inf .* first at 3 rad/s"),
        (ct.frd(ONES, [1, 2, 2, 4, 5, 6]), {}, "2 rad/s more than once"),
        (ct.frd(ONES, [-1, 2, 3, 4, 5, 6]), {}, "negative frequency"),
        (ct.frd(ONES, np.arange(6.0), dt=1), {}, "Nyquist"),
        (ct.frd([1, 1], [1, 2]), {}, "too few samples"),
        (0 * SIX, {}, "zero at every frequency"),
        (SIX, {"band": (10, 20)}, "holds 0 samples"),
        (SIX, {"weights": np.ones(5)}, r"must be \(6,\)"),
        (SIX, {"weights": -ONES}, "not negative"),
        (SIX, {"weights": 0 * ONES}, "too few samples"),
        (SIX, {"weights": "inverse"}, '"relative" or an array'),
        (SIX, {"passive": True}, "'impedance', 'scattering'"),
        (ct.frd(np.ones((2, 1, 6)), np.arange(6.0)), {"passive": "impedance"}, "1 inputs and 2 outputs"),
        (PLANT, {}, "Pass a model to reduce"),
        ("sweep.csv", {}, "load_response"),
        (np.exp, {}, "needs a finite band"),
        (np.exp, {"band": (0, 1), "weights": ONES}, 'only be "relative"'),
        (lambda s: None, {"band": (0, 1)}, "must return a number or a matrix"),
        (lambda s: np.nan, {"band": (0, 1)}, "NaN or inf at s ="),
    ],
)
def test_bad_input_names_its_cause(data, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(data, **keywords)


def test_building_is_recovered_from_noise(benchmark_model):
    omega = np.geomspace(1, 100, 1000)
    H = benchmark_model("build").to_ss()(1j * omega)
    rom = fit(ct.frd(H * (1 + 0.02 * noise(1000)), omega))
    assert rom.nstates <= 48
    assert rms(rom, H, omega) < 0.01


@pytest.mark.parametrize(
    ("name", "peer_error", "peer_states", "truncated"),
    [("motor", 3.05e-2, 9, 8), ("accelerance", 2.62e-2, 15, 13), ("mirror", 3.76e-2, 99, 36)],
)
def test_measurements_match_scikit_rf(benchmark_path, name, peer_error, peer_states, truncated):
    arrays = np.load(benchmark_path(os.path.join("frequency", name)).with_suffix(".npz"))
    data = ct.frd(arrays["H"].transpose(1, 2, 0), 2 * np.pi * arrays["f"])
    rom = fit(data)
    assert rom.nstates <= peer_states
    assert rms(rom, data.frdata, data.omega) <= 1.25 * peer_error
    assert rms(fit(data, truncated), data.frdata, data.omega) <= 1.1 * peer_error


def test_reduce_hands_its_arguments_to_fit():
    data = noisy(PLANT, 0.02)
    rom = reduce_data(data, 4, band=(0.1, 20), weights="relative", name="small", progress=False)
    assert rom.report == fit(data, 4, band=(0.1, 20), weights="relative").report
    assert rom.name == "small"
    assert reduce_data(data, check=False).report.error is None


@pytest.mark.parametrize("keywords", [{"method": "irka"}, {"match_dc": True}, {"points": 0}, {"solver": abs}])
def test_reduce_refuses_what_a_fit_cannot_honour(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        reduce_data(SIX, **keywords)
