import pickle

import control as ct
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from oracles import direct_solver, hinf_error, random_stable, response, state_space

import ctrlmor
from ctrlmor.surrogate import projected as surrogate


def loop_is_stable(plant, controller):
    poles = ct.feedback(plant, controller).poles()
    return bool(np.all(abs(poles) < 1 if plant.dt else poles.real < 0))


def complementary(plant, controller):
    return ct.feedback(plant * controller, np.eye(plant.noutputs))


def lqg(G, effort=1.0):
    """An observer-based controller for u = -K y."""
    design = ct.dlqr if G.dt else ct.lqr
    F, L = (
        design(A, B, effort * (C.T @ C + (C.T @ C).T) / 2, np.eye(B.shape[1]))[0]
        for A, B, C in ((G.A, G.B, G.C), (G.A.T, G.C.T, G.B.T))
    )
    L = L.T
    return ct.ss(G.A - G.B @ F - L @ G.C + L @ G.D @ F, L, F, 0, G.dt)


def flexible(rng, ports):
    omega, damping = 10 ** rng.uniform(0, 1.5, 6), 10 ** rng.uniform(-4, -1.5, 6)
    A = la.block_diag(*(w * np.array([[-z, 1], [-1, -z]]) for w, z in zip(omega, damping, strict=True)))
    C = rng.standard_normal((ports, 12)) * np.repeat(10 ** rng.uniform(-2.5, 0, 6), 2)
    return ct.ss(A, rng.standard_normal((12, ports)), C, 0)


@pytest.mark.parametrize("noise", [0.01, 0.1, 1, 10, 100, 1000, 2000])
def test_four_disks_stay_stable(noise):
    plant, controller = ctrlmor.models.four_disks(noise)
    for order in range(2, 8):
        small = ctrlmor.reduce_controller(controller, plant, order)
        assert small.nstates == order and loop_is_stable(plant, small)
        error = hinf_error(complementary(plant, controller), complementary(plant, small))
        assert small.report.error == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3)])
def test_is_no_further_than_plain_balancing(shape, dt):
    plant = random_stable(10, *shape, seed=1, dt=dt) + 0.1
    controller = lqg(plant, 0.1)
    small, plain = (
        ctrlmor.reduce_controller(controller, plant, 5),
        ctrlmor.reduce(controller, 5, method="balanced"),
    )
    errors = [hinf_error(complementary(plant, controller), complementary(plant, K)) for K in (small, plain)]
    assert loop_is_stable(plant, small) and small.dt == dt and errors[0] <= 1.001 * errors[1]


def test_unstable_controller_keeps_its_labels():
    plant = ct.ss(ct.tf([1, -1], [1, -1.5, -1]) * ct.tf(400, [1, 20, 400]))  # no stable controller exists
    controller = ct.ss(lqg(plant), inputs=["y"], outputs=["u"], name="K")
    small = ctrlmor.reduce_controller(controller, plant, 3)
    assert loop_is_stable(plant, small) and not small.report.stable and small.report.details["loop_stable"]
    assert (small.name, small.input_labels, small.output_labels) == ("K$reduced", ["y"], ["u"])


def test_units_do_not_change_the_choice():
    G, K = ctrlmor.models.four_disks(1000)
    rate, gain = 1e6, 1e-9
    fast = ct.ss(rate * K.A, rate * K.B, K.C / gain, 0), ct.ss(rate * G.A, rate * G.B, G.C * gain, 0)
    errors = [ctrlmor.reduce_controller(*pair, 4).report.error for pair in ((K, G), fast)]
    assert errors[1] == pytest.approx(errors[0], rel=1e-4)


def test_warns_when_no_loop_is_stable():
    plant = ct.ss(ct.tf(1, [1, 0, 0, 0]))
    with pytest.warns(ctrlmor.ReductionWarning, match="destabilises"):
        small = ctrlmor.reduce_controller(lqg(plant), plant, 0)
    assert (
        small.report.error == np.inf
        and not small.report.converged
        and not small.report.details["loop_stable"]
    )


def test_order_above_minimal():
    plant, controller = ctrlmor.models.four_disks()
    small = ctrlmor.reduce_controller(controller, plant, 20)
    assert small.nstates == 8 and small.report.error < 1e-9


