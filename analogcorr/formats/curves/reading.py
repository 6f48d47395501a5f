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
from analogcorr.formats.curves.denoising import denoise, noise_level
from analogcorr.formats.curves.faults import Clip, clipped, clips_in_words, outliers
from analogcorr.formats.curves.measured import Measured
from analogcorr.formats.curves.resample import common_grid
from analogcorr.formats.curves.traces import find_sweeps
from analogcorr.formats.readers.detect import naming, read_tables
from analogcorr.formats.tables.sweeps import Pass, average
from analogcorr.formats.tables.table import name_rows
from analogcorr.formats.tables.where import Where, as_text, listed_levels
from analogcorr.theory.curves.curve import Curve


@dataclass(frozen=True, eq=False)
class _Trace:
    """One cell's curve in signal units, what was done to get it, and what was found in it.

    strays: by row, the x of each reading that stands far off. clips: in signal units.
    """

    x: Array
    h: Array
    passes: int
    readings: int
    hysteresis: float | None
    removed: list[float]
    left_in: list[float]
    strays: dict[int, float]
    clips: list[Clip]
    raw: Curve


def _trace(passes: list[Pass], x_unit: float, x_center: float, y_unit: float) -> _Trace:
    """Noise is taken out pass by pass, before interpolation makes neighbours share it."""
    cleaned, removed, left_in = [], [], []
    strays: dict[int, float] = {}
    clips: dict[int, Clip] = {}
    for one in passes:
        x, y = one.x, one.y
        level = noise_level(x, y)
        off = outliers(x, y, x_center)
        strays |= {int(one.rows[index]): (x[index] - x_center) / x_unit for index in off}
        for clip in clipped(np.delete(x, off), np.delete(y, off), x_center):
            side = clip.side if x_unit > 0 else -clip.side
            clips[side] = Clip(side, (clip.x - x_center) / x_unit, clip.level / y_unit)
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
        raw = Curve(x, h)
        if removed:
            at, noisy, _ = average(passes)
            raw = Curve(((at - x_center) / x_unit)[order], (noisy / y_unit)[order])
    if not (np.abs(x).max() < 1e100 and np.abs(h).max() < 1e100 and (np.diff(x) > 1e-100).all()):
        raise InputError("--x-unit, --x-center or --y-unit is out of all scale with the numbers")
    readings = max(one.readings for one in passes)
    hysteresis = None if gap is None else gap / abs(y_unit)
    return _Trace(
        x,
        h,
        len(passes),
        readings,
        hysteresis,
        removed,
        left_in,
        strays,
        [clips[side] for side in sorted(clips)],
        raw,
    )


def _treatment(traces: list[_Trace]) -> Iterator[str]:
    """One note for each kind of thing that was done to the traces."""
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


def _faults(names: list[str], traces: list[_Trace]) -> Iterator[str]:
    """What looks like a fault of the bench. Only the designer can say, so it is all kept."""
    several = len(traces) > 1
    if strayed := [(n, t.strays) for n, t in zip(names, traces, strict=True) if t.strays]:
        places = [
            f"{name_rows(list(strays))}{f' of {shown(name)}' * several}, at x = "
            + listed_levels((f"{round(x, 9):.4g}" for x in strays.values()), 6)
            for name, strays in strayed[:5]
        ]
        places += [f"and in {len(strayed) - 5:,} more traces"] * (len(strayed) > 5)
        yield (
            f"outliers stand far off the curve in {'; '.join(places)}; they were kept and distort "
            "the result, so remove those rows if they are glitches"
        )
    if cut := [(n, t.clips) for n, t in zip(names, traces, strict=True) if t.clips]:
        name, clips = cut[0]
        which = f"{len(cut)} of {len(traces)} traces look" if several else "the curve looks"
        ends = clips_in_words(clips)
        yield (
            f"{which} clipped at {'both ends' if len(clips) > 1 else 'one end'}: "
            f"{shown(name) if several else 'h'} stays {ends}; if that is the instrument's "
            "compliance or range and not the cell, raise it and measure again"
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
    where: Where | None = None,
) -> Measured:
    """Read a curve file: signal x = (x − x_center)/x_unit and h = y/y_unit, each in SI.

    x, y: columns by name or by number from 1; y may be a list or a pattern such as `die*`.
    decimal: `.` or `,`, where the file leaves it open. sheet: of a workbook, by name or number.
    where: the rows, blocks or traces to take, such as {"temp": 27, "die": [1, 2]}.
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
    if selection := as_text(where):
        options["where"] = selection
    data = read_bytes(path)
    notes: list[str] = []
    with naming(path):
        tables = read_tables(data, decimal, sheet, path)
        sweeps, differences = find_sweeps(tables, x, y, selection, notes)
        names = _distinct([sweep.name for sweep in sweeps])
        traces = [_trace(sweep.passes, **scales) for sweep in sweeps]
        grid, h, resampled = common_grid(names, [(trace.x, trace.h) for trace in traces])
    return Measured(
        Curve(grid, h[0] if len(h) == 1 else h),
        tuple(names),
        str(path),
        hashlib.sha256(data).hexdigest(),
        options,
        tuple(dict.fromkeys([*notes, *_faults(names, traces), *_treatment(traces), *resampled])),
        differences,
        any(trace.strays for trace in traces),
        tuple(trace.raw for trace in traces),
    )
