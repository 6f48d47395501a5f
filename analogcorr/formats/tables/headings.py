"""What a column's heading says: its name, its unit, and what kind of quantity the column holds."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from analogcorr.common.caveats import Caveat
from analogcorr.formats.tables.units import ScaledUnit, parse_unit, without_wide_characters

# Volts or amperes in their exact SI spelling: `mV` and `nA`, but not `na`.
_STRICT_UNIT = re.compile(r"[fpnuµμmk]?[VA]")
# Text in brackets of any kind. The group is `mV` in `(mV)`, `[mV]` and `(in mV)`.
_BRACKETS = re.compile(r"\s*[(\[{]\s*(?:in )?([^()\[\]{}]*?)\s*[)\]}]")
# A unit at the end, without brackets: `Iout/nA`, `Iout in nA`, `Iout nA`, `iout_na`.
# After a number, as in `Id at 50 mV`, the unit belongs to that number and does not match.
_TRAILING_UNIT = re.compile(
    r"(?:^|\s+in\s+|\s*[/,]\s*|_|(?<!\d)\s)"
    r"([fpnuµμmk][VA]|(?:мк|[мнп])[АВ]|(?<=_)(?:[mun][va]|[MUN][VA]))$"
)
# What seems to be a unit but is none that we convert: `dBm`, `10 V`, `?A`, `xA`.
_UNKNOWN_UNIT = re.compile(r"dB|\d ?[VA]$|[^\w\s]\s*[VA]$|\b[a-zµμ][VA]\b")
# A unit whose prefix was garbled by a wrong encoding: `Iout (ÊA)`.
_GARBLED_UNIT = re.compile(r"[^\x00-\x7f] ?[VA][)\]}]?$")
# The sign of a temperature: `Temp (°C)`, `T [K]`, `t_degC`.
_DEGREES_UNIT = re.compile(r"[°º℃]|[(\[_/ ](deg ?)?[CK][)\]]?$")

# A simulator's name for a voltage or a current: `v(out)`, `i(vo)`, `Id(m1)`.
_PROBE = re.compile(r"(?:v|i[a-z]?)\(.*\)", re.IGNORECASE)
# The parameters that Cadence ViVA adds to a name: ` (temp=27,vdd=1.8)`.
_PARAMETERS = re.compile(r"\s*\([^()]*=.*\)")
# A name and its value: `temp=27`, `x1.w = 2u`.
_ASSIGNMENT = re.compile(r"([^\W\d][\w.:/]*)\s*=\s*([^\s,;|()=]+)")
# A temperature within a name: `85C`, `-40 °C`.
_CELSIUS = re.compile(r"(?<![^\W_])(-?\d+(?:\.\d+)?) ?(?:°|deg)?C(?![^\W_])")

# The patterns from here on are matched against text in lower case.
# The words for one member of a population, such as one die of a wafer or one Monte-Carlo run.
_MEMBER_WORDS = "die|chip|dut|device|dev|run|trial|iteration|mcparamset|mc|trace|wafer|corner|step"
# A member and its identifier: `die 3`, `run_12`, `sample b`. The group is the word alone.
_MEMBER = re.compile(rf"(?<![a-z])({_MEMBER_WORDS}|sample)(?:[ _#-]*\d+|[ _#-]+[a-z0-9]+)")
# A member, with its identifier in group 2 if it is a number (`die3`) or in group 3 (`corner ff`).
_MEMBER_AND_ID = re.compile(rf"(?<![a-z])({_MEMBER_WORDS})(?:[ _#-]*(\d+)|[ _#-]+([a-z0-9]+))")
# The heading of a column that lists members: `die`, `run no.`, `chip_id`.
_LABEL = re.compile(rf"({_MEMBER_WORDS})[ _]?(id|no\.?|number|name|#)?")
# One word that may identify a member: `die`, `serial`, `seed`.
_IDENTIFIER = re.compile(
    rf"{_MEMBER_WORDS}|sample|seed|serial|sn|site|part|lot|cell|instance|iter|monte|index"
)
# The heading of a row counter: `index`, `no.`, and pandas' `unnamed: 0`.
_INDEX = re.compile(r"index|idx|unnamed: 0|#|no\.?|nr\.?|row|point|sample")
# A heading that suits a row counter as well as data: `reading`, `sample no.`, `points`.
_COUNTER = re.compile(r"(reading|sequence|seq|item|sample|point|pt)s?[ _]?(no\.?|number|#)?")
# The start of the heading of a time base: `time`, `rel_time`, `t (ms)`, and a scope's `x-axis`.
_CLOCK = re.compile(
    r"((?:up|run|rel|abs)?[ _]?time|timestamp|t|elapsed|zeit|x-axis|seconds?)(?![a-z])"
)
# One word for a temperature: `temp`, `chucktemp`, `tj`.
_TEMPERATURE = re.compile(r"\w*temp(erature?|c|k)?|t|t[ajc]|tamb|tchuck|tset|degc|celsius|kelvin")
# One word for a process corner or a supply: `corner`, `vdd`, `avdd`, `vsupply`.
_CORNER_OR_SUPPLY = re.compile(r"corner|[ad]?v(dd|cc|ss|ee)[ad]?|v?supply|vsup|vbat")
# The suffix that pandas gives a repeated heading: the `.1` of `iout.1`.
_PANDAS_SUFFIX = re.compile(r"\.\d+$")


@dataclass(frozen=True)
class Heading:
    """The heading of one column.

    Attributes:
        text: The heading as written, such as `Vin (mV)`.
        name: The text without its unit, such as `Vin`.
        unit: The SI unit, such as `V`, or "" if none is known.
        scale: The factor that brings the column's numbers into `unit`. It is NaN where a change of
            letter case leaves open whether M is mega or milli, as in `VIN (MV)`.
    """

    text: str = ""
    name: str = ""
    unit: str = ""
    scale: float = 1.0

    @property
    def signal(self) -> str:
        """The name in lower case, without what ViVA adds: `io` for `Io (temp=27) Y`."""
        without_axis = re.sub(r" [XY]$", "", self.name)
        return _PARAMETERS.sub("", without_axis).lower()

    @property
    def words(self) -> list[str]:
        """The runs of letters in the name, in lower case: `iout` and `die` for `Iout_die3`."""
        return re.findall(r"[^\W\d_]+", self.signal)

    @property
    def is_label(self) -> bool:
        """Whether the column is named like a list of dies or runs."""
        return bool(_LABEL.fullmatch(self.signal))

    @property
    def is_index(self) -> bool:
        """Whether the column is named like a row counter."""
        return bool(_INDEX.fullmatch(self.signal))

    @property
    def may_be_counter(self) -> bool:
        """Whether the name suits a row counter, though it could also be that of data."""
        return self.is_label or bool(_COUNTER.fullmatch(self.signal))

    @property
    def is_clock(self) -> bool:
        """Whether the column is named like a time base."""
        return self.unit == "s" or bool(_CLOCK.match(self.signal) and not self._is_in_degrees)

    @property
    def _is_in_degrees(self) -> bool:
        return bool(_DEGREES_UNIT.search(self.text))

    @property
    def is_temperature(self) -> bool:
        """Whether the column is named like a temperature, and is no time, voltage or current."""
        if self.unit in ("s", "V", "A") or "i" in self.words[:1]:
            return False
        return self._is_in_degrees or any(map(_TEMPERATURE.fullmatch, self.words[:3]))

    @property
    def is_condition(self) -> bool:
        """Whether the column is named like a temperature, a supply voltage or a process corner."""
        if self.is_temperature:
            return True
        is_current = self.unit == "A" or self.signal.startswith("i") or "branch" in self.words
        return not is_current and any(map(_CORNER_OR_SUPPLY.fullmatch, self.words))

    @property
    def may_identify_member(self) -> bool:
        """Whether the column may say which die or run a trace is from, as `serial` or `seed` do.

        One such word anywhere in the name is enough, so this takes in more names than `is_label`.
        """
        return not self.is_condition and any(map(_IDENTIFIER.fullmatch, self.words))

    @property
    def settings(self) -> dict[str, str]:
        """What the name says of its trace, as in `io (temp=27)`, `Iout 85C` or `Iout die 3`."""
        settings = find_assignments(self.name)
        if settings:
            return settings
        if not _PROBE.fullmatch(self.signal):
            for match in _MEMBER_AND_ID.finditer(self.signal):
                settings[match[1]] = match[2] or match[3]
        if celsius := _CELSIUS.search(self.name):
            settings["temp"] = celsius[1]
        return settings

    def quantity(self, *, ignore_numbers: bool) -> tuple[str, str]:
        """A key that is equal for repeats of one quantity, such as `Iout die 1` and `Iout die 2`.

        With `ignore_numbers`, `I1` and `I2` are repeats too. That suits a table of many columns,
        whereas two such columns are usually two terminals. The numbers in a circuit's own names
        always count, since v(n1) and v(n2) are two nodes.
        """
        name = self.signal
        is_circuit_name = _PROBE.fullmatch(name) or name.startswith(("/", "net"))
        if not is_circuit_name:
            name = _MEMBER.sub(r"\1", _PANDAS_SUFFIX.sub("", name))
            if ignore_numbers or name.isdigit():
                name = re.sub(r"\d+", "", name)
        return name, self.unit


def find_assignments(text: str) -> dict[str, str]:
    """Every `name=value` in a heading or a title."""
    return dict(_ASSIGNMENT.findall(text))


def without_remark(name: str) -> str:
    """A name without the brackets that follow it: `Temp` for `Temp (chuck)` or `Temp(°C)`."""
    return re.sub(r"\s+[(\[].*|[(\[]°.*", "", name)


def _aliases(heading: Heading) -> list[tuple[str, ...]]:
    """The names in lower case by which a user may mean a heading, in tiers from exact to loose."""
    signal, name = heading.signal, heading.name.lower()
    # `out` for `v(out)`, and `vo` for `i(vo)` or `vo#branch`.
    node_or_source = re.sub(r"^[vi]\(([^()]*)\)$|#branch$", r"\1", signal)
    branch_as_probe = re.sub(r"(.*)#branch$", r"i(\1)", signal)  # `i(vo)` for `vo#branch`.
    probe_as_branch = re.sub(r"^i\((.*)\)$", r"\1#branch", signal)  # `vo#branch` for `i(vo)`.
    return [
        (heading.text.lower(), name),
        (signal, name.removesuffix(" y")),
        (without_remark(signal),),
        (node_or_source, branch_as_probe),
        (f"v({signal})", probe_as_branch),
    ]


def match_headings(headings: Sequence[Heading], name: str) -> list[int]:
    """The indices of the headings that `name` means. Only the most exact matches are returned."""
    if not name:
        return []
    if exact := [index for index, heading in enumerate(headings) if heading.text == name]:
        return exact
    for tier in zip(*map(_aliases, headings), strict=True):
        if matches := [index for index, aliases in enumerate(tier) if name.lower() in aliases]:
            return matches
    return []


def _last_number(heading: Heading) -> str | None:
    """The last run of digits in a heading's name, or None if it has no digits."""
    numbers = re.findall(r"\d+", heading.signal)
    return numbers[-1] if numbers else None


