"""SPICE text as a flat list of statements, each of which knows its file and line.

Includes and library sections are resolved here, so ngspice only ever sees one self-contained
deck. That is what lets a deck be hashed, sent to a cluster and run again years later.
"""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from analogcorr.common.errors import InputError, shown, unknown
from analogcorr.common.files import decode, read_bytes

MAX_INCLUDE_DEPTH = 32
MAX_INCLUDES = 10_000
MAX_STATEMENTS = 2_000_000
_TOO_LONG = (
    f"the netlist passes the limit of {MAX_INCLUDES:,} includes or {MAX_STATEMENTS:,} statements; "
    "keep only the cell and the models that it needs"
)

# A line that starts a statement, and the continuation, comment and blank lines that follow it.
# To ngspice a line that starts with `;` is a statement too, which takes the continuations along.
_START = r"^[ \t]*(?!//)([^*+$#\s]"
_STATEMENT = re.compile(_START + r".*(?:\n[ \t]*(?:(?:[+*$#]|//).*)?$)*)", re.MULTILINE)
_BACKSLASHES = re.compile(r"^([ \t]*[^*\s].*)\\\\[ \t]*$", re.MULTILINE)
# OrCAD's name for a node without a label.
ORCAD_NODE = re.compile(r"(?<![^\s(,\[])\$n_\d+")
# Magic marks a capacitor to a floating node with **FLOATING.
_COMMENT = re.compile(r";|//|(?:^|[\s,])\$(?![Nn]_\d)|^[*#]|\s\*\*FLOATING")
# In a path, `$NAME` is an environment variable and `//server` is a folder.
_PATH_COMMENT = re.compile(r";|(?:^|\s)(?:\$|//)(?:\s|$)|^[$*#]|^//")
# What editors and web pages leave behind: no-break spaces, form feeds, marks of no width,
# and DOS's mark for the end of a file.
_ODD_SPACE = re.compile(r"[^\S \t\n]|[\u200b\ufeff\x1a]")
_FOUNDRY_LIBRARY = re.compile(
    r"(sky130[ab]|gf180mcu[a-d])/libs\.tech/|/(sky130\.lib\.spice|sm141064(_mim)?\.ngspice)$", re.I
)
_IHP_LIBRARY = re.compile(r"ihp-sg13g2/libs\.tech/|/corner(mos[lh]v|res|cap|hbt|dio)\.lib$", re.I)
# LTspice ends a netlist by including its own catalogue of parts, whether or not one is used.
_LTSPICE_LIBRARY = re.compile(r"standard\.(mos|bjt|dio|jft|res|cap|ind|bead)", re.IGNORECASE)
_SEPARATORS = str.maketrans("(),", "   ")
_LOOK_ALIKES = str.maketrans("µμ−", "uu-")
_MAY_COMMENT = re.compile(r"[;$*/]")
_PARASITIC = re.compile(r"[rc]\S* \S+ \S+ [\d.]+(e[+-]?\d+)?[a-z]*")
_KEYWORD = re.compile(r"(?:[^\s(;/]+|/(?!/))+")
_NAME = re.compile(r"[a-z_]\w*")
_ASSIGNMENT = re.compile(r"(?<![\w.])([a-z_]\w*(?:\([\w\s,]*\))?)\s*=(?!=)")
_KIND_OF = re.compile(r" ako: ?([^\s(]+)")
_WORD = re.compile(r"""'[^']*'|"[^"]*"|\S+""")

KEPT = {".param", ".func", ".model", ".subckt", ".ends", ".global", ".option", ".options"}
KEPT |= {".if", ".elseif", ".else", ".endif", ".nodeset", ".ic"}
INCLUDES = (".include", ".inc", ".lib")
_SYNONYMS = {".opt": ".option", ".params": ".param", ".macro": ".subckt", ".eom": ".ends"}
_HARMLESS = {".end", ".title", ".backanno"}


