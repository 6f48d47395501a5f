"""Searching recordings: synthetic ones with known peaks, and the direct sum through a chip."""

import json
import tarfile
import tracemalloc

import numpy as np
import pytest
from scipy.io import wavfile

import analogcorr as ac

CODE = ac.code("mseq:7")


def noisy(lag=40, periods=4, amplitude=0.7, seed=0):
    noise = np.random.default_rng(seed).standard_normal(periods * len(CODE))
    return amplitude * np.tile(np.roll(CODE, lag), periods) + noise


def satellites(rate, milliseconds, carrier, *signals):
    """Each of `signals` is a PRN, its lag, its Doppler shift and its C/N₀."""
    rng, k = np.random.default_rng(1), np.arange(round(rate * milliseconds / 1000))
    z = rng.standard_normal(len(k)) + 1j * rng.standard_normal(len(k))
    for prn, lag, doppler, cn0 in signals:
        chips = ac.code(f"gps:{prn}")[((k - lag) * 1.023e6 // rate).astype(int) % 1023]
        z += (
            np.sqrt(2 * 10 ** (cn0 / 10) / rate)
            * chips
            * np.exp(2j * np.pi * (carrier + doppler) * k / rate)
        )
    return z


def found(result):
    return [(peak.code, peak.lag, peak.doppler) for peak in result.peaks]


@pytest.mark.parametrize(
    ("target", "options", "tolerance"),
    [
        ("ideal:lse", {}, 1e-10),
        ("mp", {"chip": 2, "gain_error": 0.02, "offset": 0.1}, 1e-10),
        ("gilbert", {"chip": 2, "n": 127, "lanes": 1}, 1e-9),
        ("mp-charge", {"chip": 2, "n": 31}, 0.25),
        ("ideal:mp-shared", {"n": 127}, 0.15),
    ],
)
def test_the_fft_is_the_direct_sum(target, options, tolerance):
    code = ac.code("mseq:5") if options.get("n") == 31 else CODE
    x = np.random.default_rng(0).standard_normal(len(code))
    result = ac.correlate(x, code=code, using=target, **options)
    apply = ac.correlator(target, **{"n": len(code), **options})
    direct = apply((x - x.mean()) / x.std(), [np.roll(code, lag) for lag in range(len(code))])
    error = np.sqrt(np.mean((result.readings[0] + result.trim - direct) ** 2)) / direct.std()
    assert error < tolerance
    if tolerance < 1e-6:
        assert result.model_error < 1e-9
    else:
        assert result.model_error == pytest.approx(error, rel=0.6)


def test_i_and_q_through_the_lanes_of_a_chip():
    rate, z = 2.046e6, satellites(2.046e6, 1, 0, (7, 100, 500, 55))
    result = ac.correlate(z, code="gps:7", using="mp", chip=0, rate=rate, doppler=[500], n=31)
    z = (z - z.mean()) * np.sqrt(2) / z.std() * np.exp(-2j * np.pi * 500 * np.arange(len(z)) / rate)
    apply, code = ac.correlator("mp", chip=0, n=2046, lanes=31), np.repeat(ac.code("gps:7"), 2)
    for lag in (0, 100, 2045):
        direct = apply([z.real, z.imag], np.roll(code, lag)) - result.trim
        np.testing.assert_allclose(result.readings[:, lag], direct, atol=1e-12)


@pytest.mark.parametrize("target", ["mp", pytest.param("mp-charge", marks=pytest.mark.slow)])
def test_satellites_in_two_bits(command, tmp_path, target):
    signals = [(5, 1611, 1000, 49), (13, 4, -2000, 46), (2, 4000, 0, 44)]
    x = satellites(4.092e6, 6, 1.023e6, *signals).real
    (np.sign(x) * np.where(abs(x) > 1, 3, 1)).astype(np.int8).tofile(tmp_path / "sky.bin")
    search = (
        "--rate",
        "4.092M",
        "--carrier",
        "1.023MHz",
        "--doppler",
        "-2k:2k:9",
        "--code",
        "gps:1-6,13",
    )
    outputs = [word for end in ("html", "nc", "csv") for word in ("--out", f"a.{end}")]
    chip = ("--using", target, "--chip", 1, "-n", 32)
    done = command("correlate", "sky.bin", "--format", "int8", *search, *chip, "--json", *outputs)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    peaks = [(peak["code"], peak["lag"], peak["doppler"]) for peak in result["peaks"]]
    assert peaks == [
        (f"gps:{prn}", pytest.approx(lag, abs=1), shift) for prn, lag, shift, _ in signals
    ]
    losses = [peak["exact"]["snr_db"] - peak["snr_db"] for peak in result["peaks"]]
    assert all(-0.3 < loss < 1.5 for loss in losses)
    assert any(losses)
    assert ac.load(tmp_path / "a.nc").to_dict() == result


def test_a_rate_that_is_no_multiple_of_the_code():
    z = satellites(2.5004e6, 30, 0, (9, 777, -250, 41))
    result = ac.correlate(z, code="gps:9", using="ideal:mp", rate=2.5004e6, doppler="-500:500:5")
    assert found(result) == [("gps:9", pytest.approx(777, abs=1), -250)]


def test_noise_gives_false_peaks_at_the_stated_rate():
    rng = np.random.default_rng(5)
    results = [
        ac.correlate(rng.standard_normal(508), code=CODE, using="ideal:mp") for _ in range(200)
    ]
    assert 0.03 < np.mean([result.strongest.false_alarm < 0.1 for result in results]) < 0.16


@pytest.mark.parametrize("target", ["ideal:empirical", "ideal:mp", "ideal:mp-charge"])
def test_a_carrier_with_four_phases_has_the_floor_of_any_other(target):
    x = np.random.default_rng(0).choice([-3, -1, -1, 1, 1, 3], 1016 * 300)
    search = {"rate": 8e6, "chip_rate": 1e6, "carrier": 2e6, "doppler": "-4k:4k:5"}
    result = ac.correlate(x, code="mseq:7", using=target, **search)
    assert not result.peaks
    assert np.ptp(result.power_map.mean(axis=1)) < 0.04


def test_two_paths_are_two_peaks():
    x = noisy(40, 20, 0.6) + 0.4 * np.tile(np.roll(CODE, 90), 20)
    assert [lag for _, lag, _ in found(ac.correlate(x, code="mseq:7", using="ideal:mp"))] == [
        40,
        90,
    ]


@pytest.mark.parametrize("target", ["ideal:mp", "ideal:mp-charge"])
def test_a_code_that_comes_once(target):
    x = np.random.default_rng(0).standard_normal(200_000)
    for lag in (65_500, 199_873):
        x[lag : lag + 127] += 1.5 * CODE
    result = ac.correlate(x, code=CODE, using=target, once=True)
    assert sorted(lag for _, lag, _ in found(result)) == [65_500, 199_873]
    assert result.model_error < (1e-9 if target == "ideal:mp" else 0.15)


def test_a_strong_pulse_on_shared_nodes_is_read_exactly():
    x, code = np.random.default_rng(0).standard_normal(3000), ac.code("barker:13")
    x[700:713] += 6 * code
    peak = ac.correlate(x, code=code, using="ideal:mp-shared", once=True).strongest
    windows = np.lib.stride_tricks.sliding_window_view((x - x.mean()) / x.std(), 13)
    power = ac.correlator("ideal:mp-shared", n=13)(windows, code) ** 2
    real = 10 * np.log10(power[700] / np.delete(power, range(688, 713)).mean() - 1)
    assert (peak.lag, peak.snr_db) == (700, pytest.approx(real, abs=1))
    assert peak.snr_db < peak.exact.snr_db - 3


def test_a_chips_own_pattern_is_no_peak():
    x = np.random.default_rng(0).standard_normal(127 * 3000)
    for chip in range(6):
        assert not ac.correlate(x, code=CODE, using="mp", chip=chip, pfa=3e-3).peaks


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"doppler": "-30k:30k:3"}, "can miss a signal"),
        ({"doppler": "1k:3k:3"}, "edge of the Doppler search"),
        ({"carrier": "5MHz"}, "wiped off at 0 Hz"),
    ],
)
def test_a_search_that_may_miss_says_so(options, said):
    with pytest.warns(ac.AnalogCorrWarning, match=said):
        ac.correlate(noisy(), code=CODE, using="ideal:mp", rate=1e6, **options)


