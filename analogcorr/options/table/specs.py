"""The options that state what a correlator must reach. `variation/spec.py` parses them together."""

from analogcorr.options.option import Option
from analogcorr.options.table.shared import NUMBER

ACCURACY = (
    Option(
        "snr",
        "The SNR to reach.",
        details="The SNR measures the error of an estimate of R, over the correlations in {r}.",
        annotation=NUMBER,
        unit="dB",
        metavar="DB",
    ),
    Option(
        "hdr",
        "The HDR to reach, in place of the SNR or beside it.",
        details="The hardware dynamic range leaves out the error that comes of having only {n} "
        "samples, and so measures the circuit alone.",
        annotation=NUMBER,
        unit="dB",
        metavar="DB",
    ),
)
YIELD = Option(
    "yield_",
    "The share of chips that must meet the spec, like 0.99 or 99%.",
    annotation=NUMBER,
    metavar="SHARE",
)

DETECTION = (
    Option(
        "input_snr",
        "The power of the code to be detected over that of the noise.",
        annotation=NUMBER,
        default_text="where an exact multiplier finds 90%",
        unit="dB",
        metavar="DB",
    ),
    Option(
        "pfa",
        "The false-alarm rate of the detection.",
        annotation=NUMBER,
        default=1e-3,
        metavar="P",
    ),
    Option(
        "interferer",
        "Add to the detector's input a tone of this power over that of the noise.",
        annotation=NUMBER,
        unit="dB",
        metavar="DB",
    ),
)
LOSS = Option(
    "loss",
    "The most input SNR that detecting a code may lose against an exact multiplier.",
    details="{input_snr}, {pfa} and {interferer} describe that detection, as in `ac.detect`.",
    annotation=NUMBER,
    unit="dB",
    metavar="DB",
)

SPEC = (*ACCURACY, YIELD, LOSS, *DETECTION)
