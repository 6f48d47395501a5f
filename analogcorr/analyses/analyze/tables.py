"""The nominal correlator in tables and words: on the terminal, and in the sections of a page."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from analogcorr.analyses.analyze.data import AnalysisData, MismatchOverlay, within_signal_range
from analogcorr.analyses.analyze.panels import accuracy_panels, cell_panels, draw_residual
from analogcorr.analyses.analyze.waveform_panels import waveform_panels
from analogcorr.analyses.cost.tables import cost_section
from analogcorr.common.text import count_noun
from analogcorr.common.units import format_si
from analogcorr.correlators.descriptions import PROBES, ROUGH, TABLES, Waveforms
from analogcorr.correlators.left_out import left_out_in_words
from analogcorr.formats.curves.faults import describe_clips, find_clipped_ends, find_flat_ends
from analogcorr.options.provenance import command_line_text
from analogcorr.results.view import condition_in_words
from analogcorr.theory.calibration.hdr import enob
from analogcorr.theory.curves.fit import ShapeFit
from analogcorr.theory.curves.shapes import IDEALS
from analogcorr.views.blocks import Panels, Section, Table
from analogcorr.views.wording import fit_label, number, sentence

# A fit that misses by more than this share of the curve's range gets a remark.
_FAR_FROM_FIT = 0.25

_EFFECTIVE_CURVE_MEANING = (
    "The effective curve is what one sample adds to the reading, among uncorrelated others. It "
    "stands where a cell with one input has its h."
)
_MODEL_MEANINGS = {
    TABLES: "tables of one lane's current and charge",
    PROBES: "probes of one lane along the paths of zp and zn",
}


class OutsideError(NamedTuple):
    """An error outside the cells: its name in the SNR budget, and a template for its value."""

    name: str
    template: str


# By option, in the order of the signal. Device noise comes between the two groups.
_ANALOG_ERRORS = {
    "cal_input_level": OutsideError("Input level", "calibrated at an input level of {}"),
    "temp_difference": OutsideError("Temperature difference", "{} K between the halves"),
    "gradient": OutsideError("Gradient", "thresholds that change by {}V across the array"),
    "gain_error": OutsideError("Gain error", "a share of {} between the halves"),
    "offset": OutsideError("Offset", "{} between the halves"),
}
_CONVERTER_ERRORS = {
    "adc_noise": OutsideError("Converter noise", "{} rms"),
    "adc_range": OutsideError("Converter range", "clipping at ±{}"),
    "adc_bits": OutsideError("Converter bits", "quantisation to {} bits"),
}


class BudgetTerm(NamedTuple):
    """A row of the SNR budget. `change_db` is None for a term that was not simulated."""

    name: str
    change_db: float | None
    meaning: str


def nominal_brief(analysis: AnalysisData) -> list[str | Table]:
    """What the terminal prints for an analysis. A remark that does not apply is an empty string."""
    fit = analysis.fit
    return [
        _snr_table(analysis),
        *_outside_error_lines(analysis),
        _fit_in_words(fit) if fit.max_error and fit.shape in IDEALS else "",
        _misfit_remark(analysis),
        model_in_words(analysis),
        _nodes_in_words(analysis),
        _area_in_words(analysis),
    ]


def nominal_sections(
    analysis: AnalysisData,
    overlay: MismatchOverlay | None = None,
    after_budget: Sequence[Section] = (),
) -> list[Section]:
    """The page's sections on the curve, the error and the SNR budget.

    The sections `after_budget` follow, and last the cost if that was measured.
    """
    r = analysis.r
    error_text = (
        f"The error is √(bias² + σ²), and the SNR is −20·log₁₀ of its mean over "
        f"{count_noun(len(r), 'value')} of R from {number(r[0], 'g')} to {number(r[-1], 'g')}. "
        "The Cramér–Rao bound is the least error of any unbiased estimate from as many samples; a "
        "biased one can dip below it."
    )
    error_panels = Panels(accuracy_panels(analysis, overlay))
    sections = [
        _cell_section(analysis, overlay),
        *_waveform_sections(analysis.waveforms),
        Section("Response g(R), and error against the bound", [error_panels, error_text]),
        Section("SNR budget", [_budget_table(analysis, overlay)]),
        *after_budget,
    ]
    if analysis.cost:
        sections.append(cost_section(analysis.cost))
    return sections


def _cell_section(analysis: AnalysisData, overlay: MismatchOverlay | None) -> Section:
    """The page's section on what one cell computes, and how near that is to an ideal shape."""
    fit, panels = analysis.fit, cell_panels(analysis, overlay)
    fit_text = sentence(f"{_fit_in_words(fit)} {analysis.reading_unit} ({fit.rms_error:.2g} rms)")
    if misfit := _misfit_remark(analysis):
        fit_text += f" {sentence(misfit)}"
    if not analysis.is_whole:
        # The text is about the nominal residual, which the cells' band would dwarf.
        panels["residual"] = partial(draw_residual, analysis=analysis)
        return Section("Transfer curve h(x)", [Panels(panels), fit_text])
    sentences = [_EFFECTIVE_CURVE_MEANING]
    if fit.max_error:
        sentences.append(fit_text)
    remarks = (model_in_words(analysis), _nodes_in_words(analysis))
    sentences += [sentence(remark) for remark in remarks if remark]
    return Section("What a lane computes", [Panels(panels), " ".join(sentences)])


