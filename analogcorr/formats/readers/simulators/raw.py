"""SPICE raw files, ASCII or binary, as ngspice, LTspice, Xyce and Spectre write them.

Such a file is a series of plots. Each has a header in text, followed by its values.
"""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, quote
from analogcorr.common.files import decode
from analogcorr.formats.readers.simulators.analyses import SimulatorPlot, choose_sweeps
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable, check_size, numeric_table

_UNITS = {"voltage": "V", "current": "A", "device_current": "A", "subckt_current": "A"}
_IS_CUT_SHORT = "is cut short or damaged; let the simulation finish and write the file again"
_DOUBLE_BYTES = 8
# One line of a header: `No. Points: 61`.
_FIELD = re.compile(r"(?m)^([A-Z][\w. ]*):[ \t]*(.*?)\s*$")
# A variable's number, name and type, and then any `key=value`: `2 v(h) - v(q) voltage dims=31`.
# A name may hold spaces.
_VARIABLE = re.compile(r"(?m)^[ \t]*\d+[ \t]+(\S.*?)[ \t]+([^\s=]+)((?:[ \t]+\w+=\S*)*)\s*?$")
# A variable whose parts are separated by tabs: `<tab>2<tab>v(out)<tab>voltage`.
_TABBED_VARIABLE = re.compile(r"(?m)^[ \t]*\d+\t+(\S[^\t]*)\t+(\S+)(.*)$")
# The true size of a vector: `dims=31` or `dims=3,31`.
_DIMENSIONS = re.compile(r"dims=(\d{1,12}(?:,\d{1,12})*)")
# A stepped parameter in the name of one of Xyce's plots: `name = TEMP value = 27`.
_XYCE_STEP = re.compile(r"name = (\S+) value = (\S+)")
# The line that ends a header: `Binary:` or `Values:`. LTspice writes the first in UTF-16.
_HEADER_END = re.compile(rb"\n(?:Binary|Values):[ \t\r]*\n")
_UTF16_HEADER_END = re.compile(rb"\n\0B\0i\0n\0a\0r\0y\0:\0\n\0")
# The line break before the next plot's `Title:` or `Plotname:`.
_NEXT_PLOT = re.compile(rb"\n(?=Title:|Plotname:)")
# Any byte but white space and the zeros that LTspice may leave after the last point.
_CONTENT = re.compile(rb"[^\s\0]")


@dataclass(frozen=True)
class _PlotHeader:
    """The header of one plot.

    Attributes:
        name: The name of its analysis.
        flags: Its flags in lower case, such as `real`, `complex` or `fastaccess`.
        points: The number of points.
        variables: The heading of each variable. The first is the swept one.
        lengths: How many of each variable's points are values, and not padding.
        is_binary: Whether the values are binary, and not text.
        is_ltspice: Whether LTspice wrote it.
    """

    name: str
    flags: tuple[str, ...]
    points: int
    variables: tuple[Heading, ...]
    lengths: tuple[int, ...]
    is_binary: bool
    is_ltspice: bool

    def cut_short_error(self) -> InputError:
        """The error for values that do not fit this header."""
        return InputError(f"plot {quote(self.name)} {_IS_CUT_SHORT}")


