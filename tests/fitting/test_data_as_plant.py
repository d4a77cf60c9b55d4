import control as ct
import numpy as np
import pytest

import ctrlmor
from ctrlmor import ReductionWarning, check_controller, compare

s = ct.tf("s")
OMEGA = np.geomspace(0.01, 1000, 1500)
ROM = 1 / (s + 1)
PLANT = ROM * 400 / (s**2 + 2 * s + 400)
DATA = ct.frd(PLANT, OMEGA)


def delayed(s):
    return np.exp(-0.1 * s) / (s + 1)


@pytest.mark.parametrize("dt", [0, 0.002])
def test_errors_on_dense_samples_are_those_of_the_model(dt):
    plant = ct.ss(PLANT) * np.array([[1.0, 2.0]])
    plant = ct.c2d(plant, dt) if dt else plant
    roms, band = [ctrlmor.reduce(plant, order) for order in (1, 2)], (0.1, 100)
    on_data, exact = compare(ct.frd(plant, OMEGA), *roms, band=band), compare(plant, *roms, band=band)
    assert isinstance(on_data, ctrlmor.Comparison)
    np.testing.assert_allclose([on_data.hinf, on_data.h2], [exact.hinf, exact.h2], rtol=5e-3)
    omega = OMEGA[[900, 400]]
    np.testing.assert_allclose(on_data.relative_error(omega), exact.relative_error(omega))
    np.testing.assert_allclose(on_data.point_error(1, omega[0]), exact.point_error(1, omega[0]))
    assert "samples from 0.1" in str(on_data)


def test_errors_against_a_function():
    comparison = compare(delayed, ROM, band=(0, 50))
    omega = np.linspace(0, 50, 20_001)
    errors = 2 * abs(np.sin(0.05 * omega) / (1j * omega + 1))
    assert comparison.hinf == pytest.approx(errors.max(), rel=1e-3)
    assert comparison.h2 == pytest.approx(np.sqrt(np.trapezoid(errors**2, omega) / np.arctan(50)), rel=1e-2)
    np.testing.assert_allclose(comparison.global_error(omega[[7, 3]]), [errors[[7, 3]]])


@pytest.mark.parametrize("kind", ["response", "bode", "relative"])
def test_pictures_show_the_samples(kind):
    line = compare(DATA, ROM).plot(kind).lines[0, 0][0]
    H = DATA.frdata[0, 0]
    np.testing.assert_allclose(line.get_ydata(), abs(1 - ROM(1j * OMEGA) / H if kind == "relative" else H))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: compare(DATA, ROM).plot("step"), "needs a model"),
        (lambda: compare(DATA, ROM).relative_error([1.234]), "no sample at 1.234"),
        (lambda: compare(DATA, ROM).global_error(OMEGA), "no sample at 0 "),
        (lambda: compare(DATA, ct.c2d(ROM, 0.1)), "dt=0.1"),
        (lambda: compare(DATA, ct.append(ROM, ROM)), r"but full has \(1, 1\)"),
        (lambda: compare(DATA, ROM, solver=abs), "no option 'solver'"),
        (lambda: compare(delayed, ROM), "needs a finite band"),
        (lambda: check_controller(DATA, ROM, ct.append(ROM, ROM)), "controller has 2 inputs"),
        (lambda: check_controller(DATA, ct.append(ROM, ROM), ct.append(ROM, ROM)), "rom has 2 inputs"),
        (lambda: check_controller(DATA, ROM, ct.c2d(ROM, 0.1)), "dt=0.1"),
    ],
)
def test_what_data_cannot_answer_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_an_unstable_model_is_pointed_out():
    with pytest.warns(ReductionWarning, match="not stable"):
        compare(DATA, 1 / (s - 1))


@pytest.mark.parametrize("dt", [0, 0.002])
@pytest.mark.parametrize("gain", [0.5, 1.5, 4])
def test_the_margin_on_dense_samples_is_that_of_the_model(gain, dt):
    plant, rom, K = (ct.c2d(ct.ss(G), dt) if dt else G for G in (PLANT, ROM, gain * (s + 1) / s))
    on_data, exact = check_controller(ct.frd(plant, OMEGA), rom, K), check_controller(plant, rom, K)
    assert on_data.margin == pytest.approx(exact.margin, rel=5e-3)
    assert on_data.peak_frequency == pytest.approx(exact.peak_frequency, rel=1e-2)
    assert on_data.robust == (gain < 2)


def test_the_verdict_lists_its_assumptions():
    plant = 1 / (s - 1) * 400 / (s + 400)
    reason = check_controller(ct.frd(plant, OMEGA), 1 / (s - 1), ct.tf(3, 1)).reason
    for words in ("1 unstable pole,", "between two samples", "below 0.01 rad/s", "above 1000 rad/s"):
        assert words in reason


@pytest.mark.parametrize(("K", "band"), [(0.01 / s, (1, 100)), (ct.tf(30, 1), (0.1, 5))])
def test_a_crossover_outside_the_samples_is_not_trusted(K, band):
    check = check_controller(ct.frd(ROM, OMEGA), ROM, K, band=band)
    assert not check
    assert "crosses one" in check.reason


def test_a_resonance_of_the_loop_between_two_samples_is_seen():
    rom = 1 / (s + 1) ** 3  # a gain of 8 makes it oscillate at √3 rad/s
    data = ct.frd(1.02 * rom, np.geomspace(0.1, 100, 25))
    assert not check_controller(data, rom, ct.tf(7.9, 1))
    assert check_controller(data, rom, ct.tf(4, 1))


@pytest.mark.parametrize("gain", [2, 30])
def test_a_delay_as_the_plant(gain):
    points = 1j * np.geomspace(0.01, 1e4, 50_000)
    peak = abs((np.exp(-0.1 * points) - 1) * gain / (points + 1 + gain)).max()
    assert check_controller(delayed, ROM, ct.tf(gain, 1)).margin == pytest.approx(1 / peak, rel=1e-3)


def test_the_wrong_sign_is_named():
    assert "does not stabilise the reduced model" in check_controller(DATA, ROM, ct.tf(-2, 1)).reason
