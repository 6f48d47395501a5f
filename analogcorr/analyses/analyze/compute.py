"""From a correlator to its g(R), its error and its SNR, without mismatch."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from analogcorr.analyses.analyze.caveats import analysis_caveats
from analogcorr.analyses.analyze.result import Analysis
from analogcorr.analyses.cost.result import Cost
from analogcorr.common.caveats import Caveat
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.drift import drift_advice
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_invertible
from analogcorr.correlators.reuse import reused
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling
from analogcorr.options.setup import Setup
from analogcorr.options.signatures import takes_options
from analogcorr.processes.process import COEFFICIENTS
from analogcorr.results.result import raise_warnings
from analogcorr.theory.calibration.accuracy import cramer_rao, snr_db
from analogcorr.theory.calibration.estimators import PILOT

SPELLING = CommandSpelling("analyze", idle=COEFFICIENTS, shows_baselines=True, counts_energy=True)


def _interpolation_error_db(correlator: Correlator, shape_snr_db: float) -> float:
    """How far the spacing of the model's table may move `shape_snr_db`, in dB.

    The error grows with the square of the step, so it is a third of what doubling the step adds.
    """
    coarse = correlator.model.coarse_response
    if coarse is None:
        return 0.0
    return abs(correlator.setup.self_calibrated_snr_db(coarse) - shape_snr_db) / 3


def _snr_after_each_error(correlator: Correlator) -> dict[str, float]:
    """The SNR in dB as drift, and then each further error, is switched on. They come in the order
    in which the signal meets them: the converter's errors follow the device noise."""
    setup = correlator.setup
    errors = [] if correlator.model.memory_variance is None else ["memory"]
    errors += [name for name in setup.outside_errors if not name.startswith("adc")]
    if setup.noise:
        errors.append("noise")
    errors += [name for name in setup.outside_errors if name.startswith("adc")]

    snr_db_after = {}
    for count, name in enumerate(["drift", *errors]):
        switched_on, still_off = errors[:count], errors[count:]
        resets = dict.fromkeys(error for error in still_off if error in setup.outside_errors)
        with_errors_so_far = correlator.with_errors(**resets) if resets else correlator
        response = with_errors_so_far.response_as_read(
            noise="noise" in switched_on, memory="memory" in switched_on
        )
        snr_db_after[name] = float(
            setup.accuracy(response, with_errors_so_far.calibration_response).snr_db
        )
    return snr_db_after


def _budget_db(
    correlator: Correlator, *, bound_db: float, shape_db: float, final_db: float
) -> dict[str, float]:
    """The SNR budget: the Cramér–Rao bound, and then what each cause adds to it, in dB. The terms
    sum to `final_db`. `shape_db` is the SNR of the curve alone, calibrated on itself."""
    snr_db_after = {"sampling": bound_db, "shape": shape_db}
    has_memory = correlator.model.memory_variance is not None
    if correlator.setup.outside_errors or correlator.setup.noise or has_memory:
        snr_db_after |= _snr_after_each_error(correlator)
    else:
        snr_db_after["drift"] = final_db
    changes_db = np.diff([0.0, *snr_db_after.values()]).tolist()
    return dict(zip(snr_db_after, changes_db, strict=True))


def nominal_hdr_db(correlator: Correlator) -> float:
    """The HDR in dB of a chip without mismatch, with the calibration that all chips share and any
    pilot."""
    hdr_db = correlator.nominal_accuracy().hdr_db
    assert hdr_db is not None
    return float(hdr_db)


def _is_disturbed(correlator: Correlator) -> bool:
    """Whether drift, memory, noise or an outside error makes the chip differ from its
    calibration."""
    setup, has_memory = correlator.setup, correlator.model.memory_variance is not None
    has_drift = setup.operating_condition != setup.design_condition
    return bool(setup.outside_errors or setup.noise or has_drift or has_memory)


def _cost_of(correlator: Correlator) -> Cost:
    """The correlator's costs. Most analyses have none, and do not wait for this import."""
    from analogcorr.analyses.cost.compute import cost_of

    return cost_of(correlator)


def _cost_caveats(setup: Setup, cost: Cost | None) -> Sequence[Caveat]:
    """The warnings of the measured costs or, without those, one that a bandwidth has no effect."""
    if cost:
        return cost.warnings
    if setup.bandwidth:
        return [Caveat("option-idle", "the bandwidth has no effect on the SNR without --noise")]
    return []


