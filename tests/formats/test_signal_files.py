"""The samples of a recording: raw, SigMF, WAV, arrays and tables."""

import contextlib
import hashlib
import io
import json
import struct
import tarfile
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import analogcorr as ac
from analogcorr.formats.signals.recordings import open_recording

VALUES = np.random.default_rng(0).integers(-50, 51, (40, 4))
REAL, COMPLEX = VALUES[:, 0], VALUES[:, 0] + 1j * VALUES[:, 1]


def samples(path, format_=None, iq=False, columns=None, **chosen):
    """All the samples and the notes. A stretch from the middle must agree with the whole."""
    found = open_recording(path, format_, columns or {}, iq=iq, **chosen)
    whole = found.read(0, found.length)
    np.testing.assert_array_equal(found.read(1, found.length - 2), whole[1:-1])
    assert np.iscomplexobj(whole) == found.iq
    return whole.tolist(), " ".join(found.notes)


@pytest.mark.parametrize(
    ("suffix", "kind"),
    [("cs8", "i1"), ("CS16", "<i2"), ("sc16", "<i2"), ("cf32", "<f4"), ("cfile", "<f4")],
)
def test_the_suffix_gives_the_format(saved, suffix, kind):
    data = VALUES[:, :2].astype(kind).tobytes()
    assert samples(saved(data, name=f"a.{suffix}")) == (COMPLEX.tolist(), "")
    values, notes = samples(saved(data[:-1], name=f"a.{suffix}"))
    assert values == COMPLEX[:-1].tolist() and "cut short" in notes


def test_offset_binary_is_centred_and_not_taken_for_signed(saved):
    data = (VALUES[:, :2] + 128).astype("u1").tobytes()
    assert samples(saved(data, name="a.cu8")) == ((COMPLEX + 0.5 + 0.5j).tolist(), "")
    assert "name says pairs of uint8" in samples(saved(data, name="a.cu8"), "int8", True)[1]
    assert "they are uint8" in samples(saved(data, name="a.bin"), "int8", True)[1]


@pytest.mark.parametrize(
    ("format_", "data", "levels"),
    [
        ("int2", [0b00_01_10_11], [1, 3, -3, -1]),
        ("int2_lsb", [0b00_01_10_11], [-1, -3, 3, 1]),
        ("uint2", [0b00_01_10_11], [-3, -1, 1, 3]),
        ("sign2", [0b00_01_10_11], [1, 3, -1, -3]),
        ("int4", [0x07, 0x8F], [1, 15, -15, -1]),
        ("uint4_lsb", [0x07, 0x8F], [-1, -15, 15, 1]),
        ("sign1", [0b1100_0001], [-1, -1, 1, 1, 1, 1, 1, -1]),
        ("int24", [1, 0, 0, 0, 0, 0x80], [1, -(2**23)]),
        ("int16_be", [1, 0, 0xFF, 0xFE], [256, -2]),
    ],
)
def test_the_levels_of_each_bit_pattern(saved, format_, data, levels):
    path, levels = saved(bytes(data * 3)), levels * 3
    assert samples(path, format_)[0] == levels
    assert samples(path, format_, True)[0] == np.array(levels, float).view(complex).tolist()


def test_a_front_end_that_stores_minus_q(saved):
    path = saved((VALUES[:, :2] * [1, -1]).astype("i1").tobytes())
    assert samples(path, "int8", True, conjugate=True)[0] == COMPLEX.tolist()
    with pytest.raises(ac.InputError, match="are real, so conjugate=True"):
        samples(path, "int8", conjugate=True)


def metadata(datatype="ri16_le", captures=({"sample_start": 0},), **fields):
    def core(known):
        return {f"core:{name}": value for name, value in known.items()}

    known = core({"datatype": datatype, "version": "1.2.0", "sample_rate": 2e6, **fields})
    return json.dumps({"global": known, "captures": list(map(core, captures)), "annotations": []})


DATA = REAL.astype("<i2").tobytes()


@pytest.fixture
def sigmf(saved):
    def save(data=DATA, *arguments, **fields):
        if data is not None:
            saved(data, name=fields.get("dataset", "a.sigmf-data"))
        return saved(metadata(*arguments, **fields), name="a.sigmf-meta")

    return save