class Card:
    """One statement with its continuation lines. It never changes.

    A layout has tens of thousands, so the simple ones take short cuts.

    keyword: the dot command or the element's name. letter: the kind of element, or `.`.
    """

    def __init__(self, raw: str, file: str, line: int) -> None:
        self.raw, self.file, self.line = raw, file, line
        self.keyword = (_KEYWORD.match(raw) or raw)[0].lower()
        self.letter = self.keyword[0]

    def __repr__(self) -> str:
        return f"<{self.keyword} at {self.where}>"

    @cached_property
    def written(self) -> str:
        """On one line and without comments."""
        comment = _PATH_COMMENT if self.keyword in INCLUDES else _COMMENT
        code = self.raw.rstrip()
        if "\n" in code or _MAY_COMMENT.search(code):
            lines = (line.strip() for line in code.split("\n"))
            code = " ".join(comment.split(line, 1)[0].removeprefix("+") for line in lines)
        return " ".join(code.split())

    @cached_property
    def text(self) -> str:
        """`written`, in lower case, as ngspice reads it."""
        text = self.written.lower()
        return text if text.isascii() else text.translate(_LOOK_ALIKES)

    @cached_property
    def _parts(self) -> list[str]:
        return _ASSIGNMENT.split(self.text) if "=" in self.raw else [self.text]

    @cached_property
    def words(self) -> list[str]:
        """What stands before the first `name=value`."""
        head = self._parts[0]
        if self.letter == "x" or self.keyword == ".subckt":
            head = head.translate(_SEPARATORS)
        words = head.split()
        return [word for word in words if word != "params:"] if ":" in head else words

    @cached_property
    def values(self) -> dict[str, str]:
        """The `name=value` pairs."""
        if "=" not in self.raw:
            return {}
        pairs = zip(self._parts[1::2], self._parts[2::2], strict=True)
        return {name: value.strip(" ,") for name, value in pairs}

    @cached_property
    def is_parasitic(self) -> bool:
        """Whether it is a resistor or a capacitor with two nodes, a number and nothing else."""
        return _PARASITIC.fullmatch(self.text) is not None

    @cached_property
    def mentions(self) -> frozenset[str]:
        """Every word that might name a model, a subcircuit, a parameter or a function."""
        if self.is_parasitic:
            return frozenset()
        extra = self.words[-1:] if self.letter == "x" else []
        if self.keyword == ".model":
            extra = _KIND_OF.findall(self.text)
        return frozenset([*_NAME.findall(self.text), *self.text.split(), *extra])

    @property
    def where(self) -> str:
        return f"{self.file}, line {self.line}"

    def saying(self, text: str) -> "Card":
        """Another statement that answers for the same place in the user's file."""
        return Card(text, self.file, self.line)

    def with_words(self, words: list[str]) -> "Card":
        """The same `name=value` pairs after other words."""
        return self.saying(" ".join(words)).with_values(self.values)

    def with_values(self, values: dict[str, str]) -> "Card":
        """The same words with other `name=value` pairs."""
        return self.saying(" ".join([*self.words, *(f"{k}={v}" for k, v in values.items())]))


