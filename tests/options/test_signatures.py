"""What a function's signature shows is true of the function."""

import inspect
import pickle
import pydoc
import warnings
from typing import get_args, get_type_hints

import pytest

import analogcorr as ac
from analogcorr.options import table

FUNCTIONS = {name: name.upper() for name in ac.__all__ if name.islower()}
FUNCTIONS["correlator"] = "SAMPLE_CORRELATOR"
OPTIONS = {name: getattr(table, key) for name, key in FUNCTIONS.items() if key in table.__all__}
FEW_R = [-0.5, 0, 0.5]
PAIR = ac.correlated(0.5, 512)
# The positional and the keyword arguments of a quick call.
CALLS = {
    "analyze": (["mp"], {}),
    "mismatch": (["lse"], {"chips": 20, "r": FEW_R}),
    "sweep": (["ideal:mp", {"gamma": [1, 2]}], {}),
    "tolerance": (["ideal:mp"], {"snr": 23, "r": FEW_R}),
    "verify": (["lse"], {"n": 4, "vectors": 2}),
    "detect": (["ideal:mp"], {}),
    "correlate": ([PAIR[0]], {"code": "mseq:6", "using": "ideal:mp"}),
    "estimate": ([PAIR], {"using": "ideal:mp"}),
    "sample": (["ideal:mp"], {"trials": 20, "r": FEW_R}),
    "calibrate": (["ideal:mp"], {"cal_samples": 2048}),
    "decompose": (["ideal:mp"], {}),
}


def shown_defaults(function):
    parameters = inspect.signature(function).parameters.values()
    keywords = (p for p in parameters if p.kind is p.KEYWORD_ONLY)
    return {p.name: p.default for p in keywords if p.default is not p.empty}


@pytest.mark.filterwarnings("ignore::analogcorr.AnalogCorrWarning")
@pytest.mark.parametrize("name", CALLS)
def test_passing_every_shown_default_is_the_same_as_passing_none(name):
    function, (positional, keywords) = getattr(ac, name), CALLS[name]
    plain = function(*positional, **keywords)
    explicit = function(*positional, **shown_defaults(function) | keywords)
    assert explicit.to_dict() == plain.to_dict()


@pytest.mark.parametrize("name", OPTIONS)
def test_a_shown_default_is_the_tables_or_none(name):
    for keyword, default in shown_defaults(getattr(ac, name)).items():
        assert default is None or default == OPTIONS[name][keyword].default, keyword


def test_giving_the_usual_value_still_counts_as_giving_it():
    assert ac.analyze("ideal:mp", n=256).provenance.command.endswith(" -n 256")
    with pytest.raises(ac.InputError, match="chips does not apply"):
        ac.sample("ideal:mp", chips=1000)


@pytest.mark.parametrize("name", OPTIONS)
def test_choices_are_literal_and_are_what_is_accepted(name):
    hints = get_type_hints(getattr(ac, name))
    for option in OPTIONS[name].applicable:
        if option.choices:
            hint = hints[option.keyword]
            assert option.choices in (get_args(hint), *map(get_args, get_args(hint)))
            assert tuple(map(option.parse, option.choices)) == option.choices
            with pytest.raises(ac.InputError, match=", ".join(option.choices)):
                option.parse("other")


@pytest.mark.parametrize("name", OPTIONS)
def test_help_shows_no_private_path_and_no_long_union(name):
    text = pydoc.plaintext.document(getattr(ac, name))
    assert [word for word in ("analogcorr.", "Union[", "numpy._", "**") if word in text] == []


@pytest.mark.parametrize(("misspelt", "meant"), [("lane", "lanes"), ("yeild", "yield_")])
def test_an_unknown_keyword_gets_the_nearest_known_one(misspelt, meant):
    with pytest.raises(ac.InputError, match=f"did you mean '{meant}'"):
        ac.mismatch("mp", **{misspelt: 1})


def test_a_warning_points_at_the_callers_line():
    with warnings.catch_warnings(record=True, action="always") as caught:
        ac.analyze("ideal:mp", n=4)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_function_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(ac.mismatch)) is ac.mismatch
