import control as ct
import numpy as np
import oracles
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import ctrlmor
from ctrlmor.linalg.shifted import ShiftedSolver
from ctrlmor.models import heat, rc_grid


@pytest.fixture
def factorizations(monkeypatch):
    """The sizes of the matrices that are factored."""
    sizes, factor = [], ShiftedSolver._factor

    def counted(self, point):
        sizes.append(self.coefficients[0].shape[0])
        return factor(self, point)

    monkeypatch.setattr(ShiftedSolver, "_factor", counted)
    return sizes


def gap(response, reference):
    return abs(response.y - reference).max() / abs(reference).max()


def waves(m, t):
    return np.cos(np.outer(np.arange(1, m + 1), 6 * t / t[-1]))


def chain(n, diagonal=-2.5):
    return sp.diags_array([1.0, diagonal, 1.0], offsets=[-1, 0, 1], shape=(n, n), format="csc")


@pytest.mark.parametrize("dt", [0, 0.1, True])
@pytest.mark.parametrize("m", [2, 9])
def test_small_models_agree_with_python_control(dt, m):
    sys = oracles.random_stable(6, m, 3, dt=dt) + ct.ss([], [], [], np.ones((3, m)))
    t, x0 = np.arange(40) * (float(dt) or 0.2), np.arange(6.0)
    expected = ct.forced_response(sys, t, waves(m, t), x0)
    response = ctrlmor.simulate(sys, t, waves(m, t), initial_state=x0, return_states=True)
    assert gap(response, expected.y) < 1e-12
    np.testing.assert_allclose(response.states, expected.states, atol=1e-11)
    assert response.output_labels == sys.output_labels


def test_discrete_samples_may_be_skipped():
    sys, t = oracles.random_stable(4, dt=0.5), np.arange(31) * 0.5
    assert gap(ctrlmor.simulate(sys, t[::3], t[::3]), ct.forced_response(sys, t, t).y[:, ::3]) < 1e-12


def test_uneven_times_and_complex_models():
    t, pole = np.append(0, np.geomspace(1e-3, 9, 30)), -1 + 3j
    response = ctrlmor.simulate(ctrlmor.dss([[pole]], [[1]], [[1]]), t, 1)
    assert gap(response, (np.exp(pole * t) - 1) / pole) < 1e-13
    assert response.states is None


def test_units_do_not_matter():
    sys, t, units = oracles.random_stable(5), np.linspace(0, 5, 20), 10.0 ** np.arange(-8, 12, 4)
    scaled = ctrlmor.dss(1e9 * sys.A * units / units[:, None], 1e9 * sys.B / units[:, None], sys.C * units)
    assert gap(ctrlmor.simulate(scaled, 1e-9 * t, 1), ct.forced_response(sys, t, 1).y) < 1e-11


def test_improper_and_static_models():
    t = np.linspace(0, 2, 11)
    assert gap(ctrlmor.simulate(ct.tf([2, 3], 1), t, t), 2 + 3 * t) < 1e-12
    assert gap(ctrlmor.simulate(ct.tf(3, 1), t, t), 3 * t) < 1e-15
    with pytest.warns(ctrlmor.ReductionWarning, match="more than once"):
        ctrlmor.simulate(ct.tf([1, 0, 0], 1), t, t)
    with pytest.raises(ValueError, match="future inputs"):
        ctrlmor.simulate(ct.tf([1, 0], 1, 0.2), t, t)


def test_all_forms_of_inputs_agree():
    sys, t, level = oracles.random_stable(4, 3, 2), np.linspace(0, 1, 7), np.full(3, 2.0)
    spread = np.broadcast_to(2.0, (3, 7))
    expected = ct.forced_response(sys, t, np.array(spread)).y
    for inputs in (2, level, level[:, None], spread[:1], spread, lambda t: 2, lambda t: level):
        response = ctrlmor.simulate(sys, t, inputs)
        assert gap(response, expected) < 1e-13
        np.testing.assert_array_equal(response.inputs, spread)
    assert np.shares_memory(ctrlmor.simulate(sys, t, spread).u, spread)
    response.plot()


