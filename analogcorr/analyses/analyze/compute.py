"""From a correlator to its g(R), error and SNR."""

from dataclasses import replace
from typing import Any

import numpy as np

from analogcorr.analyses.analyze.result import Analysis
from analogcorr.analyses.cost.compute import cost_of
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import NotInvertibleError
from analogcorr.correlators import requirements
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.drift import drift_advice
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.model import nominal_chip_moments
from analogcorr.correlators.provenance import provenance_of
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling
from analogcorr.options.signatures import takes_options
from analogcorr.processes.process import COEFFICIENTS
from analogcorr.results.result import raise_warnings
from analogcorr.theory.calibration.accuracy import Accuracy, cramer_rao, snr_db
from analogcorr.theory.calibration.estimators import require_invertible

SPELLING = CommandSpelling("analyze", idle=COEFFICIENTS, shows_baselines=True)

# First-order theory treats the inverse as straight over the spread of an estimate.
_FIRST_ORDER_SIGMA = 0.3
_COARSE_DB = 0.05
# In standard deviations of a reading.
_COARSE_STEP = 3.0
# A cell's g spans about 2·input_level. Below the first share of that it is the solver's rounding.
_DEAD_SPAN, _FAINT_SPAN = 1e-6, 1e-2


def _interpolation_error_db(correlator: Correlator, own_db: float) -> float:
    """The error falls with the square of the step, so it is a third of what thinning adds."""
    if (coarse := correlator.model.coarse_response) is None:
        return 0.0
    return abs(correlator.setup.own_snr_db(coarse) - own_db) / 3


def _faintness(correlator: Correlator) -> list[str]:
    """The SNR does not depend on gain, so by itself it would pass a cell that is all but dead."""
    grid = correlator.setup.grid
    span = float(np.ptp(correlator.model.response.g))
    if correlator.circuit is None or span > _FAINT_SPAN * grid.input_level:
        return []
    problem = f"the output barely moves: g(R) spans {span:.2g} signal units"
    if span < _DEAD_SPAN * grid.input_level:
        advice = f"{problem}; check the wiring and the bias, and scale h or f to 1 V for each unit"
        if remedy := correlator.circuit.remedy_for_flat_response():
            advice = f"{problem}. {remedy}"
        raise NotInvertibleError("\n".join([advice, *correlator.warnings]))
    text = f"{problem}, which noise and mismatch may swamp; check --noise and `mismatch`"
    return [Caveat("faint-output", text)]


def _caveats(correlator: Correlator, held: Accuracy, interpolation_db: float) -> list[str]:
    setup, notes = correlator.setup, _faintness(correlator)
    try:
        require_invertible(correlator.model.response.at(setup.grid.r), setup.readout)
    except NotInvertibleError as error:
        notes.append(Caveat("not-invertible", f"at {setup.operating}, {error}"))
    if held.sigma.max() > _FIRST_ORDER_SIGMA:
        worst = int(np.argmax(held.sigma))
        notes.append(
            Caveat(
                "first-order-rough",
                f"σ reaches {held.sigma[worst]:.2g} at R = {setup.grid.r[worst]:g}, where "
                "first-order theory is rough; `sample` measures the error directly",
            )
        )
    converter = correlator.outside.converter
    if converter and converter.step.max() > _COARSE_STEP * np.sqrt(
        correlator.model.response.at(setup.grid.r).var_f.mean() / setup.n
    ):
        notes.append(
            "the converter's step is larger than the scatter of a reading, so its error is not the "
            "even noise that it is taken for; `sample` measures it directly"
        )
    if "layout" in setup.given and not setup.gradient:
        notes.append("the layout has no effect without --gradient")
    if not np.isfinite(interpolation_db):
        notes.append(
            "the curve's points are far apart: with every other one, g(R) cannot be inverted, so "
            "the SNR rests on single points and may be far off; sweep with a finer step"
        )
    elif interpolation_db > _COARSE_DB:
        notes.append(
            f"the curve's points are far apart, which may move the SNR by {interpolation_db:.2f} "
            "dB; sweep with a finer step"
        )
    return notes


