"""Each device's share of the error that mismatch causes."""

from dataclasses import replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.calibration.estimators import PILOT
from analogcorr.theory.sampling.pilot import PILOT_DRAWS, PilotDraws
from analogcorr.variation.population import Population
from analogcorr.variation.scoring import ChipScorer
from analogcorr.variation.surrogate import AxialSurrogate

# Below this rms shift of the estimate, what is left is rounding.
_NEGLIGIBLE = 1e-9
# The step of a finite difference in a pilot's sums, as a share of the span of g(R).
_SMALL_STEP = 1e-5


def _weights_of_lane_error(population: Population, scorer: ChipScorer) -> Array:
    """The matrix W, shape (4, 4), for which a small lane error e of the pilot moves the estimate by
    e·W·e in the mean square over R. The scorer must be one `without_chance`."""
    step = _SMALL_STEP * np.ptp(scorer.design.g)
    # The first chip has no error, and each of the others has one in one sum of one record.
    errors = step * np.eye(5, 4, k=-1)
    learning = np.zeros((2, len(errors), PILOT_DRAWS))
    PilotDraws.unpack(learning).lane_error[:] = errors.reshape(-1, 2, 2).swapaxes(0, 1)
    chips = np.tile(population.nominal, (len(errors), population.sides, 1))
    bias = scorer(chips, learning=learning)[PILOT].bias
    slopes = (bias[1:] - bias[0]) / step
    return np.asarray(slopes @ slopes.T / slopes.shape[1])


def sensitivity(
    population: Population, scorer: ChipScorer, lanes: int, level: str
) -> dict[str, float]:
    """Each device's share of the mismatch error at one calibration level, by name, largest first.

    The shares sum to 1, or are all 0 if the calibration removes every shift. A device's part is
    the mean square, over chips and the R grid, by which the estimate moves when that device alone
    is mismatched. Along one variable the moments are nominal + a·z + q·z², so a side of L cells
    moves by q on average, and about that at random by a/√L and q·√(2/L). With a pilot, the
    device's part of the lane error counts too.
    """
    model = AxialSurrogate.of(population)
    pilot_lanes = scorer.pilot_lanes
    scorer = replace(scorer.without_chance(), levels=(level,), with_hdr=False)

    def bias(shifts: Array, sides: Array) -> Array:
        """The bias over R of one chip per row of `shifts`, which moves the `sides` that are 1."""
        return scorer(population.nominal + shifts[:, None] * sides[:, None])[level].bias

    all_sides = np.ones(population.sides)
    nominal_bias = bias(np.zeros((1, len(population.nominal))), all_sides)

    def mean_square(shifts: Array, sides: Array) -> Array:
        """The mean square over R by which each row of `shifts` moves the estimate."""
        return np.asarray(np.mean((bias(shifts, sides) - nominal_bias) ** 2, axis=-1))

    devices = list(dict.fromkeys(population.owners))
    local_count = population.local_count
    # Whether each variable belongs to each device, shape (devices, variables).
    owns = np.array(devices)[:, None] == np.array(population.owners)
    errors = mean_square(owns @ model.curvature, all_sides)
    for scatter in (model.linear, np.sqrt(2) * model.curvature):
        if local_count:
            # A cell's own variables move each side independently, and average over its lanes.
            side_scatter = scatter[:local_count] / np.sqrt(lanes)
            for one_side in np.eye(population.sides):
                errors += owns[:, :local_count] @ mean_square(side_scatter, one_side)
        if population.die_count:
            errors += owns[:, local_count:] @ mean_square(scatter[local_count:], all_sides)
    if level == PILOT and pilot_lanes:
        weights = _weights_of_lane_error(population, scorer)
        errors += owns[:, :local_count] @ (pilot_lanes.covariances * weights).sum(axis=(1, 2))

    by_device = dict(zip(devices, errors.tolist(), strict=True))
    total = sum(by_device.values())
    scale = 0.0 if total < _NEGLIGIBLE**2 else 1 / total
    largest_first = sorted(by_device, key=lambda device: -by_device[device])
    return {device: by_device[device] * scale for device in largest_first}
