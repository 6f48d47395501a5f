"""The forms of PSpice, LTspice and XSPICE, against closed forms and whole parts in plain ngspice.

`tests/circuits/test_against_plain.py` holds generated ones against ngspice's compatibility modes.
"""

import re
import subprocess
import warnings

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.circuits.mismatch.variables import find_variables
from analogcorr.circuits.power import Wattmeter
from analogcorr.engine.job import Job

X = np.array([-2.0, -0.75, 0.5, 1.75])
Y = 1.5
LOAD_OHMS = 1e3
NO_TRANSISTOR = "the cell holds no transistor"


def lane(body):
    return f".subckt cell x y f vdd\n{body}\nrl f 0 {LOAD_OHMS}\nrx x y 1t\n.ends\n"


@pytest.fixture
def swept(write, circuit, engine):
    """For a lane's body: f at X and Y, the power of the lane's own sources, and the warnings."""

    def run(body, **named):
        built = circuit(write(lane(body)), **named)
        meter = Wattmeter.of(built)
        vectors = ("f", *meter.vectors)
        bench = ["vx x 0 0", f"vy y 0 {Y}", *built.instance_lines, *meter.lines]
        deck = built.definitions.deck([*bench, *(f".save {vector}" for vector in vectors)])
        outcome = built.run(Job(deck, ("dc vx -2 2 1.25",), vectors, len(X)), "the sweep", engine)
        values = dict(zip(vectors, outcome.values[0], strict=True))
        notes = [*built.notes, *built.warnings_in(outcome)]
        watts = meter.watts(values, 1.8)[1:].sum(axis=0)
        return values["f"], watts, [note for note in notes if note != NO_TRANSISTOR]

    return run


PRODUCTS = [
    "eprod f 0 poly(2) x 0 y 0 0 0 0 0 1",
    "gprod (0,f) POLY (2) (x,0) (y, 0) (0,0,0,0,1m) ic=0,0",
    "ea a<1>/b# 0 x 0 1\neprod f 0 poly(2) a<1>/b# 0 y 0 0 0 0 0 1",
    "ga 0 a x 0 1\nva a 0 0\ngb 0 b y 0 1\nvb b 0 0\nhprod f 0 poly(2) va vb 0 0 0 0 1",
    "ga 0 a x 0 1\nva a 0 0\ngb 0 b y 0 1\nvb b 0 0\nfprod 0 f poly(2) va vb 0 0 0 0 1m",
    "e1 p 0 value={v(x)*v(y)}\ne2 f 0 table {v(p)} = (-40,-40) (40,40)",
    "g1 0 f table(v(x)*v(y)) = (-40,-40m) (40,40m)",
    "aprod [x y] f times\n.model times mult",
    "aprod %vd[x 0 y 0] %id(0 f) times\n.model times mult(out_gain=1m)",
    "a1 [x y] %vd p 0 t\na2 p f twice\n.model t mult out_gain=0.5\n.model twice gain(gain=2)",
    ".subckt half a b c\na1 [a b] %id(0 c) t\n.model t mult(out_gain=0.5m)\n.ends\n"
    "x1 x y f half m=2",
    ".subckt half a b c\ng1 0 c poly(2) a 0 b 0 0 0 0 0 0.25m\n.ends\nx1 x y f half m=4",
    ".subckt half a b c\ng1 0 c table {v(a)*v(b)} = (-40,-5m) (40,5m) m=2\n.ends\n"
    "x1 x y f half m=4\n\x1a",
]


@pytest.mark.parametrize("body", PRODUCTS)
def test_each_form_gives_the_product_and_its_power_is_metered(swept, body):
    f, watts, notes = swept(body)
    np.testing.assert_allclose(f, X * Y, rtol=1e-6)
    np.testing.assert_allclose(watts, (X * Y) ** 2 / LOAD_OHMS, rtol=1e-6)
    assert notes == []


