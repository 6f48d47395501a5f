"""What tells a table's sweeps apart: a column such as `temp` or `die`, or a line above a block."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.units import parse_number
from analogcorr.formats.tables.headings import Heading, side_by_side
from analogcorr.formats.tables.sweeps import MIN_POINTS
from analogcorr.formats.tables.table import DataTable

Level: TypeAlias = float | str

# Values closer than this share of the largest are one value, told apart by rounding alone.
ROUNDING = 1e-12
# Columns that number the repeats of one measurement, which are averaged.
_REPEAT = re.compile(r"rep(eat|etition)?|reading|dir(ection)?|pass|cycle|loop|date|time(stamp)?")


@dataclass(frozen=True, eq=False)
class Variable:
    """The values that something takes, in SI, and for each row the index of its value.

    column: None if the file states it outside its columns.
    scatter: the lowest and highest reading of each value, if it was measured and not just set.
    """

    head: Heading
    levels: list[Level]
    codes: Array
    column: int | None = None
    scatter: list[tuple[float, float]] | None = None


def as_number(level: Level) -> float | None:
    """The value of `0.5`, `500mV` or `27 °C`; None for a word."""
    try:
        text = re.sub(r"(?<=\d) ?(°|deg)?C$", "", level) if isinstance(level, str) else level
        return parse_number(text, "value")
    except InputError:
        return None


def spelt(level: Level) -> str:
    """A value as the user would type it."""
    if isinstance(level, str):
        return level
    return f"{level:.15g}" if level.is_integer() else f"{level:.7g}"


def _clusters(values: Array, counts: Array) -> Array | None:
    """Where each cluster starts among sorted values, if they are readings of a few settings."""
    if len(values) < 4 or (counts.min() == counts.max() > 2):
        return None
    gaps = np.diff(values)
    sizes = np.sort(gaps)[::-1][:50]
    for smallest in sizes[:-1][sizes[:-1] > 4 * sizes[1:]][::-1]:
        starts = np.flatnonzero(np.r_[True, gaps >= smallest])
        widths = np.maximum.reduceat(values, starts) - values[starts]
        if widths.min() > 0 and widths.max() < smallest / 4:
            return starts
    return None


def of_column(table: DataTable, column: int) -> Variable:
    """A column as a variable. A blank continues the value above it, as under a merged cell."""
    head = table.headings[column]
    values = table.values[:, column] * (1.0 if np.isnan(head.scale) else head.scale)
    known = np.isfinite(values)
    distinct, index, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    clusters = None if head.is_owner else _clusters(distinct, counts)
    slack = ROUNDING * np.abs(distinct).max(initial=0)
    starts = np.flatnonzero(np.diff(distinct, prepend=-np.inf) > slack)
    levels: list[Level] = distinct[starts].tolist()
    scatter = None
    if clusters is not None:
        starts, parts = clusters, np.split(distinct, clusters[1:])
        scatter = [(float(part[0]), float(part[-1])) for part in parts]
        levels = [_roundest(low, high) for low, high in scatter]
    codes = np.full(len(values), -1)
    codes[known] = np.searchsorted(starts, index, side="right") - 1
    words, seen = table.words.get(column, {}), dict[str, int]()
    unknown = np.flatnonzero(~known)
    for place, row in zip(unknown.tolist(), table.rows[unknown].tolist(), strict=True):
        if row in words or not place:
            codes[place] = seen.setdefault(words.get(row, ""), len(levels) + len(seen))
    filled = np.maximum.accumulate(np.where(codes >= 0, np.arange(len(codes)), 0))
    return Variable(head, [*levels, *seen], codes[filled], column, scatter)


def _roundest(low: float, high: float) -> float:
    """The number of fewest digits between two readings, which is likely what was set."""
    middle = (low + high) / 2
    trials = [0.0, *(float(f"{middle:.{digits}g}") for digits in range(1, 16))]
    return next((trial for trial in trials if low <= trial <= high), middle)


def of_marks(table: DataTable) -> list[Variable]:
    """What the file states above its blocks."""
    found = []
    for head, values in table.marks.items():
        stated = np.maximum(np.searchsorted(list(values), table.rows, side="right") - 1, 0)
        levels = {value: code for code, value in enumerate(dict.fromkeys(values.values()))}
        codes = np.array([levels[value] for value in values.values()])[stated]
        found.append(Variable(head, list(levels), codes))
    return found


def of_traces(table: DataTable) -> dict[int, dict[Heading, Level]]:
    """By column, what its heading says and what the constant columns of its own step hold."""
    found: dict[int, dict[Heading, Level]] = {
        column: {Heading(name, name): value for name, value in head.settings.items()}
        for column, head in enumerate(table.headings)
    }
    for group in side_by_side(table.headings):
        for column in group:
            head, values = table.headings[column], table.values[:, column]
            if np.fmin.reduce(values) == np.fmax.reduce(values):
                name = re.sub(r"[ _.]*\(?\d+\)?$", "", head.name)
                for other in group:
                    found[other][Heading(name, name)] = float(np.fmin.reduce(values) * head.scale)
    return found


def _outer(x: Array, codes: Array) -> bool:
    """Whether every stretch of rows with one value holds a sweep over much the same range."""
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    low, high = np.minimum.reduceat(x, starts).max(), np.maximum.reduceat(x, starts).min()
    long_enough = np.diff(starts, append=len(x)).min() >= MIN_POINTS
    return bool(long_enough and high - low > 0.3 * np.ptp(x))


def _inner(x: Array, codes: Array, count: int) -> bool:
    """Whether the values go round once while x stands nearly still."""
    if (codes[count:] != codes[:-count]).any():
        return False
    rounds = x[: len(x) // count * count].reshape(-1, count)
    step = np.median(np.abs(np.diff(rounds[:, 0])))
    return bool(np.median(np.ptp(rounds, axis=1)) < step / 4)


def _crossed(x: Array, codes: Array, count: int) -> bool:
    """Whether nearly every x occurs equally often with every value, in any order of rows."""
    points, index = np.unique(x, return_inverse=True)
    if len(points) < MIN_POINTS or len(points) * count > 1.25 * len(x):
        return False
    tally = np.bincount(index * count + codes, minlength=len(points) * count)
    return bool(np.median(tally) and np.mean(tally == np.median(tally)) > 0.9)


def tells_apart(x: Array, variable: Variable) -> bool:
    """Whether each value has a sweep of its own, unlike a meter's range or a status flag."""
    known = np.isfinite(x)
    levels, codes = np.unique(variable.codes[known], return_inverse=True)
    x, count = x[known], len(levels)
    if not 1 < count <= len(x) / MIN_POINTS:
        return False
    return _outer(x, codes) or _inner(x, codes, count) or _crossed(x, codes, count)


def _turns_round(x: Array, codes: Array) -> bool:
    """Whether each value takes over where the last left off, as a sweep's direction does."""
    edges = [0, *(np.flatnonzero(np.diff(codes)) + 1).tolist(), len(x)]
    ways = [np.sign(x[stop - 1] - x[start]) for start, stop in pairwise(edges[:50])]
    return len(np.unique(codes)) == 2 and all(a * b < 0 for a, b in pairwise(ways))


def stepped(table: DataTable, across: int, columns: Iterable[int]) -> Iterator[Variable]:
    """Those of the columns, and the marks, that were stepped as column `across` was swept."""
    x = table.values[:, across]
    steps = np.diff(x[np.isfinite(x)])
    if (steps > 0).all() or (steps < 0).all():
        return
    for variable in [*of_marks(table), *(of_column(table, column) for column in columns)]:
        head = variable.head
        if any(map(_REPEAT.fullmatch, head.words)) or not tells_apart(x, variable):
            continue
        if head.is_condition or head.is_owner or head.unit or not _turns_round(x, variable.codes):
            yield variable
