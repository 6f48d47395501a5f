"""A designer's own file, as designers and their tools write it."""

import re

import numpy as np
import pytest

import analogcorr as ac


@pytest.fixture
def pair(root):
    return (root / "examples/cells/pair.cir").read_text()


def edit(text, old, new):
    assert old in text
    return text.replace(old, new)


def line_of(text, fragment):
    return text[: text.index(fragment)].count("\n") + 1


SAME = {
    "upper case": str.upper,
    "CRLF and a mark": lambda t: "\ufeff" + t.replace("\n", "\r\n"),
    "continuations": lambda t: edit(t, " w={w}", "\n* a comment\n\n  + w = {w} ; why\n+"),
    "continued .param": lambda t: edit(t, "\n.param l=1u", "\n+ l=1u"),
    "no-break spaces": lambda t: edit(t, "itail    vdd", "\xa0itail\xa0vdd"),
    "a form feed": lambda t: edit(t, "itail ", "\fitail "),
    "dollar comments": lambda t: edit(edit(t, "l={l}", "l={l} m=1 $pair"), "50n ", "50n $tail "),
    "units": lambda t: edit(edit(t, "=50n", "=50 nA"), "=20u", "=20µm"),
    "quotes": lambda t: re.sub(r"[{}]", "'", t),
    "a function": lambda t: edit(t, "{i_tail}", "{half(2*i_tail)}") + ".func half(a) {a/2}\n",
    "derived": lambda t: edit(t, "{i_tail}", "{i2}") + ".param i2={i_tail*w/20u}\n",
    "a condition": lambda t: edit(
        t,
        "xpair_n  0 in_n out vdd pmos w={w} l={l}",
        ".if (w < 1u)\nxpair_n 0 in_n out vdd pmos w=1u l=9u\n"
        ".else\nxpair_n 0 in_n out vdd pmos w={w} l={l}\n.endif",
    ),
    "nesting": lambda t: (
        edit(t, "pmos w={w} l={l}", "outer params: wide={w}")
        + ".subckt outer d g s b params: wide=1u\n"
        + ".subckt inner d g s b\nx1 d g s b pmos w={wide} l={l}\n.ends inner\n"
        + "x1 d g s b inner\n.ends outer\n"
    ),
    "odd node names": lambda t: t.replace("in_p", "in<1>").replace("in_n", "a/b#"),
    "gnd": lambda t: edit(t, "common 0 0.5", "common GND 0.5") + ".GLOBAL GND\n.end\n",
}


@pytest.mark.parametrize("change", SAME.values(), ids=SAME)
def test_other_ways_to_write_the_same_cell(pair, write, circuit, spread, change):
    plain, other = circuit(write(pair)), circuit(write(change(pair), "other.cir"))
    np.testing.assert_allclose(spread(other), spread(plain), atol=1e-5)
    assert other.cell.parameters == plain.cell.parameters
    assert other.cell.declared["l"].description.lower() == "length of the pair"
    assert other.area_um2 == pytest.approx(40)
    assert other.notes == ()


def test_includes_are_relative_and_may_hold_spaces(pair, write, nominal, monkeypatch, tmp_path):
    write(
        ".lib One\n.inc ../tail.inc\n.endl\n.lib two\n.param tail=9\n.endl\n", "my cells/a b/p.lib"
    )
    write(".param tail={i_tail*one}\n", "my cells/tail.inc")
    write(".param one=1\n", "else where/one.inc")
    monkeypatch.setenv("MY_PARTS", str(tmp_path / "else where"))
    extra = '.LIB "a b\\p.lib" ONE\n.include $MY_PARTS/one.inc $ a comment\n'
    path = write(edit(pair, "{i_tail}", "{tail}") + extra, "my cells/pair.cir")
    assert (nominal(path).curve.h == nominal(write(pair)).curve.h).all()