def analysis_of(
    correlator: Correlator, *, with_cost: bool = False, with_traces: bool = True
) -> Analysis:
    """Analyse a correlator. Its costs are measured if `with_cost` is set or device noise is on.

    with_traces: whether it has `nodes` and `waveforms`, which only one that may be shown needs.
    """
    setup, model, circuit = correlator.setup, correlator.model, correlator.circuit
    r = setup.grid.r
    cost = _cost_of(correlator) if with_cost else None
    require_invertible(correlator)
    if setup.noise and cost is None:
        cost = _cost_of(correlator)

    response = correlator.response_as_read(noise=setup.noise)
    accuracy = setup.accuracy(response, correlator.calibration_response)
    final_db = float(accuracy.snr_db)
    is_disturbed = _is_disturbed(correlator)
    shape_db = (
        setup.self_calibrated_snr_db(correlator.design_response) if is_disturbed else final_db
    )
    bound_sigma = cramer_rao(r, setup.n)
    bound_db = float(snr_db(bound_sigma))
    budget_db = _budget_db(correlator, bound_db=bound_db, shape_db=shape_db, final_db=final_db)
    if setup.has_pilot:
        accuracy = correlator.nominal_accuracy()
        budget_db[PILOT] = float(accuracy.snr_db) - final_db
        final_db = float(accuracy.snr_db)

    ideal_label, ideal = model.ideal
    characteristic = model.characteristic()
    nodes = model.node_traces(noise=setup.noise) if with_traces else None
    interpolation_error_db = _interpolation_error_db(correlator, shape_db)
    caveats = analysis_caveats(correlator, accuracy, interpolation_error_db)
    caveats += _cost_caveats(setup, cost)

    on_grid = response.at(r)
    return Analysis(
        provenance=provenance_of(correlator, SPELLING),
        warnings=tuple(dict.fromkeys([*correlator.warnings, *caveats])),
        drift_advice=drift_advice(correlator),
        x=characteristic.curve.x,
        h=characteristic.curve.h,
        fitted_h=characteristic.fitted_h,
        fit=characteristic.fit,
        r=r,
        g=on_grid.g,
        dg_dr=on_grid.dg_dr,
        var_f=on_grid.var_f,
        sigma=accuracy.sigma,
        bias=accuracy.bias,
        crb_sigma=bound_sigma,
        ideal_label=ideal_label,
        ideal_g=ideal.at(r).g,
        ideal_sigma=setup.accuracy(ideal, ideal).sigma,
        snr_db=final_db,
        crb_snr_db=bound_db,
        ideal_snr_db=setup.self_calibrated_snr_db(ideal),
        recalibrated_snr_db=setup.self_calibrated_snr_db(response) if is_disturbed else shape_db,
        interpolation_error_db=interpolation_error_db,
        budget_db=budget_db,
        transistors=circuit.transistors if circuit else (),
        cost=cost,
        hdr_db=nominal_hdr_db(correlator) if is_disturbed else None,
        passives=circuit.passives if circuit else (),
        left_out=circuit.left_out_of_area if circuit else (),
        ideal_gain=characteristic.ideal_gain,
        surface=characteristic.surface,
        nodes=nodes,
        waveforms=model.waveforms() if with_traces else None,
        model=model.chosen_name,
        model_error=model.trial_error,
        shape_error=model.shape_error,
    )


@takes_options(table.ANALYZE)
def analyze(target: Target, **options: Any) -> Analysis:
    """Find the curve, g(R), the error and the SNR of one nominal correlator.

    The calibration is made at `cal_corner`, `cal_temp` and `cal_vdd`, and held while the chip works
    at `corner`, `temp` and `vdd`. So drift appears as bias, unless a pilot follows it.

    Returns
    -------
    Analysis
        `snr_db` is the SNR. `g`, `bias` and `sigma` are the mean reading, and the bias and the
        scatter of the estimate, at each correlation in `r`. `x` and `h` are the cell's curve.

    Examples
    --------
    >>> round(ac.analyze("ideal:mp").snr_db, 2)
    24.43

    A simulated cell with other parameters, and four times as many samples:

    >>> cell = ac.cell("mp", gamma=2, i_unit="20n")
    >>> result = ac.analyze(cell, n=1024, r=[-0.5, 0, 0.5])
    >>> result.sigma.round(3)
    array([0.033, 0.032, 0.033])
    """
    if options.get("calibration") is not None:
        table.ANALYZE["calibration"].parse(options["calibration"])
    correlator = open_correlator(target, options, table.ANALYZE.keywords)
    with correlator.engine:
        return raise_warnings(reused(analysis_of, correlator))
