"""The result of `verify`: a whole chip's readings against its cells' curves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.analyses.analyze.result import Analysis
from analogcorr.analyses.analyze.tables import nominal_sections
from analogcorr.common.arrays import Array
from analogcorr.common.text import count_noun
from analogcorr.common.units import format_si
from analogcorr.correlators.descriptions import Transient
from analogcorr.results.result import Result
from analogcorr.results.variables import DIMENSIONLESS, TidyTable, Variable, r_coordinate, scalar
from analogcorr.results.view import View
from analogcorr.views.axes import (
    label_r_axis,
    legend_above_data,
    ticks_in_percent,
    ticks_with_prefixes,
)
from analogcorr.views.blocks import Banner, Panels, Section, Table, bind_panels
from analogcorr.views.style import BLUE, ORANGE, ROLES
from analogcorr.views.wording import sentence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# How many records the panel of the nodes' waveforms shows.
_SHOWN_RECORDS = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification(Result):
    """One chip as a single netlist against its cells taken one by one, as `verify` returns it.

    Attributes
    ----------
    max_error : float
        The largest disagreement in what the readout uses, as a share of `span`.
    tolerance : float
        The share that it may reach. `ok` says whether it stays within that.
    span : float
        The range of the mean reading g(R) over the R grid, in `nominal.reading_unit`.
    r : ndarray
        The true correlation of each vector of samples that the chip was given.
    simulated, predicted : ndarray
        The sums S₊ and S₋ from the whole array and from its cells' curves, shape (2, len(r)), in
        `nominal.reading_unit`.
    r_simulated, r_predicted : ndarray
        The estimates of R from those sums, with the design's calibration.
    chip : int
        The number of the mismatched chip.
    transistors : int
        How many transistors the array has.
    output : str
        How the cells are joined: by ``current``, by ``voltage``, on ``shared`` nodes, or
        ``buffered`` for a cell with no raw output.
    load_ohm : float
        The load on the outputs in ohms.
    transient : Transient or None
        For shared nodes, their voltages against time in seconds, over all the records.
    nominal : Analysis or None
        The correlator without mismatch; None if there is no prediction.
    no_prediction : str
        Why a cell on shared nodes has no model, and otherwise empty. `simulated` is then in volts,
        and all that would rest on a model is NaN.

    See Also
    --------
    Result : `summary`, `plot`, `to_pandas`, `save`, `warnings` and what else all results have.

    Notes
    -----
    The table of `to_pandas`, ``"vectors"``, has a row for each vector of samples.
    """

    kind = "verification"

    nominal: Analysis | None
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
    no_prediction: str = ""

    @property
    def ok(self) -> bool:
        """Whether the array agrees with its cells' curves within `tolerance`."""
        return self.max_error <= self.tolerance

    def headline(self) -> str:
        """Return in one line how far the array is from its cells' curves."""
        if self.nominal is None:
            return (
                f"the array ran {_test_in_words(self)}, but the cell has no model to compare it "
                "with"
            )
        return (
            f"an array of {self.transistors:,} transistors {_test_in_words(self)} "
            f"is off by at most {self.max_error:.3%} of span, "
            f"{'within' if self.ok else 'over'} the {self.tolerance:.1%} allowed"
        )

    def _json_fields(self) -> dict[str, Any]:
        """The keys that `to_dict` and `--json` give for the verification."""
        return {
            "max_error": self.max_error,
            "tolerance": self.tolerance,
            "span": self.span,
            "chip": self.chip,
            "output": self.output,
            "load_ohm": self.load_ohm,
            "transistors": self.transistors,
            "r": self.r,
            "simulated": self.simulated,
            "predicted": self.predicted,
            "r_simulated": self.r_simulated,
            "r_predicted": self.r_predicted,
            "agrees": self.ok,
            "no_prediction": self.no_prediction or None,
        }

    def _variables(self) -> dict[str, Variable]:
        """The sums and the estimates of R, simulated and predicted, and their largest disagreement,
        for `to_xarray`."""
        dims, unit = ("side", "r"), self.nominal.reading_unit if self.nominal else "V"
        return {
            "max_error": scalar(self.max_error, DIMENSIONLESS, "largest disagreement over span"),
            "simulated": Variable(dims, self.simulated, unit, "sum from the whole array"),
            "predicted": Variable(dims, self.predicted, unit, "sum from the cells' curves"),
            "side": Variable("side", ["plus", "minus"], DIMENSIONLESS, "side"),
            "r_simulated": Variable("r", self.r_simulated, DIMENSIONLESS, "R from the whole array"),
            "r_predicted": Variable("r", self.r_predicted, DIMENSIONLESS, "R from the curves"),
            "r": r_coordinate(self.r),
        }

    def _tidy_tables(self) -> dict[str, TidyTable]:
        """The table of `to_pandas`: the input vectors, each with its simulated and predicted sums
        and estimates."""
        columns = {
            "r": self.r,
            "r_simulated": self.r_simulated,
            "r_predicted": self.r_predicted,
            "simulated_plus": self.simulated[0],
            "simulated_minus": self.simulated[1],
            "predicted_plus": self.predicted[0],
            "predicted_minus": self.predicted[1],
        }
        return {"vectors": TidyTable(("r",), columns)}

    def _view(self) -> View:
        """Whether the whole array agrees with its cells, with panels of the two and their
        difference."""
        if self.nominal is None:
            return _view_without_prediction(self)
        panels = bind_panels(self, estimates=_draw_estimates, disagreement=_draw_disagreement)
        if self.transient:
            panels |= bind_panels(self, records=_draw_first_records)
        if self.output == "shared":
            wiring = "on their shared nodes, with the highest and the lowest R in turn"
        else:
            wiring = f"with {self.output} outputs and a {format_si(self.load_ohm, 'Ω')} load"
        text = (
            f"All {self.transistors:,} mismatched transistors of chip {self.chip} were simulated "
            f"as one netlist, {wiring}, and compared with what the same cells predict from being "
            "simulated one by one. The estimates scatter about the true R because each rests on "
            f"{count_noun(self.provenance.settings['n'], 'sample')}."
        )
        verdict = f"The array {'agrees with' if self.ok else 'departs from'} its cells' curves"
        array_section = Section("The whole array", [Panels(panels), text])
        return View(
            brief=[self.headline()],
            panels=panels,
            sections=[array_section, *nominal_sections(self.nominal)],
            banner=Banner(verdict, sentence(self.headline()), good=self.ok),
            transistors=self.nominal.devices,
            left_out=self.nominal.left_out,
        )


