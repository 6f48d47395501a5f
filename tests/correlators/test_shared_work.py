"""Correlators on one engine share nominal runs where those are the same, and only there."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal

import analogcorr as ac
from analogcorr.circuits.building import build_circuit
from analogcorr.common.caching import RecentValues
from analogcorr.correlators.kinds import open_correlator
from analogcorr.options import table


def opened(**options):
    return open_correlator("lse", {"cache": False, **options}, table.ANALYZE.keywords)


def test_another_temperature_does_not_simulate_the_design_again():
    base, alone = opened(), opened(temp=125)
    with base.engine, alone.engine:
        design = base.design_response
        runs = base.engine.simulated_runs
        hot = base.changed(temp=125)
        assert_array_equal(hot.design_response.g, design.g)
        assert base.engine.simulated_runs == runs
        assert_array_equal(hot.model.response.g, alone.model.response.g)
        assert base.engine.simulated_runs == runs + 1


@pytest.mark.parametrize("extra_line", ["", "rheat vdd 0 {1meg * (1 + temper / 100)}\n"])
@pytest.mark.parametrize("options", [{"temp": 125}, {"vdd": 3}])
def test_a_rebuilt_netlist_is_the_one_that_is_built_afresh(extra_line, options, tmp_path):
    path = tmp_path / "cell.cir"
    path.write_text(ac.cell("lse").path.read_text().replace(".ends", f"{extra_line}.ends"))
    base = open_correlator(path, {}, table.ANALYZE.keywords)
    with base.engine:
        base.circuit.netlist(base.setup.operating_condition)
        other = base.changed(**options)
        condition = other.setup.operating_condition
        rebuilt = other.circuit.netlist(condition)
        fresh = build_circuit(base.circuit.cell, base.setup.process, condition, base.engine)

    def facts(circuit):
        listed = [card.text for card in circuit.listing.elements.values()]
        return circuit.zero_input_deck(), circuit.outline.survey().circuit, circuit.notes, listed

    assert facts(rebuilt) == facts(fresh)


@pytest.mark.parametrize(
    ("parameters", "options"),
    [({"i_tail": 1e-6}, {}), ({}, {"input_level": 2}), ({}, {"process": ac.process(avt=9)})],
)
def test_another_cell_grid_or_process_has_its_own_run(parameters, options):
    base = opened()
    with base.engine:
        other = base.changed(parameters, **options)
        condition = base.setup.operating_condition
        assert other.circuit.nominal(condition) is not base.circuit.nominal(condition)


def test_a_correlator_has_the_warnings_of_the_runs_that_it_uses():
    base = opened()
    with base.engine:
        starved, again = base.changed(vdd=0.3), base.changed(vdd=0.3)
        for correlator in (starved, base, again):
            assert correlator.model.response
    assert starved.warnings
    assert again.warnings == starved.warnings
    assert not base.warnings


def test_recent_values_are_computed_once_and_the_oldest_is_dropped():
    values, computed, all_ask = RecentValues(2), [], threading.Barrier(4)

    def get(key):
        return values.get(key, lambda: computed.append(key) or key.upper())

    def get_together(key):
        all_ask.wait()
        return get(key)

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(get_together, "aaaa")) == list("AAAA")
    assert [get(key) for key in "bacab"] == list("BACAB")
    assert computed == list("abcb")
    with pytest.raises(ZeroDivisionError):
        values.get("d", lambda: 1 / 0)
    assert get("d") == "D"
