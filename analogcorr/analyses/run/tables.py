"""The entries of a study in tables and words: on the terminal, and in the sections of a page."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from analogcorr.analyses.run.efficiency import EFFICIENCY_NOTE
from analogcorr.analyses.run.entry import StudyEntry
from analogcorr.analyses.run.panels import EFFICIENCY_PANEL
from analogcorr.common.text import count_noun
from analogcorr.common.units import format_si
from analogcorr.engine.engine import Failure
from analogcorr.options.table.shared import SUPPLY_ENERGY
from analogcorr.results.report import body_sections, provenance_section
from analogcorr.results.result import describe
from analogcorr.results.view import condition_in_words
from analogcorr.variation.spec import MET, MISSED, NOT_SHOWN
from analogcorr.views.blocks import Block, Mark, Panel, Panels, Section, Table, state_mark
from analogcorr.views.wording import loss_text, number, sentence

# What the terminal puts before a check of each state.
_CHECK_PREFIXES = {MET: "pass", MISSED: "FAIL", NOT_SHOWN: "OPEN"}


class FigureColumn(NamedTuple):
    """A column of the table of entries: its heading, and what turns its number into text."""

    head: str
    as_text: Callable[[float], str]


# By the keys of `StudyEntry.figures`.
_COLUMNS = {
    "ideal_snr_db": FigureColumn("Ideal (dB)", number),
    "snr_db": FigureColumn("Nominal (dB)", number),
    "snr_median_db": FigureColumn("Median chip (dB)", number),
    "snr_p5_db": FigureColumn("5th pct. (dB)", number),
    "hdr_p5_db": FigureColumn("HDR, 5th pct. (dB)", partial(number, spec=".1f")),
    "loss_p95_db": FigureColumn("Loss, 95th pct. (dB)", loss_text),
    "area_um2": FigureColumn("Area (µm²)", partial(number, spec=".4g")),
    "power_w": FigureColumn("Power", partial(format_si, unit="W")),
    "settling_s": FigureColumn("Settling", partial(format_si, unit="s")),
    "counted_energy_j": FigureColumn("Energy", partial(format_si, unit="J")),
}


def study_brief(entries: Sequence[StudyEntry]) -> list[str | Table]:
    """What the terminal prints before a study's headline: the table, drift, checks and failures."""
    brief: list[str | Table] = [
        _figure_table(entries),
        *_energy_lines(entries),
        *_pilot_lines(entries),
        *_drift_lines(entries),
    ]
    for entry in entries:
        for check in entry.checks:
            brief.append(f"{_CHECK_PREFIXES[check.state]}  {entry.name}: {check.text}")
    brief += [f"FAIL  {entry.failure}" for entry in entries if entry.failure]
    return brief


def study_sections(entries: Sequence[StudyEntry], panels: Mapping[str, Panel]) -> list[Section]:
    """The page's section with all entries side by side, and then a section for each."""
    blocks: list[Block] = [_figure_table(entries)]
    if any(entry.cost for entry in entries):
        blocks.append("Area and power are for one cell, and energy is for one correlation.")
    blocks += _energy_lines(entries) + _pilot_lines(entries)
    blocks.append(Panels(panels))
    if EFFICIENCY_PANEL in panels:
        blocks.append(EFFICIENCY_NOTE)
    return [Section("Side by side", blocks), *map(_entry_section, entries)]


def _energy_lines(entries: Sequence[StudyEntry]) -> list[str]:
    """A sentence on the entries whose energy is counted from the supply, if there are any."""
    settings = {entry.name: entry.cost.provenance.settings for entry in entries if entry.cost}
    names = [name for name, used in settings.items() if used.get("energy") == SUPPLY_ENERGY]
    if not names:
        return []
    if len(names) == len(settings):
        return ["Energy is counted from the supply."]
    return [f"Energy is counted from the supply for {', '.join(names)}, and else as delivered."]


