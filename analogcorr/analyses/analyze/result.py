"""The nominal correlator, and the sections and panels that every result on it starts with."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from analogcorr.analyses.analyze import whole
from analogcorr.analyses.cost.result import Cost, cost_section
from analogcorr.common.arrays import Array
from analogcorr.common.text import counted
from analogcorr.common.units import format_si
from analogcorr.correlators.descriptions import NodeTraces, Transistor
from analogcorr.correlators.left_out import left_out_in_words
from analogcorr.formats.curves.faults import clipped, clips_in_words, level_ends
from analogcorr.options.provenance import as_typed
from analogcorr.results.result import Result
from analogcorr.results.view import View, condition
from analogcorr.theory.calibration.accuracy import Accuracy
from analogcorr.theory.calibration.hdr import enob
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.fit import FIT_RANGE, Fit
from analogcorr.theory.curves.shapes import IDEALS
from analogcorr.theory.curves.surface import Surface
from analogcorr.views.axes import ERROR_LABEL, X_LABEL, legend_above_data, r_axis
from analogcorr.views.blocks import Panel, Panels, Section, Table, bound
from analogcorr.views.style import BAND, BLUE, LEVEL_COLORS, ROLES
from analogcorr.views.wording import fitted, number, plain_number, sentence

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_SNRS = "snr_db crb_snr_db ideal_snr_db recalibrated_snr_db"
# As a share of the curve's range.
_FAR_FROM_FIT = 0.25
_NOT_SIMULATED = "not simulated"
# The budget's name for each error outside the cells, and what to say of its value.
_OUTSIDE = {
    "cal_input_level": ("Input level", "calibrated at an input level of {}"),
    "temp_difference": ("Temperature difference", "{} K between the halves"),
    "gradient": ("Gradient", "thresholds that change by {}V across the array"),
    "gain_error": ("Gain error", "a share of {} between the halves"),
    "offset": ("Offset", "{} between the halves"),
    "adc_noise": ("Converter noise", "{} rms"),
    "adc_range": ("Converter range", "clipping at ±{}"),
    "adc_bits": ("Converter bits", "quantisation to {} bits"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Result):
    """The nominal correlator at the operating condition, with the calibration held.

    Arrays other than `x`, `h` and `fitted_h` are over `r`. `ideal_g` and `ideal_sigma` belong
    to the intended shape, named by `ideal_label`.

    recalibrated_snr_db: with the calibration made at the operating condition instead.
    interpolation_error_db: how much the spacing of the curve's points may move the SNR.
    budget_db: `sampling` is the bound for n samples, and `shape`, `drift` and `noise` are the
        steps from there to `snr_db`. `noise` is absent unless it was simulated. Each error outside
        the cells that is on has a step too, under the name of its option.
    hdr_db: with no mismatch; None if nothing sets the correlator apart from the design.
    left_out: the parts that `area_um2` does not count, each with its area if that is known.

    A whole lane has no curve of its own, and `h` is its effective one: what one sample adds to the
    reading, against x + y. It also has its `passives`, and `ideal_gain`, which takes `ideal_g` to
    `g`. A two-input cell has its `surface`. Shared nodes have `nodes`, and `model_error`: how far
    one lane's tables miss several lanes simulated together, as a share of the span.
    """

    kind = "analysis"

    x: Array
    h: Array
    fitted_h: Array
    fit: Fit
    r: Array
    g: Array
    dg_dr: Array
    var_f: Array
    sigma: Array
    bias: Array
    crb_sigma: Array
    ideal_label: str
    ideal_g: Array
    ideal_sigma: Array
    snr_db: float
    crb_snr_db: float
    ideal_snr_db: float
    recalibrated_snr_db: float
    interpolation_error_db: float
    budget_db: dict[str, float]
    transistors: tuple[Transistor, ...] = ()
    cost: Cost | None = None
    hdr_db: float | None = None
    passives: tuple[Transistor, ...] = ()
    ideal_gain: float | None = None
    surface: Surface | None = None
    nodes: NodeTraces | None = None
    model_error: float | None = None
    left_out: tuple[Transistor, ...] = ()

    @property
    def is_whole(self) -> bool:
        """Whether the correlator takes x and y themselves."""
        return self.ideal_gain is not None

    @property
    def devices(self) -> tuple[Transistor, ...]:
        """Everything that counts in the area."""
        return (*self.transistors, *self.passives)

    @property
    def curve(self) -> Curve:
        """h(x), which can serve as the target of another command."""
        return Curve(self.x, self.h)

    @property
    def error(self) -> Array:
        """√(bias² + σ²) at each R."""
        return Accuracy(self.bias, self.sigma).error

    @property
    def area_um2(self) -> float | None:
        """The area of one cell's `devices`, or None if it has none."""
        return sum(device.area_um2 for device in self.devices) if self.devices else None

    def headline(self) -> str:
        own, ideal, bound = map(plain_number, (self.snr_db, self.ideal_snr_db, self.crb_snr_db))
        return f"SNR {own} dB (ideal {ideal}, bound {bound})"

    def _summary(self) -> dict[str, Any]:
        found = self._named(f"{_SNRS} budget_db interpolation_error_db fit area_um2 transistors")
        found |= self._named("r g dg_dr var_f sigma bias error crb_sigma curve")
        found |= {} if self.hdr_db is None else {"hdr_db": self.hdr_db, "enob": enob(self.hdr_db)}
        found |= self._named("passives") if self.is_whole else {}
        found |= {"left_out_of_area": self.left_out} if self.left_out else {}
        found |= self._named("nodes model_error") if self.nodes else {}
        return found | ({"cost": self.cost.to_dict()} if self.cost else {})

    def _table(self) -> dict[str, Any]:
        data = self._along("r", "g dg_dr var_f sigma bias error crb_sigma ideal_g ideal_sigma r")
        data |= (
            dict(zip(("zp", "zn"), (("r", z) for z in self.nodes.levels), strict=True))
            if self.nodes
            else {}
        )
        return data | self._named(_SNRS)

    def _data(self) -> dict[str, Any]:
        return (
            self._table()
            | self._along("x", "h fitted_h x")
            | whole.variables(self.surface, self.nodes)
        )

    def _view(self) -> View:
        fit = _fit_in_words(self.fit) if self.fit.max_error and self.fit.shape in IDEALS else ""
        return View(
            brief=[
                _snr_table(self),
                *_outside_brief(self),
                fit,
                _misfit(self),
                _reading(self),
                _area(self),
            ],
            panels=nominal_panels(self),
            sections=nominal_sections(self),
            transistors=self.devices,
            left_out=self.left_out,
        )


