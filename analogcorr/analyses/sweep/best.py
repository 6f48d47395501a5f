"""The best design of a sweep, and the panel that shows what accuracy costs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from analogcorr.analyses.sweep.points import Point, Points, judged_figures, label_of, nominal_score
from analogcorr.common.units import format_si
from analogcorr.options.setup import CONDITION_AXES
from analogcorr.variation.spec import MET
from analogcorr.views import style
from analogcorr.views.axes import legend_above_data, snr_limits
from analogcorr.views.style import BLACK, BLUE, ORANGE, ROLES
from analogcorr.views.wording import number, percentile_name, quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _CostMetric(NamedTuple):
    """How a cost is named in a sentence and on an axis, and its unit."""

    name: str
    label: str
    unit: str


# The first of these metrics that differs between the designs is their cost.
_COSTS = {
    "counted_energy_j": _CostMetric("energy", "energy of a correlation", "J"),
    "area_um2": _CostMetric("area", "area of a cell", "µm²"),
    "power_w": _CostMetric("power", "power of a cell", "W"),
}
# Costs that differ by less than this share count as equal.
_ALIKE = 0.01
# Costs whose largest is more than this many times their smallest get a logarithmic axis.
_LOG_AXIS_RATIO = 8


@dataclass(frozen=True)
class Candidate:
    """One design of a sweep: the points that differ only in their conditions, at their worst.

    usable: whether none of those points failed or is out of range.
    met: whether all of them meet the spec.
    """

    parameters: dict[str, float | str]
    accuracy_db: float
    costs: dict[str, float]
    usable: bool
    met: bool


def accuracy_db(sweep: Points, point: Point) -> float:
    """A point's score against the spec: that of its nominal correlator, or that in the tail of its
    chips if it has any. Without a yield, the tail is the worst 5%."""
    if not point.chips:
        return nominal_score(sweep.spec, point.metrics)
    figures = judged_figures(sweep, point)
    if "tail" in figures:
        return float(figures["tail"])
    snr_db, hdr_db, loss_db = (figures.get(key, math.nan) for key in ("p5", "hdr_p5", "loss_p95"))
    return float(sweep.spec.score(snr_db, hdr_db, loss_db))


def accuracy_name(sweep: Points) -> str:
    """What `accuracy_db` is for this sweep, such as `nominal SNR`."""
    if not any(point.chips for point in sweep.points):
        return f"nominal {sweep.spec.figure}"
    return f"{sweep.spec.figure}, {percentile_name(sweep.spec_yield or 0.95)}"


def designs(sweep: Points) -> list[Candidate]:
    """The sweep's points, grouped into designs. If only conditions are swept, each point stands for
    itself. A design is left out if one of its points has no accuracy."""
    names = [
        name
        for name, values in sweep.axes.items()
        if name not in CONDITION_AXES and len(values) > 1
    ]
    names = names or list(sweep.axes)
    groups: dict[tuple[float | str, ...], list[Point]] = {}
    for point in sweep.points:
        groups.setdefault(tuple(point.parameters[name] for name in names), []).append(point)

    candidates = []
    for values, points in groups.items():
        accuracies_db = [accuracy_db(sweep, point) for point in points]
        if any(map(math.isnan, accuracies_db)):
            continue
        candidate = Candidate(
            parameters=dict(zip(names, values, strict=True)),
            accuracy_db=min(accuracies_db),
            costs={
                metric: max(point.metrics[metric] or 0.0 for point in points)
                for metric in _COSTS
                if metric in points[0].metrics
            },
            usable=not any(point.failure or point.out_of_range for point in points),
            met=all(point.state == MET for point in points),
        )
        candidates.append(candidate)
    return candidates


def cost_among(candidates: list[Candidate]) -> str | None:
    """The metric by which these designs differ in cost; None if they do not. A designer does not
    choose a condition, so points that differ only in conditions have no cost to compare."""
    if not candidates or not candidates[0].parameters.keys() - CONDITION_AXES:
        return None
    for metric in _COSTS:
        costs = [candidate.costs.get(metric, 0.0) for candidate in candidates]
        if min(costs) > 0 and max(costs) > (1 + _ALIKE) * min(costs):
            return metric
    return None


def best(sweep: Points) -> tuple[Candidate, str] | None:
    """The cheapest design that meets the spec, or else the most accurate one; and why it was
    chosen, in words. None if no design has an accuracy."""
    candidates = designs(sweep)
    if not candidates:
        return None
    metric = cost_among(candidates)
    usable = [candidate for candidate in candidates if candidate.usable]
    passing = [candidate for candidate in usable if candidate.met]
    if metric and passing:
        chosen = min(passing, key=lambda design: (design.costs[metric], -design.accuracy_db))
        amount = quantity(float(f"{chosen.costs[metric]:.3g}"), _COSTS[metric].unit)
        reason = f"the least {_COSTS[metric].name} that meets the spec, {amount}"
    else:
        chosen = max(usable or candidates, key=lambda design: design.accuracy_db)
        reason = "the most accurate"
        if not usable:
            reason += ", though out of range"
        elif len(usable) < len(candidates):
            reason += " that is in range"

    accuracy = f"{accuracy_name(sweep)}: {number(chosen.accuracy_db)} dB"
    working_points = sum(bool(point.metrics) for point in sweep.points)
    if len(candidates) < working_points and len(chosen.parameters) < len(sweep.axes):
        accuracy += " at its worst condition"
    return chosen, f"{reason} ({accuracy})"


def best_in_words(sweep: Points) -> str:
    """The line that names the best design; empty if there is nothing to choose between."""
    choice = best(sweep) if len(sweep.points) > 1 else None
    if choice is None:
        return ""
    chosen, reason = choice
    return f"best: {label_of(chosen.parameters)}, {reason}"


def _pareto_front(candidates: list[Candidate], metric: str) -> list[Candidate]:
    """The usable designs that no cheaper one beats in accuracy, from the cheapest on."""
    front: list[Candidate] = []
    for design in sorted(
        candidates, key=lambda design: (design.costs[metric], -design.accuracy_db)
    ):
        if design.usable and (not front or design.accuracy_db > front[-1].accuracy_db):
            front.append(design)
    return front


def _format_cost_axis(ax: Axes, costs: list[float], metric: _CostMetric) -> None:
    """Scale and label the x axis for these costs."""
    if max(costs) > _LOG_AXIS_RATIO * min(costs):
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter("")
    else:
        ax.locator_params(axis="x", nbins=5)
    if metric.unit == "µm²":
        ax.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
    else:
        ax.xaxis.set_major_formatter(lambda value, _: format_si(value, ""))
    ax.set_xlabel(f"{metric.label} ({metric.unit})")


def accuracy_against_cost(ax: Axes, sweep: Points) -> None:
    """Draw each design's accuracy against its cost, with their front and the best one. The designs
    must differ in cost."""
    candidates, choice = designs(sweep), best(sweep)
    metric = cost_among(candidates)
    assert metric is not None
    assert choice is not None
    chosen, _ = choice

    def draw(shown: list[Candidate], *marker: str, **look: Any) -> None:
        if shown:
            costs = [design.costs[metric] for design in shown]
            ax.plot(costs, [design.accuracy_db for design in shown], *marker, **look)

    draw(candidates, "o", color=BLUE, markersize=4)
    draw(_pareto_front(candidates, metric), label="front", **ROLES["simulated"])
    unusable = [design for design in candidates if not design.usable]
    draw(unusable, label="out of range", markersize=10, **ROLES["out of range"])
    label = style.safe_label(f"best: {label_of(chosen.parameters)}", 40)
    draw([chosen], "*", label=label, color=ORANGE, mec=BLACK, markersize=14)
    levels_db = [design.accuracy_db for design in candidates]
    if sweep.spec:
        ax.axhline(sweep.spec.threshold, label="spec", **ROLES["spec"])
        levels_db.append(sweep.spec.threshold)

    _format_cost_axis(ax, [design.costs[metric] for design in candidates], _COSTS[metric])
    ax.set(title=f"Accuracy against {_COSTS[metric].name}", ylabel=f"{accuracy_name(sweep)} (dB)")
    ax.set_ylim(snr_limits(levels_db))
    legend_above_data(ax, 2)
