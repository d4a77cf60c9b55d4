"""Connecting systems by signal name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np
import scipy.sparse as sp

from .linalg.memory import require_memory
from .systems.algebra import Block, connected
from .systems.base import MatrixSystem
from .systems.connection import Wiring
from .systems.convert import as_system
from .systems.validation import as_timebase


def interconnect(syslist: Sequence[Any], inputs: Any = None, outputs: Any = None, **keywords: Any) -> Any:
    """Connect linear systems of any size by the names of their signals.

    Each input of a part receives the sum of all outputs that have its name, as in `control.interconnect`.

    Parameters
    ----------
    syslist : list of systems
        Ours, and python-control's linear ones, such as a `control.summing_junction`.
    inputs, outputs : str or list of str
        The signals that become the inputs and the outputs of the whole.
    **keywords
        As in `control.interconnect`: `name`, `dt`, `check_unused`, `ignore_inputs`, `ignore_outputs` and
        `add_unused`; and `connections`, `inplist` and `outlist`, to wire by hand.

    Returns
    -------
    DescriptorSystem
        Sparse if a part is. Second-order parts joined by plain gains give a `SecondOrderSystem`, and
        proper parts that are all python-control's give a `control.StateSpace`.

    Raises
    ------
    ValueError
        If a signal is not found, the timebases differ, or a loop is ill-posed.

    Examples
    --------
    >>> import control as ct, ctrlmor
    >>> plant = ctrlmor.models.heat(100)["sensor1", "heater1"]
    >>> controller = ct.tf([100, 3000], [1, 0], inputs="error", outputs="heater1")
    >>> junction = ct.summing_junction(["target", "-sensor1"], "error")
    >>> loop = ctrlmor.interconnect([plant, controller, junction], "target", "sensor1")
    >>> loop.input_labels, round(float(loop.dcgain()), 9)
    (['target'], 1.0)
    """
    if not isinstance(syslist, list | tuple) or not syslist:
        raise TypeError(f"syslist must be a list of one or more systems, not {syslist!r}")
    systems = [as_system(system, f"syslist[{i}]") for i, system in enumerate(syslist)]
    dt = as_timebase(keywords.pop("dt", None))
    plan = _plan(systems, inputs, outputs, keywords)
    whole = connected([Block(system._form(), system) for system in systems], _wiring(plan), dt)
    whole.update_names(name=plan.name, inputs=plan.input_labels, outputs=plan.output_labels)
    native = not any(isinstance(system, MatrixSystem) for system in syslist)
    return whole.to_ss() if native and whole._explicit("interconnect()") is not None else whole


def _plan(systems: Sequence[MatrixSystem], inputs: Any, outputs: Any, keywords: dict[str, Any]) -> Any:
    """python-control's own reading of the names, from stand-ins that have the signals and nothing else."""
    p, m = np.sum([system.shape for system in systems], axis=0)
    require_memory(32 * m * p, "Matching the signals", "Connect so many with *, + and feedback().")
    uses = Counter(system.name for system in systems)
    stand_ins = [
        ct.nlsys(
            None,
            lambda *_: None,
            inputs=system.input_labels,
            outputs=system.output_labels,
            name=system.name if uses[system.name] == 1 else f"{system.name}_{i}",
            dt=None,
        )
        for i, system in enumerate(systems)
    ]
    for key, labels in (("inputs", inputs), ("outputs", outputs)):
        if labels is not None:
            keywords[key] = list(labels) if isinstance(labels, list | tuple) else labels
    plan = ct.interconnect(stand_ins, **keywords)
    if not (plan.ninputs and plan.noutputs):
        raise ValueError("name at least one signal in `inputs` and one in `outputs`")
    return plan


def _wiring(plan: Any) -> Wiring:
    """The outputs of the whole may read the inputs of the parts too, which follow from their outputs."""
    K, F = sp.csc_array(plan.connect_map), sp.csc_array(plan.input_map)
    of_outputs, of_inputs = map(sp.csc_array, np.split(plan.output_map, [K.shape[1]], axis=1))
    return Wiring(K, F, of_outputs + of_inputs @ K, of_inputs @ F)
