"""`Setup`, the checked form of the shared options, and the lists of their keywords by purpose."""

import difflib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from analogcorr.common.caching import cached_property
from analogcorr.common.errors import InputError, quote, refuse_options
from analogcorr.common.spelling import option
from analogcorr.common.units import parse_count
from analogcorr.engine.engine import Engine
from analogcorr.options.option import Option, Sweepable
from analogcorr.options.table import files, shared
from analogcorr.options.table.shared import MAX_CHIPS, SHARED
from analogcorr.processes.choosing import process
from analogcorr.processes.process import Condition, Process
from analogcorr.theory.calibration.accuracy import Accuracy, first_order_accuracy
from analogcorr.theory.calibration.estimators import (
    CALIBRATION_LEVELS,
    PILOT,
    exact_estimator,
    invertible,
)
from analogcorr.theory.curves.response import DEFAULT_R, Grid, Response

# In a sweep, this marks a cell's parameter whose name is also an option's.
PARAMETER_PREFIX = "cell."
# Limits on simulating every cell: the cells of all chips together, and the lanes of one chip.
MAX_EXACT_CELLS = 100_000_000
MAX_EXACT_LANES = 2**16
# Among dozens of keywords a looser match finds an unrelated one, such as `offset` for `set`.
_LEAST_KEYWORD_LIKENESS = 0.7


def _keywords(options: Iterable[Option]) -> tuple[str, ...]:
    return tuple(entry.keyword for entry in options)


# The keywords that configure the engine; those of a nominal correlator; and those with chips too.
RUN_OPTIONS = _keywords(shared.RUNNING)
NOMINAL_OPTIONS = _keywords(shared.FOR_NOMINAL)
CHIP_OPTIONS = _keywords(shared.FOR_CHIPS)
# The keywords that say how a pilot is read; and those that bear on a nominal chip which has one.
PILOT_OPTIONS = _keywords(shared.PILOT_READINGS)
WITH_PILOT_OPTIONS = (*NOMINAL_OPTIONS, *_keywords(shared.NOMINAL_CALIBRATION))
CAL_CONDITIONS = _keywords(shared.CALIBRATION_CONDITIONS)
# The keywords that mean something only for a simulated cell.
CIRCUIT_OPTIONS = _keywords(entry for entry in SHARED.values() if entry.needs_circuit)
# The unit of each error outside the cells, in the order of the SNR budget.
OUTSIDE_OPTIONS = {entry.keyword: entry.unit for entry in shared.OUTSIDE_ERRORS}
# The unit of each option that can be swept.
OPTION_AXES = {
    entry.keyword: entry.unit for entry in SHARED.values() if entry.sweepable is not Sweepable.NO
}
# The axes whose values a designer does not choose, so that a spec must hold at all of them.
CONDITION_AXES = _keywords(
    entry for entry in SHARED.values() if entry.sweepable is Sweepable.CONDITION
)
# The axes that leave their name to a cell's parameter of the same one.
YIELDING_AXES = (*OUTSIDE_OPTIONS, "wiring", "energy")


def option_axes(parameters: Collection[str]) -> dict[str, str]:
    """The unit of each option that a sweep can name, for a cell that has these parameters.

    A parameter that is named like one of `YIELDING_AXES`, such as `offset`, keeps that name, and
    the option is left out.
    """
    return {
        keyword: unit
        for keyword, unit in OPTION_AXES.items()
        if not (keyword in YIELDING_AXES and keyword in parameters)
    }


