"""A quadratic model of a cell's Gaussian moments in its mismatch variables.

The moments are smooth even where the curve has a kink. The model is linear in every variable
and quadratic in the few combinations that really move the curve: in weak inversion, say, a
threshold shift and a β shift of one transistor are one and the same.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import SimulationError
from analogcorr.variation.draws import BLOCK, Block, Stream, generator
from analogcorr.variation.population import AXIAL_STEP, Population, Sample

STAGES = 4

# At each stage, a direction is quadratic if it moves the curve this much, relative to the
# strongest one. Runs for each coefficient grow too.
_THRESHOLDS = (3e-2, 1e-3, 1e-4, 1e-4)
_MAX_DIRECTIONS = (10, 14, 20, 20)
_RUNS_PER_TERM = (4, 8, 16, 32)
_CONTROLLED_DIRECTIONS = (0, 3, 4, 4)
_REFINED_CELLS, _REFINED_LANES = 2**19, 4096
_MIN_RUNS = 96
_HELD_OUT_EVERY = 4


def _terms(mean: Array, products: Array) -> Array:
    upper = np.triu_indices(products.shape[-1])
    return np.concatenate([np.ones((*mean.shape[:-1], 1)), mean, products[..., *upper]], axis=-1)


@cache
def _degrees(columns: int) -> Array:
    """Every way to share a degree of 3 or 4 among this many columns."""
    return np.array([d for d in product(range(5), repeat=columns) if sum(d) in (3, 4)], int)


def _controls(y: Array) -> Array:
    """The Hermite polynomials of degree 3 and 4 in the columns of `y`, shape (runs, C).

    They average to zero and are orthogonal to the quadratic's terms. So fitting them keeps what
    it lacks from leaking into its coefficients, even where they are then left out.
    """
    powers = np.polynomial.hermite_e.hermevander(y, 4)
    columns, degrees = np.arange(y.shape[1]), _degrees(y.shape[1])
    return powers[:, columns, degrees].prod(axis=-1) if degrees.size else np.zeros((len(y), 0))


def _directions(population: Population, stage: int) -> Array:
    """The combinations of variables that change h most, shape (D + G, A)."""
    up, down = population.axial
    level = np.sqrt(population.weights)
    change = (up.h - down.h) * level
    if not np.isfinite(change).all():
        return np.eye(len(change))
    # A shift of the whole curve is often the largest change, and would hide those of shape.
    shift = change @ level / (level @ level)
    shape = change - shift[:, None] * level
    parts = [part / max(np.linalg.norm(part), 1e-300) for part in (shape, shift[:, None])]
    vectors, strength, _ = np.linalg.svd(np.hstack(parts), full_matrices=False)
    return vectors[:, strength > _THRESHOLDS[stage] * strength[0]][:, : _MAX_DIRECTIONS[stage]]


def training_runs(population: Population, stage: int) -> int:
    """How many cells a stage simulates, the earlier stages' included."""
    size, active = _directions(population, stage).shape
    terms = 1 + size + active * (active + 1) // 2
    return 16 * -(-max(_RUNS_PER_TERM[stage] * terms, _MIN_RUNS << stage) // 16)


def refined_chips(lanes: int) -> int:
    """How many of a seed's first chips get `Surrogate.refinement`."""
    return _REFINED_CELLS // (2 * lanes) if lanes <= _REFINED_LANES else 0


@dataclass(frozen=True, eq=False)
class Surrogate:
    """moments ≈ terms(z) @ coefficients.

    controlled, control_coefficients: the directions of `_controls`, and what those add.
    residuals: each run's error, shape (runs, F), had the fit been made without that run.
    higher_order: what `_controls` add to each run.
    held_out: the errors, shape (runs, F), on runs that a trial fit never saw.
    held_out_error: their rms in the means, as a share of the means' spread between cells.
    """

    directions: Array
    coefficients: Array
    controlled: Array
    control_coefficients: Array
    solver: Array
    residuals: Array
    higher_order: Array
    held_out: Array
    held_out_error: float
    sample: Sample

    def chips(self, block: Block) -> Array:
        """The packed moments of a block of chips, shape (BLOCK, sides, F)."""
        return _terms(*block.averages(self.directions)) @ self.coefficients

    def cells(self, z: Array) -> Array:
        """The moments of single cells, a row for each row of `z`."""
        y = z @ self.directions
        return _terms(z, y[:, :, None] * y[:, None, :]) @ self.coefficients

    def of_other(self, figures: Array) -> "Surrogate":
        """The same fit to other figures of the runs that succeeded, for `chips` and `cells`."""
        return replace(self, coefficients=self.solver @ figures)

    def refinement(self, block: Block, count: int) -> Array:
        """What the cubic and quartic terms add to the first `count` of `chips`.

        They need every cell's variables, so only the first chips of a seed get them. They move
        single chips, and leave a percentile of many chips where it is.
        """
        added = np.zeros((BLOCK, block.sides, self.coefficients.shape[1]))
        affordable = refined_chips(block.lanes) - block.number * BLOCK
        for chip in range(min(count, affordable) if self.controlled.size else 0):
            controls = _controls(block.cells(chip) @ self.controlled)
            means = controls.reshape(block.sides, block.lanes, -1).mean(axis=1)
            added[chip] = means @ self.control_coefficients
        return added

    def refitted(self, rng: np.random.Generator) -> "Surrogate":
        """The fit as other runs might have made it, by a wild bootstrap."""
        signs = rng.choice([-1.0, 1.0], (len(self.residuals), 1))
        change = self.solver @ (signs * self.residuals)
        return replace(self, coefficients=self.coefficients + change)

    def missed(self, block: Block, rng: np.random.Generator) -> Array:
        """What `chips` would gain if every cell erred as the held-out ones do."""
        mix = rng.standard_normal((BLOCK, block.sides, len(self.held_out))) / np.sqrt(block.lanes)
        if block.die.size:  # An error in the die's variables is the same in all of its cells.
            mix += rng.standard_normal((BLOCK, 1, len(self.held_out)))
        return mix @ self.held_out / np.sqrt(len(self.held_out))

    def resampled_errors(self, block: Block, rng: np.random.Generator, *, refined: bool) -> Array:
        """Errors for `chips`, if each cell errs as a run drawn at random does. Unlike `missed`,
        this keeps the rare large errors, which decide how far off a chip of few lanes can be."""
        errors = self.residuals if refined else self.residuals + self.higher_order
        errors, runs = errors - errors.mean(axis=0), len(errors)
        mix = rng.multinomial(block.lanes, np.full(runs, 1 / runs), (BLOCK, block.sides))
        shared = errors[rng.integers(runs, size=(BLOCK, 1))] if block.die.size else 0.0
        return (mix.reshape(-1, runs) / block.lanes @ errors).reshape(*mix.shape[:2], -1) + shared


@dataclass(frozen=True, eq=False)
class Rough:
    """The quadratic through the `axial` runs alone. It lacks the products of two variables, which
    average away over many lanes, and it does not know its own error."""

    nominal: Array
    linear: Array
    bend: Array

    @classmethod
    def of(cls, population: Population) -> "Rough":
        up, down = (side.moments for side in population.axial)
        bend = (up + down - 2 * population.nominal) / (2 * AXIAL_STEP**2)
        return cls(population.nominal, (up - down) / (2 * AXIAL_STEP), bend)

    def chips(self, block: Block) -> Array:
        """The packed moments of a block of chips, shape (BLOCK, sides, F)."""
        mean, square = block.mean_and_square
        return self.nominal + mean @ self.linear + square @ self.bend


def train(population: Population, seed: int, stage: int, earlier: Surrogate | None) -> Surrogate:
    """Fit the surrogate of a stage, adding to the runs of the one before."""
    directions = _directions(population, stage)
    done = len(earlier.sample.h) if earlier else 0
    shape = (max(training_runs(population, stage), done), len(directions))
    z = generator(seed, Stream.TRAINING).standard_normal(shape)
    sample = population.simulate(z[done:], lambda row: f"training run {done + row}")
    if earlier:
        old = earlier.sample
        sample = Sample(np.vstack([old.moments, sample.moments]), np.vstack([old.h, sample.h]))

    z, moments = z[sample.ok], sample.moments[sample.ok]
    y = z @ directions
    terms = _terms(z, y[:, :, None] * y[:, None, :])
    used = terms.shape[1]
    controlled = directions[:, : _CONTROLLED_DIRECTIONS[stage]]
    terms = np.hstack([terms, _controls(z @ controlled)])
    if len(terms) < 2 * terms.shape[1]:
        first = population.failures[0]
        raise SimulationError(
            f"{len(population.failures)} of {population.runs} runs failed, too many to go on; "
            f"the first was {first.run}: {first.reason}",
            first.deck,
        )
    held = np.arange(len(terms)) % _HELD_OUT_EVERY == 0
    trial = np.linalg.lstsq(terms[~held], moments[~held])[0]
    held_out = moments[held] - terms[held, :used] @ trial[:used]
    means = slice(population.readings)
    share = np.sqrt(np.mean(held_out[:, means] ** 2) / (moments[:, means].var(0).mean() + 1e-300))

    solver = np.linalg.pinv(terms)
    coefficients = solver @ moments
    leverage = np.einsum("ij,ji->i", terms, solver)
    residuals = (moments - terms @ coefficients) / (1 - leverage)[:, None]
    return Surrogate(
        directions,
        coefficients[:used],
        controlled,
        coefficients[used:],
        solver[:used],
        residuals,
        terms[:, used:] @ coefficients[used:],
        held_out,
        float(share),
        sample,
    )
