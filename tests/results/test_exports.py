"""A result's tables, units and warning codes, against its own arrays and its JSON."""

import dataclasses
import json
import re
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import analogcorr as ac
from analogcorr.commands import COMMANDS
from analogcorr.results.result import Result

WITHOUT_RESULT = {"demo", "doctor", "cells", "netlist", "pdk", "cache"}
UNITS_BY_SUFFIX = {"_db": "dB", "_um2": "µm²", "_s": "s", "_hz": "Hz", "_j": "J", "power_w": "W"}


def units(result, name):
    return result.to_xarray()[name].attrs["units"]


def test_the_samples_cover_every_kind(all_results):
    kinds = {c.kind or c.name for c in COMMANDS.values() if c.name not in WITHOUT_RESULT}
    assert {result.kind for result in all_results} == kinds


def test_every_attribute_is_in_its_class_docstring(all_results):
    inherited = set(dir(Result)) | {field.name for field in dataclasses.fields(Result)}
    for kind in {type(result) for result in all_results}:
        headings = re.findall(r"^    (\w[\w, ]*) : ", kind.__doc__, re.MULTILINE)
        described = {name for heading in headings for name in heading.split(", ")}
        names = {field.name for field in dataclasses.fields(kind)}
        names |= {name for name in dir(kind) if isinstance(getattr(kind, name), property)}
        public = {name for name in names - inherited if not name.startswith("_")}
        assert public - described == set(), kind


def test_every_variable_has_units_that_agree_with_its_name(any_result):
    for name, variable in any_result.to_xarray().variables.items():
        assert variable.attrs["units"], name
        assert variable.attrs["long_name"], name
        for suffix, unit in UNITS_BY_SUFFIX.items():
            if name.endswith(suffix):
                assert variable.attrs["units"] == unit, name


def test_shared_nodes_are_in_volts_and_other_cells_in_signal_units(result_named):
    for shared, plain, name in (
        ("dd9e8ab/shared_analysis.json", "dd9e8ab/two_input_analysis.nc", "g"),
        ("dd9e8ab/shared_chip.json", "chip.json", "h"),
        ("dd9e8ab/shared_cost.json", "dd9e8ab/two_input_cost.json", "noise_rms"),
        ("dd9e8ab/shared_verification.json", "verification.json", "simulated"),
    ):
        assert units(result_named(shared), name) == "V"
        assert units(result_named(plain), name) == "signal units"
    assert units(result_named("dd9e8ab/shared_cost.json"), "noise_density") == "A²/Hz"
    assert units(result_named("dd9e8ab/shared_analysis.json"), "var_f") == "V²"


def test_an_old_file_gets_no_unit_that_it_cannot_know(result_named):
    own_netlist = result_named("dd9e8ab/shared_sampling.json")
    built_in = replace(own_netlist, provenance=replace(own_netlist.provenance, source="lse-shared"))
    assert units(own_netlist, "g") == units(own_netlist, "var_f") == "unknown"
    assert units(built_in, "g") == units(replace(own_netlist, reading_unit="V"), "g") == "V"
    assert units(result_named("sampling.json"), "g") == "signal units"


def test_units_reach_a_netcdf_file(result_named, tmp_path):
    cost = result_named("dd9e8ab/two_input_cost.json")
    cost.save(tmp_path / "cost.nc")
    with xr.open_dataset(tmp_path / "cost.nc", engine="h5netcdf") as data:
        assert data.area_um2.attrs["units"] == "µm²"
        assert data.settling_s.item() == cost.settling_s


def test_every_table_is_flat_typed_and_indexed(any_result):
    assert any_result.to_pandas().equals(any_result.to_pandas(any_result.tables[0]))
    assert len(any_result.to_pandas())
    for table in any_result.tables:
        frame = any_result.to_pandas(table)
        assert all(frame.index.names), table
        assert frame.index.is_unique, table
        assert frame.columns.nlevels == 1
        for name, column in frame.items():
            is_text = all(isinstance(value, str) for value in column)
            assert column.dtype.kind in "fib" or is_text, (table, name)


def test_fifty_chips_give_fifty_rows(result_named):
    result = result_named("chips")
    frame, document = result.to_pandas(), result.to_dict()
    assert (frame.index.name, list(frame.index)) == ("chip", list(range(50)))
    assert_array_equal(frame.snr_db, result.snr_db["design"])
    assert_array_equal(frame.hdr_gain_db, result.hdr_db["gain"])
    assert 0 < frame.meets_spec.mean() == document["yield"]["estimate"] < 1
    assert list(frame.snr_db.nsmallest(5).index) == [c["chip"] for c in document["worst_chips"]]

    medians = result.to_pandas("chip_levels").groupby("level").snr_db.median().to_dict()
    assert medians == pytest.approx({k: v["median"] for k, v in document["snr_db"].items()})
    levels = result.to_pandas("levels")
    assert levels.snr_median_db.to_dict() == pytest.approx(medians)
    assert levels.yield_estimate["gain"] == np.mean(result.snr_db["gain"] >= 24.085)
    assert result.to_pandas("sensitivity").share.to_dict() == document["sensitivity"]
    errors = result.to_pandas("error").loc["offset"]
    assert_array_equal(errors.error_p95, result.error_band["offset"][2])


def test_a_failed_chip_keeps_its_row(result_named):
    result = result_named("chips")
    snr_db = {level: values.copy() for level, values in result.snr_db.items()}
    snr_db["design"][7] = np.nan
    frame = replace(result, snr_db=snr_db).to_pandas()
    assert (len(frame), list(frame.index[frame.failed])) == (50, [7])
    assert not frame.meets_spec[7]

    detection = result_named("dd9e8ab/detection.json")
    threshold = detection.chips.threshold.copy()
    threshold[3] = np.nan
    frame = replace(detection, chips=replace(detection.chips, threshold=threshold)).to_pandas()
    assert (len(frame), list(frame.index[frame.failed])) == (20, [3])
    assert_array_equal(frame.common_pd, detection.chips.pd["common"])


