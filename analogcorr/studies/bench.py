"""What the studies that push samples through cells share: the source, the cells and the checks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from analogcorr.common.arrays import Array
from analogcorr.common.errors import InputError
from analogcorr.spice.cell import Cell
from analogcorr.studies.costs import Cost, measure_cost
from analogcorr.studies.options import Setup, check_flag
from analogcorr.studies.replaying import chip_cells
from analogcorr.studies.subject import Subject
from analogcorr.theory.curve import Curve
from analogcorr.theory.hadamard import sign_flips
from analogcorr.theory.signals import Sampler, distribution_name
from analogcorr.theory.trials import Correlator, Lanes, Source

# One record is held at a time, which takes about 100 bytes for each sample.
MAX_RECORD = 2**22

CAL_CONDITIONS = ("cal_corner", "cal_temp", "cal_vdd")


def refuse(options: Mapping[str, Any], names: Iterable[str], reason: str) -> None:
    """Raise if any of these options is set, since it would have no effect."""
    for name in names:
        if options.get(name) is not None and options[name] is not False:
            raise InputError(f"{name} does not apply: {reason}; leave it out")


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
    signs = sign_flips(setup.n, setup.seed) if check_flag(hadamard, "hadamard") else None
    return Source(setup.n, distribution, setup.input_level, signs)


@dataclass(frozen=True, eq=False)
class Bench:
    """Cells to sample through, and their packed moments as a `Judge` takes them, (1, 2, F)."""

    correlator: Correlator
    moments: Array
    cost: Cost | None
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, subject: Subject, chip: int | None) -> "Bench":
        """The nominal cells, or those of one mismatched chip."""
        setup, nominal = subject.setup, subject.operating
        cost = measure_cost(subject) if setup.noise else None
        noise = Curve(cost.noise_x, cost.noise_by_x) if cost else None
        notes = list(cost.warnings if cost else ())
        if chip is None:
            transfers = [nominal]
            if setup.trimming != setup.operating:
                transfers.append(subject.nominal(setup.trimming).curve)
            packed = np.concatenate([h.moments(setup.grid.std).pack() for h in transfers])
            correlator, moments = Correlator(nominal, nominal, noise), np.tile(packed, (1, 2, 1))
        else:
            cells, packed = chip_cells(subject, chip)
            simulated = isinstance(subject.target, Cell)
            detail = subject.nominal(die=setup.die_to_die).detail if simulated else None
            plus, minus = (Lanes(Curve(cells.x, h), detail) for h in np.split(cells.h, 2))
            correlator = Correlator(plus, minus, noise)
            moments = packed.reshape(1, 2, setup.lanes, -1).mean(axis=2)
        return cls(correlator, moments, cost, tuple(notes))
