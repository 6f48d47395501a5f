"""`model.va` and `model.cir`, their header, and their section of the README."""

import hashlib
import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analogcorr.analyses.export.part import ExportPart, Origin, one_line
from analogcorr.analyses.export.veriloga.code import linear, numbered, render
from analogcorr.analyses.export.veriloga.fitting import fitted_formulas, random_records
from analogcorr.analyses.export.veriloga.formulas import ModelFormulas
from analogcorr.analyses.export.veriloga.piecewise import Piecewise
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import NoModelError, NotInvertibleError
from analogcorr.common.spelling import option
from analogcorr.common.text import count_noun
from analogcorr.correlators.correlator import Correlator
from analogcorr.options.provenance import command_line_text
from analogcorr.options.setup import MAX_EXACT_LANES
from analogcorr.results.variables import reading_unit_of
from analogcorr.theory.sampling.outside import OutsideErrors
from analogcorr.theory.sampling.trials import Datapath

MODEL_FILES = ("model.va", "model.cir")
_TITLE = "Verilog-A model"
# A larger error of the model than this share of the span is worth a warning.
_NOTABLE_ERROR = 0.01
# The options of what is random, and of the converter, which belongs to the user's receiver.
_UNMODELLED_OPTIONS = ("noise", "bandwidth", "adc_bits", "adc_range", "adc_noise")
_MODELLED_ERRORS = ("temp_difference", "gradient", "gain_error", "offset")
_LINE_WIDTH = 96

_README = """\
`model.va` holds a lane and a readout in Verilog-A. `model.cir` wires them up as
`.subckt chip x0 … x{last} y0 … y{last} out`. An input is a volt for each signal unit, and
`out` is the reading, {unit}.

The model is static: hold a record on the inputs, and sample `out` with your own clock. The header
of `model.va` says what it leaves out, and how close it is.

For ngspice with OSDI, run `openvaf-r model.va` (or `openvaf`), and put this in your deck:

    .include model.cir
    .control
    pre_osdi model.osdi
    .endc

Another simulator reads `model.va` itself, as with `.hdl` or `ahdl_include`. There, write the lines
of `model.cir` that start with `n` as instances of the two modules, and drop its `.model` lines.
"""


class ModelPart(NamedTuple):
    """The model's files, and its largest error as a share of the span; NaN if it was left out."""

    part: ExportPart
    error: float


class _Check(NamedTuple):
    """The model's largest error on so many random records, as a share of `span`."""

    error: float
    records: int
    span: float


def _left_out(reason: str) -> ModelPart:
    """The part of a design that gets no model."""
    caveat = Caveat("export-no-model", f"the export has no Verilog-A model: {reason}")
    left_out = dict.fromkeys(MODEL_FILES, reason)
    return ModelPart(ExportPart(_TITLE, warnings=(caveat,), left_out=left_out), math.nan)


def _check(
    correlator: Correlator,
    cells: Datapath,
    formulas: ModelFormulas,
    outside: OutsideErrors | None,
    span: float,
) -> _Check:
    """Compare the model with the cells, on records that it was not fitted to."""
    rng = np.random.default_rng(1)
    x, y = random_records(correlator.setup.n, correlator.setup.input_level, rng)

    def readings(sums: Array) -> Array:
        plus, minus = outside.before_converter(sums) if outside else sums
        return np.asarray(plus - minus)

    errors = readings(formulas.sums(x, y)) - readings(cells.sums(x, y, rng))
    return _Check(float(np.abs(errors).max() / span), len(x), span)


def _unit_in_words(correlator: Correlator) -> str:
    """What the voltage of `out` stands for."""
    if reading_unit_of(correlator) == "V":
        return "zp - zn in volts"
    return "at a volt for each signal unit"


def _description(
    correlator: Correlator, chip: int | None, formulas: ModelFormulas, check: _Check
) -> list[str]:
    """The header's paragraphs on what the model is, what it leaves out, and how close it is."""
    setup, model = correlator.setup, correlator.model
    which = "the nominal correlator" if chip is None else f"chip {chip} of the seed {setup.seed}"
    what = f"This is {which}, for records of {count_noun(setup.n, 'sample')}."
    if setup.lanes < setup.n:
        what += f" Sample i has the mismatch of lane i mod {setup.lanes}, which takes it in turn."
    what += (
        " An input is a volt for each signal unit, and draws no current. out is the reading before "
        f"any calibration, {_unit_in_words(correlator)}, from an ideal source."
    )
    if errors := [name for name in _MODELLED_ERRORS if getattr(setup, name)]:
        values = (f"{name}={command_line_text(getattr(setup, name))}" for name in errors)
        what += f" It includes these errors outside the cells: {', '.join(values)}."
    static = (
        "The model is static. It has no clock and no delay: out is at once what the circuit would "
        "read at the end of a record with these inputs. Sample it with your own clock."
    )
    left_out = (
        "Left out: noise, a converter, settling, what a lane keeps of the record before, the load "
        "on the inputs and on the supply, and any other corner, temperature or supply."
    )
    accuracy = (
        f"On {check.records} Gaussian records from R = -1 to 1, with an input level of "
        f"{setup.input_level:g}, it is within {check.error:.3%} of span of analogcorr's own "
        f"readings, those of ac.correlator. The span is {check.span:.4g} V."
    )
    if model.trial_error is not None:
        accuracy += (
            f" Those readings come from {model.chosen_name}, which missed the transistors by "
            f"{model.trial_error:.2%} of span in their trial."
        )
    return [what, static, left_out, f"{accuracy} {formulas.range_in_words}"]


