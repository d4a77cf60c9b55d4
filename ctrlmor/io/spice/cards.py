"""From the files of a netlist to its cards: whole statements, with the includes in their place."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...errors import warn
from ..source import FileError, Source
from ..text import lines, shown

MAX_INCLUDE_DEPTH = 32
MAX_INCLUDES = 5000

_CARD_BYTES = 200  # what holding a card takes, besides its text
_STEP = 2**26  # bytes of cards between two looks at the free memory
# PSpice names nodes like $N_0001.
_INLINE_COMMENT = re.compile(r""""[^"]*"|'[^']*'|(;|(?<!\S)\$(?![Nn]_\d)|(?<!\S)//)""")
_FILE_AND_SECTION = re.compile(r"""(?:"([^"]+)"|'([^']+)'|([^"']\S*))(?:\s+["']?([^\s"']+)["']?)?""")
_INCLUDES = (".include", ".inc", ".incl")
_ELEMENT = re.compile(r"[a-z]\S*(?:\s+\S+){2,}\s+[-+.\d{']", re.IGNORECASE)
_QUOTES = str.maketrans("\u2018\u2019\u201c\u201d", "''\"\"")  # as word processors set them


class Card(NamedTuple):
    text: str
    source: Source
    line: int

    @property
    def keyword(self) -> str:
        """The first word, in lower case."""
        return self.text.split(None, 1)[0].lower()

    @property
    def rest(self) -> str:
        return "".join(self.text.split(None, 1)[1:])

    def error(self, cause: str) -> FileError:
        return self.source.error(cause, self.line)

    def warn(self, doubt: str) -> None:
        warn(str(self.error(doubt)))


class Deck:
    """The cards of a netlist. `title` is its first line, if that is neither a comment nor a dot card."""

    def __init__(self, source: Source, folders: Sequence[Path]) -> None:
        self.source = source
        self.title: Card | None = None
        self._folders = [Path(os.path.realpath(folder)) for folder in (source.path.parent, *folders)]
        self._files: dict[Path, list[Card]] = {}
        self._includes = self._bytes = 0

    @property
    def files(self) -> list[Path]:
        """Every file that was read."""
        return list(self._files)

    def cards(self) -> Iterator[Card]:
        path = Path(os.path.realpath(self.source.path))
        self._files[path] = cards = list(_until_end(self._statements(self.source, titled=True)))
        return self._spliced(_section(cards, None), [(path, None)])

    def _statements(self, source: Source, titled: bool = False) -> Iterator[Card]:
        """The lines without comments and control blocks, with their continuations joined."""
        parts: list[str] = []
        start, continues, control = 0, False, 0
        for line, raw in lines(source):
            text = _without_comment(raw.strip())
            if titled and raw.strip():
                titled = False
                if not text.startswith("."):
                    self.title = Card(text, source, line) if text else None
                    continue
            if not text:
                continue
            self._hold(len(text))
            if control or (text[0] == "." and text.lower().split()[0] == ".control"):
                control = 0 if text.lower().startswith(".endc") else control or line
                continue
            if text[0] == "+" or continues:
                if not parts:
                    raise source.error(
                        "this line starts with +, but there is no card for it to continue", line
                    )
                parts.append(text.removeprefix("+").rstrip("\\"))
            else:
                if parts:
                    yield Card(" ".join(parts), source, start)
                parts, start = [text.rstrip("\\") or text], line
            continues = text[-1] == "\\"
        if control:
            raise source.error("this .control has no .endc", control)
        if parts:
            yield Card(" ".join(parts), source, start)

    def _hold(self, characters: int, cards: int = 1) -> None:
        before, self._bytes = self._bytes, self._bytes + characters + _CARD_BYTES * cards
        if self._bytes > self.source.max_bytes:
            self.source.allow((), self._bytes)
        if before // _STEP != self._bytes // _STEP:  # what is held already needs no more room
            self.source.require_memory(2 * _STEP)

    def _spliced(self, cards: list[Card], reading: list[tuple[Path, str | None]]) -> Iterator[Card]:
        for card in cards:
            if card.text[0] != "." or card.keyword not in (*_INCLUDES, ".lib"):
                yield card
                continue
            name, section = _target(card)
            path = self._located(card, name)
            if (path, section) in reading:
                raise card.error(f"{shown(name)} includes itself, directly or through other files")
            self._includes += 1
            if len(reading) > MAX_INCLUDE_DEPTH or self._includes > MAX_INCLUDES:
                raise card.error(
                    f"a netlist may have {MAX_INCLUDES} includes, nested {MAX_INCLUDE_DEPTH} deep, and this has more"
                )
            if path in self._files:
                self._hold(0, len(self._files[path]))
            else:
                statements = self._statements(replace(self.source, path=path))
                self._files[path] = [item for item in statements if item.text.lower() != ".end"]
            included = _section(self._files[path], section, card)
            yield from self._spliced(included, [*reading, (path, section)])

    def _located(self, card: Card, name: str) -> Path:
        """The file, beside the one that names it or beside the netlist, and within the permitted folders."""
        relative = Path(os.path.expanduser(name.replace("\\", "/")))
        paths = [
            Path(os.path.realpath(base / relative)) for base in (card.source.path.parent, self._folders[0])
        ]
        permitted = [path for path in paths if self._permits(path)]
        if paths[0] in permitted:
            for path in permitted:
                if os.path.isfile(found := self._in_any_case(path)):
                    return found
            raise card.error(f"the included file {shown(name)} does not exist, or is not a regular file")
        raise card.error(
            f"{shown(name)} lies outside the folder of the netlist. To let it be read, pass "
            f"include_from={str(paths[0].parent)!r}"
        )

    def _permits(self, path: Path) -> bool:
        return any(path.is_relative_to(folder) for folder in self._folders)

    def _in_any_case(self, path: Path) -> Path:
        """Netlists from Windows and macOS spell their includes in any letter case."""
        if os.path.exists(path) or path in self._folders or len(path.parts) > 100:
            return path
        folder = self._in_any_case(path.parent)
        names = os.listdir(folder) if os.path.isdir(folder) else []
        found = [Path(os.path.realpath(folder / name)) for name in names if name.lower() == path.name.lower()]
        return found[0] if len(found) == 1 and self._permits(found[0]) else path


