"""Cells with the ports x y zp zn vdd, against closed forms, brute force and plain ngspice."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogcorr as ac

pytestmark = pytest.mark.filterwarnings("ignore:the cell holds no transistor", "ignore:σ reaches")

KT = 1.380649e-23 * 300.15
MP = "(uramp({u}-v({z})/{s})+uramp(-({u})-v({z})/{s}))"
PROTOTYPE = """* Followers with ideal gates
* @read t_read
.param t_read=1n
.subckt cell x y zp zn vdd
b1 g1 0 v=0.7+0.09*(v(x)+v(y))
b2 g2 0 v=0.7-0.09*(v(x)+v(y))
b3 g3 0 v=0.7+0.09*(v(x)-v(y))
b4 g4 0 v=0.7-0.09*(v(x)-v(y))
x1 vdd g1 zp 0 nmos w=0.5u l=0.18u
x2 vdd g2 zp 0 nmos w=0.5u l=0.18u
x3 vdd g3 zn 0 nmos w=0.5u l=0.18u
x4 vdd g4 zn 0 nmos w=0.5u l=0.18u
cp zp 0 10f
cn zn 0 10f
.ends
"""


@pytest.fixture
def lanes(write):
    """A cell that gives each node a microamp times an expression, and holds 1 pF on it."""

    def make(plus, minus, comments="", more="", farads="1p"):
        body = f"bp 0 zp i=1u*({plus})\nbn 0 zn i=1u*({minus})\ncp zp 0 {farads}\ncn zn 0 {farads}"
        return write(f"* Lanes\n{comments}\n.subckt cell x y zp zn vdd\n{body}\n{more}\n.ends\n")

    return make


def both(text, scale=1):
    return [text.format(u=u, z=z, s=scale) for u, z in (("v(x)+v(y)", "zp"), ("v(x)-v(y)", "zn"))]


@pytest.mark.parametrize(
    ("ideal", "value", "scale"),
    [("mp-shared", 0.1, 1), ("mp-shared", 1, 1), ("mp-shared", 2, 0.1), ("mp-charge", 3, 0.25)],
)
def test_behavioural_mp_is_the_ideal(lanes, ideal, value, scale):
    if ideal == "mp-shared":
        cell, form = lanes(*both(f"{MP}-{value}", scale)), ac.ideal(ideal, gamma=value)
    else:
        cell = lanes(*both(MP, scale), f"* @read {value}*0.25u")
        form = ac.ideal(ideal, time=value)
    found, wanted = ac.analyze(cell), ac.analyze(form)
    assert found.snr_db == pytest.approx(wanted.snr_db, abs=0.02)
    assert_allclose(found.g, scale * wanted.g, atol=0.002 * scale * np.ptp(wanted.g))
    assert found.fit.parameter == pytest.approx(value, rel=0.03)
    assert found.model_error < 0.005


def linear(result, gain, variance):
    """Whether a result is that of g = gain·R, with this Var f."""
    assert_allclose(result.g, gain * result.r, atol=2e-3 * abs(gain))
    assert_allclose(result.var_f, variance, rtol=5e-3)


def test_a_node_may_follow_both_inputs(lanes):
    """Both nodes take the same product, so their sums are anything but independent."""
    cell = lanes("v(x)*v(y)+1-v(zp)", "-v(x)*v(y)/2+1-v(zn)")
    for readout in ("difference", "joint"):
        result = ac.analyze(cell, readout=readout)
        linear(result, 1.5, 1.5**2 * (1 + result.r**2))
        assert_allclose(result.sigma, np.sqrt((1 + result.r**2) / 256), rtol=5e-3)


@pytest.mark.parametrize(
    ("comments", "more", "gain"),
    [
        ("", "rc zp zn 1meg", 1 / 3),
        ("* @read 1u", "cc zp zn 1p", 1 - np.exp(-1 / 3)),
        ("* @read 1u\n* @reset vdd/2", "rc zp zn 1meg\ncc zp zn 1p", (1 - np.exp(-1)) / 3),
    ],
)
def test_the_nodes_may_be_coupled(lanes, comments, more, gain):
    result = ac.analyze(lanes(*both("({u})*({u})/4-v({z})"), comments, more))
    linear(result, gain, gain**2 * (1 + result.r**2))
    assert result.model_error < 0.002


def test_a_capacitance_that_depends_on_the_node(lanes):
    """With C = C₀·(1 + z) and a current u², z + z²/2 = u²·t/C₀."""
    more = "\n".join(f"cv{z} {z} 0 q='0.5p*v({z})*v({z})'" for z in ("zp", "zn"))
    result = ac.analyze(lanes(*both("({u})*({u})"), "* @read 0.5u", more))
    zp, zn = (np.sqrt(1 + 2 * (1 + sign * result.r)) - 1 for sign in (1, -1))
    assert_allclose(result.nodes.levels, [zp, zn], atol=1e-3)
    variance = 2 * (1 + result.r) ** 2 / (1 + zp) ** 2 + 2 * (1 - result.r) ** 2 / (1 + zn) ** 2
    assert_allclose(result.var_f, variance, rtol=5e-3)


def test_a_clock_that_holds_the_nodes_and_gates_the_lanes(lanes):
    """It ends after 0.6 µs, so that the nodes charge for 1 µs."""
    switches = [f"br{z} {z} 0 i=1m*v({z})*uramp(2*v(clk)-1)" for z in ("zp", "zn")]
    for clock in ("pulse(1 0 0.6u 1p 1p 1.1u 2u)", "pwl(0 1 0.6u 1 0.601u 0)"):
        more = "\n".join([f"vclk clk 0 {clock}", *switches])
        found = ac.analyze(lanes(*both(f"{MP}*(1-v(clk))"), "* @read 1.6u", more))
        assert found.snr_db == pytest.approx(25.281, abs=0.02)
        assert found.g[found.r == 0.5] == pytest.approx(0.3950, abs=1e-3)


@pytest.mark.parametrize("read", ["", "* @read 0.3u", "* @read 50u"])
def test_a_resistor_and_a_capacitor_keep_kt_over_c(lanes, read):
    """Early, the noise is that of the start, and late it is the resistor's: kT/C throughout."""
    cell = lanes(*both("({u})*({u})/4"), read, "rp zp 0 1meg\nrn zn 0 1meg")
    with pytest.warns(ac.AnalogCorrWarning, match="reset is ideal") if read else np.errstate():
        found = ac.cost(cell, n=4)
    assert ("ideal-reset" in found.warning_codes) == bool(read)
    assert found.noise_rms == pytest.approx(np.sqrt(2 * KT / 4e-12), rel=1e-3)
    if read:
        kept = np.exp(-2 * found.settling_s / 1e-6)
        share_kept = found.noise_parts["kT/C"] ** 2 / (2 * KT / 4e-12)
        assert share_kept - kept == pytest.approx(0, abs=1e-3)
    else:
        assert found.settling_s == pytest.approx(1e-6 * np.log(1 / 0.002), rel=0.03)


