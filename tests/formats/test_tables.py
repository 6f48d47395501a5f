"""One curve, saved in the ways that people and tools save it."""

import contextlib
import hashlib
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from analogcorr.common.errors import InputError
from analogcorr.formats.curves.reading import read_curves

MV = np.arange(-6, 7) * 12.5
NA = np.abs(MV) / 4 + 3.07
X, Y = MV * 1e-3, NA * 1e-9
HEADER = "Vin (mV),Iout (nA)\n"


def rows(pattern, *columns):
    return "".join(pattern.format(*row) + "\n" for row in zip(*(columns or (MV, NA)), strict=True))


BODY = rows("{:.1f},{:.4f}")
CLEAN = HEADER + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SI = rows("{:e} {:e}", X, Y)
VCSV = ";Version, 1, 0\n;Io (a=1|b=2),;Io (a=2, b=2)\n;X, Y,;X, Y\n;Re, Re,;Re, Re\n"
VCSV += ";v, Io,;v, Io\n;V, A,;mV, nA\n" + rows("{:e},{:e},{},{:e}", X, Y, MV, 2 * NA)
LTSPICE = "v1\tId(MA)\n" + "".join(
    f"Step Information: V2={k}00m  (Run: {k}/2)\n" + rows("{:e}\t{:e}", X, k * Y) for k in (1, 2)
).replace("e-", "e-0")
XYCE = "Index V(NA) I(V1)\n" + rows("{} {:e} {:e}", range(26), [*X, *X], [*Y, *2 * Y])
EASYEXPERT = "\ufeff\nSetupTitle, x\n" + "TestParameter, Value, 1, 2, 0.5\n" * 250
EASYEXPERT += "Dimension1, 13, 13\nDimension2, 2, 2\nDataName, Vg, Id\n"
EASYEXPERT += rows("DataValue, {:g}, {:E}", [*X, *X[::-1]], [*Y, *2 * Y])


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(list(row))
    book.save(stream := io.BytesIO())
    return stream.getvalue()


SHEET = [["Die 7"], [], [None, "Vin (mV)", "Iout (nA)"], *zip([None] * 13, MV, NA, strict=True)]

ONE = {
    "clean": CLEAN,
    "decimal comma": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "markdown": "|Vin (mV)|Iout (nA)|\n|---|---|\n" + rows("| {} | {:.4f} |"),
    "bom and crlf": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "utf-16": CLEAN.encode("utf-16"),
    "cp1252": ("Vin [mV],Iout [µA]\n" + rows("{},{:.7f}", MV, NA / 1e3)).encode("cp1252"),
    "titles": "MP cell, die 3\nTemperature,27\n,\n" + CLEAN + "\nEnd of measurement\n",
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "no last line end": CLEAN.rstrip(),
    "row of units": "Vin,Iout\n(mV),(nA)\n" + BODY,
    "units after a slash": "Vin/mV,Iout_nA\n" + BODY,
    "units without a space": "V(mV),I(nA)\n" + BODY,
    "wrapped headings": '"Vin\n(mV)","Iout\n(nA)"\n' + BODY,
    "full-width brackets": "Vin（mV）,Iout（nA）\n" + BODY,
    "savetxt": "# Vin (mV) Iout (nA)\n" + BODY,
    "comment under the header": HEADER + "# taken at 27 C, 1.8 V\n" + BODY,
    "prose under the header": HEADER + "measured Tuesday\n" + BODY,
    "units in lower case": "vin_mv,iout_na\n" + BODY,
    "a bias in the heading": "Vg,Id at 50 mV\n" + SI.replace(" ", ","),
    "suffixes": "vin,iout\n" + rows("{}m,{:.4f}nA"),
    "typeset minus": CLEAN.replace("-", "−"),
    "pandas index": "," + HEADER + rows("{},{},{:.4f}", range(40, 53), MV, NA),
    "text columns": "When,Vin (mV),Iout (nA),Status\n" + rows("2024-01-02 10:00,{},{:.4f},OK"),
    "constant column": "Vdd (V)," + HEADER + rows("1.8,{},{:.4f}"),
    "descending": HEADER + rows("{},{:.4f}", MV[::-1], NA[::-1]),
    "two halves": HEADER + rows("{},{:.4f}", [*MV[6:], *MV[6::-1]], [*NA[6:], *NA[6::-1]]),
    "no header": SI,
    "xlsx": workbook(Data=SHEET, Settings=[["Speed", "quiet"]]),
}
TWO = {
    "side by side": "Vin (mV),die A (nA),die B (pA)\n" + rows("{},{:e},{:e}", MV, NA, 2e3 * NA),
    "numbered dies": "v,1,2\n" + rows("{:e},{:e},{:e}", X, Y, 2 * Y),
    "repeated pairs": "V1,I1,V2,I2\n" + rows("{:e},{:e},{:e},{:e}", X, Y, X[::-1], 2 * Y),
    "interleaved": "v,die,i\n" + rows("{0:e},A,{1:e}\n{0:e},B,{2:e}", X, Y, 2 * Y),
    "joined files": "Die 1\n" + CLEAN + "Die 2\n" + HEADER + rows("{},{:.4f}", MV, 2 * NA),
    "viva": "io (w=1,l=2) X,io (w=1,l=2) Y,io (w=2,l=2) X,io (w=2,l=2) Y\n"
    + rows("{:e},{:e},{:e},{:e}", X, Y, X, 2 * Y),
    "viva with remarks": "a (k=1) X,a (k=1) Y,a (k=2) X,a (k=2) Y,Remark\n"
    + rows("{:e},{:e},{:e},{:e},ok", X, Y, X, 2 * Y),
    "vcsv": VCSV,
    "ltspice": LTSPICE.replace("\n", "\r\n"),
    "xyce": XYCE + "End of Xyce(TM) Simulation\n",
    "easyexpert": EASYEXPERT,
}


