"""Simulating a whole chip as one netlist."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analogcorr.analyses.analyze.compute import analysis_of
from analogcorr.analyses.analyze.result import Analysis
from analogcorr.analyses.verify.result import Verification
from analogcorr.common.arrays import Array
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import (
    MODEL_FAILURES,
    AnalogCorrError,
    InputError,
    NoModelError,
    SimulationError,
    refuse_options,
)
from analogcorr.common.files import PathLike
from analogcorr.common.spelling import option
from analogcorr.common.units import format_si
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.descriptions import ArrayRun
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_circuit, require_simulated_chips
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, flag_words
from analogcorr.options.setup import OUTSIDE_OPTIONS, Setup
from analogcorr.options.signatures import takes_options
from analogcorr.options.table.cells import MAX_VERIFY_STEPS
from analogcorr.results.result import raise_warnings
from analogcorr.theory.calibration.estimators import exact_estimator
from analogcorr.variation.draws import Stream, generator

SPELLING = CommandSpelling(
    "verify", idle=("chips", "exact", "calibration", "cal_samples", "pilots", "pilot_interval")
)

MAX_LANES = 1024


# The records' correlations are spread evenly from minus this to this.
_LARGEST_R = 0.9


def _random_records(setup: Setup, r: Array) -> Array:
    """x + y and x − y of one Gaussian record at each R, shape (2, steps, lanes). A record takes
    n/lanes consecutive time steps."""
    normal = generator(setup.seed, Stream.SIGNALS).standard_normal((2, len(r), setup.n))
    std = setup.input_level * np.sqrt(2 * (1 + np.array([r, -r])))
    return (std[..., None] * normal).reshape(2, -1, setup.lanes)


def _require_small_enough(setup: Setup, records: int) -> None:
    """Refuse an array that ngspice would take too long on."""
    if setup.lanes > MAX_LANES or records * setup.n // setup.lanes > MAX_VERIFY_STEPS:
        raise InputError(
            f"verify takes at most {MAX_LANES:,} lanes and {MAX_VERIFY_STEPS:,} time steps "
            f"(vectors·n/lanes); lower {option('n')} or {option('vectors')}"
        )


def _remedy_for_disagreement(run: ArrayRun) -> str:
    """What to try if the array does not read what its cells predict."""
    if run.output != "shared":
        direction = "lower" if run.output == "current" else "raise"
        return f"{direction} the {format_si(run.load_ohm, 'Ω')} load"
    if run.transient:
        return "look at the transient for a reset that is too short, or a node that is slow"
    return "look for a path through the cell by which zp and zn act on each other"


def _array_caveats(run: ArrayRun, error: float) -> Iterator[Caveat]:
    """The warnings about an array that misses its prediction by `error`, a share of the span."""
    if run.output == "buffered":
        yield Caveat(
            "outputs-buffered",
            "the cell has no `lane` and `sense` subcircuits with an @output comment, so its "
            "outputs were joined after its ideal buffer and the load cannot show",
        )
    if error > run.tolerance:
        yield Caveat(
            "array-disagrees",
            f"the array disagrees with its cells' curves by {error:.2%} of span, so their SNR "
            f"does not hold for it; {_remedy_for_disagreement(run)}",
        )


@dataclass(frozen=True, eq=False)
class _Test:
    """One chip of a correlator, and the records that it is given.

    r: the correlation of each record.
    inputs: x + y and x − y, shape (2, steps, lanes).
    arguments: the flags of `verify` itself, for the command that reproduces the result.
    """

    correlator: Correlator
    chip: int
    r: Array
    inputs: Array
    load_ohm: float | None
    deck: PathLike | None
    arguments: Sequence[str]

    def _by_record(self, sums: Array) -> Array:
        """S₊ and S₋ of each record, from those of each time step."""
        return np.asarray(sums.reshape(2, len(self.r), -1).mean(axis=2))

    def _fields_of_run(self, run: ArrayRun) -> dict[str, Any]:
        """The fields of a `Verification` that need no prediction."""
        correlator = self.correlator
        cells = correlator.model.cells_per_lane * correlator.setup.lanes
        return {
            "provenance": provenance_of(correlator, SPELLING, self.arguments, chips=True),
            "chip": self.chip,
            "output": run.output,
            "load_ohm": run.load_ohm,
            "transistors": cells * len(require_circuit(correlator, "verify").transistors),
            "r": self.r,
            "simulated": self._by_record(run.sums),
            "tolerance": run.tolerance,
            "transient": run.transient,
        }

    def result(self) -> Verification:
        """Run the array, and compare it with its prediction if the cell has a model."""
        correlator = self.correlator
        chips = require_simulated_chips(correlator, "verify")
        try:
            nominal = analysis_of(correlator)
            predicted = self._by_record(chips.predicted_sums(self.chip, self.inputs))
        except MODEL_FAILURES as failure:
            if not correlator.model.shares_nodes:
                raise
            return self._without_model(failure)
        try:
            run = chips.circuit.run_array(self.chip, self.inputs, self.load_ohm, self.deck)
        except NoModelError as failure:
            # Timing the records can show that the nodes never settle.
            return self._without_model(failure)
        return self._against_model(run, nominal, predicted)

    def _against_model(self, run: ArrayRun, nominal: Analysis, predicted: Array) -> Verification:
        """Compare a run with the sums that its cells predict, shape (2, records)."""
        correlator, setup = self.correlator, self.correlator.setup
        simulated = self._by_record(run.sums)
        miss = simulated - predicted
        if setup.readout == "difference":
            # An error that both sums share does not reach the reading.
            miss = miss[0] - miss[1]
        span = float(np.ptp(nominal.g))
        error = float(np.abs(miss).max()) / span
        estimator = exact_estimator(correlator.design_response, setup.readout, setup.degree)
        return Verification(
            **self._fields_of_run(run),
            warnings=(*nominal.warnings, *_array_caveats(run, error)),
            nominal=nominal,
            predicted=predicted,
            r_simulated=estimator(*simulated),
            r_predicted=estimator(*predicted),
            span=span,
            max_error=error,
        )

    def _without_model(self, failure: AnalogCorrError) -> Verification:
        """Run the array of a shared-node cell whose modelling has raised `failure`."""
        # Only this kind of cell needs those modules, and it has imported them.
        from analogcorr.correlators.shared_node.circuit import SharedNodeCircuit
        from analogcorr.correlators.shared_node.probes.unmodelled import no_model_caveat

        circuit = self.correlator.circuit
        assert isinstance(circuit, SharedNodeCircuit)
        try:
            run = circuit.run_array(
                self.chip, self.inputs, self.load_ohm, self.deck, failure=failure
            )
        except SimulationError as error:
            reason = f"{error.reason}. The cell has no model either: {failure}"
            raise SimulationError(reason, error.deck) from None
        unknown = np.full(len(self.r), np.nan)
        return Verification(
            **self._fields_of_run(run),
            warnings=(no_model_caveat(failure),),
            nominal=None,
            no_prediction=str(failure),
            predicted=np.array([unknown, unknown]),
            r_simulated=unknown,
            r_predicted=unknown,
            span=np.nan,
            max_error=np.nan,
        )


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
    simulated in a transient, one record after another. Such a cell is run even if it has no
    model, as when it oscillates. The result then says why in `no_prediction`, and is not `ok`.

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
    # A whole array takes far longer than one cell, so this function has a timeout of its own.
    if options.get("timeout") is None:
        options["timeout"] = table.VERIFY["timeout"].default
    given_options = {name: value for name, value in options.items() if value is not None}
    correlator = open_correlator(target, given_options, table.VERIFY.keywords)
    setup = correlator.setup
    require_simulated_chips(correlator, "verify")
    refuse_options(setup.given, OUTSIDE_OPTIONS, "verify compares the cells alone")
    index, records = setup.parse_chip_index(chip), table.VERIFY["vectors"].parse(vectors)
    load_ohm = None if load is None else table.VERIFY["load"].parse(load)
    _require_small_enough(setup, records)
    # The reproducing command leaves out what is at its default.
    arguments = {"load": load_ohm, "chip": index or None}
    if records != table.VERIFY["vectors"].default:
        arguments["vectors"] = records

    r = np.linspace(-_LARGEST_R, _LARGEST_R, records)
    test = _Test(
        correlator, index, r, _random_records(setup, r), load_ohm, deck, flag_words(arguments)
    )
    with correlator.engine:
        result = test.result()
    return raise_warnings(result)
