"""The balancing variants, and what all the dense methods have in common."""

import control as ct
import numpy as np
import pytest
import scipy.linalg as la
from oracles import gramian, grid_error, hinf_error, peak, random_stable, response

import ctrlmor

RICCATI = ["lqg", "stochastic", "positive_real", "bounded_real"]
METHODS = ["irka", "hinf", "hankel", "modal", *RICCATI]
OMEGA = np.geomspace(1e-3, 1e3, 400)


def passive(n, ports, seed, dt=0):
    """A strictly passive, hence minimum-phase, model with norm 0.95: it suits every variant."""
    rng = np.random.default_rng(seed)
    J, R, B = (rng.standard_normal((n, k)) for k in (n, n, ports))
    G = ct.ss(J - J.T - 0.05 * R @ R.T, B, B.T, 0.1 * np.eye(ports) + 0.05 * np.eye(ports, k=1))
    G = G * (0.95 / ct.linfnorm(G)[0])
    return G.sample(dt, "bilinear") if dt else G


def on_axis(sys):
    return response(sys, np.exp(2j * np.arctan(OMEGA)) if sys.dt else 1j * OMEGA)


def textbook_truncation(G, P, Q, order):
    values, V = np.linalg.eig(P @ Q)
    keep = np.argsort(-values.real)[:order]
    W, V = np.linalg.inv(V)[keep].real, V[:, keep].real
    return ct.ss(W @ G.A @ V, W @ G.B, G.C @ V, G.D, G.dt)


def riccati_solutions(G, method):
    def solve(A, B, C, D):
        identity = np.eye(len(D.T))
        if method == "positive_real":
            return la.solve_continuous_are(A, B, 0 * A, -D - D.T, s=-C.T)
        sign = 1 if method == "lqg" else -1
        return la.solve_continuous_are(A, B, C.T @ C, D.T @ D + sign * identity, s=C.T @ D)

    if method != "stochastic":
        return solve(G.A.T, G.C.T, G.B.T, G.D.T), solve(G.A, G.B, G.C, G.D)
    P = gramian(G.A, G.B)
    return P, la.solve_continuous_are(G.A, P @ G.C.T + G.B @ G.D.T, 0 * G.A, -G.D @ G.D.T, s=-G.C.T)


@pytest.mark.parametrize("method", RICCATI)
def test_agrees_with_the_textbook(method):
    full = passive(10, 2, seed=0)
    expected = textbook_truncation(full, *riccati_solutions(full, method), 4)
    assert grid_error(expected, ctrlmor.reduce(full, 4, method=method), OMEGA) < 1e-7


@pytest.mark.parametrize("method", RICCATI)
@pytest.mark.parametrize("dt", [0, 0.3])
@pytest.mark.parametrize("match_dc", [False, True])
def test_bounds_hold_and_properties_are_kept(method, dt, match_dc):
    for seed in range(6):
        full = passive(10, 1 + seed % 3, seed, dt)
        rom = ctrlmor.reduce(full, 2 + seed, method=method, match_dc=match_dc)
        G, H = on_axis(full), on_axis(rom)
        assert rom.report.stable and hinf_error(full, rom) <= rom.report.error_bound
        assert not match_dc or rom.dcgain() == pytest.approx(full.dcgain())
        if method == "positive_real":
            assert np.linalg.eigvalsh(H + H.conj().transpose(0, 2, 1)).min() > 0
        if method == "bounded_real":
            assert ct.linfnorm(rom)[0] < 1
        if method == "stochastic":
            zeros = rom.zeros()
            assert np.all(abs(zeros) < 1 if dt else zeros.real < 0)
            assert peak(np.linalg.solve(G, G - H)) <= rom.report.details["relative_error_bound"]


@pytest.mark.parametrize("method", ["lqg", "stochastic", "bounded_real"])
@pytest.mark.parametrize("shape", [(3, 1), (2, 3)])
def test_non_square_models(method, shape):
    full = random_stable(8, *shape, seed=1)
    full = ct.ss(full.A, full.B, full.C, np.eye(*shape[::-1]))
    full = full * (0.9 / ct.linfnorm(full)[0])
    rom = ctrlmor.reduce(full, 5, method=method)
    assert rom.nstates == 5 and hinf_error(full, rom) <= rom.report.error_bound


@pytest.mark.parametrize("feedthrough", [1e-3, 1e-7, -1e-7])
def test_stochastic_with_a_tiny_feedthrough(feedthrough):
    full = passive(10, 2, seed=3)
    full = ct.ss(full.A, full.B, full.C, feedthrough * np.eye(2))
    rom = ctrlmor.reduce(full, 8, method="stochastic")
    G, H = on_axis(full), on_axis(rom)
    assert rom.nstates == 8 and np.sum(rom.zeros().real > 0) == np.sum(full.zeros().real > 0)
    assert peak(np.linalg.solve(G, G - H)) <= rom.report.details["relative_error_bound"] < np.inf


