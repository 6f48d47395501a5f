"""`compare`: a measurement beside its design, with the fit, the SNR and the process's verdict."""

import os
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from analogcorr.analyses.compare.curve_bench import CurveBench
from analogcorr.analyses.compare.explanations import explain
from analogcorr.analyses.compare.fitting import FittedMeasurement, fit_measurement
from analogcorr.analyses.compare.reading_bench import ReadingBench
from analogcorr.analyses.compare.result import Comparison
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import InputError, quote, refuse_options
from analogcorr.common.files import PathLike
from analogcorr.common.spelling import spelled
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.kinds import Target, is_curve_file, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.formats.curves.measured import Measured
from analogcorr.formats.curves.reading import read_curves
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, Provenance, flag_words, path_word
from analogcorr.options.setup import OUTSIDE_OPTIONS
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.results.variables import reading_unit_of
from analogcorr.theory.curves.curve import Curve

SPELLING = CommandSpelling("compare")

# A comparison chooses its own chips, and shows every calibration.
_UNUSED_OPTIONS = ("chips", "exact", "cal_samples", "calibration", "pilots", "pilot_interval")
# The fit and the process's verdict take the readings as they are, so these caveats do not apply.
_SMOOTHING_CODES = ("noise-smoothed", "noise-left-in")
# The result keeps the traces of at most so many dies, for its plots.
_MOST_KEPT_TRACES = 60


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
        argument = spelled(command_line="--with", python="design")
        raise InputError(
            f"the design is a file of curves; give {argument} a cell or an ideal shape"
        )
    correlator = open_correlator(design, options, table.COMPARE.keywords)
    setup = correlator.setup
    refuse_options(
        setup.given, OUTSIDE_OPTIONS, "the measurement has its own errors outside the cells"
    )
    refuse_options(setup.given, _UNUSED_OPTIONS, "compare shows every trim")
    free_offset = table.COMPARE["free_offset"].parse(free_offset)
    file = _open_measurement(measured)
    with correlator.engine:
        result = _comparison_of(correlator, file, free_offset=free_offset)
    return raise_warnings(result)


def _open_measurement(measured: Measured | Curve | PathLike) -> Measured:
    """The traces of a file, of a curve, or of what `read_curves` returned."""
    if isinstance(measured, str | os.PathLike):
        return read_curves(measured)
    if isinstance(measured, Curve):
        return Measured(measured, names=(), path="", sha256="", options={}, notes=())
    if not isinstance(measured, Measured):
        raise InputError(
            f"{quote(measured)} is no measurement; give a path, ac.read_curves or ac.curve"
        )
    return measured


def _comparison_of(design: Correlator, file: Measured, *, free_offset: bool) -> Comparison:
    """Fit the design to each trace, find each die's SNR, and ask if the process explains them."""
    bench = CurveBench(design) if design.model.has_curve else ReadingBench(design)
    file_name = Path(file.path).name or "the measurement"
    measurement = fit_measurement(bench, file, file_name)
    caveats = [*_file_caveats(file), *measurement.caveats()]
    die_snr_db = measurement.die_snr_db()
    if not die_snr_db:
        text = f"the sweep is too narrow for an SNR; take it to ±{5 * design.setup.input_level:g}"
        caveats.append(Caveat("curve-narrow", text))
    explanation, band = None, None
    if design.circuit and design.circuit.transistors:
        explanation, band, process_caveats = explain(measurement, free_offset=free_offset)
        caveats += process_caveats
    return Comparison(
        provenance=_provenance(design, file, file_name, free_offset=free_offset),
        warnings=tuple(dict.fromkeys([*caveats, *design.warnings])),
        file_sha256=file.sha256,
        of_readings=not design.model.has_curve,
        names=file.names or tuple(f"trace {die + 1}" for die in range(len(measurement.fits))),
        reading_unit=reading_unit_of(design),
        die_snr_db=die_snr_db,
        nominal_snr_db=_nominal_snr_db(design),
        process=explanation,
        failures=tuple(bench.failures),
        **_curve_fields(measurement, band, free_offset=free_offset),
        **measurement.fit_fields(),
        **measurement.shape_fields(),
    )


def _file_caveats(file: Measured) -> Iterator[Caveat]:
    """Yield the caveats of reading the file that bear on a comparison."""
    for caveat in file.notes:
        if caveat.code not in _SMOOTHING_CODES:
            yield caveat
    if file.differences:
        yield Caveat("traces-as-dies", f"the traces are taken as dies; {file.differences}")


def _nominal_snr_db(design: Correlator) -> float:
    """The SNR of the design without mismatch, under the calibration that all chips share."""
    response = design.response_as_read(noise=design.setup.noise)
    return float(design.setup.accuracy(response, design.calibration_response).snr_db)


def _curve_fields(
    measurement: FittedMeasurement, band: Array | None, *, free_offset: bool
) -> dict[str, Any]:
    """The fields of a `Comparison` that hold outputs against x.

    `band` has the simulated deviations from the nominal output. With `free_offset`, all that is not
    measured is raised to the measurement's mean level.
    """
    x, bench = measurement.x, measurement.bench
    nominal = bench.nominal(x)
    shift = measurement.deviations.mean() if free_offset else 0.0
    return {
        "x": x,
        "measured": (measurement.deviations + nominal)[:_MOST_KEPT_TRACES],
        "simulated": nominal + shift,
        "theory": bench.ideal(x) + shift,
        "band": None if band is None else band + nominal + shift,
    }


def _provenance(
    design: Correlator, file: Measured, file_name: str, *, free_offset: bool
) -> Provenance:
    """Record how a comparison was made. It has a command only if the measurement is a file."""
    arguments = flag_words(file.options | {"free_offset": free_offset})
    provenance = provenance_of(design, SPELLING, arguments, chips=True)
    command = ""
    if provenance.command and file.path:
        program, name, *design_and_options = shlex.split(provenance.command)
        command = shlex.join([program, name, path_word(file.path), "--with", *design_and_options])
    settings = {
        name: value for name, value in provenance.settings.items() if name not in _UNUSED_OPTIONS
    }
    target = f"{file_name} with {design.name}"
    return replace(provenance, command=command, target=target, settings=settings)