def test_bad_arguments():
    plant, controller = ctrlmor.models.four_disks()
    with pytest.raises(ValueError, match="does not stabilise"):
        ctrlmor.reduce_controller(-controller, plant, 3)
    with pytest.raises(ValueError, match="controller has 1 inputs and 2 outputs"):
        ctrlmor.reduce_controller(random_stable(3, 1, 2), plant, 2)
    with pytest.raises(ValueError, match="controller has dt=0, but plant has"):
        ctrlmor.check_controller(plant.sample(0.1), plant.sample(0.1), controller)
    with pytest.raises(TypeError, match="no option 'band'"):
        ctrlmor.reduce_controller(controller, plant, 3, band=(0, 1))
    with pytest.raises(ValueError, match="tol"):
        ctrlmor.reduce_controller(controller, plant, tol=-1)


@pytest.mark.parametrize(("noise", "tol"), [(1, 0.1), (100, 0.09), (1000, 2), (100, 1e-3)])
def test_tol_gives_the_fewest_states(noise, tol):
    plant, controller = ctrlmor.models.four_disks(noise)
    small = ctrlmor.reduce_controller(controller, plant, tol=tol)
    assert loop_is_stable(plant, small) and small.report.converged
    assert hinf_error(complementary(plant, controller), complementary(plant, small)) <= tol
    for order in range(1, small.nstates):
        assert ctrlmor.reduce_controller(controller, plant, order).report.error > tol


def test_cap_that_misses_tol_gives_the_best_order_below_it():
    plant, controller = ctrlmor.models.four_disks(100)
    with pytest.warns(ctrlmor.ReductionWarning, match="tol=0.01 is missed"):
        small = ctrlmor.reduce_controller(controller, plant, 6, tol=0.01)
    assert not small.report.converged and loop_is_stable(plant, small)
    assert small.report.error < ctrlmor.reduce_controller(controller, plant, 6).report.error


def test_large_plant():
    plant = ctrlmor.models.heat(24)
    rom = ctrlmor.reduce(plant, 10)
    controller, dense = lqg(rom, 1e7), state_space(plant)
    small = ctrlmor.reduce_controller(controller, plant, 3)
    assert small.report.error_kind == "sampled" and loop_is_stable(dense, small)
    s = 1j * np.append(0, np.geomspace(0.1, 1e4, 150))
    G, H, K = (response(sys, s) for sys in (plant, rom, controller))
    expected = 1 / np.linalg.norm((G - H) @ K @ np.linalg.inv(np.eye(2) + H @ K), 2, axis=(1, 2)).max()
    margin = ctrlmor.check_controller(plant, rom, controller).margin
    assert 1 / expected <= 1 / margin <= 1.03 / expected + 2e-4


def test_plant_with_many_states_is_judged_whole():
    plant = ctrlmor.models.mass_spring_chain(40).to_ss()
    controller = lqg(ctrlmor.reduce(plant, 12))
    small = ctrlmor.reduce_controller(controller, plant, 4)
    error = hinf_error(complementary(plant, controller), complementary(plant, small))
    assert loop_is_stable(plant, small) and small.report.error == pytest.approx(error, rel=1e-4)


