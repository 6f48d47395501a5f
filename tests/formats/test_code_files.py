"""The chips in a file, however it was written."""

import io

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat, wavfile
from scipy.signal import max_len_seq

import analogcorr as ac
from analogcorr.formats.signals.code_files import MAX_CODE_LENGTH, read_templates
from analogcorr.theory.detection.codes import is_whole_code

# It starts with a 0, which must not pass for the heading that pandas writes.
BITS = np.roll(max_len_seq(5)[0], -5).astype(int)
CHIPS = 1 - 2 * BITS
RANDOM = np.r_[0, np.random.default_rng(3).integers(0, 2, 63)]
QPSK = np.random.default_rng(1).choice([-1, 1], (24, 2)) @ [1, 1j]
ZADOFF_CHU = np.exp(-1j * np.pi * 5 * np.arange(21) * np.arange(1, 22) / 21).round(6)


def lines(values, pattern="{}", head=""):
    return head + "".join(pattern.format(value, k=k) + "\n" for k, value in enumerate(values))


def joined(values, separator):
    return separator.join(map(str, values))


def replaced(values, index, word):
    return [word if k == index else value for k, value in enumerate(values)]


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def xlsx(*sheets):
    book = openpyxl.Workbook(write_only=True)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    return written(book.save)


SIGNS = ["-" if bit else "+" for bit in BITS]
SAME = {
    "bits": lines(BITS),
    "named": lines(BITS, head="chip\n"),
    "named like an index": lines(BITS, head="sample\n"),
    "titled": lines(CHIPS, head="PN code 5 of 2020\n\n# from the standard\nvalue\n"),
    "savetxt": lines(CHIPS, "{:.18e}"),
    "volts": lines(0.9 + 0.3 * CHIPS, head="v (V)\n"),
    "decimal commas": lines(0.5 * CHIPS, "{k};{}", "n;v\n").replace(".", ","),
    "decimal commas alone": lines(CHIPS, "{},00"),
    "a title and an empty cell": lines(BITS, head='Report\n""\nchip\n'),
    "fenced": f"```\n{joined(CHIPS, ',')}\n```\n",
    "quoted": lines(CHIPS, '"{}"'),
    "trailing commas": lines(CHIPS, "{},"),
    "double spaced": lines(BITS, "{}\n"),
    "pandas, chips": lines(CHIPS, head="0\n"),
    "pandas, floats": lines(BITS, "{:.1f}", "0\n"),
    "pandas, truth values": lines(BITS.astype(bool), head="0\n"),
    "pandas, index": lines(BITS, "{k},{}", ",0\n"),
    "pandas, named index": lines(BITS, "{k},{}", ",chip\n"),
    "pandas, index without header": lines(BITS, "{k},{}"),
    "pandas, one row": f"{joined(range(31), ',')}\n{joined(BITS, ',')}\n",
    "pandas, one row and index": f",{joined(range(31), ',')}\n0,{joined(BITS, ',')}\n",
    "with its number": lines(BITS, "7,{}", "prn,chip\n"),
    "with a clock": lines(CHIPS, "{k}e-6\t{}", "time\tcode\n"),
    "signs in a column": lines(SIGNS, head="chip\n"),
    "signs": joined(SIGNS, ""),
    "true minus signs": joined(CHIPS, " ").replace("-", "−"),
    "one run": joined(BITS, ""),
    "one run under a title": f"Code 5\n{joined(BITS, '')}\n",
    "labelled": f"PRN 1: {joined(BITS, '')}\n",
    "wrapped": f"{joined(BITS[:16], ' ')}\n{joined(BITS[16:], ' ')}\n",
    "numpy": repr(CHIPS.astype(float)),
    "matlab": f"% PN\nc = [{joined(CHIPS[:9], ' ')} ...\n {joined(CHIPS[9:], ' ')}];\n",
    "c": f"const int8_t pn[31] = {{{joined(CHIPS, ', ')}}}; // 31 chips\n",
    "verilog": f"31'h{int(joined(BITS, ''), 2):X}",
    "binary word": f"0b{joined(BITS, '')}",
    "complex with no Q": lines(CHIPS + 0j),
    "utf-16": lines(BITS, head="chip\n").replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": lines(BITS, head="Séquence\n").encode("cp1252"),
    "xlsx": xlsx([["chip"], *BITS[:, None].tolist()]),
    "xlsx from pandas": xlsx([[None, 0], *enumerate(BITS.tolist())]),
    "xlsx, one row": xlsx([CHIPS.tolist()]),
    "npy": written(lambda stream: np.save(stream, BITS.astype("u1"))),
    "npy, truth values": written(lambda stream: np.save(stream, BITS[None] == 1)),
    "mat": written(lambda stream: savemat(stream, {"code": CHIPS, "rate": 1e6})),
}


