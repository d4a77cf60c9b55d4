"""``ctrlmor reduce``."""

from __future__ import annotations

import argparse
import contextlib
from typing import Any

import control as ct

from ..comparison import compare
from ..io import save
from ..io.atomic import replacing
from ..io.saving import is_subcircuit, writer_for
from ..io.source import as_path
from ..io.spice.terminals import terminals
from ..reduction import reduce
from ..systems.convert import as_system
from ..systems.report import report_values
from .printing import as_json
from .reading import add_reading_options, files_read, in_radians, load_model, reads_netlist
from .targets import check_picture, check_target


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("reduce", help="reduce a model and save the result")
    parser.set_defaults(run=_reduce)
    add_reading_options(parser)
    add = parser.add_argument
    add("-o", "--output", "--out", required=True, metavar="OUT", help="the .mat, .npz or .sp file to write")
    add("--order", type=int, help="the most states that the result may have")
    add("--tol", type=float, help="the relative peak error to meet (1e-3 if there is no --order)")
    add("--method", default="auto", help="auto (the default), balanced, krylov, irka, ...")
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="where accuracy counts, in rad/s")
    add("--match-dc", action="store_true", help="keep the steady-state gain exactly")
    add("--reference", type=float, default=50, metavar="OHMS", help="that of --drive wave in a .sp file (50)")
    add("--plot", metavar="PNG", help="draw the full, reduced and error responses to a .png, .pdf or .svg")


def _reduce(options: argparse.Namespace) -> str:
    output, picture = as_path(options.output), None if options.plot is None else as_path(options.plot)
    is_netlist = reads_netlist(options)
    # A netlist's model is labelled. For any other, --drive says what the pins of a subcircuit are.
    electrical = {"drive": None if is_netlist else options.drive, "reference": options.reference}
    replaces = output.exists() or (picture is not None and picture.exists())
    inputs = files_read(options) if replaces else []
    check_target(output, inputs)
    writer_for(output, **electrical)
    if picture is not None:
        check_picture(picture, output, inputs)
    band = in_radians(options, options.band)
    full = load_model(options, band)
    if is_subcircuit(output):
        terminals(as_system(full), **electrical)  # refuses now what could not be saved later
    rom = reduce(
        full, options.order, tol=options.tol, method=options.method, band=band, match_dc=options.match_dc
    )
    with contextlib.ExitStack() as stack:  # the picture takes its place only once the model has
        if picture is not None:
            _draw(full, rom, stack.enter_context(replacing(picture)), picture.suffix[1:].lower(), options.hz)
        save(output, rom, **electrical)
    return as_json(report_values(rom.report)) if options.json else str(rom.report)


def _draw(full: Any, rom: Any, file: Any, format: str, hz: bool) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.4), layout="constrained")  # not pyplot's, so no window system is needed
    with ct.config.defaults({"freqplot.Hz": hz}):
        compare(full, rom, band=rom.report.band).plot(ax=figure.subplots())
    figure.savefig(file, format=format, dpi=150)
