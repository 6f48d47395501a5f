"""The options that most commands share: those that `Setup` holds, and how simulations run.

The order matters to results. A sweep takes its axes, and the SNR budget its errors, in this order.
"""

from dataclasses import replace
from typing import Any

from analogcorr.common.units import parse_count, parse_positive
from analogcorr.options import parsers
from analogcorr.options.option import FlagForm, Option, Sweepable

MAX_N = 2**30
MAX_CHIPS = 1_000_000
MAX_JOBS = 1024
MAX_PILOTS = 1_000_000
ROOM_TEMP = 27.0
SIDE_BY_SIDE = "side-by-side"
INTERLEAVED = "interleaved"
DELIVERED_ENERGY = "delivered"
SUPPLY_ENERGY = "supply"

# The annotation of a number that may also be text with a SPICE suffix, such as "10n".
NUMBER = "float | str"

_CALIBRATION_LEVELS = ("theory", "design", "offset", "gain", "chip", "pilot")
_NOMINAL_LEVELS = ("design", "pilot")
_parse_temp = parsers.number_between(-200, 300, " °C")
_parse_vdd = parsers.number_between(0.05, 100, " V")
_parse_input_level = parsers.number_between(1e-3, 1e3)


def switch(keyword: str, help: str, **fields: Any) -> Option:
    """Declare an option that is off by default, and that its bare flag turns on."""
    usual: dict[str, Any] = {"default": False, "form": FlagForm.SWITCH}
    return Option(keyword, help, annotation="bool", parser=parsers.parse_bool, **usual | fields)


CONDITIONS = (
    Option(
        "process",
        "The device models: generic, sky130, gf180, sg13g2 or a TOML file.",
        details="For other mismatch coefficients, pass what `ac.process` returns.",
        annotation="str | PathLike | Process",
        parser=parsers.parse_process,
        default="generic",
        metavar="NAME",
        needs_circuit=True,
    ),
    Option(
        "corner",
        "The process corner at which the chip works, such as tt, ff, ss, fs or sf.",
        annotation="str",
        parser=parsers.parse_corner,
        default_text="the typical one",
        metavar="NAME",
        sweepable=Sweepable.CONDITION,
        needs_circuit=True,
    ),
    Option(
        "temp",
        "The temperature at which the chip works.",
        annotation=NUMBER,
        parser=_parse_temp,
        default=ROOM_TEMP,
        unit="°C",
        metavar="°C",
        sweepable=Sweepable.CONDITION,
        needs_circuit=True,
    ),
    Option(
        "vdd",
        "The supply at which the chip works.",
        annotation=NUMBER,
        parser=_parse_vdd,
        default_text="the process's",
        unit="V",
        metavar="VOLTS",
        sweepable=Sweepable.CONDITION,
        needs_circuit=True,
    ),
)
WIRING = Option(
    "wiring",
    "The capacitance to ground that each device terminal adds to its net, like 1.5f.",
    details="It stands for a layout's wires. It is part of the circuit, at the calibration too.",
    annotation=NUMBER,
    parser=parsers.parse_wiring,
    default=0.0,
    unit="F",
    metavar="FARADS",
    sweepable=Sweepable.CONDITION,
    needs_circuit=True,
    recorded_if_given=True,
)

SIZE = (
    Option(
        "n",
        "The number of samples in one estimate of the correlation R.",
        annotation="int",
        parser=parsers.count_between(1, MAX_N),
        default=256,
        metavar="N",
        sweepable=Sweepable.CHOICE,
    ),
    Option(
        "lanes",
        "The number of pairs of cells in a chip, which must divide {n}.",
        details="Each lane takes n/lanes samples in turn, and mismatch averages out over lanes.",
        annotation="int",
        parser=parsers.count_between(1, MAX_N),
        default_text="{n}",
        metavar="L",
        sweepable=Sweepable.CHOICE,
    ),
    Option(
        "r",
        "The true correlations at which the error is evaluated.",
        annotation="ArrayLike",
        parser=parsers.parse_r_grid,
        default_text="39 points from -0.95 to 0.95",
        metavar="R,R,...",
    ),
)

