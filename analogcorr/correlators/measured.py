"""Curves from a file or from arrays, as a correlator.

Many traces are taken as a population of cells, and their mean as the nominal cell.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.common.spelling import option, spelled
from analogcorr.common.text import count_noun
from analogcorr.common.units import parse_number, spice_number
from analogcorr.correlators.chip_source import (
    MIN_TRACES,
    ChipSource,
    pilot_lanes_of,
    refuse_identical_chips,
)
from analogcorr.correlators.curve_model import CurveModel
from analogcorr.correlators.descriptions import OneChip
from analogcorr.correlators.design import Design, Parts
from analogcorr.engine.engine import Engine
from analogcorr.formats.curves.faults import find_offset_vertex
from analogcorr.formats.curves.measured import Measured
from analogcorr.options.provenance import flag_words, path_word
from analogcorr.options.setup import CAL_CONDITIONS, Setup
from analogcorr.processes.process import Condition
from analogcorr.theory.curves.curve import NOTABLE_PROBABILITY, Curve
from analogcorr.theory.curves.fit import ShapeFit, fit_shape
from analogcorr.theory.curves.response import Response
from analogcorr.theory.sampling.trials import Datapath
from analogcorr.variation.chips import MonteCarloChips, resampled_chips, trace_counts
from analogcorr.variation.draws import BLOCK
from analogcorr.variation.population import CellSample, Population, curves_differ
from analogcorr.variation.scoring import ChipScorer

# With more than this share of the inputs beyond a curve's ends, the answer would be a guess.
MAX_OUTSIDE = 0.05
# A centre this far from zero, in units of the input level, costs MP about 0.1 dB.
_NOTABLE_OFFSET = 0.12


class MeasuredDesign(Design[Measured]):
    """One measured curve h, or many traces of it."""

    @staticmethod
    def accepts(target: object) -> bool:
        return isinstance(target, Measured)

    def build(self, setup: Setup, engine: Engine) -> Parts:
        model = MeasuredModel(setup, self._mean_curve, glitched=self.target.glitched)
        if not self._trace_count:
            return Parts(model)
        return Parts(model, chips=MeasuredChips(setup, self.name, self.target.curve, model))

    @property
    def name(self) -> str:
        return Path(self.target.path).name or "curve"

    @property
    def source(self) -> str:
        return path_word(self.target.path)

    @property
    def sha256(self) -> str:
        return self.target.sha256

    def command_words(self, swept: Collection[str] = ()) -> list[str]:
        return [self.source, *flag_words(self.target.options)] if self.source else []

    @cached_property
    def _mean_curve(self) -> Curve:
        traces = self.target.curve
        return Curve(traces.x, np.atleast_2d(traces.h).mean(axis=0))

    @property
    def _trace_count(self) -> int:
        """The number of traces, or 0 for a single curve."""
        h = self.target.curve.h
        return len(h) if h.ndim > 1 else 0

    def _shortfall(self, setup: Setup, allowed_share: float) -> str:
        """A sentence on the range that the curve covers, if more than `allowed_share` of the inputs
        fall beyond it; otherwise empty."""
        curve = self.target.curve
        widest_std = setup.input_level * np.sqrt(2 * (1 + np.abs(setup.grid.r).max()))
        share_outside = curve.probability_outside(widest_std)
        if share_outside <= allowed_share:
            return ""
        return (
            f"{self.name} covers x from {curve.x[0]:.3g} to {curve.x[-1]:.3g} signal units and up "
            f"to {share_outside:.1%} of inputs fall beyond that"
        )

    @cached_property
    def _center(self) -> float | None:
        """The x about which a file's curve is symmetric, in signal units; None if it is unknown."""
        if not self.target.path or self.target.glitched:
            return None
        return find_offset_vertex(self._mean_curve.x, self._mean_curve.h)

    def _off_center(self, setup: Setup) -> tuple[str, str] | None:
        """If the curve is notably off centre: the start of a sentence that says so, and the value
        of `x_center` that would centre it. Otherwise None."""
        center, options = self._center, self.target.options
        if center is None or abs(center) < _NOTABLE_OFFSET * setup.input_level:
            return None
        x_unit = parse_number(options.get("x_unit", 1), option("x_unit"))
        x_center = parse_number(options.get("x_center", 0), option("x_center"))
        center = round(center, 3 - math.floor(math.log10(np.ptp(self._mean_curve.x))))
        sentence = (
            f"the curve is centred on x = {center:.3g}, not on 0; unless that offset is the cell's "
            "own, give"
        )
        return sentence, spice_number(x_center + center * x_unit, 5)

    def check(self, setup: Setup) -> None:
        """Raise InputError for options of a simulated cell, or if the curve is too narrow for the
        signal."""
        try:
            super().check(setup)
        except InputError as error:
            if not setup.given.keys() & {"corner", "temp", "vdd", *CAL_CONDITIONS}:
                raise
            where = spelled(command_line="--where", python="read_curves(where=...)")
            raise InputError(
                f"{error}. A file is calibrated on the curve that {where} selects, so it shows no "
                "drift"
            ) from None
        if shortfall := self._shortfall(setup, MAX_OUTSIDE):
            units = spelled(
                command_line="--x-unit and --x-center",
                python="read_curves(x_unit=..., x_center=...)",
            )
            message = (
                f"{shortfall}, too narrow for the signal. Sweep over ±{7 * setup.input_level:g}, "
                f"or map the file's units with {units}, or lower {option('input_level')}"
            )
            if off_center := self._off_center(setup):
                sentence, x_center = off_center
                message += f". Also, {sentence} {option('x_center', x_center)}"
            raise InputError(message)

    def warnings(self, setup: Setup) -> tuple[Caveat, ...]:
        """The caveats from reading the file, and those on the curve's centre, traces and range."""
        caveats = list(self.target.notes)
        if off_center := self._off_center(setup):
            sentence, x_center = off_center
            caveats.append(Caveat("curve-off-center", f"{sentence} --x-center {x_center}"))
        if self._trace_count:
            text = f"the nominal curve is the mean of {count_noun(self._trace_count, 'trace')}"
            if self.target.differences:
                text += f"; {self.target.differences}"
            caveats.append(Caveat("mean-of-traces", text))
        if shortfall := self._shortfall(setup, NOTABLE_PROBABILITY):
            text = f"{shortfall}, where h is taken to go on in a straight line"
            caveats.append(Caveat("input-range", text))
        return tuple(dict.fromkeys(caveat for caveat in caveats if caveat))


