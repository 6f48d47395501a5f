"""What the comments of a cell declare: the ranges of its parameters, and its `* @tags`."""

import ast
import difflib
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analogcorr.common.errors import InputError, choose, shown
from analogcorr.common.units import parse_number, spice_number
from analogcorr.spice.statements import Card
from analogcorr.theory.curves.shapes import IDEALS, SHAPES

REGIONS = ("weak-inversion", "saturated")
# What a parameter that `size` may vary bears on.
GOALS = ("area", "power", "accuracy")
ONE_INPUT, TWO_INPUTS = ("x", "h", "vdd"), ("x", "y", "f", "vdd")
SHARED_NODE = ("x", "y", "zp", "zn", "vdd")
SIZE_RANGE = (1e-9, 1e-2)

_NOTE = re.compile(
    r";\s*(?:\[(?P<unit>[^\]]*)\])?\s*(?:(?P<low>\S+)\.\.(?P<high>\S+))?(?P<text>.*)"
)
_TAG = re.compile(r"\s*\*\s*@(\w+)\s*(.*)")
_TAGS = ("shape", "output", "within", "expect", "size")
_TIMING_TAGS = ("read", "reset")
# Unlike the others, this word is also at home in comments that are not ours.
_PRESET = re.compile(r"\s*\*\s*@in\s+(\S+)((?:\s+\w+=\S+)+)")
_SUFFIXED = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+)(e[+-]?\d+)?(?!e[+-]?\d)[a-zµμ]+\b")
# To some versions of ngspice that is 500 amps, and to others 500 atto.
_BARE_A = re.compile(r"[^e]*[\d.] ?a")
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
}


@dataclass(frozen=True)
class Parameter:
    """A top-level `.param`. `default` is None when the file derives it from others."""

    default: float | None
    unit: str = ""
    low: float | None = None
    high: float | None = None
    description: str = ""

    def parse(self, name: str, given: object) -> float:
        """`given` as a number in the valid range."""
        value = parse_number(given, name)
        if self.unit != "A" and _BARE_A.fullmatch(str(given).lower()):
            raise InputError(
                f"{name}={given} may mean amps or atto; write {value:g} or {value:g}e-18"
            )
        stated = f"{name}={spice_number(value)}"
        low, high = SIZE_RANGE if self.unit == "m" and self.low is None else (self.low, self.high)
        if low is None or high is None or low <= value <= high:
            return value
        if self.unit == "m" and low <= value * 1e-6 <= high:
            raise InputError(f"{stated} is {value:g} metres; did you mean {value:g}u?")
        span = f"from {spice_number(low)} to {spice_number(high)} {self.unit}".rstrip()
        problem = "must be positive" if value <= 0 < low else "is out of range"
        raise InputError(f"{stated} {problem}; give a value {span}")


@dataclass(frozen=True)
class Tags:
    """What `* @tag` comments declare. Each is optional."""

    shape: str | None = None
    shape_parameter: str = ""
    output: str | None = None
    within: str | None = None
    expect: tuple[tuple[str, str], ...] = ()  # (region, device)
    size: tuple[tuple[str, str, float, float], ...] = ()  # (goal, parameter, low, high)
    presets: tuple[tuple[str, str, float], ...] = ()  # (process, parameter, value)
    read: str | None = None
    reset: str | None = None


def evaluate(expression: str, names: Mapping[str, float], path: Path) -> float:
    """Arithmetic on these names, and on numbers that may have SPICE suffixes."""

    def value(node: ast.expr) -> float:
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return float(node.value)
        if isinstance(node, ast.Name):
            return names[node.id]
        if isinstance(node, ast.UnaryOp):
            return _OPERATORS[type(node.op)](value(node.operand))
        if isinstance(node, ast.BinOp):
            return _OPERATORS[type(node.op)](value(node.left), value(node.right))
        raise SyntaxError

    try:
        plain = _SUFFIXED.sub(lambda found: repr(parse_number(found[0], "")), expression)
        plain = plain.translate(str.maketrans("{}", "()", "'")).strip()
        return value(ast.parse(plain, mode="eval").body)
    except (SyntaxError, KeyError, ZeroDivisionError, RecursionError, InputError):
        raise InputError(
            f"{path}: cannot evaluate {shown(expression)} in an @ comment; use "
            "numbers, numeric parameters, ut, and + - * /"
        ) from None


