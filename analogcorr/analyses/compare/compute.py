"""A measurement against its design: the fit, the SNR under each trim, and the process's verdict."""

import os
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from analogcorr.analyses.compare.benches import Bench, Curves, Readings
from analogcorr.analyses.compare.explanations import Inquiry
from analogcorr.analyses.compare.result import Comparison, Explanation
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, SimulationError, listed, refuse, shown
from analogcorr.common.files import PathLike
from analogcorr.common.text import counted
from analogcorr.correlators.kinds import Target, is_curve_file, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.formats.curves.measured import Measured
from analogcorr.formats.curves.reading import read_curves
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, Provenance, flags, path_word
from analogcorr.options.setup import OUTSIDE_OPTIONS
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.theory.curves.alignment import Alignment, shaped
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.shapes import SHAPES, parameter_names
from analogcorr.variation.plausibility import FLOOR, Crowd, noise_of, stretches
from analogcorr.variation.spread import MIN_DIES, spread_of

SPELLING = CommandSpelling("compare")

_MOST_POINTS = 1000
_MOST_DRAWN = 60
# No chip's gain is this many times its design's, or this small a part of it.
_ABSURD_GAIN = 30.0
_POOR_FIT = 0.05
_FEWEST_DRAWS = 100


def _measured(data: Measured | Curve | PathLike) -> Measured:
    if isinstance(data, str | os.PathLike):
        return read_curves(data)
    if isinstance(data, Curve):
        return Measured(data, (), "", "", {}, ())
    if not isinstance(data, Measured):
        raise InputError(
            f"{shown(data)} is no measurement; give a path, ac.read_curves or ac.curve"
        )
    return data


def _traces(file: Measured, bench: Bench, name: str) -> list[Curve]:
    """Each with its noise, over the points that can be compared."""
    shared = file.curve.x
    bench.usable(shared, name)
    found = []
    for trace in file.raw or [Curve(shared, h) for h in np.atleast_2d(file.curve.h)]:
        keep = bench.usable(trace.x, name)
        found.append(Curve(trace.x[keep], trace.h[keep]))
    return found


