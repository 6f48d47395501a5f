"""A designer's own file, as designers and their tools write it."""

import re
import warnings

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.engine import pool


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
    "a comment before a continuation": lambda t: edit(t, " l={l}", "\n// long\n# too\n+ l={l}"),
    "slashes": lambda t: edit(t, "=50n  ", "=50n//was i_tail=5u"),
    "backslashes": lambda t: edit(t, "pmos w={w}", "pmos \\\\\n w={w}"),
    "commas and brackets": lambda t: edit(
        t, "0 in_n out vdd pmos w={w}", "(0,in_n out vdd) pmos w={w},"
    ),
    "no amps": lambda t: edit(t, "itail ", "inone vdd out 0A\nitail "),
    "HSPICE's words": lambda t: t.replace(".subckt", ".macro").replace(".ends", ".eom"),
    "amps": lambda t: edit(t, "{i_tail}", "5e-8A"),
    "a global supply": lambda t: t.replace("vdd", "vpwr") + ".global vpwr\n",
    "a global input": lambda t: re.sub(r"\bx\b", "in", t) + ".global in\n",
    "globals with the bench's names": lambda t: (
        t.replace("in_p", "step").replace("in_n", "side") + ".global step side\n"
    ),
    "our function's name": lambda t: (
        edit(t, "{i_tail}", "{pwl(i_tail,1)}") + ".func pwl(a,b) {a*b}\n"
    ),
    "a random function's name": lambda t: (
        edit(t, "{i_tail}", "{limit(1,i_tail)}") + ".func limit(a,b) {min(a,b)}\n"
    ),
    "our parameter's name": lambda t: (
        edit(t, "pmos w={w} l={l}", "one m=2")
        + ".subckt one d g s b analogcorr_m=2 analogcorr_w=1\n"
        + "x1 d g s b pmos w={w/analogcorr_m} l={l*analogcorr_w}\n.ends\n"
    ),
    "gnd": lambda t: edit(t, "common 0 0.5", "common GND 0.5") + ".GLOBAL GND\n.end\n",
}


@pytest.mark.parametrize("change", SAME.values(), ids=SAME)
def test_other_ways_to_write_the_same_cell(pair, write, circuit, spread, change):
    plain, other = circuit(write(pair)), circuit(write(change(pair), "other.cir"))
    halved = "analogcorr_m" in other.cell.path.read_text()  # Narrower devices differ a little.
    np.testing.assert_allclose(spread(other), spread(plain), atol=5e-3 if halved else 1e-5)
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


