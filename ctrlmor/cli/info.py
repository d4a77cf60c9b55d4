"""``ctrlmor info``."""

from __future__ import annotations

import argparse
from typing import Any

import control as ct
import numpy as np
import scipy.sparse as sp

from ..io.native import named_matrices
from ..linalg.matrices import Matrix
from ..systems.convert import as_system
from ..systems.polynomial import PolynomialSystem, SecondOrderSystem
from ..systems.report import report_values
from .printing import as_json, printable
from .reading import add_reading_options, load_model


def add_parser(commands: Any) -> None:
    parser = commands.add_parser("info", help="describe a model")
    parser.set_defaults(run=_info)
    add_reading_options(parser)


def _info(options: argparse.Namespace) -> str:
    model = load_model(options)
    system, report = as_system(model), getattr(model, "report", None)
    matrices = named_matrices(system)
    if isinstance(system, PolynomialSystem):
        form = "second order" if isinstance(system, SecondOrderSystem) else "polynomial"
    else:
        form = "descriptor" if "E" in matrices else "state space"
    facts = {key: _matrix_facts(M) for key, M in matrices.items()}
    if options.json:
        values = {"name": system.name, "form": form, "states": system.nstates, "dt": system.dt}
        values |= {"inputs": system.input_labels, "outputs": system.output_labels, "matrices": facts}
        return as_json(values | {"report": None if report is None else report_values(report)})
    rows = {
        "name": system.name,
        "form": form,
        "states": str(system.nstates),
        "inputs": _signals(system.input_labels),
        "outputs": _signals(system.output_labels),
        "time": _time(system),
    } | {key: _matrix_line(**fact) for key, fact in facts.items()}
    table = "\n".join(f"{label:<16}{printable(text)}" for label, text in rows.items())
    return table if report is None else f"{table}\n\n{report}"


def _matrix_facts(M: Matrix) -> dict[str, Any]:
    nonzeros = int(M.count_nonzero() if sp.issparse(M) else np.count_nonzero(M))
    return {"shape": M.shape, "nonzeros": nonzeros, "sparse": sp.issparse(M), "complex": np.iscomplexobj(M)}


def _matrix_line(shape: tuple[int, int], nonzeros: int, **flags: bool) -> str:
    kinds = [kind for kind, holds in flags.items() if holds]
    return ", ".join([f"{shape[0]} x {shape[1]}", *kinds, f"{nonzeros} nonzero"])


def _signals(labels: list[str]) -> str:
    return f"{len(labels)}: {', '.join(labels[:8])}{', ...' if len(labels) > 8 else ''}"


def _time(system: ct.LTI) -> str:
    if system.dt is None or system.dt is True:
        return "discrete, with no stated sampling time" if system.dt else "unspecified"
    return f"discrete, dt = {system.dt:g}" if system.dt else "continuous"
