"""Keysight IC-CAP's .mdm: a header of inputs and outputs, and a block for each outer step."""

import math
import re
from dataclasses import replace

from analogcorr.common.errors import InputError
from analogcorr.formats.readers.delimited import Lines, read_delimited
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable

_KEYWORD = re.compile(r"\s*(BEGIN|END)_(HEADER|DB)\b")
_VARIABLE = re.compile(r'\s*(?:ICCAP|USER)_VAR\s+("[^"]*"|\S+)\s+(.*?)\s*$')
_DECLARED = re.compile(r"\s*(\S+)\s+([VI])\s")
_OUTER = re.compile(r"\s(?:LIN\s+(?!1\s)\d+\s+\S+\s+\S+|LIST\s+(?!1\s)\d+)\s+(\d{1,9})\s")
_TEMPERATURE = re.compile(r'\s*TEMP\s+"\s*(-?\d+\.?\d*)\s*"', re.I)


def is_mdm(lines: Lines) -> bool:
    """Whether the first line that is no comment opens a header or a block."""
    first = next((line for line in lines.texts[:1000] if not line.lstrip().startswith("!")), "")
    return bool(re.match(r"\s*BEGIN_(HEADER|DB)\b", first))


def _block(lines: Lines, indices: range, header: list[str], decimal: str | None) -> DataTable:
    units = {m[1]: "V" if m[2] == "V" else "A" for m in map(_DECLARED.match, header) if m}
    degrees = next(filter(None, map(_TEMPERATURE.match, header)), None)
    stated = {"temp": f"{float(degrees[1]):g}"} if degrees else {}
    data = []
    for index in indices:
        if found := _VARIABLE.match(lines.texts[index]):
            name = found[1].strip('"')
            stated = {k: v for k, v in stated.items() if k.lower() != name.lower()}
            stated[name] = found[2].strip('" ')
        else:
            data.append(index)
    if len(data) < 2:
        raise InputError(f"the block at row {lines.numbers[indices.start - 1]} holds no data")
    table = read_delimited(lines.take(data), decimal)
    return replace(
        table,
        headings=tuple(Heading(h.text, h.text, units.get(h.text, "")) for h in table.headings),
        marks={Heading(k, k, units.get(k, "")): {0: value} for k, value in stated.items()},
    )


def read_mdm(lines: Lines, decimal: str | None) -> list[DataTable]:
    """A table per block, marked with its biases and the header's temperature."""
    tables: list[DataTable] = []
    header: list[str] = []
    opened, expected = None, 0
    for index, line in enumerate(lines.texts):
        if not (keyword := _KEYWORD.match(line)):
            continue
        if (keyword[1] == "BEGIN") != (opened is None):
            raise InputError(
                f"{keyword[0].strip()} in row {lines.numbers[index]} has no partner; "
                "the file is damaged, so export it again"
            )
        if opened is None:
            opened = index + 1
            continue
        if keyword[2] == "HEADER":
            header = lines.texts[opened:index]
            expected += math.prod(int(m[1]) for text in header if (m := _OUTER.search(text + " ")))
        else:
            tables.append(_block(lines, range(opened, index), header, decimal))
        opened = None
    if opened is not None or not tables:
        raise InputError("it does not end in END_DB, so it is cut short; export it again")
    notes = [f"the file holds only {len(tables)} of the {expected} blocks that its header declares"]
    values = {
        head: {table.marks.get(head, {}).get(0) for table in tables} for head in tables[0].marks
    }
    varying = [head for head, taken in values.items() if len(taken) > 1]
    return [
        replace(
            table,
            label=" ".join(f"{h.name}={table.marks[h][0]}" for h in varying if h in table.marks),
            notes=(*table.notes, *notes * (len(tables) < expected)),
        )
        for table in tables
    ]
