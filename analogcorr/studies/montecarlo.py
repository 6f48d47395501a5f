"""`mismatch`: the SNR of many chips, at every calibration level."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, choose
from analogcorr.common.units import parse_count, parse_number
from analogcorr.formats.measured import Measured
from analogcorr.spice.cell import Cell
from analogcorr.spice.engine import Failure
from analogcorr.spice.variables import find_variables
from analogcorr.studies.analysis import Analysis, analysis_of
from analogcorr.studies.costs import Cost
from analogcorr.studies.options import CHIP_OPTIONS, OPTIONS, ChipOptions, Setup, prepare
from analogcorr.studies.provenance import describe, flags
from analogcorr.studies.result import Result, announced
from analogcorr.studies.spec import Verdict, parse_spec
from analogcorr.studies.subject import Subject
from analogcorr.studies.targets import Loaded, Target, load_target, name_of
from analogcorr.theory.calibration import LEVELS
from analogcorr.theory.curve import Curve
from analogcorr.variation import chips as assembly
from analogcorr.variation.judge import Judge
from analogcorr.variation.population import Population
from analogcorr.variation.sensitivity import sensitivity
from analogcorr.variation.yields import PERCENTILES, Yield, estimate_yield, percentiles, ranked

if TYPE_CHECKING:
    import xarray as xr

MAX_EXACT_CELLS = 100_000_000
MAX_EXACT_LANES = 2**16
MIN_TRACES = 3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Mismatch(Result):
    """A Monte-Carlo over chips. Dicts are by calibration level unless they say otherwise.

    snr_db: one value for each chip; NaN for a chip that failed or cannot be calibrated.
    uncertainty_db: the standard error that `method` adds to a percentile. The error from the
        finite number of chips is apart from that, and is in the interval of a yield.
    sweep_error_db: how far the spacing of each cell's sweep points may move the SNR.
    held_out_error: the surrogate's rms miss on unseen runs, as a share of the cells' spread.
    error_band: 5th, 50th and 95th percentile of error(R) over chips, shape (3, len(nominal.r)).
    band_x, band_h: the same percentiles of h(x) over cells, shape (3, len(band_x)).
    sensitivity: by device, its share of the mismatch error at the level `calibration`.
    """

    kind = "mismatch"

    nominal: Analysis
    method: str
    calibration: str
    snr_db: dict[str, Array]
    uncertainty_db: dict[str, float]
    sweep_error_db: float = 0.0
    held_out_error: float | None = None
    error_band: dict[str, Array]
    band_x: Array
    band_h: Array
    sensitivity: dict[str, float] = field(default_factory=dict)
    spice_runs: int = 0
    retried_runs: int = 0
    failures: tuple[Failure, ...] = ()
    verdict: Verdict | None = None

    @property
    def chips(self) -> int:
        return len(self.snr_db[self.calibration])

    @property
    def ok(self) -> bool:
        return not self.failures and (self.verdict is None or self.verdict.met)

    def _level(self, level: str | None) -> str:
        return (
            self.calibration if level is None else choose("calibration level", level, self.snr_db)
        )

    def percentiles(self, level: str | None = None) -> dict[str, float]:
        """`p5`, `median` and `p95` of the SNR in dB."""
        values = percentiles(self.snr_db[self._level(level)])
        return dict(zip(PERCENTILES, values.tolist(), strict=True))

    def yield_at(self, snr: float, level: str | None = None) -> Yield:
        """The share of chips that reach `snr` dB. Its interval includes the method's error."""
        level = self._level(level)
        return estimate_yield(self.snr_db[level], parse_number(snr, "snr"), self.error_db(level))

    def error_db(self, level: str | None = None) -> float:
        """`uncertainty_db` and `sweep_error_db` together."""
        return float(np.hypot(self.uncertainty_db[self._level(level)], self.sweep_error_db))

    def worst(self, count: int = 5, level: str | None = None) -> dict[int, float]:
        """The SNR of the worst chips, by the index that `replay` takes."""
        values, count = self.snr_db[self._level(level)], parse_count(count, "count")
        return {int(i): float(values[i]) for i in np.argsort(ranked(values), kind="stable")[:count]}

    @property
    def budget_db(self) -> dict[str, float]:
        """The nominal budget, and the step from there to the chip at the required yield (or to
        the 5th percentile). A trim can win back drift, so that step can be positive."""
        share = self.verdict.required if self.verdict and self.verdict.required else 0.95
        reached = float(percentiles(self.snr_db[self.calibration], 100 * (1 - share)))
        return self.nominal.budget_db | {"mismatch": reached - self.nominal.snr_db}

    def headline(self) -> str:
        found = self.percentiles()
        return (
            f"{self.chips:,} chips with {self.calibration} calibration, median SNR "
            f"{found['median']:.2f} dB, 5th percentile {found['p5']:.2f} dB"
        )

    def _summary(self) -> dict[str, Any]:
        names = ["chips", "method", "calibration", "uncertainty_db", "held_out_error", "budget_db"]
        names += ["sweep_error_db", "sensitivity", "spice_runs", "retried_runs", "failures"]
        summary = {
            "snr_db": {level: self.percentiles(level) for level in self.snr_db},
            "nominal_snr_db": self.nominal.snr_db,
            "area_um2": self.nominal.area_um2,
            **{name: getattr(self, name) for name in names},
            "failed_runs": len(self.failures),
            "worst_chips": [{"chip": chip, "snr_db": snr} for chip, snr in self.worst().items()],
        }
        if self.verdict:
            summary |= {"yield": self.verdict.achieved, "met": self.verdict.met}
        return summary

    def _table(self) -> xr.Dataset:
        import xarray as xr

        data = {"snr_db": (("level", "chip"), np.array(list(self.snr_db.values())))}
        return xr.Dataset(data, coords={"level": list(self.snr_db), "chip": np.arange(self.chips)})

    def _dataset(self) -> xr.Dataset:
        coordinates = {"percentile": list(PERCENTILES.values()), "r": self.nominal.r}
        dataset = self._table().assign_coords(coordinates)
        dataset["uncertainty_db"] = "level", list(self.uncertainty_db.values())
        dataset["error"] = ("level", "percentile", "r"), np.array(list(self.error_band.values()))
        dataset["nominal_snr_db"] = self.nominal.snr_db
        if self.sensitivity:
            dataset = dataset.assign_coords(device=list(self.sensitivity))
            dataset["sensitivity"] = "device", list(self.sensitivity.values())
        return dataset


