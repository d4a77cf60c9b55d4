"""``ctrlmor fit``."""

from __future__ import annotations

import argparse
import contextlib
import re
from typing import Any

from ..fitting import fit, load_response
from ..fitting.data import as_response
from ..fitting.passivity import KINDS
from ..io import save
from ..io.atomic import replacing
from ..io.response_header import UNITS
from ..io.response_table import ANGLES, FORMS
from ..io.saving import is_subcircuit
from ..io.source import FileError, as_path
from ..io.spice.terminals import SIGNALS
from ..systems.report import report_values
from .printing import as_json
from .targets import check_picture, check_target


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("fit", help="fit a model to a frequency response and save it")
    parser.set_defaults(run=_fit)
    add = parser.add_argument
    add("file", metavar="FILE", help="a Touchstone file, or a table of frequencies and the response there")
    add("-o", "--output", required=True, metavar="OUT", help="the .mat, .npz or .sp (SPICE) file to write")
    add("--order", type=int, help="the most states (by default, the fewest that leave only noise)")
    add("--tol", type=float, help="the relative peak error to meet")
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the frequencies to use, in rad/s")
    add("--weights", choices=["relative"], help="divide each error by the size of its sample")
    add("--passive", choices=KINDS, help="make the model passive at all frequencies")
    add("--plot", metavar="PNG", help="draw the data, the fit and the error to a .png, .pdf or .svg")
    add("--json", action="store_true", help="print JSON instead of a table")
    add = parser.add_argument_group("for a table whose header does not say").add_argument
    add("--unit", choices=UNITS, help="the unit of the frequencies")
    add("--form", choices=FORMS, help="what the two columns of an entry hold")
    add("--angle", choices=ANGLES, help="the unit of a phase")
    add("--dt", type=float, default=0, help="the sampling time of a discrete system")
    add("--decimal", choices=".,", metavar="MARK", help="the decimal mark: . or ,")
    add = parser.add_argument_group("for a subcircuit from a table").add_argument
    add("--drive", choices=SIGNALS, help="the inputs: of an impedance, an admittance or S-parameters")
    add("--reference", type=float, nargs="+", metavar="OHMS", help="the reference of S-parameters (50)")


def _load(options: argparse.Namespace) -> Any:
    keywords = {name: getattr(options, name) for name in ("unit", "form", "angle", "dt", "decimal")}
    try:
        return load_response(options.file, **keywords)
    except FileError as error:  # its message names keywords, and here flags are what helps
        raise FileError(re.sub(r'\b(unit|form|angle)="([^"]*)"', r"--\1 \2", str(error))) from None


def _port_options(options: argparse.Namespace, data: Any, subcircuit: bool) -> dict[str, Any]:
    """The keywords of `save`. What it would refuse is refused now, before the fit."""
    if not subcircuit:
        if options.drive or options.reference:
            raise ValueError("--drive and --reference apply only to a subcircuit, whose name ends in .sp")
        return {}
    if not hasattr(data, "reference"):
        if options.drive is None:
            raise ValueError(
                "a subcircuit must know what the table holds: pass --drive current for an impedance, "
                "--drive voltage for an admittance, or --drive wave for S-parameters"
            )
        return {"drive": options.drive, "reference": options.reference or 50}
    if options.reference and data.reference:
        raise ValueError("--reference does not apply, since the file states the reference of its ports")
    if not (options.reference or data.reference):
        raise ValueError(
            "the reference impedances in the file are complex or vary with frequency, which a subcircuit "
            "cannot follow. Renormalise the data, or pass --reference to put resistances in their place."
        )
    return {"drive": options.drive, "reference": options.reference or data.reference}


def _fit(options: argparse.Namespace) -> str:
    output, picture = as_path(options.output), None if options.plot is None else as_path(options.plot)
    inputs = [as_path(options.file)]
    check_target(output, inputs)
    subcircuit = is_subcircuit(output)
    if picture is not None:
        check_picture(picture, output, inputs)
    data = _load(options)
    ports, band = _port_options(options, data, subcircuit), tuple(options.band) if options.band else None
    rom = fit(
        data, options.order, tol=options.tol, band=band, weights=options.weights, passive=options.passive
    )
    with contextlib.ExitStack() as stack:  # the picture takes its place only once the model has
        if picture is not None:
            _draw(data, rom, stack.enter_context(replacing(picture)), picture.suffix[1:].lower())
        save(output, rom, **ports)
    return as_json(report_values(rom.report)) if options.json else str(rom.report)


def _draw(data: Any, rom: Any, file: Any, format: str) -> None:
    from matplotlib.figure import Figure

    from ..plots.fits import plot_fit

    figure = Figure(figsize=(7, 5.6), layout="constrained")  # not pyplot's, so no window system is needed
    response = as_response(data, rom.report.band)
    plot_fit(response.omega, response.H, rom, figure.subplots(2, sharex=True))
    figure.savefig(file, format=format, dpi=150)
