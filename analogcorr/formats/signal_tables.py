"""One signal, real or complex, from the columns of any table."""

import re
from dataclasses import replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.files import PathLike
from analogcorr.formats.channels import Wanted
from analogcorr.formats.lost_rows import (
    doubtful_heading,
    gaps,
    rows_passed_over,
    skipped_counts,
    words_at_ends,
)
from analogcorr.formats.numbered_header import without_numbered_header
from analogcorr.formats.readers.detect import read_tables
from analogcorr.formats.samples import (
    is_setting,
    is_time_base,
    only_table,
    table_caveats,
    two_columns,
)
from analogcorr.formats.tables.columns import counts_rows, data_columns, find_column, listing
from analogcorr.formats.tables.errors import ChoiceError
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable
from analogcorr.formats.tables.where import Where, as_text, select
from analogcorr.theory.detection.codes import is_whole_code

_IN_PHASE = re.compile(r"(?<![a-z])(i|re|real|in[ _-]?phase)(?![a-z])")
_QUADRATURE = re.compile(r"(?<![a-z])(q|im|imag|imaginary|quad|quadrature)(?![a-z])")


def _levels(table: DataTable, column: int) -> int:
    """How many different numbers a column holds, counted up to three."""
    values = table.values[:, column]
    values = values[~np.isnan(values)]
    if table.is_complex(column) or ((values > values.min()) & (values < values.max())).any():
        return 3
    return 1 if values.min() == values.max() else 2


def _upright(table: DataTable) -> DataTable:
    """A table of one or two long rows, as MATLAB saves row vectors, turned into columns."""
    count, width = table.values.shape
    if not table.written or not (count == 1 < width or (count == 2 and width > 4)):
        return table
    labels = 0 if np.isfinite(table.values[:, 0]).any() else 1
    heading_row = table.written.get(int(table.rows[0]) - 1)
    if heading_row and heading_row[0] == "":
        labels = 1  # The index of pandas.
    for column in range(labels, width):
        if len(table.numbers(column)) < count:
            row = table.rows[np.isnan(table.values[:, column])][0]
            raise InputError(f"row {row}, {table.title(column)} is blank; fill it in")
    values = table.values[:, labels:].T
    imaginary = None if table.imaginary is None else table.imaginary[:, labels:].T
    rows = np.arange(1, len(values) + 1)
    return DataTable((Heading(),) * count, values, rows, notes=table.notes, imaginary=imaginary)


def _counters(table: DataTable) -> list[int]:
    """The columns that count the rows or tell the time."""
    filled = np.flatnonzero(np.isfinite(table.values).any(axis=0)).tolist()
    return [c for c in filled if _levels(table, c) > 2 and is_time_base(table, c)]


def _signal_columns(table: DataTable, counters: list[int]) -> list[int]:
    """The columns that could be the signal, in order. `--channel` counts these."""
    usable = [c for c in data_columns(table) if c not in table.hidden and c not in counters]
    if not usable:
        # A heading such as `sample` suits an index, but here there is nothing else.
        filled = np.flatnonzero(np.isfinite(table.values).any(axis=0)).tolist()
        usable = [c for c in filled if c not in table.hidden and c not in counters]
    if not usable:
        for column in table.words:
            table.numbers(column)
        raise InputError(f"it has no column of samples, only: {listing(table)}")
    # In a code's file, `chip` heads the chips and not a list of dies.
    chips = [c for c in usable if table.headings[c].signal == "chip" and _levels(table, c) == 2]
    others = [c for c in usable if not is_setting(table, c)]
    if chips and all(_levels(table, c) == 1 for c in others):
        return chips
    return others or usable


def _named_i_and_q(table: DataTable, columns: list[int]) -> list[int]:
    """The column of I and that of Q, if the headings tell just one such pair; or else nothing."""
    stems: dict[int, dict[str, int]] = {0: {}, 1: {}}
    for column in columns:
        for part, pattern in enumerate((_IN_PHASE, _QUADRATURE)):
            stem, found = pattern.subn("", table.headings[column].signal)
            if found:
                stems[part][stem] = column
    pairs = [[stems[0][stem], stems[1][stem]] for stem in stems[0] if stem in stems[1]]
    return pairs[0] if len(pairs) == 1 else []


def _chosen(table: DataTable, columns: list[int], wanted: Wanted, notes: list[str]) -> list[int]:
    """The one column of the signal, or those of its I and Q, where no option names them."""
    may_pair = not any(table.is_complex(column) for column in columns)
    if may_pair and wanted.channel is None:
        all_headings = " ".join(head.signal for head in table.headings)
        if (
            len(columns) == 1
            and _IN_PHASE.search(all_headings)
            and _QUADRATURE.search(all_headings)
        ):
            notes.append("its headings name I and Q, but only one column holds samples")
        named = _named_i_and_q(table, columns)
        if named and (wanted.iq or len(columns) == 2):
            return named
        unnamed = not any(table.headings[c].text.strip("01") for c in columns)
        if wanted.is_code and not wanted.iq and unnamed and len(columns) == 2:
            if not table.values[:, columns[1]].any():  # Q is 0, or the comma a decimal one.
                return columns[:1]
            if all(_levels(table, column) == 2 for column in columns):
                notes.append(
                    "its two columns were taken for I and Q; --code-channel takes one alone"
                )
                return columns
    names = [table.title(column) for column in columns]
    return [columns[k] for k in wanted.choose(len(columns), may_pair=may_pair, names=names)]


