"""Transistor lanes that hold charge, lag or feed back: probes against tables and whole arrays."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analogcorr as ac
from analogcorr.correlators.kinds import correlator_of
from analogcorr.correlators.shared_node.array import LaneArray
from analogcorr.engine.engine import Engine
from analogcorr.options.setup import Setup
from analogcorr.theory.calibration.estimators import exact_estimator

pytestmark = pytest.mark.slow

LANES = Path(__file__).parents[1] / "data" / "lanes"


@pytest.mark.parametrize(
    "cell",
    [
        "lse-shared",
        "triode",
        pytest.param(
            ac.cell("mp-charge", t_reset="2n", t_read="1n", l_res="4u", area_cap=8),
            id="mp-charge",
        ),
    ],
)
def test_both_models_agree_on_a_cell_that_both_can_take(cell):
    tables, probes = (ac.mismatch(cell, model=model, chips=256) for model in ("tables", "probes"))
    assert probes.spice_runs < tables.spice_runs / 3
    assert probes.nominal.snr_db == pytest.approx(tables.nominal.snr_db, abs=0.05)
    for level in ("design", "offset", "chip"):
        assert probes.percentiles(level) == pytest.approx(tables.percentiles(level), abs=0.05)
        for name in ("p5", "median"):
            by_tables = tables.hdr_percentiles(level)[name]
            assert probes.hdr_percentiles(level)[name] == pytest.approx(by_tables, abs=0.5)
    strongest = list(tables.sensitivity)[:4]
    shares = [[result.sensitivity[name] for name in strongest] for result in (probes, tables)]
    assert_allclose(*shares, atol=0.03)


@pytest.mark.filterwarnings("ignore:no mismatch is applied")
@pytest.mark.parametrize(
    ("name", "g_mv"),
    [("hold_lane", [28.7, 58.4]), ("sc_lane", [25.1, 50.9]), ("gilbert_cmfb", [67.0, 134.4])],
)
def test_g_and_a_mismatched_array_of_64_lanes(name, g_mv):
    """The values of g(0.4) and g(0.8) are from transients of 49 to 81 weighted lanes in plain
    ngspice."""
    result = ac.verify(LANES / f"{name}.cir", n=64, vectors=3)
    nominal = result.nominal
    assert_allclose(1e3 * np.interp([0.4, 0.8], nominal.r, nominal.g), g_mv, rtol=0.02)
    assert result.max_error < 0.01


@pytest.mark.parametrize(
    ("cell", "options"),
    [(LANES / "extracted.cir", {}), ("mp-charge", {"corner": "ss_hh", "temp": 125})],
    ids=["extracted", "slow-corner"],
)
def test_lanes_that_lag_in_sky130_are_followed_from_record_to_record(pdks, cell, options):
    result = ac.verify(cell, process="sky130", n=64, vectors=3, **options)
    assert result.nominal.budget_db["memory"] < 0
    assert result.max_error < 0.01


@pytest.mark.filterwarnings("ignore:σ reaches")
def test_a_sampled_chips_hdr_is_that_of_direct_transients():
    """Both arrays take the same random records, one with the chip's mismatch and one without."""
    lanes, records, chip, r = 16, 30, 3, [-0.6, 0.0, 0.6]
    cell = ac.cell(LANES / "hold_lane.cir")
    by_model = ac.mismatch(cell, n=lanes, chips=chip + 1, r=r)
    x, y = np.hstack(
        [ac.correlated(each, lanes, trials=records, seed=seed) for seed, each in enumerate(r)]
    )
    with Engine() as engine:
        correlator = correlator_of(cell, Setup(), engine).changed(n=lanes)
        circuit = correlator.circuit
        nominal = circuit.nominal(correlator.setup.operating_condition)
        array = LaneArray(nominal.circuit, np.array([x, y]), nominal.timing, is_quick=True)
        variables = circuit.mismatch_variables(nominal.circuit)
        draws = circuit.draws_of_chip(nominal.circuit, variables, chip)
        direct = []
        for _, outcome in engine.map([array.job(), array.mismatched_job(variables, draws)]):
            time, *nodes = outcome.values[0]
            direct.append([array.readings(time, volts) for volts in nodes])
        modelled = [correlator.datapath(index)[0].sums(x, y, None) for index in (None, chip)]
        estimate = exact_estimator(correlator.design_response, "difference").unclipped
    errors, modelled_errors = (
        estimate(*sums[1]) - estimate(*sums[0]) for sums in (direct, modelled)
    )
    squares = errors**2
    standard_error_db = 4.34 * squares.std() / squares.mean() / np.sqrt(len(squares))
    direct_db = -10 * np.log10(squares.mean())
    assert standard_error_db < 0.7
    assert by_model.hdr_db["design"][chip] == pytest.approx(direct_db, abs=2.5 * standard_error_db)
    # Record by record, the model is much nearer than that.
    assert np.std(modelled_errors - errors) < 0.1 * np.std(errors)


@pytest.mark.filterwarnings("ignore:no mismatch is applied")
def test_a_sampled_lane_is_sized_by_pelgroms_law():
    """The followers' mismatch is the only error, so its power falls about as their width grows."""
    cell, spec = LANES / "small_sampler.cir", {"hdr": 40, "yield_": 0.9}
    sizing = ac.size(cell, vary={"w": "0.5u..8u"}, **spec)
    assert sizing.ok
    narrow = ac.mismatch(ac.cell(cell, w="0.5u"), chips=2000)
    missing_db = 40 - np.percentile(narrow.hdr_db["design"], 10)
    assert sizing.parameters["w"] == pytest.approx(0.5e-6 * 10 ** (missing_db / 10), rel=0.25)


@pytest.mark.filterwarnings("ignore:no mismatch is applied", "ignore:the area leaves out")
@pytest.mark.filterwarnings("ignore:the lane bends sharply")
def test_the_rough_model_is_near_the_full_one():
    cell, options = LANES / "small_sampler.cir", {"noise": True, "chips": 200}
    full, rough = (ac.mismatch(cell, model=model, **options) for model in ("probes", "rough"))
    assert rough.nominal.snr_db == pytest.approx(full.nominal.snr_db, abs=0.1)
    assert_allclose(rough.hdr_db["design"], full.hdr_db["design"], atol=0.3)
    assert rough.nominal.snr_db != full.nominal.snr_db
