"""Pulses and delays that are planted at random, found again, and held against scipy."""

import numpy as np
import pytest
from scipy import signal, stats

import analogcorr as ac

EXACT = "ideal:empirical"
COLOURS = {
    "white": ([1], [1]),
    "low": ([1], [1, -0.9]),
    "high": ([1, -0.9], [1]),
    "band": signal.butter(2, [0.1, 0.4], "bandpass"),
    "voiced": ([1], np.r_[1, np.zeros(49), -0.9]),
}


def noise(rng, count, is_complex=False):
    """White, of unit power."""
    if is_complex:
        return (rng.standard_normal(count) + 1j * rng.standard_normal(count)) / np.sqrt(2)
    return rng.standard_normal(count)


def sound(rng, count, colour, is_complex=False):
    values = signal.lfilter(*COLOURS[colour], noise(rng, count + 1000, is_complex))[1000:]
    return values / values.std()


def in_syllables(rng, values):
    """The values in bursts of any loudness, with pauses."""
    loudness = np.repeat(rng.exponential(size=len(values)) ** 2, 400)[: len(values)]
    return values * (loudness + 0.01)


def pulse(rng, kind):
    if kind == "chirp":
        length = rng.integers(128, 400)
        return signal.chirp(np.arange(length), 0.05, length, 0.45)
    if kind == "code":
        return rng.choice([-1.0, 1.0], rng.integers(100, 300))
    if kind == "qpsk":
        return rng.choice([-1, 1], (rng.integers(64, 200), 2)) @ [1, 1j] / np.sqrt(2)
    k = np.arange(139)
    return np.exp(-1j * np.pi * rng.integers(1, 139) * k * (k + 1) / 139)  # Zadoff-Chu


def planted(template, lags, amplitudes, count):
    values = np.zeros(count, np.result_type(template, np.asarray(amplitudes)))
    for lag, amplitude in zip(lags, amplitudes, strict=True):
        values[lag : lag + len(template)] += amplitude * template
    return values


def lags_of(result):
    return sorted(peak.lag for peak in result.peaks)


def scipy_lags(a, b):
    return signal.correlation_lags(len(a), len(b)), np.abs(signal.correlate(a, b))


def overlap_coefficient(a, b, lag):
    a, b = a[max(lag, 0) :], b[max(-lag, 0) :]
    count = min(len(a), len(b))
    return np.corrcoef(a[:count], b[:count])[0, 1]


