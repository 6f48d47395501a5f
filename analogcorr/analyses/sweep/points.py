"""The points of a sweep, and the verdict on them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from analogcorr.common.caveats import Caveat, codes_of
from analogcorr.common.text import count_noun
from analogcorr.correlators.axes import AxisValue
from analogcorr.correlators.descriptions import PROBES
from analogcorr.engine.engine import Failure
from analogcorr.options.provenance import command_line_text
from analogcorr.variation.spec import (
    MET,
    MISSED,
    NOT_SHOWN,
    Loss,
    Spec,
    Verdict,
    joint_state,
    percent,
    state_of,
)
from analogcorr.variation.yields import Yield
from analogcorr.views.blocks import Check

# The codes of the warnings that say that a point lies outside what its circuit, its curve or the
# theory is good for.
MODEL_MISSES_TRIAL = "model-misses-trial"
OUT_OF_RANGE = frozenset(
    {
        "beyond-rail",
        "device-region",
        "faint-output",
        "first-order-rough",
        "input-range",
        "node-at-rail",
        "not-invertible",
        "overvoltage",
        MODEL_MISSES_TRIAL,
    }
)


@dataclass(frozen=True)
class Point:
    """One point of a sweep. A point that failed outright has a `failure` and no metrics.

    Attributes
    ----------
    parameters : dict
        The value of each swept name.
    metrics : dict of float
        Single numbers of the correlator without mismatch, such as `snr_db`, `area_um2` and
        `power_w`.
    chips : dict of dict
        For a sweep with chips, by calibration level and in dB: the `p5`, `median` and `p95` of the
        SNR; the same for the HDR and any loss, as `hdr_p5`, `loss_p95` and so on; the errors of the
        method, `uncertainty_db` and `chip_error_db`; and with a yield `tail`, which is the spec's
        figure that the required share of chips reach.
    achieved : Yield or None
        The share of chips that meet the spec, with its interval.
    met : bool or None
        Whether the point is shown to meet the spec; None without a spec.
    failure : Failure or None
        The first simulation that failed at this point.
    warnings : tuple of str
        The point's own caveats.
    verdict : Verdict or None
        The verdict on its yield.
    fit_shape : str
        The ideal shape that the metric `fit_parameter` belongs to.
    drift_advice : str
        What drift costs at this point and how to remove it; empty if it does not matter.
    model : str or None
        For a circuit on shared nodes, how it is modelled at this point: "tables" or "probes". It is
        None in an older file, whose model is tables.
    """

    parameters: dict[str, float | str]
    metrics: dict[str, float] = field(default_factory=dict)
    chips: dict[str, dict[str, float]] = field(default_factory=dict)
    achieved: Yield | None = None
    met: bool | None = None
    failure: Failure | None = None
    warnings: tuple[Caveat, ...] = ()
    verdict: Verdict | None = None
    fit_shape: str = ""
    drift_advice: str = ""
    model: str | None = None

    def __post_init__(self) -> None:
        """A file that was saved without the counted energy counts the delivered one."""
        if "energy_j" in self.metrics:
            self.metrics.setdefault("counted_energy_j", self.metrics["energy_j"])

    @property
    def label(self) -> str:
        """The swept values as text, such as `gamma=1, temp=85`."""
        return label_of(self.parameters)

    @property
    def snr_db(self) -> float:
        """The SNR without mismatch, in dB; NaN if the point failed."""
        return self.metrics.get("snr_db", math.nan)

    @property
    def state(self) -> str | None:
        """Whether the spec is "met", "missed" or "not shown"; None without a spec."""
        if self.met is None:
            return None
        shown = not self.verdict or self.verdict.state != NOT_SHOWN
        return state_of(met=self.met, shown=shown)

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """The stable code of each of `warnings`, in the same order."""
        return codes_of(self.warnings)

    @property
    def out_of_range(self) -> tuple[Caveat, ...]:
        """The warnings that say that the point has left the range in which its figures hold."""
        coded = zip(self.warnings, self.warning_codes, strict=True)
        return tuple(caveat for caveat, code in coded if code in OUT_OF_RANGE)


def nominal_score(spec: Spec, metrics: Mapping[str, float]) -> float:
    """A point's score in dB against a spec, without mismatch; NaN if it lacks the metrics."""
    snr_db, hdr_db, loss_db = (
        metrics.get(name, math.nan) for name in ("snr_db", "hdr_db", "loss_db")
    )
    return float(spec.score(snr_db, hdr_db, loss_db))


