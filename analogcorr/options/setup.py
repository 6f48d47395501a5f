"""The options that the commands share, and their checked form."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import InputError, choose, refuse, shown, unknown
from analogcorr.common.files import PathLike
from analogcorr.common.units import (
    Amount,
    parse_count,
    parse_number,
    parse_positive,
    parse_share,
    unit_in,
)
from analogcorr.engine.engine import Engine
from analogcorr.processes.choosing import process
from analogcorr.processes.process import COEFFICIENTS, Condition, Process
from analogcorr.theory.baselines import parse_constants
from analogcorr.theory.calibration.accuracy import Accuracy, first_order
from analogcorr.theory.calibration.estimators import LEVELS, exact_estimator, invertible
from analogcorr.theory.calibration.readouts import READOUTS
from analogcorr.theory.curves.response import DEFAULT_R, Grid, Response

# Marks a parameter whose name is also an option's, in a sweep.
PARAMETER_PREFIX = "cell."
ROOM_TEMP = 27.0
MAX_N = 2**30
MAX_CHIPS = 1_000_000
MAX_EXACT_CELLS = 100_000_000
MAX_EXACT_LANES = 2**16
MAX_JOBS = 1024
MAX_R_POINTS = 1001


class RunOptions(TypedDict, total=False):
    """How simulations run. None of these changes a result."""

    jobs: int | None
    cache: bool
    scheduler: Any
    progress: bool | None
    timeout: float


class Options(RunOptions, total=False):
    """The process, the conditions and the correlator. `--help` describes each."""

    process: PathLike | Process
    corner: str
    temp: float | str
    vdd: float | str
    cal_corner: str
    cal_temp: float | str
    cal_vdd: float | str
    n: int
    lanes: int
    readout: str
    input_level: float | str
    r: ArrayLike
    degree: int | None
    noise: bool
    bandwidth: float | str | None
    seed: int
    recalibrate: bool
    cal_input_level: float | str | None
    offset: float | str
    gain_error: float | str
    temp_difference: float | str
    gradient: float | str
    layout: str
    adc_bits: int | None
    adc_range: float | str | None
    adc_noise: float | str
    baseline: Mapping[str, float | str] | None


class ChipOptions(Options, total=False):
    """`Options`, and how chips are drawn and calibrated."""

    chips: int
    exact: bool
    devices: Sequence[str] | str | None
    die_to_die: bool
    cal_samples: int | None
    calibration: str


# The options that can be swept, with their units.
OPTION_AXES = {"corner": "", "temp": "°C", "vdd": "V", "n": "", "lanes": "", "input_level": ""}
# The errors outside the cells, in the order of the SNR budget.
OUTSIDE_OPTIONS = {"cal_input_level": "", "temp_difference": "K", "gradient": "V", "layout": ""}
OUTSIDE_OPTIONS |= dict.fromkeys(("gain_error", "offset", "adc_noise", "adc_range", "adc_bits"), "")
OPTION_AXES |= {"readout": "", **OUTSIDE_OPTIONS}
# Those among them that a designer does not choose.
CONDITION_AXES = (
    "corner",
    "temp",
    "vdd",
    "input_level",
    "cal_input_level",
    "temp_difference",
    "gradient",
    "gain_error",
    "offset",
)
SIDE_BY_SIDE, INTERLEAVED = "side-by-side", "interleaved"
CURVE_OPTIONS = ("x", "y", "x_unit", "x_center", "y_unit", "decimal", "sheet", "where")
CAL_CONDITIONS = ("cal_corner", "cal_temp", "cal_vdd")
# Options that mean something only for a simulated cell.
CIRCUIT_OPTIONS = (
    *("process", "corner", "temp", "vdd", "cal_corner", "cal_temp", "cal_vdd"),
    *("noise", "bandwidth", "devices", "die_to_die", "exact"),
    *("recalibrate", "temp_difference", "gradient", "layout"),
)


def option_axes(parameters: Collection[str]) -> dict[str, str]:
    """The options that a sweep knows by name. A cell's own `offset` or the like keeps its name."""
    return {
        k: unit
        for k, unit in OPTION_AXES.items()
        if k not in OUTSIDE_OPTIONS or k not in parameters
    }


def _amount(least: float) -> Any:
    def parse(value: object, name: str) -> float:
        number = parse_number(value, name)
        if not least <= number <= 1e6:
            raise InputError(f"{name}={number:g} must lie between {least:g} and 1e6")
        return Amount.of(number, unit_in(value))

    return parse


