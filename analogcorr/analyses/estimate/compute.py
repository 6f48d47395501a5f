"""Passing a user's samples through a correlator."""

from __future__ import annotations

import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from analogcorr.analyses.calibrate.result import Calibration, correlator_in, estimator_of
from analogcorr.analyses.estimate.result import Estimate
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, refuse, shown
from analogcorr.common.text import counted
from analogcorr.common.units import parse_positive
from analogcorr.correlators.drift import drift_advice
from analogcorr.correlators.kinds import Target, correlator_of, is_curve_file, load_target
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_curve, require_invertible
from analogcorr.engine.engine import Engine
from analogcorr.formats.curves.faults import clipped_samples
from analogcorr.formats.pairs import Pairs, path_of, read_pairs
from analogcorr.formats.samples import selectable
from analogcorr.formats.tables.where import Where, as_text
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, Provenance, flags, path_word
from analogcorr.options.setup import (
    OUTSIDE_OPTIONS,
    Setup,
    prepare,
)
from analogcorr.options.signatures import takes_options
from analogcorr.processes.process import COEFFICIENTS
from analogcorr.results.files import LOADABLE, read_result
from analogcorr.results.result import raise_warnings, restore_result
from analogcorr.theory.calibration.estimators import Estimator, exact_estimator
from analogcorr.theory.curves.transfer import Transfer
from analogcorr.theory.numerics.hadamard import sign_flips, transform
from analogcorr.theory.sampling.interval import CONFIDENCE, Pivot, fine_grid, padding_factor
from analogcorr.theory.sampling.signals import pearson, sign_correlator
from analogcorr.theory.sampling.trials import Model

SPELLING = CommandSpelling("estimate", idle=COEFFICIENTS)

MIN_SAMPLES = 8

_FEW_SAMPLES = 32
# With the transform the interval rests on fourth moments, which take more samples to learn.
_FEW_TRANSFORMED = 128
# Gaussian data fails the test of one of x, y, x + y and x − y about once in 1,000 records.
_NOT_GAUSSIAN_P = 1e-5
_SURPRISE = 5.0
_POINTS_KEPT = 500


@dataclass(frozen=True, eq=False)
class Meter:
    """A correlator that is ready for records of one length. With `signs` it transforms them."""

    nominal: Transfer | Model
    estimator: Estimator
    pivot: Pivot
    input_level: float
    signs: Array | None
    padding: float

    @classmethod
    def of(
        cls,
        nominal: Transfer | Model,
        estimator: Estimator,
        setup: Setup,
        standardized: bool,
        flip: bool,
    ) -> Meter:
        """For records of `setup.n` pairs."""
        grid = fine_grid(setup.n, setup.input_level)
        pivot = Pivot.of(nominal, grid, estimator.readout, standardized)
        signs = sign_flips(setup.n, setup.seed) if flip else None
        padding = padding_factor(setup.n) if flip else 1.0
        return cls(nominal, estimator, pivot, setup.input_level, signs, padding)

    def inputs(self, pair: Array) -> Array:
        """What the cells see of a record at unit level, shape (2, n)."""
        return self.input_level * (pair if self.signs is None else transform(pair, self.signs))

    def read(self, pair: Array, gaussian: bool) -> tuple[float, tuple[float, float], Array]:
        """The estimate, its interval and the two sums."""
        x, y = self.inputs(pair)
        if isinstance(h := self.nominal, Transfer):
            sums = np.array([h(x + y).mean(), h(x - y).mean()])
        else:
            sums = h.sums(x[None], y[None])[:, 0]
        interval = self.pivot.interval(sums, *pair, gaussian=gaussian, padding=self.padding)
        return self.estimator(sums[:1], sums[1:]).item(), interval, sums


def _scale(scale: Any) -> Array:
    parts = scale.split(",") if isinstance(scale, str) else np.ravel(np.array(scale, object))
    if len(parts) not in (1, 2):
        raise InputError(f"scale={shown(scale)} must be one standard deviation, or one per column")
    return np.resize([parse_positive(part, "scale") for part in parts], 2)


def normalized(pair: Array, scale: Array | None) -> tuple[Array, Array]:
    """The record at unit level and what it was divided by; standardised if there is no scale."""
    if pair.shape[1] < MIN_SAMPLES:
        raise InputError(
            f"the data holds {counted(pair.shape[1], 'pair')}; "
            f"an estimate needs {MIN_SAMPLES} or more"
        )
    for name, column in zip("xy", pair, strict=True):
        if column.min() == column.max():
            raise InputError(f"{name} is constant at {column[0]:g}, so it has no correlation")
    # Dividing by the peak first keeps the squares of any finite data in range.
    peak = np.abs(pair).max(axis=1)
    if scale is not None:
        if np.abs(np.log10(peak) - np.log10(scale)).max() > 6:
            raise InputError(
                f"the samples reach {peak[0]:.3g} and {peak[1]:.3g}, nowhere near the scale; give "
                "it in their units, or leave it out"
            )
        return pair / scale[:, None], scale
    centered = pair / peak[:, None]
    centered -= centered.mean(axis=1, keepdims=True)
    spread = centered.std(axis=1)
    return centered / spread[:, None], spread * peak