def side_by_side_groups(headings: Sequence[Heading]) -> list[list[int]]:
    """The columns of each step of a sweep, if the steps stand side by side; otherwise nothing.

    Such a table goes `I(1), V(1), I(2), V(2)`, or repeats its names as in `I, V, I, V`.
    """
    # A stem is a name without its numbers, so that `I(1)` and `I(2)` have the same.
    stems = [re.sub(r"\.\d+$|\d+", "", _MEMBER.sub(r"\1", heading.signal)) for heading in headings]
    stem_counts = Counter(filter(None, stems))
    repeated = [column for column, stem in enumerate(stems) if stem_counts[stem] > 1]
    width = len({stems[column] for column in repeated})
    if width < 2:
        return []
    groups = [repeated[start : start + width] for start in range(0, len(repeated), width)]
    first_stems = [stems[column] for column in groups[0]]
    first_texts = [headings[column].text for column in groups[0]]
    for group in groups:
        if [stems[column] for column in group] != first_stems:
            return []
        shares_a_number = len({_last_number(headings[column]) for column in group}) == 1
        repeats_the_names = [headings[column].text for column in group] == first_texts
        if not (shares_a_number or repeats_the_names):
            return []
    return groups


def parse_heading(text: str) -> Heading:
    """Split `Vin (mV)`, `Iout [µA]`, `Iout/nA` or `Iout_nA` into a name and a unit."""
    text = " ".join(without_wide_characters(text).split())
    for brackets in reversed(list(_BRACKETS.finditer(text))):
        # In `v(na)` the brackets hold a node, and in `I(nA)` a unit.
        is_probe_argument = _PROBE.match(text) and brackets.start() <= 2
        if is_probe_argument and not _STRICT_UNIT.fullmatch(brackets[1]):
            continue
        if unit := parse_unit(brackets[1]):
            name = (text[: brackets.start()] + text[brackets.end() :]).strip()
            return _heading_with_unit(text, name, brackets[1], unit)
    trailing = _TRAILING_UNIT.search(text)
    if trailing and (unit := parse_unit(trailing[1])):
        return _heading_with_unit(text, text[: trailing.start()] or text, trailing[1], unit)
    return Heading(text, text)