def test_a_real_switch_leaves_kt_over_c():
    """The followers have no time to wash it out, and the capacitor dwarfs the transistors."""
    cell = ac.cell("mp-charge", area_cap=100, share=4, t_reset="2n", t_read="50p", v_unit=0.1)
    found = ac.cost(cell, n=1)
    assert found.noise_parts["kT/C"] == pytest.approx(np.sqrt(2 * KT / 205e-15), rel=0.05)


def test_the_energy_is_the_charge_that_the_supply_gives(write):
    with pytest.warns(ac.AnalogCorrWarning):
        found = ac.cost(write(PROTOTYPE))
    nodes = ac.analyze(write(PROTOTYPE)).nodes.levels.sum(axis=0).mean()
    # Each node also has about 1.5 fF of junctions and channels.
    assert found.energy_parts_j["supply"] == pytest.approx(256 * 11.5e-15 * nodes * 1.8, rel=0.03)


def test_against_a_plain_transient(write, root, plain_ngspice):
    """Eight lanes with inputs that the tables have never seen, in a deck written here."""
    cell, (x, y) = write(PROTOTYPE), ac.correlated(0.7, 8, seed=5)
    lines = [f".lib {root}/netlists/generic.lib tt", PROTOTYPE, "vdd vdd 0 1.8"]
    lines += [".subckt nmos d g s b w=1 l=1", "m1 d g s b generic_nch w={w} l={l} ad={w*.4u}"]
    lines += ["+ as={w*.4u} pd={2*(w+.4u)} ps={2*(w+.4u)}", ".ends", ".ic v(zp)=0 v(zn)=0"]
    for k in range(8):
        lines += [f"vx{k} x{k} 0 {x[k]}", f"vy{k} y{k} 0 {y[k]}", f"x{k} x{k} y{k} zp zn vdd cell"]
    lines += [".tran 1p 1.1n", *(f".meas tran {z} find v({z}) at=1n" for z in ("zp", "zn")), ".end"]
    plain = re.findall(r"^z[pn] += +(\S+)", plain_ngspice("\n".join(["*", *lines])), re.M)
    with pytest.warns(ac.AnalogCorrWarning, match="only 8 pairs"):
        found = ac.estimate((x, y), using=cell, scale=1)
    assert found.sums == pytest.approx(list(map(float, plain)), abs=3e-4)


