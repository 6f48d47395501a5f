"""The `.print` tables of an HSPICE listing, each between a line `x` and a line `y`."""

import re
from decimal import Decimal

from analogcorr.common.errors import InputError, quote
from analogcorr.formats.readers.delimited import TextLines
from analogcorr.formats.readers.simulators.analyses import SimulatorPlot, choose_sweeps
from analogcorr.formats.readers.simulators.strips import PrintedRow, Strip, join_strips
from analogcorr.formats.tables.headings import Heading
from analogcorr.formats.tables.table import DataTable

# The title of an analysis: `****** dc transfer curves`.
_ANALYSIS = re.compile(
    r"\s*\*{4,}\s*(dc transfer curves|(?:transient|ac|noise) analysis)", re.IGNORECASE
)
# The temperature in such a title: `tnom= 25.000 temp= 85.000`.
_TEMPERATURE = re.compile(r"tnom=\s*\S+\s+temp=\s*(-?[\d.]+)")
# The value of an outer sweep: `*** parameter vb = 300.0000m ***`, `*** monte carlo index = 2 ***`.
_STEP = re.compile(
    r"\s*\*{3} +(?:parameter|source)? *(?:\d+:)?([a-z][\w. ]*?) *= *(\S+) *\*{3}", re.IGNORECASE
)
# A number and its suffix: `-1.2500u`, `0.`, `1e-9`.
_NUMBER = re.compile(
    r"\s*([-+]?(?:\d+\.\d*|\.\d+|\d+(?=e))(?:e[-+]?\d{1,3})?)(meg|[afpnumkxgt])?", re.IGNORECASE
)
# The power of ten of each suffix. To HSPICE, x is mega and a is atto.
_EXPONENTS = {
    "a": -18,
    "f": -15,
    "p": -12,
    "n": -9,
    "u": -6,
    "m": -3,
    "": 0,
    "k": 3,
    "x": 6,
    "meg": 6,
    "g": 9,
    "t": 12,
}
# The unit and the name of the probe for each quantity that may head a column.
_UNITS = {"volt": "V", "voltage": "V", "amps": "A", "current": "A", "time": "s"}
_PROBES = {"voltage": "v", "current": "i"}
# The names by which the `where` option knows the outer sweeps that HSPICE spells out.
_STEP_NAMES = {"monte carlo index": "index", "temperature": "temp"}
_FREQUENCY_ANALYSES = ("ac analysis", "noise analysis")
_MAX_HEADER_LINES = 4


def is_hspice(lines: TextLines) -> bool:
    """Whether a lone x opens a table, in a listing or in a piece that was copied from one."""
    has_banner = any(
        ("HSPICE" in line.upper() and "**" in line) or _ANALYSIS.match(line)
        for line in lines.texts[:200]
    )
    if has_banner:
        return any(line.strip() == "x" for line in lines.texts)
    return lines.texts[0].strip() == "x" and any(line.strip() == "y" for line in lines.texts[-200:])


def _parse_numbers(line: str) -> list[float]:
    """The numbers of a line, which may touch each other, or [] if it holds anything else."""
    matches = list(_NUMBER.finditer(line))
    if "".join(match[0] for match in matches) != line.rstrip():
        return []
    numbers = []
    for match in matches:
        digits, suffix = match[1], (match[2] or "").lower()
        numbers.append(float(Decimal(digits).scaleb(_EXPONENTS[suffix])))
    return numbers


def _split_header_line(line: str, data_line: str, width: int, leading_blanks: int) -> list[str]:
    """A line of the header as one text for each of `width` columns.

    The first `leading_blanks` columns are expected to have no text. If the count of words does not
    fit that, each word goes to the number of `data_line` that starts nearest below it.
    """
    for words in (line.split(), re.split(r"\s{2,}", line.strip())):
        if len(words) == width - leading_blanks:
            return [""] * leading_blanks + words
    starts = [number.start(1) for number in _NUMBER.finditer(data_line)]
    words_by_column: list[list[str]] = [[] for _ in starts]
    for word in re.finditer(r"\S+", line):
        nearest = min(range(width), key=lambda column: abs(starts[column] - word.start()))
        words_by_column[nearest].append(word[0])
    return [" ".join(words) for words in words_by_column]


