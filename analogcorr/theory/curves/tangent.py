"""A correlator as a mean of what each sample adds.

That is exact if each lane has an output of its own. On shared nodes it holds to first order, for
records whose samples are spread like the ones that the tangent was taken at.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from analogcorr.common.arrays import Array


@dataclass(frozen=True, eq=False)
class Tangent:
    """terms: from x and y of one shape to what each pair gives S₊ and S₋, shape (2, *x.shape).
        Sample i of the last axis goes through lane i mod `lanes`.
    sums: the correlator itself without noise, as `Datapath.sums`; None if the terms are exact.
    noise: the variance that device noise adds to each sum, times the samples in a record.
    bends, degree: while neither x + y nor x − y crosses one of the bends, a term is a polynomial
        in x of this degree, or very near to one.
    """

    terms: Callable[[Array, Array], Array]
    lanes: int
    bends: Array
    degree: int
    sums: Callable[[Array, Array], Array] | None = None
    noise: Array = field(default_factory=lambda: np.zeros(2))
