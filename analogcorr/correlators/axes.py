"""The values of a swept quantity: a list, or a linear or logarithmic range."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from analogcorr.common.errors import InputError, shown, unknown
from analogcorr.common.units import Amount, parse_count, parse_number, parse_share, unit_in
from analogcorr.correlators.correlator import Correlator
from analogcorr.options.setup import OUTSIDE_OPTIONS, PARAMETER_PREFIX, option_axes

MAX_POINTS = 100_000

_FORM = "write A,B,C or START:STOP:POINTS or START:STOP:POINTS:log"

Value = float | str


def is_range(text: str) -> bool:
    """Whether command-line text holds several values."""
    return "," in text or ":" in text or text.lower() == "all"


def _range(name: str, text: str) -> list[float]:
    parts = text.split(":")
    logarithmic = parts[-1].strip().lower() == "log"
    if len(parts) != 3 + logarithmic:
        raise InputError(f"{name}={shown(text)} is not a range; {_FORM}")
    start, stop = (
        (parse_share if name == "gain_error" else parse_number)(p, name) for p in parts[:2]
    )
    unit = (unit_in(parts[0]) or unit_in(parts[1])) * (name in OUTSIDE_OPTIONS)
    try:
        count = parse_count(parts[2], "POINTS", 2, MAX_POINTS)
    except InputError as error:
        raise InputError(f"in the range {name}={shown(text)}, {error}; {_FORM}") from None
    if start == stop:
        raise InputError(f"the range {name}={text} is empty: it stops where it starts")
    if logarithmic and start * stop <= 0:
        raise InputError(f"the log range {name}={text} must not reach or cross 0")
    values = (np.geomspace if logarithmic else np.linspace)(start, stop, count)
    # Rounding lets `sel(gamma=0.3)` find its point.
    return [Amount.of(float(f"{value:.12g}"), unit) for value in values]


def _listed(name: str, given: object) -> list[Any]:
    if isinstance(given, str):
        values: list[Any] = _range(name, given) if ":" in given else given.split(",")
        values = [value.strip() if isinstance(value, str) else value for value in values]
    elif isinstance(given, range) and len(given) > MAX_POINTS:
        raise InputError(f"{name} has {len(given):,} values; the limit is {MAX_POINTS:,}")
    else:
        values = list(given) if isinstance(given, Iterable) else [given]
    if values in ([], [""]):
        raise InputError(f"the range of {name} is empty; {_FORM}")
    return values


@dataclass(frozen=True, eq=False)
class Axes:
    """Checked values for each swept name, and the base that they change."""

    base: Correlator
    values: dict[str, tuple[Value, ...]]

    @classmethod
    def of(cls, base: Correlator, over: Mapping[str, object]) -> "Axes":
        """Check every value, so that nothing is simulated for a sweep that cannot finish."""
        if not isinstance(over, Mapping):
            raise InputError(f"over={shown(over)} must map names to values: {{'temp': [0, 85]}}")
        setup = base.setup
        listed = {str(name).lower(): _listed(name, given) for name, given in over.items()}
        if listed.get("corner") == ["all"]:
            listed["corner"] = list(setup.process.corners)
        if (size := math.prod(map(len, listed.values()))) > MAX_POINTS:
            raise InputError(
                f"the sweep has {size:,} points and the limit is {MAX_POINTS:,}; use fewer values"
            )
        values = {
            name: tuple(dict.fromkeys(_checked(base, name, value) for value in given))
            for name, given in listed.items()
        }
        for name, found in values.items():
            if len({unit_in(value) for value in found if value and isinstance(value, float)}) > 1:
                raise InputError(f"{name} mixes values with a unit and without; give each its unit")
        for n, lanes in product(*(values.get(k, [setup.given.get(k)]) for k in ("n", "lanes"))):
            setup.changed(n=n, lanes=lanes)
        return cls(base, values)

    @property
    def options(self) -> dict[str, str]:
        """The names that are options and not parameters, with their units."""
        return option_axes(self.base.design.declared)

    @property
    def units(self) -> dict[str, str]:
        declared = self.base.design.declared
        known = {PARAMETER_PREFIX + name: p.unit for name, p in declared.items()}
        known |= {name: p.unit for name, p in declared.items()} | self.options
        known |= {k: unit_in(v[-1]) for k, v in self.values.items() if isinstance(v[-1], Amount)}
        return {name: known.get(name, "") for name in self.values}

    def points(self) -> list[dict[str, Value]]:
        """Every combination, the last name varying fastest."""
        return [dict(zip(self.values, row, strict=True)) for row in product(*self.values.values())]

    def at(self, point: Mapping[str, Value]) -> Correlator:
        """The correlator of one point."""
        options = {name: value for name, value in point.items() if name in self.options}
        own = {k.removeprefix(PARAMETER_PREFIX): v for k, v in point.items() if k not in options}
        return self.base.changed(own, **options)


def _checked(base: Correlator, name: str, value: object) -> Value:
    if name in option_axes(base.design.declared):
        # n and lanes are checked against each other later, in all their pairs.
        others = {"n": value, "lanes": None} if name in ("n", "lanes") else {}
        changed = base.setup.changed(**others | {name: value})
        checked: Value = changed.operating.corner if name == "corner" else changed.given[name]
        return checked
    key = name.removeprefix(PARAMETER_PREFIX)
    if key not in base.design.declared:
        raise unknown(
            "name to sweep", name, [*base.design.declared, *option_axes(base.design.declared)]
        )
    base.design.with_parameters({key: value})
    return parse_number(value, key)
