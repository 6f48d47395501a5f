"""Each transistor's share of the error that mismatch causes."""

from dataclasses import replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.variation.population import Population
from analogcorr.variation.scoring import ChipScorer
from analogcorr.variation.surrogate import Rough

# Below this rms shift of the estimate, what is left is rounding.
_NEGLIGIBLE = 1e-9


def sensitivity(
    population: Population, scorer: ChipScorer, lanes: int, level: str
) -> dict[str, float]:
    """Shares that sum to 1, largest first; all 0 if the calibration removes every shift.

    A device's part is the mean square, over chips and the R grid, by which the estimate moves
    when that device alone is mismatched. Along one variable the moments are
    nominal + a·z + q·z², so a side of L cells moves by q on average, and about that at random
    by a/√L and q·√(2/L).
    """
    rough = Rough.of(population)
    linear, bend = rough.linear, rough.bend
    scorer = replace(scorer, levels=(level,), cal_samples=None, with_hdr=False)

    def bias(shifts: Array, sides: Array) -> Array:
        return scorer(population.nominal + shifts[:, None] * sides[:, None])[level].bias

    every = np.ones(population.sides)
    unmoved = bias(np.zeros((1, len(population.nominal))), every)

    def power(shifts: Array, sides: Array) -> Array:
        return np.asarray(np.mean((bias(shifts, sides) - unmoved) ** 2, axis=-1))

    names, local = list(dict.fromkeys(population.owners)), population.local
    mine = np.array(names)[:, None] == np.array(population.owners)
    powers = power(mine @ bend, every)
    for random in (linear, np.sqrt(2) * bend):
        for side in np.eye(population.sides) if local else ():
            powers += mine[:, :local] @ power(random[:local] / np.sqrt(lanes), side)
        if population.shared:
            powers += mine[:, local:] @ power(random[local:], every)
    parts = dict(zip(names, powers.tolist(), strict=True))
    total = sum(parts.values())
    scale = 0.0 if total < _NEGLIGIBLE**2 else 1 / total
    return {owner: parts[owner] * scale for owner in sorted(parts, key=lambda o: -parts[o])}
