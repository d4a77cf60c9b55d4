"""What the commands print."""

from __future__ import annotations

import json
import sys
from typing import Any

from ..io.records import readable

# The library's messages name its keywords; at the command line the flags are what helps.
_FLAGS = {
    'decimal=","': "--decimal ,",
    'decimal="."': "--decimal .",
    "raise max_size": "raise --max-size",
    "raise max_bytes": "raise --max-bytes",
}


def say(kind: str, message: str) -> None:
    for keyword, flag in _FLAGS.items():
        message = message.replace(keyword, flag)
    print(f"ctrlmor: {kind}: {printable(' '.join(message.splitlines()))}", file=sys.stderr)


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def as_json(values: dict[str, Any]) -> str:
    return json.dumps(readable(values), indent=2, allow_nan=False)