def _view_without_prediction(result: Verification) -> View:
    """What the array of a cell without a model did, and why it has none."""
    panels = bind_panels(result, readings=_draw_readings)
    if result.transient:
        panels = (
            bind_panels(result, transient=_draw_whole_transient, records=_draw_first_records)
            | panels
        )
    rows = [
        (f"{r:z.2f}", *(format_si(volts, "V") for volts in (zp, zn, zp - zn)))
        for r, zp, zn in zip(result.r, *result.simulated, strict=True)
    ]
    readings = Table(("R", "zp", "zn", "zp − zn"), rows, align="rrrr")
    text = (
        f"The lanes of chip {result.chip} were simulated as one netlist on their shared nodes, "
        "with the highest and the lowest R in turn. Each record has "
        f"{count_noun(result.provenance.settings['n'], 'sample')}."
    )
    return View(
        brief=[result.headline(), readings],
        caption=[result.no_prediction.partition("\n")[0]],
        panels=panels,
        sections=[Section("The whole array", [Panels(panels), text, readings])],
        banner=Banner("The cell has no model", result.no_prediction, good=False),
    )


def _test_in_words(result: Verification) -> str:
    """How the array was run, as a phrase: over how many records, or with which load."""
    if result.output == "shared":
        return f"over {count_noun(len(result.r), 'consecutive record')}"
    return f"with a {format_si(result.load_ohm, 'Ω')} load"