@dataclass(frozen=True, eq=False)
class MismatchOverlay:
    """What mismatch adds to the picture of the nominal correlator.

    x, low, high: the edges of the cells' curves, which `label` names.
    step_db, step_label: the budget's last step.
    error: the 5th, 50th and 95th percentile of error(R) at the calibration `level`, if many chips.
    """

    x: Array
    low: Array
    high: Array
    label: str
    step_db: float
    step_label: str
    level: str
    error: Array | None = None


def _snr_table(result: Analysis) -> Table:
    origin, held = result.provenance, abs(result.budget_db["drift"]) > 0
    held = held or bool(result.budget_db.keys() & {k for k in _OUTSIDE if not k.startswith("adc")})
    rows = [("Cramér–Rao bound", result.crb_snr_db)]
    if not origin.target.startswith("ideal:"):
        rows.append((f"ideal {result.ideal_label}", result.ideal_snr_db))
    name = "this cell" if origin.process else "this curve"
    name += ", with device noise" if "noise" in result.budget_db else ""
    if held:
        rows.append((f"{name}, recalibrated here", result.recalibrated_snr_db))
    rows.append((f"{name}, calibration held" if held else name, result.snr_db))
    return Table(["", "SNR (dB)"], [(label, number(value)) for label, value in rows], "lr")


