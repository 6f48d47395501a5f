"""The accuracy of chips at each calibration level, from the moments of their cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.theory.calibration.accuracy import Accuracy, first_order_accuracy
from analogcorr.theory.calibration.estimators import (
    CALIBRATION_LEVELS,
    PILOT,
    Estimator,
    exact_estimator,
    invertible,
)
from analogcorr.theory.calibration.hdr import HdrReference, hdr_db_of, hdr_db_sum_by_sum
from analogcorr.theory.curves.response import DEFAULT_R, Grid, Response
from analogcorr.theory.numerics.hadamard import transform
from analogcorr.theory.sampling.outside import OutsideErrors
from analogcorr.theory.sampling.pilot import PILOT_DRAWS, Pilot, PilotDraws
from analogcorr.variation.draws import BLOCK, Stream, generator
from analogcorr.variation.pilot_lanes import PilotLanes

# What chips' cells give at the operating condition, and at the condition of their calibration.
CellResponses = tuple[Response, Response]

# The noise of a nominal chip's pilot is averaged over so many orthogonal patterns of ±1σ.
_NOISE_PATTERNS = 16


class CalibratedChips(NamedTuple):
    """Chips with the errors outside their cells applied, and the calibrations that read them.

    operating, at_calibration: their responses on the grid's R, at each of those two conditions.
    estimators: by calibration level, what turns a chip's reading into R.
    """

    operating: Response
    at_calibration: Response
    estimators: dict[str, Estimator]


def joined_responses(batches: Sequence[CellResponses]) -> CellResponses:
    """The responses of all the chips of these batches."""
    operating, trimmed = zip(*batches, strict=True)
    all_operating = Response.joined(operating)
    if trimmed[0] is operating[0]:
        return all_operating, all_operating
    return all_operating, Response.joined(trimmed)


def _pilot_draws(learning: Array) -> PilotDraws:
    """The pilot's part of some chips' `learning`, as views of it."""
    return PilotDraws.unpack(learning[..., -PILOT_DRAWS:])


@dataclass(frozen=True, eq=False)
class ChipScorer:
    """Works out the bias, scatter and HDR of chips at each calibration level.

    It holds the calibrations that all chips share, and makes those that each chip has of its own.
    Chips come as packed moments, shape (chips, sides, F), the plus side first. F holds the moments
    at the operating condition, and after them those at the calibration condition if that differs.

    What is random in chips' own calibrations is called `learning`, and has the shape
    (2, chips, `learning_width`). For each sum it holds the sampling noise at each known R, if there
    are `cal_samples`, and then the `PilotDraws`, if there is a pilot.

    n: the samples in one correlation.
    degree: that of a polynomial calibration; None for the exact inverse.
    design, theory: the nominal response and the ideal one, at the calibration condition.
    outside: the errors outside the cells.
    noise: device noise as each sum's per-sample variance at `grid.nodes`, shape (2, K).
    respond: turns the first `width` moments into the chips' response at the operating condition.
    respond_trimmed: turns the other moments into their response at the calibration condition.
    cal_samples: the samples at each known R from which a chip's own calibration is learned; None
        if that calibration is exact.
    pilot: how chips read their pilot; None unless that is one of the `levels`.
    pilot_lanes: what mismatch does to the pilot's records; None for chips whose lanes are alike.
    with_hdr: whether chips get an HDR too.
    hdr_level: the level, if any, whose HDR has a spec.
    hdr_step: the HDR is taken at every so many R of the grid.
    threads: how many blocks of chips are worth scoring at once.
    recorded_batches: a list to which a Monte-Carlo adds the arguments of `accuracy`, block by
        block, so that the same chips can be scored again.
    """

    grid: Grid
    n: int
    readout: str
    degree: int | None
    design: Response
    theory: Response
    outside: OutsideErrors
    noise: Array
    respond: Callable[[Array], Response]
    respond_trimmed: Callable[[Array], Response]
    width: int
    cal_samples: int | None = None
    seed: int = 0
    levels: Sequence[str] = CALIBRATION_LEVELS
    pilot: Pilot | None = None
    pilot_lanes: PilotLanes | None = None
    with_hdr: bool = True
    hdr_level: str | None = None
    hdr_step: int = 1
    threads: int = 1
    recorded_batches: list[tuple[CellResponses, Array | None]] | None = None

    @cached_property
    def _shared_estimators(self) -> dict[str, Estimator]:
        """By level, the calibrations that are the same for every chip."""
        return {
            "theory": exact_estimator(self.theory, self.readout, self.degree),
            "design": exact_estimator(self.design, self.readout, self.degree),
        }

    @cached_property
    def _hdr_reference(self) -> HdrReference:
        """The nominal chip, against which the HDR measures each chip's error."""
        nominal = self.outside.nominal.at(self.grid.r[:: self.hdr_step])
        return HdrReference.of(nominal, self._shared_estimators["design"], self.n)

    @property
    def _widths_by_stream(self) -> dict[Stream, int]:
        """How many columns of `learning` each stream of random numbers supplies, in their order."""
        widths = {}
        if self.cal_samples:
            widths[Stream.CALIBRATION] = len(DEFAULT_R)
        if self.pilot:
            widths[Stream.PILOT] = PILOT_DRAWS
        return widths

    @property
    def learning_width(self) -> int:
        """How many random numbers a chip's calibration takes for each sum; 0 if it is exact."""
        return sum(self._widths_by_stream.values())

    def learning_from(self, normal: Array, first_chip: int | None = None) -> Array:
        """The `learning` of chips, from standard normal numbers of the same shape.

        first_chip: if they are consecutive chips of one block of the seed, the index of the first.
        """
        if not self.pilot:
            return normal
        learning = normal.copy()
        lane_error = _pilot_draws(learning).lane_error
        if self.pilot_lanes is None:
            lane_error[:] = 0.0
        elif first_chip is None:
            lane_error[:] = self.pilot_lanes.gaussian_errors(lane_error)
        else:
            lane_error[:] = self.pilot_lanes.errors_of_chips(first_chip, lane_error)
        return learning

    def calibration_noise(self, first_chip: int, count: int) -> Array | None:
        """Draw the `learning` of `count` of the seed's chips, which lie in one block. None if
        calibrations are exact."""
        if not self.learning_width:
            return None
        block, start = divmod(first_chip, BLOCK)
        by_stream = [
            generator(self.seed, stream, block).standard_normal((2, BLOCK, width))
            for stream, width in self._widths_by_stream.items()
        ]
        normal = np.concatenate(by_stream, axis=-1)[:, start : start + count]
        return self.learning_from(normal, first_chip)

    def noise_of_read_chips(self, first_chip: int, cells: CellResponses, sums: Array) -> Array:
        """`calibration_noise` for chips through whose lanes the pilot's records have been passed.

        `sums` are the noiseless sums which that gave, shape (2, chips, 2).
        """
        learning = replace(self, pilot_lanes=None).calibration_noise(first_chip, sums.shape[1])
        assert self.pilot is not None
        assert learning is not None
        operating_cells, _ = cells
        lane_error = _pilot_draws(learning).lane_error
        lane_error[:] = sums - self.pilot.sums_without_lane_error(operating_cells)
        return learning

    def without_chance(self) -> "ChipScorer":
        """This scorer with calibrations that follow smoothly from a chip's moments alone."""
        pilot = self.pilot.smooth() if self.pilot else None
        return replace(self, cal_samples=None, pilot=pilot, pilot_lanes=None)

    def cell_responses(self, packed: Array) -> CellResponses:
        """The responses of chips' cells, with device noise, where they work and where they were
        calibrated. If those conditions are the same, one object is returned twice."""
        operating = self.respond(packed[..., : self.width]).with_noise(self.noise)
        if packed.shape[-1] <= self.width:
            return operating, operating
        return operating, self.respond_trimmed(packed[..., self.width :]).with_noise(self.noise)

    def _pilot_estimator(self, operating_cells: Response, learning: Array | None) -> Estimator:
        """The calibration of chips that read their pilot through cells with this response."""
        assert self.pilot is not None
        assert learning is not None
        read = self.pilot.mean_readings(operating_cells, _pilot_draws(learning))
        expected = self.pilot.expected_sums(self.design)
        return self._shared_estimators["design"].through_two_records(expected, read)

    def _estimator(self, level: str, measured: Response) -> Estimator:
        """The calibration at one level, of chips whose response was `measured` to calibrate."""
        if level in self._shared_estimators:
            return self._shared_estimators[level]
        if level == "chip":
            return exact_estimator(measured, self.readout, self.degree)
        design = self._shared_estimators["design"]
        return design.with_trims(self.design, measured, gain=level == "gain")

    def calibrate(self, cells: CellResponses, learning: Array | None) -> CalibratedChips:
        """Apply the errors outside the cells to chips, and calibrate them at each level.

        `cells` is the result of `cell_responses`, and `learning` that of `calibration_noise`.
        """
        operating_cells, calibration_cells = cells
        operating = self.outside(operating_cells)
        same_condition = (
            calibration_cells is operating_cells and self.outside.trimming == self.outside.working
        )
        if same_condition:
            at_calibration = operating
        else:
            at_calibration = self.outside(calibration_cells, trimmed=True)
        measured = at_calibration
        if learning is not None and self.cal_samples:
            normal = learning[..., : len(DEFAULT_R)]
            measured = at_calibration.at(DEFAULT_R).with_sampling_error(self.cal_samples, normal)
        estimators = {}
        for level in self.levels:
            if level == PILOT:
                estimators[level] = self._pilot_estimator(operating_cells, learning)
            else:
                estimators[level] = self._estimator(level, measured)
        on_grid = operating.at(self.grid.r)
        if at_calibration is operating:
            return CalibratedChips(on_grid, on_grid, estimators)
        return CalibratedChips(on_grid, at_calibration.at(self.grid.r), estimators)

    def _hdr_by_level(self, chips: Response, estimators: dict[str, Estimator]) -> dict[str, Array]:
        """The HDR of chips in dB, at each calibration level of their `estimators`."""
        if self.hdr_step > 1:
            chips = chips.at(chips.r[:: self.hdr_step])
        hdrs_db = self._hdr_reference.hdrs_db(chips, estimators.values())
        by_level = dict(zip(estimators, hdrs_db, strict=True))
        if PILOT in estimators and self.readout != "difference":
            nominal, design = self.outside.nominal.at(chips.r), self._shared_estimators["design"]
            by_level[PILOT] = hdr_db_sum_by_sum(chips, estimators[PILOT], nominal, design, self.n)
        return by_level

    def accuracy(self, cells: CellResponses, learning: Array | None) -> dict[str, Accuracy]:
        """The chips' accuracy by calibration level, for the same arguments as `calibrate` takes.

        A chip whose g(R) cannot be inverted has no calibration of its own, and is NaN at the level
        `chip`.
        """
        chips, at_calibration, estimators = self.calibrate(cells, learning)
        hdr_by_level = self._hdr_by_level(chips, estimators) if self.with_hdr else {}
        by_level = {}
        for level, estimator in estimators.items():
            accuracy = first_order_accuracy(chips, estimator, self.n)
            sigma, hdr_db = accuracy.sigma, hdr_by_level.get(level)
            if level == "chip":
                usable = np.asarray(invertible(at_calibration, self.readout).all(axis=-1))
                sigma = np.where(usable[..., None], sigma, np.nan)
                if hdr_db is not None:
                    hdr_db = np.where(usable, hdr_db, np.nan)
            by_level[level] = Accuracy(accuracy.bias, sigma, hdr_db)
        return by_level

    def __call__(
        self, packed: Array, first_chip: int = 0, learning: Array | None = None
    ) -> dict[str, Accuracy]:
        """The accuracy by calibration level of chips that are given as packed moments.

        The noise of a learned calibration is `learning`. Without that, it is drawn for the seed's
        chips from `first_chip` on, which must then lie in one block.
        """
        if learning is None:
            learning = self.calibration_noise(first_chip, len(packed))
        return self.accuracy(self.cell_responses(packed), learning)

    def mean_accuracy(self, packed: Array, level: str) -> Accuracy:
        """The accuracy at one level of a chip whose lanes are all alike, with no axis of chips.

        Its calibration is not learned from samples, and the noise of any pilot counts by its mean
        square: it adds to σ, and takes from the HDR.
        """
        scorer = replace(self, levels=(level,), cal_samples=None, pilot_lanes=None, with_hdr=True)
        learning = None
        if level == PILOT:
            # Without its first row, a Hadamard matrix has means of 0 and no correlations.
            signs = np.sign(transform(np.eye(_NOISE_PATTERNS)))[1 : 1 + 2 * PILOT_DRAWS]
            learning = scorer.learning_from(signs.reshape(2, PILOT_DRAWS, -1).swapaxes(1, 2))
            packed = np.repeat(packed, _NOISE_PATTERNS, axis=0)
        each = scorer(packed, learning=learning)[level]
        assert each.hdr_db is not None
        if learning is None:
            return Accuracy(each.bias[0], each.sigma[0], each.hdr_db[0])
        sigma = np.sqrt(np.mean(each.sigma**2, axis=0) + each.bias.var(axis=0))
        hdr_db = hdr_db_of(np.mean(10 ** (-each.hdr_db / 10)))
        return Accuracy(each.bias.mean(axis=0), sigma, hdr_db)
