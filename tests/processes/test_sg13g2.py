"""IHP SG13G2, against plain ngspice on the foundry's own files."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.circuits.mismatch.halves import threshold_variables
from analogcorr.correlators.benches.line_sweep import DcSweep
from analogcorr.processes.compiling import module_of

pytestmark = pytest.mark.osdi

MIRROR = """i1 vdd g 100n
xa g g 0 0 sg13_lv_nmos w=1u l=1u
xb d g 0 0 sg13_lv_nmos w=2u l=0.5u m=2 ng=2
vd d 0 0.6"""
STRUCTURES = {
    "mirror": MIRROR,
    "pmos": "vg g 0 0.8\nvd d 0 0.6\nxa d g vdd vdd sg13_lv_pmos w=1u l=0.3u",
    "npn": "vb b 0 0.7\nvd d 0 1\nxa d b 0 0 npn13g2 nx=2",
    "resistor": "vd d 0 0.1\nxa d 0 0 rhigh w=0.5u l=4u m=2",
}


@pytest.fixture(scope="module")
def folder(private_cache):
    return ac.install_pdk("sg13g2")


@pytest.fixture
def plain(folder, plain_ngspice):
    """What these commands print as `reading`, with these sections of MOS, resistors and npn."""

    def run(body, commands, mos="tt", others="typ", temp=27):
        modules = (module_of(folder / f"va/{name}/{name}.va") for name in ("psp103", "r3_cmc"))
        sections = {"MOSlv": f"mos_{mos}", "RES": f"res_{others}", "HBT": f"hbt_{others}"}
        lines = ["* plain", *(f".lib {folder}/corner{k}.lib {v}" for k, v in sections.items())]
        lines += [".options gmin=1e-15 reltol=1e-6", f".temp {temp}", "vdd vdd 0 1.2", body]
        lines += [".control", *(f"pre_osdi {module}" for module in modules), "set num_threads=1"]
        output = plain_ngspice(
            "\n".join([*lines, "set numdgt=9", commands, "quit", ".endc", ".end\n"])
        )
        return np.array(re.findall(r"^reading = (\S+)", output, re.MULTILINE), dtype=float)

    return run


LOG = "op\nlet reading=ln(abs(i(vd)))\nprint reading"


@pytest.mark.parametrize(
    ("corner", "others"), [("tt", "typ"), ("ss", "wcs"), ("ff", "bcs"), ("sf", "typ")]
)
def test_devices_match_plain_ngspice(plain, structure, nominal, corner, others):
    for body in STRUCTURES.values():
        found = nominal(structure(body), "sg13g2", corner, 85.0)
        assert found.curve.h[0] == pytest.approx(plain(body, LOG, corner, others, 85)[0], abs=1e-5)


def test_a_cell_matches_plain_ngspice(plain):
    body = """vp p 0 0
