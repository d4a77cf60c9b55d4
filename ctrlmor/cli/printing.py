"""What the commands print."""

from __future__ import annotations

import json
import re
import sys
from typing import Any

from ..io.records import readable

# The library's messages name its keywords; at the command line the flags are what helps.
_KEYWORD = re.compile(
    r"\b(decimal|drive|subcircuit|include_from|ports|inputs|outputs|damping|method)="
    r"""(\[[^\]]*\]|"[^"]*"|'[^']*'|(?= ))"""
)
_QUOTED_KEYWORD = re.compile(r"`(band|tol|order|method|match_dc)`")
_BAND = re.compile(r"\bband=\(([^(),]+), ([^(),]+)\)")


def with_flags(message: str) -> str:
    def flag(match: re.Match[str]) -> str:
        values = re.sub(r"""[\[\]"']""", "", match[2].replace(", ", " "))
        return f"--{match[1].replace('_', '-')} {values}".rstrip()

    message = _QUOTED_KEYWORD.sub(lambda match: "--" + match[1].replace("_", "-"), message)
    message = _BAND.sub(r"--band \1 \2 (in rad/s)", message)
    return _KEYWORD.sub(flag, message).replace("raise max_", "raise --max-")


def say(kind: str, message: str) -> None:
    print(f"ctrlmor: {kind}: {printable(' '.join(with_flags(message).splitlines()))}", file=sys.stderr)


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def as_json(values: dict[str, Any]) -> str:
    return json.dumps(readable(values), indent=2, allow_nan=False)