def _without_comment(text: str) -> str:
    if not text or text[0] in "*#":
        return ""
    text = text if text.isascii() else text.translate(_QUOTES)
    if ";" in text or "$" in text or "//" in text:
        for match in _INLINE_COMMENT.finditer(text):
            if match[1]:
                return text[: match.start()].rstrip()
    return text


def _until_end(cards: Iterator[Card]) -> Iterator[Card]:
    for card in cards:
        if card.text[0] == "." and card.keyword == ".end":
            break
        yield card
    for card in cards:
        if _ELEMENT.match(card.text):
            card.warn(f"{shown(card.text)} comes after .end, so it was not read. Some simulators do read it.")
            break


def _target(card: Card) -> tuple[str, str | None]:
    """The file that a .include or .lib names, and the section of it."""
    match = _FILE_AND_SECTION.fullmatch(card.rest.strip())
    if card.keyword in _INCLUDES and card.rest[:1] not in ("", '"', "'"):
        return card.rest.strip(), None
    if not match or (match[4] and card.keyword in _INCLUDES):
        raise card.error(f"expected the name of a file after {card.keyword}, but found {shown(card.rest)}")
    return match[1] or match[2] or match[3], match[4] and match[4].lower()


def _section(cards: list[Card], name: str | None, request: Card | None = None) -> list[Card]:
    """The cards between `.lib name` and `.endl`, or without a name those outside all such sections."""
    sections: dict[str, list[Card]] = {}
    outside: list[Card] = []
    start = None
    for card in cards:
        keyword = card.keyword if card.text[0] == "." else ""
        if keyword == ".endl":
            if start is None:
                raise card.error("this .endl has no .lib")
            sections[outside[start].rest.strip("\"' ").lower()] = outside[start + 1 :]
            del outside[start:]
            start = None
            continue
        # With one word, .lib either opens a section or includes a whole file, whose name has a suffix.
        if (
            keyword == ".lib"
            and len(card.rest.split()) == 1
            and (start is None or "." in outside[start].rest)
        ):
            start = len(outside)
        outside.append(card)
    if name is None or request is None:
        return outside
    if name not in sections:
        raise request.error(f"the file has no section {shown(name)}; it has {', '.join(sections) or 'none'}")
    return sections[name]