@pytest.mark.parametrize("name", SAME)
def test_same_chips_and_no_note(saved, name):
    (code,) = read_templates(saved(SAME[name]))
    assert (code.chips.tolist(), code.notes) == (CHIPS.tolist(), ())


@pytest.mark.parametrize(
    ("text", "bits", "said"),
    [
        (lines(BITS, head="0\n"), BITS, "taken for the heading"),
        (lines(RANDOM, head="0\n"), RANDOM, "taken for the heading"),
        (lines(RANDOM, head="level\nx\n"), RANDOM, "'x' in row 2 was taken for a heading"),
        (lines(BITS, "{},", "I,Q\n"), BITS, "only one column holds samples"),
        (lines(RANDOM), RANDOM, "taken for the first of 64"),
        (lines([joined(row, ",") for row in RANDOM.reshape(4, 16)]), RANDOM, "4 rows of 16"),
    ],
)
def test_what_is_ambiguous_has_a_note(saved, text, bits, said):
    (code,) = read_templates(saved(text, name="pn.csv"))
    assert code.chips.tolist() == (1 - 2 * bits).tolist()
    assert said in code.notes[0] and code.notes[0].startswith("pn.csv")


@pytest.mark.parametrize("name", ["mseq:3", "mseq:9", "gps:7", "gold:6:2", "barker:13"])
def test_a_code_is_whole_only_with_every_chip(name):
    chips = ac.code(name)
    assert is_whole_code(chips)
    assert not is_whole_code(chips[2:]) and not is_whole_code(np.r_[1, 1, chips])


@pytest.mark.parametrize("word", ["n/a", "NaN", "#N/A", "?", "-", "x", "", '""'])
@pytest.mark.parametrize("index", [0, 12, 30])
@pytest.mark.parametrize("pattern", ["{}", "{k},{}"])
def test_a_lost_chip_is_an_error_that_names_its_row(saved, word, index, pattern):
    if (word, index, pattern) == ("", 30, "{}"):
        index = 29  # A blank line at the end of a file is only that.
    head = "chip\n" if pattern == "{}" else ",chip\n"
    with pytest.raises(ac.InputError, match=rf"row {index + 2}\b"):
        read_templates(saved(lines(replaced(BITS, index, word), pattern, head)))


REFUSED = [
    (lines(replaced(BITS, 0, "n/a")), "row 1 holds 'n/a'"),
    (joined(replaced(BITS, 4, ""), ","), "row 1, cell 5 is blank"),
    (joined(replaced(BITS, 4, "NA"), ";"), "row 1, cell 5 holds 'NA'"),
    ("# PN\n" + joined(replaced(BITS, 20, "l"), ""), "row 2, .* chip 21"),
    (joined(replaced(CHIPS, 4, "-"), " "), "lone '-' .* chip 5"),
    (lines(BITS, "{k},{}", ",0\n").replace("\n7,0", "").replace("\n7,1", ""), "6 to 8 in row 9"),
    (xlsx([["chip"], *([v] for v in replaced(BITS.tolist(), 5, None))]), "row 7 is blank"),
    (xlsx(*[BITS[:, None].tolist()] * 2), "several sheets hold numbers; keep one"),
    (lines(replaced(BITS, 0, "about 1"), head="chip\n"), "row 2 holds 'about 1'"),
    ("1,0,1,1\n0,1,1,\n1,1,0,0\n", "row 2, cell 4 is blank"),
    ("1+1j\n1-1j\n-1+1j\n(1-1\n1+1j\n", "row 4, column 1 holds"),
    ("n,v\n0,1.0-\n1,1.0\n2,1.0\n3,1.0\n", "row 2, column 2"),
    ("n/a\n0x1A\n0x2B\n", "row 1 holds 'n/a'"),
    ("0x1ACFFG1D\n", "row 1 holds '0x1ACFFG1D'"),
    (lines(BITS, "{0},{0},{0}", "a,b,c\n"), r"code_channel=0 for column 1 \('a'\)"),
    (written(lambda s: wavfile.write(s, 8000, np.c_[CHIPS, BITS] / 2)), "code_channel=0 or 1"),
    (lines([1] * 9), "constant"),
    ("", "empty"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[m for _, m in REFUSED])
def test_refused_with_the_cause(saved, content, message):
    with pytest.raises(ac.InputError, match=message):
        read_templates(saved(content))


def test_a_third_level_is_pointed_out(saved):
    found = read_templates(saved(lines(replaced(BITS, 6, 2))))
    assert "value 7 is 2" in found.notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        "0x1ACFFC0D\n",
        "1acffc0d",
        "1A CF FC 0D\n",
        "sync\n1ACF\nFC0D\n",
        "0x1ACF FC0D",
        "uint8_t sync[] = {0x1a, 0xcf, 0xfc, 0xd};",
        "# CCSDS\n32'h1ACF_FC0D\n",
    ],
)
def test_hexadecimal_words_start_with_their_highest_bit(saved, text):
    (code,) = read_templates(saved(text))
    assert joined((code.chips < 0).astype(int), "") == "00011010110011111111110000001101"


