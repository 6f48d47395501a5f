"""`estimate`: the correlation of a user's samples, as a correlator would find it."""

import math
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from analogcorr.analyses.calibrate.result import Calibration
from analogcorr.analyses.estimate.record import (
    looks_gaussian,
    normalize_record,
    parse_scale,
    record_caveats,
)
from analogcorr.analyses.estimate.record_estimator import RecordEstimate, RecordEstimator
from analogcorr.analyses.estimate.result import Estimate
from analogcorr.analyses.estimate.using import (
    SPELLING,
    CalibratedModel,
    model_of_calibration,
    model_of_target,
)
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import refuse_options
from analogcorr.correlators.kinds import Target, is_curve_file, load_target
from analogcorr.formats.pairs import Pairs, path_of, read_pairs
from analogcorr.formats.samples import selectable_names
from analogcorr.formats.tables.where import Where, selection_as_text
from analogcorr.options import table
from analogcorr.options.provenance import Provenance, flag_words, path_word
from analogcorr.options.setup import OUTSIDE_OPTIONS, Setup, parse_options
from analogcorr.options.signatures import takes_options
from analogcorr.results.files import LOADABLE
from analogcorr.results.result import raise_warnings
from analogcorr.theory.sampling.interval import CONFIDENCE
from analogcorr.theory.sampling.signals import pearson, sign_correlator

# The result keeps at most so many of the pairs, for its scatter plot.
_POINTS_KEPT = 500
# An estimate may lie this far outside its interval before that is warned of.
_INTERVAL_TOLERANCE = 1e-4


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
    setup, engine = parse_options(options, table.ESTIMATE.keywords)
    refuse_options(setup.given, ["n", "r"], "the data sets it")
    error_options = ["lanes", "noise", "bandwidth", *OUTSIDE_OPTIONS]
    refuse_options(setup.given, error_options, "estimate uses nominal, noiseless cells")
    hadamard = table.ESTIMATE["hadamard"].parse(hadamard)
    standardized = scale is None
    columns: dict[str, Any] = {"x": x, "y": y, "decimal": decimal, "sheet": sheet, "where": where}
    columns["where"], curve_selection = split_selection(data, using, columns)
    if curve_selection and not isinstance(using, Calibration):
        using = load_target(using, curve_options={"where": curve_selection})

    file_caveats: list[Caveat] = []
    samples = np.array(read_pairs(data, ("x", "y"), file_caveats, **columns))
    record, divisors = normalize_record(samples, None if standardized else parse_scale(scale))
    n = record.shape[1]
    with engine:
        if is_calibration(using):
            model = model_of_calibration(using, setup)
        else:
            model = model_of_target(cast("Target", using), setup, engine, n)

    fields, caveats = _estimate_record(
        record, model, setup, standardized=standardized, hadamard=hadamard
    )
    arguments = {"hadamard": hadamard, "scale": None if standardized else divisors, **columns}
    result = Estimate(
        provenance=_provenance(model, setup, path_of(data), arguments, n),
        warnings=tuple(dict.fromkeys([*model.warnings, *file_caveats, *caveats])),
        drift_advice=model.drift_advice,
        n=n,
        readout=model.estimator.readout,
        hadamard=hadamard,
        standardized=standardized,
        scale=(float(divisors[0]), float(divisors[1])),
        **fields,
    )
    return raise_warnings(result)


def is_calibration(using: object) -> bool:
    """Whether `using` is a calibration or the file of one, and not a target."""
    return isinstance(using, Calibration) or Path(path_of(using)).suffix.lower() in LOADABLE


def split_selection(
    data: Any, using: Any, columns: Mapping[str, Any]
) -> tuple[dict[str, str] | None, dict[str, str]]:
    """Split `columns["where"]` between the samples in `data` and a file of curves in `using`.

    Returns the selection for the samples, or None if it is empty, and that for the curves. A name
    goes to each file that has it, and to the samples if neither does.
    """
    where = selection_as_text(columns["where"])
    if not (where and is_curve_file(using)):
        return where or None, {}
    names_in_curves = selectable_names(using, where, None, None)
    for_curves = {name: value for name, value in where.items() if name in names_in_curves}
    names_in_both = set()
    if for_curves and path_of(data):
        names_in_both = selectable_names(data, for_curves, columns["decimal"], columns["sheet"])
    for_samples = {
        name: value
        for name, value in where.items()
        if name not in for_curves or name in names_in_both
    }
    return for_samples or None, for_curves


def _estimate_record(
    record: Array, model: CalibratedModel, setup: Setup, *, standardized: bool, hadamard: bool
) -> tuple[dict[str, Any], list[Caveat]]:
    """Pass a record at unit level, shape (2, n), through the model.

    Returns the fields of an `Estimate` that come from doing so, and the caveats.
    """
    estimator = RecordEstimator.of(
        model.nominal,
        model.estimator,
        setup.with_options(n=record.shape[1], input_level=model.input_level),
        standardized=standardized,
        hadamard=hadamard,
    )
    gaussian = not hadamard and looks_gaussian(record)
    outcome = estimator.estimate(record, gaussian=gaussian)
    caveats = [
        *record_caveats(record, standardized=standardized, hadamard=hadamard),
        *_bias_caveats(outcome, cells_see_gaussian=gaussian or hadamard),
    ]
    cell_inputs = estimator.cell_inputs(record)
    stride = math.ceil(cell_inputs.shape[1] / _POINTS_KEPT)
    fields = {
        "r": outcome.r,
        "interval": outcome.interval,
        "confidence": CONFIDENCE,
        "sums": (float(outcome.sums[0]), float(outcome.sums[1])),
        "references": {
            "pearson": float(pearson(*record)),
            "sign": float(sign_correlator(*cell_inputs)),
        },
        "points": cell_inputs[:, ::stride].copy(),
    }
    return fields, caveats


def _bias_caveats(outcome: RecordEstimate, *, cells_see_gaussian: bool) -> Iterator[Caveat]:
    """Yield a caveat for each sign that the estimate has a bias which its interval leaves out."""
    if not cells_see_gaussian:
        yield Caveat(
            "samples-not-gaussian",
            "the samples are not Gaussian, which biases every correlator but a multiplier, and "
            "the interval leaves that bias out; use --hadamard",
        )
    low, high = outcome.interval
    if not low - _INTERVAL_TOLERANCE <= outcome.r <= high + _INTERVAL_TOLERANCE:
        yield Caveat(
            "estimate-outside-interval",
            "the estimate lies outside the interval, which comes from the exact curve: the "
            "calibration does not match that curve here",
        )


def _provenance(
    model: CalibratedModel, setup: Setup, path: str, arguments: dict[str, Any], n: int
) -> Provenance:
    """Record how an estimate was made from the n pairs in the file at `path`.

    `arguments` are the keywords of `estimate` itself. There is a command only if both the samples
    and the correlator can be named on the command line.
    """
    settings = {name: value for name, value in model.provenance.settings.items() if name != "lanes"}
    settings["n"] = n
    if not (path and model.command_words):
        return replace(model.provenance, command="", settings=settings)
    # The words of a curve file may hold the same selection, which is given only once.
    where = {
        name: value
        for name, value in (arguments["where"] or {}).items()
        if f"{name}={value}" not in model.command_words
    }
    words = ["analogcorr", "estimate", path_word(path), "--using", *model.command_words]
    words += SPELLING.option_words(setup.given) or ()
    words += flag_words(arguments | {"where": where})
    return replace(model.provenance, command=shlex.join(words), settings=settings)
