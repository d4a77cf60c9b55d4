"""`certified_error` and `original_stable` of projected models, against closed forms."""

import warnings
from typing import NamedTuple

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import response

import ctrlmor
from ctrlmor.pipeline import verification
from ctrlmor.pipeline.problem import open_problem
from ctrlmor.surrogate import stability, workspace

SIZE, SEEDS = 120, range(40)


class Known(NamedTuple):
    system: object
    gain: object  # G at an array of points
    poles: np.ndarray
    band: tuple | None = None


def _line():
    """The second difference, with its eigenvalues from 1 upwards and its modes."""
    j = np.arange(1, SIZE + 1)
    values = 4 * np.sin(np.pi * j / (2 * SIZE + 2)) ** 2
    L = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(SIZE, SIZE), format="csc")
    return L / values[0], values / values[0], np.sqrt(2 / (SIZE + 1)) * np.sin(np.pi * np.outer(j, j) / (SIZE + 1))


def _ports(rng):
    return np.eye(SIZE)[rng.integers(10, SIZE - 10, 2)]


def _first_order(A, b, c, poles, residues):
    system = ctrlmor.dss(sp.csc_array(A), b[:, None], c[None])
    return Known(system, lambda s: (1 / (s[:, None] - poles)) @ residues, poles)


def rod(rng, heating=0.0):
    L, values, modes = _line()
    b, c = _ports(rng)
    return _first_order(heating * sp.eye_array(SIZE) - L, b, c, heating - values, (b @ modes) * (c @ modes))


def runaway(rng):
    """Heated just above or just below the limit of stability."""
    return rod(rng, 1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-3, -1))


def _with_pair(rng, pole, coupling):
    """The rod beside a pair of poles. Rotations mix the states, so that no pattern shows the pair."""
    base = rod(rng)
    A = sp.block_diag([base.system.A, [[pole.real, pole.imag], [-pole.imag, pole.real]]])
    b, c = (np.append(M.ravel(), [coupling, 0]) for M in (base.system.B, base.system.C))
    Q = sp.eye_array(SIZE + 2).tolil()
    for i, j in zip(rng.permutation(SIZE)[:2], (SIZE, SIZE + 1), strict=True):
        Q[[i, i, j, j], [i, j, i, j]] = [0.6, 0.8, -0.8, 0.6]
    pair = np.array([pole, pole.conjugate()])
    system = ctrlmor.dss(sp.csc_array(Q @ A @ Q.T), (Q @ b)[:, None], (Q @ c)[None])
    return Known(
        system,
        lambda s: base.gain(s) + coupling**2 / 2 * (1 / (s[:, None] - pair)).sum(axis=1),
        np.append(base.poles, pair),
    )


def faint_resonance(rng):
    """Its peak is between a hundred-thousandth and a hundredth of the rod's gain."""
    frequency = 10 ** rng.uniform(0, 3)
    decay = frequency * 10 ** rng.uniform(-5, -3)
    return _with_pair(rng, complex(-decay, frequency), np.sqrt(decay * 10 ** rng.uniform(-7, -4)))


def faint_flutter(rng):
    frequency = 10 ** rng.uniform(0, 3)
    return _with_pair(rng, frequency * complex(10 ** rng.uniform(-3, -1), 1), 10 ** rng.uniform(-9, -6))


def string(rng):
    """With Rayleigh damping, in a band."""
    K, squares, modes = _line()
    (b, c), (alpha, beta) = _ports(rng), 10 ** rng.uniform(-5, -2, 2)
    M, damping = sp.eye_array(SIZE), alpha + beta * squares
    system = ctrlmor.second_order(M, alpha * M + beta * K, K, b[:, None], Cp=c[None])
    residues = (b @ modes) * (c @ modes)

    def gain(s):
        return (1 / (s[:, None] ** 2 + s[:, None] * damping + squares)) @ residues

    return Known(system, gain, -damping / 2 + np.sqrt(damping**2 / 4 - squares + 0j), (0, rng.uniform(2, 9)))


def _true_error(known, rom):
    low, high = known.band or (0, 1e7)
    poles = np.append(known.poles, rom.poles())
    marks = abs(poles.imag[:, None] + poles.real[:, None] * np.linspace(-1, 1, 9))[poles.imag > 0]
    omega = np.concatenate([[low, high], np.geomspace(1e-4, high, 300), marks[marks <= high]])
    G = known.gain(1j * omega)
    return abs(G - response(rom, 1j * omega)[:, 0, 0]).max() / abs(G).max()


