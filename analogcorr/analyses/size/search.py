"""The search behind `size`: what a design is worth, and which one to try next."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from analogcorr.analyses.sweep.points import MODEL_MISSES_TRIAL, OUT_OF_RANGE
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import codes_of
from analogcorr.common.errors import InputError, SimulationError
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.descriptions import MODEL_TOLERANCE
from analogcorr.correlators.requirements import (
    require_circuit,
    require_invertible,
    require_simulated_chips,
)
from analogcorr.engine.concurrency import concurrently
from analogcorr.options.setup import Setup
from analogcorr.variation import optimize, surrogate
from analogcorr.variation.chips import draw_block, identical_chips, surrogate_chips
from analogcorr.variation.draws import BLOCK, Block, blocks
from analogcorr.variation.far_tail import ChipSpace
from analogcorr.variation.population import Population
from analogcorr.variation.scoring import ChipScorer
from analogcorr.variation.spec import LOSS_MARGIN, Limits, Spec
from analogcorr.variation.yields import ranked

FAR_TAIL = 1.5e-3
# A shared node's model takes the inputs to be settled, so a search would shorten the reset until
# they are not. Its error is therefore limited like a cost, a little inside its tolerance.
MODEL, _MODEL_LIMIT = "model", 0.9 * MODEL_TOLERANCE

# From this many lanes on, a design is judged by `surrogate.Rough`.
_MANY_LANES = 16
# Each design is judged on enough chips to have about this many in the failing tail.
_TAIL_CHIPS = 32
# For each design, this many cells may go to chips that the surrogate leaves without an SNR.
_SPARE_CELLS = 1024
# A little of the other cost in the objective keeps a variable from drifting where it is free.
_TIE_BREAK = 0.01
# The SPICE deck gets sizes to this many digits, as a designer would write them.
_DIGITS = 4
# Aim this far inside a limit on power, time or energy, to stay clear of rounding.
_LIMIT_MARGIN = 1.01
# Of a search for the least energy, in the logarithm of a variable.
_FIRST_STEP = 0.45
# A small move is tried this often on the last model, before a new search is made.
_CORRECTIONS = 3
_SPARE_DB = 0.7


@dataclass(frozen=True)
class Evaluation:
    """One design at one condition: the spec's figure in the failing tail, and its costs by name.
    `in_range` is whether it draws no warning that it has left its range, its model's apart."""

    snr_db: float
    costs: dict[str, float]
    in_range: bool = True


def is_far(spec: Spec) -> bool:
    """Whether its yield is judged in the far tail, and not among plain chips."""
    return 1 - (spec.yield_ or 0.0) < FAR_TAIL


def costs_of(correlator: Correlator, timed: bool) -> dict[str, float]:
    """The costs by the names of their limits."""
    circuit = require_circuit(correlator, "size")
    costs = {"area": circuit.area_um2, "power": circuit.power_w}
    if correlator.model.trial_error is not None:
        costs[MODEL] = max(correlator.model.trial_error, 1e-9)
    if timed:
        costs["settling"], costs["energy"] = circuit.speed_and_energy
    return costs


