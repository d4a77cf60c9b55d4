"""Which electrical port each signal of a model belongs to."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...systems.base import MatrixSystem
from ...systems.validation import as_choice, as_numbers, as_positive

# The letter of the input and of the output, for each way to drive a port.
SIGNALS = {"current": ("i", "v"), "voltage": ("v", "i"), "wave": ("a", "b")}

_LABEL = re.compile(r"([ivab])(?:\((.+)\)|_(.+))", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Terminal:
    """The port that one input drives, the index of its output, and its reference resistance for waves."""

    name: str
    drive: str
    output: int
    reference: float


def terminals(system: MatrixSystem, drive: Any, reference: Any) -> list[Terminal]:
    """One port for each input. Labels like i(a) and v(a) say what the signals are, or else `drive` does."""
    if system.isdtime(strict=True):
        raise ValueError(f"a subcircuit is continuous in time, but sys has dt={system.dt}")
    if system._realization().is_complex:
        raise ValueError("a subcircuit has real elements, but sys is complex; save it as .mat or .npz")
    count = system.ninputs
    if system.noutputs != count:
        raise ValueError(
            f"a subcircuit needs one input and one output at each port, but sys has {count} inputs and "
            f"{system.noutputs} outputs"
        )
    drive = None if drive is None else as_choice(drive, "drive", SIGNALS)
    references = _references(reference, count)
    inputs, outputs = map(_signal, system.input_labels), [_signal(label) for label in system.output_labels]
    drives = {letters[0]: kind for kind, letters in SIGNALS.items()}
    positions = {(letter, name): k for k, (letter, name) in enumerate(outputs)}
    found = []
    for (letter, name), resistance in zip(inputs, references, strict=False):
        if letter in drives and (answer := (SIGNALS[drives[letter]][1], name)) in positions:
            found.append(Terminal(name, drives[letter], positions[answer], resistance))
    if len({terminal.output for terminal in found}) == count:
        if drive is not None and any(terminal.drive != drive for terminal in found):
            raise ValueError(
                f"drive={drive!r} contradicts the labels of sys, whose first input is "
                f"{system.input_labels[0]!r}. Leave it out, or change the labels."
            )
        return found
    if drive is None:
        raise ValueError(
            "the labels of sys do not pair up like i(a) and v(a), so say what its inputs are: "
            'drive="current" for an impedance, drive="voltage" for an admittance, or drive="wave" for S-parameters'
        )
    return [Terminal(f"p{k + 1}", drive, k, references[k]) for k in range(count)]


def _signal(label: str) -> tuple[str, str]:
    match = _LABEL.fullmatch(label)
    return (match[1].lower(), match[2] or match[3]) if match else ("", label)


def _references(reference: Any, count: int) -> list[float]:
    values = as_numbers(reference, "reference")
    if len(values) not in (1, count) or values.imag.any():
        raise ValueError(f"reference must be one real resistance in ohms, or one for each of {count} ports")
    return [as_positive(value, "reference") for value in np.broadcast_to(values.real, count)]
