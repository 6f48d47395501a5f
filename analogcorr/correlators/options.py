"""The options that the commands share, and their checked form."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, choose, shown, unknown
from analogcorr.common.files import PathLike
from analogcorr.common.units import parse_count, parse_number, parse_positive
from analogcorr.engine.engine import Engine
from analogcorr.processes.choosing import process
from analogcorr.processes.process import COEFFICIENTS, Condition, Process
from analogcorr.theory.accuracy import first_order
from analogcorr.theory.calibration import LEVELS, exact_estimator, invertible
from analogcorr.theory.readouts import READOUTS
from analogcorr.theory.response import DEFAULT_R, Grid, Response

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
OPTION_AXES |= {"readout": ""}
CURVE_OPTIONS = ("x", "y", "x_unit", "x_center", "y_unit", "decimal", "sheet", "where")
CAL_CONDITIONS = ("cal_corner", "cal_temp", "cal_vdd")
# Options that mean something only for a simulated cell.
CIRCUIT_OPTIONS = (
    *("process", "corner", "temp", "vdd", "cal_corner", "cal_temp", "cal_vdd"),
    *("noise", "bandwidth", "devices", "die_to_die", "exact"),
)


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
    **dict.fromkeys(("noise", "exact", "die_to_die", "cache", "progress"), check_flag),
    **dict.fromkeys(("bandwidth", "timeout"), parse_positive),
    "readout": lambda value, name: choose(name, value, READOUTS),
    "calibration": lambda value, _: choose("calibration level", value, LEVELS),
    "input_level": _within(1e-3, 1e3, ""),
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

    @property
    def most_chips(self) -> int:
        """The limit on the chips of one Monte-Carlo."""
        return min(MAX_CHIPS, MAX_EXACT_CELLS // (2 * self.lanes)) if self.exact else MAX_CHIPS

    def own_snr_db(self, response: Response) -> float:
        """The SNR of a response that is calibrated on itself; NaN if it cannot be."""
        here = response.at(self.grid.r)
        if not invertible(here, self.readout).all():
            return float("nan")
        estimator = exact_estimator(response, self.readout, self.degree)
        return float(first_order(here, estimator, self.n).snr_db)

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

    @property
    def operating(self) -> Condition:
        """Where the chip works."""
        return self._condition("corner", "")

    @property
    def design(self) -> Condition:
        """Where the calibration that all chips share was simulated."""
        return self._condition("cal_corner", "cal_")

    @property
    def trimming(self) -> Condition:
        """Where each chip is trimmed. A die keeps its corner on the tester."""
        return self._condition("corner", "cal_")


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
