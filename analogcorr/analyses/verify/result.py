"""A whole chip's readings against its cells' curves, and their panels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.analyses.analyze.result import Analysis, nominal_sections
from analogcorr.common.arrays import Array
from analogcorr.common.text import counted
from analogcorr.common.units import format_si
from analogcorr.correlators.descriptions import Transient
from analogcorr.results.result import Result
from analogcorr.results.view import View
from analogcorr.views.axes import in_percent, legend_above_data, r_axis, with_prefixes
from analogcorr.views.blocks import Banner, Panels, Section, bound
from analogcorr.views.style import BLUE, ORANGE, ROLES
from analogcorr.views.wording import sentence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_RECORDS = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification(Result):
    """Readings of one chip, one for each sample vector of true correlation `r`.

    simulated, predicted: S₊ and S₋ from the array and from the cells' curves, shape (2, len(r)).
    r_simulated, r_predicted: the estimates of R from those, with the design's calibration.
    max_error: the largest disagreement in what the readout uses, as a share of `span`, the
        range of g(R) over the R grid.
    output: `current`, `voltage`, `shared` nodes, or `buffered` for a cell with no raw output.
    transient: of shared nodes, over all the records.
    """

    kind = "verification"

    nominal: Analysis
    chip: int
    output: str
    load_ohm: float
    transistors: int
    r: Array
    simulated: Array
    predicted: Array
    r_simulated: Array
    r_predicted: Array
    span: float
    max_error: float
    tolerance: float
    transient: Transient | None = None

    @property
    def ok(self) -> bool:
        return self.max_error <= self.tolerance

    def headline(self) -> str:
        return (
            f"an array of {self.transistors:,} transistors {_joined(self)} "
            f"is off by at most {self.max_error:.3%} of span, "
            f"{'within' if self.ok else 'over'} the {self.tolerance:.1%} allowed"
        )

    def _summary(self) -> dict[str, Any]:
        found = self._named("max_error tolerance span chip output load_ohm transistors r simulated")
        return found | self._named("predicted r_simulated r_predicted") | {"agrees": self.ok}

    def _data(self) -> dict[str, Any]:
        data = self._named("max_error") | self._along("side r", "simulated predicted")
        return data | {"side": ["plus", "minus"]} | self._along("r", "r_simulated r_predicted r")

    def _view(self) -> View:
        panels, samples = bound(self, _readings, _disagreement), self.provenance.settings["n"]
        panels += bound(self, _waveforms) if self.transient else []
        how = f"with {self.output} outputs and a {format_si(self.load_ohm, 'Ω')} load"
        if self.output == "shared":
            how = "on their shared nodes, with the highest and the lowest R in turn"
        text = (
            f"All {self.transistors:,} mismatched transistors of chip {self.chip} were simulated "
            f"as one netlist, {how}, and compared with what the same cells predict from being "
            "simulated one by one. The estimates scatter about the true R because each rests on "
            f"{counted(samples, 'sample')}."
        )
        verdict = f"The array {'agrees with' if self.ok else 'departs from'} its cells' curves"
        own = Section("The whole array", [Panels(panels), text])
        return View(
            brief=[self.headline()],
            panels=panels,
            sections=[own, *nominal_sections(self.nominal)],
            banner=Banner(verdict, sentence(self.headline()), self.ok),
            transistors=self.nominal.devices,
            left_out=self.nominal.left_out,
        )


def _joined(result: Verification) -> str:
    if result.output == "shared":
        return f"over {counted(len(result.r), 'consecutive record')}"
    return f"with a {format_si(result.load_ohm, 'Ω')} load"


def _waveforms(ax: Axes, result: Verification) -> None:
    """The shared nodes over the first records, and what was predicted for each reading."""
    assert result.transient is not None
    time, reads = result.transient.time, result.transient.reads
    end = np.sort(reads)[:_SHOWN_RECORDS][-1]
    shown, early = time <= 1.03 * end, reads <= end
    for name, z, color in zip(("zp", "zn"), result.transient.z, (BLUE, ORANGE), strict=True):
        ax.plot(time[shown], z[shown], color=color, linewidth=1.5, label=name)
    at, levels = np.tile(reads[early], 2), result.predicted[:, early].ravel()
    ax.plot(at, levels, "ko", label="predicted", fillstyle="none", markersize=7)
    ax.set(title="The first records", xlabel="time", ylabel="node (V)")
    with_prefixes(ax.xaxis, "s")
    ax.locator_params(axis="x", nbins=5)
    legend_above_data(ax, 3)


def _readings(ax: Axes, result: Verification) -> None:
    """The array's estimates of R beside those from its cells' curves."""
    ax.plot(result.r, result.r, label="true R", **ROLES["bound"])
    label = "from the cells' curves"
    ax.plot(result.r, result.r_predicted, "ko", label=label, fillstyle="none", markersize=8)
    ax.plot(result.r, result.r_simulated, "o", color=BLUE, label="whole array in ngspice")
    title = f"Chip {result.chip}: one sample vector at each R"
    ax.set(title=title, ylabel="estimate of R")
    r_axis(ax)
    ax.legend(loc="best")


def _disagreement(ax: Axes, result: Verification) -> None:
    """What the readout uses, from the array less that from the curves."""
    plus, minus = (result.simulated - result.predicted) / result.span
    if result.provenance.settings.get("readout") == "difference":
        ax.plot(result.r, plus - minus, "o-", label="S₊ − S₋")
    else:
        ax.plot(result.r, plus, "o-", label="S₊")
        ax.plot(result.r, minus, "s-", label="S₋")
    ax.axhline(result.tolerance, label=f"±{result.tolerance:.1%} allowed", **ROLES["spec"])
    ax.axhline(-result.tolerance, **ROLES["spec"])
    ax.set_ylabel("array − prediction (share of span)")
    r_axis(ax)
    ax.set_title(f"Disagreement {_joined(result)}")
    in_percent(ax.yaxis)
    legend_above_data(ax, 3)