def pulse_train(seed):
    """A template, a recording of it, and where it was put: overlapping, back to back or sparse."""
    rng = np.random.default_rng(seed)
    template = pulse(rng, ["chirp", "code", "qpsk", "zadoff-chu"][seed % 4])
    length, is_complex = len(template), np.iscomplexobj(template)
    count = rng.choice([1, 2, 9, 12, 20, 60])
    gap = rng.choice([length // 3, length, 3 * length])
    gaps = gap + rng.integers(0, rng.choice([1, gap]), count)
    lags = np.cumsum(gaps) - gaps[0] + rng.choice([0, 300])
    amplitudes = 10 ** -rng.uniform(0, rng.choice([0, 0.4]), count)
    amplitudes = amplitudes * (np.exp(2j * np.pi * rng.random(count)) if is_complex else 1)
    values = planted(template, lags, amplitudes, lags[-1] + length + rng.choice([0, 2000]))
    values += rng.choice([0, 0.01, 0.15]) * noise(rng, len(values), is_complex)
    return template, values, list(lags)


@pytest.mark.parametrize("seed", range(16))
def test_every_pulse_is_found_once(seed):
    template, values, lags = pulse_train(seed)
    result = ac.correlate(values, code=template, using=EXACT, once=True)
    assert lags_of(result) == lags
    axis, heights = scipy_lags(values, template)
    assert axis[heights.argmax()] in lags
    for peak in result.peaks:
        expected = abs(overlap_coefficient(values, template, peak.lag))
        assert peak.coefficient == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_mp_finds_the_same_pulses(seed):
    template, values, lags = pulse_train(seed)
    result = ac.correlate(values, code=template, using="ideal:mp", once=True)
    assert lags_of(result) == lags
    assert not result.missed
    assert all(peak.exact.false_alarm <= result.pfa for peak in result.peaks)


def two_microphones(seed, paths):
    """Two noisy recordings of one sound, and the lag of each path. Either may have the echo."""
    rng = np.random.default_rng(seed)
    is_complex = rng.random() < 0.25
    source = sound(rng, 40_000, list(COLOURS)[seed % len(COLOURS)], is_complex)
    if rng.random() < 0.3:
        source = source * (1.1 + np.sin(np.arange(len(source)) / 150))
    lengths = rng.choice([4000, 8000, 8000, 8010, 20_000], 2)
    delay, echo = int(rng.integers(-1500, 1500)), int(rng.integers(60, 400))
    sources, lags = [source, source], [delay]
    if paths == 2:
        side = rng.integers(2)
        sources[side] = source + rng.choice([0.4, 0.6, 1.0]) * np.roll(source, echo)
        lags.append(delay - echo if side else delay + echo)
    a, b = (
        each[start : start + count] + rng.choice([0, 0.1, 0.5]) * noise(rng, count, is_complex)
        for each, start, count in zip(sources, (5000, 5000 + delay), lengths, strict=True)
    )
    return a, b, lags


@pytest.mark.parametrize("seed", range(15))
def test_one_path_is_one_peak_at_scipys_lag(seed):
    a, b, (delay,) = two_microphones(seed, 1)
    (peak,) = ac.correlate(a, code=b, using=EXACT).peaks
    axis, heights = scipy_lags(a, b)
    assert peak.lag == axis[heights.argmax()] == delay
    assert peak.coefficient == pytest.approx(abs(overlap_coefficient(a, b, delay)), rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_two_paths_are_two_peaks(seed):
    a, b, lags = two_microphones(seed, 2)
    assert lags_of(ac.correlate(a, code=b, using=EXACT)) == sorted(lags)


def test_the_lags_are_scipys_whichever_recording_is_longer():
    a, b, (delay,) = two_microphones(3, 1)
    a, b = a[:2500], b[:3100]
    for first, second, lag in ((a, b, delay), (b, a, -delay)):
        result = ac.correlate(first, code=second, using=EXACT)
        axis = signal.correlation_lags(len(first), len(second))
        assert (lags_of(result), result.cells) == ([lag], len(axis))
        assert result.lags[result.by_lag[0].argmax()] == pytest.approx(lag, abs=3)
        expected = signal.correlate(first - first.mean(), second - second.mean())[axis >= 0]
        readings = result.readings[0] + 1j * result.readings[1]
        np.testing.assert_allclose(
            readings / np.abs(readings).max(), expected / np.abs(expected).max(), atol=1e-9
        )


def test_a_doppler_shift_keeps_its_sign_when_the_second_recording_is_longer():
    source = noise(np.random.default_rng(0), 3000, True)
    shifted = source[1000:2500] * np.exp(2j * np.pi * 2e-3 * np.arange(1500))
    result = ac.correlate(shifted, code=source, using=EXACT, rate=1e6, doppler="-3k:3k:13")
    assert [(peak.lag, peak.doppler) for peak in result.peaks] == [(-1000, 2000)]


CHIRP = signal.chirp(np.arange(256), 0.05, 256, 0.45)


@pytest.mark.parametrize("target", [EXACT, "ideal:mp"])
@pytest.mark.parametrize(
    ("template", "lags", "amplitudes", "count"),
    [
        pytest.param(CHIRP, 300 * np.arange(250), np.ones(250), 75_000, id="across stretches"),
        pytest.param(CHIRP, 100 + 20 * np.arange(100), np.ones(100), 2500, id="13 deep"),
        pytest.param(CHIRP, [900, 905, 940, 1100], [1, 0.5, 0.15, 0.05], 3000, id="echoes"),
        pytest.param(ac.code("barker:13"), 13 * np.arange(99), np.ones(99), 1287, id="no gaps"),
        pytest.param(np.sin(0.7 * np.arange(200)), [300, 900], [1, 0.5], 2000, id="a tone"),
        pytest.param(signal.windows.gaussian(61, 7), [300, 900], [1, 0.5], 2000, id="one sign"),
    ],
)
def test_pulses_without_noise(target, template, lags, amplitudes, count):
    values = planted(template, lags, amplitudes, count)
    result = ac.correlate(values, code=template, using=target, once=True)
    assert lags_of(result) == list(lags)


def test_the_strongest_pulse_comes_first_and_a_cut_one_has_a_negative_lag():
    values = planted(CHIRP, [0, 1000, 2000], [1, 0.3, 2], 4000)[100:]
    result = ac.correlate(values, code=CHIRP, using=EXACT)
    assert [peak.lag for peak in result.peaks] == [1900, -100, 900]


@pytest.mark.parametrize(
    "changed",
    [
        pytest.param(lambda x: signal.resample(x, 2 * len(x))[1::2], id="half a sample late"),
        pytest.param(lambda x: signal.hilbert(x).imag, id="another phase"),
        pytest.param(
            lambda x: signal.lfilter(*signal.butter(2, [0.3, 0.5], "band"), x), id="filter"
        ),
    ],
)
def test_a_pulse_that_is_not_quite_the_template_is_one_peak(changed):
    values = changed(planted(CHIRP, [500, 2500], [1, 1], 4000))
    values += 0.003 * noise(np.random.default_rng(0), 4000)
    axis, heights = scipy_lags(values, CHIRP)
    lag = axis[heights[axis < 1500].argmax()]
    found = lags_of(ac.correlate(values, code=CHIRP, using=EXACT))
    assert found == pytest.approx([lag, lag + 2000], abs=1)


def test_a_pulse_is_one_peak_over_all_doppler_shifts():
    template, turns = signal.hilbert(CHIRP), 2j * np.pi * np.arange(4000) / 1e6
    values = 0.05 * noise(np.random.default_rng(0), 4000, True)
    for lag, shift in ((500, 2100), (2500, -3900)):
        values += planted(template, [lag], [1], 4000) * np.exp(turns * shift)
    result = ac.correlate(values, code=template, using=EXACT, rate=1e6, doppler="-6k:6k:7")
    assert sorted((p.lag, p.doppler) for p in result.peaks) == [(500, 2000), (2500, -4000)]


@pytest.mark.parametrize("count", [9, 20])
def test_many_paths_of_a_code_that_repeats(count):
    rng, code = np.random.default_rng(count), ac.code("mseq:8")
    lags = sorted(rng.choice(len(code), count, replace=False))
    period = sum(rng.uniform(0.25, 1) * np.roll(code, lag) for lag in lags)
    values = np.tile(period, 8) + 0.5 * noise(rng, 8 * len(code))
    assert lags_of(ac.correlate(values, code=code, using=EXACT)) == lags


def spoken(rng, count):
    """Syllables of a pitch and a formant of their own, with some breath."""
    syllables = []
    while sum(map(len, syllables)) < count:
        length = rng.integers(300, 1200)
        pitch = np.linspace(*rng.uniform(1 / 80, 1 / 50, 2), length)
        puffs = np.diff(np.floor(np.cumsum(pitch) + rng.random()), prepend=0)
        formant = [1, -1.92 * np.cos(rng.uniform(0.2, 0.8)), 0.92]
        voice = signal.lfilter([1], formant, puffs + 0.02 * noise(rng, length))
        syllables.append(rng.exponential() * np.hanning(length) * voice)
    return np.concatenate(syllables)[:count]


UNRELATED = {
    "white": lambda rng: (noise(rng, 2000), noise(rng, 1500)),
    "low": lambda rng: (sound(rng, 2000, "low"), sound(rng, 2000, "low")),
    "voiced": lambda rng: [in_syllables(rng, sound(rng, 2000, "voiced")) for _ in "ab"],
    "speech": lambda rng: (spoken(rng, 4000), spoken(rng, 3000)),
    "clicks": lambda rng: noise(rng, (2, 2000)) * (0.01 + (rng.random((2, 2000)) < 0.01)),
    "bursts": lambda rng: (in_syllables(rng, noise(rng, 3000)), CHIRP),
}


@pytest.mark.parametrize("searches", [10, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", UNRELATED)
def test_unrelated_signals_give_no_more_false_peaks_than_stated(kind, searches):
    rng, chances = np.random.default_rng(0), []
    for _ in range(searches):
        a, b = UNRELATED[kind](rng)
        chances.append(ac.correlate(a, code=b, using=EXACT, pfa=0.1).strongest.false_alarm)
    for rate in (0.1, 0.01, 1e-4):
        assert np.count_nonzero(np.array(chances) < rate) <= stats.binom.isf(0.05, searches, rate)


def test_speech_in_noise_is_one_peak():
    rng = np.random.default_rng(0)
    source = spoken(rng, 9000)
    a, b = (source[k : k + 8000] / source.std() + 0.6 * noise(rng, 8000) for k in (500, 480))
    for target in (EXACT, "ideal:mp"):
        (peak,) = ac.correlate(a, code=b, using=target).peaks
        assert (peak.lag, peak.coefficient) == (-20, pytest.approx(0.73, abs=0.03))


def test_one_short_sound_in_two_long_recordings_is_found():
    rng = np.random.default_rng(0)
    clap = planted(noise(rng, 600), [5000], [1], 16_000)
    a, b = (np.roll(clap, shift) + 0.3 * noise(rng, 16_000) for shift in (0, -50))
    assert lags_of(ac.correlate(a, code=b, using=EXACT)) == [50]


def test_two_recordings_that_are_both_too_long_to_hold(monkeypatch):
    monkeypatch.setattr("analogcorr.analyses.correlate.planning.MAX_CODE_LENGTH", 4000)
    source = noise(np.random.default_rng(0), 30_000)
    a, b = source[:14_000], source[11_000:]
    for first, second, lag in ((a, b, 11_000), (b, a, -11_000)):
        with pytest.warns(ac.AnalogCorrWarning, match="samples 10,500 to 13,999"):
            assert lags_of(ac.correlate(first, code=second, using=EXACT)) == [lag]
