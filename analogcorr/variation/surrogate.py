"""A quadratic model of a cell's Gaussian moments in its mismatch variables.

The moments are smooth even where the curve has a kink. The model is linear in every variable
and quadratic in the few combinations that really move the curve: in weak inversion, say, a
threshold shift and a β shift of one transistor are one and the same.

In shapes, a cell has D variables of its own, G of the die and F moments, and A is the number of
those combinations, or directions.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array, times_matrix
from analogcorr.common.errors import SimulationError
from analogcorr.variation.draws import BLOCK, ChipBlock, Stream, generator
from analogcorr.variation.population import AXIAL_STEP, CellSample, Population


class _Stage(NamedTuple):
    """How large a surrogate is at one stage of its training.

    least_strength: a direction is quadratic if it moves the curve this much, relative to the
        strongest one.
    max_directions: the most directions that are quadratic.
    runs_per_term: the training runs for each coefficient of the quadratic.
    higher_directions: how many of the strongest directions get terms of degree 3 and 4 too.
    """

    least_strength: float
    max_directions: int
    runs_per_term: int
    higher_directions: int


_STAGES = (
    _Stage(least_strength=3e-2, max_directions=10, runs_per_term=4, higher_directions=0),
    _Stage(least_strength=1e-3, max_directions=14, runs_per_term=8, higher_directions=3),
    _Stage(least_strength=1e-4, max_directions=20, runs_per_term=16, higher_directions=4),
    _Stage(least_strength=1e-4, max_directions=20, runs_per_term=32, higher_directions=4),
)
STAGES = len(_STAGES)

# The first stage makes at least this many runs, and each later one twice as many.
MIN_RUNS = 96
# A stage's runs are rounded up to a multiple of this, which fills their last job.
_RUNS_MULTIPLE = 16
# One run in so many is held out of the trial fit.
_HELD_OUT_EVERY = 4
# `Surrogate.refinement` draws at most so many cells in all, and none for chips of more lanes.
_MAX_REFINED_CELLS = 2**19
_MAX_REFINED_LANES = 4096
# Keeps a divisor above zero.
_TINY = 1e-300


def _quadratic_terms(z: Array, products: Array) -> Array:
    """The model's terms along the last axis: 1, each of z, and the upper triangle of `products`.

    `products` is y·yᵀ with y = z @ directions. The terms are linear in both arguments, so means
    over cells give the mean of the terms.
    """
    upper = np.triu_indices(products.shape[-1])
    return np.concatenate([np.ones((*z.shape[:-1], 1)), z, products[..., *upper]], axis=-1)


def _cell_terms(z: Array, directions: Array) -> Array:
    """The quadratic's terms for single cells, a row for each row of `z`."""
    y = z @ directions
    return _quadratic_terms(z, y[:, :, None] * y[:, None, :])


@cache
def _degrees(columns: int) -> Array:
    """Every way to share a degree of 3 or 4 among this many columns, shape (C, columns)."""
    splits = product(range(5), repeat=columns)
    return np.array([degrees for degrees in splits if sum(degrees) in (3, 4)], int)


def _higher_terms(y: Array) -> Array:
    """The Hermite polynomials of degree 3 and 4 in the columns of `y`, shape (runs, C).

    They average to zero and are orthogonal to the quadratic's terms. So fitting them keeps what
    the quadratic lacks from leaking into its coefficients, even where they are then left out.
    """
    hermite = np.polynomial.hermite_e.hermevander(y, 4)
    degrees = _degrees(y.shape[1])
    if not degrees.size:
        return np.zeros((len(y), 0))
    return hermite[:, np.arange(y.shape[1]), degrees].prod(axis=-1)


