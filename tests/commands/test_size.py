import numpy as np
import pytest

import analogcorr as ac

GROUPS = ("area_sink", "area_diode", "area_tail", "area_out")


def independent_yield(**parameters):
    return ac.mismatch(ac.cell("mp", **parameters), chips=30_000, seed=999).yield_at(23, "design")


@pytest.mark.slow
def test_mp_for_23_db_at_99_percent():
    found = ac.size(ac.cell("mp", pedestal=10, gamma=1), snr=23, yield_=0.99)
    best = {name: found.parameters[name] for name in GROUPS}
    assert found.ok
    assert found.verdict.achieved.low >= 0.99
    assert found.confirmation.provenance.settings["seed"] != 0
    assert found.area_um2 == pytest.approx(8 * np.dot([2, 2, 2, 1], list(best.values())))

    assert independent_yield(**best).low >= 0.99
    smaller = {name: 0.7 * value for name, value in best.items()}
    assert independent_yield(**smaller).high < 0.99
    uniform = dict.fromkeys(GROUPS, 1.3 * found.area_um2 / 56)
    assert independent_yield(**uniform).high < 0.99

    areas, snrs = np.array([(p.area_um2, p.snr_db) for p in found.front]).T
    assert (np.diff(areas) > 0).all()
    assert (np.diff(snrs) > 0).all()
    assert areas[0] < found.area_um2 / 4 < 4 * found.area_um2 < areas[-1]


@pytest.mark.slow
def test_the_biases_that_set_accuracy_are_varied_unless_they_are_set():
    found = ac.size(ac.cell("mp", gamma=1), hdr=30, yield_=0.9, r=[-0.5, 0.5])
    assert found.ok
    assert found.bounds.keys() == {*GROUPS, "pedestal"}
    assert found.parameters["pedestal"] < 1.2
    assert 30 < found.hdr_db < 30.5


@pytest.mark.slow
def test_the_least_energy_keeps_a_shared_node_within_its_model(write):
    """A shorter reset saves energy, and nothing but the model's error shows what it costs."""
    lines = [".param t=60n", "* @read t+100n", ".subckt cell x y zp zn vdd", "rbias vdd 0 1meg"]
    lines.append("vclk clk 0 pulse(0 1 0 0.1n 0.1n {t-0.2n} {t+100n})")
    for z, u in (("zp", "v(x)+v(y)"), ("zn", "v(x)-v(y)")):
        lines += [f"b{z} vdd {z} i=1u*({u})*({u})*(1-v(clk))-0.1m*v({z})*v(clk)", f"c{z} {z} 0 1p"]
    options = {"snr": 10, "yield_": 0.5, "chips": 50, "r": [-0.5, 0.5], "vary": {"t": "9n..90n"}}
    with pytest.warns(ac.AnalogCorrWarning) as caught:
        found = ac.size(write("\n".join([*lines, ".ends\n"])), minimize="energy", **options)
    assert any("no mismatch is applied to the resistor" in str(w.message) for w in caught)
    # What a record leaves behind falls by e in 10 ns.
    assert found.parameters["t"] == pytest.approx(10e-9 * np.log(1 / 0.009), rel=0.2)
    assert 0.008 < found.confirmation.nominal.model_error < 0.01


@pytest.mark.slow
def test_the_spec_holds_at_every_condition():
    options = {"snr": 22, "yield_": 0.9, "vary": {"area_out": "0.1..20"}}
    wide = ac.size("mp", over={"temp": [-40, 125], "corner": "tt,ss"}, **options)
    assert len(wide.outcomes) == 4
    assert all(outcome.verdict.met for outcome in wide.outcomes)
    # A threshold shift is a larger share of a smaller thermal voltage.
    assert wide.confirmation.provenance.settings["temp"] == -40
    assert wide.parameters["area_out"] > 1.3 * ac.size("mp", **options).parameters["area_out"]


@pytest.mark.slow
def test_least_power_meets_a_settling_limit():
    found = ac.size(
        "lse", snr=22, yield_=0.9, minimize="power", max_settling="1u", vary={"i_tail": "1n..1u"}
    )
    assert found.ok
    settling = ac.cost(ac.cell("lse", i_tail=found.parameters["i_tail"])).settling_s
    assert 0.9e-6 < settling <= 1e-6
    assert min(point.power_w for point in found.front) > 0.9 * found.power_w


@pytest.mark.parametrize(
    ("cell", "options", "limit", "words"),
    [
        ("lse", {"snr": 29}, "n", "no estimator beats 28.09 dB"),
        ("lse", {"snr": 26}, "shape", "raise n to at least 37"),
        ("lse", {"snr": 24, "temp": 125}, "drift", "before any mismatch"),
        ("mp", {"snr": 24}, "mismatch", "widen the bounds"),
        ("mp", {"snr": 20, "max_power": "100n"}, "power", "against a limit of 100 nW"),
    ],
)
def test_an_unreachable_spec_names_its_limit(cell, options, limit, words):
    found = ac.size(cell, yield_=0.9, vary={"area_tail": (0.5, 2)}, **options)
    assert (found.ok, found.limit) == (False, limit)
    assert words in found.explanation
    assert f"{found.snr_db:.2f} dB" in found.explanation


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("ideal:mp", {}, "needs transistors"),
        ("mp", {"vary": {"w": "4u..1u"}}, "are empty"),
        ("mp", {"vary": {"w": "1..4"}}, "did you mean 1u"),
        ("mp", {"vary": {"w": "1u"}}, "LOW..HIGH"),
        ("mp", {"over": {"gamma": [1, 2]}}, "condition to size over"),
        ("mp", {"minimize": "aera"}, "did you mean 'area'"),
        ("mp", {"chips": 100}, "cannot confirm"),
        ("mp", {"yield_": 1 - 1e-10}, "yields from 0.5 to 0.999999999"),
    ],
)
def test_bad_requests(target, options, message):
    with pytest.raises(ac.InputError, match=message):
        ac.size(target, **{"snr": 23, "yield_": 0.99} | options)
