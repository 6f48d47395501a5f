"""The accuracy of chips at each calibration level."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.theory.calibration.accuracy import Accuracy, first_order
from analogcorr.theory.calibration.estimators import LEVELS, Estimator, exact_estimator, invertible
from analogcorr.theory.calibration.hdr import HdrReference
from analogcorr.theory.curves.response import DEFAULT_R, Grid, Response
from analogcorr.theory.sampling.outside import Outside
from analogcorr.variation.draws import BLOCK, Stream, generator


@dataclass(frozen=True, eq=False)
class ChipScorer:
    """Holds the calibrations that all chips share, and makes those that each chip has.

    Chips come as packed moments, shape (chips, sides, F), the plus side first. F holds
    the operating condition, and after it the calibration condition if that is another one.

    design, theory: the nominal response and the ideal one, at the calibration condition.
    outside: the errors outside the cells.
    noise: device noise as each sum's per-sample variance at `grid.nodes`, shape (2, K).
    respond: the response of chips from their `width` moments at the operating condition.
    respond_trimmed: the same from the rest.
    cal_samples: samples at each known R from which a chip's own calibration is learned.
    with_hdr: whether chips get an HDR too. hdr_level: the level, if any, whose HDR has a spec.
    hdr_step: the HDR is taken at every so many R of the grid.
    kept: a list to which a Monte-Carlo adds the arguments of `accuracy`, block by block.
    """

    grid: Grid
    n: int
    readout: str
    degree: int | None
    design: Response
    theory: Response
    outside: Outside
    noise: Array
    respond: Callable[[Array], Response]
    respond_trimmed: Callable[[Array], Response]
    width: int
    cal_samples: int | None = None
    seed: int = 0
    levels: Sequence[str] = LEVELS
    with_hdr: bool = True
    hdr_level: str | None = None
    hdr_step: int = 1
    kept: list[tuple[tuple[Response, Response], Array | None]] | None = None

    @cached_property
    def _shared(self) -> dict[str, Estimator]:
        responses = {"theory": self.theory, "design": self.design}
        return {k: exact_estimator(r, self.readout, self.degree) for k, r in responses.items()}

    @cached_property
    def _yardstick(self) -> HdrReference:
        nominal = self.outside.nominal.at(self.grid.r[:: self.hdr_step])
        return HdrReference.of(nominal, self._shared["design"], self.n)

    def learning(self, first_chip: int, count: int) -> Array | None:
        """The noise with which these chips of one block learn their calibrations, if they do."""
        if self.cal_samples is None:
            return None
        block, start = divmod(first_chip, BLOCK)
        rng = generator(self.seed, Stream.CALIBRATION, block)
        return rng.standard_normal((2, BLOCK, len(DEFAULT_R)))[:, start : start + count]

    def cells_of(self, packed: Array) -> tuple[Response, Response]:
        """What the chips' cells give where they work, and where they were trimmed."""
        operating = true = self.respond(packed[..., : self.width]).with_noise(self.noise)
        if packed.shape[-1] > self.width:
            true = self.respond_trimmed(packed[..., self.width :]).with_noise(self.noise)
        return operating, true

    def calibrated(
        self, cells: tuple[Response, Response], learning: Array | None
    ) -> tuple[Response, Response, dict[str, Estimator]]:
        """Those two as the calibration is given them, on the grid's R; and the estimators."""
        operating = true = self.outside(cells[0])
        if cells[1] is not cells[0] or self.outside.trimming != self.outside.working:
            true = self.outside(cells[1], trimmed=True)
        known = true
        if learning is not None and self.cal_samples:
            known = true.at(DEFAULT_R).measured(self.cal_samples, learning)
        estimators = {}
        for level in self.levels:
            if level in self._shared:
                estimator = self._shared[level]
            elif level == "chip":
                estimator = exact_estimator(known, self.readout, self.degree)
            else:
                estimator = self._shared["design"].trimmed(self.design, known, gain=level == "gain")
            estimators[level] = estimator
        here = operating.at(self.grid.r)
        return here, here if true is operating else true.at(self.grid.r), estimators

    def accuracy(
        self, cells: tuple[Response, Response], learning: Array | None
    ) -> dict[str, Accuracy]:
        """By level. A chip that cannot be judged is NaN."""
        chip, true, estimators = self.calibrated(cells, learning)
        result, some = {}, chip if self.hdr_step == 1 else chip.at(chip.r[:: self.hdr_step])
        for level, estimator in estimators.items():
            accuracy = first_order(chip, estimator, self.n)
            sigma = accuracy.sigma
            hdr_db = self._yardstick.hdr_db(some, estimator) if self.with_hdr else None
            if level == "chip":
                usable = np.asarray(invertible(true, self.readout).all(axis=-1))
                sigma = np.where(usable[..., None], sigma, np.nan)
                hdr_db = None if hdr_db is None else np.where(usable, hdr_db, np.nan)
            result[level] = Accuracy(accuracy.bias, sigma, hdr_db)
        return result

    def __call__(
        self, packed: Array, first_chip: int = 0, learning: Array | None = None
    ) -> dict[str, Accuracy]:
        """`accuracy` of up to one block of a seed's chips, or of any with their `learning`."""
        noise = self.learning(first_chip, len(packed)) if learning is None else learning
        return self.accuracy(self.cells_of(packed), noise)
