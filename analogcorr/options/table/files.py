"""The options that say what a command reads and where its result goes.

Most are flags alone. In Python they belong to `ac.cell`, `ac.process`, `ac.read_curves` and a
result's `save`, and not to the function of the command.
"""

from dataclasses import replace

from analogcorr.options.option import FlagForm, Option
from analogcorr.options.table.shared import NUMBER, RUNNING, switch

TARGET_TYPES = "str | PathLike | Cell | Shape | SharedForm | Curve | Measured"
TARGET_FORMS = (
    'Give a built-in cell ("mp"), an ideal shape ("ideal:mp"), or the path of a netlist or of a '
    "file of curves. To set parameters or columns, give what `ac.cell`, `ac.ideal`, `ac.mixture`, "
    "`ac.curve` or `ac.read_curves` returns."
)

# On the command line the target is an argument, which each command declares itself.
TARGET = Option(
    "target", "The correlator.", details=TARGET_FORMS, annotation=TARGET_TYPES, form=FlagForm.NONE
)
CELL_TARGET = replace(
    TARGET,
    help="The cell.",
    details='Give a built-in cell ("mp"), the path of a netlist, or what `ac.cell` returns.',
    annotation="str | PathLike | Cell",
)
PARAMETERS = Option(
    "param",
    "Set a parameter of the cell or the shape; SPICE suffixes work.",
    flag=("-p", "--param"),
    metavar="NAME=VALUE",
    form=FlagForm.REPEATED,
    has_keyword=False,
)

# The keywords of `ac.process`.
MISMATCH_COEFFICIENTS = (
    Option("avt", "The threshold mismatch of one device.", metavar="mV·µm", has_keyword=False),
    Option(
        "abeta", "The current-factor mismatch of one device.", metavar="%·µm", has_keyword=False
    ),
    Option(
        "sigma_is",
        "The saturation-current mismatch of the unit npn.",
        metavar="%",
        has_keyword=False,
    ),
    Option(
        "mismatch_factor",
        "Multiply every device's mismatch by this, as `compare` suggests.",
        metavar="F",
        has_keyword=False,
    ),
)

# How to read a table of samples. `estimate` and `correlate` take these as keywords too.
SAMPLE_COLUMNS = (
    Option(
        "x",
        "The column of x, by name or by number from 1.",
        annotation="str | int",
        metavar="COLUMN",
    ),
    Option(
        "y",
        "The column of y, by name or by number from 1.",
        annotation="str | int",
        metavar="COLUMN",
    ),
    Option(
        "decimal",
        "The file's decimal mark, if it is ambiguous.",
        annotation="Literal['.', ',', 'point', 'comma']",
        metavar="MARK",
    ),
    Option("sheet", "The sheet of a workbook.", annotation="str | int", metavar="NAME"),
    Option(
        "where",
        "Take only the rows or blocks of the file that match, such as temp=27.",
        details='Write it like {"temp": 27, "die": [1, 2]}.',
        annotation="Mapping[str, float | str | Sequence[float | str]]",
        metavar="NAME=VALUE",
        form=FlagForm.SELECTION,
    ),
)

CURVE_UNITS = (
    Option(
        "x_unit",
        "The input that counts as one signal unit, such as 50m.",
        annotation=NUMBER,
        default=1,
        metavar="V|A",
        has_keyword=False,
    ),
    Option(
        "x_center",
        "The input at which the signal is zero.",
        annotation=NUMBER,
        default=0,
        metavar="V|A",
        has_keyword=False,
    ),
    Option(
        "y_unit",
        "The output that counts as one signal unit, such as 10n.",
        annotation=NUMBER,
        default=1,
        metavar="V|A",
        has_keyword=False,
    ),
)
_CURVE_OUTPUTS = Option(
    "y", "The column of the curve's output, or several.", metavar="COLUMNS", has_keyword=False
)
# The keywords of `ac.read_curves`.
CURVE_FILE = (
    *(
        _CURVE_OUTPUTS if option.keyword == "y" else replace(option, has_keyword=False)
        for option in SAMPLE_COLUMNS
    ),
    *CURVE_UNITS,
)

NO_CACHE = switch("no_cache", "Neither read nor write the cache.", has_keyword=False)
OUT = Option(
    "out",
    "Save the result as .html, .png, .svg, .pdf, .json, .nc or .csv.",
    metavar="FILE",
    form=FlagForm.REPEATED,
    has_keyword=False,
)
JSON = switch("as_json", "Print one JSON object.", flag=("--json",), has_keyword=False)
# What every command that computes a result ends with.
RUNNING_AND_OUTPUT = (*RUNNING, NO_CACHE, OUT, JSON)
