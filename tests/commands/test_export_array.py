"""netgen compares the exported array with lanes that are put together here, from xschem's netlist
of the schematic and from what each test says of the nets."""

import re

import pytest
from eda_tools import lvs_verdict, netlisted, warnings_by_code, write_layout_files

import analogcorr as ac

DRIVERS = "x_p x_n y_p y_n"
# By cell: the ports of each lane, those of each of the two halves of the array, and common ones.
PORTS = {
    "mp-mirrored": ("gate_p gate_n", "out", "ref vdd vss"),
    "lse-bjt": ("in_p in_n out", "", "ref vdd vss"),
    "gilbert": (f"{DRIVERS} out_p out_n", "", "ref vdd vss"),
    "mp-charge": (DRIVERS, "", "ref clock zp zn vdd vss"),
}


def schematic_devices(folder):
    """The name, nets, model and values of each device in xschem's netlist of the cell."""
    body = netlisted(folder).read_text().replace("\n+", " ").split(".subckt cell")[1]
    for name, *words in (line.split() for line in body.splitlines()[1:] if line[:1].isalpha()):
        bare = [word for word in words if "=" not in word]
        if name[0] in "xmq" or bare[-1].startswith("generic_"):
            values = dict(word.split("=") for word in words if "=" in word)
            yield name, [{"0": "vss"}.get(net, net) for net in bare[:-1]], bare[-1], values


def flat_array(folder, name, lanes):
    """The lanes as an extractor would write them: flat, with one line for each whole device."""
    own, of_half, common = (names.split() for names in PORTS[name])
    halves = ["_plus", "_minus"] if len(ac.cell(name).ports) == 3 else [""]

    def wire(net, half, lane):
        if net in common:
            return net
        return net + half if net in of_half else f"{net}{half}[{lane}]"

    cells = [(half, lane) for half in halves for lane in range(lanes)]
    ports = dict.fromkeys(wire(net, *cell) for net in own + of_half + common for cell in cells)
    lines = [f"* extracted\n.subckt array {' '.join(ports)}"]
    for device, nets, model, values in schematic_devices(folder):
        copies = float(values.pop("m", 1))
        sizes = " ".join(f"{key}={value}" for key, value in values.items())
        for index, cell in enumerate(cells):
            for copy in range(int(index * copies), int((index + 1) * copies)):
                wires = " ".join(wire(net, *cell) for net in nets)
                lines.append(f"{device}_{copy} {wires} {model} {sizes}")
    return "\n".join([*lines, ".ends", ""])


def replaced_once(text, pattern, replacement):
    changed, count = re.subn(pattern, replacement, text, count=1, flags=re.M)
    assert count == 1
    return changed


def check_array(name, process, folder):
    write_layout_files(name, folder, process=process, n=8)
    layout = flat_array(folder, name, 8)
    assert lvs_verdict(folder, layout) == "equal"

    # A layout may exchange a transistor's drain and source.
    transistor = r"^(m?x(?:sink_p|tail|sum_p)_3) (\S+) (\S+) (\S+)"
    assert lvs_verdict(folder, replaced_once(layout, transistor, r"\1 \4 \3 \2")) == "equal"
    swapped = replaced_once(layout, transistor, r"\1 \3 \2 \4")
    assert lvs_verdict(folder, swapped) == "wiring differs"
    wider = replaced_once(layout, transistor + r"(.*? w=)", r"\g<0>1")
    assert lvs_verdict(folder, wider) == "sizes differ"
    return layout


@pytest.mark.eda
@pytest.mark.parametrize("process", ["generic", "sky130", "gf180"])
@pytest.mark.parametrize("name", PORTS)
def test_the_array_is_its_lanes(name, process, pdks, tmp_path):
    check_array(name, process, tmp_path)


@pytest.mark.eda
@pytest.mark.osdi
def test_the_array_has_ihps_devices_in_metres(tmp_path):
    ac.install_pdk("sg13g2")
    check_array("mp-charge", "sg13g2", tmp_path)
    array = (tmp_path / "array.spice").read_text()
    assert "xreset_p zp clock vss vss sg13_lv_nmos w=500n l=280n m=2\n" in array
    assert "xsum_px x_p sum_p vss rhigh w=350n l=12u\n" in array


@pytest.mark.eda
@pytest.mark.parametrize("process", ["generic", "gf180"])
def test_a_wrong_passive_share_or_port_is_found(process, pdks, tmp_path):
    write_layout_files("mp-charge", tmp_path, process=process, n=8)
    layout = flat_array(tmp_path, "mp-charge", 8)
    for pattern, replacement in (
        (r"^(r?xsum_px_3 .*? (l|r_length)=)", r"\g<1>1"),
        (r"^(c?xcap_p_3 .*? (w|c_width)=)", r"\g<1>1"),
        (r"^m?xreset_p_1 .*\n", ""),
        # This is under 1% of the width of all replicas, which are in parallel.
        (r"^(m?xreplica_3 .*? w=)593", r"\g<1>620"),
    ):
        assert lvs_verdict(tmp_path, replaced_once(layout, pattern, replacement)) != "equal"
    header, body = layout.split(" vss\n", 1)
    crossed = body.replace("x_p[2]", "#").replace("x_p[5]", "x_p[2]").replace("#", "x_p[5]")
    assert lvs_verdict(tmp_path, f"{header} vss\n{crossed}") == "wiring differs"


