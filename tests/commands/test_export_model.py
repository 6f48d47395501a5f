"""The Verilog-A of `export`, compiled by OpenVAF and run in plain ngspice, against `correlator`."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import analogcorr as ac

pytestmark = [pytest.mark.osdi, pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")]

ROOT = Path(__file__).parents[2]
OUTSIDE = {"gain_error": 0.05, "offset": 0.1, "gradient": "30m", "temp_difference": 20}
COUPLED = """\
* Two unequal followers charge nodes that a resistor and a capacitor join. It has no clock.
* @read 2n
.subckt cell x y zp zn vdd
bgate_p gate_p 0 v=0.55+0.06*sqrt(1+(v(x)+v(y))*(v(x)+v(y)))
bgate_n gate_n 0 v=0.6+0.06*sqrt(1+(v(x)-v(y))*(v(x)-v(y)))
xfollow_p vdd gate_p zp 0 nmos w=1u l=0.5u
xfollow_n vdd gate_n zn 0 nmos w=1u l=0.5u
cnode_p zp 0 20f
cnode_n zn 0 30f
cacross zp zn 10f
racross zp zn 100k
.ends
"""
LOADS = "rload_p zp 0 200k\nrload_n zn 0 100k\n.ends"
JUMPING = """\
* Two transistors turn x into a current, which the sign of y steers.
.subckt cell x y zp zn vdd
bx_p x_p 0 v=0.9+0.05*v(x)
bx_n x_n 0 v=0.9-0.05*v(x)
vd_p d_p 0 1
vd_n d_n 0 1
xm_p d_p x_p 0 0 nmos w=0.5u l=0.5u
xm_n d_n x_n 0 0 nmos w=0.5u l=0.5u
bp 0 zp i=5u+0.2*sgn(v(y))*(i(vd_n)-i(vd_p))
bn 0 zn i=5u-0.2*sgn(v(y))*(i(vd_n)-i(vd_p))
bload_p zp 0 i=10u*v(zp)
bload_n zn 0 i=10u*v(zn)
.ends
"""
# The target and the options of each kind. Those with a chip are told from the nominal correlator.
KINDS = {
    "empirical": ("ideal:empirical", {}),
    "rectifier": ("ideal:rectifier", {"n": 1}),
    "mp": (ac.ideal("mp", gamma=2), {}),
    "huber": (ac.ideal("huber", delta=2), {}),
    "lse": (ac.ideal("lse", a=3), {"n": 600}),
    "mixture": (ac.mixture([0.5, 0.3, 1], [0, 1, 2.5]), {}),
    "mp-shared": (ac.ideal("mp-shared", gamma=0.3), {}),
    "mp-charge": (ac.ideal("mp-charge", time=20), {}),
    "measured": (
        ac.read_curves(ROOT / "examples/data/dies.csv", x_center=0.9, x_unit="50m", y_unit="10n"),
        {"chip": 2, "n": 2},
    ),
    "one input": ("mp", {"chip": 1, "lanes": 2, "temp": 85, "seed": 4, **OUTSIDE}),
    "two inputs": ("gilbert", {"chip": 2, "input_level": 0.5}),
    "steady tables": ("lse-shared", {"chip": 0}),
    "timed tables": ("mp-charge", {"chip": 1}),
    "coupled in time": (COUPLED, {}),
    "coupled at rest": (COUPLED.replace("* @read 2n", "").replace(".ends", LOADS), {}),
    "jumping": (JUMPING, {"chip": 0}),
    "sampled": (
        ROOT / "tests/data/lanes/small_sampler.cir",
        {"chip": 1, "process": ac.process(avt=20), "model": "rough"},
    ),
}


@pytest.fixture(scope="module")
def compiler(private_cache):
    return ac.install_pdk("openvaf") / "openvaf-r"


@pytest.fixture
def compiled(compiler, tmp_path):
    """Export a target to the folder in which `plain_ngspice` runs, and compile its model."""

    def export(target, only="model", **options):
        result = ac.export(target, tmp_path, only=only, **options)
        done = subprocess.run([compiler, "model.va"], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert "warning" not in done.stderr
        return result

    return export


@pytest.fixture
def simulate(plain_ngspice):
    """Run elements around the model, and return the values that the commands print as `got`."""

    def run(elements, commands):
        control = [".control", "pre_osdi model.osdi", "set numdgt=9", *commands, ".endc"]
        output = plain_ngspice("\n".join(["*", ".include model.cir", *elements, *control, ".end"]))
        # ngspice steps gmin or the sources only if plain Newton rounds do not converge.
        assert not re.search("stepping|singular|too small", output), output
        return np.array(re.findall(r"^got\s*=\s*(\S+)", output, re.MULTILINE), dtype=float)

    return run


def chip(name, n):
    """An instance whose inputs are the nodes NAME_0 to NAME_(2n − 1), and whose output is NAME."""
    return f"x{name} {' '.join(f'{name}_{i}' for i in range(2 * n))} {name} chip"


def printing(*nodes):
    return [line for node in nodes for line in (f"let got=v({node})", "print got")]


def operating_points(simulate, records):
    """The readings of records of shape (records, 2·n), each in a chip of its own, from cold."""
    names = [f"r{index}" for index in range(len(records))]
    elements = []
    for name, record in zip(names, records, strict=True):
        elements += [f"v{name}_{i} {name}_{i} 0 {volts:.10g}" for i, volts in enumerate(record)]
        elements.append(chip(name, len(record) // 2))
    return simulate(elements, ["op", *printing(*names)])


def transient(simulate, records):
    """The readings of those records as they follow each other in one chip, a nanosecond each."""
    elements = [chip("out", records.shape[1] // 2)]
    for i, volts in enumerate(records.T):
        corners = " ".join(f"{k + 0.01}n {v:.10g} {k + 1}n {v:.10g}" for k, v in enumerate(volts))
        elements.append(f"v{i} out_{i} 0 pwl({corners})")
    reads = [f"meas tran got find v(out) at={k + 0.9}n" for k in range(len(records))]
    return simulate(elements, [f"tran 0.5n {len(records)}n", *reads])


@pytest.mark.parametrize("kind", KINDS)
def test_the_model_reads_what_the_correlator_reads(kind, compiled, simulate, write):
    target, options = KINDS[kind]
    if ".subckt" in str(target):
        target = write(target)
    options = {"n": 4} | options
    n, level = options["n"], options.get("input_level", 1)
    result = compiled(target, **options)
    correlations = np.linspace(-0.95, 0.95, 12 if n < 100 else 2)
    pairs = [ac.correlated(r, n, seed=index) for index, r in enumerate(correlations)]
    records = level * np.reshape(pairs, (-1, 2 * n))
    wanted = ac.correlator(target, **options)(records[:, :n], records[:, n:])
    conditions = {name: options[name] for name in options.keys() - {"chip", "lanes", *OUTSIDE}}
    nominal = ac.correlator(target, **conditions)
    x, _ = ac.correlated(0, n, trials=4000 // n)
    span = np.ptp(nominal(level * x, level * np.array([x, -x])).mean(axis=1))

    # Far beyond the tables the model must converge, and then come back.
    wild = np.outer([30, 1e6, 0], records[0])
    at_rest = operating_points(simulate, np.vstack([wild, records]))
    in_turn = transient(simulate, np.vstack([wild, records]))
    assert np.isfinite([at_rest, in_turn]).all()
    error = np.abs(np.array([at_rest, in_turn])[:, len(wild) :] - wanted).max() / span
    assert error < 0.01
    assert error < 1.5 * result.model_error + 1e-4
    if "chip" in options:
        without_chip = ac.correlator(target, **options | {"chip": None})
        assert np.abs(without_chip(records[:, :n], records[:, n:]) - wanted).max() / span > 0.01


def test_the_model_converges_in_a_loop_and_has_the_right_small_signal_gain(compiled, simulate):
    """x falls as the reading rises, as behind a gain control. A diode loads that loop."""
    compiled("lse-shared", n=2)
    reading = ac.correlator("lse-shared", n=2)
    elements = [
        chip("out", 2),
        "vset set 0 3 ac 1",
        "eloop loop 0 out 0 20",
        "rloop loop control 1k",
        "dclamp control 0 diode",
        ".model diode d",
        "e0 out_0 0 set control 1",
        "v1 out_1 0 -0.5",
        "v2 out_2 0 1",
        "v3 out_3 0 -1",
    ]
    small_signal = ["ac lin 1 1 1", "let got=real(v(out)/v(out_0))", "print got"]
    x, out, gain = simulate(elements, ["op", *printing("out_0", "out"), *small_signal])
    below, at, above = reading([[x + step, -0.5] for step in (-1e-3, 0, 1e-3)], [1, -1])
    assert 2 < x < 2.5
    assert out == pytest.approx(at, rel=2e-3)
    assert gain == pytest.approx((above - below) / 2e-3, rel=0.01)


def test_names_and_comments_stay_text(compiled, simulate, write, tmp_path):
    description = "`include \"none\" */ /* {w} bus<0>[1] 'q' µ \\"
    body = (ROOT / "examples/cells/pair.cir").read_text()
    cell = write(f"* {description}\n{body}", "in/a `b` {c}\n.end\n`define \\.cir")
    compiled(cell, only=None, n=1)
    assert description.partition("µ")[0] in (tmp_path / "model.va").read_text()
    assert not re.search(r"^\.end$", (tmp_path / "README.md").read_text(), re.MULTILINE)
    wanted = ac.correlator(cell, n=1)([[1.0]], [[0.5]])
    assert operating_points(simulate, [[1.0, 0.5]]) == pytest.approx(wanted, rel=5e-3)


def test_the_guides_receiver_runs(compiled, plain_ngspice, tmp_path):
    deck = re.search(r"```spice\n(.*?)```", (ROOT / "docs/guides/export.md").read_text(), re.DOTALL)
    compiled("ideal:empirical", n=4)
    plain_ngspice(deck[1])
    time, out = np.loadtxt(tmp_path / "reading.txt").T
    assert np.abs(out - np.sin(2e7 * np.pi * time) / 2).max() < 1e-3
