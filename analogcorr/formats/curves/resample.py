"""Putting all the traces of a file on one grid of bounded size."""

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, quote
from analogcorr.formats.curves.cleaning import CleanTrace
from analogcorr.formats.tables.sweeps import MIN_POINTS, merge_grids
from analogcorr.formats.wording import curve_option
from analogcorr.theory.curves.curve import Curve

# The most points in the grid, and the most values of h in all the traces together.
MAX_POINTS = 5_000
MAX_VALUES = 10_000_000


def _shared_range(
    traces: list[CleanTrace], names: list[str], notes: list[Caveat]
) -> tuple[float, float]:
    """The lowest and highest x that every trace covers, so that none must be extrapolated.

    To lose over 1% of the widest trace's range adds a caveat to `notes`, and over half is an error.
    """
    ends = np.array([(trace.x[0], trace.x[-1]) for trace in traces])
    low, high = ends[:, 0].max(), ends[:, 1].min()
    widths = ends[:, 1] - ends[:, 0]
    widest = np.argmax(widths)
    most_different = np.argmax(np.abs(ends - ends[widest]).sum(axis=1))
    contrast = " but ".join(
        f"{quote(names[index])} covers x = {ends[index, 0]:.4g} to {ends[index, 1]:.4g}"
        for index in (widest, most_different)
    )
    share_kept = (high - low) / widths[widest]
    if share_kept < 0.5:
        raise InputError(
            f"{contrast}; the file may be cut short, so remove that trace or use "
            f"{curve_option('y')}"
        )
    if share_kept < 0.99:
        note = f"{contrast}, so all traces were cut to the range that they share"
        notes.append(Caveat("traces-trimmed", note))
    return low, high


def _indices_to_keep(x: Array, h: Array, limit: int) -> Array:
    """At most `limit` indices into x, dense where h, of shape (traces, M), bends.

    Half are evenly spaced. The rest are added where linear interpolation is furthest off.
    """
    kept = np.unique(np.linspace(0, len(x) - 1, limit // 2).astype(int))
    while True:
        error = np.zeros(len(x))
        for trace in h:
            np.maximum(error, np.abs(trace - np.interp(x, x[kept], trace[kept])), out=error)
        interval_errors = np.maximum.reduceat(error, kept[:-1])
        inexact_count = np.count_nonzero(interval_errors > 1e-7 * np.ptp(h))
        add_count = min(limit - len(kept), limit // 8, inexact_count)
        if not add_count:
            return kept
        worst_points = [
            kept[interval] + np.argmax(error[kept[interval] : kept[interval + 1]])
            for interval in np.argsort(-interval_errors)[:add_count]
        ]
        kept = np.union1d(kept, worst_points)


def onto_common_grid(traces: list[CleanTrace], names: list[str], notes: list[Caveat]) -> Curve:
    """The traces on one grid, with h of shape (M,) for one trace and (traces, M) for several.

    The grid has every trace's own points, unless those are too many. Caveats are added to `notes`.
    """
    low, high = _shared_range(traces, names, notes)
    shared_masks = [(trace.x >= low) & (trace.x <= high) for trace in traces]
    x = merge_grids([trace.x[mask] for trace, mask in zip(traces, shared_masks, strict=True)])
    if len(x) < MIN_POINTS:
        raise InputError(
            f"the traces share fewer than {MIN_POINTS} points; choose one with {curve_option('y')}"
        )

    full_length = len(x)
    points_per_trace = MAX_VALUES // len(traces)
    if len(x) > points_per_trace:
        x = x[np.linspace(0, len(x) - 1, points_per_trace).astype(int)]
    h = np.array([np.interp(x, trace.x, trace.h) for trace in traces])
    if len(x) > MAX_POINTS:
        kept = _indices_to_keep(x, h, MAX_POINTS)
        x, h = x[kept], h[:, kept]

    if len(x) < full_length:
        error = max(
            np.abs(np.interp(trace.x, x, resampled) - trace.h)[mask].max(initial=0)
            for trace, resampled, mask in zip(traces, h, shared_masks, strict=True)
        )
        if error > 1e-4 * np.ptp(h):
            note = f"resampling to {len(x):,} points moved h by at most {error:.2g}"
            notes.append(Caveat("curve-resampled", note))
    return Curve(x, h[0] if len(traces) == 1 else h)
