"""SPICE text as a flat list of statements, each of which knows its file and line."""

import re
from functools import cached_property

from analogcorr.common.errors import InputError

MAX_INCLUDES = 10_000
MAX_STATEMENTS = 2_000_000
TOO_LONG = (
    f"the netlist passes the limit of {MAX_INCLUDES:,} includes or {MAX_STATEMENTS:,} statements; "
    "keep only the cell and the models that it needs"
)
INCLUDE_KEYWORDS = (".include", ".inc", ".lib")

# OrCAD's name for a node without a label: `$n_0001`.
ORCAD_NODE = re.compile(r"(?<![^\s(,\[])\$n_\d+")
# The name of a parameter, a function or a model: `i_unit`.
IDENTIFIER = re.compile(r"[a-z_]\w*")

# The first character of a line that is no comment, continuation or blank: the `r` of `r1 a b 1k`.
# To ngspice a line that starts with `;` is a statement too, which takes the continuations along.
_FIRST_CHARACTER = r"(?!//)[^*+$#\s]"
_STATEMENT_START = re.compile(rf"^[ \t]*{_FIRST_CHARACTER}", re.MULTILINE)
# Such a line with the continuation, comment and blank lines that follow it: `r1 a b⏎* why⏎+ 1k`.
_STATEMENT = re.compile(
    rf"^[ \t]*({_FIRST_CHARACTER}.*(?:\n[ \t]*(?:(?:[+*$#]|//).*)?$)*)", re.MULTILINE
)
# A line that is continued by two backslashes at its end: `x1 d g s b nmos \\`.
_ENDS_IN_BACKSLASHES = re.compile(r"^([ \t]*[^*\s].*)\\\\[ \t]*$", re.MULTILINE)
# What editors and web pages leave behind: no-break spaces, form feeds, marks of no width,
# and DOS's mark for the end of a file.
_ODD_SPACE = re.compile(r"[^\S \t\n]|[\u200b\ufeff\x1a]")

# The start of a comment: `; why`, `// why`, ` $ why`, or `*` or `#` first in a line. Magic marks
# a capacitor to a floating node with `**FLOATING`. OrCAD's `$N_0001` is a node.
_COMMENT = re.compile(r";|//|(?:^|[\s,])\$(?![Nn]_\d)|^[*#]|\s\*\*FLOATING")
# The start of a comment on an include line, where `$PDK/x` and `//server/x` are paths. There `$`
# and `//` must stand alone: `.include x.lib $ why`.
_PATH_COMMENT = re.compile(r";|(?:^|\s)(?:\$|//)(?:\s|$)|^[$*#]|^//")
# A character without which a statement of one line has no comment: `;`, `$`, `*` or `/`.
_MAY_HAVE_COMMENT = re.compile(r"[;$*/]")
# A statement's first word, up to a space, a bracket or a comment: the `.if` of `.if(a>1)`.
_KEYWORD = re.compile(r"(?:[^\s(;/]+|/(?!/))+")
# A resistor or a capacitor with only two nodes and a number: `c12 net1 vss 0.35f`.
_PARASITIC = re.compile(r"[rc]\S* \S+ \S+ [\d.]+(e[+-]?\d+)?[a-z]*")
# The left side of an assignment, `w=` or `half(a) =`, but not the comparison `a==`.
_ASSIGNMENT = re.compile(r"(?<![\w.])([a-z_]\w*(?:\([\w\s,]*\))?)\s*=(?!=)")
# The model from which PSpice derives another ("a kind of"): the `d1` of `.model d2 ako:d1`.
_BASE_MODEL = re.compile(r" ako: ?([^\s(]+)")

_SEPARATORS_TO_SPACES = str.maketrans("(),", "   ")
_LOOK_ALIKES_TO_ASCII = str.maketrans("µμ−", "uu-")


