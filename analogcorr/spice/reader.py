"""Reading a netlist with all that it includes.

Includes and library sections are resolved here, so ngspice only ever sees one self-contained
deck. That is what lets a deck be hashed, sent to a cluster and run again years later.
"""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, quote, unknown_name_error
from analogcorr.common.files import decode, read_bytes
from analogcorr.spice.statements import (
    INCLUDE_KEYWORDS,
    MAX_INCLUDES,
    MAX_STATEMENTS,
    TOO_LONG,
    Card,
    split_statements,
)

MAX_INCLUDE_DEPTH = 32

# The dot commands that describe the circuit, and so are kept.
CIRCUIT_KEYWORDS = {
    ".param",
    ".func",
    ".model",
    ".subckt",
    ".ends",
    ".global",
    ".option",
    ".options",
    ".if",
    ".elseif",
    ".else",
    ".endif",
    ".nodeset",
    ".ic",
}
# The dot commands that are dropped without a warning.
_HARMLESS_KEYWORDS = {".end", ".title", ".backanno"}
_SYNONYMS = {".opt": ".option", ".params": ".param", ".macro": ".subckt", ".eom": ".ends"}

# A path into SKY130 or GF180MCU: `/pdk/sky130A/libs.tech/ngspice/sky130.lib.spice`.
_FOUNDRY_LIBRARY = re.compile(
    r"(sky130[ab]|gf180mcu[a-d])/libs\.tech/|/(sky130\.lib\.spice|sm141064(_mim)?\.ngspice)$", re.I
)
# A path into IHP's SG13G2: `/models/cornerMOSlv.lib`.
_IHP_LIBRARY = re.compile(r"ihp-sg13g2/libs\.tech/|/corner(mos[lh]v|res|cap|hbt|dio)\.lib$", re.I)
# LTspice's own catalogue of parts, `standard.mos`, which it includes whether or not one is used.
_LTSPICE_LIBRARY = re.compile(r"standard\.(mos|bjt|dio|jft|res|cap|ind|bead)", re.IGNORECASE)
# A word of an include line, which may be quoted: `"my models/a.lib"` or `tt`.
_QUOTED_OR_PLAIN_WORD = re.compile(r"""'[^']*'|"[^"]*"|\S+""")


class _NoSuchSection(InputError):
    """A library lacks the section that was asked for."""


@lru_cache(maxsize=32)
def _split_file(data: bytes, file: str) -> tuple[Card, ...]:
    """The statements in a file's bytes. The cache goes by content, so an edit is never missed."""
    return split_statements(decode(data, file), file)