def between(x):
    return np.interp(x, [-1, 0, 1], [-2, 0, 3])


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("b1 f 0 v=v(x)*v(y)+limit(4*v(x),-3.5,2.5)", X * Y + np.clip(4 * X, -3.5, 2.5)),
        (".param k={limit(3,2,0)}\nb1 f 0 v=k*v(x)", 2 * X),
        ("b1 f 0 v=table(v(x),-1,-2,0,0,1,3)", between(X)),
        ("b1 f 0 v=tbl(v(x),1,3,0,0,-1,-2)", between(X)),
        (".param a=1\nb1 f 0 v=table(v(x),-a,-2*a,0,0,{a},3)", between(X)),
        (".param a=1\ne1 f 0 table {v(x)} = ({-a},-2) (0,0) ({a},{3*a})", between(X)),
        ("e1 f 0 x 0 table=(-1,-2,0,0,1,3)", between(X)),
        (".func shape(u) {table(u,-1,-2,0,0,1,3)}\nb1 f 0 v=shape(v(x))", between(X)),
        (".param k={table(0.5,0,0,1,3)} j={2*{k}}\nb1 f 0 v=j*v(x)", 3 * X),
        ("b1 f 0 v=pwrs(v(x),3)+pwrs(v(x),0.5)", X**3 + np.sign(X) * np.sqrt(abs(X))),
        ("b1 f 0 v=int(1.3*v(x))+10*round(1.3*v(x))", np.trunc(1.3 * X) + 10 * np.round(1.3 * X)),
        ("b1 f 0 v=hypot(v(x),v(y))*sign(v(x))", np.hypot(X, Y) * np.sign(X)),
        ("b1 f 0 v=buf(v(x)-1)-2*inv(v(x)-1)+if(~(v(x)>0),5,0)", [3, 3, -2, 1]),
        (".param n=3\nb1 f 0 v=stp(1)*(v(x)-1)**n-v(x)^2", (X - 1) ** 3 - X**2),
        (".param vt=2\nb1 f 0 v=vt*v(x)+if(1,temp,0)", 2 * X + 27),
        (".func if(a,b,c) {a+b+c}\nb1 f 0 v=if(v(x),1,2)", X + 3),
        ("b1 f 0 v=stp(1)*(v(x)**1.5+pwr(abs(v(x)),0.5))", np.maximum(X, 0) ** 1.5 + abs(X) ** 0.5),
        ("l1 x f lm 1n\nc1 f 0 cm 1p\n.model lm ind(l=1)\n.model cm cap(c=1 tc1=1m)", X),
        ("e1 f 0 x 0 1 2 3", 1 + 2 * X + 3 * X**2),
        (
            "a1 [x] [d] adc\na2 d e not\na3 [e] [f] dac\n"
            ".model adc adc_bridge(in_low=0 in_high=0)\n"
            ".model not d_inverter\n.model dac dac_bridge(out_low=-1 out_high=2)",
            [2, 2, -1, -1],
        ),
    ],
)
def test_functions_have_their_closed_forms(swept, body, expected):
    f, _, notes = swept(body)
    np.testing.assert_allclose(f, expected, rtol=1e-6, atol=1e-8)
    assert notes == []


def test_the_temperature_in_a_formula_is_the_conditions(swept):
    f, _, _ = swept(".param hot={temp}\nb1 f 0 v=v(x)*vt+hot", temp=127.0)
    np.testing.assert_allclose(f - 127, X * 400.15 * 8.617333e-5, rtol=1e-5)


@pytest.mark.parametrize(
    ("startup", "term", "cube", "square"),
    [
        (None, "0", abs(X) ** 3, X * abs(X)),
        (None, "limit(0,-1,1)", X**3, X**2),
        ("set ngbehavior=ps", "limit(0,-1,1)", abs(X) ** 3, X**2),
        ("set ngbehavior = lt", "0", X**3, X * abs(X)),
        ("* for vendors\nSET NGBEHAVIOR=ltpsa", "0", X**3, X**2),
        ("set ngbehavior=hsa", "0", abs(X) ** 3, X * abs(X)),
    ],
)
def test_a_power_of_a_negative_value_follows_the_dialect_and_warns(
    swept, write, startup, term, cube, square
):
    if startup:
        write(startup, ".spiceinit")
    f, _, notes = swept(f"b1 f 0 v=v(x)**3+10*pwr(v(x),2)+{term}")
    np.testing.assert_allclose(f, cube + 10 * square, rtol=1e-6)
    assert re.match("simulators differ on a power.*line 2", notes[-1])
    assert len(notes) == (2 if startup else 1)
    if startup:
        assert re.search(rf"\.spiceinit is not run: .*ngbehavior=\w*{startup[-2:]}", notes[0])


