"""Raising each error outside the cells until a spec is lost."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.analyses.mismatch.compute import chip_space
from analogcorr.analyses.tolerance.result import Tolerance
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import InputError, SimulationError, refuse
from analogcorr.common.progress import progress_bar
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.drift import drift_advice
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.monte_carlo import check_monte_carlo, monte_carlo
from analogcorr.correlators.provenance import provenance_of
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, flags
from analogcorr.options.setup import CHIP_OPTIONS, OPTIONS
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.theory.curves.response import Grid, Response
from analogcorr.theory.sampling.outside import Shift
from analogcorr.variation.chips import CHIPS_AT_ONCE
from analogcorr.variation.scoring import ChipScorer
from analogcorr.variation.spec import Spec, parse_spec
from analogcorr.variation.subsets import quantiles
from analogcorr.variation.yields import ranked

SPELLING = CommandSpelling("tolerance", python_only=("exact",))

# A yield is judged on about this many chips in the allowed tail, out of at most so many.
_TAIL_CHIPS, _MOST_CHIPS = 40, 10_000
_MOST_BITS = 24
# Each result is a size that keeps the spec, within this share of one that does not.
_PRECISION = 0.01
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class _Chips:
    """Chips that are simulated once, and judged under many errors.

    batches: what their cells give, and the noise of their learned calibrations.
    """

    correlator: Correlator
    spec: Spec
    batches: list[tuple[tuple[Response, Response], Array | None]]
    weights: Array
    warnings: tuple[str, ...] = ()

    def scorer(self, **errors: Any) -> ChipScorer:
        return _judge(self.correlator.with_errors(**errors), self.spec)

    def louder(self, share: float) -> ChipScorer:
        """With inputs that are this much above their level, and the calibration held."""
        base, scorer = self.correlator, self.scorer()
        grid = Grid(base.setup.grid.r, base.setup.input_level * (1 + share))
        shift = Shift(base.model.response, base.model.response_on(grid, base.setup.operating))
        outside = replace(
            scorer.outside.with_shift(shift),
            nominal=base.model.response_on(grid, base.setup.design),
        )
        return replace(scorer, outside=outside)

    def score(self, scorer: ChipScorer) -> float:
        """What the required share of chips reach."""
        found = (a for batch in self.batches for a in scorer.accuracy(*batch).values())
        scores = np.concatenate([ranked(self.spec.score(a.snr_db, a.hdr_db)) for a in found])
        return float(quantiles(scores, self.weights, 1 - (self.spec.yield_ or 0.5)))

    @cached_property
    def reached_db(self) -> float:
        return self.score(self.scorer())


def _judge(correlator: Correlator, spec: Spec) -> ChipScorer:
    scorer = correlator.scorer([correlator.setup.calibration], hdr_spec=spec.hdr is not None)
    return replace(scorer, with_hdr=spec.hdr is not None)


def _chips_of(correlator: Correlator, spec: Spec) -> _Chips:
    setup, scorer = correlator.setup, _judge(correlator, spec)
    if spec.yield_ is None:
        moments = correlator.datapath()[1]
        return _Chips(
            correlator, spec, [(scorer.cells_of(moments), scorer.learning(0, 1))], np.ones(1)
        )
    check_monte_carlo(correlator)
    count = setup.given.get("chips") or max(round(_TAIL_CHIPS / (1 - spec.yield_)), 2000)
    far = count > _MOST_CHIPS or count * (1 - spec.yield_) < 5
    population = correlator.chips.population(scorer.levels) if far and correlator.chips else None
    if population and population.mismatched:
        space = chip_space(correlator, scorer, spec, population)
        subsets = space.subsets(0.25)
        subsets.deepen(math.inf, (1 - spec.yield_) / 3)
        points, _, weights = subsets.weighted()
        # The bulk only has to keep its weight, so a few of its chips will do.
        points, weights = points[:, ::2].reshape(-1, space.size), np.tile(weights[::2], len(points))
        drawn = map(
            space.moments,
            np.split(points.astype(float), range(CHIPS_AT_ONCE, len(points), CHIPS_AT_ONCE)),
        )
        notes = population.variables[0].notes
        return _Chips(
            correlator, spec, [(scorer.cells_of(m), noise) for m, noise in drawn], weights, notes
        )
    batches: list[tuple[tuple[Response, Response], Array | None]] = []
    count = min(count, _MOST_CHIPS) if "chips" not in setup.given else count
    found = monte_carlo(correlator.with_errors(chips=count), replace(scorer, kept=batches))
    for failure in found.population.failures if found.population else ():
        raise SimulationError(f"{failure.run} failed: {failure.reason}", failure.deck)
    notes = found.population.variables[0].notes if found.population else ()
    if found.alike:
        notes = (*notes, f"no mismatch was applied, so the yield means little; {found.alike}")
    if count * (1 - spec.yield_) < 5:
        notes = (*notes, f"{count:,} chips are too few for that yield, so these are too generous")
    return _Chips(correlator, spec, batches, np.ones(count), notes)


def _largest(
    power: Callable[[float], float], spare: float, guess: float, most: float
) -> float | None:
    """The largest size at which an error `power`, which starts at 1 − `spare`, is at most 1; None
    if it never gets there. The power grows roughly as the size to some exponent."""
    good, bad, size, last = 0.0, math.inf, min(guess, most), None
    for _ in range(_ROUNDS):
        found = power(size)
        good, bad = (size, bad) if found <= 1 else (good, size)
        if good == most:
            return None
        if bad <= (1 + _PRECISION) * good:
            break
        used, exponent = max(found - 1 + spare, 1e-3 * spare), 2.0
        if last and used != last[1]:
            exponent = float(np.clip(math.log(used / last[1]) / math.log(size / last[0]), 0.7, 3))
        aim = (
            size
            * (spare / used) ** (1 / exponent)
            * (1 + _PRECISION / 3 * (1 if found <= 1 else -1))
        )
        last, aim = (size, used), min(aim, most)
        size = (
            aim if good < aim < bad else math.sqrt(max(good, bad / 100) * min(bad, 4 * good or bad))
        )
    return good


def tolerance_of(correlator: Correlator, spec: Spec) -> Tolerance:
    """Each error in turn, with either sign."""
    if not spec:
        raise InputError("a tolerance needs the spec to keep; add --snr or --hdr")
    setup, nominal = correlator.setup, analysis_of(correlator)
    chips, span = _chips_of(correlator, spec), float(np.ptp(correlator.design_response.g))
    spare = 1 - 10 ** ((spec.threshold - max(chips.reached_db, -100)) / 10)

    def power(scorer: ChipScorer) -> float:
        return float(10 ** ((spec.threshold - max(chips.score(scorer), -100)) / 10))

    def either_sign(name: str) -> Callable[[float], float]:
        signs = (1,) if name == "adc_noise" else (1, -1)
        if name == "input_level":
            return lambda size: max(power(chips.louder(sign * size)) for sign in signs)
        return lambda size: max(
            power(chips.scorer(**{name: float(f"{sign * size:.4g}")})) for sign in signs
        )

    def fewest_bits() -> float:
        few, many = 0, _MOST_BITS + 1
        while many - few > 1:
            middle = (few + many) // 2
            few, many = (
                (few, middle) if power(chips.scorer(adc_bits=middle)) <= 1 else (middle, many)
            )
        return many

    # For each error: a first guess, and the largest size that is tried.
    sizes = {
        "offset": (0.01 * span, 2 * span),
        "gain_error": (0.01, 0.9),
        "input_level": (0.02, 0.5),
    }
    sizes |= {
        "temp_difference": (1.0, 50.0),
        "gradient": (0.002, 0.1),
        "adc_noise": (0.01 * span, span),
    }
    found: dict[str, float | None] = dict.fromkeys([*sizes, "adc_bits"])
    remarks = dict.fromkeys(found, "the spec is missed without it") if spare <= 0 else {}
    with progress_bar("Raising each error", len(sizes), correlator.engine.progress) as advance:
        for name, (guess, most) in sizes.items() if spare > 0 else ():
            try:
                largest = _largest(either_sign(name), spare, guess, most)
            except InputError as error:
                why = str(error).partition("; leave")[0]
                remarks[name] = why if correlator.circuit else "it takes a simulated cell"
            else:
                found[name] = largest and _rounded_down(largest)
            advance(1)
    if spare > 0:
        found["adc_bits"] = fewest_bits()
    size, unit = correlator.circuit.reading_unit if correlator.circuit else (1.0, "")
    return Tolerance(
        provenance=provenance_of(correlator, SPELLING, flags(spec.flags), chips=True),
        warnings=tuple(dict.fromkeys([*nominal.warnings, *chips.warnings])),
        drift_advice=drift_advice(correlator, setup.calibration, spec, chips.reached_db),
        spec=spec,
        calibration=setup.calibration,
        chips=len(chips.weights) if spec.yield_ else 0,
        reached_db=chips.reached_db if chips.reached_db > -1e4 else math.nan,
        tolerances=found,
        searched={
            name: most
            for name, (_, most) in sizes.items()
            if found[name] is None and name not in remarks
        },
        remarks=remarks,
        unit_size=size,
        unit=unit,
    )


def _rounded_down(value: float) -> float:
    """To three digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.floor(value / step) * step:.3g}")