READING = (
    Option(
        "input_level",
        "The standard deviation of the inputs x and y, in signal units.",
        annotation=NUMBER,
        parser=_parse_input_level,
        default=1.0,
        metavar="RMS",
        sweepable=Sweepable.CONDITION,
    ),
    Option(
        "readout",
        "How the two sums S+ and S− make one reading.",
        details="'difference' is S+ − S−, 'ratio' divides their rises above the cell's output at "
        "rest, and 'joint' estimates R from each sum and weights the two by inverse variance.",
        choices=("difference", "ratio", "joint"),
        default="difference",
        metavar="NAME",
        sweepable=Sweepable.CHOICE,
    ),
    Option(
        "degree",
        "Turn a reading into R by a polynomial of this degree, not by interpolation.",
        annotation="int",
        parser=parsers.count_between(1, 9),
        metavar="D",
    ),
)

CALIBRATION_CONDITIONS = (
    Option(
        "cal_corner",
        "The corner of the calibration that all chips share.",
        annotation="str",
        parser=parsers.parse_corner,
        default_text="the typical one",
        metavar="NAME",
        needs_circuit=True,
    ),
    Option(
        "cal_temp",
        "The temperature at calibration.",
        annotation=NUMBER,
        parser=_parse_temp,
        default=ROOM_TEMP,
        unit="°C",
        metavar="°C",
        needs_circuit=True,
    ),
    Option(
        "cal_vdd",
        "The supply at calibration.",
        annotation=NUMBER,
        parser=_parse_vdd,
        default_text="the process's",
        unit="V",
        metavar="VOLTS",
        needs_circuit=True,
    ),
)
RECALIBRATE = switch(
    "recalibrate",
    "Calibrate at the corner, temperature and supply where the chip works.",
    details="Otherwise the calibration is held from {cal_corner}, {cal_temp} and {cal_vdd}, so "
    "that drift appears as bias.",
    needs_circuit=True,
    recorded_if_given=True,
)

NOISE = (
    switch("noise", "Include the devices' noise.", needs_circuit=True),
    Option(
        "bandwidth",
        "The bandwidth of the devices' noise.",
        annotation=NUMBER,
        parser=parse_positive,
        default_text="the sample rate",
        unit="Hz",
        metavar="HZ",
        needs_circuit=True,
    ),
)
MODEL = Option(
    "model",
    "How a cell on shared nodes is modelled.",
    details="'tables' are quick, and take every node inside a lane to have settled. 'probes' also "
    "take samplers, slow nodes and feedback. 'rough' is probes from half of the simulation, for "
    "a first look.",
    choices=("tables", "probes", "rough"),
    default_text="tables if they pass their trial, and else probes",
    metavar="NAME",
    needs_circuit=True,
    recorded_if_given=True,
)

SEED = Option(
    "seed",
    "The seed of everything random, such as the chips.",
    annotation="int",
    parser=parsers.parse_seed,
    default=0,
    metavar="S",
)