@pytest.mark.parametrize("card", ["level=54 version=4.8", "level=1 vto=0.5"])
def test_a_device_in_a_nested_definition_has_its_name_and_its_mismatch(
    write, circuit, spread, kit, card
):
    part = ".subckt part d\nm1 d d 0 0 qn w=2u l=2u\n.ends\n"
    cell = ".subckt cell x h vdd\n{}rx x 0 1\ni1 vdd h 1u\nxa h part\n.ends\n"
    process = kit(f".model qn nmos {card}")
    beside = circuit(write(part + cell.format("")), process)
    inside = circuit(write(cell.format(part)), process)
    (device,) = inside.devices
    assert (device.path, device.where) == ("xa.m1", f"{inside.cell.path}, line 3")
    np.testing.assert_allclose(spread(inside), spread(beside), rtol=1e-6)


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
    with pytest.raises(ac.InputError, match=r"line 30: .* add process='sky130'"):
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
        (".options reltol=0.1 gmin=1u, rshunt=1meg", "ignored reltol=0.1, gmin=1u, rshunt=1meg at"),
        (
            r".lib C:\LTspiceXVII\lib\cmp\standard.mos" + "\n.model PMOS PMOS",
            "LTspice's own library",
        ),
        (".param i_tail={agauss(50n,10n,1)}", "random functions were set to their nominal"),
    ],
)
def test_what_would_change_the_condition_is_set_aside(pair, write, nominal, extra, said):
    found = nominal(write(pair + extra))
    (warning,) = found.warnings
    assert said in warning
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
        (PAIR, "xn 0 inn out vdd pmos", "nothing drives inn, the gate of xn, and the curve dep"),
        (TAIL, "gtail vdd out typo 0 50n", "nothing drives typo, which gtail reads"),
        (TAIL, "x=2u", "not an element with its nodes.*continuation line with +"),
        (TAIL, "(see above)", "not an element"),
        (TAIL, ".model a.1", "needs a name and a type"),
        (TAIL, "rtail vdd out 3k9", "read 3k9 as 3k; write 3.9k"),
        (TAIL, "rtail vdd out r={2*4meg7}", "write 4.7meg"),
        (TAIL, "vtail vdd out dc 1v2", "write 1.2 if"),
        (TAIL, "itail vdd out 500a", "write 500 or 500e-18"),
        (TAIL, "rtail vdd out 1.2.3meg", "not a number"),
        (TAIL, "rtail vdd out res w=1u l=9u", "write xrtail"),
        (".param w=20u", ".param k=5a w={k*4u} ;", "write 5 or 5e-18"),
        (PAIR, "xn x h vdd cell", "contains itself"),
        (".param w=20u", ".param w=2", "2 metres"),
        (".param w=20u", ".param w=2,5u", "decimal comma"),
        (".subckt cell x h vdd", ".subckt cell x h", "three ports"),
        (".subckt cell x h vdd", ".subckt cell x y vdd", "nothing connects to the port y"),
        (".subckt cell", ".subckt open a\n.subckt cell", "open has no .ends"),
        (".subckt cell", "v1 common 0 1\n.global common\n.subckt cell", "global node common"),
    ],
)
def test_an_error_points_to_the_line(pair, write, nominal, old, new, said):
    path = write(edit(pair, old, new), "a folder/mine.cir")
    with pytest.raises(ac.InputError, match=said) as caught:
        nominal(path)
    assert str(caught.value).startswith(f"{path}, line {line_of(pair, old)}: ")


def test_an_error_in_an_included_file_points_there(pair, write, circuit):
    write("* parts\n.subckt load a\nr1 a 0 {big}\n.ends\n", "parts.inc")
    with pytest.raises(ac.InputError, match=r"parts\.inc, line 3: big is not defined"):
        circuit(write(edit(pair, TAIL, f"{TAIL}\nx1 out load") + ".include parts.inc\n"))


def test_what_a_multiplier_cannot_scale_is_refused(pair, write, circuit):
    meter = ".subckt meter a\nv1 a b 0\nr1 b 0 1g\nh1 c 0 v1 1\n.ends\n"
    with pytest.raises(ac.InputError, match="m= cannot multiply h1"):
        circuit(write(edit(pair, TAIL, f"{TAIL}\nx1 out meter m=2") + meter))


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
    levels = "".join(
        f".subckt s{k} a\n" + "".join(f"x{n} a s{k + 1}\n" for n in range(9)) + ".ends\n"
        for k in range(12)
    )
    text = edit(pair, TAIL, "x1 out s0") + levels + ".subckt s12 a\nr1 a 0 1\n.ends\n"
    with pytest.raises(ac.InputError, match="more than 200,000 elements"):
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
        ("itail", "vs vdd 0 1.8\nitail", "line 13: the supply comes from vdd;"),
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


