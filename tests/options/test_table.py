"""The table of options agrees with the packages below it, which cannot import it."""

import dataclasses
import inspect
import re

import pytest

import analogcorr as ac
from analogcorr.engine.engine import Engine
from analogcorr.options import table
from analogcorr.options.option import Option, OptionSet
from analogcorr.options.setup import CONDITION_AXES, OPTION_AXES, RUN_OPTIONS, Setup
from analogcorr.options.table import files, shared
from analogcorr.options.wording import docstring_entry, flag_help
from analogcorr.theory.calibration.estimators import CALIBRATION_LEVELS, NOMINAL_LEVELS, PILOT
from analogcorr.theory.calibration.readouts import READOUTS
from analogcorr.theory.sampling.signals import DISTRIBUTIONS
from analogcorr.variation.spec import parse_task


def keyword_defaults(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


@pytest.mark.parametrize(
    ("function", "group"),
    [(ac.read_curves, files.CURVE_FILE), (ac.process, files.MISMATCH_COEFFICIENTS)],
)
def test_flags_that_go_to_another_function_are_its_keywords(function, group):
    assert keyword_defaults(function) == {option.keyword: option.default for option in group}


def test_the_choices_are_those_that_the_theory_has():
    assert shared.SHARED["readout"].choices == tuple(READOUTS)
    assert shared.SHARED["calibration"].choices == (*CALIBRATION_LEVELS, PILOT)
    assert table.ANALYZE["calibration"].choices == NOMINAL_LEVELS
    assert table.SAMPLE["distribution"].choices == tuple(DISTRIBUTIONS)


def test_the_defaults_are_those_of_the_packages_below():
    engine = inspect.signature(Engine).parameters
    assert {name: engine[name].default for name in RUN_OPTIONS} == {
        option.keyword: option.default for option in shared.RUNNING
    }
    assert table.DETECT["pfa"].default == parse_task(None, None, None).pfa
    r = Setup().grid.r
    assert shared.SHARED["r"].default_text == f"{len(r)} points from {r[0]} to {r[-1]}"


def test_every_shared_option_is_a_field_of_the_setup_or_feeds_a_property():
    fields = {field.name for field in dataclasses.fields(Setup)} - {"given"}
    conditions = {"corner", "temp", "vdd", "cal_corner", "cal_temp", "cal_vdd"}
    assert fields | conditions | {"process", "lanes", "r", *RUN_OPTIONS} == set(shared.SHARED)


def test_a_sweep_keeps_the_order_of_its_axes():
    """The order of the table is that of a stored sweep's points, and of the SNR budget."""
    assert list(OPTION_AXES) == [
        *("corner", "temp", "vdd", "wiring", "n", "lanes", "input_level", "readout"),
        *("cal_input_level", "temp_difference", "gradient", "layout", "gain_error", "offset"),
        *("adc_noise", "adc_range", "adc_bits", "energy"),
        *("calibration", "pilots", "pilot_interval"),
    ]
    choices = {"n", "lanes", "readout", "layout", "adc_noise", "adc_range", "adc_bits"}
    choices |= {"calibration", "pilots", "pilot_interval"}
    assert set(OPTION_AXES) - set(CONDITION_AXES) == choices


@pytest.mark.parametrize("name", table.__all__)
def test_a_text_refers_only_to_options_of_its_command(name):
    options = getattr(table, name)
    for option in options.applicable:
        text = f"{option.help} {option.details} {option.default_text}"
        assert set(re.findall(r"\{([a-z_]+)\}", text)) <= set(options.keywords), option.keyword
        assert "--" not in text, option.keyword


def test_one_entry_gives_the_help_of_a_flag_and_of_a_keyword():
    option = Option(
        "rise_time",
        "Beside {cal_temp}.",
        details="More.",
        annotation="float",
        default=2.0,
        unit="s",
    )
    assert option.flags == ("--rise-time",)
    assert flag_help(option) == "Beside --cal-temp (default 2)."
    assert docstring_entry(option, required=False) == (
        "rise_time : float, default 2\n    Beside `cal_temp`, in s. More."
    )


def test_a_later_entry_takes_the_place_of_an_earlier_one():
    options = OptionSet.of(
        shared.SIZE, shared.variant("n", default=8), without=["r"], also_accepts=shared.SIZE
    )
    assert [option.keyword for option in options.applicable] == ["n", "lanes"]
    assert [option.keyword for option in options.inapplicable] == ["r"]
    assert options["n"].default == 8