class Card:
    """One SPICE statement with its continuation lines. It never changes.

    Cards compare by identity. An extracted layout has tens of thousands, so each part is parsed
    only when it is asked for, and simple statements skip the regular expressions.

    raw: the text as it stands in the file, with its comments and line breaks.
    file, line: where it starts. A statement that analogcorr writes has a file in angle brackets.
    keyword: the dot command or the element's name, in lower case: `.model` or `r1`.
    letter: the kind of element, such as `r`, or `.` for a dot command.
    """

    def __init__(self, raw: str, file: str, line: int) -> None:
        self.raw, self.file, self.line = raw, file, line
        first_word = _KEYWORD.match(raw)
        self.keyword = (first_word[0] if first_word else raw[0]).lower()
        self.letter = self.keyword[0]

    def __repr__(self) -> str:
        return f"<{self.keyword} at {self.where}>"

    @cached_property
    def written(self) -> str:
        """The statement on one line, with single spaces and no comments, in the user's own case."""
        comment = _PATH_COMMENT if self.keyword in INCLUDE_KEYWORDS else _COMMENT
        code = self.raw.rstrip()
        if "\n" in code or _MAY_HAVE_COMMENT.search(code):
            lines = (line.strip() for line in code.split("\n"))
            code = " ".join(comment.split(line, 1)[0].removeprefix("+") for line in lines)
        return " ".join(code.split())

    @cached_property
    def text(self) -> str:
        """The statement as ngspice reads it: on one line, without comments and in lower case."""
        text = self.written.lower()
        return text if text.isascii() else text.translate(_LOOK_ALIKES_TO_ASCII)

    @cached_property
    def _split_at_assignments(self) -> list[str]:
        """The text before the first `name=`, and then each name and its value in turn."""
        return _ASSIGNMENT.split(self.text) if "=" in self.raw else [self.text]

    @cached_property
    def words(self) -> list[str]:
        """The words before the first `name=value`: the keyword, the nodes, the model and so on."""
        head = self._split_at_assignments[0]
        if self.letter == "x" or self.keyword == ".subckt":
            head = head.translate(_SEPARATORS_TO_SPACES)
        words = head.split()
        return [word for word in words if word != "params:"] if ":" in head else words

    @cached_property
    def values(self) -> dict[str, str]:
        """The `name=value` pairs. A value is all the text up to the next `name=`."""
        if "=" not in self.raw:
            return {}
        parts = self._split_at_assignments
        pairs = zip(parts[1::2], parts[2::2], strict=True)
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
        # These names may hold any character, and need not stand between spaces.
        if self.letter == "x":
            referenced = self.words[-1:]
        elif self.keyword == ".model":
            referenced = _BASE_MODEL.findall(self.text)
        else:
            referenced = []
        return frozenset([*IDENTIFIER.findall(self.text), *self.text.split(), *referenced])

    @property
    def where(self) -> str:
        """The statement's place, for a message: `pair.cir, line 12`."""
        return f"{self.file}, line {self.line}"

    @property
    def is_generated(self) -> bool:
        """Whether analogcorr wrote the statement for a process, so that it stands in no file."""
        return self.file.startswith("<")

    def with_text(self, text: str) -> "Card":
        """A new statement with this text, whose errors point at the same file and line."""
        return Card(text, self.file, self.line)

    def with_text_if_changed(self, text: str) -> "Card":
        """A statement with this text at the same place, or the card itself if that is its text."""
        return self if text == self.text else self.with_text(text)

    def with_words(self, words: list[str]) -> "Card":
        """A copy with other `words` before its `name=value` pairs."""
        return self.with_text(" ".join(words)).with_values(self.values)

    def with_values(self, values: dict[str, str]) -> "Card":
        """A copy with `values` in place of all its `name=value` pairs."""
        assignments = [f"{name}={value}" for name, value in values.items()]
        return self.with_text(" ".join([*self.words, *assignments]))


def _with_plus_continuations(text: str) -> str:
    """The text with each line that two backslashes continue followed by a `+` line instead."""
    marked = _ENDS_IN_BACKSLASHES.sub("\\1\0", text)
    return marked.replace("\0\n", "\n+").replace("\0", "")


def split_statements(text: str, file: str) -> tuple[Card, ...]:
    """The statements in the text of one file. `file` is its name, for messages."""
    if not text.isascii() or "\f" in text or "\v" in text or "\x1a" in text:
        text = _ODD_SPACE.sub(" ", text)
    if "\\\\" in text:
        text = _with_plus_continuations(text)
    # Counting lines is far quicker than counting statements, and nearly always enough.
    if text.count("\n") > MAX_STATEMENTS and len(_STATEMENT_START.findall(text)) > MAX_STATEMENTS:
        raise InputError(f"{file}: {TOO_LONG}")
    cards = []
    line, position = 1, 0
    for statement in _STATEMENT.finditer(text):
        line += text.count("\n", position, statement.start(1))
        position = statement.start(1)
        cards.append(Card(statement[1], file, line))
    return tuple(cards)
