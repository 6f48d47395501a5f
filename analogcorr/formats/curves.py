"""Measured and exported curves, from a file in any known format to signal units."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, shown
from analogcorr.common.files import PathLike, read_bytes
from analogcorr.common.units import parse_number
from analogcorr.formats.columns import Choice, NoSuchColumnError, counts_rows, curve_columns
from analogcorr.formats.detect import naming, read_tables
from analogcorr.formats.headings import unit_caveat
from analogcorr.formats.measured import Measured
from analogcorr.formats.noise import denoise, noise_level, spike
from analogcorr.formats.resample import common_grid
from analogcorr.formats.sweeps import Pass, average, split_sweeps
from analogcorr.formats.table import Table
from analogcorr.theory.curve import Curve

MAX_TRACES = 20_000


@dataclass(frozen=True, eq=False)
class _Trace:
    """One cell's curve in signal units, and what was done to get it."""

    x: Array
    h: Array
    passes: int
    readings: int
    hysteresis: float | None
    removed: list[float]
    left_in: list[float]
    spikes: list[float]


def _by_label(table: Table) -> list[Table]:
    """A table per die, where columns such as `die` say whose each row is."""
    labels = [c for c in range(len(table.headings)) if table.is_label(c)]
    labels = [column for column in labels if not counts_rows(table, column)]
    if not labels:
        return [table]
    members: dict[str, list[int]] = {}
    last = dict.fromkeys(labels, "")
    for index, row in enumerate(table.rows.tolist()):
        for column in labels:
            value = table.values[index, column]
            given = table.words.get(column, {}).get(row, "" if np.isnan(value) else f"{value:.15g}")
            last[column] = given or last[column]  # A merged cell fills only its first row.
        name = " ".join(f"{table.headings[column].name} {last[column]}" for column in labels)
        members.setdefault(name, []).append(index)
    if len(members) == 1:
        return [table]
    return [table.part(np.array(rows), f"{table.label} {name}") for name, rows in members.items()]


def _select(
    tables: list[Table], x: Choice | None, y: Choice | None, notes: list[str]
) -> Iterator[tuple[Table, int, int]]:
    """Each table with a column of x and one of y. Plots that lack the named ones are skipped."""
    picks, lacking = [], []
    for table in tables:
        try:
            picks.append((table, curve_columns(table, x, y)))
        except NoSuchColumnError as error:
            lacking.append(error)
    if not picks:
        raise lacking[0]
    if lacking:
        notes.append(f"{len(lacking)} of {len(tables)} plots lack those columns and were skipped")
    outputs = dict.fromkeys(table.headings[pairs[0][1]].text for table, pairs in picks)
    if y is None and len(outputs) > 1:
        raise InputError(f"its plots have different outputs; choose with --y: {', '.join(outputs)}")
    for table, pairs in picks:
        notes += table.notes
        for part in _by_label(table):
            yield from ((part, *pair) for pair in pairs)


def _sweeps(
    tables: list[Table], x: Choice | None, y: Choice | None, notes: list[str]
) -> Iterator[tuple[str, list[Pass]]]:
    """Every sweep in the file, in SI units, with its name."""
    units = set()
    for table, x_column, y_column in _select(tables, x, y, notes):
        heads = table.headings[x_column], table.headings[y_column]
        notes += filter(None, map(unit_caveat, heads))
        units |= {heads[1].unit} - {""}
        if len(units) > 1:
            raise InputError(f"the traces mix the units {' and '.join(sorted(units))}; narrow --y")
        name = heads[1].name.removesuffix(" Y") or f"column {y_column + 1}"
        name = f"{name} {table.label.strip()}".strip()
        values = table.pair(x_column, y_column)
        try:
            sweeps, unordered = split_sweeps(*values, table.rows)
        except InputError as error:
            raise InputError(f"{shown(name)} against {table.title(x_column)}: {error}") from None
        if unordered:
            notes.append(f"{table.title(x_column)} was in no order, so the rows were sorted by it")
        for number, passes in enumerate(sweeps, start=1):
            yield f"{name} sweep {number}" if len(sweeps) > 1 else name, passes


