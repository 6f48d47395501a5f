"""A Monte-Carlo in tables and words: on the terminal, and in the sections of a page."""

import math
import shlex
from collections.abc import Sequence

from analogcorr.analyses.analyze.tables import model_in_words, trial_in_words
from analogcorr.analyses.mismatch.data import MismatchData
from analogcorr.analyses.mismatch.panels import (
    draw_device_areas,
    draw_failure_rates,
    draw_sensitivity,
    draw_yields,
    histogram_panel,
)
from analogcorr.analyses.mismatch.scores import evidence_of, scores_of, spec_of
from analogcorr.common.arrays import Array
from analogcorr.common.errors import join_names
from analogcorr.common.text import count_noun
from analogcorr.correlators.descriptions import PROBES
from analogcorr.options.setup import MAX_EXACT_LANES
from analogcorr.theory.calibration.hdr import enob
from analogcorr.variation.spec import LOSS_MARGIN, Verdict
from analogcorr.views.blocks import Block, Panels, Section, ShellCommands, Table, bind_panels
from analogcorr.views.wording import loss_text, number, sentence

# What turns a reading into R at each calibration level.
LEVEL_MEANINGS = {
    "theory": "the ideal shape's inverse",
    "design": "the nominal curve's inverse",
    "offset": "design, offset trimmed",
    "gain": "design, offset and gain trimmed",
    "chip": "each chip's own inverse",
    "pilot": "design, offset and gain from a pilot",
}
_HDR_MEANING = (
    "HDR is how closely a chip repeats the nominal, noiseless correlator on the same record: "
    "−20·log₁₀ of the rms difference of their estimates. ENOB is (HDR − 1.76)/6.02."
)
_SKETCH_MEANING = (
    "a run of all of a cell's probes is slow, so the surrogate learns from a sketch, which is "
    "measured on the variables that matter most and checked on a few random cells"
)
# What `replay` takes in place of a chip's index, for the likeliest chip that fails a spec.
LIKELIEST = "likeliest"
# The flags of `mismatch` that `replay` does not take. All but `--exact` are followed by a value.
_NOT_FOR_REPLAY = (
    "--chips",
    "--exact",
    "--yield",
    "--loss",
    "--input-snr",
    "--pfa",
    "--interferer",
)
# `replay` takes these only for the likeliest failure.
_SPEC_FLAGS = ("--snr", "--hdr")

_MOST_DEVICES = 12
# In characters: the bar of a device that causes all of the error.
_FULL_BAR = 30


def mismatch_brief(result: MismatchData, worst_chips: Sequence[int]) -> list[str | Table]:
    """What the terminal prints for a Monte-Carlo. A remark that does not apply is empty."""
    nominal, lanes = result.nominal, count_noun(result.provenance.settings["lanes"], "lane")
    return [
        f"{count_noun(result.chips, 'chip')} of {lanes}; {_method_in_words(result)}",
        _model_and_trial_in_words(result),
        result.single_chip_note(),
        _unvaried_in_words(result),
        f"ideal {number(nominal.ideal_snr_db)} dB, nominal {number(nominal.snr_db)} dB",
        _level_table(result),
        _device_table(result) if any(result.sensitivity.values()) else "",
        _worst_chips_in_words(result, worst_chips),
        _far_tail_in_words(result),
        _likeliest_failure_in_words(result),
        str(result.verdict or ""),
    ]


def mismatch_sections(result: MismatchData, worst_chips: Sequence[int]) -> list[Section]:
    """The page's sections on the yield and, if it was worked out, on each device's part in it."""
    sections = [_yield_section(result, worst_chips)]
    if result.sensitivity:
        sections.append(_sensitivity_section(result))
    return sections


def _main_figures_db(result: MismatchData) -> Array:
    """Each chip's value of the figure that has the spec, or else its SNR, in dB."""
    figure = spec_of(result).figure
    if figure == LOSS_MARGIN:
        return scores_of(result, result.calibration)
    by_level = result.hdr_db if figure == "HDR" else result.snr_db
    return by_level[result.calibration]


def _worst_chips_in_words(result: MismatchData, worst_chips: Sequence[int]) -> str:
    """The line that names the worst chips, each with its figure."""
    if spec_of(result).figure == LOSS_MARGIN:
        loss_db = result.loss_db[result.calibration]
        chips = [f"{chip} (a loss of {loss_text(loss_db[chip])} dB)" for chip in worst_chips]
    else:
        figures_db = _main_figures_db(result)
        chips = [f"{chip} ({number(figures_db[chip])} dB)" for chip in worst_chips]
    noun = "chips" if result.chips > 1 else "chip"
    return f"worst {noun}, for `analogcorr replay --chip`: {', '.join(chips)}"