def looks_gaussian(pair: Array) -> bool:
    """Whether x, y, x + y and x − y all pass a test of skewness and kurtosis."""
    if pair.shape[1] < _FEW_SAMPLES:
        return True
    from scipy.stats import normaltest

    signals = np.array([*pair, pair[0] + pair[1], pair[0] - pair[1]])
    varying = signals[signals.std(axis=1) > 1e-6 * np.abs(signals).max()]
    return not len(varying) or bool(normaltest(varying, axis=1).pvalue.min() >= _NOT_GAUSSIAN_P)


def _data_caveats(pair: Array, standardized: bool, hadamard: bool) -> list[str]:
    n, notes = pair.shape[1], []
    if n < (_FEW_TRANSFORMED if hadamard else _FEW_SAMPLES):
        notes.append(f"with only {n} pairs the interval is rough")
    for name, column in zip("xy", pair, strict=True):
        if count := clipped_samples(column):
            notes.append(
                f"{name} looks clipped: {count:,} of its {n:,} samples sit at its extremes, which "
                "biases R; record it again with a wider range"
            )
    lag = pearson(pair[:, 1:], pair[:, :-1])
    if lag.prod() > 0.05 and np.abs(lag).min() > 4 / math.sqrt(n):
        notes.append(
            f"neighbouring samples are correlated ({lag[0]:.2f} in x, {lag[1]:.2f} in y), so the "
            "interval, which assumes independent pairs, is too narrow; keep fewer samples"
        )
    for name, column in zip("xy", () if standardized else pair, strict=False):
        mean, square = column.mean(), column**2
        allowed = 0.01 + _SURPRISE * max(square.std(), 1.0) / math.sqrt(n)
        if abs(square.mean() - 1) > allowed or abs(mean) > 0.01 + _SURPRISE / math.sqrt(n):
            notes.append(
                f"{name}/scale has a mean of {mean:.2g} and an rms of {square.mean() ** 0.5:.3g} "
                "where 0 and 1 are expected, which biases R; leave out scale to standardise"
            )
    return notes


@dataclass(frozen=True, eq=False)
class _Using:
    """A correlator, its calibration, and the words that name it on the command line."""

    nominal: Transfer | Model
    estimator: Estimator
    input_level: float
    origin: Provenance
    words: list[str]
    warnings: tuple[str, ...]
    drift_advice: str = ""


def _saved(using: Any, setup: Setup) -> _Using:
    path = path_of(using)
    saved: Calibration = using
    if path:
        kind, record = read_result(Path(path))
        if kind != Calibration.kind:
            raise InputError(f"{path} holds no calibration; make one with calibrate")
        saved = restore_result(path, Calibration, record)
    refuse(setup.given, sorted(set(setup.given) - {"seed"}), "the calibration has fixed it")
    if (nominal := correlator_in(saved)) is None:
        raise InputError(
            "this calibration holds no curve to pass samples through, as it was learned from "
            "readings, a chip or non-Gaussian inputs; apply it to readings instead"
        )
    words = [path] if path else []
    origin = replace(saved.provenance, settings=saved.provenance.settings | {"seed": setup.seed})
    return _Using(nominal, estimator_of(saved), saved.input_level, origin, words, saved.warnings)


def names_calibration(using: object) -> bool:
    """Whether `using` is a calibration or the file of one, and not a target."""
    return isinstance(using, Calibration) or Path(path_of(using)).suffix.lower() in LOADABLE


def _correlator(using: Any, setup: Setup, engine: Engine, n: int) -> _Using:
    if names_calibration(using):
        return _saved(using, setup)
    correlator = correlator_of(using, setup, engine)
    require_invertible(correlator)
    known = correlator.model.response_on(fine_grid(n, setup.input_level), setup.design)
    return _Using(
        correlator.model.portable_lane or require_curve(correlator, "estimate").h(setup.operating),
        exact_estimator(known, setup.readout, setup.degree),
        setup.input_level,
        provenance_of(correlator, SPELLING),
        correlator.design.command_words(),
        correlator.warnings,
        drift_advice(correlator),
    )


