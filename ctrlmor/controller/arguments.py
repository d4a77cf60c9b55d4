"""The systems of a loop, checked against one another."""

from __future__ import annotations

import numbers
from typing import Any

import control as ct
import numpy as np

from ..linalg.matrices import dense
from ..systems.algebra import is_operand
from ..systems.base import MatrixSystem
from ..systems.convert import as_system, require_same_timebase
from ..systems.descriptor import DescriptorSystem
from ..systems.realization import static
from ..systems.validation import as_matrix


def as_controller(value: Any, plant: MatrixSystem, plant_name: str = "plant") -> MatrixSystem:
    """A system or a plain gain that fits the plant. A number acts on each signal, as in `feedback`."""
    shape = plant.ninputs, plant.noutputs
    if isinstance(value, ct.InputOutputSystem) or not is_operand(value):
        controller = as_system(value, "controller")
    else:
        gain = dense(as_matrix(value, "controller", (-1, 1) if plant.noutputs == 1 else (1, -1)))
        if isinstance(value, numbers.Number) and plant.ninputs == plant.noutputs:
            gain = gain * np.eye(plant.ninputs)
        model = static(gain)
        controller = DescriptorSystem(model.A, model.B, model.C, model.D, dt=None)
    require_shape(controller, "controller", shape, plant_name)
    return controller


def require_shape(system: MatrixSystem, name: str, shape: tuple[int, ...], other: str) -> None:
    if (system.noutputs, system.ninputs) != shape:
        raise ValueError(
            f"{name} has {system.ninputs} inputs and {system.noutputs} outputs, but to suit the {other} it "
            f"must have {shape[1]} and {shape[0]}"
        )


def is_continuous(system: MatrixSystem) -> bool:
    """A gain without a timebase is not: it takes that of its loop."""
    return not system.dt and (system.nstates > 0 or system.dt is not None)


def loop_timebase(plant: MatrixSystem, controller: MatrixSystem, rom: MatrixSystem | None = None) -> Any:
    """The dt of the loop. A continuous plant or model may be sampled by its controller, but not the reverse."""
    systems = {"plant": plant, "rom": rom, "controller": controller}
    timed = {name: system for name, system in systems.items() if system is not None}
    if controller.dt and is_continuous(plant):
        if controller.dt is True:
            raise ValueError(
                "controller has dt=True, but the plant is continuous. Give the controller its sampling time."
            )
        timed = {name: system for name, system in timed.items() if not is_continuous(system)}
    reference = next((name for name, system in timed.items() if system.dt or is_continuous(system)), None)
    if reference is None:
        return 0
    dt = timed[reference].dt or 0
    for name, system in timed.items():
        require_same_timebase(system, name, dt, reference)
    return controller.dt if controller.dt and is_continuous(plant) else dt