def _waveform_sections(waveforms: Waveforms | None) -> list[Section]:
    """The page's section on the clocks and the nodes against time, if the analysis has those."""
    if waveforms is None:
        return []
    text = (
        "Nominal lanes take two records in a row, as ngspice simulates them. A reset that is too "
        "short leaves some of the first record's zp − zn in the second."
    )
    if waveforms.held or waveforms.inner:
        first, second = (
            f"x = {number(x)} and y = {number(y)}"
            for x, y in zip(waveforms.x, waveforms.y, strict=True)
        )
        text += (
            f" The inner nodes are those of one lane, which takes {first}, and then {second}. A "
            "held node should level off before its switch opens, and stay level until it is read."
        )
    return [Section("Clocks and nodes against time", [Panels(waveform_panels(waveforms)), text])]


def _snr_table(analysis: AnalysisData) -> Table:
    """The SNR of the bound, of the ideal shape and of the target itself.

    If the calibration no longer fits the target, the SNR after recalibrating is given too.
    """
    provenance, budget_db = analysis.provenance, analysis.budget_db
    rows = [("Cramér–Rao bound", analysis.crb_snr_db)]
    if not provenance.target.startswith("ideal:"):
        rows.append((f"ideal {analysis.ideal_label}", analysis.ideal_snr_db))
    name = "this cell" if provenance.process else "this curve"
    if "noise" in budget_db:
        name += ", with device noise"
    without_pilot_db = analysis.snr_db - budget_db.get("pilot", 0.0)
    if abs(budget_db["drift"]) > 0 or budget_db.keys() & _ANALOG_ERRORS.keys():
        rows.append((f"{name}, recalibrated here", analysis.recalibrated_snr_db))
        rows.append((f"{name}, calibration held", without_pilot_db))
    else:
        rows.append((name, without_pilot_db))
    if "pilot" in budget_db:
        rows.append((f"{name}, with a pilot", analysis.snr_db))
    return Table(["", "SNR (dB)"], [(label, number(snr_db)) for label, snr_db in rows], "lr")


def _outside_error_lines(analysis: AnalysisData) -> list[str]:
    """Lines on what memory and each error outside the cells cost, and on the HDR, where they
    apply."""
    errors = _ANALOG_ERRORS | _CONVERTER_ERRORS
    costs = [
        f"{errors[option].name.lower()} {number(change_db, '+.2f')} dB"
        for option, change_db in analysis.budget_db.items()
        if option in errors
    ]
    lines = []
    if "memory" in analysis.budget_db:
        change_db = number(analysis.budget_db["memory"], "+.2f")
        lines.append(f"memory of the record before: {change_db} dB")
    if costs:
        lines.append(f"outside the cells: {', '.join(costs)}")
    if analysis.hdr_db is not None:
        bits = number(float(enob(analysis.hdr_db)), ".1f")
        lines.append(f"HDR without mismatch: {number(analysis.hdr_db, '.1f')} dB, or {bits} bits")
    return lines