def _values(table: DataTable, columns: list[int]) -> Array:
    if len(columns) == 2:
        if any(map(table.is_complex, columns)):
            raise InputError("its numbers are complex already; name one column, with --x alone")
        first, second = table.pair(*columns)
        return first + 1j * second
    (column,) = columns
    values = table.numbers(column)
    if table.imaginary is None or not table.is_complex(column):
        return values
    return values + 1j * table.imaginary[: len(values), column] * table.headings[column].scale


def _rate(table: DataTable, counters: list[int]) -> float | None:
    """The sample rate in hertz, from a column of time that runs evenly."""
    for column in counters:
        if table.headings[column].is_clock and not counts_rows(table, column):
            time = table.numbers(column)
            step = (time[-1] - time[0]) / (len(time) - 1)
            if np.abs(time - time[0] - step * np.arange(len(time))).max() > 0.6 * abs(step):
                raise InputError(
                    f"{table.title(column)} does not run evenly; resample the signal at one rate"
                )
            return float(f"{1 / step:.9g}") if step > 0 else None
    return None


def _check_chips(table: DataTable, values: Array, counters: list[int], alone: bool) -> list[str]:
    """Refuse a code that has lost a chip, and return the notes on one that may have.

    alone: no other signal stands beside it, which could be the longer.
    """
    if is_whole_code(values):
        return []
    faults = [] if counters else words_at_ends(table)
    if table.written and alone and len(values) < len(table.rows):
        faults.append(f"row {table.rows[len(values)]} is blank where its chip should be")
    missing = gaps(table, counters)
    # A gap in a second recording is a caveat, as it is in the first.
    if len(np.unique([values.real, values.imag])) <= 3:
        faults += missing
    if faults:
        raise InputError(
            f"{faults[0]}, so a chip seems to be missing; put it back, or remove that row if "
            "the code is whole"
        )
    return [*doubtful_heading(table), *(f"{gap}, so a value may be missing" for gap in missing)]


def _named_columns(
    table: DataTable, x: str | int | None, y: str | int | None, as_pair: bool, notes: list[str]
) -> list[int]:
    """The column that `x` names, or those of I and Q."""
    if y is not None or x is None:
        return two_columns(table, x, y, notes)
    column = find_column(table, x, "--x", [c for c in data_columns(table) if c not in table.hidden])
    if as_pair and not table.is_complex(column):
        return two_columns(table, x, y, notes)
    return [column]


def read_signal(
    data: bytes,
    path: PathLike,
    wanted: Wanted,
    notes: list[str],
    *,
    x: str | int | None = None,
    y: str | int | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    where: Where | None = None,
) -> tuple[Array, float | None]:
    """The signal in a file's `data`, and its rate in hertz if the table has a clock.

    It is the column `x`, plus i times the column `y`; or else the `wanted` channel.
    `notes` receives the caveats.
    """
    selection = as_text(where)
    if wanted.channel is not None and (x, y) != (None, None):
        raise InputError("--channel and --x or --y both choose the signal; give one or the other")
    try:
        tables = read_tables(data, decimal, sheet, path, single=True)
        table = only_table(select(tables, selection, notes))
    except ChoiceError as error:
        raise InputError(error.without_option if wanted.is_code else str(error)) from None
    table = _upright(without_numbered_header(table, notes))
    if selection:  # The rows that it leaves out are not lost ones.
        table = replace(table, written={})
    counters = _counters(table)
    if (x, y) == (None, None):
        signals = _signal_columns(table, counters)
        columns = _chosen(table, signals, wanted, notes)
    else:
        several = len(data_columns(table)) - len(set(counters) & set(data_columns(table))) > 1
        signals = columns = _named_columns(table, x, y, wanted.iq and several, notes)
    values = _values(table, columns)
    if wanted.is_code:
        notes += _check_chips(table, values, counters, alone=signals == columns)
    else:
        if wanted.iq and not np.iscomplexobj(values) and len(table.headings) > 1:
            raise InputError(
                f"--iq needs a column of I and one of Q, and it has: {listing(table)}; name them "
                "with --x and --y, or leave out --iq"
            )
        notes += rows_passed_over(table)
        if not selection:
            notes += (f"{gap}, so samples are missing" for gap in skipped_counts(table, counters))
    advice = "keep the rows of one" if wanted.is_code else "choose one with --where"
    notes += table_caveats(table, columns, selection, advice)
    return values, _rate(table, counters)