def label_of(parameters: Mapping[str, AxisValue]) -> str:
    """Swept values as text, such as `gamma=1, temp=85`."""
    return ", ".join(f"{name}={command_line_text(value)}" for name, value in parameters.items())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Points:
    """The data of a sweep. `points` covers the grid of `axes`, with the last axis varying fastest.
    `units` has the unit of each axis, and the `spec_*` fields together make `spec`."""

    axes: dict[str, tuple[float | str, ...]]
    units: dict[str, str]
    points: tuple[Point, ...]
    calibration: str = "design"
    spec_snr_db: float | None = None
    spec_yield: float | None = None
    spec_hdr_db: float | None = None
    spec_loss: Loss | None = None

    @property
    def spec(self) -> Spec:
        """What each point is held to. It is false if the sweep has no spec."""
        return Spec(self.spec_snr_db, self.spec_yield, self.spec_hdr_db, self.spec_loss)

    @property
    def failed(self) -> list[Point]:
        """The points at which a simulation failed."""
        return [point for point in self.points if point.failure]

    @property
    def missed(self) -> list[Point]:
        """The points that miss the spec."""
        return [point for point in self.points if point.state == MISSED]

    @property
    def not_shown(self) -> list[Point]:
        """The points whose chips leave it open whether the yield is met."""
        return [point for point in self.points if point.state == NOT_SHOWN]

    @property
    def out_of_range(self) -> list[Point]:
        """The points that have left the range in which their figures hold."""
        return [point for point in self.points if point.out_of_range]

    def why_not_shown(self) -> str:
        """Why the yield is not shown, at the point where it would take the most chips to show it;
        empty if every point's yield is settled."""
        verdicts = [(point.verdict, point) for point in self.not_shown if point.verdict]
        if not verdicts:
            return ""
        verdict, point = max(verdicts, key=lambda pair: pair[0].chips_needed or math.inf)
        others = f" and {len(verdicts) - 1:,} more" if len(verdicts) > 1 else ""
        return f"the yield is {NOT_SHOWN} at {point.label}{others}: {verdict.reason}"


def levels_of(sweep: Points) -> list[str]:
    """The calibration levels at which any point's chips were scored; none without mismatch."""
    return list(dict.fromkeys(level for point in sweep.points for level in point.chips))


def judged_level(sweep: Points, point: Point) -> str:
    """The calibration level by which a point is judged: its own, if the level is swept."""
    return str(point.parameters.get("calibration", sweep.calibration))


def judged_figures(sweep: Points, point: Point) -> dict[str, float]:
    """The figures of a point's chips at its `judged_level`; empty if it has no chips."""
    return point.chips.get(judged_level(sweep, point), {})


def calibration_name(sweep: Points) -> str:
    """The calibration by which a sweep's chips are judged, in words like `offset calibration`."""
    return (
        "swept calibration" if "calibration" in sweep.axes else f"{sweep.calibration} calibration"
    )


def has_probes(sweep: Points) -> bool:
    """Whether any point is modelled by probes, so that each one's model is worth showing."""
    return any(point.model == PROBES for point in sweep.points)


def sweep_check(sweep: Points) -> Check:
    """The check that every point meets the spec: on its chips if the spec has a yield, and
    otherwise on its nominal correlator."""

    def state_at(point: Point) -> str:
        reached = nominal_score(sweep.spec, point.metrics) >= sweep.spec.threshold
        return point.state or state_of(met=reached, shown=bool(point.metrics))

    states = [state_at(point) for point in sweep.points]
    spec = str(sweep.spec)
    if sweep.spec_yield:
        spec += f" on {percent(sweep.spec_yield)} of chips"
    met = states.count(MET)
    verb = "reaches" if met == 1 else "reach"
    text = f"{met:,} of {count_noun(len(states), 'point')} {verb} {spec}"
    if MISSED in states:
        text += f"; the first that does not is {sweep.points[states.index(MISSED)].label}"
    if failed := sum(not point.metrics for point in sweep.points):
        text += f"; {failed:,} failed to run"
    if out_of_range := len(sweep.out_of_range):
        text += f"; {out_of_range:,} out of range"
    if reason := sweep.why_not_shown():
        text += f"; {reason}"
    return Check.of(text, joint_state(states))


def grouped_warnings(
    points: Sequence[Point], most: int, first: Sequence[Caveat] = ()
) -> list[Caveat]:
    """The warnings in `first`, and then the points' own, each once and with where it arose. Any
    beyond the number `most` are replaced by a count of them."""
    points_with: dict[Caveat, list[Point]] = {}
    for point in points:
        for caveat in point.warnings:
            points_with.setdefault(caveat, []).append(point)
    caveats = list(first)
    for caveat, affected in points_with.items():
        if len(affected) == len(points):
            caveats.append(caveat)
        else:
            more = f" and {len(affected) - 1} more" if len(affected) > 1 else ""
            caveats.append(caveat.about(f"at {affected[0].label}{more}"))
    if len(caveats) > most:
        count = count_noun(len(caveats) - most, "more warning")
        caveats[most:] = [Caveat("more-warnings", f"the points hold {count}")]
    return caveats
