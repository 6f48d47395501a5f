"""The tables of ngspice's `print` and `.print`, alone or within the log of a batch run."""

import math
import re
from collections import Counter
from dataclasses import replace

from analogcorr.common.errors import InputError, shown
from analogcorr.formats.readers.delimited import Lines, check_last_number
from analogcorr.formats.readers.simulators.analyses import sweeps_among
from analogcorr.formats.readers.simulators.pages import Strip, join
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable

_HEADER = re.compile(r"\s*Index\s+\S")
_RULE = re.compile(r"\s*-{20,}\s*$")
_ROW = re.compile(r"\s*\d+(?:\t|\s+[-+]?(?:\d\.\d|nan|inf)|\s*$)")
_SCALE = re.compile(r".+-sweep|time|frequency")
_TEMPERATURE = re.compile(r"Doing analysis at TEMP = (-?[\d.]+\d)")
_INDEX_WIDTH, _NAME_WIDTH = 8, 15


def _is_header(lines: Lines, index: int) -> bool:
    below = lines.texts[index + 1 : index + 2]
    return bool(_HEADER.match(lines.texts[index]) and below and _RULE.match(below[0]))


def is_printed(lines: Lines) -> bool:
    """Whether a heading that starts with Index stands on a ruled line, over ngspice's numbers."""
    found = (i for i, line in enumerate(lines.texts[:100_000]) if "Index" in line[:20])
    first = next((index for index in found if _is_header(lines, index)), None)
    row = "" if first is None else "".join(lines.texts[first + 2 : first + 3])
    return bool(re.match(r"\s*0\s+-?\d\.\d+e[-+]\d", row))


def _names(header: str, count: int) -> list[str]:
    """The names after Index. An expression holds spaces, and a long name fills its column."""
    header = header.strip()
    splits = [header.split()[1:], re.split(r"\s{2,}", header)[1:]]
    for width in range(_NAME_WIDTH + 1, 40):
        starts = range(_INDEX_WIDTH, len(header), width)
        if all(header[start - 1] == " " != header[start] for start in starts):
            splits.append([header[start : start + width].strip() for start in starts])
    return next((names for names in splits if len(names) == count), splits[0])


def _cells(line: str) -> list[str]:
    """Where a vector has ended, two tabs stand for its value."""
    return re.sub(r"(?<=\t)\t\t", "nan\t", line).split()


def _strips(lines: Lines) -> tuple[list[Strip], list[str]]:
    """The strips of real values, and the names of the analyses with complex ones."""
    strips: list[Strip] = []
    skipped, settings = [], {}
    run, header, title, reading = 0, "", "", False
    for index, (line, number) in enumerate(zip(lines.texts, lines.numbers.tolist(), strict=True)):
        if _is_header(lines, index):
            if index > 1 and _RULE.match(lines.texts[index - 1]):
                title = " ".join(lines.texts[index - 2].split())
            header, reading = line, True
        elif found := _TEMPERATURE.match(line):
            run, settings = run + 1, {"temp": f"{float(found[1]):g}"}
        elif reading and _ROW.match(line):
            analysis = re.sub(r" \w{3} \w{3} +\d+ [\d:]+ \d{4}$", "", title)
            if "," in line:
                skipped.append(analysis)
                reading = False
                continue
            cells = _cells(line)
            if header and (not strips or int(cells[0]) <= next(reversed(strips[-1].points))):
                names = ["Index", *_names(header, len(cells) - 1)]
                shared = 2 if _SCALE.fullmatch(names[1]) else 1
                strips.append(
                    Strip(
                        [Heading(n, n) for n in names], analysis, (run, analysis), settings, shared
                    )
                )
            header, strip = "", strips[-1]
            try:
                values = list(map(float, cells))
            except ValueError:
                values = []
            if line.endswith("\t\t"):
                values += [math.nan] * (len(strip.headings) - len(values))
            if len(values) != len(strip.headings) or int(cells[0]) in strip.points:
                raise InputError(
                    f"row {number} ({shown(line.strip())}) does not fit its table; the file is cut "
                    "short or that row is damaged"
                )
            strip.points[int(cells[0])] = number, values
    if header and reading:
        raise InputError(
            "it ends in a heading without rows; the file is cut short, so print it again"
        )
    return strips, skipped


def _apart(table: DataTable) -> DataTable:
    """Names that ngspice cut to the same letters must not pass for repeats of one trace."""
    counts = Counter(head.text for head in table.headings)
    names = [
        f"{h.text}…{chr(ord('a') + c % 26)}"
        if counts[h.text] > 1 and len(h.text) >= _NAME_WIDTH
        else h.text
        for c, h in enumerate(table.headings)
    ]
    return replace(table, headings=tuple(Heading(name, name) for name in names))


def read_printed(lines: Lines) -> list[DataTable]:
    """A table per sweep, with its pages and strips put together."""
    strips, skipped = _strips(lines)
    if not lines.ended and _ROW.match(lines.texts[-1]):
        check_last_number([line.split()[-1] for line in lines.texts[-21:]], lines.numbers[-1])
    plots: list[tuple[str, DataTable | None]] = [
        (name, _apart(table)) for name, table in join(strips)
    ]
    declared = re.findall(r"(?m)^No\. of Data Rows : (\d+)", "\n".join(lines.texts))
    ends_in_table = bool(strips and _ROW.match(lines.texts[-1]))
    if declared and ends_in_table and str(max(strips[-1].points) + 1) not in declared:
        raise InputError("its last table has fewer rows than it declares; the file is cut short")
    return sweeps_among(plots + [(name, None) for name in skipped])