def _header(origin: Origin, paragraphs: Sequence[str]) -> list[str]:
    """The lines of a file's first comment, in ASCII, which every simulator takes."""
    lines = [line.replace("°C", "degC") for line in origin.lines]
    for paragraph in paragraphs:
        lines += ["", *textwrap.wrap(paragraph, _LINE_WIDTH)]
    return [one_line(line.encode("ascii", "backslashreplace").decode()) for line in lines]


def _shifts_of_sums(outside: OutsideErrors | None) -> list[tuple[str, Piecewise]]:
    """Each shift that acts on a sum, in order: the sum's name, and the shift against the sum."""
    shifts = []
    for shift in outside.working if outside else ():
        for name in ("plus", "minus"):
            before, after = getattr(shift.before, name).mean, getattr(shift.after, name).mean
            points, firsts = np.unique(before, return_index=True)
            shifts.append((name, Piecewise.of_lines(points, (after - before)[firsts, None])))
    return shifts


def _verilog_a(
    formulas: ModelFormulas, outside: OutsideErrors | None, header: Sequence[str]
) -> tuple[str, str]:
    """The text of `model.va`, and the tag that ends the names of its modules.

    The tag is a hash of the modules. So two exports can be loaded at once, and a `model.osdi` that
    was compiled from an earlier one is not taken for this.
    """
    reading = "plus - minus"
    if outside:
        plus_gain, minus_gain = outside.gains
        reading = linear([plus_gain, -minus_gain, outside.offset], ["plus", "minus", ""])
    modules = render(
        formulas.template, model=formulas, shifts=_shifts_of_sums(outside), reading=reading
    )
    tag = hashlib.sha256(modules.encode()).hexdigest()[:8]
    comment = "".join(f"// {line}".rstrip() + "\n" for line in header)
    return comment + modules.replace("_TAG(", f"_{tag}("), tag


def _card(words: Sequence[str]) -> str:
    """One SPICE statement, on as many lines as it needs."""
    return "\n+ ".join(textwrap.wrap(" ".join(words), _LINE_WIDTH, break_on_hyphens=False))


def _subcircuit(formulas: ModelFormulas, n: int, tag: str, header: Sequence[str]) -> str:
    """The text of `model.cir`: a lane for each of n samples, and the readout."""
    lines = [f"* {line}".rstrip() for line in header]
    lines += [
        "",
        _card([".subckt chip", *numbered("x", n, start=0), *numbered("y", n, start=0), "out"]),
        f".model lane lane_{tag}",
        f".model readout readout_{tag}",
    ]
    by_lane = formulas.lane_parameters
    for index in range(n):
        values = by_lane[index % len(by_lane)]
        parameters = [f"d{number}={value:.7g}" for number, value in enumerate(values, 1)]
        lines.append(
            _card([f"nlane{index} x{index} y{index}", *formulas.wires, "lane", *parameters])
        )
    lines += [_card(["nreadout", *formulas.wires, "out readout"]), ".ends chip"]
    return "\n".join(lines) + "\n"


def _caveats(correlator: Correlator, check: _Check) -> tuple[Caveat, ...]:
    """The warnings about a model, given the correlator with all that the user asked for."""
    caveats = []
    if unmodelled := [name for name in _UNMODELLED_OPTIONS if getattr(correlator.setup, name)]:
        text = (
            f"the Verilog-A model leaves out {', '.join(map(option, unmodelled))}; add noise and a "
            "converter in the receiver around it"
        )
        caveats.append(Caveat("export-noiseless", text))
    if not check.error <= _NOTABLE_ERROR:
        text = (
            f"the Verilog-A model misses analogcorr's own readings by up to {check.error:.1%} of "
            "their span; trust it no further, or use ac.correlator, which has the whole tables"
        )
        caveats.append(Caveat("export-model-rough", text))
    return tuple(caveats)


def model_part(correlator: Correlator, origin: Origin) -> ModelPart:
    """The Verilog-A model of the nominal correlator, or of the chip that `origin` names."""
    setup = correlator.setup
    if setup.n > MAX_EXACT_LANES:
        return _left_out(
            f"it has two ports for each sample, and takes at most {MAX_EXACT_LANES:,} samples; "
            f"give a smaller {option('n')}"
        )
    modelled = correlator.with_errors(**dict.fromkeys(_UNMODELLED_OPTIONS))
    try:
        span = float(np.ptp(modelled.model.response.g))
    except (NoModelError, NotInvertibleError) as error:
        return _left_out(str(error))
    if not span > 0:
        return _left_out(f"the reading of {correlator.name} does not move with R")
    cells, _ = modelled.datapath(origin.chip)
    outside = modelled.outside if modelled.setup.outside_errors else None
    formulas = fitted_formulas(cells, setup.n, setup.input_level, span)
    if formulas is None:
        return _left_out(f"there is none for the kind of correlator that {correlator.name} is")

    check = _check(modelled, cells, formulas, outside, span)
    header = _header(origin, _description(modelled, origin.chip, formulas, check))
    verilog_a, tag = _verilog_a(formulas, outside, header)
    note = "The modules are in model.va, whose header says what they leave out."
    subcircuit = _subcircuit(formulas, setup.n, tag, _header(origin, [note]))
    part = ExportPart(
        _TITLE,
        files=dict(zip(MODEL_FILES, (verilog_a, subcircuit), strict=True)),
        readme=_README.format(last=setup.n - 1, unit=_unit_in_words(correlator)),
        warnings=_caveats(correlator, check),
    )
    return ModelPart(part, check.error)
