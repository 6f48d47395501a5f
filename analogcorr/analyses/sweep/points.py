"""The points of a sweep, and the verdict on them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from analogcorr.common.caveats import codes_of
from analogcorr.common.text import counted
from analogcorr.correlators.axes import Value
from analogcorr.engine.engine import Failure
from analogcorr.options.provenance import as_typed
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

    metrics: `snr_db` of the nominal cell with the calibration held, and other single numbers.
    chips: by calibration level, the `p5`, `median` and `p95` SNR and their `uncertainty_db`;
        `chip_error_db`; the same percentiles of the HDR, as `hdr_p5` and so on, and of any
        loss, as `loss_p95`; and `tail`, the spec's figure that the required share of chips reach.
    met: whether the point is shown to meet the spec; None without one.
    verdict: on its yield, if it has one.
    fit_shape: the ideal shape that `fit_parameter` belongs to.
    drift_advice: what drift costs at this point and how to remove it, if it matters.
    """

    parameters: dict[str, float | str]
    metrics: dict[str, float] = field(default_factory=dict)
    chips: dict[str, dict[str, float]] = field(default_factory=dict)
    achieved: Yield | None = None
    met: bool | None = None
    failure: Failure | None = None
    warnings: tuple[str, ...] = ()
    verdict: Verdict | None = None
    fit_shape: str = ""
    drift_advice: str = ""

    @property
    def label(self) -> str:
        return label_of(self.parameters)

    @property
    def snr_db(self) -> float:
        return self.metrics.get("snr_db", math.nan)

    @property
    def state(self) -> str | None:
        """`met`, `missed` or `not shown`; None without a spec."""
        shown = not self.verdict or self.verdict.state != NOT_SHOWN
        return None if self.met is None else state_of(self.met, shown)

    @property
    def out_of_range(self) -> tuple[str, ...]:
        """The warnings that the point has left the range in which its figures hold."""
        coded = zip(self.warnings, codes_of(self.warnings), strict=True)
        return tuple(text for text, code in coded if code in OUT_OF_RANGE)


def nominal_score(spec: Spec, metrics: Mapping[str, float]) -> float:
    """A point's figure against the spec, without mismatch."""
    return float(spec.score(*(metrics.get(f"{k}_db", math.nan) for k in ("snr", "hdr", "loss"))))


def label_of(point: Mapping[str, Value]) -> str:
    """`gamma=1, temp=85`."""
    return ", ".join(f"{name}={as_typed(value)}" for name, value in point.items())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Points:
    """`points` covers the grid `axes`, the last axis varying fastest."""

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
        return Spec(self.spec_snr_db, self.spec_yield, self.spec_hdr_db, self.spec_loss)

    @property
    def failed(self) -> list[Point]:
        return [point for point in self.points if point.failure]

    @property
    def missed(self) -> list[Point]:
        return [point for point in self.points if point.state == MISSED]

    @property
    def not_shown(self) -> list[Point]:
        return [point for point in self.points if point.state == NOT_SHOWN]

    @property
    def out_of_range(self) -> list[Point]:
        return [point for point in self.points if point.out_of_range]

    def why_not_shown(self) -> str:
        """What the hardest of the points that are not shown would take; empty if there is none."""
        verdicts = [(point.verdict, point) for point in self.not_shown if point.verdict]
        if not verdicts:
            return ""
        verdict, point = max(verdicts, key=lambda pair: pair[0].chips_needed or math.inf)
        others = f" and {len(verdicts) - 1:,} more" if len(verdicts) > 1 else ""
        return f"the yield is {NOT_SHOWN} at {point.label}{others}: {verdict.reason}"


def sweep_check(sweep: Points) -> Check:
    """Whether every point meets the spec. Without a yield, that applies to the nominal cell."""

    def state(point: Point) -> str:
        reached = nominal_score(sweep.spec, point.metrics) >= sweep.spec.threshold
        return point.state or state_of(reached, shown=bool(point.metrics))

    states = [state(point) for point in sweep.points]
    spec = str(sweep.spec)
    spec += f" on {percent(sweep.spec_yield)} of chips" if sweep.spec_yield else ""
    met, points = states.count(MET), counted(len(states), "point")
    text = f"{met:,} of {points} {'reaches' if met == 1 else 'reach'} {spec}"
    if MISSED in states:
        text += f"; the first that does not is {sweep.points[states.index(MISSED)].label}"
    if failed := sum(not point.metrics for point in sweep.points):
        text += f"; {failed:,} failed to run"
    if beyond := len(sweep.out_of_range):
        text += f"; {beyond:,} out of range"
    if note := sweep.why_not_shown():
        text += f"; {note}"
    return Check.of(text, joint_state(states))


def grouped_warnings(points: Sequence[Point], most: int, first: Sequence[str] = ()) -> list[str]:
    """The points' warnings, each once with where it arose, and few enough to read."""
    where: dict[str, list[Point]] = {}
    for point in points:
        for message in point.warnings:
            where.setdefault(message, []).append(point)
    notes = list(first)
    for message, affected in where.items():
        more = f" and {len(affected) - 1} more" if len(affected) > 1 else ""
        everywhere = len(affected) == len(points)
        notes.append(message if everywhere else f"at {affected[0].label}{more}: {message}")
    if (left := len(notes) - most) > 0:
        notes[most:] = [f"the points hold {counted(left, 'more warning')}"]
    return notes
