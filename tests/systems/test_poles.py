"""A few poles of large models, against closed forms."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import ctrlmor
from ctrlmor.models import heat, membrane


def heat_poles(k, dim, convection=0.0):
    h = 1 / (k + 1)
    line = (2 * np.sqrt(1 - (convection * h / 2) ** 2) * np.cos(np.arange(1, k + 1) * np.pi * h) - 2) / h**2
    return sum(np.ix_(*[line] * dim)).ravel()


def quadratic_roots(damping, stiffness):
    root = np.sqrt(damping**2 / 4 - stiffness + 0j)
    return np.concatenate([-damping / 2 + root, -damping / 2 - root])


def assert_nearest(found, every, count, near=0, tolerance=1e-8):
    """The distances agree in order, so no copy of a repeated pole is missing, and each value is a pole."""
    distances = np.sort(abs(every - near))[:count]
    size = tolerance * max(distances[-1], abs(near))
    assert_allclose(abs(found - near), distances, rtol=0, atol=size)
    assert abs(found[:, None] - every).min(axis=1).max() <= size


@pytest.mark.parametrize(
    ("k", "dim", "count", "near"),
    [(100, 2, 5, 0), (12, 3, 17, 0), (40, 2, 6, -3000), (40, 2, 4, 50j), (8, 2, 5, -100), (2000, 1, 3, 0)],
)
def test_heat(k, dim, count, near):
    assert_nearest(heat(k, dim).poles(count, near), heat_poles(k, dim), count, near)


def test_a_point_on_a_pole():
    every = heat_poles(30, 2)
    assert_nearest(heat(30).poles(4, every.max()), every, 4, every.max())


@pytest.mark.parametrize("convection", [20, 60])
def test_convection(convection):
    assert_nearest(heat(40, 2, convection).poles(4), heat_poles(40, 2, convection), 4)


@pytest.mark.parametrize(("rate", "near"), [(1, 0), (1, 30j), (1e7, 0), (1e-5, 0)])
def test_a_structure_in_any_unit_of_time(rate, near):
    sheet, stiffness = membrane(30), -heat_poles(30, 2)
    scaled = ctrlmor.second_order(sheet.M, rate * sheet.D, rate**2 * sheet.K, sheet.B)
    assert_nearest(scaled.poles(6, near), rate * quadratic_roots(0.05 + 1e-4 * stiffness, stiffness), 6, near)


def test_a_free_structure():
    n = 400
    stretch = n * (sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1))
    K = stretch.T @ stretch
    stiffness = (2 * n * np.sin(np.arange(n) * np.pi / (2 * n))) ** 2
    found = ctrlmor.second_order(sp.eye_array(n), 1e-3 * K, K, np.eye(n, 1)).poles(6)
    assert abs(found[:2]).max() < 1e-4  # rounding splits a double pole
    assert_nearest(found[2:], quadratic_roots(1e-3 * stiffness[1:], stiffness[1:]), 4)


@pytest.mark.parametrize("index", [1, 2, 3])
def test_singular_e(index):
    plate, rng = heat(30), np.random.default_rng(0)
    coupling = sp.random_array((900, index), density=0.1, rng=rng)
    A = sp.block_array([[plate.A, coupling], [None, sp.eye_array(index)]])
    E = sp.block_diag([plate.E, np.eye(index, k=1)])
    mixing = sp.eye_array(900 + index) + 0.3 * sp.eye_array(900 + index, k=-7)
    system = ctrlmor.dss(
        mixing @ A @ mixing.T, np.ones(900 + index), np.ones(900 + index), E=mixing @ E @ mixing.T
    )
    assert_nearest(system.poles(5), heat_poles(30, 2), 5)


def test_fewer_poles_than_asked_for():
    A, B = heat(600, 1).A, np.ones(600)
    E = sp.diags_array(1.0 * np.isin(np.arange(600), [100, 400]))
    expected = 1 / np.linalg.eigvals(np.linalg.inv(A.toarray())[100::300, 100::300])
    assert_nearest(ctrlmor.dss(A, B, B, E=E).poles(5), expected, 2)
    assert len(ctrlmor.dss(A, B, B, E=0 * E).poles(5)) == 0


def test_complex_discrete_and_repeated():
    every, plate = heat_poles(30, 2), heat(30)
    assert_nearest(ctrlmor.dss((1 + 1j) * plate.A, plate.B, plate.C).poles(3), (1 + 1j) * every, 3)
    assert_nearest(plate.sample(1e-3, "backward_diff").poles(3, 1), 1 / (1 - 1e-3 * every), 3, 1)
    assert_allclose(ctrlmor.dss(-7 * sp.eye_array(4000), np.ones(4000), np.ones(4000)).poles(4), [-7] * 4)


def test_damp_follows_poles():
    frequencies, ratios, _ = membrane(30).damp(2)
    stiffness = -heat_poles(30, 2).max()
    assert_allclose(frequencies**2, stiffness)
    assert_allclose(2 * ratios * frequencies, 0.05 + 1e-4 * stiffness)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, r"poles\(10\)"),
        ({"near": 1}, "needs a count"),
        ({"count": -1}, "count"),
        ({"count": 1, "near": np.inf}, "finite"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        heat(60).poles(**arguments)
