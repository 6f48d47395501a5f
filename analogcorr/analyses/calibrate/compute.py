"""`calibrate`: learning the polynomial that turns a reading into R, from readings at known R."""

from typing import Any

from analogcorr.analyses.calibrate.fitting import require_enough_points
from analogcorr.analyses.calibrate.from_readings import calibration_from_readings
from analogcorr.analyses.calibrate.from_samples import TrainingPlan, calibration_from_samples
from analogcorr.analyses.calibrate.result import Calibration
from analogcorr.analyses.sampling import random_record_source, refuse_unused_options
from analogcorr.common.errors import InputError, refuse_options
from analogcorr.correlators.kinds import Target, correlator_of
from analogcorr.formats.pairs import Pairs
from analogcorr.options import table
from analogcorr.options.setup import CAL_CONDITIONS, PILOT_OPTIONS, Setup, parse_options
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.theory.sampling.signals import Sampler, distribution_name

_MAX_SAMPLES = 2**30


@takes_options(table.CALIBRATE)
def calibrate(
    target: Target | None = None,
    *,
    readings: Pairs | None = None,
    distribution: str | Sampler = table.CALIBRATE["distribution"].default,
    hadamard: bool = False,
    chip: int | None = None,
    **options: Any,
) -> Calibration:
    """Learn R as a polynomial in a correlator's reading, from readings at known R.

    Give either a `target`, through which `cal_samples` random samples pass at each correlation in
    `r`, or your own `readings`. With `readings`, `degree` is the only other option.

    Returns
    -------
    Calibration
        `apply` turns readings into R, and `rms_residual` is the error of the fit in R. Give the
        calibration, or the file that it is saved in, to `estimate` as `using`.

    Examples
    --------
    >>> known_r = np.linspace(-0.9, 0.9, 19)
    >>> calibration = ac.calibrate(readings=(known_r, np.sinh(known_r)), degree=3)
    >>> print(np.round(calibration.apply(np.sinh(0.5)), 2))
    0.5

    From a correlator:

    >>> calibration = ac.calibrate("ideal:lse", cal_samples=16384)
    >>> round(calibration.rms_residual, 3)
    0.007
    """
    setup, engine = parse_options(options, table.CALIBRATE.keywords)
    degree = setup.degree or table.CALIBRATE["degree"].default
    has_other_distribution = distribution_name(distribution) != "gaussian"
    if (target is None) == (readings is None):
        raise InputError("calibrate needs either a target or readings at known R, and not both")
    if target is None:
        assert readings is not None
        unused = {keyword: value for keyword, value in setup.given.items() if keyword != "degree"}
        unused |= {"hadamard": hadamard, "chip": chip, "distribution": has_other_distribution}
        refuse_options(
            unused, unused, "the readings are given, so only the degree is left to choose"
        )
        return raise_warnings(calibration_from_readings(readings, degree))
    plan = _training_plan(setup, degree, distribution, chip, hadamard=hadamard)
    # The options are checked against the design once the calibration's conditions have been set.
    correlator = correlator_of(target, setup, engine, check=False)
    return raise_warnings(calibration_from_samples(correlator, plan))


def _training_plan(
    setup: Setup, degree: int, distribution: str | Sampler, chip: int | None, *, hadamard: bool
) -> TrainingPlan:
    """Check the options of a calibration that is learned from random samples, and collect them."""
    chip_index = None if chip is None else setup.parse_chip_index(chip)
    refuse_unused_options(setup, chip_index)
    refuse_options(
        setup.given,
        [*CAL_CONDITIONS, "cal_input_level", "recalibrate"],
        "the calibration is learned at corner, temp and vdd",
    )
    refuse_options(
        setup.given,
        ["calibration", *PILOT_OPTIONS],
        "the whole inverse is learned from these cells",
    )
    source = random_record_source(setup, distribution, hadamard=hadamard)
    require_enough_points(setup.grid.r, degree)
    min_samples = setup.cal_samples or table.CALIBRATE["cal_samples"].default
    if min_samples > _MAX_SAMPLES:
        raise InputError(f"cal_samples is over the limit of {_MAX_SAMPLES:,}")
    return TrainingPlan(source, min_samples, degree, chip_index)
