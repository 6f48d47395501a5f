"""Which column of a table is a curve's input, and which columns are its outputs.

Where the table leaves that open, an error asks the user to name them.

In some tables each trace has a set of columns to itself, with an x of its own. Such a set is called
a group here, and all the groups of a table have their columns in the same order.
"""

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.spelling import option, spelled
from analogcorr.formats.tables.columns import (
    ColumnChoice,
    NoSuchColumnError,
    counts_rows,
    data_columns,
    find_column,
    find_columns,
    list_columns,
)
from analogcorr.formats.tables.headings import side_by_side_groups
from analogcorr.formats.tables.sweeps import MIN_POINTS, find_pass_bounds, find_restarts
from analogcorr.formats.tables.table import ABSURD_READING, DataTable
from analogcorr.formats.tables.variables import stepped_variables
from analogcorr.formats.wording import curve_option, option_as_given

# From this many outputs on, names that differ only in a number are repeats of one quantity.
_MANY_OUTPUTS = 5


def _varies(table: DataTable, column: int) -> bool:
    """Whether the column's numbers are not all the same."""
    values = table.values[:, column]
    return bool(np.fmin.reduce(values) != np.fmax.reduce(values))


def _mostly_holds_its_value(table: DataTable, column: int) -> bool:
    """Whether the column mostly keeps its value from row to row, as an outer sweep does."""
    return bool(np.mean(table.values[1:, column] == table.values[:-1, column]) > 0.6)


def _distinct_count(table: DataTable, column: int) -> int:
    return len(np.unique(table.values[:, column]))


def _split_at_restarts(table: DataTable, column: int) -> list[Array]:
    """The column's readings without overflows, cut wherever they leap back to begin anew."""
    values = table.values[:, column]
    values = values[np.abs(values) < ABSURD_READING]
    return np.split(values, find_restarts(values)) if len(values) else [np.zeros(1)]


def _pass_count(table: DataTable, column: int) -> int:
    """How many stretches the column has in which it moves in one direction."""
    return sum(len(find_pass_bounds(sweep)) - 1 for sweep in _split_at_restarts(table, column))


def _unevenness(table: DataTable, column: int) -> float:
    """The mean deviation of the column's steps from their median, as a share of the mean step.

    It is next to 0 for a swept source, and larger for an output.
    """
    steps = np.abs(np.concatenate([np.diff(sweep) for sweep in _split_at_restarts(table, column)]))
    if not steps.any():
        return np.inf
    return float(np.abs(steps - np.median(steps)).sum() / steps.sum())


def _looks_swept(table: DataTable, column: int) -> bool:
    """Whether the column moves one way for most of its rows, or just as the first column does."""
    values = table.values[:, column]
    signs = np.sign(np.diff(values[np.isfinite(values)]))
    return abs(signs.sum()) > 0.6 * len(signs) or np.array_equal(values, table.values[:, 0])


def _looks_like_time(table: DataTable, column: int) -> bool:
    """Whether the column is named like a time base, or has no name and never turns round."""
    heading = table.headings[column]
    return heading.is_clock or (not heading.text and _pass_count(table, column) == 1)


def _alternates_x_and_y(table: DataTable, columns: list[int]) -> bool:
    """Whether the columns go x, y, x, y, as ngspice's wrdata writes them."""
    if len(columns) % 2 or len(columns) < 4:
        return False
    headings = [table.headings[column] for column in columns]
    if any(heading.text for heading in headings):
        quantities = [heading.quantity(ignore_numbers=True) for heading in headings]
        x_quantities, y_quantities = set(quantities[0::2]), set(quantities[1::2])
        return len(x_quantities) == 1 and not x_quantities & y_quantities
    # Without names, every other column must start at one place and cover the same range.
    x_values = table.values[:, columns[::2]]
    tolerance = 0.05 * (np.nanmax(x_values[:, 0]) - np.nanmin(x_values[:, 0]))
    landmarks = np.array([x_values[0], np.nanmin(x_values, axis=0), np.nanmax(x_values, axis=0)])
    agree_with_first = bool((np.abs(landmarks - landmarks[:, :1]) <= tolerance).all())
    return agree_with_first and _looks_swept(table, columns[2])


def _viva_groups(table: DataTable) -> list[list[int]]:
    """The X and the Y column of each trace, if Cadence ViVA wrote several; otherwise nothing."""

    def named_columns(suffix: str) -> list[tuple[str, int]]:
        """The heading without `suffix` and the index of each column that ends so, sorted."""
        return sorted(
            (heading.text.removesuffix(suffix), column)
            for column, heading in enumerate(table.headings)
            if heading.text.endswith(suffix)
        )

    x_columns, y_columns = named_columns(" X"), named_columns(" Y")
    if len(x_columns) < 2 or not y_columns:
        return []
    if [name for name, _ in x_columns] != [name for name, _ in y_columns]:
        raise InputError(f"its X and Y columns do not pair up: {list_columns(table)}")
    groups = [[x, y] for (_, x), (_, y) in zip(x_columns, y_columns, strict=True)]
    return sorted(groups, key=lambda group: group[1])


