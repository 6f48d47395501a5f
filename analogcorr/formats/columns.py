"""Which columns of a table are meant: those that the user names, or the only ones plausible."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import TypeAlias

import numpy as np

from analogcorr.common.errors import InputError, shown
from analogcorr.formats.sweeps import MIN_POINTS, turns
from analogcorr.formats.table import Table

Choice: TypeAlias = str | int | Sequence[str | int]

# From this many columns on, names that differ only in a number are repeats of one quantity.
_MANY = 5


class NoSuchColumnError(InputError):
    """The user named a column that the table lacks."""


def listing(table: Table, columns: Sequence[int] | None = None) -> str:
    """Columns by number and name, for a message."""
    columns = range(len(table.headings)) if columns is None else columns
    texts = [f"{c + 1} {table.headings[c].text[:60] or '(no name)'}" for c in columns[:20]]
    return ", ".join(texts) + (f" and {len(columns) - 20:,} more" if len(columns) > 20 else "")


def _named(table: Table, wanted: str) -> list[int]:
    ways = (
        lambda head: head.text == wanted,
        lambda head: wanted.lower() in (head.text.lower(), head.name.lower()),
        lambda head: wanted.lower() in (head.signal, head.name.lower().removesuffix(" y")),
    )
    for same in ways:
        if wanted and (found := [c for c, head in enumerate(table.headings) if same(head)]):
            return found
    return []


def find_columns(table: Table, choice: Choice, flag: str, among: Sequence[int]) -> list[int]:
    """The columns that numbers, names and patterns pick; a pattern picks only from `among`."""
    if not isinstance(choice, str) and isinstance(choice, Sequence) and choice:
        parts = [find_columns(table, item, flag, among) for item in choice]
        return list(dict.fromkeys(column for part in parts for column in part))
    wanted, allowed = str(choice).strip(), set(among)
    if re.fullmatch(r"[0-9]{1,9}", wanted):
        found = [int(wanted) - 1] if 1 <= int(wanted) <= len(table.headings) else []
    elif found := _named(table, wanted):
        found = [column for column in found if column in allowed] or found
    elif len(items := re.findall(r"(?:\([^()]*\)|[^,])+", wanted)) > 1:
        return find_columns(table, items, flag, among)
    elif wanted:
        pattern = wanted.lower().replace("[", "[[]")  # Brackets hold units and bus bits.
        for column in among:
            head = table.headings[column]
            if any(fnmatchcase(t.lower(), pattern) for t in (head.text, head.name, head.signal)):
                found.append(column)
    if not found:
        raise NoSuchColumnError(
            f"{flag} {shown(choice)} matches no column; choose from: {listing(table)}"
        )
    return found


def find_column(table: Table, choice: Choice, flag: str, among: Sequence[int]) -> int:
    """The one column that `choice` picks."""
    found = find_columns(table, choice, flag, among)
    if len(found) > 1:
        raise InputError(f"{flag} {shown(choice)} must pick one of: {listing(table, found)}")
    return found[0]


def counts_rows(table: Table, column: int) -> bool:
    """Whether the column runs 0, 1, 2, … or 1, 2, 3, …"""
    values = table.values[:, column]
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def data_columns(table: Table) -> list[int]:
    """The columns of numbers, without a row counter that its heading gives away."""
    headed = any(head.text for head in table.headings)
    numbers = np.count_nonzero(~np.isnan(table.values), axis=0)
    columns: list[int] = []
    for column, head in enumerate(table.headings):
        if not numbers[column] or (column in table.words and _mostly_words(table, column)):
            continue
        # pandas leaves its index unnamed, and sorting or filtering leaves it in any order.
        unnamed = headed and not head.text and not columns
        counter = head.is_index or unnamed or (head.is_label and counts_rows(table, column))
        if not (counter and table.is_whole(column)):
            columns.append(column)
    return columns


def _mostly_words(table: Table, column: int) -> bool:
    """Remarks with a stray number among them, as opposed to readings of which many failed."""
    words = table.words[column].values()
    return len(set(words)) > max(int(np.count_nonzero(~np.isnan(table.values[:, column]))), 3)


def _is_paired(table: Table, columns: list[int]) -> bool:
    """Whether the columns go x, y, x, y, as wrdata writes them."""
    if len(columns) % 2 or len(columns) < 4:
        return False
    heads = [table.headings[column] for column in columns]
    if any(head.text for head in heads):
        of_x, of_y = ({head.quantity(True) for head in heads[side::2]} for side in (0, 1))
        return len(of_x) == 1 and not of_x & of_y
    # Without names, every other column must start at one place and set off in one direction.
    xs = table.values[:, columns[::2]]
    reach = 0.05 * (np.nanmax(xs[:, 0]) - np.nanmin(xs[:, 0]))
    ends = np.array([xs[0], np.nanmin(xs, axis=0), np.nanmax(xs, axis=0)])
    return bool((np.abs(ends - ends[:, :1]) <= reach).all()) and _sweeps_once(table, columns[2])


def _own_x(table: Table, columns: list[int]) -> dict[int, int]:
    """The column of x that belongs to each column of y, if every trace has its own."""
    of_x, of_y = (
        sorted((h.text[:-2], c) for c, h in enumerate(table.headings) if h.text.endswith(axis))
        for axis in (" X", " Y")
    )
    if len(of_x) > 1 and of_y:  # ViVA, in CSV or .vcsv
        if [name for name, _ in of_x] != [name for name, _ in of_y]:
            raise InputError(f"its X and Y columns do not pair up: {listing(table)}")
        return dict(sorted((y, x) for (_, x), (_, y) in zip(of_x, of_y, strict=True)))
    if _is_paired(table, columns):
        return dict(zip(columns[1::2], columns[::2], strict=True))
    return {}


def _sweeps_once(table: Table, column: int) -> bool:
    """Whether the column moves one way for most of its rows, or just as the first column does."""
    values = table.values[:, column]
    signs = np.sign(np.diff(values[np.isfinite(values)]))
    return abs(signs.sum()) > 0.6 * len(signs) or np.array_equal(values, table.values[:, 0])


def _varies(table: Table, column: int) -> bool:
    values = table.values[:, column]
    return bool(np.fmin.reduce(values) != np.fmax.reduce(values))


def _repeats(table: Table, column: int) -> bool:
    """Whether the column mostly keeps its value from row to row, as an outer sweep does."""
    return bool(np.mean(table.values[1:, column] == table.values[:-1, column]) > 0.6)


def _is_clock(table: Table, column: int) -> bool:
    head = table.headings[column]
    return head.unit == "s" or bool(re.match(r"(time|timestamp|t|elapsed)(?![a-z])", head.signal))


def _passes(table: Table, column: int) -> int:
    values = table.values[:, column]
    values = values[np.isfinite(values)]
    return len(turns(values)) - 1 if len(values) else 1


def _default_x(table: Table, columns: list[int], asked: list[int]) -> int:
    """The first column that varies, unless it may be something other than the input."""
    varying = [column for column in columns if _varies(table, column)]
    several = len(varying) > 2
    # A column that is asked for by itself as the output is no candidate.
    varying = [column for column in varying if [column] != asked]
    if not varying:
        raise InputError("no column but the output varies; a curve needs a swept input")
    first = varying[0]
    counter = not table.headings[first].text and counts_rows(table, first)
    doubtful = several and (counter or _repeats(table, first) or _is_clock(table, first))
    # An output turns round where its input does not, so the columns may be in another order.
    rivals = [c for c in varying[1:4] if not (_repeats(table, c) or _is_clock(table, c))]
    if doubtful or any(2 * _passes(table, c) <= _passes(table, first) for c in rivals):
        raise InputError(
            f"{table.title(first)} may not be the cell's input; "
            f"choose the input with --x from: {listing(table, columns)}"
        )
    return first


def _default_y(table: Table, pairs: dict[int, int]) -> list[int]:
    """All repeats of the only quantity that depends on x. `pairs` gives each column's x."""
    groups: dict[object, list[int]] = {}
    for column in pairs:
        head = table.headings[column]
        key = head.quantity(len(pairs) >= _MANY) if head.text else column
        groups.setdefault(key, []).append(column)

    def responds(column: int) -> bool:
        copy = np.array_equal(table.values[:, column], table.values[:, pairs[column]])
        return _varies(table, column) and not copy

    # Whole groups are judged, so that a dead die stays in its population.
    plausible = [group for group in groups.values() if any(map(responds, group))]
    if len(groups) == 1 or len(plausible) == 1:
        (group,) = plausible or groups.values()
        # Supplies and copies of the input have names of their own; anything else may be a die.
        if all(table.headings[column].text for column in pairs) or len(pairs) == 1:
            return group
    raise InputError(
        "several columns could be the output; choose with --y, or with a pattern such as "
        f"--y '*' if they are traces of one quantity: {listing(table, list(pairs))}"
    )


