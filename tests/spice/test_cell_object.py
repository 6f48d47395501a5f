"""What a cell shows of itself in Python, and the codes of the warnings that its file draws."""

import warnings

import pytest

import analogcorr as ac

DIVIDER = """* A <b>divider</b> & no more
.param r_top=1k ; [<ohm>] 1..1meg the "upper" <script>resistor</script>
.param r_low={2*r_top}
.subckt cell x h vdd
bsquare square 0 v=v(x)*v(x)
r1 square h {r_top}
r2 h 0 {r_low}
.ends
"""


def test_the_repr_gives_the_ports_and_the_values_as_they_are_typed(write):
    assert repr(ac.cell(write(DIVIDER), r_top="20k")) == "<Cell mine (x h vdd): r_top=20k>"


def test_a_notebook_shows_each_parameter_and_escapes_the_users_text(write):
    html = ac.cell(write(DIVIDER, "a<i>.cir"), r_top="20k")._repr_html_()
    assert "<b>a&lt;i&gt;</b>" in html
    assert "A &lt;b&gt;divider&lt;/b&gt; &amp; no more" in html
    assert ">20k (default 1000)</td>" in html
    assert ">&lt;ohm&gt;</td>" in html
    assert ">derived</td>" in html
    assert "&lt;script&gt;resistor" in html
    assert "<script>" not in html


def test_a_cell_without_parameters_has_no_table(write):
    cell = ac.cell(write(".subckt cell x h vdd\nr1 x h 1k\n.ends\n"))
    assert repr(cell) == "<Cell mine (x h vdd)>"
    assert "<table>" not in cell._repr_html_()


@pytest.mark.parametrize(
    ("top_level", "element", "code"),
    [
        (".tran 1n 1u", "", "bench-ignored"),
        ("v1 a 0 1", "", "bench-ignored"),
        (".lib /gone/sky130.lib.spice tt", "", "library-ignored"),
        ("; a comment\n+ r_top=5k", "", "continuation-ignored"),
        (".option reltol=0.1", "", "settings-ignored"),
        (".model dx d is=1f mfg=acme", "d1 0 vdd dx", "model-parameter-ignored"),
        ("", "b1 h 0 i=1n*v(x)**3", "simulators-differ"),
        (".model dx d is=1f nonsense=1", "d1 0 vdd dx", "ngspice-warning"),
    ],
)
def test_a_warning_about_the_netlist_has_its_code(write, top_level, element, code):
    path = write(DIVIDER.replace(".ends", f"{element}\n.ends\n{top_level}"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ac.AnalogCorrWarning)
        result = ac.analyze(path)
    assert code in result.warning_codes


def test_a_start_up_file_beside_the_cell_has_its_code(write):
    write("set ngbehavior=ltpsa\n", ".spiceinit")
    assert [note.code for note in ac.cell(write(DIVIDER)).notes] == ["startup-file-ignored"]
