"""The axes of a sweep: each swept name's values, from a list or a linear or logarithmic range."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from analogcorr.common.errors import InputError, quote, unknown_name_error
from analogcorr.common.units import (
    NumberWithUnit,
    parse_count,
    parse_number,
    parse_share,
    unit_suffix,
)
from analogcorr.correlators.correlator import Correlator
from analogcorr.options.setup import OUTSIDE_OPTIONS, PARAMETER_PREFIX, Setup, option_axes

MAX_POINTS = 100_000

_HOW_TO_WRITE = "write A,B,C or START:STOP:POINTS or START:STOP:POINTS:log"

# One value of a swept name: a number, or a name such as that of a corner.
AxisValue = float | str


def is_range(text: str) -> bool:
    """Whether command-line text holds several values: a list, a range, or `all`."""
    return "," in text or ":" in text or text.lower() == "all"


def _parse_range(name: str, text: str) -> list[float]:
    """The values of `START:STOP:POINTS` or `START:STOP:POINTS:log`, for the swept `name`."""
    fields = text.split(":")
    is_logarithmic = fields[-1].strip().lower() == "log"
    if is_logarithmic:
        fields.pop()
    if len(fields) != 3:
        raise InputError(f"{name}={quote(text)} is not a range; {_HOW_TO_WRITE}")
    start_text, stop_text, count_text = fields
    parse_end = parse_share if name == "gain_error" else parse_number
    start, stop = parse_end(start_text, name), parse_end(stop_text, name)
    # Only an error outside the cells means something else with a unit than without.
    unit = ""
    if name in OUTSIDE_OPTIONS:
        unit = unit_suffix(start_text) or unit_suffix(stop_text)
    try:
        count = parse_count(count_text, "POINTS", 2, MAX_POINTS)
    except InputError as error:
        raise InputError(f"in the range {name}={quote(text)}, {error}; {_HOW_TO_WRITE}") from None
    if start == stop:
        raise InputError(f"the range {name}={text} is empty: it stops where it starts")
    if is_logarithmic and start * stop <= 0:
        raise InputError(f"the log range {name}={text} must not reach or cross 0")
    spaced = np.geomspace if is_logarithmic else np.linspace
    # Rounding lets `sel(gamma=0.3)` find its point.
    return [NumberWithUnit.of(float(f"{value:.12g}"), unit) for value in spaced(start, stop, count)]


def _unchecked_values(name: str, request: object) -> list[Any]:
    """The values that the user asks for: as text with a list or a range, as any iterable, or as one
    value alone."""
    values: list[Any]
    if isinstance(request, str) and ":" in request:
        values = _parse_range(name, request)
    elif isinstance(request, str):
        values = [word.strip() for word in request.split(",")]
    elif isinstance(request, range) and len(request) > MAX_POINTS:
        raise InputError(f"{name} has {len(request):,} values; the limit is {MAX_POINTS:,}")
    elif isinstance(request, Iterable):
        values = list(request)
    else:
        values = [request]
    if values in ([], [""]):
        raise InputError(f"the range of {name} is empty; {_HOW_TO_WRITE}")
    return values


def _parse_option_value(setup: Setup, name: str, value: object) -> AxisValue:
    """One value of a swept option, as the setup reads it. A value that it refuses is an error."""
    changes = {name: value}
    if name in ("n", "lanes"):
        # Each is checked alone here, and against the other in `_check_n_against_lanes`.
        changes = {"n": value, "lanes": None} | changes
    changed = setup.with_options(**changes)
    parsed: AxisValue = (
        changed.operating_condition.corner if name == "corner" else changed.given[name]
    )
    return parsed


def _parse_value(base: Correlator, name: str, value: object) -> AxisValue:
    """One value of a swept option or parameter. An unknown name or a bad value is an error."""
    declared = base.design.declared
    options = option_axes(declared)
    if name in options:
        return _parse_option_value(base.setup, name, value)
    parameter = name.removeprefix(PARAMETER_PREFIX)
    if parameter not in declared:
        raise unknown_name_error("name to sweep", name, [*declared, *options])
    # The design raises if the value is outside the parameter's limits.
    base.design.with_parameters({parameter: value})
    return parse_number(value, parameter)


def _check_one_unit(name: str, values: Iterable[AxisValue]) -> None:
    """Raise InputError unless the numbers of an axis all have the same unit. Zero needs none."""
    units = {unit_suffix(value) for value in values if value and isinstance(value, float)}
    if len(units) > 1:
        raise InputError(f"{name} mixes values with a unit and without; give each its unit")


def _check_n_against_lanes(setup: Setup, values: Mapping[str, Iterable[AxisValue]]) -> None:
    """Raise InputError if any point of a sweep has an n that does not suit its lanes."""
    all_n = values.get("n", [setup.given.get("n")])
    all_lanes = values.get("lanes", [setup.given.get("lanes")])
    for n, lanes in product(all_n, all_lanes):
        setup.with_options(n=n, lanes=lanes)


@dataclass(frozen=True, eq=False)
class SweepAxes:
    """The checked `values` of each swept name, and the `base` correlator that they change.

    A name is an option or a parameter of the design. A parameter that has an option's name is
    written with `PARAMETER_PREFIX` in front.
    """

    base: Correlator
    values: dict[str, tuple[AxisValue, ...]]

    @classmethod
    def of(cls, base: Correlator, over: Mapping[str, object]) -> "SweepAxes":
        """The axes that `over` asks for, without repeated values. Every value is checked here, so
        that nothing is simulated for a sweep that cannot finish."""
        if not isinstance(over, Mapping):
            raise InputError(f"over={quote(over)} must map names to values: {{'temp': [0, 85]}}")
        unchecked = {
            str(name).lower(): _unchecked_values(name, request) for name, request in over.items()
        }
        if unchecked.get("corner") == ["all"]:
            unchecked["corner"] = list(base.setup.process.corners)
        points = math.prod(len(axis) for axis in unchecked.values())
        if points > MAX_POINTS:
            raise InputError(
                f"the sweep has {points:,} points and the limit is {MAX_POINTS:,}; use fewer values"
            )

        values = {}
        for name, axis in unchecked.items():
            values[name] = tuple(dict.fromkeys(_parse_value(base, name, value) for value in axis))
        for name, parsed_axis in values.items():
            _check_one_unit(name, parsed_axis)
        _check_n_against_lanes(base.setup, values)
        return cls(base, values)

    @property
    def option_units(self) -> dict[str, str]:
        """The unit of every name that is swept as an option, and not as a parameter."""
        return option_axes(self.base.design.declared)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each swept name; empty for one that has none."""
        return {name: self._unit_of(name) for name in self.values}

    def _unit_of(self, name: str) -> str:
        """The unit that an axis's values were written with, or else the name's usual unit."""
        last_value = self.values[name][-1]
        if isinstance(last_value, NumberWithUnit):
            return unit_suffix(last_value)
        if name in self.option_units:
            return self.option_units[name]
        return self.base.design.declared[name.removeprefix(PARAMETER_PREFIX)].unit

    def sets_option(self, keyword: str) -> bool:
        """Whether the user gave an option, be it with one value or as an axis."""
        is_swept = keyword in self.values and keyword in self.option_units
        return is_swept or keyword in self.base.setup.given

    def points(self) -> list[dict[str, AxisValue]]:
        """Every combination of the values, with the last name varying fastest."""
        return [dict(zip(self.values, row, strict=True)) for row in product(*self.values.values())]

    def correlator_at(self, point: Mapping[str, AxisValue]) -> Correlator:
        """The correlator at one point of the sweep."""
        options: dict[str, AxisValue] = {}
        parameters: dict[str, AxisValue] = {}
        for name, value in point.items():
            if name in self.option_units:
                options[name] = value
            else:
                parameters[name.removeprefix(PARAMETER_PREFIX)] = value
        return self.base.changed(parameters, **options)
