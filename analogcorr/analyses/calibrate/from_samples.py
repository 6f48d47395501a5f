"""A calibration from random samples that pass through a correlator at known R."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analogcorr.analyses.calibrate.fitting import fit_calibration
from analogcorr.analyses.calibrate.result import Calibration, estimator_of
from analogcorr.analyses.sampling import datapath_caveats
from analogcorr.common.arrays import Array
from analogcorr.common.progress import progress_bar
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_invertible
from analogcorr.options.parsers import MAX_R_POINTS
from analogcorr.options.provenance import CommandSpelling, Provenance, flag_words
from analogcorr.options.setup import CAL_CONDITIONS
from analogcorr.results.variables import reading_unit_of
from analogcorr.theory.calibration.estimators import Estimator
from analogcorr.theory.calibration.readouts import form_readings
from analogcorr.theory.curves.shared_forms import SharedForm
from analogcorr.theory.curves.surface import Surface
from analogcorr.theory.curves.xy_surface import XYSurface
from analogcorr.theory.sampling.signals import distribution_name
from analogcorr.theory.sampling.trials import RecordReader, RecordSource
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.variation.draws import Stream, generator

SPELLING = CommandSpelling("calibrate", idle=("chips", "exact"))


@dataclass(frozen=True, eq=False)
class TrainingPlan:
    """How a calibration is to be learned from random samples.

    source: draws the records.
    min_samples: the samples that were asked for at each R.
    degree: of the polynomial.
    chip: the index of the mismatched chip that reads the records, or None for nominal cells.
    """

    source: RecordSource
    min_samples: int
    degree: int
    chip: int | None

    @property
    def records(self) -> int:
        """The number of whole records at each R."""
        return math.ceil(self.min_samples / self.source.n)

    @property
    def samples(self) -> int:
        """The number of samples at each R, in whole records."""
        return self.records * self.source.n

    @property
    def distribution(self) -> str:
        """The name of the samples' distribution."""
        return distribution_name(self.source.distribution)

    @property
    def hadamard(self) -> bool:
        """Whether the records go through a Hadamard transform."""
        return self.source.signs is not None

    @property
    def is_gaussian(self) -> bool:
        """Whether the cells see Gaussian inputs, for which theory knows the exact readings."""
        return self.distribution == "gaussian" or self.hadamard


def calibration_from_samples(requested: Correlator, plan: TrainingPlan) -> Calibration:
    """Pass random records through a correlator at each R of its setup, and fit their mean readings.

    `requested` is the correlator under the user's options. This closes its engine.
    """
    setup = requested.setup
    with requested.engine:
        correlator = _calibrated_where_it_works(requested)
        require_invertible(correlator)
        cells, moments = correlator.datapath(plan.chip)
        datapath = correlator.outside.after(cells)
        provenance = _provenance(requested, plan)
        exact = correlator.outside(correlator.model.respond(moments[0])).at(setup.grid.r)
        is_nominal = plan.chip is None and not setup.outside_errors
        model_fields = _model_fields(correlator) if is_nominal else {}
    exact_estimator = Estimator.fit(exact, setup.readout)
    plus, minus = _mean_sums(correlator, datapath, plan)
    calibration = fit_calibration(
        setup.grid.r,
        np.array(form_readings(setup.readout, plus, minus, exact_estimator.baselines)),
        plan.degree,
        provenance=provenance,
        warnings=datapath_caveats(correlator),
        readout=setup.readout,
        baselines=tuple(baseline.item() for baseline in exact_estimator.baselines),
        plus_weight=exact_estimator.plus_weight if setup.readout == "joint" else None,
        samples=plan.samples,
        distribution=plan.distribution,
        hadamard=plan.hadamard,
        input_level=setup.input_level,
        reading_unit=reading_unit_of(correlator),
    )
    if not plan.is_gaussian:
        return calibration
    bias = estimator_of(calibration)(exact.plus.mean, exact.minus.mean) - setup.grid.r
    return replace(calibration, bias=bias, **model_fields)


def _calibrated_where_it_works(correlator: Correlator) -> Correlator:
    """The correlator with its calibration's corner, temperature and supply set to its own."""
    options = correlator.setup.given
    condition = {keyword: options.get(keyword.removeprefix("cal_")) for keyword in CAL_CONDITIONS}
    return correlator.changed(**condition)


def _mean_sums(correlator: Correlator, datapath: RecordReader, plan: TrainingPlan) -> Array:
    """The means of S₊ and S₋ over the plan's records, at each of the K known R; shape (2, K)."""
    setup = correlator.setup
    source = replace(plan.source, batch=correlator.model.batch)
    totals = np.zeros((2, len(setup.grid.r)))
    all_records = plan.records * len(setup.grid.r)
    with progress_bar("Calibrating", all_records, correlator.engine.progress) as advance:
        for point, r in enumerate(setup.grid.r):
            # `sample` has the streams below these, so it never tests on what was learned from.
            rng = generator(setup.seed, Stream.SIGNALS, MAX_R_POINTS + point)
            for x, y in source.records(r, plan.records, rng):
                totals[:, point] += datapath.sums(x, y, rng).sum(axis=1)
                advance(len(x))
    return totals / plan.records


def _model_fields(correlator: Correlator) -> dict[str, Any]:
    """The fields of a Calibration that let `estimate` pass samples through the same correlator."""
    if correlator.model.has_curve:
        curve = correlator.model.characteristic().curve
        return {"x": curve.x, "h": curve.h}
    lane = correlator.model.portable_lane
    if isinstance(lane, SharedForm):
        return {"form": (lane.name, *lane.parameters.values())}
    if isinstance(lane, XYSurface):
        return {"xy_surface": lane}
    if isinstance(lane, Surface):
        return {"surface": lane}
    if isinstance(lane, Lane):
        return {"lane": lane}
    return {}


def _provenance(correlator: Correlator, plan: TrainingPlan) -> Provenance:
    """Record how the calibration was made. No command can repeat a user's own sampler."""
    arguments = {"distribution": plan.distribution, "hadamard": plan.hadamard, "chip": plan.chip}
    provenance = provenance_of(correlator, SPELLING, flag_words(arguments), chips=True)
    settings = {
        name: value for name, value in provenance.settings.items() if name not in CAL_CONDITIONS
    }
    settings |= {"degree": plan.degree, "cal_samples": plan.samples}
    command = "" if callable(plan.source.distribution) else provenance.command
    return replace(provenance, command=command, settings=settings)