@pytest.mark.parametrize("tail", ["<{}>", "[{}]", "${}", "`ls`{}", ">ran{}", ".a{}", "§{}"])
def test_any_name_gets_its_mismatch_and_shows_as_written(
    root, write, tail, tmp_path, printed_table, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    names = {"xsink_p": f"xsink{tail.format(0)}", "xsink_n": f"xsink{tail.format(1)}"}
    text = (root / "netlists/mp.cir").read_text().replace("xcore", f"xcore{tail.format(2)}")
    text = re.sub("xsink_[pn]", lambda m: names[m[0]], text).replace("in_p", f"in{tail.format(3)}")
    path = write(text)
    ours, plain = (ac.mismatch(target, chips=50) for target in (path, "mp"))
    np.testing.assert_allclose(ours.snr_db["design"], plain.snr_db["design"], atol=1e-3)
    shares = {names.get(name, name): share for name, share in plain.sensitivity.items()}
    assert ours.sensitivity == pytest.approx(shares, abs=1e-4)
    assert list(ac.mismatch(path, chips=50, devices=[names["xsink_p"]]).sensitivity.values()) == [1]
    decks = [printed_table(ac.netlist(target, chip=1)) for target in (path, "mp")]
    np.testing.assert_allclose(*decks, atol=1e-4)
    assert not list(tmp_path.glob("ran*"))


def test_an_alias_is_never_a_name_that_is_taken(pair, write, circuit, spread):
    built = circuit(write(pair.replace("xpair_p", "xa<1>").replace("xpair_n", "xa_1_")))
    assert [device.name for device in built.devices] == ["xa<1>", "xa_1_"]
    np.testing.assert_allclose(spread(built), spread(circuit(write(pair))), atol=1e-6)


LOAD = "b1 0 h i=1m*(1+abs(v(x)))"


@pytest.mark.parametrize(
    ("definitions", "instances", "ohms"),
    [
        # A subcircuit's own m, by default and given, below a multiplier.
        (
            ".subckt u a m=2\nr1 a 0 1k m={m}\n.ends\n.subckt v a\nx1 a u\n.ends",
            "x1 h v m=3",
            1e3 / 6,
        ),
        (
            ".subckt u a m=2\nr1 a 0 {m*1k}\n.ends\n.subckt v a\nx1 a u m=4\n.ends",
            "x1 h v m=2",
            2e3,
        ),
        # The names by which the foundries count devices mean nothing in the user's subcircuit.
        (".subckt u a mult=2 par=2\nr1 a 0 {4k/mult/par}\n.ends", "x1 h u m=3", 1e3 / 3),
        (
            ".subckt a p\n.subckt u p r=1k\nr1 p 0 {r}\n.ends\nx1 p u\n.ends\n"
            ".subckt b p\n.subckt u p q s=2k\nr1 p q {s}\n.ends\nx1 p 0 u\n.ends",
            "x1 h a\nx2 h b m=2",
            500,
        ),
        (".subckt u a\nv1 a b 0\nr1 b 0 1k\nh1 c 0 v1 1\n.ends", "x1 h u m=1", 1e3),
        (".model jz njf vto=-1k beta=0.5u\n.subckt u a\nj1 a 0 0 jz\n.ends", "x1 h u m=4", 250),
        (".subckt u a\nr1 a 0 1k m={1+1}\n.ends", "x1 h u m='3-1'", 250),
    ],
)
@pytest.mark.parametrize("process", ["sky130", "gf180"])
def test_multipliers_and_scopes(write, nominal, process, definitions, instances, ohms):
    path = write(f"{definitions}\n.subckt cell x h vdd\n{LOAD}\n{instances}\n.ends\n")
    assert nominal(path, process).curve(0.0) == pytest.approx(ohms * 1e-3, rel=1e-3)


def test_the_depth_limit_is_the_real_one(write, nominal, plain_ngspice):
    def nested(levels):
        chain = "".join(f".subckt u{k} a\nx1 a u{k + 1}\n.ends\n" for k in range(2, levels))
        last = f".subckt u{levels} a\nr1 a 0 1k\n.ends\n"
        return f"{chain}{last}.subckt cell x h vdd\n{LOAD}\nx1 h u2\n.ends\n"

    assert nominal(write(nested(19))).curve(0.0) == pytest.approx(1)
    with pytest.raises(ac.InputError, match="deeper than the 19 levels"):
        nominal(write(nested(20)))
    assert "recursion" in plain_ngspice(f"* t\n{nested(20)}xc 0 h 0 cell\n.op\n.end\n")


@pytest.mark.parametrize(
    ("later", "value"), [("k=2", 2), ("k={j*3} j=1", 3), ("k=2\n.param k=4", 4)]
)
def test_the_recorded_parameter_is_the_simulated_one(write, later, value):
    write(f".param {later}\n", "sizes.inc")
    text = ".param k=1\n.include sizes.inc\n.subckt cell x h vdd\nb1 h 0 v={k}*(1+abs(v(x)))\n.ends"
    with pytest.warns(ac.AnalogCorrWarning, match="no transistor"):
        found, changed = ac.analyze(write(text)), ac.analyze(ac.cell(write(text), k=7))
    assert found.curve(0.0) == pytest.approx(found.provenance.parameters["k"]) == value
    assert changed.curve(0.0) == pytest.approx(changed.provenance.parameters["k"]) == 7


def test_a_semicolon_line_takes_the_continuation_as_in_ngspice(write, nominal, plain_ngspice):
    text = f".subckt cell x h vdd\n{LOAD}\nr1 h 0 1k\n; two of them\n+ m=2\n.ends\n"
    found = nominal(write(text))
    plain = plain_ngspice(f"* t\n{text}xc 0 h 0 cell\n.control\nop\nprint h\n.endc\n.end\n")
    assert found.curve(0.0) == pytest.approx(float(plain.split("h = ")[1].split()[0]))
    assert "ignored a continuation below a `;` comment line" in found.warnings[0]


def test_a_second_definition_draws_ngspices_warning(pair, write, nominal):
    twice = ".subckt load a\nr1 a 0 1t\n.ends\n" * 2
    (warning,) = nominal(write(edit(pair, TAIL, f"{TAIL}\nx1 out load") + twice)).warnings
    assert warning.startswith("ngspice warns: redefinition of .subckt load")


def test_a_cells_options_reach_neither_our_analyses_nor_the_next_job(root, write):
    extra = ".option sqrnoise\n.option interp\n.option defw=1u tnom=27"

    def measured(target):
        with warnings.catch_warnings(action="ignore", category=ac.AnalogCorrWarning):
            found = ac.cost(target, jobs=1, cache=False)
        return found.noise_rms, found.settling_s

    pool.shut_down()
    fresh = measured("lse")
    assert measured(write((root / "netlists/lse.cir").read_text() + extra)) == fresh
    assert measured("lse") == fresh


def test_a_scale_is_gone_with_its_circuit_and_cannot_contradict_the_process(pair, write, nominal):
    before = nominal(write(pair)).curve.h
    scaled = pair.replace("w={w} l={l}", "w=20 l=1") + ".option scale=1u\n"
    np.testing.assert_allclose(nominal(write(scaled)).curve.h, before, atol=1e-3)
    assert (nominal(write(pair)).curve.h == before).all()
    with pytest.raises(ac.InputError, match="scale=1n disagrees with scale=1u"):
        nominal(write(pair + ".option scale=1n\n"), "sky130")


@pytest.mark.parametrize(("name", "said"), [("cell", r"\.ends\.$"), ("amp", "around amp")])
def test_xschems_commented_subcircuit_gets_the_way_out(pair, write, name, said):
    text = pair.replace(".subckt cell", f"**.subckt {name}").replace(".ends", "**.ends")
    with pytest.raises(
        ac.InputError, match=f"line 9: xschem wrote.*Top level is a .subckt.*{said}"
    ):
        ac.cell(write(text))


def test_a_bare_a_is_not_guessed():
    with pytest.raises(ac.InputError, match="amps or atto"):
        ac.cell("mp", gamma="5a")


@pytest.mark.one_ngspice
def test_a_long_file_is_read_or_refused_in_one_pass(pair, write, nominal):
    unused = "".join(
        f".subckt s{k} a\nr1 a 0 1\n.ends\n.param p{k}={k} ; [V]\n" for k in range(9000)
    )
    found = nominal(write(pair + unused))
    assert len(found.circuit.cell.parameters) == 9004
    assert len(found.circuit.definitions.cards) < 30
    with pytest.raises(ac.InputError, match="2,000,000 statements"):
        ac.cell(write(pair + "r1 a b 1\n" * 2_000_001))


@pytest.mark.parametrize("wide", [0, 1])
@pytest.mark.parametrize("card", ["level=54 version=4.8", "level=49 version=3.1"])
def test_the_branches_of_an_if_may_share_a_name(write, circuit, spread, kit, wide, card):
    def built(body):
        two = ".subckt two d\nxa d d 0 0 nmos w=2u l=2u\nxb d d 0 0 nmos w=2u l=2u\n.ends\n"
        text = (
            f".param wide={wide}\n{two}.subckt cell x h vdd\nrx x 0 1\ni1 vdd h 9n\n{body}\n.ends"
        )
        return circuit(write(text), kit(f".model qn nmos {card} vth0=0.5"))

    branches = [
        "x1 h h 0 0 nmos w=1u l=1u\nm1 h h 0 0 qn w=1u l=2u",
        "x1 h two\nm1 h h 0 0 qn w=3u l=2u",
    ]
    both, live = (
        built(f".if (wide)\n{branches[1]}\n.else\n{branches[0]}\n.endif"),
        built(branches[wide]),
    )
    assert [(d.name, d.area_um2) for d in both.devices] == [
        (d.name, d.area_um2) for d in live.devices
    ]
    np.testing.assert_allclose(spread(both), spread(live), rtol=1e-3)


@pytest.mark.parametrize("process", ["generic", "sky130"])
@pytest.mark.parametrize("node", ["b", "s", "g", "n", "k", "mine"])
def test_a_global_node_joins_nothing_else_of_its_name(pair, write, nominal, process, node):
    def cell(name):
        extra = f"va {name} 0 k\nda {name} 0 mine\nxr out in_p res w=1u l=9m\n{TAIL}"
        return write(edit(pair, TAIL, extra) + f".global {name}\n.param k=0.3\n.model mine d\n")

    ours = nominal(cell(node), process).curve.h
    np.testing.assert_allclose(ours, nominal(cell("other"), process).curve.h, atol=1e-9)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "shift_jis"])
