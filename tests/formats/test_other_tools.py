"""HSPICE, Spectre, IC-CAP and old Excel, and the formats that are only named."""

import contextlib
import gzip
import io
import pickle
import struct
import zipfile

import numpy as np
import pytest
import xlwt
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import analogcorr as ac

X = np.arange(-4, 5) / 8
Y = (np.abs(X) + 0.25) * 1e-9


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("hspice.lis", {}),
        ("spectre_psfascii.dc", {}),
        ("ltspice_zero_tail.raw", {}),
        ("mdm_two_blocks.mdm", {}),
        ("mdm_two_blocks.mdm", {"where": {"vb": "500m"}}),
        ("ngspice_print_wide.txt", {"y": "i(vo)"}),
        ("ngspice_batch_wide.txt", {"y": "i(vo)"}),
        ("keithley4200.csv", {"x": 2, "y": "OutI*"}),
        ("keithley4200.csv", {"y": "OutI*"}),
        ("long_temp_inner.csv", {"where": {"temp": 27}}),
        ("micro_shiftjis.csv", {"y_unit": "1u"}),
    ],
    ids=str,
)
def test_the_curve_is_mp(files, name, options):
    curve = ac.read_curves(files / name, **options).curve
    np.testing.assert_array_equal(curve.x, np.linspace(-8, 8, 65))
    assert np.abs(curve.h - (np.maximum(np.abs(curve.x), 0.5) - 1)).max() < 1e-12


def strip(kinds, names, *columns):
    rows = "".join(
        "  " + "  ".join(f"{c:>11}" for c in row) + "\n" for row in zip(*columns, strict=True)
    )
    return f"x\n\n {kinds}\n              {names}\n{rows}y\n"


def listing(steps):
    text = " ****** PrimeSim HSPICE -- made up ******\n .title 2 cells\n  1.0  2.0  3.0\n"
    text += " ****** transient analysis tnom=  25.000 temp=  25.000 ******\n"
    text += strip("time   voltage", "out", ["0.", "1.0n", "2.0n"], ["0.", "1.0", "2.0"])
    x = [f"{1e3 * v:.5f}m" if v else "0." for v in X]
    for gain, (temp, step) in enumerate(steps, start=1):
        text += f" ****** dc transfer curves tnom=  25.000 temp= {temp:7.3f} ******\n{step}\n"
        mega, atto = [f"{v:.4f}x" for v in X], [f"{v * 1e18:.1f}a" for v in Y]
        text += strip("volt   voltage   current", "7   vdd", x, mega, atto)
        text += strip(
            "volt   param   current", "gm   vo", x, x, [f"{gain * v * 1e12:.4f}p" for v in Y]
        )
    return text + "\n          ***** job concluded\n"


def test_hspice_strips_suffixes_and_names(saved):
    path = saved(listing([(25, "")]))
    for y, expected in (("v(7)", X * 1e6), ("vdd", Y), ("gm", X), ("I(Vo)", Y)):
        found = ac.read_curves(path, y=y)
        np.testing.assert_allclose([found.curve.x, found.curve.h], [X, expected])
        assert found.notes == ("only the DC sweeps were read, not the 1 other plot",)


@pytest.mark.parametrize(
    ("steps", "where", "refused"),
    [
        ([(-40, ""), (120, "")], {"temp": 120}, True),
        (
            [(25, f"  *** parameter 0:vdd  =  {v}  ***") for v in ("900.0m", "1.8")],
            {"vdd": 1.8},
            True,
        ),
        ([(25, f"  *** monte carlo  index =  {n} ***") for n in (1, 2)], {"index": 2}, False),
        ([(25, ""), (25, "")], {"block": 2}, False),
    ],
)
def test_hspice_steps(saved, steps, where, refused):
    path = saved(listing(steps))
    np.testing.assert_allclose(ac.read_curves(path, y="vo", where=where).curve.h, 2 * Y)
    with pytest.raises(ac.InputError, match="differ in") if refused else contextlib.nullcontext():
        np.testing.assert_allclose(ac.read_curves(path, y="vo").curve.h, [Y, 2 * Y])


def psf(traces, point):
    values = "".join(f'"dc" {x:e}\n' + point.format(y, 2 * y) for x, y in zip(X, Y, strict=True))
    return (
        'HEADER\n"PSFversion" "1.00"\n"analysis type" "dc"\n"design" "a \\"b\\" (c)"\n'
        '"temp" 27.0000\n'
        'TYPE\n"sweep" FLOAT DOUBLE PROP(\n"key" "sweep"\n)\n'
        '"V" FLOAT DOUBLE PROP(\n"units" "V"\n)\n'
        'SWEEP\n"dc" "sweep" PROP(\n"sweep_direction" 0\n"units" "V"\n)\n'
        f"TRACE\n{traces}VALUE\n{values}END\n"
    )