@pytest.mark.parametrize("kind", [float, complex])
def test_a_second_recording(kind):
    a, b, c, d = np.random.default_rng(0).standard_normal((4, 3000))
    source, noise = (a + 1j * b, c + 1j * d) if kind is complex else (a, c)
    options = {"using": "mp", "chip": 0, "n": 16}
    early = ac.correlate(np.roll(source, -17) + noise, code=source, **options)
    inside = ac.correlate(source + noise, code=source[1200:1700], **options)
    assert [lag for result in (early, inside) for _, lag, _ in found(result)] == [-17, 1200]
    assert max(early.model_error, inside.model_error) < 0.02


def test_noise_and_a_converter_cost_what_detect_says():
    x, options = noisy(periods=1500, amplitude=0.3), {"adc_noise": 0.1, "adc_bits": 8}
    (peak,) = ac.correlate(x, code=CODE, using="ideal:empirical", **options).peaks
    expected = ac.detect("ideal:empirical", code=CODE, adc_noise=0.1).loss_db
    assert peak.exact.snr_db - peak.snr_db == pytest.approx(expected, abs=0.25)


def test_an_untrimmed_offset_raises_the_floor():
    trimmed, left = (
        ac.correlate(noisy(), code=CODE, using="ideal:mp", offset=0.3, calibration=level)
        for level in ("offset", "design")
    )
    assert (trimmed.trim, left.trim) == pytest.approx((0.3, 0))
    default = ac.correlate(noisy(), code=CODE, using="ideal:mp", offset=0.3)
    assert (default.trim, default.provenance.settings["calibration"]) == (trimmed.trim, "offset")
    assert left.strongest.snr_db < trimmed.strongest.snr_db - 3


