"""A comparison in tables and words: on the terminal, and in the sections of a page."""

import numpy as np

from analogcorr.analyses.compare.data import (
    OUTPUT_OFFSET,
    TRIMS,
    ComparisonData,
    NearestCondition,
    ProcessExplanation,
    has_many_dies,
)
from analogcorr.analyses.compare.panels import curve_panels, process_panels, trim_panels
from analogcorr.common.text import count_noun
from analogcorr.theory.curves.shapes import parameter_names
from analogcorr.variation.plausibility import UNUSUAL_CHANCE
from analogcorr.views.blocks import MOST_ROWS, Block, Panels, Section, Table
from analogcorr.views.wording import MISSING, number, sentence

# The table of causes has all that are not ruled out, and is filled up to this many.
_LEAST_CAUSES_SHOWN = 6


def comparison_brief(result: ComparisonData) -> list[str | Table]:
    """What the terminal prints for a comparison."""
    brief: list[str | Table] = []
    if has_many_dies(result):
        brief.append(f"the mean of {count_noun(len(result.names), 'die')}")
    brief += [_fit_table(result), _residual_in_words(result)]
    if result.die_snr_db:
        brief.append(_trim_table(result))
    if result.process:
        brief += _process_lines(result.process)
        if result.process.unusual:
            brief.append(_cause_table(result.process))
    return brief


def comparison_sections(result: ComparisonData) -> list[Section]:
    """The page's sections on the fit, the trims, the process and each die, where they apply."""
    fit: list[Block] = [
        Panels(curve_panels(result)),
        _fit_table(result),
        _residual_in_words(result),
    ]
    sections = [Section("Measurement against design", fit)]
    if result.die_snr_db:
        trims: list[Block] = [_trim_table(result), Panels(trim_panels(result))]
        sections.append(Section("What a trim would win back", trims))
    if result.process:
        explanation: list[Block] = [
            *map(sentence, _process_lines(result.process)),
            Panels(process_panels(result)),
            _cause_table(result.process),
        ]
        sections.append(Section("Does the process explain it?", explanation))
    if has_many_dies(result):
        sections.append(Section("Each die", [_die_table(result)]))
    return sections


def _with_error(value: float | None, error: float) -> tuple[str, str]:
    """Two table cells, a value and its standard error, to two significant digits of the error."""
    decimals = int(np.clip(1 - np.floor(np.log10(max(error, 1e-9))), 0, 4))
    return number(value, f".{decimals}f"), f"± {error:.{decimals}f}"


def _fit_table(result: ComparisonData) -> Table:
    """The fitted gain, offsets and shape parameter, each beside the design's value."""
    errors, rows = result.uncertainty, []
    if "gain" in errors:
        rows.append(("gain", *_with_error(result.gain, errors["gain"]), "1"))
    if "x_offset" in errors:
        rows.append(("input offset", *_with_error(result.x_offset, errors["x_offset"]), "0"))
    if "y_offset" in errors:
        rows.append(("output offset", *_with_error(result.y_offset, errors["y_offset"]), "0"))
    if result.parameter is not None:
        title = f"{parameter_names(result.shape)[0]} of {result.shape}"
        measured = _with_error(result.parameter, result.parameter_error or 0.0)
        rows.append((title, *measured, number(result.design_parameter, ".4g")))
    return Table(("", "Measured", "Standard error", "Design"), rows, "lrrr")


def _residual_in_words(result: ComparisonData) -> str:
    """The line on how much of the measurement the fit leaves unexplained."""
    share = result.rms_residual / np.ptp(result.simulated)
    return f"the fit leaves {result.rms_residual:.2g} rms, or {100 * share:.2g}% of the span"


def _trim_table(result: ComparisonData) -> Table:
    """The SNR with each calibration and what that wins back; with many dies, the worst's too."""
    medians_db, rows = result.snr_db, []
    for trim, median_db in medians_db.items():
        won_back = "" if trim == "design" else number(median_db - medians_db["design"], "+.2f")
        worst = number(float(np.min(result.die_snr_db[trim]))) if has_many_dies(result) else ""
        rows.append((TRIMS[trim], number(median_db), won_back, worst))
    rows.append(("the simulated design", number(result.nominal_snr_db), "", ""))
    if has_many_dies(result):
        return Table(("Calibration", "Median (dB)", "Won back", "Worst die"), rows, "lrrr")
    return Table(("Calibration", "SNR (dB)", "Won back"), [row[:-1] for row in rows], "lrr")


def _is_beyond_all_draws(process: ProcessExplanation, chance: float) -> bool:
    """Whether no simulated draw lies as far out. A chance counts the measurement itself as one."""
    return chance * (len(process.simulated_distances) + 1) < 1.5