def _pilot_lines(entries: Sequence[StudyEntry]) -> list[str]:
    """A sentence on the entries whose energy includes a pilot's share, if there are any."""
    names = [entry.name for entry in entries if entry.cost and entry.cost.pilot_energy_j]
    if not names:
        return []
    whose = "" if len(names) == len(entries) else f" of {', '.join(names)}"
    return [f"The energy{whose} includes the share of a pilot."]


def _failed_runs(entry: StudyEntry) -> list[Failure]:
    """The simulations that failed within an entry's results."""
    return [failure for result in entry.results for failure in describe(result).view.failures]


def study_failures(entries: Sequence[StudyEntry]) -> list[Failure]:
    """The entries that did not run, and then each failed simulation under its entry's name."""
    failures = [entry.failure for entry in entries if entry.failure]
    for entry in entries:
        for failure in _failed_runs(entry):
            failures.append(replace(failure, run=f"{entry.name}: {failure.run}"))
    return failures


def verdict_table(entries: Sequence[StudyEntry]) -> Table:
    """A row for each check and each failure, and one with the headline of an entry with no spec."""
    rows: list[tuple[str, Mark | str, str]] = []
    for entry in entries:
        if entry.failure:
            rows.append((entry.name, Mark("failed", good=False), entry.failure.reason))
        elif failed_runs := _failed_runs(entry):
            text = count_noun(len(failed_runs), "failed run")
            rows.append((entry.name, Mark("incomplete", good=False), text))
        rows += [(entry.name, state_mark(check.state), check.text) for check in entry.checks]
        main_result = entry.mismatch or entry.analysis
        if main_result and not entry.checks:
            rows.append((entry.name, "no spec", main_result.headline()))
    return Table(("Cell", "Result", "Check"), rows, "llt")


def _drift_lines(entries: Sequence[StudyEntry]) -> list[str]:
    """A line for each entry whose cell works away from where it is calibrated."""
    lines = []
    for entry in entries:
        main_result = entry.mismatch or entry.analysis
        if not main_result:
            continue
        main = describe(main_result)
        if main.calibration:
            conditions = f"works at {condition_in_words(main.provenance)}, {main.calibration}"
            lines.append(f"{entry.name}: {main.drift_advice or conditions}")
    return lines


def _entry_section(entry: StudyEntry) -> Section:
    """An entry's part of the page, with the sections of its own results as subsections."""
    if not entry.results:
        assert entry.failure is not None
        return Section(entry.name, [f"It did not run: {entry.failure.reason}"])
    # An analysis that a Monte-Carlo holds needs no sections and no command of its own.
    main_result = entry.mismatch or entry.analysis
    shown = (entry.sizing, main_result, entry.sweep, entry.cost, entry.tolerance)
    descriptions = [describe(result) for result in shown if result]
    main = describe(main_result or entry.results[0])
    text = f"Target: {main.provenance.target}. Conditions: {main.setting}."
    if main.drift_advice:
        text += f" {sentence(main.drift_advice)}"
    parts = [*body_sections(descriptions), provenance_section(descriptions)]
    return Section(entry.name, [text], parts)


def _figure_table(entries: Sequence[StudyEntry]) -> Table:
    """A row for each entry, with those of its figures that any entry has."""
    figures = [entry.figures() for entry in entries]
    columns = {
        name: column
        for name, column in _COLUMNS.items()
        if any(math.isfinite(of_entry[name]) for of_entry in figures)
    }
    heads = ["Cell", *(column.head for column in columns.values())]
    align = "l" + "r" * len(columns)
    rows = [
        [entry.name, *(column.as_text(of_entry[name]) for name, column in columns.items())]
        for entry, of_entry in zip(entries, figures, strict=True)
    ]
    if any(entry.mismatch for entry in entries):
        heads.append("Calibration")
        align += "l"
        for row, entry in zip(rows, entries, strict=True):
            row.append(entry.mismatch.calibration if entry.mismatch else "")
    return Table(heads, rows, align, page_only=("Settling", "Calibration"))
