import pickle

import control as ct
import numpy as np
import oracles
import pytest
import scipy.linalg as la
import scipy.sparse as sp

import ctrlmor
from ctrlmor.linalg.operators import Operator, survey
from ctrlmor.linalg.singular import all_above, leading
from ctrlmor.methods.protocol import Request
from ctrlmor.models import heat, rc_grid
from ctrlmor.pipeline.problem import open_problem
from ctrlmor.pipeline.svdmor import compressed

TWO_BY_TWO = ct.ss([[-1.01, -1], [-1, -1.01]], np.eye(2), np.eye(2), 0)


def svdmor(sys, *order, **options):
    return ctrlmor.reduce(sys, *order, method="svdmor", **options)


def mixed(sys, m, p):
    """The model seen through many terminals that are combinations of its own."""
    rng = np.random.default_rng(1)
    B, C = sys.B @ rng.standard_normal((sys.ninputs, m)), rng.standard_normal((p, sys.noutputs)) @ sys.C
    return ctrlmor.dss(sys.A, B, C, dt=sys.dt)


@pytest.mark.parametrize("shape", [(300, 200), (200, 300)])
@pytest.mark.parametrize("phase", [1, 1j])
@pytest.mark.parametrize("rank", [14, 200])
def test_leading_singular_vectors(shape, phase, rank):
    rng = np.random.default_rng(0)
    U, V = (la.orth(rng.standard_normal((k, rank)) + phase * rng.standard_normal((k, rank))) for k in shape)
    values = 1e-30 * np.append(np.ones(11), 0.7 ** np.arange(1, rank - 10))
    M = U * values @ V.conj().T
    found = all_above(Operator.of(M), 0.4e-30, 20)
    np.testing.assert_allclose(found.values, values[:13], rtol=1e-9)
    assert la.norm(M - found.U * found.values @ found.V.conj().T, 2) == pytest.approx(
        values[13], rel=1e-6, abs=0
    )
    assert all_above(Operator.of(M), 0.4e-30, 12) is None
    assert survey(Operator.of(M)).norm == pytest.approx(1e-30, rel=1e-10, abs=0)
    np.testing.assert_allclose(leading(Operator.of(M), 0, 12).values, values[:12], rtol=1e-9)


def test_the_two_by_two_example():
    rom = svdmor(TWO_BY_TWO, terminal_tol=0.05)
    assert rom.nstates == rom.report.details["terminals"] == 1 and rom.report.converged
    assert rom.report.error == pytest.approx(4.975e-3, rel=1e-4) and rom.report.error_kind == "exact"
    comparison, omega = ctrlmor.compare(TWO_BY_TWO, rom), np.array([0, 1, 1e6])
    lost = abs(1 / (1j * omega + 2.01))
    np.testing.assert_allclose(comparison.relative_error(omega), [lost * abs(1j * omega + 0.01)], rtol=1e-8)
    np.testing.assert_allclose(comparison.global_error(omega), [lost / 100], rtol=1e-8)
    with pytest.warns(ctrlmor.ReductionWarning, match="tol=0.001 is not met"):
        svdmor(TWO_BY_TWO, terminal_tol=0.05, tol=1e-3)


def test_the_grid_keeps_19_terminals():
    grid = rc_grid(30, 1e4)
    rom, rates = svdmor(grid, terminal_tol=0.05), la.eigvalsh(-grid.A.toarray())
    assert rom.report.details["terminals"] == rom.nstates == 19
    assert rom.report.error == pytest.approx(rates[0] / rates[19], rel=1e-6)
    assert rom.lift(np.ones(19)).shape == (900,)


def test_a_large_grid_has_no_dense_feedthrough():
    grid = rc_grid(70, 1e6)
    rom = svdmor(grid, terminal_tol=0.02)
    line = 2 - 2 * np.cos(np.pi * np.arange(70) / 70)
    rates = np.sort(np.add.outer(line, line).ravel()) / 100 + 1e-6
    kept = np.count_nonzero(rates[0] / rates > 0.02)
    assert rom.report.details["terminals"] == kept and rom.report.error_kind == "sampled"
    assert rom.report.error == pytest.approx(rates[0] / rates[kept], rel=1e-4)
    assert rom.D.shape == (4900, 4900) and not any(pickle.loads(pickle.dumps(rom)).D.strides)
    assert ctrlmor.compare(grid, rom).hinf[0] == pytest.approx(rom.report.error, rel=1e-3)
    t = np.linspace(0, 0.1, 50)
    np.testing.assert_allclose(ctrlmor.simulate(rom, t, 1e-6).y[7], 1 - np.exp(-50 * t), atol=1e-6)


