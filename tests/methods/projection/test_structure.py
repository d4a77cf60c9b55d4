import control as ct
import kinds
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracles import dense, grid_error, matched_moments, peak, random_stable, response

import ctrlmor
from ctrlmor.models import flexible_beam, heat, mass_spring_chain, membrane, rlc_line

# The theorems hold for any matrices, stable or not.
any_matrices = pytest.mark.filterwarnings("ignore::ctrlmor.ReductionWarning")


@pytest.fixture(params=[float, complex])
def draw(request):
    rng = np.random.default_rng(5)

    def matrix(rows, columns, hermitian=False):
        M = rng.standard_normal((rows, columns)) + (
            1j * rng.standard_normal((rows, columns)) if request.param is complex else 0
        )
        if rows != columns:
            return M
        return ((M + M.conj().T) / 2 if hermitian else M) / np.sqrt(4 * rows) + 1.2 * np.eye(rows)

    return matrix


def is_definite(M):
    return np.array_equal(M, M.conj().T) and np.linalg.eigvalsh(M)[0] > 0


@any_matrices
@pytest.mark.parametrize("point", [0, 0.4])
def test_theorems_3_3_and_3_5(draw, point):
    sys = ctrlmor.dss(-draw(40, 40), draw(40, 2), draw(3, 40), E=draw(40, 40))
    assert matched_moments(sys, ctrlmor.reduce(sys, 6, method="prima", points=point), point) == 3
    assert matched_moments(sys, ctrlmor.reduce(sys, 6, method="krylov", points=point), point) == 3 + 2


@any_matrices
@pytest.mark.parametrize("blocks", [(25, 15), (15, 13, 12)])
@pytest.mark.parametrize(
    ("hermitian", "sides", "vectors", "count"), [(False, 1, 3, 3), (True, 1, 4, 4), (False, 2, 2, 4)]
)
def test_theorem_4_1(draw, blocks, hermitian, sides, vectors, count):
    A, E, first = -draw(40, 40, hermitian), draw(40, 40, hermitian), blocks[0]
    E[:first, first:] = E[first:, :first] = 0
    sys = ctrlmor.dss(A, draw(40, 1), draw(1, 40), E=E)
    rom = ctrlmor.reduce(
        sys, vectors * len(blocks), method="structured", points=0.2, sides=sides, blocks=blocks
    )
    kept = rom.structured
    assert rom.report.details["blocks"] == (vectors,) * len(blocks)
    assert matched_moments(sys, rom, 0.2) == matched_moments(sys, kept, 0.2) == count
    assert not kept.E[:vectors, vectors:].any()
    assert np.array_equal(kept.A, kept.A.conj().T) == hermitian


@any_matrices
def test_hermitian_collocated_model_gets_twice_the_moments(draw):
    B = draw(40, 1)
    sys = ctrlmor.dss(-draw(40, 40, True), B, B.conj().T, E=draw(40, 40, True))
    assert (
        matched_moments(sys, ctrlmor.reduce(sys, 4, method="structured", points=0, blocks=[20, 20]), 0) == 4
    )


@any_matrices
@pytest.mark.parametrize("point", [0, 0.4])
@pytest.mark.parametrize("velocity", [False, True])
@pytest.mark.parametrize(
    ("hermitian", "sides", "size", "count"), [(True, 1, 6, 6), (False, 1, 4, 4), (False, 2, 3, 6)]
)
def test_theorems_6_1_and_6_2(draw, point, velocity, hermitian, sides, size, count):
    M, D, K = (draw(30, 30, hermitian) for _ in range(3))
    sys = ctrlmor.second_order(M, D, K, draw(30, 1), draw(1, 30), draw(1, 30) if velocity else None)
    rom = ctrlmor.reduce(sys, 2 * size, method="second_order", points=point, sides=sides)
    assert matched_moments(sys, rom, point) == matched_moments(sys, rom.structured, point) == count
    assert rom.structured.M.shape == (size, size)
    assert all(map(is_definite, rom.structured.A)) == hermitian