@pytest.mark.eda
def test_a_layout_may_have_a_device_for_each_finger(write, pdks, tmp_path):
    model = "sky130_fd_pr__nfet_01v8"
    cell = write(f".subckt cell x y zp zn vdd\nx1 zp x y 0 {model} w=4 l=1 nf=2\nr1 zn 0 1\n.ends")
    write_layout_files(cell, tmp_path, process="sky130", n=2)
    fingers = [f"x{k}{f} zp x[{k}] y[{k}] vss {model} w=2 l=1" for k in (0, 1) for f in "ab"]
    layout = "\n".join(["*", ".subckt array x[0] x[1] y[0] y[1] zp vss", *fingers, ".ends", ""])
    assert lvs_verdict(tmp_path, layout) == "equal"
    assert lvs_verdict(tmp_path, layout.replace("w=2", "w=3", 1)) == "sizes differ"


@pytest.mark.parametrize(
    ("process", "lines"),
    [
        ("generic", ["mxreset_p zp clock vss vss generic_nch w=500n l=280n m=3"]),
        (
            "sky130",
            [
                "xreset_p zp clock vss vss sky130_fd_pr__nfet_01v8 w=0.5 l=0.28 m=3",
                "xsum_px x_p sum_p vss sky130_fd_pr__res_high_po w=0.35 l=30",
            ],
        ),
        (
            "gf180",
            [
                "xreset_p zp clock vss vss nfet_03v3 w=500n l=280n m=3",
                "xsum_px x_p sum_p vss ppolyf_u_1k r_width=1u r_length=40u",
            ],
        ),
    ],
)
def test_devices_have_the_foundrys_names_and_units(process, lines, pdks, tmp_path):
    write_layout_files("mp-charge", tmp_path, process=process, n=12)
    array = (tmp_path / "array.spice").read_text().splitlines()
    assert set(lines) <= set(array)
    assert sum(line.startswith("xlane") for line in array) == 12


def test_lanes_that_make_no_whole_device_are_refused_with_a_number_that_does(tmp_path):
    with pytest.raises(ac.InputError, match=r"2\.5 devices.* multiple of 4, such as 8 or 12"):
        ac.export("mp-charge", tmp_path / "out", n=10)
    assert not (tmp_path / "out").exists()
    thirds = ac.cell("gilbert", share=0.333333)
    with pytest.raises(ac.InputError, match=r"lanes.* multiple of 3, such as 3 or 6"):
        ac.export(thirds, tmp_path / "out", n=12, lanes=4)


LANE = """.subckt cell x y zp zn vdd
vcommon common 0 0.7
ex gate common x 0 0.1
by source 0 v=0.1*v(y)+v(tracking)
iref vdd tracking 1u
xdiode tracking tracking 0 0 nmos w=1u l=1u m=1.5
vclock clock 0 1.8
xinvert_n local clock 0 0 nmos w=1u l=1u
xinvert_p local clock vdd vdd pmos w=1u l=1u
vwire source joined 0
xpass zp gate joined 0 nmos w=1u l=1u {share}
xother zn local common 0 nmos w=1u l=1u
itail tail 0 1u
xfollow vdd gate tail 0 nmos w=1u l=1u
cload zp 0 1f
.ends
"""


def test_only_nets_that_the_inputs_cannot_reach_are_common(write, tmp_path):
    written = write_layout_files(write(LANE.format(share="")), tmp_path, n=2)
    array = (tmp_path / "array.spice").read_text().replace("\n+", "")
    ports = re.search(r"^\.subckt array (.*)", array, re.M)[1].split()
    own = {f"{net}[{lane}]" for net in ("gate", "joined", "tail") for lane in range(2)}
    assert set(ports) == own | {"clock", "common", "tracking", "vdd", "vss", "zp", "zn"}
    assert "mxdiode tracking tracking vss vss generic_nch w=1u l=1u m=3" in array
    assert "cload" in warnings_by_code(written)["ideal-left-out"]


def test_a_share_of_a_device_that_carries_the_signal_leaves_the_array_out(write, tmp_path):
    written = write_layout_files(write(LANE.format(share="m=0.5")), tmp_path, n=2)
    assert "xpass has m=0.5" in written.left_out["array.spice"]
    assert (tmp_path / "cell.sch").exists()


def test_a_cell_without_devices_has_a_schematic_and_no_array(write, tmp_path):
    cell = write(".subckt cell x y f vdd\nb1 f 0 v=v(x)*v(y)\n.ends\n")
    assert "only ideal" in write_layout_files(cell, tmp_path).left_out["array.spice"]
    assert (tmp_path / "cell.sch").exists()


def test_sizes_that_the_foundry_cannot_make_are_named(pdks, tmp_path):
    odd, large = ac.cell("triode", w="0.4237u"), ac.cell("triode", area_cap=25)
    found = warnings_by_code(write_layout_files(odd, tmp_path, process="gf180"))
    assert "xcap_p, xcap_n with an area of 1 µm², below 25 µm²" in found["size-below-rule"]
    assert "xpp" in found["size-off-grid"]
    assert "0.31%" in found["size-off-grid"]
    assert not write_layout_files(large, tmp_path, process="gf180").warnings