@pytest.mark.parametrize("correlation", ["dc", "moment", 0.7, 0.7j])
@pytest.mark.parametrize("dt", [0, 1])
def test_each_correlation_matrix(correlation, dt):
    sys = oracles.random_stable(12, 6, 7, dt=dt)
    point = dt if isinstance(correlation, str) else correlation
    values = la.svdvals(oracles.taylor(sys, point, 2)[int(correlation == "moment")])
    rom = svdmor(sys, correlation=correlation, terminal_tol=0.3)
    np.testing.assert_allclose(rom.report.details["singular_values"], values[values > 0.3 * values[0]])
    assert isinstance(rom, ct.StateSpace)
    assert rom.report.error == pytest.approx(oracles.hinf_error(sys, rom), rel=1e-4)


def test_the_first_moment_of_a_second_order_model():
    rng, K = np.random.default_rng(0), np.diag(np.arange(1.0, 9))
    B, Cp, Cv = rng.standard_normal((8, 4)), *rng.standard_normal((2, 4, 8))
    sys = ctrlmor.second_order(np.eye(8), 0.3 * K, K, B, Cp, Cv)
    values = svdmor(sys, correlation="moment", terminal_tol=0.5).report.details["singular_values"]
    np.testing.assert_allclose(values, la.svdvals(oracles.taylor(sys, 0, 2)[1])[: len(values)])


@pytest.mark.parametrize(
    "sys",
    [
        oracles.random_stable(30),
        oracles.random_stable(30, 1, 12),
        oracles.random_stable(30, 3, 3) * ct.ss(-np.eye(3), np.eye(3), -np.eye(3), np.eye(3)),
        mixed(oracles.random_stable(30, 2, 2, dt=0.1), 20, 30).to_ss() + ct.ss([], [], [], np.eye(30, 20)),
    ],
)
def test_tol_and_order_choose_the_terminals(sys):
    rom = svdmor(sys)
    assert oracles.hinf_error(sys, rom) <= 1e-3
    assert (
        oracles.hinf_error(sys, svdmor(sys, 6))
        <= 2.5 * ctrlmor.reduce(sys, 6, method="balanced").report.error
    )


@pytest.mark.parametrize("inner", ["balanced", "krylov"])
def test_redundant_terminals_of_a_large_model(inner):
    sys = mixed(heat(25, convection=3.0), 70, 80)
    rom = svdmor(sys, tol=1e-3, inner=inner)
    assert rom.report.details["terminals"] == heat(25).ninputs and rom.report.error <= 1e-3
    assert oracles.grid_error(sys, rom, np.geomspace(0.1, 1e4, 25)) == pytest.approx(
        rom.report.error, rel=0.1
    )


def test_a_band_a_solver_and_no_check():
    sys, band = mixed(oracles.random_stable(40, 2, 2), 70, 70), (2.0, 5.0)
    rom = svdmor(sys, tol=1e-4, band=band, solver=oracles.direct_solver(sys))
    assert oracles.grid_error(sys, rom, np.linspace(*band, 20)) <= 1.05e-4
    assert svdmor(sys, 5, check=False).report.error is None


@pytest.mark.parametrize("pole", [0.0, 2.0])
@pytest.mark.parametrize("terminals", [5, 70])
def test_unstable_poles_are_kept(pole, terminals):
    sys = mixed(oracles.random_stable(20, 2, 2) + ct.ss(pole, [[1, 1]], [[1], [2]], 0), terminals, terminals)
    rom = svdmor(sys)
    assert rom.poles().real.max() == pytest.approx(pole, abs=1e-9) and rom.report.error <= 1e-3
    assert oracles.grid_error(sys, rom, np.geomspace(0.1, 10, 20)) <= 2e-3


def test_what_the_cut_hides_shows_in_the_error():
    slow = -np.append(0.01, np.ones(67))
    ringing = ctrlmor.dss(
        sp.block_diag([np.diag(slow), [[-1e-3, 0.37], [-0.37, -1e-3]]]), np.eye(70), np.eye(70)
    )
    assert svdmor(ringing, terminal_tol=0.05).report.error > 0.5
    growing = ctrlmor.dss(np.diag(np.append(slow, [-1, 2])), np.eye(70), np.eye(70))
    with pytest.warns(ctrlmor.ReductionWarning, match="infinite|unstable"):
        assert svdmor(growing, terminal_tol=0.05).report.error == np.inf
    assert compressed(open_problem(growing, {}), Request(tol=0.05)) is None


