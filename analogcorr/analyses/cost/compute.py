"""Measuring the costs of a cell."""

import math
from typing import Any, Unpack

from analogcorr.analyses.cost.result import Cost
from analogcorr.correlators.interface import Correlator
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.options.provenance import CommandSpelling
from analogcorr.options.setup import OPTIONS, Options
from analogcorr.processes.process import COEFFICIENTS
from analogcorr.results.result import raise_warnings
from analogcorr.theory.baselines import baselines, constants, conversion_j

SPELLING = CommandSpelling("cost", idle=COEFFICIENTS, shows_baselines=True)


def cost_of(correlator: Correlator[Any]) -> Cost:
    """The costs of a correlator that is a circuit."""
    setup, costs = correlator.setup, vars(correlator.costs)
    given, bits = setup.baseline, setup.adc_bits or int(constants(setup.baseline)["bits"].value)
    snr_db = setup.own_snr_db(correlator.design_response)
    if not math.isnan(snr_db):
        held = setup.accuracy(correlator.as_read(setup.noise), correlator.known_response)
        snr_db = float(held.snr_db)
    return Cost(
        provenance=correlator.provenance(SPELLING),
        **costs,
        converter_bits=bits,
        converter_j=conversion_j(bits, given) * (1 if setup.readout == "difference" else 2),
        snr_db=snr_db,
        baselines=baselines(setup.n, setup.grid.r, given),
        constants={name: (c.value, c.source) for name, c in constants(given).items()},
    )


def cost(target: Target, **options: Unpack[Options]) -> Cost:
    """Area, supply power, settling time, energy for each correlation, and noise of a cell.

    Its TOPS/W stand beside those of a digital and a sign correlator, whose constants `baseline` can
    replace: `multiply`, `add`, `xnor` and `walden` in joules, and `bits`.
    """
    correlator = open_correlator(target, options, OPTIONS)
    with correlator.engine:
        return raise_warnings(cost_of(correlator))