BRANCH = """
.subckt branch in vdd x
x1 vdd in out 0 nmos w=2u l=2u
xlow out out 0 0 nmos w=1u l=4u m=2
xq out out 0 npn
r1 out 0 20meg
c1 out 0 1f
i1 vdd out 5n
g1 vdd out x 0 0.1n
g2 vdd out value={v(x)*0.1n}
b1 out 0 i=v(out)*10n
vmeter out low 0
r2 low 0 50meg
f1 vdd in vmeter 0.5
.ends
"""


@pytest.mark.parametrize("process", ["generic", "sky130", "gf180"])
def test_multipliers_equal_parallel_copies(write, circuit, spread, process):
    """Mismatch of copies averages in the supply current, which is read here."""
    chosen = ac.process(process, sigma_is=1) if process == "gf180" else process

    def built(inner, outer):
        top = "rin in bias 1meg\nvbias bias 0 1.3\nvtop vdd top 0\nhread h 0 vtop 1e6"
        text = f"{BRANCH}.subckt group in vdd x\n{inner}\n.ends\n"
        return circuit(write(f"{text}.subckt cell x h vdd\n{top}\n{outer}\n.ends\n"), chosen)

    multiplied = built("xa in vdd x branch m=2", "xg in top x group M = 3")
    copies = built(
        "\n".join(f"x{k} in vdd x branch" for k in "ab"),
        "\n".join(f"x{k} in top x group" for k in "ghi"),
    )
    assert multiplied.area_um2 == pytest.approx(copies.area_um2)
    assert [device.count for device in multiplied.devices] == [6, 12, 6]
    (mean, sigma), (true_mean, true_sigma) = spread(multiplied), spread(copies)
    np.testing.assert_allclose(mean, true_mean, rtol=1e-4)
    np.testing.assert_allclose(sigma, true_sigma, rtol=0.01)


def test_devices_are_named_by_their_shortest_distinct_path(pair, write, circuit):
    text = edit(pair, "pmos w={w} l={l}", "half")
    built = circuit(write(text + ".subckt half d g s b\nxm d g s b pmos w={w} l={l}\n.ends\n"))
    assert [device.name for device in built.devices] == ["xpair_p.xm", "xpair_n.xm"]


def test_an_xschem_export_runs_and_says_what_it_ignored(root, write, circuit, spread):
    path = root / "examples/cells/xschem_export.spice"
    export = circuit(path, "sky130")
    same = """.subckt cell x h vdd
x1 vdd p tail 0 nmos w=5u l=1u m=2
x2 vdd n tail 0 nmos w=5u l=1u m=2
i0 tail 0 100n
v3 cm 0 1.2
e1 p cm x 0 35m
e2 n cm 0 x 35m
e3 h 0 tail cm 28.57
.ends
"""
    np.testing.assert_allclose(spread(export), spread(circuit(write(same), "sky130")), atol=2e-3)
    for said in ("a .control block", "the PDK's library", "what stands outside", "analysis"):
        assert sum(note.startswith(f"ignored {said}") for note in export.notes) == 1
    with pytest.raises(ac.InputError, match=r"line 30: .* add --process sky130"):
        circuit(path)


def test_gf180_devices_named_directly(pair, write, circuit, spread):
    symbol = "pfet_03v3 L=1u W=20u nf=1 ad='int((nf+1)/2) * W/nf * 0.18u' sa=0 sb=0 sd=0 m=1"
    models = ".include /gone/design.ngspice\n.lib /gone/sm141064.ngspice typical\n"
    direct = circuit(write(edit(pair, "pmos w={w} l={l}", symbol) + models), "gf180")
    np.testing.assert_allclose(spread(direct), spread(circuit(write(pair), "gf180")), atol=1e-3)


