"""Nothing in a netlist is pinned, frozen or left out without a word, and no advice is wrong."""

import warnings

import pytest

import analogcorr as ac
from analogcorr.circuits.areas import drawn_area_um2
from analogcorr.circuits.coupling import refuse_ac_coupling
from analogcorr.common.errors import NotInvertibleError
from analogcorr.results.result import describe
from analogcorr.spice.expressions import grouping_braces

PAIR = """\
.subckt cell x h vdd
vc c 0 0.9
e1 a c x 0 35m
e2 b c 0 x 35m
x1 vdd a t 0 nmos w=20u l=1u
x2 vdd b t 0 nmos w=20u l=1u
it t 0 50n
eh h 0 t 0 28
.ends
"""
DRIVERS = "e1 a c x 0 35m\ne2 b c 0 x 35m\n"


def with_lines(lines, head=""):
    return f"{head}\n" + PAIR.replace(".ends", f"{lines}\n.ends")


def analyzed(target, **options):
    with warnings.catch_warnings(action="ignore"):
        return ac.analyze(target, **options)


@pytest.mark.parametrize(
    ("head", "lines", "said"),
    [
        (".model qn npn", "q1 vdd c c qn temp=26.85", "of q1 is pinned (temp=26.85 at"),
        ("", "r1 vdd 0 1meg tc1=1m temp=40", "of r1 is pinned (temp=40 at"),
        (".model dd d(is=1f temp=50)", "d1 0 vdd dd", "of d1 is pinned (temp=50 in the model dd"),
        (
            ".subckt load p t=27\nr1 p 0 1meg temp={t}\n.ends",
            "xa vdd load t=60",
            "of xa.r1 is pinned (temp=60 at",
        ),
        ("", "r1 vdd 0 1meg dtemp=5", None),
        (".model qn npn(tnom=25)", "q1 vdd c c qn temp={temper}", None),
    ],
)
def test_a_pinned_temperature_is_named(circuit, write, head, lines, said):
    notes = [note for note in circuit(write(with_lines(lines, head))).notes if "is pinned" in note]
    assert [said in note for note in notes] == ([True] if said else [])


@pytest.mark.parametrize(
    ("head", "lines", "name"),
    [
        ("", "vclk k 0 pulse(1 0 1n 1n 1n 5n 10n)\nrk k 0 1k", "vclk"),
        ("", "i2 t 0 dc 0 sin(0 1n 1meg)", "i2"),
        ("", "e3 k 0 value={sin(1e6*time)}\nrk k 0 1k", "e3"),
        ("", "r2 vdd 0 {1meg*(1+time)}", "r2"),
        (".func ramp(a) {a*time}", "g2 t 0 cur={ramp(1n)}", "g2"),
        (".subckt clock k\nv1 k 0 pwl(0 0 1n 1)\n.ends", "xk k clock\nrk k 0 1k", "xk.v1"),
        ("", "vtime time 0 {2* exp(0)}\nb2 k 0 v=v(time)\nrk k 0 1k", None),
    ],
)
def test_what_is_frozen_in_time_is_named(circuit, write, head, lines, name):
    notes = [note for note in circuit(write(with_lines(lines, head))).notes if " frozen at" in note]
    assert [note.split()[0] for note in notes] == ([name] if name else [])


@pytest.mark.parametrize("form", ["bh h 0 v=abs(v(x))*(1+time)", "eh h 0 value={abs(v(x))*f(1)}"])
def test_the_time_in_a_formula_really_is_frozen(nominal, write, form):
    """Left to ngspice, it would follow the swept source."""
    text = f".func f(a) {{a+time}}\n.subckt cell x h vdd\n{form}\n.ends\n"
    curve = nominal(write(f"* Drifting\n{text}")).curve
    assert curve.h == pytest.approx(abs(curve.x), abs=1e-6)


@pytest.mark.parametrize("idle", ["1", "0"])
def test_a_chopped_lane_is_not_told_to_change_its_bias(write, idle):
    text = f"vclk k 0 pulse({idle} 1 1n)\nbf f 0 v=v(x)*v(y)*v(k)\nr1 vdd 0 1meg"
    lane = write(f".subckt cell x y f vdd\n{text}\n.ends\n")
    try:
        said = " ".join(analyzed(lane).warnings)
    except NotInvertibleError as error:
        said = str(error)
    assert ("is flat" in said) == (idle == "0")
    assert "vclk" in said
    assert "bias" not in said


def test_a_shared_node_refuses_a_resistor_that_changes_with_time(write):
    nodes = "bp 0 zp i=1u*v(x)*v(y)\nrp zp 0 {1meg*(1+time)}\nbn zn 0 i=1u*v(x)*v(y)\nrn zn 0 1meg"
    with pytest.raises(ac.InputError, match="rp changes with time"):
        ac.analyze(write(f".subckt cell x y zp zn vdd\n{nodes}\n.ends\n"))


COUPLED = "c1 p a 1n\nc2 n b 1n\nr1 c a 100k\nr2 c b 100k\n"


