"""The ``ctrlmor`` command."""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import control as ct
import numpy as np
import scipy.sparse as sp

from ._version import __version__
from .comparison import compare
from .errors import ReductionWarning
from .io import load, save
from .io.atomic import replacing
from .io.folder import input_files
from .io.native import named_matrices
from .io.records import readable
from .io.saving import writer_for
from .io.source import MAX_BYTES, MAX_SIZE, as_path
from .linalg.matrices import Matrix
from .reduction import reduce
from .systems.convert import as_system
from .systems.polynomial import PolynomialSystem, SecondOrderSystem
from .systems.report import report_values

_PICTURES = (".png", ".pdf", ".svg")
# The library's messages name its keywords; at the command line the flags are what helps.
_FLAGS = {
    'decimal=","': "--decimal ,",
    'decimal="."': "--decimal .",
    "raise max_size": "raise --max-size",
    "raise max_bytes": "raise --max-bytes",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _say("error", f"{message} (see {self.prog} --help)")
        self.exit(2)


def _parser() -> argparse.ArgumentParser:
    reading = _Parser(add_help=False)
    add = reading.add_argument
    add("file", metavar="FILE", help="a .mat or .npz file, or the folder or stem of one file per matrix")
    add("--dt", type=float, help="the sampling time, if the file does not state it")
    add("--decimal", choices=".,", metavar="MARK", help="the decimal mark of text files: . or ,")
    add("--max-size", type=int, default=MAX_SIZE, metavar="N", help="the most rows or columns of a matrix")
    add("--max-bytes", type=int, default=MAX_BYTES, metavar="N", help="the most bytes of a matrix or text")
    add("--json", action="store_true", help="print JSON instead of a table")

    parser = _Parser(prog="ctrlmor", description="Model order reduction for linear systems.")
    parser.add_argument("--version", action="version", version=f"ctrlmor {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{info,reduce}")
    commands.add_parser("info", parents=[reading], help="describe a model").set_defaults(run=_info)
    command = commands.add_parser("reduce", parents=[reading], help="reduce a model and save the result")
    command.set_defaults(run=_reduce)
    add = command.add_argument
    add("-o", "--output", required=True, metavar="OUT", help="the .mat or .npz file to write")
    add("--order", type=int, help="the most states that the result may have")
    add("--tol", type=float, help="the relative peak error to meet (1e-3 if there is no --order)")
    add("--method", default="auto", help="auto (the default), balanced, krylov, irka, ...")
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="where accuracy counts, in rad/s")
    add("--match-dc", action="store_true", help="keep the steady-state gain exactly")
    add("--plot", metavar="PNG", help="draw the full, reduced and error responses to a .png, .pdf or .svg")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status.

    Examples
    --------
    >>> main(["--version"])  # doctest: +ELLIPSIS
    ctrlmor ...
    0
    """
    try:
        options = _parser().parse_args(argv)
        with warnings.catch_warnings():
            warnings.simplefilter("default", ReductionWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", str(message))
            text = options.run(options)
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    except BrokenPipeError:
        # Python flushes stdout once more when it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return 1
    except (ValueError, TypeError, MemoryError) as error:
        _say("error", str(error) or "out of memory")
        return 1
    except Exception as error:
        _say("error", f"unexpected {type(error).__name__}: {error}")
        return 1
    return 0


def _say(kind: str, message: str) -> None:
    for keyword, flag in _FLAGS.items():
        message = message.replace(keyword, flag)
    print(f"ctrlmor: {kind}: {_printable(' '.join(message.splitlines()))}", file=sys.stderr)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _load(options: argparse.Namespace) -> Any:
    limits = {"max_size": options.max_size, "max_bytes": options.max_bytes}
    return load(options.file, dt=options.dt, decimal=options.decimal, **limits)


def _json(values: dict[str, Any]) -> str:
    return json.dumps(readable(values), indent=2, allow_nan=False)


def _info(options: argparse.Namespace) -> str:
    model = _load(options)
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
        return _json(values | {"report": None if report is None else report_values(report)})
    rows = {
        "name": system.name,
        "form": form,
        "states": str(system.nstates),
        "inputs": _signals(system.input_labels),
        "outputs": _signals(system.output_labels),
        "time": _time(system),
    } | {key: _matrix_line(**fact) for key, fact in facts.items()}
    table = "\n".join(f"{label:<16}{_printable(text)}" for label, text in rows.items())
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


def _reduce(options: argparse.Namespace) -> str:
    output, picture = as_path(options.output), None if options.plot is None else as_path(options.plot)
    inputs = input_files(as_path(options.file))
    _check_target(output, inputs)
    writer_for(output)
    if picture is not None:
        _check_target(picture, inputs)
        if picture.suffix.lower() not in _PICTURES:
            raise ValueError(f"{picture}: the name of the plot must end in {', '.join(_PICTURES)}")
        if _same_file(picture, output):
            raise ValueError(f"{picture}: the plot and the model would be the same file")
    full = _load(options)
    band = tuple(options.band) if options.band else None
    rom = reduce(
        full, options.order, tol=options.tol, method=options.method, band=band, match_dc=options.match_dc
    )
    with contextlib.ExitStack() as stack:  # the picture takes its place only once the model has
        if picture is not None:
            _draw(full, rom, stack.enter_context(replacing(picture)), picture.suffix[1:].lower())
        save(output, rom)
    return _json(report_values(rom.report)) if options.json else str(rom.report)


def _same_file(a: Path, b: Path) -> bool:
    return os.path.realpath(a) == os.path.realpath(b) or (a.exists() and b.exists() and a.samefile(b))


def _check_target(path: Path, inputs: list[Path]) -> None:
    """Refuse now what would fail, or destroy the input, after the reduction."""
    for file in inputs:
        if _same_file(path, file):
            raise ValueError(f"{path}: writing it would overwrite the input {file}; choose another name")
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise ValueError(f"{path}: its folder does not exist")
    if target.exists() and not target.is_file():
        raise ValueError(f"{path}: it is not a regular file; give the name of the file to write")
    if not os.access(target.parent, os.W_OK | os.X_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise ValueError(f"{path}: there is no permission to write it")


def _draw(full: Any, rom: Any, file: Any, format: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.4), layout="constrained")  # not pyplot's, so no window system is needed
    compare(full, rom, band=rom.report.band).plot(ax=figure.subplots())
    figure.savefig(file, format=format, dpi=150)
