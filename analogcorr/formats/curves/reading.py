"""Measured and exported curves, from a file in any known format to signal units."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import Literal

from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.files import PathLike, read_bytes, require_path
from analogcorr.common.spelling import option
from analogcorr.common.units import parse_number
from analogcorr.formats.curves.cleaning import (
    SignalScale,
    clean_trace,
    fault_caveats,
    treatment_caveats,
)
from analogcorr.formats.curves.measured import Measured
from analogcorr.formats.curves.resample import onto_common_grid
from analogcorr.formats.curves.traces import find_sweeps
from analogcorr.formats.readers.detect import prefix_errors, read_tables
from analogcorr.formats.tables.where import Where, selection_as_text


def _parse_scale(x_unit: float | str, x_center: float | str, y_unit: float | str) -> SignalScale:
    """The three options as numbers. Neither unit may be zero."""
    scale = SignalScale(
        x_unit=parse_number(x_unit, option("x_unit")),
        x_center=parse_number(x_center, option("x_center")),
        y_unit=parse_number(y_unit, option("y_unit")),
    )
    for keyword, unit in (("x_unit", scale.x_unit), ("y_unit", scale.y_unit)):
        if unit == 0:
            raise InputError(f"{option(keyword)}=0 must not be zero; give one signal unit")
    return scale


def _number_duplicates(names: list[str]) -> list[str]:
    """The names, with ` #1`, ` #2` and so on after any that occurs more than once."""
    totals = Counter(names)
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name} #{seen[name]}" if totals[name] > 1 else name)
    return numbered


def read_curves(
    path: PathLike,
    *,
    x: str | int | None = None,
    y: str | int | Sequence[str | int] | None = None,
    x_unit: float | str = 1,
    x_center: float | str = 0,
    y_unit: float | str = 1,
    decimal: Literal[".", ",", "point", "comma"] | None = None,
    sheet: str | int | None = None,
    where: Where | None = None,
) -> Measured:
    r"""Read the curves h(x) of one or more cells from a measured or exported file.

    The file may be a text table such as CSV, an Excel workbook, a NumPy or MATLAB file, or the
    output of a circuit simulator or a parameter analyser. Its format is told from its content.
    Units in its headings, as in `Vin (mV)`, bring its numbers to SI. These then become signal
    units: x = (input − x_center)/x_unit, and h = output/y_unit.

    Repeated readings and sweeps there and back are averaged, and noise is smoothed away without
    rounding kinks. The result's `notes` say what was done.

    Parameters
    ----------
    path : str or path-like
        The file to read.
    x : str or int, optional
        The column of the swept input, by name or by number from 1. By default it is the first
        column that varies, unless there is reason to doubt that.
    y : str, int or list of them, optional
        The column of the output, by name or by number from 1. A list, or a pattern such as
        "die*", gives several traces. By default they are all the columns of the one quantity that
        depends on x.
    x_unit : float or str, default 1
        The input, in SI units, that is one signal unit. Text such as "50m" or "10nA" is accepted.
    x_center : float or str, default 0
        The input, in SI units, at which the signal is zero.
    y_unit : float or str, default 1
        The output, in SI units, that is one unit of h. A negative value inverts the output.
    decimal : {".", ",", "point", "comma"}, optional
        The decimal mark, for a file that leaves it open.
    sheet : str or int, optional
        The sheet of a workbook, by name or by number from 1. It is needed if several hold numbers.
    where : dict, optional
        The rows, blocks or traces to take, such as {"temp": 27, "die": [1, 2]}. A value may also be
        a range such as "1:3", or "*" to take every value as one population.

    Returns
    -------
    Measured
        The traces on one grid of x, with their names and notes. Pass it to `ac.analyze` or
        `ac.mismatch` in place of a cell, or to `ac.compare` beside one.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in several ways. The message says which keyword
        would settle it.

    Examples
    --------
    >>> from pathlib import Path
    >>> rows = ["Vin (mV),Iout (nA)", "800,20", "850,10", "900,5", "950,10", "1000,20"]
    >>> _ = Path("cell.csv").write_text("\n".join(rows))
    >>> measured = ac.read_curves("cell.csv", x_unit="50m", x_center=0.9, y_unit="10n")
    >>> measured.curve.x.round(3)
    array([-2., -1.,  0.,  1.,  2.])
    >>> measured.curve.h.round(3)
    array([2. , 1. , 0.5, 1. , 2. ])
    """
    scale = _parse_scale(x_unit, x_center, y_unit)
    selection = selection_as_text(where)
    # None stands for a default, which the result does not record.
    options = {
        "x": x,
        "y": y,
        "x_unit": None if scale.x_unit == 1 else x_unit,
        "x_center": None if scale.x_center == 0 else x_center,
        "y_unit": None if scale.y_unit == 1 else y_unit,
        "decimal": decimal,
        "sheet": sheet,
        "where": selection or None,
    }
    require_path(path, "for arrays or the columns of a frame, call ac.curve(x, h)")
    data = read_bytes(path)
    notes: list[Caveat] = []
    with prefix_errors(path):
        tables = read_tables(data, path, decimal=decimal, sheet=sheet)
        sweeps, differences = find_sweeps(tables, x, y, selection, notes)
        names = _number_duplicates([sweep.name for sweep in sweeps])
        traces = [clean_trace(sweep.passes, scale) for sweep in sweeps]
        notes += fault_caveats(traces, names)
        notes += treatment_caveats(traces)
        curve = onto_common_grid(traces, names, notes)
    return Measured(
        curve=curve,
        names=tuple(names),
        path=str(path),
        sha256=hashlib.sha256(data).hexdigest(),
        options={keyword: value for keyword, value in options.items() if value is not None},
        notes=tuple(dict.fromkeys(notes)),
        differences=differences,
        glitched=any(trace.outliers for trace in traces),
        raw=tuple(trace.raw for trace in traces),
    )