def _outside_brief(result: Analysis) -> list[str]:
    budget, hdr_db = result.budget_db, result.hdr_db
    steps = [
        f"{_OUTSIDE[k][0].lower()} {number(v, '+.2f')} dB"
        for k, v in budget.items()
        if k in _OUTSIDE
    ]
    lines = [f"outside the cells: {', '.join(steps)}"] * bool(steps)
    if hdr_db is not None:
        bits = number(float(enob(hdr_db)), ".1f")
        lines.append(f"HDR without mismatch: {number(hdr_db, '.1f')} dB, or {bits} bits")
    return lines


def _area(result: Analysis) -> str:
    gates, passives = (
        sum(d.area_um2 for d in each) for each in (result.transistors, result.passives)
    )
    parts = [f"{gates:.4g} µm² in {counted(len(result.transistors), 'transistor')}"] * bool(gates)
    parts += [f"{passives:.4g} µm² in {counted(len(result.passives), 'passive')}"] * bool(passives)
    if not parts:
        return ""
    text = f"area: {', and '.join(parts)}"
    return f"{text}; {left_out_in_words(result.left_out)}" if result.left_out else text


def _reading(result: Analysis) -> str:
    """Where shared nodes are, and how well their model holds."""
    if not result.nodes or result.model_error is None:
        return ""
    levels, read_s = result.nodes.levels, result.nodes.read_s
    when = f"after {format_si(read_s, 's')}" if read_s else "at steady state"
    return (
        f"nodes: {number(levels.min(), '.3g')} to {number(levels.max(), '.3g')} V {when}; the "
        f"model misses several lanes simulated together by {result.model_error:.2%} of span"
    )


def _unit(result: Analysis) -> str:
    """Of the reading."""
    return "V" if result.nodes and result.provenance.process else "signal units"


def _misfit(result: Analysis) -> str:
    """A curve that is far from every shape still has an SNR, and is more often a slip."""
    # A whole lane is fitted where its inputs usually are, and may compress beyond that.
    miss = 3 * result.fit.rms_error if result.is_whole else result.fit.max_error
    if miss <= _FAR_FROM_FIT * np.ptp(result.h[_in_view(result.x, result)]):
        return ""
    if not result.is_whole:
        shown = _in_view(result.x, result)
        x, h = result.x[shown], result.h[shown]
        # Two ends that level off gently are more often a cell that is biased wrongly.
        level = level_ends(x, h)
        if clips := clipped(x, h, 0.0) or (level if len(level) == 1 else []):
            stays = clips_in_words(clips)
            return f"the curve is far from that shape, as it is clipped: h stays {stays}"
    return "the curve is far from that shape; if it should not be, check the signs and the bias"


def _fit_in_words(fit: Fit) -> str:
    return (
        f"fit: {fitted(fit, 4)}, gain {number(fit.gain, '.3g')}, offset "
        f"{number(fit.offset, '.3g')}, largest residual {fit.max_error:.2g}"
    )


def _steps(
    analysis: Analysis, cells: MismatchOverlay | None
) -> Iterator[tuple[str, float | None, str]]:
    """Each term of the budget, its change in dB or None, and what it stands for."""
    origin, budget = analysis.provenance, analysis.budget_db
    here, calibrated = condition(origin), condition(origin, "cal_")
    yield "Sampling", budget["sampling"], f"the Cramér–Rao bound for N = {origin.settings['n']}"
    readout = origin.settings["readout"]
    yield "Shape", budget["shape"], f"this curve and the {readout} readout, against the bound"
    if not origin.process:
        yield "Drift", None, "the target is a fixed curve"
    elif here == calibrated:
        yield "Drift", budget["drift"], f"none, as it is calibrated where it works: {here}"
    else:
        yield "Drift", budget["drift"], f"calibrated at {calibrated}; working at {here}"
    outside = [
        (k.startswith("adc"), (name, budget[k], text.format(as_typed(origin.settings[k]))))
        for k, (name, text) in _OUTSIDE.items()
        if k in budget
    ]
    yield from (step for late, step in outside if not late)
    if analysis.cost and "noise" in budget:
        bandwidth = format_si(analysis.cost.bandwidth_hz, "Hz")
        yield "Noise", budget["noise"], f"device noise up to {bandwidth}"
    else:
        way = "--noise adds it" if origin.process else "the target is a fixed curve"
        yield "Noise", None, f"device noise is not in any SNR here; {way}"
    yield from (step for late, step in outside if late)
    if cells:
        yield "Mismatch", cells.step_db, cells.step_label
    else:
        yield "Mismatch", None, "every cell is nominal, so this says nothing of yield"


