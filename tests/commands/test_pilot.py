"""The pilot calibration, against real records through the same chips and against closed forms."""

from statistics import NormalDist

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogcorr as ac
from analogcorr.analyses.mismatch.verdict import chip_space
from analogcorr.analyses.size.evaluation import Evaluator
from analogcorr.correlators.kinds import correlator_of
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.variation.spec import Spec

R = [-0.9, -0.5, 0.0, 0.5, 0.9]
HOT = {"corner": "ff", "temp": 125}
MP_CHIPS = {"n": 64, "r": R, **HOT}
# The mean over R of the squared weights (1 ∓ R)/2 with which the two records' errors count.
TWO_RECORDS = np.mean((1 + np.square(R)) / 2)


def readings_of(sums, readout, baselines):
    """The readings that a readout forms from S₊ and S₋, shape (readings, ...)."""
    if readout == "difference":
        return sums[:1] - sums[1:]
    if readout == "ratio":
        a, b = sums[0] - baselines[0].item(), sums[1] - baselines[1].item()
        return ((a - b) / (a + b))[None]
    return sums


def brute_force_mean_square(nominal, chip, *, pilots, repeats=1, records=1000):
    """The mean square by which a chip's estimates miss those of `nominal` on random records, after
    it has solved for an offset and a gain from `pilots` readings of each known record. The pilot is
    made afresh so many times. Only the inverse of the nominal curve is the package's."""
    design, x = nominal._estimator, ac.pilot_record(chip.n)

    def read(correlator, x, y, average_over=None):
        sums = correlator.sums(x, y)
        if average_over is not None:
            sums = sums.mean(axis=average_over)
        return readings_of(sums, design.readout, design.baselines)

    def estimate(readings):
        by_channel = zip(design.channels, readings, strict=True)
        return design._combine([channel.inverse.extended(row) for channel, row in by_channel])

    low, high = read(nominal, x, [-x, x]).T[..., None, None]
    every_x = np.broadcast_to(x, (repeats, 1, pilots, chip.n))
    chip_low, chip_high = (read(chip, every_x, sign * x, average_over=-1) for sign in (-1, 1))
    pairs = [ac.correlated(r, chip.n, trials=records, seed=k) for k, r in enumerate(R)]
    x, y = np.concatenate(pairs, axis=1)
    trimmed = low + (read(chip, x, y)[:, None] - chip_low) * (high - low) / (chip_high - chip_low)
    return np.mean((estimate(trimmed) - estimate(read(nominal, x, y))) ** 2)


def decibels(mean_square):
    return -10 * np.log10(mean_square)


def brute_force_chips_db(cell, count, shared, of_chip, pilots=1):
    nominal = ac.correlator(cell, r=R, **shared)
    chips = (ac.correlator(cell, chip=k, r=R, **shared, **of_chip) for k in range(count))
    return decibels([brute_force_mean_square(nominal, chip, pilots=pilots) for chip in chips])


@pytest.mark.parametrize("n", [1, 2, 3, 16, 1000])
def test_the_record_has_exactly_the_right_power(n):
    assert np.mean(ac.pilot_record(n, 0.5) ** 2) == pytest.approx(0.25, rel=1e-12)


def test_the_record_is_the_documented_one_for_good():
    quantiles = np.array([NormalDist().inv_cdf((k + 0.5) / 8) for k in range(8)])
    expected = quantiles[[0, 5, 2, 7, 4, 1, 6, 3]] / quantiles.std()
    assert_allclose(ac.pilot_record(8), expected, rtol=1e-12)
    for bad in ({"n": 0}, {"n": 2.5}, {"n": 2**40}, {"input_level": -1}):
        with pytest.raises(ac.InputError, match=next(iter(bad))):
            ac.pilot_record(**bad)