def test_a_startup_file_is_never_run_and_draws_a_warning_if_it_matters(write, tmp_path):
    path = write(lane("b1 f 0 v=v(x)*v(y)"))
    write("set num_threads=4\nset ng_nomodcheck\n", ".spiceinit")
    assert ac.cell(path).notes == ()
    write(f"option gmin=1u\necho ran > {tmp_path}/ran\n", ".spiceinit")
    with warnings.catch_warnings(action="ignore", category=ac.AnalogCorrWarning):
        assert "is not run: ignored 'option gmin=1u'" in ac.analyze(path).warnings[0]
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("body", "expected", "said"),
    [
        ("b1 f 0 v=v(x)*limit(2,0.5)", 2 * X, "random functions were set to their nominal"),
        ("e1 f 0 value={table(v(x),-1,-2,0,0,1,3)}", between(X), "keeps its end values"),
        ("r1 x f m 1k\n.model m res(r=1 dev=5% lot/gauss 2%)", X / 2, "tolerance dev=5%, lot/"),
        ("r1 x f m 1k\n.model m res(r=2)", X / 2, "PSpice multiplies each value by r=2"),
        (
            "e1 f p x 0 1\na1 x p m\n.model m s_xfer(num_coeff=[1] den_coeff=[1u 1] int_ic=[0])",
            X,
            "m is frozen",
        ),
        ("e1 f 0 x 0 1\n.distribution two (-1,1) (1,1)", X, "ignored analysis"),
    ],
)
def test_what_is_held_or_left_out_is_named(swept, body, expected, said):
    f, _, (note,) = swept(body)
    np.testing.assert_allclose(f, expected, rtol=1e-6)
    assert said in note


def test_an_ideal_diode_is_named_among_the_devices_without_mismatch(write, circuit, engine):
    built = circuit(write(lane("dclamp x f ideal\n.model ideal d(ron=1 vfwd=0.3)")))
    variables = find_variables(built, engine, None)
    assert "dclamp" in variables.unvaried
    assert "no mismatch is applied to the ideal diode dclamp" in variables.notes


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("e1 f 0 poly(2) x 0 y", "needs that many pairs of nodes"),
        ("e1 f 0 poly(1) x 0 2", "write `0 2` or `2 0`"),
        ("e1 f 0 poly(1) x 0 0 3k9", "read 3k9 as 3k"),
        ("e1 f 0 table {v(x)} = (0,1) (2)", "pairs of x and y"),
        ("e1 f 0 table {v(x)} = (0,1) (2,3k9)", "read 3k9 as 3k"),
        ("e1 f 0 table {v(x)} = (0,1) (2,3) (1,4)", "must rise"),
        ("b1 f 0 v=table(v(x),0,0,2,1,1,2)", "must rise"),
        ("b1 f 0 v=if(v(x)>0,1)", r"if\(\) takes 3 arguments"),
        ("b1 f 0 v=limit(v(x),0,1", "bracket is not closed"),
        ("b1 f 0 v=idt(v(x))", "idt is not defined; ngspice has no such function"),
        ("e1 f 0 laplace {v(x)} = {1/(1+s)}", "LAPLACE source cannot be simulated"),
        ("a1 [x y] f time\n.model times mult", "did you mean 'times'"),
        ("a1 [x y f times\n.model times mult", r"a \[ is not closed"),
        ("a1 [x y] f times\n.model times multiply", "ngspice refuses"),
        ("a1 x y 0 0 0 0 f 0 ota g=1m", "LTspice's own A devices"),
        ('a1 x y %id(0 f) t\n.model t table2d(file="f.table")', "opens a file"),
        (".model b ako:c d(n=2)\n.model a d\nd1 x f b", "unknown model 'c'"),
        (".model b ako:b d(n=2)\nd1 x f b", "a kind of itself"),
        (".model b ako:a d(n=2)\n.model a npn\nd1 x f b", "a is of the type npn"),
        ("d1 x f a 3\n.model a d(ron=1)", "cannot give area to d1"),
    ],
)
def test_a_slip_is_refused_at_its_line(swept, body, said):
    with pytest.raises(ac.InputError, match=f"line 2: .*{said}"):
        swept(body)


def test_a_code_models_open_input_is_found(write):
    path = write(lane("aprod [x typo] f times\n.model times mult"))
    with pytest.raises(ac.InputError, match="line 2: nothing drives typo, which aprod reads"):
        ac.analyze(path)


def test_a_dot_in_a_models_name_is_no_bin(write, circuit, spread):
    def follower(name, other):
        text = f".model {name} pmos level=54 version=4.8 vth0=-0.5\n"
        text += f".model {other} pmos level=54 version=4.8 vth0=-0.3\n.model d{name} d(is=1f)\n"
        text += f".subckt cell x h vdd\ne1 g 0 x 0 30m\ni1 vdd h 1u\nd1 h vdd d{name}\n"
        return write(f"{text}m1 0 g a a {name} w=2u l=1u\nm2 a a h h {other} w=2u l=1u\n.ends\n")

    plain = spread(circuit(follower("pa", "pb")))
    for names in (("p1.8", "pb"), ("p1.8", "p1.2"), ("p1.8", "p1")):
        np.testing.assert_allclose(spread(circuit(follower(*names))), plain, rtol=1e-6)


