import copy
import dataclasses
import io
import logging
import pickle

import control as ct
import numpy as np
import pytest
import scipy.signal as signal
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracles import random_stable, response
from threadpoolctl import threadpool_info, threadpool_limits

import ctrlmor
from ctrlmor import progress
from ctrlmor.models import heat, mass_spring_chain
from ctrlmor.pipeline.registry import METHODS

ONE = np.ones((2, 1))


@pytest.fixture(scope="module")
def rom():
    return ctrlmor.reduce(heat(30)["sensor1", "heater2"], 4, name="plate")


def test_result_works_in_python_control(rom):
    K = ct.lqr(rom, rom.C.T @ rom.C, 1)[0]
    assert np.linalg.eigvals(rom.A - rom.B @ K).real.max() < 0
    gain = ct.ss([], [], [], 100.0, inputs="e", outputs="heater2")
    junction = ct.summing_junction(["r", "-sensor1"], "e")
    loop = ct.interconnect([rom, gain, junction], inputs="r", outputs="sensor1")
    assert loop.dcgain() == pytest.approx(ct.feedback(100 * rom).dcgain())
    assert ct.step_response(rom, 2.0).outputs[-1] == pytest.approx(rom.dcgain())
    assert ct.bode_plot(rom).axes.shape == (2, 1)


@pytest.mark.parametrize("duplicate", [lambda sys: pickle.loads(pickle.dumps(sys)), copy.deepcopy, copy.copy])
def test_result_pickles_and_copies(rom, duplicate):
    for original in (
        rom,
        ctrlmor.reduce(ctrlmor.dss(-1 + 1j, 1, 1)),
        ctrlmor.reduce(mass_spring_chain(9), 4),
    ):
        twin = duplicate(original)
        assert (twin.name, twin.input_labels, twin.report) == (
            original.name,
            original.input_labels,
            original.report,
        )
        assert twin(1j) == original(1j)
        assert_allclose(twin.lift(np.ones(twin.nstates)), original.lift(np.ones(twin.nstates)))
    assert rom.copy("other").report == rom.report


@pytest.mark.parametrize("dt", [0, None, True, 0.25])
def test_timebase_and_name_are_kept(dt):
    sys = ct.ss(np.diag([-0.5, -0.1]), ONE, ONE.T, 0, dt, name="rig", inputs="force", outputs="gap")
    for order in (0, 1):
        small = ctrlmor.reduce(sys, order)
        assert (small.dt, type(small.dt)) == (dt, type(dt))
        assert (small.name, small.input_labels, small.output_labels) == ("rig$reduced", ["force"], ["gap"])


def test_report_is_frozen(rom):
    with pytest.raises(dataclasses.FrozenInstanceError):
        rom.report.error = 0
    with pytest.raises(TypeError):
        rom.report.details["x"] = 0
    with pytest.raises(ValueError, match="read-only"):
        rom.report.hankel_singular_values[0] = 0


@pytest.mark.parametrize(
    "sys",
    [
        ct.tf([1, 3], [1, 3, 2]),
        signal.lti([1, 3], [1, 3, 2]),
        signal.lti([-3], [-1, -2], 1),
        signal.StateSpace(np.diag([-1.0, -2]), ONE, [[2, -1]], 0),
    ],
)
def test_other_kinds_of_system(sys):
    assert ctrlmor.reduce(sys)(2j) == pytest.approx((3 + 2j) / (-2 + 6j))


def test_transfer_matrix_with_improper_and_shared_entries():
    G = ct.tf([[[1], [2, 0, 1]], [[3, 1], [0]]], [[[1, 1], [1, 4]], [[1, 1], [1]]])
    assert_allclose(ctrlmor.reduce(G, tol=1e-9)(0.5 + 2j), G(0.5 + 2j), atol=1e-9)
    assert ctrlmor.reduce(signal.dlti([1], [1, -0.5], dt=0.2)).dt == 0.2
    assert ctrlmor.reduce(ct.tf(3, 1)).D[0, 0] == 3


@pytest.mark.parametrize("sys", [heat(8), heat(60), mass_spring_chain(6), ctrlmor.dss(0.5, 1, 1, dt=0.1)])
def test_our_systems_are_ltis(sys):
    points = np.array([0.3j, 1 + 2j])
    assert_allclose(sys(points, squeeze=False).transpose(2, 0, 1), response(sys, points))
    assert sys[0, -1](0.3j) == pytest.approx(response(sys, points)[0, 0, -1])
    assert_allclose(np.atleast_2d(sys.dcgain()), response(sys, [bool(sys.dt)])[0].real)
    assert ct.frequency_response(sys, [1.0, 2.0, 3.0]).omega.tolist() == [1, 2, 3]
    assert sys.bode_plot().lines.size
    values = ct.singular_values_response(sys, omega_num=10)
    omega = values.omega[0]
    largest = np.linalg.norm(response(sys, [np.exp(1j * omega * sys.dt) if sys.dt else 1j * omega])[0], 2)
    assert values.frdata[0, 0, 0] == pytest.approx(largest)
    if sys.nstates < 100:
        assert_allclose(sys.to_ss()(points), sys(points))