def test_a_micro_sign_is_read_in_any_encoding(pair, write, tmp_path, circuit, encoding):
    sign = "μ" if encoding == "shift_jis" else "µ"
    (path := tmp_path / "micro.cir").write_bytes(pair.replace("{w}", f"20{sign}").encode(encoding))
    assert circuit(path).area_um2 == pytest.approx(40)
    with pytest.raises(ac.InputError, match="50ч is not a number"):
        circuit(write(edit(pair, "{i_tail}", "50ч")))


@pytest.mark.parametrize("source", ["i2 vdd out dc 0 pwl(0 0 1u 9n)", "b2 vdd out i=1n*tanh(time)"])
def test_a_waveform_cannot_pass_for_settling(pair, write, source):
    with pytest.raises(ac.InputError, match=r"line 14: .2 changes with time"):
        ac.cost(write(edit(pair, TAIL, f"{TAIL}\n{source}")))


def test_a_global_bias_cannot_join_the_cells_of_an_array(pair, write):
    with pytest.raises(ac.InputError, match="the global node common would join all cells"):
        ac.verify(write(pair + ".global common\n"), n=4)


def test_a_scale_that_the_foundrys_mismatch_ignores_is_refused(pair, write, circuit, spread):
    scaled = edit(pair, "pmos w={w} l={l}", "pfet_03v3 w=20 l=1") + ".option scale=1u\n"
    with pytest.raises(ac.InputError, match="take no notice of"):
        spread(circuit(write(scaled), "gf180"))
