"""The options of the commands that judge a cell or a measured curve."""

from dataclasses import replace

from analogcorr.common.units import parse_positive
from analogcorr.options import parsers
from analogcorr.options.option import FlagForm, Option, OptionSet
from analogcorr.options.table.files import (
    CELL_TARGET,
    CURVE_FILE,
    MISMATCH_COEFFICIENTS,
    OUT,
    PARAMETERS,
    RUNNING_AND_OUTPUT,
    TARGET,
)
from analogcorr.options.table.shared import (
    BASELINE,
    CHIPS,
    CORRELATOR,
    ENERGY,
    FOR_CHIPS,
    NOMINAL_CALIBRATION,
    NUMBER,
    OUTSIDE_ERRORS,
    TRIM,
    VARIATION,
    switch,
    variant,
)
from analogcorr.options.table.specs import ACCURACY, SPEC, YIELD

# The most time steps in the netlist of a whole chip, each of which takes one sample in every lane.
MAX_VERIFY_STEPS = 8192

CHIP = Option(
    "chip",
    "Use the mismatched chip of this index, from 0, and not the nominal cells.",
    details="With the same {seed} and options, it is that chip of `ac.mismatch`.",
    annotation="int",
    metavar="INDEX",
)

ANALYZE = OptionSet.of(
    TARGET,
    PARAMETERS,
    CORRELATOR,
    NOMINAL_CALIBRATION,
    OUTSIDE_ERRORS,
    ENERGY,
    BASELINE,
    CURVE_FILE,
    RUNNING_AND_OUTPUT,
)

MISMATCH = OptionSet.of(
    replace(
        TARGET,
        details='Give a built-in cell ("mp"), the path of a netlist or of a file of many measured '
        "traces, or what `ac.cell` or `ac.read_curves` returns.",
    ),
    PARAMETERS,
    SPEC,
    CHIPS,
    MISMATCH_COEFFICIENTS,
    CORRELATOR,
    OUTSIDE_ERRORS,
    ENERGY,
    BASELINE,
    CURVE_FILE,
    RUNNING_AND_OUTPUT,
)

REPLAY = OptionSet.of(
    MISMATCH["target"],
    PARAMETERS,
    replace(
        CHIP,
        help="The index of the chip, from 0, or likeliest.",
        details="'likeliest' is the chip nearest to the nominal one that just fails {snr} or "
        "{hdr}.",
        annotation="int | Literal['likeliest']",
        default=0,
    ),
    ACCURACY,
    CORRELATOR,
    OUTSIDE_ERRORS,
    TRIM,
    VARIATION,
    MISMATCH_COEFFICIENTS,
    CURVE_FILE,
    RUNNING_AND_OUTPUT,
    also_accepts=FOR_CHIPS,
)

COST = OptionSet.of(
    CELL_TARGET,
    PARAMETERS,
    CORRELATOR,
    NOMINAL_CALIBRATION,
    OUTSIDE_ERRORS,
    ENERGY,
    BASELINE,
    RUNNING_AND_OUTPUT,
)

TOLERANCE = OptionSet.of(
    TARGET,
    PARAMETERS,
    ACCURACY,
    YIELD,
    CHIPS,
    variant(
        "chips",
        help="The number of chips that a yield is judged on.",
        default_text="as many as {yield_} needs",
    ),
    variant("exact", form=FlagForm.NONE),
    MISMATCH_COEFFICIENTS,
    CORRELATOR,
    OUTSIDE_ERRORS,
    CURVE_FILE,
    RUNNING_AND_OUTPUT,
    also_accepts=FOR_CHIPS,
)

VERIFY = OptionSet.of(
    CELL_TARGET,
    PARAMETERS,
    Option(
        "load",
        "The load on the wires that the cells share.",
        details="Current outputs share one such load, and voltage outputs are averaged through "
        "one each. Cells with shared nodes take none.",
        annotation=NUMBER,
        parser=parse_positive,
        default_text="one that disturbs nothing",
        unit="ohms",
        metavar="OHMS",
    ),
    Option(
        "vectors",
        "The number of records of samples, from R = -0.9 to 0.9.",
        annotation="int",
        parser=parsers.count_between(2, MAX_VERIFY_STEPS),
        default=19,
        metavar="COUNT",
    ),
    Option(
        "deck",
        "Write the netlist of the whole chip to this file.",
        annotation="str | PathLike",
        metavar="FILE",
    ),
    replace(CHIP, help="The index of the mismatched chip, from 0.", default=0),
    CORRELATOR,
    VARIATION,
    MISMATCH_COEFFICIENTS,
    RUNNING_AND_OUTPUT,
    # A whole chip is one job, and far larger than any other.
    variant("timeout", default=1800.0),
    also_accepts=FOR_CHIPS,
)

COMPARE = OptionSet.of(
    Option(
        "measured",
        "The measurement, in which each trace is one die.",
        details="Give a path, or what `ac.read_curves` or `ac.curve` returns. It holds h against "
        "x; or, for a cell that takes x and y, the mean reading against the known R.",
        annotation="str | PathLike | Measured | Curve",
        form=FlagForm.NONE,
    ),
    Option(
        "design",
        "The cell or the ideal shape that the measurement should match.",
        annotation="str | PathLike | Cell | Shape | SharedForm",
        flag=("--with",),
        metavar="TARGET",
        flag_required=True,
    ),
    switch(
        "free_offset",
        "The process need not explain the output's mean level.",
        details="This suits a bench that has no absolute zero.",
    ),
    PARAMETERS,
    CURVE_FILE,
    CORRELATOR,
    VARIATION,
    MISMATCH_COEFFICIENTS,
    RUNNING_AND_OUTPUT,
    also_accepts=FOR_CHIPS,
)

NETLIST = OptionSet.of(
    CELL_TARGET,
    PARAMETERS,
    replace(CHIP, help="Write a mismatched cell of the chip of this index, from 0."),
    Option(
        "cell",
        "The index of that cell among the 2·lanes cells of its {chip}.",
        details="Cells 0 to lanes − 1 take x + y, and the rest take x − y.",
        annotation="int",
        default=0,
        metavar="INDEX",
    ),
    CORRELATOR,
    VARIATION,
    MISMATCH_COEFFICIENTS,
    RUNNING_AND_OUTPUT,
    replace(OUT, help="Write the deck to this file, not to stdout.", form=FlagForm.VALUE),
    also_accepts=FOR_CHIPS,
)

EXPORT = OptionSet.of(
    replace(
        TARGET,
        help="The design.",
        details=f"{TARGET.details} Or give what `ac.size` returns, or the path that it was saved "
        "to: its process, conditions and {n} are then the defaults.",
        annotation=f"{TARGET.annotation} | Sizing",
    ),
    PARAMETERS,
    replace(CHIP, help="Model the mismatched chip of this index, from 0, not the nominal cells."),
    Option(
        "only",
        "Write one part alone.",
        details="'model' is the Verilog-A, which takes any {n}. 'layout' is the schematic and the "
        "array, which need little simulation.",
        choices=("model", "layout"),
        default_text="both",
        metavar="PART",
    ),
    CORRELATOR,
    OUTSIDE_ERRORS,
    VARIATION,
    MISMATCH_COEFFICIENTS,
    CURVE_FILE,
    RUNNING_AND_OUTPUT,
    Option(
        "out",
        "The folder to write to, which is made if need be.",
        annotation="str | PathLike",
        metavar="FOLDER",
        flag_required=True,
    ),
    switch("overwrite", "Replace files of the same names in that folder; others always stay."),
    also_accepts=FOR_CHIPS,
)