def _presets(
    process: str, pairs: str, declared: Mapping[str, Parameter], where: str
) -> Iterator[tuple[str, str, float]]:
    for name, _, value in (pair.partition("=") for pair in pairs.split()):
        try:
            yield process, name, declared[choose("parameter", name, declared)].parse(name, value)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None


def read_tags(
    lines: list[str], path: Path, declared: Mapping[str, Parameter], ports: tuple[str, ...]
) -> Tags:
    """Those among the lines of a cell with these ports."""
    found: dict[str, Any] = {"expect": (), "size": (), "presets": ()}
    known = _TAGS if ports == ONE_INPUT else _TAGS + _TIMING_TAGS
    for number, line in enumerate(lines, 1):
        if not (match := _TAG.fullmatch(line.lower().rstrip())):
            continue
        if preset := _PRESET.fullmatch(match[0]):
            found["presets"] += tuple(
                _presets(preset[1], preset[2], declared, f"{path}, line {number}")
            )
        # Comments such as `@author` are not ours, but a near miss is a slip.
        if not difflib.get_close_matches(match[1], known, cutoff=0.8):
            continue
        try:
            tag = choose("tag", match[1], known)
            first, *rest = match[2].split() or [""]
            if not first or (not rest and tag in ("expect", "size")):
                raise InputError(f"@{tag} is incomplete; see a built-in cell for its form")
            if tag == "shape":
                found |= {
                    "shape": choose("shape", first, IDEALS if ports == SHARED_NODE else SHAPES),
                    "shape_parameter": " ".join(rest),
                }
            elif tag == "output":
                found["output"] = choose("output", first, ("current", "voltage"))
            elif tag in _TIMING_TAGS and ports != SHARED_NODE:
                raise InputError(f"@{tag} is for a cell with the ports {' '.join(SHARED_NODE)}")
            elif tag in ("within", *_TIMING_TAGS):
                found[tag] = match[2].partition(";")[0].strip()
            elif tag == "expect":
                found["expect"] += tuple((choose("region", first, REGIONS), d) for d in rest)
            else:
                for name, _, span in (entry.partition("=") for entry in rest):
                    parameter = declared[choose("parameter", name, declared)]
                    low, high = (parameter.parse(name, end) for end in span.partition("..")[::2])
                    found["size"] += ((choose("goal", first, GOALS), name, low, high),)
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if "reset" in found and "read" not in found:
        raise InputError(f"{path}: @reset needs the time to read at; add `* @read TIME`")
    return Tags(**found)


def comments_of(card: Card) -> dict[str, str]:
    """The `;` comment of each parameter, which is on the line of its name."""
    lines = (line.partition(";") for line in card.raw.split("\n") if line.lstrip()[:1] in ".+")
    return {
        name: mark + comment
        for code, mark, comment in lines
        for name in re.findall(r"(\w+)\s*=", code.lower())
    }


def parameter_of(name: str, card: Card, default: float | None, comment: str) -> Parameter:
    """A `.param`, with the unit, the range and the meaning that its comment gives."""
    note = _NOTE.search(comment)
    if not note:
        return Parameter(default)
    try:
        ends = [parse_number(note[end], end) if note[end] else None for end in ("low", "high")]
    except InputError:  # Dots in a free comment are no range.
        return Parameter(default, description=note[0][1:].strip())
    parameter = Parameter(default, note["unit"] or "", ends[0], ends[1], note["text"].strip())
    if default is not None:
        try:
            parameter.parse(name, default)
        except InputError as error:
            raise InputError(f"{card.where}: {error}") from None
    return parameter
