"""Excel workbooks: .xlsx through openpyxl, and .xls through xlrd."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from analogcorr.common.errors import InputError, unknown_name_error
from analogcorr.common.spelling import option
from analogcorr.formats.tables.errors import AmbiguousFileError
from analogcorr.formats.tables.layout import NoTableError, find_table
from analogcorr.formats.tables.numbers import Cell
from analogcorr.formats.tables.rows import CellRows
from analogcorr.formats.tables.table import DataTable, check_size

_XLS_SIGNATURES = (
    # A compound document, which holds the workbook.
    b"\xd0\xcf\x11\xe0",
    # The first record of a bare workbook in BIFF 2, 3, 4, 5 or 8, as old instruments write.
    b"\x09\x00\x04\x00",
    b"\x09\x02\x06\x00",
    b"\x09\x04\x06\x00",
    b"\x09\x08\x08\x00",
    b"\x09\x08\x10\x00",
)


def is_xlsx(archive: zipfile.ZipFile) -> bool:
    """Whether the archive holds the parts of a workbook, and is no binary .xlsb one."""
    names = archive.namelist()
    return any(name.startswith("xl/") for name in names) and "xl/workbook.bin" not in names


def is_xls(data: bytes) -> bool:
    """Whether the file is a compound document, or the bare records that old instruments write."""
    return data.startswith(_XLS_SIGNATURES)


def _as_cell(value: object) -> Cell:
    """A sheet's value as a float if it is a number, and otherwise as stripped text."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()


def _collect_rows(sheet_rows: Iterable[Sequence[object]]) -> CellRows:
    """The rows of a sheet that are not empty, without their trailing blanks."""
    rows, row_numbers = [], []
    width = 1
    for number, values in enumerate(sheet_rows, start=1):
        width = max(width, len(values))
        check_size(number, width)
        row = [_as_cell(value) for value in values]
        while row and row[-1] == "":
            row.pop()
        if row:
            rows.append(row)
            row_numbers.append(number)
    return CellRows(rows, np.array(row_numbers, dtype=int))


def _xlsx_rows(sheet: Any) -> Iterator[Sequence[object]]:
    """The values in each row of an openpyxl sheet."""
    sheet.reset_dimensions()  # Some writers record a wrong size, which would drop rows.
    yield from sheet.iter_rows(values_only=True)


def _xls_rows(sheet: Any) -> Iterator[Sequence[object]]:
    """The values in each row of an xlrd sheet."""
    import xlrd

    def value_of(cell: Any) -> object:
        """A cell's value, with an error or a date as text, and a truth value as a bool."""
        # xlrd gives errors, truth values and dates as numbers, which they must not pass for.
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return f"day {cell.value}"
        return cell.value

    for row in sheet.get_rows():
        yield [value_of(cell) for cell in row]


def _open_sheets(data: bytes) -> dict[str, Iterator[Sequence[object]]]:
    """By each sheet's title, an iterator that reads its rows when they are asked for."""
    if is_xls(data):
        import xlrd

        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
        return {sheet.name: _xls_rows(sheet) for sheet in book.sheets()}
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return {sheet.title: _xlsx_rows(sheet) for sheet in book.worksheets}


def _chosen_titles(titles: list[str], sheet: str | int | None) -> list[str]:
    """The titles that `sheet` picks, by name or else by number from 1. None picks them all."""
    if sheet is None:
        return titles
    by_name = [title for title in titles if title.lower() == str(sheet).lower()]
    by_number = [title for number, title in enumerate(titles, start=1) if str(number) == str(sheet)]
    if not (by_name or by_number):
        raise unknown_name_error("sheet", sheet, titles)
    return by_name or by_number


def _unreadable_error(data: bytes, error: Exception) -> InputError:
    """The error for a workbook on which openpyxl or xlrd failed with `error`.

    xlrd raises one class of exception for every fault, so only its text tells them apart.
    """
    if "EncryptedPackage".encode("utf-16-le") in data or "encrypted" in str(error):
        return InputError("it is protected by a password; save it without one, or as CSV")
    if "Can't find workbook" in str(error):
        return InputError(
            "it is an Office document but no workbook; save its table as .xlsx or CSV"
        )
    kind = "an old .xls workbook" if is_xls(data) else "a workbook"
    return InputError(f"it is {kind} that is cut short or damaged; save it again as .xlsx or CSV")


def _read_sheets(data: bytes, sheet: str | int | None) -> dict[str, CellRows]:
    """By title, the rows of the sheet that the user chose, or of every sheet."""
    try:
        # The libraries' warnings concern styles and extensions, and never values.
        with warnings.catch_warnings(action="ignore"):
            sheets = _open_sheets(data)
            titles = _chosen_titles(list(sheets), sheet)
            return {title: _collect_rows(sheets[title]) for title in titles}
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in either library.
        raise _unreadable_error(data, error) from None


def read_workbook(
    data: bytes, decimal: str | None, sheet: str | int | None, *, one_signal: bool
) -> DataTable:
    """The table on `sheet`, which is a name or a number from 1, or on the only sheet that has one.

    With `one_signal`, a single column of numbers is a table too.
    """
    # A faulty table still counts as one, and its error is raised only if it is the only table.
    tables: dict[str, DataTable | InputError] = {}
    for title, rows in _read_sheets(data, sheet).items():
        try:
            tables[title] = find_table(rows, decimal, one_signal=one_signal)
        except NoTableError:
            continue
        except InputError as error:
            tables[title] = error
    if not tables:
        needed = "a column" if one_signal else "two columns"
        raise InputError(
            f"no sheet holds {needed} of numbers (formulas count once a spreadsheet has saved "
            "their values)"
        )
    if len(tables) > 1:
        raise AmbiguousFileError(
            "several sheets hold numbers",
            by_option=f"choose with {option('sheet')}: {', '.join(tables)}",
            by_editing=f"keep one of them: {', '.join(tables)}",
        )
    (table,) = tables.values()
    if isinstance(table, InputError):
        raise table
    return table
