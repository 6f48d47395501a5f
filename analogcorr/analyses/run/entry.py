"""One entry of a study: the results of one `[[cell]]` table of its file."""

import math
from dataclasses import dataclass

from analogcorr.analyses.analyze.result import Analysis
from analogcorr.analyses.cost.result import Cost
from analogcorr.analyses.mismatch.result import Mismatch
from analogcorr.analyses.size.result import Sizing
from analogcorr.analyses.sweep.result import Sweep
from analogcorr.analyses.tolerance.result import Tolerance
from analogcorr.engine.engine import Failure
from analogcorr.results.result import Result
from analogcorr.variation.spec import joint_state
from analogcorr.views.blocks import Check


@dataclass(frozen=True, eq=False)
class StudyEntry:
    """The results of one ``[[cell]]`` of a study. After a sizing, the others are of the sized cell.

    Attributes
    ----------
    name : str
        The entry's name in the study.
    analysis : Analysis or None
        The nominal correlator. It is None only if the entry has a `failure`.
    mismatch, sweep, sizing, cost, tolerance : Result or None
        The results of those analyses, each None unless the study asked for it.
    checks : tuple of Check
        The verdict on each requirement, with its `text` and its `state`.
    failure : Failure or None
        Why the entry did not run to its end.
    power_w : float or None
        The power of one cell in watts.
    ladder : str or None
        If one ``[[cell]]`` is sized for several numbers of bits, the name that its entries share.
    """

    name: str
    analysis: Analysis | None = None
    mismatch: Mismatch | None = None
    sweep: Sweep | None = None
    sizing: Sizing | None = None
    cost: Cost | None = None
    checks: tuple[Check, ...] = ()
    failure: Failure | None = None
    power_w: float | None = None
    tolerance: Tolerance | None = None
    ladder: str | None = None

    @property
    def results(self) -> list[Result]:
        """The entry's analysis, mismatch, sweep, sizing and cost, as far as it has them."""
        results = (self.analysis, self.mismatch, self.sweep, self.sizing, self.cost)
        return [result for result in results if result is not None]

    @property
    def ok(self) -> bool:
        """Whether the entry ran, no simulation failed, and every check is met."""
        all_met = all(check.met for check in self.checks)
        return not self.failure and all_met and all(result.ok for result in self.results)

    @property
    def state(self) -> str | None:
        """`met`, `missed` or `not shown`, over all its checks; None if it has none."""
        return joint_state(check.state for check in self.checks) if self.checks else None

    def figures(self) -> dict[str, float]:
        """Return the numbers by which entries compare, with NaN for what was not computed.

        Each name ends in its unit. Area and power are for one cell, and energy for one correlation.
        """
        analysis, chips, cost = self.analysis, self.mismatch, self.cost
        figures = {
            "ideal_snr_db": analysis.ideal_snr_db if analysis else None,
            "snr_db": analysis.snr_db if analysis else None,
            "snr_median_db": chips.percentiles()["median"] if chips else None,
            "snr_p5_db": chips.percentiles()["p5"] if chips else None,
            "hdr_p5_db": chips.hdr_percentiles()["p5"] if chips else None,
            "loss_p95_db": chips.loss_percentiles()["p95"] if chips else None,
            "area_um2": analysis.area_um2 if analysis else None,
            "power_w": cost.power_w if cost else self.power_w,
            "settling_s": cost.settling_s if cost else None,
            "energy_j": cost.energy_j if cost else None,
            "tops_per_w": cost.tops_per_w if cost else None,
            "supply_energy_j": cost.supply_energy_j if cost else None,
            "counted_energy_j": cost.counted_energy_j if cost else None,
        }
        return {name: math.nan if value is None else value for name, value in figures.items()}