def test_a_high_order_for_one_terminal():
    sys = ctrlmor.dss(
        sp.block_diag([[[-0.01, w], [-w, -0.01]] for w in range(1, 31)]), np.ones(60), np.ones(60)
    )
    assert svdmor(sys).nstates == 60


def test_a_floating_grid_is_measured_against_its_stable_part():
    rom = svdmor(rc_grid(24, 1e30), terminal_tol=0.1)
    assert rom.nstates == 1 and rom.report.error == pytest.approx(1)


def test_flat_values_point_to_the_shifting_method():
    with pytest.warns(ctrlmor.ReductionWarning, match="too flat.*shifting method"):
        assert svdmor(rc_grid(5, 100), terminal_tol=0.05).report.details["terminals"] == 25
    with pytest.warns(ctrlmor.ReductionWarning, match="too flat.*shifting method"):
        svdmor(rc_grid(5, 100), 3)
    with pytest.raises(ValueError, match=r"too flat.*shift_split"):
        svdmor(rc_grid(70, 100), terminal_tol=0.05)


@pytest.mark.parametrize(
    "options", [{"correlation": "ac"}, {"correlation": [1, 2]}, {"terminal_tol": 2}, {"inner": "svdmor"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        svdmor(TWO_BY_TWO, **options)


def test_auto_compresses_only_where_that_meets_the_request():
    def outcome(sys, **request):
        return compressed(open_problem(ctrlmor.dss(sys.A, sys.B, sys.C), {}), Request(**request))

    assert outcome(rc_grid(20, 1e5), tol=0.05).error <= 0.05
    assert outcome(mixed(heat(25), 12, 12), tol=1e-3).remarks.details["terminals"] == heat(25).ninputs
    assert ctrlmor.reduce(rc_grid(12, 1e5), tol=0.05).report.method == "svdmor"
    assert outcome(rc_grid(20, 100), tol=0.05) is None
    assert outcome(rc_grid(20, 1e5), tol=0.05, match_dc=True) is None
    work = open_problem(heat(25), {})
    assert compressed(work, Request(tol=1e-3)) is None and work.factorizations == 0


@pytest.fixture(scope="module")
def grid_models():
    grid = rc_grid(10, 1e4)
    return grid, ctrlmor.shift_split(grid, 2), svdmor(grid, terminal_tol=0.05)


def test_the_three_errors_with_many_terminals(grid_models):
    grid, *reduced = grid_models
    comparison, omega = ctrlmor.compare(*grid_models), np.array([0, 1e4, 1e6, 1e8])
    G = oracles.response(grid, 1j * omega)
    gaps = np.array([G - model(1j * omega).transpose(2, 0, 1) for model in reduced])
    gains, errors = np.linalg.norm(G, 2, axis=(1, 2)), np.linalg.norm(gaps, 2, axis=(2, 3))
    np.testing.assert_allclose(comparison.relative_error(omega), errors / gains, rtol=5e-3)
    np.testing.assert_allclose(comparison.global_error(omega), errors / gains[0], rtol=5e-3)
    np.testing.assert_allclose(
        comparison.point_error("u[7]", 1e4), abs(gaps[:, 1, :, 7] / G[1, :, 7]), rtol=1e-6
    )
    np.testing.assert_allclose(comparison.hinf, errors[:, 0] / gains[0], rtol=1e-6)
    assert "sampled" in repr(comparison)
    with pytest.raises(ValueError, match="some of the channels"):
        _ = comparison.h2
    with pytest.raises(ValueError, match="input must be"):
        comparison.point_error(100)


def test_a_resonance_that_the_reduced_model_lacks_is_found():
    A = sp.block_diag([-sp.eye_array(68), [[-1e-3, 0.37], [-0.37, -1e-3]]])
    full, reduced = (ctrlmor.dss(M, np.eye(70), np.eye(70)) for M in (A, -sp.eye_array(70)))
    assert ctrlmor.compare(full, reduced).hinf[0] == pytest.approx(1, rel=1e-2)


@pytest.mark.parametrize("kind", ["response", "relative", "global", "point"])
def test_plots_for_few_and_many_terminals(kind, grid_models):
    for models in (grid_models[:2], (TWO_BY_TWO, svdmor(TWO_BY_TWO, terminal_tol=0.05))):
        lines = ctrlmor.compare(*models).plot(kind).lines[0, 0]
        assert lines and all(np.isfinite(line.get_ydata()).all() for line in lines)


def test_the_map_of_the_point_to_point_error(grid_models):
    comparison = ctrlmor.compare(*grid_models)
    assert comparison.plot("point", input=55, shape=(10, 10)).axes.shape == (1, 3)
    with pytest.raises(ValueError, match="shape"):
        comparison.plot("point", shape=(9, 10))
