"""A correlator written as a mean of one term for each sample, as detection and searches need it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from analogcorr.common.arrays import Array


@dataclass(frozen=True, eq=False)
class Tangent:
    """A correlator whose two sums are the means of `terms` over a record.

    That is exact if each lane has an output of its own. On shared nodes it holds to first order,
    for records whose samples are distributed like the ones at which the tangent was taken.

    terms: from x and y of one shape to each pair's term in S₊ and in S₋, shape (2, *x.shape).
        Sample i of the last axis goes through lane i mod `lanes`.
    lanes: how many lanes have terms that differ. It is 1 for nominal cells.
    bends, degree: while neither x + y nor x − y crosses one of `bends`, a term is a polynomial in
        x of this degree, or very near to one.
    sums: the correlator itself without noise, from records to their two sums. None if the terms
        are exact.
    noise: the per-sample variance that device noise adds to each sum, shape (2,).
    bends_in_x: further bends, which x itself must not cross.
    """

    terms: Callable[[Array, Array], Array]
    lanes: int
    bends: Array
    degree: int
    sums: Callable[[Array, Array], Array] | None = None
    noise: Array = field(default_factory=lambda: np.zeros(2))
    bends_in_x: Array = field(default_factory=lambda: np.zeros(0))
