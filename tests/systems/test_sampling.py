import control as ct
import numpy as np
import pytest
import scipy.sparse as sp
from kinds import improper, second_order, singular_e
from numpy.testing import assert_allclose
from oracles import random_stable, response

import ctrlmor
from ctrlmor.models import heat, rc_grid

Z = np.exp(1j * np.array([0.01, 0.5, 2.5]))
RULES = {"tustin": 0.5, "euler": 0, "backward_diff": 1}


@pytest.mark.parametrize("store", [np.asarray, sp.csc_array])
@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in ("zoh", "foh", "bilinear", *RULES)),
        {"method": "gbt", "alpha": 0.3},
        {"method": "tustin", "prewarp_frequency": 5.0},
    ],
    ids=str,
)
def test_sampling_equals_python_controls(store, options):
    G = ct.ss(random_stable(6, 2, 3) + 0.5, name="G", inputs=["a", "b"])
    E = np.eye(6) + 0.2 * np.eye(6, k=1)
    ours = ct.c2d(
        ctrlmor.dss(store(E @ G.A), E @ G.B, G.C, G.D, E, name="G", inputs=["a", "b"]), 0.1, **options
    )
    theirs = ct.c2d(G, 0.1, **options)
    assert (ours.name, ours.input_labels, ours.dt) == (theirs.name, theirs.input_labels, theirs.dt)
    for name in "ABCD":
        assert_allclose(getattr(ours.to_ss(), name), getattr(theirs, name), atol=1e-11)


@pytest.mark.parametrize("method", RULES)
@pytest.mark.parametrize("size", [20, 600])
@pytest.mark.parametrize("kind", [singular_e, improper, second_order])
def test_a_rule_substitutes_for_s(kind, size, method):
    system, alpha, h = kind(size).system, RULES[method], 0.01
    sampled = system.sample(h, method)
    expected = response(system, (Z - 1) / (h * (alpha * Z + 1 - alpha)))
    assert_allclose(response(sampled, Z), expected, rtol=1e-7)
    assert sp.issparse(sampled.A) == (size == 600)


def test_many_terminals_stay_sparse():
    grid = rc_grid(60, 1e4)
    sampled = grid.sample(1e-6, "tustin")
    assert max(M.nnz for M in (sampled.A, sampled.E, sampled.B, sampled.C, sampled.D)) < 2 * grid.A.nnz
    assert_allclose(sampled[3, 4](Z), grid[3, 4](2e6 * (Z - 1) / (Z + 1)))


def test_a_sampled_loop_with_algebraic_states_is_simulated_at_any_size():
    loop = ctrlmor.dss(heat(60).A, np.full(3600, 0.1), np.full(3600, 0.1)).feedback(1)
    times = 1e-4 * np.arange(60)
    assert loop.nstates == 3601
    steps = [ctrlmor.simulate(G, times, 1e3 * times).outputs for G in (loop, loop.sample(1e-4, "tustin"))]
    assert_allclose(*steps, atol=1e-3 * steps[0].max())


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (lambda: ct.c2d(heat(60), 0.1), "Reduce it first"),
        (lambda: improper(10).system.sample(0.1), "improper"),
        (lambda: heat(5).sample(0.1).sample(0.1), "continuous-time"),
        (lambda: heat(5).sample(0), "Ts must be positive"),
        (lambda: heat(5).sample(0.1, "matched"), "unknown method"),
        (lambda: heat(5).sample(0.1, "gbt"), "alpha"),
        (lambda: ctrlmor.dss([[20]], [1], [1]).sample(0.1, "tustin"), "pole at 20"),
    ],
)
def test_refusals(sample, message):
    with pytest.raises(ValueError, match=message):
        sample()