def _faults(family, seeds):
    """What the reports get wrong."""
    for seed in seeds:
        known = family(np.random.default_rng(seed))
        stable = known.poles.real.max() < 0
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ctrlmor.ReductionWarning)
            rom = ctrlmor.reduce(known.system, tol=10.0 ** -(2 + seed % 3), band=known.band)
        report = rom.report
        assert report.error_kind == "sampled"  # so the model was projected
        if report.original_stable != stable:
            yield seed, "the verdict on stability"
        elif stable and not _true_error(known, rom) <= report.certified_error:
            yield seed, "the certified error"
        elif bool(caught) == (report.stable == stable):
            yield seed, "a lost unstable pole must warn, and nothing else may"


@pytest.fixture(autouse=True)
def projected(monkeypatch):
    """Models this small are quick to test, but would be decomposed as they stand."""
    monkeypatch.setattr(workspace, "SPARSE_FROM", 0)
    monkeypatch.setattr(workspace, "DENSE_FROM", 0)


@pytest.mark.parametrize("family", [rod, runaway, faint_resonance, faint_flutter, string])
def test_no_proof_is_false(family):
    assert list(_faults(family, SEEDS)) == []


@pytest.mark.parametrize("family", [rod, faint_resonance, string])
def test_half_the_certified_error_would_be_found_out(monkeypatch, family):
    original = verification.Verification
    monkeypatch.setattr(
        verification, "Verification", lambda error, exact, bound, *rest: original(error, exact, bound / 2, *rest)
    )
    assert (0, "the certified error") in list(_faults(family, [0]))


def test_a_missing_search_would_be_found_out(monkeypatch):
    monkeypatch.setattr(stability, "_search", lambda structure: ())
    assert list(_faults(faint_flutter, [0])) == [(0, "the verdict on stability")]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("family", [rod, faint_resonance, string])
def test_the_bound_holds_for_a_rough_surrogate(family, seed):
    """In a report the result's own error dwarfs the bound, so here the bound stands alone."""
    known = family(np.random.default_rng(seed))
    surrogate = open_problem(known.system, {}).surrogate(known.band)
    whole = surrogate.whole
    projection = ctrlmor.dss(whole.A, whole.B, whole.C, E=whole.mass)
    error = _true_error(known, projection) * surrogate.gain
    assert error <= surrogate.bound


@pytest.mark.parametrize(
    ("sys", "band"),
    [
        (ctrlmor.models.heat(50, 2), None),
        (ctrlmor.models.heat(50, 2, 100), None),
        (ctrlmor.models.membrane(30), (0, 15)),
        (ctrlmor.models.plate(16, 8, 2), (0, 2e4)),
    ],
)
def test_the_proof_is_tight_and_meets_tol(sys, band):
    report = ctrlmor.reduce(sys, band=band).report
    assert report.original_stable is True
    assert report.error <= report.certified_error <= min(1e-3, 1.25 * report.error)


def _chain(cells, lower, diagonal, upper):
    A = sp.diags_array([lower, diagonal, upper], offsets=[-1, 0, 1], shape=(cells, cells), format="csc")
    return ctrlmor.dss(A, lower * np.eye(cells, 1), np.eye(1, cells, cells - 1))


@pytest.mark.parametrize("cells", [1500, 2600, 3472])
def test_delay_whose_bound_never_falls_gets_a_true_report(cells):
    rom = ctrlmor.reduce(_chain(cells, 1.0 * cells, -1.0 * cells, 0.0))
    s = 1j * np.linspace(0, 400, 2000)
    error = abs(rom(s) - (1 + s / cells) ** -cells).max()
    assert error <= 1.25 * rom.report.error <= 1.25e-3


def test_gain_below_the_rounding_of_a_projection_is_never_certified():
    """The far end of this cooling fin sees exp(-40) of its input."""
    cells = 3000
    fin = _chain(cells, 1.0 * cells**2, -2.0 * cells**2 - 40**2, 1.0 * cells**2)
    with pytest.warns(ctrlmor.ReductionWarning, match="double precision cannot hold it"):
        rom = ctrlmor.reduce(fin, 6)
    assert rom.report.certified_error is None


def test_free_network_with_mass_proportional_damping_needs_no_band():
    """It has no proof, and its bound grows with the frequency."""
    rng = np.random.default_rng(0)
    n, damping = 800, 2.0
    rows = np.tile(np.arange(n), 2)
    links = sp.coo_array((rng.uniform(5, 50, 2 * n), (rows, (rows + np.repeat([1, 17], n)) % n)), (n, n))
    K = sp.csc_array(sp.diags_array((links + links.T).sum(axis=1)) - links - links.T)
    M, b, c = sp.eye_array(n), np.eye(n, 1), np.eye(1, n, 40)
    rom = ctrlmor.reduce(ctrlmor.second_order(M, damping * M, K, b, Cv=c))
    values, modes = np.linalg.eigh(K.toarray())
    s = 1j * np.linspace(0.01, 30, 600)
    G = s * ((1 / ((s * s + damping * s)[:, None] + values)) @ (modes[0] * modes[40]))
    assert abs(rom(s) - G).max() <= 1.25e-3 * abs(G).max()
