"""Excel workbooks, .xlsx and .xls."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from analogcorr.common.errors import InputError, unknown
from analogcorr.formats.tables.errors import ChoiceError
from analogcorr.formats.tables.layout import NoTableError, Rows, find_table
from analogcorr.formats.tables.numbers import Cell
from analogcorr.formats.tables.table import DataTable, check_size

_COMPOUND = b"\xd0\xcf\x11\xe0"


def is_xlsx(archive: zipfile.ZipFile) -> bool:
    """Whether the archive holds the parts of a workbook."""
    names = archive.namelist()
    return any(name.startswith("xl/") for name in names) and "xl/workbook.bin" not in names


def is_xls(data: bytes) -> bool:
    """Whether the file is a compound document, or the bare records that old instruments write."""
    return data.startswith(
        (
            _COMPOUND,
            b"\x09\x00\x04\x00",
            b"\x09\x02\x06\x00",
            b"\x09\x04\x06\x00",
            b"\x09\x08\x08\x00",
            b"\x09\x08\x10\x00",
        )
    )


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()


def _rows(lines: Iterable[Sequence[object]]) -> Rows:
    cells, numbers, widest = [], [], 1
    for number, values in enumerate(lines, start=1):
        widest = max(widest, len(values))
        check_size(number, widest)
        row = [_cell(value) for value in values]
        while row and row[-1] == "":
            row.pop()
        if row:
            cells.append(row)
            numbers.append(number)
    return Rows(cells, np.array(numbers, dtype=int))


def _xlsx_lines(sheet: Any) -> Iterator[Sequence[object]]:
    sheet.reset_dimensions()  # Some writers record a wrong size, which would drop rows.
    yield from sheet.iter_rows(values_only=True)


def _xls_lines(sheet: Any) -> Iterator[Sequence[object]]:
    import xlrd

    # xlrd gives errors, truth values and dates as numbers, which they must not pass for.
    words = {
        xlrd.XL_CELL_ERROR: lambda value: xlrd.error_text_from_code.get(value, "#N/A"),
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_DATE: lambda value: f"day {value}",
    }
    for row in sheet.get_rows():
        yield [words[c.ctype](c.value) if c.ctype in words else c.value for c in row]


def _open(data: bytes) -> dict[str, Iterator[Sequence[object]]]:
    """The rows of each sheet, read when they are asked for."""
    if is_xls(data):
        import xlrd

        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
        return {sheet.name: _xls_lines(sheet) for sheet in book.sheets()}
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return {sheet.title: _xlsx_lines(sheet) for sheet in book.worksheets}


def _sheets(data: bytes, wanted: str | int | None) -> dict[str, Rows]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern styles and extensions, never values.
        sheets = _open(data)
        titles = list(sheets)
        if wanted is not None:
            named = [title for title in titles if title.lower() == str(wanted).lower()]
            placed = [title for n, title in enumerate(titles, start=1) if str(n) == str(wanted)]
            if not (named or placed):
                raise unknown("sheet", wanted, titles)
            titles = named or placed
        return {title: _rows(sheets[title]) for title in titles}


def _unreadable(data: bytes, error: Exception) -> InputError:
    if "EncryptedPackage".encode("utf-16-le") in data or "encrypted" in str(error):
        return InputError("it is protected by a password; save it without one, or as CSV")
    if "Can't find workbook" in str(error):
        return InputError(
            "it is an Office document but no workbook; save its table as .xlsx or CSV"
        )
    kind = "an old .xls workbook" if is_xls(data) else "a workbook"
    return InputError(f"it is {kind} that is cut short or damaged; save it again as .xlsx or CSV")


def read_workbook(
    data: bytes, decimal: str | None, sheet: str | int | None, single: bool
) -> DataTable:
    """The table on `sheet` (a name, or a number from 1), or on the only sheet that has one."""
    try:
        sheets = _sheets(data, sheet)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in either library.
        raise _unreadable(data, error) from None
    found: dict[str, DataTable | InputError] = {}
    for name, rows in sheets.items():
        try:
            found[name] = find_table(rows, decimal, single)
        except NoTableError:
            continue
        except InputError as error:
            found[name] = error
    if not found:
        needed = "a column" if single else "two columns"
        raise InputError(
            f"no sheet holds {needed} of numbers (formulas count once a spreadsheet has saved "
            "their values)"
        )
    if len(found) > 1:
        raise ChoiceError(
            "several sheets hold numbers",
            by_option=f"choose with --sheet: {', '.join(found)}",
            by_editing=f"keep one of them: {', '.join(found)}",
        )
    (table,) = found.values()
    if isinstance(table, InputError):
        raise table
    return table