def _other_groups(table: DataTable, columns: list[int]) -> list[list[int]]:
    """The columns of each trace, if they alternate or stand side by side; otherwise nothing."""
    if _alternates_x_and_y(table, columns):
        return [list(pair) for pair in zip(columns[::2], columns[1::2], strict=True)]
    return side_by_side_groups(table.headings)


def _inputs_in_groups(table: DataTable, groups: list[list[int]], x_column: int) -> dict[int, int]:
    """For each column of a group, that group's input, which has the place of `x_column` in its own.

    The result is empty if the groups have no inputs of their own.
    """
    place = next((group.index(x_column) for group in groups if x_column in group), None)
    # Beside a time base, the other columns are channels and no one's input.
    if place is None or (place > 0 and _looks_like_time(table, groups[0][0])):
        return {}
    swept_groups = [group for group in groups if _varies(table, group[place])]
    return {column: group[place] for group in swept_groups for column in group}


def _rivals_as_input(table: DataTable, rival: int, candidate: int) -> bool:
    """Whether the column `rival` looks enough like the input to cast doubt on `candidate`."""
    if table.headings[rival].is_clock:
        return False
    is_outer_sweep = _mostly_holds_its_value(table, rival)
    if is_outer_sweep and _distinct_count(table, rival) <= _distinct_count(table, candidate):
        return False
    # An output turns round, or moves unevenly, where its input does not.
    candidate_passes, rival_passes = _pass_count(table, candidate), _pass_count(table, rival)
    if 2 * rival_passes <= candidate_passes:
        return True
    if rival_passes == 1 and counts_rows(table, candidate) and _unevenness(table, rival) < 0.1:
        return True
    return (
        rival_passes == candidate_passes
        and _unevenness(table, candidate) > 0.1 + 4 * _unevenness(table, rival)
        and not counts_rows(table, rival)
    )


def _default_x(table: DataTable, columns: list[int], named_outputs: list[int]) -> int:
    """The first of the columns that varies. It is an error if that may not be the input.

    `named_outputs` are the columns that the user named as y. If there is just one, it is no
    candidate.
    """
    sole_output = named_outputs[0] if len(named_outputs) == 1 else None
    varying = [column for column in columns if _varies(table, column)]
    conditions = [column for column in varying if table.headings[column].is_condition]
    likely_inputs = [c for c in varying if c not in conditions and c != sole_output]
    if len(varying) > 2 and likely_inputs:
        variables = stepped_variables(table, likely_inputs[0], conditions)
        stepped_columns = {variable.column for variable in variables}
        varying = [column for column in varying if column not in stepped_columns]
    candidates = [column for column in varying if column != sole_output]
    if not candidates:
        raise InputError("no column but the output varies; a curve needs a swept input")

    first, *rivals = candidates[:4]
    heading = table.headings[first]
    # Of just two columns, even a clock or a counter must be the input.
    is_unlikely = len(varying) > 2 and (
        (not heading.text and counts_rows(table, first))
        or heading.is_clock
        or _mostly_holds_its_value(table, first)
    )
    if is_unlikely or any(_rivals_as_input(table, rival, first) for rival in rivals):
        raise InputError(
            f"{table.column_title(first)} may not be the cell's input; "
            f"choose the input with {curve_option('x')} from: {list_columns(table, columns)}"
        )
    return first


def _find_inputs(
    table: DataTable, columns: list[int], x: ColumnChoice | None, y: ColumnChoice | None
) -> tuple[int, dict[int, int]]:
    """The column of x, and a map from each column that has another x of its own to that x.

    A column that maps to itself is an input, or a copy of a time base, and so is no output.
    """
    viva_groups = _viva_groups(table)
    groups = viva_groups or _other_groups(table, columns)
    # Each column of a group is represented by the one in the same place of the first group.
    counterparts: dict[int, int] = {}
    for group in groups:
        counterparts.update(zip(group, groups[0], strict=True))
    named_outputs = [] if y is None else find_columns(table, y, "y", columns)
    named_inputs = [] if x is None else find_columns(table, x, "x", columns)
    input_places = {counterparts.get(column, column) for column in named_inputs}

    if x is not None:
        # One name may pick the x of every group. Any other choice of several is an error.
        x_column = (
            named_inputs[0] if len(input_places) == 1 else find_column(table, x, "x", columns)
        )
    elif viva_groups:
        x_column = viva_groups[0][0]
    else:
        candidates = [column for column in columns if counterparts.get(column, column) == column]
        output_places = {counterparts.get(column, column) for column in named_outputs}
        x_column = _default_x(table, candidates, sorted(output_places))

    if viva_groups:
        if x is not None and input_places != {viva_groups[0][0]}:
            # One trace is the input of the others, so no X column is used.
            x_column = find_column(table, x, "x", [group[1] for group in viva_groups])
            return x_column, {group[0]: group[0] for group in viva_groups}
        return x_column, {column: group[0] for group in viva_groups for column in group}

    own_inputs = _inputs_in_groups(table, groups, x_column)
    if len(named_inputs) == len(named_outputs) == 1:
        own_input = own_inputs.get(named_outputs[0], x_column)
        if own_input == named_outputs[0] or table.headings[own_input] != table.headings[x_column]:
            return x_column, {}  # One column was named for each, and they are meant as named.
    if not own_inputs and x_column in counterparts:
        return x_column, {group[0]: group[0] for group in groups}
    return x_column, own_inputs


