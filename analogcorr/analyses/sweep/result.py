"""The result of `sweep`: the figures at every point of a grid."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from analogcorr.analyses.sweep.best import (
    accuracy_against_cost,
    best,
    best_in_words,
    cost_among,
    designs,
)
from analogcorr.analyses.sweep.panels import sweep_panels
from analogcorr.analyses.sweep.points import (
    Point,
    Points,
    calibration_name,
    grouped_warnings,
    sweep_check,
)
from analogcorr.analyses.sweep.tables import point_table, recalibration_matters, truncation_remark
from analogcorr.analyses.sweep.variables import (
    PointColumn,
    grid_variables,
    point_columns,
    sweep_tables,
    warning_code_column,
)
from analogcorr.common.caveats import codes_of
from analogcorr.common.text import count_noun
from analogcorr.correlators.descriptions import Transistor
from analogcorr.correlators.left_out import left_out_in_words
from analogcorr.results.report import MOST_LISTED
from analogcorr.results.result import Result
from analogcorr.results.variables import TidyTable, Variable, infer_reading_unit
from analogcorr.results.view import View, condition_in_words
from analogcorr.variation.spec import NOT_SHOWN
from analogcorr.views.blocks import Banner, Block, Panels, Section, Table
from analogcorr.views.wording import number, plain_number, sentence


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Result, Points):
    """The figures at every combination of some parameters and conditions, as `sweep` returns them.

    Attributes
    ----------
    axes : dict of str to tuple
        The values of each swept name.
    units : dict of str to str
        The unit of each swept name; empty if it declares none.
    points : tuple of Point
        One for each combination, with the last axis varying fastest. Each has its `parameters`, its
        nominal `snr_db` in dB, further `metrics`, its `warnings`, and any `verdict` or `failure`.
    best : dict or None
        The parameters of the cheapest design that meets the spec, or else of the most accurate.
    failed, missed, not_shown, out_of_range : list of Point
        The points at which a simulation failed, that miss the spec, whose yield is neither met nor
        missed, and that lie outside the range in which their figures hold.
    calibration : str
        The calibration level that yields and verdicts are for.
    spec : Spec
        What each point must reach; it is false if there is no spec.
    spec_snr_db, spec_hdr_db : float or None
        The SNR and the HDR that it asks for, in dB.
    spec_loss : Loss or None
        The loss of detection that it allows.
    spec_yield : float or None
        The share of chips that must meet it.
    left_out : tuple of Transistor
        The parts that the area does not count.
    reading_unit : str
        ``"V"`` for a circuit on shared nodes, or else ``"signal units"``. Empty in an older file.

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The main table of `to_pandas`, ``"points"``, has a row for each point, indexed by the swept
    names. With mismatch it has percentiles such as `snr_p5_db` and `hdr_median_db` at the level
    `calibration`, and the table ``"levels"`` has them at every level. A spec adds `verdict`, and
    with mismatch `yield_estimate`, `yield_low` and `yield_high`. `to_xarray` has the same
    quantities over the axes, and the percentiles over `level` too.
    """

    kind = "sweep"

    left_out: tuple[Transistor, ...] = ()
    reading_unit: str = ""

    @property
    def best(self) -> dict[str, float | str] | None:
        """The parameters of the cheapest design that meets the spec, or else of the most accurate.

        A design must meet the spec at all its conditions. One that is out of range counts only if
        all are.
        """
        choice = best(self)
        if not choice:
            return None
        design, _reason = choice
        return design.parameters

    @property
    def ok(self) -> bool:
        """Whether every point ran, and meets any spec."""
        return not self.failed and not self.missed and not self.not_shown

    def headline(self) -> str:
        """Return the range of the nominal SNR in one line, and how many points have a problem."""
        snrs_db = [point.snr_db for point in self.points if point.metrics]
        span = " to ".join(dict.fromkeys([plain_number(min(snrs_db)), plain_number(max(snrs_db))]))
        text = f"{count_noun(len(self.points), 'point')}, nominal SNR {span} dB"
        problems = {
            "failed": self.failed,
            "misses the spec" if len(self.missed) == 1 else "miss the spec": self.missed,
            NOT_SHOWN: self.not_shown,
            "out of range": self.out_of_range,
        }
        for problem, points in problems.items():
            if points:
                text += f", {len(points):,} {problem}"
        return text

    def _varied_settings(self) -> list[str]:
        return list(self.axes)

    def _json_fields(self) -> dict[str, Any]:
        """The keys that `to_dict` and `--json` give for the sweep."""
        best_json = None
        if choice := best(self):
            design, reason = choice
            best_json = {
                "parameters": design.parameters,
                "accuracy_db": design.accuracy_db,
                "reason": reason,
            }
        fields: dict[str, Any] = {
            "axes": self.axes,
            "points": [_point_json(point) for point in self.points],
            "best": best_json,
            "failed_points": len(self.failed),
            "missed_points": len(self.missed),
            "not_shown_points": len(self.not_shown),
            "out_of_range_points": len(self.out_of_range),
        }
        if self.left_out:
            fields["left_out_of_area"] = self.left_out
        return fields

    @property
    def _known_reading_unit(self) -> str:
        """`reading_unit`, or for an older file what its provenance says of it."""
        return self.reading_unit or infer_reading_unit(self.provenance)

    def _columns(self) -> dict[str, PointColumn]:
        """Every quantity that the points have, the codes of their warnings included."""
        columns = point_columns(self, self._known_reading_unit)
        return columns | {"warning_codes": warning_code_column(self)}

    def _csv_variables(self) -> dict[str, Variable]:
        unit = self._known_reading_unit
        return grid_variables(self, point_columns(self, unit), self.provenance, unit)

    def _variables(self) -> dict[str, Variable]:
        return grid_variables(self, self._columns(), self.provenance, self._known_reading_unit)

    def _tidy_tables(self) -> dict[str, TidyTable]:
        return sweep_tables(self, self._columns())

    def _view(self) -> View:
        """The table of points, the best one and the panels, with a verdict if any point has one."""
        panels = sweep_panels(self, is_circuit=bool(self.provenance.process))
        if cost_among(designs(self)):
            panels["trade_off"] = partial(accuracy_against_cost, sweep=self)
        varied, settings = list(self.axes), self.provenance.settings
        if "n" in self.axes and settings["lanes"] == settings["n"]:
            # Unless the lanes are set, there is one for each sample.
            varied.append("lanes")
        has_verdicts = any(point.met is not None for point in self.points)
        has_chips = any(point.chips for point in self.points)
        table, headline, best_line = point_table(self), self.headline(), best_in_words(self)
        # With verdicts the banner is about those, so the headline follows it.
        remarks = [headline, best_line] if has_verdicts else [best_line]
        why_no_verdict = "No yield was required." if self.spec else "No spec was given."
        return View(
            brief=[
                table,
                truncation_remark(self),
                left_out_in_words(self.left_out),
                headline,
                best_line,
                self.why_not_shown(),
            ],
            panels=panels,
            sections=[_sweep_section(self, Panels(panels), table)],
            checks=[sweep_check(self)] if has_verdicts else [],
            banner=Banner(sentence(headline), why_no_verdict),
            remarks=[sentence(remark) for remark in remarks if remark],
            varied=varied,
            more_conditions=calibration_name(self) if has_chips else "",
            failures=[point.failure for point in self.points if point.failure],
            warnings=grouped_warnings(self.points, MOST_LISTED),
            context_line=partial(_lowest_snr_in_words, self),
        )


def _point_json(point: Point) -> dict[str, Any]:
    """A point as `--json` has it. Its swept values are both at the top and under `parameters`."""
    fields: dict[str, Any] = {
        **point.parameters,
        "parameters": point.parameters,
        "snr_db": point.snr_db,
        **point.metrics,
    }
    if point.model:
        fields["model"] = point.model
    if point.chips:
        fields["mismatch"] = point.chips
    if point.achieved is not None:
        fields["yield"] = point.achieved
    if point.met is not None:
        fields["met"] = point.met
    if point.state:
        fields["verdict"] = point.state
    if point.verdict and point.verdict.required:
        fields |= point.verdict.summary()
    return fields | {
        "out_of_range": bool(point.out_of_range),
        "failure": point.failure,
        "warnings": point.warnings,
        "warning_codes": codes_of(point.warnings),
    }


def _lowest_snr_in_words(sweep: Sweep, spec_db: float | None) -> str:
    """For the page of another result: where this sweep of its conditions has the lowest SNR."""
    worst = min(
        sweep.points, key=lambda point: math.inf if math.isnan(point.snr_db) else point.snr_db
    )
    text = (
        f"Over {count_noun(len(sweep.points), 'condition')} the nominal SNR is lowest at "
        f"{worst.label}: {number(worst.snr_db)} dB."
    )
    if spec_db is not None and worst.snr_db < spec_db:
        text += " That is below the spec."
    if sweep.out_of_range:
        text += f" The cell is out of range at {len(sweep.out_of_range):,} of them."
    return text


def _sweep_section(sweep: Sweep, panels: Panels, table: Table) -> Section:
    """The page's section with the panels, what to know in reading them, and the table."""
    blocks: list[Block] = [panels]
    if recalibration_matters(sweep):
        calibrated_at = condition_in_words(sweep.provenance, "cal_")
        blocks.append(
            f"The calibration is made at {calibrated_at} and held, so drift shows. Recalibrated is "
            "the SNR if it is made again at each point."
        )
    if sweep.left_out:
        blocks.append(sentence(left_out_in_words(sweep.left_out)))
    if sweep.out_of_range:
        blocks.append(
            "A point that is out of range has left the region that the cell, its curve or the "
            "theory is good for, so its figures may mislead. The warnings say how."
        )
    blocks.append(table)
    if remark := truncation_remark(sweep):
        blocks.append(remark)
    title = "Corners" if sweep.axes.keys() <= {"corner", "temp", "vdd"} else "Sweep"
    return Section(title, blocks)
