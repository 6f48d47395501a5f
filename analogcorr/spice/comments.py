"""What the comments of a cell declare: the ranges of its parameters, and its `* @tags`."""

import ast
import difflib
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from analogcorr.common.errors import InputError, quote, require_choice
from analogcorr.common.units import parse_number, spice_number
from analogcorr.spice.expressions import without_delimiters
from analogcorr.spice.statements import Card
from analogcorr.theory.curves.shapes import IDEALS, SHAPES

# The operating regions that `@expect` may ask for.
REGIONS = ("weak-inversion", "saturated")
# The groups of `@size`: what a parameter that the optimiser may vary bears on.
GOALS = ("area", "power", "accuracy")
# The ports of each kind of cell.
ONE_INPUT = ("x", "h", "vdd")
TWO_INPUTS = ("x", "y", "f", "vdd")
SHARED_NODE = ("x", "y", "zp", "zn", "vdd")
# The plausible range of a device's width or length, in metres.
SIZE_RANGE = (1e-9, 1e-2)

_GENERAL_TAGS = ("shape", "output", "within", "expect", "size")
_TIMING_TAGS = ("read", "reset")

# A parameter's comment, each part of which is optional: `; [A] 10p..100u tail current`.
_PARAMETER_COMMENT = re.compile(
    r";\s*(?:\[(?P<unit>[^\]]*)\])?\s*(?:(?P<low>\S+)\.\.(?P<high>\S+))?(?P<text>.*)"
)
# A tag and its argument: `* @shape mp gamma`.
_TAG = re.compile(r"\s*\*\s*@(?P<tag>\w+)\s*(?P<argument>.*)")
# A whole `@in` tag: `* @in sky130 w=1u l=4u`. Other people's comments use `@in` too, so a line of
# any other form is not ours.
_PRESET_TAG = re.compile(r"\s*\*\s*@in\s+(?P<process>\S+)(?P<assignments>(?:\s+\w+=\S+)+)")
# A number with a suffix or a unit: `10n` or `1.5meg`, but not `1e-9`.
_SUFFIXED_NUMBER = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+)(e[+-]?\d+)?(?!e[+-]?\d)[a-zµμ]+\b")
# A number such as `500a` or `500 a`, which is amps to some versions of ngspice and atto to others.
_AMPS_OR_ATTO = re.compile(r"[^e]*[\d.] ?a")
# The name in an assignment: the `w` of `w = 2u`.
_ASSIGNED_NAME = re.compile(r"(\w+)\s*=")

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
}


@dataclass(frozen=True)
class Parameter:
    """A top-level `.param` of a cell, with what its comment says: `; [unit] low..high meaning`.

    Attributes
    ----------
    default : float or None
        The file's value in SI units, or None if the file derives it from other parameters.
    unit : str
        The unit, such as `A` or `m`, or empty.
    low, high : float or None
        The valid range, if the comment gives one.
    description : str
        What the parameter means.
    """

    default: float | None
    unit: str = ""
    low: float | None = None
    high: float | None = None
    description: str = ""

    def parse(self, name: str, raw_value: object) -> float:
        """Convert a user's value, such as `"2u"`, to a number. Raises InputError unless it lies in
        the valid range. `name` is the parameter's, for the message."""
        value = parse_number(raw_value, name)
        if self.unit != "A" and _AMPS_OR_ATTO.fullmatch(str(raw_value).lower()):
            raise InputError(
                f"{name}={raw_value} may mean amps or atto; write {value:g} or {value:g}e-18"
            )
        low, high = self.low, self.high
        if self.unit == "m" and low is None:
            low, high = SIZE_RANGE
        if low is None or high is None or low <= value <= high:
            return value
        assignment = f"{name}={spice_number(value)}"
        if self.unit == "m" and low <= value * 1e-6 <= high:
            raise InputError(f"{assignment} is {value:g} metres; did you mean {value:g}u?")
        span = f"from {spice_number(low)} to {spice_number(high)} {self.unit}".rstrip()
        problem = "must be positive" if value <= 0 < low else "is out of range"
        raise InputError(f"{assignment} {problem}; give a value {span}")


class ExpectedRegion(NamedTuple):
    """From `@expect`: a device, and which of REGIONS it should stay in."""

    region: str
    device: str


class SizingRange(NamedTuple):
    """From `@size`: a parameter that the optimiser may vary, its group in GOALS, and its bounds."""

    goal: str
    parameter: str
    low: float
    high: float


class Preset(NamedTuple):
    """From `@in`: the default that a parameter has in one process."""

    process: str
    parameter: str
    value: float


@dataclass(frozen=True)
class Tags:
    """What the `* @tag` comments of a cell declare. Each is optional.

    shape, shape_parameter: the ideal shape that the cell aims at, and a formula for its parameter.
    output: whether the cell's raw output is a `current` or a `voltage`.
    within: a formula for the largest |x| that the cell is meant for.
    expect: the regions that devices should stay in.
    size: the parameters that the optimiser may vary.
    presets: other defaults for particular processes, from `@in`.
    read, reset: formulas for the time at which shared nodes are read, and their starting voltage.
    """

    shape: str | None = None
    shape_parameter: str = ""
    output: str | None = None
    within: str | None = None
    expect: tuple[ExpectedRegion, ...] = ()
    size: tuple[SizingRange, ...] = ()
    presets: tuple[Preset, ...] = ()
    read: str | None = None
    reset: str | None = None


