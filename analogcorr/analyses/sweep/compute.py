"""Running the points of a sweep."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from analogcorr.analyses.sweep.measuring import nominal_point, point_with_chips
from analogcorr.analyses.sweep.points import Point, grouped_warnings, label_of
from analogcorr.analyses.sweep.result import Sweep
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import AnalogCorrError, InputError, SimulationError
from analogcorr.common.progress import progress_bar
from analogcorr.common.spelling import spelled
from analogcorr.correlators.axes import AxisValue, SweepAxes
from analogcorr.correlators.kinds import Target, correlator_of
from analogcorr.correlators.monte_carlo import check_monte_carlo
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_circuit
from analogcorr.correlators.reuse import reused_task
from analogcorr.engine.concurrency import map_concurrently
from analogcorr.engine.engine import Failure
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, command_line_text, flag_words
from analogcorr.options.setup import PARAMETER_PREFIX, parse_options
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.results.variables import reading_unit_of
from analogcorr.theory.calibration.estimators import NOMINAL_LEVELS
from analogcorr.variation.spec import Spec, parse_spec

SPELLING = CommandSpelling("sweep", counts_energy=True)

# This many points from all over the grid run first. If they all fail, the sweep stops.
_PROBES = 8
# The sweep itself lists at most this many warnings; its points keep all of theirs.
_LISTED_WARNINGS = 8


@dataclass(frozen=True, eq=False)
class SweepPlan:
    """A sweep that has been checked and not yet run.

    with_cost: whether each point's settling time, energy and noise are measured.
    search_far_tail: whether each point's far tail is searched; None for only where it is needed.
    """

    axes: SweepAxes
    spec: Spec
    _: KW_ONLY
    with_cost: bool
    search_far_tail: bool | None = None

    def __post_init__(self) -> None:
        """Refuse a sweep that has no axis, or whose options do not suit its target."""
        if not self.axes.values:
            example = spelled(command_line="-p gamma=0.5,1,2", python="{'gamma': [0.5, 1, 2]}")
            raise InputError(f"there is nothing to sweep; give values like {example}")
        if self.with_cost:
            require_circuit(self.axes.base, "cost")
        # Options that suit no point are refused here, at the grid's two ends, before any run.
        for end in (0, -1):
            correlator = self.axes.correlator_at(
                {name: row[end] for name, row in self.axes.values.items()}
            )
            if self.with_chips:
                check_monte_carlo(correlator)

    @property
    def with_chips(self) -> bool:
        """Whether each point has a Monte-Carlo. A swept calibration level asks for one, unless a
        nominal chip can have it."""
        swept_levels = set(self.axes.values.get("calibration", ()))
        if not swept_levels <= set(NOMINAL_LEVELS):
            return True
        return self.axes.base.setup.wants_chips(self.spec.yield_)

    def _measure(self, parameters: dict[str, AxisValue]) -> Point:
        """Measure the point with these axis values, on mismatched chips if the sweep has them."""
        correlator = self.axes.correlator_at(parameters)
        if not self.with_chips:
            return reused_task(
                nominal_point, correlator, parameters, self.spec, with_cost=self.with_cost
            )
        return reused_task(
            point_with_chips,
            correlator,
            parameters,
            self.spec,
            with_cost=self.with_cost,
            search_far_tail=self.search_far_tail,
        )

    def _arguments(self) -> list[str]:
        """The words of the command line that give the swept values and the spec."""
        # On the command line only a list makes a sweep, and a repeated value counts once. So a
        # sweep of one point writes each of its values twice.
        is_one_point = all(len(values) == 1 for values in self.axes.values.values())
        words = []
        for name, values in self.axes.values.items():
            written = values * 2 if is_one_point else values
            if name in self.axes.option_units:
                words += flag_words({name: written})
            else:
                words += [
                    "-p",
                    f"{name.removeprefix(PARAMETER_PREFIX)}={command_line_text(written)}",
                ]
        return words + flag_words({"cost": self.with_cost, **self.spec.flags})

    def _measure_all(self) -> tuple[Point, ...]:
        """Every point of the grid, in its order. One that fails is recorded, and the rest go on."""
        grid, engine = self.axes.points(), self.axes.base.engine
        # The probes are scattered, since a whole edge of a grid often fails while the rest works.
        scattered = np.random.default_rng(0).permutation(len(grid))[: _PROBES - 2].tolist()
        probes = sorted({0, len(grid) - 1, *scattered})
        failed_probes: dict[int, tuple[Point, AnalogCorrError]] = {}

        def attempt(index: int) -> Point:
            """Measure one point of the grid, or return a failed point. It raises once every probe
            has failed."""
            try:
                return self._measure(grid[index])
            except (SimulationError, InputError) as error:
                point = Point(grid[index], failure=Failure.of(label_of(grid[index]), error))
                if index in probes:
                    failed_probes[index] = point, error.with_traceback(None)
            if index in probes and len(failed_probes) == len(probes):
                errors = [error for _, error in failed_probes.values()]
                raise _all_failed_error(failed_probes[0][0], errors, total=len(grid))
            return point

        order = probes + [index for index in range(len(grid)) if index not in probes]
        with progress_bar("Sweeping", len(grid), engine.progress) as advance:
            points = dict(
                zip(order, map_concurrently(engine, attempt, order, advance), strict=True)
            )
        return tuple(points[index] for index in range(len(grid)))

    def run(self) -> Sweep:
        """Measure every point, and gather them into a result."""
        base, points = self.axes.base, self._measure_all()
        provenance = provenance_of(
            base, SPELLING, self._arguments(), chips=self.with_chips, swept=self.axes.values
        )
        failures = [
            Caveat("point-failed", str(point.failure)) for point in points if not point.metrics
        ]
        first_working = next(point for point in points if point.metrics)
        circuit = self.axes.correlator_at(first_working.parameters).circuit
        return Sweep(
            reading_unit=reading_unit_of(self.axes.base),
            drift_advice=_worst_drift(points),
            left_out=circuit.left_out_of_area if circuit else (),
            provenance=provenance,
            warnings=tuple(grouped_warnings(points, _LISTED_WARNINGS, failures)),
            axes=self.axes.values,
            units=self.axes.units,
            points=points,
            calibration=base.setup.calibration,
            spec_snr_db=self.spec.snr,
            spec_yield=self.spec.yield_,
            spec_hdr_db=self.spec.hdr,
            spec_loss=self.spec.loss,
        )


def _worst_drift(points: tuple[Point, ...]) -> str:
    """The advice on drift at the point with the lowest SNR of those where drift matters."""
    drifting = [point for point in points if point.drift_advice]
    if not drifting:
        return ""
    worst = min(drifting, key=lambda point: point.snr_db)
    return f"at {worst.label}, {worst.drift_advice}"


def _all_failed_error(first: Point, errors: list[AnalogCorrError], total: int) -> AnalogCorrError:
    """The error for a sweep of `total` points, of which every one tried gave one of `errors`."""
    assert first.failure is not None
    if total == 1:
        scope = "the only point"
    elif len(errors) == total:
        scope = f"all {total} points"
    else:
        scope = f"all {len(errors)} points tried, of {total},"
    message = f"{scope} failed, so the sweep stopped. At {first.label}: {first.failure.reason}"
    if any(isinstance(error, SimulationError) for error in errors):
        return SimulationError(message, first.failure.deck)
    return InputError(message)


@takes_options(table.SWEEP)
def sweep(
    target: Target,
    over: Mapping[str, object],
    *,
    cost: bool = False,
    snr: float | str | None = None,
    hdr: float | str | None = None,
    yield_: float | str | None = None,
    loss: float | str | None = None,
    input_snr: float | str | None = None,
    pfa: float | str | None = None,
    interferer: float | str | None = None,
    **options: Any,
) -> Sweep:
    """Find the SNR at every combination of the values in `over`.

    `chips` adds mismatch at each point, and `cost` adds the settling time, the energy and the
    noise. With a spec in `snr`, `hdr` or `loss`, each point gets a verdict: on its nominal
    correlator, or with `yield_` on its chips.

    Returns
    -------
    Sweep
        `points` covers the grid, with the last name in `over` varying fastest, and `to_pandas()`
        gives a row for each. `best` is the cheapest design that meets the spec, or else the most
        accurate.

    Examples
    --------
    >>> result = ac.sweep("ideal:mp", {"gamma": [1, 2], "n": [256, 1024]})
    >>> for point in result.points:
    ...     print(point.label, round(point.snr_db, 1))
    gamma=1, n=256 24.4
    gamma=1, n=1024 30.5
    gamma=2, n=256 22.3
    gamma=2, n=1024 28.3
    """
    spec = parse_spec(snr, yield_, hdr, loss, input_snr, pfa, interferer)
    # Only its points have to suit the target, so the base is not checked.
    base = correlator_of(target, *parse_options(options, table.SWEEP.keywords), check=False)
    with base.engine:
        axes = SweepAxes.of(base, over)
        plan = SweepPlan(axes, spec, with_cost=bool(cost) or axes.sets_option("energy"))
        return raise_warnings(plan.run())
