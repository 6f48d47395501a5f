"""The options of the commands that pass samples through a correlator, and of `decompose`."""

from dataclasses import replace

from analogcorr.formats.readers.sample_formats import FORMATS
from analogcorr.options import parsers
from analogcorr.options.option import FlagForm, Option, OptionSet
from analogcorr.options.table.cells import CHIP
from analogcorr.options.table.files import (
    CURVE_FILE,
    CURVE_UNITS,
    MISMATCH_COEFFICIENTS,
    PARAMETERS,
    RUNNING_AND_OUTPUT,
    SAMPLE_COLUMNS,
    TARGET,
    TARGET_TYPES,
)
from analogcorr.options.table.shared import (
    CALIBRATION_CONDITIONS,
    CONDITIONS,
    CORRELATOR,
    FOR_CHIPS,
    FOR_NOMINAL,
    MODEL,
    NOISE,
    NUMBER,
    OUTSIDE_ERRORS,
    POPULATION,
    READING,
    RECALIBRATE,
    RUNNING,
    SEED,
    SHARED,
    SIZE,
    TRIM,
    VARIATION,
    WIRING,
    switch,
    variant,
)
from analogcorr.options.table.specs import DETECTION

_USING = replace(TARGET, keyword="using", metavar="TARGET", form=FlagForm.VALUE, flag_required=True)
_PAIRS = "str | PathLike | ArrayLike | tuple[ArrayLike, ArrayLike]"
_HADAMARD = switch(
    "hadamard",
    "Flip signs at random and apply the Walsh-Hadamard transform first.",
    details="This makes any samples nearly Gaussian and keeps their correlation. The flips come "
    "from {seed}.",
)
_DISTRIBUTION = Option(
    "distribution",
    "The distribution of the random samples.",
    details="A function of (rng, shape) may draw them instead, as in `ac.correlated`.",
    choices=("gaussian", "uniform", "gamma", "mixed"),
    annotation="Callable[..., ArrayLike]",
    default="gaussian",
    metavar="NAME",
)
# A correlator that is used where it works, so that no calibration is held from elsewhere.
_UNCALIBRATED = OptionSet.of(
    CONDITIONS,
    WIRING,
    SIZE,
    READING,
    NOISE,
    MODEL,
    SEED,
    OUTSIDE_ERRORS,
    without=["cal_input_level"],
).applicable
# A detector compares its reading with a threshold, and never turns it into R.
_ONLY_FOR_ESTIMATING_R = ("r", "readout", "degree")

DETECT = OptionSet.of(
    TARGET,
    PARAMETERS,
    DETECTION,
    Option(
        "code",
        "The code: gps:5, mseq:8, gold:7:3, barker:13 or a file.",
        details="An array of its chips serves too.",
        annotation="str | PathLike | ArrayLike",
        default_text="a random one",
        metavar="CODE",
    ),
    CHIP,
    POPULATION,
    variant("chips", help="Add the spread over this many mismatched chips.", default=None),
    _UNCALIBRATED,
    variant(
        "n",
        help="The number of samples in one reading.",
        default_text=f"the length of {{code}}, or {SHARED['n'].default}",
    ),
    VARIATION,
    MISMATCH_COEFFICIENTS,
    CURVE_FILE,
    RUNNING_AND_OUTPUT,
    without=_ONLY_FOR_ESTIMATING_R,
    also_accepts=FOR_CHIPS,
)

_RECORDING = (
    Option(
        "format",
        f"The type of raw samples, unless the file's suffix says: {', '.join(FORMATS)}.",
        details="A SigMF datatype such as 'ci16_le' serves too.",
        annotation="str",
        metavar="TYPE",
    ),
    switch("iq", "The values are pairs of I and Q."),
    switch("conjugate", "The front end stored I − jQ, which reverses every frequency."),
    Option(
        "channel",
        "The channel of the recording to search, from 0.",
        annotation="int",
        metavar="INDEX",
    ),
    Option(
        "code_channel",
        "The channel of a second recording in {code}, from 0.",
        annotation="int",
        metavar="INDEX",
    ),
    Option(
        "rate",
        "The recording's samples a second, like 12MHz.",
        annotation=NUMBER,
        default_text="the file's own",
        metavar="HZ",
    ),
)
_SEARCH = (
    Option(
        "chip_rate",
        "The code's chips a second.",
        annotation=NUMBER,
        default_text="GPS's for a GPS code, or one for each sample",
        metavar="HZ",
    ),
    Option(
        "carrier",
        "Wipe off a carrier of this frequency.",
        annotation=NUMBER,
        unit="Hz",
        metavar="HZ",
    ),
    Option(
        "doppler",
        "Search these shifts of the carrier.",
        details='Give a list, or text like "-5k:5k:21" (start, stop and points).',
        annotation="ArrayLike | str",
        unit="Hz",
        metavar="A:B:POINTS",
    ),
    Option(
        "periods",
        "Sum the powers of this many periods of the code.",
        annotation="int",
        default_text="all",
        metavar="K",
    ),
    switch("once", "The code does not repeat, so slide it along the whole recording."),
    Option(
        "pfa",
        "The chance of a false peak in the whole search.",
        annotation=NUMBER,
        default=1e-4,
        metavar="P",
    ),
)

