"""The best design of a sweep, and what accuracy costs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from analogcorr.analyses.sweep.points import Point, Points, label_of, nominal_score
from analogcorr.common.units import format_si
from analogcorr.options.setup import CONDITION_AXES
from analogcorr.variation.spec import MET
from analogcorr.views import style
from analogcorr.views.axes import legend_above_data, snr_limits
from analogcorr.views.style import BLACK, BLUE, ORANGE, ROLES
from analogcorr.views.wording import number, percentile_name, quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The first of these that differs between the designs is their cost.
_COSTS = {
    "energy_j": ("energy", "energy of a correlation", "J"),
    "area_um2": ("area", "area of a cell", "µm²"),
    "power_w": ("power", "power of a cell", "W"),
}
_ALIKE = 0.01


@dataclass(frozen=True)
class Design:
    """The points that differ in their conditions alone, at their worst.

    usable: whether none failed or is out of range. met: whether all meet the spec.
    """

    parameters: dict[str, float | str]
    accuracy_db: float
    costs: dict[str, float]
    usable: bool
    met: bool


def accuracy_db(sweep: Points, point: Point) -> float:
    """The figure that has the spec: of the nominal correlator, or in the tail of its chips."""
    if not point.chips:
        return nominal_score(sweep.spec, point.metrics)
    own = point.chips[sweep.calibration]
    worst = (own.get(key, math.nan) for key in ("p5", "hdr_p5", "loss_p95"))
    return float(own["tail"] if "tail" in own else sweep.spec.score(*worst))


def accuracy_name(sweep: Points) -> str:
    if not any(point.chips for point in sweep.points):
        return f"nominal {sweep.spec.figure}"
    return f"{sweep.spec.figure}, {percentile_name(sweep.spec_yield or 0.95)}"


def designs(sweep: Points) -> list[Design]:
    """If only conditions are swept, each point stands for itself."""
    names = [k for k, values in sweep.axes.items() if k not in CONDITION_AXES and len(values) > 1]
    groups: dict[tuple[float | str, ...], list[Point]] = {}
    for point in sweep.points:
        groups.setdefault(tuple(point.parameters[k] for k in names or sweep.axes), []).append(point)
    found = []
    for values, points in groups.items():
        figures = [accuracy_db(sweep, point) for point in points]
        if not any(map(math.isnan, figures)):
            costs = {
                k: max(p.metrics[k] or 0.0 for p in points)
                for k in _COSTS
                if k in points[0].metrics
            }
            usable = not any(point.failure or point.out_of_range for point in points)
            met = all(point.state == MET for point in points)
            found.append(
                Design(
                    dict(zip(names or sweep.axes, values, strict=True)),
                    min(figures),
                    costs,
                    usable,
                    met,
                )
            )
    return found


def cost_among(found: list[Design]) -> str | None:
    """The metric by which they differ in cost, if any. Conditions are no choice, so have none."""
    for name in _COSTS if found and found[0].parameters.keys() - CONDITION_AXES else ():
        values = [design.costs.get(name, 0.0) for design in found]
        if min(values) > 0 and max(values) > (1 + _ALIKE) * min(values):
            return name
    return None


def best(sweep: Points) -> tuple[Design, str] | None:
    """The cheapest design that meets the spec, or else the most accurate one; and why, in words."""
    if not (found := designs(sweep)):
        return None
    cost, usable = cost_among(found), [design for design in found if design.usable]
    passing = [design for design in usable if design.met]
    if cost and passing:
        chosen = min(passing, key=lambda design: (design.costs[cost], -design.accuracy_db))
        name, _, unit = _COSTS[cost]
        amount = quantity(float(f"{chosen.costs[cost]:.3g}"), unit)
        why = f"the least {name} that meets the spec, {amount}"
    else:
        chosen = max(usable or found, key=lambda design: design.accuracy_db)
        why = "the most accurate" + " that is in range" * (0 < len(usable) < len(found))
        why += ", though out of range" * (not usable)
    worst = " at its worst condition" * (
        len(found) < sum(bool(p.metrics) for p in sweep.points)
        and len(chosen.parameters) < len(sweep.axes)
    )
    return chosen, f"{why} ({accuracy_name(sweep)}: {number(chosen.accuracy_db)} dB{worst})"


def best_in_words(sweep: Points) -> str:
    found = best(sweep) if len(sweep.points) > 1 else None
    return f"best: {label_of(found[0].parameters)}, {found[1]}" if found else ""


def accuracy_against_cost(ax: Axes, sweep: Points) -> None:
    """Each design, the front of those that no cheaper one beats, and the best."""
    found, chosen = designs(sweep), best(sweep)
    cost = cost_among(found)
    assert cost is not None
    assert chosen is not None
    name, label, unit = _COSTS[cost]

    def draw(some: list[Design], *form: str, **look: object) -> None:
        if some:
            ax.plot([d.costs[cost] for d in some], [d.accuracy_db for d in some], *form, **look)  # type: ignore[arg-type]

    front: list[Design] = []
    for design in sorted(found, key=lambda each: (each.costs[cost], -each.accuracy_db)):
        front += [design] * (
            design.usable and (not front or design.accuracy_db > front[-1].accuracy_db)
        )
    draw(found, "o", color=BLUE, markersize=4)
    draw(front, label="front", **ROLES["simulated"])
    draw(
        [d for d in found if not d.usable],
        label="out of range",
        markersize=10,
        **ROLES["out of range"],
    )
    text = style.plain(f"best: {label_of(chosen[0].parameters)}", 40)
    draw([chosen[0]], "*", label=text, color=ORANGE, mec=BLACK, markersize=14)
    spec = [sweep.spec.threshold] * bool(sweep.spec)
    for level in spec:
        ax.axhline(level, label="spec", **ROLES["spec"])
    costs = [design.costs[cost] for design in found]
    if max(costs) > 8 * min(costs):
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter("")
    else:
        ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter(
        lambda value, _: f"{value:g}" if unit == "µm²" else format_si(value, "")
    )
    ax.set(
        title=f"Accuracy against {name}",
        xlabel=f"{label} ({unit})",
        ylabel=f"{accuracy_name(sweep)} (dB)",
    )
    ax.set_ylim(snr_limits([*(design.accuracy_db for design in found), *spec]))
    legend_above_data(ax, 2)
