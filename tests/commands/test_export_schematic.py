"""xschem netlists each exported schematic, and the result is compared with the original cell."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from eda_tools import netlisted, run, write_layout_files

import analogcorr as ac
from analogcorr.analyses.export.flat.flattening import flatten_cell
from analogcorr.analyses.export.xschem.drawn import DrawnCell
from analogcorr.circuits.building import build_circuit
from analogcorr.common.units import parse_number
from analogcorr.spice.cell import built_in_names
from analogcorr.views.schematics import placement

NUMBER = re.compile(r"\d[\d.]*(e[+-]?\d+)?(meg|[tgkmunpf])?")


@pytest.fixture(autouse=True)
def without_caveats():
    """Reading a bench as a cell warns of all that is not the cell."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ac.AnalogCorrWarning)
        yield


def expanded(circuit):
    """ngspice's own expansion of a cell: the words and the values of each element, in order."""
    for name, card in circuit.listing.elements.items():
        if ".xcell." in name and "analogcorr_" not in name:
            text = card.text
            if card.letter != "b":
                values = sorted(({"m": "1"} | card.values).items())
                text = " ".join([*card.words, *(f"{key} {value}" for key, value in values)])
            tokens = re.findall(r"\d[\d.]*e[+-]\d+|[^\s(),=*/+-]+|[*/+-]", text)
            yield [parse_number(t, "") if NUMBER.fullmatch(t) else t for t in tokens]


def assert_same_elements(original, returned):
    """Every element has the same kind and values, and the names correspond one to one."""
    renamed = {}
    elements = list(zip(expanded(original), expanded(returned), strict=True))
    assert elements
    for ours, theirs in elements:
        assert ours[0][0] == theirs[0][0]
        assert len(ours) == len(theirs), (ours, theirs)
        for one, other in zip(ours, theirs, strict=True):
            if isinstance(one, float):
                assert abs(one - other) <= 2e-5 * abs(one), (ours, theirs)
            elif "xcell" in one and ":" not in one:
                assert renamed.setdefault(one, other) == other, (ours, theirs)
            else:  # A port, a keyword, or a model after the path of its owner.
                assert one.rpartition(":")[2] == other.rpartition(":")[2], (ours, theirs)
    assert len(set(renamed.values())) == len(renamed)


def printed_rows(text):
    """The numbers of the table that ngspice printed, without their index."""
    return np.array([line.split()[1:] for line in re.findall(r"^\d+\t.*", text, re.M)], float)


@pytest.mark.parametrize("name", built_in_names())
def test_a_built_in_cell_is_placed_as_its_picture(name, circuit, engine):
    cell = flatten_cell(circuit(name), engine)
    drawn = DrawnCell(cell, placement(name))
    assert drawn.is_true
    assert set(cell.devices) <= set(drawn.elements.values())


@pytest.mark.eda
@pytest.mark.parametrize("process", ["generic", "sky130"])
@pytest.mark.parametrize("name", built_in_names())
def test_a_built_in_cell_comes_back_element_by_element(name, process, circuit, engine, tmp_path):
    write_layout_files(name, tmp_path, process=process)
    returned = circuit(netlisted(tmp_path), process)
    cell = replace(ac.cell(name), process=process)
    original = build_circuit(cell, returned.process, returned.condition, engine)
    assert_same_elements(original, returned)
    before, after = original.cell.tags, returned.cell.tags
    assert (after.shape, after.output) == (before.shape, before.output)
    assert len(after.expect) == len(before.expect)
    for tag in ("shape_parameter", "within", "read", "reset"):
        if formula := getattr(before, tag):
            value = returned.evaluate(getattr(after, tag))
            assert value == pytest.approx(original.evaluate(formula), rel=1e-9)
    for device, same in zip(original.devices, returned.devices, strict=True):
        assert same.name.endswith(device.name)


@pytest.mark.eda
@pytest.mark.parametrize(
    ("target", "process"),
    [
        ("examples/cells/xschem_export.spice", "sky130"),
        ("examples/cells/mp_extracted.spice", "sky130"),
        ("tests/data/every_element.cir", "generic"),
        ("netlists/gilbert.cir", "gf180"),
        ("netlists/lse.cir", "examples/process/demo.toml"),
    ],
)
def test_the_netlisted_schematic_has_the_same_snr(target, process, root, pdks, tmp_path):
    options = {"process": root / process if "/" in process else process, "temp": 60}
    write_layout_files(root / target, tmp_path, **options)
    original, returned = (ac.analyze(t, **options) for t in (root / target, netlisted(tmp_path)))
    assert returned.snr_db == pytest.approx(original.snr_db, abs=1e-3)
    np.testing.assert_allclose(returned.g, original.g, atol=1e-4 * np.ptp(original.g))


