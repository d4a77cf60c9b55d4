"""Models kept as one file per matrix, in a folder or under a common stem."""

from __future__ import annotations

import errno
import os
import re
from pathlib import Path

from ..errors import warn
from .source import Source

_ABAQUS = {"STIF": "K", "MASS": "M", "DMPV": "D"}
_ROLE = r"(?P<role>MCA|MCB|MA|MB|MC|CP|CV|DT|TS|[ABCDEKM]|(?:STIF|MASS|DMPV)\d*)"
_SUFFIX = r"(?:\.(?:mtx|mm|csv|tsv|txt|dat|asc|mat|np[yz]|hb|rb|[rc][sur]a|matrix))?(?:\.gz)?"


def _matches(path: Path, suffix: str) -> list[tuple[str, str, Path]]:
    """The stem, the matrix and the path of each file that is named after a matrix."""
    folder = path if path.is_dir() else path.parent
    stem = r"(?:(?P<stem>.+)[._-])??" if path.is_dir() else rf"(?P<stem>(?-i:{re.escape(path.name)}))[._-]?"
    pattern = re.compile(stem + _ROLE + suffix, re.IGNORECASE)
    found = []
    for file in sorted(folder.iterdir()) if folder.is_dir() else []:
        match = pattern.fullmatch(file.name)
        if match and not file.name.startswith(".") and file.suffix != ".m" and not file.is_dir():
            role = match["role"].upper()
            found.append((match["stem"] or "", _ABAQUS.get(role[:4], role), file))
    return found


def input_files(path: Path) -> list[Path]:
    """Every file that loading this path may read."""
    return [path] if path.is_file() else [file for _, _, file in _matches(path, _SUFFIX)]


def members(source: Source) -> dict[str, Path]:
    """The file of each matrix, by its name in capitals."""
    path = source.path
    found = _matches(path, _SUFFIX)
    if not found and not path.is_dir():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    if not found:
        raise source.error("no file in this folder is named after a matrix, like A.mtx, model.B or job_K.csv")
    stems = sorted({stem for stem, _, _ in found if stem})
    if len(stems) > 1:
        raise source.error(
            f"it holds the files of several models ({', '.join(stems)}); choose one, as in {path / stems[0]}"
        )
    files: dict[str, Path] = {}
    for _, role, file in found:
        if role in files:
            raise source.error(f"both {files[role].name} and {file.name} could be {role}; move one away")
        files[role] = file
    for stem, role, file in _matches(path, r"\..+"):
        if role not in files and stem in ("", *stems) and file not in files.values():
            warn(f"{file} was not read as {role}, because its suffix is not that of a known format")
    return files