@pytest.mark.parametrize(
    ("drivers", "through"),
    [
        (f"e1 p 0 x 0 35m\ne2 n 0 0 x 35m\n{COUPLED}", r"capacitors \(c1, c2\)"),
        ("c1 x a 1n\nr1 c a 100k\nr2 c b 100k\n", r"capacitors \(c1\)"),
        ("xc x a cap w=9u l=9u\nr2 c b 100k\n", r"capacitors \(xc\)"),
        (
            "ra vdd m 1k\nrb m 0 1k\ne1 p m x 0 35m\nc1 p a 1n\nr1 m a 100k\nr2 m b 100k\n",
            r"capacitors \(c1\)",
        ),
        ("rs x p 50\nl1 p 0 1u\nl2 a c 1u\nk1 l1 l2 0.9\nr2 c b 1k\n", "coupled inductors"),
    ],
)
def test_an_input_behind_capacitors_is_refused_as_such(write, drivers, through):
    with pytest.raises(ac.InputError, match=f"x reaches the circuit only through {through}") as no:
        ac.analyze(write(PAIR.replace(DRIVERS, drivers)))
    assert "bias" not in str(no.value).partition(".cir")[2]


@pytest.mark.parametrize(
    "ports_and_outputs",
    [
        "f vdd\nbf f 0 v=v(x)*v(a)",
        "zp zn vdd\nbp 0 zp i=1u*v(x)*v(a)\nrp zp 0 1meg\nbn zn 0 i=1u*v(x)*v(a)\nrn zn 0 1meg",
    ],
)
def test_one_of_two_inputs_behind_a_capacitor(write, ports_and_outputs):
    lane = write(f".subckt cell x y {ports_and_outputs}\ncy y a 1n\nra a 0 1k\n.ends\n")
    with pytest.raises(ac.InputError, match=": y reaches the circuit only through capacitors"):
        ac.analyze(lane)


@pytest.mark.parametrize(
    "drivers",
    [
        f"e1 p c x 0 35m\ne2 n c 0 x 35m\n{COUPLED}rp p a 1k\n",
        "rx x s 1k\nvs s 0 0\nh1 a c vs 35\nh2 c b vs 35\ncx x a 1f\n",
        "rx x s 1k\nvs s 0 0\nb1 a c v=35*i(vs)\nr2 c b 1k\ncx x a 1f\n",
        "e1 in[0] c x 0 35m\nr1 in[0] a 1k\nr2 c b 1k\ncx x a 1f\n",
    ],
)
def test_a_capacitor_beside_a_dc_path_is_no_fault(circuit, write, drivers):
    assert refuse_ac_coupling(circuit(write(PAIR.replace(DRIVERS, drivers)))) is None


SPLIT = """\
.subckt cell x h vdd
{supply}
e1 a 0 x 0 26m
e2 b 0 0 x 26m
x1 {top} a t npn
x2 {top} b t npn
it t vee 1u
eh h 0 t 0 38
.ends
"""


@pytest.mark.parametrize(
    ("supply", "top", "short"),
    [
        ("vee vee 0 -1.5", "vdd", False),
        ("vee 0 vee 1.5\nvcc high vdd 1.5", "high", False),
        ("eee vee 0 0 vdd 1", "vdd", False),
        # The emitters sit a junction's drop below ground, which this rail does not reach.
        ("vee vee 0 -0.3", "vdd", True),
        # A level that feeds nothing is no rail.
        ("vee vee 0 0\nvlevel level 0 -1.5\nelevel copy 0 level 0 1", "vdd", True),
    ],
)
def test_rails_come_from_the_cells_own_sources(nominal, write, supply, top, short):
    found = nominal(write(SPLIT.format(supply=supply, top=top))).warnings
    assert ["x1, x2: out of headroom" in note for note in found] == ([True] if short else [])


@pytest.mark.slow
def test_shared_nodes_may_sit_below_ground(write):
    """Moving the gates, the tails and the nodes down by 2 V changes no current."""

    def snr_db(low):
        followers = "".join(
            f"b{k} g{k} 0 v={low + 1.1}{a}0.035*(v(x){b}v(y))\nx{k} vdd g{k} {z} npn\n"
            for k, (a, b, z) in enumerate(
                zip("+-+-", "++--", ["zp", "zp", "zn", "zn"], strict=True)
            )
        )
        tails = f"vee vee 0 {low}\nip zp vee 1u\nin zn vee 1u\n"
        return ac.analyze(write(f".subckt cell x y zp zn vdd\n{followers}{tails}.ends\n")).snr_db

    assert snr_db(-2) == pytest.approx(snr_db(0), abs=0.01)