def test_lqg_warns_when_it_loses_stability(benchmark_model):
    with pytest.warns(ctrlmor.ReductionWarning, match="unstable"):
        rom = ctrlmor.reduce(benchmark_model("CDplayer"), 12, method="lqg")
    assert rom.nstates == 12 and rom.report.error <= rom.report.error_bound


def test_stochastic_keeps_an_unstable_zero():
    full = ct.ss(ct.tf([1, -2], [1, 3])) * passive(8, 1, seed=2)
    zeros = ctrlmor.reduce(full, 5, method="stochastic").zeros()
    assert zeros[zeros.real > 0] == pytest.approx([2])


@pytest.mark.parametrize(
    ("method", "sys", "cause"),
    [
        ("stochastic", ct.tf(1, [1, 1]), "full rank"),
        ("stochastic", ct.tf([1, 0, 4], [1, 1, 1]), "zeros on the stability boundary"),
        ("stochastic", ct.tf([1, 0], [1, 1]), "zeros on the stability boundary"),
        ("stochastic", ct.tf([1, 2], [1, -1]), "stable"),
        ("positive_real", ct.tf(1, [1, 1]), "positive definite"),
        ("positive_real", ct.tf([1, -1], [1, 1]), "passive.*at 0 rad/s"),
        ("positive_real", ct.tf([1, -0.01, 1], [1, 0.01, 1]), "passive.*at 1 rad/s"),
        ("positive_real", ct.tf([-1, 0, 2], [1, 1]), "growth"),
        ("positive_real", random_stable(3, 2, 1), "square"),
        ("bounded_real", ct.tf(2, [1, 1]), "below 1, but that of sys is 2"),
        ("bounded_real", ct.tf(0.1, [1, 0]), "stable"),
        ("bounded_real", ct.tf([1, 0, 1], [1, 1]), "proper"),
        ("lqg", ct.tf([1, 0, 1], [1, 1]), "proper"),
    ],
)
def test_broken_assumption_is_named(method, sys, cause):
    with pytest.raises(ValueError, match=f"{method}.*{cause}"):
        ctrlmor.reduce(sys, 1, method=method)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_lqg_measures_an_unstable_plant_by_its_coprime_factors(dt):
    full = ct.ss(ct.tf(1, [1, -1]) + ct.tf(1, [1, 2, 0]) + ct.tf(1e-3, [1, 9]))
    full = full.sample(dt) if dt else full
    rom = ctrlmor.reduce(full, tol=1e-2, method="lqg")
    G, H = on_axis(full), on_axis(rom)
    chordal = np.max(abs(G - H) / np.hypot(1, abs(G)) / np.hypot(1, abs(H)))
    assert rom.nstates == 3 and "coprime" in rom.report.notes[0]
    assert chordal <= rom.report.error <= rom.report.error_bound < 1e-2


@pytest.mark.parametrize("dt", [0, 0.1])
def test_weights_give_enns_truncation_or_better(dt):
    full = random_stable(14, 2, 2, seed=3, dt=dt)
    weight = ct.ss(ct.tf(1, [1, 0.2]).sample(dt) if dt else ct.tf(1, [1, 0.2]))
    W = ct.append(weight, weight)
    A, B = np.block([[full.A, full.B @ W.C], [np.zeros((2, 14)), W.A]]), np.vstack([full.B @ W.D, W.B])
    enns = textbook_truncation(full, gramian(A, B, dt)[:14, :14], gramian(full.A.T, full.C.T, dt), 4)
    rom, plain = (ctrlmor.reduce(full, 4, method="balanced", weights=w) for w in ((None, weight), None))
    error = hinf_error(full * W, rom * W)
    assert error <= hinf_error(full * W, enns * W) * (1 + 1e-6) and error < 0.7 * hinf_error(
        full * W, plain * W
    )
    assert rom.report.details["weighted_error"] == pytest.approx(error, rel=1e-4)
    assert rom.report.error == pytest.approx(hinf_error(full, rom), rel=1e-4)


def test_output_weight_selects_a_channel():
    full = ct.append(ct.ss(-1, 1, 1, 0), ct.ss(-2, 1, 0.1, 0))
    assert ctrlmor.reduce(full, 1, method="balanced", weights=([[0, 1]], None)).poles() == pytest.approx([-2])


