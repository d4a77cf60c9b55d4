"""Vibrating structures."""

from __future__ import annotations

import control as ct
import numpy as np
import scipy.sparse as sp

from ..systems.polynomial import SecondOrderSystem
from ..systems.validation import as_count, as_positive
from .thermal import heat


def membrane(k: int) -> SecondOrderSystem:
    """A lightly damped square membrane with two forces and two position sensors.

    Parameters
    ----------
    k : int
        Grid points per side, at least 5. The model has k**2 degrees of freedom.

    Returns
    -------
    SecondOrderSystem
        Sparse, with its first mode near 4.44 rad/s.

    Examples
    --------
    >>> import ctrlmor
    >>> ctrlmor.models.membrane(30).nstates
    1800
    """
    plate = heat(k, 2)
    M, K = plate.E, -plate.A
    labels = {"inputs": ["force1", "force2"], "outputs": ["position1", "position2"]}
    return SecondOrderSystem(M, 0.05 * M + 1e-4 * K, K, plate.B, plate.C, name="membrane", **labels)


def mass_spring_chain(masses: int, damping: float = 0.02) -> SecondOrderSystem:
    """A chain of masses and springs, fixed at one end, pushed and measured at the other.

    Parameters
    ----------
    masses : int
        The number of masses. Their total mass and the chain's stiffness are both 1.
    damping : float, optional
        The damping ratio of the first mode, near 1.57 rad/s. Higher modes have more.

    Returns
    -------
    SecondOrderSystem
        Sparse.

    Examples
    --------
    >>> import ctrlmor
    >>> round(float(ctrlmor.models.mass_spring_chain(25).dcgain()), 9)
    1.0
    """
    n = as_count(masses, "masses", 1)
    stretch = sp.eye_array(n) - sp.eye_array(n, k=-1)
    M, K, tip = sp.eye_array(n) / n, n * (stretch.T @ stretch), np.eye(n, 1, 1 - n)
    D = damping * 4 / np.pi * K
    return SecondOrderSystem(M, D, K, tip, tip.T, name="chain", inputs=["force"], outputs=["position"])


def flexible_beam(elements: int, damping: float = 0.005) -> SecondOrderSystem:
    """A cantilever of Euler-Bernoulli elements, pushed at mid-span and measured at the tip.

    Length, mass per length and bending stiffness are 1. The sensor is not at the actuator, so some
    modes answer in opposite phase: the setting in which a neglected mode destabilises a controller.

    Parameters
    ----------
    elements : int
        The number of elements. The model has 4 * elements states.
    damping : float, optional
        The damping ratio at the first and third modes, 3.52 and 61.7 rad/s (Rayleigh damping).

    Returns
    -------
    SecondOrderSystem
        Sparse.

    Examples
    --------
    >>> import ctrlmor
    >>> round(float(abs(ctrlmor.models.flexible_beam(10).poles()).min()), 3)
    3.516
    """
    count = as_count(elements, "elements", 2)
    h = 1 / count
    # The unknowns of a node are its deflection and h times its slope.
    stiffness = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) / h**3
    mass = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) * h / 420
    nodes = (2 * np.arange(count)[:, None] + np.arange(4)).ravel()
    gather = sp.eye_array(2 * count + 2, format="csr")[nodes][:, 2:]
    M, K = (gather.T @ sp.kron(sp.eye_array(count), element) @ gather for element in (mass, stiffness))
    first, third = 3.516, 61.70
    D = 2 * damping / (first + third) * (first * third * M + K)
    B, Cp = np.eye(2 * count, 1, 2 - 2 * (count // 2)), np.eye(1, 2 * count, 2 * count - 2)
    return SecondOrderSystem(M, D, K, B, Cp, name="beam", inputs=["force"], outputs=["tip"])


def four_disks(noise: float = 1.0) -> tuple[ct.StateSpace, ct.StateSpace]:
    """Enns's four-disk plant and its LQG controller, the usual test of controller reduction.

    Parameters
    ----------
    noise : float, optional
        The process noise of the Kalman filter; usually from 0.01 to 2000.

    Returns
    -------
    plant, controller : control.StateSpace
        Eight states each, for the feedback u = -K y. The plant has two integrators.

    References
    ----------
    D. F. Enns, *Model Reduction for Control System Design*, PhD thesis, Stanford University, 1984.

    Examples
    --------
    >>> import control as ct, ctrlmor
    >>> plant, controller = ctrlmor.models.four_disks(100)
    >>> bool(ct.feedback(plant, controller).poles().real.max() < 0)
    True
    """
    A, B = np.eye(8, k=-1), np.eye(8, 1)
    A[0, :6] = -0.161, -6.004, -0.58215, -9.9835, -0.40727, -3.982
    C = np.array([[0, 0, 6.4432e-3, 2.3196e-3, 7.1252e-2, 1.0002, 0.10455, 0.99551]])
    H = np.array([[0, 0, 0, 0, 0.55, 11, 1.32, 18]])
    F = ct.lqr(A, B, 1e-6 * H.T @ H, 1)[0]
    L = ct.lqr(A.T, C.T, as_positive(noise, "noise") * B @ B.T, 1)[0].T
    return ct.ss(A, B, C, 0, dt=0, name="four_disks"), ct.ss(A - B @ F - L @ C, L, F, 0, dt=0, name="lqg")