class MeasuredModel(CurveModel):
    """The model of a measured curve, which is the same at every condition. `glitched` says whether
    the reader found outliers in it."""

    def __init__(self, setup: Setup, curve: Curve, *, glitched: bool) -> None:
        super().__init__(setup)
        self.curve = curve
        self._glitched = glitched

    def h(self, condition: Condition) -> Curve:
        return self.curve

    def table(self, condition: Condition) -> Curve:
        return self.curve

    def _fit(self, condition: Condition) -> ShapeFit:
        return fit_shape(self.curve)

    @property
    def input_reach(self) -> float:
        return float(min(-self.curve.x[0], self.curve.x[-1]))

    @property
    def coarse_response(self) -> Response | None:
        # Dropping every other point drops outliers too, and those have their own warning.
        return None if self._glitched else super().coarse_response


@dataclass(frozen=True, eq=False)
class MeasuredChips(ChipSource):
    """Chips whose cells are drawn, with replacement, from the traces in `curves`."""

    name: str
    curves: Curve
    model: MeasuredModel

    @property
    def traces(self) -> Array:
        return self.curves.h

    def check(self) -> None:
        if len(self.traces) < MIN_TRACES:
            refuse_identical_chips(self.name, self.setup)

    def monte_carlo(self, scorer: ChipScorer, *, explained: bool = True) -> MonteCarloChips:
        scorer = self.with_pilot_lanes(scorer, None)
        chips = resampled_chips(self.curves, scorer, self.setup.chips, self.setup.lanes)
        if curves_differ(self.traces):
            return replace(chips, no_mismatch_reason="")
        return replace(chips, no_mismatch_reason="the traces are all alike; give each cell's own")

    def chip(self, index: int) -> OneChip:
        """The chip with that index, each of whose cells is a measured trace drawn at random."""
        setup, count = self.setup, len(self.traces)
        block, offset = divmod(index, BLOCK)
        # For each side, how many of its lanes have each trace.
        uses = trace_counts(count, setup.seed, block, setup.lanes)[offset]
        chosen = np.concatenate([np.repeat(np.arange(count), side) for side in uses])
        moments = self.curves.packed(setup.grid.std, self.model.curve)[chosen]
        by_side = moments.reshape(1, 2, setup.lanes, -1).mean(axis=2)
        return OneChip(Curve(self.curves.x, self.traces[chosen]), by_side)

    def datapath(self, chip: OneChip) -> Datapath:
        return self.model.datapath_of_chip(chip, noise=False)

    def calibration_noise(self, scorer: ChipScorer, chip: OneChip, index: int) -> Array | None:
        """What is random in the calibration of the chip with that index. Its lanes are sorted by
        trace, as no real chip's are, so a pilot's lane error is drawn for a random order."""
        return self.with_pilot_lanes(scorer, None).calibration_noise(index, 1)

    def with_pilot_lanes(self, scorer: ChipScorer, population: Population | None) -> ChipScorer:
        if not scorer.pilot:
            return scorer
        cells = CellSample(np.zeros(0), self.traces)
        lanes = pilot_lanes_of(self.setup, cells, 2, partial(self.datapath_of_cells, None))
        return replace(scorer, pilot_lanes=lanes)

    def datapath_of_cells(self, population: Population | None, cells: CellSample) -> Datapath:
        return self.model.datapath_of_curves(Curve(self.curves.x, cells.h), noise=False)