@pytest.mark.parametrize("order", ["le", "be"])
@pytest.mark.parametrize("kind", ["f32", "f64", "i32", "i16", "u32", "u16", "i8", "u8"])
def test_every_sigmf_datatype_and_channel(sigmf, kind, order):
    bits = int(kind[1:])
    middle, half_step = (2 ** (bits - 1), 0.5) if kind[0] == "u" else (0, 0)
    data = (VALUES + middle).astype(f"{'<' if order == 'le' else '>'}{kind[0]}{bits // 8}")
    name, expected = kind if bits == 8 else f"{kind}_{order}", VALUES + half_step
    path = sigmf(data.tobytes(), f"r{name}", num_channels=4)
    assert samples(path, channel=2) == (expected[:, 2].tolist(), "")
    second = (expected[:, 2:] @ [1, 1j]).tolist()
    assert samples(path, iq=True, channel=1) == (second, "")
    assert samples(sigmf(data.tobytes(), f"c{name}", num_channels=2), channel=1) == (second, "")


@pytest.mark.parametrize("offset", [0, 1000])
def test_headers_among_the_samples_of_a_named_dataset(sigmf, saved, offset):
    saved(DATA[::-1], name="a.sigmf-data")
    captures = [
        {"sample_start": offset + start, "header_bytes": size, "global_index": 70 + start}
        for start, size in ((0, 5), (12, 3), (30, 0))
    ]
    data = b"START" + DATA[:24] + b"MID" + DATA[24:] + b"THE END"
    path = sigmf(data, captures=captures, dataset="a.bin", trailing_bytes=7, offset=offset)
    for name in (path, path.with_name("a.bin")):
        values, notes = samples(name)
        assert values == REAL.tolist() and bool(notes) == bool(offset)
    assert open_recording(path, None, {}, iq=False).rate == 2e6
    with pytest.raises(ac.InputError, match=r"describes a\.bin"):
        samples(path.with_suffix(".sigmf-data"))


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"captures": [{}, {"sample_start": 9}]}, "2 captures were taken as one"),
        ({"captures": [{}, {"sample_start": 9, "global_index": 30}]}, "21 samples went missing"),
        ({"captures": [{"frequency": 1e9}, {"sample_start": 9, "frequency": 2e9}]}, "to 2 GHz"),
        ({"captures": [{}, {"sample_start": 90}]}, "cut short"),
        ({"sha512": hashlib.sha512(DATA + b" ").hexdigest()}, "does not match"),
        ({"sha512": hashlib.sha512(DATA).hexdigest(), "captures": []}, ""),
        ({"extensions": [{"name": "packed", "optional": False}]}, "'packed'"),
    ],
)
def test_what_sigmf_says_against_its_samples(sigmf, fields, said):
    values, notes = samples(sigmf(**fields))
    assert values == REAL.tolist() and said in notes and bool(notes) == bool(said)


@pytest.mark.parametrize(
    ("data", "fields", "said"),
    [
        (DATA, {"num_channels": 2}, "with channel=0 or 1"),
        (DATA, {"num_channels": 0}, "core:num_channels is 0"),
        (DATA, {"trailing_bytes": 99}, "80 bytes, fewer than"),
        (None, {"metadata_only": True}, "without samples"),
        (None, {"dataset": "b.bin"}, r"b\.bin is not beside it"),
        (None, {"dataset": "../b.bin"}, "bare name"),
    ],
)
def test_sigmf_that_is_refused(sigmf, data, fields, said):
    with pytest.raises(ac.InputError, match=said):
        samples(sigmf(data, **fields))


@pytest.mark.parametrize("packing", ["", "gz", "xz", "zip"])
def test_sigmf_archives(sigmf, tmp_path, packing):
    meta = sigmf(dataset="take.bin")
    path = tmp_path / f"b.sigmf.{packing}".rstrip(".")

    def pack(*folders):
        zipped = packing == "zip"
        with zipfile.ZipFile(path, "w") if zipped else tarfile.open(path, f"w:{packing}") as file:
            for folder in folders:
                for member in (meta, meta.with_name("take.bin")):
                    (file.write if zipped else file.add)(member, f"{folder}/{member.name}")
        return path

    assert samples(pack("one")) == (REAL.tolist(), "")
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(ac.InputError, match="cut short"):
        samples(path)
    with pytest.raises(ac.InputError, match="archive of 2 SigMF recordings"):
        samples(pack("one", "two"))


def test_a_collection_names_its_recordings(saved):
    text = json.dumps({"collection": {"core:streams": [{"name": "left"}, ["right", "hash"]]}})
    with pytest.raises(ac.InputError, match=r"left\.sigmf-meta, right\.sigmf-meta"):
        samples(saved(text, name="a.sigmf-collection"))