CORRELATE = OptionSet.of(
    Option(
        "recording",
        "The samples to search, real or complex.",
        details="Give an array, or a file: raw samples, SigMF, WAV, .npy or a table.",
        annotation="str | PathLike | ArrayLike",
        form=FlagForm.NONE,
    ),
    Option(
        "code",
        "What to search for: gps:1-32, mseq:8, gold:7:3, barker:13, a file of chips, or a second "
        "recording.",
        details="An array serves too. One of two levels is a code, and any other a recording.",
        annotation="str | PathLike | ArrayLike",
        metavar="CODE",
        flag_required=True,
    ),
    _USING,
    PARAMETERS,
    _RECORDING,
    _SEARCH,
    CHIP,
    variant(
        "calibration",
        help="Which offset is taken off; theory and design take the design's, pilot that "
        "which a pilot finds, and the other levels the chip's own.",
        details="",
        default="offset",
    ),
    SHARED["pilots"],
    _UNCALIBRATED,
    variant(
        "n",
        help="The number of samples in one reading.",
        default_text=f"{SHARED['n'].default}, or the code's length if that is less",
    ),
    VARIATION,
    MISMATCH_COEFFICIENTS,
    SAMPLE_COLUMNS,
    CURVE_UNITS,
    RUNNING_AND_OUTPUT,
    without=_ONLY_FOR_ESTIMATING_R,
    also_accepts=FOR_CHIPS,
)

ESTIMATE = OptionSet.of(
    Option(
        "data",
        "The samples: a file of two columns, an array of shape (N, 2), or a pair (x, y).",
        annotation=_PAIRS,
        form=FlagForm.NONE,
    ),
    replace(
        _USING,
        help="The correlator, or a saved calibration.",
        details=f"{_USING.details} What `ac.calibrate` returns serves too.",
        annotation=f"{TARGET_TYPES} | Calibration",
    ),
    PARAMETERS,
    _HADAMARD,
    Option(
        "scale",
        "The known standard deviation of the samples, or one for each column.",
        details="Their mean is then taken to be zero.",
        annotation="float | str | tuple[float, float]",
        default_text="the samples are standardised",
        metavar="SX[,SY]",
    ),
    SAMPLE_COLUMNS,
    CONDITIONS,
    READING,
    CALIBRATION_CONDITIONS,
    RECALIBRATE,
    SEED,
    CURVE_UNITS,
    RUNNING_AND_OUTPUT,
    also_accepts=FOR_NOMINAL,
)

_USUAL_TRIALS = 1000
SAMPLE = OptionSet.of(
    TARGET,
    PARAMETERS,
    Option(
        "trials",
        "The number of random records at each R.",
        annotation="int",
        parser=parsers.count_between(10, 1_000_000),
        default=_USUAL_TRIALS,
        default_text=f"{_USUAL_TRIALS}, and fewer for {{n}} above 1024",
        metavar="T",
    ),
    _DISTRIBUTION,
    _HADAMARD,
    CHIP,
    CORRELATOR,
    OUTSIDE_ERRORS,
    TRIM,
    VARIATION,
    MISMATCH_COEFFICIENTS,
    CURVE_FILE,
    RUNNING_AND_OUTPUT,
    also_accepts=FOR_CHIPS,
)

CALIBRATE = OptionSet.of(
    TARGET,
    Option(
        "readings",
        "Learn from your own two columns, the known R and the reading, and from no target.",
        details="Give a file, an array of shape (K, 2), or a pair of arrays.",
        annotation=_PAIRS,
        metavar="FILE",
    ),
    variant(
        "cal_samples",
        help="The number of samples at each known R.",
        details="It is rounded up to whole records of {n}.",
        default=2**17,
    ),
    PARAMETERS,
    _DISTRIBUTION,
    _HADAMARD,
    CHIP,
    _UNCALIBRATED,
    variant("degree", help="The degree of the polynomial.", default=5),
    VARIATION,
    MISMATCH_COEFFICIENTS,
    CURVE_FILE,
    RUNNING_AND_OUTPUT,
    also_accepts=FOR_CHIPS,
)

DECOMPOSE = OptionSet.of(
    TARGET,
    PARAMETERS,
    Option(
        "terms",
        "The most terms that the mixture may have.",
        annotation="int",
        parser=parsers.parse_terms,
        default_text="the fewest that fit well",
        metavar="L",
    ),
    CONDITIONS,
    variant("n", form=FlagForm.NONE),
    variant("r", form=FlagForm.NONE),
    READING,
    CURVE_FILE,
    RUNNING_AND_OUTPUT,
    also_accepts=FOR_NOMINAL,
)

# `ac.correlator`, which has no command.
SAMPLE_CORRELATOR = OptionSet.of(
    TARGET, CHIP, CORRELATOR, OUTSIDE_ERRORS, TRIM, VARIATION, RUNNING, also_accepts=FOR_CHIPS
)
