"""SPICE raw files, ASCII or binary, as ngspice, LTspice, Xyce and Spectre write them."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, shown
from analogcorr.common.files import decode
from analogcorr.formats.readers.simulators.analyses import sweeps_among
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable, check_size, numeric_table

_UNITS = {"voltage": "V", "current": "A", "device_current": "A", "subckt_current": "A"}
_CUT = "is cut short or damaged; let the simulation finish and write the file again"
_NEXT_PLOT = re.compile(rb"\n(?=Title:|Plotname:)")
# A name may hold spaces, as `v(h) - v(q)` does. Its type follows, and then any `key=value`.
_VARIABLE = re.compile(r"(?m)^[ \t]*\d+[ \t]+(\S.*?)[ \t]+([^\s=]+)((?:[ \t]+\w+=\S*)*)\s*?$")
_TABBED_VARIABLE = re.compile(r"(?m)^[ \t]*\d+\t+(\S[^\t]*)\t+(\S+)(.*)$")
_XYCE_STEP = re.compile(r"name = (\S+) value = (\S+)")


@dataclass(frozen=True)
class _Header:
    name: str
    flags: tuple[str, ...]
    points: int
    variables: tuple[Heading, ...]
    lengths: tuple[int, ...]
    binary: bool
    ltspice: bool


def is_raw(data: bytes) -> bool:
    """Whether the file starts with a raw header, in any encoding."""
    head = data[:8000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return head.startswith(b"Title:") and bool(re.search(rb"[\r\n]Plotname:", head))


def _length(properties: str, points: int) -> int:
    """ngspice pads a shorter vector with zeros, and gives its true size as `dims`."""
    dims = re.search(r"dims=(\d{1,12}(?:,\d{1,12})*)", properties)
    return min(math.prod(map(int, dims[1].split(","))), points) if dims else points


def _header(text: str, wide: bool) -> _Header:
    fields = dict(re.findall(r"(?m)^([A-Z][\w. ]*):[ \t]*(.*?)\s*$", text))
    listed = re.split(r"(?m)^Variables:", text)[-1]
    variables = max(_TABBED_VARIABLE.findall(listed), _VARIABLE.findall(listed), key=len)
    points = fields.get("No. Points", "")
    if not re.fullmatch(r"\d{1,12}", points) or fields.get("No. Variables") != str(len(variables)):
        raise InputError(f"its raw header {_CUT}")
    check_size(int(points), len(variables))
    return _Header(
        fields.get("Plotname", ""),
        tuple(fields.get("Flags", "").lower().split()),
        int(points),
        tuple(Heading(name, name, _UNITS.get(kind, "")) for name, kind, _ in variables),
        tuple(_length(rest, int(points)) for _, _, rest in variables),
        "Binary" in fields,
        wide or "ltspice" in fields.get("Command", "").lower(),
    )


def _is_swapped(sweep: Array) -> bool:
    """Spectre's nutbin is big-endian, and does not say so. Only one order gives sane numbers."""

    def sane(values: Array) -> bool:
        with np.errstate(invalid="ignore"):
            return bool(((values == 0) | (np.abs(values) > 1e-40) & (np.abs(values) < 1e40)).all())

    return not sane(sweep) and sane(sweep.byteswap())


def _binary(header: _Header, data: bytes, start: int) -> tuple[Array, int]:
    """The values, (points, variables), and where they end."""
    points, others = header.points, len(header.variables) - 1
    # LTspice keeps the sweep in double precision and, unless flagged, the rest in single.
    rest = np.dtype("<f4" if header.ltspice and "double" not in header.flags else "<f8")
    end = start + points * (8 + others * rest.itemsize)
    if end > len(data):
        raise InputError(f"plot {shown(header.name)} {_CUT}")
    if "fastaccess" in header.flags:
        sweep = np.frombuffer(data, "<f8", points, start)
        values = np.frombuffer(data, rest, points * others, start + 8 * points)
        values = values.reshape(others, points).T
    else:
        record = np.dtype([("sweep", "<f8"), ("rest", rest, (others,))])
        records = np.frombuffer(data, record, points, start)
        sweep, values = records["sweep"], records["rest"]
    if not header.ltspice and _is_swapped(sweep):
        sweep, values = sweep.byteswap(), values.byteswap()
    if header.ltspice and header.variables[0].name == "time":
        sweep = np.abs(sweep)  # LTspice uses the sign of time as a flag.
    with np.errstate(invalid="ignore"):
        return np.column_stack([sweep, values]), end


def _ascii(header: _Header, body: bytes) -> Array:
    """Each point is its index followed by one value per variable."""
    try:
        values = np.array(body.split(), dtype=float)
        values = values.reshape(header.points, len(header.variables) + 1)
    except ValueError:
        raise InputError(f"plot {shown(header.name)} {_CUT}") from None
    unfinished = not body[-1:].isspace() and not re.search(rb"[eE][+-]\d\d+$", body[-8:])
    if unfinished or (values[:, 0] % 1).any():
        raise InputError(f"plot {shown(header.name)} {_CUT}")
    return values[:, 1:]


def _plots(data: bytes) -> list[tuple[_Header, Array | None]]:
    """Every plot, with None for complex values."""
    data = data.removeprefix(b"\xff\xfe") if "Binary:\n".encode("utf-16-le") in data else data
    wide = data.startswith(b"T\0") and "Binary:\n".encode("utf-16-le") in data
    if not wide and not re.search(rb"\nBinary:\r?\n", data):
        data = decode(data, "it").encode()
    marker = rb"\n\0B\0i\0n\0a\0r\0y\0:\0\n\0" if wide else rb"\n(?:Binary|Values):[ \t\r]*\n"
    plots: list[tuple[_Header, Array | None]] = []
    position = 0
    # LTspice may leave zeros after the last point.
    while re.compile(rb"[^\s\0]").search(data, position):
        found = re.compile(marker).search(data, position)
        if not found:
            raise InputError(f"it {_CUT}")
        text = data[position : found.end()].decode("utf-16-le" if wide else "utf-8", "replace")
        header, start = _header(text, wide), found.end()
        if not header.variables or "unpadded" in header.flags:
            raise InputError(f"plot {shown(header.name)} has no table; write it with padding")
        real = "complex" not in header.flags
        values = None
        if not header.binary:
            after = _NEXT_PLOT.search(data, start - 1)
            position = after.end() if after else len(data)
            values = _ascii(header, data[start:position].rstrip(b"\0")) if real else None
        elif real:
            values, position = _binary(header, data, start)
        else:
            position = start + 16 * header.points * len(header.variables)
        plots.append((header, values))
    return plots


def _table(header: _Header, values: Array) -> DataTable:
    table = numeric_table(header.variables, values)
    short = frozenset(c for c, length in enumerate(header.lengths) if length < header.points)
    if short:
        padding = np.arange(header.points)[:, None] >= np.array(header.lengths)
        table = replace(table, values=np.where(padding, np.nan, values), short=short)
    return table.marked(dict(_XYCE_STEP.findall(header.name)))


def read_raw(data: bytes) -> list[DataTable]:
    """A table per plot: the DC sweeps if there are any, or else the other real sweeps."""
    return sweeps_among([(h.name, None if v is None else _table(h, v)) for h, v in _plots(data)])