def sigmf(folder, values, datatype, **more):
    values.tofile(folder / "a.sigmf-data")
    known = {"core:datatype": datatype, "core:sample_rate": 1e6, **more}
    (folder / "a.sigmf-meta").write_text(json.dumps({"global": known, "captures": [{}]}))
    return folder / "a.sigmf-meta"


def test_every_format_gives_the_same_search(tmp_path):
    pairs = np.round(20 * np.column_stack([noisy(), noisy(seed=1)]))
    z, time = pairs @ [1, 1j], np.arange(len(pairs)) * 1e-6

    def raw(kind, values=pairs):
        values.astype(kind).tofile(path := tmp_path / f"{kind}.bin")
        return path

    np.save(tmp_path / "z.npy", z)
    np.save(tmp_path / "pairs.npy", pairs.T)
    wavfile.write(tmp_path / "a.wav", 1_000_000, pairs.astype(np.int16))
    np.savetxt(
        tmp_path / "a.csv", np.c_[time, pairs], delimiter=",", header="time,I,Q", comments=""
    )
    meta = sigmf(tmp_path, pairs.astype(">i2"), "ci16_be")
    with tarfile.open(tmp_path / "b.sigmf", "w") as archive:
        for path in (meta, meta.with_suffix(".sigmf-data")):
            archive.add(path, f"b/{path.name}")
    given = {"rate": "1MHz", "iq": True}
    files = [
        *((raw(kind), {"format": kind, **given}) for kind in ("int8", "int16", "float32")),
        (raw("uint8", pairs + 128), {"format": "cu8", "rate": 1e6}),
        (raw("complex64", z), {"format": "complex64", "rate": 1e6}),
        *((tmp_path / name, given) for name in ("z.npy", "pairs.npy")),
        *((tmp_path / name, {"iq": True}) for name in ("a.wav", "a.csv")),
        *((tmp_path / name, {}) for name in ("a.sigmf-meta", "a.sigmf-data", "b.sigmf")),
    ]
    search = {"code": "mseq:7", "using": "ideal:mp", "doppler": "-2k,0,1k"}
    expected = ac.correlate(z, rate=1e6, **search)
    assert found(expected) == [("mseq:7", 40, 0)]
    for path, options in files:
        result = ac.correlate(path, **search, **options)
        np.testing.assert_allclose(result.by_lag, expected.by_lag, atol=1e-4, err_msg=path.name)
    one = ac.correlate(tmp_path / "a.csv", x="Q", code="mseq:7", using="ideal:mp")
    assert one.peaks == ac.correlate(pairs[:, 1], code="mseq:7", using="ideal:mp").peaks


@pytest.mark.parametrize(
    ("head", "mark"), [("", "."), ("volts\n", "."), ("# scope\n", "."), ("U\n", ",")]
)
def test_one_column_of_text(write, head, mark):
    x, search = noisy().round(4), {"code": "mseq:7", "using": "ideal:mp"}
    path = write(head + "".join(f"{value}\n".replace(".", mark) for value in x), "a.csv")
    result = ac.correlate(path, decimal="," if mark == "," else None, **search)
    np.testing.assert_allclose(result.readings, ac.correlate(x, **search).readings, atol=1e-9)


@pytest.mark.parametrize(("row", "text", "said"), [(0, "n/a", "in row 3"), (9, "", "from 11 on")])
def test_a_lost_value_in_one_column_is_named(write, row, text, said):
    lines = list(map(str, noisy()))
    lines[row] = text
    with pytest.warns(ac.AnalogCorrWarning, match=said):
        ac.correlate(write("\n".join(["v", *lines, ""]), "a.csv"), code=CODE, using="ideal:mp")


def test_a_table_that_has_lost_its_q(write):
    path = write("time,I\n" + "".join(f"{k}e-3,{v}\n" for k, v in enumerate(noisy())), "a.csv")
    with pytest.raises(ac.InputError, match="a column of I and one of Q"):
        ac.correlate(path, iq=True, code="mseq:7", using="ideal:mp")


