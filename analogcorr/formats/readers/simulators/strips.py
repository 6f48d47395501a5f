"""Tables that a simulator prints in strips of a few columns, because its page is too narrow."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from analogcorr.common.errors import InputError
from analogcorr.formats.readers.simulators.analyses import SimulatorPlot
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable, check_size


class PrintedRow(NamedTuple):
    """One row of a strip: the `number` of its line in the file, and its `values`."""

    number: int
    values: list[float]


@dataclass(eq=False, kw_only=True)
class Strip:
    """A few columns of a printed table, over all its pages.

    Attributes:
        headings: The heading of each column.
        analysis: The name of the analysis that made it.
        run_key: Any value that is equal for the strips that may belong to one table.
        settings: What the listing states for the whole table, such as its temperature.
        shared_columns: How many columns, from the left, every strip of the table repeats.
        rows: Each row by the index of its point in the sweep.
    """

    headings: list[Heading]
    analysis: str
    run_key: object
    settings: dict[str, str]
    shared_columns: int
    rows: dict[int, PrintedRow] = field(default_factory=dict)

    @property
    def last_index(self) -> int:
        """The index of the last point of the sweep that the strip has."""
        return max(self.rows)


def _continues(strips: list[Strip], strip: Strip) -> bool:
    """Whether `strip` holds more columns of the table in `strips`, and is not another run of it."""
    first, shared = strips[0], strip.shared_columns
    if first.run_key != strip.run_key or first.headings[:shared] != strip.headings[:shared]:
        return False
    has_same_x = all(
        first.rows[index].values[:shared] == strip.rows[index].values[:shared]
        for index in first.rows.keys() & strip.rows.keys()
    )
    return has_same_x and all(earlier.headings != strip.headings for earlier in strips)


def _side_by_side(strips: list[Strip]) -> DataTable:
    """One table of the points that all the strips have, with their shared columns just once."""
    first = strips[0]
    if len({strip.last_index for strip in strips}) > 1:
        shortest = min(strips, key=lambda strip: strip.last_index)
        raise InputError(
            f"the part of its table that ends in row {shortest.rows[shortest.last_index].number} "
            "is shorter than the others; the file is cut short, so print it again"
        )
    indices = [index for index in first.rows if all(index in strip.rows for strip in strips)]
    headings = list(first.headings)
    for strip in strips[1:]:
        headings += strip.headings[strip.shared_columns :]
    check_size(len(indices), len(headings))

    blocks = []
    for strip in strips:
        skipped = 0 if strip is first else strip.shared_columns
        block = np.array([strip.rows[index].values[skipped:] for index in indices])
        blocks.append(block.reshape(len(indices), -1))
    values = np.hstack(blocks)
    row_numbers = np.array([first.rows[index].number for index in indices], int)
    short_columns = frozenset(np.flatnonzero(np.isnan(values[-1:]).any(axis=0)).tolist())
    table = DataTable(tuple(headings), values, row_numbers, short_columns=short_columns)
    return table.with_annotations(first.settings)


def join_strips(strips: list[Strip]) -> list[SimulatorPlot]:
    """The whole tables that a listing's strips make, each with the name of its analysis."""
    groups: list[list[Strip]] = []
    for strip in strips:
        if not strip.rows:
            raise InputError(
                "one of its tables has no rows; the file is cut short, so print it again"
            )
        if groups and _continues(groups[-1], strip):
            groups[-1].append(strip)
        else:
            groups.append([strip])
    return [SimulatorPlot(group[0].analysis, _side_by_side(group)) for group in groups]
