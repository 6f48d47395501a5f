"""Which die or run each trace is from, and whether the traces of a file form one population.

Traces that differ by mismatch form a population. Traces that differ in a condition, such as the
temperature or a bias, do not, and the user must choose among them.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.spelling import spelled
from analogcorr.formats.tables.columns import counts_rows
from analogcorr.formats.tables.headings import Heading, match_headings, without_remark
from analogcorr.formats.tables.table import DataTable
from analogcorr.formats.tables.variables import (
    Level,
    RowVariable,
    annotation_variables,
    column_variable,
    format_level,
    level_as_number,
    stepped_variables,
)
from analogcorr.formats.tables.where import EVERY_VALUE, list_levels
from analogcorr.formats.wording import where_flags

# These count a file's blocks, and say nothing of why there are several.
_BLOCK_COUNTERS = ("block", "plot", "record", "step")
# A chuck holds its temperature to a few kelvin, and a supply its voltage to a few percent.
_SAME_TEMPERATURE_K = 3.0
_SAME_SUPPLY_SHARE = 0.02
# A condition that is logged at every point is constant for a trace if it varies by this share.
_LOGGED_CONDITION_SHARE = 0.05
# A message names at most this many of the things that traces differ in.
_MAX_NAMED = 3
# The name, in lower case, of a voltage or a current: `vb`, `itail`, `v(g)`, `gatebias`.
_BIAS_NAME = re.compile(r"[vi]\w{0,5}$|[vi]\(|\w*bias")


@dataclass(frozen=True)
class TraceAttribute:
    """Something that has one value for a whole trace, such as its die or its temperature.

    `column` is the column that holds it, or None if a heading or a title states it.
    """

    heading: Heading
    column: int | None = None

    @property
    def column_number(self) -> str:
        """The number of its column from 1, as text. It is "1" if it has no column."""
        return str((self.column or 0) + 1)

    @property
    def name(self) -> str:
        """The name by which the `where` option selects it, or else its column's number."""
        return without_remark(self.heading.name) or self.heading.name or self.column_number

    @property
    def is_bias(self) -> bool:
        """Whether the file declares it a voltage or a current, or names its column like one."""
        if self.heading.unit in ("V", "A"):
            return True
        return self.column is not None and bool(_BIAS_NAME.match(self.heading.signal))


# The value of each attribute for one trace.
TraceSettings: TypeAlias = dict[TraceAttribute, Level]
# The values of one attribute for each trace in turn, with "" for a trace that lacks it.
_LevelsByAttribute: TypeAlias = dict[TraceAttribute, list[Level]]


def _group_rows(
    row_count: int, variables: list[RowVariable], label_columns: list[int]
) -> tuple[list[Array], list[RowVariable]]:
    """The row indices of each combination of the variables' levels, in the order of the file.

    Also returns the variables that name a group: labels, and any other that split a group further.
    """
    group_of_row = np.zeros(row_count, int)
    naming_variables = []
    for variable in variables:
        combined = group_of_row * len(variable.levels) + variable.level_indices
        finer_groups = np.unique(combined, return_inverse=True)[1]
        if finer_groups.max() > group_of_row.max() or variable.column in label_columns:
            naming_variables.append(variable)
        group_of_row = finer_groups
    order = np.argsort(group_of_row, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(group_of_row[order])) + 1)
    return sorted(groups, key=lambda rows: rows[0]), naming_variables


def _logged_conditions(table: DataTable, rows: Array, columns: list[int]) -> TraceSettings:
    """The median, in SI units, of each of the columns that is nearly constant over these rows."""
    settings: TraceSettings = {}
    for column in columns:
        values, heading = table.values[rows, column], table.headings[column]
        if not np.isfinite(values).all():
            continue
        if np.ptp(values) <= _LOGGED_CONDITION_SHARE * np.abs(values).max():
            settings[TraceAttribute(heading, column)] = float(np.median(values) * heading.scale)
    return settings


def split_by_settings(
    table: DataTable, column_pairs: list[tuple[int, int]]
) -> Iterator[tuple[DataTable, TraceSettings]]:
    """A table for each die and each condition that the rows hold, with the settings it has.

    `column_pairs` are the columns of x and y of each trace, which are not searched for settings.
    """
    curve_columns = {column for pair in column_pairs for column in pair}
    spare = [column for column in range(len(table.headings)) if column not in curve_columns]
    label_columns = [c for c in spare if table.is_label(c) and not counts_rows(table, c)]
    other_columns = [column for column in spare if column not in label_columns]
    variables = [column_variable(table, column) for column in label_columns]
    variables += stepped_variables(table, column_pairs[0][0], other_columns)
    groups, naming_variables = _group_rows(len(table.row_numbers), variables, label_columns)

    variable_columns = {variable.column for variable in variables}
    logged_columns = [
        column
        for column in other_columns
        if table.headings[column].is_condition and column not in variable_columns
    ]
    constants = [variable for variable in annotation_variables(table) if len(variable.levels) == 1]
    for rows in groups:
        settings = {
            TraceAttribute(variable.heading, variable.column): variable.level_at(rows[0])
            for variable in variables + constants
        }
        settings |= _logged_conditions(table, rows, logged_columns)
        if len(groups) == 1:
            yield table, settings
            continue
        group_name = " ".join(
            f"{variable.heading.name} {format_level(variable.level_at(rows[0]))}".strip()
            for variable in naming_variables
        )
        yield table.take_rows(rows, f"{table.label} {group_name}"), settings