@pytest.mark.parametrize("name", ONE)
def test_one_trace(saved, name):
    curve = read_curves(saved(ONE[name])).curve
    np.testing.assert_allclose(curve.x, X, atol=1e-15)
    np.testing.assert_allclose(curve.h, Y)


@pytest.mark.parametrize("name", TWO)
def test_population(saved, name):
    found = read_curves(saved(TWO[name]), y="I?" if name == "repeated pairs" else None)
    np.testing.assert_allclose(found.curve.x, X, atol=1e-15)
    np.testing.assert_allclose(found.curve.h, [Y, 2 * Y])
    assert len(set(found.names)) == 2
    assert not found.notes


def damaged(cell):
    return CLEAN.replace("-37.5,12.4450", f"-37.5,{cell}")


REFUSED = [
    ("", "empty"),
    ("Dear colleague,\nthe data follow.\n", "no two columns"),
    (HEADER, "no two columns"),
    (bytes(range(256)), "binary"),
    (b"\xd0\xcf\x11\xe0" + bytes(600), r"old \.xls"),
    (workbook(Data=SHEET)[:-200], "cut short"),
    (workbook(A=SHEET, B=SHEET), "with sheet: A, B"),
    (damaged("OVER"), "row 5, column 2 .* 'OVER'"),
    (damaged("nan"), "row 5, column 2 .* 'nan'"),
    (damaged(""), "row 5, column 2 .* blank"),
    (damaged("9.91e37"), "row 5, .* overflow"),
    (damaged("12 nA"), "row 5, .* unit"),
    (damaged("12,4450"), "row 5 has 3 cells"),
    (CLEAN.replace("-75.0", "#N/A"), "row 2, column 1"),
    (CLEAN.replace("-37.5", "37.5"), "out of order near row [56]"),
    (CLEAN.replace(".", ","), "names 2 columns .* have 4"),
    (CLEAN.upper(), "mega or milli"),
    (GERMAN.replace("-37,5", "-37.5"), "row 5 has a decimal point"),
    (CLEAN[:-3], "cut short in row 14"),
    (CLEAN[:-8] + "\n", "row 14 is incomplete"),
    (SI[:-2], "cut short in row 13"),
    ("I,V\n" + rows("{1:.4f},{0}"), r"x=\.\.\.\) from: 1 I, 2 V"),
    ("time,v,i\n" + rows("{},{},{}", np.arange(13) / 10, MV, NA), r"x=\.\.\.\) from: 1 time"),
    ("v,I1,I2\n" + rows("{0},{1},{1}"), "y=.*2 I1, 3 I2"),
    ("v,die 1,die 2\n" + rows("{0},{1},n/a"), "row 2, column 3"),
    (VCSV[:70], "six lines"),
    (VCSV.replace("Re, Re,", "Re, Complex,"), "not real"),
    (EASYEXPERT.rsplit("DataValue", 1)[0], "declares 26 points and has 25"),
    ("\n".join(LTSPICE.split("\n")[:21]) + "\n", "V2=200m' covers .* cut short"),
    ("0,1\n" * 10_000_001, "limits are 10,000,000 rows"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[m for _, m in REFUSED])
def test_refused_with_the_cause(saved, content, message):
    with pytest.raises(InputError, match=f"export: .*{message}"):
        read_curves(saved(content))


def test_workbook_that_unpacks_too_large(tmp_path):
    path = tmp_path / "big.xlsx"
    archive = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/worksheets/sheet1.xml", "w") as sheet:
        for _ in range(257):
            sheet.write(bytes(2**20))
    with pytest.raises(InputError, match="unpacks to 257 MiB"):
        read_curves(path)


@pytest.mark.parametrize(("decimal", "top"), [(",", 3.25), (".", 3250)])
def test_open_decimal_mark(saved, decimal, top):
    path = saved("x;y\n-1;3,250\n0;1,125\n1;3,250\n")
    with pytest.raises(
        InputError, match=r"row 2 could be 3250 or 3\.25.*decimal='.' or decimal=','"
    ):
        read_curves(path)
    assert read_curves(path, decimal=decimal).curve.h[0] == top


@pytest.mark.parametrize("sheet", ["b", 3, "3"])
def test_sheet(saved, sheet):
    path = saved(workbook(A=[[0, 0], [1, 1], [2, 4]], B=SHEET))
    np.testing.assert_allclose(read_curves(path, sheet=sheet).curve.h, Y)


@pytest.mark.parametrize(
    ("y", "factors"),
    [
        (3, [1]),
        ("4", [2]),
        ("IOUT", [1]),
        ("Iout [nA]", [1]),
        ("v(a,b)", [2]),
        ("v(a,b),5", [2, 3]),
        (["v(c)", 4], [3, 2]),
        ("v(*", [2, 3]),
    ],
)
def test_choosing_columns(saved, y, factors):
    text = "time;Vin;Iout [nA];v(a,b);v(c)\n"
    path = saved(text + rows("{:e};{:e};{:e};{:e};{:e}", range(13), X, NA, 2 * Y, 3 * Y))
    with pytest.raises(InputError, match=r"the input with ac.read_curves\(x="):
        read_curves(path, y=y)
    found = read_curves(path, x="vin", y=y).curve
    np.testing.assert_allclose(found.h, np.outer(factors, Y).squeeze())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": "Iuot"}, "matches no column; choose from: 1 Vin"),
        ({"y": 0}, "matches no column"),
        ({"x": 1, "y": 1}, "is the input"),
        ({"x_unit": "0m"}, "must not be zero"),
        ({"y_unit": "ten"}, "not a finite number"),
        ({"y_unit": 1e-300}, "out of all scale"),
        ({"decimal": ";"}, "decimal=';' must be"),
        ({"sheet": 1}, "no .xlsx"),
    ],
)
def test_bad_options(saved, options, message):
    with pytest.raises(InputError, match=message):
        read_curves(saved(CLEAN), **options)