def _trace(passes: list[Pass], x_unit: float, x_center: float, y_unit: float) -> _Trace:
    """Noise is taken out pass by pass, before interpolation makes neighbours share it."""
    cleaned, removed, left_in, spikes = [], [], [], []
    for one in passes:
        x, y = one.x, one.y
        level = noise_level(x, y)
        if (index := spike(x, y, level)) is not None:
            spikes.append((x[index] - x_center) / x_unit)
        if level and (smooth := denoise(x, y)):
            x, y = smooth
            removed.append(level / abs(y_unit))
        elif level:
            left_in.append(level / abs(y_unit))
        cleaned.append(replace(one, x=x, y=y))
    x, y, gap = average(cleaned)
    order = slice(None, None, 1 if x_unit > 0 else -1)
    with np.errstate(over="ignore"):
        x, h = ((x - x_center) / x_unit)[order], (y / y_unit)[order]
    if not (np.abs(x).max() < 1e100 and np.abs(h).max() < 1e100 and (np.diff(x) > 1e-100).all()):
        raise InputError("--x-unit, --x-center or --y-unit is out of all scale with the numbers")
    readings = max(one.readings for one in passes)
    hysteresis = None if gap is None else gap / abs(y_unit)
    return _Trace(x, h, len(passes), readings, hysteresis, removed, left_in, spikes)


def _treatment(names: list[str], traces: list[_Trace]) -> Iterator[str]:
    """One note for each kind of thing that was done to the traces or found in them."""
    span = float(np.median([np.ptp(trace.h) for trace in traces])) or 1.0

    def size(value: float) -> str:
        value = value if value > 1e-12 * span else 0.0
        return f"{value:.2g} in h ({100 * value / span:.2g}% of its range)"

    def among(some: Sequence[object]) -> str:
        return f" in {len(some)} of {len(traces)} traces" if len(traces) > 1 else ""

    if (readings := max(trace.readings for trace in traces)) > 1:
        yield f"{readings} readings at each x were averaged"
    if gaps := [trace.hysteresis for trace in traces if trace.hysteresis is not None]:
        yield (
            f"{max(trace.passes for trace in traces)} passes there and back were averaged"
            f"{among(gaps)}; hysteresis between the directions is at most {size(max(gaps))}"
        )
    if levels := [np.mean(trace.removed) for trace in traces if trace.removed]:
        yield f"noise of rms {size(float(np.median(levels)))} was smoothed away{among(levels)}"
    if levels := [np.mean(trace.left_in) for trace in traces if trace.left_in]:
        yield (
            f"noise of rms {size(float(np.median(levels)))} was left in{among(levels)}, "
            "because smoothing would have changed the curve"
        )
    if spiked := [(name, t.spikes[0]) for name, t in zip(names, traces, strict=True) if t.spikes]:
        yield (
            f"a lone reading stands far off the curve{among(spiked)}, as in {shown(spiked[0][0])} "
            f"at x = {spiked[0][1]:.4g}; it was kept, so remove its row if it is a glitch"
        )


def _distinct(names: list[str]) -> list[str]:
    total, seen = Counter(names), Counter[str]()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name} #{seen[name]}" if total[name] > 1 else name)
    return numbered


def read_curves(
    path: PathLike,
    *,
    x: str | int | None = None,
    y: str | int | Sequence[str | int] | None = None,
    x_unit: float | str = 1,
    x_center: float | str = 0,
    y_unit: float | str = 1,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Measured:
    """Read a curve file: signal x = (x − x_center)/x_unit and h = y/y_unit, each in SI.

    x, y: columns by name or by number from 1; y may be a list or a pattern such as `die*`.
    decimal: `.` or `,`, where the file leaves it open. sheet: of a workbook, by name or number.
    """
    given = {"x_unit": x_unit, "x_center": x_center, "y_unit": y_unit}
    scales = {
        key: parse_number(value, f"--{key.replace('_', '-')}") for key, value in given.items()
    }
    for key in ("x_unit", "y_unit"):
        if scales[key] == 0:
            raise InputError(f"--{key.replace('_', '-')}=0 must not be zero; give one signal unit")
    options: dict[str, object] = {
        key: value
        for key, value in {"x": x, "y": y, **given, "decimal": decimal, "sheet": sheet}.items()
        if value is not None and (key not in scales or scales[key] != (key != "x_center"))
    }
    data = read_bytes(path)
    notes: list[str] = []
    with naming(path):
        sweeps = []
        for sweep in _sweeps(read_tables(data, decimal, sheet), x, y, notes):
            sweeps.append(sweep)
            if len(sweeps) > MAX_TRACES:
                raise InputError(f"it has more than {MAX_TRACES:,} traces; keep fewer")
        names = _distinct([name for name, _ in sweeps])
        traces = [_trace(passes, **scales) for _, passes in sweeps]
        grid, h, resampled = common_grid(names, [(trace.x, trace.h) for trace in traces])
    return Measured(
        Curve(grid, h[0] if len(h) == 1 else h),
        tuple(names),
        str(path),
        hashlib.sha256(data).hexdigest(),
        options,
        tuple(dict.fromkeys([*notes, *_treatment(names, traces), *resampled])),
    )
