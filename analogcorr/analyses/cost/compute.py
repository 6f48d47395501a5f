"""Measuring the costs of a cell."""

import math
from typing import Unpack

from analogcorr.analyses.cost.result import Cost
from analogcorr.correlators.correlator import Correlator
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_circuit
from analogcorr.options.provenance import CommandSpelling
from analogcorr.options.setup import OPTIONS, Options
from analogcorr.processes.process import COEFFICIENTS
from analogcorr.results.result import raise_warnings
from analogcorr.theory.baselines import baselines, constants, conversion_j

SPELLING = CommandSpelling("cost", idle=COEFFICIENTS, shows_baselines=True)


def cost_of(correlator: Correlator) -> Cost:
    """The costs of a correlator that is a circuit."""
    setup, costs = correlator.setup, vars(require_circuit(correlator, "cost").costs)
    given, bits = setup.baseline, setup.adc_bits or int(constants(setup.baseline)["bits"].value)
    snr_db = setup.own_snr_db(correlator.design_response)
    if not math.isnan(snr_db):
        held = setup.accuracy(
            correlator.response_as_read(noise=setup.noise), correlator.calibration_response
        )
        snr_db = float(held.snr_db)
    return Cost(
        provenance=provenance_of(correlator, SPELLING),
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
