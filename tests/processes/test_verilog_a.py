"""Models in Verilog-A: compiling them, and their transistors in a process file."""

import os
import signal
import sys

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.processes import compiling

# Weak inversion and nothing else, so that its mismatch has a closed form.
MODEL = """`include "disciplines.vams"
`include "slope.inc"
module weak(d, g, s, b);
  inout d, g, s, b;
  electrical d, g, s, b;
  (* type="instance" *) parameter real w = 1e-6;
  (* type="instance" *) parameter real l = 1e-6;
  parameter real i0 = 1e-12;
  analog I(d, s) <+ i0 * w / l * limexp(V(g, s) / `SLOPE) * tanh(V(d, s) / 0.02);
endmodule
"""
DIODE = ".subckt cell x h vdd\nrx x 0 1\ni1 vdd h 10n\nxa h h 0 0 nmos w=4u l=1u m=4\n.ends\n"


@pytest.fixture(scope="module")
def compiler(private_cache):
    return str(ac.install_pdk("openvaf") / "openvaf-r")


@pytest.fixture
def weak(kit, write):
    def make(slope=0.04, head='verilog_a = "weak.va"'):
        write(MODEL, "kit/weak.va")
        write(f"`define SLOPE {slope}\n", "kit/slope.inc")
        return kit(".model qn weak i0=1e-12", head=head)

    return make


@pytest.mark.osdi
def test_a_verilog_a_transistor_is_seen_and_mismatched(compiler, weak, write, circuit, spread):
    for slope in (0.04, 0.03):  # An edit of an included file must reach the same workers.
        built = circuit(write(DIODE), weak(slope))
        assert [(d.name, d.kind, d.area_um2) for d in built.devices] == [
            ("xa", "nmos", pytest.approx(16))
        ]
        mean, sigma = spread(built)
        assert mean[0] == pytest.approx(slope * np.log(1e-8 / 16e-12), abs=1e-5)
        assert sigma[0] == pytest.approx(np.hypot(4e-3, slope * 0.01) / 4, rel=0.01)


@pytest.mark.osdi
def test_a_compiled_module_and_its_deck(
    compiler, weak, write, tmp_path, printed_table, monkeypatch
):
    module = compiling.module_of(weak().with_name("weak.va")).read_bytes()
    monkeypatch.setenv("ANALOGCORR_CACHE", str(tmp_path / "a cache"))
    (tmp_path / "kit/my weak.osdi").write_bytes(module)
    deck = ac.netlist(write(DIODE), process=weak(head='osdi = ["my weak.osdi"]'))
    assert printed_table(deck)[0, 1] == pytest.approx(0.04 * np.log(1e-8 / 16e-12), abs=1e-5)


@pytest.mark.osdi
@pytest.mark.parametrize(
    ("content", "head", "error", "said"),
    [
        (b"text", 'osdi = "a.osdi"', ac.InputError, "no OSDI library"),
        (b"\x7fELF cut short", 'osdi = "a.osdi"', ac.SetupError, "cannot load the OSDI module"),
        (b"", "", ac.InputError, "type weak, which neither ngspice nor.*verilog_a"),
        (b"", 'verilog_a = "a.osdi"', ac.InputError, "go under osdi"),
    ],
)
def test_a_module_that_will_not_do(weak, write, tmp_path, content, head, error, said):
    process = weak(head=head)
    (tmp_path / "kit/a.osdi").write_bytes(content)
    with pytest.raises(error, match=said):
        ac.netlist(write(DIODE), process=process)


@pytest.mark.osdi
def test_a_slip_in_the_source_is_named(compiler, weak, empty_cache, monkeypatch):
    monkeypatch.setenv(compiling.VARIABLE, compiler)
    with pytest.raises(ac.InputError, match=r"weak.va does not compile.*kelvin.*-->"):
        ac.analyze("mp", process=weak("kelvin"))
    assert not list(empty_cache.rglob("*.osdi"))


@pytest.mark.parametrize(
    ("ending", "said"),
    [
        (f"os.kill(os.getpid(), {signal.SIGKILL:d})", "interrupted by signal 9"),
        ("sys.exit('error: linker not found')", "could not compile.*linker not found"),
    ],
)
def test_a_compile_that_stops_half_way_leaves_nothing(
    weak, write, empty_cache, monkeypatch, ending, said
):
    script = f"#!{sys.executable}\nimport os, sys\nopen(sys.argv[-1], 'wb').write(b'\\x7fELF')\n"
    stopping = write(script + ending, "stopping")
    stopping.chmod(0o755)
    monkeypatch.setenv(compiling.VARIABLE, str(stopping))
    with pytest.raises(ac.SetupError, match=said):
        compiling.module_of(weak().with_name("weak.va"))
    with pytest.raises(ac.SetupError, match=said):
        ac.install_pdk("sg13g2")
    assert not [path for path in empty_cache.rglob("*") if path.is_file()]


def test_without_a_compiler_the_way_to_one_is_given(weak, empty_cache, monkeypatch):
    monkeypatch.setenv("PATH", os.devnull)
    with pytest.raises(ac.SetupError, match="pdk install openvaf"):
        compiling.module_of(weak().with_name("weak.va"))


def test_whether_ngspice_has_osdi_is_told_truly(weak, plain_ngspice, empty_cache, monkeypatch):
    has_it = "no such command" not in plain_ngspice("*\n.control\nosdi\n.endc\n.end\n")
    (finding,) = (each for each in ac.doctor() if each.name == "OSDI")
    assert (finding.ok, "--enable-osdi" in finding.detail) == (has_it, not has_it)
    monkeypatch.setenv(compiling.VARIABLE, "no-such-compiler")
    with pytest.raises(ac.SetupError, match="no program" if has_it else "without OSDI.*backports"):
        ac.analyze("mp", process=weak())