def _directions(population: Population, stage: int) -> Array:
    """The combinations of variables that change h most, strongest first, shape (D + G, A).

    If a sensitivity run failed, they cannot be told, and every variable is a direction.
    """
    up, down = population.one_variable_runs
    root_weights = np.sqrt(population.weights)
    change = (up.h - down.h) * root_weights
    if not np.isfinite(change).all():
        return np.eye(len(change))
    # A shift of the whole curve is often the largest change, and would hide those of shape.
    shift = change @ root_weights / (root_weights @ root_weights)
    shape = change - shift[:, None] * root_weights
    normalized = [part / max(np.linalg.norm(part), _TINY) for part in (shape, shift[:, None])]
    vectors, strength, _ = np.linalg.svd(np.hstack(normalized), full_matrices=False)
    is_strong = strength > _STAGES[stage].least_strength * strength[0]
    return vectors[:, is_strong][:, : _STAGES[stage].max_directions]


def training_runs(population: Population, stage: int) -> int:
    """How many cells a stage simulates, the earlier stages' included."""
    variables, directions = _directions(population, stage).shape
    terms = 1 + variables + directions * (directions + 1) // 2
    runs = max(_STAGES[stage].runs_per_term * terms, MIN_RUNS * 2**stage)
    return _RUNS_MULTIPLE * math.ceil(runs / _RUNS_MULTIPLE)


