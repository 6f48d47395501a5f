"""The options that commands share. Values stay text here; the API checks and converts them."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from analogcorr.common.errors import InputError, shown

F = TypeVar("F", bound=Callable[..., Any])
Decorator = Callable[[Any], Any]


def _once(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> str | None:
    if len(given) > 1:
        raise InputError(f"{option.opts[0]} is given twice; keep one, or write a list as A,B")
    return given[0] if given else None


def value(
    flags: str, metavar: str, text: str, *, repeats: bool = False, **settings: Any
) -> Decorator:
    """Left to itself, click would keep the last of a repeated option and drop the others."""
    settings |= {"multiple": True, "callback": None if repeats else _once}
    return click.option(*flags.split(), metavar=metavar, help=text, **settings)


def flag(flags: str, text: str) -> Decorator:
    return click.option(*flags.split(), is_flag=True, default=None, help=text)


def using(*groups: Sequence[Decorator]) -> Callable[[F], F]:
    """Apply groups of options, in the order in which help should list them."""

    def decorate(function: F) -> F:
        for option in reversed([option for group in groups for option in group]):
            function = option(function)
        return function

    return decorate


def assignments(pairs: Sequence[str], form: str = "-p NAME=VALUE") -> dict[str, str]:
    """`NAME=VALUE` words as a dict."""
    found: dict[str, str] = {}
    for pair in pairs:
        name, equals, text = (part.strip(" ") for part in pair.partition("="))
        if not equals or not name:
            raise InputError(f"{shown(pair)} needs a name and a value; write {form}")
        if name.lower() in found:
            raise InputError(f"{shown(name)} is given twice; keep one")
        found[name.lower()] = text
    return found


def _selection(
    context: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> dict[str, str] | None:
    """Unlike a parameter's, a column's name keeps its letter case: T is not t."""
    found: dict[str, str] = {}
    for pair in given:
        (text,) = assignments([pair], "--where NAME=VALUE").values()
        if (name := pair.partition("=")[0].strip()) in found:
            raise InputError(f"--where {name} is given twice; write a list as {name}=A,B")
        found[name] = text
    return found or None


PARAMETERS = [
    value("-p --param", "NAME=VALUE", "Set a parameter; SPICE suffixes work.", repeats=True)
]
TARGET = [click.argument("target"), *PARAMETERS]
CONDITIONS = [
    value("--process", "NAME", "generic (default), sky130, gf180, sg13g2, or a TOML file."),
    value("--corner", "NAME", "tt (default), ff, ss, fs or sf."),
    value("--temp", "°C", "Operating temperature (default 27)."),
    value("--vdd", "VOLTS", "Supply (default: the process's)."),
]
SIZE = [
    value("-n", "N", "Samples in one estimate (default 256)."),
    value("--lanes", "L", "Pairs of cells in a chip; must divide N (default N)."),
    value("--r", "R,R,...", "The R grid (default 39 points from -0.95 to 0.95)."),
]
READING = [
    value("--readout", "NAME", "difference (default), ratio or joint."),
    value("--input-level", "RMS", "σ of x and y, in signal units (default 1)."),
    value("--degree", "D", "Invert g by a polynomial, not by interpolation."),
]
HELD = [
    value("--cal-corner", "NAME", "Corner of the shared calibration (default tt)."),
    value("--cal-temp", "°C", "Temperature at calibration (default 27)."),
    value("--cal-vdd", "VOLTS", "Supply at calibration (default: the process's)."),
    flag("--recalibrate", "Calibrate at the corner, temperature and supply where the chip works."),
]
OUTSIDE = [
    value("--cal-input-level", "RMS", "Input level at calibration (default: --input-level)."),
    value("--offset", "SIZE", "Added to S+ − S−: in the reading's units, or like 1mV or 0.3nA."),
    value("--gain-error", "SHARE", "Between the two halves: 0.01 or 1%."),
    value("--temp-difference", "KELVIN", "By which the plus half is the warmer."),
    value(
        "--gradient", "VOLTS", "Change of the thresholds from one end of the array to the other."
    ),
    value(
        "--layout", "NAME", "Of the halves in a gradient: side-by-side (default) or interleaved."
    ),
    value("--adc-bits", "B", "Quantise the reading."),
    value("--adc-range", "SIZE", "Half the converter's range (default: the readings, and 4σ)."),
    value("--adc-noise", "SIZE", "The converter's rms noise."),
]
BASELINES = [
    value(
        "--baseline",
        "NAME=VALUE",
        "Set multiply, add, xnor or walden in joules, or bits, of the digital rivals.",
        repeats=True,
    )
]
NOISE = [
    flag("--noise", "Include device noise."),
    value("--bandwidth", "HZ", "Noise bandwidth (default: the sample rate)."),
]
SEED = [value("--seed", "S", "Seed of everything random (default 0).")]
CORRELATOR = [*SIZE, *READING, *HELD, *NOISE, *SEED]
CELL = [*TARGET, *CONDITIONS, *CORRELATOR, *OUTSIDE]
STATISTICS = [
    value("--devices", "A,B", "Mismatch only these devices; * matches anything."),
    flag("--die-to-die", "Add variation that all cells of a chip share."),
    value("--avt", "mV·µm", "Threshold mismatch of one device."),
    value("--abeta", "%·µm", "Current-factor mismatch of one device."),
    value("--sigma-is", "%", "Saturation-current mismatch of the unit npn."),
    value("--mismatch-factor", "F", "Multiply every device's mismatch, as `compare` suggests."),
]
LEVEL = [
    value(
        "--calibration",
        "LEVEL",
        "How each chip is calibrated: theory, design (default; no trim), offset, gain or chip.",
    ),
    value("--cal-samples", "M", "Learn each chip's calibration from M samples at each known R."),
]
CHIP = [value("--chip", "INDEX", "Which chip of the seed's (default 0).")]
HADAMARD = [flag("--hadamard", "Flip signs and apply the Walsh-Hadamard transform first.")]
SIGNALS = [
    value("--distribution", "NAME", "gaussian (default), uniform, gamma or mixed."),
    *HADAMARD,
    value("--chip", "INDEX", "Use the cells of this mismatched chip of the seed's."),
]
CHIPS = [
    value("--chips", "C", "Number of chips (default 1000)."),
    flag("--exact", "Simulate every cell; use no surrogate."),
    *LEVEL,
    *STATISTICS,
]
SPEC = [
    value("--snr", "DB", "The SNR to reach."),
    value("--hdr", "DB", "The HDR to reach, in place of the SNR or beside it."),
    value("--yield yield_", "SHARE", "The share of chips that must reach it: 0.99 or 99%."),
]
DETECTION = [
    value("--input-snr", "DB", "The code's power over the noise's (default: for 90% found)."),
    value("--pfa", "P", "The false-alarm rate (default 1e-3)."),
    value("--interferer", "DB", "Add a tone of this power over the noise's."),
]
LOSS = [value("--loss", "DB", "The most that detection may lose against a multiplier."), *DETECTION]
TABLE = [
    value("--x", "COLUMN", "The column of x, by name or number."),
    value("--y", "COLUMNS", "The column of y; of a curve, its output or outputs."),
    value("--decimal", "MARK", "The file's decimal mark, if it is ambiguous."),
    value("--sheet", "NAME", "The sheet of a workbook."),
    click.option(
        "--where",
        metavar="NAME=VALUE",
        help="Take only these rows or blocks of the file, such as temp=27.",
        multiple=True,
        callback=_selection,
    ),
]
UNITS = [
    value("--x-unit", "V|A", "The input that counts as one signal unit, such as 50m."),
    value("--x-center", "V|A", "The input at which the signal is zero."),
    value("--y-unit", "V|A", "The output that counts as one signal unit, such as 10n."),
]
COLUMNS = [*TABLE, *UNITS]
RUNNING = [
    value("--jobs", "J", "Worker processes (default: all cores)."),
    flag("--no-cache", "Neither read nor write cached simulations."),
    value("--scheduler", "ADDRESS", "Run the simulations on a Dask cluster."),
    value("--timeout", "SECONDS", "Give up on a job after this long (default 120; verify 1800)."),
]
JSON = [flag("--json as_json", "Print one JSON object.")]
OUTPUT = [
    *RUNNING,
    value("--out", "FILE", "Save as .html, .png, .svg, .pdf, .json, .nc or .csv.", repeats=True),
    *JSON,
]
