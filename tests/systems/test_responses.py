"""The time and frequency methods that python-control's systems have, on ours."""

import inspect

import control as ct
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from kinds import KINDS
from numpy.testing import assert_allclose
from oracles import random_stable, response

import ctrlmor
from ctrlmor.models import heat, membrane, rc_grid

s = ct.tf("s")


def as_ours(G, padding=0):
    """The same transfer function, with hidden states that make it large and sparse."""
    G = ct.ss(G)
    hidden = (
        np.linspace(0.1, 0.2, padding) if G.dt else -30 * abs(G.poles()).max() * np.linspace(1, 2, padding)
    )
    A = sp.block_diag([G.A, sp.diags_array(hidden)]) if padding else G.A
    return ctrlmor.dss(
        A, np.pad(G.B, ((0, padding), (0, 0))), np.pad(G.C, ((0, 0), (0, padding))), G.D, dt=G.dt
    )


@pytest.mark.parametrize("padding", [0, 600])
@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("step_response", {}),
        ("step_response", {"input": 1, "output": 0, "X0": 1.0}),
        ("step_response", {"transpose": True, "squeeze": False}),
        ("impulse_response", {}),
        ("impulse_response", {"input_indices": 1}),
        ("initial_response", {"initial_state": 1.0}),
        ("forced_response", {"U": np.sin(np.arange(62.0)).reshape(2, 31)}),
    ],
    ids=str,
)
def test_time_responses_equal_python_controls(method, options, dt, padding):
    G, times = random_stable(4, 2, 3, dt=dt), 0.1 * np.arange(31)
    ours, theirs = (getattr(system, method)(times, **options) for system in (as_ours(G, padding), G))
    assert ours.outputs.shape == theirs.outputs.shape
    assert_allclose(ours.outputs, theirs.outputs, atol=1e-4 if padding else 1e-10)
    for name in ("output_labels", "input_labels", "trace_labels", "issiso"):
        assert getattr(ours, name) == getattr(theirs, name)


def test_a_response_unpacks_and_plots():
    G = random_stable(4)
    times, _, states = as_ours(G).step_response(2.0, timepts_num=21, return_states=True)
    assert_allclose(states, ct.step_response(G, times).states, atol=1e-12)
    assert heat(30).step_response(0.2).plot().axes.shape == (2, 2)


def test_the_impulse_response_with_a_mass_matrix_and_algebraic_states():
    plate, times = heat(24)[0, 0], np.linspace(0, 0.1, 41)
    A, B, C = plate.A.toarray(), plate.B, plate.B.T
    step = la.expm(times[1] * (A - B @ C))
    expected = [(C @ np.linalg.matrix_power(step, k) @ B).item() for k in (0, 1, 8)]
    border = sp.block_array([[2 * plate.A, -2 * sp.csc_array(B)], [sp.csc_array(C), -sp.eye_array(1)]])
    E = sp.diags_array([2.0] * 576 + [0.0])
    system = ctrlmor.dss(border, np.append(2 * B, 0), np.eye(1, 577, 576), E=E)
    assert_allclose(system.impulse_response(times).outputs[[0, 1, 8]], expected, atol=2e-3 * expected[0])


def test_a_discrete_pulse_lasts_one_sample_however_the_times_are_spaced():
    G = random_stable(4, dt=0.1)
    expected = ct.impulse_response(G, 0.1 * np.arange(10)).outputs[::3]
    assert_allclose(as_ours(G).impulse_response(0.3 * np.arange(4)).outputs, expected)


@pytest.mark.parametrize(
    "system",
    [
        heat(30)[0, 0],
        heat(30, 2, 50)[0, 0],
        heat(30)[0, 0].sample(1e-3, "tustin"),
        as_ours(1 / (1e-9 * s + 1), 600),
        as_ours(1 / (s**2 + 0.4 * s + 1), 600),
        as_ours(1 / (s + 1) + 1e-9 / (s + 1e-3)),
        rc_grid(24, 1e4)[0, 0],
    ],
    ids=["heat", "transport", "sampled", "fast", "swinging", "faint slow pole", "grid"],
)
def test_the_default_span_shows_the_step_settle(system):
    step = system.step_response()
    unsettled = np.flatnonzero(abs(step.outputs / system.dcgain() - 1) > 0.02)
    assert 0.15 < step.time[unsettled[-1]] / step.time[-1] < 0.9