TRACES = '"I0.END\\<1\\>" "V"\n"out (p)" "V" PROP(\n"units" "A"\n)\n'
PSF = psf(TRACES, '"I0.END\\<1\\>" {:e}\n"out (p)" {:e}\n')


@pytest.mark.parametrize("text", [PSF, psf('" 0" GROUP 2\n' + TRACES, '" 0"\n{:e}\n{:e}\n')])
def test_psfascii(saved, text):
    for y, gain in (("I0.END<1>", 1), ("out (p)", 2)):
        found = ac.read_curves(saved(text), y=y, where={"temp": 27}).curve
        np.testing.assert_allclose([found.x, found.h], [X, gain * Y])


def mdm(temp=27, blocks=6):
    text = (
        "! VERSION = 6.00\nBEGIN_HEADER\n ICCAP_INPUTS\n"
        "  vg V G GROUND SMU2 0.001 LIN 1 -0.5 0.5 9 0.125\n"
        "  vb V B GROUND SMU4 0.1 LIN 2 0 -0.6 3 -0.3\n  vd V D GROUND SMU1 0.1 LIST 3 2 0.05 1.2\n"
        " ICCAP_OUTPUTS\n  id I D GROUND SMU1 B\n  ig I G GROUND SMU2 B\n"
        f' ICCAP_VALUES\n  TEMP " {temp} "\n'
        "END_HEADER\n"
    )
    for gain, (vd, vb) in enumerate(
        [(d, b) for d in (0.05, 1.2) for b in (0, -0.3, -0.6)][:blocks], 1
    ):
        text += f"\nBEGIN_DB\n ICCAP_VAR vb {vb}\n ICCAP_VAR vd {vd}\n\n #vg id ig\n"
        text += "".join(f"  {x} {gain * y:e} {x * 1e-12:e}\n" for x, y in zip(X, Y, strict=True))
        text += "END_DB\n"
    return text


def test_mdm(saved):
    with pytest.raises(
        ac.InputError, match=r"vb \(0, -0.3, -0.6\) and vd .*where=\{'vb': '0', 'vd'"
    ):
        ac.read_curves(saved(mdm()), y="id")
    where = {"vb": "-300m", "vd": 1.2, "temp": 85}
    found = ac.read_curves(saved(mdm() + mdm(85, blocks=5)), y="id", where=where)
    np.testing.assert_allclose([found.curve.x, found.curve.h], [X, 5 * Y])
    assert found.notes == ("the file holds only 11 of the 12 blocks that its header declares",)


def xls(third=None):
    book = xlwt.Workbook()
    data, _, settings = (book.add_sheet(name) for name in ("Data", "Calc", "Settings"))
    settings.write(0, 0, "Compliance")
    settings.write(0, 1, 0.1)
    for row, cells in enumerate([("Vin (mV)", "Iout (nA)"), *zip(X * 1e3, Y * 1e9, strict=True)]):
        data.write(row, 0, cells[0])
        if row == 2 and third:
            data.row(row).set_cell_error(1, third)
        else:
            data.write(row, 1, cells[1])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("sheet", [None, "data", 1])
def test_xls(saved, sheet):
    found = ac.read_curves(saved(xls()), sheet=sheet).curve
    np.testing.assert_allclose([found.x, found.h], [X, Y])


def test_big_endian_raw(saved):
    head = "Title: a\nDate: b\nPlotname: DC Analysis `dc1'\nFlags: real\nNo. Variables: 2\n"
    head += "No. Points: 9\nVariables:\t0\tdc\tV plot=0 grid=0\n\t\t1\tout\tV\nBinary:\n"
    found = ac.read_curves(saved(head.encode() + np.c_[X, Y].astype(">f8").tobytes())).curve
    np.testing.assert_array_equal([found.x, found.h], [X, Y])


def archive(*names):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as file:
        for name in names:
            file.writestr(name, "1,2\n")
    return stream.getvalue()