def test_changing_a_frame_leaves_the_result_alone(result_named):
    result = result_named("chips")
    frame = result.to_pandas()
    frame.loc[0, "snr_db"] = -1.0
    assert result.snr_db["design"][0] > 0


def test_a_sweep_has_a_row_for_each_point_failed_or_not(result_named):
    result = result_named("grid")
    frame = result.to_pandas()
    assert frame.index.names == ["gamma", "n"]
    assert list(frame.failed) == [True, True, False, False]
    for point in result.to_dict()["points"]:
        row = frame.loc[point["gamma"], point["n"]]
        if point["failure"]:
            assert np.isnan(row.snr_db)
            assert row.failure == point["failure"]["reason"]
        else:
            assert (row.snr_db, row.verdict) == (point["snr_db"], point["verdict"])


def test_a_sweep_with_chips_has_its_own_level_and_a_table_of_all():
    result = ac.sweep("lse", {"n": [16, 64]}, chips=20, calibration="gain", r=[-0.5, 0, 0.5])
    wanted = [point.chips["gain"]["p5"] for point in result.points]
    assert list(result.to_pandas().snr_p5_db) == wanted
    assert list(result.to_pandas("levels").xs("gain", level="level").snr_p5_db) == wanted


def test_tables_over_several_dimensions_keep_their_order(result_named):
    chip, cost = result_named("chip.json"), result_named("dd9e8ab/two_input_cost.json")
    assert_array_equal(chip.to_pandas("cells").h.xs(("minus", 0), level=[0, 1]), chip.h[1, 0])
    errors = chip.to_pandas("error").groupby("level").error.mean()
    assert (-20 * np.log10(errors)).to_dict() == pytest.approx(chip.snr_db)
    assert cost.to_pandas("steps").settling_s.idxmax() == cost.worst_step
    analysis = chip.nominal
    assert_allclose(analysis.to_pandas("budget").snr_db.iloc[-1], analysis.snr_db)
    assert_allclose(analysis.to_pandas("devices").area_um2.sum(), analysis.area_um2)


def test_the_rows_of_other_kinds_are_those_of_their_json(result_named):
    for name, key, column in (
        ("dd9e8ab/study.nc", "cells", "snr_db"),
        ("dd9e8ab/sizing.nc", "front", "area_um2"),
        ("dd9e8ab/correlation.json", "peaks", "lag"),
        ("dd9e8ab/comparison.nc", "dies", "gain"),
    ):
        result = result_named(name)
        assert list(result.to_pandas()[column]) == [row[column] for row in result.to_dict()[key]]


def test_an_unknown_table_is_refused_with_the_choices(result_named):
    with pytest.raises(ac.InputError, match=r"did you mean 'chips'\? Choose from: chips, chip_lev"):
        result_named("chips").to_pandas("chip")


def lists_of_warnings(document):
    """Every dict within a JSON document that has the key `warnings`."""
    if isinstance(document, list):
        return [holder for item in document for holder in lists_of_warnings(item)]
    if not isinstance(document, dict):
        return []
    inner = lists_of_warnings(list(document.values()))
    return [document, *inner] if "warnings" in document else inner


def test_every_list_of_warnings_in_a_file_has_its_codes(any_result, tmp_path):
    any_result.save(tmp_path / "result.json")
    holders = lists_of_warnings(json.loads((tmp_path / "result.json").read_text()))
    assert len(holders) >= 2
    for holder in holders:
        assert len(holder["warning_codes"]) == len(holder["warnings"])


@pytest.mark.parametrize("suffix", ["json", "nc"])
def test_nested_codes_survive_saving(result_named, tmp_path, suffix):
    study = result_named("dd9e8ab/study.nc")
    entry = replace(study.entries[0], sweep=result_named("grid"))
    replace(study, entries=(entry,)).save(tmp_path / f"study.{suffix}")
    loaded = ac.load(tmp_path / f"study.{suffix}")
    point = loaded.to_dict()["cells"][0]["sweep"]["points"][2]
    assert point["warning_codes"] == ["first-order-rough"]
    assert type(point["warnings"][0]) is str
    assert loaded.entries[0].sweep.to_pandas().warning_codes[1, 4] == "first-order-rough"


def test_the_warnings_of_an_old_file_get_a_code(root, tmp_path):
    """Those that decide anything are known by their released text, and the others are not."""
    old = root / "tests/data/format1/dd9e8ab/shared_chip.json"
    result = ac.load(old)
    assert result.warning_codes == result.nominal.warning_codes == ("first-order-rough",)
    (tmp_path / "other.json").write_text(old.read_text().replace("theory is rough", "is odd"))
    assert ac.load(tmp_path / "other.json").warning_codes == ("unknown",)


def test_a_reading_far_out_warns_with_its_code():
    calibration = ac.calibrate(readings=(np.linspace(-1, 1, 9), np.arange(9.0)))
    with pytest.warns(ac.AnalogCorrWarning, match="far outside") as caught:
        calibration.apply(100)
    assert (caught[0].message.code, caught[0].filename) == ("reading-out-of-range", __file__)


def test_a_fresh_result_knows_the_reading_unit_of_a_users_netlist(root):
    own = root / "tests/data/format1/dd9e8ab/lse-shared.cir"
    assert units(ac.sample(own, n=16, trials=20, r=[0.0]), "g") == "V"
    own = root / "tests/data/format1/cell.cir"
    assert units(ac.sweep(own, {"n": [64]}), "fit_max_error") == "signal units"
