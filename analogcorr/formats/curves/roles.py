"""Which column is a curve's input and which its output. Where that is open, the user is asked."""

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, shown
from analogcorr.formats.tables.columns import (
    Choice,
    NoSuchColumnError,
    counts_rows,
    data_columns,
    find_column,
    find_columns,
    listing,
)
from analogcorr.formats.tables.headings import side_by_side
from analogcorr.formats.tables.labels import stepped
from analogcorr.formats.tables.sweeps import MIN_POINTS, restarts, turns
from analogcorr.formats.tables.table import DataTable

# From this many columns on, names that differ only in a number are repeats of one quantity.
_MANY = 5


def _is_paired(table: DataTable, columns: list[int]) -> bool:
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


def _viva_pairs(table: DataTable) -> list[list[int]]:
    """The X and the Y column of each trace that ViVA wrote, in CSV or .vcsv."""
    of_x, of_y = (
        sorted((h.text[:-2], c) for c, h in enumerate(table.headings) if h.text.endswith(axis))
        for axis in (" X", " Y")
    )
    if len(of_x) < 2 or not of_y:
        return []
    if [name for name, _ in of_x] != [name for name, _ in of_y]:
        raise InputError(f"its X and Y columns do not pair up: {listing(table)}")
    return sorted(([x, y] for (_, x), (_, y) in zip(of_x, of_y, strict=True)), key=lambda p: p[1])


def _groups(table: DataTable, columns: list[int]) -> list[list[int]]:
    """The columns of each trace, if every trace has a set of its own."""
    if _is_paired(table, columns):
        return [list(pair) for pair in zip(columns[::2], columns[1::2], strict=True)]
    return side_by_side(table.headings)


def _own_x(table: DataTable, groups: list[list[int]], across: int) -> dict[int, int]:
    """The column of x that belongs to each column, where `across` stands for one in every group."""
    place = next((group.index(across) for group in groups if across in group), None)
    # Beside a time base, the other columns are channels and no one's input.
    if place is None or (place and _runs_like_a_clock(table, groups[0][0])):
        return {}
    swept = [group for group in groups if _varies(table, group[place])]
    return {column: group[place] for group in swept for column in group}


def _runs_like_a_clock(table: DataTable, column: int) -> bool:
    head = table.headings[column]
    return head.is_clock or (not head.text and _passes(table, column) == 1)


def _sweeps_once(table: DataTable, column: int) -> bool:
    """Whether the column moves one way for most of its rows, or just as the first column does."""
    values = table.values[:, column]
    signs = np.sign(np.diff(values[np.isfinite(values)]))
    return abs(signs.sum()) > 0.6 * len(signs) or np.array_equal(values, table.values[:, 0])


def _varies(table: DataTable, column: int) -> bool:
    values = table.values[:, column]
    return bool(np.fmin.reduce(values) != np.fmax.reduce(values))


def _repeats(table: DataTable, column: int) -> bool:
    """Whether the column mostly keeps its value from row to row, as an outer sweep does."""
    return bool(np.mean(table.values[1:, column] == table.values[:-1, column]) > 0.6)


def _runs(table: DataTable, column: int) -> list[Array]:
    """The column's readings, cut wherever they leap back to begin anew."""
    values = table.values[:, column]
    values = values[np.abs(values) < 1e20]
    return np.split(values, restarts(values)) if len(values) else [np.zeros(1)]


def _unevenness(table: DataTable, column: int) -> float:
    """How much the steps differ in size: next to 0 for a source, and more for an output."""
    steps = np.abs(np.concatenate([np.diff(run) for run in _runs(table, column)]))
    return float(np.abs(steps - np.median(steps)).sum() / steps.sum()) if steps.any() else np.inf


def _distinct(table: DataTable, column: int) -> int:
    return len(np.unique(table.values[:, column]))


def _passes(table: DataTable, column: int) -> int:
    return sum(len(turns(run)) - 1 for run in _runs(table, column))