JUNK = np.random.default_rng(0).bytes(300) + bytes(8) + b"\x01"
POST = b"00020001000000009601    * cell"
NOT_READ = [
    (
        "a",
        struct.pack(">4i", 0x400, 0x15, 0x190, 0x21) + b"PSFversion" + JUNK,
        "binary PSF.*psfascii",
    ),
    ("a", JUNK + b"Clarissa\0\0\1\0", "binary PSF.*psfascii"),
    ("a", struct.pack("<4i", 4, 48, 4, 384) + POST + JUNK, r"HSPICE waveform.*\.print"),
    ("a", POST + b"\n0.10000E+01 0.20000E+01\n" * 9, r"HSPICE waveform.*\.print"),
    ("a.sw0", JUNK, r"HSPICE waveform.*\.print"),
    ("a.TR12", JUNK, r"HSPICE waveform.*\.print"),
    ("a.fsdb", JUNK, "FSDB.*CSV"),
    ("a", b"\x0f\x0f:WFM#003" + JUNK, "Tektronix.*CSV"),
    ("a.wfm", b"\xa5\xa5\0\0" + JUNK, "scope.*CSV"),
    ("a", b"#9000001350WAVEDESC\0" + JUNK, "LeCroy.*CSV"),
    ("a", b"AG10\xa0\x0f\0\0" + JUNK, "Keysight.*CSV"),
    ("a", b"TDSm\x0e\0\0\0" + JUNK, "TDMS.*CSV"),
    ("a", b"\x89HDF\r\n\x1a\n" + JUNK, "HDF5.*CSV"),
    ("a", b"fLaC\0" + JUNK, "recording.*WAV"),
    ("a", pickle.dumps([1, 2]), "pickle.*CSV"),
    ("a", gzip.compress(b"1,2\n"), "compressed.*unpack"),
    ("a", archive("mimetype", "content.xml"), r"\.ods.*\.xlsx"),
    ("a", archive("xl/workbook.bin"), r"\.xlsb.*\.xlsx"),
    ("a", archive("sweep.csv"), "zip archive.*unpack"),
    ("a.xls", "<html><table><tr><td>1</td><td>2</td></tr></table></html>", r"HTML.*\.xlsx"),
    ("a", '{"x": [\n1, 2,\n3, 4,\n5, 6]}', "JSON.*CSV"),
    ("a", "! two ports\n# GHz S MA R 50\n1 2 3\n2 1 4\n3 2 5\n", "Touchstone.*DC sweep"),
    ("a", " ****** HSPICE -- made up ******\n dc sweep 0.01 65 130\n", r"without a table.*\.print"),
    ("a", "* amp\nr1 1 2 1k\nr2 2 0 3k\nv1 1 0 5\n.end\n", r"netlist.*\.cir"),
    ("a", PSF.replace("SWEEP", "END\n", 1).split("END\n")[0] + "END\n", "without swept traces"),
    ("a", psf('"out" "V"\n', '"out" ({:e} {:e})\n'), "not real numbers"),
    ("a", JUNK, "binary data in a format that analogcorr does not know.*CSV"),
]


@pytest.mark.parametrize(("name", "content", "message"), NOT_READ, ids=[c[2] for c in NOT_READ])
def test_a_whole_file_is_named_and_not_called_damaged(saved, name, content, message):
    with pytest.raises(ac.InputError, match=message) as caught:
        ac.read_curves(saved(content, name=name))
    assert not any(word in str(caught.value) for word in ("damaged", "cut short"))


WHOLE = {"hspice": (listing([(25, "")]), "vo"), "psf": (PSF, 2), "mdm": (mdm(blocks=1), 2)}
WHOLE = {name: (text.encode(), y) for name, (text, y) in WHOLE.items()} | {"xls": (xls(), 2)}


@pytest.mark.parametrize("name", WHOLE)
def test_a_damaged_file_is(saved, name):
    data, y = WHOLE[name]
    with pytest.raises(ac.InputError, match="cut short"):
        ac.read_curves(saved(data[: -3000 if name == "xls" else -100]), y=y)


def test_an_error_in_a_cell_is_no_number(saved):
    with pytest.raises(ac.InputError, match=r"row 3, column 2 .*#DIV/0!"):
        ac.read_curves(saved(xls("#DIV/0!")))


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([*WHOLE, "ngspice_batch_wide.txt", "ltspice_zero_tail.raw"]),
    st.floats(0, 1),
    st.integers(0, 400),
    st.sampled_from([b"", b"\n", b"\t", b'"', b"inf", b"e999", b"\xff", b"\nx\n", b"\0"]),
)
def test_damage_gives_a_sound_curve_or_an_input_error(saved, files, name, place, lost, put):
    data, y = WHOLE.get(name) or ((files / name).read_bytes(), "vo")
    cut = int(place * len(data))
    with contextlib.suppress(ac.InputError):
        curve = ac.read_curves(saved(data[:cut] + put + data[cut + lost :]), y=y).curve
        assert np.isfinite(curve.h).all()
        assert (np.diff(curve.x) > 0).all()
