"""Learning the inverse from readings at known R."""

import hashlib
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from analogcorr.analyses.calibrate.result import Calibration, estimator_of
from analogcorr.analyses.sample.compute import refuse_idle, sampled_warnings, source_of
from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError, refuse
from analogcorr.common.files import read_bytes
from analogcorr.common.progress import progress_bar
from analogcorr.common.text import counted
from analogcorr.common.version import __version__
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.kinds import Target, correlator_of
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_invertible
from analogcorr.engine.engine import Engine
from analogcorr.formats.pairs import Pairs, path_of, read_pairs
from analogcorr.formats.samples import read_readings
from analogcorr.options import table
from analogcorr.options.parsers import MAX_R_POINTS
from analogcorr.options.provenance import CommandSpelling, Provenance, flags
from analogcorr.options.setup import (
    CAL_CONDITIONS,
    Setup,
    prepare,
)
from analogcorr.options.signatures import takes_options
from analogcorr.results.result import raise_warnings
from analogcorr.theory.calibration.estimators import Estimator
from analogcorr.theory.calibration.inverse import Polynomial
from analogcorr.theory.calibration.readouts import read
from analogcorr.theory.curves.shared_forms import SharedForm
from analogcorr.theory.curves.surface import Surface
from analogcorr.theory.sampling.signals import Sampler, distribution_name
from analogcorr.theory.sampling.trials import Reads, Source
from analogcorr.theory.shared_node.lane import Lane
from analogcorr.variation.draws import Stream, generator

SPELLING = CommandSpelling("calibrate", idle=("chips", "exact"))


_MAX_SAMPLES = 2**30
_POOR_RESIDUAL = 0.05


def _check_points(r: Array, degree: int) -> None:
    # With no point to spare the residual would be zero, however poor the fit.
    if (count := len(np.unique(r))) < degree + 2:
        raise InputError(
            f"a polynomial of degree {degree} needs at least {degree + 2} different R, and there "
            f"are {count}; add some, or lower the degree"
        )


def _fitted(origin: Provenance, r: Array, readings: Array, degree: int, **rest: Any) -> Calibration:
    polynomial = Polynomial.fit(r, readings, degree)
    result = Calibration(
        provenance=origin,
        r=r,
        readings=readings,
        coefficients=polynomial.coefficients,
        center=polynomial.center[:, 0],
        half_span=polynomial.half_span[:, 0],
        **rest,
    )
    notes = list(result.warnings)
    steps = np.diff(polynomial(np.linspace(readings.min(1), readings.max(1), 200, axis=1)))
    if ((steps.min(axis=1) < 0) & (steps.max(axis=1) > 0)).any():
        notes.append(
            "the polynomial turns back within the readings' range; change the degree, or take "
            "more samples"
        )
    if result.rms_residual > _POOR_RESIDUAL:
        notes.append(
            f"the residual is {result.rms_residual:.2g} rms in R: the readings are noisy, or do "
            "not move one way with R"
        )
    return replace(result, warnings=tuple(dict.fromkeys(notes)))


def _from_readings(data: Pairs, degree: int) -> Calibration:
    path = path_of(data)
    notes: list[str] = []
    content = read_bytes(path) if path else b""
    r, values = read_readings(content, path, notes) if path else read_pairs(data, ("r", "reading"))
    _check_points(r, degree)
    if np.abs(r).max() > 1:
        raise InputError(
            f"R reaches {np.abs(r).max():g} in size; the first column must hold R, from -1 to 1, "
            "and the second the reading"
        )
    if (count := len(np.unique(values))) <= degree:
        raise InputError(f"the readings take only {counted(count, 'value')}, so they cannot tell R")
    command = shlex.join(["analogcorr", "calibrate", *flags({"readings": path, "degree": degree})])
    origin = Provenance(
        command=command if path else "",
        target=Path(path).name or "readings",
        source=path,
        sha256=hashlib.sha256(content).hexdigest() if path else "",
        settings={"degree": degree},
        versions={"analogcorr": __version__, "numpy": np.__version__},
    )
    order = np.argsort(r, kind="stable")
    return _fitted(
        origin, r[order], values[order][None], degree, readout="difference", warnings=tuple(notes)
    )


