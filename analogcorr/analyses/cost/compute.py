"""Measuring the costs of a cell."""

import math
from dataclasses import replace
from typing import Any

from analogcorr.analyses.cost.result import Cost
from analogcorr.correlators.correlator import Correlator, idle_pilot_options
from analogcorr.correlators.costs import counted_energy_j, pilot_energy_j
from analogcorr.correlators.kinds import Target, open_correlator
from analogcorr.correlators.provenance import provenance_of
from analogcorr.correlators.requirements import require_circuit
from analogcorr.correlators.reuse import reused
from analogcorr.options import table
from analogcorr.options.provenance import CommandSpelling
from analogcorr.options.signatures import takes_options
from analogcorr.processes.process import COEFFICIENTS
from analogcorr.results.result import raise_warnings
from analogcorr.theory.baselines import constants_with, conversion_energy_j, digital_baselines

SPELLING = CommandSpelling("cost", idle=COEFFICIENTS, shows_baselines=True, counts_energy=True)


def _nominal_snr_db(correlator: Correlator) -> float:
    """The SNR in dB without mismatch; NaN if g(R) cannot be inverted, which still has a cost."""
    setup = correlator.setup
    if math.isnan(setup.self_calibrated_snr_db(correlator.design_response)):
        return math.nan
    if setup.has_pilot:
        return float(correlator.nominal_accuracy().snr_db)
    response = correlator.response_as_read(noise=setup.noise)
    return float(setup.accuracy(response, correlator.calibration_response).snr_db)


def cost_of(correlator: Correlator) -> Cost:
    """The costs of a correlator that has a circuit, beside those of the digital baselines."""
    setup = correlator.setup
    costs = require_circuit(correlator, "cost").costs
    baseline_constants = constants_with(setup.baseline)
    bits = setup.adc_bits or int(baseline_constants["bits"].value)
    # The other readouts convert S₊ and S₋ separately.
    conversions = 1 if setup.readout == "difference" else 2
    snr_db = _nominal_snr_db(correlator)
    return Cost(
        provenance=provenance_of(correlator, SPELLING),
        **vars(costs),
        counted_energy_j=counted_energy_j(costs, setup),
        pilot_energy_j=pilot_energy_j(costs, setup),
        converter_bits=bits,
        converter_j=conversion_energy_j(bits, setup.baseline) * conversions,
        snr_db=snr_db,
        baselines=digital_baselines(setup.n, setup.grid.r, setup.baseline),
        constants={
            name: (constant.value, constant.source) for name, constant in baseline_constants.items()
        },
    )


@takes_options(table.COST)
def cost(target: Target, **options: Any) -> Cost:
    """Find the area, the supply power, the settling time, the energy and the noise of a cell.

    Its TOPS/W stand beside those of a digital correlator and of a sign correlator, whose constants
    `baseline` can replace.

    Returns
    -------
    Cost
        `area_um2` and `power_w` are for one cell, and `energy_j` and `supply_energy_j` are for one
        correlation of `n` samples. `settling_s` sets the sample rate, and `baselines` holds the
        digital correlators.

    Examples
    --------
    >>> result = ac.cost("mp")
    >>> print(f"{result.area_um2:.0f} µm², {result.power_w * 1e9:.0f} nW")
    56 µm², 559 nW
    """
    if options.get("calibration") is not None:
        table.COST["calibration"].parse(options["calibration"])
    correlator = open_correlator(target, options, table.COST.keywords)
    with correlator.engine:
        result = reused(cost_of, correlator)
    warnings = (*result.warnings, *idle_pilot_options(correlator.setup))
    return raise_warnings(replace(result, warnings=warnings))