def _heading_with_unit(text: str, name: str, unit_text: str, unit: ScaledUnit) -> Heading:
    """A heading in `unit`. Its scale is NaN if an M may be an m that was put into capitals."""
    in_title_case = unit_text in ("Mv", "Ma", "M V", "M A")
    in_capitals = unit_text in ("MV", "MA") and text.isupper()
    scale = math.nan if in_title_case or in_capitals else unit.scale
    return Heading(text, name, unit.symbol, scale)


def unit_caveat(heading: Heading) -> Caveat | None:
    """A caveat if the heading's unit is unknown or may have been misread, and otherwise None."""
    if heading.scale == 1e6 and heading.unit in ("V", "A"):
        return Caveat(
            "unit-doubtful",
            f"the M in '{heading.text}' was read as mega, as in SI; write m for milli",
        )
    bracketed = [match[1] for match in _BRACKETS.finditer(heading.name) if "=" not in match[1]]
    is_unknown = not _PROBE.match(heading.name) and any(map(_UNKNOWN_UNIT.search, bracketed))
    is_garbled = _GARBLED_UNIT.search(heading.name) and not heading.unit
    if is_unknown or is_garbled:
        return Caveat(
            "unit-doubtful",
            f"the unit in '{heading.text}' is not known, so its numbers were taken as they stand",
        )
    return None