@any_matrices
@pytest.mark.parametrize(
    ("method", "sides", "order", "count"),
    [("second_order", 1, 12, 4), ("second_order", 2, 9, 6), ("krylov", 2, 3, 6)],
)
def test_third_order_system(draw, method, sides, order, count):
    sys = ctrlmor.polynomial_system(
        [draw(20, 20) for _ in range(4)], draw(20, 1), [draw(1, 20) for _ in range(3)]
    )
    assert (
        matched_moments(sys, ctrlmor.reduce(sys, order, method=method, points=0.3, sides=sides), 0.3) == count
    )


def test_second_order_at_several_points_factors_at_size_n():
    sys, shapes = membrane(12), set()

    def solver(s):
        def solve(rhs, transpose):
            shapes.add(len(rhs))
            return np.linalg.solve(dense(s**2 * sys.M + s * sys.D + sys.K), rhs)

        return solve

    for method, order in (("second_order", 24), ("prima", 12)):
        rom = ctrlmor.reduce(sys, order, method=method, points=[0, 8j], solver=solver, check=False)
        assert_allclose(response(rom, [0, 8j]), response(sys, [0, 8j]), rtol=1e-8)
        assert rom.report.factorizations == 2
    assert ctrlmor.reduce(sys, 8, method="balanced", band=(0, 8), solver=solver).nstates == 8
    assert shapes == {144}


@pytest.mark.parametrize("method", ["auto", "balanced"])
def test_stiff_finite_element_model(method):
    sys = flexible_beam(300)  # its poles span eleven decades
    rom = ctrlmor.reduce(sys, tol=1e-3, method=method)
    assert rom.nstates <= 6
    assert grid_error(sys, rom, [0, 3.516, 22.03, 61.7, 120.9]) <= 1e-3


def test_rounding_in_the_full_model_does_not_grow_the_surrogate():
    report = ctrlmor.reduce(flexible_beam(300), 8).report
    assert report.factorizations <= 15
    assert report.error == pytest.approx(ctrlmor.reduce(flexible_beam(30), 8).report.error, rel=0.05)


def test_auto_says_when_the_form_is_costly():
    K, force = 2.01 * np.eye(100) - np.eye(100, k=1) - np.eye(100, k=-1), np.eye(100, 1)
    sys = ctrlmor.second_order(np.eye(100), 0.1 * (np.eye(100) + K), K, force, force.T)
    report = ctrlmor.reduce(sys, tol=1e-2).report
    order = int(report.notes[0].split("'balanced' is as accurate at order ")[1])
    assert ctrlmor.reduce(sys, order, method="balanced").report.error <= report.error
    assert not ctrlmor.reduce(membrane(8), 12).report.notes


@pytest.mark.parametrize("n", [24, 1200])
def test_blocks_can_keep_a_polynomial_part(n):
    sys = kinds.improper(n).system
    rom = ctrlmor.reduce(sys, 10, method="structured")
    points = 1j * np.geomspace(1, 1e8, 40)
    assert_allclose(response(rom, points), response(sys, points), rtol=1e-6)
    assert 0 < rom.report.error < 1e-6


def test_hysteretic_damping():
    skin = membrane(25)
    sys = ctrlmor.second_order(skin.M, None, (1 + 0.02j) * skin.K, skin.B, skin.Cp)
    assert grid_error(sys, ctrlmor.reduce(sys, tol=1e-3, band=(0, 15)), np.linspace(0, 15, 300)) <= 1e-3


