"""The options that say which model to read, and how."""

from __future__ import annotations

import argparse
from typing import Any

from ..io import load
from ..io.source import MAX_BYTES, MAX_SIZE


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a .mat or .npz file, or the folder or stem of one file per matrix")
    add("--dt", type=float, help="the sampling time, if the file does not state it")
    add("--decimal", choices=".,", metavar="MARK", help="the decimal mark of text files: . or ,")
    add("--max-size", type=int, default=MAX_SIZE, metavar="N", help="the most rows or columns of a matrix")
    add("--max-bytes", type=int, default=MAX_BYTES, metavar="N", help="the most bytes of a matrix or text")
    add("--json", action="store_true", help="print JSON instead of a table")


def load_model(options: argparse.Namespace) -> Any:
    limits = {"max_size": options.max_size, "max_bytes": options.max_bytes}
    return load(options.file, dt=options.dt, decimal=options.decimal, **limits)