COMPLEX = {
    "named": (QPSK, lines(QPSK, "{0.real:g},{0.imag:g}", "I,Q\n")),
    "Q first": (ZADOFF_CHU, lines(ZADOFF_CHU, "{k};{0.imag};{0.real}", "n;imag;real\n")),
    "bits": (QPSK, lines((1 + 1j - QPSK) / 2, "{0.real:g},{0.imag:g}", "I,Q\n")),
    "beside words": (QPSK, lines(QPSK, "{},pilot", "z,kind\n")),
    "python": (QPSK, lines(QPSK, "{k},{}", ",0\n")),
    "pandas": (ZADOFF_CHU, lines(ZADOFF_CHU, head="0\n")),
    "savetxt": (ZADOFF_CHU, written(lambda stream: np.savetxt(stream, ZADOFF_CHU))),
    "matlab": (ZADOFF_CHU, joined((f"{z.real}{z.imag:+}i" for z in ZADOFF_CHU), ",")),
    "spaced": (
        QPSK,
        lines(QPSK, "  {0.real:.4f} {0.imag:+.4f}i").replace(" +", " + ").replace("0 -", "0 - "),
    ),
    "typed": (np.array([1, 1j, -1, -1j, 1 - 1j, 2j]), "1, j, -1, -j, 1-j, 2j\n"),
    "wrapped list": (QPSK, repr(QPSK)),
    "list": (QPSK, str(QPSK.tolist())),
    "npz": (ZADOFF_CHU, written(lambda stream: np.savez(stream, zc=ZADOFF_CHU))),
    "mat": (ZADOFF_CHU, written(lambda stream: savemat(stream, {"zc": ZADOFF_CHU, "u": 5}))),
}


@pytest.mark.parametrize("name", COMPLEX)
def test_a_complex_code(saved, name):
    expected, content = COMPLEX[name]
    found = read_templates(saved(content))
    np.testing.assert_allclose(found.read(0, found.length), expected, rtol=1e-12)
    assert found.iq and not found.notes


def test_two_unnamed_columns_are_i_and_q_or_two_channels(saved):
    path = saved(lines(QPSK, "{0.real:g},{0.imag:g}"))
    for iq in (True, False):
        found = read_templates(path, "complex64", iq=iq)
        assert found.read(0, found.length).tolist() == QPSK.tolist()
        assert bool(found.notes) != iq
    pairs = saved(str([[int(z.real), int(z.imag)] for z in QPSK]), name="pairs.json")
    assert read_templates(pairs, iq=True).read(0, 24).tolist() == QPSK.tolist()
    assert read_templates(path, channel=1)[0].chips.tolist() == QPSK.imag.tolist()


def test_raw_bits_keep_their_sense(saved):
    for path, format_ in [
        (saved(BITS.astype("u1").tobytes(), name="a.bin"), "uint8"),
        (saved(CHIPS.astype("f4").tobytes(), name="a.f32"), "cint16"),
        (saved(lines(BITS), name="a.dat"), "int8"),
    ]:
        assert read_templates(path, format_)[0].chips.tolist() == CHIPS.tolist()


def test_only_what_a_front_end_stored_is_conjugated(saved):
    raw = saved(ZADOFF_CHU.tobytes(), name="a.cf64")
    text = saved(lines(ZADOFF_CHU), name="a.txt")
    assert read_templates(raw, conjugate=True).read(0, 21).tolist() == ZADOFF_CHU.conj().tolist()
    assert read_templates(text, conjugate=True).read(0, 21).tolist() == ZADOFF_CHU.tolist()


def test_a_second_recording_may_be_longer_than_a_code(saved):
    path = saved(np.random.default_rng(0).bytes(MAX_CODE_LENGTH + 2), name="b.bin")
    assert read_templates(path, "int8").length == MAX_CODE_LENGTH + 2


def test_the_lag_is_not_moved_by_a_heading(saved):
    recording = np.tile(np.roll(CHIPS, 17), 20) + np.random.default_rng(0).normal(0, 0.5, 620)
    found = ac.correlate(recording, code=saved(SAME["pandas, chips"]), using="ideal:empirical")
    assert found.strongest.lag == 17