def _gain_error(value: object, name: str) -> float:
    if abs(share := parse_share(value, name)) >= 1:
        raise InputError(
            f"{name}={value} is a share, and must be below 1; did you mean {share:g}%?"
        )
    return share


def _kelvin(value: object, name: str) -> float:
    """SPICE would read the K of `2K` as a thousand."""
    plain = value.strip().rstrip("K") if isinstance(value, str) else value
    return float(_within(-100, 100, " K")(plain, name))


def _within(low: float, high: float, unit: str) -> Any:
    def parse(value: object, name: str) -> float:
        number = parse_number(value, name)
        if not low <= number <= high:
            raise InputError(f"{name}={number:g} must lie between {low:g} and {high:g}{unit}")
        return number

    return parse


def check_flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}={shown(value)} must be true or false")
    return bool(value)


def _r_grid(value: Any, name: str) -> Array:
    if isinstance(value, str) and ":" in value:
        raise InputError(f"r={shown(value)} must be a list, like -0.5,0,0.5")
    points = value.split(",") if isinstance(value, str) else np.ravel(np.array(value, object))
    r = np.unique(np.round([parse_number(point, name) for point in points], 12))
    if not 1 <= len(r) <= MAX_R_POINTS or np.abs(r).max() > 0.999:
        raise InputError(f"r must hold 1 to {MAX_R_POINTS} values between -0.999 and 0.999")
    return r


def _names(value: Any, name: str) -> tuple[str, ...]:
    names = value.split(",") if isinstance(value, str) else value
    if not isinstance(names, Collection) or not names:
        raise InputError(f"{name}={shown(value)} must name at least one device")
    return tuple(str(entry).strip() for entry in names)


_PARSERS: dict[str, Any] = {
    "process": lambda value, _: process(value),
    **dict.fromkeys(("corner", "cal_corner"), lambda value, _: str(value).lower()),
    **dict.fromkeys(("temp", "cal_temp"), _within(-200, 300, " °C")),
    **dict.fromkeys(("vdd", "cal_vdd"), _within(0.05, 100, " V")),
    **dict.fromkeys(("n", "lanes"), lambda value, name: parse_count(value, name, 1, MAX_N)),
    **dict.fromkeys(
        ("noise", "exact", "die_to_die", "cache", "progress", "recalibrate"), check_flag
    ),
    **dict.fromkeys(("bandwidth", "timeout"), parse_positive),
    "readout": lambda value, name: choose(name, value, READOUTS),
    "calibration": lambda value, _: choose("calibration level", value, LEVELS),
    **dict.fromkeys(("input_level", "cal_input_level"), _within(1e-3, 1e3, "")),
    "offset": _amount(-1e6),
    "adc_noise": _amount(0.0),
    "adc_range": _amount(1e-15),
    "adc_bits": lambda value, name: parse_count(value, name, 1, 32),
    "gain_error": _gain_error,
    "temp_difference": _kelvin,
    "gradient": _within(-0.3, 0.3, " V; write millivolts like 2m"),
    "layout": lambda value, name: choose(name, value, (SIDE_BY_SIDE, INTERLEAVED)),
    "baseline": parse_constants,
    "r": _r_grid,
    "degree": lambda value, name: parse_count(value, name, 1, 9),
    "seed": lambda value, name: parse_count(value, name, 0),
    "chips": lambda value, name: parse_count(value, name, 1, MAX_CHIPS),
    "cal_samples": parse_count,
    "devices": _names,
    "jobs": lambda value, name: parse_count(value, name, 1, MAX_JOBS),
    "scheduler": lambda value, _: value,
}


