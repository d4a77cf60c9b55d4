"""The report of the default call, against the model's response in 50 digits."""

import control as ct
import numpy as np
import pytest
import scipy.signal as sg
from hypothesis import example, given, settings
from hypothesis import strategies as st
from oracles import peak, response
from small_models import FAMILIES, precise_response

import ctrlmor
from ctrlmor.surrogate import dense

pytestmark = pytest.mark.filterwarnings("ignore:connect.. is deprecated")  # from within control.mixsyn

TOL = 1e-3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", FAMILIES)
def test_the_report_is_true(family, seed):
    case = family(np.random.default_rng(seed))
    rom = ctrlmor.reduce(case.system, tol=TOL)
    points = np.exp(1j * case.omega * rom.dt) if rom.dt else 1j * case.omega
    G = precise_response(case.system, points)
    reference = np.array([np.atleast_2d(case.stable_part(x)) for x in points]) if case.stable_part else G
    # The grid may miss the peak of the norm by a little.
    error = peak(G - response(rom, points)) / peak(reference) / 1.1
    report = rom.report
    assert error <= report.error + 1e-8
    assert report.error <= TOL
    assert report.error <= report.certified_error
    assert report.stable == report.original_stable == (case.stable_part is None)
    assert rom.nstates <= case.degree


def _forms(seed):
    """One model as factors, as a fraction, as matrices, transposed, in another basis and in other units."""
    rng = np.random.default_rng(seed)
    pairs = (-rng.uniform(0.01, 0.5, 2) + 1j) * rng.uniform(0.5, 20, 2)
    odd = rng.choice([-0.7, 0.0, 0.7])  # stable, on the boundary or unstable
    poles, zeros = np.concatenate([pairs, pairs.conj(), -rng.uniform(1, 50, 3), [odd]]), rng.normal(0, 9, 3)
    fraction = ct.zpk(zeros, poles, 5.0)
    G = ct.ss(fraction)
    A, B, C = G.A, G.B, G.C
    units = 2.0 ** rng.integers(-30, 30, (len(A), 1))
    order = rng.permutation(len(A))
    return odd < 0, [
        sg.ZerosPolesGain(zeros, poles, 5.0),
        fraction,
        G,
        ct.ss(A.T, C.T, B.T, 0),
        ct.ss(A[order][:, order], B[order], C[:, order], 0),
        ct.ss(A * units.T / units, B / units, 1e9 * C * units.T, 0),
        ctrlmor.dss(units * A, units * B, C, E=np.diagflat(units)),
    ]


@settings(max_examples=12)
@given(st.integers(0, 10**6))
@example(638)  # control.ss leaves a column of rounding errors where the integrator has zeros
def test_the_form_changes_neither_verdicts_nor_error(seed):
    stable, forms = _forms(seed)
    reports = [ctrlmor.reduce(form, 5).report for form in forms]
    assert {(report.order, report.stable, report.original_stable) for report in reports} == {(5, stable, stable)}
    assert [report.error for report in reports] == pytest.approx([reports[0].error] * len(forms), rel=1e-2)


@pytest.mark.parametrize("check", [True, False])
def test_a_damaged_working_copy_is_caught(monkeypatch, check):
    decompose = dense.decompose

    def damaged(model, *arguments, **options):
        return decompose(dense.replace(model, C=1.05 * model.C), *arguments, **options)

    monkeypatch.setattr(dense, "decompose", damaged)
    G = ct.ss(ct.zpk([], [-1, -2, -30, -400], 24000))
    with pytest.warns(ctrlmor.ReductionWarning) as caught:
        report = ctrlmor.reduce(G, 3, check=check).report
    assert any("working copy" in str(warning.message) for warning in caught)
    if check:
        assert report.error_kind != "exact"
        assert report.error == pytest.approx(0.05, rel=0.1)


def test_accurate_up_to_is_where_the_error_reaches_a_tenth_of_the_gain():
    G = ct.zpk([], [-1, -100, -1e4], 1e6)
    rom = ctrlmor.reduce(G, 1)
    omega = np.geomspace(0.01, 1e3, 4000)
    expected = omega[np.argmax(abs(rom(1j * omega) / G(1j * omega) - 1) > 0.1)]
    assert rom.report.accurate_up_to == pytest.approx(expected, rel=0.02)


def test_triple_integrator_among_the_stray_entries_of_a_conversion_is_kept_whole():
    """An orthogonal transformation leaves entries of about ten roundings of the largest one in place of zeros."""
    A = np.diag([-10.0, 0.1, -1.0, -1.0], -1)
    A[0, :2] = -42.0, 43.2
    A[2:, 2:] += [[3e-14, -2e-13, 0.0], [0.0, 0.0, 2e-13], [0.0, 0.0, -3e-14]]
    rom = ctrlmor.reduce(ct.ss(A, np.eye(5, 1), [[0.0, 0.0, 0.0, -1.0, 3.5]], 0))
    assert np.sort(rom.poles().real) == pytest.approx([-24, -18, 0, 0, 0], abs=1e-4)