def split(text: str, file: str) -> tuple[Card, ...]:
    """The statements of one file's text."""
    cards, line, position = [], 1, 0
    if not text.isascii() or "\f" in text or "\v" in text or "\x1a" in text:
        text = _ODD_SPACE.sub(" ", text)
    if "\\\\" in text:  # Two backslashes at the end of a line continue it.
        text = _BACKSLASHES.sub("\\1\0", text).replace("\0\n", "\n+").replace("\0", "")
    if text.count("\n") > MAX_STATEMENTS < len(re.findall(_START + ")", text, re.MULTILINE)):
        raise InputError(f"{file}: {_TOO_LONG}")
    for match in _STATEMENT.finditer(text):
        line += text.count("\n", position, match.start(1))
        position = match.start(1)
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
    them by a path on its author's machine, and the process brings them anyway. `optional` names
    files that may be missing, and `instead` those to prefer to their neighbours.
    """

    skip_foundry: bool = False
    optional: tuple[str, ...] = ()
    instead: Mapping[str, str] = field(default_factory=dict)
    foundry: list[Card] = field(default_factory=list)
    catalogues: list[Card] = field(default_factory=list)
    swallowed: list[Card] = field(default_factory=list)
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
            if usual := _SYNONYMS.get(card.keyword):
                card = card.saying(usual + card.raw[len(card.keyword) :])
            keyword = card.keyword
            if control:
                control = None if keyword == ".endc" else control
            elif keyword == ".control":
                control = card
                self.controls.append(card)
            elif keyword == ";":
                self.swallowed += [card] * bool(card.written)
            elif keyword in INCLUDES:
                self._include(card, folder)
            elif card.letter != "." or keyword in KEPT:
                self.cards.append(card)
            elif keyword not in _HARMLESS:
                self.commands.append(card)
        if control:
            raise InputError(f"{control.where}: this .control block has no .endc")

    @property
    def notes(self) -> list[str]:
        """A warning for each kind of thing that was left out."""
        return [
            *ignored("a .control block, which is never run", self.controls),
            *ignored("analysis and output commands", self.commands),
            *ignored("the PDK's library, for which --process and --corner stand", self.foundry),
            *ignored("LTspice's own library, which is not on this machine", self.catalogues),
            *ignored(
                "a continuation below a `;` comment line, as ngspice does; start that comment "
                "with `*` to keep it",
                self.swallowed,
            ),
        ]

    def _include(self, card: Card, folder: Path) -> None:
        words = [word.strip("'\"") for word in _WORD.findall(card.written)[1:]]
        section = words.pop().lower() if card.keyword == ".lib" and len(words) > 1 else None
        name = os.path.expandvars(" ".join(words)).replace("\\", "/")
        path = folder / os.path.expanduser(name)  # noqa: PTH111 - Path's raises on a stranger's ~
        if self.skip_foundry and _is_foundry_library(path):
            self.foundry.append(card)
            return
        if (
            path.name in self.instead
            and (other := path.with_name(self.instead[path.name])).exists()
        ):
            path = other
        self._includes += 1
        if (os.path.realpath(path), section) in self._open:
            raise InputError(f"{card.where}: {path} includes itself; remove the loop")
        if len(self._open) >= MAX_INCLUDE_DEPTH:
            raise InputError(f"{card.where}: includes nest deeper than {MAX_INCLUDE_DEPTH} files")
        if self._includes > MAX_INCLUDES or len(self.cards) > MAX_STATEMENTS:
            raise InputError(f"{card.where}: {_TOO_LONG}")
        if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on an over-long name
            if _LTSPICE_LIBRARY.fullmatch(path.name):
                self.catalogues.append(card)
                return
            if path.name in self.optional:
                return
            raise InputError(f"{card.where}: there is no file {path}; correct the path")
        try:
            self.read(path, section)
        except _NoSection as error:
            raise InputError(f"{card.where}: {error}") from None


def ignored(what: str, cards: list[Card]) -> list[str]:
    """The warning that `cards` were left out, if there are any."""
    if not cards:
        return []
    more = f" and {len(cards) - 1} more" if len(cards) > 1 else ""
    return [f"ignored {what}: {shown(cards[0].written, 40)} at {cards[0].where}{more}"]


class _NoSection(InputError):
    pass


def _is_foundry_library(path: Path) -> bool:
    if path.name == "design.ngspice":  # GF180's switches, unless the user has a file of that name
        return not os.path.isfile(path) or path.with_name("sm141064.ngspice").exists()  # noqa: PTH113
    if _IHP_LIBRARY.search(f"/{path}"):  # Its bipolars and capacitors work in any process.
        return not os.path.isfile(path)  # noqa: PTH113
    return bool(_FOUNDRY_LIBRARY.search(f"/{path}"))


def _section(cards: tuple[Card, ...], wanted: str | None, path: Path) -> tuple[Card, ...]:
    """The cards of one `.lib` section, or with None those outside every section."""
    sections: dict[str | None, list[Card]] = {None: []}
    current = None
    marked = any(card.keyword == ".endl" for card in cards)
    if not marked and wanted is None:
        return cards
    for card in cards:
        if marked and card.keyword == ".lib" and len(_WORD.findall(card.text)) == 2:
            current = _WORD.findall(card.text)[1].strip("'\"")
            sections.setdefault(current, [])
        elif card.keyword == ".endl":
            current = None
        else:
            sections[current].append(card)
    if wanted not in sections:
        raise _NoSection(f"{path}: {unknown('.lib section', wanted, filter(None, sections))}")
    return tuple(sections[wanted])