@dataclass
class Reader:
    """Collects the statements of a circuit in `cards`, and keeps track of what it leaves out.

    skip_foundry: includes of an open PDK are not read. A schematic export names them by a path on
        its author's machine, and the process brings those models anyway.
    optional_files: the names of included files that may be missing.
    substitute_files: by the name of an included file, a file beside it to read instead if that
        exists.
    """

    skip_foundry: bool = False
    optional_files: tuple[str, ...] = ()
    substitute_files: Mapping[str, str] = field(default_factory=dict)

    cards: list[Card] = field(default_factory=list)
    # Dot commands that do not describe the circuit, such as `.tran`.
    ignored_commands: list[Card] = field(default_factory=list)
    _control_blocks: list[Card] = field(default_factory=list)
    _foundry_includes: list[Card] = field(default_factory=list)
    _ltspice_includes: list[Card] = field(default_factory=list)
    # Comment lines that start with `;` and have continuation lines below them.
    _continued_comments: list[Card] = field(default_factory=list)

    _statements_by_file: dict[Path, tuple[Card, ...]] = field(default_factory=dict)
    # The real path and the section of each file that is being read, outermost first.
    _include_stack: list[tuple[str, str | None]] = field(default_factory=list)
    _include_count: int = 0

    def read(self, path: Path, section: str | None = None) -> None:
        """Add the statements of a whole file, or of one `.lib` section of it."""
        if path not in self._statements_by_file:
            self._statements_by_file[path] = _split_file(read_bytes(path), str(path))
        self._include_stack.append((os.path.realpath(path), section))
        self._add(_section(self._statements_by_file[path], section, path), path.parent)
        self._include_stack.pop()

    @property
    def files(self) -> list[Path]:
        """Every file that has been read, includes too."""
        return list(self._statements_by_file)

    @property
    def notes(self) -> list[Caveat]:
        """A warning for each kind of thing that was left out."""
        kinds = (
            ("bench-ignored", "a .control block, which is never run", self._control_blocks),
            ("bench-ignored", "analysis and output commands", self.ignored_commands),
            (
                "library-ignored",
                "the PDK's library, for which --process and --corner stand",
                self._foundry_includes,
            ),
            (
                "library-ignored",
                "LTspice's own library, which is not on this machine",
                self._ltspice_includes,
            ),
            (
                "continuation-ignored",
                "a continuation below a `;` comment line, as ngspice does; start that comment "
                "with `*` to keep it",
                self._continued_comments,
            ),
        )
        return [
            ignored_caveat(code, description, cards) for code, description, cards in kinds if cards
        ]

    def _add(self, cards: tuple[Card, ...], folder: Path) -> None:
        """Sort statements into kept and ignored ones, and follow includes relative to `folder`."""
        open_control_block = None
        for card in cards:
            if standard_keyword := _SYNONYMS.get(card.keyword):
                card = card.with_text(standard_keyword + card.raw[len(card.keyword) :])
            keyword = card.keyword
            if open_control_block:
                if keyword == ".endc":
                    open_control_block = None
            elif keyword == ".control":
                open_control_block = card
                self._control_blocks.append(card)
            elif keyword == ";":
                if card.written:  # Only its continuation lines are left as text.
                    self._continued_comments.append(card)
            elif keyword in INCLUDE_KEYWORDS:
                self._include(card, folder)
            elif card.letter != "." or keyword in CIRCUIT_KEYWORDS:
                self.cards.append(card)
            elif keyword not in _HARMLESS_KEYWORDS:
                self.ignored_commands.append(card)
        if open_control_block:
            raise InputError(f"{open_control_block.where}: this .control block has no .endc")

    def _include(self, card: Card, folder: Path) -> None:
        """Read the file that an `.include` or `.lib` statement in `folder` names."""
        path, section = _included_file(card, folder)
        if self.skip_foundry and _is_foundry_library(path):
            self._foundry_includes.append(card)
            return
        if path.name in self.substitute_files:
            substitute = path.with_name(self.substitute_files[path.name])
            if substitute.exists():
                path = substitute
        self._include_count += 1
        if (os.path.realpath(path), section) in self._include_stack:
            raise InputError(f"{card.where}: {path} includes itself; remove the loop")
        if len(self._include_stack) >= MAX_INCLUDE_DEPTH:
            raise InputError(f"{card.where}: includes nest deeper than {MAX_INCLUDE_DEPTH} files")
        if self._include_count > MAX_INCLUDES or len(self.cards) > MAX_STATEMENTS:
            raise InputError(f"{card.where}: {TOO_LONG}")
        if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on an over-long name
            if _LTSPICE_LIBRARY.fullmatch(path.name):
                self._ltspice_includes.append(card)
                return
            if path.name in self.optional_files:
                return
            raise InputError(f"{card.where}: there is no file {path}; correct the path")
        try:
            self.read(path, section)
        except _NoSuchSection as error:
            raise InputError(f"{card.where}: {error}") from None


def ignored_caveat(code: str, description: str, cards: list[Card]) -> Caveat:
    """The warning that one or more `cards` were left out. `description` names their kind."""
    text = f"ignored {description}: {quote(cards[0].written, 40)} at {cards[0].where}"
    if len(cards) > 1:
        text += f" and {len(cards) - 1} more"
    return Caveat(code, text)


def _included_file(card: Card, folder: Path) -> tuple[Path, str | None]:
    """The path that an include statement in `folder` names, and its `.lib` section or None."""
    words = [word.strip("'\"") for word in _QUOTED_OR_PLAIN_WORD.findall(card.written)[1:]]
    section = None
    if card.keyword == ".lib" and len(words) > 1:
        section = words.pop().lower()
    name = os.path.expandvars(" ".join(words)).replace("\\", "/")
    path = folder / os.path.expanduser(name)  # noqa: PTH111 - Path's raises on a stranger's ~
    return path, section


def _is_foundry_library(path: Path) -> bool:
    """Whether an included path is part of an open PDK, whose models the process supplies."""
    if path.name == "design.ngspice":  # GF180's switches, unless the user has a file of that name
        return not os.path.isfile(path) or path.with_name("sm141064.ngspice").exists()  # noqa: PTH113
    if _IHP_LIBRARY.search(f"/{path}"):
        # Its bipolars and capacitors work in any process, so it is read if it is there.
        return not os.path.isfile(path)  # noqa: PTH113
    return bool(_FOUNDRY_LIBRARY.search(f"/{path}"))


def _section(cards: tuple[Card, ...], wanted: str | None, path: Path) -> tuple[Card, ...]:
    """The cards of one `.lib` section, or with None those outside every section.

    `.lib NAME` opens a section only in a file that has an `.endl`. Elsewhere it is an include.
    """
    has_sections = any(card.keyword == ".endl" for card in cards)
    if not has_sections and wanted is None:
        return cards
    sections: dict[str | None, list[Card]] = {None: []}
    current = None
    for card in cards:
        may_open_section = has_sections and card.keyword == ".lib"
        words = _QUOTED_OR_PLAIN_WORD.findall(card.text) if may_open_section else []
        if len(words) == 2:
            current = words[1].strip("'\"")
            sections.setdefault(current, [])
        elif card.keyword == ".endl":
            current = None
        else:
            sections[current].append(card)
    if wanted not in sections:
        names = [name for name in sections if name]
        raise _NoSuchSection(f"{path}: {unknown_name_error('.lib section', wanted, names)}")
    return tuple(sections[wanted])