def test_a_large_model_takes_one_factorization(factorizations):
    sys = heat(24, convection=5.0)
    small = oracles.state_space(sys)
    t = np.linspace(7, 7 - 3 / small.poles().real.max(), 80)
    U = waves(sys.ninputs, t - 7)
    assert gap(ctrlmor.simulate(sys, t, U), ct.forced_response(small, t - 7, U).y) < 5e-3
    assert factorizations == [576]
    assert gap(ctrlmor.simulate(sys, t, U, substeps=4), ct.forced_response(small, t - 7, U).y) < 1e-5


def test_the_implicit_scheme_has_order_five():
    poles = -np.linspace(0.1, 1, 600) + 2j
    sys = ctrlmor.dss(sp.diags_array(poles), np.ones(600), np.ones(600))
    t = np.linspace(0, 4, 21)
    exact = ((np.exp(np.outer(t, poles)) - 1) / poles).sum(axis=1)
    coarse, fine = (gap(ctrlmor.simulate(sys, t, 1, substeps=k), exact) for k in (1, 2))
    assert 24 < coarse / fine < 40


def test_uneven_steps_share_factorizations(factorizations):
    t = np.cumsum(np.random.default_rng(0).uniform(0.08, 0.12, 50))
    values, vectors = la.eigh(chain(600).toarray())
    exact = (np.exp(np.outer(t - t[0], values)) - 1) / values @ vectors[0] ** 2
    assert gap(ctrlmor.simulate(ctrlmor.dss(chain(600), np.eye(600, 1), np.eye(1, 600)), t, 1), exact) < 1e-7
    assert len(factorizations) <= 3


@pytest.mark.parametrize("n", [20, 260])
def test_second_order_models_factor_their_own_size(n, factorizations):
    K, t, x0 = -chain(n), np.linspace(0, 10, 101), np.cos(np.arange(2 * n))
    sys = ctrlmor.second_order(2 * sp.eye_array(n), 0.1 * K, K, np.eye(n, 1), np.eye(1, n), np.eye(1, n, 2))
    A = np.block([[np.zeros((n, n)), np.eye(n)], [-K.toarray() / 2, -K.toarray() / 20]])
    plain = ct.ss(A, np.eye(2 * n, 1, -n) / 2, np.eye(1, 2 * n) + np.eye(1, 2 * n, n + 2), 0)
    response = ctrlmor.simulate(sys, t, waves(1, t), initial_state=x0)
    assert gap(response, ct.forced_response(plain, t, waves(1, t), x0).y) < 1e-6
    assert factorizations == [n] * (n > 250)


@pytest.mark.parametrize("n", [20, 600])
def test_algebraic_states_follow_the_input_from_the_start(n):
    A, B, t = chain(n).toarray(), np.eye(n, 2), np.linspace(0, 3, 61)
    sys = ctrlmor.dss(chain(n), B, B.T, E=sp.diags_array(np.arange(n) % 2.0))
    a, d = slice(0, n, 2), slice(1, n, 2)
    F, G = A[a, d] / 2.5, B[a] / 2.5
    plain = ct.ss(A[d, d] + A[d, a] @ F, B[d] + A[d, a] @ G, B[d].T + B[a].T @ F, B[a].T @ G)
    response = ctrlmor.simulate(sys, t, waves(2, t), initial_state=1, return_states=True)
    assert gap(response, ct.forced_response(plain, t, waves(2, t), 1).y) < 1e-6
    np.testing.assert_allclose(response.x[:2], response.y, atol=1e-12)


@pytest.mark.parametrize("n", [5, 600])
def test_a_voltage_source_on_a_capacitor_has_index_two(n):
    source, t = sp.eye_array(n, 1), np.linspace(0, 2, 41)
    A = sp.block_array([[-sp.eye_array(n), source], [-source.T, None]])
    B = np.eye(n + 1, 1, -n)
    sys = ctrlmor.dss(A, B, B.T, E=sp.diags_array(np.append(np.full(n, 3.0), 0)))
    assert gap(ctrlmor.simulate(sys, t, 1 + t), 3 + 1 + t) < 1e-6