@pytest.mark.parametrize("kind", ["constraints", "floating capacitors"])
def test_large_models_with_a_singular_E(kind):
    plate, n = heat(40), 1600
    if kind == "constraints":
        N = sp.eye_array(200, n) - sp.eye_array(200, n, k=777)
        A, E = (
            sp.block_array([[plate.A, N.T], [N, None]]),
            sp.diags_array(np.arange(n + 200) < n, dtype=float),
        )
        sys = ctrlmor.dss(A, np.pad(plate.B, ((0, 200), (0, 0))), np.pad(plate.C, ((0, 0), (0, 200))), E=E)
    else:
        branches = sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1)
        sys = ctrlmor.dss(plate.A, plate.B, plate.C, E=branches.T @ branches)
    assert grid_error(sys, ctrlmor.reduce(sys, tol=1e-4), np.geomspace(0.1, 1e8, 60)) <= 1e-4


def test_many_moments_stay_accurate():
    sys = flexible_beam(60)
    rom = ctrlmor.reduce(sys, 60, method="second_order", points=0)
    assert grid_error(sys, rom, np.geomspace(1, 3e3, 200)) < 1e-6


@pytest.mark.parametrize("k", [12, 60])
def test_membrane_keeps_its_form(k):
    sys = membrane(k)
    rom = ctrlmor.reduce(sys, tol=1e-3, band=(0, 15))
    kept = rom.structured
    assert rom.nstates <= 60
    assert all(map(is_definite, (kept.M, kept.D, kept.K)))
    assert grid_error(sys, rom, np.linspace(0, 15, 200)) <= 1e-3
    assert_allclose(kept(3j), rom(3j))
    x = np.linalg.solve(4j * np.eye(rom.nstates) - rom.A, rom.B)
    positions, velocities = np.split(rom.lift(x), 2)
    assert_allclose(velocities, 4j * positions, atol=1e-10)
    assert_allclose(sys.Cp @ positions, rom(4j))
    assert_allclose(rom.project(rom.lift(x)), x, atol=1e-10)


@pytest.mark.parametrize("masses", [30, 400])
@pytest.mark.parametrize("options", [{}, {"match_dc": True}, {"method": "balanced"}])
def test_damped_structure_without_a_band(masses, options):
    sys = mass_spring_chain(masses)
    rom = ctrlmor.reduce(sys, tol=1e-3, **options)
    assert (rom.structured is None) == ("method" in options)
    assert grid_error(sys, rom, np.append(np.pi / 2, np.geomspace(0.1, 1e3, 300))) <= 1.02e-3
    if "match_dc" in options:
        assert rom.dcgain() == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("masses", [40, 800])
@pytest.mark.parametrize(("free", "damping"), [(False, 0), (True, 0), (True, 1e-3)])
@pytest.mark.parametrize("band", [(0, 12), (2, 12)])
def test_undamped_and_free_structures_in_a_band(masses, free, damping, band):
    chain = mass_spring_chain(masses)
    K = chain.K.tolil()
    K[0, 0] -= masses * free
    sys = ctrlmor.second_order(chain.M, damping * K, K, chain.B, np.eye(1, masses, 3))
    rom = ctrlmor.reduce(sys, tol=1e-3, band=band)
    assert rom.structured is not None
    assert rom.nstates <= 24
    assert grid_error(sys, rom, np.linspace(band[0] or 0.05, band[1], 200)) <= 1e-3


def test_undamped_large_structure_asks_for_a_band():
    chain = mass_spring_chain(800)
    with pytest.raises(ValueError, match=r"undamped.*band"):
        ctrlmor.reduce(ctrlmor.second_order(chain.M, None, chain.K, chain.B))


def shuffled(sys):
    order = np.random.default_rng(0).permutation(sys.nstates)
    return ctrlmor.dss(sys.A[order][:, order], sys.B[order], sys.C[:, order], E=sys.E[order][:, order])


