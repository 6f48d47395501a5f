"""Making one clean trace in signal units from a sweep, and the caveats on what that took."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, quote
from analogcorr.common.spelling import option
from analogcorr.formats.curves.denoising import denoise, noise_level
from analogcorr.formats.curves.faults import Clip, describe_clips, find_clipped_ends
from analogcorr.formats.curves.outliers import find_outliers
from analogcorr.formats.tables.sweeps import AveragedSweep, SweepPass, average_passes
from analogcorr.formats.tables.table import name_rows
from analogcorr.formats.tables.where import list_levels
from analogcorr.theory.curves.curve import Curve

# The caveat on outliers gives the rows of at most this many traces.
_MAX_NAMED_TRACES = 5


@dataclass(frozen=True)
class SignalScale:
    """How a file's values in SI become signal units: x → (x − x_center)/x_unit, h = y/y_unit."""

    x_unit: float
    x_center: float
    y_unit: float

    def signal_x(self, x: float) -> float:
        """One value of the file's x, in signal units."""
        return (x - self.x_center) / self.x_unit

    def signal_curve(self, sweep: AveragedSweep) -> tuple[Array, Array]:
        """A sweep's x and h in signal units, with x rising even if `x_unit` is negative."""
        rising = slice(None, None, 1 if self.x_unit > 0 else -1)
        with np.errstate(over="ignore"):
            x = (sweep.x - self.x_center) / self.x_unit
            return x[rising], (sweep.y / self.y_unit)[rising]


@dataclass(frozen=True, eq=False)
class CleanTrace:
    """One cell's curve, what was done to get it, and what was found in it, all in signal units.

    Attributes:
        x, h: The curve without its noise, each of shape (M,).
        raw: The curve with its noise.
        pass_count: How many passes over x were averaged.
        readings_per_point: How many repeated readings at each x were averaged.
        hysteresis: The largest gap in h between the two directions, or None if there is just one.
        noise_removed: The σ of each pass that was smoothed.
        noise_left_in: The σ of each noisy pass that could not be smoothed.
        outliers: By row number, the x of each reading that stands far off the curve.
        clips: The ends that look clipped.
    """

    x: Array
    h: Array
    raw: Curve
    pass_count: int
    readings_per_point: int
    hysteresis: float | None
    noise_removed: list[float]
    noise_left_in: list[float]
    outliers: dict[int, float]
    clips: list[Clip]


def _find_faults(
    passes: list[SweepPass], scale: SignalScale
) -> tuple[dict[int, float], list[Clip]]:
    """The x of each outlier by its row number, and the clipped ends, both in signal units."""
    outliers: dict[int, float] = {}
    clips_by_side: dict[int, Clip] = {}
    for sweep_pass in passes:
        x, y = sweep_pass.x, sweep_pass.y
        indices = find_outliers(x, y, scale.x_center)
        for index in indices:
            outliers[int(sweep_pass.row_numbers[index])] = scale.signal_x(x[index])
        for clip in find_clipped_ends(np.delete(x, indices), np.delete(y, indices), scale.x_center):
            side = clip.side if scale.x_unit > 0 else -clip.side
            clips_by_side[side] = Clip(side, scale.signal_x(clip.x), clip.level / scale.y_unit)
    return outliers, [clips_by_side[side] for side in sorted(clips_by_side)]


def clean_trace(passes: list[SweepPass], scale: SignalScale) -> CleanTrace:
    """Smooth and average the passes of one sweep, and look for outliers and clipping.

    Noise is taken out pass by pass, before interpolation makes neighbouring points share it.
    """
    outliers, clips = _find_faults(passes, scale)
    smoothed_passes, noise_removed, noise_left_in = [], [], []
    for sweep_pass in passes:
        sigma = noise_level(sweep_pass.x, sweep_pass.y)
        smoothed = denoise(sweep_pass.x, sweep_pass.y) if sigma else None
        if smoothed is not None:
            sweep_pass = replace(sweep_pass, x=smoothed[0], y=smoothed[1])
            noise_removed.append(sigma / abs(scale.y_unit))
        elif sigma:
            noise_left_in.append(sigma / abs(scale.y_unit))
        smoothed_passes.append(sweep_pass)

    sweep = average_passes(smoothed_passes)
    x, h = scale.signal_curve(sweep)
    raw = Curve(*scale.signal_curve(average_passes(passes))) if noise_removed else Curve(x, h)
    if not (np.abs(x).max() < 1e100 and np.abs(h).max() < 1e100 and (np.diff(x) > 1e-100).all()):
        raise InputError(
            f"{option('x_unit')}, {option('x_center')} or {option('y_unit')} is out of all scale "
            "with the numbers"
        )
    return CleanTrace(
        x=x,
        h=h,
        raw=raw,
        pass_count=len(passes),
        readings_per_point=max(sweep_pass.readings_per_point for sweep_pass in passes),
        hysteresis=None if sweep.hysteresis is None else sweep.hysteresis / abs(scale.y_unit),
        noise_removed=noise_removed,
        noise_left_in=noise_left_in,
        outliers=outliers,
        clips=clips,
    )