@pytest.mark.parametrize(
    ("process", "line", "um2"),
    [
        ("sky130", "vdd 0 0 sky130_fd_pr__res_xhigh_po_0p69 l=100", 69),
        ("sky130", "vdd 0 0 sky130_fd_pr__res_high_po_1p41 l=10 m=3", 42.3),
        ("sky130", "vdd 0 0 sky130_fd_pr__res_xhigh_po w=0.5 l=20", 10),
        ("sky130", "vdd 0 sky130_fd_pr__res_generic_po w=0.5 l=30", 15),
        ("sky130", "vdd 0 sky130_fd_pr__cap_mim_m3_2 w=4 l=5", 20),
        ("sky130", "vdd 0 0 sky130_fd_pr__cap_vpp_04p4x04p6_m1m2_noshield m=2", 2 * 4.4 * 4.6),
        ("sky130", "vdd 0 0 sky130_fd_pr__cap_var_lvt w=5 l=0.5 vm=4", 10),
        ("gf180", "vdd 0 0 ppolyf_u_3k r_width=1u r_length=30u", 30),
        ("gf180", "vdd 0 cap_mim_1f5_m4m5_noshield c_width=5u c_length=6u m=2", 60),
        ("gf180", "vdd 0 cap_nmos_03v3 c_width=2u c_length=3u", 6),
        ("generic", "vdd 0 res w=2u l=7u m=2", 28),
        ("sky130", "vdd 0 res w=2u l=7u m=2", 28),
        ("sky130", "vdd 0 cap w=2u l=3u", 6),
    ],
)
def test_the_area_of_a_passive(circuit, structure, process, line, um2):
    built = circuit(structure(f"xa {line}", "0"), process)
    (part,) = (part for part in built.passives if part.name == "xa")
    assert drawn_area_um2(part, built) == pytest.approx(um2)


PARTS = "xr vdd 0 res w=1u l=50u\nrload vdd 0 1meg\nd1 0 vdd dd"


def test_a_cell_with_one_input_names_what_its_area_leaves_out(write):
    found = analyzed(write(with_lines(PARTS, ".model dd d")))
    summary = found.to_dict()
    assert summary["area_um2"] == pytest.approx(40)
    left_out = {part["name"]: part["area_um2"] for part in summary["left_out_of_area"]}
    assert left_out == pytest.approx({"xr": 50, "rload": 0, "d1": 0})
    assert "leaves out 50 µm² in xr" in describe(found).brief[-1]
    assert "rload, d1, whose size is not known" in describe(found).brief[-1]


def test_a_whole_lane_names_what_has_no_size(write):
    text = f".model dd d\n.subckt cell x y f vdd\nbf f 0 v=v(x)*v(y)\n{PARTS}\n.ends\n"
    found = analyzed(write(text))
    assert found.area_um2 == pytest.approx(50)
    assert [part.name for part in found.left_out] == ["rload", "d1"]


@pytest.mark.parametrize(
    ("head", "lines", "options", "code"),
    [
        ("", "r1 vdd 0 1meg temp=40", {}, "temperature-pinned"),
        ("", "i2 t 0 dc 0 sin(0 1n 1meg)", {}, "source-frozen"),
        ("", "c1 t island 1f", {}, "node-floating"),
        ("", "r1 vdd 0 {agauss(1meg,1k,1)}", {}, "random-functions-held"),
        (".model qn npn", "q1 vdd c c qn", {}, "own-model"),
        ("", "", {"vdd": 5}, "overvoltage"),
        ("* @within 0.5", "", {}, "input-range"),
    ],
)
def test_a_warning_reaches_the_result_with_its_code(write, head, lines, options, code):
    assert code not in analyzed(write(PAIR)).warning_codes
    assert code in analyzed(write(with_lines(lines, head)), **options).warning_codes


@pytest.mark.parametrize(
    "formula",
    ["2*{a+b}", "{a-b}*3", "1-{a+b}", "6/{a*b}", "{a*b}**2", "{a}*{a + b}", "{a+b}/{a}"],
)
def test_braces_are_found_just_if_ngspice_gives_another_value(formula, plain_ngspice):
    harmless = ["1+{a+b}-{a*b}", "2*{(a+b)}", "2*{max(a,-b)}", "{1e-3*a}*2", "{-a}*2", "2*{a/b}"]
    for each in (formula, *harmless[len(formula) % 2 :: 2]):
        brackets = each.translate(str.maketrans("{}", "()"))
        printed = plain_ngspice(
            f"t\n.param a=2 b=3\nb1 one 0 v={each}\nb2 two 0 v={brackets}\n"
            ".control\nop\nprint abs(v(one)-v(two))\nquit\n.endc\n.end\n"
        )
        difference = float(printed.split("abs(v(one)-v(two)) =")[1].split()[0])
        assert bool(grouping_braces(each)) == (difference > 1e-9) == (each == formula)


def test_a_driver_keeps_the_meaning_that_ngspice_gives_its_braces(write):
    def cell(level):
        drivers = f"b1 a 0 v=min(max({level}+0.035*v(x),0),v(vdd))\ne2 b c 0 x 35m\n"
        return write(".param p=0.3\n" + PAIR.replace(DRIVERS, drivers))

    with pytest.warns(ac.AnalogCorrWarning, match=r"line 4: .* write \(p\+p\)"):
        in_braces = ac.analyze(cell("2*{p+p}"))
    assert in_braces.snr_db == pytest.approx(ac.analyze(cell("0.9")).snr_db, abs=1e-3)
