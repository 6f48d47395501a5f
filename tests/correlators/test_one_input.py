"""The built-in cells against the laws that they are meant to follow."""

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.correlators.curve_model import FINE
from analogcorr.processes.process import CORNERS
from analogcorr.theory.curves.fit import fit_shape

PROCESSES = ("generic", "sky130", "gf180")
CELLS = ("mp", "mp-mirrored", "lse", "lse-bjt", "squarer")


def thermal(temp):
    return 8.617333e-5 * (temp + 273.15)


@pytest.mark.parametrize("gamma", [0.5, 1, 2])
@pytest.mark.parametrize("i_unit", ["1n", "10n", "100n", "1u"])
def test_mp_follows_its_law_over_three_decades(nominal, gamma, i_unit):
    fit = fit_shape(nominal("mp", gamma=gamma, i_unit=i_unit).curve, "mp")
    assert fit.parameter == pytest.approx(gamma, abs=0.1)
    assert fit.gain == pytest.approx(1, abs=0.05)
    assert fit.max_error <= 0.03


@pytest.mark.parametrize("temp", [-40, 27, 85, 125])
@pytest.mark.parametrize(
    ("process", "emission"), [("generic", 1), ("gf180", 1), ("sky130", 1.0394)]
)
def test_the_bipolar_pair_has_a_of_v_unit_over_ut(nominal, process, emission, temp):
    """SKY130's npn has an emission coefficient above 1."""
    fit = fit_shape(nominal("lse-bjt", process, temp=temp).curve, "lse")
    assert fit.parameter == pytest.approx(0.026 / thermal(temp) / emission, rel=0.02)
    assert fit.max_error <= 0.001


@pytest.mark.slow
@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("name", CELLS)
def test_every_cell_is_properly_biased_in_every_corner(nominal, name, process):
    shape = ac.cell(name).tags.shape
    limit = {"mp": 0.03, "lse": 0.02, "empirical": 0.16}[shape]  # the last is 1 % of span
    conditions = [("tt", 27), *((corner, temp) for corner in CORNERS for temp in (-40, 125))]
    for corner, temp in conditions:
        found = nominal(name, process, corner, temp)
        fit = fit_shape(found.curve, shape)
        slack = 1 if temp == 27 else 1.5
        assert found.warnings == ()
        assert fit.max_error <= limit * slack
        if shape == "mp":
            assert fit.parameter == pytest.approx(1, abs=0.1 * slack)


@pytest.mark.parametrize(
    ("process", "slow"), [("generic", "sf"), ("gf180", "sf"), ("sky130", "fs")]
)
def test_which_corners_have_the_slow_nmos(nominal, process, slow):
    """h(0) of `lse` is minus the pair's V_GS, so it falls as the threshold rises."""
    level = {corner: nominal("lse", process, corner).curve(0.0) for corner in CORNERS}
    assert {corner for corner in CORNERS if level[corner] < level["tt"]} == {"ss", slow}


@pytest.mark.parametrize("process", PROCESSES)
def test_the_exported_deck_gives_the_same_curve(pdks, printed_table, process):
    options = {"process": process, "corner": "ss", "temp": 85}
    table, ours = printed_table(ac.netlist("mp", **options)), ac.analyze("mp", **options)
    np.testing.assert_allclose(table[:, -2:].T, [ours.x, ours.h], atol=1e-7)


def test_what_the_exported_deck_prints_is_a_curve_file(plain_ngspice, tmp_path):
    (tmp_path / "printed.txt").write_text(plain_ngspice(ac.netlist("lse")))
    assert ac.analyze(tmp_path / "printed.txt").snr_db == pytest.approx(ac.analyze("lse").snr_db)


@pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")
@pytest.mark.parametrize("level", [1.3, 2, 8])
def test_an_overdriven_end_does_not_spoil_the_middle(level):
    """Past its pedestal the squarer has a false solution, with a node at kilovolts."""
    driven, quiet = ac.analyze("squarer", input_level=level).curve, ac.analyze("squarer").curve
    x = np.linspace(-7, 7, 29)
    np.testing.assert_allclose(driven(x), quiet(x), atol=0.01)


