"""The tables of ngspice's `print` and `.print`, alone or within the log of a batch run."""

import math
import re
import string
from collections import Counter
from dataclasses import replace

from analogcorr.common.errors import InputError, quote
from analogcorr.formats.readers.delimited import COMPARED_LAST_LINES, TextLines, check_last_number
from analogcorr.formats.readers.simulators.analyses import SimulatorPlot, choose_sweeps
from analogcorr.formats.readers.simulators.strips import PrintedRow, Strip, join_strips
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable

# A line of headings: `Index   v-sweep   v(out)`.
_HEADER = re.compile(r"\s*Index\s+\S")
# The ruled line above and below the headings: `--------------------`.
_RULE = re.compile(r"\s*-{20,}\s*$")
# The start of a row, which is its index and a value: `12<tab>-1.500000e-01`.
_ROW = re.compile(r"\s*\d+(?:\t|\s+[-+]?(?:\d\.\d|nan|inf)|\s*$)")
# The start of a table's first row: `0<tab>-1.500000e-01`.
_FIRST_ROW = re.compile(r"\s*0\s+-?\d\.\d+e[-+]\d")
# The name of the swept quantity, which every strip repeats: `v-sweep`, `time`.
_SWEPT_NAME = re.compile(r".+-sweep|time|frequency")
# The line that opens each run: `Doing analysis at TEMP = 27.000000 and TNOM = 27.000000`.
_TEMPERATURE = re.compile(r"Doing analysis at TEMP = (-?[\d.]+\d)")
# The date that ends a table's title: ` Mon Jan  6 12:00:00 2025`.
_DATE = re.compile(r" \w{3} \w{3} +\d+ [\d:]+ \d{4}$")
# The length that a log declares for a table: `No. of Data Rows : 61`.
_DECLARED_ROWS = re.compile(r"(?m)^No\. of Data Rows : (\d+)")
# In characters, the width of the column of indices, and the length to which ngspice cuts a name.
_INDEX_WIDTH = 8
_NAME_WIDTH = 15


def _is_header(lines: TextLines, index: int) -> bool:
    """Whether the line starts with Index, and has a ruled line below it."""
    if index + 1 >= len(lines.texts):
        return False
    return bool(_HEADER.match(lines.texts[index]) and _RULE.match(lines.texts[index + 1]))


def is_ngspice_print(lines: TextLines) -> bool:
    """Whether a heading that starts with Index stands on a ruled line, over ngspice's numbers."""
    for index, line in enumerate(lines.texts[:100_000]):
        if "Index" in line[:20] and _is_header(lines, index):
            return index + 2 < len(lines.texts) and bool(_FIRST_ROW.match(lines.texts[index + 2]))
    return False


def _column_names(header: str, count: int) -> list[str]:
    """The `count` names that follow Index in a line of headings.

    An expression may hold spaces, and a long name fills its column. So the line is split at any
    space, then at wide gaps, then at each possible column width, until the count is right.
    """
    header = header.strip()
    splits = [header.split()[1:], re.split(r"\s{2,}", header)[1:]]
    for width in range(_NAME_WIDTH + 1, 40):
        starts = range(_INDEX_WIDTH, len(header), width)
        if all(header[start - 1] == " " and header[start] != " " for start in starts):
            splits.append([header[start : start + width].strip() for start in starts])
    return next((names for names in splits if len(names) == count), splits[0])


def _split_row(line: str) -> list[str]:
    """The cells of a row, with `nan` for the two tabs that stand where a vector has ended."""
    return re.sub(r"(?<=\t)\t\t", "nan\t", line).split()


def _new_strip(
    header: str, cell_count: int, analysis: str, run_number: int, settings: dict[str, str]
) -> Strip:
    """An empty strip for the rows of `cell_count` cells that stand under a line of headings."""
    names = ["Index", *_column_names(header, cell_count - 1)]
    return Strip(
        headings=[Heading(name, name) for name in names],
        analysis=analysis,
        run_key=(run_number, analysis),
        settings=settings,
        shared_columns=2 if _SWEPT_NAME.fullmatch(names[1]) else 1,
    )