def test_a_large_discrete_model():
    E, t = -chain(600, -4.0), np.arange(20.0)
    sys = ctrlmor.dss(sp.eye_array(600), np.eye(600, 2), np.eye(1, 600), E=E, dt=1)
    expected = ct.forced_response(oracles.state_space(sys), t, waves(2, t)).y
    assert gap(ctrlmor.simulate(sys, t, waves(2, t)), expected) < 1e-12


def test_a_solver_of_ones_own():
    sys, t = ctrlmor.dss(chain(30), np.eye(30, 1), np.eye(1, 30)), np.linspace(0, 3, 40)
    response = ctrlmor.simulate(sys, t, 1, solver=oracles.direct_solver(sys))
    assert gap(response, ct.forced_response(oracles.state_space(sys), t, 1).y) < 1e-6


def test_steps_that_are_too_long_warn():
    sys = ctrlmor.second_order(sp.eye_array(300), -1e-3 * chain(300), -chain(300), np.ones(300), np.ones(300))
    with pytest.warns(ctrlmor.ReductionWarning, match="substeps"):
        ctrlmor.simulate(sys, np.linspace(0, 400, 60), 1)


@pytest.mark.parametrize("shifts", [1, 5, [-1e6 + 5e5j, -1e6 - 5e5j, -3e6]])
@pytest.mark.parametrize("ports", ["all", "some"])
def test_a_split_is_simulated_exactly_without_a_factorization(shifts, ports, factorizations):
    grid = rc_grid(4, 1e3)
    if ports == "some":
        grid = ctrlmor.dss(grid.A, grid.B[:, :5], grid.C[3:10], np.ones((7, 5)))
    split, t = ctrlmor.shift_split(grid, shifts, tol=0.01), np.linspace(0, 3e-5, 30)
    U, x0 = waves(split.ninputs, t), 1e-6 * np.sin(np.arange(split.nstates))
    model = split.to_ss()
    A, (units, _) = la.matrix_balance(model.A, permute=False, separate=True)  # control's expm needs it
    expected = ct.forced_response(
        ct.ss(A, model.B / units[:, None], model.C * units, model.D), t, U, x0 / units
    )
    states = units[:, None] * expected.x
    factorizations.clear()
    response = ctrlmor.simulate(split, t, U, initial_state=x0, return_states=True)
    assert split.remainder_order and not factorizations
    assert gap(response, expected.y) < 1e-9
    np.testing.assert_allclose(response.x, states, atol=1e-9 * abs(states).max())


def test_the_step_response_of_a_split_follows_the_grid():
    grid, t = rc_grid(40, 100), np.linspace(0, 1e-5, 50)
    u = np.random.default_rng(0).uniform(size=1600)
    split = ctrlmor.shift_split(grid, 6)
    assert gap(ctrlmor.simulate(split, t, u), ctrlmor.simulate(grid, t, u).y) < 0.05


@pytest.mark.parametrize(
    "arguments, keywords, message",
    [
        (([0, 2, 1], 1), {}, "timepts"),
        (([0], 1), {}, "timepts"),
        (([0, 1, 2], np.ones((3, 2))), {}, "inputs has shape"),
        (([0, 1, 2], np.ones(3)), {}, "inputs has shape"),
        (([0, 1, 2], np.nan), {}, "NaN"),
        (([0, 1, 2], "step"), {}, "inputs must be"),
        (([0, 1, 2], lambda t: [1, 2, 3]), {}, "must return"),
        (([0, 1, 2], lambda t: 1j if t else 0), {}, "complex"),
        (([0, 1, 2], 1), {"initial_state": [1, 2]}, "initial_state"),
        (([0, 1, 2], 1), {"substeps": 0}, "substeps"),
    ],
)
def test_bad_arguments_are_named(arguments, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ctrlmor.simulate(oracles.random_stable(4, 2), *arguments, **keywords)


def test_discrete_times_must_fit_the_samples():
    with pytest.raises(ValueError, match="whole samples"):
        ctrlmor.simulate(oracles.random_stable(3, dt=0.1), [0, 0.15], 1)