def test_gates_that_only_capacitors_drive(write):
    """Their DC table would be flat."""
    text = PROTOTYPE
    for k, (a, b) in enumerate([("p", "p"), ("n", "n"), ("p", "n"), ("n", "p")], 1):
        divider = f"cx{k} x{a} g{k} 5f\ncy{k} y{b} g{k} 5f\nr{k} g{k} bias 1t"
        text = re.sub(rf"b{k} .*", divider, text)
    drivers = [f"e{n}{s} {n}{s} bias {n} 0 {g}" for n in "xy" for s, g in (("p", 0.2), ("n", -0.2))]
    cell = write(text.replace(".ends", "\n".join(["vbias bias 0 0.7", *drivers, ".ends"])))
    result = ac.analyze(cell)
    assert result.model_error < 0.005
    assert 23 < result.snr_db < 25
    with pytest.raises(ac.InputError, match="noise is not known"):
        ac.analyze(cell, noise=True)


@pytest.mark.slow
def test_verify_shows_an_incomplete_reset():
    good = ac.verify("mp-charge", n=8, vectors=4)
    assert good.ok
    with pytest.warns(ac.AnalogCorrWarning, match="reset"):
        poor = ac.verify(ac.cell("mp-charge", share=0.05), n=8, vectors=4, model="tables")
    assert poor.max_error > 0.03
    assert poor.nominal.model_error > 0.03
    with pytest.warns(ac.AnalogCorrWarning, match="may not hold"):
        chips = ac.mismatch(
            ac.cell("mp-charge", share=0.05),
            n=8,
            chips=50,
            snr=0,
            yield_=0.5,
            devices="xrep*",
            model="tables",
        )
    assert (chips.verdict.achieved.estimate, chips.verdict.state) == (1, "not shown")
    assert "misses its trial" in chips.verdict.reason
    # What is left of the lowest R pulls the highest down.
    miss = poor.simulated - poor.predicted
    assert (miss[0] - miss[1])[-2] < 0 < (miss[0] - miss[1])[0]


def test_a_chip_by_moments_is_the_chip_by_samples():
    options = {"n": 64, "seed": 2, "process": ac.process(avt=12), "r": [-0.6, 0, 0.6]}
    found = ac.sample("lse-shared", chip=1, trials=3000, **options)
    nominal = ac.analyze("lse-shared", **options)
    assert np.abs(found.first_order_g - nominal.g).max() > 10 * found.g_se.max()
    assert np.all(np.abs(found.g - found.first_order_g) < 4 * found.g_se + 0.01 * np.abs(found.g))
    assert_allclose(found.sigma, found.first_order_sigma, rtol=0.07)


def test_a_die_moves_the_nodes_as_its_corner_does():
    """The generic ff corner is three σ of each die variable."""
    from analogcorr.correlators.kinds import open_correlator

    dies = open_correlator("lse-shared", {"die_to_die": True}, ["die_to_die"])
    population = dies.chips.population()
    z = np.append(np.zeros(population.local_count), np.full(population.die_count, 3.0))
    chip = dies.model.respond(population.simulate(z[None], str).moments).at(dies.setup.grid.r)
    corner = ac.analyze("lse-shared", corner="ff")
    assert_allclose([chip.plus.mean, chip.minus.mean], corner.nodes.levels, atol=3e-4)
    assert_allclose(chip.var_f, corner.var_f, rtol=0.01)