def refined_chips(lanes: int) -> int:
    """How many of a seed's first chips get `Surrogate.refinement`."""
    return _MAX_REFINED_CELLS // (2 * lanes) if lanes <= _MAX_REFINED_LANES else 0


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A fitted model of a cell, moments ≈ terms(z) @ coefficients, with what is known of its error.

    directions: the combinations of variables in which it is quadratic, shape (D + G, A).
    coefficients: shape (terms, F).
    higher_directions, higher_coefficients: the directions that also have terms of degree 3 and 4,
        and the coefficients of those terms. Only `refinement` uses them.
    solver: the least-squares map from the figures of the runs to `coefficients`, (terms, runs).
    residuals: each run's error had the fit been made without that run, shape (runs, F).
    higher_order: what the terms of degree 3 and 4 add to each run, shape (runs, F).
    held_out: the quadratic's errors on runs that a trial fit never saw, a row for each.
    held_out_error: the rms of `held_out` in the mean outputs, as a share of their spread between
        cells.
    estimation_errors: those of `Population.estimate`, which the runs themselves cannot show.
    sample: the training runs, failed ones included. The arrays above leave those out.
    """

    directions: Array
    coefficients: Array
    higher_directions: Array
    higher_coefficients: Array
    solver: Array
    residuals: Array
    higher_order: Array
    held_out: Array
    held_out_error: float
    estimation_errors: Array
    sample: CellSample

    def chips(self, block: ChipBlock) -> Array:
        """Predict the packed moments of a block of chips, shape (BLOCK, sides, F)."""
        return times_matrix(_quadratic_terms(*block.averages(self.directions)), self.coefficients)

    def cells(self, z: Array) -> Array:
        """Predict the moments of single cells, a row for each row of `z`."""
        return _cell_terms(z, self.directions) @ self.coefficients

    def refit_to(self, figures: Array) -> "Surrogate":
        """Fit the quadratic to other `figures`, which have a row for each run that succeeded.

        Only `chips` and `cells` of the result predict those figures. Its errors are not theirs.
        """
        return replace(self, coefficients=self.solver @ figures)

    def refinement(self, block: ChipBlock, count: int) -> Array:
        """What the terms of degree 3 and 4 add to the moments of a block's first `count` chips.

        The shape is (BLOCK, sides, F). These terms need every cell's variables, so only the first
        chips of a seed get them. They move single chips, and leave a percentile of many chips
        where it is.
        """
        added = np.zeros((BLOCK, block.sides, self.coefficients.shape[1]))
        if not self.higher_directions.size:
            return added
        affordable = refined_chips(block.lanes) - block.number * BLOCK
        for chip in range(min(count, affordable)):
            terms = _higher_terms(block.cells(chip) @ self.higher_directions)
            side_means = terms.reshape(block.sides, block.lanes, -1).mean(axis=1)
            added[chip] = side_means @ self.higher_coefficients
        return added

    def bootstrap_fit(self, rng: np.random.Generator) -> "Surrogate":
        """Draw the fit that other training runs might have given, by a wild bootstrap."""
        signs = rng.choice([-1.0, 1.0], (len(self.residuals), 1))
        change = self.solver @ (signs * self.residuals)
        return replace(self, coefficients=self.coefficients + change)

    def _drawn_estimation_errors(self, block: ChipBlock, rng: np.random.Generator) -> Array | float:
        """Draw errors in a block's moments, as if each cell had a Gaussian error with the
        covariance of `estimation_errors`. Without any, nothing is drawn."""
        cells = len(self.estimation_errors)
        if not cells:
            return 0.0
        weights = rng.standard_normal((BLOCK, block.sides, cells)) / np.sqrt(block.lanes)
        if block.die.size:
            weights += rng.standard_normal((BLOCK, 1, cells))
        return np.asarray(weights @ self.estimation_errors / np.sqrt(cells))

    def gaussian_errors(self, block: ChipBlock, rng: np.random.Generator) -> Array:
        """Draw errors in a block's moments, shape (BLOCK, sides, F), as if each cell had a Gaussian
        error with the covariance of the held-out runs."""
        runs = len(self.held_out)
        weights = rng.standard_normal((BLOCK, block.sides, runs)) / np.sqrt(block.lanes)
        if block.die.size:  # An error in the die's variables is the same in all of its cells.
            weights += rng.standard_normal((BLOCK, 1, runs))
        return weights @ self.held_out / np.sqrt(runs) + self._drawn_estimation_errors(block, rng)

    def resampled_errors(
        self, block: ChipBlock, rng: np.random.Generator, *, refined: bool
    ) -> Array:
        """Draw errors in a block's moments, shape (BLOCK, sides, F), as if each cell had the error
        of a training run picked at random.

        Unlike a Gaussian, this keeps the rare large errors, which decide how far off a chip of few
        lanes can be. `refined` says whether the chips have had their `refinement`.
        """
        errors = self.residuals if refined else self.residuals + self.higher_order
        errors = errors - errors.mean(axis=0)
        runs = len(errors)
        picks = rng.multinomial(block.lanes, np.full(runs, 1 / runs), (BLOCK, block.sides))
        die_errors = errors[rng.integers(runs, size=(BLOCK, 1))] if block.die.size else 0.0
        side_errors = picks.reshape(-1, runs) / block.lanes @ errors
        return (
            side_errors.reshape(BLOCK, block.sides, -1)
            + die_errors
            + self._drawn_estimation_errors(block, rng)
        )


@dataclass(frozen=True, eq=False)
class AxialSurrogate:
    """A cheap surrogate: the quadratic through the runs that move one variable at a time.

    moments ≈ nominal + z @ linear + z² @ curvature, where both matrices have the shape (D + G, F).
    It lacks the products of two variables, which average away over many lanes, and it does not
    know its own error.
    """

    nominal: Array
    linear: Array
    curvature: Array

    @classmethod
    def of(cls, population: Population) -> "AxialSurrogate":
        """Fit the model to a population's `one_variable_runs`, by central differences."""
        up, down = (sample.moments for sample in population.one_variable_runs)
        linear = (up - down) / (2 * AXIAL_STEP)
        curvature = (up + down - 2 * population.nominal) / (2 * AXIAL_STEP**2)
        return cls(population.nominal, linear, curvature)

    def chips(self, mean: Array, square: Array) -> Array:
        """Predict the packed moments of chips from their `ChipBlock.mean_and_square`, shape
        (chips, sides, F)."""
        return self.nominal + times_matrix(mean, self.linear) + times_matrix(square, self.curvature)