def test_never_says_robust_of_an_unstable_loop():
    outcomes = []
    for seed in range(240):
        rng = np.random.default_rng(seed)
        plant = flexible(rng, 1 + seed % 2)
        if seed % 5 == 0:  # an integrator or an unstable pole
            plant += ct.ss(seed % 2, np.ones((1, plant.ninputs)), np.ones((plant.ninputs, 1)), 0)
        plant = plant.sample(0.02) if seed % 3 == 0 else plant
        rom = ctrlmor.reduce(plant, int(rng.integers(3, 10)), method=["balanced", "modal"][seed % 4 // 2])
        controller = lqg(rom, 10 ** rng.uniform(-2, 2))
        options = {"solver": direct_solver(plant)} if seed % 7 == 0 else {}
        check = ctrlmor.check_controller(plant, rom, controller, **options)
        outcomes.append((check.robust, loop_is_stable(plant, controller)))
    assert (True, False) not in outcomes
    assert min(outcomes.count((True, True)), outcomes.count((False, False))) >= 40


@pytest.mark.parametrize("dt", [0, 0.05])
def test_margin_is_the_small_gain_norm(dt):
    plant = flexible(np.random.default_rng(3), 2)
    plant = plant.sample(dt) if dt else plant
    rom = ctrlmor.reduce(plant, 6)
    controller = lqg(rom)
    norm, omega = ct.linfnorm((plant - rom) * ct.feedback(controller, rom))
    check = ctrlmor.check_controller(plant, rom, controller)
    assert (check.margin, check.peak_frequency) == pytest.approx((1 / norm, omega), rel=1e-4)
    assert pickle.loads(pickle.dumps(check)) == check and bool(check) == check.robust == (check.margin > 1)
    assert f"{check.peak_frequency:.4g} rad/s" in str(check)


@pytest.mark.parametrize(
    ("plant", "rom", "gain", "reason"),
    [
        (ct.tf(1, [1, 1]), ct.tf(1, [1, 1]), -2, "does not stabilise the reduced model"),
        (ct.tf(1, [1, 1]) + ct.tf(1e-6, [1, -5]), ct.tf(1, [1, 1]), 1, "differ"),
        (ct.ss(np.diag([-1, 2]), [[1], [0]], [[1, 1]], 0), ct.tf(1, [1, 1]), 1, "no input moves"),
        (ct.tf([1, 0], [1, 1]), ct.tf([1, 0], [1, 1]), -1, "does not stabilise the reduced model"),
    ],
)
def test_refuses_when_the_theorem_does_not_apply(plant, rom, gain, reason):
    check = ctrlmor.check_controller(plant, rom, ct.tf(gain, 1))
    assert not check.robust and check.margin == 0 and reason in str(check)


def test_rigid_body_poles_may_be_shared():
    plant, _ = ctrlmor.models.four_disks()
    rom = ctrlmor.reduce(plant, 6)
    controller = lqg(rom, 1e-6)
    assert ctrlmor.check_controller(plant, rom, controller).robust and loop_is_stable(plant, controller)


def test_finds_spillover_in_a_large_plant():
    omega = np.linspace(1, 60, 300)
    A = sp.block_diag([w * np.array([[-0.3, 1], [-1, -0.3]]) for w in omega] + [[[-1e-3, 25], [-25, -1e-3]]])
    B, C = np.tile([0.0, 1], 301), np.repeat(np.append(omega**-2, -0.02), 2) * np.tile([0, 1], 301)
    plant, rom = ctrlmor.dss(A, B, C), ctrlmor.reduce(ctrlmor.dss(A.tocsc()[:600, :600], B[:600], C[:600]), 6)
    controller = ct.tf(1, 1)
    check = ctrlmor.check_controller(plant, rom, controller)
    assert not loop_is_stable(state_space(plant), controller) and not check.robust
    assert check.peak_frequency == pytest.approx(25, rel=1e-3)


def test_unconverged_surrogate_is_never_robust(monkeypatch):
    plant = ctrlmor.models.membrane(24)
    rom = ctrlmor.reduce(plant, 4)
    monkeypatch.setattr(surrogate, "MOST_POINTS", 2)
    with pytest.warns(ctrlmor.ReductionWarning, match="not converged"):
        assert not ctrlmor.check_controller(plant, rom, ct.ss([], [], [], 1e-6 * np.eye(2))).robust


def test_says_what_it_assumes_of_unexamined_poles():
    plant = ctrlmor.models.heat(24)
    for options, proved in (({}, True), ({"solver": direct_solver(plant)}, None)):
        rom = ctrlmor.reduce(plant, 6, **options)
        check = ctrlmor.check_controller(plant, rom, 100, **options)
        assert check.robust and rom.report.original_stable is proved
        assert ("assumes that the plant has no unstable pole" in str(check)) == (not proved)


@pytest.mark.parametrize("block", [[[0.0]], [[0, 3.0], [-3, 0]], [[2.0]]])
def test_large_plant_with_a_pole_beyond_reach_is_not_robust(block):
    heat = ctrlmor.models.heat(24)[0, 0]
    plant = heat + ctrlmor.dss(block, np.zeros(len(block)), np.zeros(len(block)))
    check = ctrlmor.check_controller(plant, ctrlmor.reduce(heat, 4), 10)
    assert not check.robust and "No feedback can stabilise" in str(check)
