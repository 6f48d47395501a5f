"""SPICE raw files, ASCII or binary, as ngspice, LTspice and Xyce write them."""

import re
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, shown
from analogcorr.common.files import decode
from analogcorr.formats.headings import Heading
from analogcorr.formats.table import Table, check_size, numeric_table

_UNITS = {"voltage": "V", "current": "A", "device_current": "A", "subckt_current": "A"}
_CUT = "is cut short or damaged; let the simulation finish and write the file again"
_NEXT_PLOT = re.compile(rb"\n(?=Title:|Plotname:)")


@dataclass(frozen=True)
class _Header:
    name: str
    flags: tuple[str, ...]
    points: int
    variables: tuple[Heading, ...]
    binary: bool
    ltspice: bool


def is_raw(data: bytes) -> bool:
    """Whether the file starts with a raw header, in any encoding."""
    head = data[:8000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return head.startswith(b"Title:") and bool(re.search(rb"[\r\n]Plotname:", head))


def _header(text: str, wide: bool) -> _Header:
    fields = dict(re.findall(r"(?m)^([A-Z][\w. ]*):[ \t]*(.*?)\s*$", text))
    listed = re.split(r"(?m)^Variables:", text)[-1]
    variables = re.findall(r"(?m)^[ \t]*\d+[ \t]+(\S+)[ \t]+(\S+)", listed)
    points = fields.get("No. Points", "")
    if not re.fullmatch(r"\d{1,12}", points) or fields.get("No. Variables") != str(len(variables)):
        raise InputError(f"its raw header {_CUT}")
    check_size(int(points), len(variables))
    return _Header(
        fields.get("Plotname", ""),
        tuple(fields.get("Flags", "").lower().split()),
        int(points),
        tuple(Heading(name, name, _UNITS.get(kind, "")) for name, kind in variables),
        "Binary" in fields,
        wide or "ltspice" in fields.get("Command", "").lower(),
    )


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
    while data[position : position + 4096].strip():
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
            values = _ascii(header, data[start:position]) if real else None
        elif real:
            values, position = _binary(header, data, start)
        else:
            position = start + 16 * header.points * len(header.variables)
        plots.append((header, values))
    return plots


def read_raw(data: bytes) -> list[Table]:
    """A table per plot: the DC sweeps if there are any, or else the other real sweeps."""
    plots = _plots(data)
    sweeps = [(h, values) for h, values in plots if values is not None and h.points > 1]
    chosen = [plot for plot in sweeps if re.search(r"\bDC\b", plot[0].name, re.I)] or sweeps
    if not chosen:
        names = ", ".join(dict.fromkeys(header.name for header, _ in plots))
        raise InputError(f"it holds no sweep of real values, only: {names}; save a DC sweep")
    skipped = len(sweeps) - len(chosen)
    notes = (f"only the DC sweeps were read, not the {skipped} other plot(s)",) if skipped else ()
    return [
        replace(
            numeric_table(header.variables, values),
            label=f"plot {number}" if len(chosen) > 1 else "",
            notes=notes,
        )
        for number, (header, values) in enumerate(chosen, start=1)
    ]