def _budget(analysis: Analysis, cells: MismatchOverlay | None) -> Table:
    rows, total = [], 0.0
    for name, step, text in _steps(analysis, cells):
        if step is None:
            rows.append((name, _NOT_SIMULATED, "", text))
        else:
            total += step
            rows.append((name, number(step, "+.2f") if rows else "", number(total), text))
    left_out = " and ".join(row[0].lower() for row in rows if row[1] == _NOT_SIMULATED)
    rows.append(("Result", "", number(total), f"without {left_out}" if left_out else ""))
    heads = ("Term", "Change (dB)", "SNR (dB)", "What it is")
    return Table(heads, rows, "lrrt", len(rows) - 1)


def nominal_panels(result: Analysis, cells: MismatchOverlay | None = None) -> list[Panel]:
    """The curve and its residual, or what else shows the cell; and last g(R) and the error."""
    curve, residual, error = bound(result, _curve, _residual, _error, cells=cells)
    own = whole.panels(result.surface, result.nodes, result.r, _unit(result)) or [residual]
    return [curve, *own, *bound(result, _response), error]


def nominal_sections(
    result: Analysis, cells: MismatchOverlay | None = None, *more: Section
) -> list[Section]:
    """The curve, the error and the budget; then `more`, and the cost if it was measured."""
    r, panels = result.r, nominal_panels(result, cells)
    shown = panels[:-2] if result.is_whole else [panels[0], *bound(result, _residual)]
    errors = panels[-2:]
    fit = sentence(f"{_fit_in_words(result.fit)} {_unit(result)} ({result.fit.rms_error:.2g} rms)")
    fit += f" {sentence(far)}" if (far := _misfit(result)) else ""
    cell = Section("Transfer curve h(x)", [Panels(shown), fit])
    if result.is_whole:
        notes = [
            whole.MEANING,
            *[fit] * bool(result.fit.max_error),
            *map(sentence, filter(None, [_reading(result)])),
        ]
        cell = Section("What a lane computes", [Panels(shown), " ".join(notes)])
    text = (
        f"The error is √(bias² + σ²), and the SNR is −20·log₁₀ of its mean over "
        f"{counted(len(r), 'value')} of R from {number(r[0], 'g')} to {number(r[-1], 'g')}. "
        "The Cramér–Rao bound is the least error of any unbiased estimate from as many samples; a "
        "biased one can dip below it."
    )
    return [
        cell,
        Section("Response g(R), and error against the bound", [Panels(errors), text]),
        Section("SNR budget", [_budget(result, cells)]),
        *more,
        *([cost_section(result.cost)] if result.cost else []),
    ]


def _in_view(x: Array, result: Analysis) -> Array:
    """The part of a sweep that the signal reaches."""
    reach = FIT_RANGE * result.provenance.settings.get("input_level", 1)
    inside = np.abs(x) <= (result.x[-1] if result.is_whole else reach) * 1.000001
    return inside if inside.sum() > 4 else np.ones_like(inside)