def _method_in_words(result: MismatchData) -> str:
    """How the chips were computed, from how many simulations, and with what standard error."""
    if result.method == "nominal":
        return "no device mismatch"
    runs = f"{count_noun(result.spice_runs, 'SPICE run')}, {len(result.failures)} failed"
    if result.retried_runs:
        runs += f", {result.retried_runs:,} retried"
    surrogate = "a surrogate of a sketch" if result.model == PROBES else "a surrogate"
    if result.far_tail:
        surrogate += " and its far tail"
    method = {
        "surrogate": f"{surrogate} from {runs}",
        "exact": f"every cell simulated: {runs}",
        "resampled": "the file's traces, resampled",
    }[result.method]
    # An error that would be printed as 0.000 is rounded up.
    error_db = max(0.001, *(result.error_db(level) for level in result.snr_db))
    return f"{method}; standard error at most {error_db:.3f} dB"


def _model_and_trial_in_words(result: MismatchData) -> str:
    """Which model a circuit on shared nodes has, and how well that holds; empty for other
    correlators."""
    if not result.model:
        return ""
    return f"{model_in_words(result.nominal)}; it {trial_in_words(result.nominal)}"


def _unvaried_in_words(result: MismatchData) -> str:
    """The line that names the devices without mismatch; empty if there are none."""
    names = join_names(result.unvaried, _MOST_DEVICES)
    return f"devices without mismatch: {names}" if names else ""


def _yield_cells(result: MismatchData, verdict: Verdict, level: str) -> dict[str, str]:
    """The yield at one calibration level and its interval, by the headings of their columns."""
    spec = verdict.spec
    if result.far_tail and level == result.calibration:
        estimate, _ = verdict.achieved.in_percent(verdict.required)
        interval = "see the far tail"
    else:
        # The plain chips cannot resolve a yield that took the far tail, so get no digits for it.
        required = None if result.far_tail else verdict.required
        achieved = evidence_of(result, level, spec).yield_at(spec.threshold)
        estimate, interval = achieved.in_percent(required)
    is_snr_alone = spec.hdr is None and not spec.loss
    head = f"Yield at {spec.threshold:g}\N{NBSP}dB" if is_snr_alone else "Yield"
    return {head: estimate, "95% interval": interval}


def _level_row(result: MismatchData, level: str) -> dict[str, str]:
    """One calibration level's row of the table, by the headings of the columns."""
    snr_db = result.percentiles(level)
    row = {
        "Calibration": level,
        "5th pct. (dB)": number(snr_db["p5"]),
        "Median (dB)": number(snr_db["median"]),
        "95th pct. (dB)": number(snr_db["p95"]),
    }
    if result.hdr_db:
        hdr_db = result.hdr_percentiles(level)["p5"]
        row["HDR, 5th pct. (dB)"] = number(hdr_db, ".1f")
        row["ENOB"] = number(float(enob(hdr_db)), ".1f")
    if result.loss_db:
        row["Loss, 95th pct. (dB)"] = loss_text(result.loss_percentiles(level)["p95"])
    if result.verdict:
        row |= _yield_cells(result, result.verdict, level)
    if result.chip_error_db:
        row["Single chip (±dB)"] = number(result.chip_error_db[level], ".2g")
    row["Uses"] = LEVEL_MEANINGS[level]
    return row


def _level_table(result: MismatchData) -> Table:
    """The percentiles and the yield at each calibration level, with the chosen one highlighted."""
    levels = list(result.snr_db)
    rows = [_level_row(result, level) for level in levels]
    heads = list(rows[0])
    return Table(
        heads,
        [list(row.values()) for row in rows],
        align="l" + "r" * (len(heads) - 2) + "t",
        highlight=levels.index(result.calibration),
        page_only=("95% interval", "Single chip (±dB)", "Uses"),
    )


def _device_table(result: MismatchData) -> Table:
    """The devices with the largest shares of the mismatch error, each with a bar of text."""
    rows = []
    for name, share in list(result.sensitivity.items())[:_MOST_DEVICES]:
        bar = "█" * round(_FULL_BAR * share) if share > 0 else ""
        rows.append((name, f"{share:.1%}", bar))
    return Table(["Device", f"Share of error ({result.calibration})", ""], rows, "lrl")


