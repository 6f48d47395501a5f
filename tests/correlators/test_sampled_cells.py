"""The built-in cells that compute on held samples, mostly against plain ngspice."""

import re
from dataclasses import replace

import numpy as np
import pytest

import analogcorr as ac
from analogcorr.circuits.areas import drawn_area_um2
from analogcorr.circuits.building import build_circuit
from analogcorr.processes.process import Condition

CELLS = ("mp-sampled", "triode-sampled", "gilbert-sampled")
# The process, corner, temperature and wiring at which a lane is run in plain ngspice. Switches leak
# most when fast and hot, and track worst when slow and cold.
CONDITIONS = [
    ("generic", "ff", 125, 0.0),
    ("generic", "ss", -40, 0.0),
    ("sky130", "ff_ll", 125, 0.5e-15),
    ("sky130", "ss_hh", -40, 0.5e-15),
]
# x and y of each record while the lane tracks, and then while it holds.
RECORDS = {
    "first": ((0, 0), (0, 0)),
    "alike": ((1.5, 1), (1.5, 1)),
    "opposed": ((-1.5, 1), (-1.5, 1)),
    "both negative": ((-1.5, -1), (-1.5, -1)),
    "alike again": ((1.5, 1), (1.5, 1)),
    "alike, then opposed": ((1.5, 1), (1.5, -1)),
    "alike, then swapped": ((1.5, 1), (-2, 2)),
}

pytestmark = pytest.mark.filterwarnings("ignore:.*no model of β mismatch")


@pytest.fixture
def build(engine, pdks):
    """Builds a cell with the defaults that it has in a process."""

    def make(name, process, corner="tt", temp=27, wiring_f=0.0, **parameters):
        chosen = ac.process(process)
        cell = replace(ac.cell(name, **parameters), process=process)
        condition = Condition(corner, temp, chosen.vdd)
        return build_circuit(cell, chosen, condition, engine, wiring_f=wiring_f)

    return make


def run_records(plain_ngspice, circuit):
    """zp − zn of one lane for each of RECORDS: when it is read, and just before tracking ends."""
    track_s, period_s = circuit.evaluate("t_track"), circuit.evaluate("t_track+t_hold")
    bench = ["xlane x y zp zn vdd cell"]
    bench.append(".options method=gear reltol=1e-4 chgtol=1e-19 abstol=1e-12")
    for column, node in enumerate("xy"):
        points = []
        for index, (tracked, held) in enumerate(RECORDS.values()):
            times = index * period_s + np.array([0.5e-9, track_s + 1e-9, track_s + 2e-9, period_s])
            values = [tracked[column]] * 2 + [held[column]] * 2
            points += [f"{time:.9g} {value}" for time, value in zip(times, values, strict=True)]
        bench.append(f"v{node} {node} 0 pwl({' '.join(points)})")
    bench += [".control", "set num_threads=1"]
    bench += [f"tran 0.1n {len(RECORDS) * period_s:.9g} 0 0.2n", "let reading = v(zp) - v(zn)"]
    for index in range(len(RECORDS)):
        for label, time_s in (("read", period_s - 1e-11), ("tracked", track_s - 0.2e-9)):
            bench.append(f"meas tran {label}{index} find reading at={index * period_s + time_s}")
    printed = plain_ngspice(str(circuit.definitions.deck([*bench, "quit", ".endc"])))

    def measured(label):
        volts = re.findall(rf"^{label}\d+\s*=\s*(\S+)", printed, re.M)
        return dict(zip(RECORDS, map(float, volts), strict=True))

    return measured("read"), measured("tracked")


@pytest.mark.parametrize(("process", "corner", "temp", "wiring_f"), CONDITIONS)
@pytest.mark.parametrize("name", CELLS)
def test_a_lane_multiplies_what_it_holds(
    plain_ngspice, build, name, process, corner, temp, wiring_f
):
    read, tracked = run_records(plain_ngspice, build(name, process, corner, temp, wiring_f))
    signal = read["alike"]
    assert signal > 0.01
    # The sign is that of x·y, whatever came before.
    assert read["opposed"] == pytest.approx(-signal, rel=0.005)
    assert read["both negative"] == pytest.approx(signal, rel=0.005)
    assert read["alike again"] == pytest.approx(signal, rel=0.005)
    # A driver reaches the holding lane only by the leakage of a hot switch. If it were still
    # connected, the reading would change its sign.
    assert read["alike, then opposed"] == pytest.approx(signal, rel=0.03)
    assert read["alike, then swapped"] == pytest.approx(signal, rel=0.03)
    # Little is computed while the drivers are connected.
    assert abs(tracked["alike"]) < 0.08 * signal


@pytest.mark.parametrize("name", [*CELLS, "switch-sampled", "divider-sampled"])
def test_sky130_can_make_the_smallest_sizes_that_sizing_may_choose(build, root, name):
    text = (root / f"netlists/{name}.cir").read_text()
    size_lines = " ".join(re.findall(r"@size .*", text))
    circuit = build(name, "sky130", **dict(re.findall(r"(\w+)=(\S+?)\.\.", size_lines)))
    assert min(device.w for device in circuit.devices) > 0.4199e-6
    assert min(device.l for device in circuit.devices) > 0.1499e-6
    # The capacitors are square, and a MIM's least side is 1 µm.
    assert all(drawn_area_um2(part, circuit) > 0.999 for part in circuit.passives)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["triode-sampled", "gilbert-sampled"])
@pytest.mark.one_ngspice
def test_the_multipliers_pass_their_trial_without_a_warning(name):
    result = ac.analyze(name)
    assert 23.1 < result.snr_db < 24.6
    assert result.model_error < 0.01
    assert np.all(result.dg_dr > 0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the lane bends sharply")  # A rough model has few probes.
@pytest.mark.parametrize("process", ["generic", "sky130"])
@pytest.mark.one_ngspice
def test_untrimmed_chips_of_mp_sampled_reach_23_db_with_noise(pdks, process):
    chips = ac.mismatch("mp-sampled", process=process, noise=True, chips=100, model="rough")
    assert np.median(chips.snr_db["design"]) > 23
