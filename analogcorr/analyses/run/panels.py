"""The panels that show the entries of a study side by side."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from analogcorr.analyses.run.efficiency import draw_energy_against_bits, has_energy_and_bits
from analogcorr.analyses.run.entry import StudyEntry
from analogcorr.variation.spec import MISSED
from analogcorr.views import style
from analogcorr.views.axes import (
    ERROR_LABEL,
    draw_note,
    label_r_axis,
    legend_above_data,
    snr_limits,
)
from analogcorr.views.blocks import Panel
from analogcorr.views.style import BLUE, ORANGE, ROLES
from analogcorr.views.wording import percentile_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The name of the panel of energy against bits.
EFFICIENCY_PANEL = "efficiency"

_ENTRIES_IN_A_PANEL = 6
_DASHES = ("-", "--", "-.")
# Within an entry's row, the ideal SNR is drawn this far above the nominal, and the chips below it.
_ROW_OFFSET = 0.2


def study_panels(entries: Sequence[StudyEntry]) -> dict[str, Panel]:
    """The panels `snr` and `error` of the first six entries, `snr_2` of the next six, and so on.

    The efficiency comes last, if any entry has both an energy and an HDR.
    """
    panels: dict[str, Panel] = {}
    for group, start in enumerate(range(0, len(entries), _ENTRIES_IN_A_PANEL), start=1):
        suffix = "" if group == 1 else f"_{group}"
        members = entries[start : start + _ENTRIES_IN_A_PANEL]
        panels[f"snr{suffix}"] = partial(_draw_snr, entries=members)
        panels[f"error{suffix}"] = partial(_draw_error, entries=members)
    if efficient := [entry for entry in entries if has_energy_and_bits(entry)]:
        panels[EFFICIENCY_PANEL] = partial(draw_energy_against_bits, entries=efficient)
    return panels


def _row_label(entry: StudyEntry) -> str:
    """An entry's name on up to three short lines, and under it any verdict."""
    name_lines = textwrap.wrap(entry.name, 14, max_lines=3, placeholder="…")
    lines = [style.safe_label(line) for line in name_lines]
    state = "failed" if entry.failure else entry.state
    missed = [check for check in entry.checks if check.state == MISSED]
    if missed and all(check.limit for check in missed):
        # A bare `missed` beside the SNR would blame the SNR.
        state = f"{missed[0].limit} {MISSED}"
    if state:
        lines.append(f"({state})")
    return "\n".join(lines)


def _snr_spec_db(entry: StudyEntry) -> float:
    """The SNR that an entry's chips must reach, or NaN if they have no such spec."""
    verdict = entry.mismatch.verdict if entry.mismatch else None
    if verdict is None or verdict.snr_db is None:
        return np.nan
    return verdict.snr_db


def _draw_snr(ax: Axes, entries: Sequence[StudyEntry]) -> None:
    """Draw a row for each entry, with its ideal and nominal SNR, its chips' and its spec."""
    rows, figures = np.arange(len(entries)), [entry.figures() for entry in entries]
    ideal = np.array([figure["ideal_snr_db"] for figure in figures])
    nominal = np.array([figure["snr_db"] for figure in figures])
    median = np.array([figure["snr_median_db"] for figure in figures])
    tail = np.array([entry.mismatch.tail_db() if entry.mismatch else np.nan for entry in entries])
    specs = np.array([_snr_spec_db(entry) for entry in entries], dtype=float)

    ax.plot(ideal, rows - _ROW_OFFSET, "ko", markerfacecolor="none", markersize=7, label="ideal")
    ax.plot(nominal, rows, "o", color=BLUE, markersize=7, label="nominal")
    if np.isfinite(median).any():
        chip_rows = rows + _ROW_OFFSET
        ax.hlines(chip_rows, tail, median, color=ORANGE)
        ax.plot(median, chip_rows, "s", color=ORANGE, markersize=6, label="median chip")
        shares = {entry.mismatch.tail_share for entry in entries if entry.mismatch}
        label = percentile_name(shares.pop()) if len(shares) == 1 else "at its own yield"
        ax.plot(tail, chip_rows, label=label, markersize=6, **ROLES["percentile"])
    if np.isfinite(specs).any():
        ax.vlines(specs, rows - 0.5, rows + 0.5, label="spec", **ROLES["spec"])

    ax.set_yticks(rows, [_row_label(entry) for entry in entries])
    ax.set(title="SNR side by side", xlabel="SNR (dB)", ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlim(snr_limits(np.concatenate([ideal, nominal, median, tail, specs])))
    ax.grid(axis="y", visible=False)
    legend_above_data(ax, columns=3)


def _draw_error(ax: Axes, entries: Sequence[StudyEntry]) -> None:
    """Draw each entry's nominal error against R, and the bound if they all share one."""
    analyses = {entry.name: entry.analysis for entry in entries if entry.analysis}
    ax.set_title("Nominal error")
    if not analyses:
        draw_note(ax, "no cell ran")
        return
    for index, (name, analysis) in enumerate(analyses.items()):
        ax.plot(
            analysis.r,
            analysis.error,
            color=style.CYCLE[index],
            linestyle=_DASHES[index % len(_DASHES)],
            linewidth=1.8,
            # Without the space, a name that starts with an underscore would get no legend.
            label=f" {style.safe_label(name, 20)}",
        )
    first, *others = analyses.values()
    if all(np.array_equal(other.crb_sigma, first.crb_sigma) for other in others):
        ax.plot(first.r, first.crb_sigma, label=" Cramér–Rao", **ROLES["bound"])
    ax.set_ylabel(ERROR_LABEL)
    label_r_axis(ax)
    ax.set_ylim(bottom=0)
    legend_above_data(ax, columns=2)
