"""A result's provenance: the settings, the versions and the command line that reproduce it."""

import platform
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from analogcorr.common.spelling import flag_of
from analogcorr.common.units import NumberWithUnit, spice_number
from analogcorr.common.version import __version__
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import CHIP_OPTIONS, PILOT_OPTIONS, Setup
from analogcorr.options.table.shared import SHARED
from analogcorr.processes.process import Process


@dataclass(frozen=True)
class Provenance:
    """What a result was computed on, with which options, and by which software.

    Attributes
    ----------
    command
        The command line that reproduces the result. It is empty if none does, as for a target that
        was made from arrays in Python.
    target
        The name of the cell, the shape or the curves.
    source
        The TARGET argument of `command`: a built-in name or a path.
    description
        What the cell's file says that the cell is.
    sha256
        The hash of the target's file, with the files that it includes.
    parameters
        The target's parameters by name, in SI units.
    units
        The unit of each of a cell's parameters.
    process
        The name of the process. It is empty if the target is not a simulated cell.
    models
        Where the process's device models came from.
    settings
        The options that bear on the result, by keyword, with defaults included.
    versions
        The version of each piece of software, by name.
    """

    command: str
    target: str
    source: str
    description: str = ""
    sha256: str = ""
    parameters: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    process: str = ""
    models: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)


def command_line_text(value: Any) -> str:
    """A value as it is typed on the command line: `2u` for 2e-6, and `1,2` for a list."""
    if isinstance(value, Mapping):
        return " ".join(f"{name}={command_line_text(entry)}" for name, entry in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return ",".join(map(command_line_text, value))
    if isinstance(value, NumberWithUnit):
        return value.text
    if isinstance(value, float):
        return spice_number(value)
    return str(value)


def flag_words(options: Mapping[str, Any]) -> list[str]:
    """Spell keyword arguments as the words of a command line. None and False are left out."""
    words = []
    for keyword, value in options.items():
        flag = flag_of(keyword)
        if isinstance(value, Process):
            words += [flag, value.source]
        elif isinstance(value, Mapping):
            for name, entry in value.items():
                words += [flag, f"{name}={command_line_text(entry)}"]
        elif value is True:
            words.append(flag)
        elif value is not None and value is not False:
            words += [flag, command_line_text(value)]
    return words


def _recalibrating_options(setup: Setup) -> dict[str, Any]:
    """The `cal_*` options that would move the calibration to the operating condition."""
    operating, calibrated = vars(setup.operating_condition), vars(setup.design_condition)
    return {f"cal_{name}": value for name, value in operating.items() if value != calibrated[name]}


def recalibrating_flags(setup: Setup) -> str:
    """The flags that move the calibration to the operating condition, as advice such as
    `--cal-vdd 3.3 or --recalibrate`."""
    return f"{' '.join(flag_words(_recalibrating_options(setup)))} or --recalibrate"


def recalibrating_keywords(setup: Setup) -> str:
    """The keywords that move the calibration to the operating condition, as advice such as
    `cal_vdd=3.3 or recalibrate=True`."""
    keywords = (f"{name}={value!r}" for name, value in _recalibrating_options(setup).items())
    return f"{', '.join(keywords)} or recalibrate=True"


@dataclass(frozen=True)
class CommandSpelling:
    """How to write a function's shared options as the flags of its command.

    Attributes
    ----------
    name
        The command's name.
    idle
        Keywords that have no flag and change nothing, so that the command does without them.
    python_only
        Keywords that have no flag but change the result, so that no command reproduces it.
    shows_baselines
        Whether the command has a flag for `baseline`. If not, that keyword is idle too.
    counts_energy
        Whether it has a flag for `energy`, likewise.
    """

    name: str
    idle: Collection[str] = ()
    python_only: Collection[str] = ()
    shows_baselines: bool = False
    counts_energy: bool = False

    def option_words(self, given: Mapping[str, Any]) -> list[str] | None:
        """The flags for the options that a user gave; None if no command line can state them."""
        if any(given.get(keyword, False) is not False for keyword in self.python_only):
            return None
        options = dict(given)
        if "process" in given:  # Its mismatch coefficients have flags of their own.
            options |= given["process"].overrides
        idle = set(self.idle)
        if not self.shows_baselines:
            idle.add("baseline")
        if not self.counts_energy:
            idle.add("energy")
        return flag_words(
            {keyword: value for keyword, value in options.items() if keyword not in idle}
        )


def path_word(path: object) -> str:
    """A path as a word of a command line, with `./` in front if it would pass for a flag."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def recorded_settings(setup: Setup, *, circuit: bool, chips: bool) -> dict[str, Any]:
    """The options that bear on a result, with defaults included, as values that JSON can hold.

    The process's conditions are among them if a `circuit` was simulated, and the options of the
    Monte-Carlo if `chips` were drawn.
    """
    relevant = CHIP_OPTIONS if chips else setup.nominal_options
    values = {}
    for keyword in (setup_field.name for setup_field in fields(setup)):
        if keyword not in relevant:
            continue
        is_in_use = setup.has_pilot and keyword in PILOT_OPTIONS
        if keyword in setup.given or is_in_use or not SHARED[keyword].recorded_if_given:
            values[keyword] = _storable(getattr(setup, keyword))
    values["lanes"] = setup.lanes
    if circuit:
        values |= vars(setup.operating_condition)
        values |= setup.process.overrides
        values |= {f"cal_{name}": value for name, value in vars(setup.design_condition).items()}
    return values


def _storable(value: Any) -> Any:
    """An option's value as a stored file keeps it: an amount with its unit, a tuple as a list."""
    if isinstance(value, NumberWithUnit):
        return value.text
    if isinstance(value, tuple):
        return list(value)
    return value


def software_versions(engine: Engine | None) -> dict[str, str]:
    """The versions of the software behind a result. `engine` is None if nothing was simulated."""
    by_name = {
        "analogcorr": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
    }
    if engine is not None:
        by_name["ngspice"] = engine.version
    return by_name