def share_selection(
    data: Any, using: Any, columns: Mapping[str, Any]
) -> tuple[dict[str, str] | None, dict[str, str]]:
    """What of `where` is for the samples, and what for a curve file that they pass through."""
    where = as_text(columns["where"])
    if not (where and is_curve_file(using)):
        return where or None, {}
    in_curve = selectable(using, where, None, None)
    of_curve = {name: text for name, text in where.items() if name in in_curve}
    how = columns["decimal"], columns["sheet"]
    in_both = selectable(data, of_curve, *how) if of_curve and path_of(data) else set()
    own = {name: text for name, text in where.items() if name not in of_curve or name in in_both}
    return own or None, of_curve


@takes_options(table.ESTIMATE)
def estimate(
    data: Pairs,
    *,
    using: Target | Calibration,
    hadamard: bool = False,
    scale: float | str | tuple[float, float] | None = None,
    x: str | int | None = None,
    y: str | int | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    where: Where | None = None,
    **options: Any,
) -> Estimate:
    """Estimate the correlation R of your own samples through a correlator, with a 95% interval.

    The samples are standardised, unless `scale` gives their standard deviation. Samples that are
    not Gaussian bias the estimate, which `hadamard` mends. `x`, `y`, `decimal` and `sheet` say how
    to read the file in `data`. `where` applies to that file or to a file of curves in `using`,
    whichever has the name.

    Returns
    -------
    Estimate
        `r` is the estimate and `interval` its (low, high). `references` has what Pearson's
        coefficient and a sign correlator give for the same samples.

    Examples
    --------
    >>> x, y = ac.correlated(0.6, 2000)
    >>> result = ac.estimate((x, y), using="ideal:mp")
    >>> print(f"{result.r:.2f}, from {result.interval[0]:.2f} to {result.interval[1]:.2f}")
    0.59, from 0.55 to 0.62
    """
    setup, engine = prepare(options, table.ESTIMATE.keywords)
    refuse(setup.given, ["n", "r"], "the data sets it")
    refuse(
        setup.given,
        ["lanes", "noise", "bandwidth", *OUTSIDE_OPTIONS],
        "estimate uses nominal, noiseless cells",
    )
    flip, standardized = table.ESTIMATE["hadamard"].parse(hadamard), scale is None
    columns: dict[str, Any] = {"x": x, "y": y, "decimal": decimal, "sheet": sheet, "where": where}
    columns["where"], of_curve = share_selection(data, using, columns)
    if of_curve and not isinstance(using, Calibration):
        using = load_target(using, curve_options={"where": of_curve})
    notes: list[str] = []
    raw = np.array(read_pairs(data, ("x", "y"), notes, **columns))
    pair, divisor = normalized(raw, None if standardized else _scale(scale))
    n = pair.shape[1]
    with engine:
        used = _correlator(using, setup, engine, n)
    sized = setup.changed(n=n, input_level=used.input_level)
    meter = Meter.of(used.nominal, used.estimator, sized, standardized, flip)
    gaussian = not flip and looks_gaussian(pair)
    r, (low, high), sums = meter.read(pair, gaussian)

    notes += _data_caveats(pair, standardized, flip)
    if not flip and not gaussian:
        notes.append(
            "the samples are not Gaussian, which biases every correlator but a multiplier, and "
            "the interval leaves that bias out; use --hadamard"
        )
    if not low - 1e-4 <= r <= high + 1e-4:
        notes.append(
            "the estimate lies outside the interval, which comes from the exact curve: the "
            "calibration does not match that curve here"
        )
    # The words of a curve file may hold the same selection, which is given only once.
    left = {k: v for k, v in (columns["where"] or {}).items() if f"{k}={v}" not in used.words}
    own = {"hadamard": flip, "scale": None if standardized else divisor, **columns, "where": left}
    line = ["analogcorr", "estimate", path_word(path_of(data)), "--using", *used.words]
    command = shlex.join([*line, *(SPELLING.options(setup.given) or ()), *flags(own)])
    settings = {k: v for k, v in used.origin.settings.items() if k != "lanes"} | {"n": n}
    seen = meter.inputs(pair)
    result = Estimate(
        provenance=replace(
            used.origin, command=command if path_of(data) and used.words else "", settings=settings
        ),
        warnings=tuple(dict.fromkeys([*used.warnings, *notes])),
        drift_advice=used.drift_advice,
        r=r,
        interval=(low, high),
        confidence=CONFIDENCE,
        n=n,
        readout=used.estimator.readout,
        hadamard=flip,
        standardized=standardized,
        scale=(float(divisor[0]), float(divisor[1])),
        sums=(float(sums[0]), float(sums[1])),
        references={"pearson": float(pearson(*pair)), "sign": float(sign_correlator(*seen))},
        points=seen[:, :: -(-seen.shape[1] // _POINTS_KEPT)].copy(),
    )
    return raise_warnings(result)