def evaluate_arithmetic(expression: str, names: Mapping[str, float], path: Path) -> float:
    """The value of a tag's formula: + - * / on `names`, and on numbers that may have SPICE
    suffixes. `path` is the cell's file, for the error."""

    def value_of(node: ast.expr) -> float:
        """The value of one node of the parsed formula. Raises SyntaxError for other syntax."""
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return float(node.value)
        if isinstance(node, ast.Name):
            return names[node.id]
        if isinstance(node, ast.UnaryOp):
            return _OPERATORS[type(node.op)](value_of(node.operand))
        if isinstance(node, ast.BinOp):
            return _OPERATORS[type(node.op)](value_of(node.left), value_of(node.right))
        raise SyntaxError

    try:
        as_python = _SUFFIXED_NUMBER.sub(lambda match: repr(parse_number(match[0], "")), expression)
        as_python = without_delimiters(as_python).strip()
        return value_of(ast.parse(as_python, mode="eval").body)
    except (SyntaxError, KeyError, ZeroDivisionError, RecursionError, InputError):
        raise InputError(
            f"{path}: cannot evaluate {quote(expression)} in an @ comment; use "
            "numbers, numeric parameters, ut, and + - * /"
        ) from None


def _presets(process: str, assignments: str, declared: Mapping[str, Parameter]) -> list[Preset]:
    """The presets of an `@in` tag whose assignments read like `w=1u l=4u`."""
    presets = []
    for assignment in assignments.split():
        name, _, value = assignment.partition("=")
        parameter = declared[require_choice("parameter", name, declared)]
        presets.append(Preset(process, name, parameter.parse(name, value)))
    return presets


def _sizing_range(goal: str, entry: str, declared: Mapping[str, Parameter]) -> SizingRange:
    """One entry of a `@size` tag, which reads like `i_unit=1n..1u`."""
    name, _, span = entry.partition("=")
    low_text, _, high_text = span.partition("..")
    parameter = declared[require_choice("parameter", name, declared)]
    low, high = parameter.parse(name, low_text), parameter.parse(name, high_text)
    return SizingRange(require_choice("goal", goal, GOALS), name, low, high)


def _with_tag(
    tags: Tags, tag: str, argument: str, declared: Mapping[str, Parameter], ports: tuple[str, ...]
) -> Tags:
    """`tags`, and what the comment `* @tag argument` adds to them."""
    words = argument.split()
    words_needed = 2 if tag in ("expect", "size") else 1
    if len(words) < words_needed:
        raise InputError(f"@{tag} is incomplete; see a built-in cell for its form")
    first, *rest = words
    if tag == "shape":
        shape = require_choice("shape", first, IDEALS if ports == SHARED_NODE else SHAPES)
        return replace(tags, shape=shape, shape_parameter=" ".join(rest))
    if tag == "output":
        return replace(tags, output=require_choice("output", first, ("current", "voltage")))
    if tag == "expect":
        region = require_choice("region", first, REGIONS)
        expected = [ExpectedRegion(region, device) for device in rest]
        return replace(tags, expect=(*tags.expect, *expected))
    if tag == "size":
        ranges = [_sizing_range(first, entry, declared) for entry in rest]
        return replace(tags, size=(*tags.size, *ranges))

    formula = argument.partition(";")[0].strip()
    if tag == "within":
        return replace(tags, within=formula)
    if ports != SHARED_NODE:
        raise InputError(f"@{tag} is for a cell with the ports {' '.join(SHARED_NODE)}")
    if tag == "read":
        return replace(tags, read=formula)
    return replace(tags, reset=formula)


def read_tags(
    lines: list[str], path: Path, declared: Mapping[str, Parameter], ports: tuple[str, ...]
) -> Tags:
    """The tags among the lines of a cell's file, checked against its parameters and its ports."""
    tags = Tags()
    tag_names = _GENERAL_TAGS if ports == ONE_INPUT else _GENERAL_TAGS + _TIMING_TAGS
    for number, line in enumerate(lines, 1):
        comment = _TAG.fullmatch(line.lower().rstrip())
        if not comment:
            continue
        try:
            if preset_tag := _PRESET_TAG.fullmatch(comment[0]):
                presets = _presets(preset_tag["process"], preset_tag["assignments"], declared)
                tags = replace(tags, presets=(*tags.presets, *presets))
            # Comments such as `@author` are not ours, but a near miss is a slip to report.
            elif difflib.get_close_matches(comment["tag"], tag_names, cutoff=0.8):
                tag = require_choice("tag", comment["tag"], tag_names)
                tags = _with_tag(tags, tag, comment["argument"], declared, ports)
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if tags.reset is not None and tags.read is None:
        raise InputError(f"{path}: @reset needs the time to read at; add `* @read TIME`")
    return tags


def comments_by_parameter(card: Card) -> dict[str, str]:
    """For each parameter of a `.param` statement, the comment on its line, from the `;` on."""
    comments = {}
    for line in card.raw.split("\n"):
        if line.lstrip().startswith((".", "+")):
            code, semicolon, comment = line.partition(";")
            for name in _ASSIGNED_NAME.findall(code.lower()):
                comments[name] = semicolon + comment
    return comments


def read_parameter(name: str, card: Card, default: float | None, comment: str) -> Parameter:
    """A parameter with the unit, the range and the meaning that its comment gives.

    Raises InputError, pointing at `card`, if the default lies outside that range.
    """
    parts = _PARAMETER_COMMENT.search(comment)
    if not parts:
        return Parameter(default)
    low = high = None
    if parts["low"]:
        try:
            low, high = parse_number(parts["low"], "low"), parse_number(parts["high"], "high")
        except InputError:  # Dots in a free comment are no range.
            return Parameter(default, description=parts[0].removeprefix(";").strip())
    parameter = Parameter(default, parts["unit"] or "", low, high, parts["text"].strip())
    if default is not None:
        try:
            parameter.parse(name, default)
        except InputError as error:
            raise InputError(f"{card.where}: {error}") from None
    return parameter