vn n 0 0
xa vdd p out 0 sg13_lv_nmos w=10u l=1u
xb vdd n out 0 sg13_lv_nmos w=10u l=1u
xc ref ref 0 0 sg13_lv_nmos w={10u/3} l=3u
xd out ref 0 0 sg13_lv_nmos w={10u/3} l=3u
iref vdd ref 100n"""
    found = ac.analyze("lse", process="sg13g2")
    x, h = found.x[::48], found.h[::48]
    read = "op\nlet reading=(v(out)-0.6)/35m\nprint reading"
    commands = (f"alter vp {0.6 + 0.035 * u}\nalter vn {0.6 - 0.035 * u}\n{read}" for u in x)
    np.testing.assert_allclose(h, plain(body, "\n".join(commands)), atol=1e-3)


@pytest.mark.parametrize("name", ["mirror", "npn", "resistor"])
def test_the_spread_is_the_foundrys(plain, structure, circuit, spread, name):
    draws = f"setseed 1\nrepeat 200\nreset\n{LOG}\ndestroy all\nend"
    theirs = plain(STRUCTURES[name], draws, "tt_mismatch", "typ_mismatch")
    _, sigma = spread(circuit(structure(STRUCTURES[name]), "sg13g2"))
    assert sigma[0] == pytest.approx(theirs.std(), rel=3 / np.sqrt(2 * len(theirs)))


def test_the_spread_of_dies_is_the_foundrys(plain, structure, circuit, spread):
    body = STRUCTURES["pmos"]
    theirs = plain(body, f"setseed 1\nrepeat 200\nreset\n{LOG}\ndestroy all\nend", "tt_stat")
    built = circuit(structure(body), ac.process("sg13g2", mismatch_factor=0), die=True)
    assert spread(built)[1][0] == pytest.approx(theirs.std(), rel=0.15)


@pytest.mark.parametrize("line", ["xa d g 0 0 nmos w=1u l=1u", "xa d 0 res w=0.5u l=4u"])
def test_four_in_parallel_carry_four_times_and_match_twice_as_well(
    folder, structure, circuit, spread, line
):
    one, four = (
        spread(circuit(structure(f"vg g 0 0.2\nvd d 0 0.3\n{line} m={m}"), "sg13g2"))
        for m in (1, 4)
    )
    assert four[0][0] - one[0][0] == pytest.approx(np.log(4), abs=0.03)
    assert four[1][0] == pytest.approx(one[1][0] / 2, rel=0.03)


def test_a_device_with_its_mismatch_switched_off(folder, structure, circuit, spread):
    quiet = MIRROR.replace("ng=2", "ng=2 mm_ok=0")
    alone = spread(circuit(structure(MIRROR), "sg13g2"), ["xa"])
    both = circuit(structure(quiet), "sg13g2")
    np.testing.assert_allclose(spread(both), alone, rtol=1e-6)


def test_a_raised_threshold_lowers_the_current(folder, structure, circuit, engine):
    for name in ("pmos", "npn"):
        built = circuit(structure(STRUCTURES[name]), "sg13g2")
        (job,) = DcSweep().jobs(built, threshold_variables(built), np.array([[0.0], [0.002]]))
        before, after = engine.run(job, name).values[:, 0, 0]
        assert -0.09 < after - before < -0.03


# The sampled cells take too long here, and `mp-sampled` does not run in this process.
@pytest.mark.parametrize("name", [cell.name for cell in ac.cells() if "sampled" not in cell.name])
def test_every_cell_works_without_a_warning(folder, name):
    found = ac.analyze(name, process="sg13g2")
    assert found.snr_db > 22.8
    assert found.provenance.settings["vdd"] == 1.2


def test_pdk_root_with_sources_or_with_modules(folder, nominal, monkeypatch, tmp_path):
    installed, tech = nominal("mp", "sg13g2"), tmp_path / "ihp-sg13g2/libs.tech"
    shutil.copytree(folder, tech / "ngspice/models")
    (tech / "ngspice/models/va").rename(tech / "verilog-a")
    monkeypatch.setenv("PDK_ROOT", str(tmp_path))
    from_sources = nominal("mp", "sg13g2")
    (tech / "ngspice/osdi").mkdir()
    shutil.copy(module_of(tech / "verilog-a/psp103/psp103.va"), tech / "ngspice/osdi/psp103.osdi")
    shutil.rmtree(tech / "verilog-a")
    for found in (from_sources, nominal("mp", "sg13g2")):
        assert "from PDK_ROOT" in found.circuit.process.models
        np.testing.assert_array_equal(found.curve.h, installed.curve.h)


def test_the_example_on_tables_from_the_model(plain, root, tmp_path):
    """Its interpolation of the tables must give back the pair that ngspice solves."""
    gates, text = np.arange(-0.5, 1.36, 0.05), "BEGIN_HEADER\nEND_HEADER\n"
    body = "vg g 0 0\nvd d 0 0\nvb b 0 0\nxa d g 0 b sg13_lv_nmos w=10u l=10u"
    biases = [(bulk, drain) for bulk in (0, -0.3, -0.6, -0.9, -1.2) for drain in (0.6, 1.2)]
    read = "op\nlet reading=-i(vd)\nprint reading"
    commands = (
        f"alter vb {b}\nalter vd {d}\nalter vg {g:.2f}\n{read}" for b, d in biases for g in gates
    )
    currents = plain(body, "\n".join(commands), temp=70).reshape(len(biases), -1)
    for (bulk, drain), amps in zip(biases, currents, strict=True):
        rows = "\n".join(f"{gate:.2f} {value:.6e}" for gate, value in zip(gates, amps, strict=True))
        text += f"BEGIN_DB\nICCAP_VAR vb {bulk}\nICCAP_VAR vd {drain}\n#vg id\n{rows}\nEND_DB\n"
    (tmp_path / "model~343K.mdm").write_text(text)
    words = [
        sys.executable,
        root / "examples/measured_pair.py",
        tmp_path,
        "--plot",
        tmp_path / "a.png",
    ]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    _, a, model_a, gain, model_gain, offset_mv, _ = map(float, done.stdout.splitlines()[1].split())
    assert (a, gain) == pytest.approx((model_a, model_gain), rel=0.005)
    assert model_a == pytest.approx(0.994, rel=0.02)
    assert abs(offset_mv) < 0.5


LOADED_PAIR = """.subckt cell x h vdd
vc c 0 0.7
e1 a c x 0 35m
e2 b c 0 x 35m
xm1 d a t {body} sg13_lv_nmos w=10u l=1u
xm2 d b t {body} sg13_lv_nmos w=10u l=1u
xr1 vdd d {below} rppd w=1u l=10u
xr2 t 0 {below} rhigh w=1u l=100u
eh h 0 t 0 30
.ends
"""


@pytest.mark.parametrize(
    ("body", "below", "bench", "warned"),
    [
        ("0", "sub!", "", True),
        ("sub!", "sub!", ".global sub!\n", True),
        ("0", "\\$1", "", True),
        ("sub!", "sub!", ".global sub!\nvsub sub! gnd dc 0\n", False),
    ],
)
def test_a_substrate_without_a_contact_is_grounded(
    folder, write, circuit, spread, body, below, bench, warned
):
    grounded = circuit(write(LOADED_PAIR.format(body=0, below=0)), "sg13g2")
    built = circuit(write(bench + LOADED_PAIR.format(body=body, below=below)), "sg13g2")
    np.testing.assert_allclose(spread(built), spread(grounded), rtol=1e-5)
    said = f"nothing drives the substrate {below}, so it is connected to ground"
    assert built.notes == ((said,) if warned else ())
    built.require_copyable()


@pytest.mark.parametrize(
    ("extracted", "by_hand"),
    [
        (
            "M$1 d d 0 0 sg13_lv_nmos L=1u W=10u AS=3.4p AD=3.4p PS=20.68u PD=20.68u",
            "x1 d d 0 0 sg13_lv_nmos L=1u W=10u AS=3.4p AD=3.4p PS=20.68u PD=20.68u",
        ),
        ("R$1 d 0 0 rppd w=1u l=9u ps=0u b=0 m=2", "x1 d 0 0 rppd w=1u l=9u ps=0u b=0 m=2"),
        ("Q$1 d d 0 0 npn13G2 we=70n le=900n Nx=2 m=1", "x1 d d 0 0 npn13g2 we=70n le=900n nx=2"),
        ("D$1 d 0 dantenna A=2p P=6u m=1", "x1 d 0 dantenna w=1u l=2u"),
        # The foundry's default tap is a square of 0.78 µm, with its resistance given as a number.
        ("R$1 d 0 ptap1 A=608.4f P=3.12u", "x1 d 0 ptap1"),
        (
            "C$1 d 0 cap_cmim w=5u l=6u A=30p P=22u m=1\nr1 d 0 1k",
            "x1 d 0 cap_cmim w=5u l=6u\nr1 d 0 1k",
        ),
    ],
)
def test_klayouts_cards_are_the_foundrys_devices(folder, structure, nominal, extracted, by_hand):
    found, wanted = (
        nominal(structure(f"vd d 0 0.7\n{card}"), "sg13g2") for card in (extracted, by_hand)
    )
    assert found.curve.h[0] == pytest.approx(wanted.curve.h[0], abs=3e-4)
    assert found.circuit.area_um2 == wanted.circuit.area_um2
    parts = [*found.circuit.devices, *found.circuit.passives]
    assert extracted[:3].lower() in [part.name for part in parts]