def _training_draws(population: Population, seed: int, runs: int) -> Array:
    """The variables z of the first training runs. Every stage draws the same stream from its
    start, so its first rows are the earlier runs."""
    return generator(seed, Stream.TRAINING).standard_normal((runs, len(population.owners)))


def expect_training(population: Population, seed: int) -> None:
    """Tell a population of the runs that any training makes. It can then prepare before the
    `one_variable_runs`, which decide how many more there will be."""
    population.expect(_training_draws(population, seed, MIN_RUNS))


def _training_sample(
    population: Population, seed: int, stage: int, earlier: Surrogate | None
) -> tuple[Array, CellSample]:
    """The variables z and the results of a stage's runs. Those of `earlier` are not run again."""
    done = len(earlier.sample.h) if earlier else 0
    runs = max(training_runs(population, stage), done)
    z = _training_draws(population, seed, runs)
    new = population.estimate(z[done:], lambda row: f"training run {done + row}")
    if earlier is None:
        return z, new
    old = earlier.sample
    return z, CellSample(np.vstack([old.moments, new.moments]), np.vstack([old.h, new.h]))


def _held_out_errors(terms: Array, moments: Array, quadratic_count: int) -> Array:
    """Fit all terms to most runs, and return the errors on the other runs of the quadratic alone,
    which is the first `quadratic_count` terms."""
    is_held_out = np.arange(len(terms)) % _HELD_OUT_EVERY == 0
    coefficients = np.linalg.lstsq(terms[~is_held_out], moments[~is_held_out])[0]
    predicted = terms[is_held_out, :quadratic_count] @ coefficients[:quadratic_count]
    return np.asarray(moments[is_held_out] - predicted)


def train(population: Population, seed: int, stage: int, earlier: Surrogate | None) -> Surrogate:
    """Simulate the training runs of a stage, and fit its surrogate by least squares.

    `earlier` is the surrogate of the stage before, whose runs are used again.
    """
    expect_training(population, seed)
    directions = _directions(population, stage)
    z, sample = _training_sample(population, seed, stage, earlier)
    z, moments = z[sample.ok], sample.moments[sample.ok]

    quadratic = _cell_terms(z, directions)
    quadratic_count = quadratic.shape[1]
    higher_directions = directions[:, : _STAGES[stage].higher_directions]
    terms = np.hstack([quadratic, _higher_terms(z @ higher_directions)])
    if len(terms) < 2 * terms.shape[1]:
        first = population.failures[0]
        raise SimulationError(
            f"{len(population.failures)} of {population.runs} runs failed, too many to go on; "
            f"the first was {first.run}: {first.reason}",
            first.deck,
        )

    held_out = _held_out_errors(terms, moments, quadratic_count)
    mean_outputs = slice(population.mean_output_count)
    cell_variance = moments[:, mean_outputs].var(0).mean()
    mean_square = np.mean(held_out[:, mean_outputs] ** 2)
    if population.estimation_errors.size:
        mean_square += np.mean(population.estimation_errors[:, mean_outputs] ** 2)
    held_out_error = np.sqrt(mean_square / (cell_variance + _TINY))

    solver = np.linalg.pinv(terms)
    coefficients = solver @ moments
    # Dividing by 1 − leverage gives the residual that a run has if it is left out of the fit.
    leverage = np.einsum("ij,ji->i", terms, solver)
    residuals = (moments - terms @ coefficients) / (1 - leverage)[:, None]
    return Surrogate(
        directions=directions,
        coefficients=coefficients[:quadratic_count],
        higher_directions=higher_directions,
        higher_coefficients=coefficients[quadratic_count:],
        solver=solver[:quadratic_count],
        residuals=residuals,
        higher_order=terms[:, quadratic_count:] @ coefficients[quadratic_count:],
        held_out=held_out,
        held_out_error=float(held_out_error),
        estimation_errors=population.estimation_errors,
        sample=sample,
    )