# The errors outside the cells. The plus half of a correlator is the one that takes x + y.
OUTSIDE_ERRORS = (
    Option(
        "cal_input_level",
        "The input level at calibration, in signal units.",
        annotation=NUMBER,
        parser=_parse_input_level,
        default_text="{input_level}",
        metavar="RMS",
        sweepable=Sweepable.CONDITION,
        recorded_if_given=True,
    ),
    Option(
        "temp_difference",
        "How much warmer the cells of S+ are than those of S−.",
        annotation=NUMBER,
        parser=parsers.parse_temp_difference,
        default=0.0,
        unit="K",
        metavar="KELVIN",
        sweepable=Sweepable.CONDITION,
        needs_circuit=True,
        recorded_if_given=True,
    ),
    Option(
        "gradient",
        "The change of every threshold from one end of the array to the other.",
        annotation=NUMBER,
        parser=parsers.number_between(-0.3, 0.3, " V; write millivolts like 2m"),
        default=0.0,
        unit="V",
        metavar="VOLTS",
        sweepable=Sweepable.CONDITION,
        needs_circuit=True,
        recorded_if_given=True,
    ),
    Option(
        "layout",
        "How the cells of S+ and S− lie along the {gradient}.",
        choices=(SIDE_BY_SIDE, INTERLEAVED),
        default=SIDE_BY_SIDE,
        metavar="NAME",
        sweepable=Sweepable.CHOICE,
        needs_circuit=True,
        recorded_if_given=True,
    ),
    Option(
        "gain_error",
        "The share by which the gains of S+ and S− differ, like 0.01 or 1%.",
        annotation=NUMBER,
        parser=parsers.parse_gain_error,
        default=0.0,
        metavar="SHARE",
        sweepable=Sweepable.CONDITION,
        recorded_if_given=True,
    ),
    Option(
        "offset",
        "An offset added to S+ − S−, in the reading's units or like 1mV or 0.3nA.",
        annotation=NUMBER,
        parser=parsers.amount_from(-1e6),
        default=0.0,
        metavar="SIZE",
        sweepable=Sweepable.CONDITION,
        recorded_if_given=True,
    ),
    Option(
        "adc_noise",
        "The rms noise of the converter, in the reading's units or like 1mV.",
        annotation=NUMBER,
        parser=parsers.amount_from(0.0),
        default=0.0,
        metavar="SIZE",
        sweepable=Sweepable.CHOICE,
        recorded_if_given=True,
    ),
    Option(
        "adc_range",
        "Half the range of the converter, in the reading's units or like 50mV.",
        annotation=NUMBER,
        parser=parsers.amount_from(1e-15),
        default_text="all mean readings, and 4σ of their scatter",
        metavar="SIZE",
        sweepable=Sweepable.CHOICE,
        recorded_if_given=True,
    ),
    Option(
        "adc_bits",
        "Quantise the reading by a converter of this many bits.",
        annotation="int",
        parser=parsers.count_between(1, 32),
        metavar="B",
        sweepable=Sweepable.CHOICE,
        recorded_if_given=True,
    ),
)

ENERGY = Option(
    "energy",
    "The energy that counts in TOPS/W, sweeps and sizings.",
    details="'delivered' is what the ideal sources deliver. 'supply' charges each of them vdd for "
    "all the charge that it gives, as a perfect class-B driver would take.",
    choices=(DELIVERED_ENERGY, SUPPLY_ENERGY),
    default=DELIVERED_ENERGY,
    metavar="NAME",
    sweepable=Sweepable.CONDITION,
    needs_circuit=True,
    recorded_if_given=True,
)
BASELINE = Option(
    "baseline",
    "Replace a constant of the digital correlators that the cost is compared with: multiply, add, "
    "xnor or walden in joules, or bits.",
    details='For example, {"walden": "90f"}.',
    annotation="Mapping[str, float | str]",
    parser=parsers.parse_baseline,
    metavar="NAME=VALUE",
    form=FlagForm.REPEATED,
    recorded_if_given=True,
)