@pytest.mark.parametrize("padding", [0, 600])
@pytest.mark.parametrize(
    ("G", "expected"),
    [
        (-1e6 / (s + 1e6), 1e6 * np.sqrt(10**0.3 - 1)),
        ((s**2 + 1e-3 * s + 1) / (s**2 + 1e-2 * s + 1) / (s / 100 + 1), None),
        ((s + 1) / (s + 2), np.inf),
        (1 / s / (s + 1), np.nan),
        (ct.tf(0.5, [1, -0.5], 0.1), 10 * np.arccos(1.25 - 0.25 * 10**0.3)),
    ],
    ids=["fast", "notch", "never", "integrator", "discrete"],
)
def test_bandwidth(G, expected, padding):
    found = ct.bandwidth(as_ours(G, padding))
    if expected is None:
        assert 0.99 < found < 1 and abs(G(1j * found)) == pytest.approx(10**-0.15)
    else:
        assert found == pytest.approx(expected, nan_ok=True)


def test_the_default_sweep_finds_the_resonances():
    G = 1 / (s**2 + 2e-3 * s + 1) + 1 / (s**2 + 1e-2 * s + 400)
    swept = as_ours(G, 600).frequency_response()
    assert_allclose(swept.complex, G(1j * swept.omega))
    assert swept.magnitude.max() == pytest.approx(500, rel=1e-3)
    assert swept.magnitude[swept.omega > 10].max() == pytest.approx(5, rel=1e-3)


def test_bode_and_nichols_plots_take_python_controls_keywords():
    plate = heat(24)[0, 0]
    hertz, decibels = plate.bode_plot(omega_limits=[1, 100], Hz=True, dB=True).lines[0, 0][0].get_data()
    assert_allclose(2 * np.pi * hertz[[0, -1]], [1, 100])
    assert_allclose(10 ** (decibels / 20), abs(response(plate, 2j * np.pi * hertz)).ravel())
    line = plate.nichols_plot(np.array([1.0, 2, 3]), "r--", grid=False).lines[0][0]
    assert_allclose(10 ** (line.get_ydata() / 20), abs(response(plate, [1j, 2j, 3j])).ravel())
    assert line.get_linestyle() == "--"


@pytest.mark.filterwarnings("ignore:nyquist_plot.. return value")
@pytest.mark.parametrize(
    "L",
    [
        3 / (s + 1) ** 3,
        30 / (s + 1) ** 3,
        5 / s / (s + 1) ** 2,
        (s + 0.1) / s**2 / (s + 1),
        3 / (s - 1),
        1 / (s**2 + 1) / (s + 1),
        0.1 / (s**2 + 1e-3 * s + 9) / (s + 1),
        ct.tf(3, [1, -1], 0.1),
    ],
)
def test_nyquist_counts_the_poles_that_feedback_moves_across(L):
    def unstable(poles):
        return np.count_nonzero(abs(poles) > 1 + 1e-6 if L.dt else poles.real > 1e-6)

    assert as_ours(L, 600).nyquist_plot(plot=False) == unstable(L.feedback().poles()) - unstable(L.poles())


def public_methods():
    for name, method in inspect.getmembers(ct.LTI, inspect.isfunction):
        required = [p for p in inspect.signature(method).parameters.values() if p.default is p.empty]
        if not name.startswith("_") and all(p.name in ("self", "args", "kwargs") for p in required):
            yield name


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [*KINDS, "split"], ids=lambda kind: getattr(kind, "__name__", kind))
def test_every_inherited_method_answers_or_says_why_not(kind):
    system = ctrlmor.shift_split(rc_grid(3, 1e4), 2) if kind == "split" else kind(8).system
    arguments = {"forced_response": [0.002 * np.arange(5), 1.0], "bode_plot": [np.array([1.0, 2])]}
    refused = set()
    for name in set(public_methods()) - {"nichols_plot", "bode_plot", "nyquist_plot"}:
        try:
            getattr(system[0, 0], name)(*arguments.get(name, []))
        except ValueError:
            refused.add(name)
    assert refused <= {"to_ss", "to_tf"}


def test_plots_of_a_structure():
    sheet = membrane(6)
    assert sheet.bode_plot(omega_num=20).axes.shape == (4, 2)
    assert isinstance(sheet[0, 0].nyquist_plot(omega_num=50, warn_encirclements=False), ct.ControlPlot)
    with pytest.raises(NotImplementedError, match=r"sys\[0, 0\]"):
        sheet.nyquist_plot()
