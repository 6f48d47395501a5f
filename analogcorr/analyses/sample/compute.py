"""Passing random records through a correlator."""

import math
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import repeat
from threading import Event, Lock
from typing import Any

import numpy as np

from analogcorr.analyses.sample.result import Sampling
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, refuse
from analogcorr.common.progress import progress_bar
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.drift import drift_advice
from analogcorr.correlators.kinds import Target, correlator_of
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_invertible
from analogcorr.engine.concurrency import numpy_threads
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling, flags
from analogcorr.options.setup import Setup, prepare
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.theory.calibration.accuracy import cramer_rao, snr_db
from analogcorr.theory.calibration.estimators import Estimator, exact_estimator
from analogcorr.theory.calibration.hdr import hdr_of
from analogcorr.theory.numerics.hadamard import sign_flips
from analogcorr.theory.sampling.signals import REFERENCES, Sampler, distribution_name
from analogcorr.theory.sampling.trials import Datapath, Reads, Source, root_mean_square
from analogcorr.variation.draws import Stream, generator

SPELLING = CommandSpelling("sample", idle=("chips", "exact"))

# One record is held at a time, which takes about 100 bytes for each sample.
MAX_RECORD = 2**22

# The HDR has no sampling error of R in it, so so many records over all R settle it.
_HDR_RECORDS = 5000
# Long records get fewer trials by default: about this many samples at each R, in at least 50.
_DEFAULT_SAMPLES = 2**20


def refuse_idle(setup: Setup, chip: int | None) -> None:
    """Refuse the options that need a chip or device noise when there is none."""
    if not setup.noise:
        refuse(setup.given, ["bandwidth"], "device noise is off")
    if chip is None:
        names = ["chips", "exact", "devices", "die_to_die", *([] if setup.noise else ["lanes"])]
        refuse(setup.given, names, "without a chip's index, the cells have no mismatch")


def source_of(setup: Setup, distribution: str | Sampler, hadamard: bool) -> Source:
    """The checked source of a setup. The transform's sign flips come from its seed."""
    distribution_name(distribution)
    if setup.n > MAX_RECORD:
        raise InputError(f"n={setup.n:,} is too long to sample; the limit is {MAX_RECORD:,}")
    signs = sign_flips(setup.n, setup.seed) if table.SAMPLE["hadamard"].parse(hadamard) else None
    return Source(setup.n, distribution, setup.input_level, signs)


def sampled_warnings(correlator: Correlator) -> tuple[str, ...]:
    """The caveats of a correlator that samples have passed through."""
    if correlator.circuit and correlator.setup.noise:
        return (*correlator.warnings, *correlator.circuit.costs.warnings)
    return correlator.warnings


def _measure(
    source: Source,
    datapath: Reads,
    estimator: Estimator,
    hdr_reference: tuple[Datapath, Estimator] | None,
    trials: int,
    compared: int,
    r: float,
    rng: np.random.Generator,
    advance: Callable[[int], None],
) -> dict[str, float]:
    """The statistics at one R. Only a few numbers of each record are kept.

    yardstick: the nominal correlator and its calibration, to measure the HDR against on the first
        `compared` records.
    """
    kept, start, nominal = np.empty((3 + len(REFERENCES), trials)), 0, []
    for x, y in source.records(r, trials, rng):
        others = [reference(x, y) for reference in REFERENCES.values()]
        power = np.vecdot(x, x) / x.shape[-1] / source.input_level**2
        kept[:, start : start + len(x)] = [*datapath.sums(x, y, rng), power, *others]
        if hdr_reference and start < compared:
            nominal.append(hdr_reference[0].sums(x, y, rng))
        start += len(x)
        advance(len(x))
    plus, minus, power, *others = kept
    miss, f, root = estimator(plus[None], minus[None])[0] - r, plus - minus, math.sqrt(trials)
    found = {"g": f.mean(), "g_se": f.std(ddof=1) / root, "var_f": source.n * f.var(ddof=1)}
    found |= {"bias": miss.mean(), "bias_se": miss.std(ddof=1) / root}
    found |= {"power": power.mean(), "power_se": power.std(ddof=1) / root}
    found["apart"] = 0.0
    if hdr_reference:
        same = hdr_reference[1].unclipped(*np.hstack(nominal))
        apart = estimator.unclipped(*kept[:2, None, : same.shape[-1]])[0] - same
        found["apart"] = np.mean(apart**2)
    spread = (miss - miss.mean()) * math.sqrt(trials / (trials - 1))
    found["sigma"], found["sigma_se"] = root_mean_square(spread)
    found["error"], found["error_se"] = root_mean_square(miss)
    return found | {k: root_mean_square(v - r)[0] for k, v in zip(REFERENCES, others, strict=True)}