def _thinned(trace: Curve) -> Curve:
    """Neighbours averaged, down to `_MOST_POINTS`."""
    starts = np.arange(0, len(trace.x), -(-len(trace.x) // _MOST_POINTS))
    counts = np.diff(starts, append=len(trace.x))
    return Curve(*(np.add.reduceat(values, starts) / counts for values in (trace.x, trace.h)))


def _check_gain(gain: float, trace: Curve, bench: Bench, name: str) -> None:
    if 1 / _ABSURD_GAIN < abs(gain) < _ABSURD_GAIN:
        return
    ratio, design = np.ptp(trace.h) / np.ptp(bench.nominal(trace.x)), bench.design.name
    if not ratio or 1 / _ABSURD_GAIN < ratio < _ABSURD_GAIN:
        raise InputError(
            f"the output in {name} does not follow that of {design} at all; check the columns, "
            "which --x and --y choose"
        )
    raise InputError(
        f"the output in {name} spans {ratio:.3g} times that of {design}, so its units look wrong "
        f"by a factor of about {10.0 ** round(abs(np.log10(ratio))):,.0f}; give the output that "
        "counts as one unit of the design's with --y-unit"
    )


def _pooled(fits: list[Alignment]) -> tuple[Array, Array]:
    """The mean over the dies and its standard error, which is no less than a single fit's."""
    values, errors = (np.array([getattr(f, k) for f in fits]) for k in ("values", "errors"))
    if len(fits) == 1:
        return values[0], errors[0]
    own = np.sqrt(np.mean(errors**2, axis=0))
    return values.mean(axis=0), np.maximum(values.std(axis=0, ddof=1), own) / np.sqrt(len(fits))


def _snr_db(bench: Bench, file: Measured, fits: list[Alignment]) -> dict[str, Array]:
    """For each die, were it every cell of a chip. It is empty if the file covers too little."""
    scorer = replace(bench.design.scorer(("design", "offset", "gain", "chip")), with_hdr=False)

    def levels(curves: Curve, own: list[Alignment]) -> dict[str, Array]:
        if (response := bench.response(curves, own)) is None:
            return {}
        chip = response.with_noise(scorer.noise)
        return {k: v.snr_db for k, v in scorer.accuracy((chip, chip), None).items()}

    x, h = file.curve.x, np.atleast_2d(file.curve.h)
    if not (found := levels(Curve(x, h), fits)):
        return {}
    found["own"] = found.pop("chip")
    if len(fits[0].values) > 2:
        rows = [Curve(x, row)(x + fit.values[2]) for row, fit in zip(h, fits, strict=True)]
        centred = levels(Curve(x, np.array(rows)), fits)
        found |= {"input_offset": centred["design"], "gain_and_input_offset": centred["gain"]}
    return found


def _explained(
    bench: Bench, x: Array, apart: Array, fit: Array, free_offset: bool, notes: list[str]
) -> tuple[Explanation, Array]:
    """`apart` has each die less the nominal design. The array is the simulated 95% band."""
    setup, draws, averaging = bench.design.setup, bench.draws(x), stretches(len(x))
    if len(draws) < _FEWEST_DRAWS:
        first = bench.failures[0]
        raise SimulationError(f"most runs failed, such as {first.run}: {first.reason}", first.deck)
    if len(apart) < MIN_DIES:
        draws = draws + np.outer(np.resize([-1, 0, 0, 1], len(draws)), bench.optional(x))
    noise, freedom = noise_of(x, apart)
    floor = FLOOR * float(np.ptp(bench.nominal(x)))
    noises = np.sqrt(noise**2 @ averaging**2)
    if free_offset:
        averaging = averaging - averaging.mean(axis=1, keepdims=True)
        draws, apart = (rows - rows.mean(axis=1, keepdims=True) for rows in (draws, apart))
    crowd = Crowd(draws @ averaging, noises, freedom, floor, setup.seed)
    dies, spread = apart @ averaging, None
    if len(dies) >= MIN_DIES:
        spread = spread_of(
            dies, crowd, lambda f: bench.draws(x, f) @ averaging, die_to_die=setup.die_to_die
        )
        if spread is None:
            notes.append("the predicted mismatch is lost in the noise, so it gives no factor")
    inquiry = Inquiry(bench, crowd.of_means(len(dies)), x, averaging, dies.mean(axis=0), [])
    nearest = inquiry.nearest()
    causes = inquiry.causes(fit[0], fit[2] if len(fit) > 2 else None, nearest)
    if inquiry.skipped:
        notes.append(
            f"{counted(len(inquiry.skipped), 'trial')} of causes gave no answer, and could not be "
            f"considered: {listed((failure.run for failure in inquiry.skipped), 4)}"
        )
    distance, given = inquiry.crowd.distance(inquiry.curve), setup.process.overrides
    if spread and (factor := given.get("mismatch_factor")):
        scaled = {k: factor * getattr(spread, k) for k in ("factor", "low", "high")}
        spread = replace(spread, **scaled)
    explanation = Explanation(
        individual=bench.individual,
        chance=float(inquiry.crowd.chance(distance)),
        die_chances=crowd.chance(crowd.distance(dies)),
        die_distances=crowd.distance(dies),
        simulated_distances=crowd.own_distances,
        noise=float(np.sqrt(np.mean(noise**2))),
        nearest=nearest,
        causes=tuple(causes),
        spread=spread,
        predicted_sigma=np.hypot(draws.std(axis=0, ddof=1), noise),
        measured_sigma=apart.std(axis=0, ddof=1) if len(dies) > 1 else None,
    )
    return explanation, np.quantile(draws, [0.025, 0.975], axis=0)


def _shape(bench: Bench, traces: list[Curve], fits: list[Alignment]) -> dict[str, Any]:
    """γ, δ or a, of the measurement and of the design over the same points."""
    name = bench.design.model.characteristic().fit.shape if bench.design.model.has_curve else ""
    if name not in SHAPES or not parameter_names(name):
        return {}
    own = [shaped(name, t.x, t.h, fit.values[2]) for t, fit in zip(traces, fits, strict=True)]
    (values, errors), x = _pooled(own), traces[0].x
    design = shaped(name, x, bench.nominal(x), 0.0).values
    return {
        "shape": name,
        "parameter": float(values[3]),
        "parameter_error": float(errors[3]),
        "design_parameter": float(design[3]),
        "shape_gains": (float(values[0]), float(design[0])),
    }


def _caveats(file: Measured, fits: list[Alignment], traces: list[Curve]) -> Iterator[str]:
    # The fit and the process's verdict take the readings as they are.
    yield from (note for note in file.notes if not note.startswith("noise of rms"))
    if file.differences:
        yield f"the traces are taken as dies; {file.differences}"
    if np.median([fit.values[0] for fit in fits]) < 0:
        yield "the gain is negative; if the bench inverts the output, give a negative --y-unit"
    share = np.median([f.rms / (np.ptp(t.h) or 1.0) for f, t in zip(fits, traces, strict=True)])
    if share > _POOR_FIT:
        yield (
            f"the fit leaves {share:.0%} of the span, so its gain and offsets say little; check "
            "the design's parameters and the file's units"
        )


def _origin(bench: Bench, file: Measured, name: str, free_offset: bool) -> Provenance:
    design = bench.design
    origin = provenance_of(
        design, SPELLING, flags(file.options | {"free_offset": free_offset}), chips=True
    )
    words = shlex.split(origin.command)
    words[2:2] = [path_word(file.path), "--with"]
    idle = ("chips", "exact", "cal_samples", "calibration")
    return replace(
        origin,
        command=shlex.join(words) if origin.command and file.path else "",
        target=f"{name} with {design.name}",
        settings={k: v for k, v in origin.settings.items() if k not in idle},
    )


@takes_options(table.COMPARE)
def compare(
    measured: Measured | Curve | PathLike,
    design: Target,
    *,
    free_offset: bool = False,
    **options: Any,
) -> Comparison:
    """Lay measured curves over their design, and say whether the process explains the difference.

    Each trace is fitted as measured(x) = gain·h(x − x_offset) + y_offset, where h is the design's
    curve. Give the `temp` and the `vdd` at which it was measured.

    Returns
    -------
    Comparison
        `gain`, `x_offset` and `y_offset` are the fit, and `rms_residual` is what it leaves.
        `die_snr_db` has the SNR of each die. For a simulated cell, `process` says whether corners
        and mismatch account for the measurement.

    Examples
    --------
    >>> x = np.linspace(-8, 8, 161)
    >>> measured = ac.curve(x, 1.1 * ac.ideal("lse")(x - 0.05))
    >>> result = ac.compare(measured, "ideal:lse")
    >>> round(result.gain, 2), round(result.x_offset, 2)
    (1.1, 0.05)
    """
    if isinstance(design, Measured | Curve) or is_curve_file(design):
        raise InputError("the design is a file of curves; give --with a cell or an ideal shape")
    correlator = open_correlator(design, options, table.COMPARE.keywords)
    setup, given = correlator.setup, correlator.setup.given
    refuse(given, OUTSIDE_OPTIONS, "the measurement has its own errors outside the cells")
    refuse(given, ("chips", "exact", "cal_samples", "calibration"), "compare shows every trim")
    free_offset = table.COMPARE["free_offset"].parse(free_offset)
    file, bench = (
        _measured(measured),
        (Curves if correlator.model.has_curve else Readings)(correlator),
    )
    name = Path(file.path).name or "the measurement"
    whole = _traces(file, bench, name)
    traces = list(map(_thinned, whole))
    with correlator.engine:
        fits = [bench.align(trace.x, trace.h) for trace in traces]
        _check_gain(float(np.median([fit.values[0] for fit in fits])), traces[0], bench, name)
        (values, errors), notes = _pooled(fits), list(_caveats(file, fits, traces))
        x = traces[0].x[(traces[0].x >= file.curve.x[0]) & (traces[0].x <= file.curve.x[-1])]
        apart = np.array([np.interp(x, t.x, t.h - bench.nominal(t.x)) for t in traces])
        if not (snr_db := _snr_db(bench, file, fits)):
            notes.append(
                f"the sweep is too narrow for an SNR; take it to ±{5 * setup.input_level:g}"
            )
        explanation, band = None, None
        if correlator.circuit and correlator.circuit.transistors:
            explanation, band = _explained(bench, x, apart, values, free_offset, notes)
        each = np.array([np.append(fit.values, 0.0)[:3] for fit in fits])
        left = [
            t.h - g * bench.nominal(t.x - dx) - dy
            for t, (g, dy, dx) in zip(whole, each, strict=True)
        ]
        known, nominal = correlator.calibration_response, bench.nominal(x)
        level = apart.mean() * free_offset
        result = Comparison(
            provenance=_origin(bench, file, name, free_offset),
            warnings=tuple(dict.fromkeys([*notes, *correlator.warnings])),
            file_sha256=file.sha256,
            of_readings=not correlator.model.has_curve,
            names=file.names or tuple(f"trace {k + 1}" for k in range(len(fits))),
            x=x,
            measured=(apart + nominal)[:_MOST_DRAWN],
            simulated=nominal + level,
            theory=bench.theory(x) + level,
            band=None if band is None else band + nominal + level,
            residual=np.mean(
                [np.interp(x, t.x, f.residual) for t, f in zip(traces, fits, strict=True)], 0
            ),
            gain=float(values[0]),
            y_offset=float(values[1]),
            x_offset=float(values[2]) if len(values) > 2 else None,
            uncertainty=dict(zip(("gain", "y_offset", "x_offset"), errors.tolist(), strict=False)),
            rms_residual=float(np.sqrt(np.mean(np.concatenate(left) ** 2))),
            die_fits=each,
            die_snr_db=snr_db,
            nominal_snr_db=float(
                setup.accuracy(correlator.response_as_read(noise=setup.noise), known).snr_db
            ),
            process=explanation,
            failures=tuple(bench.failures),
            **_shape(bench, traces, fits),
        )
    return raise_warnings(result)