def is_spice_raw(data: bytes) -> bool:
    """Whether the file starts with the header of a SPICE raw file, in any encoding."""
    opening = data[:8000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return opening.startswith(b"Title:") and bool(re.search(rb"[\r\n]Plotname:", opening))


def _vector_length(properties: str, points: int) -> int:
    """A vector's true length. ngspice pads one shorter than `points`, and then gives its `dims`."""
    dimensions = _DIMENSIONS.search(properties)
    if not dimensions:
        return points
    return min(math.prod(map(int, dimensions[1].split(","))), points)


def _parse_header(text: str, *, is_utf16: bool) -> _PlotHeader:
    """The checked header of one plot. Only LTspice writes one that `is_utf16`."""
    fields = dict(_FIELD.findall(text))
    variable_lines = re.split(r"(?m)^Variables:", text)[-1]
    variables = max(
        _TABBED_VARIABLE.findall(variable_lines), _VARIABLE.findall(variable_lines), key=len
    )
    has_point_count = re.fullmatch(r"\d{1,12}", fields.get("No. Points", ""))
    if not has_point_count or fields.get("No. Variables") != str(len(variables)):
        raise InputError(f"its raw header {_IS_CUT_SHORT}")
    points = int(fields["No. Points"])
    check_size(points, len(variables))
    return _PlotHeader(
        name=fields.get("Plotname", ""),
        flags=tuple(fields.get("Flags", "").lower().split()),
        points=points,
        variables=tuple(Heading(name, name, _UNITS.get(kind, "")) for name, kind, _ in variables),
        lengths=tuple(_vector_length(properties, points) for _, _, properties in variables),
        is_binary="Binary" in fields,
        is_ltspice=is_utf16 or "ltspice" in fields.get("Command", "").lower(),
    )


def _is_big_endian(sweep: Array) -> bool:
    """Whether a sweep that was read as little-endian is plausible only with its bytes swapped.

    Spectre's nutbin is big-endian, and does not say so.
    """

    def is_plausible(values: Array) -> bool:
        """Whether every value is 0 or has a magnitude between 1e-40 and 1e40."""
        with np.errstate(invalid="ignore"):
            is_in_range = (np.abs(values) > 1e-40) & (np.abs(values) < 1e40)
            return bool(((values == 0) | is_in_range).all())

    return not is_plausible(sweep) and is_plausible(sweep.byteswap())


def _binary_values(header: _PlotHeader, data: bytes, start: int) -> tuple[Array, int]:
    """The real values from byte `start`, with shape (points, variables), and where they end."""
    points, trace_count = header.points, len(header.variables) - 1
    # LTspice keeps the sweep in double precision and, unless flagged, the traces in single.
    trace_type = np.dtype("<f4" if header.is_ltspice and "double" not in header.flags else "<f8")
    end = start + points * (_DOUBLE_BYTES + trace_count * trace_type.itemsize)
    if end > len(data):
        raise header.cut_short_error()
    if "fastaccess" in header.flags:  # The values go variable by variable, and not point by point.
        sweep = np.frombuffer(data, "<f8", points, start)
        traces_start = start + _DOUBLE_BYTES * points
        traces = np.frombuffer(data, trace_type, points * trace_count, traces_start)
        traces = traces.reshape(trace_count, points).T
    else:
        record_type = np.dtype([("sweep", "<f8"), ("traces", trace_type, (trace_count,))])
        records = np.frombuffer(data, record_type, points, start)
        sweep, traces = records["sweep"], records["traces"]
    if not header.is_ltspice and _is_big_endian(sweep):
        sweep, traces = sweep.byteswap(), traces.byteswap()
    if header.is_ltspice and header.variables[0].name == "time":
        sweep = np.abs(sweep)  # LTspice uses the sign of time as a flag.
    with np.errstate(invalid="ignore"):
        return np.column_stack([sweep, traces]), end


def _ascii_values(header: _PlotHeader, body: bytes) -> Array:
    """The real values in text, with shape (points, variables). Each point starts with its index."""
    try:
        numbers = np.array(body.split(), dtype=float)
        numbers = numbers.reshape(header.points, len(header.variables) + 1)
    except ValueError:
        raise header.cut_short_error() from None
    # The last number is whole if white space follows it, or if it ends in an exponent like `e-09`.
    is_complete = body[-1:].isspace() or re.search(rb"[eE][+-]\d\d+$", body[-8:])
    indices, values = numbers[:, 0], numbers[:, 1:]
    if not is_complete or (indices % 1).any():
        raise header.cut_short_error()
    return values


def _read_values(header: _PlotHeader, data: bytes, start: int) -> tuple[Array | None, int]:
    """A plot's values from byte `start`, or None if they are complex, and where they end."""
    is_complex = "complex" in header.flags
    if header.is_binary:
        if is_complex:
            return None, start + 2 * _DOUBLE_BYTES * header.points * len(header.variables)
        return _binary_values(header, data, start)
    next_plot = _NEXT_PLOT.search(data, start - 1)
    end = next_plot.end() if next_plot else len(data)
    if is_complex:
        return None, end
    return _ascii_values(header, data[start:end].rstrip(b"\0")), end


def _plot_table(header: _PlotHeader, values: Array) -> DataTable:
    """The table of one plot, with blanks in place of the padding of its shorter vectors."""
    table = numeric_table(header.variables, values)
    lengths = np.array(header.lengths)
    if (lengths < header.points).any():
        is_padding = np.arange(header.points)[:, None] >= lengths
        table = replace(
            table,
            values=np.where(is_padding, np.nan, values),
            short_columns=frozenset(np.flatnonzero(lengths < header.points).tolist()),
        )
    return table.with_annotations(dict(_XYCE_STEP.findall(header.name)))


def read_spice_raw(data: bytes) -> list[DataTable]:
    """A table for each plot that is a DC sweep, or else for each other sweep of real values."""
    is_utf16 = False
    if "Binary:\n".encode("utf-16-le") in data:
        data = data.removeprefix(b"\xff\xfe")
        is_utf16 = data.startswith(b"T\0")
    if not is_utf16 and not re.search(rb"\nBinary:\r?\n", data):
        data = decode(data, "it").encode()  # It is all text, which may be in any encoding.
    header_end_pattern = _UTF16_HEADER_END if is_utf16 else _HEADER_END
    encoding = "utf-16-le" if is_utf16 else "utf-8"

    plots = []
    position = 0
    while _CONTENT.search(data, position):
        header_end = header_end_pattern.search(data, position)
        if not header_end:
            raise InputError(f"it {_IS_CUT_SHORT}")
        header_text = data[position : header_end.end()].decode(encoding, "replace")
        header = _parse_header(header_text, is_utf16=is_utf16)
        if not header.variables or "unpadded" in header.flags:
            raise InputError(f"plot {quote(header.name)} has no table; write it with padding")
        values, position = _read_values(header, data, header_end.end())
        table = None if values is None else _plot_table(header, values)
        plots.append(SimulatorPlot(header.name, table))
    return choose_sweeps(plots)