def _area_in_words(analysis: AnalysisData) -> str:
    """The area of one cell's transistors and of its passives; empty if it has neither."""
    parts = []
    for noun, devices in (("transistor", analysis.transistors), ("passive", analysis.passives)):
        area_um2 = sum(device.area_um2 for device in devices)
        if area_um2:
            parts.append(f"{area_um2:.4g} µm² in {count_noun(len(devices), noun)}")
    if not parts:
        return ""
    text = f"area: {', and '.join(parts)}"
    return f"{text}; {left_out_in_words(analysis.left_out)}" if analysis.left_out else text


def model_in_words(analysis: AnalysisData) -> str:
    """Which model a circuit on shared nodes has; empty for other correlators."""
    if not analysis.model:
        return ""
    if analysis.provenance.settings.get("model") == ROUGH:
        return f"model: rough {_MODEL_MEANINGS[analysis.model]}"
    return f"model: {_MODEL_MEANINGS[analysis.model]}"


def trial_in_words(analysis: AnalysisData) -> str:
    """How far the model of a circuit on shared nodes misses its trial, without a subject."""
    words = f"misses several lanes simulated together by {analysis.model_error:.2%} of span"
    if analysis.shape_error is not None:
        words += f", and the shape of their g(R) by {analysis.shape_error:.4f} in R"
    return words


def _nodes_in_words(analysis: AnalysisData) -> str:
    """The voltages of shared nodes and how well their model holds; empty for other correlators."""
    if not analysis.nodes or analysis.model_error is None:
        return ""
    levels, read_s = analysis.nodes.levels, analysis.nodes.read_s
    when = f"after {format_si(read_s, 's')}" if read_s else "at steady state"
    return (
        f"nodes: {number(levels.min(), '.3g')} to {number(levels.max(), '.3g')} V {when}; the "
        f"model {trial_in_words(analysis)}"
    )


def _misfit_remark(analysis: AnalysisData) -> str:
    """A remark if the curve is far from its fitted shape, and otherwise empty.

    Such a curve still has an SNR, but more often comes from a slip than from design.
    """
    shown = within_signal_range(analysis, analysis.x)
    x, h = analysis.x[shown], analysis.h[shown]
    # A whole lane is fitted where its inputs usually are, and may compress beyond that.
    miss = 3 * analysis.fit.rms_error if analysis.is_whole else analysis.fit.max_error
    if miss <= _FAR_FROM_FIT * np.ptp(h):
        return ""
    if not analysis.is_whole:
        clips = find_clipped_ends(x, h, 0.0)
        # Two ends that level off gently are more often a cell that is biased wrongly.
        flat_ends = find_flat_ends(x, h)
        if not clips and len(flat_ends) == 1:
            clips = flat_ends
        if clips:
            stays = describe_clips(clips)
            return f"the curve is far from that shape, as it is clipped: h stays {stays}"
    return "the curve is far from that shape; if it should not be, check the signs and the bias"


def _fit_in_words(fit: ShapeFit) -> str:
    """The fitted shape, its gain and offset, and its largest residual, in one line."""
    return (
        f"fit: {fit_label(fit, digits=4)}, gain {number(fit.gain, '.3g')}, offset "
        f"{number(fit.offset, '.3g')}, largest residual {fit.max_error:.2g}"
    )


def _drift_term(analysis: AnalysisData) -> BudgetTerm:
    """The budget's term for working away from the condition of the calibration."""
    provenance = analysis.provenance
    if not provenance.process:
        return BudgetTerm("Drift", None, "the target is a fixed curve")
    working, calibrated = condition_in_words(provenance), condition_in_words(provenance, "cal_")
    if working == calibrated:
        meaning = f"none, as it is calibrated where it works: {working}"
    else:
        meaning = f"calibrated at {calibrated}; working at {working}"
    return BudgetTerm("Drift", analysis.budget_db["drift"], meaning)