def curve_columns(table: Table, x: Choice | None, y: Choice | None) -> list[tuple[int, int]]:
    """The column of x and the column of y of each trace."""
    if len(table.rows) < MIN_POINTS:
        raise InputError(
            f"a curve needs at least {MIN_POINTS} rows and {table.label or 'the table'} has "
            f"{len(table.rows)}; the file may be cut short, or have its traces in rows"
        )
    columns = [c for c in data_columns(table) if not table.is_label(c)]
    if len(columns) < 2 and (x is None or y is None):
        raise InputError(
            f"a curve needs two columns of numbers; choose --x and --y from: {listing(table)}"
        )
    own_x = _own_x(table, columns)
    across = None
    if x is not None:
        found = find_columns(table, x, "--x", columns)
        if not set(found) <= set(own_x.values()):
            across = find_column(table, x, "--x", list(own_x) or columns)
    outputs = [column for column in (own_x or columns) if column != across]
    if across is None and not own_x:
        asked = find_columns(table, y, "--y", columns) if y is not None else []
        across = _default_x(table, columns, asked)
        outputs.remove(across)
    if y is None:
        # A named column without one number is a failed trace, which must not vanish unnoticed.
        kinds = {table.headings[column].quantity(True) for column in outputs}
        for column, head in enumerate(table.headings):
            if head.text and column not in columns and head.quantity(True) in kinds:
                table.numbers(column)
                raise InputError(f"{table.title(column)} is empty; remove it or choose with --y")
        chosen = _default_y(table, {c: own_x[c] if across is None else across for c in outputs})
    else:
        failed = [c for c in table.words if c not in columns and not table.is_label(c)]
        chosen = find_columns(table, y, "--y", sorted(outputs + failed))
    pairs = [(own_x.get(c, c) if across is None else across, c) for c in chosen]
    for x_column, y_column in pairs:
        if x_column == y_column:
            raise InputError(f"{table.title(y_column)} is the input; choose another with --y")
    return pairs
