"""Generated netlists, each against plain `ngspice -b` on the text as it was written."""

import random
import re
import subprocess
from itertools import product

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.circuits.mismatch.variables import find_variables
from analogcorr.correlators.benches.line_sweep import DcSweep
from analogcorr.correlators.shared_node.staircase import Staircase
from analogcorr.correlators.two_inputs.dc_sweep import QuadrantSweep
from analogcorr.engine.job import Job
from analogcorr.spice.names import is_plain

PORTS = {"one input": "x h vdd", "two inputs": "x y f vdd", "shared nodes": "x y zp zn vdd"}
TAILS = [
    "",
    "1",
    "<0>",
    "<1:0>",
    "[3]",
    "$1",
    "_a.b",
    "/m0",
    "#",
    "!",
    "|a",
    "`ls`",
    "-1",
    "@2",
    "&",
]
NODES = [
    "n{}",
    "net<{}>",
    "a_{}_20#",
    "bus[{}]",
    "\\${}",
    "sub/n{}",
    "out.t{}",
    "{}7",
    "n{}+",
    "in{}!",
]
COMMENTS = [" ; w=9u", ";m=5", " $ l=3u", " $m=7", " // m=4", "//k=9", "\t; {", ""]
BETWEEN = ["* m=3", "", "   ", "// m=3", "$ m=3", "# m=3", "  * w=1u", "*.param k=7"]
SUFFIXES = {"t": 12, "g": 9, "meg": 6, "k": 3, "": 0, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
# Each of these we refuse, where ngspice reads something that the writer did not mean.
SLIPS = ["rslip {} 0 4meg7", "islip {} 0 {{0*5a}}", "w=2u"]


class Writer:
    """Writes one circuit in a random style. Without `multiplied` it writes an instance's `m=`
    out as copies, and gives no two subcircuits one name: plain ngspice mishandles both."""

    def __init__(self, seed, kind, multiplied=True, tidy=False):
        self.kind = kind
        self.rng, self.multiplied = random.Random(seed), multiplied
        self.tidy, self.count = tidy, 0
        self.slip = self.rng.choice(SLIPS) if self.rng.random() < 0.1 else None

    def name(self, letter):
        self.count += 1
        return f"{letter}{self.count}{self.rng.choice(TAILS)}"

    def node(self):
        self.count += 1
        return self.rng.choice(NODES).format(self.count)

    def number(self, value, unit=""):
        suffix = self.rng.choice([s for s, e in SUFFIXES.items() if 1e-4 < value / 10.0**e < 1e5])
        forms = [
            f"{value / 10.0 ** SUFFIXES[suffix]:.9g}{suffix}{unit * bool(suffix)}",
            f"{value:e}",
        ]
        return self.rng.choice(forms)

    def formula(self, text):
        return self.rng.choice(["{%s}", "'%s'", "{ %s }"]) % text

    def line(self, *words, **values):
        """The words and values of one statement, broken up and commented at random."""
        rng = random.Random(self.rng.random())
        if self.tidy:
            return " ".join([*words, *(f"{k}={v}" for k, v in values.items())])
        pairs = [f"{k}{rng.choice(['=', ' = ', '= '])}{v}" for k, v in values.items()]
        rng.shuffle(pairs)
        text, *rest = [*words, *pairs]
        for word in rest:
            gap = rng.choice([" "] * 6 + ["\t", "  ", "\n", "\\"])
            if gap == "\n":
                gap = "\n".join(map(rng.choice, (COMMENTS, BETWEEN, ["+", "+ ", " + "])))
            text += (" \\\\\n " if gap == "\\" else gap) + word
        text = rng.choice([str.lower, str.upper, str])(text)
        return rng.choice(["", "", " "]) + text + rng.choice(COMMENTS)

    def subcircuit(self, name, ports, body, **defaults):
        keyword = ["params:"] * (bool(defaults) and self.rng.random() < 0.3)
        head = self.line(".subckt", name, *ports, *keyword, **defaults)
        return [head, *body, self.rng.choice([".ends", f".ends {name}"])]

    def copies(self, count, *words, **values):
        """An instance with a multiplier."""
        seed, name = self.rng.random(), self.name("x")
        self.rng.seed(seed)
        if self.multiplied:
            lines = [self.line(name, *words, **values, m=count)]
        else:
            lines = [self.line(f"xcopy{k}{name}", *words, **values) for k in range(count)]
        self.rng.seed(seed)
        return lines

    def readout(self, plus, minus, gain):
        """The lines that take a voltage to the outputs: as it is, or as 1 µA for each volt."""
        if self.kind != "shared nodes":
            output = PORTS[self.kind].split()[-2]
            return [self.line(self.name("e"), output, "0", plus, minus, str(gain))]
        return [
            self.line(self.name("g"), "zn", "zp", plus, minus, f"{gain}u"),
            self.line(self.name("r"), "zp", "0", "1meg"),
            self.line(self.name("r"), "zn", "vdd", "2meg"),
        ]

    def text(self):
        rng, line = self.rng, self.line
        wide, own = rng.choice([2e-6, 5e-6, 12e-6]), rng.random() < 0.5
        function, size = (
            rng.choice(["half", "limit", "gauss", "unif"]),
            rng.choice(["w", "wide", "k"]),
        )
        inner, outer, loads = rng.choice([1, 2, 3]), rng.choice([1, 2, 4]), rng.choice([1, 3])
        transistor = (
            line(self.name("m"), "d", "g", "s", "0", "generic_nch", w=self.formula("wu"), l="1u")
            if own
            else line(self.name("x"), "d", "g", "s", "0", "nmos", w=self.formula("wu"), l="1u")
        )
        unit = self.subcircuit("unit", "dgs", [transistor], wu=self.number(1e-6))
        inside = rng.random() < 0.5
        half = self.subcircuit(
            "half",
            "dgs",
            [*unit * inside, *self.copies(inner, "d", "g", "s", "unit", wu=self.formula("2*wh"))],
            wh="3u",
        )
        # Another `unit`, in a scope of its own, and a subcircuit that reads an m of its own.
        resistor = line(self.name("r"), "a", "0", self.formula("rr"), m=self.formula("m"))
        twin = "unit" if self.multiplied else "twin"
        other = self.subcircuit(twin, "a", [resistor], rr=self.number(9e6, "ohm"), m=2)
        local = [line(".param", rr=self.number(9e6)), line("r1", "a", "0", self.formula("rr/2"))]
        body = [*other, line(self.name("x"), "a", twin)] if inside else local
        load = self.subcircuit("load", "a", body)
        mid, plus, minus, tail = (self.node() for _ in range(4))
        width = self.formula(f"{function}({size},2)")
        cell = [
            line(self.name("v"), mid, "0", self.number(1.2, "V")),
            line(self.name("e"), plus, mid, "x", "0", self.number(0.03)),
            line(self.name("e"), minus, mid, "0", "x", self.formula("swing")),
            *self.copies(outer, "vdd", plus, tail, "half", wh=width),
            *self.copies(outer, "vdd", minus, tail, "half", wh=width),
            *self.copies(loads, tail, "load"),
            line(self.name("i"), tail, "0", self.number(8e-8, "A" * (rng.random() < 0.5))),
            *self.readout(tail, mid, 33),
            *([self.slip.format(tail)] if self.slip else []),
        ]
        if self.kind != "one input":
            cell.append(line(self.name("g"), tail, "0", "y", "0", self.number(5e-9)))
        rng.shuffle(cell)
        blocks = [
            [
                line(".param", swing="1"),
                line(".param", swing=self.number(0.03), **{size: self.number(wide)}),
            ],
            [f".func {function}(a,b) {{a/b}}"],
            *([] if inside else [unit]),
            half,
            load,
            self.subcircuit("cell", PORTS[self.kind].split(), cell),
            [f".global {mid}"] * (rng.random() < 0.3),
        ]
        rng.shuffle(blocks)
        self.area_um2 = 2 * inner * outer * wide * 1e6
        return "\n".join(["* generated", *(text for block in blocks for text in block), ""])


class MacroWriter(Writer):
    """Writes a vendor's macromodel: stages in the forms of PSpice, LTspice and XSPICE, each of
    which reads the inputs or the stage before, and whose outputs are summed.

    A stage is given its output and two inputs. It has a load of 1 kΩ, and the parameter k.
    """

    def __init__(self, seed, kind):
        super().__init__(seed, kind, tidy=True)
        self.models = []

    def node(self):
        self.count += 1
        return self.rng.choice(["{}0", "N00{}", "in{}+", "$N_000{}", "net_{}"]).format(self.count)

    def name(self, letter):
        self.count += 1
        return f"{letter}{self.rng.choice(['', '_U1_'])}{self.count}"

    def model(self, text):
        name = self.name("mod")
        self.models.append(f".model {name} {text}")
        return name

    def value(self, scale=1.0):
        return f"{scale * self.rng.choice([-1, 1]) * self.rng.uniform(0.2, 1):.4g}"

    def pairs(self, *nodes):
        style = self.rng.choice(["{} {}", "({},{})", "({}, {})"])
        return " ".join(style.format(*nodes[k : k + 2]) for k in range(0, len(nodes), 2))

    def coefficients(self, scale):
        values = [self.rng.choice(["0", self.value(scale)]) for _ in range(self.rng.randint(3, 15))]
        return " ".join([self.value(scale), f"{{k*{scale}}}", *values])

    def controlled(self, out, text):
        """An E source, or a G source that gives the same into the load. `text` takes the scale."""
        if self.rng.random() < 0.5:
            return [f"{self.name('e')} {out} 0 {text(1)}"]
        return [f"{self.name('g')} 0 {out} {text(1e-3)}"]

    def ammeter(self, node):
        """A source that carries 1 mA for each volt on the node."""
        name, inner = self.name("v"), self.node()
        return name, [f"{self.name('g')} 0 {inner} {node} 0 1m", f"{name} {inner} 0 0"]

    def voltage_polynomial(self, out, a, b):
        size = self.rng.randint(1, 3)
        nodes = self.pairs(*[a, "0", b, a, "0", b][: 2 * size])
        return self.controlled(out, lambda s: f"POLY({size}) {nodes} {self.coefficients(s / 300)}")

    def current_polynomial(self, out, a, b):
        (first, one), (second, other) = self.ammeter(a), self.ammeter(b)
        head, scale = self.rng.choice([(f"h1 {out} 0", 1e3), (f"f1 0 {out}", 1)])
        values = [self.value(scale * 1e3 ** (degree - 1) / 4) for degree in (0, 1, 1, 2, 2, 2, 3)]
        return [*one, *other, f"{head} POLY(2) {first} {second} {' '.join(values)}"]

    def table(self, out, a, b):
        places = sorted(self.rng.sample(range(-6, 7), self.rng.randint(2, 6)))
        equals = self.rng.choice(["= ", ""])

        def text(scale):
            points = " ".join(f"({place / 2},{self.value(scale)})" for place in places)
            return f"TABLE {{V({a})*k-V({b})}} {equals}{points}"

        return self.controlled(out, text)

    def expression(self, a, b, depth=2):
        if not depth:
            return self.rng.choice([f"V({a})", f"V({b})", f"V({a},{b})", f"k*V({b})"])
        forms = [
            "LIMIT({u},{p},{q})",
            "limit({u}*{v}, -abs(k), 1)",
            "IF({u}>{p},{v},{q})",
            "if({u}>{p} & {v}<{q} | {u}<-3.1, 1, {v})",
            "uplim({u},{p},0.4)",
            "dnlim({u},{p},0.7)",
            "uplim_tanh({u},{p},0.4)+dnlim_tanh({v},{q},0.2)",
            "STP({u}-{r})*{v}",
            "limit({u},-1,2)**3",
            "limit({u},-2,1)^2-pow(limit({v},-1,1),5)",
            "PWR(limit({u},-2,2),2)",
            "softer({u},{v})",
            "{u}*vt*temp",
        ]
        u, v = (f"({self.expression(a, b, depth - 1)})" for _ in range(2))
        return self.rng.choice(forms).format(u=u, v=v, p=self.value(), q=self.value(), r=0.123)

    def function(self, out, a, b):
        formula = self.expression(a, b)
        if self.rng.random() < 0.5:
            return [f"{self.name('b')} {out} 0 V={formula}"]
        word = self.rng.choice(["VALUE=", "VALUE = ", "VALUE "])
        return self.controlled(out, lambda scale: f"{word}{{{scale}*({formula})}}")

    def code_model(self, out, a, b):
        meter, lines = self.ammeter(b)
        output, scale = self.rng.choice(
            [(out, 1), (f"%vd({out} 0)", 1), (f"%id(0,{out})", 1e-3), (f"%i {out}", 1e-3)]
        )
        gain, low = self.value(scale / 4), f"{-scale:g}"
        inputs, text = self.rng.choice(
            [
                (f"[{a} {b}]", f"mult(out_gain={gain} in_offset=[0.1 -0.2])"),
                (f"%vd[{a} {b} {b} 0]", f"summer (in_gain=[1 2] out_gain={gain})"),
                (f"[%v({a}) %vnam({meter})]", f"summer in_gain=[1 2e3] out_gain={gain}"),
                (f"%vd({a},{b})", f"gain(gain={{k*{gain}}})"),
                (a, f"limit(gain={gain} out_lower_limit={low} out_upper_limit={scale})"),
            ]
        )
        return [*lines, f"{self.name('a')} {inputs} {output} {self.model(text)}"]

    def switch(self, out, a, b):
        meter, lines = self.ammeter(b)
        on = self.rng.choice([2, -2])
        smooth = self.model(f"VSWITCH(RON=300 ROFF=20k VON={on} VOFF=0.1)")
        by_current = self.model(f"ISWITCH Ron=500 Roff=9k Ion={on}m Ioff=-0.2m")
        return [*lines, f"s1 {a} {out} {b} 0 {smooth}", f"w1 {a} {out} {meter} {by_current}"]

    def diodes(self, out, a, b):
        ideal = self.model("D(Ron=200 Roff=1meg Vfwd=0.4 Vrev=1.5 epsilon=0.2)")
        parent = self.model("D(IS=1n N=2 RS=400 T_MEASURED=50)")
        derived = self.model(f"AKO:{parent} D(N=1.5 DEV=5%)")
        return [f"d1 {a} {out} {ideal}", f"d2 {out} {b} {derived} 2.5"]

    def text(self):
        forms = [self.voltage_polynomial, self.current_polynomial, self.table, self.function]
        forms += [self.function, self.code_model, self.switch, self.diodes]
        other = "y" if self.kind != "one input" else "vdd"
        stages, cell = [], [f"ea a 0 x 0 0.7\neb b 0 {other} 0 0.9\nrsum sum 0 1"]
        before, remarks = "b", ["", "TC=0,0", "noiseless"]
        for k, form in enumerate(self.rng.sample(forms, 3)):
            out, a, b = ports = [self.node() for _ in range(3)]
            body = [*form(out, a, b), f"rload {out} 0 1k {self.rng.choice(remarks)}"]
            stages += [f".SUBCKT stage{k} {' '.join(ports)} PARAMS: k=1, unused=2"]
            stages += [*body, *self.models, ".ENDS"]
            self.models = []
            cell += [f"X{k} o{k} a {before} stage{k} PARAMS: k={self.value()}"]
            cell += [f"gsum{k} 0 sum o{k} 0 1", f"ebuffer{k} p{k} 0 value={{limit(v(o{k}),-3,3)}}"]
            before = self.rng.choice(["b", f"p{k}"])
        cell += self.readout("sum", "0", 1)
        lines = [".FUNC softer(p,q) {LIMIT(p,-1,1)*q/2}", *stages]
        return "\n".join(
            ["* generated", *lines, f".subckt cell {PORTS[self.kind]}", *cell, ".ends\n"]
        )


def our_readings(circuit, engine):
    """From the bench of the cell's kind: by input, its voltage at each point; and the outputs
    there, in volts or microamps."""
    if circuit.cell.ports[1] == "h":
        sweep = DcSweep()
        (h,) = sweep.ordered(engine.run(sweep.job(circuit), "the sweep").values[0])
        return {"x": sweep.x[::3]}, h[::3, None]
    if circuit.cell.ports[2] == "f":
        job = QuadrantSweep(0.5, 2).job(circuit, ("x", "y", "f"))
        x, y, f = engine.run(job, "the sweep").values[0]
        return {"x": x, "y": y}, f[:, None]
    states = np.array(list(product([-1.7, 0.3, 2.2], [-0.9, 1.4], [0.2, 1.1], [0.6], [0])))
    stairs = Staircase(circuit, None, 0.0, 0.5, states, np.ones(len(states), int))
    currents, _ = stairs.currents_and_charges(engine.run(stairs.job(), "the stairs").values)
    return dict(zip(("x", "y", "zp", "zn"), states.T, strict=False)), 1e6 * currents[0].T


@pytest.fixture
def plain_readings(root, tmp_path):
    """The same outputs from `ngspice -b` in a mode, with NaN where it fails. The wrapper's
    junction areas move no DC curve by as much as we look for."""
    folder = tmp_path / "plain"
    folder.mkdir()

    def run(text, kind, inputs, behavior=None):
        outputs = ["1e6*i(vzp)", "1e6*i(vzn)"] if "zp" in inputs else PORTS[kind].split()[-2:-1]
        lines = ["* plain", ".include cell.cir"]
        if not behavior:  # PSpice's .lib has no sections.
            lines += [f".lib {root}/netlists/generic.lib tt"]
        lines += [".subckt nmos d g s b w=1u l=1u", "m1 d g s b generic_nch w={w} l={l}", ".ends"]
        lines += [".options gmin=1e-15 abstol=1e-16 reltol=1e-6", "vsupply vdd 0 1.8"]
        lines += [*(f"v{node} {node} 0 0" for node in inputs), f"xcell {PORTS[kind]} cell"]
        lines += [".control", "set num_threads=1", "set numdgt=9"]
        for point in zip(*inputs.values(), strict=True):
            lines += [f"alter v{node} {v:.12g}" for node, v in zip(inputs, point, strict=True)]
            lines += ["op", *(f"echo reading\nprint {output}" for output in outputs), "destroy all"]
        (folder / "cell.cir").write_text(text)
        (folder / "bench.cir").write_text("\n".join([*lines, ".endc", ".end", ""]))
        (folder / ".spiceinit").write_text(f"set ngbehavior={behavior}\n" if behavior else "*\n")
        command = ["ngspice", "-b", "bench.cir"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
        found = re.findall(r"^reading\n(?:\S+ = (\S+))?", done.stdout, re.MULTILINE)
        return np.array([text or "nan" for text in found], dtype=float).reshape(-1, len(outputs))

    return run


def cases(count):
    """Seeds, which go to the three kinds of cell in turn."""
    return [(seed, list(PORTS)[seed % 3]) for seed in range(count)]


@pytest.mark.parametrize(("seed", "kind"), cases(42))
def test_we_give_the_curve_of_plain_ngspice_or_refuse(
    seed, kind, write, circuit, engine, plain_readings
):
    writer = Writer(seed, kind)
    path = write(writer.text())
    if writer.slip:
        with pytest.raises(ac.InputError, match=rf"{path}, line \d+: "):
            circuit(path)
        return
    built = circuit(path)
    inputs, ours = our_readings(built, engine)
    # Each ngspice stumbles over a few of these styles. It then gets the same circuit, tidied.
    texts = (Writer(seed, kind, multiplied=False, tidy=tidy).text() for tidy in (False, True))
    tries = (plain_readings(text, kind, inputs) for text in texts)
    theirs = next(found for found in tries if np.isfinite(found).any())
    np.testing.assert_allclose(ours, theirs, atol=2e-3)
    assert built.area_um2 == pytest.approx(writer.area_um2)

    # Each half of the pair gets Pelgrom's threshold spread, under its own name and a safe one.
    variables = find_variables(built, engine, None)
    shifts = [t for t in variables.targets if t.endswith("[delvto]")]
    sigma = variables.matrix[:, [variables.targets.index(t) for t in shifts]].max(axis=0)
    np.testing.assert_allclose(sigma, [3.5e-3 / np.sqrt(writer.area_um2 / 2)] * 2)
    assert all(is_plain(re.sub(r"^@|\[\w+\]$", "", target)) for target in variables.targets)
    text = path.read_text().lower()
    assert all(device.path.split(".")[0] in text for device in built.devices)
    output, unit = ("vzp#branch", 1e-6) if kind == "shared nodes" else (built.output, 1.0)
    moves = np.outer([0, 1], variables.matrix.sum(axis=0))
    job = Job(built.zero_input_deck(), ("op",), (output,), 1, variables.targets, moves)
    before, after = engine.run(job, "moved").values.ravel()
    assert abs(after - before) > 5e-3 * unit


@pytest.mark.parametrize(("seed", "kind"), cases(30))
def test_a_macromodel_is_read_as_in_ngspices_ltspice_and_pspice_modes(
    seed, kind, write, circuit, engine, plain_readings
):
    text = MacroWriter(seed, kind).text()
    built = circuit(write(text))
    inputs, ours = our_readings(built, engine)
    theirs = plain_readings(text, kind, inputs, "ltpsa")
    # It solves each point from rest, which now and then fails at a sharp corner.
    solved = np.isfinite(theirs).all(axis=1)
    assert solved.mean() > 0.5
    np.testing.assert_allclose(ours[solved], theirs[solved], rtol=1e-4, atol=1e-5)
    assert not built.floating.ties
