"""SPICE text as a flat list of statements, each of which knows its file and line.

Includes and library sections are resolved here, so ngspice only ever sees one self-contained
deck. That is what lets a deck be hashed, sent to a cluster and run again years later.
"""

import os
import re
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from analogcorr.common.errors import InputError, unknown
from analogcorr.common.files import decode, read_bytes

MAX_INCLUDE_DEPTH = 32
MAX_INCLUDES = 10_000
MAX_STATEMENTS = 2_000_000

# A line that starts a statement, and the continuation, comment and blank lines that follow it.
_STATEMENT = re.compile(r"^[ \t]*([^*+;$\s].*(?:\n[ \t]*(?:[+*;$].*)?$)*)", re.MULTILINE)
_COMMENT = re.compile(r";|(?:^|\s)(?:\$|//)")
# In a path, `$NAME` is an environment variable and `//server` is a folder.
_PATH_COMMENT = re.compile(r";|(?:^|\s)(?:\$|//)(?:\s|$)|^\$")
# What editors and web pages leave behind: no-break spaces, form feeds, marks of no width.
_ODD_SPACE = re.compile(r"[^\S \t\n]|[\u200b\ufeff]")
_FOUNDRY_LIBRARY = re.compile(
    r"(sky130[ab]|gf180mcu[a-d])/libs\.tech/|/(sky130\.lib\.spice|sm141064\.ngspice)$", re.I
)
_ASSIGNMENT = re.compile(r"(?<![\w.])([a-z_]\w*(?:\([\w\s,]*\))?)\s*=(?!=)")
_WORD = re.compile(r"""'[^']*'|"[^"]*"|\S+""")

KEPT = {".param", ".func", ".model", ".subckt", ".ends", ".global", ".option", ".options"}
KEPT |= {".if", ".elseif", ".else", ".endif", ".nodeset", ".ic"}
INCLUDES = (".include", ".inc", ".lib")
_HARMLESS = {".end", ".title", ".backanno"}


@dataclass(frozen=True, eq=False)
class Card:
    """One statement with its continuation lines."""

    raw: str
    file: str
    line: int

    @cached_property
    def written(self) -> str:
        """On one line and without comments."""
        lines = (line.strip() for line in self.raw.split("\n"))
        comment = _PATH_COMMENT if self.keyword in INCLUDES else _COMMENT
        code = (comment.split(s, 1)[0].removeprefix("+") for s in lines if not s.startswith("*"))
        return " ".join(" ".join(code).split())

    @cached_property
    def text(self) -> str:
        """`written`, in lower case, as ngspice reads it."""
        return self.written.lower().replace("µ", "u").replace("μ", "u").replace("−", "-")

    @cached_property
    def keyword(self) -> str:
        """The dot command or the element's name."""
        return re.split(r"[\s(;]", self.raw, maxsplit=1)[0].lower()

    @cached_property
    def _parts(self) -> list[str]:
        return _ASSIGNMENT.split(self.text)

    @cached_property
    def words(self) -> list[str]:
        """What stands before the first `name=value`."""
        return [word for word in self._parts[0].split() if word != "params:"]

    @cached_property
    def values(self) -> dict[str, str]:
        """The `name=value` pairs."""
        pairs = zip(self._parts[1::2], self._parts[2::2], strict=True)
        return {name: value.strip(" ,") for name, value in pairs}

    @property
    def where(self) -> str:
        return f"{self.file}, line {self.line}"

    def saying(self, text: str) -> "Card":
        """Another statement that answers for the same place in the user's file."""
        return Card(text, self.file, self.line)

    def with_values(self, values: dict[str, str]) -> "Card":
        """The same words with other `name=value` pairs."""
        return self.saying(" ".join([*self.words, *(f"{k}={v}" for k, v in values.items())]))


def split(text: str, file: str) -> tuple[Card, ...]:
    """The statements of one file's text."""
    cards, line, position = [], 1, 0
    if not text.isascii() or "\f" in text or "\v" in text:
        text = _ODD_SPACE.sub(" ", text)
    for match in _STATEMENT.finditer(text):
        line += text.count("\n", position, match.start(1))
        position = match.start(1)
        if not match[1].startswith("//"):
            cards.append(Card(match[1], file, line))
    return tuple(cards)