def _steps(correlator: Correlator) -> dict[str, float]:
    """The SNR after each term of the budget from the drift on, in the order of the signal."""
    setup = correlator.setup
    terms = [name for name in setup.errors if not name.startswith("adc")] + ["noise"] * setup.noise
    terms += [name for name in setup.errors if name.startswith("adc")]
    steps = {}
    for count, name in enumerate(["drift", *terms]):
        later = dict.fromkeys(term for term in terms[count:] if term != "noise")
        so_far = correlator.with_errors(**later) if later else correlator
        chip = so_far.response_as_read(noise="noise" in terms[:count])
        steps[name] = float(setup.accuracy(chip, so_far.calibration_response).snr_db)
    return steps


def nominal_hdr_db(correlator: Correlator) -> float:
    """Of a chip without mismatch."""
    scorer = replace(correlator.scorer(["design"]), cal_samples=None)
    hdr_db = scorer(nominal_chip_moments(correlator.model))["design"].hdr_db
    assert hdr_db is not None
    return float(hdr_db[0])


def analysis_of(correlator: Correlator, with_cost: bool = False) -> Analysis:
    """Its `cost` is measured on request, and whenever device noise is on."""
    setup, circuit = correlator.setup, correlator.circuit
    cost = cost_of(correlator) if with_cost else None
    grid, design = setup.grid, correlator.design_response
    requirements.require_invertible(correlator)

    if setup.noise:
        cost = cost or cost_of(correlator)
    response, bound = correlator.response_as_read(noise=setup.noise), cramer_rao(grid.r, setup.n)
    held = setup.accuracy(response, correlator.calibration_response)
    departs = setup.errors or setup.noise or setup.operating != setup.design
    own_db = setup.own_snr_db(design) if departs else float(held.snr_db)
    steps = {"sampling": float(snr_db(bound)), "shape": own_db}
    steps |= _steps(correlator) if setup.errors or setup.noise else {"drift": float(held.snr_db)}

    (label, ideal), characteristic = (
        correlator.model.ideal,
        correlator.model.characteristic(noise=setup.noise),
    )
    interpolation_db = _interpolation_error_db(correlator, own_db)
    notes = [*_caveats(correlator, held, interpolation_db), *(cost.warnings if cost else ())]
    if setup.bandwidth and not cost:
        notes.append("the bandwidth has no effect on the SNR without --noise")
    here = response.at(grid.r)
    return Analysis(
        provenance=provenance_of(correlator, SPELLING),
        warnings=tuple(dict.fromkeys([*correlator.warnings, *notes])),
        drift_advice=drift_advice(correlator),
        x=characteristic.curve.x,
        h=characteristic.curve.h,
        fitted_h=characteristic.fitted_h,
        fit=characteristic.fit,
        r=grid.r,
        g=here.g,
        dg_dr=here.dg_dr,
        var_f=here.var_f,
        sigma=held.sigma,
        bias=held.bias,
        crb_sigma=bound,
        ideal_label=label,
        ideal_g=ideal.at(grid.r).g,
        ideal_sigma=setup.accuracy(ideal, ideal).sigma,
        snr_db=float(held.snr_db),
        crb_snr_db=steps["sampling"],
        ideal_snr_db=setup.own_snr_db(ideal),
        recalibrated_snr_db=setup.own_snr_db(response) if departs else own_db,
        interpolation_error_db=interpolation_db,
        budget_db=dict(zip(steps, np.diff([0.0, *steps.values()]).tolist(), strict=True)),
        transistors=circuit.transistors if circuit else (),
        cost=cost,
        hdr_db=nominal_hdr_db(correlator) if departs else None,
        passives=circuit.passives if circuit else (),
        left_out=circuit.left_out_of_area if circuit else (),
        ideal_gain=characteristic.ideal_gain,
        surface=characteristic.surface,
        nodes=characteristic.nodes,
        model_error=correlator.model.trial_error,
    )


@takes_options(table.ANALYZE)
def analyze(target: Target, **options: Any) -> Analysis:
    """Find the curve, g(R), the error and the SNR of one nominal correlator.

    The calibration is made at `cal_corner`, `cal_temp` and `cal_vdd`, and held while the chip works
    at `corner`, `temp` and `vdd`. So drift appears as bias.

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
    correlator = open_correlator(target, options, table.ANALYZE.keywords)
    with correlator.engine:
        return raise_warnings(analysis_of(correlator))
