"""Curves from a file or from arrays. Many traces are a population, and their mean is nominal."""

import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.errors import InputError
from analogcorr.common.text import counted
from analogcorr.common.units import parse_number, spice_number
from analogcorr.correlators.by_curve import ByCurve
from analogcorr.correlators.descriptions import OneChip
from analogcorr.correlators.interface import MIN_TRACES
from analogcorr.formats.curves.faults import center_of
from analogcorr.formats.curves.measured import Measured
from analogcorr.options.provenance import flags, path_word
from analogcorr.options.setup import CAL_CONDITIONS
from analogcorr.processes.process import Condition
from analogcorr.theory.curves.curve import NOTABLE_PROBABILITY, Curve
from analogcorr.theory.curves.fit import Fit, fit_shape
from analogcorr.theory.curves.response import Response
from analogcorr.variation.chips import Chips, resampled_chips, trace_counts
from analogcorr.variation.draws import BLOCK
from analogcorr.variation.population import differ
from analogcorr.variation.scoring import ChipScorer

# With more of the signal than this beyond a curve's ends, the answer would be a guess.
MAX_OUTSIDE = 0.05
# A centre this far from zero, in units of the input level, costs MP about 0.1 dB.
_NOTABLE_OFFSET = 0.12


class MeasuredCurves(ByCurve[Measured]):
    """It is the same at every condition."""

    @staticmethod
    def accepts(design: object) -> bool:
        return isinstance(design, Measured)

    @property
    def name(self) -> str:
        return Path(self.design.path).name or "curve"

    @property
    def source(self) -> str:
        return path_word(self.design.path)

    def words(self, swept: Collection[str] = ()) -> list[str]:
        return [self.source, *flags(self.design.options)] if self.source else []

    def _origin(self) -> dict[str, Any]:
        return {"sha256": self.design.sha256}

    @cached_property
    def _mean(self) -> Curve:
        traces = self.design.curve
        return Curve(traces.x, np.atleast_2d(traces.h).mean(axis=0))

    @property
    def _traces(self) -> int:
        """How many there are, or 0 for a single curve."""
        return len(self.design.curve.h) if self.design.curve.h.ndim > 1 else 0

    @property
    def traces(self) -> Array | None:
        return self.design.curve.h if self._traces else None

    @property
    def reach(self) -> float:
        return float(min(-self._mean.x[0], self._mean.x[-1]))

    def h(self, condition: Condition) -> Curve:
        return self._mean

    def table(self, condition: Condition) -> Curve:
        return self._mean

    def _fit(self, condition: Condition) -> Fit:
        return fit_shape(self._mean)

    @property
    def coarse_response(self) -> Response | None:
        # Thinning drops outliers too, and they are named for what they are.
        return None if self.design.glitched else super().coarse_response

    def _coverage(self, allowed: float) -> str:
        """What the curve covers, if more than the share `allowed` of inputs fall beyond it."""
        widest = self.setup.input_level * np.sqrt(2 * (1 + np.abs(self.setup.grid.r).max()))
        outside, x = self.design.curve.probability_outside(widest), self.design.curve.x
        if outside <= allowed:
            return ""
        return (
            f"{self.name} covers x from {x[0]:.3g} to {x[-1]:.3g} signal units and up to "
            f"{outside:.1%} of inputs fall beyond that"
        )

    @cached_property
    def _off_center(self) -> str:
        """Where the curve of a file is centred and how to move it, if that is not at zero."""
        file, x = self.design, self._mean.x
        center = center_of(x, self._mean.h) if file.path and not file.glitched else None
        if center is None or abs(center) < _NOTABLE_OFFSET * self.setup.input_level:
            return ""
        unit = parse_number(file.options.get("x_unit", 1), "--x-unit")
        given = parse_number(file.options.get("x_center", 0), "--x-center")
        center = round(center, 3 - math.floor(math.log10(np.ptp(x))))
        return (
            f"the curve is centred on x = {center:.3g}, not on 0; unless that offset is the cell's "
            f"own, give --x-center {spice_number(given + center * unit, 5)}"
        )

    def checked(self) -> Self:
        try:
            super().checked()
        except InputError as error:
            drifts = self.setup.given.keys() & {"corner", "temp", "vdd", *CAL_CONDITIONS}
            limit = ". A file is calibrated on the curve that --where selects, so it shows no drift"
            raise InputError(f"{error}{limit * bool(drifts)}") from None
        if gap := self._coverage(MAX_OUTSIDE):
            raise InputError(
                f"{gap}, too narrow for the signal. Sweep over ±{7 * self.setup.input_level:g}, or "
                "map the file's units with --x-unit and --x-center, or lower --input-level"
                + (f". Also, {self._off_center}" if self._off_center else "")
            )
        return self

    @property
    def warnings(self) -> tuple[str, ...]:
        found = [*self.design.notes, self._off_center]
        if self._traces:
            mean = f"the nominal curve is the mean of {counted(self._traces, 'trace')}"
            found.append("; ".join(filter(None, [mean, self.design.differences])))
        if gap := self._coverage(NOTABLE_PROBABILITY):
            found.append(f"{gap}, where h is taken to go on in a straight line")
        return tuple(dict.fromkeys(filter(None, found)))

    def check_chips(self) -> None:
        if self._traces < MIN_TRACES:
            super().check_chips()

    def chips(self, scorer: ChipScorer) -> Chips:
        if not self._traces:
            return super().chips(scorer)
        traces = self.design.curve
        alike = "" if differ(traces.h) else "the traces are all alike; give each cell's own"
        found = resampled_chips(traces, scorer, self.setup.chips, self.setup.lanes)
        return replace(found, alike=alike)

    def chip(self, index: int) -> OneChip:
        if not self._traces:
            return super().chip(index)
        setup, traces, (number, offset) = self.setup, self.design.curve, divmod(index, BLOCK)
        counts = trace_counts(self._traces, setup.seed, number, setup.lanes)[offset]
        chosen = np.concatenate([np.repeat(np.arange(self._traces), side) for side in counts])
        moments = traces.packed(setup.grid.std, self._mean)[chosen]
        sides = moments.reshape(1, 2, setup.lanes, -1).mean(axis=2)
        return OneChip(Curve(traces.x, traces.h[chosen]), sides)
