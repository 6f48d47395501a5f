"""Where a result came from."""

import platform
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from analogcorr.common.units import Amount, spice_number
from analogcorr.common.version import __version__
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import CHIP_OPTIONS, OPTIONS, OUTSIDE_OPTIONS, Setup
from analogcorr.processes.process import Process

# Left out of the settings unless they were given.
_IF_GIVEN = (*OUTSIDE_OPTIONS, "recalibrate", "baseline")


@dataclass(frozen=True)
class Provenance:
    """What was computed, on what, and with which versions.

    command: reproduces the result; empty if none does, as for arrays in Python.
    source: the TARGET of that command. `sha256` is of its file, includes and all.
    parameters: in SI, with their `units`. settings: every option, defaults included.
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


def as_typed(value: Any) -> str:
    """A value as it is typed on the command line."""
    if isinstance(value, Mapping):
        return " ".join(f"{key}={as_typed(one)}" for key, one in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return ",".join(map(as_typed, value))
    if isinstance(value, Amount):
        return value.text
    return spice_number(value) if isinstance(value, float) else str(value)


def flags(options: Mapping[str, Any]) -> list[str]:
    """Keyword arguments as command-line words. None and False are left out."""
    words = []
    for name, value in options.items():
        flag = "-n" if name == "n" else f"--{name.rstrip('_').replace('_', '-')}"
        if isinstance(value, Process):
            words += [flag, value.source]
        elif isinstance(value, Mapping):
            words += [
                part for key, one in value.items() for part in (flag, f"{key}={as_typed(one)}")
            ]
        elif value is True:
            words.append(flag)
        elif value is not None and value is not False:
            words += [flag, as_typed(value)]
    return words


def _recalibrating_options(setup: Setup) -> dict[str, Any]:
    """The `cal_*` options that would move the calibration to the operating condition."""
    operating, calibrated = vars(setup.operating), vars(setup.design)
    return {f"cal_{name}": value for name, value in operating.items() if value != calibrated[name]}


def recalibrating_flags(setup: Setup) -> str:
    """The flags that move the calibration to the operating condition, as advice such as
    `--cal-vdd 3.3 or --recalibrate`."""
    return f"{' '.join(flags(_recalibrating_options(setup)))} or --recalibrate"


def recalibrating_keywords(setup: Setup) -> str:
    """The keywords that move the calibration to the operating condition, as advice such as
    `cal_vdd=3.3 or recalibrate=True`."""
    keywords = (f"{name}={value!r}" for name, value in _recalibrating_options(setup).items())
    return f"{', '.join(keywords)} or recalibrate=True"


@dataclass(frozen=True)
class CommandSpelling:
    """A command's name, and the keywords of its function for which it has no flag.

    idle: these change nothing. python_only: with these, no command gives the same result.
    shows_baselines: whether `baseline` has a flag; if not, it is idle.
    """

    name: str
    idle: Collection[str] = ()
    python_only: Collection[str] = ()
    shows_baselines: bool = False

    def options(self, given: Mapping[str, Any]) -> list[str] | None:
        """The options of a setup as words; None if no command line can give them."""
        if any(given.get(name, False) is not False for name in self.python_only):
            return None
        options = {**given, **(given["process"].overrides if "process" in given else {})}
        idle = {*self.idle, *["baseline"] * (not self.shows_baselines)}
        return flags({k: v for k, v in options.items() if k not in idle})


def path_word(path: object) -> str:
    """A path that cannot pass for a flag."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def settings(setup: Setup, circuit: bool, chips: bool) -> dict[str, Any]:
    """Every option that bears on a result, defaults included."""
    names = [f.name for f in fields(setup) if f.name in (CHIP_OPTIONS if chips else OPTIONS)]
    names = [name for name in names if name not in _IF_GIVEN or name in setup.given]
    values = {name: getattr(setup, name) for name in (*names, "lanes")}
    values |= {name: value.text for name, value in values.items() if isinstance(value, Amount)}
    if circuit:
        values |= {**vars(setup.operating), **setup.process.overrides}
        values |= {f"cal_{name}": value for name, value in vars(setup.design).items()}
    return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}


def versions(engine: Engine | None) -> dict[str, str]:
    """The software behind a result; `engine` is None if nothing was simulated."""
    found = {
        "analogcorr": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
    }
    return found | ({"ngspice": engine.version} if engine else {})
