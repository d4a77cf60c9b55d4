"""``ctrlmor info``."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import Any

import control as ct

from ..io.folder import model_path
from ..io.loading import each_matrix
from ..io.native import named_matrices
from ..io.source import IncompleteModelError
from ..io.spice.reading import open_netlist
from ..systems.convert import as_system
from ..systems.polynomial import PolynomialSystem, SecondOrderSystem
from ..systems.report import report_values
from .contents import Description, describe_matrices, describe_netlist, matrix_facts, matrix_line, some
from .printing import as_json, printable, with_flags
from .reading import add_reading_options, load_model, reads_netlist, source_of


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("info", help="describe a model, a netlist or the matrices of a file")
    parser.set_defaults(run=_info)
    add_reading_options(parser)


def _info(options: argparse.Namespace) -> str:
    source, report = source_of(options), None
    if source.path.suffix.lower() in (".inp", ".dof"):  # these hold no matrix themselves
        source = replace(source, path=model_path(source.path))
    if options.drive and not reads_netlist(options):
        raise ValueError("--drive applies only to a netlist")
    for_circuit = options.ports or options.subcircuit or options.drive or options.parameters
    for_structure = options.inputs or options.outputs or options.damping is not None
    if reads_netlist(options) and not (for_circuit or for_structure):
        values, rows = describe_netlist(open_netlist(source, options.include_from))
    else:
        try:
            model = load_model(options)
        except IncompleteModelError as error:
            values, rows = describe_matrices(each_matrix(source))
            if for_structure or not rows:
                raise
            if len(rows) > 1:
                rows.append(("note", with_flags(str(error).removeprefix(f"{source.path}: "))))
        else:
            values, rows = _describe_model(model)
            report = getattr(model, "report", None)
    if options.json:
        return as_json(values)
    table = "\n".join(f"{printable(label):<15} {printable(text)}" for label, text in rows)
    return table if report is None else f"{table}\n\n{report}"


def _describe_model(model: Any) -> Description:
    system, report = as_system(model), getattr(model, "report", None)
    matrices = named_matrices(system)
    if isinstance(system, PolynomialSystem):
        form = "second order" if isinstance(system, SecondOrderSystem) else "polynomial"
    else:
        form = "descriptor" if "E" in matrices else "state space"
    facts = {key: matrix_facts(M) for key, M in matrices.items()}
    values = {"name": system.name, "form": form, "states": system.nstates, "dt": system.dt}
    values |= {"inputs": system.input_labels, "outputs": system.output_labels, "matrices": facts}
    rows = {
        "name": system.name,
        "form": form,
        "states": str(system.nstates),
        "inputs": some(system.input_labels),
        "outputs": some(system.output_labels),
        "time": _time(system),
    } | {key: matrix_line(**fact) for key, fact in facts.items()}
    return values | {"report": None if report is None else report_values(report)}, list(rows.items())


def _time(system: ct.LTI) -> str:
    if system.dt is None or system.dt is True:
        return "discrete, with no stated sampling time" if system.dt else "unspecified"
    return f"discrete, dt = {system.dt:g}" if system.dt else "continuous"
