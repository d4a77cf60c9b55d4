"""Plain gains, ideal derivatives and sampled controllers, against loops that python-control closes."""

import control as ct
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import dense, direct_solver, random_stable, state_space

import ctrlmor

s = ct.tf("s")
PID = 3000 + 2e4 / s + 30 * s
POINTS = 1j * np.geomspace(1e-3, 1e6, 900)


def stacked(system, points=POINTS):
    return np.moveaxis(system(points, squeeze=False), 2, 0)


def small_gain_margin(G, Gr, K):
    S = np.linalg.inv(np.eye(G.shape[1]) + Gr @ K)
    return 1 / np.linalg.norm((G - Gr) @ K @ S, 2, axis=(1, 2)).max()


def assert_cautious(margin, expected):
    """The uncertainty of a surrogate may lower a margin a little, and never raise it."""
    assert 0.999 / expected <= 1 / margin <= 1.05 / expected + 5e-4


@pytest.fixture(scope="module")
def plate():
    """A plate that counts as large, its reduction, and a copy from its eigenvectors."""
    plant = ctrlmor.models.heat(24)[0, 0]
    explicit = state_space(plant)
    poles, X = np.linalg.eigh(explicit.A)
    return plant, ctrlmor.reduce(plant, 2), (poles, (explicit.C @ X).ravel() * (X.T @ explicit.B).ravel())


def modal_response(poles, residues, points):
    return (residues / (points[:, None] - poles)).sum(axis=1)[:, None, None]


def with_algebraic_sensor(plant):
    n = plant.nstates
    A = sp.block_array([[plant.A, None], [sp.csr_array(plant.C), -sp.eye_array(1)]])
    E = sp.block_diag([plant.E, sp.csr_array((1, 1))])
    return ctrlmor.dss(A, np.append(dense(plant.B), 0), np.eye(1, n + 1, n), E=E)


def with_index_two(plant):
    lead = ctrlmor.dss(np.eye(2), [0, -1], [0.01, 1], E=[[0, 1], [0, 0]])
    return plant * (1 / (0.01 * s + 1)) * lead


FORMS = [lambda plant: plant, with_algebraic_sensor, with_index_two]


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("gain", [0.01, np.array([[0.01, 0], [0.02, -0.01]]), 0.01 * sp.eye_array(2)])
def test_plain_gain(gain, dt):
    plant = random_stable(8, 2, 2, dt=dt)
    rom = ctrlmor.reduce(plant, 3)
    K = ct.ss([], [], [], gain * np.eye(2) if np.isscalar(gain) else dense(gain), dt)
    norm = ct.linfnorm((plant - rom) * ct.feedback(K, rom))[0]
    assert ctrlmor.check_controller(plant, rom, gain).margin == pytest.approx(1 / norm, rel=1e-4)
    assert np.array_equal(ctrlmor.reduce_controller(gain, plant).D, K.D)


def test_ideal_pid_is_never_robust_on_an_unstable_loop():
    outcomes = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        omega = 10 ** rng.uniform(0.3, 1.5)
        rom = 1 / (s * (s + rng.uniform(0.5, 2)))
        plant = rom + rng.uniform(-0.3, 0.3) / (s**2 + 0.02 * omega * s + omega**2)
        K = rng.uniform(1, 8) * (1 + s + seed % 2 * 0.2 / s + (seed % 5 == 0) * 0.05 * s**2)
        check, loop = ctrlmor.check_controller(plant, rom, K), plant * K
        outcomes.append((check.robust, np.roots(np.polyadd(loop.num[0][0], loop.den[0][0])).real.max() < 0))
        points = np.append(POINTS, 1j * omega * np.linspace(0.97, 1.03, 600))
        expected = small_gain_margin(*(stacked(system, points) for system in (plant, rom, K)))
        assert check.margin == pytest.approx(expected, rel=1e-3)
    assert (True, False) not in outcomes
    assert min(outcomes.count((True, True)), outcomes.count((False, False))) >= 4


def test_derivative_on_one_input_beside_a_feedthrough_on_another():
    plant = random_stable(8, 2, 2) * 0.01 + np.array([[0, 0.2], [0, 0.1]])
    rom, K = ctrlmor.reduce(plant, 4), ct.combine_tf([[1 + 0.1 * s, 0.05 * s], [0 * s, 1 + 0 * s]])
    expected = small_gain_margin(*map(stacked, (plant, rom, K)))
    assert ctrlmor.check_controller(plant, rom, K).margin == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("form", FORMS)
def test_ideal_pid_on_a_large_plant(plate, form):
    plant, rom, modes = plate
    expected = small_gain_margin(modal_response(*modes, POINTS), stacked(rom), stacked(PID))
    assert_cautious(ctrlmor.check_controller(form(plant), rom, PID).margin, expected)


def test_ideal_pid_with_the_users_solver_and_with_data(plate):
    plant, rom, modes = plate
    G = modal_response(*modes, POINTS)
    expected = small_gain_margin(G, stacked(rom), stacked(PID))
    assert_cautious(ctrlmor.check_controller(plant, rom, PID, solver=direct_solver(plant)).margin, expected)
    assert_cautious(ctrlmor.check_controller(ct.frd(G.ravel(), POINTS.imag), rom, PID).margin, expected)


def test_ideal_pd_on_a_structure():
    plant, K = ctrlmor.models.flexible_beam(5), 1 + 0.02 * s
    rom = ctrlmor.reduce(plant, 4)
    check = ctrlmor.check_controller(plant, rom, K)
    points = np.append(POINTS, 1j * check.peak_frequency)
    expected = small_gain_margin(*(stacked(system, points) for system in (plant, rom, K)))
    assert check.margin == pytest.approx(expected, rel=1e-3)