def test_signal_units_and_provenance(saved):
    path = saved(CLEAN)
    found = read_curves(path, x_center="25m", x_unit="-12.5mV", y_unit=-1e-9)
    np.testing.assert_allclose(found.curve.x, np.arange(-4, 9), atol=1e-12)
    assert found.curve([2.0]) == pytest.approx(-3.07)
    assert found.options == {"x_center": "25m", "x_unit": "-12.5mV", "y_unit": -1e-9}
    assert found.sha256 == hashlib.sha256(CLEAN.encode()).hexdigest()
    assert (found.names, read_curves(path, x_unit="1").options) == (("Iout",), {})


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (XYCE, "End of Xyce"),
        (LTSPICE.replace("/2)", "/3)"), "only 2 of the simulation's 3 steps"),
        (CLEAN.replace("mV", "MV"), "read as mega"),
        (CLEAN.replace("nA", "1e-9 A"), "not known"),
    ],
    ids=["xyce", "ltspice", "mega", "unit"],
)
def test_caveats(saved, content, note):
    assert note in " ".join(read_curves(saved(content)).notes)


@pytest.mark.slow
@settings(
    derandomize=True,
    deadline=None,
    max_examples=300,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.sampled_from(sorted(ONE | TWO)),
    st.floats(0, 1),
    st.integers(0, 400),
    st.sampled_from([b"", b"\n", b",", b'"', b"inf", b"e999", b"\xff", b" x "]),
)
def test_damage_gives_a_sound_curve_or_an_input_error(saved, name, place, lost, put):
    data = (ONE | TWO)[name]
    data = data.encode() if isinstance(data, str) else data
    cut = int(place * len(data))
    with contextlib.suppress(InputError):
        curve = read_curves(saved(data[:cut] + put + data[cut + lost :])).curve
        assert np.isfinite(curve.h).all()
        assert (np.diff(curve.x) > 0).all()
