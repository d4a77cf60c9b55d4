"""Every method on every kind of system gives a right result, or a refusal that the manual lists."""

import re
from functools import cache
from pathlib import Path

import control as ct
import kinds
import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import peak, response

import ctrlmor
from ctrlmor.pipeline.registry import METHODS

TOL = 1e-3
SIZES = {"dense": 24, "sparse": 1200}
MANUAL = (Path(__file__).parents[2] / "docs" / "methods.md").read_text(encoding="utf-8")
REFUSALS = [
    (model, method, message)
    for model, methods, message in re.findall(r"^\| (.*?) \| (`.*?`) \| (needs .*) \|$", MANUAL, re.M)
    for method in re.findall(r"`(\w+)`", methods)
]


@cache
def case(kind, size):
    """The system, points on its frequency axis, its response there, and the norm that errors refer to."""
    system, stable_part = kind(SIZES[size])
    omega = np.append(0, np.geomspace(0.1, np.pi / system.dt if system.dt else 1e5, 200))
    omega = np.append(omega, -omega) if kind is kinds.complex_ else omega
    points = np.exp(1j * omega * system.dt) if system.dt else 1j * omega
    return system, points, response(system, points), peak(response(stable_part, points))


def graph_distance(G, H):
    """The largest chordal distance of two SISO responses, which the error of their coprime factors bounds."""
    return np.max(abs(G - H) / np.hypot(1, abs(G)) / np.hypot(1, abs(H)))


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("kind", kinds.KINDS, ids=lambda kind: kind.__name__)
def test_cell(kind, size, method):
    system, points, G, norm = case(kind, size)
    for model, refusing, message in REFUSALS:
        if model in kinds.KINDS[kind] and refusing == method:
            with pytest.raises(ValueError, match=re.escape(message)):
                ctrlmor.reduce(system, tol=TOL, method=method)
            return
    rom = ctrlmor.reduce(system, tol=TOL, method=method)
    report, H = rom.report, response(rom, points)
    assert isinstance(
        rom, ctrlmor.DescriptorSystem if kind in (kinds.improper, kinds.complex_) else ct.StateSpace
    )
    assert (rom.dt, rom.input_labels, rom.output_labels) == (
        system.dt,
        system.input_labels,
        system.output_labels,
    )
    assert report.order == rom.nstates <= 16 and report.original_order == system.nstates
    assert report.converged and report.error <= TOL
    assert report.error_bound is None or report.error <= report.error_bound
    growing = rom.poles()[abs(rom.poles()) >= 1 if rom.dt else rom.poles().real >= 0]
    assert_allclose(growing, [2] if kind is kinds.unstable else [], rtol=1e-2)
    assert report.stable == (len(growing) == 0)
    if method == "lqg" and kind is kinds.unstable:
        assert 0.3 * report.error <= graph_distance(G, H) <= report.error * 1.001
    else:
        assert report.error == pytest.approx(peak(G - H) / norm, rel=0.05)
    if rom.structured is not None:
        assert_allclose(response(rom.structured, points[1::20]), H[1::20], atol=1e-8 * norm)


def test_each_listed_refusal_has_a_cell():
    assert {model for model, _, _ in REFUSALS} == set().union(*kinds.KINDS.values())
    assert {method for _, method, _ in REFUSALS} <= set(METHODS)


def test_the_manual_has_a_row_for_each_method():
    rows = re.findall(r"^\| (\[?`.*?) \|", MANUAL, re.M)
    assert set(re.findall(r"`(\w+)`", " ".join(rows))) == {"method", *METHODS}
