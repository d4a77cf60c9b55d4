"""Electrical networks."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..systems.descriptor import DescriptorSystem
from ..systems.validation import as_count, as_positive


def rc_grid(k: int, ground: float, coupling: float = 100.0, capacitance: float = 2e-8) -> DescriptorSystem:
    """A square RC mesh with a current input and a voltage output at every node.

    Parameters
    ----------
    k : int
        Nodes per side. The model has k**2 states, inputs and outputs.
    ground, coupling : float
        The resistance from each node to ground, and to each neighbour, in ohms.
    capacitance : float, optional
        From each node to ground, in farads.

    Returns
    -------
    DescriptorSystem
        With sparse A, B and C.

    Examples
    --------
    >>> import ctrlmor
    >>> ctrlmor.models.rc_grid(10, 1e4).ninputs
    100
    """
    k, capacitance = as_count(k, "k", 2), as_positive(capacitance, "capacitance")
    branches = sp.eye_array(k - 1, k) - sp.eye_array(k - 1, k, k=1)
    line, identity = branches.T @ branches, sp.eye_array(k * k, format="csc")
    conductance = sp.kronsum(line, line) / as_positive(coupling, "coupling") + identity / as_positive(
        ground, "ground"
    )
    return DescriptorSystem(-conductance / capacitance, identity / capacitance, identity, name="rc_grid")


def rlc_line(
    sections: int,
    resistance: float = 20.0,
    inductance: float = 2.5e-7,
    capacitance: float = 1e-10,
    load: float = 200.0,
) -> DescriptorSystem:
    """A lossy transmission line in modified nodal form, with a current port at each end.

    The states are the node voltages, then the inductor currents.

    Parameters
    ----------
    sections : int
        The number of RLC sections. The model has 2 * sections + 1 states.
    resistance, inductance, capacitance : float, optional
        The totals along the line, in ohms, henries and farads.
    load : float, optional
        The resistance to ground at each end, in ohms.

    Returns
    -------
    DescriptorSystem
        Sparse and passive. The outputs are the port voltages.

    Examples
    --------
    >>> import ctrlmor
    >>> ctrlmor.is_passive(ctrlmor.models.rlc_line(50))
    True
    """
    k = as_count(sections, "sections", 1)
    R, L = as_positive(resistance, "resistance") / k, as_positive(inductance, "inductance") / k
    incidence = sp.eye_array(k + 1, k) - sp.eye_array(k + 1, k, k=-1)
    B = sp.csc_array(([1.0, 1.0], ([0, k], [0, 1])), shape=(2 * k + 1, 2))
    leak = (B @ B.T)[: k + 1, : k + 1] / as_positive(load, "load")
    A = sp.block_array([[-leak, -incidence], [incidence.T, -R * sp.eye_array(k)]])
    E = sp.diags_array(np.repeat([as_positive(capacitance, "capacitance") / (k + 1), L], [k + 1, k]))
    labels = {"inputs": ["i_near", "i_far"], "outputs": ["v_near", "v_far"]}
    return DescriptorSystem(A, B, B.T, E=E, name="rlc_line", **labels)
