"""Files written by real ngspice, and LTspice's binary layouts."""

import subprocess

import numpy as np
import pytest

from analogcorr.common.errors import InputError
from analogcorr.formats.curves.reading import read_curves
from analogcorr.theory.calibration.accuracy import first_order_accuracy
from analogcorr.theory.calibration.estimators import exact_estimator
from analogcorr.theory.curves.curve import Curve
from analogcorr.theory.curves.response import DEFAULT_R, Grid, Response

# A margin-propagation cell, so that the curve has kinks. 10 nA is one signal unit.
CIRCUIT = """margin propagation
vx x 0 0
vdd vdd 0 1.8
ip vdd p 100n
in vdd n 100n
gp vdd p x 0 10n
gn vdd n 0 x 10n
iref vdd ref 10n
m1 p z 0 0 nch w=2u l=4u
m2 n z 0 0 nch w=2u l=4u
m3 p p z 0 nch w=2u l=4u
m4 n n z 0 nch w=2u l=4u
m5 ref ref 0 0 nch w=2u l=4u
m6 z ref 0 0 nch w=2u l=4u
m7 out z 0 0 nch w=2u l=4u
vout out 0 0.7
.model nch nmos level=14 version=4.8 vth0=0.45 toxe=4n toxp=4n toxm=4n
"""
CONTROL = """.control
op
dc vx -8 8 0.05
wrdata plain i(vout)
wrdata pairs v(z) i(vout)
print i(vout) > printed
write binary
write plots op1.all dc1.all
set filetype=ascii
write ascii
set wr_vecnames
wrdata named v(z) i(vout)
set wr_singlescale
wrdata single v(z) i(vout)
dc vx -8 8 0.05 vout 0.7 0.9 0.1
write nested i(vout)
set appendwrite
foreach level 0.7 0.8 0.9
alter vout $level
dc vx -8 8 0.05
write appended i(vout)
wrdata appended_text i(vout)
end
ac dec 2 1 100
write appended
write ac
.endc
.end
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ngspice")
    (folder / "control.cir").write_text(CIRCUIT + CONTROL)
    for name, kind in (("batch", "binary"), ("batch_ascii", "ascii")):
        deck = f".options filetype={kind}\n.op\n.ac dec 2 1 100\n.dc vx -8 8 0.05\n.end\n"
        (folder / f"{name}.cir").write_text(CIRCUIT + deck)
    for arguments in ("control.cir", "-r batch batch.cir", "-r batch_ascii batch_ascii.cir"):
        command = ["ngspice", "-b", *arguments.split()]
        # The exit status of a deck with a control block differs between versions; files tell.
        subprocess.run(command, cwd=folder, check=False, capture_output=True, timeout=60)
    assert all((folder / name).exists() for name in ("ac", "batch", "batch_ascii"))
    return folder


def snr(curve):
    response = Response.of(curve, Grid())
    return first_order_accuracy(
        response.at(DEFAULT_R), exact_estimator(response, "difference"), 256
    ).snr_db


@pytest.mark.parametrize(
    ("name", "y"),
    [("plain", None), ("printed", None), ("pairs", 4)]
    + [
        (name, "I(Vout)")
        for name in ("named", "single", "ascii", "binary", "plots", "batch", "batch_ascii")
    ],
)
def test_every_output_gives_the_same_unsmoothed_curve(folder, name, y):
    x, current = np.loadtxt(folder / "plain").T
    direct = Curve(x, current / -1e-8)
    found = read_curves(folder / name, y=y, y_unit="-10n")
    assert not found.notes
    np.testing.assert_allclose(found.curve.h, direct.h, rtol=1e-5)
    assert snr(found.curve) == pytest.approx(snr(direct), abs=0.001)
    assert snr(direct) == pytest.approx(24.43, abs=0.3)  # The ideal shape's, with γ = 1.


@pytest.mark.parametrize("name", ["nested", "appended", "appended_text"])
def test_repeated_sweeps_are_a_population(folder, name):
    h = read_curves(folder / name, y_unit="-10n").curve.h
    assert h.shape == (3, 321)
    np.testing.assert_allclose(h[0], np.loadtxt(folder / "plain")[:, 1] / -1e-8, rtol=1e-3)
    assert (np.diff(h, axis=0) > 0).all()  # The current rises with the drain voltage.


@pytest.mark.parametrize(
    ("name", "message"), [("binary", r"y=.*i\(vout\)"), ("pairs", "y="), ("ac", "no sweep")]
)
def test_no_guessing(folder, name, message):
    with pytest.raises(InputError, match=message):
        read_curves(folder / name)


@pytest.mark.parametrize("name", ["ascii", "binary"])
@pytest.mark.parametrize("keep", [200, 5000, -4, -7, -30])
def test_truncated(folder, saved, name, keep):
    with pytest.raises(InputError, match="cut short"):
        read_curves(saved((folder / name).read_bytes()[:keep]), y="i(vout)")


@pytest.mark.parametrize("flag", ["", "double", "fastaccess", "ascii"])
def test_ltspice(saved, flag):
    x = np.tile(np.arange(-4.0, 5.0), 2)
    current = np.abs(x) * np.repeat([1, 2], 9)
    text = (
        "Title: * C:\\µ\\cell.asc\nDate: x\nPlotname: DC transfer characteristic\n"
        f"Flags: real forward stepped {flag}\nNo. Variables: 3\nNo. Points:          18\n"
        "Offset:   0.0000000000000000e+000\nCommand: Linear Technology Corporation LTspice XVII\n"
        "Variables:\n\t0\tv1\tvoltage\n\t1\tV(x)\tvoltage\n\t2\tId(M1)\tdevice_current\n"
    )
    if flag == "ascii":
        points = (f"{i}\t\t{x[i]:e}\r\n\t{x[i]:e}\r\n\t{current[i]:e}\r\n" for i in range(18))
        data = (text + "Values:\n" + "".join(points)).encode("utf-16-le")
    else:
        rest = "<f8" if flag == "double" else "<f4"
        columns = [x.astype("<f8"), x.astype(rest), current.astype(rest)]
        parts = columns if flag == "fastaccess" else [np.rec.fromarrays(columns)]
        data = (text + "Binary:\n").encode("utf-16-le") + b"".join(p.tobytes() for p in parts)
    np.testing.assert_array_equal(read_curves(saved(data)).curve.h, current.reshape(2, 9))
