"""The searches for the largest error, and the fewest bits, with which a spec still holds.

Both work on the load: the power of a correlator's error as a share of the most that the spec
allows. The spec holds while the load is at most 1.
"""

import math
from collections.abc import Callable

import numpy as np

# A search ends on a size that keeps the spec, within this share of one that does not.
_PRECISION = 0.01
_MOST_ROUNDS = 12
_MOST_BITS = 24


def largest_size(
    load_at: Callable[[float], float], spare_load: float, guess: float, most: float
) -> float | None:
    """The largest size of an error at which the load is at most 1; None if it still is at `most`.

    Without the error the load is 1 − `spare_load`. What the error adds grows roughly as a power of
    its size, so each round fits that exponent and aims at the size that uses up the spare load.
    """
    passing, failing = 0.0, math.inf
    size, previous = min(guess, most), None
    for _ in range(_MOST_ROUNDS):
        load = load_at(size)
        if load <= 1:
            passing = size
        else:
            failing = size
        if passing == most:
            return None
        if failing <= (1 + _PRECISION) * passing:
            break

        added = max(load - 1 + spare_load, 1e-3 * spare_load)
        exponent = 2.0
        if previous and added != previous[1]:
            previous_size, previous_added = previous
            slope = math.log(added / previous_added) / math.log(size / previous_size)
            exponent = float(np.clip(slope, 0.7, 3))
        previous = size, added
        # Aiming a little past the edge brackets it from the other side.
        overshoot = _PRECISION / 3 if load <= 1 else -_PRECISION / 3
        aim = min(size * (spare_load / added) ** (1 / exponent) * (1 + overshoot), most)
        size = aim if passing < aim < failing else _middle_of(passing, failing)
    return passing


def _middle_of(passing: float, failing: float) -> float:
    """The geometric middle of a bracket, narrowed first if its ends are far apart."""
    low = max(passing, failing / 100)
    high = min(failing, 4 * passing) if passing else failing
    return math.sqrt(low * high)


def fewest_bits(load_at: Callable[[int], float]) -> int:
    """The fewest bits of a converter at which the load is at most 1, by bisection. It is one more
    than the most that are tried if none will do."""
    failing, passing = 0, _MOST_BITS + 1
    while passing - failing > 1:
        middle = (failing + passing) // 2
        if load_at(middle) <= 1:
            passing = middle
        else:
            failing = middle
    return passing
