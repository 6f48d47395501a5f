"""A detection in tables and words: on the terminal, and in the sections of a page."""

from analogcorr.analyses.detect.data import (
    COMMON_SHARE,
    THRESHOLD_RULES,
    DetectionData,
    Detectors,
    chip_percentiles,
    correlator_name,
)
from analogcorr.analyses.detect.panels import chip_panels, detection_panels
from analogcorr.common.text import count_noun
from analogcorr.views.blocks import Block, Panels, Section, Table
from analogcorr.views.wording import loss_text, number, sentence

# The method's errors are never quoted as less than this, in percent or in dB.
_LEAST_QUOTED_ERROR = 0.01
# A false-alarm rate below this share of the one asked for gets a remark.
_NOTABLY_LOW_PFA = 0.95


def detection_brief(result: DetectionData) -> list[str | Table]:
    """What the terminal prints for a detection."""
    brief: list[str | Table] = [
        f"{_task_in_words(result)}, false-alarm rate {result.asked_pfa:.3g}",
        _rival_table(result),
        *_remarks(result),
    ]
    if result.chips:
        brief += [_chip_table(result.chips), *_chip_remarks(result.chips)]
    return brief


def detection_sections(result: DetectionData) -> list[Section]:
    """The page's section on the correlator, and one on its mismatched chips if it has any."""
    blocks: list[Block] = [
        sentence(_task_in_words(result)),
        Panels(detection_panels(result)),
        _rival_table(result),
        *map(sentence, _remarks(result)),
    ]
    sections = [Section("Detection", blocks)]
    if result.chips:
        chip_blocks: list[Block] = [
            Panels(chip_panels(result)),
            _chip_table(result.chips),
            *map(sentence, _chip_remarks(result.chips)),
        ]
        sections.append(Section("Mismatched chips", chip_blocks))
    return sections


def pd_text(pd: float) -> str:
    """A probability of detection in percent, with more digits near 0% and near 100%."""
    if pd < 1e-7:
        return "under 0.00001%"
    if pd < 0.001:
        return f"{100 * pd:.5f}".rstrip("0") + "%"
    if pd > 0.99999:
        return "over 99.999%"
    if pd > 0.999:
        return f"{pd:.3%}"
    return f"{pd:.1%}"


def _task_in_words(result: DetectionData) -> str:
    """The code to be found, its input SNR, and any interfering tone."""
    text = f"{result.code_name} at {number(result.input_snr_db, '.3g')} dB"
    if result.interferer_db is not None:
        text += f", with a tone at {number(result.interferer_db, '+g')} dB"
    return text


def _rival_table(result: DetectionData) -> Table:
    """The share of codes found and the loss, between an exact multiplier and a sign correlator."""
    rows = [
        ("exact multiplier", pd_text(result.multiplier_pd), "0.00"),
        (correlator_name(result), pd_text(result.own_pd), loss_text(result.own_loss_db)),
        ("sign correlator", pd_text(result.sign_pd), loss_text(result.sign_loss_db)),
    ]
    return Table(("", "Found", "Loss (dB)"), rows, "lrr", highlight=1)


def _remarks(result: DetectionData) -> list[str]:
    """The lines on the threshold, the method's error and the sidelobes, and any special case."""
    side = "below" if result.falls else "above"
    # An offset that is zero but for rounding is shown as zero.
    offset = round(result.offset / result.sigma, 3) * result.sigma
    pfa_error = max(100 * result.pfa_error, _LEAST_QUOTED_ERROR)
    pd_error = max(100 * result.pd_error, _LEAST_QUOTED_ERROR)
    loss_error_db = max(result.loss_error_db, _LEAST_QUOTED_ERROR)
    lines = [
        f"a code is found {side} a reading of {number(result.own_threshold, '.4g')}; without one "
        f"the reading is {number(offset, '.3g')} ± {result.sigma:.3g}",
        f"the method's error is about {pfa_error:.2g}% of the false-alarm rate, {pd_error:.2g} "
        f"points of the share found, and {loss_error_db:.2f} dB of the loss",
        f"peak to sidelobe {number(result.sidelobe_ratio_db, '.1f')} dB, where the code itself has "
        f"{number(result.code_ratio_db, '.1f')} dB",
    ]
    if result.pfa < _NOTABLY_LOW_PFA * result.asked_pfa:
        lines.append(
            f"the converter's next level puts the false-alarm rate at {result.pfa:.2g}; the "
            f"multiplier keeps {result.asked_pfa:.3g}"
        )
    if result.loss_at_db < result.input_snr_db - 1e-9:
        snr = number(result.loss_at_db, ".3g")
        lines.append(f"the losses are taken at {snr} dB, beyond which a multiplier hardly misses")
    if result.loss_without_interferer_db is not None:
        added = number(result.own_loss_db - result.loss_without_interferer_db)
        lines.append(
            f"the multiplier has the tone too; compression adds {added} dB to the loss of "
            f"{number(result.loss_without_interferer_db)} dB without it"
        )
    return lines


def _chip_table(chips: Detectors) -> Table:
    """The median and the worst 5% of the chips, for each way to set their thresholds."""
    rows = []
    for rule, label in THRESHOLD_RULES.items():
        pd, pfa = chip_percentiles(chips.pd[rule]), chip_percentiles(chips.pfa[rule])
        # The design's threshold does not hold the false-alarm rate, so a loss would not compare.
        loss = "" if rule == "nominal" else loss_text(chip_percentiles(chips.loss_db[rule])["p95"])
        detections = pd_text(pd["median"]), pd_text(pd["p5"])
        false_alarms = f"{pfa['median']:.1e}", f"{pfa['p95']:.1e}"
        rows.append((label, *detections, *false_alarms, loss))
    heads = ("Threshold", "Found, median", "5th pct.", "False alarms, median", "95th pct.")
    return Table((*heads, "Loss, 95th pct. (dB)"), rows, "lrrrrr")


def _chip_remarks(chips: Detectors) -> list[str]:
    """The lines on the chips' common threshold, their sidelobes, their check and any failures."""
    ratio_db = chip_percentiles(chips.sidelobe_ratio_db)
    lines = [
        f"the one threshold for {count_noun(len(chips.threshold), 'chip')} is "
        f"{number(chips.common_threshold, '.4g')}, which serves {COMMON_SHARE:.0%} of them",
        f"their peak to sidelobe is {number(ratio_db['median'], '.1f')} dB at the median, and "
        f"{number(ratio_db['p5'], '.1f')} dB at the 5th percentile",
    ]
    if chips.checked_chip is not None:
        lines.append(
            f"chip {chips.checked_chip} lies furthest out; from all its own cells, its false-alarm "
            f"rate differs by {100 * chips.pfa_error:.2g}% and its share found by "
            f"{100 * chips.pd_error:.1g} points"
        )
    if chips.failures:
        lines.append(
            f"{count_noun(len(chips.failures), 'run')} failed; the first: {chips.failures[0]}"
        )
    return lines