def test_a_process_keeps_its_powers_and_its_dotted_model(swept, write, kit, circuit, spread):
    library = ".model n1.8 nmos level=54 version=4.8\n.subckt cube a b\nb1 b 0 v=v(a)**3\n.ends\n"
    process = kit(library, nmos='name = "n1.8"')
    f, _, notes = swept("x1 x p cube\nb1 f 0 v=limit(v(p),-9,9)", process=process)
    np.testing.assert_allclose(f, abs(X) ** 3, rtol=1e-6)
    assert notes == []
    path = write(".subckt cell x h vdd\nrx x 0 1\ni1 vdd h 1n\nx1 h h 0 0 nmos w=2u l=2u\n.ends\n")
    dotted = spread(circuit(path, process))
    plain = kit(library.replace("n1.8", "qn"))
    np.testing.assert_allclose(dotted, spread(circuit(path, plain)), rtol=1e-9)


RAILS = "vp p 0 15\nvn n 0 -15\nrb vdd 0 1meg\n"
AMPLIFIED = "xm x 0 {y} 0 n 0 w p MUL10/XX\nxa w fb p n {out} {part}\nr1 {out} fb 4k\nr2 fb 0 4k"
WHOLE_PARTS = {
    "x h vdd": AMPLIFIED.format(y="x", out="h", part="BOYLE"),
    "x y f vdd": AMPLIFIED.format(y="y", out="f", part="BLOCKS PARAMS: GBW=5MEG"),
    "x y zp zn vdd": "xm x 0 y 0 n 0 w p MUL10/XX\na1 w %id(zn zp) gm\n.model gm gain(gain=10u)\n"
    "r1 vdd zp 50k\nr2 vdd zn 50k\nc1 zp 0 10p\nc2 zn 0 10p",
}


@pytest.fixture
def whole_part(root, write):
    """The file of a cell with these ports, built from the vendor's library."""
    write((root / "tests/data/macromodels/parts.lib").read_text(), "parts.lib")
    return lambda ports: write(
        f".include parts.lib\n.subckt cell {ports}\n{RAILS}{WHOLE_PARTS[ports]}\n.ends\n"
    )


@pytest.mark.parametrize("ports", list(WHOLE_PARTS)[:2])
def test_the_exported_deck_of_a_whole_part_needs_no_compatibility_mode(
    whole_part, write, printed_table, tmp_path, ports
):
    path, (*inputs, output, _) = whole_part(ports), ports.split()
    with warnings.catch_warnings(action="ignore", category=ac.AnalogCorrWarning):
        rows = printed_table(ac.netlist(path))[5::13, -len(inputs) - 1 :]
    lines = ["* plain", f".include {path.name}", f"xcell {ports} cell", "vdd vdd 0 1.8"]
    lines += [*(f"v{node} {node} 0 0" for node in inputs), ".options reltol=1e-6", ".control"]
    for row in rows:
        lines += [f"alter v{node} {value}" for node, value in zip(inputs, row, strict=False)]
        lines += ["op", f"print {output}"]
    write("\n".join([*lines, ".endc", ".end", ""]), "bench.cir")
    write("set ngbehavior=ltpsa\nset num_threads=1\n", ".spiceinit")
    done = subprocess.run(["ngspice", "-b", "bench.cir"], cwd=tmp_path, capture_output=True)
    theirs = np.array(re.findall(rf"^{output} = (\S+)", done.stdout.decode(), re.M), dtype=float)
    np.testing.assert_allclose(rows[:, -1], theirs, rtol=1e-4, atol=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")
@pytest.mark.parametrize("ports", WHOLE_PARTS)
def test_a_whole_part_goes_through_every_command(whole_part, ports):
    """Each is an exact multiplier but for small errors, on ±15 V with 3.5 mA or more."""
    path, exact = whole_part(ports), ac.analyze("ideal:empirical").snr_db
    assert ac.analyze(path).snr_db == pytest.approx(exact, abs=0.02)
    assert np.median(ac.mismatch(path, chips=20).snr_db["design"]) == pytest.approx(exact, abs=0.1)
    assert ac.verify(path, n=8).ok
    cost = ac.cost(path)
    assert 0.1e-6 < cost.settling_s < 20e-6
    if ports != "x h vdd":
        assert 30 * 3.5e-3 <= cost.power_w < 30 * 5e-3