def _parse_headings(header: list[str], data_line: str, width: int) -> list[Heading]:
    """Headings such as `v(out)` from the lines of a header.

    Its first line gives each column's quantity, and the others give its nodes or its element.
    """
    quantities = _split_header_line(header[0], data_line, width, leading_blanks=0)
    lower_lines = [
        _split_header_line(line, data_line, width, leading_blanks=1) for line in header[1:]
    ]
    headings = []
    for quantity, *parts in zip(quantities, *lower_lines, strict=True):
        subject = ",".join(filter(None, parts))
        if not subject:
            name = quantity
        elif quantity.lower() == "param":
            name = subject
        else:
            name = f"{_PROBES.get(quantity.lower(), quantity)}({subject})"
        headings.append(Heading(name, name, _UNITS.get(quantity.lower(), "")))
    return headings


def _fill_strip(strip: Strip, lines: TextLines, x_index: int) -> int:
    """Read into `strip` the table that opens at line `x_index`. Returns the index of its `y`."""
    header: list[str] = []
    for index in range(x_index + 1, len(lines.texts)):
        line, row_number = lines.texts[index], int(lines.numbers[index])
        if line.strip() == "y":
            return index
        values = _parse_numbers(line)
        may_be_header = not header or len(values) < 2
        if not strip.rows and may_be_header and len(header) < _MAX_HEADER_LINES:
            header.append(line)
            continue
        if line in header:  # Each page repeats the header.
            continue
        if not strip.rows and values:
            strip.headings = _parse_headings(header, line, len(values))
        if not values or len(values) != len(strip.headings):
            raise InputError(
                f"row {row_number} ({quote(line.strip())}) does not fit its table; the listing is "
                "cut short or that row is damaged"
            )
        strip.rows[len(strip.rows)] = PrintedRow(row_number, values)
    raise InputError(
        f"the table that starts in row {lines.numbers[x_index]} never ends; the listing is cut "
        "short, so let the simulation finish"
    )


def _stated_setting(line: str) -> dict[str, str]:
    """The temperature or the value of an outer sweep that a line states, or else {}."""
    if temperature := _TEMPERATURE.search(line):
        degrees = temperature[1]
        return {"temp": degrees.rstrip("0").rstrip(".") if "." in degrees else degrees}
    if step := _STEP.match(line):
        name, numbers = " ".join(step[1].split()), _parse_numbers(step[2])
        return {_STEP_NAMES.get(name.lower(), name): f"{numbers[0]:.12g}" if numbers else step[2]}
    return {}


def read_hspice(lines: TextLines) -> list[DataTable]:
    """A table for each sweep, temperature and step, with its strips put together."""
    strips: list[Strip] = []
    settings: dict[str, str] = {}
    analysis, job_number = "", 0
    table_end = -1
    for index, line in enumerate(lines.texts):
        if index <= table_end:
            continue
        if title := _ANALYSIS.match(line):
            analysis = title[1].lower()
        if setting := _stated_setting(line):
            settings |= setting
        elif "job concluded" in line:
            job_number += 1
        elif line.strip() == "x":
            strip = Strip(
                headings=[],
                analysis=analysis,
                run_key=(job_number, analysis, *settings.items()),
                settings=dict(settings),
                shared_columns=1,
            )
            table_end = _fill_strip(strip, lines, index)
            strips.append(strip)
    plots = [
        SimulatorPlot(plot.analysis, None) if plot.analysis in _FREQUENCY_ANALYSES else plot
        for plot in join_strips(strips)
    ]
    return choose_sweeps(plots)
