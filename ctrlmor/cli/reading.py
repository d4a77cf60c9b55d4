"""The options that say which model to read, and how."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import Any

from ..damping import rayleigh
from ..io import load
from ..io.folder import input_files
from ..io.loading import as_source, holds_netlist
from ..io.source import MAX_BYTES, MAX_SIZE, Source
from ..io.spice.reading import open_netlist


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a model, a netlist, an export, or the folder or stem of its files")
    add("--dt", type=float, help="the sampling time, if the file does not state it")
    add("--decimal", choices=".,", metavar="MARK", help="the decimal mark of text files: . or ,")
    add("--max-size", type=int, default=MAX_SIZE, metavar="N", help="the most rows or columns of a matrix")
    add("--max-bytes", type=int, default=MAX_BYTES, metavar="N", help="the most bytes of a matrix or text")
    add("--hz", action="store_true", help="the frequencies of the options and the plot are in Hz, not rad/s")
    add("--json", action="store_true", help="print JSON instead of a table")

    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add = parser.add_argument_group("netlists").add_argument
    add("--ports", metavar="NODE", help="nodes, or pairs like a,b (the pins of a subcircuit)", **several)
    add("--drive", choices=("current", "voltage", "wave"), help="what the inputs at the ports are")
    add("--subcircuit", metavar="NAME", help="the subcircuit to read")
    add("--parameters", type=_assignment, metavar="NAME=VALUE", help="new values of parameters", **several)
    add("--include-from", metavar="FOLDER", help="other folders whose files may be included", **several)

    add = parser.add_argument_group("exports of M and K").add_argument
    add("--inputs", metavar="PORT", help="where forces act: node:direction, or a row from 0", **several)
    add("--outputs", metavar="PORT", help="where displacements are measured (at the inputs)", **several)
    add("--damping", type=float, metavar="RATIO", help="add Rayleigh damping of this ratio, such as 0.02")
    add("--damping-at", type=float, nargs=2, metavar=("LOW", "HIGH"), help="where it holds (the band's ends)")


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name, value


def source_of(options: argparse.Namespace) -> Source:
    return as_source(options.file, options.decimal, options.max_size, options.max_bytes)


def reads_netlist(options: argparse.Namespace) -> bool:
    return bool(options.ports or options.subcircuit) or holds_netlist(source_of(options))


def files_read(options: argparse.Namespace) -> list[Path]:
    """Every file that loading may read, with the includes of a netlist."""
    source = source_of(options)
    if source.path.is_file() and reads_netlist(options):
        return open_netlist(source, options.include_from).files
    return input_files(source.path)


def in_radians(options: argparse.Namespace, frequencies: list[float] | None) -> tuple[float, float] | None:
    unit = 2 * math.pi if options.hz else 1.0
    return None if frequencies is None else (unit * frequencies[0], unit * frequencies[1])


def load_model(options: argparse.Namespace, band: tuple[float, float] | None = None) -> Any:
    return load(
        options.file,
        ports=options.ports,
        drive=options.drive if reads_netlist(options) else None,
        subcircuit=options.subcircuit,
        parameters=options.parameters and dict(options.parameters),
        include_from=options.include_from,
        inputs=options.inputs,
        outputs=options.outputs,
        damping=_damping(options, band),
        dt=options.dt,
        decimal=options.decimal,
        max_size=options.max_size,
        max_bytes=options.max_bytes,
    )


def _damping(options: argparse.Namespace, band: tuple[float, float] | None) -> tuple[float, float] | None:
    if options.damping is None:
        if options.damping_at:
            raise ValueError("--damping-at needs --damping, the ratio that holds there")
        return None
    frequencies = in_radians(options, options.damping_at) or band
    if frequencies is None or math.isinf(frequencies[1]):
        raise ValueError(
            "--damping needs the two frequencies at which the ratio holds: give --damping-at LOW HIGH, or reduce "
            "within a finite --band"
        )
    return rayleigh(options.damping, *frequencies)