def treatment_caveats(traces: list[CleanTrace]) -> Iterator[Caveat]:
    """One caveat for each kind of averaging or smoothing that the traces had, or could not have."""
    h_range = float(np.median([np.ptp(trace.h) for trace in traces])) or 1.0

    def size_in_h(value: float) -> str:
        """A size in units of h, and as a share of h's range. Mere rounding is written as 0."""
        if not value > 1e-12 * h_range:
            value = 0.0
        return f"{value:.2g} in h ({100 * value / h_range:.2g}% of its range)"

    def in_traces(count: int) -> str:
        """The words for how many traces are concerned; empty if there is only one trace."""
        return f" in {count} of {len(traces)} traces" if len(traces) > 1 else ""

    readings = max(trace.readings_per_point for trace in traces)
    if readings > 1:
        yield Caveat("readings-averaged", f"{readings} readings at each x were averaged")
    if gaps := [trace.hysteresis for trace in traces if trace.hysteresis is not None]:
        pass_count = max(trace.pass_count for trace in traces)
        yield Caveat(
            "passes-averaged",
            f"{pass_count} passes there and back were averaged{in_traces(len(gaps))}; "
            f"hysteresis between the directions is at most {size_in_h(max(gaps))}",
        )
    removed_sigmas = [np.mean(trace.noise_removed) for trace in traces if trace.noise_removed]
    if removed_sigmas:
        rms = size_in_h(float(np.median(removed_sigmas)))
        yield Caveat(
            "noise-smoothed",
            f"noise of rms {rms} was smoothed away{in_traces(len(removed_sigmas))}",
        )
    remaining_sigmas = [np.mean(trace.noise_left_in) for trace in traces if trace.noise_left_in]
    if remaining_sigmas:
        rms = size_in_h(float(np.median(remaining_sigmas)))
        yield Caveat(
            "noise-left-in",
            f"noise of rms {rms} was left in{in_traces(len(remaining_sigmas))}, "
            "because smoothing would have changed the curve",
        )


def fault_caveats(traces: list[CleanTrace], names: list[str]) -> Iterator[Caveat]:
    """Caveats on outliers and clipping. Only the designer can judge those, so they are kept."""
    named_traces = list(zip(names, traces, strict=True))
    are_several = len(traces) > 1

    if with_outliers := [(name, trace) for name, trace in named_traces if trace.outliers]:
        places = []
        for name, trace in with_outliers[:_MAX_NAMED_TRACES]:
            rows = name_rows(list(trace.outliers))
            if are_several:
                rows += f" of {quote(name)}"
            positions = list_levels((f"{round(x, 9):.4g}" for x in trace.outliers.values()), 6)
            places.append(f"{rows}, at x = {positions}")
        if len(with_outliers) > _MAX_NAMED_TRACES:
            places.append(f"and in {len(with_outliers) - _MAX_NAMED_TRACES:,} more traces")
        yield Caveat(
            "curve-outliers",
            f"outliers stand far off the curve in {'; '.join(places)}; they were kept and distort "
            "the result, so remove those rows if they are glitches",
        )

    if with_clips := [(name, trace) for name, trace in named_traces if trace.clips]:
        name, trace = with_clips[0]
        subject, example = "the curve looks", "h"
        if are_several:
            subject, example = f"{len(with_clips)} of {len(traces)} traces look", quote(name)
        ends = "both ends" if len(trace.clips) > 1 else "one end"
        yield Caveat(
            "curve-clipped",
            f"{subject} clipped at {ends}: {example} stays {describe_clips(trace.clips)}; if that "
            "is the instrument's compliance or range and not the cell, raise it and measure again",
        )