def judge_of(subject: Subject, cost: Cost | None, levels: Sequence[str] = LEVELS) -> Judge:
    """The judge of a subject's chips. `cost` brings the device noise, when that is on."""
    setup = subject.setup
    std = setup.grid.std
    noise = cost.noise_variance(std) if cost and setup.noise else np.zeros_like(std)
    theory = subject.theory_response if "theory" in levels else subject.design_response
    return Judge(
        setup.grid,
        setup.n,
        setup.readout,
        setup.degree,
        subject.design_response,
        theory,
        noise,
        setup.cal_samples,
        setup.seed,
        levels,
    )


def population_of(subject: Subject, levels: Sequence[str] = LEVELS) -> Population:
    """The mismatched cells of a subject that is a circuit."""
    setup, engine = subject.setup, subject.engine
    conditions = [setup.operating]
    if setup.trimming != setup.operating and set(levels) - {"theory", "design"}:
        conditions.append(setup.trimming)
    nominals = [subject.nominal(condition, setup.die_to_die) for condition in conditions]
    variables = [find_variables(nominal.circuit, engine, setup.devices) for nominal in nominals]
    return Population(nominals, variables, setup.grid, engine)


def wants_chips(setup: Setup, yield_: float | None) -> bool:
    """In a sweep or a study, a yield or any Monte-Carlo option switches mismatch on."""
    return yield_ is not None or any(v for k, v in setup.given.items() if k not in OPTIONS)


def check_chips(target: Loaded, setup: Setup) -> None:
    """Refuse a Monte-Carlo that has nothing to vary or could never finish."""
    traces = len(np.atleast_2d(target.curve.h)) if isinstance(target, Measured) else 0
    if not isinstance(target, Cell) and traces < MIN_TRACES and not setup.cal_samples:
        raise InputError(
            f"{name_of(target)} has nothing to mismatch; give a cell, or a file of at least "
            f"{MIN_TRACES} traces"
        )
    cells = 2 * setup.lanes * setup.chips
    if setup.exact and (cells > MAX_EXACT_CELLS or setup.lanes > MAX_EXACT_LANES):
        raise InputError(
            f"an exact run of {cells:,} cells is over the limit of {MAX_EXACT_CELLS:,} cells and "
            f"{MAX_EXACT_LANES:,} lanes; use fewer chips, or leave out --exact"
        )


def _chips(subject: Subject, judge: Judge, population: Population | None) -> assembly.Chips:
    setup, target = subject.setup, subject.target
    if population is None:
        if isinstance(target, Measured) and target.curve.h.ndim > 1:
            return assembly.resampled_chips(target.curve, judge, setup.chips, setup.lanes)
        nominal = subject.operating.moments(setup.grid.std).pack()
        return assembly.identical_chips(nominal, judge, setup.chips)
    if not population.owners:
        return assembly.identical_chips(population.nominal, judge, setup.chips)
    method = assembly.exact_chips if setup.exact else assembly.adaptive_chips
    return method(population, judge, setup.chips, setup.lanes)