def _memory_terms(analysis: AnalysisData) -> list[BudgetTerm]:
    """The budget's term for what the lanes keep of the record before, if they keep anything."""
    if "memory" not in analysis.budget_db:
        return []
    meaning = "what the lanes and the nodes keep of the record before, which has any R"
    return [BudgetTerm("Memory", analysis.budget_db["memory"], meaning)]


def _noise_term(analysis: AnalysisData) -> BudgetTerm:
    """The budget's term for device noise."""
    if analysis.cost and "noise" in analysis.budget_db:
        bandwidth = format_si(analysis.cost.bandwidth_hz, "Hz")
        return BudgetTerm("Noise", analysis.budget_db["noise"], f"device noise up to {bandwidth}")
    remark = "--noise adds it" if analysis.provenance.process else "the target is a fixed curve"
    return BudgetTerm("Noise", None, f"device noise is not in any SNR here; {remark}")


def _pilot_terms(analysis: AnalysisData) -> list[BudgetTerm]:
    """The budget's term for what a pilot wins back, less its own noise, if there is one."""
    if "pilot" not in analysis.budget_db:
        return []
    readings = count_noun(analysis.provenance.settings["pilots"], "reading")
    meaning = f"an offset and a gain from {readings} of each of two known records"
    return [BudgetTerm("Pilot", analysis.budget_db["pilot"], meaning)]


def _outside_terms(analysis: AnalysisData, errors: dict[str, OutsideError]) -> list[BudgetTerm]:
    """The budget's terms for those of these errors outside the cells that are switched on."""
    terms = []
    for option, error in errors.items():
        if option in analysis.budget_db:
            meaning = error.template.format(command_line_text(analysis.provenance.settings[option]))
            terms.append(BudgetTerm(error.name, analysis.budget_db[option], meaning))
    return terms


def _budget_terms(analysis: AnalysisData, overlay: MismatchOverlay | None) -> list[BudgetTerm]:
    """The terms of the SNR budget in order. The first is the bound, and the rest are changes."""
    settings, budget_db = analysis.provenance.settings, analysis.budget_db
    sampling = f"the Cramér–Rao bound for N = {settings['n']}"
    shape = f"this curve and the {settings['readout']} readout, against the bound"
    if overlay:
        mismatch = BudgetTerm("Mismatch", overlay.step_db, overlay.step_label)
    else:
        meaning = "every cell is nominal, so this says nothing of yield"
        mismatch = BudgetTerm("Mismatch", None, meaning)
    return [
        BudgetTerm("Sampling", budget_db["sampling"], sampling),
        BudgetTerm("Shape", budget_db["shape"], shape),
        _drift_term(analysis),
        *_memory_terms(analysis),
        *_outside_terms(analysis, _ANALOG_ERRORS),
        _noise_term(analysis),
        *_outside_terms(analysis, _CONVERTER_ERRORS),
        *_pilot_terms(analysis),
        mismatch,
    ]


def _budget_table(analysis: AnalysisData, overlay: MismatchOverlay | None) -> Table:
    """The SNR budget, with the SNR that is left after each term."""
    rows, not_simulated = [], []
    snr_db = 0.0
    for index, term in enumerate(_budget_terms(analysis, overlay)):
        if term.change_db is None:
            rows.append((term.name, "not simulated", "", term.meaning))
            not_simulated.append(term.name.lower())
        else:
            snr_db += term.change_db
            change = "" if index == 0 else number(term.change_db, "+.2f")
            rows.append((term.name, change, number(snr_db), term.meaning))
    remark = f"without {' and '.join(not_simulated)}" if not_simulated else ""
    rows.append(("Result", "", number(snr_db), remark))
    heads = ("Term", "Change (dB)", "SNR (dB)", "What it is")
    return Table(heads, rows, "lrrt", highlight=len(rows) - 1)