def _chance_in_words(process: ProcessExplanation, chance: float) -> str:
    """The share of the simulated draws that lie as far out: `12%`, or `none of 399`."""
    if _is_beyond_all_draws(process, chance):
        return f"none of {len(process.simulated_distances)}"
    return f"{100 * chance:.3g}%"


def process_verdict(process: ProcessExplanation) -> str:
    """The line on whether the mismatch of the process explains the measurement."""
    verdict = "does not explain" if process.unusual else "explains"
    share = _chance_in_words(process, process.chance)
    if not _is_beyond_all_draws(process, process.chance):
        share += " of"
    draws, dies = f"simulated {process.individual}s", len(process.die_chances)
    if dies == 1:
        return f"the process {verdict} it: {share} {draws} lie as far out"
    return (
        f"the process {verdict} the dies' mean: {share} such means of {draws} lie as far out. "
        f"{process.unusual_dies} of {dies} dies are unusual, where {UNUSUAL_CHANCE:.0%} would be"
    )


def _nearest_in_words(nearest: NearestCondition) -> str:
    """The line on the corner and temperature that fit best, and how sure that is."""
    text = f"the nearest condition is {nearest.corner} at {number(nearest.temp, '.0f')} °C"
    if nearest.chance <= UNUSUAL_CHANCE:
        return f"{text}, and that does not explain it either"
    if nearest.stated_fits:
        return f"{text}, but the measurement cannot tell that from the stated one"
    ranges = (
        f"{corner} from {number(low, '.0f')} to {number(high, '.0f')} °C"
        for corner, (low, high) in nearest.ranges.items()
    )
    return f"{text}; about as good are {', '.join(ranges)}"


def _cause_lines(process: ProcessExplanation) -> list[str]:
    """The lines on the likeliest single cause of an unusual measurement, and on its rivals."""
    likeliest, *rivals = (cause for cause in process.causes if not cause.ruled_out)
    if likeliest.chance <= UNUSUAL_CHANCE:
        text = f"no single cause explains it, and {likeliest} comes nearest"
        before_rivals = "about as near are"
    else:
        text = f"the likeliest cause is {likeliest}"
        before_rivals = "the measurement cannot tell that from"
    if rivals:
        text += f"; {before_rivals} {', '.join(map(str, rivals))}"
    if likeliest.name == OUTPUT_OFFSET:
        return [text, "if the bench has no absolute zero, add --free-offset"]
    return [text]


def _process_lines(process: ProcessExplanation) -> list[str]:
    """The verdict on the process, and then the dies' spread, the condition and the causes."""
    lines = [process_verdict(process)]
    if spread := process.spread:
        lines.append(
            f"the dies spread {spread.factor:.2f} times as much as the process's mismatch predicts "
            f"(95% interval {spread.low:.2f} to {spread.high:.2f}); give `mismatch` "
            f"--mismatch-factor {spread.factor:.3g}"
        )
    if process.nearest:
        lines.append(_nearest_in_words(process.nearest))
    if process.unusual:
        lines += _cause_lines(process)
    return lines


def _cause_table(process: ProcessExplanation) -> Table:
    """The likeliest single causes, with the distance in σ that each leaves."""
    possible = sum(not cause.ruled_out for cause in process.causes)
    rows = [
        (
            str(cause),
            number(np.sqrt(cause.distance), ".1f"),
            "no" if cause.chance <= UNUSUAL_CHANCE else "yes",
            "ruled out" if cause.ruled_out else "possible",
        )
        for cause in process.causes[: max(possible, _LEAST_CAUSES_SHOWN)]
    ]
    return Table(("Cause, alone", "Distance left", "Explains it", "Beside the first"), rows, "lrll")


def _die_table(result: ComparisonData) -> Table:
    """Each die's gain and offsets, its SNR with two calibrations, and how unusual it is."""
    process, rows = result.process, []
    for die, name in enumerate(result.names[:MOST_ROWS]):
        gain, y_offset, x_offset = result.die_fits[die]
        row = [
            name,
            number(gain, ".3f"),
            MISSING if result.of_readings else number(x_offset, ".3f"),
            number(y_offset, ".3g"),
        ]
        for trim in ("design", "own"):
            row.append(number(result.die_snr_db[trim][die]) if result.die_snr_db else MISSING)
        row.append(_chance_in_words(process, process.die_chances[die]) if process else MISSING)
        rows.append(row)
    heads = ("Die", "Gain", "Input offset", "Output offset", "Design's (dB)", "Own (dB)")
    return Table((*heads, "As far out"), rows, "lrrrrrr")