def test_a_long_recording_is_not_held(tmp_path):
    peaks = []
    for periods in (1000, 10_000):
        (20 * noisy(periods=periods)).astype(np.int8).tofile(tmp_path / "a.bin")
        tracemalloc.start()
        ac.correlate(tmp_path / "a.bin", format="int8", code=CODE, using="ideal:mp")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    ("values", "options", "said"),
    [
        (noisy()[:100], {}, "shorter than the code"),
        (noisy()[:-1], {"iq": True}, "odd count"),
        (noisy()[:-1], {"format": "int16"}, "no whole number of int16"),
        (noisy(), {"code": "gps:1"}, "does not say its sample rate.*like rate='12MHz'"),
        (noisy(), {"carrier": 100}, "does not say its sample rate"),
        (noisy(), {"code": "gps:1", "rate": 1000}, "a chip needs a sample"),
        (noisy(), {"format": None}, "give format"),
        (noisy(), {"format": "int9"}, "did you mean 'int8'"),
        (noisy(), {"periods": 5}, "holds 4 whole periods"),
        (noisy(), {"pfa": 1}, "strictly between 0 and 1"),
        (noisy(), {"rate": 1e3, "doppler": "-5:5"}, "not a range"),
        (noisy(), {"rate": 1e3, "doppler": "-5:5:2Hz"}, "not a range"),
        (noisy(), {"code": "gps5"}, "write gps:PRN"),
        (np.full(600, 0.3), {}, "constant signal"),
        (np.zeros(0), {}, "holds 0 samples"),
    ],
)
def test_a_recording_that_cannot_be_searched(tmp_path, values, options, said):
    (20 * values).astype(np.int8).tofile(tmp_path / "a.bin")
    with pytest.raises(ac.InputError, match=said):
        ac.correlate(
            tmp_path / "a.bin",
            **{"format": "int8", "code": "mseq:7", "using": "ideal:mp", **options},
        )


@pytest.mark.parametrize(
    ("datatype", "more", "said"),
    [
        ("cf32_le", {}, "NaN"),
        ("ci12", {}, "unknown format"),
        ("ci8", {"core:num_channels": 2}, "several channels"),
        ("ci8", {"core:sample_rate": "fast"}, "damaged"),
    ],
)
def test_sigmf_that_cannot_be_used(tmp_path, datatype, more, said):
    path = sigmf(
        tmp_path, np.append(noisy(), [np.nan, 0])[::-1].astype(np.float32), datatype, **more
    )
    with pytest.raises(ac.InputError, match=said):
        ac.correlate(path, code="mseq:7", using="ideal:mp")


def test_one_channel_against_another(command, tmp_path):
    source = np.random.default_rng(0).standard_normal(2100)
    both = np.column_stack([source[:2000], source[37:2037]])
    wavfile.write(tmp_path / "a.wav", 8000, np.round(3000 * both).astype(np.int16))
    channels = ("--channel", 1, "--code-channel", 0)
    done = command("correlate", "a.wav", "--code", "a.wav", *channels, "--using", "mp", "--json")
    (peak,) = json.loads(done.stdout)["peaks"]
    assert (peak["lag"], peak["coefficient"]) == (-37, pytest.approx(1))


@pytest.mark.parametrize(("conjugate", "shift"), [(False, -4000), (True, 4000)])
def test_a_front_end_that_stores_minus_q(tmp_path, conjugate, shift):
    z = noisy() * np.exp(2j * np.pi * 4e-3 * np.arange(4 * len(CODE)))
    np.round(20 * np.column_stack([z.real, -z.imag])).astype(np.int8).tofile(tmp_path / "a.bin")
    search = {"code": "mseq:7", "using": "ideal:mp", "rate": 1e6, "doppler": "-8k:8k:5"}
    for recording, stored in ((tmp_path / "a.bin", {"format": "cint8"}), (z.conj(), {})):
        result = ac.correlate(recording, conjugate=conjugate, **stored, **search)
        assert found(result) == [("mseq:7", 40, shift)]


def test_a_long_recording_of_pulses_is_not_held(tmp_path):
    peaks = []
    for count in (200_000, 1_000_000):
        x = np.random.default_rng(0).standard_normal(count)
        x[-500 : len(CODE) - 500] += 2 * CODE
        (20 * x).astype(np.int8).tofile(tmp_path / "a.bin")
        tracemalloc.start()
        result = ac.correlate(
            tmp_path / "a.bin", format="int8", code=CODE, using="ideal:mp", once=True
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert [peak.lag for peak in result.peaks] == [count - 500]
    assert peaks[1] < 1.2 * peaks[0]


def test_two_recordings_through_a_converter_turn_as_rings():
    source = np.random.default_rng(0).standard_normal(512)
    with pytest.warns(ac.AnalogCorrWarning, match="turn as rings"):
        result = ac.correlate(np.roll(source, -17), code=source, using="ideal:mp", adc_bits=8)
    assert [peak.lag for peak in result.peaks] == [-17]