@pytest.mark.eda
def test_a_sized_cell_returns_with_the_same_chips(tmp_path):
    sized = ac.cell("mp", area_tail=3.3, gamma=0.7)
    ac.export(sized, tmp_path, n=16)
    original, returned = (ac.mismatch(t, n=16, chips=20) for t in (sized, netlisted(tmp_path)))
    np.testing.assert_allclose(returned.snr_db["design"], original.snr_db["design"], atol=0.01)


@pytest.mark.eda
def test_the_bench_of_a_moved_folder_sweeps_the_cell_in_plain_ngspice(pdks, tmp_path):
    options = {"process": "sky130", "corner": "ss", "temp": 85, "vdd": 1.6}
    write_layout_files("lse", tmp_path / "first", **options)
    moved = (tmp_path / "first").rename(tmp_path / "another [place] $x")
    x, h = printed_rows(run(tmp_path, "ngspice", "-b", str(netlisted(moved)))).T
    curve = ac.analyze("lse", **options).curve
    assert x[[0, -1]].tolist() == [-4, 4]
    np.testing.assert_allclose(h - h.min(), curve(x) - curve(x).min(), atol=2e-3)


CHARGING = """* @read t_read
* @reset 0.25
.param t_read=2n
.subckt cell x y zp zn vdd
bp 0 zp i=1u*v(x)*v(y)
cp zp 0 10f
cn zn 0 10f
rp zp 0 1t
rn zn 0 1t
{clock}
.ends
"""
RESETTING = """vreset reset 0 pulse(0 1 0 1p 1p 0.5n {t_read})
sp zp 0 reset 0 switch
sn zn 0 reset 0 switch
.model switch sw vt=0.5 ron=1 roff=1t"""


@pytest.mark.eda
@pytest.mark.parametrize(("clock", "charging_s"), [("", 2e-9), (RESETTING, 1.5e-9)])
def test_the_bench_reads_a_clocked_lane_at_its_time(clock, charging_s, write, tmp_path):
    write_layout_files(write(CHARGING.format(clock=clock)), tmp_path)
    x, reading = printed_rows(run(tmp_path, "ngspice", "-b", netlisted(tmp_path).name)).T
    assert len(x) == 9
    np.testing.assert_allclose(reading, 1e-6 * x * charging_s / 10e-15, atol=2e-3)


@pytest.mark.eda
def test_odd_names_and_comments_stay_text(root, tmp_path):
    cell = tmp_path / 'tcleval([open evaluated w]) {"$x@name.cir'
    cell.write_text((root / "tests/data/every_element.cir").read_text())
    folder = tmp_path / "out"
    write_layout_files(cell, folder, n=4)
    netlist = netlisted(folder).read_text()
    assert "error" not in run(folder, "ngspice", "-b", "bench.spice").lower()
    assert not list(tmp_path.rglob("evaluated"))
    # The bit of a bus is one element, and a range is not expanded.
    assert len(re.findall(r"^b_0 in_1 vbias ", netlist, re.M)) == 1
    assert re.search(r"^itail tail_3_0 0 100n", netlist, re.M)
    schematic = (folder / "cell.sch").read_text()
    assert r'"quoted" \{braced\} \}\{ $HOME \\' in schematic
    assert "{tcleval(" not in schematic
    for name in ("xschemrc", "netgen_setup.tcl"):
        assert "evaluated" not in (folder / name).read_text()


def test_the_bits_of_a_bus_keep_their_numbers(root, pdks, tmp_path):
    write_layout_files(root / "examples/cells/mp_extracted.spice", tmp_path, process="sky130")
    schematic = (tmp_path / "cell.sch").read_text()
    assert "name=xsink[1]\n" in schematic
    assert "lab=in[1]}" in schematic
    assert "in<1> is in[1]" in (tmp_path / "array.spice").read_text()


def test_wiring_is_in_neither_the_schematic_nor_the_array(tmp_path):
    def circuit_lines(folder):
        lines = [(folder / name).read_text().splitlines() for name in ("cell.sch", "array.spice")]
        return [line for text in lines for line in text if line[:1] not in ("*", "T", "L")]

    write_layout_files("mp-charge", tmp_path / "bare")
    write_layout_files("mp-charge", tmp_path / "wired", wiring="2f")
    assert circuit_lines(tmp_path / "wired") == circuit_lines(tmp_path / "bare")
