import control as ct
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracles import direct_solver, grid_error, response, state_space

import ctrlmor
from ctrlmor.models import heat, membrane
from ctrlmor.surrogate import workspace

OMEGA = np.append(0, np.geomspace(1, 1e5, 150))


@pytest.fixture
def dense_path(monkeypatch):
    def reduce(*arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(workspace, "SPARSE_FROM", 10**4)
            rom = ctrlmor.reduce(*arguments, **options)
        assert rom.report.error_kind == "exact"
        return rom

    return reduce


def first_order_membrane(k):
    """The model, and its modal form, which a grid can evaluate quickly."""
    sys = membrane(k)
    A = sp.block_array([[None, sys.M], [-sys.K, -sys.D]])
    full = ctrlmor.dss(A, np.vstack([0 * sys.B, sys.B]), np.hstack([sys.Cp, 0 * sys.Cp]))
    squares, shapes = la.eigh(sys.K.toarray())

    def exact(omega):
        s = 1j * omega[:, None]
        return np.einsum(
            "pk,fk,km->fpm",
            sys.Cp @ shapes,
            1 / (s**2 + s * (0.05 + 1e-4 * squares) + squares),
            shapes.T @ sys.B,
        )

    return full, exact


def modal_error(exact, rom, omega):
    G = exact(omega)
    gains = [np.linalg.norm(M, 2, axis=(1, 2)).max() for M in (G - response(rom, 1j * omega), G)]
    return gains[0] / gains[1]


@pytest.mark.parametrize("arguments", [(25, 2), (25, 2, 20), (25, 2, 45), (9, 3), (700, 1)])
def test_heat_matches_the_dense_path(dense_path, arguments):
    sys = heat(*arguments)
    rom = ctrlmor.reduce(sys, 10)
    assert rom.report.error_kind == "sampled"
    assert rom.report.factorizations <= 15
    assert rom.report.error == pytest.approx(dense_path(sys, 10).report.error, rel=0.02)


@pytest.mark.parametrize(("name", "order"), [("iss", 20), ("CDplayer", 12), ("beam", 14), ("heat-disc", 4)])
def test_benchmarks_forced_through_it(benchmark_model, name, order):
    sys = benchmark_model(name)
    rom = ctrlmor.reduce(sys, order, solver=direct_solver(sys))
    assert ctrlmor.compare(sys, rom).hinf[0] == pytest.approx(
        ctrlmor.reduce(sys, order).report.error, rel=0.02
    )


def test_rail(benchmark_model):
    sys = benchmark_model("rail_5177")
    rom = ctrlmor.reduce(sys, 20)
    assert rom.report.error == pytest.approx(
        grid_error(sys, rom, np.append(0, np.geomspace(1e-6, 1e2, 80))), rel=0.05
    )


def test_lightly_damped_model(dense_path):
    sys, exact = first_order_membrane(17)
    rom = ctrlmor.reduce(sys, 20, solver=direct_solver(sys))
    error = modal_error(exact, rom, np.linspace(0, 55, 11001))
    assert error == pytest.approx(dense_path(sys, 20).report.error, rel=0.05)
    assert rom.report.error == pytest.approx(error, rel=0.05)


@pytest.mark.parametrize("band", [(0, 15), (10, 20)])
def test_lightly_damped_model_in_a_band(band):
    sys, exact = first_order_membrane(30)
    rom = ctrlmor.reduce(sys, tol=1e-3, band=band)
    error = modal_error(exact, rom, np.linspace(*band, 3001))
    assert rom.report.stable
    assert error <= 1e-3
    assert rom.report.error == pytest.approx(error, rel=0.2)


@pytest.mark.parametrize("unstable", [1, 2])
@pytest.mark.parametrize("on_the_boundary", [False, True])
def test_unstable_poles_are_found(dense_path, unstable, on_the_boundary):
    plate = heat(24)
    A = (
        plate.A + sp.kron(sp.eye_array(24), plate.A[:24, :24] + 2 * 25**2 * sp.eye_array(24)) / 2
    )  # no double poles
    modes = la.eigh(A.toarray())[1][:, ::-1]
    poles = np.sum(modes * (A @ modes), axis=0)  # Rayleigh quotients, which are exact to rounding
    shift = -poles[unstable - 1] + (0 if on_the_boundary else 3)
    sys = ctrlmor.dss(A + shift * plate.E, plate.B, plate.C)
    rom = ctrlmor.reduce(sys, 10)
    assert_allclose(np.sort(rom.poles().real)[::-1][:unstable], poles[:unstable] + shift, atol=1e-7)
    assert rom.report.error == pytest.approx(dense_path(sys, 10).report.error, rel=0.05)


@pytest.mark.parametrize("frequency", [3, 300, 3e4, 3e6])
def test_a_lone_resonance_is_not_missed(frequency):
    plate = heat(40)
    mode = frequency * np.array([[-1e-3, 1], [-1, -1e-3]])
    B, C = np.vstack([plate.B, [[0, 0], [1e-6 * frequency, 0]]]), np.hstack([plate.C, [[0.1, 0], [0, 0]]])
    sys = ctrlmor.dss(sp.block_diag([plate.A, mode]), B, C)
    rom = ctrlmor.reduce(sys, tol=1e-3)
    assert grid_error(sys, rom, [0, frequency]) <= 1e-3


@pytest.mark.parametrize("options", [{"order": 8}, {"tol": 1e-5}, {"order": 6, "match_dc": True}])
@pytest.mark.parametrize("convection", [0, 20])
def test_reported_error_agrees_with_a_fine_grid(options, convection):
    sys = heat(50, 2, convection)
    rom = ctrlmor.reduce(sys, **options)
    assert rom.report.error == pytest.approx(grid_error(sys, rom, OMEGA), rel=0.05)
    assert rom.report.error <= min(options.get("tol", 1), rom.report.error_bound)
    if "match_dc" in options:
        assert_allclose(rom.dcgain(), response(sys, [0])[0].real, rtol=1e-9)


def test_discrete_sparse_model():
    plate = heat(40)
    sys = ctrlmor.dss(plate.E + 5e-4 * plate.A, 1e-3 * plate.B, plate.C, E=plate.E - 5e-4 * plate.A, dt=1e-3)
    rom = ctrlmor.reduce(sys, tol=1e-4)
    assert rom.dt == 1e-3
    assert rom.report.error == pytest.approx(
        grid_error(sys, rom, np.geomspace(0.1, 1e3 * np.pi, 150)), rel=0.05
    )


def test_every_state_as_an_output():
    plate = heat(30)
    sys = ctrlmor.dss(plate.A, plate.B, plate.E)
    rom = ctrlmor.reduce(sys, tol=1e-3)
    assert grid_error(sys, rom, OMEGA[::3]) <= 1e-3


def test_sparse_matrix_inside_a_state_space():
    sys = heat(35)
    rom = ctrlmor.reduce(state_space(sys), 8)
    assert rom.report.error_kind == "sampled"
    assert rom.report.error == pytest.approx(ctrlmor.reduce(sys, 8).report.error)


def test_large_dense_model():
    sys = ctrlmor.models.random_dense(1100)
    rom = ctrlmor.reduce(sys, 8)
    assert rom.report.error == pytest.approx(grid_error(sys, rom, np.linspace(0, 2, 41)), rel=0.1)


def test_large_model_is_never_made_dense(monkeypatch):
    toarray = sp.csc_array.toarray

    def guarded(self, *arguments, **options):
        assert min(self.shape) < 1000
        return toarray(self, *arguments, **options)

    for kind in (sp.csc_array, sp.csr_array):
        monkeypatch.setattr(kind, "toarray", guarded)
    sys = heat(60)
    assert ctrlmor.compare(sys, ctrlmor.analyze(sys).reduce(tol=1e-3)).hinf[0] <= 1e-3
    with pytest.raises(ValueError, match="dense"):
        sys.to_ss()


def test_an_unconverged_surrogate_warns(monkeypatch):
    monkeypatch.setattr(workspace, "LARGEST_BASIS", 40)
    with pytest.warns(ctrlmor.ReductionWarning, match="surrogate has not converged"):
        report = ctrlmor.reduce(first_order_membrane(24)[0], 12).report
    assert (report.converged, report.error_bound) == (False, None)


def test_analysis_is_reused():
    analysis = ctrlmor.analyze(heat(40))
    reports = [analysis.reduce(order, check=False).report for order in (4, 12, 20)]
    assert [report.factorizations for report in reports] == [0, 0, 0]
    assert reports[0].error is None


def test_same_input_same_result():
    first, second = (ctrlmor.reduce(heat(60, 2, 10), 8) for _ in range(2))
    assert np.array_equal(first.A, second.A)
    assert first.report == second.report


@pytest.mark.filterwarnings("ignore:the reduced model is unstable")
@pytest.mark.parametrize("k", [12, 40])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "krylov", "points": 30},
        {"method": "prima"},
        {"method": "prima", "band": (0, 100)},
        {"band": (0, 100)},
    ],
)
def test_lift_and_project(k, options):
    plate = heat(k, 2, 5)
    E = sp.diags_array(np.geomspace(0.1, 10, k * k))
    sys = ctrlmor.dss(E @ plate.A @ E, E @ plate.B, plate.C @ E, E=E @ E)
    rom = ctrlmor.reduce(sys, 12, **options)
    V = rom.lift(np.eye(12))
    assert_allclose(rom.project(V), np.eye(12), atol=1e-8)
    assert_allclose(sys.C @ V, rom.C, atol=1e-9 * abs(rom.C).max())
    rates = rom.project(sp.diags_array(1 / sys.E.diagonal()) @ np.hstack([sys.A @ V, sys.B]))
    assert_allclose(rates, np.hstack([rom.A, rom.B]), atol=1e-7 * abs(rom.A).max())
    assert isinstance(rom, ct.StateSpace)
