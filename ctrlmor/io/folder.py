"""Models kept as one file per matrix, in a folder or under a common stem."""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Iterable
from pathlib import Path

from ..errors import warn
from .fem import calculix
from .source import Source
from .text import PACKED, plain_name, plain_suffix

_PROGRAM_NAMES = {"STIF": "K", "MASS": "M", "DMPV": "D", "STI": "K", "MAS": "M"}  # Abaqus, then CalculiX
_ROLE = r"(?P<role>MCA|MCB|MA|MB|MC|CP|CV|DT|TS|[ABCDEKM]|(?:STIF|MASS|DMPV)\d*|(?<=\.)(?:STI|MAS))"
_SUFFIX = rf"(?:\.(?:mtx|mm|csv|tsv|txt|dat|asc|mat|np[yz]|hb|rb|[rc][sur]a|matrix))?(?:{PACKED})?"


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
            found.append((match["stem"] or "", _PROGRAM_NAMES.get(role[:4], role), file))
    return found


def input_files(path: Path) -> list[Path]:
    """Every file that loading this path may read."""
    path = model_path(path)
    return [path] if path.is_file() else [file for _, _, file in _matches(path, _SUFFIX)]


def model_path(path: Path) -> Path:
    """The input deck of a job, or any file that CalculiX wrote for it, stands for the job."""
    name = plain_name(path).rpartition(".")[0]
    if not (name and path.is_file() and plain_suffix(path) in (*calculix.SUFFIXES, ".dof", ".inp")):
        return path
    job = path.with_name(name)
    return job if not job.exists() and _matches(job, _SUFFIX) else path


def row_maps(files: Iterable[Path]) -> list[Path]:
    """The files that list the node of each row: job.dof, job.mapping or job_K.mapping beside these matrices."""
    found = set()
    for file in files:
        name = re.sub(_SUFFIX + "$", "", file.name, count=1, flags=re.IGNORECASE)
        job = re.sub(rf"[._-]?{_ROLE}$", "", name, count=1, flags=re.IGNORECASE)
        stems = f"{re.escape(name)}|{re.escape(job) or '.+'}"
        pattern = re.compile(rf"(?:{stems})(?i:\.(?:dof|mapping)(?:{PACKED})?)")
        found |= {
            other for other in file.parent.iterdir() if pattern.fullmatch(other.name) and other.is_file()
        }
    return sorted(found)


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