@dataclass(frozen=True, eq=False)
class Setup:
    """Checked options. `given` holds those that the user set, which `changed` builds on."""

    given: Mapping[str, Any] = field(default_factory=dict)
    n: int = 256
    readout: str = "difference"
    input_level: float = 1.0
    degree: int | None = None
    noise: bool = False
    bandwidth: float | None = None
    seed: int = 0
    chips: int = 1000
    exact: bool = False
    devices: tuple[str, ...] | None = None
    die_to_die: bool = False
    cal_samples: int | None = None
    calibration: str = "design"
    recalibrate: bool = False
    cal_input_level: float | None = None
    offset: float = 0.0
    gain_error: float = 0.0
    temp_difference: float = 0.0
    gradient: float = 0.0
    layout: str = SIDE_BY_SIDE
    adc_bits: int | None = None
    adc_range: float | None = None
    adc_noise: float = 0.0
    baseline: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Setup":
        """Check every value. None stands for the default."""
        given = {k: _PARSERS[k](v, k) for k, v in options.items() if v is not None}
        plain = {k: v for k, v in given.items() if k in cls.__dataclass_fields__}
        setup = cls(given, **plain)
        if setup.n % setup.lanes:
            raise InputError(
                f"lanes={setup.lanes} does not divide n={setup.n}; each lane takes n/lanes samples"
            )
        if setup.die_to_die and setup.operating.corner != setup.process.typical:
            raise InputError("die-to-die variation takes the place of a corner; give only one")
        if setup.recalibrate:
            refuse(
                given, CAL_CONDITIONS, "--recalibrate makes the calibration where the chip works"
            )
        _ = setup.operating, setup.design
        return setup

    def changed(self, **options: Any) -> "Setup":
        """A copy with other options."""
        return Setup.of({**self.given, **options})

    @cached_property
    def process(self) -> Process:
        return self.given.get("process") or process()

    @property
    def lanes(self) -> int:
        return int(self.given.get("lanes", self.n))

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.given.get("r", DEFAULT_R), self.input_level)

    @cached_property
    def cal_grid(self) -> Grid:
        """`grid` itself, unless the calibration is made at another input level."""
        level = self.cal_input_level or self.input_level
        return self.grid if level == self.input_level else Grid(self.grid.r, level)

    @property
    def errors(self) -> list[str]:
        """The names of the errors outside the cells that are on."""
        idle = {"layout", *["cal_input_level"] * (self.cal_grid is self.grid)}
        return [name for name in OUTSIDE_OPTIONS if name not in idle and getattr(self, name)]

    @property
    def most_chips(self) -> int:
        """The limit on the chips of one Monte-Carlo."""
        return min(MAX_CHIPS, MAX_EXACT_CELLS // (2 * self.lanes)) if self.exact else MAX_CHIPS

    def accuracy(self, chip: Response, known: Response) -> Accuracy:
        """Of one response, with the calibration that inverts another."""
        estimator = exact_estimator(known, self.readout, self.degree)
        return first_order(chip.at(self.grid.r), estimator, self.n)

    def own_snr_db(self, response: Response) -> float:
        """The SNR of a response that is calibrated on itself; NaN if it cannot be."""
        if not invertible(response.at(self.grid.r), self.readout).all():
            return float("nan")
        return float(self.accuracy(response, response).snr_db)

    def wants_chips(self, yield_: float | None) -> bool:
        """In a sweep or a study, a yield or any Monte-Carlo option switches mismatch on."""
        return yield_ is not None or any(v for k, v in self.given.items() if k not in OPTIONS)

    def chip_index(self, chip: object) -> int:
        """A chip's index, if such a chip can be simulated cell by cell."""
        if self.lanes > MAX_EXACT_LANES:
            raise InputError(f"a chip of more than {MAX_EXACT_LANES:,} lanes cannot be replayed")
        return parse_count(chip, "chip", 0, MAX_CHIPS - 1)

    def _condition(self, corner: str, prefix: str) -> Condition:
        return Condition(
            self.process.corner(self.given.get(corner)),
            self.given.get(f"{prefix}temp", ROOM_TEMP),
            self.given.get(f"{prefix}vdd", self.process.vdd),
        )

    @cached_property
    def operating(self) -> Condition:
        """Where the chip works."""
        return self._condition("corner", "")

    @cached_property
    def design(self) -> Condition:
        """Where the calibration that all chips share was simulated."""
        return self.operating if self.recalibrate else self._condition("cal_corner", "cal_")

    @cached_property
    def trimming(self) -> Condition:
        """Where each chip is trimmed. A die keeps its corner on the tester."""
        return self.operating if self.recalibrate else self._condition("corner", "cal_")


def prepare(options: Mapping[str, Any], allowed: Collection[str]) -> tuple[Setup, Engine]:
    """Split a command's keyword arguments into what to compute and the engine to do it on."""
    for name in options:
        if name in COEFFICIENTS:
            raise InputError(f"{name} belongs to the process; write process=ac.process({name}=...)")
        if name in CURVE_OPTIONS:
            raise InputError(
                f"{name} belongs to a file of curves; pass ac.read_curves(PATH, {name}=...)"
            )
        if name not in allowed:
            hint = "A cell's parameters go to ac.cell(NAME, ...)."
            raise InputError(f"{unknown('option', name, allowed)} {hint}")
    running = {k: v for k, v in options.items() if k in RunOptions.__annotations__}
    setup = Setup.of({k: v for k, v in options.items() if k not in running})
    return setup, Engine(**{k: _PARSERS[k](v, k) for k, v in running.items() if v is not None})


OPTIONS = tuple(Options.__annotations__)
CHIP_OPTIONS = tuple(ChipOptions.__annotations__)