def _caveats(
    found: assembly.Chips, population: Population | None, verdict: Verdict | None
) -> list[str]:
    notes = list(population.variables[0].notes) if population else []
    level, largest = max(found.uncertainty_db.items(), key=lambda pair: pair[1])
    if found.method == "resampled":
        notes.append(
            f"the chips are built from a small sample of traces, which leaves a standard error of "
            f"up to {largest:.2f} dB in a percentile ({level} level); cells worse than any in the "
            "file are not represented"
        )
    elif largest > assembly.TOLERANCE_DB:
        notes.append(
            f"the surrogate leaves a standard error of {largest:.2f} dB at the {level} level; "
            "--exact removes it"
        )
    if population and population.failures:
        first = population.failures[0]
        effect = (
            "their chips count as failing"
            if found.method == "exact"
            else "the surrogate rests on the others and may be optimistic"
        )
        notes.append(
            f"{len(population.failures)} of {population.runs} runs failed, and {effect}. The "
            f"first was {first.run}: {first.reason} (deck: {first.deck})"
        )
    if lost := {k: count for k, v in found.snr_db.items() if (count := int(np.isnan(v).sum()))}:
        notes.append(
            "chips without an SNR, because a run failed or their g(R) is not monotonic, rank last: "
            + ", ".join(f"{count} at {level}" for level, count in lost.items())
        )
    if verdict and verdict.met and not verdict.proven:
        notes.append("the yield is met, but its confidence interval reaches below; add chips")
    return notes


def _band(rows: Array, width: int) -> Array:
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        return np.full((len(PERCENTILES), width), np.nan)
    return np.percentile(rows, list(PERCENTILES.values()), axis=0)


def mismatch_of(
    subject: Subject,
    snr: float | None = None,
    yield_: float | None = None,
    cost: Cost | None = None,
    levels: Sequence[str] = LEVELS,
) -> Mismatch:
    """The Monte-Carlo of a subject, judged against a spec if there is one."""
    setup, target = subject.setup, subject.target
    check_chips(target, setup)
    nominal = analysis_of(subject, cost)
    judge = judge_of(subject, nominal.cost, levels)
    population = population_of(subject, levels) if isinstance(target, Cell) else None
    found = _chips(subject, judge, population)

    level, shares, verdict = setup.calibration, {}, None
    if population and population.owners:
        shares = sensitivity(population, judge, setup.lanes, level)
    sweep_error = assembly.sweep_error_db(population, judge, found.h) if population else 0.0
    if snr is not None:
        error = float(np.hypot(found.uncertainty_db[level], sweep_error))
        achieved = estimate_yield(found.snr_db[level], snr, error)
        verdict = Verdict(snr, yield_, level, achieved)
    cells = Curve(population.sweep.x if population else nominal.x, found.h)
    arguments = flags({"snr": snr, "yield": yield_})
    notes = _caveats(found, population, verdict)
    return Mismatch(
        provenance=describe("mismatch", target, setup, subject.engine, arguments, chips=True),
        warnings=tuple(dict.fromkeys([*nominal.warnings, *subject.warnings, *notes])),
        nominal=nominal,
        method=found.method,
        calibration=level,
        snr_db=found.snr_db,
        uncertainty_db=found.uncertainty_db,
        sweep_error_db=sweep_error,
        held_out_error=found.held_out_error,
        error_band={name: _band(rows, len(nominal.r)) for name, rows in found.error.items()},
        band_x=cells.x,
        band_h=_band(cells.h if cells.h.size else nominal.curve(cells.x)[None], len(cells.x)),
        sensitivity=shares,
        spice_runs=population.runs if population else 0,
        retried_runs=population.retried if population else 0,
        failures=tuple(population.failures) if population else (),
        verdict=verdict,
    )


def mismatch(
    target: Target,
    *,
    snr: float | None = None,
    yield_: float | str | None = None,
    **options: Unpack[ChipOptions],
) -> Mismatch:
    """Monte-Carlo over `chips` chips of `lanes` independently mismatched pairs of cells.

    The target is a cell, or a file of many traces. With `snr` in dB the result holds the yield
    at the level `calibration`, and with `yield_` a verdict too. By default the chips come from
    a checked surrogate; `exact=True` simulates every cell of the same chips.
    """
    spec = parse_spec(snr, yield_)
    setup, engine = prepare(options, CHIP_OPTIONS)
    with engine:
        return announced(mismatch_of(Subject(load_target(target), setup, engine), *spec))