def _check_no_failed_trace(table: DataTable, columns: list[int], outputs: list[int]) -> None:
    """Refuse a column that is named like an output but holds no data, lest it vanish unnoticed."""
    quantities = {table.headings[column].quantity(ignore_numbers=True) for column in outputs}
    for column, heading in enumerate(table.headings):
        if not heading.text or column in columns:
            continue
        if heading.quantity(ignore_numbers=True) in quantities:
            table.column_values(column)  # If it holds text, this raises an error with the row.
            raise InputError(
                f"{table.column_title(column)} is empty; remove it or choose with "
                f"{curve_option('y')}"
            )


def _default_y(table: DataTable, input_of: dict[int, int]) -> list[int]:
    """The columns of the only quantity that depends on x. It is an error if several do.

    `input_of` maps each column that could be an output to the column of its x.
    """
    are_many = len(input_of) >= _MANY_OUTPUTS
    columns_by_quantity: dict[object, list[int]] = {}
    for column in input_of:
        heading = table.headings[column]
        quantity = heading.quantity(ignore_numbers=are_many) if heading.text else column
        columns_by_quantity.setdefault(quantity, []).append(column)

    def responds(column: int) -> bool:
        """Whether a column varies, and is not just a copy of its input."""
        is_copy = np.array_equal(table.values[:, column], table.values[:, input_of[column]])
        return _varies(table, column) and not is_copy

    # Whole quantities are judged, so that a dead die stays in its population.
    candidates = list(columns_by_quantity.values())
    if len(candidates) > 1:
        candidates = [repeats for repeats in candidates if any(map(responds, repeats))]
    # Supplies and copies of the input have names of their own. A column without one may be a die.
    all_are_named = all(table.headings[column].text for column in input_of)
    if len(candidates) == 1 and (all_are_named or len(input_of) == 1):
        return candidates[0]
    raise InputError(
        f"several columns could be the output; choose with {curve_option('y')}, or with a pattern "
        f"such as {option_as_given('y', '*')} if they are traces of one quantity: "
        f"{list_columns(table, list(input_of))}"
    )


def _named_y(
    table: DataTable, y: ColumnChoice, columns: list[int], outputs: list[int]
) -> list[int]:
    """The columns that the user's `y` picks, preferring `outputs` to the other data `columns`."""
    # A trace that failed holds only text. A pattern must take it too, so that it is reported.
    failed = [c for c in table.cell_texts if c not in columns and not table.is_label(c)]
    try:
        picked = find_columns(table, y, "y", sorted(outputs + failed))
    except NoSuchColumnError:
        picked = find_columns(table, y, "y", sorted({*columns, *table.hidden_columns}))
    visible = [column for column in picked if column not in table.hidden_columns]
    if not visible:
        raise NoSuchColumnError(
            f"{option('where')} leaves out every column of {option_as_given('y', y)}"
        )
    return visible


def find_curve_columns(
    table: DataTable, x: ColumnChoice | None, y: ColumnChoice | None
) -> list[tuple[int, int]]:
    """The column of x and the column of y of each trace. `x` and `y` are the user's choices."""
    if len(table.row_numbers) < MIN_POINTS:
        raise InputError(
            f"a curve needs at least {MIN_POINTS} rows and {table.label or 'the table'} has "
            f"{len(table.row_numbers)}; the file may be cut short, or have its traces in rows"
        )
    columns = [column for column in data_columns(table) if not table.is_label(column)]
    if len(columns) < 2 and (x is None or y is None):
        x_and_y = spelled(command_line="--x and --y", python="ac.read_curves(x=..., y=...)")
        raise InputError(
            f"a curve needs two columns of numbers; choose {x_and_y} from: {list_columns(table)}"
        )
    x_column, own_inputs = _find_inputs(table, columns, x, y)
    not_outputs = {x_column, *own_inputs.values(), *table.hidden_columns}
    outputs = [column for column in columns if column not in not_outputs]

    if y is None:
        _check_no_failed_trace(table, columns, outputs)
        stepped = {variable.column for variable in stepped_variables(table, x_column, outputs)}
        outputs = [column for column in outputs if column not in stepped] or outputs
        if all(table.headings[c].is_condition and not _varies(table, c) for c in outputs):
            raise InputError(f"it has no output column beside its input: {list_columns(table)}")
        y_columns = _default_y(table, {c: own_inputs.get(c, x_column) for c in outputs})
    else:
        y_columns = _named_y(table, y, columns, outputs)

    pairs = [(own_inputs.get(column, x_column), column) for column in y_columns]
    for input_column, output_column in pairs:
        if input_column == output_column:
            raise InputError(
                f"{table.column_title(output_column)} is the input; choose another with "
                f"{curve_option('y')}"
            )
    return pairs