def test_zeros_and_a_point_on_a_pole():
    sys = ctrlmor.dss(np.diag([0.0, -2]), ONE, ONE.T)
    assert_allclose(sys.zeros(), [-1])
    assert np.isinf(sys.dcgain())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.ones((2, 3))}, "A must be square"),
        ({"B": np.ones((3, 1))}, "B has shape"),
        ({"C": ONE}, "C has shape.*transpose"),
        ({"D": np.ones((2, 2))}, "D has shape"),
        ({"E": np.eye(3)}, "E has shape"),
        ({"A": [[1, np.nan], [0, 1]]}, r"A\[0, 1\] is nan"),
        ({"B": sp.csc_array([[np.inf], [0]])}, r"B\[0, 0\] is inf"),
        ({"A": [[1, 2], [3]]}, "A is not a rectangular"),
        ({"C": "abc"}, "C must hold numbers"),
        ({"B": None}, "B must hold numbers"),
        ({"dt": -1}, "dt must be"),
        ({"inputs": ["a", "b"]}, "inputs must be 1"),
        ({"A": np.diag([1.0, 0]), "E": np.diag([1.0, 0])}, "singular pencil"),
    ],
)
def test_bad_matrices(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ctrlmor.dss(**{"A": -np.eye(2), "B": ONE, "C": ONE.T} | change)


@pytest.mark.parametrize("n", [4, 2500])
@pytest.mark.parametrize("method", ["auto", "krylov", "prima"])
def test_a_repeated_equation_is_a_singular_pencil(n, method):
    mix = sp.lil_array(sp.eye_array(n))
    mix[0, 1] = mix[1, 0] = 1
    A = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n))
    with pytest.raises(ValueError, match="singular pencil"):
        ctrlmor.reduce(ctrlmor.dss(mix @ A, np.ones(n), np.ones(n), E=mix), 2, method=method)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": -1}, "order must be non-negative"),
        ({"order": 2.5}, "order must be an integer"),
        ({"order": 1e-3}, "goes in `tol=`"),
        ({"order": True}, "order must be an integer"),
        ({"order": np.nan}, "order must be an integer"),
        ({"tol": 0}, "tol must be positive"),
        ({"tol": np.nan}, "tol must be positive"),
        ({"band": (5, 1)}, "band must be"),
        ({"band": 3}, "band must be"),
        ({"method": "magic"}, "unknown method.*'balanced'"),
        ({"pionts": 1}, "no option 'pionts'"),
        ({"method": "krylov", "pionts": 1}, "valid options are: points, sides"),
        ({"method": "krylov", "match_dc": True}, "cannot honour `match_dc`"),
        ({"method": "krylov", "sides": 3}, "unknown sides"),
        ({"method": "krylov", "points": []}, "points is empty"),
        ({"method": "krylov", "points": "best"}, "unknown points"),
        ({"check": "no"}, "check must be True or False"),
        ({"name": "a.b"}, "without a dot"),
        ({"executor": 4}, "executor must be"),
    ],
)
def test_bad_options_are_refused_before_any_solve(options, message):
    def solver(s):
        raise AssertionError("work has started")

    with pytest.raises((ValueError, TypeError), match=message):
        ctrlmor.reduce(heat(10), solver=solver, **options)


def test_bad_systems():
    with pytest.raises(TypeError, match=r"ctrlmor\.dss"):
        ctrlmor.reduce(np.eye(3))
    with pytest.raises(ValueError, match="NaN"):
        ctrlmor.reduce(ct.ss(np.nan, 1, 1, 0))
    with pytest.raises(ValueError, match="outputs, inputs"):
        ctrlmor.compare(random_stable(4, 2), random_stable(2))
    with pytest.raises(ValueError, match="dt="):
        ctrlmor.compare(random_stable(4), random_stable(2, dt=1))


@pytest.mark.filterwarnings("ignore::ctrlmor.ReductionWarning")
@pytest.mark.parametrize("method", sorted(set(METHODS) - {"second_order"}))
@pytest.mark.parametrize("order", [None, 0, 4, 100])
def test_every_method_runs_with_its_defaults(method, order):
    rod = heat(30, 1)
    sys = ctrlmor.dss(rod.A, rod.B[:, 0], rod.B[:, 0] / 10, 0.1)
    small = ctrlmor.reduce(sys, order, method=method)
    points = 1j * np.append(0, np.geomspace(0.1, 1e7, 600))
    G = response(sys, points)
    assert small.nstates <= (30 if order is None else order)
    assert small.report.error == pytest.approx(
        abs(G - response(small, points)).max() / abs(G).max(), rel=0.01, abs=1e-7
    )


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_nothing_prints_unasked(capsys, caplog):
    with caplog.at_level(logging.INFO, "ctrlmor"):
        ctrlmor.reduce(heat(30), 4)
    assert capsys.readouterr() == ("", "")
    assert "vectors" in caplog.text


@pytest.mark.parametrize(("option", "shown"), [(None, True), (False, False)])
def test_long_work_in_a_terminal_shows_a_bar(monkeypatch, option, shown):
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "_PATIENCE", 0.0)
    ctrlmor.reduce(heat(30), 4, progress=option)
    assert ("ctrlmor: step" in terminal.getvalue()) == shown


def test_an_interrupt_passes_through_and_leaves_no_setting_behind():
    def solver(s):
        raise KeyboardInterrupt

    with threadpool_limits(2):
        before = threadpool_info()
        with pytest.raises(KeyboardInterrupt):
            ctrlmor.reduce(heat(30), 4, solver=solver)
        assert threadpool_info() == before