def symmetric_form(sys):
    J = sp.diags_array(np.where(np.arange(sys.nstates) <= sys.nstates // 2, 1.0, -1.0))
    return ctrlmor.dss(J @ sys.A, sys.B, sys.C, E=J @ sys.E)


def least_resistance(rom, omega):
    G = response(rom, 1j * omega)
    return np.linalg.eigvalsh(G + G.conj().transpose(0, 2, 1)).min() / peak(G)


@pytest.mark.parametrize("form", [lambda sys: sys, shuffled, symmetric_form])
@pytest.mark.parametrize("method", ["prima", "structured"])
def test_circuit_stays_passive(form, method):
    sys = form(rlc_line(60))
    rom = ctrlmor.reduce(sys, 12, method=method, points=2e8)
    assert least_resistance(rom, np.geomspace(1e6, 1e11, 500)) > -1e-12
    assert ctrlmor.is_passive(rom)
    if method == "structured":
        assert rom.report.details["blocks"] == (6, 6)
        assert not rom.structured.E[:6, 6:].any()


@pytest.mark.parametrize("sections", [50, 1000])
def test_auto_keeps_a_circuit_passive_in_a_band(sections):
    sys = rlc_line(sections)
    rom = ctrlmor.reduce(sys, tol=1e-3, band=(0, 3e9))
    assert rom.report.method == "prima"
    assert ctrlmor.is_passive(rom)
    assert grid_error(sys, rom, np.linspace(0, 3e9, 300)) <= 1e-3


@pytest.mark.parametrize(("name", "band", "most"), [("MNA_1", (1e6, 1e11), 24), ("MNA_5", (1e-2, 1), 90)])
def test_circuit_benchmarks(benchmark_model, name, band, most):
    sys = benchmark_model(name)
    rom = ctrlmor.reduce(sys, tol=1e-3, band=band)
    assert isinstance(rom, ct.StateSpace)
    assert rom.nstates <= most
    assert grid_error(sys, rom, np.geomspace(*band, 200)) <= 1e-3


@pytest.mark.parametrize("method", ["prima", "structured"])
def test_mna_1_stays_passive_at_every_order(benchmark_model, method):
    sys = benchmark_model("MNA_1")
    for order in range(18, 61):
        rom = ctrlmor.reduce(sys, order, method=method, check=False)
        assert least_resistance(rom, np.geomspace(1e3, 1e14, 60)) > -1e-12
        assert rom.poles().real.max() < 0
        assert ctrlmor.is_passive(rom)


def test_mna_1_keeps_its_polynomial_part(benchmark_model):
    sys = benchmark_model("MNA_1")
    rom = ctrlmor.reduce(sys)
    assert all(grid_error(sys, rom, [omega]) < 5e-3 for omega in (1e4, 1e9, 1e14, 1e16))


def test_constrained_chain(benchmark_model):
    sys = benchmark_model("constrained_chain_1201")
    rom = ctrlmor.reduce(sys, tol=1e-3)
    assert (isinstance(rom, ct.StateSpace), rom.report.stable, rom.D.any()) == (True, True, False)
    assert rom.nstates <= 12
    assert grid_error(sys, rom, np.geomspace(1e-4, 1e2, 200)) <= 1e-3


def with_polynomial_part(base, terms):
    """base + Σ sⁱ terms[i] on the first channel, by a nilpotent block of index len(terms)."""
    n, (p, m) = len(terms), base.D.shape
    B, C = -np.outer(np.eye(n)[-1], np.eye(m)[0]), np.outer(np.eye(p)[0], terms[::-1])
    A, E = sp.block_diag([base.A, sp.eye_array(n)]), sp.block_diag([base.E, sp.eye_array(n, k=1)])
    return ctrlmor.dss(A, np.vstack([base.B, B]), np.hstack([base.C, C]), E=E)


def mixed(sys, seed):
    L, R = (la.qr(np.random.default_rng(seed + i).standard_normal(sys.A.shape))[0] for i in (0, 99))
    return ctrlmor.dss(L @ sys.A @ R, L @ sys.B, sys.C @ R, E=L @ sys.E @ R)


TERMS = [[0.0, 0, 0], [2.0], [2.0, 0, 0], [1.0, 0.5], [0, 0.5, 0.1], [1.0, 0, 0, 0.01]]


@pytest.mark.filterwarnings("ignore:the reduced model is unstable")
@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize("method", ["auto", "krylov"])
@pytest.mark.parametrize("large", [False, True])
def test_polynomial_part_of_any_index(terms, method, large):
    if large:
        plate = heat(35)
        base = ctrlmor.dss(plate.A / 100, plate.B, 10 * plate.C)
    else:
        small = random_stable(20, 2, 2)
        base = ctrlmor.dss(small.A, small.B, small.C)
    sys = with_polynomial_part(base, terms)
    rom = ctrlmor.reduce(sys if large else mixed(sys, len(terms)), tol=1e-4, method=method)
    assert isinstance(rom, ct.StateSpace) == (not any(terms[1:]))
    points = 1j * np.geomspace(1e-2, 1e2, 40)
    assert peak(response(sys, points) - response(rom, points)) <= 1e-4 * (
        peak(response(base, points)) + abs(terms[0])
    )
    if not any(terms):
        assert not rom.D.any()


@pytest.mark.parametrize(
    ("sys", "expected"),
    [
        (ct.tf([1, 2], [1, 1]), True),
        (ct.tf([1, -0.01], [1, 1]), False),
        (ct.tf(1, [1, 0]), True),
        (ct.tf(1, [1, 0, 0]), False),
        (ct.tf([1, 0], [1, 0, 4]), True),
        (ct.tf([1, 0], [1, 0.1, 4]), True),
        (ct.tf([1, 0.11], [1, 0.1, 4]), False),
        (ct.tf([1, 1, 1], [1, 1]), True),
        (ct.tf([-1, 1], 1), False),
        (ct.tf([1, -2], [1, -1]), False),
        (ct.tf(-1, 1), False),
        (1 - ct.tf([1.001e-5, 0], [1, 1e-5, 49]), False),
        (1 - ct.tf([0.999e-5, 0], [1, 1e-5, 49]), True),
        (ct.tf([1, 0], [1, -0.5], 1), True),
        (ct.tf(1, [1, -0.5], 1), False),
        (ctrlmor.dss(-1 + 5j, 1, 2), True),
        (ctrlmor.dss(-1 + 5j, 1, 1 + 0.1j), False),
    ],
)
def test_passivity_of_known_functions(sys, expected):
    assert ctrlmor.is_passive(sys) is expected


@pytest.mark.parametrize(("time", "gain"), [(1e9, 1e-9), (1e-9, 1e9), (1e9, 1e9)])
def test_passivity_in_other_units(time, gain):
    for zero, expected in ((0.09, True), (0.11, False)):
        sys = ct.ss(ct.tf([1, zero], [1, 0.1, 4]))
        assert ctrlmor.is_passive(ct.ss(time * sys.A, time * gain * sys.B, sys.C, 0)) is expected


def test_passivity_of_large_models():
    skin, plate = membrane(40), heat(40)
    assert ctrlmor.is_passive(symmetric_form(rlc_line(2000))) is True
    assert ctrlmor.is_passive(ctrlmor.second_order(skin.M, skin.D, skin.K, skin.B, Cv=skin.B.T)) is True
    assert ctrlmor.is_passive(plate) is False
    assert ctrlmor.is_passive(ctrlmor.dss(plate.A + 25 * plate.E, plate.B, plate.B.T)) is False
    with pytest.warns(ctrlmor.ReductionWarning, match="cannot tell"):
        assert ctrlmor.is_passive(ctrlmor.dss(plate.A, plate.B, 2 * plate.B.T)) is None
    with pytest.raises(ValueError, match="pairs each input"):
        ctrlmor.is_passive(plate[0, :])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "structured", "blocks": [3, 3]}, "add up to 6"),
        ({"method": "structured", "blocks": [11, 0]}, "blocks must be at least 1"),
        ({"method": "second_order"}, "needs a model from"),
        ({"method": "prima", "sides": 2}, "congruence"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ctrlmor.reduce(rlc_line(5), 4, **options)
