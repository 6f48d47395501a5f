"""Whose each trace is, and whether the traces of a file differ by mismatch or by a condition."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from analogcorr.common.errors import InputError
from analogcorr.formats.tables.columns import counts_rows
from analogcorr.formats.tables.headings import Heading, matching, without_remark
from analogcorr.formats.tables.labels import Level, as_number, of_column, of_marks, spelt, stepped
from analogcorr.formats.tables.table import DataTable
from analogcorr.formats.tables.where import EVERY, listed_levels

# These count a file's blocks, and say nothing of why there are several.
_PLACES = ("block", "plot", "record", "step")
# A chuck holds its temperature to a few kelvin, and a supply its voltage to a few percent.
_SAME_TEMPERATURE, _SAME_SUPPLY = 3.0, 0.02


@dataclass(frozen=True)
class Factor:
    """Something that has one value for a whole trace. `column` is its place, if it has one."""

    head: Heading
    column: int | None = None

    @property
    def name(self) -> str:
        """As --where takes it."""
        if not self.head.name:
            return str((self.column or 0) + 1)
        return without_remark(self.head.name) or self.head.name

    @property
    def is_bias(self) -> bool:
        """Whether the file declares it a voltage or a current, or names its column like one."""
        named = self.column is not None and re.match(
            r"[vi]\w{0,5}$|[vi]\(|\w*bias", self.head.signal
        )
        return self.head.unit in ("V", "A") or bool(named)


Settings: TypeAlias = dict[Factor, Level]


def parts(table: DataTable, pairs: list[tuple[int, int]]) -> Iterator[tuple[DataTable, Settings]]:
    """A table for each die and each condition that the rows hold, with what it is of."""
    used = {column for pair in pairs for column in pair}
    others = [column for column in range(len(table.headings)) if column not in used]
    labels = [c for c in others if table.is_label(c) and not counts_rows(table, c)]
    free = [column for column in others if column not in labels]
    variables = [of_column(table, column) for column in labels]
    variables += stepped(table, pairs[0][0], free)
    codes = np.zeros(len(table.rows), int)
    naming = []
    for variable in variables:
        finer = np.unique(codes * len(variable.levels) + variable.codes, return_inverse=True)[1]
        if finer.max() > codes.max() or variable.column in labels:
            naming.append(variable)
        codes = finer
    # A condition that is measured at every point is the same for a trace, within its noise.
    taken = {variable.column for variable in variables}
    watched = [c for c in free if table.headings[c].is_condition and c not in taken]
    marks = [mark for mark in of_marks(table) if len(mark.levels) == 1]
    order = np.argsort(codes, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    for rows in sorted(members, key=lambda rows: rows[0]):
        settings = {Factor(v.head, v.column): v.levels[v.codes[rows[0]]] for v in variables + marks}
        for column in watched:
            values = table.values[rows, column]
            if np.isfinite(values).all() and np.ptp(values) <= 0.05 * np.abs(values).max():
                head = table.headings[column]
                settings[Factor(head, column)] = float(np.median(values) * head.scale)
        if len(members) == 1:
            yield table, settings
            continue
        names = (f"{v.head.name} {spelt(v.levels[v.codes[rows[0]]])}".strip() for v in naming)
        yield table.part(rows, f"{table.label} {' '.join(names)}"), settings


def _is_steady(factor: Factor, levels: list[Level]) -> bool:
    """Whether a condition moves no more than one that is held does."""
    values = np.array([as_number(level) for level in set(levels) - {""}], float)
    if np.isnan(values).any() or "corner" in factor.head.words:
        return False
    same = _SAME_TEMPERATURE if factor.head.is_temperature else _SAME_SUPPLY * np.abs(values).max()
    return bool(np.ptp(values) <= same)


def _counts(levels: list[Level]) -> bool:
    """Whether the values number many runs, as the dummy parameter of a Monte-Carlo does."""
    values = sorted({as_number(level) or 0.0 for level in levels})
    return (
        len(values) == len(set(levels)) > 7 and values[0] in (0, 1) and set(np.diff(values)) == {1}
    )


def _follows(values: Sequence[object], keys: Sequence[object]) -> bool:
    return len(set(zip(keys, values, strict=True))) == len(set(keys))


def _option(factor: Factor, value: str) -> str:
    return "--where " + shlex.quote(f"{factor.name}={value}")


def check_population(traces: Sequence[Settings], where: Mapping[str, str], alike: bool) -> str:
    """Refuse traces that differ in a condition, unless they are `alike` or --where names it.

    The result says what else they differ in, for the user to judge; it is empty for dies and runs.
    """
    factors = list(dict.fromkeys(factor for settings in traces for factor in settings))
    levels = {factor: [settings.get(factor, "") for settings in traces] for factor in factors}
    named = {factors[i] for name in where for i in matching([f.head for f in factors], name)}
    named |= {factor for factor in factors if str((factor.column or 0) + 1) in where}
    varying = [
        factor
        for factor in factors
        if len(set(levels[factor]) - {""}) > 1 and factor.head.signal not in _PLACES
    ]
    owners = [factor for factor in varying if factor.head.is_owner]
    others = [factor for factor in varying if factor not in owners and factor not in named]
    accepted = owners + [factor for factor in varying if factor in named]
    keys = list(zip(*(levels[factor] for factor in accepted), strict=True))
    sure: list[Factor] = []
    doubtful: list[Factor] = []
    for factor in sorted(others, key=lambda f: not f.head.is_condition or _is_steady(f, levels[f])):
        values = levels[factor]
        # What has one value for each die, such as its threshold, is a property of the die.
        follows = bool(keys) and _follows(values, keys)
        if any(_follows(values, levels[earlier]) for earlier in sure):
            continue
        if factor.head.is_condition and _is_steady(factor, values):
            doubtful += [factor] * (not follows)
        elif factor.head.is_condition or (not follows and (owners or factor.is_bias)):
            sure.append(factor)
        elif not (follows or _counts(values)):
            doubtful.append(factor)
    if not (found := (sure if sure and not alike else sure + doubtful)[:3]):
        return ""
    facts = " and ".join(
        f"{f.head.name or f'column {f.name}'} ({listed_levels(levels[f], 12)})" for f in found
    )
    first = " ".join(_option(f, next(spelt(v) for v in levels[f] if v != "")) for f in found)
    if sure and not alike:
        raise InputError(
            f"its traces differ in {facts}, and that is not mismatch; choose, as with {first}, or "
            f"take them all as one population with {' '.join(_option(f, EVERY) for f in found)}"
        )
    return f"they differ in {facts}; if that is not mismatch, choose, as with {first}"