@pytest.mark.parametrize(
    ("name", "process", "die"),
    [("mp", "generic", True), ("lse-bjt", "sky130", False), ("mp-mirrored", "gf180", True)],
)
def test_the_exported_deck_of_a_mismatched_cell(pdks, printed_table, name, process, die):
    options = {"process": process, "die_to_die": die, "n": 256, "lanes": 2, "seed": 3, "chip": 7}
    h = printed_table(ac.netlist(name, cell=3, **options))[::FINE, -1]
    chip = ac.replay(name, **options)
    np.testing.assert_allclose(h, chip.h[1, 1], atol=2e-4)
    assert np.abs(h - chip.h[1, 0]).max() > 5e-3


@pytest.mark.parametrize(
    ("name", "parameters", "said"),
    [
        ("lse", {"i_tail": "100u"}, "xpair_p, xpair_n: out of weak inversion"),
        ("lse", {"v_cm": 0.4}, "xtail: out of saturation"),
        ("mp", {"v_out": 0.05}, "xout: out of saturation"),
        ("mp", {"i_unit": "5u"}, "xdiode_n, xtail, xout: out of headroom"),
        ("squarer", {"pedestal": 3}, "exceeds pedestal = 3 for up to 13.4%"),
        ("mp-mirrored", {"i_unit": "1u"}, "xfeed_p, xfeed_n: out of saturation"),
        ("lse-bjt", {"v_cm": 2.3}, "xpair_p, xpair_n: out of the forward-active region"),
    ],
)
def test_leaving_a_region_names_the_device(nominal, name, parameters, said):
    assert said in "\n".join(nominal(name, **parameters).warnings)


@pytest.mark.parametrize("terminals", ["0 in_p out", "out in_p 0"])
def test_inversion_is_judged_for_a_pmos_either_way_round(nominal, root, write, terminals):
    text = (root / "examples/cells/pair.cir").read_text().replace("0 in_p out", terminals)
    path = write(text + "* @expect weak-inversion xpair_p\n")
    assert nominal(path).warnings == ()
    (warning,) = nominal(path, i_tail="10u", w="2u").warnings
    assert warning.startswith("xpair_p: out of weak inversion")


@pytest.mark.parametrize(
    ("parameters", "said"),
    [
        ({"gama": 1}, "did you mean 'gamma'"),
        ({"w": 2}, "w=2 is 2 metres; did you mean 2u"),
        ({"i_unit": "-10n"}, "i_unit=-10n must be positive"),
        ({"gamma": float("nan")}, "gamma=nan is not a finite number"),
        ({"gamma": "1\n.control\nshell ls\n.endc"}, "not a finite number"),
        ({"gamma": "1\n"}, "not a finite number"),
        ({"gamma": "{2*w}"}, "not a finite number"),
        ({"w": "2u l=1u"}, "not a finite number"),
    ],
)
def test_a_bad_parameter_gets_one_short_line(parameters, said):
    with pytest.raises(ac.InputError, match=said) as caught:
        ac.cell("mp", **parameters)
    assert "\n" not in str(caught.value)


def test_an_unknown_cell_suggests_the_nearest():
    with pytest.raises(ac.InputError, match="did you mean 'squarer'"):
        ac.cell("squarrer")
    assert sorted(cell.name for cell in ac.cells() if cell.outputs == ("h",)) == sorted(CELLS)


@pytest.mark.parametrize(
    ("process", "size", "said"),
    [("sky130", {"w": "0.3u"}, "below the 420n"), ("gf180", {"l": "200u"}, "no bin")],
)
def test_a_size_that_the_process_lacks_is_refused(circuit, process, size, said):
    with pytest.raises(ac.InputError, match=said):
        circuit("mp", process, **size)


@pytest.mark.parametrize("name", ["mp", "mp-mirrored"])
def test_mp_needs_no_pedestal_as_large_as_its_input(name):
    """The losing branch turns off, and the winning one alone sets h."""
    low, high = (ac.analyze(ac.cell(name, pedestal=pedestal)) for pedestal in (1, 10))
    assert low.warnings == ()
    assert low.snr_db == pytest.approx(high.snr_db, abs=0.1)


def test_a_branch_that_is_off_returns_no_current_to_the_supply(nominal):
    """At x = 5 the winning input draws 6 units, the tail's reference 1, and the output 1 + h."""
    found = nominal("mp", pedestal=1)
    drawn = np.interp(5, found.curve.x, found.supply_current) / 10e-9
    assert drawn == pytest.approx(6 + 1 + 1 + found.curve(5.0), rel=1e-3)