def test_commands_in_a_file_are_never_run(pair, write, tmp_path, plain_ngspice):
    marker = tmp_path / "ran"
    block = f".CONTROL\necho ran > {marker}\n.endc\n"
    write(block, "more.inc")
    inside = edit(pair, "itail", f"*# echo ran > {marker}\n{block}itail")
    path = write(f"{inside}{block}.include more.inc\n")
    with pytest.warns(ac.AnalogCorrWarning, match="never run.*line 14 and 2 more"):
        ac.analyze(path)
    with pytest.warns(ac.AnalogCorrWarning):
        deck = ac.netlist(path)
    plain_ngspice(deck)
    assert not marker.exists()
    plain_ngspice(f"* the same line does run here\nr1 a 0 1\n*# echo ran > {marker}\n.end\n")
    assert marker.exists()


@pytest.mark.parametrize(
    ("extra", "said"),
    [
        (".option temp=85", "ignored the temperature"),
        (".temp 85", "ignored analysis"),
        (".param i_tail={agauss(50n,10n,1)}", "random functions were set to their nominal"),
    ],
)
def test_what_would_change_the_condition_is_set_aside(pair, write, nominal, extra, said):
    found = nominal(write(pair + extra))
    assert said in found.warnings[0]
    np.testing.assert_allclose(found.curve.h, nominal(write(pair)).curve.h, atol=1e-9)


TAIL, PAIR = "itail    vdd out {i_tail}", "xpair_n  0 in_n out vdd pmos w={w} l={l}"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (TAIL, "itail vdd out {i_tial}", "i_tial is not defined"),
        (TAIL, "itail vdd out {common}", "common is not defined"),
        (TAIL, "itail vdd out {i_tail*}", "ngspice refuses"),
        (TAIL, "itail vdd out {i_tail", "braces"),
        (TAIL, "itail vdd out banana", "ngspice refuses"),
        (TAIL, "itail vdd out 1,5n", "decimal comma"),
        (TAIL, "d1 vdd out nodiode", "ngspice refuses"),
        (TAIL, "r1 out", "ngspice refuses"),
        (TAIL, ".if (w > 1u)", "needs one .endif"),
        (TAIL, ".control", "has no .endc"),
        (TAIL, ".parm a=1", "did you mean '.param'"),
        (TAIL, ".param a 1", "name=value"),
        (TAIL, ".include nowhere.inc", "there is no file"),
        (TAIL, "* @shap lse 1", "did you mean 'shape'"),
        (TAIL, "* @expect saturated", "incomplete"),
        (PAIR, "xn 0 in_n out vdd pmoss", "did you mean 'pmos'"),
        (PAIR, "mn 0 in_n out vdd generic_pc", "did you mean 'generic_pch'"),
        (PAIR, "mn 0 in_n out vdd pmos", "write xmn"),
        (PAIR, "xn 0 in_n out pmos", "has 3 nodes"),
        (PAIR, "xn 0 in_n out vdd pmos w=2 l=1u", "2 metres; did you mean 2u"),
        (PAIR, "xn 0 in_n out vdd pmos width=2u", "unknown pmos parameter 'width'"),
        (PAIR, "xn 0 in_n out vdd pmos m=0", "m must be positive"),
        (PAIR, "xn 0 inn out vdd pmos", "nothing drives inn"),
        (PAIR, "xn x h vdd cell", "contains itself"),
        (".param w=20u", ".param w=2", "2 metres"),
        (".param w=20u", ".param w=2,5u", "decimal comma"),
        (".subckt cell x h vdd", ".subckt cell x h", "three ports"),
        (".subckt cell x h vdd", ".subckt cell x y vdd", "nothing connects to the port y"),
        (".subckt cell", ".subckt open a\n.subckt cell", "open has no .ends"),
        (".subckt cell", "v1 common 0 1\n.global common\n.subckt cell", "global node common"),
    ],
)
def test_an_error_points_to_the_line(pair, write, circuit, old, new, said):
    path = write(edit(pair, old, new), "a folder/mine.cir")
    with pytest.raises(ac.InputError, match=said) as caught:
        circuit(path)
    assert str(caught.value).startswith(f"{path}, line {line_of(pair, old)}: ")


