"""Laying the design over each measured trace, by a gain and offsets."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analogcorr.analyses.compare.benches import Bench, file_options
from analogcorr.common.arrays import Array
from analogcorr.common.caching import cached_property
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError
from analogcorr.formats.curves.measured import Measured
from analogcorr.theory.curves.alignment import Alignment, fit_with_shape_parameter
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.shapes import SHAPES, parameter_names

# The places in an `Alignment`'s values and errors. Readings have no input offset.
_GAIN, _Y_OFFSET, _X_OFFSET, _SHAPE_PARAMETER = range(4)
_MOST_POINTS = 1000
# No chip's gain is this many times its design's, or this small a part of it.
_ABSURD_GAIN = 30.0
# A fit that leaves more than this share of the output's span is warned of.
_POOR_FIT = 0.05


@dataclass(frozen=True, eq=False)
class FittedMeasurement:
    """The traces of a measurement, one for each die, with the design fitted to each.

    full_traces: the points of each trace that can be compared, with their noise.
    traces: those thinned to at most 1,000 points, which is what was fitted.
    fits: for each trace, measured(x) ≈ gain·nominal(x − x_offset) + y_offset.
    """

    bench: Bench
    file: Measured
    full_traces: list[Curve]
    traces: list[Curve]
    fits: list[Alignment]

    @cached_property
    def x(self) -> Array:
        """The inputs at which all dies are compared: the first trace's, as far as all reach."""
        x, shared_x = self.traces[0].x, self.file.curve.x
        return np.asarray(x[(x >= shared_x[0]) & (x <= shared_x[-1])])

    @cached_property
    def deviations(self) -> Array:
        """Each die's output less the nominal design's, without any fit; shape (dies, len(x))."""
        nominal = self.bench.nominal
        return np.array(
            [np.interp(self.x, trace.x, trace.h - nominal(trace.x)) for trace in self.traces]
        )

    @property
    def gain(self) -> float:
        """The mean of the dies' gains."""
        means, _ = _mean_over_dies(self.fits)
        return float(means[_GAIN])

    @property
    def x_offset(self) -> float | None:
        """The mean of the dies' input offsets; None for readings, which have none."""
        means, _ = _mean_over_dies(self.fits)
        return float(means[_X_OFFSET]) if len(means) > _X_OFFSET else None

    def fit_fields(self) -> dict[str, Any]:
        """The fields of a `Comparison` that hold the fits, and what they leave."""
        means, errors = _mean_over_dies(self.fits)
        # A row is the gain, the output offset and the input offset, which is 0 if it is not fitted.
        die_fits = np.array([np.append(fit.values, 0.0)[:3] for fit in self.fits])
        full_residuals = [
            trace.h - gain * self.bench.nominal(trace.x - x_offset) - y_offset
            for trace, (gain, y_offset, x_offset) in zip(self.full_traces, die_fits, strict=True)
        ]
        residuals_at_x = [
            np.interp(self.x, trace.x, fit.residual)
            for trace, fit in zip(self.traces, self.fits, strict=True)
        ]
        names = ("gain", "y_offset", "x_offset")
        return {
            "gain": self.gain,
            "y_offset": float(means[_Y_OFFSET]),
            "x_offset": self.x_offset,
            "uncertainty": dict(zip(names, errors.tolist(), strict=False)),
            "die_fits": die_fits,
            "residual": np.mean(residuals_at_x, axis=0),
            "rms_residual": float(np.sqrt(np.mean(np.concatenate(full_residuals) ** 2))),
        }

    def shape_fields(self) -> dict[str, Any]:
        """The fields of a `Comparison` that hold the parameter γ, δ or a of the design's shape.

        It is fitted to the measurement, and to the design over the same points. There are no such
        fields if the design has no ideal shape with a parameter.
        """
        model = self.bench.design.model
        shape = model.characteristic().fit.shape if model.has_curve else ""
        if shape not in SHAPES or not parameter_names(shape):
            return {}
        shape_fits = [
            fit_with_shape_parameter(shape, trace.x, trace.h, fit.values[_X_OFFSET])
            for trace, fit in zip(self.traces, self.fits, strict=True)
        ]
        measured, errors = _mean_over_dies(shape_fits)
        x = self.traces[0].x
        designed = fit_with_shape_parameter(shape, x, self.bench.nominal(x), 0.0).values
        return {
            "shape": shape,
            "parameter": float(measured[_SHAPE_PARAMETER]),
            "parameter_error": float(errors[_SHAPE_PARAMETER]),
            "design_parameter": float(designed[_SHAPE_PARAMETER]),
            "shape_gains": (float(measured[_GAIN]), float(designed[_GAIN])),
        }

    def die_snr_db(self) -> dict[str, Array]:
        """The SNR in dB of a chip that behaves as each die does, by the name of its calibration.

        It is empty if the traces cover too little of the inputs that a correlator meets.
        """
        levels = ("design", "offset", "gain", "chip")
        scorer = replace(self.bench.design.scorer(levels), with_hdr=False)

        def snr_db_by_level(traces: Curve) -> dict[str, Array]:
            """The SNR in dB of chips with these traces, by calibration level; empty if the traces
            give no response."""
            response = self.bench.measured_response(traces, self.fits)
            if response is None:
                return {}
            chips = response.with_noise(scorer.noise)
            accuracies = scorer.accuracy((chips, chips), None)
            return {level: accuracy.snr_db for level, accuracy in accuracies.items()}

        x, outputs = self.file.curve.x, np.atleast_2d(self.file.curve.h)
        snr_db = snr_db_by_level(Curve(x, outputs))
        if not snr_db:
            return {}
        snr_db["own"] = snr_db.pop("chip")
        if self.x_offset is not None:
            centered_outputs = [
                Curve(x, h)(x + fit.values[_X_OFFSET])
                for h, fit in zip(outputs, self.fits, strict=True)
            ]
            when_centered = snr_db_by_level(Curve(x, np.array(centered_outputs)))
            snr_db["input_offset"] = when_centered["design"]
            snr_db["gain_and_input_offset"] = when_centered["gain"]
        return snr_db

    def caveats(self) -> Iterator[Caveat]:
        """Yield a caveat if the gain is negative, and one if the design fits the traces poorly."""
        if _median_gain(self.fits) < 0:
            yield Caveat(
                "gain-negative",
                "the gain is negative; if the bench inverts the output, give a negative --y-unit",
            )
        shares_of_span = [
            fit.rms / (np.ptp(trace.h) or 1.0)
            for fit, trace in zip(self.fits, self.traces, strict=True)
        ]
        share = np.median(shares_of_span)
        if share > _POOR_FIT:
            yield Caveat(
                "fit-poor",
                f"the fit leaves {share:.0%} of the span, so its gain and offsets say little; "
                "check the design's parameters and the file's units",
            )