def _mean_sums(
    datapath: Reads, source: Source, records: int, setup: Setup, engine: Engine
) -> Array:
    """S₊ and S₋ over `records` records at each R, shape (2, K)."""
    total = np.zeros((2, len(setup.grid.r)))
    with progress_bar("Calibrating", records * total.shape[1], engine.progress) as advance:
        for k, r in enumerate(setup.grid.r):
            # `sample` has the streams below these, so it never tests on what was learned from.
            rng = generator(setup.seed, Stream.SIGNALS, MAX_R_POINTS + k)
            for x, y in source.records(r, records, rng):
                total[:, k] += datapath.sums(x, y, rng).sum(axis=1)
                advance(len(x))
    return total / records


def _kept_model(correlator: Correlator) -> dict[str, Any]:
    """The fields of a Calibration that let `estimate` pass samples through the same correlator."""
    if correlator.model.has_curve:
        return {
            "x": correlator.model.characteristic().curve.x,
            "h": correlator.model.characteristic().curve.h,
        }
    model = correlator.model.portable_lane
    if isinstance(model, SharedForm):
        return {"form": (model.name, *model.parameters.values())}
    return {
        name: model
        for name, kind in (("surface", Surface), ("lane", Lane))
        if isinstance(model, kind)
    }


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
    setup, engine = prepare(options, table.CALIBRATE.keywords)
    degree, name = (
        setup.degree or table.CALIBRATE["degree"].default,
        distribution_name(distribution),
    )
    if (target is None) == (readings is None):
        raise InputError("calibrate needs either a target or readings at known R, and not both")
    if target is None:
        assert readings is not None
        idle = {**setup.given, "hadamard": hadamard, "chip": chip, "degree": None}
        idle["distribution"] = name != "gaussian"
        refuse(idle, idle, "the readings are given, so only the degree is left to choose")
        return raise_warnings(_from_readings(readings, degree))

    index = None if chip is None else setup.chip_index(chip)
    refuse_idle(setup, index)
    refuse(
        setup.given,
        [*CAL_CONDITIONS, "cal_input_level", "recalibrate"],
        "the calibration is learned at corner, temp and vdd",
    )
    refuse(setup.given, ["calibration"], "the whole inverse is learned from these cells")
    source, grid = source_of(setup, distribution, hadamard), setup.grid
    _check_points(grid.r, degree)
    if (setup.cal_samples or 0) > _MAX_SAMPLES:
        raise InputError(f"cal_samples is over the limit of {_MAX_SAMPLES:,}")
    records = -(-(setup.cal_samples or table.CALIBRATE["cal_samples"].default) // setup.n)
    with engine:
        given = correlator_of(target, setup, engine, check=False)
        here = {name: setup.given.get(name.removeprefix("cal_")) for name in CAL_CONDITIONS}
        correlator = given.changed(**here)
        require_invertible(correlator)
        cells, moments = correlator.datapath(index)
        datapath = correlator.outside.after(cells)
        arguments = flags({"distribution": name, "hadamard": hadamard, "chip": index})
        origin = provenance_of(given, SPELLING, arguments, chips=True)
        exact = correlator.outside(correlator.model.respond(moments[0])).at(grid.r)
        kept = _kept_model(correlator) if index is None and not setup.errors else {}
    ideal = Estimator.fit(exact, setup.readout)
    plus, minus = _mean_sums(
        datapath, replace(source, batch=correlator.model.batch), records, setup, engine
    )
    gaussian = name == "gaussian" or hadamard
    settings = {k: v for k, v in origin.settings.items() if k not in CAL_CONDITIONS}
    settings |= {"degree": degree, "cal_samples": records * setup.n}
    result = _fitted(
        replace(
            origin, command="" if callable(distribution) else origin.command, settings=settings
        ),
        grid.r,
        np.array(read(setup.readout, plus, minus, ideal.baselines)),
        degree,
        warnings=sampled_warnings(correlator),
        readout=setup.readout,
        baselines=tuple(baseline.item() for baseline in ideal.baselines),
        plus_weight=ideal.plus_weight if setup.readout == "joint" else None,
        samples=records * setup.n,
        distribution=name,
        hadamard=bool(hadamard),
        input_level=setup.input_level,
        **(kept if gaussian else {}),
    )
    if gaussian:
        result = replace(
            result, bias=estimator_of(result)(exact.plus.mean, exact.minus.mean) - grid.r
        )
    return raise_warnings(result)
