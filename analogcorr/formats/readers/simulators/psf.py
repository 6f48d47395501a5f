"""Spectre's psfascii: sections that declare a sweep and its traces, and then their values."""

import re

import numpy as np

from analogcorr.common.errors import InputError, shown
from analogcorr.formats.readers.delimited import Lines
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable, check_size, numeric_table

_STRING = r'"(?:[^"\\\n]|\\.)*"'
_TOKEN = re.compile(rf"{_STRING}|[^\s\"]+")
_PROPERTIES = rf'(?:\s*PROP\s*\((?P<properties>(?:{_STRING}|[^")])*)\))?'
_TYPE = re.compile(rf"(?P<name>{_STRING})(?:\s+(?!PROP)[A-Z]+)+{_PROPERTIES}")
_SIGNAL = re.compile(rf"(?P<name>{_STRING})\s+(?:GROUP\s+\d+|(?P<type>{_STRING})){_PROPERTIES}")
_CUT = "is cut short or damaged; let the simulation finish and write the file again"


def is_psf(lines: Lines) -> bool:
    """Whether the file starts with a PSF header."""
    return lines.texts[0].strip() == "HEADER" and "".join(lines.texts[1:2]).lstrip()[:1] == '"'


def _plain(string: str) -> str:
    return re.sub(r"\\(.)", r"\1", string[1:-1])


def _stated(text: str | None, key: str) -> str:
    found = re.search(rf'"{key}"\s+({_STRING}|\S+)', text or "")
    return found[1].strip('"') if found else ""


def _point(sections: dict[str, str]) -> tuple[list[Heading], list[str | None]]:
    """The headings, and the tokens of one point: a name, or None for each value.

    A group's name stands once, before the values of all its members.
    """
    units = {
        m["name"]: _stated(m["properties"], "units")
        for m in _TYPE.finditer(sections.get("TYPE", ""))
    }
    headings: list[Heading] = []
    layout: list[str | None] = []
    members = 0
    for signal in _SIGNAL.finditer(f"{sections['SWEEP']}\n{sections['TRACE']}"):
        layout += [signal["name"]] * (not members)
        if signal["type"] is None:
            members = int(re.findall(r'"\s+GROUP\s+(\d+)', signal[0])[-1])
            continue
        members = max(members - 1, 0)
        unit = _stated(signal["properties"], "units") or units.get(signal["type"], "")
        name = _plain(signal["name"])
        headings.append(Heading(name, name, unit if unit in ("V", "A", "s") else ""))
        layout.append(None)
    return headings, layout


def read_psf(lines: Lines) -> DataTable:
    """The sweep and its real traces."""
    pieces = re.split(r"(?m)^\s*(HEADER|TYPE|SWEEP|TRACE|VALUE|END)[ \t]*$", "\n".join(lines.texts))
    sections = dict(zip(pieces[1::2], pieces[2::2], strict=True))
    if "END" not in sections:
        raise InputError(f"it has no END, so it {_CUT}")
    if len(pieces[1::2]) > len(sections):
        raise InputError("it holds several PSF files end to end; give one at a time")
    analysis = _stated(sections["HEADER"], "analysis type") or "PSF"
    if not (sections.get("SWEEP", "").strip() and sections.get("TRACE", "").strip()):
        raise InputError(
            f"it is a Spectre {shown(analysis)} result without swept traces, such as an operating "
            "point or the index of a run; give the file of a DC sweep, which ends in .dc"
        )
    headings, layout = _point(sections)
    tokens = _TOKEN.findall(sections.get("VALUE", ""))
    if any(token.startswith("(") for token in tokens[: 2 * len(layout)]):
        raise InputError(f"its {shown(analysis)} traces are not real numbers; save a DC sweep")
    count, rest = divmod(len(tokens), len(layout) or 1)
    check_size(count, len(headings))
    cells = [tokens[place :: len(layout)] for place in range(len(layout))]
    pairs = list(zip(layout, cells, strict=True))
    try:
        if (
            rest
            or not count
            or not headings
            or any(name and set(found) != {name} for name, found in pairs)
        ):
            raise ValueError
        values = np.array([found for name, found in pairs if name is None], float).T
    except ValueError:
        raise InputError(f"its VALUE section {_CUT}") from None
    temperature = _stated(sections["HEADER"], "temp")
    return numeric_table(tuple(headings), values).marked(
        {"temp": temperature} if temperature else {}
    )