@pytest.mark.parametrize(
    ("cell", "shared"),
    [
        ("mp", {"n": 64}),
        ("mp", {"n": 512, "lanes": 8, "readout": "ratio"}),
        ("mp", {"n": 128, "lanes": 8, "readout": "joint"}),
        pytest.param("mp-charge", {"n": 32}, marks=pytest.mark.slow),
    ],
)
def test_each_chip_matches_brute_force_away_from_its_calibration(cell, shared):
    """With so many readings, a chip's own draw of their noise hardly matters."""
    errors = HOT | {"gain_error": "2%", "offset": 0.01, "noise": True, "calibration": "pilot"}
    errors |= {"adc_bits": 10, "adc_noise": 0.002, "adc_range": 3}
    options = shared | errors | {"r": R, "pilots": 512}
    expected_db = brute_force_chips_db(cell, 2, shared, errors, pilots=512)
    exact = ac.mismatch(cell, chips=2, exact=True, **options)
    assert exact.hdr_db["pilot"] == pytest.approx(expected_db, abs=0.3)
    replayed = ac.replay(cell, chip=1, **options)
    assert replayed.hdr_db["pilot"] == pytest.approx(exact.hdr_db["pilot"][1], abs=0.02)


@pytest.mark.parametrize(
    ("pilots", "errors"),
    [
        (1, {"adc_noise": 0.02}),
        (4, {"adc_noise": 0.01, "adc_bits": 6, "offset": 0.03}),
        (64, {"adc_bits": 6, "gain_error": "3%", "offset": 0.017}),
        (64, {"adc_bits": 6, "adc_noise": 0.008, "offset": 0.017}),
        (2, {"adc_noise": 0.01, "adc_range": 0.95}),
        (2, {"adc_noise": 0.01, "adc_bits": 7, "readout": "joint"}),
    ],
)
@pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")
def test_noise_and_rounding_average_as_they_do_in_brute_force(pilots, errors):
    shared = {"n": 256, "r": R, "readout": errors.get("readout")}
    options = shared | errors | {"calibration": "pilot", "pilots": pilots}
    nominal, chip = ac.correlator("ideal:lse", **shared), ac.correlator("ideal:lse", **options)
    mean_square = brute_force_mean_square(nominal, chip, pilots=pilots, repeats=512 // pilots)
    assert ac.analyze("ideal:lse", **options).hdr_db == pytest.approx(
        decibels(mean_square), abs=0.3
    )


def test_a_pilot_beyond_the_converter_is_warned_of_and_the_default_range_holds_it():
    options = {"n": 2**20, "r": [-0.3, 0.3], "adc_bits": 14, "calibration": "pilot"}
    assert ac.analyze("ideal:lse", **options).hdr_db > 75
    with pytest.warns(ac.warning_class("pilot-clipped")):
        assert ac.analyze("ideal:lse", adc_range=0.5, **options).hdr_db < 20


def test_each_chip_draws_its_own_noise_which_falls_with_the_readings():
    options = {"r": R, "adc_noise": 0.01, "chips": 2000, "calibration": "pilot"}
    u = np.linspace(-12, 12, 97)
    squarer = ac.curve(u, u**2)
    without = ac.analyze(squarer, r=R, adc_noise=0.01).hdr_db
    for pilots in (1, 4):
        hdr_db = ac.mismatch(squarer, pilots=pilots, **options).hdr_db["pilot"]
        added = np.mean(10 ** ((without - hdr_db) / 10)) - 1
        assert added == pytest.approx(TWO_RECORDS / pilots, rel=0.1)


def test_slow_noise_does_not_average():
    result = ac.analyze("lse-shared", n=16, r=R, noise=True, calibration="pilot", pilots=10**6)
    without = ac.analyze("lse-shared", n=16, r=R, noise=True)
    slow_share = (result.cost.noise_parts["slow"] / result.cost.noise_rms) ** 2
    added = 10 ** ((without.hdr_db - result.hdr_db) / 10) - 1
    assert added == pytest.approx(TWO_RECORDS * slow_share, rel=0.3)


@pytest.fixture(scope="module")
def chips():
    return ac.mismatch("mp", chips=1000, calibration="pilot", **MP_CHIPS)


def test_the_surrogate_has_the_same_chips_and_the_other_levels_stay(chips):
    exact = ac.mismatch("mp", chips=4, exact=True, calibration="pilot", **MP_CHIPS)
    assert chips.hdr_db["pilot"][:4] == pytest.approx(exact.hdr_db["pilot"], abs=0.5)
    plain = ac.mismatch("mp", chips=1000, **MP_CHIPS)
    assert list(chips.hdr_db) == [*plain.hdr_db, "pilot"]
    assert all(np.array_equal(plain.hdr_db[level], chips.hdr_db[level]) for level in plain.hdr_db)
    assert not {"pilots", "pilot_interval"} & plain.provenance.settings.keys()


def test_repeating_does_not_remove_what_mismatch_does_to_the_record(chips):
    """Each record errs like any other, so the pilot adds about `TWO_RECORDS` of a chip's error."""
    by_level = {level: np.mean(10 ** (-hdr_db / 10)) for level, hdr_db in chips.hdr_db.items()}
    assert 0.4 * TWO_RECORDS < by_level["pilot"] / by_level["gain"] - 1 < 1.5 * TWO_RECORDS


def test_the_far_tail_and_sizing_draw_the_same_errors_without_drawing_cells(chips):
    setup, spec = Setup.of(MP_CHIPS | {"calibration": "pilot"}), Spec(hdr=30.0, yield_=0.95)
    with Engine() as engine:
        correlator = correlator_of("mp", setup, engine)
        population = correlator.chips.population(["pilot"])
        space = chip_space(correlator, correlator.scorer(["pilot"]), spec, population)
        scores_db = space.score(np.random.default_rng(0).standard_normal((1000, space.size)))
        sized_db = Evaluator(spec, failing_share=0.05, with_timing=False)(correlator).score_db
    fifth_db, median_db = np.percentile(chips.hdr_db["pilot"], [5, 50])
    assert np.percentile(scores_db, [5, 50]) == pytest.approx([fifth_db, median_db], abs=0.3)
    assert sized_db == pytest.approx(fifth_db, abs=0.3)


def test_measured_cells_err_as_if_they_lay_in_a_random_order():
    rng, n = np.random.default_rng(0), 32
    u = np.linspace(-12, 12, 97)
    gains = 1 + 0.05 * rng.standard_normal(200)
    curves = ac.curve(u, gains[:, None] * u**2)
    with pytest.warns(ac.AnalogCorrWarning, match="traces"):
        result = ac.mismatch(curves, n=n, r=R, chips=2000, calibration="pilot")
    # A lane adds (gain − 1)·(x ± y)², where the reading of squarers is 4·R.
    of_record = gains.var() * np.var(4 * ac.pilot_record(n) ** 2) / n / 16
    of_signal = gains.var() * np.mean(16 * (1 + np.square(R))) / n / 16
    mean_square = np.mean(10 ** (-result.hdr_db["pilot"] / 10))
    assert decibels(mean_square) == pytest.approx(
        decibels(of_signal + TWO_RECORDS * of_record), abs=0.3
    )


def test_a_chip_reads_its_own_pilot_as_the_design_does():
    x = 0.5 * ac.pilot_record(3)
    options = {"n": 3, "input_level": 0.5}
    chip = ac.correlator("lse", chip=1, calibration="pilot", offset=0.1, **options, **HOT)
    nominal = ac.correlator("lse", **options)
    # Halfway between the two records, so that no estimate is clipped.
    halfway = [cells.sums(x, [-x, x]).mean(axis=1).reshape(2, 1, 1) for cells in (chip, nominal)]
    difference = chip._estimator(*halfway[0]) - nominal._estimator(*halfway[1])
    assert difference.item() == pytest.approx(0, abs=1e-9)


def test_a_pilot_removes_an_offset_but_no_error_of_the_signal_level():
    held, piloted = (
        ac.tolerance("ideal:mp", snr=23, calibration=level).tolerances
        for level in ("design", "pilot")
    )
    assert held["offset"] < 0.1
    assert piloted["offset"] is None
    assert piloted["input_level"] == pytest.approx(held["input_level"], rel=0.01)
    held_db, piloted_db = (
        ac.analyze("ideal:mp", cal_input_level=1.2, calibration=level).snr_db
        for level in ("design", "pilot")
    )
    assert piloted_db == pytest.approx(held_db, abs=1e-6)


def test_a_sweep_follows_drift_without_chips_and_counts_the_energy(tmp_path):
    over = {"calibration": ["design", "pilot"], "pilots": [5, 50]}
    with pytest.warns(ac.warning_class("option-idle")):
        result = ac.sweep("lse", over, temp=85, pilot_interval=100, hdr=35, cost=True)
    held, _, few, many = result.points
    assert not few.chips
    assert few.metrics["hdr_db"] > held.metrics["hdr_db"] + 10
    energy_j = held.metrics["counted_energy_j"]
    assert few.metrics["counted_energy_j"] == pytest.approx(1.1 * energy_j)
    assert many.metrics["tops_per_w"] == pytest.approx(held.metrics["tops_per_w"] / 2)
    assert result.best == {"calibration": "pilot", "pilots": 5}
    assert "--pilot-interval 100" in result.provenance.command

    cost = ac.cost("lse", temp=85, calibration="pilot", energy="supply")
    cost.save(tmp_path / "cost.json")
    assert ac.load(tmp_path / "cost.json").pilot_energy_j == pytest.approx(
        0.032 * cost.supply_energy_j
    )
    assert "32 readings for every 1,000 correlations" in cost.summary()


def test_cost_warns_of_pilots_without_a_pilot():
    with pytest.warns(ac.warning_class("option-idle"), match="--pilots has no effect"):
        result = ac.cost("lse", pilots=4)
    assert result.counted_energy_j == result.energy_j


def test_a_result_without_the_pilot_level_says_how_to_get_it():
    with pytest.raises(ac.InputError, match="run it again with calibration='pilot'"):
        ac.mismatch("lse", chips=10).yield_at(22, "pilot")


def test_a_sweep_judges_each_point_at_its_own_level():
    result = ac.sweep("lse", {"calibration": "offset,pilot"}, n=16, temp=85, hdr=30, chips=100)
    frame = result.to_pandas().reset_index()
    expected = [point.chips[point.parameters["calibration"]]["hdr_p5"] for point in result.points]
    assert list(frame["hdr_p5_db"]) == expected
    assert "pilot" not in result.points[0].chips


def test_a_pilot_places_a_threshold_nearly_as_well_as_a_tester():
    options = {"chips": 100, "loss": 1, "input_snr": -12, "offset": 0.1, "calibration": "pilot"}
    quiet, noisy = (
        ac.mismatch("lse", adc_noise=0.02, pilots=pilots, **options).loss_db for pilots in (999, 1)
    )
    assert np.median(quiet["design"]) > np.median(quiet["offset"]) + 3
    assert np.median(quiet["pilot"]) == pytest.approx(np.median(quiet["offset"]), abs=0.3)
    assert np.median(noisy["pilot"]) > np.median(quiet["pilot"]) + 0.3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ac.analyze("ideal:mp", calibration="gain"), "of a nominal chip.*design, pilot"),
        (lambda: ac.analyze("ideal:mp", calibration="pilot", pilots=0), "pilots=0"),
        (lambda: ac.detect("ideal:mp", input_snr=-15, pilots=4), "pilots"),
        (lambda: ac.calibrate("ideal:mp", calibration="pilot"), "the whole inverse"),
        (lambda: ac.sample("ideal:mp", calibration="pilot", cal_samples=99), "not learned"),
        (lambda: ac.mismatch("ideal:mp", calibration="pilot"), "nothing to mismatch"),
    ],
)
def test_what_a_pilot_means_nothing_for_is_refused(call, message):
    with pytest.raises(ac.InputError, match=message):
        call()
