import control as ct
import numpy as np
import pytest
import scipy.linalg as la
from kinds import KINDS
from numpy.testing import assert_allclose
from oracles import dense, hinf_error

import ctrlmor
from ctrlmor.models import flexible_beam, heat


def bumps(k):
    grid = np.arange(1, k + 1) / (k + 1)
    places = [(0.5, 0.5), (0.2, 0.8), (0.7, 0.7), (0.8, 0.2), (0.15, 0.15)]
    return np.array(
        [np.exp(-((grid[:, None] - a) ** 2 + (grid - b) ** 2) / 0.02).ravel() for a, b in places]
    ).T


def free_error(full, rom, x, times):
    exact = ctrlmor.simulate(full, times, 0, initial_state=x).y
    return (
        abs(ctrlmor.simulate(rom, times, 0, initial_state=rom.project(x)).y - exact).max() / abs(exact).max()
    )


def test_bumps_on_a_plate():
    plate, states, times = heat(30), bumps(30), np.linspace(0, 0.3, 601)
    rom = ctrlmor.reduce(plate, initial_states=states * [1, 1e-9, 1e6, 1, 1])
    rates, modes = la.eigh(dense(plate.A))
    for x in (*states.T, states @ [1, 2, 0.5, 1, 3]):
        exact = plate.C @ modes @ (np.exp(np.outer(rates, times)) * (modes.T @ x)[:, None])
        error = abs(ct.initial_response(rom, times, rom.project(x)).y - exact).max() / abs(exact).max()
        assert error <= 1.1 * rom.report.details["free_response_error"] <= 1.1e-3
    assert rom.input_labels == plate.input_labels
    assert rom.nstates <= 13


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_every_kind_of_model(kind):
    full = kind(40)[0]
    x = np.sin(np.linspace(0, 3, full.nstates)) ** 2
    rom = ctrlmor.reduce(full, initial_states=x)
    assert free_error(full, rom, x, np.arange(500) * (full.dt or 1e-3)) < 1.1e-3


@pytest.mark.parametrize("options", [{"method": "irka"}, {"method": "krylov"}, {"match_dc": True}])
def test_the_reported_error_is_that_of_the_users_inputs(options):
    plate, states = heat(8), bumps(8)[:, :2]
    rom = ctrlmor.analyze(plate).reduce(tol=1e-2, initial_states=states, **options)
    assert rom.report.error == pytest.approx(hinf_error(plate, rom), rel=1e-2)
    assert free_error(plate, rom, states[:, 1], np.linspace(0, 0.3, 300)) < 1.1e-2


def test_a_plucked_beam_keeps_its_form():
    beam = flexible_beam(20)
    shape = la.solve(dense(beam.K), dense(beam.B)[:, 0])
    x = np.append(shape, 0 * shape)
    rom = ctrlmor.reduce(beam, initial_states=x)
    assert isinstance(rom.structured, ctrlmor.SecondOrderSystem)
    assert rom.structured.ninputs == beam.ninputs
    assert free_error(beam, rom, x, np.linspace(0, 5, 2000)) < 1.1e-3
    assert_allclose(rom.project(rom.lift(np.eye(rom.nstates))), np.eye(rom.nstates), atol=1e-8)


def test_modes_that_no_input_moves_are_kept():
    full = ct.ss(np.diag([0.5, -1, -30, 0]), [[0], [1], [0], [1]], np.ones((1, 4)), 0)
    rom = ctrlmor.reduce(full, initial_states=[1, 0, 1, 0])
    assert free_error(full, rom, np.array([1.0, 0, 1, 0]), np.linspace(0, 2, 200)) < 1e-9


def test_a_missed_tol_warns_of_the_free_response():
    with pytest.warns(ctrlmor.ReductionWarning, match="not met: the free responses"):
        rom = ctrlmor.reduce(heat(10), 6, tol=2e-2, initial_states=bumps(10))
    assert not rom.report.converged


@pytest.mark.parametrize(
    ("system", "states", "options", "message"),
    [
        (heat(5), np.ones((2, 25)), {}, "one column for each initial state, with 25 rows"),
        (heat(5), np.full(25, np.nan), {}, "initial_states holds NaN"),
        (heat(5), np.ones(25), {"method": "hankel"}, "cannot honour `initial_states`"),
        (heat(5), np.ones(25), {"method": "balanced", "horizon": 1}, "give only one"),
        (flexible_beam(4), np.ones(8), {}, "positions and then velocities"),
        (ct.tf(1, [1, 1]), [1], {}, "transfer function"),
    ],
)
def test_refusals(system, states, options, message):
    with pytest.raises(ValueError, match=message):
        ctrlmor.reduce(system, initial_states=states, **options)