@pytest.mark.parametrize("dt", [0, 0.1])
def test_horizon_favours_the_early_response(dt):
    full, t = random_stable(14, seed=4), np.linspace(0, 0.5, 6 if dt else 2001)
    full = full.sample(dt) if dt else full
    rom, plain = (ctrlmor.reduce(full, 2, method="balanced", horizon=T) for T in (0.5, None))
    h = [ct.impulse_response(sys, t).outputs for sys in (full, full - rom, full - plain)]
    assert la.norm(h[1]) < 0.7 * la.norm(h[2])
    assert rom.report.details["horizon_error"] == pytest.approx(la.norm(h[1]) / la.norm(h[0]), rel=1e-2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": ct.tf(1, [1, 1])}, "pair"),
        ({"weights": (ct.tf(1, [1, 0]), None)}, r"weights\[0\] is not stable"),
        ({"weights": (None, ct.tf([1, 0], 1))}, r"weights\[1\] is improper"),
        ({"weights": (np.eye(3), None)}, "3 inputs, but sys has 2 outputs"),
        ({"weights": (ct.tf(1, [1, 0.5], 0.1), None)}, "dt"),
        ({"weights": (0, None)}, "zero"),
        ({"weights": (None, None), "band": (1, 2)}, "only one"),
        ({"weights": (None, None), "horizon": 1}, "only one"),
        ({"horizon": -1}, "horizon must be positive"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ctrlmor.reduce(random_stable(4, 2, 2), 2, method="balanced", **options)


def test_band_on_the_space_station(benchmark_model):
    full, band = benchmark_model("iss"), (10, 100)
    omega = np.linspace(*band, 1500)
    errors = [
        grid_error(full, ctrlmor.reduce(full, 10, method="balanced", band=b), omega) for b in (band, None)
    ]
    assert errors[0] <= errors[1] / 3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("rate", "gain"), [(1e-9, 1e12), (1e9, 1e-12)])
def test_units_do_not_matter(method, rate, gain):
    G, t = passive(8, 2, seed=5), np.geomspace(1e-6, 1e6, 8)
    gain = 1 if method in ("lqg", "bounded_real") else gain
    scaled = ct.ss(rate * G.A * t / t[:, None], rate * G.B / t[:, None], gain * G.C * t, gain * G.D)
    errors = [ctrlmor.reduce(sys, 4, method=method).report.error for sys in (G, scaled)]
    assert errors[1] == pytest.approx(errors[0], rel=1e-2 if method == "hinf" else 1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_extreme_orders_and_tol(method):
    full = passive(6, 1, seed=6)
    assert ctrlmor.reduce(full, 0, method=method).nstates == 0
    twice = ctrlmor.reduce(0.5 * (full + full), 20, method=method)
    assert twice.nstates == 6 and twice.report.error < 1e-9
    assert hinf_error(full, ctrlmor.reduce(full, tol=0.2, method=method)) <= 0.2


@pytest.mark.parametrize("method", ["irka", "hinf", "hankel", "modal"])
def test_unstable_poles_are_kept(method):
    rom = ctrlmor.reduce(random_stable(8) + ct.ss(2, 1, 1, 0), 4, method=method)
    assert rom.poles().real.max() == pytest.approx(2)


@pytest.mark.parametrize("method", RICCATI)
def test_complex_models_are_shifted_real_ones(method):
    G = passive(8, 2, seed=7)
    errors = [
        ctrlmor.reduce(ctrlmor.dss(G.A + w * np.eye(8), G.B, G.C, G.D), 3, method=method) for w in (0, 2j)
    ]
    assert errors[1].report.error == pytest.approx(errors[0].report.error, rel=1e-5)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *((method, {}) for method in METHODS),
        ("balanced", {"band": (1e-3, 1)}),
        ("balanced", {"horizon": 100}),
        ("balanced", {"weights": (ct.tf(1, [100, 1]), None)}),
    ],
)
def test_runs_on_the_rail(benchmark_model, method, options):
    rail = benchmark_model("rail_5177")
    if method in RICCATI[1:]:  # collocated and with a feedthrough, it meets their assumptions
        B = rail.B[:, :3] * np.sqrt(
            0.8 / la.norm(ctrlmor.dss(rail.A, rail.B[:, :3], rail.B[:, :3].T).dcgain(), 2)
        )
        rail = ctrlmor.dss(rail.A, B, B.T, 0.05 * np.eye(3), rail.E)
    rom = ctrlmor.reduce(rail, 10, method=method, **options)
    error = grid_error(rail, rom, np.geomspace(*options.get("band", (1e-7, 10)), 12))
    assert rom.nstates == 10 and rom.report.stable and rom.report.converged
    assert error <= 1.05 * rom.report.error <= 1.05 * (rom.report.error_bound or np.inf)
