"""What a user with only `help()` reads in Python: errors, reprs and signatures."""

import inspect

import numpy as np
import pandas as pd
import pytest

import analogcorr as ac

FRAME = pd.DataFrame({"x": [-1, 0, 1], "h": [1, 0, 1]})


@pytest.mark.parametrize(
    ("function", "keyword", "advice"),
    [
        ("analyze", "temperature", "; did you mean 'temp'?"),
        ("analyze", "--cal-temp", "; did you mean 'cal_temp'?"),
        ("analyze", "raedout", "; did you mean 'readout'?"),
        ("detect", "snr", "; did you mean 'input_snr'?"),
        ("mismatch", "snr_db", "; did you mean 'snr'?"),
        ("mismatch", "yield", "; did you mean 'yield_'?"),
        ("analyze", "set", ". help()"),
        ("analyze", "r_load", ". help()"),
        ("analyze", "chips", " here; it belongs to ac.mismatch"),
    ],
)
def test_an_unknown_keyword_gets_a_suggestion_only_if_one_fits(function, keyword, advice):
    with pytest.raises(ac.InputError) as raised:
        getattr(ac, function)("mp", **{keyword: 1})
    assert str(raised.value).startswith(f"unknown option '{keyword}'{advice}")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: ac.analyze(FRAME), r"^<DataFrame> is not a target.*ac\.curve\(x, h\)"),
        (lambda: ac.analyze(np.abs), r"ac\.curve\(x, h\)"),
        (lambda: ac.replay(ac.analyze("ideal:mp"), chip=0), "that this result was made from"),
        (lambda: ac.read_curves(FRAME), r"not a name or a path.*ac\.curve\(x, h\)"),
        (lambda: ac.cell(ac.cell("mp"), w="3u"), "with_parameters"),
        (lambda: ac.load({}), "not a name or a path"),
        (lambda: ac.size("mp", snr=20, yield_=0.9, vary=["w"]), "must map names to bounds"),
        (lambda: ac.analyze("mp", temp=[0, 85]), r"ac\.sweep\(cell, \{'temp': \[0, 85\]\}\)"),
        (lambda: ac.analyze("mp", noise="no"), "True or False"),
        (lambda: ac.replay("mp", chip="worst"), "like 0 or 1, a whole number"),
        (lambda: ac.mismatch("mp", snr=20, yield_=90), "^yield_=90"),
    ],
)
def test_a_wrong_value_is_answered_with_something_to_type(mistake, message):
    with pytest.raises(ac.InputError, match=message):
        mistake()


def test_curves_print_on_one_line(tmp_path):
    pair = ac.curve([-2, 0, 2], [[2, 0, 2], [3, 1, 3]])
    assert repr(pair) == "<Curve: 2 traces of 3 points, x from -2 to 2, h from 0 to 3>"
    path = tmp_path / "cell.csv"
    FRAME.to_csv(path, index=False)
    expected = f"<Measured {path}: 1 trace of 3 points, x from -1 to 1, h from 0 to 1>"
    assert repr(ac.read_curves(path)) == expected


def test_no_signature_spells_out_the_private_types_of_numpy():
    members = [getattr(ac, name) for name in ac.__all__]
    functions = [member for member in members if inspect.isfunction(member)]
    for owner in filter(inspect.isclass, members):
        for name, method in inspect.getmembers(owner, inspect.isfunction):
            if name == "__call__" or not name.startswith("_"):
                functions.append(method)
    noisy = [f.__qualname__ for f in functions if "numpy._typing" in str(inspect.signature(f))]
    assert not noisy