def _curve(ax: Axes, result: Analysis, cells: MismatchOverlay | None = None) -> None:
    """h(x) against the fitted ideal shape."""
    shown = _in_view(result.x, result)
    ax.plot(result.x[shown], result.h[shown], label="nominal", **ROLES["simulated"])
    label = f"fit: {fitted(result.fit)}"
    ax.plot(result.x[shown], result.fitted_h[shown], label=label, **ROLES["ideal"])
    if cells:
        _band(ax, result, cells, 0.0)
    ax.set(title="Transfer curve", xlabel=X_LABEL, ylabel="h(x) (signal units)")
    if result.is_whole:
        ax.set(title="Effective curve", xlabel="x + y (signal units)")
        ax.set_ylabel(f"N × a sample's effect ({_unit(result)})")
    ax.legend(loc="upper center" if result.fit.gain >= 0 else "lower center")


def _residual(ax: Axes, result: Analysis, cells: MismatchOverlay | None = None) -> None:
    """h(x) less the fit."""
    shown = _in_view(result.x, result)
    miss = (result.h - result.fitted_h)[shown]
    ax.plot(result.x[shown], miss, label="nominal", **ROLES["simulated"])
    ax.axhline(0, **ROLES["ideal"])
    if cells:
        _band(ax, result, cells, np.interp(cells.x, result.x, result.fitted_h))
        legend_above_data(ax, 2)
    title = f"Residual: nominal within {number(float(np.abs(miss).max()), '.2g')}"
    ax.set(title=title, xlabel=X_LABEL, ylabel="h(x) − fit (signal units)")


def _response(ax: Axes, result: Analysis) -> None:
    """g(R) against the intended shape's. That is scaled, since calibration removes a gain."""
    gain = result.fit.gain if result.ideal_gain is None else result.ideal_gain
    scaled = "" if gain == 1 else f", × gain {number(gain, '.3g')}"
    ax.plot(result.r, result.g, label="nominal", **ROLES["simulated"], marker=marker_of(result))
    label = f"ideal {result.ideal_label}{scaled}"
    ax.plot(result.r, gain * result.ideal_g, label=label, **ROLES["ideal"])
    ax.set(title="Mean output of the correlator", ylabel=f"g(R) ({_unit(result)})")
    r_axis(ax)
    ax.legend(loc="upper left" if gain >= 0 else "lower left")


def marker_of(result: Analysis) -> str:
    """A grid of a single R would otherwise draw nothing."""
    return "o" if len(result.r) < 8 else ""


def draw_bound(ax: Axes, result: Analysis) -> None:
    """The Cramér–Rao bound, and the axes of an error against R."""
    label = f"Cramér–Rao, {number(result.crb_snr_db)} dB"
    ax.plot(result.r, result.crb_sigma, label=label, **ROLES["bound"], marker=marker_of(result))
    ax.set_ylabel(ERROR_LABEL)
    r_axis(ax)
    ax.set_ylim(bottom=0)


def _error(ax: Axes, result: Analysis, cells: MismatchOverlay | None) -> None:
    """The error at each R, against the ideal shape's and the Cramér–Rao bound."""
    r, marker = result.r, marker_of(result)
    label = f"nominal, {number(result.snr_db)} dB"
    ax.plot(r, result.error, label=label, **ROLES["simulated"], marker=marker)
    label = f"ideal, {number(result.ideal_snr_db)} dB"
    ax.plot(r, result.ideal_sigma, label=label, **ROLES["ideal"], marker=marker)
    if np.abs(result.bias).max() > 0.05 * result.sigma.max():
        ax.plot(r, np.abs(result.bias), label="|bias|", color=BLUE, linewidth=1, linestyle="-.")
    if cells and cells.error is not None:
        low, median, high = cells.error
        color = LEVEL_COLORS[cells.level]
        ax.plot(r, median, color=color, label=f"median, {cells.level} level", marker=marker)
        ax.fill_between(r, low, high, color=color, label="5–95% of chips", **BAND)
    draw_bound(ax, result)
    ax.set_title("Error against the bound")
    legend_above_data(ax, 2)


def _band(ax: Axes, result: Analysis, cells: MismatchOverlay, less: Array | float) -> None:
    shown = _in_view(cells.x, result)
    low, high = ((edge - less)[shown] for edge in (cells.low, cells.high))
    ax.fill_between(cells.x[shown], low, high, color=BLUE, label=cells.label, **BAND)
