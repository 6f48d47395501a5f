"""Simulating a whole chip as one netlist."""

from typing import Any

import numpy as np

from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.analyses.verify.result import Verification
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, refuse
from analogcorr.common.files import PathLike
from analogcorr.common.units import format_si
from analogcorr.correlators.descriptions import ArrayRun
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_simulated_chips
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, flags
from analogcorr.options.setup import OUTSIDE_OPTIONS, Setup
from analogcorr.options.signatures import takes_options
from analogcorr.options.table.cells import MAX_VERIFY_STEPS
from analogcorr.results.result import raise_warnings
from analogcorr.theory.calibration.estimators import exact_estimator
from analogcorr.variation.draws import Stream, generator

SPELLING = CommandSpelling("verify", idle=("chips", "exact", "calibration", "cal_samples"))

MAX_LANES = 1024


def _inputs(setup: Setup, r: Array) -> Array:
    """x + y and x − y for one vector at each R, shape (2, vectors·samples per lane, lanes)."""
    normal = generator(setup.seed, Stream.SIGNALS).standard_normal((2, len(r), setup.n))
    std = setup.input_level * np.sqrt(2 * (1 + np.array([r, -r])))
    return (std[..., None] * normal).reshape(2, -1, setup.lanes)


def _caveats(run: ArrayRun, error: float) -> list[str]:
    notes = []
    if run.output == "buffered":
        notes.append(
            "the cell has no `lane` and `sense` subcircuits with an @output comment, so its "
            "outputs were joined after its ideal buffer and the load cannot show"
        )
    if error > run.tolerance:
        remedy = "lower" if run.output == "current" else "raise"
        remedy = f"{remedy} the {format_si(run.load_ohm, 'Ω')} load"
        if run.output == "shared" and not run.transient:
            remedy = "look for a path through the cell by which zp and zn act on each other"
        elif run.output == "shared":
            remedy = "look at the transient for a reset that is too short, or a node that is slow"
        notes.append(
            f"the array disagrees with its cells' curves by {error:.2%} of span, so their SNR "
            f"does not hold for it; {remedy}"
        )
    return notes


@takes_options(table.VERIFY)
def verify(
    target: Target,
    *,
    load: float | str | None = None,
    chip: int = table.VERIFY["chip"].default,
    vectors: int = table.VERIFY["vectors"].default,
    deck: PathLike | None = None,
    **options: Any,
) -> Verification:
    """Simulate a whole mismatched chip as one netlist, and compare it with its cells' curves.

    Every other analysis takes a chip's output for the sum of its cells' separate outputs. This
    checks that they still add up when they are wired together. Cells with shared nodes are
    simulated in a transient, one record after another.

    Returns
    -------
    Verification
        `simulated` and `predicted` are S+ and S− of each record, with shape (2, vectors).
        `max_error` is their largest difference as a share of the span of g, and `ok` says whether
        that is within `tolerance`.

    Examples
    --------
    >>> result = ac.verify("lse", n=32, lanes=4, vectors=3)
    >>> result.simulated.shape
    (2, 3)
    >>> result.ok
    True
    """
    given = {name: value for name, value in options.items() if value is not None}
    correlator = open_correlator(
        target, {"timeout": table.VERIFY["timeout"].default} | given, table.VERIFY.keywords
    )
    setup, chips = correlator.setup, require_simulated_chips(correlator, "verify")
    refuse(correlator.setup.given, OUTSIDE_OPTIONS, "verify compares the cells alone")
    index, count = setup.chip_index(chip), table.VERIFY["vectors"].parse(vectors)
    ohms = None if load is None else table.VERIFY["load"].parse(load)
    if setup.lanes > MAX_LANES or count * setup.n // setup.lanes > MAX_VERIFY_STEPS:
        raise InputError(
            f"verify takes at most {MAX_LANES:,} lanes and {MAX_VERIFY_STEPS:,} time steps "
            "(vectors·n/lanes); lower -n or --vectors"
        )
    arguments = flags(
        {
            "load": ohms,
            "chip": index or None,
            "vectors": None if count == table.VERIFY["vectors"].default else count,
        }
    )
    r = np.linspace(-0.9, 0.9, count)
    with correlator.engine:
        nominal = analysis_of(correlator)
        inputs = _inputs(setup, r)
        run = chips.circuit.run_array(index, inputs, ohms, deck)
        predicted_sums = chips.predicted_sums(index, inputs)
        provenance = provenance_of(correlator, SPELLING, arguments, chips=True)

    simulated, predicted = (
        values.reshape(2, count, -1).mean(axis=2) for values in (run.sums, predicted_sums)
    )
    miss, span = simulated - predicted, float(np.ptp(nominal.g))
    error = float(np.abs(miss[0] - miss[1] if setup.readout == "difference" else miss).max()) / span
    estimator = exact_estimator(correlator.design_response, setup.readout, setup.degree)
    result = Verification(
        provenance=provenance,
        warnings=(*nominal.warnings, *_caveats(run, error)),
        nominal=nominal,
        chip=index,
        output=run.output,
        load_ohm=run.load_ohm,
        transistors=correlator.model.cells_per_lane * setup.lanes * len(nominal.transistors),
        r=r,
        simulated=simulated,
        predicted=predicted,
        r_simulated=estimator(*simulated),
        r_predicted=estimator(*predicted),
        span=span,
        max_error=error,
        tolerance=run.tolerance,
        transient=run.transient,
    )
    return raise_warnings(result)