def _draw_nodes(ax: Axes, result: Verification, records: int) -> None:
    """Draw the shared nodes until so many records have been read. Each reading is marked with its
    prediction, or with its own value if there is none."""
    assert result.transient is not None
    time, read_times = result.transient.time, result.transient.reads
    last_read = np.sort(read_times)[:records][-1]
    shown_times, shown_reads = time <= 1.03 * last_read, read_times <= last_read
    for node, z, color in zip(("zp", "zn"), result.transient.z, (BLUE, ORANGE), strict=True):
        ax.plot(time[shown_times], z[shown_times], color=color, linewidth=1.5, label=node)
    marked, label = (
        (result.predicted, "predicted") if result.nominal else (result.simulated, "read")
    )
    # Each reading has a mark for both nodes.
    times, levels = np.tile(read_times[shown_reads], 2), marked[:, shown_reads].ravel()
    ax.plot(times, levels, "ko", label=label, fillstyle="none", markersize=7)
    ax.set(xlabel="time", ylabel="node (V)")
    ticks_with_prefixes(ax.xaxis, "s")
    ax.locator_params(axis="x", nbins=5)
    legend_above_data(ax, columns=3)


def _draw_first_records(ax: Axes, result: Verification) -> None:
    """Draw the shared nodes over the first records: one if the whole transient has a panel too."""
    _draw_nodes(ax, result, _SHOWN_RECORDS if result.nominal else 1)
    ax.set_title("The first records" if result.nominal else "Up to the first reading")


def _draw_whole_transient(ax: Axes, result: Verification) -> None:
    """Draw the shared nodes over all records."""
    _draw_nodes(ax, result, len(result.r))
    ax.set_title("All records")


def _draw_readings(ax: Axes, result: Verification) -> None:
    """Draw what each node read against the record's R."""
    for node, volts, color in zip(("zp", "zn"), result.simulated, (BLUE, ORANGE), strict=True):
        ax.plot(result.r, volts, "o-", color=color, label=node)
    ax.set(title=f"Chip {result.chip}: one record at each R", ylabel="reading (V)")
    label_r_axis(ax)
    legend_above_data(ax, columns=2)


def _draw_estimates(ax: Axes, result: Verification) -> None:
    """Draw the array's estimates of R beside those from its cells' curves."""
    ax.plot(result.r, result.r, label="true R", **ROLES["bound"])
    label = "from the cells' curves"
    ax.plot(result.r, result.r_predicted, "ko", label=label, fillstyle="none", markersize=8)
    ax.plot(result.r, result.r_simulated, "o", color=BLUE, label="whole array in ngspice")
    title = f"Chip {result.chip}: one sample vector at each R"
    ax.set(title=title, ylabel="estimate of R")
    label_r_axis(ax)
    ax.legend(loc="best")


def _draw_disagreement(ax: Axes, result: Verification) -> None:
    """Draw the array's sums less the predicted ones, in the form that the readout uses."""
    plus, minus = (result.simulated - result.predicted) / result.span
    if result.provenance.settings.get("readout") == "difference":
        ax.plot(result.r, plus - minus, "o-", label="S₊ − S₋")
    else:
        ax.plot(result.r, plus, "o-", label="S₊")
        ax.plot(result.r, minus, "s-", label="S₋")
    ax.axhline(result.tolerance, label=f"±{result.tolerance:.1%} allowed", **ROLES["spec"])
    ax.axhline(-result.tolerance, **ROLES["spec"])
    ax.set_ylabel("array − prediction (share of span)")
    label_r_axis(ax)
    ax.set_title(f"Disagreement {_test_in_words(result)}")
    ticks_in_percent(ax.yaxis)
    legend_above_data(ax, columns=3)