def _is_steady(condition: TraceAttribute, levels: list[Level]) -> bool:
    """Whether a temperature or a supply varies no more than it does when it is held."""
    values = np.array([level_as_number(level) for level in set(levels) - {""}], float)
    if np.isnan(values).any() or "corner" in condition.heading.words:
        return False
    if condition.heading.is_temperature:
        return bool(np.ptp(values) <= _SAME_TEMPERATURE_K)
    return bool(np.ptp(values) <= _SAME_SUPPLY_SHARE * np.abs(values).max())


def _numbers_runs(levels: list[Level]) -> bool:
    """Whether the levels count eight runs or more, as the dummy parameter of a Monte-Carlo does."""
    values = sorted({level_as_number(level) or 0.0 for level in levels})
    are_many = len(values) == len(set(levels)) >= 8
    return are_many and values[0] in (0, 1) and set(np.diff(values)) == {1}


def _is_determined_by(values: Sequence[object], keys: Sequence[object]) -> bool:
    """Whether equal keys always go with equal values."""
    return len(set(zip(keys, values, strict=True))) == len(set(keys))


def _selected_attributes(
    attributes: list[TraceAttribute], selection: Mapping[str, str]
) -> set[TraceAttribute]:
    """The attributes that the user's selection names, by name or by column number."""
    headings = [attribute.heading for attribute in attributes]
    selected = {
        attribute
        for attribute in attributes
        if attribute.column is not None and attribute.column_number in selection
    }
    for name in selection:
        selected.update(attributes[index] for index in match_headings(headings, name))
    return selected


def _unexplained_attributes(
    levels_of: _LevelsByAttribute, selection: Mapping[str, str]
) -> tuple[list[TraceAttribute], list[TraceAttribute]]:
    """The attributes that vary and surely are not mismatch, and the ones that may not be.

    Both lists leave out what identifies a die or a run, what the user selected by, and what only
    follows from an attribute that is in the first list.
    """
    selected = _selected_attributes(list(levels_of), selection)
    varying = [
        attribute
        for attribute, levels in levels_of.items()
        if len(set(levels) - {""}) > 1 and attribute.heading.signal not in _BLOCK_COUNTERS
    ]
    identifiers = [attribute for attribute in varying if attribute.heading.may_identify_member]
    accepted = [a for a in varying if a in identifiers or a in selected]
    member_keys = list(zip(*(levels_of[attribute] for attribute in accepted), strict=True))

    def is_stepped_condition(attribute: TraceAttribute) -> bool:
        """Whether an attribute is a condition, such as the temperature, that is not steady."""
        return attribute.heading.is_condition and not _is_steady(attribute, levels_of[attribute])

    suspects = [attribute for attribute in varying if attribute not in accepted]
    # Stepped conditions go first, so that they are named and not something that follows from them.
    suspects.sort(key=lambda attribute: not is_stepped_condition(attribute))
    certain: list[TraceAttribute] = []
    doubtful: list[TraceAttribute] = []
    for attribute in suspects:
        levels = levels_of[attribute]
        if any(_is_determined_by(levels, levels_of[earlier]) for earlier in certain):
            continue
        if is_stepped_condition(attribute):
            certain.append(attribute)
        elif member_keys and _is_determined_by(levels, member_keys):
            # What has one value for each die, such as its threshold, is a property of the die.
            continue
        elif attribute.heading.is_condition:
            doubtful.append(attribute)
        elif identifiers or attribute.is_bias:
            certain.append(attribute)
        elif not _numbers_runs(levels):
            doubtful.append(attribute)
    return certain, doubtful


def _describe(attributes: list[TraceAttribute], levels_of: _LevelsByAttribute) -> str:
    """Attributes and their values for a message: `temp (27, 85) and vb (0, 0.3)`."""
    descriptions = []
    for attribute in attributes:
        name = attribute.heading.name or f"column {attribute.name}"
        descriptions.append(f"{name} ({list_levels(levels_of[attribute], 12)})")
    return " and ".join(descriptions)


def _first_levels(
    attributes: list[TraceAttribute], levels_of: _LevelsByAttribute
) -> list[tuple[str, str]]:
    """The name and the first value of each attribute, as an example of a selection."""
    example = []
    for attribute in attributes:
        first_level = next(level for level in levels_of[attribute] if level != "")
        example.append((attribute.name, format_level(first_level)))
    return example


def check_population(
    traces: Sequence[TraceSettings], selection: Mapping[str, str], *, are_identical: bool
) -> str:
    """Refuse traces that differ in a condition, unless `selection` names it.

    Traces whose data `are_identical` are never refused. Returns a remark on what else the traces
    differ in, for the user to judge. It is empty if they differ only in their die or run.
    """
    attributes = dict.fromkeys(attribute for settings in traces for attribute in settings)
    levels_of = {
        attribute: [settings.get(attribute, "") for settings in traces] for attribute in attributes
    }
    certain, doubtful = _unexplained_attributes(levels_of, selection)
    if certain and not are_identical:
        named = certain[:_MAX_NAMED]
        first = _first_levels(named, levels_of)
        every = [(attribute.name, EVERY_VALUE) for attribute in named]
        take_first = spelled(
            command_line=where_flags(first), python=f"ac.read_curves(where={dict(first)})"
        )
        take_every = spelled(command_line=where_flags(every), python=f"where={dict(every)}")
        raise InputError(
            f"its traces differ in {_describe(named, levels_of)}, and that is not mismatch; "
            f"choose, as with {take_first}, or take them all as one population with {take_every}"
        )
    named = (certain + doubtful)[:_MAX_NAMED]
    if not named:
        return ""
    return (
        f"they differ in {_describe(named, levels_of)}; if that is not mismatch, choose, as with "
        f"{where_flags(_first_levels(named, levels_of))}"
    )
