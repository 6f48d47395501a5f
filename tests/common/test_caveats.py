"""Every warning has a listed code, by which a script can filter it."""

import ast
import pickle
import warnings
from pathlib import Path

import pytest

import analogcorr as ac
from analogcorr.analyses.sweep.points import OUT_OF_RANGE
from analogcorr.common import caveats
from analogcorr.common.caveats import Caveat
from analogcorr.common.warning_codes import MEANINGS


@pytest.fixture(scope="module")
def nodes():
    """Every node of the package's syntax trees, with its file, but for those of the list itself."""
    paths = [p for p in Path(ac.__file__).parent.rglob("*.py") if p.stem != "warning_codes"]
    return [(path, node) for path in paths for node in ast.walk(ast.parse(path.read_text()))]


def calls_of(name, nodes):
    return [(p, n) for p, n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func) == name]


def test_every_code_in_the_source_is_listed(nodes):
    first_arguments = [call.args[0] for _, call in calls_of("Caveat", nodes)]
    codes = {node.value for node in first_arguments if isinstance(node, ast.Constant)}
    assert len(codes) > 50
    assert (codes | OUT_OF_RANGE) - MEANINGS.keys() == set()


def test_every_listed_code_is_in_the_source(nodes):
    constants = {node.value for _, node in nodes if isinstance(node, ast.Constant)}
    assert MEANINGS.keys() - constants == set()


def test_no_warning_is_raised_without_a_code(nodes):
    assert {path.name for path, _ in calls_of("warnings.warn", nodes)} == {"caveats.py"}


def test_a_code_has_a_class_that_filters_it_alone():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ac.warning_class("first-order-rough"))
        result = ac.analyze("ideal:mp", n=4, adc_bits=1)
    assert result.warning_codes == ("first-order-rough", "converter-coarse")
    assert [warning.message.code for warning in caught] == ["converter-coarse"]
    assert isinstance(caught[0].message, ac.AnalogCorrWarning)


def test_a_misspelt_code_is_refused():
    with pytest.raises(ac.InputError, match="did you mean 'first-order-rough'"):
        ac.warning_class("first-order")


def test_a_caveat_and_its_warning_keep_their_code_through_pickle():
    caveat = pickle.loads(pickle.dumps(Caveat("overvoltage", "too high").about("at 5 V")))
    assert (caveat, caveat.code) == ("at 5 V: too high", "overvoltage")
    warning = pickle.loads(pickle.dumps(ac.warning_class("overvoltage")("too high")))
    assert type(warning) is caveats.OvervoltageWarning


def test_a_reworded_warning_changes_no_decision(monkeypatch):
    """A point is out of range by the code of its warning, whatever the text says."""
    make = Caveat.__new__
    monkeypatch.setattr(Caveat, "__new__", lambda cls, code, text: make(cls, code, "reworded"))
    with pytest.warns(ac.AnalogCorrWarning, match="reworded"):
        sweep = ac.sweep("ideal:mp", {"n": [4, 256]})
    assert [point.parameters for point in sweep.out_of_range] == [{"n": 4}]
