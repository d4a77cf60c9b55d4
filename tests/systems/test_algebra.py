"""Connections, against python-control's own and against the products of frequency responses."""

import operator

import control as ct
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracles import dense, random_stable, response

import ctrlmor
from ctrlmor.models import heat, membrane, rc_grid

POINTS = np.array([0.3 + 0.7j, 2j, 1.5 - 4j])
s = ct.tf("s")


def twins(rng, outputs, inputs, dt=0, ours=True):
    """One random system twice: as an operand of some kind, and as python-control's StateSpace."""
    n = rng.integers(1, 5)
    A, E, M = (0.3 * rng.standard_normal((n, n)) + shift * np.eye(n) for shift in (-1, 2, 2))
    B, C, D = (rng.standard_normal(shape) for shape in ((n, inputs), (outputs, n), (outputs, inputs)))
    plain = ct.ss(A, B, C, 0.3 * D, dt)
    kinds = ["dense", "sparse", "singular"] + ["second", "third"] * (dt == 0)
    kind = rng.choice(kinds if ours else [*kinds, "ss", "tf", "array"])
    if kind in ("dense", "sparse"):
        store = sp.csc_array if kind == "sparse" else np.asarray
        return ctrlmor.dss(store(E @ A), E @ B, C, plain.D, E, dt), plain
    if kind == "singular":  # the feedthrough runs through algebraic states
        A, E = sp.block_diag([A, -np.eye(inputs)]), sp.diags_array([1.0] * n + [0.0] * inputs)
        return ctrlmor.dss(A, np.vstack([B, np.eye(inputs)]), np.hstack([C, plain.D]), None, E, dt), plain
    if kind in ("second", "third"):
        lower = [-A, E] if kind == "second" else [-A, E, 3 * E]
        k = n * (len(lower) - 1)
        companion = np.vstack([np.eye(k, k + n, n), -np.linalg.solve(M, np.hstack(lower))])
        drive, readout = np.pad(np.linalg.solve(M, B), ((k, 0), (0, 0))), np.hstack([C, 2 * C])
        plain = ct.ss(companion, drive, np.pad(readout, ((0, 0), (0, k - n))), 0)
        if kind == "second":
            return ctrlmor.second_order(M, E, -A, B, C, 2 * C), plain
        return ctrlmor.polynomial_system([*lower, M], B, [C, 2 * C]), plain
    if kind == "array":
        return D, ct.ss([], [], [], D)
    return (ct.tf(plain) if kind == "tf" else plain), plain


def assert_same(ours, theirs):
    expected = theirs(POINTS, squeeze=False)
    assert_allclose(ours(POINTS, squeeze=False), expected, rtol=0, atol=1e-10 * abs(expected).max())
    assert (ours.input_labels, ours.output_labels) == (theirs.input_labels, theirs.output_labels)
    assert ours.dt == theirs.dt and (ours.dt is True) == (theirs.dt is True)


@pytest.mark.parametrize("seed", range(40))
def test_random_connections_equal_python_controls(seed):
    rng = np.random.default_rng(seed)
    dt = [0, 0, 0.1, True][seed % 4]
    ours, theirs = twins(rng, *rng.integers(1, 4, 2), dt)
    for _ in range(4):
        (p, m), k = ours.shape, rng.integers(1, 4)
        join, shape = [
            (ct.parallel, (p, m)),
            (lambda G, H: H + G, (p, m)),
            (operator.sub, (p, m)),
            (lambda G, H: H - G, (p, m)),
            (operator.mul, (m, k)),
            (ct.series, (k, p)),
            (ct.feedback, (m, p)),
            (lambda G, H: G.feedback(H, 1), (m, p)),
            (ct.append, (k, 2)),
            (lambda G, H: ct.negate(2 * G / 3 + 1) * H, (1, 1)),
            (lambda G, H: H * (0.5 - G * np.float64(2)) + H, (1, 1)),
        ][rng.integers(11)]
        other, plain = twins(rng, *shape, dt, ours=False)
        ours, theirs = join(ours, other), join(theirs, plain)
        assert_same(ours, theirs)


@pytest.mark.parametrize("seed", range(10))
def test_interconnect_equals_python_controls(seed):
    rng = np.random.default_rng(seed)
    signals = [
        (["u[0]", "u[1]", "d"], ["y[0]", "y[1]"]),
        (["e[0]", "e[1]"], ["u[0]", "u[1]"]),
        (["w"], ["d"]),
    ]
    pairs = [twins(rng, len(outputs), len(inputs), 0.1 * (seed % 2)) for inputs, outputs in signals]
    lag = ct.ss(-0.5, 1, 1, 0, None)  # python-control cannot solve an algebraic loop
    pairs[1] = [system * lag for system in pairs[1]]
    for pair, (inputs, outputs) in zip(pairs, signals, strict=True):
        for system in pair:
            system.update_names(inputs=inputs, outputs=outputs)
    junction = ct.summing_junction(["r", "-y"], "e", 2)
    ours, theirs = ([*side, junction] for side in zip(*pairs, strict=True))
    loop = ctrlmor.interconnect(ours, ["r", "w"], ["y", "u[1]"], name="loop")
    assert_same(loop, ct.interconnect(theirs, inputs=["r", "w"], outputs=["y", "u[1]"]))
    assert loop.name == "loop"
    assert isinstance(ctrlmor.interconnect(theirs, ["r", "w"], "y"), ct.StateSpace)


