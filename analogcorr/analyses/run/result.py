"""The result of `run`: the entries of a study."""

from dataclasses import dataclass
from typing import Any

from analogcorr.analyses.run.entry import StudyEntry
from analogcorr.analyses.run.panels import study_panels
from analogcorr.analyses.run.tables import (
    study_brief,
    study_failures,
    study_sections,
    verdict_table,
)
from analogcorr.common.errors import unknown_name_error
from analogcorr.common.text import count_noun
from analogcorr.results.result import Result
from analogcorr.results.variables import DIMENSIONLESS, TidyTable, Variable, failure_table
from analogcorr.results.view import View
from analogcorr.variation.spec import MET, NOT_SHOWN, joint_state
from analogcorr.views.blocks import Banner, Check
from analogcorr.views.wording import number

# The unit and the long name of each of `StudyEntry.figures`.
_FIGURES = {
    "ideal_snr_db": ("dB", "SNR of the ideal shape"),
    "snr_db": ("dB", "nominal SNR"),
    "snr_median_db": ("dB", "median SNR of the chips"),
    "snr_p5_db": ("dB", "5th percentile of the chips' SNR"),
    "hdr_p5_db": ("dB", "5th percentile of the chips' HDR"),
    "loss_p95_db": ("dB", "95th percentile of the chips' loss"),
    "area_um2": ("µm²", "area of a cell"),
    "power_w": ("W", "power of a cell"),
    "settling_s": ("s", "worst settling time"),
    "energy_j": ("J", "energy of a correlation"),
    "tops_per_w": ("TOPS/W", "efficiency"),
    "supply_energy_j": ("J", "supply energy of a correlation"),
    "counted_energy_j": ("J", "energy that counts"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(Result):
    """The results of a study file, as `run` returns them. ``study["name"]`` is one entry.

    Attributes
    ----------
    title : str
        The study's title, or else the name of its file.
    entries : tuple of StudyEntry
        One for each ``[[cell]]`` table, or for each number of bits that it is sized for. Each has a
        `name`, its `checks`, any `failure`, and the results `analysis`, `mismatch`, `sweep`,
        `sizing`, `cost` and `tolerance`, which are None unless the study asked for them.

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The tables of `to_pandas` are ``"cells"``, with a row for each entry; ``"checks"``; and
    ``"failures"``. The tables and panels of one entry are those of its own results, as in
    ``study["mp"].mismatch.plot("snr")``.
    """

    kind = "study"

    title: str
    entries: tuple[StudyEntry, ...]

    def __getitem__(self, name: str) -> StudyEntry:
        """Return the entry of this name."""
        by_name = {entry.name: entry for entry in self.entries}
        if name not in by_name:
            raise unknown_name_error("entry", name, by_name)
        return by_name[name]

    @property
    def ok(self) -> bool:
        """Whether every entry ran, no simulation failed, and every check is met."""
        return all(entry.ok for entry in self.entries)

    def _check_states(self) -> list[str]:
        """The state of every check of every entry."""
        return [check.state for entry in self.entries for check in entry.checks]

    def headline(self) -> str:
        """Return in one line how many checks are met, and how many entries failed to run."""
        states = self._check_states()
        if states:
            text = f"{states.count(MET)} of {count_noun(len(states), 'check')} met"
        else:
            text = "no spec to meet"
        if NOT_SHOWN in states:
            text += f", {states.count(NOT_SHOWN)} {NOT_SHOWN}"
        failed = sum(entry.failure is not None for entry in self.entries)
        if failed:
            text += f"; {failed} of {count_noun(len(self.entries), 'cell')} failed to run"
        return text

    def _json_fields(self) -> dict[str, Any]:
        cells = [_entry_json(entry) for entry in self.entries]
        return {"title": self.title, "ok": self.ok, "cells": cells}

    def _variables(self) -> dict[str, Variable]:
        """The figures and the verdict of each entry of the study, for `to_xarray`."""
        figures = [entry.figures() for entry in self.entries]
        variables = {
            name: Variable(
                "cell", [entry_figures[name] for entry_figures in figures], unit, long_name
            )
            for name, (unit, long_name) in _FIGURES.items()
        }
        is_ok = [entry.ok for entry in self.entries]
        verdicts = [entry.state or "" for entry in self.entries]
        names = [entry.name for entry in self.entries]
        return variables | {
            "ok": Variable("cell", is_ok, DIMENSIONLESS, "whether it ran and met its checks"),
            "verdict": Variable("cell", verdicts, DIMENSIONLESS, "verdict on its checks"),
            "cell": Variable("cell", names, DIMENSIONLESS, "entry of the study"),
        }

    def _tidy_tables(self) -> dict[str, TidyTable]:
        """The tables of `to_pandas`: the study's entries, their checks and their failures."""
        cells = {name: variable.values for name, variable in self._variables().items()}
        cells["failed"] = [entry.failure is not None for entry in self.entries]
        cells["failure"] = [entry.failure.reason if entry.failure else "" for entry in self.entries]
        checks = [
            {
                "cell": entry.name,
                "check": index,
                "met": check.met,
                "verdict": check.state,
                "text": check.text,
            }
            for entry in self.entries
            for index, check in enumerate(entry.checks)
        ]
        dtypes = {"met": "bool", "verdict": "str", "text": "str"}
        return {
            "cells": TidyTable(("cell",), cells),
            "checks": TidyTable.of_rows(("cell", "check"), checks, dtypes),
            "failures": failure_table(study_failures(self.entries)),
        }

    def _banner_without_spec(self) -> Banner:
        """The top of the page for a study that has no checks: the range of its nominal SNRs."""
        snrs_db = [entry.analysis.snr_db for entry in self.entries if entry.analysis]
        ends = [number(min(snrs_db)), number(max(snrs_db))] if snrs_db else []
        span = " to ".join(dict.fromkeys(ends))
        text = f"{count_noun(len(snrs_db), 'cell')}, nominal SNR {span} dB."
        return Banner(text, "No spec was given.")

    def _view(self) -> View:
        """The study's tables and panels, with one verdict on all of its checks."""
        states, panels = self._check_states(), study_panels(self.entries)
        return View(
            brief=[*study_brief(self.entries), self.headline()],
            panels=panels,
            sections=study_sections(self.entries, panels),
            checks=[Check.of(self.headline(), joint_state(states))] if states else [],
            banner=self._banner_without_spec(),
            remarks=[verdict_table(self.entries)],
            one_target=False,
            failures=study_failures(self.entries),
        )


def _entry_json(entry: StudyEntry) -> dict[str, Any]:
    """An entry as `--json` has it: its figures and checks, and each result under its kind."""
    checks = [
        {"text": check.text, "met": check.met, "verdict": check.state} for check in entry.checks
    ]
    results = [result for result in [*entry.results, entry.tolerance] if result]
    return {
        "name": entry.name,
        "ok": entry.ok,
        "verdict": entry.state,
        **entry.figures(),
        "failure": entry.failure,
        "checks": checks,
        **{result.kind: result.to_dict() for result in results},
    }