@lru_cache(maxsize=32)
def _split_file(data: bytes, file: str) -> tuple[Card, ...]:
    """Keyed by content, so an edited file is never served stale."""
    return split(decode(data, file), file)


@dataclass
class Reader:
    """Collects `cards`, and notes what it leaves out.

    With `skip_foundry`, includes of an open PDK go to `foundry` unread: a schematic export names
    them by a path on its author's machine, and the process brings them anyway.
    """

    skip_foundry: bool = False
    foundry: list[Card] = field(default_factory=list)
    cards: list[Card] = field(default_factory=list)
    controls: list[Card] = field(default_factory=list)
    commands: list[Card] = field(default_factory=list)
    _files: dict[Path, tuple[Card, ...]] = field(default_factory=dict)
    _open: list[tuple[str, str | None]] = field(default_factory=list)
    _includes: int = 0

    def read(self, path: Path, section: str | None = None) -> None:
        """Add a whole file, or one `.lib` section of it."""
        if path not in self._files:
            self._files[path] = _split_file(read_bytes(path), str(path))
        self._open.append((os.path.realpath(path), section))
        self.add(_section(self._files[path], section, path), path.parent)
        self._open.pop()

    def add(self, cards: tuple[Card, ...], folder: Path) -> None:
        """Add statements; their includes are relative to `folder`."""
        control = None
        for card in cards:
            keyword = card.keyword
            if control:
                control = None if keyword == ".endc" else control
            elif keyword == ".control":
                control = card
                self.controls.append(card)
            elif keyword in INCLUDES:
                self._include(card, folder)
            elif keyword in KEPT or not keyword.startswith("."):
                self.cards.append(card)
            elif keyword not in _HARMLESS:
                self.commands.append(card)
        if control:
            raise InputError(f"{control.where}: this .control block has no .endc")

    def _include(self, card: Card, folder: Path) -> None:
        words = [word.strip("'\"") for word in _WORD.findall(card.written)[1:]]
        section = words.pop().lower() if card.keyword == ".lib" and len(words) > 1 else None
        name = os.path.expandvars(" ".join(words)).replace("\\", "/")
        path = folder / os.path.expanduser(name)  # noqa: PTH111 - Path's raises on a stranger's ~
        if self.skip_foundry and _is_foundry_library(path):
            self.foundry.append(card)
            return
        self._includes += 1
        if (os.path.realpath(path), section) in self._open:
            raise InputError(f"{card.where}: {path} includes itself; remove the loop")
        if len(self._open) >= MAX_INCLUDE_DEPTH:
            raise InputError(f"{card.where}: includes nest deeper than {MAX_INCLUDE_DEPTH} files")
        if self._includes > MAX_INCLUDES or len(self.cards) > MAX_STATEMENTS:
            raise InputError(
                f"{card.where}: the netlist passes the limit of {MAX_INCLUDES:,} includes or "
                f"{MAX_STATEMENTS:,} statements; include only the models that it needs"
            )
        if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on an over-long name
            raise InputError(f"{card.where}: there is no file {path}; correct the path")
        try:
            self.read(path, section)
        except _NoSection as error:
            raise InputError(f"{card.where}: {error}") from None


class _NoSection(InputError):
    pass


def _is_foundry_library(path: Path) -> bool:
    if path.name == "design.ngspice":  # GF180's switches, unless the user has a file of that name
        return not os.path.isfile(path) or path.with_name("sm141064.ngspice").exists()  # noqa: PTH113
    return bool(_FOUNDRY_LIBRARY.search(f"/{path}"))


def _section(cards: tuple[Card, ...], wanted: str | None, path: Path) -> tuple[Card, ...]:
    """The cards of one `.lib` section, or with None those outside every section."""
    sections: dict[str | None, list[Card]] = {None: []}
    current = None
    marked = any(card.keyword == ".endl" for card in cards)
    for card in cards:
        if marked and card.keyword == ".lib" and len(_WORD.findall(card.text)) == 2:
            current = card.words[1].strip("'\"")
            sections.setdefault(current, [])
        elif card.keyword == ".endl":
            current = None
        else:
            sections[current].append(card)
    if wanted not in sections:
        raise _NoSection(f"{path}: {unknown('.lib section', wanted, filter(None, sections))}")
    return tuple(sections[wanted])
