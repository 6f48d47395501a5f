"""Running the points of a sweep."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.analyses.mismatch.compute import mismatch_of, nominal_loss_db
from analogcorr.analyses.mismatch.scores import reached_db
from analogcorr.analyses.sweep.points import Point, grouped_warnings, label_of, nominal_score
from analogcorr.analyses.sweep.result import Sweep
from analogcorr.common.errors import InputError, SimulationError
from analogcorr.common.progress import progress_bar
from analogcorr.correlators.axes import Axes, Value
from analogcorr.correlators.drift import drift_advice
from analogcorr.correlators.kinds import Target, correlator_of
from analogcorr.correlators.monte_carlo import check_monte_carlo
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_circuit
from analogcorr.engine.concurrency import concurrently
from analogcorr.engine.engine import Failure
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, as_typed, flags
from analogcorr.options.setup import PARAMETER_PREFIX, prepare
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.theory.calibration.hdr import MOST_DB
from analogcorr.variation.spec import Spec, parse_spec

SPELLING = CommandSpelling("sweep")

# If this many points from all over the grid fail, the rest are not tried.
_PROBES = 8
_LISTED_WARNINGS = 8
_COST_METRICS = ("settling_s", "sample_rate_hz", "energy_j", "noise_rms", "tops_per_w")


@dataclass(frozen=True, eq=False)
class SweepPlan:
    """A sweep that has been checked and not yet run."""

    axes: Axes
    cost: bool
    spec: Spec
    far: bool | None = None

    def __post_init__(self) -> None:
        if not self.axes.values:
            raise InputError("there is nothing to sweep; give values like -p gamma=0.5,1,2")
        if self.cost:
            require_circuit(self.axes.base, "cost")
        for pick in (0, -1):
            end = self.axes.at({k: v[pick] for k, v in self.axes.values.items()})
            if self.with_chips:
                check_monte_carlo(end)

    @property
    def with_chips(self) -> bool:
        return self.axes.base.setup.wants_chips(self.spec.yield_)

    def _measure(self, point: dict[str, Value]) -> Point:
        correlator, cost, spec = self.axes.at(point), self.cost, self.spec
        chips = None
        if self.with_chips:
            chips = mismatch_of(correlator, spec, with_cost=cost, far=self.far)
        nominal = chips.nominal if chips else analysis_of(correlator, cost)
        names = ("snr_db", "recalibrated_snr_db", "ideal_snr_db", "crb_snr_db")
        metrics = {name: getattr(nominal, name) for name in names}
        fit = nominal.fit
        metrics["fit_parameter"] = math.nan if fit.parameter is None else fit.parameter
        metrics |= {"fit_gain": fit.gain, "fit_max_error": fit.max_error}
        if correlator.circuit:
            metrics |= {
                "area_um2": nominal.area_um2 or math.nan,
                "power_w": correlator.circuit.power_w,
            }
        if nominal.cost:
            metrics |= {name: getattr(nominal.cost, name) for name in _COST_METRICS}
        if spec.hdr is not None or nominal.hdr_db is not None:
            metrics["hdr_db"] = MOST_DB if nominal.hdr_db is None else nominal.hdr_db
        if spec.loss:
            known = chips.nominal_loss_db if chips else None
            metrics["loss_db"] = nominal_loss_db(correlator, spec.loss) if known is None else known
        met = bool(nominal_score(spec, metrics) >= spec.threshold) if spec else None
        if chips is None:
            return Point(
                point,
                metrics,
                met=met,
                warnings=nominal.warnings,
                fit_shape=fit.shape,
                drift_advice=drift_advice(correlator, spec=spec) if spec else nominal.drift_advice,
            )
        levels = {
            level: chips.percentiles(level)
            | {"uncertainty_db": uncertainty, "chip_error_db": chips.chip_error_db.get(level, 0.0)}
            | {f"hdr_{key}": value for key, value in chips.hdr_percentiles(level).items()}
            | {f"loss_{k}": v for k, v in chips.loss_percentiles(level).items() if spec.loss}
            | ({"tail": reached_db(chips, 1 - spec.yield_, spec, level)} if spec.yield_ else {})
            for level, uncertainty in chips.uncertainty_db.items()
        }
        verdict, failure = chips.verdict, next(iter(chips.failures), None)
        met = verdict.met if verdict and spec.yield_ else None
        achieved = verdict.achieved if verdict else None
        return Point(
            point,
            metrics,
            levels,
            achieved,
            met,
            failure,
            chips.warnings,
            verdict,
            fit.shape,
            chips.drift_advice,
        )

    def _arguments(self) -> list[str]:
        words = []
        # On the command line only a list makes a sweep, and a repeated value counts once.
        repeats = 1 if any(len(values) > 1 for values in self.axes.values.values()) else 2
        for name, once in self.axes.values.items():
            values = once * repeats
            own = ["-p", f"{name.removeprefix(PARAMETER_PREFIX)}={as_typed(values)}"]
            words += flags({name: values}) if name in self.axes.options else own
        return words + flags({"cost": self.cost, **self.spec.flags})

    def run(self) -> Sweep:
        """Run every point. One that fails is recorded, and the rest go on."""
        base, grid, errors = self.axes.base, self.axes.points(), []
        engine = base.engine

        def attempt(index: int) -> Point:
            try:
                return self._measure(grid[index])
            except (SimulationError, InputError) as error:
                errors.append(type(error))
                return Point(grid[index], failure=Failure.of(label_of(grid[index]), error))

        # The probes are scattered, since a whole edge of a grid often fails while the rest works.
        scattered = np.random.default_rng(0).permutation(len(grid))[: _PROBES - 2].tolist()
        probes = sorted({0, len(grid) - 1, *scattered})
        with progress_bar("Sweeping", len(grid), engine.progress) as advance:
            done = dict(zip(probes, concurrently(engine, attempt, probes, advance), strict=True))
            if not any(point.metrics for point in done.values()):
                raise _hopeless(done[0], len(probes), len(grid), SimulationError in errors)
            rest = [index for index in range(len(grid)) if index not in done]
            done.update(zip(rest, concurrently(engine, attempt, rest, advance), strict=True))

        points, setup = tuple(done[index] for index in range(len(grid))), base.setup
        provenance = provenance_of(
            base, SPELLING, self._arguments(), chips=self.with_chips, swept=self.axes.values
        )
        failures = [str(point.failure) for point in points if not point.metrics]
        working = next(point for point in points if point.metrics)
        circuit = self.axes.at(working.parameters).circuit
        return Sweep(
            drift_advice=_worst_drift(points),
            left_out=circuit.left_out_of_area if circuit else (),
            provenance=provenance,
            warnings=tuple(grouped_warnings(points, _LISTED_WARNINGS, failures)),
            axes=self.axes.values,
            units=self.axes.units,
            points=points,
            calibration=setup.calibration,
            spec_snr_db=self.spec.snr,
            spec_yield=self.spec.yield_,
            spec_hdr_db=self.spec.hdr,
            spec_loss=self.spec.loss,
        )


def _worst_drift(points: tuple[Point, ...]) -> str:
    """The advice of the point with the lowest SNR among those where drift matters."""
    drifting = [point for point in points if point.drift_advice]
    if not drifting:
        return ""
    worst = min(drifting, key=lambda point: point.snr_db)
    return f"at {worst.label}, {worst.drift_advice}"


def _hopeless(first: Point, tried: int, total: int, simulated: bool) -> Exception:
    assert first.failure is not None
    scope = f"all {total} points" if tried == total else f"all {tried} points tried, of {total},"
    scope = "the only point" if total == 1 else scope
    message = f"{scope} failed, so the sweep stopped. At {first.label}: {first.failure.reason}"
    return SimulationError(message, first.failure.deck) if simulated else InputError(message)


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
    base = correlator_of(target, *prepare(options, table.SWEEP.keywords), check=False)
    with base.engine:
        return raise_warnings(SweepPlan(Axes.of(base, over), bool(cost), spec).run())
