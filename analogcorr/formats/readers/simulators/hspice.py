"""The `.print` tables of an HSPICE listing, each between a line `x` and a line `y`."""

import re
from decimal import Decimal

from analogcorr.common.errors import InputError, shown
from analogcorr.formats.readers.delimited import Lines
from analogcorr.formats.readers.simulators.analyses import sweeps_among
from analogcorr.formats.readers.simulators.pages import Strip, join
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable

_ANALYSIS = re.compile(r"\s*\*{4,}\s*(dc transfer curves|(?:transient|ac|noise) analysis)", re.I)
_TEMPERATURE = re.compile(r"tnom=\s*\S+\s+temp=\s*(-?[\d.]+)")
_STEP = re.compile(
    r"\s*\*{3} +(?:parameter|source)? *(?:\d+:)?([a-z][\w. ]*?) *= *(\S+) *\*{3}", re.I
)
_NUMBER = re.compile(
    r"\s*([-+]?(?:\d+\.\d*|\.\d+|\d+(?=e))(?:e[-+]?\d{1,3})?)(meg|[afpnumkxgt])?", re.I
)
# To HSPICE, x is mega and a is atto.
_EXPONENTS = dict(zip("afpnumkxgt", (-18, -15, -12, -9, -6, -3, 3, 6, 9, 12), strict=True))
_EXPONENTS |= {"": 0, "meg": 6}
_UNITS = {"volt": "V", "voltage": "V", "amps": "A", "current": "A", "time": "s"}


def is_hspice(lines: Lines) -> bool:
    """Whether a lone x opens a table, in a listing or in a piece of one."""
    head = lines.texts[:200]
    named = any(
        ("HSPICE" in line.upper() and "**" in line) or _ANALYSIS.match(line) for line in head
    )
    if not named:
        return head[0].strip() == "x" and any(line.strip() == "y" for line in lines.texts[-200:])
    return any(line.strip() == "x" for line in lines.texts)


def _values(line: str) -> list[float]:
    """The numbers of a row, which may touch; none if it holds anything else."""
    found = list(_NUMBER.finditer(line))
    if "".join(match[0] for match in found) != line.rstrip():
        return []
    return [float(Decimal(m[1]).scaleb(_EXPONENTS[(m[2] or "").lower()])) for m in found]


def _by_column(line: str, row: str, count: int, skip: int) -> list[str]:
    """A line of the header as one text for each column, the first `skip` being blank."""
    for words in (line.split(), re.split(r"\s{2,}", line.strip())):
        if len(words) == count - skip:
            return [""] * skip + words
    starts = [match.start(1) for match in _NUMBER.finditer(row)]
    texts: list[list[str]] = [[] for _ in starts]
    for word in re.finditer(r"\S+", line):
        nearest = min(range(count), key=lambda column: abs(starts[column] - word.start()))
        texts[nearest].append(word[0])
    return [" ".join(words) for words in texts]


def _headings(header: list[str], row: str, count: int) -> list[Heading]:
    """The first line gives each column's quantity, and the others its node or element."""
    kinds = _by_column(header[0], row, count, 0)
    below = [_by_column(line, row, count, 1) for line in header[1:]]
    found = []
    for kind, *parts in zip(kinds, *below, strict=True):
        owner = ",".join(filter(None, parts))
        probe = {"voltage": "v", "current": "i"}.get(kind.lower(), kind)
        name = kind if not owner else owner if kind.lower() == "param" else f"{probe}({owner})"
        found.append(Heading(name, name, _UNITS.get(kind.lower(), "")))
    return found


def _fill(strip: Strip, lines: Lines, start: int) -> int:
    """Read the table that opens at `start`, and return the index of the line that closes it."""
    header: list[str] = []
    for index in range(start + 1, len(lines.texts)):
        line, number = lines.texts[index], int(lines.numbers[index])
        if line.strip() == "y":
            return index
        values = _values(line)
        if not strip.points and (len(values) < 2 or not header) and len(header) < 4:
            header.append(line)
            continue
        if line in header:
            continue
        if not strip.points and values:
            strip.headings = _headings(header, line, len(values))
        if not values or len(values) != len(strip.headings):
            raise InputError(
                f"row {number} ({shown(line.strip())}) does not fit its table; the listing is cut "
                "short or that row is damaged"
            )
        strip.points[len(strip.points)] = number, values
    raise InputError(
        f"the table that starts in row {lines.numbers[start]} never ends; the listing is cut "
        "short, so let the simulation finish"
    )


def read_hspice(lines: Lines) -> list[DataTable]:
    """A table per sweep, temperature and step, with its strips put together."""
    strips: list[Strip] = []
    analysis, run, closed = "", 0, -1
    settings: dict[str, str] = {}
    for index, line in enumerate(lines.texts):
        if index <= closed:
            continue
        if found := _ANALYSIS.match(line):
            analysis = found[1].lower()
        if found := _TEMPERATURE.search(line):
            settings["temp"] = found[1].rstrip("0").rstrip(".") if "." in found[1] else found[1]
        elif found := _STEP.match(line):
            name, values = " ".join(found[1].split()), _values(found[2])
            name = {"monte carlo index": "index", "temperature": "temp"}.get(name.lower(), name)
            settings[name] = f"{values[0]:.12g}" if values else found[2]
        elif "job concluded" in line:
            run += 1
        elif line.strip() == "x":
            strip = Strip([], analysis, (run, analysis, *settings.items()), dict(settings), 1)
            closed = _fill(strip, lines, index)
            strips.append(strip)
    return sweeps_among([(n, None if n[:2] in ("ac", "no") else t) for n, t in join(strips)])