POPULATION = (
    Option(
        "chips",
        "The number of mismatched chips.",
        annotation="int",
        parser=parsers.count_between(1, MAX_CHIPS),
        default=1000,
        metavar="C",
    ),
    switch(
        "exact",
        "Simulate every cell of every chip, in place of a fitted model of the cells.",
        needs_circuit=True,
    ),
)
VARIATION = (
    Option(
        "devices",
        "Give mismatch to these devices alone; * in a name matches anything.",
        annotation="Sequence[str] | str",
        parser=parsers.parse_device_names,
        default_text="all",
        metavar="A,B",
        needs_circuit=True,
    ),
    switch("die_to_die", "Add the variation that all cells of a chip share.", needs_circuit=True),
)
PILOT_READINGS = (
    Option(
        "pilots",
        "How often each of the two known records of the pilot calibration is read.",
        annotation="int",
        parser=parsers.count_between(1, MAX_PILOTS),
        default=16,
        metavar="P",
        sweepable=Sweepable.CHOICE,
        recorded_if_given=True,
    ),
    Option(
        "pilot_interval",
        "The number of correlations that one pilot calibration serves, and that share its energy.",
        annotation="int",
        parser=parse_count,
        default=1000,
        metavar="COUNT",
        sweepable=Sweepable.CHOICE,
        recorded_if_given=True,
    ),
)
TRIM = (
    Option(
        "cal_samples",
        "Learn each chip's calibration from this many samples at each known R, not exactly.",
        annotation="int",
        parser=parse_count,
        metavar="M",
    ),
    Option(
        "calibration",
        "How each chip is calibrated.",
        details="'theory' inverts the ideal shape and 'design' the nominal simulated curve, with "
        "no trim. 'offset' trims each chip's reading at R = 0, and 'gain' also its span between "
        "R = ±0.5. 'chip' inverts each chip's own response. 'pilot' is 'design' with an offset "
        "and a gain that each chip finds in service, from two known records.",
        choices=_CALIBRATION_LEVELS,
        parser=parsers.one_of("calibration level", _CALIBRATION_LEVELS),
        default="design",
        metavar="LEVEL",
        sweepable=Sweepable.CHOICE,
    ),
    *PILOT_READINGS,
)

# How simulations run. None of these changes a result.
RUNNING = (
    Option(
        "jobs",
        "The number of worker processes.",
        annotation="int",
        parser=parsers.count_between(1, MAX_JOBS),
        default_text="one for each core",
        metavar="J",
    ),
    switch(
        "cache", "Read and write cached simulations and results.", default=True, form=FlagForm.NONE
    ),
    Option(
        "scheduler",
        "Run the simulations on the Dask cluster at this address.",
        details="A Dask client serves too.",
        annotation="Any",
        metavar="ADDRESS",
    ),
    switch(
        "progress",
        "Show the progress of long work on stderr.",
        details="A terminal gets bars, and a notebook or a log gets a line now and then.",
        default=None,
        default_text="on, unless the environment sets ANALOGCORR_PROGRESS=0",
        form=FlagForm.NONE,
    ),
    Option(
        "timeout",
        "The time after which one ngspice job is given up.",
        annotation="float",
        parser=parse_positive,
        default=120.0,
        unit="seconds",
        metavar="SECONDS",
    ),
)

# What describes a correlator at its operating condition, with no error outside its cells.
CORRELATOR = (
    *CONDITIONS,
    WIRING,
    *SIZE,
    *READING,
    *CALIBRATION_CONDITIONS,
    RECALIBRATE,
    *NOISE,
    MODEL,
    SEED,
)
# How chips are drawn and calibrated.
CHIPS = (*POPULATION, *VARIATION, *TRIM)
# The keywords of a function on the nominal correlator, and of one that may draw chips.
FOR_NOMINAL = (*RUNNING, *CORRELATOR, *OUTSIDE_ERRORS, ENERGY, BASELINE)
FOR_CHIPS = (*FOR_NOMINAL, *CHIPS)

SHARED = {option.keyword: option for option in FOR_CHIPS}


def variant(keyword: str, **changes: Any) -> Option:
    """A shared option with the wording or the default that it has in one command."""
    return replace(SHARED[keyword], **changes)


# The calibrations that a nominal chip can have, and the options of its pilot.
NOMINAL_CALIBRATION = (
    variant(
        "calibration",
        help="How the chip is calibrated.",
        details="'design' inverts the nominal curve. 'pilot' adds an offset and a gain that the "
        "chip finds in service, from two known records.",
        choices=_NOMINAL_LEVELS,
        parser=parsers.one_of("calibration of a nominal chip", _NOMINAL_LEVELS),
    ),
    *PILOT_READINGS,
)