def wav(width=2, tag=1, form=b"RIFF", extensible=False, declared=None, after=b""):
    """Four channels, behind a chunk of odd size."""
    order, ending = (">", "big") if form == b"RIFX" else ("<", "little")
    if tag == 3:
        data = VALUES.astype(f"{order}f{width}").tobytes()
    else:
        counts = (VALUES + 128 * (width == 1)).ravel().tolist()
        data = b"".join(count.to_bytes(width, ending, signed=width > 1) for count in counts)

    def chunk(name, body, size=None):
        size = struct.pack(f"{order}I", len(body) if size is None else size)
        return name + size + body + bytes(len(body) % 2)

    fields = (0xFFFE if extensible else tag, 4, 8000, 32000 * width, 4 * width, 8 * width)
    described = struct.pack(f"{order}HHIIHH", *fields)
    if extensible:
        described += struct.pack("<HHII", 22, 8 * width, 0, tag) + bytes(12)
    body = chunk(b"fmt ", described) + chunk(b"note", b"odd")
    if form == b"RF64":
        body, declared = chunk(b"ds64", struct.pack("<3QI", 0, len(data), 40, 0)) + body, 2**32 - 1
    return chunk(form, b"WAVE" + body + chunk(b"data", data, declared) + after)


WAVS = {
    **{f"{8 * width} bits": wav(width) for width in (1, 2, 3, 4)},
    "floats": wav(4, 3),
    "extensible doubles": wav(8, 3, extensible=True),
    "extensible 24 bits": wav(3, extensible=True),
    "big-endian": wav(3, form=b"RIFX"),
    "RF64": wav(form=b"RF64", after=b"cue \4\0\0\0\0\0\0\0"),
    "tagged": wav(after=b"LIST\4\0\0\0INFO"),
    "padded": wav() + bytes(100),
}


@pytest.mark.parametrize("name", WAVS)
def test_wav_channels(saved, name):
    path = saved(WAVS[name])
    assert samples(path, channel=3) == (VALUES[:, 3].tolist(), "")
    assert samples(path, iq=True, channel=0) == (COMPLEX.tolist(), "")


@pytest.mark.parametrize("declared", [0, 80, 0x7FFFF000, 2**32 - 1])
def test_a_wav_header_that_was_never_completed(saved, declared):
    values, notes = samples(saved(wav(declared=declared)), channel=0)
    assert values == REAL.tolist() and "never completed" in notes


def test_a_wav_file_that_is_cut_short(saved):
    values, notes = samples(saved(wav(3)[:-125]), channel=0)
    assert values == REAL[:29].tolist() and "29 of the 40 samples" in notes


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


SEVERAL = {
    "wav": wav(),
    "npy": written(lambda stream: np.save(stream, VALUES)),
    "npy in rows": written(lambda stream: np.save(stream, VALUES.T.copy())),
    "npz": written(lambda stream: np.savez(stream, t=np.arange(40) / 8, v=VALUES)),
    "csv": "t,a,b,c,d\n"
    + "".join(f"{k / 8},{a},{b},{c},{d}\n" for k, (a, b, c, d) in enumerate(VALUES)),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_channels_count_from_0_and_skip_the_clock(saved, name):
    path = saved(SEVERAL[name])
    assert samples(path, channel=1) == (VALUES[:, 1].tolist(), "")
    with pytest.raises(ac.InputError, match=r"several channels \(4\); choose one with channel="):
        samples(path)
    with pytest.raises(ac.InputError, match="no channel=4"):
        samples(path, channel=4)


def test_complex_arrays_among_others(saved):
    arrays = {"tx": COMPLEX[:9].conj(), "rx": COMPLEX, "gain": 1 + 2j}
    assert samples(saved(written(lambda s: savemat(s, arrays))), channel=1)[0] == COMPLEX.tolist()
    path = saved(written(lambda stream: np.savez(stream, **arrays)))
    assert samples(path, iq=True, columns={"x": "rx"}) == (COMPLEX.tolist(), "")


@pytest.mark.parametrize(
    ("first", "kept", "said"), [("0.0", True, ""), ("0", False, "the heading that pandas writes")]
)
def test_a_first_sample_of_zero_is_not_a_heading(saved, first, kept, said):
    sine = np.sin(np.arange(30) ** 2).tolist()
    values, notes = samples(saved("\n".join([first, *map(str, sine[1:]), ""])))
    assert values == (sine if kept else sine[1:]) and said in notes and bool(notes) == bool(said)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([*WAVS, "sigmf"]), st.integers(0, 170), st.integers(0, 6), st.binary(max_size=4)
)
def test_a_damaged_header_gives_samples_or_an_input_error(saved, name, place, lost, put):
    saved(DATA, name="a.sigmf-data")
    data = WAVS.get(name) or metadata(num_channels=2, offset=0).encode()
    damaged = data[:place] + put + data[place + lost :]
    path = saved(damaged, name="a.sigmf-meta" if name == "sigmf" else "a.wav")
    with contextlib.suppress(ac.InputError):
        assert len(samples(path, channel=0)[0]) >= 2
