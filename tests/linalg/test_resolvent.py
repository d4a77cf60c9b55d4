"""Responses from one decomposition, against a direct solve at each point."""

import numpy as np
import pytest

from ctrlmor.linalg.resolvent import MANY_PORTS, Resolvent


@pytest.mark.parametrize("skew", [0.0, 30.0])
def test_response_with_many_ports_keeps_its_digits(skew):
    rng = np.random.default_rng(0)
    n, ports = 400, MANY_PORTS + 16
    B, C = rng.standard_normal((n, ports)), rng.standard_normal((ports, n))
    A = np.diag(-np.geomspace(1, 1e4, n)) + skew * (np.eye(n, k=1) - np.eye(n, k=-1))
    points = 1j * np.geomspace(1e-2, 1e5, 60)
    direct = np.array([C @ np.linalg.solve(s * np.eye(n) - A, B) for s in points])
    assert abs(Resolvent(A).transfer(B, C)(points) - direct).max() < 1e-11 * abs(direct).max()