def test_reduction_keeps_an_ideal_derivative(plate):
    plant, _, modes = plate
    K = PID * (s + 50) / (s + 55) * (s**2 + 10 * s + 9e4) / (s**2 + 30 * s + 9e4) * (s + 3) / (s + 3.1)
    small = ctrlmor.reduce_controller(K, plant, tol=0.01)
    G = modal_response(*modes, POINTS)
    T, Tr = (1 - 1 / (1 + G * stacked(controller)) for controller in (K, small))
    assert small.nstates < 7 and small(1e9j) == pytest.approx(K(1e9j), rel=1e-6)
    assert small.report.error == pytest.approx(abs(T - Tr).max() / abs(T).max(), rel=0.02)
    assert small.report.error <= 0.01 and (plant * small).feedback().poles(4).real.max() < 0
    with pytest.raises(ValueError, match="order must be at least 2"):
        ctrlmor.reduce_controller(K, plant, 1)


@pytest.mark.parametrize("dt", [0.02, 0.3])
def test_sampled_controller_sees_the_plant_through_a_hold(dt):
    plant = random_stable(8, 2, 2, seed=2) * 0.02 + 0.1
    rom, K = ctrlmor.reduce(plant, 4), ct.ss(-np.eye(2), np.eye(2), np.eye(2), 0.5 * np.eye(2)).sample(dt)
    G, Gr = plant.sample(dt), rom.sample(dt)
    norm, omega = ct.linfnorm((G - Gr) * ct.feedback(K, Gr))
    for model in (rom, Gr):
        check = ctrlmor.check_controller(plant, model, K)
        assert (check.margin, check.peak_frequency) == pytest.approx((1 / norm, omega), rel=1e-3, abs=1e-3)


def test_resonance_above_the_nyquist_frequency_counts():
    rom, K = ct.ss(1 / (s + 1)), ct.tf(1, 1, 0.1)
    plant = rom + ct.ss(0.5 * s / (s**2 + 0.01 * s + 110**2))
    assert (
        ct.feedback(plant, 1).poles().real.max()
        < 0
        < abs(ct.feedback(plant.sample(0.1), K).poles()).max() - 1
    )
    check = ctrlmor.check_controller(plant, rom, K)
    assert not check.robust and check.peak_frequency == pytest.approx(40 * np.pi - 110, rel=1e-3)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dt", [1e-3, 0.05])
def test_sampled_controller_on_a_large_plant(plate, form, dt):
    plant, rom, (poles, residues) = plate
    K, z = (1000 + 1e4 / s).sample(dt, "tustin"), np.exp(1j * np.geomspace(1e-5, np.pi, 1000))
    G = modal_response(np.exp(poles * dt), residues * np.expm1(poles * dt) / poles, z)
    expected = small_gain_margin(G, stacked(rom.sample(dt), z), stacked(K, z))
    assert_cautious(ctrlmor.check_controller(form(plant), rom, K).margin, expected)


def test_reduction_of_a_sampled_controller():
    plant, controller = ctrlmor.models.four_disks(1)
    K, G = controller.sample(0.1, "tustin"), plant.sample(0.1)
    small = ctrlmor.reduce_controller(K, plant, tol=0.1)
    T, Tr = ct.feedback(G * K), ct.feedback(G * small)
    assert small.dt == 0.1 and small.nstates < 8 and abs(Tr.poles()).max() < 1
    assert small.report.error == pytest.approx(ct.linfnorm(T - Tr)[0] / ct.linfnorm(T)[0], rel=1e-3)


@pytest.mark.parametrize(
    ("plant", "rom", "controller", "message"),
    [
        (1 + 1 / (s + 1), 1 / (s + 1), 1 + s, "plant is improper, or falls off too slowly"),
        (1 / (s + 1), 1 / (s + 1), 1 + s + s**2, "rom is improper, or falls off too slowly"),
        (1 / (s + 1), 1 / (s + 1), ct.tf([1, 1], 1, 0.1), "not causal"),
        (1 / (s + 1), 1 / (s + 1), ct.tf(1, [1, 0], True), "sampling time"),
        (1 / (s + 1), (1 / (s + 1)).sample(0.2), ct.tf(1, [1, 0], 0.1), "dt=0.1, but rom has dt=0.2"),
        (1 / (s + 1), (1 / (s + 1)).sample(0.2), 1, "rom has dt=0.2, but plant has dt=0"),
        (s + 1, 1 / (s + 1), ct.tf(1, 1, 0.1), "impulse"),
        (1 / (s + 1), 1 / (s + 1), [1, 2], "controller has 1 inputs and 2 outputs"),
    ],
)
def test_loops_that_are_refused(plant, rom, controller, message):
    with pytest.raises(ValueError, match=message):
        ctrlmor.check_controller(plant, rom, controller)


@pytest.mark.parametrize("controller", [1e3 + 100 * s, ct.tf(1e3, 1, 0.01)], ids=["PD", "sampled"])
def test_large_plant_with_an_integrator(plate, controller):
    plant = (1 / s) * plate[0]
    rom = ctrlmor.reduce(plant, 4)
    assert np.allclose(rom(POINTS[:400:50]), plant(POINTS[:400:50]), rtol=1e-2, atol=0)
    check = ctrlmor.check_controller(plant, rom, controller)
    assert check.robust and "assumes that the plant has no further unstable pole" in str(check)