def _add_row(strip: Strip, line: str, cells: list[str], row_number: int) -> None:
    """Add the numbers in a line's `cells` to the strip. It is an error if they do not fit it."""
    try:
        values = list(map(float, cells))
    except ValueError:
        values = []
    if line.endswith("\t\t"):  # The vectors of the last columns have ended.
        values += [math.nan] * (len(strip.headings) - len(values))
    point_index = int(cells[0])
    if len(values) != len(strip.headings) or point_index in strip.rows:
        raise InputError(
            f"row {row_number} ({quote(line.strip())}) does not fit its table; the file is cut "
            "short or that row is damaged"
        )
    strip.rows[point_index] = PrintedRow(row_number, values)


def _read_strips(lines: TextLines) -> tuple[list[Strip], list[str]]:
    """The strips of real values, and the names of the analyses that have complex ones."""
    strips: list[Strip] = []
    complex_analyses = []
    settings: dict[str, str] = {}
    run_number, analysis = 0, ""
    pending_header = ""  # A line of headings that no row has followed yet.
    is_in_table = False
    for index, line in enumerate(lines.texts):
        if _is_header(lines, index):
            # A table's first page has a title and a ruled line above the headings.
            if index > 1 and _RULE.match(lines.texts[index - 1]):
                analysis = _DATE.sub("", " ".join(lines.texts[index - 2].split()))
            pending_header, is_in_table = line, True
        elif temperature := _TEMPERATURE.match(line):
            run_number += 1
            settings = {"temp": f"{float(temperature[1]):g}"}
        elif is_in_table and _ROW.match(line):
            if "," in line:  # A comma parts the halves of a complex value.
                complex_analyses.append(analysis)
                is_in_table = False
                continue
            cells = _split_row(line)
            # A new page carries on with the indices, and a new strip starts them again.
            if pending_header and (not strips or int(cells[0]) <= next(reversed(strips[-1].rows))):
                strips.append(
                    _new_strip(pending_header, len(cells), analysis, run_number, settings)
                )
            pending_header = ""
            _add_row(strips[-1], line, cells, int(lines.numbers[index]))
    if pending_header and is_in_table:
        raise InputError(
            "it ends in a heading without rows; the file is cut short, so print it again"
        )
    return strips, complex_analyses


def _with_distinct_names(table: DataTable) -> DataTable:
    """The table with a letter after each name that ngspice cut to the same text as another.

    Otherwise those columns would pass for repeats of one trace.
    """
    counts = Counter(heading.text for heading in table.headings)
    headings = []
    for column, heading in enumerate(table.headings):
        name = heading.text
        if counts[name] > 1 and len(name) >= _NAME_WIDTH:
            name += f"…{string.ascii_lowercase[column % 26]}"
        headings.append(Heading(name, name))
    return replace(table, headings=tuple(headings))


def read_ngspice_print(lines: TextLines) -> list[DataTable]:
    """A table for each sweep, with its pages and strips put together."""
    strips, complex_analyses = _read_strips(lines)
    ends_in_row = bool(_ROW.match(lines.texts[-1]))
    if ends_in_row and not lines.last_is_complete:
        last_cells = [line.split()[-1] for line in lines.texts[-COMPARED_LAST_LINES:]]
        check_last_number(last_cells, lines.numbers[-1])
    plots = join_strips(strips)
    declared_lengths = _DECLARED_ROWS.findall("\n".join(lines.texts))
    can_check_length = declared_lengths and strips and ends_in_row
    if can_check_length and str(strips[-1].last_index + 1) not in declared_lengths:
        raise InputError("its last table has fewer rows than it declares; the file is cut short")
    plots += [SimulatorPlot(analysis, None) for analysis in complex_analyses]
    return [_with_distinct_names(table) for table in choose_sweeps(plots)]