@dataclass(frozen=True, eq=False)
class Setup:
    """The checked value of every shared option, defaults included. Make one with `Setup.of`.

    The table of options describes each field. `given` holds only those that the user set, which
    decide the command in a result's provenance, and what is refused as having no effect. Options
    whose default depends on another are properties, such as `lanes`, `grid` and
    `operating_condition`.
    """

    given: Mapping[str, Any] = field(default_factory=dict)
    n: int = SHARED["n"].default
    readout: str = SHARED["readout"].default
    input_level: float = SHARED["input_level"].default
    degree: int | None = SHARED["degree"].default
    noise: bool = SHARED["noise"].default
    bandwidth: float | None = SHARED["bandwidth"].default
    model: str | None = SHARED["model"].default
    wiring: float = SHARED["wiring"].default
    energy: str = SHARED["energy"].default
    seed: int = SHARED["seed"].default
    chips: int = SHARED["chips"].default
    exact: bool = SHARED["exact"].default
    devices: tuple[str, ...] | None = SHARED["devices"].default
    die_to_die: bool = SHARED["die_to_die"].default
    cal_samples: int | None = SHARED["cal_samples"].default
    calibration: str = SHARED["calibration"].default
    pilots: int = SHARED["pilots"].default
    pilot_interval: int = SHARED["pilot_interval"].default
    recalibrate: bool = SHARED["recalibrate"].default
    cal_input_level: float | None = SHARED["cal_input_level"].default
    offset: float = SHARED["offset"].default
    gain_error: float = SHARED["gain_error"].default
    temp_difference: float = SHARED["temp_difference"].default
    gradient: float = SHARED["gradient"].default
    layout: str = SHARED["layout"].default
    adc_bits: int | None = SHARED["adc_bits"].default
    adc_range: float | None = SHARED["adc_range"].default
    adc_noise: float = SHARED["adc_noise"].default
    baseline: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, options: Mapping[str, Any], default_process: Process | None = None) -> "Setup":
        """Check each value, and the values against each other. None stands for the default.

        default_process: the process of a setup that names none, if the caller has loaded it.
        """
        given = _parse_values(options)
        fields = {name: value for name, value in given.items() if name in cls.__dataclass_fields__}
        setup = cls(given, **fields)
        if default_process and "process" not in given:
            vars(setup)["process"] = default_process  # Where the cached property keeps it.
        setup._check_consistency()
        return setup

    def _check_consistency(self) -> None:
        """Raise InputError if options contradict each other, or name a corner that is unknown."""
        if self.n % self.lanes:
            raise InputError(
                f"lanes={self.lanes} does not divide n={self.n}; each lane takes n/lanes samples"
            )
        if self.die_to_die and self.operating_condition.corner != self.process.typical:
            raise InputError("die-to-die variation takes the place of a corner; give only one")
        if self.recalibrate:
            reason = f"{option('recalibrate', True)} makes the calibration where the chip works"
            refuse_options(self.given, CAL_CONDITIONS, reason)
        for keyword in ("corner", "cal_corner"):
            self.process.corner(self.given.get(keyword))

    def with_options(self, **options: Any) -> "Setup":
        """A checked copy in which these options are set, or back at their default if None."""
        default_process = None if "process" in self.given else self.process
        return Setup.of({**self.given, **options}, default_process)

    @cached_property
    def process(self) -> Process:
        """The device models."""
        return self.given.get("process") or process(SHARED["process"].default)

    @property
    def lanes(self) -> int:
        """The number of pairs of cells in a chip: one for each sample unless the user set it."""
        return int(self.given.get("lanes", self.n))

    @cached_property
    def grid(self) -> Grid:
        """The correlations R and the input level at which the chip works."""
        return Grid(self.given.get("r", DEFAULT_R), self.input_level)

    @cached_property
    def cal_grid(self) -> Grid:
        """The grid at the calibration's input level. It is `grid` itself if the levels agree."""
        level = self.cal_input_level or self.input_level
        return self.grid if level == self.input_level else Grid(self.grid.r, level)

    @property
    def outside_errors(self) -> list[str]:
        """The keywords of the errors outside the cells that are on, in the budget's order."""
        # A layout is no error by itself: it only says how a gradient acts.
        harmless = {"layout"}
        if self.cal_grid is self.grid:
            harmless.add("cal_input_level")
        return [name for name in OUTSIDE_OPTIONS if name not in harmless and getattr(self, name)]

    @property
    def has_pilot(self) -> bool:
        """Whether each chip finds an offset and a gain in service, from known records."""
        return self.calibration == PILOT

    @property
    def levels(self) -> tuple[str, ...]:
        """The calibration levels at which chips are scored. The pilot is one only if asked for."""
        return (*CALIBRATION_LEVELS, PILOT) if self.has_pilot else CALIBRATION_LEVELS

    @property
    def nominal_level(self) -> str:
        """The calibration level at which a chip without mismatch is judged."""
        return PILOT if self.has_pilot else "design"

    @property
    def nominal_options(self) -> tuple[str, ...]:
        """The keywords that need no mismatched chips. `calibration` is one if it is a pilot."""
        return WITH_PILOT_OPTIONS if self.has_pilot else (*NOMINAL_OPTIONS, *PILOT_OPTIONS)

    @property
    def max_chips(self) -> int:
        """The most chips that one Monte-Carlo run may have."""
        if self.exact:
            cells_in_a_chip = 2 * self.lanes
            return min(MAX_CHIPS, MAX_EXACT_CELLS // cells_in_a_chip)
        return MAX_CHIPS

    def accuracy(self, chip: Response, calibration: Response) -> Accuracy:
        """The error in R of the response `chip`, with a calibration that inverts `calibration`."""
        estimator = exact_estimator(calibration, self.readout, self.degree)
        return first_order_accuracy(chip.at(self.grid.r), estimator, self.n)

    def self_calibrated_snr_db(self, response: Response) -> float:
        """The SNR of a response that is calibrated on itself; NaN if it cannot be inverted."""
        if not invertible(response.at(self.grid.r), self.readout).all():
            return float("nan")
        return float(self.accuracy(response, response).snr_db)

    def wants_chips(self, yield_: float | None) -> bool:
        """Whether a sweep or a study draws chips: a yield or any option of chips asks for them.
        A pilot does not, since it serves a nominal chip too."""
        if yield_ is not None:
            return True
        return any(value for name, value in self.given.items() if name not in self.nominal_options)

    def parse_chip_index(self, chip: object) -> int:
        """Parse the index of a chip, which must be small enough to simulate cell by cell."""
        if self.lanes > MAX_EXACT_LANES:
            raise InputError(f"a chip of more than {MAX_EXACT_LANES:,} lanes cannot be replayed")
        return parse_count(chip, "chip", 0, MAX_CHIPS - 1)

    def _condition(self, *, corner: str, temp: str, vdd: str) -> Condition:
        """The condition that the options with these three keywords state."""
        return Condition(
            self.process.corner(self.given.get(corner)),
            self.given.get(temp, SHARED[temp].default),
            self.given.get(vdd, self.process.vdd),
        )

    @cached_property
    def operating_condition(self) -> Condition:
        """The corner, temperature and supply at which the chip works."""
        return self._condition(corner="corner", temp="temp", vdd="vdd")

    @cached_property
    def design_condition(self) -> Condition:
        """The condition at which the calibration that all chips share is simulated."""
        if self.recalibrate:
            return self.operating_condition
        return self._condition(corner="cal_corner", temp="cal_temp", vdd="cal_vdd")

    @cached_property
    def trim_condition(self) -> Condition:
        """The condition at which each chip is trimmed. A die keeps its own corner on the tester."""
        if self.recalibrate:
            return self.operating_condition
        return self._condition(corner="corner", temp="cal_temp", vdd="cal_vdd")


def parse_options(options: Mapping[str, Any], allowed: Collection[str]) -> tuple[Setup, Engine]:
    """Check a function's shared keywords, and split them into a setup and an engine to run it on.

    `allowed` names every keyword of that function, from which an error suggests the nearest.
    """
    return parse_setup(options, allowed), engine_for(options)


def parse_setup(options: Mapping[str, Any], allowed: Collection[str]) -> Setup:
    """The setup that a function's shared keywords describe. `allowed` names all its keywords."""
    for keyword in options:
        _check_keyword(keyword, allowed)
    return Setup.of({name: value for name, value in options.items() if name not in RUN_OPTIONS})


def engine_for(options: Mapping[str, Any]) -> Engine:
    """The engine that those of the options describe which say how to run, such as `jobs`."""
    of_engine = {name: value for name, value in options.items() if name in RUN_OPTIONS}
    return Engine(**_parse_values(of_engine))


def _parse_values(options: Mapping[str, Any]) -> dict[str, Any]:
    """Parse each shared option as the table says, and leave out those that are None."""
    return {name: SHARED[name].parse(value) for name, value in options.items() if value is not None}


def _check_keyword(keyword: str, allowed: Collection[str]) -> None:
    """Raise InputError for a keyword that a function does not take, and say where it belongs."""
    if keyword in _keywords(files.MISMATCH_COEFFICIENTS):
        raise InputError(
            f"{keyword} belongs to the process; write process=ac.process({keyword}=...)"
        )
    if keyword in _keywords(files.CURVE_FILE):
        raise InputError(
            f"{keyword} belongs to a file of curves; pass ac.read_curves(PATH, {keyword}=...)"
        )
    if keyword in allowed:
        return
    if keyword in CHIP_OPTIONS and keyword not in NOMINAL_OPTIONS:
        raise InputError(f"unknown option {quote(keyword)} here; it belongs to ac.mismatch")
    nearest = _nearest_keyword(keyword, allowed)
    suggestion = f"; did you mean '{nearest}'?" if nearest else "."
    raise InputError(
        f"unknown option {quote(keyword)}{suggestion} help() on the function lists its keywords. "
        "A cell's parameters go to ac.cell(NAME, ...)."
    )


def _nearest_keyword(keyword: str, allowed: Collection[str]) -> str | None:
    """The allowed keyword that an unknown one most likely stands for; None if none is close.

    A slip of the fingers comes first. Next is a keyword that was written out or cut short, such as
    `temperature` for `temp` or `snr` for `input_snr`.
    """
    typed = keyword.lower().lstrip("-").replace("-", "_")
    if close := difflib.get_close_matches(typed, allowed, n=1, cutoff=_LEAST_KEYWORD_LIKENESS):
        return close[0]
    for name in allowed:
        # A keyword of one letter, such as `n`, starts too many unrelated words.
        is_written_out = len(name) > 1 and typed.startswith(name)
        if is_written_out or typed in name.split("_"):
            return name
    return None
