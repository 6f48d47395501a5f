"""Samples from scopes, MATLAB, NumPy and sound cards."""

import contextlib
import io
import struct
import wave
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat, wavfile

import analogcorr as ac
from analogcorr.formats.samples import read_samples

A, B = PAIR = np.random.default_rng(0).integers(-127, 128, (2, 60)) / 128
TIME = np.arange(60) * 1e-3


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def mat(version="5", **arrays):
    return written(lambda s: savemat(s, arrays, format=version, do_compression=True))


def mat73(**arrays):
    """HDF5 behind MATLAB's header, with each array transposed and its class in an attribute."""

    def write(stream):
        with h5py.File(stream, "w", userblock_size=512) as file:
            for name, array in (arrays | {"note": np.arange(60, dtype="u2")}).items():
                file[name] = np.atleast_2d(array).T
                file[name].attrs["MATLAB_class"] = np.bytes_("char" if name == "note" else "double")

    return b"MATLAB 7.3 MAT-file".ljust(512) + written(write)[512:]


def mat_object(compressed):
    """A variable of class 17, as MATLAB saves a string, a table or an instrument."""

    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    def flags(kind):
        return element(6, struct.pack("<II", kind, 0))

    shape, numbers = struct.pack("<ii", 6, 1), struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1)
    ids = element(14, flags(13) + element(5, shape) + element(1, b"") + element(6, numbers))
    names = b"".join(element(1, name) for name in (b"meter", b"MCOS", b"string"))
    whole = element(14, flags(17) + names + ids)
    packed = zlib.compress(whole)
    return struct.pack("<II", 15, len(packed)) + packed if compressed else whole


def mat73_with_more():
    """A cell of the two signals, beside a sparse matrix, under the header of early releases."""

    def write(stream):
        with h5py.File(stream, "w", userblock_size=512) as file:
            file["#refs#/a"], file["#refs#/b"], file["links/data"] = A[None], B[None], TIME**2
            file["links"].attrs["MATLAB_sparse"] = 60
            references = [[file[f"#refs#/{name}"].ref] for name in "ab"]
            file.create_dataset("pair", data=references, dtype=h5py.ref_dtype)

    return (b"MATLAB 7.0 MAT-file".ljust(124) + b"\0\2IM").ljust(512) + written(write)[512:]


def npz(**arrays):
    return written(lambda stream: np.savez_compressed(stream, **arrays))


def wav(width, channels=PAIR):
    """Written by the standard library, which the reader does not use."""
    counts = (np.transpose(channels) * 2 ** (8 * width - 1)).astype(int) + 128 * (width == 1)

    def write(stream):
        with wave.open(stream, "wb") as file:
            file.setparams((len(channels), width, 8000, 0, "NONE", ""))
            frames = (
                n.to_bytes(width, "little", signed=width > 1) for n in counts.ravel().tolist()
            )
            file.writeframes(b"".join(frames))

    return written(write)


def csv(header, *columns):
    return header + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def panel(*settings):
    return [f"{name},{value},," for name, value in settings] + [",,,"] * (60 - len(settings))


TEK = [line[:-1] for line in panel(("Record Length", 60), ("Interval", 1e-3), ("Source", "CH1"))]
UNEVEN = np.cumsum(np.random.default_rng(1).uniform(0.1, 2, 60))
CLOCKS = {
    "uneven": UNEVEN,
    "adaptive": np.geomspace(1e-12, 1e-3, 60),
    "in bursts": np.cumsum(np.random.default_rng(2).exponential(1, 60) ** 3).round(1) - 50,
    "rounded": [f"{t:.1e}" for t in 1 + 30 * TIME],
    "from the trigger, backwards": 0.03 - TIME,
    "in segments": np.tile(TIME[:30], 2),
}
SAME = {
    "mat": mat(x=A, y=B[:, None], fs=1e3, note="run 3"),
    "mat, version 4": mat("4", A=A, B=B, Tinterval=1e-3),
    "mat, a matrix": mat(data=np.c_[TIME, A, B]),
    "mat, structures": mat(one={"Data": A, "XInc": 1e-3}, two={"Data": B, "XInc": 1e-3}),
    "mat, version 7.3": mat73(**{"s/a": A, "s/b": B, "fs": 1e3}),
    "mat, an object last": mat(x=A, y=B) + mat_object(False),
    "mat, a compressed object first": mat()[:128] + mat_object(True) + mat(x=A, y=B)[128:],
    "mat, complex with no imaginary part": mat(x=A + 0j, y=B),
    "mat, early version 7.3": mat73_with_more(),
    "npz": npz(t=TIME, x=A, y=B, rate=1e3, note="run 3"),
    "npz, a matrix": npz(pair=PAIR),
    "npy with fields": written(lambda s: np.save(s, np.rec.fromarrays(PAIR, names="a,b"))),
    **{f"wav, {8 * width} bits": wav(width) for width in (1, 2, 3, 4)},
    "wav, floats": written(lambda stream: wavfile.write(stream, 8000, PAIR.T.astype("f4"))),
    "keysight": csv("x-axis,1,2\nsecond,Volt,Volt\n", TIME, A, B),
    "rigol": csv("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-3,2e-6\n", range(60), A, B),
    "picoscope": csv("Time,Channel A,Channel B\n(ms),(mV),(V)\n\n", TIME, A * 1e3, B),
    "a temperature too": csv("t,a,b,T\ns,mV,V,°C\n", TIME, A * 1e3, B, [27] * 60),
    "tektronix": csv("", TEK, TIME, A, [""] * 60, TEK, TIME, B),
    **{f"{name} clock": csv("", clock, A, B) for name, clock in CLOCKS.items()},
}


