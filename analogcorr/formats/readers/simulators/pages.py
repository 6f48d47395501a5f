"""Tables that a simulator prints in strips, because they are wider than its page."""

from dataclasses import dataclass, field

import numpy as np

from analogcorr.common.errors import InputError
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable, check_size


@dataclass(eq=False)
class Strip:
    """A few columns of a printed table, over all its pages.

    run: equal for the strips that may belong together. shared: how many columns, from the left,
    the other strips of its table repeat. points: by index, a line's number in the file and values.
    """

    headings: list[Heading]
    analysis: str
    run: object
    settings: dict[str, str]
    shared: int
    points: dict[int, tuple[int, list[float]]] = field(default_factory=dict)


def _continues(strips: list[Strip], strip: Strip) -> bool:
    """Whether the strip holds more columns of the same sweep, and is not another run of it."""
    first, shared = strips[0], strip.shared
    if first.run != strip.run or first.headings[:shared] != strip.headings[:shared]:
        return False
    common = first.points.keys() & strip.points.keys()
    same_x = all(first.points[i][1][:shared] == strip.points[i][1][:shared] for i in common)
    return same_x and all(other.headings != strip.headings for other in strips)


def _table(strips: list[Strip]) -> DataTable:
    first = strips[0]
    if len({max(strip.points) for strip in strips}) > 1:
        short = min(strips, key=lambda strip: max(strip.points))
        raise InputError(
            f"the part of its table that ends in row {short.points[max(short.points)][0]} is "
            "shorter than the others; the file is cut short, so print it again"
        )
    indices = [i for i in first.points if all(i in strip.points for strip in strips)]
    skips = [0, *(strip.shared for strip in strips[1:])]
    headings = [h for strip, skip in zip(strips, skips, strict=True) for h in strip.headings[skip:]]
    check_size(len(indices), len(headings))
    values = np.hstack(
        [
            np.array([strip.points[i][1][skip:] for i in indices]).reshape(len(indices), -1)
            for strip, skip in zip(strips, skips, strict=True)
        ]
    )
    rows = np.array([first.points[index][0] for index in indices], int)
    short_columns = frozenset(np.flatnonzero(np.isnan(values[-1:]).any(axis=0)).tolist())
    return DataTable(tuple(headings), values, rows, short=short_columns).marked(first.settings)


def join(strips: list[Strip]) -> list[tuple[str, DataTable]]:
    """Each whole table, with the name of its analysis."""
    tables: list[list[Strip]] = []
    for strip in strips:
        if not strip.points:
            raise InputError(
                "one of its tables has no rows; the file is cut short, so print it again"
            )
        if tables and _continues(tables[-1], strip):
            tables[-1].append(strip)
        else:
            tables.append([strip])
    return [(table[0].analysis, _table(table)) for table in tables]