def _far_tail_in_words(result: MismatchData) -> str:
    """The far tail's failure rate and how it was confirmed; empty if there was no such search."""
    tail = result.far_tail
    if not tail:
        return ""
    text = (
        f"far tail, from {tail.samples:,} chips of the surrogate: the failure rate is {tail.rate}"
    )
    if not tail.confirmed:
        return f"{text}; its chips have too many lanes to confirm in ngspice"
    return (
        f"{text}; {count_noun(tail.confirmed, 'deciding chip')} came out "
        f"{number(tail.gap_db, '+.2g')} dB from that in ngspice, which is allowed for"
    )


def _likeliest_failure_in_words(result: MismatchData) -> str:
    """How far out the likeliest failure lies and how to see it; empty if none was found."""
    if not result.far_tail or not result.far_tail.sigmas:
        return ""
    return (
        f"the likeliest failure lies {result.far_tail.sigmas:.1f}σ out; `analogcorr replay --chip "
        "likeliest` with the same spec simulates it"
    )


def _replay_command(result: MismatchData, chip: int | str) -> str:
    """The command that simulates every cell of one chip, given by its index or as `LIKELIEST`."""
    _program, _command, target, *words = shlex.split(result.provenance.command)
    dropped = _NOT_FOR_REPLAY if chip == LIKELIEST else _NOT_FOR_REPLAY + _SPEC_FLAGS
    for flag in dropped:
        if flag in words:
            start = words.index(flag)
            word_count = 1 if flag == "--exact" else 2
            del words[start : start + word_count]
    return shlex.join(["analogcorr", "replay", target, *words, "--chip", str(chip)])


def _replay_blocks(result: MismatchData, worst_chip: int) -> list[Block]:
    """The commands that replay the worst chip and any likeliest failure, if `replay` can."""
    if not result.provenance.command or result.method == "nominal":
        return []
    if result.provenance.settings["lanes"] > MAX_EXACT_LANES:
        return []
    blocks: list[Block] = [
        "To look at the worst:",
        ShellCommands([_replay_command(result, worst_chip)]),
    ]
    if result.far_tail and result.far_tail.sigmas:
        blocks += [
            f"And at the likeliest failure, {result.far_tail.sigmas:.1f}σ from the nominal chip:",
            ShellCommands([_replay_command(result, LIKELIEST)]),
        ]
    return blocks


def _method_paragraph(result: MismatchData) -> str:
    """The page's paragraph on how the chips were computed, and how far to trust them."""
    remarks = [_method_in_words(result)]
    if result.method == "surrogate" and result.model == PROBES:
        remarks.append(_SKETCH_MEANING)
    if result.held_out_error is not None:
        miss = result.held_out_error
        remarks.append(f"it misses held-out runs by {miss:.2%} of the cells' spread")
    remarks += [result.single_chip_note(), _unvaried_in_words(result), _far_tail_in_words(result)]
    return " ".join(sentence(remark) for remark in remarks if remark)


def _worst_chip_table(result: MismatchData, worst_chips: Sequence[int]) -> Table:
    """A table with a column for each of the worst chips, and one row with their figures."""
    figures_db = _main_figures_db(result)
    row = [f"{spec_of(result).figure} (dB)"]
    for chip in worst_chips:
        row.append("no SNR" if math.isnan(figures_db[chip]) else number(figures_db[chip]))
    return Table(["Worst chips", *map(str, worst_chips)], [row], "l" + "r" * len(worst_chips))


def _yield_section(result: MismatchData, worst_chips: Sequence[int]) -> Section:
    """The page's section on the spread of the chips, their yield and the worst of them."""
    figure = spec_of(result).figure
    panels = histogram_panel(result, figure) | bind_panels(result, **{"yield": draw_yields})
    if result.hdr_db:
        panels |= histogram_panel(result, "HDR" if figure == "SNR" else "SNR")
    if result.far_tail:
        panels |= bind_panels(result, failure_rate=draw_failure_rates)
    blocks: list[Block] = [Panels(panels), _level_table(result)]
    if result.hdr_db:
        blocks.append(_HDR_MEANING)
    blocks += [_method_paragraph(result), _worst_chip_table(result, worst_chips)]
    blocks += _replay_blocks(result, worst_chips[0])
    return Section("Yield and worst chips", blocks)


def _sensitivity_section(result: MismatchData) -> Section:
    """The page's section on each device's share of the error, beside its area."""
    panels = bind_panels(result, sensitivity=draw_sensitivity)
    if result.nominal.transistors:
        panels |= bind_panels(result, area=draw_device_areas)
    text = (
        "A device's share goes by the mean square by which its mismatch alone moves the estimate. "
        "Area helps most where the share of error is large and the area is small."
    )
    return Section("Sensitivity", [Panels(panels), text])