def fit_measurement(bench: Bench, file: Measured, file_name: str) -> FittedMeasurement:
    """Fit the design to each trace of a file. Raises InputError if the two cannot be compared."""
    full_traces = _comparable_traces(bench, file, file_name)
    traces = [_average_neighbours(trace) for trace in full_traces]
    fits = [bench.fit(trace) for trace in traces]
    if not _is_plausible_gain(abs(_median_gain(fits))):
        raise _wrong_output_error(bench, traces[0], file_name)
    return FittedMeasurement(bench, file, full_traces, traces, fits)


def _comparable_traces(bench: Bench, file: Measured, file_name: str) -> list[Curve]:
    """Each trace as it was read, noise included, cut to the points that the bench compares."""
    shared_x = file.curve.x
    bench.points_to_compare(shared_x, file_name)  # The range that all traces share must do too.
    traces = []
    for trace in file.raw or [Curve(shared_x, h) for h in np.atleast_2d(file.curve.h)]:
        keep = bench.points_to_compare(trace.x, file_name)
        traces.append(Curve(trace.x[keep], trace.h[keep]))
    return traces


def _average_neighbours(trace: Curve) -> Curve:
    """Average runs of neighbouring points, so that a trace has no more than `_MOST_POINTS`."""
    run_length = math.ceil(len(trace.x) / _MOST_POINTS)
    starts = np.arange(0, len(trace.x), run_length)
    counts = np.diff(starts, append=len(trace.x))
    x = np.add.reduceat(trace.x, starts) / counts
    h = np.add.reduceat(trace.h, starts) / counts
    return Curve(x, h)


def _median_gain(fits: list[Alignment]) -> float:
    return float(np.median([fit.values[_GAIN] for fit in fits]))


def _is_plausible_gain(gain: float) -> bool:
    return 1 / _ABSURD_GAIN < gain < _ABSURD_GAIN


def _wrong_output_error(bench: Bench, trace: Curve, file_name: str) -> InputError:
    """The error for an absurd gain. It blames the output's unit if the span is absurd as well."""
    span_ratio = np.ptp(trace.h) / np.ptp(bench.nominal(trace.x))
    design_name = bench.design.name
    if span_ratio == 0 or _is_plausible_gain(span_ratio):
        return InputError(
            f"the output in {file_name} does not follow that of {design_name} at all; check the "
            f"columns, which {file_options('x', 'y')} choose"
        )
    power_of_ten = 10.0 ** round(abs(np.log10(span_ratio)))
    return InputError(
        f"the output in {file_name} spans {span_ratio:.3g} times that of {design_name}, so its "
        f"units look wrong by a factor of about {power_of_ten:,.0f}; give the output that counts "
        f"as one unit of the design's with {file_options('y_unit')}"
    )


def _mean_over_dies(fits: list[Alignment]) -> tuple[Array, Array]:
    """The mean of each fitted value over the dies, and the standard error of that mean.

    The scatter between dies is taken to be at least the error of a single fit.
    """
    values = np.array([fit.values for fit in fits])
    errors = np.array([fit.errors for fit in fits])
    if len(fits) == 1:
        return values[0], errors[0]
    fit_error = np.sqrt(np.mean(errors**2, axis=0))
    scatter = np.maximum(values.std(axis=0, ddof=1), fit_error)
    return values.mean(axis=0), scatter / np.sqrt(len(fits))