def test_an_error_in_an_included_file_points_there(pair, write, circuit):
    write("* parts\n.subckt load a\nr1 a 0 {big}\n.ends\n", "parts.inc")
    with pytest.raises(ac.InputError, match=r"parts\.inc, line 3: big is not defined"):
        circuit(write(edit(pair, TAIL, f"{TAIL}\nx1 out load") + ".include parts.inc\n"))


def test_what_a_multiplier_cannot_scale_is_refused(pair, write, circuit):
    meter = ".subckt meter a\nv1 a b 0\nr1 b 0 1g\nh1 c 0 v1 1\n.ends\n"
    with pytest.raises(ac.InputError, match="m= cannot multiply h1"):
        circuit(write(edit(pair, TAIL, f"{TAIL}\nx1 out meter m=2") + meter))


def test_a_floating_node_is_named(pair, write, nominal):
    with pytest.raises(ac.SimulationError, match=r"singular matrix.*adrift"):
        nominal(write(edit(pair, TAIL, f"{TAIL}\nc1 adrift out 1f")))


@pytest.mark.parametrize(
    ("files", "each", "last", "said"),
    [
        (2, 1, ".include 0.inc", "includes itself"),
        (40, 1, "", "nest deeper than 32"),
        (20, 4, "", "limit of 10,000 includes"),
    ],
)
def test_runaway_includes_are_refused(pair, write, files, each, last, said):
    for k in range(files):
        write(f".include {k + 1}.inc\n" * each, f"{k}.inc")
    write(last, f"{files}.inc")
    with pytest.raises(ac.InputError, match=said):
        ac.cell(write(f"{pair}.include 0.inc\n"))


def test_a_runaway_hierarchy_is_refused(pair, write, circuit):
    levels = "".join(f".subckt s{k} a\nx1 a s{k + 1}\nx2 a s{k + 1}\n.ends\n" for k in range(40))
    text = edit(pair, TAIL, "x1 out s0") + levels + ".subckt s40 a\nr1 a 0 1\n.ends\n"
    with pytest.raises(ac.InputError, match="more than 20,000 elements"):
        circuit(write(text))


@pytest.mark.parametrize("text", ["", "* only a comment\n", ".subckt other a\n.ends\n"])
def test_a_file_without_a_cell_states_the_contract(write, text):
    with pytest.raises(ac.InputError, match=r"has no `\.subckt cell x h vdd`"):
        ac.cell(write(text))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("in_p out vdd pmos", "in_p out well pmos", "line 14: nothing drives well, the bulk"),
        ("xpair_p  0", "xpair_p  vss", "nothing drives vss, the drain.*the rails are"),
        ("cell x h vdd", "cell h x vdd", "line 9: .* in the order x h vdd"),
        ("itail", "vs vdd 0 1.8\nitail", "line 13: the supply comes from --vdd"),
        ("xpair_n", "xpair_p", "line 15: cell has xpair_p twice"),
        ("{1/v_unit}", "1n", "barely moves.*scale h"),
    ],
)
def test_a_cell_that_cannot_work_gets_no_snr(root, write, old, new, said):
    with pytest.raises(ac.InputError, match=said):
        ac.analyze(write((root / "examples/cells/pair.cir").read_text().replace(old, new)))


def test_a_supply_of_its_own_cannot_pass_a_power_limit(root, write):
    text = (root / "examples/cells/pair.cir").read_text().replace(" vdd ", " own ")
    write(text.replace("itail", "vs own 0 1.8\nitail"))
    study = write('[[cell]]\ntarget = "mine.cir"\ncost = true\nspec.max_power = "1u"', "study.toml")
    with pytest.warns(ac.AnalogCorrWarning, match="draws nothing from its vdd port"):
        assert not ac.run(study).ok
