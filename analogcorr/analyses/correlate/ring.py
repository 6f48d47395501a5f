"""The search for a code that repeats: its lags form a ring, and its periods' powers are summed."""

import numpy as np

from analogcorr.analyses.correlate.result import Peak
from analogcorr.analyses.correlate.search import Findings, Search
from analogcorr.common.arrays import Array
from analogcorr.theory.search.lags import multiplied
from analogcorr.theory.search.peaks import Landscape, summed_power

_REREAD_PERIODS = 4


def _powers(search: Search) -> tuple[Array, Array, int]:
    """The correlator's power and the multiplier's, each of shape (templates, Dopplers, lags), and
    the number of periods that were constant."""
    plan, templates, through = search.plan, search.templates, search.through
    own, exact = np.zeros((2, len(plan.names), len(plan.dopplers), templates.length), np.float32)
    floors = np.zeros(len(plan.dopplers))
    spectra = (templates.own_spectra / templates.length).astype(np.complex64)

    def at_one_shift(starts: Array, stretches: Array, row: int) -> None:
        z = plan.wiped(stretches, starts, plan.dopplers[row])
        terms = through.looked_up(z)
        floors[row] += through.floor(terms)
        for k, readings in enumerate(through(z, terms, search.trim, search.noise_streams[row])):
            own[k, row] += summed_power(readings)
        for k, readings in enumerate(multiplied(z, templates, spectra)):
            exact[k, row] += summed_power(readings if through.is_complex(z) else readings.real)

    silent = sum(len(starts) for starts, done in search.each_block(at_one_shift) if not done)
    if floors.all():
        # Give all Doppler shifts one floor. A cell's gain depends on the spread of its input,
        # which differs where the carrier is a simple fraction of the rate and has few phases.
        own *= (np.median(floors) / floors)[:, None].astype(np.float32)
    return own, exact, silent


def _correct_compression(search: Search, landscapes: list[Landscape]) -> None:
    """Scale each peak to the power that shared nodes really give."""
    starts, stretches = (each[:_REREAD_PERIODS] for each in search.first)
    for index, landscape in enumerate(landscapes):
        for at, spot, _ in landscape.peaks(0.5):
            if spot.false_alarm < 0.5:
                z = search.plan.wiped(stretches, starts, spot.doppler)
                landscape.scale(at, search.compression(z, index, spot.lag))


def search_ring(search: Search, pfa: float) -> Findings:
    """The peaks of every template over Doppler and lag, and the multiplier's at the same places."""
    plan, templates = search.plan, search.templates
    own_power, exact_power, silent = _powers(search)
    single = 1.0 if plan.is_complex or len(templates.parts) > 1 else 0.5
    periods, cells = max(plan.periods - silent, 1), own_power.size
    lobes = [templates.autocorrelation(k) for k in range(len(plan.names))]

    def landscapes(powers: Array) -> list[Landscape]:
        return [
            Landscape(power, plan.dopplers, lobe, periods * single, single, cells)
            for power, lobe in zip(powers, lobes, strict=True)
        ]

    if search.through.line.tangent.sums:
        _correct_compression(search, landscapes(own_power))
    own, exact = landscapes(own_power), landscapes(exact_power)
    sample_power = search.correlator.setup.input_level**2 * (1 + plan.is_complex)
    full_power = periods * sample_power * np.mean(np.abs(templates.values[0]) ** 2)

    def peak(k: int, at: int) -> Peak:
        theirs, above_floor = exact[k].spot(at)
        coefficient = min(np.sqrt((above_floor + exact[k].floor.mean) / full_power), 1.0)
        mine = vars(own[k].spot(at)[0])
        return Peak(**mine, code=plan.names[k], exact=theirs, coefficient=float(coefficient))

    def by_power(side: list[Landscape]) -> list[tuple[int, int]]:
        found = [(power, k, at) for k, each in enumerate(side) for at, _, power in each.peaks(pfa)]
        return [(k, at) for _, k, at in sorted(found, reverse=True)]

    places = by_power(own)
    best, shift = places[0][0], templates.length // 2 if plan.signed else 0
    exact_peaks = [peak(*place) for place in by_power(exact)]
    over_floor = [side[best].power / side[best].floor.mean for side in (own, exact)]
    return Findings(
        candidates=[peak(*place) for place in places],
        missed=[each for each in exact_peaks if each.exact.false_alarm <= pfa < each.false_alarm],
        best=best,
        over_floor=np.roll(over_floor, shift, axis=-1),
        first_lag=-shift,
        step=1,
        needed_power=own[best].needed(pfa),
        by_code=np.array(
            [[each.peaks(pfa)[0][1].sigmas for each in side] for side in (own, exact)]
        ),
        cells=cells,
        silent=silent,
    )