def test_interconnect_tells_namesakes_apart_and_names_a_missing_signal():
    first, second = heat(5)[0, 0], heat(6)[0, 0]
    second.update_names(inputs="sensor1", outputs="end")
    chain = ctrlmor.interconnect([first, second], "heater1", "end")
    assert_allclose(chain(2j), first(2j) * second(2j))
    with pytest.raises(ValueError, match="nowhere"):
        ctrlmor.interconnect([first, second], "heater1", "nowhere")


def test_states_come_in_python_controls_order():
    G, H = random_stable(3, seed=1), random_stable(2, seed=2)
    for join in (operator.mul, operator.add, ct.feedback, ct.append):
        assert_allclose(join(ctrlmor.dss(G.A, G.B, G.C), H).A, join(G, H).A)


@pytest.mark.parametrize("controller", [2.0, 2 + 30 / s, 2 + 30 / s + 0.1 * s], ids=["P", "PI", "PID"])
def test_dense_ports_do_not_fill_a_sparse_plant(controller):
    A = heat(50).A
    ports = np.random.default_rng(0).uniform(size=(2500, 2)) / 50
    plant = ctrlmor.dss(A, ports[:, :1], ports[:, 1:].T)
    loop = (plant * plant * controller).feedback()
    assert loop.A.nnz < 4 * A.nnz
    L = response(plant, POINTS).ravel() ** 2 * (controller(POINTS) if callable(controller) else controller)
    assert_allclose(loop(POINTS), L / (1 + L), rtol=1e-9)
    assert not callable(controller) or loop.dcgain() == pytest.approx(1)


def test_many_terminals_stay_sparse():
    grid = rc_grid(60, 1e4)
    loop = (grid + sp.eye_array(3600)).feedback(0.5)
    assert max(M.nnz for M in (loop.A, loop.B, loop.C, loop.D)) == grid.A.nnz
    shunted = rc_grid(60, 1 / (1e-4 + 1 / 3))
    assert loop[7, 8](1e3j) == pytest.approx(shunted[7, 8](1e3j) / 1.5**2)


def test_structures_stay_structures():
    sheet = membrane(10)
    for result in (2 * sheet, sheet - sheet[::-1, :], sheet.feedback(3), sheet.append(sheet)):
        assert isinstance(result, ctrlmor.SecondOrderSystem)
    assert_allclose(dense(sheet.feedback(3).K), sheet.K + 3 * sheet.B @ sheet.Cp)
    assert isinstance(sheet + 1, ctrlmor.DescriptorSystem)


def test_division_by_a_system():
    L = 100 * heat(8)[0, 0] * (5 + 1 / s)
    assert_allclose((L / (1 + L))(POINTS), L.feedback()(POINTS))
    assert_allclose((1 / L)(POINTS), 1 / L(POINTS))
    with pytest.raises(ValueError, match="singular at every frequency"):
        L / (0 * L)


@pytest.mark.parametrize(
    "close",
    [
        lambda: (heat(5)[0, 0] + 1).feedback(1, sign=1),
        lambda: (heat(40)[0, 0] + 1e-9).feedback(-1e9),
        lambda: (heat(5) + np.array([[0, 1e6], [1e-6, 0]])).feedback(),
        lambda: ctrlmor.dss(-np.eye(2), [1, 1], [1, -1], E=np.diag([1, 0])).feedback(),
        lambda: ctrlmor.dss([[-1]], [1], [1]).feedback(2 - s),
        lambda: ctrlmor.interconnect(
            [ct.ss([], [], [], np.ones((1, 2)), inputs=["r", "y"], outputs="y")], "r", "y"
        ),
    ],
)
def test_an_ill_posed_loop_is_refused(close):
    with pytest.raises(ValueError, match="ill-posed"):
        close()


def test_a_loop_is_judged_by_its_true_gain_at_infinity():
    G = ctrlmor.dss(-np.eye(2), [1, 1], [1, 3], -1, np.diag([1, 0]))  # D is -1, but G ends at 2
    assert_allclose(G.feedback()(POINTS), G(POINTS) / (1 + G(POINTS)))


@pytest.mark.parametrize(
    ("connect", "error", "message"),
    [
        (lambda G: G * np.ones((3, 1)), ValueError, "cannot multiply"),
        (lambda G: G + np.ones((3, 2)), ValueError, "cannot add"),
        (lambda G: G[:, 0].feedback(), ValueError, "cannot close"),
        (lambda G: G * ct.tf(1, [1, 0], 1e-9), ValueError, "timebases"),
        (lambda G: G * np.nan, ValueError, "NaN"),
        (lambda G: G / 0, ZeroDivisionError, "zero"),
        (lambda G: G + "a", TypeError, "unsupported operand"),
        (lambda G: ct.feedback(G, "a"), TypeError, "must be"),
    ],
)
def test_bad_connections_name_their_cause(connect, error, message):
    with pytest.raises(error, match=message):
        connect(heat(5))


def test_the_loop_of_a_large_plant_reduces_and_settles():
    plant = ct.series(ct.tf(200, [1, 200]), heat(40)[0, 0], ct.tf(500, [1, 500]))
    loop = ct.feedback(plant * (1000 + 15000 / s), name="loop")
    rom = ctrlmor.reduce(loop, tol=1e-3)
    step = loop.step_response()
    assert step.outputs[-1] == pytest.approx(1, abs=0.01)
    assert_allclose(ct.step_response(rom, step.time).outputs, step.outputs, atol=3e-3)