def _default_x(table: DataTable, columns: list[int], asked: list[int]) -> int:
    """The first column that varies, unless it may be something other than the input."""
    varying = [column for column in columns if _varies(table, column)]
    free = [c for c in varying if not table.headings[c].is_condition and [c] != asked]
    if len(varying) > 2 and free:
        conditions = (column for column in varying if table.headings[column].is_condition)
        held = {variable.column for variable in stepped(table, free[0], conditions)}
        varying = [column for column in varying if column not in held]
    several = len(varying) > 2
    # A column that is asked for by itself as the output is no candidate.
    varying = [column for column in varying if [column] != asked]
    if not varying:
        raise InputError("no column but the output varies; a curve needs a swept input")
    first, *others = varying[:4]
    head = table.headings[first]
    counter = not head.text and counts_rows(table, first)
    doubtful = several and (counter or head.is_clock or _repeats(table, first))
    rivals = [column for column in others if not table.headings[column].is_clock]
    # An output turns round, or moves unevenly, where its input does not.
    for rival in rivals:
        if _repeats(table, rival) and _distinct(table, rival) <= _distinct(table, first):
            continue
        mine, its = _passes(table, first), _passes(table, rival)
        uneven = its == mine and _unevenness(table, first) > 0.1 + 4 * _unevenness(table, rival)
        doubtful |= its == 1 and counts_rows(table, first) and _unevenness(table, rival) < 0.1
        doubtful |= 2 * its <= mine or (uneven and not counts_rows(table, rival))
    if doubtful:
        raise InputError(
            f"{table.title(first)} may not be the cell's input; "
            f"choose the input with --x from: {listing(table, columns)}"
        )
    return first


def _default_y(table: DataTable, pairs: dict[int, int]) -> list[int]:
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


def _inputs(
    table: DataTable, columns: list[int], x: Choice | None, y: Choice | None
) -> tuple[int, dict[int, int]]:
    """The column of x, and for the columns that have an x of their own, which that is."""
    viva = _viva_pairs(table)
    groups = viva or _groups(table, columns)
    in_first = {c: first for group in groups for c, first in zip(group, groups[0], strict=True)}
    asked = find_columns(table, y, "--y", columns) if y is not None else []
    if x is None and viva:
        across = viva[0][0]
    elif x is None:
        leading = [column for column in columns if in_first.get(column, column) == column]
        across = _default_x(table, leading, sorted({in_first.get(c, c) for c in asked}))
    else:
        found = find_columns(table, x, "--x", columns)
        firsts = {in_first.get(column, column) for column in found}
        across = found[0] if len(firsts) == 1 else find_column(table, x, "--x", columns)
        if viva and firsts != {viva[0][0]}:
            across = find_column(table, x, "--x", [column for _, column in viva])
            return across, {column: column for column, _ in viva}
        if len(found) == len(asked) == 1 and not viva:
            own = _own_x(table, groups, across).get(asked[0], across)
            if own == asked[0] or table.headings[own] != table.headings[across]:
                return across, {}  # One column was named for each, and they are meant as named.
    own_x = _own_x(table, groups, across)
    if viva:
        return across, {column: pair[0] for pair in viva for column in pair}
    if not own_x and across in in_first:
        # The copies of the time base are inputs too, and so no outputs.
        own_x = {group[0]: group[0] for group in groups}
    return across, own_x


def curve_columns(table: DataTable, x: Choice | None, y: Choice | None) -> list[tuple[int, int]]:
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
    across, own_x = _inputs(table, columns, x, y)
    inputs = {across, *own_x.values()}
    outputs = [c for c in columns if c not in inputs and c not in table.hidden]
    if y is None:
        # A named column without one number is a failed trace, which must not vanish unnoticed.
        kinds = {table.headings[column].quantity(True) for column in outputs}
        for column, head in enumerate(table.headings):
            if head.text and column not in columns and head.quantity(True) in kinds:
                table.numbers(column)
                raise InputError(f"{table.title(column)} is empty; remove it or choose with --y")
        held = {variable.column for variable in stepped(table, across, outputs)}
        outputs = [column for column in outputs if column not in held] or outputs
        if all(table.headings[c].is_condition and not _varies(table, c) for c in outputs):
            raise InputError(f"it has no output column beside its input: {listing(table)}")
        chosen = _default_y(table, {c: own_x.get(c, across) for c in outputs})
    else:
        failed = [c for c in table.words if c not in columns and not table.is_label(c)]
        try:
            chosen = find_columns(table, y, "--y", sorted(outputs + failed))
        except NoSuchColumnError:
            chosen = find_columns(table, y, "--y", sorted({*columns, *table.hidden}))
        if not (chosen := [column for column in chosen if column not in table.hidden]):
            raise NoSuchColumnError(f"--where leaves out every column of --y {shown(y)}")
    pairs = [(own_x.get(column, across), column) for column in chosen]
    for x_column, y_column in pairs:
        if x_column == y_column:
            raise InputError(f"{table.title(y_column)} is the input; choose another with --y")
    return pairs