@pytest.mark.parametrize("name", SAME)
def test_same_samples(saved, name):
    notes = []
    np.testing.assert_allclose(read_samples(saved(SAME[name]), notes=notes), PAIR, rtol=1e-12)
    assert not notes


def test_damage_that_crashes_the_matlab_library(saved):
    data = bytearray(written(lambda stream: savemat(stream, {"a": A, "b": B})))
    data[data.index(A.tobytes()) - 8] = 200  # The type of the numbers, which it takes on trust.
    with pytest.raises(ac.InputError, match="MATLAB file that is cut short or damaged"):
        read_samples(saved(bytes(data)))


def test_totals_are_no_samples(saved):
    text = csv("t,a,b\n", TIME, A, B) + f"Total,{A.sum()},{B.sum()}\nMean,{A.mean()},{B.mean()}\n"
    np.testing.assert_array_equal(read_samples(saved(text), notes=(notes := [])), PAIR)
    assert notes == ["the text from row 62 on was ignored"]


def test_sorted_samples_are_no_time_base(saved):
    x, y = np.array(ac.correlated(0.6, 200))
    pair = np.array([x, y])[:, np.argsort(x)]
    np.testing.assert_array_equal(read_samples(saved(csv("", *pair))), pair)


REFUSED = [
    *((csv("", clock, A), "one channel, column 2") for clock in CLOCKS.values()),
    (csv("channel,value\n", [1, 2] * 30, A), "one channel"),
    (wav(2, [A]), "one channel"),
    (npz(t=TIME, v=A), "one channel"),
    (wav(2, [A, B, A]), "3 columns .* 1 CH1, 2 CH2, 3 CH3"),
    (mat(a=A, b=B[:50]), "unequal lengths"),
    (mat(iq=A + 1j * B), r"only iq \(complex\)"),
    (npz(both=np.array([A, None], object)), "no array of real numbers"),
    (wav(2).replace(b"\x10\0\0\0\x01\0", b"\x10\0\0\0\x07\0"), "compressed as MULAW.* PCM"),
    *((SAME[name][:-40], "cut short") for name in ("mat", "mat, version 7.3", "npz")),
    (wav(2)[:30], "header is cut short"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[m for _, m in REFUSED])
def test_refused_with_the_cause(saved, content, message):
    with pytest.raises(ac.InputError, match=message):
        read_samples(saved(content))


def test_a_wav_file_that_is_cut_short_gives_what_is_left(saved):
    found = read_samples(saved(wav(2)[:-41]), notes=(notes := []))
    np.testing.assert_array_equal(found, PAIR[:, :49])
    assert "holds 49 of the 60 samples" in notes[0]


def test_curves_from_arrays(saved):
    x = np.arange(-3.0, 4.0)
    h = np.outer(np.arange(1, 11), np.abs(x))
    np.testing.assert_array_equal(ac.read_curves(saved(mat(x=x, h=h))).curve.h, h)


@pytest.mark.parametrize(
    "name",
    ["pair.mat", "pair.npz", "pair.wav", "time_uneven_two_channels.csv", "scope_units_row.csv"],
)
def test_r_is_that_of_the_two_channels(files, name):
    expected = np.corrcoef(list(np.load(files / "pair.npz").values()))[0, 1]
    columns = {"x": "CH1", "y": "CH2"} if name.startswith("scope") else {}
    found = ac.estimate(files / name, using="ideal:empirical", **columns)
    assert found.r == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("name", ["scope_one_channel.csv", "tek_tds.csv"])
def test_one_channel_has_no_correlation(files, name):
    with pytest.raises(ac.InputError, match="holds one channel"):
        ac.estimate(files / name, using="ideal:mp")


def test_a_time_base_that_is_chosen_by_number_is_named(saved):
    read_samples(saved(SAME["keysight"]), x=1, y=2, notes=(notes := []))
    assert "--x is column 1 ('x-axis [second]'), a time base" in notes[0]


def test_readings_beside_other_columns(saved):
    r = np.linspace(-0.9, 0.9, 19)
    found = ac.calibrate(readings=saved(csv("temp,out,R\n", [27] * 19, 3 * r, r)))
    assert found.apply(1.5) == pytest.approx(0.5)
    with pytest.warns(ac.AnalogCorrWarning, match=r"column 2 \('out'\) for the reading"):
        ac.calibrate(readings=saved(csv("R,out,spread\n", r, 3 * r, r * r)))


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([n for n in SAME if "mat" not in n[:3]]),
    st.floats(0, 1),
    st.integers(0, 9),
    st.binary(max_size=4),
)
def test_damage_gives_finite_samples_or_an_input_error(saved, name, place, lost, put):
    data = SAME[name] if isinstance(SAME[name], bytes) else SAME[name].encode()
    cut = int(place**3 * len(data))
    with contextlib.suppress(ac.InputError):
        assert np.isfinite(read_samples(saved(data[:cut] + put + data[cut + lost :]))).all()