def _at_each_r(
    measure: Callable[..., dict[str, float]],
    setup: Setup,
    threads: int,
    advance: Callable[[int], None],
) -> list[dict[str, float]]:
    """Each R has its own random numbers, so the threads do not change the result."""
    stopped, one_at_a_time = Event(), Lock()

    def step(records: int) -> None:
        if stopped.is_set():
            raise CancelledError
        with one_at_a_time:
            advance(records)

    streams = [generator(setup.seed, Stream.SIGNALS, k) for k in range(len(setup.grid.r))]
    with ThreadPoolExecutor(threads) as pool:
        try:
            run = pool.map if threads > 1 else map
            return list(run(measure, setup.grid.r, streams, repeat(step)))
        finally:
            stopped.set()


def _yardstick(correlator: Correlator, chip: int | None) -> tuple[Datapath, Estimator] | None:
    """None if the correlator is the nominal one itself."""
    setup = correlator.setup
    if chip is None and not (setup.errors or setup.noise or setup.operating != setup.design):
        return None
    where = vars(setup.design) if correlator.circuit else {}
    datapath, _ = correlator.changed(**where, noise=None, bandwidth=None).datapath()
    return datapath, exact_estimator(correlator.calibration_response, setup.readout, setup.degree)


def _power_note(power: Array, error: Array) -> list[str]:
    if abs(power.mean() - 1) <= 0.01 + 5 * np.linalg.norm(error) / len(error):
        return []
    return [
        f"the sampler's mean square is {power.mean():.3g} where the calibration expects 1; give "
        "it zero mean and unit variance"
    ]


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
    setup, engine = prepare(options, table.SAMPLE.keywords)
    index = None if chip is None else setup.chip_index(chip)
    refuse_idle(setup, index)
    level, grid = setup.calibration, setup.grid
    if level in ("theory", "design"):
        refuse(setup.given, ["cal_samples"], f"the {level} calibration is not learned from samples")
    source = source_of(setup, distribution, hadamard)
    if trials is None:
        trials = min(table.SAMPLE["trials"].default, max(_DEFAULT_SAMPLES // setup.n, 50))
    count = table.SAMPLE["trials"].parse(trials)
    name = distribution_name(distribution)
    with engine:
        correlator = correlator_of(target, setup, engine)
        require_invertible(correlator)
        cells, moments = correlator.datapath(index)
        datapath, hdr_reference = correlator.outside.after(cells), _yardstick(correlator, index)
        scorer, source = correlator.scorer([level]), replace(source, batch=correlator.model.batch)
        arguments = {"trials": count, "distribution": name, "hadamard": hadamard, "chip": index}
        origin = provenance_of(correlator, SPELLING, flags(arguments), chips=True)
        advice = drift_advice(correlator, level)
        theory = scorer(moments, index or 0)[level]
        response, _, estimators = scorer.calibrated(
            scorer.cells_of(moments), scorer.learning(index or 0, 1)
        )

    compared = max(_HDR_RECORDS // len(grid.r), count // 8)
    measure = partial(_measure, source, datapath, estimators[level], hdr_reference, count, compared)
    # A user's sampler may have a state, and long records take much memory.
    alone = callable(distribution) or setup.n > source.batch
    threads = 1 if alone else numpy_threads(engine)
    with progress_bar("Sampling", count * len(grid.r), engine.progress) as advance:
        rows = _at_each_r(measure, setup, threads, advance)
    found = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    notes = _power_note(found.pop("power"), found.pop("power_se"))
    hdr_db = float(hdr_of(found.pop("apart").mean()))
    references = {key: found.pop(key) for key in REFERENCES}
    bound, error = cramer_rao(grid.r, setup.n), found["error"]
    result = Sampling(
        provenance=replace(origin, command="") if callable(distribution) else origin,
        warnings=tuple(dict.fromkeys([*sampled_warnings(correlator), *notes])),
        drift_advice=advice,
        n=setup.n,
        trials=count,
        distribution=name,
        hadamard=bool(hadamard),
        chip=index,
        calibration=level,
        r=grid.r,
        **found,
        first_order_g=response.g[0],
        first_order_bias=theory.bias[0],
        first_order_sigma=theory.sigma[0],
        crb_sigma=bound,
        reference_error=references,
        snr_db=float(snr_db(error)),
        snr_se_db=float(20 / math.log(10) * np.linalg.norm(found["error_se"]) / error.sum()),
        first_order_snr_db=float(theory.snr_db[0]),
        crb_snr_db=float(snr_db(bound)),
        hdr_db=hdr_db if hdr_reference else None,
        first_order_hdr_db=float(theory.hdr_db[0])
        if hdr_reference and theory.hdr_db is not None
        else None,
    )
    return raise_warnings(result)