@dataclass(eq=False)
class Search:
    """Judges designs on the same chips every time, so that their differences are smooth.

    conditions: the correlator at each condition where the spec must hold.
    bounds: for each varied parameter. tail: the share of chips that may fall below the spec.
    timed: whether settling and energy are needed.
    active: the conditions that have been seen to limit; only those are simulated at each step.
    """

    conditions: Sequence[Correlator]
    bounds: dict[str, tuple[float, float]]
    goal: str
    spec: Spec
    tail: float
    limits: Limits
    timed: bool
    advance: Callable[[int], None]
    active: list[int] = field(default_factory=list)
    runs: int = 0
    errors: list[SimulationError | InputError] = field(default_factory=list)
    _trials: dict[tuple[tuple[float, ...], int], Evaluation | None] = field(default_factory=dict)
    _blocks: dict[tuple[int, int, int], Block] = field(default_factory=dict)
    _guarded: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.low, self.high = np.log(list(self.bounds.values())).T

    def design(self, u: Array) -> dict[str, float]:
        """The varied parameters at a point of the search."""
        values = (float(f"{value:.{_DIGITS}g}") for value in np.exp(u))
        within = (min(max(v, a), b) for v, (a, b) in zip(values, self.bounds.values(), strict=True))
        return dict(zip(self.bounds, within, strict=True))

    def _block(self, population: Population, setup: Setup, number: int) -> Block:
        key = number, population.local, population.shared
        if key not in self._blocks:
            self._blocks[key] = draw_block(population, setup.seed, number, setup.lanes)
        return self._blocks[key]

    def _scores(self, correlator: Correlator, scorer: ChipScorer, population: Population) -> Array:
        count = max(math.ceil(_TAIL_CHIPS / max(self.tail, FAR_TAIL / 2)), 1024)
        setup, level, loss_db = correlator.setup, correlator.setup.calibration, np.array(np.nan)
        if self.spec.loss:
            from analogcorr.correlators.detection.detector import chip_losses

            loss_db = chip_losses(correlator, self.spec.loss.task, count, population).at(level)
            if self.spec.figure == LOSS_MARGIN:
                return np.asarray(self.spec.score(np.nan, np.nan, loss_db))
        if not population.owners:
            chips = identical_chips(population.nominal, scorer, count)
        elif setup.lanes < _MANY_LANES or setup.die_to_die:
            model = surrogate.train(population, setup.seed, 0, None)
            chips = surrogate_chips(population, scorer, count, setup.lanes, model, _SPARE_CELLS)
        else:
            rough = surrogate.Rough.of(population)
            found = [
                scorer(rough.chips(self._block(population, setup, k))[:size], k * BLOCK)[level]
                for k, size in blocks(count)
            ]
            snr_db = np.concatenate([each.snr_db for each in found])
            hdr_db = np.hstack([np.nan if each.hdr_db is None else each.hdr_db for each in found])
            return np.asarray(self.spec.score(snr_db, hdr_db, loss_db))
        return np.asarray(self.spec.score(chips.snr_db[level], chips.hdr_db[level], loss_db))

    def _simulate(self, correlator: Correlator) -> tuple[Evaluation, int]:
        setup, levels = correlator.setup, [correlator.setup.calibration]
        require_invertible(correlator)
        scorer = replace(correlator.scorer(levels), with_hdr=self.spec.hdr is not None)
        population = require_simulated_chips(correlator, "size").population(levels)
        if is_far(self.spec) and population.mismatched:
            model = surrogate.train(population, setup.seed, 0, None)
            score = ChipSpace(population, model, scorer, setup.lanes, self.spec).smooth_quantile(
                self.tail
            )
        else:
            # A mean over the ranks around the quantile moves smoothly; one chip's score would not.
            scores = np.sort(ranked(self._scores(correlator, scorer, population)))
            rank = self.tail * len(scores)
            score = float(scores[int(0.6 * rank) : int(1.4 * rank) + 1].mean())
        for failure in population.failures:
            raise SimulationError(f"{failure.run} failed: {failure.reason}", failure.deck)
        # The model's own error is limited like a cost, so its warning does not count here.
        in_range = OUT_OF_RANGE.intersection(codes_of(correlator.warnings)) <= {MODEL_MISSES_TRIAL}
        costs = costs_of(correlator, self.timed)
        return Evaluation(max(score, -100.0), costs, in_range), population.runs

    def trials(
        self, points: Sequence[Array], conditions: Sequence[int]
    ) -> list[list[Evaluation | None]]:
        """For each point, its trial at each condition; None where the design does not work."""
        cells = [self.design(u) for u in points]
        keys = [[(tuple(cell.values()), k) for k in conditions] for cell in cells]
        new = {key: cell for cell, row in zip(cells, keys, strict=True) for key in row}
        new = {key: cell for key, cell in new.items() if key not in self._trials}

        def attempt(key: tuple[tuple[float, ...], int]) -> tuple[Evaluation | None, int]:
            try:
                trial, runs = self._simulate(self.conditions[key[1]].changed(new[key]))
            except (SimulationError, InputError) as error:
                self.errors.append(error)
                return None, 0
            return trial if trial.in_range or key[1] not in self._guarded else None, runs

        found = concurrently(self.conditions[0].engine, attempt, new, self.advance)
        for key, (trial, runs) in zip(new, found, strict=True):
            self._trials[key] = trial
            self.runs += runs
        return [[self._trials[key] for key in row] for row in keys]

    def _pressures(self, trial: Evaluation) -> list[float]:
        """Error power and each limited cost, relative to what is allowed."""
        shares = [_LIMIT_MARGIN * trial.costs[k] / most for k, most in self.limits.values.items()]
        return [10 ** ((self.spec.threshold - trial.snr_db) / 10), *shares]

    def _row(self, trials: Sequence[Evaluation | None]) -> list[float]:
        working = [trial for trial in trials if trial]
        if len(working) < len(trials):
            return [math.nan] * (1 + len(trials) * (1 + len(self.limits.values)))
        tie = "power" if self.goal == "area" else "area"
        main, other = (max(max(t.costs[k] for t in working), 1e-30) for k in (self.goal, tie))
        return [main * other**_TIE_BREAK, *(p for t in working for p in self._pressures(t))]

    def evaluate(self, points: Sequence[Array]) -> Array:
        """The objective and the constraints of the active conditions, a row for each point."""
        return np.array([self._row(row) for row in self.trials(points, self.active)])

    def _activate(self, u: Array) -> bool:
        """Add the conditions that limit at `u`, and say whether any was new."""
        (found,) = self.trials([u], range(len(self.conditions)))
        if broken := [k for k, trial in enumerate(found) if not trial]:
            if not self.active:
                raise self.errors[-1]
            added = sorted(set(broken) - set(self.active))[:1]
            self.active += added
            return bool(added)
        pressures = np.array([self._pressures(trial) for trial in found if trial])
        held = np.maximum(pressures[self.active].max(axis=0), 1.0) if self.active else 0.0
        worst = pressures.argmax(axis=0)[pressures.max(axis=0) > 1.002 * held]
        new = sorted(set(worst.tolist()) - set(self.active))
        if self.goal == "energy":  # Unlike the area, it is worst at a condition of its own.
            joules = np.array([trial.costs["energy"] for trial in found if trial])
            if joules.max() > 1.1 * joules[self.active + new].max():
                new.append(int(joules.argmax()))
        self.active += new
        return bool(new)

    @property
    def _own(self) -> Array:
        """The cell's own values, as a point."""
        own = [self.conditions[0].design.parameters.get(name) for name in self.bounds]
        middle = np.exp((self.low + self.high) / 2)
        start = [value if value and value > 0 else m for value, m in zip(own, middle, strict=True)]
        return np.asarray(np.clip(np.log(start), self.low, self.high))

    def _minimize(
        self, evaluate: optimize.Evaluate, u: Array
    ) -> tuple[Array, optimize.ConvexModel]:
        """A spec is out of reach only if the cell's own and its largest values lead nowhere too."""
        starts = [u, self._own, self.high]
        if self.goal == "energy":
            radius = _FIRST_STEP if np.array_equal(u, self._own) else _FIRST_STEP / 3
            if not np.isnan(evaluate([u])).any():
                point, model = optimize.explore(evaluate, u, self.low, self.high, radius)
                if optimize.violation(evaluate([point])[0]) <= optimize.MET:
                    return point, model
                starts[0] = point
        return optimize.minimize(evaluate, starts, self.low, self.high)

    def _box(self, u: Array, reach: float, for_energy: float) -> tuple[Array, Array]:
        """Where the model around `u` is trusted."""
        reach = for_energy if self.goal == "energy" else reach
        return np.maximum(self.low, u - reach), np.minimum(self.high, u + reach)

    def best(self) -> tuple[Array, optimize.ConvexModel]:
        """Descend from the cell's own values, until no other condition limits."""
        u = self._own
        (own,) = self.trials([u], range(len(self.conditions)))
        if any(trial and MODEL in trial.costs for trial in own):
            self.limits = Limits(self.limits.values | {MODEL: _MODEL_LIMIT})
        self._activate(u)
        # A bias may not take the cell out of a range that its own values keep it in.
        self._guarded = {k for k, trial in enumerate(own) if trial and trial.in_range}
        while True:
            u, model = self._minimize(self.evaluate, u)
            if not self._activate(u):
                return u, model

    def meets(self, u: Array) -> bool:
        """Whether the design meets the spec on the search's own chips."""
        return optimize.violation(self.evaluate([u])[0]) <= optimize.MET

    def moved(self, u: Array, model: optimize.ConvexModel, by_db: float) -> Array:
        """The best design whose tail lies `by_db` above that of `u`."""
        limits = np.ones((len(self.active), 1 + len(self.limits.values)))
        limits[:, 0] = self.evaluate([u])[0, 1:].reshape(limits.shape)[:, 0].max()
        limits[:, 0] *= 10 ** (-by_db / 10)

        def relative(points: Sequence[Array]) -> Array:
            return self.evaluate(points) / np.append(1.0, limits)

        step = u
        for _ in range(_CORRECTIONS):
            shifted = replace(model, values=model.values + self.evaluate([step])[0] - model(step))
            step = shifted.solve(*self._box(step, 1.0, abs(by_db) / 10 + 0.01), limits.ravel())
            if (missed := optimize.violation(relative([step])[0])) <= optimize.MET:
                return step
            if math.isinf(missed):
                break
        return self._minimize(relative, u)[0]

    def limiting(self, u: Array) -> list[int]:
        """The active conditions at which the design has little accuracy to spare."""
        pairs = zip(self.active, self.trials([u], self.active)[0], strict=True)
        return [k for k, t in pairs if not t or t.snr_db < self.spec.threshold + _SPARE_DB]

    def front(
        self, u: Array, model: optimize.ConvexModel, factors: Sequence[float]
    ) -> list[tuple[dict[str, float], Evaluation]]:
        """For multiples of the objective at `u`, the design with the best SNR, each simulated.

        Beside `u`, only designs within the limits that no cheaper one beats are returned.
        """
        stride = 1 + len(self.limits.values)
        snr_rows = np.arange(1, len(model.values), stride)
        worst = int(snr_rows[model(u)[snr_rows].argmax()])
        points = [u]
        for factor in factors:
            limits = np.ones(len(model.values))
            limits[0], limits[snr_rows] = factor * model(u)[0], 1e30
            box = self._box(u, math.inf, abs(math.log(factor)) / 3)
            points.append(model.solve(*box, np.delete(limits, worst), goal=worst))
        designs = []
        for point, row in zip(points, self.trials(points, self.active), strict=True):
            working = [trial for trial in row if trial]
            if len(working) == len(row):
                costs = {name: max(t.costs[name] for t in working) for name in working[0].costs}
                designs.append(
                    (self.design(point), Evaluation(min(t.snr_db for t in working), costs))
                )
        front: list[tuple[dict[str, float], Evaluation]] = []
        for design in sorted(designs, key=lambda pair: pair[1].costs[self.goal]):
            better = not front or design[1].snr_db > front[-1][1].snr_db
            if design is designs[0] or (better and not self.limits.broken(design[1].costs)):
                front.append(design)
        return front