def test_a_chip_is_trimmed_at_another_temperature():
    found = ac.mismatch("lse-shared", temp=100, chips=4, n=4, process=ac.process(avt=0.02, abeta=0))
    assert_allclose(found.snr_db["chip"], found.nominal.snr_db, atol=0.02)
    assert abs(found.nominal.budget_db["drift"]) > 0.1


def test_estimate_covers_the_truth_and_survives_saving(tmp_path):
    x, y = ac.correlated(0.5, 256, trials=40, seed=1)
    for target in ("ideal:mp-charge", "mp-charge"):
        ac.calibrate(target, cal_samples=2**14).save(path := tmp_path / "learned.json")
        saved = ac.load(path)
        found = [ac.estimate(pair, using=saved) for pair in list(zip(x, y, strict=True))[:12]]
        misses = [(each.r - 0.5) / np.ptp(each.interval) * 3.92 for each in found]
        assert 0.5 < np.sqrt(np.mean(np.square(misses))) < 1.5


@pytest.mark.parametrize(
    ("plus", "comments", "more", "said"),
    [
        ("v(x)*v(y)", "* @read 0", "", "read time of 0 s"),
        ("v(x)*v(y)", "* @read t-1n\n.param t=1n", "", "read time of 0 s"),
        ("v(x)*v(y)", "* @read soon", "", "cannot evaluate"),
        ("v(x)*v(y)", "* @reset 1", "", "@reset needs the time"),
        ("0*v(x)*v(y)", "* @read 1u", "", "the node zp .* never moves"),
        ("0.5-v(zp)+0*v(x)*v(y)", "", "", "the node zp .* never moves"),
        ("1+v(x)*v(y)", "* @read 1m", "", "the node zp .* runs to a rail"),
        ("1+v(x)*v(y)/9", "", "", "runs to a rail"),
        ("(1.8-v(zp))*(2+tanh(v(x)*v(y)))", "", "", "the node zp .* runs to a rail"),
        ("v(x)*v(y)", "", "vc c 0 pulse(0 1 1n)", "no steady state"),
        ("v(x)*v(y)", "* @read 1u", "vc c 0 sin(0 1 1meg)", "plain pulse"),
        ("v(x)*v(y)", "* @read 1u", "vc c 0 pulse(0 1 0 1p 1p 1n 2n)", "repeats every 2 ns"),
    ],
)
def test_a_cell_that_cannot_work_is_told_why(lanes, plus, comments, more, said):
    with pytest.raises(ac.AnalogCorrError, match=said):
        ac.analyze(lanes(plus, "v(x)*v(y)+1-v(zn)", comments, more))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [("0.7", "3.5", "runs to a rail"), ("0.7", "-1", "never moves")],
)
def test_transistors_that_cannot_work(write, old, new, said):
    with pytest.raises(ac.InputError, match=said):
        ac.analyze(write(PROTOTYPE.replace(old, new)))


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: ac.analyze("mp-charge", lanes=8), "leave out lanes"),
        (lambda: ac.cost("mp-charge", bandwidth="1meg"), "leave out bandwidth"),
        (lambda: ac.verify("lse-shared", n=4, load="1k"), "leave out load"),
        (lambda: ac.decompose("lse-shared"), "one curve"),
        (lambda: ac.cell("mp-charge", t_read=0), "must be positive"),
    ],
)
def test_what_has_no_meaning_is_refused(call, said):
    with pytest.raises(ac.InputError, match=said):
        call()


def test_the_deck_prints_the_currents(lanes, printed_table):
    table = printed_table(ac.netlist(lanes(*both("({u})*({u})/4-v({z})"))))
    x, y, zp, zn, into_zp, into_zn = table[:, -6:].T
    assert_allclose(1e6 * into_zp, (x + y) ** 2 / 4 - zp, atol=1e-5)
    assert_allclose(1e6 * into_zn, (x - y) ** 2 / 4 - zn, atol=1e-5)
