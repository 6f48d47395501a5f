"""Reading what stands above a table's data: its headings, a row of units, and its titles."""

import re
from itertools import pairwise

from analogcorr.common.errors import InputError
from analogcorr.common.text import count_noun
from analogcorr.formats.tables.headings import Heading, find_assignments, parse_heading
from analogcorr.formats.tables.numbers import Cell, is_number
from analogcorr.formats.tables.rows import CellRows
from analogcorr.formats.tables.units import parse_unit

# Headings and titles are sought this many rows above the data.
_SEARCHED_ROWS = 50
# What may stand in a row of units besides the units that are converted: `°C`, `[%]`, `a.u.`, or
# nothing.
_OTHER_UNIT = re.compile(
    r"[(\[]?([°º]?[CK]|℃|deg\.? ?[CK]?|%|dB\w*|a\.?u\.?|counts?|lsb|sequence|index|#|-|1)?[)\]]?",
    re.IGNORECASE,
)
# A title that is a name and its value without an equals sign: `Temp (°C): 85`, `Die 3`.
_NAME_AND_VALUE = re.compile(r"([^\W\d]+)(?: ?[(\[].*[)\]])?[ :]+(-?[\w.]+) ?(?:°?C|V)?")


def _column_names(rows: CellRows, index: int, first_data: list[Cell]) -> list[str]:
    """Row `index` as one name for each column of `first_data`, or nothing if it is a title."""
    width = len(first_data)
    splits = list(rows.header_splits(index))
    for names in splits:
        if len(names) == width:
            return names
    names, loosest = splits[0], splits[-1]
    if len(names) == width - 1 > 1 and first_data[0] in ("1", 1):
        return ["", *names]  # R leaves its row counter unnamed.
    if rows.separator == "," and 1 < len(names) < width and not rows.is_comment(index):
        raise InputError(
            f"row {rows.numbers[index]} names {count_noun(len(names), 'column')} but the rows "
            f"below have {width}; name every column, or separate with ; if the commas are decimal "
            "marks"
        )
    if len(names) > 1 and rows.separator != " ":
        return names + [""] * (width - len(names))
    # To take a row with prefixed units for a title would leave the numbers unscaled.
    if len(loosest) > 1 and any(parse_heading(name).scale != 1 for name in loosest):
        raise InputError(
            f"the units in row {rows.numbers[index]} cannot be matched to the {width} columns; "
            "separate the headings like the numbers"
        )
    return []


def _split_to_width(rows: CellRows, index: int, width: int) -> list[str]:
    """A row split into `width` headings if it can be, and otherwise in the most literal way."""
    splits = list(rows.header_splits(index))
    for names in splits:
        if len(names) == width:
            return names
    return splits[0] if splits else []


def _headings_with_units(
    rows: CellRows, names_index: int, units_index: int, first_data: list[Cell]
) -> list[Heading]:
    """The headings from a row of names and a row of units, or nothing if the rows are not such."""
    width = len(first_data)
    names = _split_to_width(rows, names_index, width)
    units = _split_to_width(rows, units_index, width)
    if len(names) < width or (rows.separator == " " and not len(names) == len(units) == width):
        return []
    # A scope may put its time base to the right of both rows, which makes both of them longer.
    if len(names) > width and (len(units) <= width or any(map(is_number, names[width:]))):
        return []
    names = names[:width]
    padded_units = units + [""] * width
    units = [
        unit if cell != "" else "" for unit, cell in zip(padded_units, first_data, strict=False)
    ]

    converted = [text for text in units if parse_unit(text)]
    not_units = [text for text in units if not (parse_unit(text) or _OTHER_UNIT.fullmatch(text))]
    if not converted:
        return []
    if not_units and (len(converted) < 2 * len(not_units) or any(map(is_number, names))):
        return []
    headings = []
    for name, unit in zip(names, units, strict=True):
        if parse_unit(unit) or "°" in unit:
            name = f"{name} [{unit.strip('()[]{}')}]"
        headings.append(parse_heading(name))
    return headings


def _rows_above(rows: CellRows, data_start: int) -> list[int]:
    """The indices of the rows above the data that may be its header, the nearest first."""
    above = []
    for index in range(data_start - 1, max(data_start - _SEARCHED_ROWS, -1), -1):
        if any(char.isalnum() for cell in rows.cells(index) for char in str(cell)):
            above.append(index)
    # A comment may stand between the header and the data, or may be the header itself.
    not_comments = [index for index in above if not rows.is_comment(index)]
    width = len(rows.cells(data_start))
    if not_comments and any(len(names) == width for names in rows.header_splits(not_comments[0])):
        return not_comments
    return above


def find_headings(rows: CellRows, data_start: int) -> tuple[list[Heading], int]:
    """The headings of the data that starts at row `data_start`, and the index of their row.

    A row of units is joined to the names above it. If there is no header, the headings are blank
    and the index is `data_start`.
    """
    first_data = rows.cells(data_start)
    above = _rows_above(rows, data_start)
    for units_index, names_index in pairwise(above[:3]):
        if headings := _headings_with_units(rows, names_index, units_index, first_data):
            return headings, names_index
    if above:
        header_index = above[0]
        is_prose = not rows.is_comment(header_index) and len(rows.cells(header_index)) == 1
        if is_prose and rows.separator != " ":
            # A line of prose may stand between the header and the data.
            fitting = (index for index in above[:3] if len(rows.cells(index)) == len(first_data))
            header_index = next(fitting, header_index)
        if names := _column_names(rows, header_index, first_data):
            return [parse_heading(name) for name in names], header_index
    return [Heading()] * len(first_data), data_start


def _title_settings(cells: list[Cell]) -> dict[str, str]:
    """The names and values that a title states, as `# temp = 85` or `Die 3` do."""
    text = " ".join(f"{cell:g}" if isinstance(cell, float) else cell for cell in cells)
    text = text.lstrip("#%/!* ")
    settings = find_assignments(text)
    if match := _NAME_AND_VALUE.fullmatch(text):
        heading = parse_heading(match[1])
        if heading.is_condition or heading.is_label:
            settings[match[1]] = match[2]
    return settings


def find_annotations(
    rows: CellRows, data_start: int, skipped: list[int]
) -> dict[Heading, dict[int, str]]:
    """What the titles of tables that are joined end to end say, as `DataTable.annotations`.

    `skipped` are the indices of the rows among the data that are not data. A name counts only if
    it is stated both above the first table and further down.
    """
    if not skipped:
        return {}
    annotations: dict[Heading, dict[int, str]] = {}
    for index in [*range(max(data_start - _SEARCHED_ROWS, 0), data_start), *skipped]:
        for name, value in _title_settings(rows.cells(index)).items():
            annotations.setdefault(Heading(name, name), {})[int(rows.numbers[index])] = value
    first_data_number = rows.numbers[data_start]
    return {
        heading: text_from_row
        for heading, text_from_row in annotations.items()
        if min(text_from_row) < first_data_number < max(text_from_row)
    }
