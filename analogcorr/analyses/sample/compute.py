"""`sample`: a correlator's error, measured by passing random records through it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from analogcorr.analyses.sample.result import Sampling
from analogcorr.analyses.sample.trials import CalibratedDatapath, Experiment, TrialStatistics
from analogcorr.analyses.sampling import (
    datapath_caveats,
    random_record_source,
    refuse_unused_options,
)
from analogcorr.common.caveats import Caveat
from analogcorr.common.errors import refuse_options
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.drift import drift_advice
from analogcorr.correlators.kinds import Target, correlator_of
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_invertible
from analogcorr.correlators.reuse import reused
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, flag_words
from analogcorr.options.setup import parse_options
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.results.variables import reading_unit_of
from analogcorr.theory.calibration.accuracy import cramer_rao, snr_db
from analogcorr.theory.calibration.estimators import TESTED_LEVELS, exact_estimator
from analogcorr.theory.calibration.hdr import hdr_db_of
from analogcorr.theory.sampling.signals import REFERENCES, Sampler, distribution_name
from analogcorr.theory.sampling.trials import RecordSource

SPELLING = CommandSpelling("sample", idle=("chips", "exact"))

# The HDR has no sampling error of R in it, so this many records over all R settle it. With many
# trials, one in so many is used.
_HDR_RECORDS = 5000
_TRIALS_PER_HDR_RECORD = 8
# Long records get fewer trials by default: about this many samples at each R, but no fewer than so
# many records.
_DEFAULT_SAMPLES = 2**20
_FEWEST_DEFAULT_TRIALS = 50
# The samples' mean square may differ from 1 by this, plus so many standard errors.
_POWER_TOLERANCE = 0.01
_POWER_SIGMAS = 5


@takes_options(table.SAMPLE)
def sample(
    target: Target,
    *,
    trials: int | None = None,
    distribution: str | Sampler = table.SAMPLE["distribution"].default,
    hadamard: bool = False,
    chip: int | None = None,
    **options: Any,
) -> Sampling:
    """Measure a correlator's error by passing random records of samples through it.

    `analyze` predicts the same figures to first order, and for Gaussian inputs alone. Here each R
    gets `trials` records of `n` pairs, of any `distribution`. The calibration always assumes
    Gaussian inputs. With `chip`, the samples pass through that chip's cells, and are read at the
    level `calibration`.

    Returns
    -------
    Sampling
        `snr_db` is the measured SNR, `snr_se_db` its standard error, and `first_order_snr_db` the
        prediction. `g`, `bias` and `sigma` have a value for each correlation in `r`.

    Examples
    --------
    >>> result = ac.sample("ideal:mp", trials=500, r=[-0.5, 0, 0.5])
    >>> print(f"{result.snr_db:.1f} dB measured, {result.first_order_snr_db:.1f} dB predicted")
    24.2 dB measured, 24.1 dB predicted
    """
    setup, engine = parse_options(options, table.SAMPLE.keywords)
    chip_index = None if chip is None else setup.parse_chip_index(chip)
    refuse_unused_options(setup, chip_index)
    if setup.calibration not in TESTED_LEVELS:
        reason = f"the {setup.calibration} calibration is not learned from samples"
        refuse_options(setup.given, ["cal_samples"], reason)
    source = random_record_source(setup, distribution, hadamard=hadamard)
    trial_count = _trial_count(trials, setup.n)
    arguments: dict[str, Any] = {
        "trials": trial_count,
        "distribution": distribution_name(distribution),
        "hadamard": bool(hadamard),
        "chip": chip_index,
    }
    with engine:
        correlator = correlator_of(target, setup, engine)
        return raise_warnings(reused(_sampling_of, correlator, source, arguments))


def _sampling_of(
    correlator: Correlator, source: RecordSource, arguments: dict[str, Any]
) -> Sampling:
    """Pass records from `source` through a correlator. `arguments` holds the checked values of the
    keywords that `sample` names itself."""
    setup = correlator.setup
    require_invertible(correlator)
    experiment, predicted = _prepare_experiment(
        correlator, source, arguments["trials"], arguments["chip"]
    )
    provenance = provenance_of(correlator, SPELLING, flag_words(arguments), chips=True)
    advice = drift_advice(correlator, setup.calibration)
    if callable(source.distribution):  # No command can repeat a user's own sampler.
        provenance = replace(provenance, command="")

    points = experiment.run(setup.grid.r, setup.seed, correlator.engine)
    caveats = [*datapath_caveats(correlator), *_power_caveats(points)]
    return Sampling(
        provenance=provenance,
        warnings=tuple(dict.fromkeys(caveats)),
        drift_advice=advice,
        n=setup.n,
        calibration=setup.calibration,
        r=setup.grid.r,
        reading_unit=reading_unit_of(correlator),
        **arguments,
        **predicted,
        **_measured_fields(points, with_hdr=experiment.nominal is not None),
    )


def _trial_count(trials: int | None, n: int) -> int:
    """The number of records at each R: `trials` once checked, or the default for n pairs."""
    if trials is None:
        affordable = max(_DEFAULT_SAMPLES // n, _FEWEST_DEFAULT_TRIALS)
        trials = min(table.SAMPLE["trials"].default, affordable)
    return int(table.SAMPLE["trials"].parse(trials))


def _prepare_experiment(
    correlator: Correlator, source: RecordSource, trials: int, chip: int | None
) -> tuple[Experiment, dict[str, Any]]:
    """Simulate and calibrate the nominal cells, or those of one `chip`.

    Returns the experiment that samples them, and the fields of a `Sampling` that theory predicts.
    """
    setup, level = correlator.setup, correlator.setup.calibration
    scorer = correlator.scorer([level])
    cells, moments, learning = correlator.datapath_and_learning(scorer, chip)
    datapath = correlator.outside.after(correlator.model.with_memory(cells))
    nominal = _hdr_reference(correlator, chip)
    responses = scorer.cell_responses(moments)
    accuracy = scorer.accuracy(responses, learning)[level]
    response, _, estimators = scorer.calibrate(responses, learning)
    experiment = Experiment(
        source=replace(source, batch=correlator.model.batch),
        tested=CalibratedDatapath(datapath, estimators[level]),
        nominal=nominal,
        trials=trials,
        hdr_trials=max(_HDR_RECORDS // len(setup.grid.r), trials // _TRIALS_PER_HDR_RECORD),
    )
    # The scorer's arrays have a row for each chip, and here there is one.
    hdr_db = None
    if nominal and accuracy.hdr_db is not None:
        hdr_db = float(accuracy.hdr_db[0])
    crb_sigma = cramer_rao(setup.grid.r, setup.n)
    predicted = {
        "first_order_g": response.g[0],
        "first_order_bias": accuracy.bias[0],
        "first_order_sigma": accuracy.sigma[0],
        "first_order_snr_db": float(accuracy.snr_db[0]),
        "first_order_hdr_db": hdr_db,
        "crb_sigma": crb_sigma,
        "crb_snr_db": float(snr_db(crb_sigma)),
    }
    return experiment, predicted


def _hdr_reference(correlator: Correlator, chip: int | None) -> CalibratedDatapath | None:
    """The nominal correlator at its design condition, without noise or memory, which the HDR is
    measured against.

    It is None if the correlator that is sampled is that one itself.
    """
    setup = correlator.setup
    has_errors = (
        setup.outside_errors or setup.noise or setup.operating_condition != setup.design_condition
    )
    if chip is None and not has_errors and correlator.model.memory_variance is None:
        return None
    design_condition = vars(setup.design_condition) if correlator.circuit else {}
    datapath, _ = correlator.changed(**design_condition, noise=None, bandwidth=None).datapath()
    estimator = exact_estimator(correlator.calibration_response, setup.readout, setup.degree)
    return CalibratedDatapath(datapath, estimator)


def _measured_fields(points: list[TrialStatistics], *, with_hdr: bool) -> dict[str, Any]:
    """The fields of a `Sampling` that come from the statistics of the records at each R."""
    names = ("g", "g_se", "var_f", "bias", "bias_se", "sigma", "sigma_se", "error", "error_se")
    by_r = {name: np.array([getattr(point, name) for point in points]) for name in names}
    # The SNR is −20·log₁₀ of the mean error, so it moves by this for each unit of relative change.
    db_per_neper = 20 / math.log(10)
    snr_se_db = db_per_neper * np.linalg.norm(by_r["error_se"]) / by_r["error"].sum()
    hdr_mean_square = np.mean([point.hdr_mean_square for point in points])
    return {
        **by_r,
        "reference_error": {
            name: np.array([point.reference_error[name] for point in points]) for name in REFERENCES
        },
        "snr_db": float(snr_db(by_r["error"])),
        "snr_se_db": float(snr_se_db),
        "hdr_db": float(hdr_db_of(hdr_mean_square)) if with_hdr else None,
    }


def _power_caveats(points: list[TrialStatistics]) -> list[Caveat]:
    """A caveat if the samples that were drawn do not have the mean square of 1 that is assumed."""
    power = np.mean([point.power for point in points])
    standard_error = np.linalg.norm([point.power_se for point in points]) / len(points)
    if abs(power - 1) <= _POWER_TOLERANCE + _POWER_SIGMAS * standard_error:
        return []
    text = (
        f"the sampler's mean square is {power:.3g} where the calibration expects 1; give it zero "
        "mean and unit variance"
    )
    return [Caveat("samples-off-scale", text)]
