"""The files that a command is asked to write."""

from __future__ import annotations

import os
from pathlib import Path

PICTURES = (".png", ".pdf", ".svg")


def same_file(a: Path, b: Path) -> bool:
    return os.path.realpath(a) == os.path.realpath(b) or (a.exists() and b.exists() and a.samefile(b))


def check_target(path: Path, inputs: list[Path]) -> None:
    """Refuse now what would fail, or destroy the input, after the reduction."""
    for file in inputs:
        if same_file(path, file):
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


def check_picture(picture: Path, output: Path, inputs: list[Path]) -> None:
    check_target(picture, inputs)
    if picture.suffix.lower() not in PICTURES:
        raise ValueError(f"{picture}: the name of the plot must end in {', '.join(PICTURES)}")
    if same_file(picture, output):
        raise ValueError(f"{picture}: the plot and the model would be the same file")
