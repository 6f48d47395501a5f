"""The search for a code that repeats: its lags form a ring, and its periods' powers are summed."""

from typing import NamedTuple

import numpy as np

from analogcorr.analyses.correlate.data import Peak
from analogcorr.analyses.correlate.search import CodeSearch, SearchFindings
from analogcorr.common.arrays import Array
from analogcorr.theory.search.lags import multiplier_readings
from analogcorr.theory.search.peaks import PowerMap, summed_power

# A peak is corrected for compression if its false-alarm probability is below this. The correction
# is measured over so many periods.
_CORRECTED_FALSE_ALARM = 0.5
_CORRECTION_PERIODS = 4


class _SummedPowers(NamedTuple):
    """The power of the readings, summed over the periods; shape (templates, Dopplers, lags).

    correlator, multiplier: that of the correlator, and that of an exact multiplier.
    constant_periods: how many periods were constant, and so added nothing.
    """

    correlator: Array
    multiplier: Array
    constant_periods: int


def search_ring(search: CodeSearch, pfa: float) -> SearchFindings:
    """Find every template's peaks over Doppler shift and lag, at the false-alarm rate `pfa`."""
    plan, templates = search.plan, search.templates
    powers = _sum_powers(search)
    periods = max(plan.periods - powers.constant_periods, 1)
    if search.shares_nodes:
        _correct_compression(search, _power_maps(search, powers.correlator, periods))
    maps = _power_maps(search, powers.correlator, periods)
    exact_maps = _power_maps(search, powers.multiplier, periods)
    # The multiplier would have this power if the samples were a copy of the template.
    sample_power = search.correlator.setup.input_level**2 * plan.components
    full_power = periods * sample_power * np.mean(np.abs(templates.values[0]) ** 2)

    def peak_at(template: int, lag: int) -> Peak:
        """The peak of a template at a lag, as the correlator and an exact multiplier see it."""
        spot, _ = maps[template].spot(lag)
        exact_spot, above_floor = exact_maps[template].spot(lag)
        exact_power = above_floor + exact_maps[template].floor.mean
        coefficient = float(min(np.sqrt(exact_power / full_power), 1.0))
        name = plan.names[template]
        return Peak(**vars(spot), code=name, exact=exact_spot, coefficient=coefficient)

    places = _peak_places(maps, pfa)
    best_template, _ = places[0]
    exact_peaks = [peak_at(template, lag) for template, lag in _peak_places(exact_maps, pfa)]
    best_maps = maps[best_template], exact_maps[best_template]
    over_floor = [power_map.power / power_map.floor.mean for power_map in best_maps]
    negative_lags = templates.length // 2 if plan.has_negative_lags else 0
    return SearchFindings(
        candidates=[peak_at(template, lag) for template, lag in places],
        missed=[peak for peak in exact_peaks if peak.exact.false_alarm <= pfa < peak.false_alarm],
        best_template=best_template,
        over_floor=np.roll(over_floor, negative_lags, axis=-1),
        first_lag=-negative_lags,
        lags_per_bin=1,
        needed_power=maps[best_template].needed_ratio(pfa),
        by_code=np.array([_highest_sigmas(maps, pfa), _highest_sigmas(exact_maps, pfa)]),
        cells=powers.correlator.size,
        constant_stretches=powers.constant_periods,
    )


def _sum_powers(search: CodeSearch) -> _SummedPowers:
    """Read every period at every Doppler shift, through the correlator and an exact multiplier."""
    plan, templates, reader = search.plan, search.templates, search.reader
    shape = len(plan.names), len(plan.dopplers), templates.length
    power, exact_power = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    floors = np.zeros(len(plan.dopplers))
    spectra = (templates.own_spectra / templates.length).astype(np.complex64)

    def add_block(starts: Array, stretches: Array, row: int) -> None:
        """Add a block of periods to the summed powers and the floor of one Doppler `row`."""
        samples = plan.wipe_carrier(stretches, starts, plan.dopplers[row])
        code_terms = reader.code_terms(samples)
        floors[row] += reader.wrong_lag_power(code_terms)
        by_template = reader(samples, code_terms, search.trim, search.noise_streams[row])
        for template, readings in enumerate(by_template):
            power[template, row] += summed_power(readings)
        is_complex = reader.is_complex(samples)
        for template, readings in enumerate(multiplier_readings(samples, templates, spectra)):
            exact_power[template, row] += summed_power(readings if is_complex else readings.real)

    constant_periods = 0
    for starts, results in search.map_blocks(add_block):
        if not results:
            constant_periods += len(starts)
    if floors.all():
        # Give all Doppler shifts one floor. A cell's gain depends on the spread of its input,
        # which differs where the carrier is a simple fraction of the rate and has few phases.
        power *= (np.median(floors) / floors)[:, None].astype(np.float32)
    return _SummedPowers(power, exact_power, constant_periods)


def _power_maps(search: CodeSearch, powers: Array, periods: int) -> list[PowerMap]:
    """Wrap each template's row of `powers`, a sum over so many periods, to find its peaks."""
    plan, templates = search.plan, search.templates
    # The power of noise has a gamma distribution, whose shape is ½ for each real reading in it.
    has_complex_readings = plan.is_complex or len(templates.parts) > 1
    period_shape = 1.0 if has_complex_readings else 0.5
    return [
        PowerMap(
            power=power,
            dopplers=plan.dopplers,
            autocorrelation=templates.autocorrelation(template),
            noise_shape=periods * period_shape,
            period_shape=period_shape,
            cells=powers.size,
        )
        for template, power in enumerate(powers)
    ]


def _correct_compression(search: CodeSearch, maps: list[PowerMap]) -> None:
    """Scale each peak, in the array that the maps share, to the power that shared nodes give."""
    starts, stretches = search.first_block
    starts, stretches = starts[:_CORRECTION_PERIODS], stretches[:_CORRECTION_PERIODS]
    for template, power_map in enumerate(maps):
        for lag, spot, _ in power_map.peaks(_CORRECTED_FALSE_ALARM):
            if spot.false_alarm < _CORRECTED_FALSE_ALARM:
                samples = search.plan.wipe_carrier(stretches, starts, spot.doppler)
                power_map.scale_peak(lag, search.compression(samples, template, spot.lag))


def _peak_places(maps: list[PowerMap], pfa: float) -> list[tuple[int, int]]:
    """The template and the lag of every peak in these maps, the most powerful first."""
    peaks = [
        (peak.power, template, peak.lag)
        for template, power_map in enumerate(maps)
        for peak in power_map.peaks(pfa)
    ]
    return [(template, lag) for _, template, lag in sorted(peaks, reverse=True)]


def _highest_sigmas(maps: list[PowerMap], pfa: float) -> list[float]:
    """How many σ the highest peak of each map stands out of its floor."""
    return [power_map.peaks(pfa)[0].spot.sigmas for power_map in maps]
