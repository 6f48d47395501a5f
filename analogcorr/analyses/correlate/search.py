"""What a ring search and a sliding search share: reading the samples through the correlator.

`plan.py` says what a stretch, a block and a ring are.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from analogcorr.analyses.correlate.data import Peak
from analogcorr.analyses.correlate.plan import SearchPlan
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.common.progress import progress_bar
from analogcorr.common.spelling import option
from analogcorr.correlators.correlator import Correlator
from analogcorr.engine.concurrency import numpy_threads
from analogcorr.theory.detection.front_end import FrontEnd
from analogcorr.theory.search.lags import LagReader
from analogcorr.theory.search.templates import Templates
from analogcorr.variation.draws import Stream, generator

ResultT = TypeVar("ResultT")

# A peak's power is corrected for compression only if that changes it by more than this share.
_NOTABLE_COMPRESSION = 0.1


@dataclass(frozen=True, eq=False)
class CodeSearch:
    """A plan, with the correlator that carries it out.

    templates: the plan's templates in signal units.
    chip: the cells that read the samples, with the errors outside them.
    correlator: the correlator that those cells belong to.
    trim: the offset that is taken off every reading of `chip`.
    """

    plan: SearchPlan
    templates: Templates
    chip: FrontEnd
    correlator: Correlator
    trim: float

    def _blocks(self) -> Iterator[tuple[Array, Array | None]]:
        """Yield the starts of each block's stretches, and their samples or None if constant."""
        setup = self.correlator.setup
        for starts in self.plan.block_starts(self.templates, setup.lanes):
            yield starts, self.plan.read_block(starts, self.templates.width, setup.input_level)

    @cached_property
    def first_block(self) -> tuple[Array, Array]:
        """The starts and the samples of the stretches in the first block that is not constant."""
        for starts, stretches in self._blocks():
            if stretches is not None:
                return starts, stretches
        raise InputError(
            f"{self.plan.recording.name} is a constant signal, so there is nothing to correlate; "
            f"check the recording, {option('format')} and the column"
        )

    @cached_property
    def reader(self) -> LagReader:
        """What gives the chip's readings at every lag, linearised at the first block's samples."""
        starts, stretches = self.first_block
        recorded = self.plan.recorded_part(starts[0], self.templates.width)
        samples = self.plan.wipe_carrier(stretches, starts, self.plan.dopplers[0])[:, recorded]
        if np.iscomplexobj(samples):
            samples = np.array([samples.real, samples.imag])
        return LagReader(self.chip, self.templates, self.correlator.setup.n, samples)

    @cached_property
    def noise_streams(self) -> list[np.random.Generator]:
        """A generator of device noise for each Doppler shift, so that threads change nothing."""
        seed = self.correlator.setup.seed
        return [generator(seed, Stream.NOISE, row) for row in range(len(self.plan.dopplers))]

    @property
    def shares_nodes(self) -> bool:
        """Whether the cells are on shared nodes, so that the FFT only approximates them."""
        return self.reader.linear_reading.tangent.sums is not None

    def map_blocks(
        self, at_one_shift: Callable[[Array, Array, int], ResultT]
    ) -> Iterator[tuple[Array, list[ResultT]]]:
        """Call `at_one_shift(starts, stretches, row)` for every block and Doppler shift.

        `row` is the shift's index, and the shifts run in threads. This yields each block's starts
        and its results, of which a constant block has none.
        """
        engine, lanes = self.correlator.engine, self.correlator.setup.lanes
        rows = range(len(self.plan.dopplers))
        block_count = sum(1 for _ in self.plan.block_starts(self.templates, lanes))
        # The threads share these cached values, so they are made first.
        _ = self.reader.linear_reading, self.noise_streams
        with (
            progress_bar("Correlating", len(rows) * block_count, engine.progress) as advance,
            ThreadPoolExecutor(numpy_threads(engine)) as threads,
        ):
            for starts, stretches in self._blocks():
                results = []
                if stretches is None:
                    advance(len(rows))
                else:
                    for result in threads.map(partial(at_one_shift, starts, stretches), rows):
                        results.append(result)
                        advance(1)
                yield starts, results

    def compression(self, stretches: Array, template: int, lag: int) -> float:
        """The power that shared nodes really give at one template and lag, over that by FFT.

        A strong signal moves them far from where they were linearised. The result is exactly 1 if
        the difference is slight, and for cells that share no node.
        """
        if not self.shares_nodes:
            return 1.0

        def power(*, linear: bool) -> float:
            """The squared readings summed over the stretches, from the linearised or the true
            nodes."""
            return sum(
                abs(self.reader.direct_reading(stretch, template, lag, self.trim, linear=linear))
                ** 2
                for stretch in stretches
            )

        true_power, linear_power = power(linear=False), power(linear=True)
        if linear_power and abs(true_power / linear_power - 1) > _NOTABLE_COMPRESSION:
            return true_power / linear_power
        return 1.0


@dataclass(frozen=True, eq=False)
class SearchFindings:
    """What a search finds. Its lags are the search's own, which `SearchPlan.users_lag` converts.

    candidates: the correlator's peaks, the strongest first. There is at least one, even if it does
        not meet the false-alarm rate.
    missed: the peaks that only an exact multiplier finds.
    best_template: the index of the first candidate's template.
    over_floor: that template's power over the floor, shape (2, Dopplers, bins), of the correlator
        and then the multiplier.
    first_lag, lags_per_bin: where those bins start, and of how many lags each holds the highest.
    needed_power: the power over the floor from which a peak of that template counts.
    by_code: the sigmas of each template's highest cell, shape (2, templates), of the correlator and
        then the multiplier.
    cells: the size of the search: templates times Doppler shifts times lags.
    constant_stretches: how many stretches were constant, and so were left out.
    """

    candidates: list[Peak]
    missed: list[Peak]
    best_template: int
    over_floor: Array
    first_lag: int
    lags_per_bin: int
    needed_power: float
    by_code: Array
    cells: int
    constant_stretches: int
