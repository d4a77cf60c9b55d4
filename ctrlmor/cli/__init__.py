"""The ``ctrlmor`` command. Each verb is a module with an ``add_parser(commands)``."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from .._version import __version__
from ..errors import ReductionWarning
from . import fit, info, reduce
from .printing import say

_VERBS = (info, reduce, fit)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        say("error", f"{message} (see {self.prog} --help)")
        self.exit(2)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ctrlmor", description="Model order reduction for linear systems.")
    parser.add_argument("--version", action="version", version=f"ctrlmor {__version__}")
    commands = parser.add_subparsers(required=True)
    for verb in _VERBS:
        verb.add_parser(commands)  # its parser's `run` takes the options and returns the text to print
    commands.metavar = "{" + ",".join(commands.choices) + "}"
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
            warnings.showwarning = lambda message, *_, **__: say("warning", str(message))
            text = options.run(options)
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        say("error", "interrupted")
        return 130
    except BrokenPipeError:
        # Python flushes stdout once more when it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        say("error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return 1
    except (ValueError, TypeError, MemoryError) as error:
        say("error", str(error) or "out of memory")
        return 1
    except Exception as error:
        say("error", f"unexpected {type(error).__name__}: {error}")
        return 1
    return 0
