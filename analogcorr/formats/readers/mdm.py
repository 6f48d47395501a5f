"""Keysight IC-CAP's .mdm: a header of inputs and outputs, and a block for each outer step."""

import math
import re
from dataclasses import replace

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.formats.readers.delimited import TextLines, read_delimited
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable

# The line that opens or closes the header or a block of data: `BEGIN_HEADER`, `END_DB`.
_BOUNDARY = re.compile(r"\s*(BEGIN|END)_(HEADER|DB)\b")
# A value that holds for one block: `ICCAP_VAR vb -0.3`.
_BLOCK_VARIABLE = re.compile(r'\s*(?:ICCAP|USER)_VAR\s+("[^"]*"|\S+)\s+(.*?)\s*$')
# The header's declaration of a voltage or a current: `vg V G GROUND …`, `id I D GROUND …`.
_DECLARATION = re.compile(r"\s*(\S+)\s+([VI])\s")
# A sweep whose order is not 1, so that each of its points has a block. The group is its count of
# points: 3 in ` LIN 2 0 -0.6 3 ` and in ` LIST 2 3 `.
_OUTER_SWEEP = re.compile(r"\s(?:LIN\s+(?!1\s)\d+\s+\S+\s+\S+|LIST\s+(?!1\s)\d+)\s+(\d{1,9})\s")
# The header's temperature: `TEMP "27"`.
_TEMPERATURE = re.compile(r'\s*TEMP\s+"\s*(-?\d+\.?\d*)\s*"', re.IGNORECASE)


def is_mdm(lines: TextLines) -> bool:
    """Whether the first line that is no comment opens a header or a block."""
    first = next((line for line in lines.texts[:1000] if not line.lstrip().startswith("!")), "")
    boundary = _BOUNDARY.match(first)
    return boundary is not None and boundary[1] == "BEGIN"


def _declared_units(header: list[str]) -> dict[str, str]:
    """The unit, V or A, of each input and output that the header's lines declare."""
    declarations = filter(None, map(_DECLARATION.match, header))
    return {match[1]: "V" if match[2] == "V" else "A" for match in declarations}


def _declared_block_count(header: list[str]) -> int:
    """How many blocks the header's outer sweeps make together."""
    sweeps = filter(None, (_OUTER_SWEEP.search(line + " ") for line in header))
    return math.prod(int(sweep[1]) for sweep in sweeps)


def _read_block(
    lines: TextLines, indices: range, header: list[str], decimal: str | None
) -> DataTable:
    """The table in the lines of one block, annotated with its variables and the temperature."""
    settings = {}
    if temperature := next(filter(None, map(_TEMPERATURE.match, header)), None):
        settings["temp"] = f"{float(temperature[1]):g}"
    table_indices = []
    for index in indices:
        variable = _BLOCK_VARIABLE.match(lines.texts[index])
        if not variable:
            table_indices.append(index)
            continue
        # A block's own `TEMP` replaces the header's `temp`.
        name = variable[1].strip('"')
        settings = {key: value for key, value in settings.items() if key.lower() != name.lower()}
        settings[name] = variable[2].strip('" ')
    if len(table_indices) < 2:
        raise InputError(f"the block at row {lines.numbers[indices.start - 1]} holds no data")
    table = read_delimited(lines.take(table_indices), decimal)
    units = _declared_units(header)

    def with_unit(name: str) -> Heading:
        return Heading(name, name, units.get(name, ""))

    return replace(
        table,
        headings=tuple(with_unit(heading.text) for heading in table.headings),
        annotations={with_unit(name): {0: value} for name, value in settings.items()},
    )


def _label_blocks(tables: list[DataTable]) -> list[DataTable]:
    """The tables, each labelled with the values that differ between them, as in `vb=-0.3`."""
    block_values = [
        {heading: text_from_row[0] for heading, text_from_row in table.annotations.items()}
        for table in tables
    ]
    varying = [
        heading
        for heading in block_values[0]
        if len({values.get(heading) for values in block_values}) > 1
    ]
    labelled = []
    for table, values in zip(tables, block_values, strict=True):
        parts = [f"{heading.name}={values[heading]}" for heading in varying if heading in values]
        labelled.append(replace(table, label=" ".join(parts)))
    return labelled


def read_mdm(lines: TextLines, decimal: str | None) -> list[DataTable]:
    """A table for each block, annotated with its biases and the header's temperature."""
    tables: list[DataTable] = []
    header: list[str] = []
    declared_count = 0
    section_start = None  # The index of the first line of the header or block that is open.
    for index, line in enumerate(lines.texts):
        boundary = _BOUNDARY.match(line)
        if not boundary:
            continue
        expected = "BEGIN" if section_start is None else "END"
        if boundary[1] != expected:
            raise InputError(
                f"{boundary[0].strip()} in row {lines.numbers[index]} has no partner; "
                "the file is damaged, so export it again"
            )
        if section_start is None:
            section_start = index + 1
            continue
        if boundary[2] == "HEADER":
            header = lines.texts[section_start:index]
            declared_count += _declared_block_count(header)
        else:
            tables.append(_read_block(lines, range(section_start, index), header, decimal))
        section_start = None
    if section_start is not None or not tables:
        raise InputError("it does not end in END_DB, so it is cut short; export it again")
    if len(tables) < declared_count:
        note = Caveat(
            "file-incomplete",
            f"the file holds only {len(tables)} of the {declared_count} blocks that its header "
            "declares",
        )
        tables = [table.with_note(note) for table in tables]
    return _label_blocks(tables)