@takes_options(table.TOLERANCE)
def tolerance(
    target: Target,
    *,
    snr: float | str | None = None,
    hdr: float | str | None = None,
    yield_: float | str | None = None,
    **options: Any,
) -> Tolerance:
    """Find the largest of each error outside the cells, alone, with which a spec still holds.

    The spec is `snr`, `hdr` or both. With `yield_` it must hold for that share of mismatched chips,
    and without it for the nominal correlator. An error that you set, such as `offset`, stays on
    while each of the others is tried.

    Returns
    -------
    Tolerance
        `tolerances` has the largest size of each error by name, and for `adc_bits` the fewest bits.
        Each uses up the whole margin of the spec.

    Examples
    --------
    >>> result = ac.tolerance("ideal:mp", snr=23)
    >>> round(result.tolerances["offset"], 3)
    0.043
    >>> int(result.tolerances["adc_bits"])
    5
    """
    spec, correlator = (
        parse_spec(snr, yield_, hdr),
        open_correlator(target, options, table.TOLERANCE.keywords),
    )
    if spec.yield_ is None:
        of_chips = [k for k in CHIP_OPTIONS if k not in (*OPTIONS, "calibration", "cal_samples")]
        refuse(
            correlator.setup.given, of_chips, "without --yield the correlator is the nominal one"
        )
    with correlator.engine:
        return raise_warnings(tolerance_of(correlator, spec))
