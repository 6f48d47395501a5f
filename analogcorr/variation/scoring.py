"""The accuracy of chips at each calibration level."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.theory.accuracy import Accuracy, first_order
from analogcorr.theory.calibration import LEVELS, Estimator, exact_estimator, invertible
from analogcorr.theory.response import DEFAULT_R, Grid, Response
from analogcorr.variation.draws import BLOCK, Stream, generator


@dataclass(frozen=True, eq=False)
class Judge:
    """Holds the calibrations that all chips share, and makes those that each chip has.

    Chips come as packed moments, shape (chips, sides, F), the plus side first. F holds
    the operating condition, and after it the calibration condition if that is another one.

    design, theory: the nominal response and the ideal one, at the calibration condition.
    noise: device noise as each sum's per-sample variance at `grid.nodes`, shape (2, K).
    respond: the response of chips from their `width` moments at the operating condition.
    respond_trimmed: the same from the rest.
    cal_samples: samples at each known R from which a chip's own calibration is learned.
    """

    grid: Grid
    n: int
    readout: str
    degree: int | None
    design: Response
    theory: Response
    noise: Array
    respond: Callable[[Array], Response]
    respond_trimmed: Callable[[Array], Response]
    width: int
    cal_samples: int | None = None
    seed: int = 0
    levels: Sequence[str] = LEVELS

    @cached_property
    def _shared(self) -> dict[str, Estimator]:
        responses = {"theory": self.theory, "design": self.design}
        return {k: exact_estimator(r, self.readout, self.degree) for k, r in responses.items()}

    def _learned(self, known: Response, block: int, start: int) -> Response:
        if self.cal_samples is None:
            return known
        rng = generator(self.seed, Stream.CALIBRATION, block)
        normal = rng.standard_normal((2, BLOCK, len(DEFAULT_R)))
        chosen = normal[:, start : start + len(known.plus.mean)]
        return known.at(DEFAULT_R).measured(self.cal_samples, chosen)

    def calibrated(
        self, packed: Array, first_chip: int = 0
    ) -> tuple[Response, Response, dict[str, Estimator]]:
        """The chips' responses where they work and where they were trimmed, on the grid's R, and
        each level's estimator."""
        operating = true = self.respond(packed[..., : self.width]).with_noise(self.noise)
        if packed.shape[-1] > self.width:
            true = self.respond_trimmed(packed[..., self.width :]).with_noise(self.noise)
        known = self._learned(true, *divmod(first_chip, BLOCK))
        estimators = {}
        for level in self.levels:
            if level in self._shared:
                estimator = self._shared[level]
            elif level == "chip":
                estimator = exact_estimator(known, self.readout, self.degree)
            else:
                estimator = self._shared["design"].trimmed(self.design, known, gain=level == "gain")
            estimators[level] = estimator
        return operating.at(self.grid.r), true.at(self.grid.r), estimators

    def __call__(self, packed: Array, first_chip: int = 0) -> dict[str, Accuracy]:
        """Accuracy by level for up to one block of chips. A chip that cannot be judged is NaN."""
        chip, true, estimators = self.calibrated(packed, first_chip)
        result = {}
        for level, estimator in estimators.items():
            accuracy = first_order(chip, estimator, self.n)
            if level == "chip":
                usable = invertible(true, self.readout).all(axis=-1, keepdims=True)
                accuracy = Accuracy(accuracy.bias, np.where(usable, accuracy.sigma, np.nan))
            result[level] = accuracy
        return result
