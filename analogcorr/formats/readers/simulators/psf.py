"""Spectre's psfascii: sections that declare a sweep and its traces, and then their values."""

import re

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, quote
from analogcorr.formats.readers.delimited import TextLines
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable, check_size, numeric_table

# The line that opens a section: `SWEEP`.
_SECTION = re.compile(r"(?m)^\s*(HEADER|TYPE|SWEEP|TRACE|VALUE|END)[ \t]*$")
# A quoted string, which may hold escapes: `"I0.out"`, `"net\<3\>"`.
_STRING = r'"(?:[^"\\\n]|\\.)*"'
# One item of the VALUE section: a name such as `"out"`, or a number such as `1.5e-09`.
_TOKEN = re.compile(rf"{_STRING}|[^\s\"]+")
# The optional properties that end a declaration: `PROP( "units" "V" )`.
_PROPERTIES = rf'(?:\s*PROP\s*\((?P<properties>(?:{_STRING}|[^")])*)\))?'
# The declaration of a type: `"V" FLOAT DOUBLE PROP( "units" "V" )`.
_TYPE = re.compile(rf"(?P<name>{_STRING})(?:\s+(?!PROP)[A-Z]+)+{_PROPERTIES}")
# The declaration of a signal and its type, `"out" "V"`, or of a group of them, `"group" GROUP 3`.
_SIGNAL = re.compile(
    rf"(?P<name>{_STRING})\s+(?:GROUP\s+(?P<group_size>\d+)|(?P<type>{_STRING})){_PROPERTIES}"
)
_IS_CUT_SHORT = "is cut short or damaged; let the simulation finish and write the file again"


def is_psf(lines: TextLines) -> bool:
    """Whether the file starts with the line HEADER, and a quoted name follows."""
    if len(lines.texts) < 2:
        return False
    return lines.texts[0].strip() == "HEADER" and lines.texts[1].lstrip().startswith('"')


def _unquote(quoted: str) -> str:
    """A PSF string without its quotes and without the backslashes of its escapes."""
    return re.sub(r"\\(.)", r"\1", quoted[1:-1])


def _property(text: str | None, key: str) -> str:
    """The value after `"key"` in a header or a list of properties, or "" if it is absent."""
    match = re.search(rf'"{key}"\s+({_STRING}|\S+)', text or "")
    return match[1].strip('"') if match else ""


def _split_sections(lines: TextLines) -> dict[str, str]:
    """The text of each section by its name. The file must be whole, and must be just one file."""
    _, *pieces = _SECTION.split("\n".join(lines.texts))
    names, bodies = pieces[0::2], pieces[1::2]
    if "END" not in names:
        raise InputError(f"it has no END, so it {_IS_CUT_SHORT}")
    if len(set(names)) < len(names):
        raise InputError("it holds several PSF files end to end; give one at a time")
    return dict(zip(names, bodies, strict=True))


def _parse_declarations(sections: dict[str, str]) -> tuple[list[Heading], list[str | None]]:
    """The headings, and the layout of the tokens that make one point in the VALUE section.

    The layout has the quoted name where a name stands, and None where a number does. Each number
    follows its signal's name, except that a group's name stands once before those of all its
    members.
    """
    unit_of_type = {
        declaration["name"]: _property(declaration["properties"], "units")
        for declaration in _TYPE.finditer(sections.get("TYPE", ""))
    }
    headings: list[Heading] = []
    layout: list[str | None] = []
    members_left = 0
    for signal in _SIGNAL.finditer(f"{sections['SWEEP']}\n{sections['TRACE']}"):
        if not members_left:
            layout.append(signal["name"])
        if signal["group_size"] is not None:
            members_left = int(signal["group_size"])
            continue
        members_left = max(members_left - 1, 0)
        unit = _property(signal["properties"], "units") or unit_of_type.get(signal["type"], "")
        name = _unquote(signal["name"])
        headings.append(Heading(name, name, unit if unit in ("V", "A", "s") else ""))
        layout.append(None)
    return headings, layout


def _parse_values(tokens: list[str], layout: list[str | None]) -> Array:
    """The numbers in tokens that repeat `layout` for each point, with shape (points, signals)."""
    damaged = InputError(f"its VALUE section {_IS_CUT_SHORT}")
    if not tokens or None not in layout or len(tokens) % len(layout):
        raise damaged
    columns = []
    for place, name in enumerate(layout):
        tokens_at_place = tokens[place :: len(layout)]
        if name is None:
            columns.append(tokens_at_place)
        elif set(tokens_at_place) != {name}:
            raise damaged
    try:
        return np.array(columns, float).T
    except ValueError:
        raise damaged from None


def read_psf(lines: TextLines) -> DataTable:
    """The table of the sweep and its real traces, annotated with the header's temperature."""
    sections = _split_sections(lines)
    analysis = _property(sections["HEADER"], "analysis type") or "PSF"
    if not (sections.get("SWEEP", "").strip() and sections.get("TRACE", "").strip()):
        raise InputError(
            f"it is a Spectre {quote(analysis)} result without swept traces, such as an operating "
            "point or the index of a run; give the file of a DC sweep, which ends in .dc"
        )
    headings, layout = _parse_declarations(sections)
    tokens = _TOKEN.findall(sections.get("VALUE", ""))
    # A complex value or a structure stands in parentheses.
    if any(token.startswith("(") for token in tokens[: 2 * len(layout)]):
        raise InputError(f"its {quote(analysis)} traces are not real numbers; save a DC sweep")
    check_size(len(tokens) // max(len(layout), 1), len(headings))
    table = numeric_table(tuple(headings), _parse_values(tokens, layout))
    temperature = _property(sections["HEADER"], "temp")
    return table.with_annotations({"temp": temperature}) if temperature else table
